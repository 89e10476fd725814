//! What machines reported, and when.

use std::ops::RangeInclusive;

use super::{Script, Store, from_word, json, word};
use crate::cell::{Machine, Outcome, Report, Sequence, Time};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct ReportRecord {
    pub outcome: Outcome,
    pub at: Time,
}

/// One report. All but the last of its events are done.
#[derive(Clone, Copy, Debug)]
pub struct ReportRow {
    pub first: Sequence,
    pub last: Sequence,
    pub outcome: Outcome,
    pub at: Time,
}

impl Store {
    /// Up to `limit` reports whose last events are these, in order.
    pub async fn report_rows(
        &self,
        cell: &str,
        machine: Machine,
        events: RangeInclusive<Sequence>,
        limit: usize,
    ) -> Result<Vec<ReportRow>> {
        let rows: Vec<(i64, i64, String, i64)> = sqlx::query_as(
            "SELECT first_sequence, sequence, outcome, reported_at FROM reports
             WHERE cell = ? AND machine = ? AND sequence BETWEEN ? AND ? ORDER BY sequence LIMIT ?",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(events.start().0)
        .bind(events.end().0)
        .bind(limit as i64)
        .fetch_all(&self.readers)
        .await?;
        let row = |(first, last, outcome, at): (i64, i64, String, i64)| {
            Ok(ReportRow {
                first: Sequence(first),
                last: Sequence(last),
                outcome: from_word(&outcome)?,
                at: Time(at),
            })
        };
        rows.into_iter().map(row).collect()
    }

    /// For each machine, the last event and the time of its reports from one event to another.
    pub async fn report_times(
        &self,
        cell: &str,
        machines: usize,
        wanted: &[(Machine, Sequence, Sequence)],
    ) -> Result<Vec<Vec<(Sequence, Time)>>> {
        let mut times = vec![Vec::new(); machines];
        if wanted.is_empty() {
            return Ok(times);
        }
        let query = sqlx::query_as(
            "SELECT machine, sequence, reported_at FROM json_each(?2) CROSS JOIN reports
             ON cell = ?1 AND machine = value ->> 0 AND sequence BETWEEN value ->> 1 AND value ->> 2",
        );
        let rows: Vec<(u16, i64, i64)> =
            query.bind(cell).bind(json(&wanted)).fetch_all(&self.readers).await?;
        for (machine, event, time) in rows {
            times[usize::from(machine)].push((Sequence(event), Time(time)));
        }
        times.iter_mut().for_each(|times| times.sort_unstable());
        Ok(times)
    }

    /// Its last event and its time.
    pub async fn last_report_before(
        &self,
        cell: &str,
        machine: Machine,
        time: Time,
    ) -> Result<Option<(Sequence, Time)>> {
        let query = sqlx::query_as(
            "SELECT sequence, reported_at FROM reports WHERE cell = ? AND machine = ? AND reported_at < ?
             ORDER BY sequence DESC LIMIT 1",
        );
        let row: Option<(i64, i64)> =
            query.bind(cell).bind(machine.0).bind(time.0).fetch_optional(&self.readers).await?;
        Ok(row.map(|(event, time)| (Sequence(event), Time(time))))
    }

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
