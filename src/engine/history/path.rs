//! A job's operations across the machines, gathered from the revisions that released them.

use std::sync::Arc;

use super::{History, Placed};
use crate::cell::{JobRef, Plan, Revision, Sequences, Time};
use crate::engine::{View, Window};
use crate::error::Result;
use crate::store::Part;

/// Each is a plan to read.
const MOST_REVISIONS: usize = 200;
/// A job in the short form may have millions.
pub const LONGEST_PATH: usize = 200;

impl History {
    /// In order, as of `revision`, with the attempts that came back. It goes back to operation
    /// `first` where the latest revisions have that.
    pub async fn path(
        &self,
        view: &View,
        revision: Revision,
        job: JobRef,
        first: u32,
    ) -> Result<Vec<Placed>> {
        // Retention may have removed it.
        if self.stored_summary(view, revision).await?.is_none() {
            return Ok(Vec::new());
        }
        let plan = self.plan(view, revision).await?;
        let Some(entry) = plan.entry_of(job) else { return Ok(Vec::new()) };
        let mut path = self.operations_of(view, &plan, job, None).await?;
        let (mut released, mut heads) =
            (plan.work.entries[entry].released, plan.summary.heads_before.clone());
        if released < first {
            return Ok(path);
        }
        let after = Some((Time(0), revision.0));
        let earlier =
            Window { newest_first: true, after, limit: MOST_REVISIONS, ..Window::default() };
        for summary in self.summaries(view, earlier).await? {
            if released < first || path.len() >= LONGEST_PATH {
                break;
            }
            if summary.heads_before != heads {
                let plan = self.part_of_plan(view, summary.revision, Part::Released).await?;
                released =
                    plan.entry_of(job).map_or(released, |entry| plan.work.entries[entry].released);
                path.splice(..0, self.operations_of(view, &plan, job, Some(heads)).await?);
            }
            heads = summary.heads_before;
        }
        Ok(path)
    }

    /// With `heads`, only those that the plan released up to there.
    async fn operations_of(
        &self,
        view: &View,
        plan: &Arc<Plan>,
        job: JobRef,
        heads: Option<Sequences>,
    ) -> Result<Vec<Placed>> {
        let (Some(entry), searched) = (plan.entry_of(job), plan.clone()) else {
            return Ok(Vec::new());
        };
        let find = move || {
            let mut found = Vec::new();
            for machine in searched.machines() {
                let end = heads
                    .as_ref()
                    .map_or(usize::MAX, |heads| searched.released_count(machine, heads));
                let own = searched
                    .lane(machine)
                    .range(0..end)
                    .enumerate()
                    .filter(|(_, it)| it.entry as usize == entry);
                found.extend(own.take(LONGEST_PATH).map(|(position, it)| (machine, position, it)));
            }
            found.sort_by_key(|(.., operation)| operation.number);
            found.truncate(LONGEST_PATH);
            Ok(found)
        };
        let found = self.pool.run(plan.summary.operation_count as usize / 16, find).await?;
        if found.is_empty() { Ok(Vec::new()) } else { self.place(view, plan, found).await }
    }
}
