//! Reading a cell within the upgrade's transaction, which the store's own readers cannot see into.

use futures_util::TryStreamExt;
use sqlx::SqliteConnection;

use crate::cell::{Batch, BatchNumber, Plan, Revision};
use crate::error::Result;
use crate::store::blobs::StoredBlob;
use crate::store::record::Record;
use crate::store::revisions::PackedPlan;
use crate::store::rows::{BatchRow, EditionRow, RevisionRow};
use crate::store::value::{ToValue, Value, values};
use crate::store::{batches, damaged, sqlite};

pub struct CellReader<'a> {
    pub connection: &'a mut SqliteConnection,
    pub cell: &'a str,
}

impl CellReader<'_> {
    /// As `Store::select`.
    pub async fn select<R: Record>(
        &mut self,
        rest: &str,
        mut values: Vec<Value>,
    ) -> Result<Vec<R>> {
        let table = R::table();
        values.insert(0, self.cell.to_value());
        let sql = format!("{} WHERE cell = ?1 {rest}", table.select());
        let rows: Vec<_> = sqlite::rows(&mut *self.connection, sql, values).try_collect().await?;
        let read = |row: Vec<Value>| {
            table.is_whole(&row).then(|| R::from_values(row.into_iter().skip(1)))?
        };
        let records: Option<_> = rows.into_iter().map(read).collect();
        records.ok_or_else(|| damaged(format!("a row in {} of cell {:?}", table.name, self.cell)))
    }

    pub async fn one<R: Record>(&mut self, rest: &str, values: Vec<Value>) -> Result<R> {
        let row = self.select(rest, values).await?.pop();
        row.ok_or_else(|| damaged(format!("the table {} of cell {:?}", R::table().name, self.cell)))
    }

    /// `None` unless the revision is for flow pacing.
    pub async fn flow_plan(&mut self, row: &RevisionRow) -> Result<Option<Plan>> {
        if row.slot_micros.is_none() {
            return Ok(None);
        }
        let blob = self.blob(row.blob).await?;
        PackedPlan::whole(self.cell, row.clone().into(), blob).unpack_flow().await
    }

    pub async fn batch(&mut self, number: BatchNumber, edition: Revision) -> Result<Batch> {
        let row: BatchRow = self.one("AND number = ?2", values![number]).await?;
        let blob = match edition {
            Revision(0) => row.blob,
            _ => {
                self.one::<EditionRow>("AND batch = ?2 AND revision = ?3", values![number, edition])
                    .await?
                    .blob
            }
        };
        batches::unpack(self.cell, row, edition, self.blob(blob).await?).await
    }

    async fn blob(&mut self, id: i64) -> Result<StoredBlob> {
        let query = sqlx::query_as("SELECT data, checksum FROM blobs WHERE id = ?").bind(id);
        Ok(StoredBlob(query.fetch_optional(&mut *self.connection).await?))
    }
}
