//! What planners and controllers ask of a cell.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::Origin;
use super::merge::id_taken;
use super::{BatchView, CellHandle, Engine, JobView, View, shutting_down};
use crate::cell::{
    Batch, BatchNumber, Command, Dropped, Due, JobRef, Release, Report, Revision, Selection,
    Sequence, Settings, Shop, Summary,
};
use crate::error::{Reason, Result, quoted};
use crate::store::{BatchRecord, Blob, encode_batch};

/// A batch ready to store. Making one takes time in proportion to its jobs.
pub struct Submission {
    batch: Arc<Batch>,
    /// An error if the batch names what the cell does not have.
    blob: Result<Blob>,
    has_foreign_parts: bool,
}

impl Submission {
    pub fn new(mut batch: Batch, shop: &Shop) -> Self {
        let (blob, has_foreign_parts) = (
            batch.resolve(shop).map(|()| encode_batch(&batch)),
            !batch.foreign_part_ids().is_empty(),
        );
        Self { batch: Arc::new(batch), blob, has_foreign_parts }
    }
}

pub struct Submitted {
    pub batch: BatchView,
    /// The first revision that holds it, once there is one.
    pub summary: Option<Summary>,
    pub open_id_count: usize,
    /// The same batch came before.
    pub is_repeat: bool,
}

#[derive(Clone, Copy)]
pub enum JobDate {
    Due(Due),
    Release(Option<Release>),
}

impl JobDate {
    pub fn command(self, job: JobRef, settings: &Settings) -> Result<Command> {
        match self {
            Self::Due(Due::Time(_)) => settings.require_calendar("due_time")?,
            Self::Release(Some(Release::Time(_))) => settings.require_calendar("release_time")?,
            _ => {}
        }
        Ok(match self {
            Self::Due(due) => Command::ChangeDue { job, due },
            Self::Release(release) => Command::ChangeRelease { job, release },
        })
    }
}

pub struct Cancellation {
    pub view: Arc<View>,
    /// `None` if nothing was left to drop.
    pub dropped: Option<Dropped>,
    /// The first of the named jobs with released operations, and how many there are.
    pub released: Vec<JobView>,
    pub released_count: usize,
}

impl Engine {
    pub async fn submit(
        &self,
        cell: &CellHandle,
        submission: Submission,
        wait: bool,
    ) -> Result<Submitted> {
        let (Submission { batch, blob, has_foreign_parts }, before) = (submission, cell.view());
        let answer = match blob {
            // Its parts are found as it is planned, so it must not wait in the queue.
            Ok(_) if has_foreign_parts => {
                let command = Command::Together(vec![Command::Submit(batch.clone())]);
                cell.call_with(command, Origin::default(), None).await
            }
            Ok(blob) => {
                cell.call_with(Command::Submit(batch.clone()), Origin::default(), Some(blob)).await
            }
            Err(error) => Err(error),
        };
        let is_repeat = !answer.as_ref().is_ok_and(|(receipt, _)| receipt.accepted.is_some());
        let (mut record, mut view) = match answer.map(|(receipt, view)| (receipt.accepted, view)) {
            Ok((Some(accepted), view)) => (BatchRecord::of(&accepted), view),
            // A repeat gets its first answer even where a new batch would be refused.
            answer => match self.repeated(cell, batch.clone()).await? {
                Some(record) => (record, cell.view()),
                None => {
                    return Err(answer.err().unwrap_or(Reason::StorageFailed.because("try again")));
                }
            },
        };
        // The batch is stored, so a count that cannot be had must not fail the call.
        let open_id_count =
            self.history.open_id_count(&before, batch, Some(record.number)).await.unwrap_or(0);
        drop(before);
        if wait && view.cell.is_queued(record.number) {
            let queued_at = view.cell.position.revision;
            view = self.scheduled(cell, &record).await?;
            if view.cell.position.revision == queued_at + 1 {
                record.first_revision = Some(view.cell.position.revision);
            }
        }
        if !view.cell.is_queued(record.number)
            && (record.first_revision.is_none() || !view.holds(&record))
        {
            record = self.store.batch_record(view.id(), record.number).await?;
        }
        let batch = view.batch(record)?;
        let summary = match batch.record.first_revision {
            Some(revision) => self.history.stored_summary(&view, revision).await?,
            None => None,
        };
        Ok(Submitted { batch, summary, open_id_count, is_repeat })
    }

    /// The stored batch of the same id, if there is one. Other content is an error.
    async fn repeated(&self, cell: &CellHandle, batch: Arc<Batch>) -> Result<Option<BatchRecord>> {
        let view = cell.view();
        if self.store.merged(view.id(), &batch.id).await?.is_some() {
            return Err(id_taken(&batch.id));
        }
        let Some(record) = self.history.visible_batch(&view, &batch.id).await? else {
            return Ok(None);
        };
        let stored = self.history.batch(view.id(), record.number, Revision(0)).await?;
        if self.pool.run(batch.work().len(), move || Ok(stored.has_same_jobs(&batch))).await? {
            return Ok(Some(record));
        }
        let problem =
            format!("batch_id: batch {} already exists with other jobs", quoted(&record.id));
        Err(Reason::BatchExists.because(problem))
    }

