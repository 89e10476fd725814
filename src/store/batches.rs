//! Batches, their jobs, and the jobs that have left the plan.

use std::ops::Range;

use sqlx::Row;
use sqlx::sqlite::SqliteRow;

use super::codec::{decode_batch, decode_standings};
use super::seal::{self, Value};
use super::{Blob, Script, Store, Window, decoded, from_json, insert_blob, json};
use crate::cell::{Accepted, Batch, BatchNumber, Progress, Revision, Standing, Time};
use crate::error::{Error, Reason, Result};

const MAX_INDEXED_JOBS: usize = 1000;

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
    pub departed: Option<(Revision, Progress)>,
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
            departed: None,
        }
    }

    fn read(row: &SqliteRow) -> Result<Self> {
        let revision =
            |column: &str| row.try_get::<Option<i64>, _>(column).map(|number| number.map(Revision));
        let progress = row.try_get::<Option<&str>, _>("progress")?.map(from_json).transpose()?;
        Ok(Self {
            number: BatchNumber(row.try_get("number")?),
            id: row.try_get("id")?,
            accepted_at: Time(row.try_get("created_at")?),
            job_count: row.try_get("job_count")?,
            operation_count: row.try_get("operation_count")?,
            first_revision: revision("first_revision")?,
            edition: Revision(row.try_get("edition")?),
            departed: revision("last_revision")?.zip(progress),
        })
    }
}

impl Store {
    pub async fn find_batch(&self, cell: &str, id: &str) -> Result<Option<BatchRecord>> {
        let query =
            sqlx::query("SELECT * FROM batches WHERE cell = ? AND id = ?").bind(cell).bind(id);
        self.rows("batches", cell, query).await?.first().map(BatchRecord::read).transpose()
    }

    pub async fn batch_record(&self, cell: &str, number: BatchNumber) -> Result<BatchRecord> {
        let query = sqlx::query("SELECT * FROM batches WHERE cell = ? AND number = ?");
        let row = self.rows("batches", cell, query.bind(cell).bind(number.0)).await?.pop();
        BatchRecord::read(&row.ok_or_else(|| gone(number))?)
    }

    pub async fn batch_records(
        &self,
        cell: &str,
        last: BatchNumber,
        window: Window,
    ) -> Result<Vec<BatchRecord>> {
        self.list("batches", cell, last.0, window).await?.iter().map(BatchRecord::read).collect()
    }

    /// Edition 0 is the batch as it was submitted.
    pub async fn batch(&self, cell: &str, number: BatchNumber, edition: Revision) -> Result<Batch> {
        let row = sqlx::query(
            "SELECT batches.id, checksum, data FROM batches LEFT JOIN blobs ON blobs.id = CASE ?3 WHEN 0 THEN blob
                 ELSE (SELECT blob FROM editions WHERE cell = ?1 AND batch = ?2 AND revision = ?3) END
             WHERE cell = ?1 AND number = ?2",
        )
        .bind(cell)
        .bind(number.0)
        .bind(edition.0)
        .fetch_optional(&self.readers)
        .await?
        .ok_or_else(|| gone(number))?;
        let (cell, id): (String, String) = (cell.into(), row.try_get("id")?);
        decoded(&row, format!("batch {id:?} of cell {cell:?}"), move |blob, checksum| {
            (checksum_of(blob, &cell, &id, number, edition) == checksum)
                .then(|| decode_batch(id, blob))?
        })
        .await
    }

    /// The batches up to `last` in which to look for the latest job of this id, newest first.
    pub async fn batches_to_search(
        &self,
        cell: &str,
        job_id: &str,
        last: BatchNumber,
    ) -> Result<Vec<BatchNumber>> {
        let numbers: Vec<i64> = sqlx::query_scalar(
            "WITH hit AS (SELECT max(batch) AS number FROM job_index WHERE cell = ?1 AND job_id = ?2 AND batch <= ?3)
             SELECT number FROM batches INDEXED BY batches_unindexed
             WHERE cell = ?1 AND NOT in_job_index AND number <= ?3 AND number > (SELECT coalesce(number, 0) FROM hit)
             UNION ALL SELECT number FROM hit WHERE number IS NOT NULL
             ORDER BY number DESC"
,
        )
        .bind(cell)
        .bind(job_id)
        .bind(last.0)
        .fetch_all(&self.readers)
        .await?;
        Ok(numbers.into_iter().map(BatchNumber).collect())
    }

