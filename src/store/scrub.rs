//! Finding damaged rows. One whose key is damaged answers no query, so only a full scan finds it.

use std::collections::BTreeSet;

use futures_util::TryStreamExt;

use super::record::{Record, Table};
use super::rows::{self, CellRow, PositionRow};
use super::value::{ToValue, Value, values};
use super::{Store, damaged};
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
        for table in [CellRow::table(), PositionRow::table()] {
            let mut rows = self.readers.rows(table.select(), values![]);
            while let Some(row) = rows.try_next().await? {
                match table.is_whole(&row) {
                    true => whole.extend([stated_cell(&row)]),
                    false => doubtful.push((table, row)),
                }
            }
        }
        let known: Vec<_> = whole.iter().cloned().collect();
        whole.extend(doubtful.iter().map(|(table, row)| owner(table, row, &known)));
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
        for table in rows::tables() {
            let mut rows = self.readers.rows(table.select(), values![]);
            while let Some(row) = rows.try_next().await? {
                if !table.is_whole(&row) {
                    tell(owner(table, &row, &cells), table.name_row(&row));
                }
            }
        }
        for cell in self.readers.cells_with_unindexed_batches().await? {
            tell(cell, "the index of the batches".into());
        }
        Ok(())
    }

    pub fn watch_for_damage(&self, watcher: impl Fn(Damage) + Send + Sync + 'static) {
        self.damage_watcher.get_or_init(|| Box::new(watcher));
    }
}

fn stated_cell(row: &[Value]) -> String {
    match &row[0] {
        Value::Text(id) => id.clone(),
        Value::Bytes(id) => String::from_utf8_lossy(id).into(),
        Value::Integer(id) => id.to_string(),
        Value::Null => String::new(),
    }
}

/// The cell of a damaged row. If the damage is to the cell's id, the right id makes the row whole.
fn owner(table: &Table, row: &[Value], cells: &[String]) -> String {
    let mends = |id: &&String| table.is_whole(&[&[id.to_value()], &row[1..]].concat());
    cells.iter().find(mends).cloned().unwrap_or_else(|| stated_cell(row))
}
