//! What machines reported, and when.

use super::{Script, Store, from_word, json, word};
use crate::cell::{Machine, Outcome, Report, Sequence, Time};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct ReportRecord {
    pub outcome: Outcome,
    pub at: Time,
}

impl Store {
    /// The report that covers each of the machine's events, where one is stored.
    pub async fn reports(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<Option<ReportRecord>>> {
        let mut records = vec![None; events.len()];
        if events.is_empty() {
            return Ok(records);
        }
        let rows: Vec<(u32, i64, String, i64)> = sqlx::query_as(
            "SELECT event.key, sequence, outcome, reported_at FROM json_each(?3) AS event
             CROSS JOIN reports ON cell = ?1 AND machine = ?2 AND first_sequence <= event.value AND sequence = (
                 SELECT min(sequence) FROM reports WHERE cell = ?1 AND machine = ?2 AND sequence >= event.value)",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(json(&events))
        .fetch_all(&self.readers)
        .await?;
        for (index, sequence, outcome, at) in rows {
            let named = events[index as usize] == Sequence(sequence);
            let outcome = if named { from_word(&outcome)? } else { Outcome::Done };
            records[index as usize] = Some(ReportRecord { outcome, at: Time(at) });
        }
        Ok(records)
    }
}

pub fn insert(script: &mut Script, cell: &str, report: Report, first: Sequence, at: Time) {
    script
        .add(
            "INSERT INTO reports (cell, machine, sequence, first_sequence, outcome, reported_at)
         VALUES (?, ?, ?, ?, ?, ?)",
        )
        .bind(cell)
        .bind(report.machine.0)
        .bind(report.sequence.0)
        .bind(first.0)
        .bind(word(&report.outcome))
        .bind(at.0);
}
