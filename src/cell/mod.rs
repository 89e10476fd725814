//! A cell's rules, as a state machine with time as an argument.
//!
//! Each input leaves the cell as it is and returns a [`Change`]: the next cell and what to store.
//! The caller stores it, and only then adopts it and tells anyone.

mod calendar;
mod forecast;
mod planning;
mod release;
mod results;
mod settings;
#[cfg(test)]
pub mod simulation;
mod units;
mod work;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub use calendar::{
    Calendar, Hours, MAX_CLOSED_DATES, MAX_DATED_HOURS, Ruler, Shift, Timeline, time_zone,
};
pub use forecast::{Facts, Forecast};
pub use planning::*;
pub use release::{Activity, Floor, Holdup, MachineActivity, MachineState, Outcome, Report};
pub use results::{MachineResults, Results, Spell};
pub use settings::*;
pub use units::{BatchNumber, Machine, Revision, Sequence, Sequences, Slot, Time};
pub use work::*;

use crate::error::{Reason, Result};
use crate::limits::{Limits, limit};

/// From here on a cell takes no batch, so that no slot or lateness can overflow.
const LAST_FRONTIER: Slot = Slot(MAX_DUE_SLOTS / 100);

/// Cheap to clone: everything large is shared.
#[derive(Clone, Debug)]
pub struct Cell {
    pub settings: Arc<Settings>,
    pub position: Position,
    /// The latest revision.
    pub plan: Option<Arc<Plan>>,
    /// Those of the plan's batches that have routes or releases.
    pub routed: Arc<BTreeMap<BatchNumber, Arc<Batch>>>,
    /// Accepted and not yet scheduled, oldest first.
    pub queue: Vec<Accepted>,
}

/// The small part of a cell that most changes touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub revision: Revision,
    pub last_batch: BatchNumber,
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

