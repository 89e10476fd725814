//! Removing finished history.

use std::ops::Range;

use super::Store;
use super::rows::{
    BatchRow, DepartedJobsRow, EditionRow, FingerprintsRow, HorizonRow, ReportRow, RevisionRow,
};
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{BatchNumber, FactNumber, Machine, Revision, Sequence, Sequences, Summary, Time};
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
        // A clock that was behind makes a revision look old, although those before it are recent.
        // So pruning stops short of the first recent one.
        let recent = "SELECT number FROM revisions WHERE cell = ? AND created_at >= ?
             ORDER BY number LIMIT 1";
        if let Some(Revision(recent)) = self.column(recent, values![cell, cutoff]).await?.pop() {
            first = first.min(Revision(recent - 1));
        }
        let pruned =
            self.earliest_summary(cell).await?.map(|it| it.heads_before).unwrap_or_default();
        for machine in Machine::first(machines) {
            let logged =
                self.last_report_before(cell, machine, cutoff).await?.unwrap_or_default().0;
            let recorded = "SELECT sequence FROM facts INDEXED BY facts_by_event
        WHERE cell = ? AND machine = ? AND kind <> 'sent' AND recorded_at < ? ORDER BY sequence DESC LIMIT 1";
            let recorded = self.column(recorded, values![cell, machine, cutoff]).await?.pop();
            let reported = logged.max(recorded.unwrap_or_default()).max(pruned[machine]);
            first = first
                .min(self.revision_after(cell, machine, reported).await?.unwrap_or(Revision(0)));
        }
        Ok(first)
    }

    pub async fn has_revision_in(&self, cell: &str, period: Range<Time>) -> Result<bool> {
        let any =
            "SELECT number FROM revisions WHERE cell = ? AND created_at BETWEEN ? AND ? LIMIT 1";
        Ok(!self.column::<Revision>(any, values![cell, period.start, period.end]).await?.is_empty())
    }

    /// Removes the revisions before `keep_from`, with the batches, reports and facts that only they need.
    /// Returns how many revisions went.
    pub async fn prune(&self, cell: &str, keep_from: Revision) -> Result<i64> {
        let earliest = self.earliest_summary(cell).await?.map_or(keep_from, |it| it.revision);
        let mut reached = earliest;
        while reached < keep_from
            && let Some(kept) =
                self.summary(cell, keep_from.min(reached + REVISIONS_PER_WRITE)).await?
        {
            let mut transaction = self.transaction(cell);
            let batches = self.prune_batches(&mut transaction, kept.revision).await?;
            self.prune_facts(&mut transaction, &kept.heads_before, &batches).await?;
            self.prune_logs(&mut transaction, &kept.heads_before, &batches).await?;
            self.prune_revisions(&mut transaction, &kept).await?;
            self.write(None, transaction).await?;
            reached = kept.revision;
        }
        Ok(reached - earliest)
    }

    /// Gives those that go.
    async fn prune_batches(
        &self,
        transaction: &mut Transaction<'_>,
        keep_from: Revision,
    ) -> Result<Vec<BatchNumber>> {
        // Batches get their first revisions in order, which bounds the scan.
        let finished = "AND last_revision < ?2 AND number < coalesce(
             (SELECT number FROM batches WHERE cell = ?1 AND first_revision >= ?2 ORDER BY number LIMIT 1),
             9223372036854775807)";
        let cell = transaction.cell;
        let batches: Vec<BatchRow> = self.select(cell, finished, values![keep_from]).await?;
        let gone: Vec<_> = batches.iter().map(|batch| batch.number).collect();
        let numbers = json(&gone);
        let theirs = "AND batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?2))";
        let editions: Vec<EditionRow> = self.select(cell, theirs, values![numbers]).await?;
        let departed: Vec<DepartedJobsRow> = self.select(cell, theirs, values![numbers]).await?;
        // These are added apart from their batch, and so may have come just after an earlier pruning took it.
        let unneeded = "AND (batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?2)) OR batch NOT IN (SELECT number FROM batches WHERE cell = ?1))";
        let fingerprints: Vec<FingerprintsRow> =
            self.select(cell, unneeded, values![numbers]).await?;
        transaction.delete_blobs(fingerprints.iter().map(|row| row.blob));
        for row in fingerprints {
            transaction.delete(
                "DELETE FROM job_fingerprints WHERE cell = ? AND batch = ?",
                values![row.batch],
            );
        }
        transaction.delete_blobs(batches.iter().map(|row| row.blob));
        transaction.delete_blobs(editions.iter().map(|row| row.blob));
        transaction.delete_blobs(departed.iter().map(|row| row.blob));
        for sql in [
            "DELETE FROM editions WHERE cell = ? AND batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
            "DELETE FROM shortfalls WHERE cell = ? AND batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
            "DELETE FROM departed_jobs WHERE cell = ? AND batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
            "DELETE FROM batches WHERE cell = ? AND number IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
        ] {
            transaction.delete(sql, values![numbers]);
        }
        for BatchRow { number, .. } in batches.into_iter().filter(|row| row.in_job_index) {
            let ids = json(&self.batch(cell, number, Revision(0)).await?.ids().collect::<Vec<_>>());
            transaction.delete(
                "DELETE FROM job_index WHERE cell = ? AND batch = ? AND job_id IN (SELECT value FROM json_each(?))",
                values![number, ids]);
        }
        Ok(gone)
    }

    /// A job's facts stay as long as its batch does. So does the report of each machine's last pruned
    /// event, which its controller may send again.
    async fn prune_facts(
        &self,
        transaction: &mut Transaction<'_>,
        pruned: &Sequences,
        batches_going: &[BatchNumber],
    ) -> Result<()> {
        let (cell, mut numbers) = (transaction.cell, Vec::<FactNumber>::new());
        let finished = "SELECT number FROM facts INDEXED BY facts_by_event
        WHERE cell = ?1 AND machine = ?2 AND sequence <= ?3 AND (sequence < ?3 OR kind = 'sent' OR sequence = 0)
        AND (batch IN (SELECT CAST(value AS BIGINT) FROM json_each(?4)) OR batch NOT IN (SELECT number FROM batches WHERE cell = ?1))";
        let heads = Machine::first(pruned.len()).zip(pruned.iter());
        for (machine, head) in heads.chain([(Machine::UNKNOWN, Sequence(0))]) {
            numbers.extend(
                self.column::<FactNumber>(
                    finished,
                    values![cell, machine, head, json(&batches_going)],
                )
                .await?,
            );
        }
        if let Some(&last) = numbers.iter().max() {
            let sql = "DELETE FROM facts WHERE cell = ? AND number IN (SELECT CAST(value AS BIGINT) FROM json_each(?))";
            transaction.delete(sql, values![json(&numbers)]);
            let horizon = self.horizon(cell).await?;
            transaction.put(&HorizonRow {
                last_pruned_fact: horizon.last_pruned_fact.max(last),
                ..horizon
            });
        }
        Ok(())
    }

    /// The report of each machine's last pruned event stays here too. So does one that finished a job
    /// whose batch stays, since nothing else says whether that job was on time.
    async fn prune_logs(
        &self,
        transaction: &mut Transaction<'_>,
        pruned: &Sequences,
        batches_going: &[BatchNumber],
    ) -> Result<()> {
        let (cell, mut finishing) = (transaction.cell, vec![Vec::new(); pruned.len()]);
        let staying = "SELECT DISTINCT batch FROM departed_jobs WHERE cell = ?1 AND batch NOT IN (SELECT CAST(value AS BIGINT) FROM json_each(?2))
        AND EXISTS (SELECT 1 FROM reports WHERE cell = ?1)";
        for batch in self.column(staying, values![cell, json(&batches_going)]).await? {
            let finishes = self
                .departed_jobs(cell, batch, 0..u32::MAX)
                .await?
                .into_iter()
                .filter_map(|job| job.finish());
            for finish in finishes.filter(|finish| finish.sequence < pruned[finish.machine]) {
                finishing[finish.machine.index()].push(finish.sequence);
            }
        }
        for (machine, finishing) in Machine::first(pruned.len()).zip(finishing) {
            let needed: Vec<ReportRow> = self.rows_reaching(cell, machine, &finishing).await?;
            let needed: Vec<_> = needed.iter().map(|row| row.sequence).collect();
            transaction.delete(
                "DELETE FROM reports WHERE cell = ? AND machine = ? AND sequence < ?
             AND sequence NOT IN (SELECT CAST(value AS BIGINT) FROM json_each(?))",
                values![machine, pruned[machine], json(&needed)],
            );
            transaction.delete(
                "DELETE FROM releases WHERE cell = ? AND machine = ? AND sequence <= ?",
                values![machine, pruned[machine]],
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
            "DELETE FROM requests WHERE cell = ? AND revision < ?",
            "DELETE FROM revisions WHERE cell = ? AND number < ?",
        ] {
            transaction.delete(sql, values![kept.revision]);
        }
        for sql in [
            "DELETE FROM past_downtime WHERE cell = ? AND ends_at < ?",
            "DELETE FROM past_settings WHERE cell = ? AND ends_at < ?",
        ] {
            transaction.delete(sql, values![kept.created]);
        }
        Ok(())
    }
}
