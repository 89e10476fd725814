//! Serving a cell's commands.

use std::sync::Arc;

use super::{Actor, Releases};
use crate::cell::{
    Accepted, Batch, Change, Dropped, Edit, JobRef, Purpose, Release, Report, Trigger,
};
use crate::engine::handle::{Quick, Reply, Slow};
use crate::error::Result;
use crate::store::{Blob, Blobs};

impl Actor {
    pub(super) async fn serve_quick(&mut self, command: Quick, releases: Releases) {
        let Some(command) = self.screen_quick(command) else { return };
        let now = self.now();
        match command {
            Quick::Accept(..) if let Some(deferred) = &mut self.deferred => deferred.push(command),
            Quick::Accept(batch, blob, reply) => {
                let result = self.accept(batch, blob).await;
                self.answer(reply, result);
            }
            Quick::Done(report, reply) => {
                let result = self.done(report, releases).await;
                // The next event matters more than the receipt, so its stream goes first.
                tokio::task::yield_now().await;
                self.answer(reply, result);
            }
            Quick::Pause(reply) => {
                let result = self.commit(self.cell.pause(now), Blobs::default()).await;
                self.answer(reply, result.map(drop));
            }
            Quick::Resume(reply) => self.settle(Ok(self.cell.resume(now)), reply).await,
        }
    }

    pub(super) fn take_in(&mut self, command: Slow) {
        let batch = match &command {
            Slow::Edit(edit, _) => edit.batch(),
            Slow::Release(job, ..) => Some(job.batch),
            Slow::Merge(..) | Slow::Adopt(..) | Slow::Adjust(..) => None,
        };
        self.waiting.push_back((command, batch.filter(|&batch| self.cell.is_queued(batch))));
    }

    pub(super) async fn serve_slow(&mut self, command: Slow) {
        let Some(command) = self.screen_slow(command) else { return };
        match command {
            Slow::Edit(edit, reply) => {
                let result = self.edit(edit).await;
                self.answer(reply, result);
            }
            Slow::Release(job, release, reply) => {
                let result = self.change_release(job, release).await;
                self.answer(reply, result);
            }
            Slow::Merge(list, reply) => {
                let result = self.merge(list).await;
                self.answer(reply, result);
            }
            Slow::Adopt(proposal, reply) => {
                let result = self.replan(Trigger::Proposal(proposal, Purpose::Improve)).await;
                self.answer(reply, result.map(|done| done.is_some()));
            }
            Slow::Adjust(adjustment, reply) => {
                let now = self.now();
                self.settle(self.cell.adjust(adjustment, &self.engine.options.limits, now), reply)
                    .await;
            }
        }
    }

    pub(super) fn answer<T>(&self, reply: Reply<T>, result: Result<T>) {
        reply.send(result.map(|value| (value, self.views.borrow().clone()))).ok();
    }

    async fn settle(&mut self, change: Result<Change>, reply: Reply<()>) {
        match async { self.commit(change?, Blobs::default()).await }.await {
            Ok(_) => self.settling.push(reply),
            Err(error) => self.answer(reply, Err(error)),
        }
    }

    async fn accept(&mut self, batch: Arc<Batch>, blob: Blob) -> Result<Option<Accepted>> {
        let now = self.now();
        let change = self.cell.accept(batch, &self.engine.options.limits, now)?;
        let accepted = change.accepted.clone();
        let stored = self.commit(change, Blobs { batch: Some(blob), revision: None }).await?;
        Ok(accepted.filter(|_| stored))
    }

    async fn done(&mut self, report: Report, releases: Releases) -> Result<bool> {
        let now = self.now();
        let Some(change) = self.cell.report(report, now)? else { return Ok(false) };
        let change = if releases == Releases::Wait { change } else { self.releasing(change, now) };
        self.commit(change, Blobs::default()).await
    }

    async fn edit(&mut self, edit: Edit) -> Result<Option<Dropped>> {
        while self.parked.is_none() && edit.batch().is_some_and(|batch| self.cell.is_queued(batch))
        {
            self.replan(Trigger::Queue).await?;
        }
        Ok(self.replan(Trigger::Edit(edit)).await?.map(|done| done.dropped))
    }

    async fn change_release(
        &mut self,
        job: JobRef,
        release: Option<Release>,
    ) -> Result<Option<Dropped>> {
        let (view, limits) = (self.views.borrow().clone(), self.engine.options.limits);
        let batch = self.engine.history.any_edition(&view, job.batch).await?;
        self.edit(Edit::Release { job, release, batch, limits }).await
    }
}
