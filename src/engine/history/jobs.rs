//! History's answers about batches and jobs.
//!
//! The store is never behind a view but may be ahead of it, so the view is asked first.

use std::ops::Range;

use super::job_view::add_forecast;
use super::lookup::Ids;
use super::{History, JobView};
use crate::cell::{
    BatchProgress, Ending, Fact, FactNumber, Fate, JobRef, Plan, Revision, Shortfall, Stage,
    Standing, Time,
};
use crate::engine::View;
use crate::error::{Error, Reason, Result, invalid, quoted};
use crate::store::{BatchRecord, Window};

/// Bounds the work for one page of a filtered list.
const JOBS_SCANNED_PER_PAGE: u32 = 200_000;
/// In a cell with times, where each job's report is looked up.
const TIMED_JOBS_SCANNED_PER_PAGE: u32 = 20_000;
const BATCHES_SCANNED_PER_PAGE: usize = 200;
const FEW_JOBS: usize = 16;
const NEAR_JOBS: u32 = 1000;

pub struct BatchView {
    pub record: BatchRecord,
    pub progress: BatchProgress,
    pub stage: Stage,
}

pub struct JobQuery {
    /// One batch, or all.
    pub only: Option<BatchRecord>,
    pub from: JobRef,
    pub late_only: bool,
    pub limit: usize,
}

impl View {
    /// Whether the latest plan has the batch.
    pub fn holds(&self, record: &BatchRecord) -> bool {
        self.cell.plan.as_ref().is_some_and(|plan| plan.member(record.number).is_some())
    }

    /// The revision whose plan answers for the batch's jobs.
    pub fn last_revision_with(&self, record: &BatchRecord) -> Revision {
        record.last_revision.filter(|_| !self.holds(record)).unwrap_or(self.cell.position.revision)
    }

    /// `record` must have been read after this view was.
    pub fn batch(&self, mut record: BatchRecord) -> Result<BatchView> {
        if self.cell.is_queued(record.number) || record.first_revision.is_none() {
            record.first_revision = None;
            return Ok(BatchView {
                record,
                progress: BatchProgress::default(),
                stage: Stage::Queued,
            });
        }
        let planned = self.cell.plan.as_ref().and_then(|plan| Some(plan.member(record.number)?.1));
        let progress = planned.or(record.progress.as_ref()).cloned();
        let progress = progress.ok_or_else(|| self.lost(&record))?;
        let started = self
            .cell
            .plan
            .as_ref()
            .is_some_and(|plan| plan.has_started(record.number, &self.cell.position));
        Ok(BatchView {
            stage: progress.stage(record.job_count, started, &self.cell.position),
            record,
            progress,
        })
    }

    fn lost(&self, record: &BatchRecord) -> Error {
        let unexplained =
            || Reason::Damaged.because(format!("no plan accounts for batch {:?}", record.id));
        self.fault.as_ref().map_or_else(unexplained, |(error, _)| error.clone())
    }
}

impl History {
    pub async fn find_batch(&self, view: &View, id: &str) -> Result<BatchRecord> {
        if id.is_empty() {
            return Err(invalid("batch_id", "must not be empty"));
        }
        self.visible_batch(view, id).await?.ok_or_else(|| {
            Reason::BatchNotFound.because(format!(
                "batch_id: cell {:?} has no batch {}",
                view.id(),
                quoted(id)
            ))
        })
    }

    /// The batch of this id, unless it was accepted after the view was taken.
    pub async fn visible_batch(&self, view: &View, id: &str) -> Result<Option<BatchRecord>> {
        let record = self.store.find_batch(view.id(), id).await?;
        Ok(record.filter(|record| record.number <= view.cell.position.last_batch))
    }

    pub async fn batches(&self, view: &View, window: Window) -> Result<Vec<BatchView>> {
        let records =
            self.store.batch_records(view.id(), view.cell.position.last_batch, window).await?;
        records.into_iter().map(|record| view.batch(record)).collect()
    }

