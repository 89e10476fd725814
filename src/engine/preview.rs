//! "Can we take this order?" Solved on a copy of the cell, and never stored.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::OwnedSemaphorePermit;

use super::{Engine, JobView, NamedComparison, View, now};
use crate::cell::{Command, JobRef, Merged, Revision, Standing, Summary};
use crate::error::Result;
use crate::limits::limit;

/// The most jobs that an answer names, of those whose finish moves.
pub(super) const SHIFTS_LISTED: usize = 1000;

pub struct Outlook {
    /// `None` for a list that changes nothing.
    pub summary: Option<Summary>,
    pub merged: Option<Merged>,
    pub open_id_count: usize,
    pub max_lateness_before: Option<i64>,
    pub comparison: NamedComparison,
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

    /// For a command that submits a batch or merges a list. A caller that goes away ends the search.
    pub async fn preview(
        &self,
        view: &View,
        command: Command,
        page: Range<usize>,
        permit: OwnedSemaphorePermit,
    ) -> Result<Outlook> {
        if let Some(error) = view.damage() {
            return Err(error);
        }
        let offered_size = command.jobs().map_or(0, |jobs| jobs.replan_size());
        let (open_id_count, commands) = match &command {
            Command::Submit(batch) => (
                self.history.open_id_count(view, batch.clone(), None).await?,
                vec![command, Command::PlanQueue],
            ),
            _ => (0, vec![command]),
        };
        let (request, cell) =
            (self.request(view, commands).await?, self.history.whole_cell(view).await?);
        let (before, after) = (cell.footprint(now()), cell.footprint_for(&request, now()));
        let room = self
            .require_room(after.working + after.held.saturating_sub(before.held), "the preview")
            .await?;
        let size = cell.replan_size(now()) + offered_size;
        let solve = move |stop: &AtomicBool| {
            let _held_while_solving = (permit, room);
            cell.preview(&request, Some(stop), now())
        };
        let mut preview = self.search_while_awaited(size, solve).await?;

        let (mut names, mut jobs) = (self.history.names(view.id()), Vec::new());
        if let Some(draft) = &mut preview.draft {
            names.name(draft).await?;
            for &(batch, standing) in preview.jobs.iter().skip(page.start).take(page.len()) {
                let (job, stage) =
                    (JobRef { batch, index: standing.index }, standing.stage(&preview.position));
                let standing = Standing { revision: Revision(0), ..standing };
                let mut job =
                    JobView::new(job, names.of(&draft.plan, job).await?.clone(), standing, stage);
                job.expect(standing.finish().and_then(|finish| finish.time), None);
                jobs.push(job);
            }
        }
        let plan = preview.draft.as_ref().map(|draft| &draft.plan);
        Ok(Outlook {
            comparison: names.comparison(plan, &preview.comparison, 0..SHIFTS_LISTED).await?,
            summary: plan.map(|plan| Summary { revision: Revision(0), ..plan.summary.clone() }),
            merged: preview.merged,
            open_id_count,
            max_lateness_before: preview.max_lateness_before,
            job_count: preview.jobs.len(),
            jobs,
        })
    }

    /// Runs `search` on a worker. Its flag is set if the caller goes away, which tells it to stop.
    pub(super) async fn search_while_awaited<T: Send + 'static>(
        &self,
        size: usize,
        search: impl FnOnce(&AtomicBool) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let given_up = Arc::new(AtomicBool::new(false));
        let _ends_the_search = SetOnDrop(given_up.clone());
        self.pool.run(size, move || search(&given_up)).await
    }
}

struct SetOnDrop(Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
