//! Storing a cell's changes and loading it again.

use std::collections::BTreeMap;
use std::sync::Arc;

use sqlx::sqlite::SqliteRow;
use sqlx::{Row, SqliteConnection};

use super::writer::Write;
use super::{
    Blob, EncodedRevision, Part, Script, Store, batches, damaged, downtime, encode_batch,
    from_json, from_word, json, merges, releases, reports, word,
};
use crate::cell::{
    Accepted, BatchNumber, Cell, Change, Draft, Position, Revision, Sequences, Settings, Slot, Time,
};
use crate::error::{Error, Reason, Result};

pub struct StoredCell {
    pub cell: Cell,
    pub version: i64,
    /// Set if the plan or a queued batch cannot be read. The cell then has neither.
    pub damage: Option<Error>,
    /// Not even its settings or its position can be read, and `cell` only stands in for it.
    pub is_blank: bool,
}

impl StoredCell {
    fn blank(id: &str, damage: Error) -> Result<Self> {
        let mut settings = Settings::default_cell()?;
        settings.id = id.into();
        Ok(Self {
            cell: Cell::new(settings, Time(0)),
            version: 0,
            damage: Some(damage),
            is_blank: true,
        })
    }
}

/// The large parts of a change, encoded beforehand so that the writer only copies them.
#[derive(Default)]
pub struct Blobs {
    pub batch: Option<Blob>,
    pub revision: Option<EncodedRevision>,
}

