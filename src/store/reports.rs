//! What machines reported, and when.

use std::ops::RangeInclusive;

use sqlx::Row;
use sqlx::sqlite::SqliteRow;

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

impl ReportRow {
    fn read(row: &SqliteRow) -> Result<Self> {
        Ok(Self {
            first: Sequence(row.try_get("first_sequence")?),
            last: Sequence(row.try_get("sequence")?),
            outcome: from_word(row.try_get("outcome")?)?,
            at: Time(row.try_get("reported_at")?),
        })
    }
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
        let query = sqlx::query(
            "SELECT * FROM reports
             WHERE cell = ? AND machine = ? AND sequence BETWEEN ? AND ? ORDER BY sequence LIMIT ?",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(events.start().0)
        .bind(events.end().0)
        .bind(limit as i64);
        self.rows("reports", cell, query).await?.iter().map(ReportRow::read).collect()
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
        let query = sqlx::query(
            "SELECT reports.* FROM json_each(?2) CROSS JOIN reports
             ON cell = ?1 AND machine = value ->> 0 AND sequence BETWEEN value ->> 1 AND value ->> 2",
        );
        for row in self.rows("reports", cell, query.bind(cell).bind(json(&wanted))).await? {
            let (machine, report): (u16, _) = (row.try_get("machine")?, ReportRow::read(&row)?);
            times[usize::from(machine)].push((report.last, report.at));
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
        let query = sqlx::query(
            "SELECT * FROM reports WHERE cell = ? AND machine = ? AND reported_at < ?
             ORDER BY sequence DESC LIMIT 1",
        );
        let rows =
            self.rows("reports", cell, query.bind(cell).bind(machine.0).bind(time.0)).await?;
        Ok(rows.first().map(ReportRow::read).transpose()?.map(|report| (report.last, report.at)))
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
        let query = sqlx::query(
            "SELECT event.key AS place, reports.* FROM json_each(?3) AS event
             CROSS JOIN reports ON cell = ?1 AND machine = ?2 AND first_sequence <= event.value AND sequence = (
                 SELECT min(sequence) FROM reports WHERE cell = ?1 AND machine = ?2 AND sequence >= event.value)",
        )
        .bind(cell)
        .bind(machine.0)
        .bind(json(&events));
        for row in self.rows("reports", cell, query).await? {
            let (place, report) =
                (row.try_get::<u32, _>("place")? as usize, ReportRow::read(&row)?);
            let outcome = if events[place] == report.last { report.outcome } else { Outcome::Done };
            records[place] = Some(ReportRecord { outcome, at: report.at });
        }
        Ok(records)
    }
}

pub fn insert(script: &mut Script, cell: &str, report: Report, first: Sequence, at: Time) {
    script
        .add(
            "INSERT INTO reports (cell, machine, sequence, first_sequence, outcome, reported_at, seal)
             VALUES (?, ?, ?, ?, ?, ?, ?)",
        )
        .column("cell", cell)
        .column("machine", report.machine.0)
        .column("sequence", report.sequence.0)
        .column("first_sequence", first.0)
        .column("outcome", word(&report.outcome))
        .column("reported_at", at.0).seal();
}
