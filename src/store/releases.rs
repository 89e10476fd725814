//! When events were really released.

use sqlx::Row;

use super::{Script, Store, json};
use crate::cell::{Machine, Position, Sequence, Sequences, Time};
use crate::error::Result;

impl Store {
    /// For each of the machine's events, where one is stored.
    pub async fn release_times(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<Option<Time>>> {
        let query = sqlx::query(
            "SELECT event.key AS place, releases.* FROM json_each(?3) AS event
             CROSS JOIN releases ON cell = ?1 AND machine = ?2 AND first_sequence <= event.value AND sequence = (
                 SELECT min(sequence) FROM releases WHERE cell = ?1 AND machine = ?2 AND sequence >= event.value)",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(json(&events));
        let mut times = vec![None; events.len()];
        for row in self.rows("releases", cell, query).await? {
            times[row.try_get::<u32, _>("place")? as usize] =
                Some(Time(row.try_get("released_at")?));
        }
        Ok(times)
    }
}

/// Whatever the position has released since these heads.
pub fn insert(script: &mut Script, cell: &str, before: &Sequences, position: &Position) {
    for machine in
        Machine::first(position.heads.len()).filter(|&it| position.heads[it] > before[it])
    {
        script
            .add("INSERT INTO releases (cell, machine, sequence, first_sequence, released_at, seal) VALUES (?, ?, ?, ?, ?, ?)")
            .column("cell", cell)
            .column("machine", machine.0)
            .column("sequence", position.heads[machine].0)
            .column("first_sequence", before[machine].0 + 1)
            .column("released_at", position.released_at.0)
            .seal();
    }
}
