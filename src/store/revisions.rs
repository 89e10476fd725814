//! Revisions: their summaries, their plans, and which of them released what.

use std::ops::RangeInclusive;

use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Row};

use super::batches::EncodedEdition;
use super::codec::{decode_plan, encode_batch, encode_plan, encode_standings};
use super::{Blob, Script, Store, Window, decoded, from_json, from_word, insert_blob, json, word};
use crate::cell::{
    BatchNumber, Causes, Draft, Machine, Plan, Progress, Revision, Sequence, Slot, Summary, Time,
    reading_bytes,
};
use crate::error::{Error, Reason, Result};

/// Small enough that finding one job decodes little.
const DEPARTED_JOBS_PER_ROW: usize = 2048;

pub struct EncodedRevision {
    plan: Blob,
    /// What the revision before released, and the keys for its checksum.
    released: Option<(Blob, Vec<i64>)>,
    editions: Vec<EncodedEdition>,
    departed_batches: Vec<(BatchNumber, Progress)>,
    departed_jobs: Vec<(BatchNumber, RangeInclusive<u32>, Blob)>,
}

impl EncodedRevision {
    pub fn of(draft: &Draft) -> Self {
        let departed_jobs = draft.effects.departures.jobs.iter().flat_map(|(batch, jobs)| {
            jobs.chunks(DEPARTED_JOBS_PER_ROW).map(|jobs| {
                (*batch, jobs[0].index..=jobs[jobs.len() - 1].index, encode_standings(jobs))
            })
        });
        Self {
            plan: encode_plan(&draft.plan),
            released: (draft.effects.departures.released.as_ref())
                .map(|excerpt| (encode_plan(excerpt), Part::Released.keys(&excerpt.summary))),
            editions: (draft.effects.editions.iter())
                .map(|(&number, batch)| EncodedEdition {
                    number,
                    id: batch.id.clone(),
                    blob: encode_batch(batch),
                })
                .collect(),
            departed_batches: draft.effects.departures.batches.clone(),
            departed_jobs: departed_jobs.collect(),
        }
    }

    pub(super) fn insert(
        self,
        script: &mut Script,
        cell: &str,
        summary: &Summary,
        merged: RangeInclusive<BatchNumber>,
    ) {
        if let Some((blob, keys)) = self.released {
            insert_blob(script, blob.checksum(&[cell], &keys), blob);
            script
                .add(
                    "UPDATE revisions SET released_blob = last_insert_rowid(),
                         seal = (seal + ? + last_insert_rowid() % 2147483647 * ?) % 2147483647
                     WHERE cell = ? AND number = ?",
                )
                .seal_with_blob("released_blob")
                .bind(cell)
                .bind(summary.revision.0 - 1);
        }
        insert_blob(script, self.plan.checksum(&[cell], &Part::Whole.keys(summary)), self.plan);
        script
            .add(
                "INSERT INTO revisions (cell, number, cause, created_at, first_slot, heads, job_count,
                     operation_count, makespan, late_job_count, max_lateness, total_tardiness, proof,
                     slot_micros, starts_at, ends_at, causes, moved_count, seal, blob)
                 VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?,
                     (? + last_insert_rowid() % 2147483647 * ?) % 2147483647, last_insert_rowid())",
            )
            .column("cell", cell)
            .column("number", summary.revision.0)
            .column("cause", word(&summary.cause))
            .column("created_at", summary.created.0)
            .column("first_slot", summary.first_slot.0)
            .column("heads", json(&summary.heads_before))
            .column("job_count", summary.job_count)
            .column("operation_count", summary.operation_count)
            .column("makespan", summary.makespan)
            .column("late_job_count", summary.late_job_count)
            .column("max_lateness", summary.max_lateness)
            .column("total_tardiness", summary.total_tardiness)
            .column("proof", summary.proof.as_ref().map(json))
            .column("slot_micros", summary.slot_micros)
            .column("starts_at", summary.start.map(|time| time.0))
            .column("ends_at", summary.end.map(|time| time.0))
            .column("causes", json(&summary.causes))
            .column("moved_count", summary.moved_count).seal_with_blob("blob");
        script
            .add("UPDATE batches SET first_revision = ?, seal = (seal + ?) % 2147483647 WHERE cell = ? AND number BETWEEN ? AND ?")
            .column("first_revision", summary.revision.0)
            .seal()
            .bind(cell)
            .bind(merged.start().0)
            .bind(merged.end().0);
        for edition in self.editions {
            edition.insert(script, cell, summary.revision);
        }
        for (batch, progress) in self.departed_batches {
            script
                .add("UPDATE batches SET last_revision = ?, progress = ?, seal = (seal + ?) % 2147483647 WHERE cell = ? AND number = ?")
                .column("last_revision", summary.revision.0 - 1)
                .column("progress", json(&progress))
                .seal()
                .bind(cell)
                .bind(batch.0);
        }
        for (batch, indices, blob) in self.departed_jobs {
            insert_blob(script, blob.checksum(&[cell], &[batch.0]), blob);
            script
                .add(
                    "INSERT INTO departed_jobs (cell, batch, first_index, last_index, seal, blob)
                     VALUES (?, ?, ?, ?,
                         (? + last_insert_rowid() % 2147483647 * ?) % 2147483647, last_insert_rowid())",
                )
                .column("cell", cell)
                .column("batch", batch.0)
                .column("first_index", indices.start())
                .column("last_index", indices.end()).seal_with_blob("blob");
        }
    }
}

