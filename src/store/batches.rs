//! Batches, their jobs, and the jobs that have left the plan.

use std::ops::Range;

use super::blobs::StoredBlob;
use super::codec::{decode_batch, decode_standings};
use super::rows::{BatchRow, DepartedJobsRow, EditionRow, JobIndexRow};
use super::transaction::Transaction;
use super::value::{json, values};
use super::{Blob, Store, Window};
use crate::cell::{Accepted, Batch, BatchNumber, BatchProgress, Revision, Standing, Time};
use crate::error::{Error, Reason, Result};

pub const MAX_INDEXED_JOBS: usize = 1000;

/// What is known of a batch without reading its jobs.
#[derive(Clone, Debug)]
pub struct BatchRecord {
    pub number: BatchNumber,
    pub id: String,
    pub accepted_at: Time,
    pub job_count: u32,
    pub operation_count: u32,
    pub first_revision: Option<Revision>,
    /// Its latest, which has every job as it is now.
    pub edition: Revision,
    /// The last revision that holds it and its progress there, once a later one does not.
    pub last_revision: Option<Revision>,
    pub progress: Option<BatchProgress>,
}

impl BatchRecord {
    pub fn of(accepted: &Accepted) -> Self {
        Self {
            number: accepted.number,
            id: accepted.batch.id.clone(),
            accepted_at: accepted.at,
            job_count: accepted.batch.work().len() as u32,
            operation_count: accepted.batch.operation_count() as u32,
            first_revision: None,
            edition: Revision(0),
            last_revision: None,
            progress: None,
        }
    }

    fn from_row(row: BatchRow) -> Self {
        Self {
            number: row.number,
            id: row.id,
            accepted_at: row.created_at,
            job_count: row.job_count,
            operation_count: row.operation_count,
            first_revision: row.first_revision,
            edition: row.edition,
            last_revision: row.last_revision,
            progress: row.progress,
        }
    }
}

impl Store {
    pub async fn find_batch(&self, cell: &str, id: &str) -> Result<Option<BatchRecord>> {
        Ok(self.select_one(cell, "AND id = ?2", values![id]).await?.map(BatchRecord::from_row))
    }

    pub async fn batch_record(&self, cell: &str, number: BatchNumber) -> Result<BatchRecord> {
        let row = self.select_one(cell, "AND number = ?2", values![number]).await?;
        row.map(BatchRecord::from_row).ok_or_else(|| gone(number))
    }

    pub async fn batch_records(
        &self,
        cell: &str,
        last: BatchNumber,
        window: Window,
    ) -> Result<Vec<BatchRecord>> {
        Ok(self.list(cell, last.0, window).await?.into_iter().map(BatchRecord::from_row).collect())
    }

    pub(super) async fn batch_rows(
        &self,
        cell: &str,
        numbers: &[BatchNumber],
    ) -> Result<Vec<BatchRow>> {
        if numbers.is_empty() {
            return Ok(Vec::new());
        }
        let filter = "AND number IN (SELECT CAST(value AS BIGINT) FROM json_each(?2))";
        self.select(cell, filter, values![json(&numbers)]).await
    }

    /// Edition 0 is the batch as it was submitted.
    pub async fn batch(&self, cell: &str, number: BatchNumber, edition: Revision) -> Result<Batch> {
        let blob = "CASE ?3 WHEN 0 THEN blob
             ELSE (SELECT blob FROM editions WHERE cell = ?1 AND batch = ?2 AND revision = ?3) END";
        let found = self.select_with_blob(cell, blob, "AND number = ?2", values![number, edition]);
        let (row, blob) = found.await?.pop().ok_or_else(|| gone(number))?;
        unpack(cell, row, edition, blob).await
    }

    /// The batches up to `last` in which to look for the latest job of this id, newest first.
    pub async fn batches_to_search(
        &self,
        cell: &str,
        job_id: &str,
        last: BatchNumber,
    ) -> Result<Vec<BatchNumber>> {
        let sql = "WITH hit AS (SELECT max(batch) AS number FROM job_index WHERE cell = ?1 AND job_id = ?2 AND batch <= ?3)
             SELECT number FROM batches INDEXED BY batches_unindexed
             WHERE cell = ?1 AND NOT in_job_index AND number <= ?3
                 AND number > (SELECT coalesce(number, 0) FROM hit)
             UNION ALL SELECT number FROM hit WHERE number IS NOT NULL
             ORDER BY number DESC";
        self.column(sql, values![cell, job_id, last]).await
    }

