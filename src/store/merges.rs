//! The answers to merges, kept so that a repeat gets its first one.

use super::{Script, Store, from_json, json};
use crate::cell::{Merged, Revision};
use crate::error::Result;

impl Store {
    pub async fn merged(&self, cell: &str, id: &str) -> Result<Option<Merged>> {
        let query = sqlx::query_scalar("SELECT answer FROM merges WHERE cell = ? AND id = ?");
        let answer: Option<String> =
            query.bind(cell).bind(id).fetch_optional(&self.readers).await?;
        answer.as_deref().map(from_json).transpose()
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
}
