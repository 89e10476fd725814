//! The answers to merges, kept so that a repeat gets its first one.

use sqlx::Row;

use super::seal::{self, Value};
use super::{Script, Store, from_json, json};
use crate::cell::{Batch, Merged, Revision};
use crate::error::Result;

impl Store {
    pub async fn merged(&self, cell: &str, id: &str) -> Result<Option<Merged>> {
        let query =
            sqlx::query("SELECT * FROM merges WHERE cell = ? AND id = ?").bind(cell).bind(id);
        let rows = self.rows("merges", cell, query).await?;
        rows.first().map(|row| from_json(row.try_get("answer")?)).transpose()
    }

    /// For the jobs of the list that an earlier merge found finished: the position and the batch's id.
    pub async fn listed_finished_jobs(
        &self,
        cell: &str,
        list: &Batch,
    ) -> Result<Vec<(u32, String)>> {
        let query = sqlx::query(
            "SELECT key AS place, listed_finished_jobs.* FROM json_each(?2)
             CROSS JOIN listed_finished_jobs ON cell = ?1 AND job_id = value",
        );
        let query = query.bind(cell).bind(json(&list.ids().collect::<Vec<_>>()));
        let rows = self.rows("listed_finished_jobs", cell, query).await?;
        rows.iter().map(|row| Ok((row.try_get("place")?, row.try_get("batch_id")?))).collect()
    }
}

/// `revision` is the cell's latest once the merge has applied.
pub fn insert(script: &mut Script, cell: &str, merged: &Merged, revision: Revision) {
    script
        .add("INSERT INTO merges (cell, id, revision, answer, seal) VALUES (?, ?, ?, ?, ?)")
        .column("cell", cell)
        .column("id", &merged.id)
        .column("revision", revision.0)
        .column("answer", json(merged))
        .seal();
    let shared = cell.term("cell") + revision.0.term("revision");
    let sealed = merged.finished.iter().map(|(job, batch)| {
        (job, batch, seal::of_terms([shared, job.term("job_id"), batch.term("batch_id")]))
    });
    script
        .add(
            "INSERT INTO listed_finished_jobs (cell, revision, job_id, batch_id, seal)
             SELECT ?, ?, value ->> 0, value ->> 1, value ->> 2 FROM json_each(?) WHERE true
             ON CONFLICT (cell, job_id) DO UPDATE
             SET revision = excluded.revision, seal = (seal + (excluded.revision - revision) * ?) % 2147483647",
        )
        .bind(cell)
        .bind(revision.0)
        .bind(json(&sealed.collect::<Vec<_>>()))
        .bind(seal::weight("revision"));
}
