//! Storing a cell's changes and loading it again.

use std::sync::Arc;

use sqlx::sqlite::SqliteRow;
use sqlx::{Row, SqliteConnection};

use super::writer::Write;
use super::{
    Blob, EncodedRevision, Store, batches, damaged, from_json, from_word, json, reports, word,
};
use crate::cell::{
    Accepted, BatchNumber, Cell, Change, Position, Revision, Sequence, Settings, Slot, Time,
};
use crate::error::{Error, Reason, Result};

pub struct StoredCell {
    pub cell: Cell,
    pub version: i64,
    /// Set if the plan or a queued batch cannot be read. The cell then has neither.
    pub damage: Option<Error>,
}

/// The large parts of a change, encoded beforehand so that the writer only copies them.
#[derive(Default)]
pub struct Blobs {
    pub batch: Option<Blob>,
    pub revision: Option<EncodedRevision>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// A cell or a batch with this id is stored already.
    Exists,
    /// The cell is not at the version that the change was made from.
    Stale,
}

pub struct CellWrite {
    version: i64,
    before: Position,
    last_scheduled_before: BatchNumber,
    change: Change,
    blobs: Blobs,
}

impl Store {
    pub async fn create_cell(&self, cell: Cell) -> Result<Option<Refusal>> {
        self.writer.write(Write::Create(cell)).await
    }

    /// Stores a change to `cell`, which was read at `version`, whole or not at all.
    pub async fn commit(
        &self,
        cell: &Cell,
        version: i64,
        change: Change,
        blobs: Blobs,
    ) -> Result<Option<Refusal>> {
        let (before, last_scheduled_before) = (cell.position, cell.last_scheduled_batch());
        let write = CellWrite { version, before, last_scheduled_before, change, blobs };
        self.writer.write(Write::Change(Box::new(write))).await
    }

    pub async fn cell_ids(&self) -> Result<Vec<String>> {
        Ok(sqlx::query_scalar("SELECT id FROM cells").fetch_all(&self.readers).await?)
    }

    pub async fn load_cell(&self, id: &str) -> Result<StoredCell> {
        let row = sqlx::query("SELECT * FROM cells JOIN positions ON cell = id WHERE id = ?")
            .bind(id)
            .fetch_one(&self.readers)
            .await?;
        let machines = [row.try_get("machine_0")?, row.try_get("machine_1")?];
        let (pacing, hours) =
            (from_word(row.try_get("pacing")?)?, from_json(row.try_get("hours")?)?);
        let settings = Settings::new(id.into(), machines, pacing, hours)
            .map_err(|error| damaged(format!("cell {id:?} ({error})")))?;
        let mut cell = Cell { position: position(&row)?, ..Cell::new(settings, Time(0)) };
        let last_scheduled = BatchNumber(row.try_get("last_scheduled_batch")?);
        let damage = match self.load_work(&mut cell, last_scheduled).await {
            Err(error) if error.reason == Reason::StorageFailed => return Err(error),
            loaded => loaded.err(),
        };
        Ok(StoredCell { cell, version: row.try_get("version")?, damage })
    }

    async fn load_work(&self, cell: &mut Cell, last_scheduled: BatchNumber) -> Result<()> {
        let (id, position) = (&cell.settings.id, cell.position);
        let mut queue = Vec::new();
        for number in (last_scheduled.0 + 1..=position.last_batch.0).map(BatchNumber) {
            let at = self.batch_record(id, number).await?.accepted_at;
            queue.push(Accepted { number, at, batch: Arc::new(self.batch(id, number).await?) });
        }
        if position.revision > Revision(0) {
            let plan = self.plan(id, position.revision).await?;
            if !plan.admits(&position) {
                return Err(damaged(format!("the position of cell {id:?}")));
            }
            cell.plan = Some(Arc::new(plan));
        }
        cell.queue = queue;
        Ok(())
    }
}

fn position(row: &SqliteRow) -> Result<Position> {
    let number = |column: &str| row.try_get::<i64, _>(column);
    Ok(Position {
        revision: Revision(number("revision")?),
        last_batch: BatchNumber(number("last_batch")?),
        frontier: Slot(number("frontier")?),
        heads: [number("head_0")?, number("head_1")?].map(Sequence),
        reported: [number("reported_0")?, number("reported_1")?].map(Sequence),
        released_at: Time(number("released_at")?),
        busy_until: Time(number("busy_until")?),
        paused_since: row.try_get::<Option<i64>, _>("paused_since")?.map(Time),
        outdated: row.try_get::<Option<&str>, _>("outdated")?.map(from_word).transpose()?,
    })
}

