//! Sending work by slots. The cell has one frontier, and all that starts before it has gone out.
//!
//! An immediate cell moves it to the end of each plan at once. A clock cell moves it when a slot's
//! time comes, and a handshake cell when the operations before that slot have been reported.

mod activity;
mod forecast;
mod handshake;
mod send;
mod start;

use super::{Activity, AwaitedReport, Dispatcher, MachineActivity, Start};
use crate::cell::forecast::Watcher;
use crate::cell::{
    Cell, Change, DispatchLog, Forecast, JobRef, Machine, Outcome, Pacing, Plan, Report, Request,
    Time,
};

pub struct BySlots;

impl Dispatcher for BySlots {
    fn next_send(&self, cell: &Cell, now: Time) -> Option<Time> {
        send::next_send(cell, now)
    }

    fn send(&self, change: &mut Change, plan: &Plan, now: Time) {
        send::send(&mut change.next, plan, now);
    }

    fn take_report(&self, change: &mut Change, report: Report, _actor: &str, now: Time) {
        let (position, pacing) = (&mut change.next.position, change.next.settings.pacing);
        if position.all_reported() && pacing != Pacing::Clock {
            position.busy_until = position.busy_until.min(now);
        }
        if pacing == Pacing::Handshake {
            position.floor.mark(report.machine, now);
        }
    }

    fn activity(&self, cell: &Cell, now: Time) -> Option<Activity> {
        activity::of_cell(cell, now)
    }

    fn machine_activity(
        &self,
        cell: &Cell,
        plan: &Plan,
        machine: Machine,
        now: Time,
    ) -> Option<MachineActivity> {
        activity::of_machine(cell, plan, machine, now)
    }

    fn awaited_reports(&self, cell: &Cell, now: Time) -> Vec<AwaitedReport> {
        match cell.settings.pacing {
            Pacing::Handshake => handshake::awaited_reports(cell, now),
            _ => Vec::new(),
        }
    }

    fn operation_out(&self, cell: &Cell, plan: &Plan, machine: Machine) -> Option<(JobRef, u32)> {
        let (entry, number) =
            send::operation_in(cell, plan, machine).filter(|_| !cell.is_reported(machine))?;
        Some((plan.work.entries[entry as usize].job, number))
    }

    /// A job has come as far as the plan has been sent, unless this very change puts it back.
    fn sent_counts(&self, change: &Change, plan: &Plan) -> Vec<u32> {
        let mut counts = plan.released(0..plan.work.entries.len(), &change.next.position.heads);
        let retries = change.reports.iter().filter(|new| new.report.outcome == Outcome::Retry);
        retries.filter_map(|retry| plan.entry_of(retry.job?)).for_each(|entry| counts[entry] -= 1);
        counts
    }

    fn forecast(
        &self,
        cell: &Cell,
        plan: &Plan,
        log: &DispatchLog,
        now: Time,
        watch: Watcher,
    ) -> Forecast {
        forecast::of(cell, plan, log, now, watch)
    }

    fn has_work_under_way(&self, cell: &Cell, plan: &Plan, now: Time) -> bool {
        start::has_work_under_way(cell, plan, now)
    }

    fn start_of_next_plan(&self, cell: &Cell, earliest: Time) -> Start {
        start::start_of_next_plan(cell, earliest)
    }

    /// What a cell sends next should come from the better plan, if that is soon to be had.
    fn sends_during_search(&self, cell: &Cell, request: &Request, now: Time) -> bool {
        match cell.settings.pacing {
            Pacing::Clock => true,
            Pacing::Handshake => cell.is_long_search(request, now),
            _ => false,
        }
    }

    fn is_delayed(&self, cell: &Cell, now: Time) -> bool {
        send::is_delayed(cell, now)
    }

    fn is_stalled(&self, cell: &Cell, now: Time) -> bool {
        send::is_stalled(cell, now)
    }

    fn delivered(&self, cell: &mut Cell, now: Time) {
        send::delivered(cell, now);
    }
}
