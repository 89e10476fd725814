//! When a machine's report counts as overdue. Sentences, the board and the metrics all go by this.

use crate::cell::{Cell, Machine, Time};

/// No operation takes exactly its time. One that is late by this share of its length is not overdue.
const LEEWAY_DIVISOR: i64 = 4;

#[derive(Clone, Copy, Debug)]
pub struct AwaitedReport {
    pub machine: Machine,
    /// How long ago its operation should have ended. Below zero, it still has that long.
    pub late_micros: i64,
    /// It is late by more than one slot, and also by more than a quarter of its operation's length.
    /// In a cell without times, nothing is overdue.
    pub is_overdue: bool,
}

impl AwaitedReport {
    pub(super) fn new(cell: &Cell, machine: Machine, late_micros: i64, length_micros: i64) -> Self {
        let leeway =
            cell.settings.hours.slot_micros.map(|slot| slot.max(length_micros / LEEWAY_DIVISOR));
        Self { machine, late_micros, is_overdue: leeway.is_some_and(|leeway| late_micros > leeway) }
    }
}

impl Cell {
    /// In the order of the machines.
    pub fn awaited_reports(&self, now: Time) -> Vec<AwaitedReport> {
        self.dispatcher().awaited_reports(self, now)
    }

    /// The latest first.
    pub fn overdue_reports(&self, now: Time) -> Vec<AwaitedReport> {
        let mut reports = self.awaited_reports(now);
        reports.retain(|report| report.is_overdue);
        reports.sort_by_key(|report| std::cmp::Reverse(report.late_micros));
        reports
    }
}
