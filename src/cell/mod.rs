//! A cell's rules, as a state machine with time as an argument.
//!
//! Each input leaves the cell as it is and returns a [`Change`]: the next cell and what to store.
//! The caller stores it, and only then adopts it and tells anyone.

mod activity;
mod backlog;
mod batch;
mod calendar;
mod pacing;
mod plan;
mod preview;
mod replan;
mod report;
mod settings;
#[cfg(test)]
pub mod simulation;
mod standing;
mod summary;
mod units;

use std::sync::Arc;

pub use activity::Activity;
pub use backlog::{Departures, Edit};
pub use batch::{Batch, Due, JobRef, MAX_DUE_SLOTS, Work, job_path, validate_id};
pub use calendar::{Calendar, Hours, Ruler, Shift, Timeline, time_zone};
pub use plan::{Backlog, Ending, Entry, Member, Plan, Step};
pub use replan::{Draft, Dropped, Miss, Trigger};
pub use report::{Outcome, Report};
pub use settings::{DEFAULT_CELL, Pacing, Settings, Update, cell_or_default};
pub use standing::{Fate, Finish, Progress, Stage, Standing};
pub use summary::{Cause, Proof, Subject, Summary};
pub use units::{BatchNumber, Revision, Sequence, Slot, Time};

use crate::error::{Reason, Result};
use crate::limits::{Limits, limit};

/// Cheap to clone: everything large is shared.
#[derive(Clone, Debug)]
pub struct Cell {
    pub settings: Arc<Settings>,
    pub position: Position,
    /// The latest revision.
    pub plan: Option<Arc<Plan>>,
    /// Accepted and not yet scheduled, oldest first.
    pub queue: Vec<Accepted>,
}

/// The small part of a cell that most changes touch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub revision: Revision,
    pub last_batch: BatchNumber,
    pub frontier: Slot,
    pub heads: [Sequence; 2],
    pub reported: [Sequence; 2],
    /// When the frontier last moved, or the cell was created.
    pub released_at: Time,
    /// When the released work is expected to end.
    pub busy_until: Time,
    pub paused_since: Option<Time>,
    /// The plan's times no longer hold, and nothing is released until a replan.
    pub outdated: Option<Cause>,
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
    pub accepted: Option<Accepted>,
    pub report: Option<(Report, Time)>,
    /// Set when `next.plan` is new.
    pub departures: Option<Arc<Departures>>,
}

impl Cell {
    pub fn new(settings: Settings, now: Time) -> Self {
        let position = Position { released_at: now, busy_until: now, ..Position::default() };
        Self { settings: Arc::new(settings), position, plan: None, queue: Vec::new() }
    }

    pub fn accept(&self, batch: Arc<Batch>, limits: &Limits, now: Time) -> Result<Change> {
        if let Some(index) = batch.first_timed() {
            let job = job_path(index as usize, batch.job_id(index));
            self.settings.require_calendar(&format!("{job}.due_time"))?;
        }
        let operations = self.open_operation_count() + batch.operation_count();
        limit!(limits.unreleased_operations)
            .check(operations, "the cell's unreleased operations")?;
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
        change.accepted = Some(accepted);
        Ok(change)
    }

    pub fn update(&self, update: Update, now: Time) -> Result<Change> {
        let (old, new) = (&self.settings, self.settings.updated(update)?);
        let mut change = self.unchanged();
        if (old.pacing, &old.hours) == (new.pacing, &new.hours) {
            return Ok(change);
        }
        let was_handshake = old.pacing == Pacing::Handshake;
        if was_handshake != (new.pacing == Pacing::Handshake) && !self.position.all_reported() {
            return Err(Reason::UnreportedEvents.because(
                "cell.pacing: changes to or from handshake only when every released event is reported",
            ));
        }
        // A mistyped duration must not hold the cell once its slot is known to be over.
        if old.hours.slot_micros != new.hours.slot_micros && self.position.all_reported() {
            change.next.position.busy_until = self.position.busy_until.min(now);
        }
        change.next.settings = Arc::new(new);
        change.next.outdate(Cause::CellUpdate);
        change.settings_changed = true;
        Ok(change)
    }

    pub fn unchanged(&self) -> Change {
        Change {
            next: self.clone(),
            settings_changed: false,
            accepted: None,
            report: None,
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
        let planned =
            self.open_plan().map(|plan| plan.open_entries(self.position.frontier).count());
        planned.unwrap_or(0)
            + self.queue.iter().map(|queued| queued.batch.work().len()).sum::<usize>()
    }

    pub fn open_operation_count(&self) -> usize {
        let planned = self.plan.as_ref().map_or(0, |plan| {
            let released = |m: usize| self.position.heads[m] - plan.summary.heads_before[m];
            i64::from(plan.summary.operation_count) - released(0) - released(1)
        });
        let queued = self.queue.iter().map(|queued| queued.batch.operation_count());
        planned.max(0) as usize + queued.sum::<usize>()
    }

    /// The plan, if it has unreleased slots.
    fn open_plan(&self) -> Option<&Arc<Plan>> {
        self.plan.as_ref().filter(|plan| self.position.frontier < plan.end())
    }

    fn outdate(&mut self, cause: Cause) {
        if self.open_plan().is_some() {
            self.position.outdated.get_or_insert(cause);
        }
    }
}

impl Position {
    fn all_reported(&self) -> bool {
        self.reported == self.heads
    }
}

impl Change {
    /// Whether there is anything to store, coming from `cell`.
    pub fn alters(&self, cell: &Cell) -> bool {
        self.settings_changed || self.next.position != cell.position
    }
}