    /// An empty `batch_id` means the latest batch that has such a job, unless that job was cancelled
    /// or scrapped and an earlier one is open.
    pub async fn job(&self, view: &View, batch_id: &str, job_id: &str) -> Result<JobView> {
        if !batch_id.is_empty() {
            return self.job_view(view, self.job_in(view, batch_id, job_id).await?).await;
        }
        let latest = self.job_view(view, self.latest_job(view, job_id, "job_id").await?).await?;
        if matches!(latest.stage, Stage::Cancelled | Stage::Scrapped)
            && let Some(open) = self.open_jobs(view, Ids::Listed(vec![job_id.into()])).await?.pop()
        {
            return self.job_view(view, open.job).await;
        }
        Ok(latest)
    }

    pub async fn job_view(&self, view: &View, job: JobRef) -> Result<JobView> {
        let record = self.store.batch_record(view.id(), job.batch).await?;
        let standings = self.standings(view, &record, job.index..job.index + 1).await?;
        self.batch_job_views(view, &record, standings, self.forecast(view).await?.as_deref())
            .await?
            .pop()
            .ok_or_else(|| view.lost(&record))
    }

    /// The jobs must be sorted.
    pub async fn views_of(&self, view: &View, jobs: &[JobRef]) -> Result<Vec<JobView>> {
        let (mut views, forecast) = (Vec::with_capacity(jobs.len()), self.forecast(view).await?);
        // All the jobs between two that are read together are read too.
        let are_near = |left: &JobRef, right: &JobRef| {
            jobs.len() > FEW_JOBS || right.index - left.index < NEAR_JOBS
        };
        for same in jobs.chunk_by(|left, right| left.batch == right.batch && are_near(left, right))
        {
            let (record, first) =
                (self.store.batch_record(view.id(), same[0].batch).await?, same[0].index);
            let span = self.standings(view, &record, first..same[same.len() - 1].index + 1).await?;
            let standings = same.iter().map(|job| span[(job.index - first) as usize]).collect();
            views
                .extend(self.batch_job_views(view, &record, standings, forecast.as_deref()).await?);
        }
        Ok(views)
    }

    /// Like [`History::jobs`], for the jobs with operations in a revision, as far as it took them.
    pub async fn jobs_of_revision(
        &self,
        view: &View,
        revision: Revision,
        query: JobQuery,
    ) -> Result<(Vec<JobView>, Option<JobRef>)> {
        let plan = self.plan(view, self.summary(view, revision).await?.revision).await?;
        let position = self.last_position(view, &plan).await?;
        let heads = position.heads.clone();

        let select = move |plan: &Plan| {
            let entries = &plan.work.entries;
            let batch = query
                .only
                .map_or(0..entries.len(), |only| plan.entries_of(only.number, 0..u32::MAX));
            let first = entries.partition_point(|entry| entry.job < query.from).max(batch.start);
            let wanted = |&entry: &usize| {
                entries[entry].planned() > 0 && (!query.late_only || plan.lateness(entry) > Some(0))
            };
            let mut wanted = (first..batch.end).filter(wanted);
            let page: Vec<_> = wanted.by_ref().take(query.limit).collect();
            (plan.standings_of(&page, &heads), wanted.next().map(|entry| entries[entry].job))
        };
        let same = plan.clone();
        let (standings, next) =
            self.pool.run(plan.memory_bytes() / 256, move || Ok(select(&same))).await?;
        let mut jobs =
            self.job_views(view, &position, standings, |batch| plan.work.edition(batch)).await?;
        if plan.summary.revision == view.cell.position.revision {
            add_forecast(view, self.forecast(view).await?.as_deref(), &mut jobs);
        }
        Ok((jobs, next))
    }

