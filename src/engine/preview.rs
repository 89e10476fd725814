//! "Can we take this order?" Solved on a copy of the cell, and never stored.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tokio::sync::OwnedSemaphorePermit;

use super::{Engine, JobView, NamedComparison, View, now};
use crate::cell::{Cell, Command, JobRef, Merged, Request, Revision, Standing, Summary, Time};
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
        let (open_id_count, commands) = match &command {
            Command::Submit(batch) => (
                self.history.open_id_count(view, batch.clone(), None).await?,
                vec![command, Command::PlanQueue],
            ),
            _ => (0, vec![command]),
        };
        let mut preview = self.on_a_copy(view, commands, permit, Cell::preview).await?;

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

    /// Runs `search` on a worker, while the cell goes on. Its flag is set if the caller goes away, which
    /// tells it to stop.
    pub(super) async fn on_a_copy<T: Send + 'static>(
        &self,
        view: &View,
        commands: Vec<Command>,
        permit: OwnedSemaphorePermit,
        search: fn(&Cell, &Request, Option<&AtomicBool>, Time) -> Result<T>,
    ) -> Result<T> {
        if let Some(error) = view.damage() {
            return Err(error);
        }
        let offered: usize =
            commands.iter().filter_map(Command::jobs).map(|it| it.replan_size()).sum();
        let (request, cell) =
            (self.request(view, commands).await?, self.history.whole_cell(view).await?);
        let (before, after) = (cell.footprint(now()), cell.footprint_for(&request, now()));
        // Some compare with a second plan, which is as large as the one in hand.
        let held =
            after.held.saturating_sub(if request.only_adds_batches() { before.held } else { 0 });
        let room = self.require_room(after.working + held, "the preview").await?;
        let given_up = Arc::new(AtomicBool::new(false));
        let _ends_the_search = SetOnDrop(given_up.clone());
        let size = cell.replan_size(now()) + offered;
        let search = move || {
            let _held_while_searching = (permit, room);
            search(&cell, &request, Some(&given_up), now())
        };
        self.pool.run(size, search).await
    }
}

struct SetOnDrop(Arc<AtomicBool>);

impl Drop for SetOnDrop {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}