impl Blobs {
    pub fn of(draft: &Draft) -> Self {
        let batch = draft.effects.added.as_deref().map(encode_batch);
        Self { batch, revision: Some(EncodedRevision::of(draft)) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The change brings a batch whose id is taken.
    Exists,
    /// The cell is not at the version that the change was made from.
    Stale,
}

pub struct CellWrite {
    version: i64,
    heads_before: Sequences,
    reported_before: Sequences,
    last_scheduled_before: BatchNumber,
    change: Change,
    blobs: Blobs,
}

impl Store {
    /// Gives the cell as stored, which is an earlier one if a commit that seemed to fail did not.
    pub async fn create_cell(&self, cell: Cell) -> Result<StoredCell> {
        let settings = cell.settings.clone();
        self.writer.write(Write::Create(Box::new(cell))).await?;
        self.load_cell(&settings.id).await
    }

    /// Stores a change to `cell`, which was read at `version`, whole or not at all.
    pub async fn commit(
        &self,
        cell: &Cell,
        version: i64,
        change: Change,
        blobs: Blobs,
    ) -> Result<Option<Refusal>> {
        let (reported_before, last_scheduled_before) =
            (cell.position.reported.clone(), cell.last_scheduled_batch());
        let write = CellWrite {
            version,
            heads_before: cell.position.heads.clone(),
            reported_before,
            last_scheduled_before,
            change,
            blobs,
        };
        self.writer.write(Write::Change(Box::new(write))).await
    }

    /// For each cell, the operations of its latest plan and its queue.
    pub async fn backlogs(&self) -> Result<BTreeMap<String, f64>> {
        let query = sqlx::query_as(
            "SELECT cell, (SELECT total(operation_count) FROM revisions WHERE cell = at.cell AND number = at.revision)
                 + (SELECT total(operation_count) FROM batches WHERE cell = at.cell AND number > at.last_scheduled_batch)
             FROM positions AS at",
        );
        Ok(query.fetch_all(&self.readers).await?.into_iter().collect())
    }

    pub async fn load_cell(&self, id: &str) -> Result<StoredCell> {
        self.load_cell_within(id, usize::MAX).await
    }

    /// A plan of more than `most_bytes` is left unread, like a damaged one.
    pub async fn load_cell_within(&self, id: &str, most_bytes: usize) -> Result<StoredCell> {
        let (mut cell, version, last_scheduled) = match self.load_rows(id).await {
            Err(error) if error.reason == Reason::Damaged => return StoredCell::blank(id, error),
            loaded => loaded?,
        };
        let damage = match self.load_work(&mut cell, last_scheduled, most_bytes).await {
            Err(error) if error.reason == Reason::StorageFailed => return Err(error),
            Err(error) if !matches!(error.reason, Reason::Damaged | Reason::LimitExceeded) => {
                Some(damaged(format!("cell {id:?} ({error})")))
            }
            loaded => loaded.err(),
        };
        Ok(StoredCell { cell, version, damage, is_blank: false })
    }

    /// With its version, and the last batch that is not queued.
    async fn load_rows(&self, id: &str) -> Result<(Cell, i64, BatchNumber)> {
        let only_row = async |table, sql: &'static str| {
            let row = self.rows(table, id, sqlx::query(sql).bind(id)).await?.pop();
            row.ok_or_else(|| damaged(format!("the row in {table} of cell {id:?}")))
        };
        let row = only_row("cells", "SELECT * FROM cells WHERE id = ?").await?;
        let settings =
            settings(id, &row).map_err(|error| damaged(format!("cell {id:?} ({error})")))?;
        let row = only_row("positions", "SELECT * FROM positions WHERE cell = ?").await?;
        let cell = Cell { position: position(&row)?, ..Cell::new(settings, Time(0)) };
        Ok((cell, row.try_get("version")?, BatchNumber(row.try_get("last_scheduled_batch")?)))
    }

    async fn load_work(
        &self,
        cell: &mut Cell,
        last_scheduled: BatchNumber,
        most_bytes: usize,
    ) -> Result<()> {
        let (id, position) = (&cell.settings.id, &cell.position);
        let mut queue = Vec::new();
        for number in (last_scheduled.0 + 1..=position.last_batch.0).map(BatchNumber) {
            let at = self.batch_record(id, number).await?.accepted_at;
            queue.push(Accepted {
                number,
                at,
                batch: Arc::new(self.batch(id, number, Revision(0)).await?),
            });
        }
        if position.revision > Revision(0) {
            let plan = self.packed_plan(id, position.revision, Part::Whole).await?;
            let bytes = plan.unpacking_bytes();
            if bytes > most_bytes {
                let problem = format!(
                    "the plan of cell {id:?} takes {bytes} bytes; start the daemon with more memory"
                );
                tracing::error!("{problem}");
                return Err(Reason::LimitExceeded.because(problem));
            }
            let plan = plan.unpack().await?;
            if !plan.admits(position) || position.heads.len() != cell.settings.shop.machines.len() {
                return Err(damaged(format!("the position of cell {id:?}")));
            }
            let mut routed = BTreeMap::new();
            for member in plan.backlog.members.iter().filter(|member| member.is_routed) {
                routed.insert(
                    member.batch,
                    Arc::new(self.batch(id, member.batch, member.edition).await?),
                );
            }
            (cell.plan, cell.routed) = (Some(Arc::new(plan)), Arc::new(routed));
        }
        cell.queue = queue;
        Ok(())
    }
}

fn settings(id: &str, row: &SqliteRow) -> Result<Settings> {
    let (shop, hours) = (from_json(row.try_get("shop")?)?, from_json(row.try_get("hours")?)?);
    Settings::new(id.into(), shop, from_word(row.try_get("pacing")?)?, hours)
}

fn position(row: &SqliteRow) -> Result<Position> {
    let number = |column: &str| row.try_get::<i64, _>(column);
    Ok(Position {
        revision: Revision(number("revision")?),
        last_batch: BatchNumber(number("last_batch")?),
        frontier: Slot(number("frontier")?),
        heads: from_json(row.try_get("heads")?)?,
        reported: from_json(row.try_get("reported")?)?,
        released_at: Time(number("released_at")?),
        busy_until: Time(number("busy_until")?),
        frontier_at: Time(number("frontier_at")?),
        paused_since: row.try_get::<Option<i64>, _>("paused_since")?.map(Time),
        outdated: row.try_get::<Option<&str>, _>("outdated")?.map(from_word).transpose()?,
        floor: from_json(row.try_get("floor")?)?,
    })
}

/// Leaves a stored cell of the same id as it is.
pub fn insert(script: &mut Script, cell: &Cell) {
    script.add("INSERT INTO cells (id, shop, pacing, hours, seal) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING");
    bind_settings(script, &cell.settings);
    script.add(
        "INSERT INTO positions (cell, version, last_batch, revision, last_scheduled_batch, frontier, heads,
             reported, released_at, busy_until, frontier_at, paused_since, outdated, floor, seal)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING",
    );
    bind_position(script.column("cell", &cell.settings.id), cell, 0).seal();
}

