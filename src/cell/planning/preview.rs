//! What a batch would do to a cell.

use std::sync::Arc;

use super::{Cause, Draft, Standing, Trigger};
use crate::cell::{Batch, BatchNumber, Cell, Due, Position, Time};
use crate::error::{Reason, Result};
use crate::limits::Limits;

#[derive(Debug)]
pub struct Preview {
    /// Where the cell would be when it takes the batch.
    pub position: Position,
    pub draft: Draft,
    pub max_lateness_before: Option<i64>,
    pub newly_late_count: usize,
    /// The jobs that would become late, and then the batch's own.
    pub jobs: Vec<(BatchNumber, Standing)>,
}

impl Cell {
    /// Runs the same steps as a submission would, on a copy.
    pub fn preview(&self, batch: Arc<Batch>, limits: &Limits, now: Time) -> Result<Preview> {
        let stuck = || Reason::Internal.because("the queued batches could not be planned");
        let merge = |cell: &Cell| cell.draft(&Trigger::Queue, now, now)?.ok_or_else(stuck);
        let mut before = self.clone();
        while !before.queue.is_empty() {
            before = before.adopt(merge(&before)?, now).map_err(|_| stuck())?.releasing(now).next;
        }
        let cell = before.accept(batch, limits, now)?.next;
        let draft = merge(&cell)?;

        let (mut max_lateness_before, mut newly_late) = (None, Vec::new());
        let restarted = before.restarted_draft(now)?;
        if let Some(old) = restarted.as_ref().map(|draft| &draft.plan).or(before.plan.as_deref()) {
            for entry in old.open_entries(&before.position.heads) {
                let (job, lateness) = (old.backlog.entries[entry].job, old.lateness(entry));
                max_lateness_before = max_lateness_before.max(lateness);
                let moved = draft.plan.entries_of(job.batch, job.index..job.index + 1).start;
                if lateness <= Some(0) && draft.plan.lateness(moved) > Some(0) {
                    newly_late.push(moved);
                }
            }
        }
        let (position, plan, newly_late_count) = (cell.position, &draft.plan, newly_late.len());
        let entries: Vec<_> = newly_late
            .into_iter()
            .chain(plan.entries_of(position.last_batch, 0..u32::MAX))
            .collect();
        let jobs = plan.standings_of(&entries, &position.heads);
        Ok(Preview { position, draft, max_lateness_before, newly_late_count, jobs })
    }

    /// The open work planned from now, if it has due times. Time that the cell has already lost
    /// would otherwise be blamed on the new batch.
    fn restarted_draft(&self, now: Time) -> Result<Option<Draft>> {
        let timed = self.open_plan().is_some_and(|plan| {
            plan.open_entries(&self.position.heads)
                .any(|entry| matches!(plan.backlog.entries[entry].due, Due::Time(_)))
        });
        if timed { self.draft(&Trigger::Outdated(Cause::Delay), now, now) } else { Ok(None) }
    }
}
