//! How far each job of a flow cell has come.

use super::Store;
use super::rows::JobProgressRow;
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{Change, JobProgress, JobRef, Progress};
use crate::error::Result;

impl Store {
    pub(super) async fn progress(&self, cell: &str) -> Result<Progress> {
        let mut progress = Progress::default();
        for JobProgressRow { batch, job_index, done, state, counted_operation } in
            self.select(cell, "", values![]).await?
        {
            progress.set(
                JobRef { batch, index: job_index },
                JobProgress { done, state, counted_operation },
            );
        }
        Ok(progress)
    }
}

impl Transaction<'_> {
    pub fn update_progress(&mut self, change: &Change) {
        let mut moved: Vec<_> = change
            .facts
            .iter()
            .map(|fact| fact.job)
            .chain(change.corrected_jobs.iter().copied())
            .collect();
        moved.sort_unstable();
        moved.dedup();
        for job in moved {
            change
                .next
                .progress
                .get(job)
                .into_iter()
                .for_each(|progress| self.put(&JobProgressRow::of(job, progress)));
        }
        if !change.forgotten_jobs.is_empty() {
            let keys: Vec<_> =
                change.forgotten_jobs.iter().map(|job| (job.batch, job.index)).collect();
            let sql = "DELETE FROM job_progress WHERE cell = ?
                AND (batch, job_index) IN (SELECT CAST(value ->> 0 AS BIGINT), CAST(value ->> 1 AS BIGINT) FROM json_each(?))";
            self.delete(sql, values![json(&keys)]);
        }
    }
}

impl JobProgressRow {
    pub(super) fn of(job: JobRef, progress: &JobProgress) -> Self {
        Self {
            batch: job.batch,
            job_index: job.index,
            done: progress.done,
            state: progress.state.clone(),
            counted_operation: progress.counted_operation,
        }
    }
}
