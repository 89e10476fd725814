//! Finding jobs by their ids, in whichever batches they are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;

use super::History;
use crate::cell::{Batch, BatchNumber, JobRef, listed};
use crate::engine::View;
use crate::error::{Reason, Result, invalid, quoted};

/// A search of so few jobs takes less than a hop to a worker.
const SEARCHED_INLINE: usize = 500;

/// Each id with its position in the caller's list.
pub(super) type Wanted = HashMap<Box<str>, u32>;

pub(super) enum Ids {
    Listed(Vec<String>),
    OfBatch(Arc<Batch>),
}

/// A job with one of the ids that were asked for.
pub(super) struct Found {
    pub listed: u32,
    pub job: JobRef,
    pub batch: Arc<Batch>,
}

impl History {
    /// The jobs of these ids that are queued, have unreleased operations or may yet come back for a
    /// retry, in order of their batches.
    pub(super) async fn open_jobs(&self, view: &View, ids: Ids) -> Result<Vec<Found>> {
        let cell = view.cell.clone();
        let batches = self.open_batches(view).await?;
        if batches.is_empty() {
            return Ok(Vec::new());
        }
        let size = ids.len() + batches.values().map(|batch| batch.work().len()).sum::<usize>() / 4;
        let search = move || {
            let wanted = ids.wanted();
            let found = batches.iter().flat_map(|(&number, batch)| matches(number, batch, &wanted));
            Ok(found.filter(|found| cell.is_open(found.job)).collect())
        };
        if size <= SEARCHED_INLINE { search() } else { self.pool.run(size, search).await }
    }

    pub async fn batches_with_open_job(&self, view: &View, id: &str) -> Result<Vec<Arc<Batch>>> {
        let view = &self.with_open_work(view).await?;
        let found = self.open_jobs(view, Ids::Listed(vec![id.into()])).await?;
        Ok(found.into_iter().map(|found| found.batch).collect())
    }

    /// How many of the batch's ids belong to open jobs of other batches than its `own`.
    pub async fn open_id_count(
        &self,
        view: &View,
        batch: Arc<Batch>,
        own: Option<BatchNumber>,
    ) -> Result<usize> {
        let found = self.open_jobs(view, Ids::OfBatch(batch)).await?;
        let others = found.iter().filter(|found| Some(found.job.batch) != own);
        Ok(others.map(|found| found.listed).collect::<BTreeSet<_>>().len())
    }

    /// With an empty `batch_id`, as [`History::jobs_by_id`].
    pub async fn job_in(&self, view: &View, batch_id: &str, job_id: &str) -> Result<JobRef> {
        if batch_id.is_empty() {
            return Ok(self.jobs_by_id(view, &[job_id.into()], |_| "job_id".into()).await?[0]);
        }
        self.find_job(view, &[self.find_batch(view, batch_id).await?.number], job_id, "job_id")
            .await
    }

    /// For each id its one open job, or with none open its latest. Sorted, with no repeats.
    pub async fn jobs_by_id(
        &self,
        view: &View,
        ids: &[String],
        field: impl Fn(usize) -> String,
    ) -> Result<Vec<JobRef>> {
        let mut open = BTreeMap::<_, Vec<_>>::new();
        let view = &self.with_open_work(view).await?;
        for found in self.open_jobs(view, Ids::Listed(ids.to_vec())).await? {
            open.entry(ids[found.listed as usize].as_str()).or_default().push(found);
        }
        let mut jobs = BTreeSet::new();
        for (index, id) in ids.iter().enumerate() {
            jobs.insert(match open.get(id.as_str()).map(Vec::as_slice) {
                _ if id.is_empty() => return Err(invalid(&field(index), "must not be empty")),
                Some([only]) => only.job,
                Some(several) => {
                    let batches: Vec<_> = several.iter().map(|found| &found.batch.id).collect();
                    let (field, id, batches) = (field(index), quoted(id), listed(&batches));
                    let problem =
                        format!("{field}: job {id} is open in the batches {batches}; name one");
                    return Err(Reason::AmbiguousJob.because(problem));
                }
                None => self.latest_job(view, id, &field(index)).await?,
            });
        }
        Ok(jobs.into_iter().collect())
    }

    pub async fn latest_job(&self, view: &View, id: &str, field: &str) -> Result<JobRef> {
        let last = view.cell.position.last_batch;
        self.find_job(view, &self.store.batches_to_search(view.id(), id, last).await?, id, field)
            .await
    }

    async fn find_job(
        &self,
        view: &View,
        batches: &[BatchNumber],
        job_id: &str,
        field: &str,
    ) -> Result<JobRef> {
        for &number in batches {
            let (batch, id) = (self.any_edition(view, number).await?, job_id.to_owned());
            if let Some(index) =
                self.pool.run(batch.work().len() / 16, move || Ok(batch.find(&id))).await?
            {
                return Ok(JobRef { batch: number, index });
            }
        }
        Err(Reason::JobNotFound.because(format!("{field}: no job {} was found", quoted(job_id))))
    }

    /// Those that may have open jobs, as they are now.
    pub async fn open_batches(&self, view: &View) -> Result<BTreeMap<BatchNumber, Arc<Batch>>> {
        let queued = view.cell.queue.iter().map(|queued| (queued.number, queued.batch.clone()));
        let (mut batches, plan) = (BTreeMap::from_iter(queued), view.cell.plan.as_ref());
        for member in plan
            .filter(|_| view.cell.has_unfinished_plan())
            .iter()
            .flat_map(|plan| &plan.work.members)
        {
            batches
                .insert(member.batch, self.batch(view.id(), member.batch, member.edition).await?);
        }
        Ok(batches)
    }
}

impl Ids {
    fn len(&self) -> usize {
        match self {
            Self::Listed(ids) => ids.len(),
            Self::OfBatch(batch) => batch.work().len(),
        }
    }

    pub(super) fn wanted(&self) -> Wanted {
        match self {
            Self::Listed(ids) => ids.iter().map(|id| id.as_str().into()).zip(0..).collect(),
            Self::OfBatch(batch) => batch.ids().map(Box::from).zip(0..).collect(),
        }
    }
}

pub(super) fn matches<'a>(
    number: BatchNumber,
    batch: &'a Arc<Batch>,
    wanted: &'a Wanted,
) -> impl Iterator<Item = Found> + 'a {
    (0..).zip(batch.ids()).filter_map(move |(index, id)| {
        let listed = *wanted.get(id)?;
        Some(Found { listed, job: JobRef { batch: number, index }, batch: batch.clone() })
    })
}
