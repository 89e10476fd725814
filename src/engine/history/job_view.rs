//! A job as it stands: its plan, with the report or the forecast of its end.

use std::sync::Arc;

use super::History;
use crate::cell::{
    Batch, BatchNumber, DelayCause, Due, Ending, Fate, Forecast, JobRef, Outcome, Pacing, Position,
    Revision, Routing, Stage, Standing, Time,
};
use crate::engine::{View, now};
use crate::error::Result;
use crate::store::BatchRecord;

#[derive(Clone)]
pub struct JobView {
    pub job: JobRef,
    pub batch: Arc<Batch>,
    pub standing: Standing,
    pub stage: Stage,
    /// See [`Cell::is_withdrawn`](crate::cell::Cell::is_withdrawn).
    pub is_withdrawn: bool,
    /// How many of its steps are done. Only a flow cell knows more of that than its batch says.
    pub done_count: u32,
    /// The operation that is out and its pieces, where the job's edition already counts those as made.
    pub counted_ahead: Option<(u32, i64)>,
    pub delay_cause: Option<DelayCause>,
    pub reported_at: Option<Time>,
    /// The end by the forecast, or the real one; and how long after the due time that is.
    pub expected: Option<Time>,
    pub delay: Option<i64>,
}

impl JobView {
    pub fn new(job: JobRef, batch: Arc<Batch>, standing: Standing, stage: Stage) -> Self {
        Self {
            done_count: batch.routing(job.index).map_or(0, Routing::done_count),
            job,
            batch,
            standing,
            stage,
            counted_ahead: None,
            delay_cause: None,
            is_withdrawn: false,
            reported_at: None,
            expected: None,
            delay: None,
        }
    }

    pub fn expect(&mut self, end: Option<Time>, slot_micros: Option<i64>) {
        (self.expected, self.delay) =
            (end, end.and_then(|end| self.standing.delay(end, slot_micros)));
    }

    /// Version 0.1.0 kept none for a due date in slots, and a queued job has only what it came with.
    pub fn due_time(&self) -> Option<Time> {
        let given = if let Due::Time(time) = self.standing.due { Some(time) } else { None };
        let implied =
            self.expected.zip(self.delay).map(|(end, delay)| end + delay.saturating_neg());
        given.or(self.standing.due_time).or(implied)
    }

    pub fn due_back(&self) -> Option<Time> {
        let Some(DelayCause::Away { due_back, .. }) = self.delay_cause else { return None };
        Some(due_back)
    }

    pub fn is_held(&self) -> bool {
        self.standing.fate == Fate::Held
    }

    /// By the forecast or the fact. A cell without times has only its plan.
    pub fn is_late(&self) -> bool {
        self.delay.or(self.standing.lateness()) > Some(0)
    }
}

impl History {
    pub async fn batch_job_views(
        &self,
        view: &View,
        record: &BatchRecord,
        standings: Vec<Standing>,
        forecast: Option<&Forecast>,
    ) -> Result<Vec<JobView>> {
        let standings = standings.into_iter().map(|standing| (record.number, standing)).collect();
        let mut jobs =
            self.job_views(view, &view.cell.position, standings, |_| record.edition).await?;
        add_forecast(view, forecast, &mut jobs);
        for job in jobs
            .iter_mut()
            .filter(|job| view.cell.settings.pacing == Pacing::Flow && job.stage != Stage::Queued)
        {
            let sent =
                job.standing.released.saturating_sub(u32::from(job.stage == Stage::Scrapped));
            job.delay_cause = view.cell.delay_cause(job.job);
            job.done_count = view.cell.progress.get(job.job).map_or(sent, |progress| progress.done);
            if let Some(progress) =
                view.cell.progress.get(job.job).filter(|it| it.counted_operation.is_some())
            {
                job.counted_ahead =
                    progress.out().and_then(|(number, it)| Some((number, it.quantity?)));
                job.stage = if job.stage == Stage::Planned { Stage::Running } else { job.stage };
            }
        }
        Ok(jobs)
    }

    pub(super) async fn job_views(
        &self,
        view: &View,
        position: &Position,
        standings: Vec<(BatchNumber, Standing)>,
        edition: impl Fn(BatchNumber) -> Revision,
    ) -> Result<Vec<JobView>> {
        let (mut jobs, mut names) = (Vec::with_capacity(standings.len()), self.names(view.id()));
        for (batch, standing) in standings {
            let (job, stage) = (JobRef { batch, index: standing.index }, standing.stage(position));
            let batch = names.in_edition(edition(batch), job).await?.clone();
            jobs.push(JobView::new(job, batch, standing, stage));
        }
        let last_event = |job: &JobView| {
            let finish = job.standing.finish().filter(|_| job.stage == Stage::Done)?;
            Some((finish.machine, finish.sequence))
        };
        let reports = self.reports(view, &jobs.iter().map(last_event).collect::<Vec<_>>()).await?;
        for (job, report) in jobs.iter_mut().zip(reports) {
            match report {
                // A past revision does not know that its last operation of the job came back.
                Some(report) if report.outcome != Outcome::Done => job.stage = Stage::Released,
                report => job.reported_at = report.map(|report| report.at),
            }
            if job.standing.fate == Fate::Ended(Ending::Done) {
                let facts = self.facts_of(view, job, i32::MAX as usize).await?;
                job.reported_at =
                    facts.iter().rfind(|fact| fact.finishes_job()).map(|fact| fact.time);
            }
            job.is_withdrawn = job.stage == Stage::Released && view.cell.is_withdrawn(job.job);
            job.expect(job.reported_at, view.cell.settings.hours.slot_micros);
        }
        Ok(jobs)
    }
}

pub(super) fn add_forecast(view: &View, forecast: Option<&Forecast>, jobs: &mut [JobView]) {
    let (now, slot_micros) = (now(), view.cell.settings.hours.slot_micros);
    for job in jobs.iter_mut().filter(|job| job.stage != Stage::Done) {
        if let Some((forecast, finish)) = forecast.zip(job.standing.finish()) {
            job.expect(forecast.end_of(finish, now), slot_micros);
        } else if job.is_held() {
            job.delay = job.standing.due_time.filter(|&due| due < now).map(|due| now - due);
        }
    }
}
