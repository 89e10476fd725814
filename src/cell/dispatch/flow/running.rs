//! How far the operations that are out have come.

use crate::cell::{AwaitedReport, Cell, Machine, OffHours, Time};
use crate::solver::shop::OffTime;

impl Cell {
    /// In a flow cell, the working time that a machine's unreported operation should still take.
    /// Below zero, it is overdue by so much.
    pub fn work_left(&self, machine: Machine, now: Time) -> Option<i64> {
        let (plan, attempt) = (self.plan.as_ref()?, self.progress.out_on(machine)?.attempt);
        let timeline = plan.work.timeline.as_ref()?;
        let (mut ruler, slot_micros) = (timeline.ruler(), timeline.calendar.slot_micros);
        let (from, work) = match attempt.sequence > plan.summary.heads_before[machine] {
            true => (ruler.micros_by(self.machine_since(machine)), attempt.length_micros),
            false => (0, plan.work.carried(machine).work_left + timeline.lead(now)),
        };
        // Downtime may have been entered after it began, or removed after it had.
        let (to, present) = (ruler.micros_by(now), OffHours::of(&self.settings, timeline.start));
        let slots = from / slot_micros..to / slot_micros + 1;
        let [then, since] = [&plan.work.off_hours, &present]
            .map(|it| it.pauses(self.station_at(machine), &mut ruler, slots.clone()));
        let off = ruler.off_micros(&OffTime::new(&[then.stretches(), since.stretches()].concat()));
        Some(work - (off.worked_by(to) - off.worked_by(from)).max(0))
    }
}

pub(super) fn awaited_reports(cell: &Cell, now: Time) -> Vec<AwaitedReport> {
    let awaited = |machine| {
        let (left, attempt) =
            (cell.work_left(machine, now)?, cell.progress.out_on(machine)?.attempt);
        Some(AwaitedReport::new(cell, machine, left.saturating_neg(), attempt.length_micros))
    };
    cell.settings.shop.all().filter_map(awaited).collect()
}
