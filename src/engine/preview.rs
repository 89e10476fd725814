//! "Can we take this order?" Solved on a copy of the cell, and never stored.

use std::ops::Range;
use std::sync::Arc;

use tokio::sync::OwnedSemaphorePermit;

use super::{Engine, JobView, View, now};
use crate::cell::{Batch, JobRef, Revision, Standing, Summary};
use crate::error::Result;
use crate::limits::limit;

pub struct Outlook {
    pub summary: Summary,
    pub max_lateness_before: Option<i64>,
    pub newly_late_count: usize,
    /// The jobs that would become late and then the new ones: how many, and the page asked for.
    pub job_count: usize,
    pub jobs: Vec<JobView>,
}

impl Engine {
    /// Holds one of the places for previews, from before the request is decoded.
    pub fn preview_permit(&self) -> Result<OwnedSemaphorePermit> {
        let limits = self.options.limits;
        let permit = self.previews.clone().try_acquire_owned();
        permit.map_err(|_| limit!(limits.previews).busy("one more preview at the same time"))
    }

    pub async fn preview(
        &self,
        view: &View,
        batch: Batch,
        page: Range<usize>,
        permit: OwnedSemaphorePermit,
    ) -> Result<Outlook> {
        if let Some(error) = view.damage() {
            return Err(error);
        }
        let (cell, batch, limits) = (view.cell.clone(), Arc::new(batch), self.options.limits);
        let (size, new) = (cell.replan_size(now()) + batch.replan_size(), batch.clone());
        let solve = move || {
            let _held_while_solving = permit;
            cell.preview(new, &limits, now())
        };
        let mut preview = self.pool.run(size, solve).await?;

        let mut names = self.names(view.id());
        names.add(preview.position.last_batch, batch);
        names.name(&mut preview.draft).await?;
        let mut jobs = Vec::new();
        for &(batch, standing) in preview.jobs.iter().skip(page.start).take(page.len()) {
            let (job, stage) =
                (JobRef { batch, index: standing.index }, standing.stage(&preview.position));
            let standing = Standing { revision: Revision(0), ..standing };
            jobs.push(JobView {
                job,
                batch: names.of(job).await?.clone(),
                standing,
                stage,
                reported_at: None,
            });
        }
        Ok(Outlook {
            summary: Summary { revision: Revision(0), ..preview.draft.plan.summary },
            max_lateness_before: preview.max_lateness_before,
            newly_late_count: preview.newly_late_count,
            job_count: preview.jobs.len(),
            jobs,
        })
    }
}
