//! Finding damaged rows. One whose key is damaged answers no query, so only a full scan finds it.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Row};

use super::seal::{self, CELL_TABLES, Table};
use super::{Store, damaged, json};
use crate::error::{Error, Result};

/// A cell that has a damaged row.
pub struct Damage {
    pub cell: String,
    pub error: Error,
}

impl Store {
    /// A cell is known by its settings or its position, so damage to one id does not lose it.
    pub async fn cell_ids(&self) -> Result<Vec<String>> {
        let (mut whole, mut doubtful) = (BTreeSet::new(), Vec::new());
        for table in &CELL_TABLES[..2] {
            let all = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {}", table.name)));
            for row in all.fetch_all(&self.readers).await? {
                match seal::is_whole(&row) {
                    true => whole.extend([table.stated_cell(&row)]),
                    false => doubtful.push((table, row)),
                }
            }
        }
        let known: Vec<_> = whole.iter().cloned().collect();
        whole.extend(doubtful.iter().map(|(table, row)| table.owner(row, &known)));
        Ok(whole.into_iter().collect())
    }

    /// Reads every row but the blobs, and tells of the first damaged one of each cell.
    pub async fn scrub(&self, mut found: impl FnMut(Damage)) -> Result<()> {
        let (cells, mut told) = (self.cell_ids().await?, BTreeSet::new());
        let mut tell = |cell: String, what: String| {
            if told.insert(cell.clone()) {
                found(Damage { error: damaged(format!("{what} of cell {cell:?}")), cell });
            }
        };
        for table in &CELL_TABLES {
            let all = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {}", table.name)));
            let mut rows = all.fetch(&self.readers);
            while let Some(row) = rows.try_next().await? {
                if !seal::is_whole(&row) {
                    tell(table.owner(&row, &cells), table.name_row(&row));
                }
            }
        }
        // This index is what keeps a repeated batch from being made twice. The count makes SQLite
        // read the outer rows from the table.
        let unindexed: Vec<(String, i64)> = sqlx::query_as(
            "SELECT cell, max(job_count) FROM batches AS batch NOT INDEXED WHERE NOT EXISTS (
                 SELECT 1 FROM batches INDEXED BY batches_by_id
                 WHERE cell = batch.cell AND id = batch.id AND +number = batch.number) GROUP BY cell",
        )
        .fetch_all(&self.readers)
        .await?;
        unindexed.into_iter().for_each(|(cell, _)| tell(cell, "the index of the batches".into()));
        Ok(())
    }

    /// Checks a row that was read for a cell. Damage also goes to whoever watches for it.
    pub(super) fn require_whole(&self, table: &str, cell: &str, row: &SqliteRow) -> Result<()> {
        if seal::is_whole(row) {
            return Ok(());
        }
        let table = CELL_TABLES.iter().find(|it| it.name == table);
        let what = table.map_or("a row".into(), |table| table.name_row(row));
        let error = damaged(format!("{what} of cell {cell:?}"));
        if let Some(watcher) = self.damage_watcher.get() {
            watcher(Damage { cell: cell.into(), error: error.clone() });
        }
        Err(error)
    }

    pub fn watch_for_damage(&self, watcher: impl Fn(Damage) + Send + Sync + 'static) {
        self.damage_watcher.get_or_init(|| Box::new(watcher));
    }
}

impl Table {
    fn stated_cell(&self, row: &SqliteRow) -> String {
        String::from_utf8_lossy(row.try_get_unchecked(self.keys[0]).unwrap_or_default()).into()
    }

    /// The cell of a damaged row, even if the damage is to that.
    fn owner(&self, row: &SqliteRow, cells: &[String]) -> String {
        seal::mending(row, self.keys[0], cells).cloned().unwrap_or_else(|| self.stated_cell(row))
    }

    fn name_row(&self, row: &SqliteRow) -> String {
        match &self.key_of(row)[1..] {
            [] => format!("the row in {}", self.name),
            key => format!("row {} in {}", json(&key), self.name),
        }
    }
}