pub async fn insert(
    connection: &mut SqliteConnection,
    cell: &Cell,
) -> sqlx::Result<Option<Refusal>> {
    let settings = &cell.settings;
    let inserted = sqlx::query(
        "INSERT INTO cells (id, machine_0, machine_1, pacing, hours) VALUES (?, ?, ?, ?, ?)
         ON CONFLICT DO NOTHING",
    )
    .bind(&settings.id)
    .bind(&settings.machines[0])
    .bind(&settings.machines[1])
    .bind(word(&settings.pacing))
    .bind(json(&settings.hours))
    .execute(&mut *connection)
    .await?;
    if inserted.rows_affected() == 0 {
        return Ok(Some(Refusal::Exists));
    }
    sqlx::query("INSERT INTO positions (cell, released_at, busy_until) VALUES (?, ?, ?)")
        .bind(&settings.id)
        .bind(cell.position.released_at.0)
        .bind(cell.position.busy_until.0)
        .execute(connection)
        .await?;
    Ok(None)
}

impl CellWrite {
    /// Only the first statement can refuse, so a refusal needs no rollback of its group.
    pub async fn apply(self, connection: &mut SqliteConnection) -> sqlx::Result<Option<Refusal>> {
        if let Some(refusal) = self.advance(connection).await? {
            return Ok(Some(refusal));
        }
        let Self { before, last_scheduled_before, change, blobs, .. } = self;
        let settings = &change.next.settings;
        if change.settings_changed {
            sqlx::query("UPDATE cells SET pacing = ?, hours = ? WHERE id = ?")
                .bind(word(&settings.pacing))
                .bind(json(&settings.hours))
                .bind(&settings.id)
                .execute(&mut *connection)
                .await?;
        }
        if let Some((accepted, blob)) = change.accepted.as_ref().zip(blobs.batch) {
            batches::insert(connection, &settings.id, accepted, blob).await?;
        }
        if let Some((report, at)) = change.report {
            let first = before.reported[report.machine.index()] + 1;
            reports::insert(connection, &settings.id, report, first, at).await?;
        }
        if let Some((revision, plan)) = blobs.revision.zip(change.next.plan.as_ref()) {
            let merged = last_scheduled_before + 1..=change.next.last_scheduled_batch();
            revision.insert(connection, &settings.id, &plan.summary, merged).await?;
        }
        Ok(None)
    }

    async fn advance(&self, connection: &mut SqliteConnection) -> sqlx::Result<Option<Refusal>> {
        let (cell, position) = (&self.change.next, &self.change.next.position);
        let advanced = sqlx::query(
            "UPDATE positions SET version = version + 1, revision = ?4, last_batch = ?5,
                 last_scheduled_batch = ?6, frontier = ?7, head_0 = ?8, head_1 = ?9, reported_0 = ?10,
                 reported_1 = ?11, released_at = ?12, busy_until = ?13, paused_since = ?14, outdated = ?15
             WHERE cell = ?1 AND version = ?2
                 AND NOT EXISTS (SELECT 1 FROM batches WHERE cell = ?1 AND id = ?3)",
        )
        .bind(&cell.settings.id)
        .bind(self.version)
        .bind(self.change.accepted.as_ref().map(|accepted| &accepted.batch.id))
        .bind(position.revision.0)
        .bind(position.last_batch.0)
        .bind(cell.last_scheduled_batch().0)
        .bind(position.frontier.0)
        .bind(position.heads[0].0)
        .bind(position.heads[1].0)
        .bind(position.reported[0].0)
        .bind(position.reported[1].0)
        .bind(position.released_at.0)
        .bind(position.busy_until.0)
        .bind(position.paused_since.map(|time| time.0))
        .bind(position.outdated.as_ref().map(word))
        .execute(&mut *connection)
        .await?;
        if advanced.rows_affected() == 1 {
            return Ok(None);
        }
        let version: i64 = sqlx::query_scalar("SELECT version FROM positions WHERE cell = ?")
            .bind(&cell.settings.id)
            .fetch_one(connection)
            .await?;
        Ok(Some(if version == self.version { Refusal::Exists } else { Refusal::Stale }))
    }
}
