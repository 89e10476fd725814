//! Downtime that has been, and that a cell's settings no longer list.

use std::ops::Range;

use sqlx::Row;
use sqlx::sqlite::SqliteRow;

use super::{Script, Store};
use crate::cell::{Machine, Time};
use crate::error::Result;

impl Store {
    /// That which ended after `since`.
    pub async fn past_downtime(
        &self,
        cell: &str,
        since: Time,
    ) -> Result<Vec<(Machine, Range<Time>)>> {
        let query = sqlx::query("SELECT * FROM past_downtime WHERE cell = ? AND ends_at > ?");
        let read = |row: &SqliteRow| {
            let times = Time(row.try_get("starts_at")?)..Time(row.try_get("ends_at")?);
            Ok((Machine(row.try_get("machine")?), times))
        };
        self.rows("past_downtime", cell, query.bind(cell).bind(since.0))
            .await?
            .iter()
            .map(read)
            .collect()
    }
}

pub fn insert(script: &mut Script, cell: &str, past: &[(Machine, Range<Time>)]) {
    for (machine, times) in past {
        script
            .add("INSERT INTO past_downtime (cell, ends_at, machine, starts_at, seal) VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING")
            .column("cell", cell)
            .column("ends_at", times.end.0)
            .column("machine", machine.0)
            .column("starts_at", times.start.0)
            .seal();
    }
}
