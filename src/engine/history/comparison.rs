//! History's answer about the difference between two revisions.

use std::ops::Range;
use std::sync::Arc;

use super::History;
use super::reading::Names;
use crate::cell::{Batch, Comparison, JobShift, Plan, Revision, Summary, Turn};
use crate::engine::View;
use crate::error::{Result, invalid};

/// A comparison's figures, and one page of its jobs.
pub struct NamedComparison {
    pub moved_count: usize,
    pub added_count: usize,
    pub left_count: usize,
    pub held_count: usize,
    pub newly_late_count: usize,
    pub newly_on_time_count: usize,
    pub job_count: usize,
    pub jobs: Vec<(Arc<Batch>, JobShift)>,
}

impl History {
    /// Revision 0 as `to` is the latest, and as `from` the one before `to`, if that is still stored.
    pub async fn compare(
        &self,
        view: &View,
        (from, to): (Revision, Revision),
        page: Range<usize>,
    ) -> Result<([Summary; 2], NamedComparison)> {
        let to = self.summary(view, to).await?;
        let earliest =
            self.store.earliest_summary(view.id()).await?.map_or(Revision(1), |it| it.revision);
        let from = if from == Revision(0) { earliest.max(to.revision + -1) } else { from };
        let from = self.summary(view, from).await?;
        if from.revision > to.revision {
            return Err(invalid(
                "from_revision",
                format!("must not be after revision {}", to.revision),
            ));
        }
        let (earlier, later) =
            (self.plan(view, from.revision).await?, self.plan(view, to.revision).await?);
        let (heads, same) = (self.last_position(view, &earlier).await?.heads, later.clone());
        let routed = self.routed_batches(view.id(), &earlier).await?;
        let size = (from.operation_count + to.operation_count) as usize;
        let comparison =
            self.pool.run(size, move || Ok(same.compared_with(&earlier, &heads, &routed))).await?;
        Ok(([from, to], self.names(view.id()).comparison(Some(&later), &comparison, page).await?))
    }
}

impl Names<'_> {
    /// `later` is the later plan, without which a comparison has no jobs.
    pub async fn comparison(
        &mut self,
        later: Option<&Plan>,
        comparison: &Comparison,
        page: Range<usize>,
    ) -> Result<NamedComparison> {
        let mut jobs = Vec::new();
        if let Some(plan) = later {
            for &shift in comparison.jobs.iter().skip(page.start).take(page.len()) {
                jobs.push((self.of(plan, shift.job).await?.clone(), shift));
            }
        }
        Ok(NamedComparison {
            moved_count: comparison.moved_count,
            added_count: comparison.added_count,
            left_count: comparison.left_count,
            held_count: comparison.held_count,
            newly_late_count: comparison.count(Turn::BecameLate),
            newly_on_time_count: comparison.count(Turn::BecameOnTime),
            job_count: comparison.jobs.len(),
            jobs,
        })
    }
}
