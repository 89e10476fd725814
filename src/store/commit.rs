//! Turning a change to a cell into its rows.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use super::batches::gone;
use super::codec::{encode_batch, encode_plan, encode_standings};
use super::recent_batches::BatchRows;
use super::record::{self, Record};
use super::rows::{BatchRow, CellRow, DepartedJobsRow, FactRow, PositionRow, RevisionRow};
use super::session::Statement;
use super::transaction::Transaction;
use super::value::{json, values};
use super::writer::Fence;
use super::{Blob, Refusal, Store};
use crate::cell::{BatchNumber, BatchProgress, Cell, Change, Draft, Summary};
use crate::error::Result;

/// Small enough that finding one job decodes little.
const DEPARTED_JOBS_PER_ROW: usize = 2048;

/// The large parts of a change, encoded beforehand so that a cell's task only passes them on.
#[derive(Default)]
pub struct Blobs {
    /// For each batch that the change accepts.
    pub batches: Vec<Blob>,
    pub revision: Option<EncodedRevision>,
}

pub struct EncodedRevision {
    plan: Blob,
    /// What the revision before has sent.
    excerpt: Option<Blob>,
    editions: Vec<(BatchNumber, Blob)>,
    departed_batches: Vec<(BatchNumber, BatchProgress)>,
    returning_batches: Vec<BatchNumber>,
    departed_jobs: Vec<(BatchNumber, RangeInclusive<u32>, Blob)>,
}

impl EncodedRevision {
    fn changed_batches(&self) -> impl Iterator<Item = BatchNumber> {
        let edited = self.editions.iter().map(|(number, _)| *number);
        edited
            .chain(self.departed_batches.iter().map(|(number, _)| *number))
            .chain(self.returning_batches.iter().copied())
    }
}

impl Blobs {
    pub fn of(draft: &Draft) -> Self {
        let Change { accepted, editions, departures, .. } = &draft.change;
        let departures = departures.clone().unwrap_or_default();
        let departed_jobs = departures.jobs.iter().flat_map(|(batch, jobs)| {
            jobs.chunks(DEPARTED_JOBS_PER_ROW).map(|jobs| {
                (*batch, jobs[0].index..=jobs[jobs.len() - 1].index, encode_standings(jobs))
            })
        });
        let revision = EncodedRevision {
            plan: encode_plan(&draft.plan),
            excerpt: departures.released.as_deref().map(encode_plan),
            editions: editions
                .iter()
                .map(|(&number, batch)| (number, encode_batch(batch)))
                .collect(),
            departed_batches: departures.batches.clone(),
            returning_batches: departures.returning.clone(),
            departed_jobs: departed_jobs.collect(),
        };
        Self {
            batches: accepted.iter().map(|new| encode_batch(&new.batch)).collect(),
            revision: Some(revision),
        }
    }
}

impl Store {
    /// Stores a change to `cell`, which was read at `version`, whole or not at all.
    pub async fn commit(
        &self,
        cell: &Cell,
        version: i64,
        change: &Change,
        blobs: Blobs,
    ) -> Result<Option<Refusal>> {
        let (next, mut transaction) = (&change.next, self.transaction(&cell.settings.id));
        if change.settings_changed {
            transaction.update(&CellRow::of(next));
        }
        transaction.insert_past_downtime(&change.past_downtime);
        if let Some(era) = &change.ended_era {
            transaction.insert_era(era, version + 1);
        }
        // A flow cell has a fact for all that it sends and is told, and the others have compact logs.
        if change.facts.is_empty() {
            transaction.insert_releases(&cell.position.heads, &next.position);
            change.reports.iter().for_each(|report| transaction.insert_report(report));
        }
        change.facts.iter().for_each(|fact| transaction.insert(&FactRow::from(fact.clone())));
        transaction.update_progress(change);
        transaction.insert_request(change);
        change.shortfalls.iter().for_each(|(job, it)| transaction.set_shortfall(*job, it.clone()));
        if let Some(merged) = &change.merged {
            transaction.insert_merge(merged, next.position.revision);
        }
        let mut recent = self.recent_batches.take(transaction.cell, version);
        let mut batches = BatchRows::new();
        for (accepted, blob) in change.accepted.iter().zip(blobs.batches) {
            batches.insert(accepted.number, transaction.insert_jobs(accepted, blob));
        }
        if let Some((revision, plan)) = blobs.revision.zip(next.plan.as_ref()) {
            let scheduled = cell.last_scheduled_batch().0 + 1..=next.last_scheduled_batch().0;
            let scheduled: Vec<_> = scheduled.map(BatchNumber).collect();
            let changed = scheduled.iter().copied().chain(revision.changed_batches());
            self.gather_rows(transaction.cell, changed, &mut recent, &mut batches).await?;
            self.add_revision(&mut transaction, revision, &plan.summary, scheduled, &mut batches)
                .await?;
        }
        for batch in batches.values() {
            match batch.number > cell.position.last_batch {
                true => transaction.insert(batch),
                false => transaction.update(batch),
            }
        }
        let refusal = self.write(Some(fence(change, version)), transaction).await?;
        if refusal.is_none() {
            recent.append(&mut batches);
            self.recent_batches.keep(&cell.settings.id, version + 1, recent);
        }
        Ok(refusal)
    }