/// How much of a revision's plan to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    Whole,
    /// At least the operations that it released, and enough of their jobs to make events.
    Released,
}

impl Part {
    /// What its blob's checksum covers too: every part of the summary that shapes an event.
    fn keys(self, summary: &Summary) -> Vec<i64> {
        let mut keys = vec![summary.revision.0, summary.first_slot.0];
        keys.extend(summary.heads_before.iter().map(|head| head.0));
        keys.extend([summary.operation_count.into(), summary.start.unwrap_or_default().0]);
        keys.extend((self == Self::Released).then_some(1));
        keys
    }
}

/// A plan as it is stored, which may be a millionth of its size.
pub struct PackedPlan {
    cell: String,
    summary: Summary,
    part: Part,
    row: SqliteRow,
}

impl PackedPlan {
    pub fn unpacking_bytes(&self) -> usize {
        let whole =
            reading_bytes(self.summary.job_count as usize, self.summary.operation_count as usize);
        if self.part == Part::Whole { whole } else { 0 }
    }

    /// Checks its checksum, which takes no more memory than it has.
    pub async fn verify(self) -> Result<()> {
        self.read(|_, _| Some(())).await
    }

    pub async fn unpack(self) -> Result<Plan> {
        self.read(decode_plan).await
    }

    async fn read<T: Send + 'static>(self, decode: fn(Summary, &Blob) -> Option<T>) -> Result<T> {
        let Self { cell, summary, part, row } = self;
        let what = format!("revision {} of cell {cell:?}", summary.revision);
        decoded(&row, what, move |blob, checksum| {
            (blob.checksum(&[&cell], &part.keys(&summary)) == checksum)
                .then(|| decode(summary, blob))?
        })
        .await
    }
}

impl Store {
    pub async fn summary(&self, cell: &str, revision: Revision) -> Result<Option<Summary>> {
        let query = sqlx::query("SELECT * FROM revisions WHERE cell = ? AND number = ?");
        let row = self.rows("revisions", cell, query.bind(cell).bind(revision.0)).await?.pop();
        row.as_ref().map(summary).transpose()
    }

    pub async fn summaries(
        &self,
        cell: &str,
        last: Revision,
        window: Window,
    ) -> Result<Vec<Summary>> {
        self.list("revisions", cell, last.0, window).await?.iter().map(summary).collect()
    }

    pub async fn plan(&self, cell: &str, revision: Revision, part: Part) -> Result<Plan> {
        self.packed_plan(cell, revision, part).await?.unpack().await
    }