/// The next cell, and the records to store with its position in one transaction.
#[derive(Clone, Debug)]
pub struct Change {
    pub next: Cell,
    pub settings_changed: bool,
    /// Downtime that has been, and that the new settings no longer list.
    pub past_downtime: Vec<(Machine, Range<Time>)>,
    pub accepted: Option<Accepted>,
    pub report: Option<(Report, Time)>,
    pub merged: Option<Arc<Merged>>,
    /// Set when `next.plan` is new.
    pub departures: Option<Arc<Departures>>,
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
            queue: Vec::new(),
        }
    }

    /// The batch must have been resolved against this cell's shop.
    pub fn accept(&self, batch: Arc<Batch>, limits: &Limits, now: Time) -> Result<Change> {
        if let Some(field) = batch.timed_field() {
            self.settings.require_calendar(field)?;
        }
        self.require_slots_left()?;
        require_releasable(self.open_operation_count() + batch.operation_count(), limits)?;
        if self.queue.len() >= limits.queued_batches {
            return Err(limit!(limits.queued_batches).busy("one more queued batch"));
        }
        let queued: usize = self.queue.iter().map(|queued| queued.batch.memory_bytes()).sum();
        if queued > 0 && queued + batch.memory_bytes() > limits.queued_bytes {
            return Err(limit!(limits.queued_bytes).busy("the size of the queue with this batch"));
        }

        let mut change = self.unchanged();
        let accepted = Accepted { number: self.position.last_batch + 1, at: now, batch };
        change.next.position.last_batch = accepted.number;
        change.next.queue.push(accepted.clone());
        change.next.require_searchable(limits, now)?;
        change.accepted = Some(accepted);
        Ok(change)
    }

    pub fn adjust(&self, adjustment: Adjustment, limits: &Limits, now: Time) -> Result<Change> {
        let is_downtime = matches!(
            adjustment,
            Adjustment::SetDowntime { .. } | Adjustment::RemoveDowntime { .. }
        );
        let (old, new) =
            (&self.settings, self.settings.updated(adjustment.into_update(&self.settings, now)?)?);
        let cause = match (is_downtime, old.plans_alike(&new)) {
            (true, _) => Cause::Downtime,
            (false, true) => Cause::Hours,
            (false, false) => Cause::CellUpdate,
        };
        let mut change = self.unchanged();
        if (old.pacing, &old.hours, &old.shop) == (new.pacing, &new.hours, &new.shop) {
            return Ok(change);
        }
        let needs_reports = old.pacing.awaits_reports() || new.pacing.awaits_reports();
        if old.pacing != new.pacing && needs_reports && !self.position.all_reported() {
            return Err(Reason::UnreportedEvents.because(
                "cell.pacing: changes to or from handshake or flow only when every released event is reported",
            ));
        }
        let new_off_time = new.shop.has_off_time(now) && !old.shop.has_off_time(now);
        // A mistyped duration must not hold the cell once its slot is known to be over.
        if old.hours.slot_micros != new.hours.slot_micros && self.position.all_reported() {
            change.next.position.busy_until = self.position.busy_until.min(now);
        }
        change.past_downtime = old.shop.downtime_lost_in(&new.shop, now);
        change.next.position.grow_to(new.shop.machines.len());
        let starts_to_flow = new.pacing == Pacing::Flow && old.pacing != Pacing::Flow;
        change.next.settings = Arc::new(new);
        if starts_to_flow {
            let until = |(job, slots)| Some((job, change.next.after_slots(now, slots)?));
            change.next.position.floor.rests =
                self.resting_parts(now).into_iter().filter_map(until).collect();
        }
        if new_off_time {
            change.next.require_searchable(limits, now)?;
        }
        // With nothing left to release, the change may still hold up an operation that is running.
        if self.open_plan().is_some() || self.has_work_under_way(now) {
            change.next.position.outdated.get_or_insert(cause);
        }
        change.settings_changed = true;
        Ok(change)
    }

    pub fn unchanged(&self) -> Change {
        Change {
            next: self.clone(),
            settings_changed: false,
            past_downtime: Vec::new(),
            accepted: None,
            report: None,
            merged: None,
            departures: None,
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
        let planned = self.open_plan().map(|plan| plan.open_entries(&self.position.heads).count());
        planned.unwrap_or(0)
            + self.queue.iter().map(|queued| queued.batch.work().len()).sum::<usize>()
    }

    pub fn open_operation_count(&self) -> usize {
        let planned =
            self.plan.as_ref().map_or(0, |plan| plan.unreleased_count(&self.position.heads));
        planned + self.queue.iter().map(|queued| queued.batch.operation_count()).sum::<usize>()
    }

    /// Whether the job is queued, has unreleased operations, or may yet come back for a retry.
    pub fn is_open(&self, job: JobRef) -> bool {
        let Position { heads, reported, .. } = &self.position;
        let marks = if self.settings.pacing.awaits_reports() { reported } else { heads };
        self.is_queued(job.batch)
            || self.plan.as_ref().is_some_and(|plan| plan.is_short_of(job, marks))
    }

    /// Whether any job of the plan is open.
    pub fn has_unfinished_plan(&self) -> bool {
        let may_come_back = self.settings.pacing.awaits_reports() && !self.position.all_reported();
        may_come_back || self.open_plan().is_some()
    }

    /// False only if a replan is sure to go to the exact scheduler.
    pub fn may_need_search(&self, now: Time) -> bool {
        self.open_routed_batches().next().is_some()
            || self.settings.shop.has_off_time(now)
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

    fn require_searchable(&self, limits: &Limits, now: Time) -> Result<()> {
        match self.may_need_search(now) {
            true => {
                require_searchable(self.open_operation_count(), self.open_routed_batches(), limits)
            }
            false => Ok(()),
        }
    }

    fn require_slots_left(&self) -> Result<()> {
        match self.position.frontier > LAST_FRONTIER {
            true => {
                Err(Reason::LimitExceeded.because("cell_id: the cell has used up its 10^16 slots"))
            }
            false => Ok(()),
        }
    }

    /// The plan, if it has unreleased operations.
    fn open_plan(&self) -> Option<&Arc<Plan>> {
        self.plan.as_ref().filter(|plan| plan.unreleased_count(&self.position.heads) > 0)
    }

    fn outdate(&mut self, cause: Cause) {
        if self.open_plan().is_some() {
            self.position.outdated.get_or_insert(cause);
        }
    }
}

fn require_releasable(operations: usize, limits: &Limits) -> Result<()> {
    limit!(limits.unreleased_operations).check(operations, "the cell's unreleased operations")
}

/// The search needs far more memory for an operation than the exact scheduler does.
fn require_searchable<'a>(
    operations: usize,
    routed: impl Iterator<Item = &'a Arc<Batch>>,
    limits: &Limits,
) -> Result<()> {
    let further: usize = routed.map(|batch| batch.further_alternatives()).sum();
    let what =
        "the cell's unreleased operations, each counted for every machine that it may run on";
    limit!(limits.unreleased_alternatives).check(operations + further, what)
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

impl Change {
    /// Whether there is anything to store, coming from `cell`.
    pub fn alters(&self, cell: &Cell) -> bool {
        self.settings_changed || self.merged.is_some() || self.next.position != cell.position
    }
}