    async fn scheduled(&self, cell: &CellHandle, batch: &BatchRecord) -> Result<Arc<View>> {
        let mut views = cell.views.subscribe();
        let settled =
            views.wait_for(|view| !view.cell.is_queued(batch.number) || view.fault.is_some());
        let view = self.stopping.run_until_cancelled(settled).await.and_then(Result::ok);
        let view = view.ok_or_else(shutting_down)?.clone();
        match &view.fault {
            Some((error, _)) if view.cell.is_queued(batch.number) => {
                let id = quoted(&batch.id);
                Err(error
                    .reason
                    .because(format!("batch {id} is stored but not yet scheduled: {error}")))
            }
            _ => Ok(view),
        }
    }

    /// No `job_ids` means the whole batch, and no `batch_id` the jobs' own. Lists up to `most` jobs
    /// with released operations.
    pub async fn cancel(
        &self,
        cell: &CellHandle,
        batch_id: &str,
        job_ids: Vec<String>,
        most: usize,
    ) -> Result<Cancellation> {
        let selection = self.selection(&cell.view(), batch_id, job_ids).await?;
        let (receipt, view) = cell.call(Command::Cancel(selection.clone())).await?;
        let dropped = receipt.has_revision.then_some(receipt.dropped);

        let (mut released, mut released_count, forecast) =
            (Vec::new(), 0, self.history.forecast(&view).await?);
        for (batch, span) in spans(&selection) {
            let record = self.store.batch_record(view.id(), batch).await?;
            let mut jobs = self
                .history
                .standings(&view, &record, span.start..span.end.min(record.job_count))
                .await?;
            jobs.retain(|job| {
                job.released > 0 && selection.contains(JobRef { batch, index: job.index })
            });
            released_count += jobs.len();
            jobs.truncate(most - released.len());
            released.extend(
                self.history.batch_job_views(&view, &record, jobs, forecast.as_deref()).await?,
            );
        }
        Ok(Cancellation { view, dropped, released, released_count })
    }

    pub async fn selection(
        &self,
        view: &View,
        batch_id: &str,
        job_ids: Vec<String>,
    ) -> Result<Selection> {
        if batch_id.is_empty() && !job_ids.is_empty() {
            let jobs = self.history.jobs_by_id(view, &job_ids, |index| format!("job_ids[{index}]"));
            return jobs.await.map(Selection::Jobs);
        }
        let number = self.history.find_batch(view, batch_id).await?.number;
        if job_ids.is_empty() {
            return Ok(Selection::Batch(number));
        }
        let batch = self.history.any_edition(view, number).await?;
        let size = batch.work().len() + job_ids.len();
        let indices = self.pool.run(size, move || indices(&batch, &job_ids)).await?;
        Ok(Selection::Jobs(
            indices.into_iter().map(|index| JobRef { batch: number, index }).collect(),
        ))
    }

    /// An empty `batch_id` means the job's own.
    pub async fn change_date(
        &self,
        cell: &CellHandle,
        batch_id: &str,
        job_id: &str,
        date: JobDate,
    ) -> Result<(JobView, Arc<View>)> {
        let view = cell.view();
        let job = self.history.job_in(&view, batch_id, job_id).await?;
        let command = date.command(job, &view.cell.settings)?;
        let view = cell.execute(command).await?;
        Ok((self.history.job_view(&view, job).await?, view))
    }

    /// Gives the machine's last reported event.
    pub async fn report(&self, cell: &CellHandle, report: Report, actor: &str) -> Result<Sequence> {
        let (receipt, view) = cell
            .call_with(
                Command::Report(report.simplified(&cell.view().cell)),
                Origin::of(actor),
                None,
            )
            .await?;
        if !receipt.is_new_report {
            match self.store.reports(view.id(), report.machine, &[report.sequence]).await?[0] {
                Some(earlier) => report.repeats(earlier.outcome, earlier.counts)?,
                None => return Err(self.store.pruned(view.id(), report.machine).await),
            }
        }
        Ok(view.cell.position.reported[report.machine])
    }
}

/// For each batch, indices that cover the selected jobs.
fn spans(selection: &Selection) -> Vec<(BatchNumber, Range<u32>)> {
    match selection {
        Selection::Batch(batch) => vec![(*batch, 0..u32::MAX)],
        Selection::Jobs(jobs) => (jobs.chunk_by(|left, right| left.batch == right.batch))
            .map(|same| (same[0].batch, same[0].index..same[same.len() - 1].index + 1))
            .collect(),
    }
}

/// The sorted positions of the jobs in their batch.
fn indices(batch: &Batch, job_ids: &[String]) -> Result<Vec<u32>> {
    let mut missing: HashMap<&str, usize> = job_ids.iter().map(String::as_str).zip(0..).collect();
    let found: Vec<_> = (0..)
        .zip(batch.ids())
        .filter(|(_, id)| missing.remove(id).is_some())
        .map(|(index, _)| index)
        .collect();
    match missing.into_values().min() {
        Some(index) => {
            let (batch, job) = (quoted(&batch.id), quoted(&job_ids[index]));
            Err(Reason::JobNotFound
                .because(format!("job_ids[{index}]: batch {batch} has no job {job}")))
        }
        None => Ok(found),
    }
}
