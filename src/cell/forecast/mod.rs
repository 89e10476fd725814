//! When jobs will really end: the plan's order, timed anew from the reports and the present.
//!
//! A plan never changes, and says nothing of what has happened since. A forecast is made when someone
//! asks, and is never stored.

mod expected;
mod retiming;
mod sharing;

use std::ops::Range;
use std::sync::Arc;

use crate::cell::{
    AwaitedReport, Cell, Finish, JobRef, Machine, Plan, Sequence, Sequences, Standing, Time,
};
pub use expected::ExpectedLanes;
pub(super) use expected::{Expected, Watcher};
pub(super) use retiming::Retiming;

/// What the forecast of a cell that goes by slots needs, beyond the cell itself.
#[derive(Debug, Default)]
pub struct DispatchLog {
    /// Earlier plans with events that are still unreported, oldest first, each with the heads at
    /// which it was replaced. A cell that awaits reports needs none.
    pub earlier: Vec<(Arc<Plan>, Sequences)>,
    /// For each machine, from the last event before those plans on: the last event that each report
    /// covers, and when it came.
    pub reports: Vec<Vec<(Sequence, Time)>>,
}

/// Of the latest revision's jobs, finished or not, and the unfinished ones of earlier revisions.
#[derive(Debug, Default)]
pub struct Forecast {
    pub job_count: usize,
    pub late_count: usize,
    /// Those that have been reported done, and the late ones among them.
    pub finished_count: usize,
    pub finished_late_count: usize,
    /// The late ones that are sure to be open. A machine that has never reported may have finished others.
    pub late_open_count: usize,
    pub worst_delay: Option<i64>,
    /// Only a flow cell has them, unless its plan is huge.
    pub lanes: Option<ExpectedLanes>,
    /// The times of the operations in the plan's lane of outside work.
    pub trips: Vec<Range<Time>>,
    /// In a cell that does not wait for reports: the next one of each machine that has been sending them.
    pub expected_reports: Vec<AwaitedReport>,
    /// All the late ones, in order, each with its delay.
    late: Vec<(JobRef, i64)>,
    /// The unreported events that finish a job, in order, each with its end.
    ends: Vec<((Machine, Sequence), Time)>,
}

impl Cell {
    /// Whether the machine has never reported, and need not. It is taken to hold up no other.
    pub fn is_silent(&self, machine: Machine) -> bool {
        !self.settings.pacing.awaits_reports() && self.position.reported[machine] == Sequence(0)
    }

    /// What a cell without times has for [`Forecast::late_open_count`].
    pub fn planned_late_open_count(&self) -> usize {
        let (heads, reported) = (&self.position.heads, &self.position.reported);
        let done =
            |machine| if self.is_silent(machine) { heads[machine] } else { reported[machine] };
        let done = self.settings.shop.all().map(done).collect();
        self.plan.as_ref().map_or(0, |plan| plan.late_count_after(&done))
    }

    /// `None` for a cell without times, where the plan is all that there is to go by.
    pub fn forecast(&self, log: &DispatchLog, now: Time) -> Option<Forecast> {
        let plan = self.plan.as_ref().filter(|plan| plan.work.timeline.is_some())?;
        let mut lanes = ExpectedLanes::for_plan(plan);
        let mut keep = |expected: Expected| {
            if let Some(lanes) = &mut lanes {
                lanes.push(expected);
            }
        };
        let mut forecast = plan.dispatcher().forecast(self, plan, log, now, &mut keep);
        forecast.lanes = lanes;
        forecast.ends.sort_unstable();
        forecast.late.sort_unstable();
        Some(forecast)
    }
}

impl Forecast {
    /// When a job that is not finished will be. No job ends in the past without a report.
    pub fn end_of(&self, finish: Finish, now: Time) -> Option<Time> {
        let found =
            self.ends.binary_search_by_key(&(finish.machine, finish.sequence), |&(event, _)| event);
        Some(found.ok().map(|index| self.ends[index].1).or(finish.time)?.max(now))
    }

    pub fn open_count(&self) -> usize {
        self.job_count - self.finished_count
    }

    pub fn is_late(&self, job: JobRef) -> bool {
        self.late_by(job).is_some()
    }

    pub fn late_by(&self, job: JobRef) -> Option<i64> {
        Some(self.late[self.late.binary_search_by_key(&job, |&(job, _)| job).ok()?].1)
    }

    pub fn late_jobs(&self) -> &[(JobRef, i64)] {
        &self.late
    }

    pub(super) fn add(&mut self, Retiming { plan, ends, .. }: Retiming, is_latest: bool) {
        let mut rulers = plan.rulers();
        for (entry, end) in ends.into_iter().enumerate() {
            let Some(end) = end.filter(|end| is_latest || !end.is_reported) else { continue };
            if !end.is_reported {
                self.ends.push((plan.last_sequence(entry), end.time));
            }
            let delay = plan.due_time(entry, &mut rulers).map(|due| end.time - due);
            self.count(
                plan.work.entries[entry].job,
                delay,
                !end.is_reported && !end.is_unconfirmed,
            );
            self.finished_count += usize::from(end.is_reported);
            self.finished_late_count += usize::from(end.is_reported && delay > Some(0));
        }
    }

    /// No one knows when they will end, so each is late once its due time has passed.
    pub(super) fn add_held_jobs(&mut self, plan: &Plan, now: Time) {
        let mut rulers = plan.rulers();
        for (index, entry) in
            plan.work.entries.iter().enumerate().filter(|(_, entry)| entry.is_held)
        {
            let delay =
                plan.due_time(index, &mut rulers).filter(|&due| due < now).map(|due| now - due);
            self.count(entry.job, delay, true);
        }
    }

    fn count(&mut self, job: JobRef, delay: Option<i64>, is_open: bool) {
        self.job_count += 1;
        self.worst_delay = self.worst_delay.max(delay);
        if let Some(delay @ 1..) = delay {
            self.late_count += 1;
            self.late.push((job, delay));
            self.late_open_count += usize::from(is_open);
        }
    }
}

impl Standing {
    /// How long after its due time a job ends, if it does so at `end`. Version 0.1.0 kept no time for
    /// a due date in slots, so that is counted back from the planned end.
    pub fn delay(&self, end: Time, slot_micros: Option<i64>) -> Option<i64> {
        let counted_back =
            || Some(self.finish()?.time? + self.lateness()?.saturating_mul(-slot_micros?));
        Some(end - self.due_time.or_else(counted_back)?)
    }
}
