//! What commands would do to a cell: the same steps as for a revision, without the commit.

use std::sync::atomic::AtomicBool;

use super::{Draft, Replan, bug};
use crate::cell::{
    BatchNumber, Cell, Command, Comparison, Handover, Merged, Plan, Position, Request, Standing,
    Time, Turn,
};
use crate::error::Result;

#[derive(Debug)]
pub struct Preview {
    /// Where the cell would be when it takes the commands.
    pub position: Position,
    /// `None` if they change nothing.
    pub draft: Option<Draft>,
    pub merged: Option<Merged>,
    pub max_lateness_before: Option<i64>,
    pub comparison: Comparison,
    /// The jobs that would become late, and then the new ones.
    pub jobs: Vec<(BatchNumber, Standing)>,
}

impl Cell {
    /// `stop` ends its searches early.
    pub fn preview(
        &self,
        request: &Request,
        stop: Option<&AtomicBool>,
        now: Time,
    ) -> Result<Preview> {
        let before = self.with_queue_planned(stop, now)?;
        let draft = before.draft(request, before.method(request, stop), now, now)?;
        let merged = match &draft {
            Some(draft) => draft.change.merged.as_deref().cloned(),
            None => Some(before.expected_merge(request, now)?),
        };
        let (old, position) = (before.plan.as_deref(), before.position.clone());
        let max_lateness_before =
            before.max_lateness_ahead(draft.as_ref().map(|draft| &draft.plan), now)?;

        let (mut comparison, mut jobs) = (Comparison::default(), Vec::new());
        if let Some(Draft { plan, .. }) = &draft {
            let new = plan.entries_of(position.last_batch + 1, 0..u32::MAX);
            comparison = match old {
                Some(old) => plan.compared_with(old, &position.heads, &before.routed),
                None => Comparison { added_count: new.len(), ..comparison },
            };
            let late = comparison.jobs.iter().filter(|job| job.turn() == Turn::BecameLate);
            let late = late.filter_map(|it| plan.entry_of(it.job));
            let mut entries: Vec<_> = late.chain(new).collect();
            entries.sort_unstable();
            jobs = plan.standings_of(&entries, &position.heads);
        }
        Ok(Preview { position, draft, merged, max_lateness_before, comparison, jobs })
    }

    /// Of the open jobs, if the plan in hand goes on from where the `next` starts, or else from now.
    /// Time that the cell has already lost would otherwise be blamed on the commands.
    fn max_lateness_ahead(&self, next: Option<&Plan>, now: Time) -> Result<Option<i64>> {
        let Some(plan) = self.open_plan() else { return Ok(None) };
        let (heads, routed, nothing) = (&self.position.heads, &*self.routed, Request::default());
        let standings = match next {
            Some(next) => plan.baseline(next.handover(heads, routed)),
            None => {
                let Replan { work, start, .. } = Replan::prepare(self, &nothing, now, now)?;
                plan.baseline(Handover { now, heads, routed, work: &work, first_slot: start.slot })
            }
        };
        Ok(plan.open_entries(heads).filter_map(|entry| standings[entry].lateness()).max())
    }

    /// Queued batches come first, and are no part of what the commands do.
    pub(super) fn with_queue_planned(&self, stop: Option<&AtomicBool>, now: Time) -> Result<Self> {
        let (mut cell, request) = (self.clone(), Command::PlanQueue.into());
        while !cell.queue.is_empty() {
            let draft = cell.draft(&request, cell.method(&request, stop), now, now)?;
            let change = draft.and_then(|draft| cell.adopt(&request, draft, now).ok());
            cell = change
                .ok_or_else(|| bug("the queued batches could not be planned"))?
                .sending(now)
                .next;
        }
        Ok(cell)
    }
}
