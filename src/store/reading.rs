//! Reading a cell's records, each checked against its seal.

use futures_util::TryStreamExt;

use super::record::{Record, Table};
use super::value::{FromValue, ToValue, Value, values};
use super::{Damage, Store, damaged};
use crate::cell::Time;
use crate::error::Result;

/// Which rows of a cell's batches or revisions to list.
#[derive(Clone, Copy, Debug, Default)]
pub struct Window {
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub newest_first: bool,
    /// The time and number of the last row of the page before.
    pub after: Option<(Time, i64)>,
    pub limit: usize,
}

impl Store {
    /// `rest` follows the condition on the cell, which is `?1`. So its own parameters start at `?2`.
    pub(super) async fn select<R: Record>(
        &self,
        cell: &str,
        rest: &str,
        mut values: Vec<Value>,
    ) -> Result<Vec<R>> {
        let sql = rows_of_cell(R::table(), rest);
        values.insert(0, cell.to_value());
        let (mut rows, mut records) = (self.readers.rows(sql, values), Vec::new());
        while let Some(row) = rows.try_next().await? {
            records.push(self.record(cell, row)?);
        }
        Ok(records)
    }

    /// The same for up to some thousands of rows.
    pub(super) async fn select_many<R: Record>(
        &self,
        cell: &str,
        rest: &str,
        values: Vec<Value>,
    ) -> Result<Vec<R>> {
        let (sql, all) = (rows_of_cell(R::table(), rest), [values![cell], values.clone()].concat());
        match self.readers.rows_at_once(&R::table().columns, &sql, &all).await {
            Some(rows) => rows.into_iter().map(|row| self.record(cell, row)).collect(),
            None => self.select(cell, rest, values).await,
        }
    }

    pub(super) async fn select_one<R: Record>(
        &self,
        cell: &str,
        rest: &str,
        values: Vec<Value>,
    ) -> Result<Option<R>> {
        Ok(self.select(cell, rest, values).await?.pop())
    }

    /// For a query of one column that only leads to records, which are checked when they are read.
    pub(super) async fn column<T: FromValue>(
        &self,
        sql: &str,
        values: Vec<Value>,
    ) -> Result<Vec<T>> {
        let rows: Vec<_> = self.readers.rows(sql.into(), values).try_collect().await?;
        let read = |mut row: Vec<Value>| row.pop().and_then(T::from_value);
        rows.into_iter().map(|row| read(row).ok_or_else(|| damaged("a stored value"))).collect()
    }

    /// Rows numbered up to `last`. A clock can step back, so only a time range sorts by time.
    pub(super) async fn list<R: Record>(
        &self,
        cell: &str,
        last: i64,
        window: Window,
    ) -> Result<Vec<R>> {
        let (beyond, order) = if window.newest_first { ("<", "DESC") } else { (">", "ASC") };
        let (start, end) =
            (window.start.unwrap_or(Time(i64::MIN)), window.end.unwrap_or(Time(i64::MAX)));
        let edge = if window.newest_first { (end, i64::MAX) } else { (start, 0) };
        let (time, number) = window.after.unwrap_or(edge);
        // A unary plus keeps SQLite from choosing that term as the index range.
        let filter = if window.start.or(window.end).is_some() {
            let (from, to) = if window.newest_first { ("", "+") } else { ("+", "") };
            format!(
                "(created_at, number) {beyond} (?3, ?4) AND {from}created_at >= ?5 AND {to}created_at < ?6
                 ORDER BY created_at {order}, number {order}"
            )
        } else {
            format!("number {beyond} ?4 ORDER BY number {order}")
        };
        let values = values![last, time, number, start, end, window.limit as i64];
        self.select(cell, &format!("AND +number <= ?2 AND {filter} LIMIT ?7"), values).await
    }

    /// `row` is as [`Table::select`] gives it.
    pub(super) fn record<R: Record>(&self, cell: &str, row: Vec<Value>) -> Result<R> {
        let table = R::table();
        self.require_whole(table, cell, &row)?;
        R::from_values(row.into_iter().skip(1))
            .ok_or_else(|| damaged(format!("a value in {} of cell {cell:?}", table.name)))
    }

    /// Damage also goes to whoever watches for it.
    fn require_whole(&self, table: &Table, cell: &str, row: &[Value]) -> Result<()> {
        if table.is_whole(row) {
            return Ok(());
        }
        let error = damaged(format!("{} of cell {cell:?}", table.name_row(row)));
        if let Some(watcher) = self.damage_watcher.get() {
            watcher(Damage { cell: cell.into(), error: error.clone() });
        }
        Err(error)
    }
}

fn rows_of_cell(table: &Table, rest: &str) -> String {
    format!("{} WHERE {} = ?1 {rest}", table.select(), table.columns[0])
}
