//! Removing finished history.

use super::writer::Write;
use super::{Script, Store, json};
use crate::cell::{BatchNumber, Machine, Revision, Sequences, Time};
use crate::error::Result;

/// Keeps each transaction short, so that live cells hardly wait.
const REVISIONS_PER_WRITE: i64 = 64;

pub struct Pruning {
    cell: String,
    keep_from: Revision,
    /// Each machine's last event before that revision.
    heads: Sequences,
    /// Each with its ids in the job index.
    batches: Vec<(BatchNumber, Option<String>)>,
}

impl Store {
    /// The first revision that is not finished history at `cutoff`: it was not replaced by then, or
    /// it released an event that was not reported by then.
    pub async fn first_revision_in_use(
        &self,
        cell: &str,
        machines: usize,
        cutoff: Time,
    ) -> Result<Revision> {
        let latest: Option<i64> = sqlx::query_scalar(
            "SELECT number FROM revisions WHERE cell = ? AND created_at < ?
             ORDER BY created_at DESC, number DESC LIMIT 1",
        )
        .bind(cell)
        .bind(cutoff.0)
        .fetch_optional(&self.readers)
        .await?;
        let mut first = Revision(latest.unwrap_or(0));
        for machine in Machine::first(machines) {
            let reported = self.last_report_before(cell, machine, cutoff).await?;
            let unreported =
                self.revision_after(cell, machine, reported.unwrap_or_default().0).await?;
            first = first.min(unreported.unwrap_or(Revision(0)));
        }
        Ok(first)
    }

    /// Removes the revisions before `keep_from`, with the batches and reports that only they need.
    /// Returns how many revisions went.
    pub async fn prune(&self, cell: &str, keep_from: Revision) -> Result<i64> {
        let earliest: Option<i64> =
            sqlx::query_scalar("SELECT min(number) FROM revisions WHERE cell = ?")
                .bind(cell)
                .fetch_one(&self.readers)
                .await?;
        let earliest = earliest.map_or(keep_from, Revision);
        let mut reached = earliest;
        while reached < keep_from {
            reached = keep_from.min(reached + REVISIONS_PER_WRITE);
            // Batches get their first revisions in order, which bounds the scan.
            let finished: Vec<(i64, bool)> = sqlx::query_as(
                "SELECT number, in_job_index FROM batches WHERE cell = ?1 AND last_revision < ?2 AND number < coalesce(
                     (SELECT number FROM batches WHERE cell = ?1 AND first_revision >= ?2 ORDER BY number LIMIT 1),
                     9223372036854775807)",
            )
            .bind(cell)
            .bind(reached.0)
            .fetch_all(&self.readers)
            .await?;
            let numbers: Vec<_> = finished.iter().map(|(number, _)| *number).collect();
            self.verify_pruned_rows(cell, reached, &numbers).await?;
            let heads = self
                .summary(cell, reached)
                .await?
                .map(|kept| kept.heads_before)
                .unwrap_or_default();
            let mut pruning =
                Pruning { cell: cell.into(), keep_from: reached, heads, batches: Vec::new() };
            for (number, in_job_index) in finished {
                let number = BatchNumber(number);
                let ids = if in_job_index {
                    let batch = self.batch(cell, number, Revision(0)).await?;
                    Some(json(&batch.ids().collect::<Vec<_>>()))
                } else {
                    None
                };
                pruning.batches.push((number, ids));
            }
            self.writer.write(Write::Prune(pruning)).await?;
        }
        Ok(reached - earliest)
    }

    /// A damaged row could lead to another cell's blob, which would go with it.
    async fn verify_pruned_rows(
        &self,
        cell: &str,
        keep_from: Revision,
        batches: &[i64],
    ) -> Result<()> {
        let query = sqlx::query("SELECT * FROM revisions WHERE cell = ? AND number < ?");
        self.rows("revisions", cell, query.bind(cell).bind(keep_from.0)).await?;
        for (table, key) in
            [("batches", "number"), ("editions", "batch"), ("departed_jobs", "batch")]
        {
            let sql = format!(
                "SELECT * FROM {table} WHERE cell = ? AND {key} IN (SELECT value FROM json_each(?))"
            );
            let query = sqlx::query(sqlx::AssertSqlSafe(sql)).bind(cell).bind(json(&batches));
            self.rows(table, cell, query).await?;
        }
        Ok(())
    }
}

impl Pruning {
    pub fn apply(self, script: &mut Script) {
        let (cell, keep_from) = (self.cell.as_str(), self.keep_from.0);
        // The report of the last pruned event stays: it is how the next pruning knows it is done.
        for (machine, head) in (0..).zip(self.heads.iter()) {
            for statement in [
                "DELETE FROM reports WHERE cell = ? AND machine = ? AND sequence < ?",
                "DELETE FROM releases WHERE cell = ? AND machine = ? AND sequence <= ?",
            ] {
                script.add(statement).bind(cell).bind(machine).bind(head.0);
            }
        }
        script
            .add(
                "DELETE FROM past_downtime WHERE cell = ? AND ends_at < (
                     SELECT created_at FROM revisions WHERE cell = past_downtime.cell AND number = ?)",
            )
            .bind(cell)
            .bind(keep_from);
        for statement in [
            "DELETE FROM blobs WHERE id IN (SELECT blob FROM revisions WHERE cell = ? AND number < ?)",
            "DELETE FROM blobs WHERE id IN (SELECT released_blob FROM revisions WHERE cell = ? AND number < ?)",
            "DELETE FROM listed_finished_jobs WHERE cell = ? AND revision < ?",
            "DELETE FROM merges WHERE cell = ? AND revision < ?",
            "DELETE FROM revisions WHERE cell = ? AND number < ?",
        ] {
            script.add(statement).bind(cell).bind(keep_from);
        }
        for (batch, ids) in self.batches {
            script.add("DELETE FROM job_index WHERE cell = ? AND batch = ? AND job_id IN (SELECT value FROM json_each(?))")
                .bind(cell).bind(batch.0).bind(ids);
            for statement in [
                "DELETE FROM blobs WHERE id IN (SELECT blob FROM departed_jobs WHERE cell = ? AND batch = ?)",
                "DELETE FROM blobs WHERE id IN (SELECT blob FROM editions WHERE cell = ? AND batch = ?)",
                "DELETE FROM editions WHERE cell = ? AND batch = ?",
                "DELETE FROM departed_jobs WHERE cell = ? AND batch = ?",
                "DELETE FROM blobs WHERE id IN (SELECT blob FROM batches WHERE cell = ? AND number = ?)",
                "DELETE FROM batches WHERE cell = ? AND number = ?",
            ] {
                script.add(statement).bind(cell).bind(batch.0);
            }
        }
    }
}