    /// A page of jobs as they stand now, and where to go on from.
    pub async fn jobs(
        &self,
        view: &View,
        query: JobQuery,
    ) -> Result<(Vec<JobView>, Option<JobRef>)> {
        let JobQuery { only, from, late_only, limit } = query;
        let after = Some((Time(0), from.batch.0.saturating_sub(1)));
        let window = Window { after, limit: BATCHES_SCANNED_PER_PAGE + 1, ..Window::default() };
        let records = match only {
            Some(record) => vec![record],
            None => {
                self.store.batch_records(view.id(), view.cell.position.last_batch, window).await?
            }
        };
        let is_timed = view.cell.settings.calendar.is_some();
        let mut scan = if is_timed { TIMED_JOBS_SCANNED_PER_PAGE } else { JOBS_SCANNED_PER_PAGE };
        let (mut jobs, forecast) = (Vec::new(), self.forecast(view).await?);
        for (scanned, record) in records.iter().enumerate() {
            let next = |index| Some(JobRef { batch: record.number, index });
            let start =
                if record.number == from.batch { from.index.min(record.job_count) } else { 0 };
            let room = limit - jobs.len();
            if room == 0 || scan == 0 || scanned == BATCHES_SCANNED_PER_PAGE {
                return Ok((jobs, next(start)));
            }
            let mut end = record.job_count.min(start + if late_only { scan } else { room as u32 });
            scan = scan.saturating_sub(end - start);
            let mut standings = self.standings(view, record, start..end).await?;
            let may_be_late = |job: &Standing| {
                matches!(job.fate, Fate::Held | Fate::Ended(Ending::Done))
                    || job.lateness().is_some_and(|slots| is_timed || slots > 0)
            };
            standings.retain(|job| !late_only || may_be_late(job));
            if let Some(first_left_out) = standings.get(room).filter(|_| !is_timed) {
                end = first_left_out.index;
                standings.truncate(room);
            }
            let mut found =
                self.batch_job_views(view, record, standings, forecast.as_deref()).await?;
            found.retain(|job| !late_only || job.is_late());
            end = found.get(room).map_or(end, |first_left_out| first_left_out.job.index);
            jobs.extend(found.into_iter().take(room));
            if end < record.job_count {
                return Ok((jobs, next(end)));
            }
        }
        Ok((jobs, None))
    }

    /// Each job is in the last plan that holds its batch, or else it departed before that.
    pub async fn standings(
        &self,
        view: &View,
        record: &BatchRecord,
        indices: Range<u32>,
    ) -> Result<Vec<Standing>> {
        let (number, position) = (record.number, &view.cell.position);
        if view.cell.is_queued(number) || record.first_revision.is_none() {
            let batch = self.batch(view.id(), number, Revision(0)).await?;
            let queued = (0..).zip(batch.work()).skip(indices.start as usize).take(indices.len());
            return Ok(queued.map(|(index, work)| Standing::queued(index, work.due)).collect());
        }
        let revision = view.last_revision_with(record);
        let plan = self.plan(view, revision).await?;
        let entries = plan.entries_of(number, indices.clone());
        let (heads, unreleased) = (position.heads.clone(), plan.unreleased_count(&position.heads));
        let scanned = if unreleased > 0 {
            (plan.summary.operation_count as usize).saturating_sub(unreleased)
        } else {
            0
        };
        let size = entries.len() + scanned / 16;
        let mut standings =
            self.pool.run(size, move || Ok(plan.standings(entries, &heads))).await?;
        if standings.len() < indices.len() {
            let departed = self.store.departed_jobs(view.id(), number, indices.clone()).await?;
            standings.extend(departed.into_iter().filter(|job| job.revision < revision));
            standings.sort_by_key(|job| (job.index, std::cmp::Reverse(job.revision)));
            standings.dedup_by_key(|job| job.index);
        }
        if standings.len() == indices.len() { Ok(standings) } else { Err(view.lost(record)) }
    }

    pub async fn shortfalls(&self, view: &View, most: usize) -> Result<Vec<Shortfall>> {
        match view.cell.position.last_fact {
            FactNumber(0) => Ok(Vec::new()),
            _ => self.store.shortfalls(view.id(), most).await,
        }
    }

    /// The job's facts, with the corrections.
    pub async fn facts_of(&self, view: &View, job: &JobView, most: usize) -> Result<Vec<Fact>> {
        let (id, last) = (job.batch.job_id(job.job.index), view.cell.position.last_fact);
        match last {
            FactNumber(0) => Ok(Vec::new()),
            _ => self.store.facts_of_job(view.id(), (id, job.job.batch), last, most).await,
        }
    }
}
