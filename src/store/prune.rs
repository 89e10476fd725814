//! Removing finished history.

use super::Store;
use super::rows::{BatchRow, DepartedJobsRow, EditionRow, RevisionRow};
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{Machine, Revision, Summary, Time};
use crate::error::Result;

/// Keeps each transaction short, so that live cells hardly wait.
const REVISIONS_PER_WRITE: i64 = 64;

impl Store {
    /// The first revision that is not finished history at `cutoff`: it was not replaced by then, or
    /// it sent an event that was not reported by then.
    pub async fn first_revision_in_use(
        &self,
        cell: &str,
        machines: usize,
        cutoff: Time,
    ) -> Result<Revision> {
        let latest = "SELECT number FROM revisions WHERE cell = ? AND created_at < ?
             ORDER BY created_at DESC, number DESC LIMIT 1";
        let mut first =
            self.column(latest, values![cell, cutoff]).await?.pop().unwrap_or(Revision(0));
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
        let earliest = self.earliest_summary(cell).await?.map_or(keep_from, |it| it.revision);
        let mut reached = earliest;
        while reached < keep_from
            && let Some(kept) =
                self.summary(cell, keep_from.min(reached + REVISIONS_PER_WRITE)).await?
        {
            let mut transaction = self.transaction(cell);
            self.prune_batches(&mut transaction, kept.revision).await?;
            self.prune_revisions(&mut transaction, &kept).await?;
            self.write(None, transaction).await?;
            reached = kept.revision;
        }
        Ok(reached - earliest)
    }

    async fn prune_batches(
        &self,
        transaction: &mut Transaction<'_>,
        keep_from: Revision,
    ) -> Result<()> {
        // Batches get their first revisions in order, which bounds the scan.
        let finished = "AND last_revision < ?2 AND number < coalesce(
             (SELECT number FROM batches WHERE cell = ?1 AND first_revision >= ?2 ORDER BY number LIMIT 1),
             9223372036854775807)";
        let cell = transaction.cell;
        let batches: Vec<BatchRow> = self.select(cell, finished, values![keep_from]).await?;
        let numbers = json(&batches.iter().map(|batch| batch.number).collect::<Vec<_>>());
        let theirs = "AND batch IN (SELECT value FROM json_each(?2))";
        let editions: Vec<EditionRow> = self.select(cell, theirs, values![numbers]).await?;
        let departed: Vec<DepartedJobsRow> = self.select(cell, theirs, values![numbers]).await?;
        transaction.delete_blobs(batches.iter().map(|row| row.blob));
        transaction.delete_blobs(editions.iter().map(|row| row.blob));
        transaction.delete_blobs(departed.iter().map(|row| row.blob));
        for sql in [
            "DELETE FROM editions WHERE cell = ? AND batch IN (SELECT value FROM json_each(?))",
            "DELETE FROM departed_jobs WHERE cell = ? AND batch IN (SELECT value FROM json_each(?))",
            "DELETE FROM batches WHERE cell = ? AND number IN (SELECT value FROM json_each(?))",
        ] {
            transaction.delete(sql, values![numbers]);
        }
        for BatchRow { number, .. } in batches.into_iter().filter(|row| row.in_job_index) {
            let ids = json(&self.batch(cell, number, Revision(0)).await?.ids().collect::<Vec<_>>());
            transaction.delete(
                "DELETE FROM job_index WHERE cell = ? AND batch = ? AND job_id IN (SELECT value FROM json_each(?))",
                values![number, ids],
            );
        }
        Ok(())
    }

    async fn prune_revisions(
        &self,
        transaction: &mut Transaction<'_>,
        kept: &Summary,
    ) -> Result<()> {
        let rows: Vec<RevisionRow> =
            self.select(transaction.cell, "AND number < ?2", values![kept.revision]).await?;
        transaction.delete_blobs(
            rows.iter().flat_map(|row| [Some(row.blob), row.released_blob]).flatten(),
        );
        for sql in [
            "DELETE FROM listed_finished_jobs WHERE cell = ? AND revision < ?",
            "DELETE FROM merges WHERE cell = ? AND revision < ?",
            "DELETE FROM revisions WHERE cell = ? AND number < ?",
        ] {
            transaction.delete(sql, values![kept.revision]);
        }
        transaction.delete(
            "DELETE FROM past_downtime WHERE cell = ? AND ends_at < ?",
            values![kept.created],
        );
        // The report of the last pruned event stays: it is how the next pruning knows it is done.
        for (machine, head) in Machine::first(kept.heads_before.len()).zip(kept.heads_before.iter())
        {
            for sql in [
                "DELETE FROM reports WHERE cell = ? AND machine = ? AND sequence < ?",
                "DELETE FROM releases WHERE cell = ? AND machine = ? AND sequence <= ?",
            ] {
                transaction.delete(sql, values![machine, head]);
            }
        }
        Ok(())
    }
}
