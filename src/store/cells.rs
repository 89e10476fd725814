//! Creating a cell, and loading it again.

use std::collections::BTreeMap;
use std::sync::Arc;

use futures_util::TryStreamExt;

use super::record::Record;
use super::rows::{CellRow, HorizonRow, PositionRow};
use super::value::{Value, values};
use super::{Part, Store, damaged};
use crate::cell::{Accepted, BatchNumber, Cell, FactNumber, Position, Revision, Settings, Time};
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

impl Store {
    /// Gives the cell as stored, which is an earlier one if a commit that seemed to fail did not.
    pub async fn create_cell(&self, cell: Cell) -> Result<StoredCell> {
        let id = &cell.settings.id;
        if self.select_one::<CellRow>(id, "", values![]).await?.is_none() {
            let mut transaction = self.transaction(id);
            transaction.insert(&CellRow::of(&cell));
            transaction.insert(&PositionRow::of(&cell, 0));
            let cell_created_at = Some(cell.position.released_at);
            transaction.insert(&HorizonRow { cell_created_at, last_pruned_fact: FactNumber(0) });
            self.write(None, transaction).await?;
        }
        self.load_cell(id).await
    }

    /// For each cell, the operations of its latest plan and its queue.
    pub async fn backlogs(&self) -> Result<BTreeMap<String, i64>> {
        let sql = "SELECT cell, CAST(
                 coalesce((SELECT operation_count FROM revisions WHERE cell = own.cell AND number = own.revision), 0)
                 + (SELECT coalesce(sum(operation_count), 0) FROM batches
                     WHERE cell = own.cell AND number > own.last_scheduled_batch) AS BIGINT)
             FROM positions AS own";
        let rows: Vec<_> = self.readers.rows(sql.into(), values![]).try_collect().await?;
        let backlog = |row: Vec<Value>| match <[_; 2]>::try_from(row) {
            Ok([Value::Text(cell), Value::Integer(operations)]) => Some((cell, operations)),
            _ => None,
        };
        Ok(rows.into_iter().filter_map(backlog).collect())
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
        let CellRow { shop, pacing, hours } = self.only_row(id).await?;
        let settings = Settings::new(id.into(), shop, pacing, hours);
        let settings = settings.map_err(|error| damaged(format!("cell {id:?} ({error})")))?;
        let row: PositionRow = self.only_row(id).await?;
        let (version, last_scheduled) = (row.version, row.last_scheduled_batch);
        Ok((Cell { position: row.into(), ..Cell::new(settings, Time(0)) }, version, last_scheduled))
    }

    async fn only_row<R: Record>(&self, cell: &str) -> Result<R> {
        let row = self.select_one(cell, "", values![]).await?;
        row.ok_or_else(|| damaged(format!("the row in {} of cell {cell:?}", R::table().name)))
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
            let progress = self.progress(id).await?;
            if !progress.fits(&plan, position) {
                return Err(damaged(format!("the progress of the jobs of cell {id:?}")));
            }
            let mut routed = BTreeMap::new();
            for member in plan.work.members.iter().filter(|member| member.is_routed) {
                routed.insert(
                    member.batch,
                    Arc::new(self.batch(id, member.batch, member.edition).await?),
                );
            }
            (cell.plan, cell.routed) = (Some(Arc::new(plan)), Arc::new(routed));
            cell.progress = progress;
        }
        cell.queue = queue;
        Ok(())
    }
}

impl CellRow {
    pub(super) fn of(cell: &Cell) -> Self {
        let Settings { shop, pacing, hours, .. } = &*cell.settings;
        Self { shop: shop.clone(), pacing: *pacing, hours: hours.clone() }
    }
}

impl PositionRow {
    pub(super) fn of(cell: &Cell, version: i64) -> Self {
        let position = cell.position.clone();
        Self {
            version,
            revision: position.revision,
            last_batch: position.last_batch,
            last_scheduled_batch: cell.last_scheduled_batch(),
            frontier: position.frontier,
            heads: position.heads,
            reported: position.reported,
            released_at: position.released_at,
            busy_until: position.busy_until,
            frontier_at: position.frontier_at,
            paused_since: position.paused_since,
            outdated: position.outdated,
            floor: position.floor,
            last_fact: Some(position.last_fact).filter(|&last| last > FactNumber(0)),
        }
    }
}

impl From<PositionRow> for Position {
    fn from(row: PositionRow) -> Self {
        Self {
            revision: row.revision,
            last_batch: row.last_batch,
            frontier: row.frontier,
            heads: row.heads,
            reported: row.reported,
            released_at: row.released_at,
            busy_until: row.busy_until,
            frontier_at: row.frontier_at,
            paused_since: row.paused_since,
            outdated: row.outdated,
            floor: row.floor,
            last_fact: row.last_fact.unwrap_or_default(),
        }
    }
}
