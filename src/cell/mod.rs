//! A cell's rules, as a state machine with time as an argument.
//!
//! Each [`Command`] leaves the cell as it is and returns a [`Change`]: the next cell and what to store.
//! The caller stores it, and only then adopts it and tells anyone.

mod calendar;
mod change;
mod commands;
mod dispatch;
mod fact;
mod footprint;
mod forecast;
mod load;
mod plan;
mod progress;
mod ranges;
mod replan;
mod results;
mod settings;
#[cfg(test)]
pub mod simulation;
mod units;
mod work;

use std::collections::BTreeMap;

use std::sync::Arc;

pub use calendar::{
    Calendar, Hours, MAX_CLOSED_DATES, MAX_DATED_HOURS, MachineHours, Ruler, Shift, Timeline,
    time_zone,
};
pub use change::{Change, Shortfall};
pub use commands::*;
pub use dispatch::{
    Activity, AwaitedReport, Choice, DelayCause, Floor, Holdup, MachineActivity, MachineState,
    ReadyOperation, Reviews, Shortage, Wait,
};
pub use fact::{Attempt, Fact, FactKind, Source};
pub use footprint::{Footprint, reading_bytes};
pub use forecast::{DispatchLog, ExpectedLanes, Forecast};
pub use load::Load;
pub use plan::*;
pub use progress::{JobProgress, JobState, OperationOut, Progress};
pub use replan::*;
pub use results::{Era, Finished, FinishedJob, MachineResults, Results, Spell};
pub use settings::*;
pub use units::{BatchNumber, FactNumber, Machine, Revision, Sequence, Sequences, Slot, Time};
pub use work::*;

/// Cheap to clone: everything large is shared.
#[derive(Clone, Debug)]
pub struct Cell {
    pub settings: Arc<Settings>,
    pub position: Position,
    /// The latest revision.
    pub plan: Option<Arc<Plan>>,
    /// Those of the plan's batches that have routes or releases.
    pub routed: Arc<BTreeMap<BatchNumber, Arc<Batch>>>,
    /// Empty unless the plan is for flow pacing.
    pub progress: Progress,
    /// Accepted and not yet scheduled, oldest first.
    pub queue: Vec<Accepted>,
}

/// The small part of a cell that most changes touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub revision: Revision,
    pub last_batch: BatchNumber,
    pub last_fact: FactNumber,
    pub frontier: Slot,
    pub heads: Sequences,
    pub reported: Sequences,
    /// When an operation was last released, or the cell was created.
    pub released_at: Time,
    /// When the slot before the frontier is expected to end. No new plan starts sooner.
    pub busy_until: Time,
    /// When the frontier's slot is expected to start. Slots that go by are counted from here. Under
    /// a flow plan it is when that plan's first slot began.
    pub frontier_at: Time,
    pub paused_since: Option<Time>,
    /// The plan's times no longer hold, and nothing is released until a replan.
    pub outdated: Option<Cause>,
    pub floor: Floor,
}

#[derive(Clone, Debug)]
pub struct Accepted {
    pub number: BatchNumber,
    pub at: Time,
    pub batch: Arc<Batch>,
}

impl Cell {
    pub fn new(settings: Settings, now: Time) -> Self {
        let mut position =
            Position { released_at: now, busy_until: now, frontier_at: now, ..Position::default() };
        position.grow_to(settings.shop.machines.len());
        Self {
            settings: Arc::new(settings),
            position,
            plan: None,
            routed: Arc::default(),
            progress: Progress::default(),
            queue: Vec::new(),
        }
    }

    /// Batches are scheduled in order, so those after this one are the queue.
    pub fn last_scheduled_batch(&self) -> BatchNumber {
        self.position.last_batch + -(self.queue.len() as i64)
    }

    pub fn is_queued(&self, batch: BatchNumber) -> bool {
        batch > self.last_scheduled_batch()
    }

    pub fn open_job_count(&self) -> usize {
        let planned =
            |plan: &Arc<Plan>| plan.open_entries(&self.position.heads).count() + plan.left_out.0;
        self.plan.as_ref().map_or(0, planned)
            + self.queue.iter().map(|queued| queued.batch.work().len()).sum::<usize>()
    }

    pub fn open_operation_count(&self) -> usize {
        let planned = self
            .plan
            .as_ref()
            .map_or(0, |plan| plan.unreleased_count(&self.position.heads) + plan.left_out.1);
        planned + self.queue.iter().map(|queued| queued.batch.operation_count()).sum::<usize>()
    }

