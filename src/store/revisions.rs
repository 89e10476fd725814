//! Revisions: their summaries, their plans, and which of them released what.

use super::blobs::StoredBlob;
use super::codec::{decode_plan, is_flow_plan};
use super::rows::RevisionRow;
use super::transaction::Transaction;
use super::value::values;
use super::{Blob, Store, Window};
use crate::cell::{Machine, Plan, Revision, Sequence, Slot, Summary, reading_bytes};
use crate::error::{Error, Reason, Result};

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
    blob: StoredBlob,
}

impl PackedPlan {
    pub(super) fn whole(cell: &str, summary: Summary, blob: StoredBlob) -> Self {
        Self { cell: cell.into(), summary, part: Part::Whole, blob }
    }

    /// `None` unless it is for flow pacing. Any other may be huge, and is not laid out.
    pub(super) async fn unpack_flow(self) -> Result<Option<Plan>> {
        self.read(|summary, blob| {
            if is_flow_plan(blob)? { decode_plan(summary, blob).map(Some) } else { Some(None) }
        })
        .await
    }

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
        let Self { cell, summary, part, blob } = self;
        let what = format!("revision {} of cell {cell:?}", summary.revision);
        blob.decode(what, move |blob, checksum| {
            (blob.checksum(&[&cell], &part.keys(&summary)) == checksum)
                .then(|| decode(summary, blob))?
        })
        .await
    }
}

impl Store {
    pub async fn summary(&self, cell: &str, revision: Revision) -> Result<Option<Summary>> {
        let row =
            self.select_one::<RevisionRow>(cell, "AND number = ?2", values![revision]).await?;
        Ok(row.map(Summary::from))
    }

    pub async fn summaries(
        &self,
        cell: &str,
        last: Revision,
        window: Window,
    ) -> Result<Vec<Summary>> {
        let rows: Vec<RevisionRow> = self.list(cell, last.0, window).await?;
        Ok(rows.into_iter().map(Summary::from).collect())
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
        let blob = if part == Part::Released { "coalesce(released_blob, blob)" } else { "blob" };
        let found =
            self.select_with_blob::<RevisionRow>(cell, blob, "AND number = ?2", values![revision]);
        let (row, blob) = found.await?.pop().ok_or_else(|| {
            Reason::Pruned.because(format!("revision {revision} is no longer stored"))
        })?;
        let part = row.released_blob.map_or(Part::Whole, |_| part);
        Ok(PackedPlan { cell: cell.into(), summary: row.into(), part, blob })
    }

    /// The revision that released the machine's event after `cursor`.
    pub async fn revision_after(
        &self,
        cell: &str,
        machine: Machine,
        cursor: Sequence,
    ) -> Result<Option<Revision>> {
        let head = format!("coalesce(CAST(heads ->> {} AS BIGINT), 0)", machine.0);
        self.last_revision_with(cell, &head, cursor.0, Revision(i64::MAX)).await
    }

    /// The first revision that retention has left.
    pub async fn earliest_summary(&self, cell: &str) -> Result<Option<Summary>> {
        let row =
            self.select_one::<RevisionRow>(cell, "ORDER BY number LIMIT 1", values![]).await?;
        Ok(row.map(Summary::from))
    }

    /// The error for an event that retention has removed.
    pub async fn pruned(&self, cell: &str, machine: Machine) -> Error {
        match self.earliest_summary(cell).await {
            Ok(earliest) => {
                let first = earliest.map_or(Sequence(0), |it| it.heads_before[machine]) + 1;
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
                     (SELECT max(number) FROM revisions WHERE cell = ?1 AND number <= ?3)
                 UNION ALL
                 SELECT CASE WHEN {middle_fits} THEN {middle} ELSE low END,
                     CASE WHEN {middle_fits} THEN high ELSE {middle} - 1 END
                 FROM span WHERE low < high)
             SELECT low FROM span WHERE low = high AND {low_fits}"
        );
        Ok(self.column(&sql, values![cell, value, last]).await?.pop())
    }
}

impl Transaction<'_> {
    pub fn insert_revision(&mut self, summary: &Summary, plan: Blob) {
        let blob = self.insert_blob(plan.checksum(&[self.cell], &Part::Whole.keys(summary)), plan);
        let summary = summary.clone();
        self.insert(&RevisionRow {
            number: summary.revision,
            cause: summary.cause,
            causes: Some(summary.causes),
            created_at: summary.created,
            first_slot: summary.first_slot,
            heads: summary.heads_before,
            job_count: summary.job_count,
            operation_count: summary.operation_count,
            moved_count: summary.moved_count,
            makespan: summary.makespan,
            late_job_count: summary.late_job_count,
            max_lateness: summary.max_lateness,
            total_tardiness: summary.total_tardiness,
            proof: summary.proof,
            slot_micros: summary.slot_micros,
            starts_at: summary.start,
            ends_at: summary.end,
            blob,
            released_blob: None,
        });
    }

    pub fn add_excerpt(&mut self, row: RevisionRow, excerpt: Blob) {
        let checksum = excerpt.checksum(&[self.cell], &Part::Released.keys(&row.clone().into()));
        let released_blob = Some(self.insert_blob(checksum, excerpt));
        self.update(&RevisionRow { released_blob, ..row });
    }
}

impl From<RevisionRow> for Summary {
    fn from(row: RevisionRow) -> Self {
        Self {
            revision: row.number,
            cause: row.cause,
            causes: row.causes.unwrap_or_default(),
            created: row.created_at,
            first_slot: row.first_slot,
            heads_before: row.heads,
            job_count: row.job_count,
            operation_count: row.operation_count,
            moved_count: row.moved_count,
            makespan: row.makespan,
            late_job_count: row.late_job_count,
            max_lateness: row.max_lateness,
            total_tardiness: row.total_tardiness,
            proof: row.proof,
            slot_micros: row.slot_micros,
            start: row.starts_at,
            end: row.ends_at,
        }
    }
}
