//! The answers to merges, kept so that a repeat gets its first one.

use foldhash::HashMap;

use super::Store;
use super::rows::{ListedFinishedRow, MergeRow};
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{Batch, Merged, Revision};
use crate::error::Result;

impl Store {
    pub async fn merged(&self, cell: &str, id: &str) -> Result<Option<Merged>> {
        let row: Option<MergeRow> = self.select_one(cell, "AND id = ?2", values![id]).await?;
        Ok(row.map(|row| row.answer))
    }

    /// For the jobs of the list that an earlier merge found finished: the position and the batch's id.
    pub async fn listed_finished_jobs(
        &self,
        cell: &str,
        list: &Batch,
    ) -> Result<Vec<(u32, String)>> {
        let filter = "AND job_id IN (SELECT value FROM json_each(?2))";
        let ids = json(&list.ids().collect::<Vec<_>>());
        let rows: Vec<ListedFinishedRow> = self.select(cell, filter, values![ids]).await?;
        let mut batch_ids: HashMap<_, _> =
            rows.into_iter().map(|row| (row.job_id, row.batch_id)).collect();
        Ok((0..)
            .zip(list.ids())
            .filter_map(|(listed, id)| Some((listed, batch_ids.remove(id)?)))
            .collect())
    }
}

impl Transaction<'_> {
    /// `revision` is the cell's latest once the merge has applied.
    pub fn insert_merge(&mut self, merged: &Merged, revision: Revision) {
        self.insert(&MergeRow { id: merged.id.clone(), revision, answer: merged.clone() });
        let finished = merged.finished.iter().cloned();
        self.put_all(finished.map(|(job_id, batch_id)| ListedFinishedRow {
            job_id,
            batch_id,
            revision,
        }));
    }
}