fn bind_settings<'a>(script: &'a mut Script, settings: &Settings) -> &'a mut Script {
    script
        .column("id", &settings.id)
        .column("shop", json(&settings.shop))
        .column("pacing", word(&settings.pacing))
        .column("hours", json(&settings.hours))
        .seal()
}

fn bind_position<'a>(script: &'a mut Script, cell: &Cell, version: i64) -> &'a mut Script {
    let position = &cell.position;
    script
        .column("version", version)
        .column("last_batch", position.last_batch.0)
        .column("revision", position.revision.0)
        .column("last_scheduled_batch", cell.last_scheduled_batch().0)
        .column("frontier", position.frontier.0)
        .column("heads", json(&position.heads))
        .column("reported", json(&position.reported))
        .column("released_at", position.released_at.0)
        .column("busy_until", position.busy_until.0)
        .column("frontier_at", position.frontier_at.0)
        .column("paused_since", position.paused_since.map(|time| time.0))
        .column("outdated", position.outdated.as_ref().map(word))
        .column("floor", json(&position.floor))
}

impl CellWrite {
    /// Runs the script with the update of the position. Unless that is refused, which changes
    /// nothing, the rest of the change is left in the script.
    pub async fn apply(
        self,
        script: &mut Script,
        connection: &mut SqliteConnection,
    ) -> sqlx::Result<Option<Refusal>> {
        self.advance(script);
        if std::mem::take(script).run(connection).await? == 1 {
            self.insert_records(script);
            return Ok(None);
        }
        let query = sqlx::query_scalar("SELECT version FROM positions WHERE cell = ?");
        let version: Option<i64> =
            query.bind(&self.change.next.settings.id).fetch_optional(connection).await?;
        Ok(Some(if version == Some(self.version) { Refusal::Exists } else { Refusal::Stale }))
    }

    fn insert_records(self, script: &mut Script) {
        let Self { heads_before, reported_before, last_scheduled_before, change, blobs, .. } = self;
        let settings = &change.next.settings;
        if change.settings_changed {
            script.add(
                "UPDATE cells SET id = ?, shop = ?, pacing = ?, hours = ?, seal = ? WHERE id = ?",
            );
            bind_settings(script, settings).bind(&settings.id);
        }
        downtime::insert(script, &settings.id, &change.past_downtime);
        if let Some((accepted, blob)) = change.accepted.as_ref().zip(blobs.batch) {
            batches::insert(script, &settings.id, accepted, blob);
        }
        releases::insert(script, &settings.id, &heads_before, &change.next.position);
        if let Some(merged) = &change.merged {
            merges::insert(script, &settings.id, merged, change.next.position.revision);
        }
        if let Some((report, at)) = change.report {
            let first = reported_before[report.machine] + 1;
            reports::insert(script, &settings.id, report, first, at);
        }
        if let Some((revision, plan)) = blobs.revision.zip(change.next.plan.as_ref()) {
            let merged = last_scheduled_before + 1..=change.next.last_scheduled_batch();
            revision.insert(script, &settings.id, &plan.summary, merged);
        }
    }

    fn advance(&self, script: &mut Script) {
        let (cell, id) = (&self.change.next, &self.change.next.settings.id);
        let batch_id = self.change.accepted.as_ref().map(|accepted| &accepted.batch.id);
        script.add(
            "UPDATE positions SET version = ?, last_batch = ?, revision = ?, last_scheduled_batch = ?,
                 frontier = ?, heads = ?, reported = ?, released_at = ?, busy_until = ?, frontier_at = ?,
                 paused_since = ?, outdated = ?, floor = ?, seal = ?
             WHERE cell = ? AND version = ?
                 AND NOT EXISTS (SELECT 1 FROM batches WHERE cell = positions.cell AND id = ?)
                 AND NOT EXISTS (SELECT 1 FROM merges WHERE cell = positions.cell AND id = ?)",
        );
        bind_position(script, cell, self.version + 1).covering("cell", id).seal();
        script.bind(id).bind(self.version).bind(batch_id).bind(batch_id);
    }
}