    /// The batches that may have a job with one of the list's ids.
    pub async fn batches_with_any_of(&self, cell: &str, list: &Batch) -> Result<Vec<BatchNumber>> {
        let numbers: Vec<i64> = sqlx::query_scalar(
            "SELECT batch FROM json_each(?2) CROSS JOIN job_index ON cell = ?1 AND job_id = value
             UNION SELECT number FROM batches INDEXED BY batches_unindexed WHERE cell = ?1 AND NOT in_job_index",
        )
        .bind(cell)
        .bind(json(&list.ids().collect::<Vec<_>>()))
        .fetch_all(&self.readers)
        .await?;
        Ok(numbers.into_iter().map(BatchNumber).collect())
    }

    /// The batch's departed jobs with an index in `indices`, in no order.
    pub async fn departed_jobs(
        &self,
        cell: &str,
        batch: BatchNumber,
        indices: Range<u32>,
    ) -> Result<Vec<Standing>> {
        let query = sqlx::query(
            "SELECT departed_jobs.*, checksum, data FROM departed_jobs LEFT JOIN blobs ON id = blob
             WHERE cell = ? AND batch = ? AND first_index < ? AND last_index >= ?",
        )
        .bind(cell)
        .bind(batch.0)
        .bind(indices.end)
        .bind(indices.start);
        let mut standings = Vec::new();
        for row in &self.rows("departed_jobs", cell, query).await? {
            let first: u32 = row.try_get("first_index")?;
            let (what, cell) =
                (format!("the history of batch {batch} of cell {cell:?}"), cell.to_owned());
            let decode = move |blob: &Blob, checksum| {
                let jobs = (blob.checksum(&[&cell], &[batch.0]) == checksum)
                    .then(|| decode_standings(blob))??;
                (jobs.first()?.index == first).then_some(jobs)
            };
            let jobs = decoded(row, what, decode).await?;
            standings.extend(jobs.into_iter().filter(|job| indices.contains(&job.index)));
        }
        Ok(standings)
    }
}

fn checksum_of(blob: &Blob, cell: &str, id: &str, number: BatchNumber, edition: Revision) -> u32 {
    match edition {
        Revision(0) => blob.checksum(&[cell, id], &[number.0]),
        Revision(edition) => blob.checksum(&[cell, id], &[number.0, edition]),
    }
}

/// A batch's new edition, ready to store.
pub struct EncodedEdition {
    pub number: BatchNumber,
    pub id: String,
    pub blob: Blob,
}

impl EncodedEdition {
    pub fn insert(self, script: &mut Script, cell: &str, edition: Revision) {
        insert_blob(
            script,
            checksum_of(&self.blob, cell, &self.id, self.number, edition),
            self.blob,
        );
        script
            .add(
                "INSERT INTO editions (revision, cell, batch, blob, seal) VALUES (?, ?, ?, last_insert_rowid(),
                     (? + last_insert_rowid() % 2147483647 * ?) % 2147483647)",
            )
            .column("revision", edition.0)
            .column("cell", cell)
            .column("batch", self.number.0)
            .seal_with_blob("blob");
        script
            .add("UPDATE batches SET edition = ?, seal = (seal + (? - edition) * ?) % 2147483647 WHERE cell = ? AND number = ?")
            .bind(edition.0)
            .bind(edition.0)
            .bind(seal::weight("edition"))
            .bind(cell)
            .bind(self.number.0);
    }
}

fn gone(number: BatchNumber) -> Error {
    Reason::Pruned.because(format!("the cell's batch number {number} is no longer stored"))
}

pub fn insert(script: &mut Script, cell: &str, accepted: &Accepted, blob: Blob) {
    let record = BatchRecord::of(accepted);
    let is_indexed = record.job_count as usize <= MAX_INDEXED_JOBS;
    insert_blob(script, checksum_of(&blob, cell, &record.id, record.number, Revision(0)), blob);
    script
        .add(
            "INSERT INTO batches (cell, number, id, created_at, job_count, operation_count, in_job_index, seal, blob)
             VALUES (?, ?, ?, ?, ?, ?, ?, (? + last_insert_rowid() % 2147483647 * ?) % 2147483647,
                 last_insert_rowid())",
        )
        .column("cell", cell)
        .column("number", record.number.0)
        .column("id", record.id)
        .column("created_at", record.accepted_at.0)
        .column("job_count", record.job_count)
        .column("operation_count", record.operation_count)
        .column("in_job_index", is_indexed)
        .covering("edition", record.edition.0)
        .seal_with_blob("blob");
    let shared = cell.term("cell") + record.number.0.term("batch");
    let sealed = |id| (id, seal::of_terms([shared, str::term(id, "job_id")]));
    script
        .add("INSERT INTO job_index (cell, batch, job_id, seal) SELECT ?, ?, value ->> 0, value ->> 1 FROM json_each(?)")
        .bind(cell)
        .bind(record.number.0)
        .bind(is_indexed.then(|| json(&accepted.batch.ids().map(sealed).collect::<Vec<_>>())));
}
