//! Downtime that has been, and that a cell's settings no longer list.

use std::ops::Range;

use super::Store;
use super::rows::PastDowntimeRow;
use super::transaction::Transaction;
use super::value::values;
use crate::cell::{Machine, Time};
use crate::error::Result;

impl Store {
    /// That which ended after `since`.
    pub async fn past_downtime(
        &self,
        cell: &str,
        since: Time,
    ) -> Result<Vec<(Machine, Range<Time>)>> {
        let rows: Vec<PastDowntimeRow> =
            self.select(cell, "AND ends_at > ?2", values![since]).await?;
        Ok(rows.into_iter().map(|row| (row.machine, row.starts_at..row.ends_at)).collect())
    }
}

impl Transaction<'_> {
    pub fn insert_past_downtime(&mut self, past: &[(Machine, Range<Time>)]) {
        for &(machine, Range { start, end }) in past {
            self.put(&PastDowntimeRow { ends_at: end, machine, starts_at: start });
        }
    }
}