    /// Whether the job is queued, has unreleased operations, or may yet come back for a retry.
    pub fn is_open(&self, job: JobRef) -> bool {
        let Position { heads, reported, .. } = &self.position;
        let marks = if self.settings.pacing.awaits_reports() { reported } else { heads };
        self.is_queued(job.batch)
            || self.plan.as_ref().is_some_and(|plan| plan.is_short_of(job, marks))
    }

    /// Whether the job was cancelled while its last step was out, and that step still is. It counts as
    /// done if the step is, and as cancelled if the step comes back for a retry.
    pub fn is_withdrawn(&self, job: JobRef) -> bool {
        let Some(plan) = &self.plan else { return false };
        plan.machines().any(|machine| {
            let Carried { withdrawn, unreported, .. } = plan.work.carried(machine);
            *withdrawn
                && unreported.is_some_and(|entry| plan.work.entries[entry as usize].job == job)
                && self.position.reported[machine] < plan.summary.heads_before[machine]
        })
    }

    /// Whether any job of the plan is open.
    pub fn has_unfinished_plan(&self) -> bool {
        let may_come_back = self.settings.pacing.awaits_reports() && !self.position.all_reported();
        may_come_back || self.open_plan().is_some() || self.has_held_jobs()
    }

    fn has_held_jobs(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.has_held_jobs())
    }

    /// False only if a replan is sure to go to the exact scheduler.
    pub fn may_need_search(&self, now: Time) -> bool {
        self.open_routed_batches().next().is_some()
            || self.settings.needs_search(now)
            || (self.has_work_under_way(now)
                && !(self.settings.pacing == Pacing::Flow && self.is_too_large_to_search(now)))
    }

    /// Those that a replan may have to read, the queued ones included.
    fn open_routed_batches(&self) -> impl Iterator<Item = &Arc<Batch>> {
        let is_open = self.has_unfinished_plan();
        let queued =
            self.queue.iter().map(|queued| &queued.batch).filter(|batch| batch.is_routed());
        self.routed.values().filter(move |_| is_open).chain(queued)
    }

    /// The plan, if it has unreleased operations.
    pub fn open_plan(&self) -> Option<&Arc<Plan>> {
        self.plan.as_ref().filter(|plan| plan.unreleased_count(&self.position.heads) > 0)
    }

    /// The step of the job's operation `number`, if its wait counts. The wait of a last step holds up
    /// only assemblies, so it counts only in a flow cell.
    fn step_with_rest(&self, entry: &Entry, number: u32) -> Option<&Step> {
        let is_last = number >= entry.released + entry.remaining;
        self.step_of(entry.job, number).filter(|_| !is_last || self.settings.pacing == Pacing::Flow)
    }

    /// The working slots that a job of the plan rests after this operation.
    fn wait_after(&self, entry: &Entry, number: u32, slot_micros: Option<i64>) -> i64 {
        let wait = self.step_with_rest(entry, number).and_then(|step| step.wait);
        wait.map_or(0, |wait| wait.slots(slot_micros))
    }

    /// The time by the clock that it rests before those.
    fn elapsed_wait_after(&self, entry: &Entry, number: u32) -> Option<i64> {
        self.elapsed_micros(self.step_with_rest(entry, number)?)
    }

    fn elapsed_micros(&self, step: &Step) -> Option<i64> {
        Some(step.elapsed_wait?.micros(self.settings.hours.slot_micros?)).filter(|&it| it > 0)
    }

    /// Of a job that is planned or queued.
    pub fn quantity_of(&self, job: JobRef) -> Option<i64> {
        let queued = || Some(&self.queue.iter().find(|it| it.number == job.batch)?.batch);
        self.routed.get(&job.batch).or_else(queued)?.routing(job.index)?.quantity
    }

    /// For a job of the plan that has a route.
    fn step_of(&self, job: JobRef, number: u32) -> Option<&Step> {
        self.routed.get(&job.batch)?.step(job.index, number)
    }

    /// When an operation of the latest plan may start, if it waits for a release.
    fn release_time(&self, plan: &Plan, operation: Operation) -> Option<Time> {
        let job = plan.entry(&operation).job;
        match self.routed.get(&job.batch)?.release_before(
            job.index,
            operation.number,
            plan.work.is_flow,
        )? {
            Release::Time(time) => Some(time),
            Release::Slots(slots) => {
                let slot = plan.work.member(job.batch)?.origin + slots;
                plan.slot_start(slot).filter(|_| plan.offset(slot) > 0)
            }
        }
    }

    fn outdate(&mut self, cause: Cause) {
        if self.open_plan().is_some() {
            self.position.outdated.get_or_insert(cause);
        }
    }
}

impl Position {
    fn grow_to(&mut self, machines: usize) {
        self.heads.grow_to(machines);
        self.reported.grow_to(machines);
    }

    fn all_reported(&self) -> bool {
        self.reported == self.heads
    }
}