    /// Adds the rows of the `wanted` batches to `batches`. They are read here and written whole, which
    /// is safe because the fence refuses the write if the cell has moved on.
    async fn gather_rows(
        &self,
        cell: &str,
        wanted: impl Iterator<Item = BatchNumber>,
        recent: &mut BatchRows,
        batches: &mut BatchRows,
    ) -> Result<()> {
        let mut unread = Vec::new();
        for number in wanted {
            batches.extend(recent.remove_entry(&number));
            unread.extend(Some(number).filter(|number| !batches.contains_key(number)));
        }
        batches
            .extend(self.batch_rows(cell, &unread).await?.into_iter().map(|row| (row.number, row)));
        Ok(())
    }

    /// `batches` has the rows that the revision changes.
    async fn add_revision(
        &self,
        transaction: &mut Transaction<'_>,
        revision: EncodedRevision,
        summary: &Summary,
        scheduled: Vec<BatchNumber>,
        batches: &mut BatchRows,
    ) -> Result<()> {
        let (cell, previous) = (transaction.cell, summary.revision + -1);

        for number in scheduled {
            row_of(batches, number)?.first_revision = Some(summary.revision);
        }
        for (number, blob) in revision.editions {
            transaction.insert_edition(row_of(batches, number)?, summary.revision, blob);
        }
        for (number, progress) in revision.departed_batches {
            let row = row_of(batches, number)?;
            (row.last_revision, row.progress) = (Some(previous), Some(progress));
        }
        // Its progress stays, for a reader whose view is from before this commit.
        for number in revision.returning_batches {
            row_of(batches, number)?.last_revision = None;
        }
        for (batch, indices, blob) in revision.departed_jobs {
            let blob = transaction.insert_blob(blob.checksum(&[cell], &[batch.0]), blob);
            let (first_index, last_index) = indices.into_inner();
            transaction.insert(&DepartedJobsRow { batch, first_index, last_index, blob });
        }
        if let Some(excerpt) = revision.excerpt
            && let Some(row) =
                self.select_one::<RevisionRow>(cell, "AND number = ?2", values![previous]).await?
        {
            transaction.add_excerpt(row, excerpt);
        }
        transaction.insert_revision(summary, revision.plan);
        Ok(())
    }
}

fn row_of(batches: &mut BatchRows, number: BatchNumber) -> Result<&mut BatchRow> {
    batches.get_mut(&number).ok_or_else(|| gone(number))
}

/// The cell must still be at `version`, and no batch or merge may have the id of a new batch.
fn fence(change: &Change, version: i64) -> Fence {
    static AT_VERSION: LazyLock<String> =
        LazyLock::new(|| format!("{} AND version = ?", PositionRow::table().update_sql()));
    static WITH_NEW_IDS: LazyLock<String> = LazyLock::new(|| {
        format!(
            "{} AND NOT EXISTS (SELECT 1 FROM json_each(?) AS new
                 WHERE EXISTS (SELECT 1 FROM batches WHERE cell = positions.cell AND id = new.value)
                     OR EXISTS (SELECT 1 FROM merges WHERE cell = positions.cell AND id = new.value))",
            *AT_VERSION
        )
    });
    let cell = change.next.settings.id.clone();
    let mut values = record::update_values(&cell, &PositionRow::of(&change.next, version + 1));
    let new_ids: Vec<_> = change.accepted.iter().map(|accepted| &accepted.batch.id).collect();
    let (sql, conditions) = match new_ids.is_empty() {
        true => (&AT_VERSION, values![version]),
        false => (&WITH_NEW_IDS, values![version, json(&new_ids)]),
    };
    values.extend(conditions);
    Fence { update: Statement::Sql(sql, values), cell, version }
}
