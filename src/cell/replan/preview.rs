//! What a batch or an updated order list would do to a cell.

use std::sync::Arc;

use super::{Draft, Edit, Merged, OrderList, Trigger};
use crate::cell::{
    Batch, BatchNumber, Cause, Cell, Comparison, Due, Position, Standing, Time, Turn,
};
use crate::error::{Error, Reason, Result};
use crate::limits::Limits;

pub enum Offer {
    Batch(Arc<Batch>),
    List(Arc<OrderList>),
}

#[derive(Debug)]
pub struct Preview {
    /// Where the cell would be when it takes the offer.
    pub position: Position,
    /// `None` for a list that changes nothing.
    pub draft: Option<Draft>,
    pub merged: Option<Merged>,
    pub max_lateness_before: Option<i64>,
    pub comparison: Comparison,
    /// The jobs that would become late, and then the new ones.
    pub jobs: Vec<(BatchNumber, Standing)>,
}

impl Cell {
    /// Runs the same steps as a submission would, on a copy.
    pub fn preview(&self, offer: Offer, limits: &Limits, now: Time) -> Result<Preview> {
        let mut before = self.clone();
        while !before.queue.is_empty() {
            let draft = before.draft(&Trigger::Queue, now, now)?.ok_or_else(stuck)?;
            before = before.adopt(draft, now).map_err(|_| stuck())?.releasing(now).next;
        }
        let (draft, merged) = match offer {
            Offer::Batch(batch) => {
                (before.accept(batch, limits, now)?.next.draft(&Trigger::Queue, now, now)?, None)
            }
            Offer::List(list) => {
                let merged = before.amendment(&list).merged;
                let trigger = Trigger::Edit(Edit::Merge { list, limits: *limits });
                (before.draft(&trigger, now, now)?, Some(merged))
            }
        };
        let (restarted, position) = (before.restarted_draft(now)?, before.position.clone());
        let old = restarted.as_ref().map(|draft| &draft.plan).or(before.plan.as_deref());
        let max_lateness_before = old.and_then(|old| {
            old.open_entries(&position.heads).map(|entry| old.lateness(entry)).max()?
        });

        let (mut comparison, mut jobs) = (Comparison::default(), Vec::new());
        if let Some(Draft { plan, .. }) = &draft {
            let new = plan.entries_of(position.last_batch + 1, 0..u32::MAX);
            comparison = match old {
                Some(old) => plan.compared_with(old, &position.heads),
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

    /// The open work planned from now, if it has due times. Time that the cell has already lost
    /// would otherwise be blamed on the offer.
    fn restarted_draft(&self, now: Time) -> Result<Option<Draft>> {
        let timed = self.open_plan().filter(|plan| {
            plan.open_entries(&self.position.heads)
                .any(|entry| matches!(plan.work.entries[entry].due, Due::Time(_)))
        });
        let trigger = Trigger::Outdated(Cause::Delay);
        timed.map_or(Ok(None), |plan| self.draft_by(super::Method::Fit(plan), &trigger, now, now))
    }
}

fn stuck() -> Error {
    Reason::Internal.because("the queued batches could not be planned")
}
