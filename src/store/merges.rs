//! The answers to merges, kept so that a repeat gets its first one.

use super::{Script, Store, from_json, json};
use crate::cell::{Batch, Merged, Revision};
use crate::error::Result;

impl Store {
    pub async fn merged(&self, cell: &str, id: &str) -> Result<Option<Merged>> {
        let query = sqlx::query_scalar("SELECT answer FROM merges WHERE cell = ? AND id = ?");
        let answer: Option<String> =
            query.bind(cell).bind(id).fetch_optional(&self.readers).await?;
        answer.as_deref().map(from_json).transpose()
    }

    /// For the jobs of the list that an earlier merge found finished: the position and the batch's id.
    pub async fn listed_finished_jobs(
        &self,
        cell: &str,
        list: &Batch,
    ) -> Result<Vec<(u32, String)>> {
        let query = sqlx::query_as(
            "SELECT key, batch_id FROM json_each(?2) CROSS JOIN listed_finished_jobs ON cell = ?1 AND job_id = value",
        );
        Ok(query
            .bind(cell)
            .bind(json(&list.ids().collect::<Vec<_>>()))
            .fetch_all(&self.readers)
            .await?)
    }
}

/// `revision` is the cell's latest once the merge has applied.
pub fn insert(script: &mut Script, cell: &str, merged: &Merged, revision: Revision) {
    script
        .add("INSERT INTO merges (cell, id, revision, answer) VALUES (?, ?, ?, ?)")
        .bind(cell)
        .bind(&merged.id)
        .bind(revision.0)
        .bind(json(merged));
    script
        .add(
            "INSERT INTO listed_finished_jobs (cell, revision, job_id, batch_id)
             SELECT ?, ?, value ->> 0, value ->> 1 FROM json_each(?) WHERE true
             ON CONFLICT (cell, job_id) DO UPDATE SET revision = excluded.revision",
        )
        .bind(cell)
        .bind(revision.0)
        .bind(json(&merged.finished));
}