    pub async fn packed_plan(
        &self,
        cell: &str,
        revision: Revision,
        part: Part,
    ) -> Result<PackedPlan> {
        let query = sqlx::query(
            "SELECT revisions.*, checksum, data FROM revisions
             LEFT JOIN blobs ON id = coalesce(CASE WHEN ? THEN released_blob END, blob)
             WHERE cell = ? AND number = ?",
        )
        .bind(part == Part::Released)
        .bind(cell)
        .bind(revision.0);
        let row = self.rows("revisions", cell, query).await?.pop().ok_or_else(|| {
            Reason::Pruned.because(format!("revision {revision} is no longer stored"))
        })?;
        let part = row.try_get::<Option<i64>, _>("released_blob")?.map_or(Part::Whole, |_| part);
        Ok(PackedPlan { cell: cell.into(), summary: summary(&row)?, part, row })
    }

    /// The revision that released the machine's event after `cursor`.
    pub async fn revision_after(
        &self,
        cell: &str,
        machine: Machine,
        cursor: Sequence,
    ) -> Result<Option<Revision>> {
        let head = format!("coalesce(heads ->> {}, 0)", machine.0);
        self.last_revision_with(cell, &head, cursor.0, Revision(i64::MAX)).await
    }

    /// The error for an event that retention has removed.
    pub async fn pruned(&self, cell: &str, machine: Machine) -> Error {
        let earliest =
            self.summaries(cell, Revision(i64::MAX), Window { limit: 1, ..Window::default() });
        match earliest.await {
            Ok(earliest) => {
                let head =
                    earliest.first().map_or(Sequence(0), |first| first.heads_before[machine]);
                let first = head + 1;
                Reason::Pruned
                    .because(format!("that event is pruned; the earliest sequence left is {first}"))
                    .with("earliest_sequence", first)
            }
            Err(error) => error,
        }
    }

    /// The latest revision, up to `last`, that starts before `slot`.
    pub async fn revision_before(
        &self,
        cell: &str,
        slot: Slot,
        last: Revision,
    ) -> Result<Option<Revision>> {
        self.last_revision_with(cell, "first_slot", slot.0 - 1, last).await
    }

    /// Bisects for the last revision, up to `last`, whose rising `expression` is at most `value`.
    async fn last_revision_with(
        &self,
        cell: &str,
        expression: &str,
        value: i64,
        last: Revision,
    ) -> Result<Option<Revision>> {
        let fits = |number: &str| {
            format!(
                "(SELECT {expression} <= ?2 FROM revisions WHERE cell = ?1 AND number = {number})"
            )
        };
        let (middle, middle_fits, low_fits) =
            ("(low + high + 1) / 2", fits("(low + high + 1) / 2"), fits("low"));
        let sql = format!(
            "WITH RECURSIVE span (low, high) AS (
                 SELECT (SELECT min(number) FROM revisions WHERE cell = ?1),
                     min(?3, (SELECT max(number) FROM revisions WHERE cell = ?1))
                 UNION ALL
                 SELECT iif({middle_fits}, {middle}, low), iif({middle_fits}, high, {middle} - 1)
                 FROM span WHERE low < high)
             SELECT low FROM span WHERE low = high AND {low_fits}"
        );
        let query = sqlx::query_scalar(AssertSqlSafe(sql)).bind(cell).bind(value).bind(last.0);
        Ok(query.fetch_optional(&self.readers).await?.map(Revision))
    }
}

fn summary(row: &SqliteRow) -> Result<Summary> {
    let time = |column: &str| row.try_get::<Option<i64>, _>(column).map(|time| time.map(Time));
    Ok(Summary {
        revision: Revision(row.try_get("number")?),
        cause: from_word(row.try_get("cause")?)?,
        causes: row
            .try_get::<Option<&str>, _>("causes")?
            .map_or(Ok(Causes::default()), from_json)?,
        moved_count: row.try_get("moved_count")?,
        created: Time(row.try_get("created_at")?),
        first_slot: Slot(row.try_get("first_slot")?),
        heads_before: from_json(row.try_get("heads")?)?,
        job_count: row.try_get("job_count")?,
        operation_count: row.try_get("operation_count")?,
        makespan: row.try_get("makespan")?,
        max_lateness: row.try_get("max_lateness")?,
        total_tardiness: row.try_get("total_tardiness")?,
        slot_micros: row.try_get("slot_micros")?,
        late_job_count: row.try_get("late_job_count")?,
        proof: row.try_get::<Option<&str>, _>("proof")?.map(from_json).transpose()?,
        start: time("starts_at")?,
        end: time("ends_at")?,
    })
}
