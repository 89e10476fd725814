//! When each machine's events were sent, and what it reported of them.

use std::ops::RangeInclusive;

use super::Store;
use super::record::Record;
use super::rows::{ReleaseRow, ReportRow};
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{Machine, NewReport, Outcome, Position, Report, Sequence, Sequences, Time};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct ReportRecord {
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
        let filter = "AND machine = ?2 AND sequence BETWEEN ?3 AND ?4 ORDER BY sequence LIMIT ?5";
        self.select(cell, filter, values![machine, events.start(), events.end(), limit as i64])
            .await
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
        let filter = "AND (machine, sequence) IN (
             SELECT machine, sequence FROM json_each(?2) CROSS JOIN reports
             ON cell = ?1 AND machine = value ->> 0 AND sequence BETWEEN value ->> 1 AND value ->> 2)";
        for row in self.select::<ReportRow>(cell, filter, values![json(&wanted)]).await? {
            times[row.machine.index()].push((row.sequence, row.reported_at));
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
        let filter = "AND machine = ?2 AND reported_at < ?3 ORDER BY sequence DESC LIMIT 1";
        let row: Option<ReportRow> = self.select_one(cell, filter, values![machine, time]).await?;
        Ok(row.map(|row| (row.sequence, row.reported_at)))
    }

    /// The report that covers each of the machine's events, where one is stored.
    pub async fn reports(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<Option<ReportRecord>>> {
        let rows: Vec<ReportRow> = self.rows_reaching(cell, machine, events).await?;
        let report = |&event: &Sequence| {
            let row = rows.get(rows.partition_point(|row| row.sequence < event))?;
            let outcome = if event == row.sequence { row.outcome } else { Outcome::Done };
            (row.first_sequence <= event).then_some(ReportRecord { outcome, at: row.reported_at })
        };
        Ok(events.iter().map(report).collect())
    }

    /// When each of the machine's events was sent, where that is stored.
    pub async fn release_times(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<Option<Time>>> {
        let rows: Vec<ReleaseRow> = self.rows_reaching(cell, machine, events).await?;
        let time = |&event: &Sequence| {
            let row = rows.get(rows.partition_point(|row| row.sequence < event))?;
            (row.first_sequence <= event).then_some(row.released_at)
        };
        Ok(events.iter().map(time).collect())
    }

    /// For each event, the first row that ends at it or later. They come in order, with no repeats.
    pub(super) async fn rows_reaching<R: Record>(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<R>> {
        if events.is_empty() {
            return Ok(Vec::new());
        }
        let filter = format!(
            "AND machine = ?2 AND sequence IN (
                 SELECT (SELECT min(sequence) FROM {} WHERE cell = ?1 AND machine = ?2 AND sequence >= value)
                 FROM json_each(?3))
             ORDER BY sequence",
            R::table().name
        );
        self.select(cell, &filter, values![machine, json(&events)]).await
    }
}

impl Transaction<'_> {
    /// Whatever the position has sent since these heads.
    pub fn insert_releases(&mut self, before: &Sequences, position: &Position) {
        let Position { heads, released_at, .. } = position;
        for machine in Machine::first(heads.len()).filter(|&it| heads[it] > before[it]) {
            let (first_sequence, sequence) = (before[machine] + 1, heads[machine]);
            self.insert(&ReleaseRow {
                machine,
                sequence,
                first_sequence,
                released_at: *released_at,
            });
        }
    }

    pub fn insert_report(&mut self, &NewReport { report, first, at }: &NewReport) {
        let Report { machine, sequence, outcome } = report;
        self.insert(&ReportRow {
            machine,
            sequence,
            first_sequence: first,
            outcome,
            reported_at: at,
        });
    }
}
