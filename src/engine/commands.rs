//! What planners and controllers ask of a cell.

use std::sync::Arc;

use foldhash::HashMap;

use super::handle::{Quick, Slow};
use super::{BatchView, CellHandle, Engine, JobView, View, shutting_down};
use crate::cell::{
    Adjustment, Batch, Dropped, Due, Edit, JobRef, Outcome, Report, Selection, Sequence, Shop,
    Summary,
};
use crate::error::{Reason, Result, quoted};
use crate::store::{BatchRecord, Blob, encode_batch};

/// A batch ready to store. Making one takes time in proportion to its jobs.
pub struct Submission {
    batch: Arc<Batch>,
    /// An error if the batch names what the cell does not have.
    blob: Result<Blob>,
}

impl Submission {
    pub fn new(mut batch: Batch, shop: &Shop) -> Self {
        Self { blob: batch.resolve(shop).map(|()| encode_batch(&batch)), batch: Arc::new(batch) }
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
    /// Gives the batch and, once there is one, the first revision that holds it.
    pub async fn submit(
        &self,
        cell: &CellHandle,
        submission: Submission,
        wait: bool,
    ) -> Result<(BatchView, Option<Summary>)> {
        let Submission { batch, blob } = submission;
        let answer = match blob {
            Ok(blob) => {
                cell.ask(&cell.quick, |reply| Quick::Accept(batch.clone(), blob, reply)).await
            }
            Err(error) => Err(error),
        };
        let (mut record, mut view) = match answer {
            Ok((Some(accepted), view)) => (BatchRecord::of(&accepted), view),
            // A repeat gets its first answer even where a new batch would be refused.
            answer => match self.repeated(cell, batch).await? {
                Some(record) => (record, cell.view()),
                None => {
                    return Err(answer.err().unwrap_or(Reason::StorageFailed.because("try again")));
                }
            },
        };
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
            Some(revision) => self.stored_summary(&view, revision).await?,
            None => None,
        };
        Ok((batch, summary))
    }

    /// The stored batch of the same id, if there is one. Other content is an error.
    async fn repeated(&self, cell: &CellHandle, batch: Arc<Batch>) -> Result<Option<BatchRecord>> {
        let view = cell.view();
        let Some(record) = self.visible_batch(&view, &batch.id).await? else { return Ok(None) };
        let stored = self.batch(view.id(), record.number).await?;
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

    /// No `job_ids` means the whole batch. Lists up to `most` jobs with released operations.
    pub async fn cancel(
        &self,
        cell: &CellHandle,
        batch_id: &str,
        job_ids: Vec<String>,
        most: usize,
    ) -> Result<Cancellation> {
        let number = self.find_batch(&cell.view(), batch_id).await?.number;
        let batch = self.batch(cell.view().id(), number).await?;
        let jobs = self
            .pool
            .run(batch.work().len() + job_ids.len(), move || indices(&batch, &job_ids))
            .await?;
        let named =
            |jobs: &Vec<u32>| jobs.iter().map(|&index| JobRef { batch: number, index }).collect();
        let edit = Edit::Cancel(
            jobs.as_ref().map(named).map_or(Selection::Batch(number), Selection::Jobs),
        );
        let (dropped, view) = cell.ask(&cell.slow, |reply| Slow::Edit(edit, reply)).await?;

        let record = self.store.batch_record(view.id(), number).await?;
        let span =
            jobs.as_ref().map_or(0..record.job_count, |jobs| jobs[0]..jobs[jobs.len() - 1] + 1);
        let mut released = self.standings(&view, &record, span).await?;
        released.retain(|job| {
            job.released > 0
                && jobs.as_ref().is_none_or(|jobs| jobs.binary_search(&job.index).is_ok())
        });
        let released_count = released.len();
        released.truncate(most);
        let released = self.batch_job_views(&view, number, released).await?;
        Ok(Cancellation { view, dropped, released, released_count })
    }

    pub async fn change_due(
        &self,
        cell: &CellHandle,
        batch_id: &str,
        job_id: &str,
        due: Due,
    ) -> Result<(JobView, Arc<View>)> {
        let view = cell.view();
        if matches!(due, Due::Time(_)) {
            view.cell.settings.require_calendar("due_time")?;
        }
        let batch = self.find_batch(&view, batch_id).await?.number;
        let job = self.find_job(&view, &[batch], job_id).await?;
        let (_, view) =
            cell.ask(&cell.slow, |reply| Slow::Edit(Edit::Due { job, due }, reply)).await?;
        Ok((self.job_view(&view, job).await?, view))
    }

    /// Gives the machine's last reported event.
    pub async fn report(&self, cell: &CellHandle, report: Report) -> Result<Sequence> {
        let (new, view) = if report.outcome == Outcome::Done {
            cell.ask(&cell.quick, |reply| Quick::Done(report, reply)).await?
        } else {
            let (dropped, view) =
                cell.ask(&cell.slow, |reply| Slow::Edit(Edit::Report(report), reply)).await?;
            (dropped.is_some(), view)
        };
        if !new {
            match self.store.reports(view.id(), report.machine, &[report.sequence]).await?[0] {
                Some(earlier) => report.repeats(earlier.outcome)?,
                None => return Err(self.store.pruned(view.id(), report.machine).await),
            }
        }
        Ok(view.cell.position.reported[report.machine])
    }
}

impl CellHandle {
    pub async fn pause(&self) -> Result<Arc<View>> {
        Ok(self.ask(&self.quick, Quick::Pause).await?.1)
    }

    pub async fn resume(&self) -> Result<Arc<View>> {
        Ok(self.ask(&self.quick, Quick::Resume).await?.1)
    }

    pub async fn adjust(&self, adjustment: Adjustment) -> Result<Arc<View>> {
        Ok(self.ask(&self.slow, |reply| Slow::Adjust(adjustment, reply)).await?.1)
    }
}

/// The sorted positions of the jobs in their batch, or `None` if none is named.
fn indices(batch: &Batch, job_ids: &[String]) -> Result<Option<Vec<u32>>> {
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
        None => Ok((!found.is_empty()).then_some(found)),
    }
}
