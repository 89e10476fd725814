//! Looking up what commands need to know of a cell's history, since the cell itself reads nothing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Engine, View};
use crate::cell::{
    Batch, BatchNumber, Choice, Command, Correction, JobRecord, JobRef, Known, Request,
};
use crate::error::{Reason, Result};

impl Engine {
    pub(super) async fn request(&self, view: &View, commands: Vec<Command>) -> Result<Request> {
        let mut request = Request { limits: self.options.limits, ..Request::default() };
        for command in &commands {
            match command {
                Command::Merge(list) => {
                    request.known_jobs = self.history.known_jobs(view, &list.jobs).await?;
                    request.batches.extend(self.history.open_batches(view).await?);
                    self.look_up_ended_jobs(view, &mut request).await?;
                }
                Command::Report(report) if command.cause().is_some() || report.time.is_some() => {
                    if let Some(out) = view.cell.progress.out_on(report.machine) {
                        self.look_up_batch(view, out.job.batch, &mut request).await?;
                    }
                }
                Command::Start(choice) if choice.time.is_none() => {
                    self.look_up_batch(view, choice.job.batch, &mut request).await?;
                }
                Command::ChangeRelease { job, .. } | Command::Pin { job, .. } => {
                    self.look_up_batch(view, job.batch, &mut request).await?;
                }
                Command::Start(Choice { job, .. }) | Command::Correct(Correction { job, .. }) => {
                    self.look_up_job(view, *job, &mut request).await?;
                }
                Command::UpdateJob(update) => {
                    self.look_up_job(view, update.job, &mut request).await?
                }
                _ => {}
            }
        }
        request.known_parts = self.known_parts(view, &commands, &request).await?;
        Ok(Request { commands, ..request })
    }

    /// For the ids that the commands' jobs name as parts, and those of jobs that may come back.
    async fn known_parts(
        &self,
        view: &View,
        commands: &[Command],
        request: &Request,
    ) -> Result<BTreeMap<String, Vec<Known>>> {
        let mut ids = BTreeSet::new();
        for command in commands {
            match command {
                Command::Submit(batch) => ids.extend(batch.foreign_part_ids()),
                Command::Merge(list) => ids.extend(list.jobs.all_part_ids()),
                Command::UpdateJob(update) => ids.extend(
                    update.route.iter().flat_map(|it| it.routing.part_ids()).map(|it| it.1),
                ),
                _ => {}
            }
        }
        for job in request.records.keys().filter(|&&job| !view.cell.is_open(job)) {
            let batch = request.batches.get(&job.batch);
            ids.extend(batch.into_iter().flat_map(|it| it.part_ids(job.index)).map(|it| it.1));
        }
        self.history.known_ids(view, &ids).await
    }

    /// A cell that compares each list with the last needs the latest job of each id, open or not.
    async fn look_up_ended_jobs(&self, view: &View, request: &mut Request) -> Result<()> {
        if view.cell.settings.shop.order_lists.is_none() {
            return Ok(());
        }
        let latest = request
            .known_jobs
            .chunk_by(|left, right| left.listed == right.listed)
            .filter_map(<[_]>::last);
        let ended = latest.filter(|it| it.job.batch > BatchNumber(0) && !view.cell.is_open(it.job));
        for (job, has_ended) in ended.map(|it| (it.job, it.has_ended)).collect::<Vec<_>>() {
            let batch = self.look_up_batch(view, job.batch, request).await?;
            if !has_ended && batch.routing(job.index).is_some_and(|it| it.is_unlisted) {
                self.look_up_job(view, job, request).await?;
            }
        }
        Ok(())
    }

    async fn look_up_batch(
        &self,
        view: &View,
        number: BatchNumber,
        request: &mut Request,
    ) -> Result<Arc<Batch>> {
        if let Some(batch) = request.batches.get(&number) {
            return Ok(batch.clone());
        }
        let edition = match view.cell.plan.as_ref().and_then(|plan| plan.work.member(number)) {
            Some(member) => member.edition,
            None => self.store.batch_record(view.id(), number).await?.edition,
        };
        let batch = self.history.batch(view.id(), number, edition).await?;
        request.batches.insert(number, batch.clone());
        Ok(batch)
    }

    async fn look_up_job(&self, view: &View, job: JobRef, request: &mut Request) -> Result<()> {
        let (batch, position) =
            (self.look_up_batch(view, job.batch, request).await?, &view.cell.position);
        let (id, record) =
            (batch.job_id(job.index), self.store.batch_record(view.id(), job.batch).await?);
        let standing = self.history.standings(view, &record, job.index..job.index + 1).await?.pop();
        let standing =
            standing.ok_or_else(|| Reason::Internal.because("the batch lacks the job"))?;
        let facts = self
            .store
            .facts_of_job(view.id(), (id, job.batch), position.last_fact, i32::MAX as usize)
            .await?;
        let mut is_superseded = false;
        if !view.cell.is_open(job) {
            is_superseded = self.history.latest_job(view, id, "job_id").await? != job;
            let last = view.last_revision_with(&record);
            let departed =
                self.history.plan(view, last).await?.departed_batch(job.batch, &position.heads);
            request.departed.extend(departed.map(|it| (job.batch, it)));
        }
        request.records.insert(job, JobRecord { standing, facts, is_superseded });
        Ok(())
    }
}