    /// The batches up to `last` that may have a job with one of the list's ids, newest first. Each
    /// comes with whether it is in the index of jobs, and so is sure to.
    pub async fn batches_with_any_of(
        &self,
        cell: &str,
        list: &Batch,
        last: BatchNumber,
    ) -> Result<Vec<(BatchNumber, bool)>> {
        let indexed = "SELECT DISTINCT batch FROM json_each(?2) CROSS JOIN job_index WHERE cell = ?1 AND job_id = value AND +batch <= ?3";
        let indexed = self
            .column(indexed, values![cell, json(&list.ids().collect::<Vec<_>>()), last])
            .await?;
        let others = "SELECT number FROM batches INDEXED BY batches_unindexed
        WHERE cell = ? AND NOT in_job_index AND number <= ?";
        let others =
            self.column(others, values![cell, last]).await?.into_iter().map(|it| (it, false));
        let mut batches: Vec<_> = indexed.into_iter().map(|it| (it, true)).chain(others).collect();
        batches.sort_unstable_by_key(|&batch| std::cmp::Reverse(batch));
        Ok(batches)
    }

    /// The batch's departed jobs with an index in `indices`, in no order. One that has been brought
    /// back may come several times.
    pub async fn departed_jobs(
        &self,
        cell: &str,
        batch: BatchNumber,
        indices: Range<u32>,
    ) -> Result<Vec<Standing>> {
        let filter = "AND batch = ?2 AND first_index < ?3 AND last_index >= ?4";
        let found =
            self.select_with_blob(cell, "blob", filter, values![batch, indices.end, indices.start]);
        let mut standings = Vec::new();
        for (DepartedJobsRow { first_index, .. }, blob) in found.await? {
            let (what, cell) =
                (format!("the history of batch {batch} of cell {cell:?}"), cell.to_owned());
            let decode = move |blob: &Blob, checksum| {
                let jobs = (blob.checksum(&[&cell], &[batch.0]) == checksum)
                    .then(|| decode_standings(blob))??;
                (jobs.first()?.index == first_index).then_some(jobs)
            };
            let jobs = blob.decode(what, decode).await?;
            standings.extend(jobs.into_iter().filter(|job| indices.contains(&job.index)));
        }
        Ok(standings)
    }
}

impl Transaction<'_> {
    /// Stores a new batch's jobs, and gives the row that is to point to them.
    pub fn insert_jobs(
        &mut self,
        Accepted { number, at, batch }: &Accepted,
        blob: Blob,
    ) -> BatchRow {
        let in_job_index = batch.work().len() <= MAX_INDEXED_JOBS;
        if in_job_index {
            self.put_all(batch.ids().map(|id| JobIndexRow { job_id: id.into(), batch: *number }));
        }
        let checksum = checksum_of(&blob, self.cell, &batch.id, *number, Revision(0));
        BatchRow {
            number: *number,
            id: batch.id.clone(),
            created_at: *at,
            job_count: batch.work().len() as u32,
            operation_count: batch.operation_count() as u32,
            blob: self.insert_blob(checksum, blob),
            in_job_index,
            first_revision: None,
            last_revision: None,
            progress: None,
            edition: Revision(0),
        }
    }

    pub fn insert_edition(&mut self, batch: &mut BatchRow, revision: Revision, blob: Blob) {
        let checksum = checksum_of(&blob, self.cell, &batch.id, batch.number, revision);
        let blob = self.insert_blob(checksum, blob);
        self.insert(&EditionRow { batch: batch.number, revision, blob });
        batch.edition = revision;
    }
}

pub(super) async fn unpack(
    cell: &str,
    row: BatchRow,
    edition: Revision,
    blob: StoredBlob,
) -> Result<Batch> {
    let (BatchRow { id, number, .. }, cell) = (row, cell.to_owned());
    let what = format!("batch {id:?} of cell {cell:?}");
    let decode = move |blob: &Blob, checksum| {
        (checksum_of(blob, &cell, &id, number, edition) == checksum)
            .then(|| decode_batch(id, blob))?
    };
    blob.decode(what, decode).await
}

fn checksum_of(blob: &Blob, cell: &str, id: &str, number: BatchNumber, edition: Revision) -> u32 {
    match edition {
        Revision(0) => blob.checksum(&[cell, id], &[number.0]),
        Revision(edition) => blob.checksum(&[cell, id], &[number.0, edition]),
    }
}

pub(super) fn gone(number: BatchNumber) -> Error {
    Reason::Pruned.because(format!("the cell's batch number {number} is no longer stored"))
}
