//! Downtime that has been, and that a cell's settings no longer list.

use std::ops::Range;

use super::{Script, Store, json};
use crate::cell::{Machine, Time};
use crate::error::Result;

impl Store {
    /// That which ended after `since`.
    pub async fn past_downtime(
        &self,
        cell: &str,
        since: Time,
    ) -> Result<Vec<(Machine, Range<Time>)>> {
        let query = sqlx::query_as(
            "SELECT machine, starts_at, ends_at FROM past_downtime WHERE cell = ? AND ends_at > ?",
        );
        let rows: Vec<(u16, i64, i64)> =
            query.bind(cell).bind(since.0).fetch_all(&self.readers).await?;
        Ok(rows
            .into_iter()
            .map(|(machine, start, end)| (Machine(machine), Time(start)..Time(end)))
            .collect())
    }
}

pub fn insert(script: &mut Script, cell: &str, past: &[(Machine, Range<Time>)]) {
    let rows: Vec<_> =
        past.iter().map(|(machine, times)| (machine, times.start, times.end)).collect();
    script
        .add(
            "INSERT INTO past_downtime (cell, ends_at, machine, starts_at)
             SELECT ?, value ->> 2, value ->> 0, value ->> 1 FROM json_each(?) WHERE true ON CONFLICT DO NOTHING",
        )
        .bind(cell)
        .bind(json(&rows));
}
