//! When events were really released.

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
        let rows: Vec<(u32, i64)> = sqlx::query_as(
            "SELECT event.key, released_at FROM json_each(?3) AS event
             CROSS JOIN releases ON cell = ?1 AND machine = ?2 AND first_sequence <= event.value AND sequence = (
                 SELECT min(sequence) FROM releases WHERE cell = ?1 AND machine = ?2 AND sequence >= event.value)",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(json(&events))
        .fetch_all(&self.readers)
        .await?;
        let mut times = vec![None; events.len()];
        rows.into_iter().for_each(|(index, time)| times[index as usize] = Some(Time(time)));
        Ok(times)
    }
}

/// Whatever the position has released since these heads.
pub fn insert(script: &mut Script, cell: &str, before: &Sequences, position: &Position) {
    for machine in
        Machine::first(position.heads.len()).filter(|&it| position.heads[it] > before[it])
    {
        script
            .add("INSERT INTO releases (cell, machine, sequence, first_sequence, released_at) VALUES (?, ?, ?, ?, ?)")
            .bind(cell)
            .bind(machine.0)
            .bind(position.heads[machine].0)
            .bind(before[machine].0 + 1)
            .bind(position.released_at.0);
    }
}
