//! When each machine's events were sent, and what it reported of them. For an event that a flow cell
//! sent, its facts say so.

use std::ops::RangeInclusive;

use foldhash::HashMap;

use super::Store;
use super::record::Record;
use super::rows::{ReleaseRow, ReportRow};
use super::transaction::Transaction;
use super::value::{json, values};
use crate::cell::{
    Fact, FactKind, Machine, NewReport, Outcome, Position, Report, Sequence, Sequences, Time,
};
use crate::error::Result;

#[derive(Clone, Copy, Debug)]
pub struct ReportRecord {
    pub outcome: Outcome,
    pub at: Time,
    /// The event's quantity, and the good and the bad pieces that were reported.
    pub counts: Option<(i64, i64, i64)>,
    /// Only a job's path knows this.
    pub is_taken_back: bool,
}

impl ReportRecord {
    /// For a fact that can end an event. One that a correction ends has been put aside.
    pub fn of(fact: &Fact) -> Option<Self> {
        let outcome = fact
            .kind
            .outcome()
            .or((fact.kind == FactKind::Correction).then_some(Outcome::SetAside))?;
        let counts =
            fact.attempt.quantity.map(|all| (all, fact.good_quantity, fact.scrap_quantity));
        Some(Self { outcome, at: fact.time, counts, is_taken_back: false })
    }
}

impl Store {
    pub async fn has_reports(&self, cell: &str) -> Result<bool> {
        Ok(self.select_one::<ReportRow>(cell, "LIMIT 1", values![]).await?.is_some())
    }

    /// Up to `limit` reports from before `end`, by time and event, from after that time and event on.
    pub async fn reports_by_time(
        &self,
        cell: &str,
        after: (Time, Machine, Sequence),
        end: Time,
        limit: usize,
    ) -> Result<Vec<ReportRow>> {
        let rest = "AND (reported_at, machine, sequence) > (?2, ?3, ?4) AND reported_at < ?5
        ORDER BY reported_at, machine, sequence LIMIT ?6";
        self.select_many(cell, rest, values![after.0, after.1, after.2, end, limit as i64]).await
    }

    /// The machine's first report after its event `after` that came within these times.
    pub async fn next_report(
        &self,
        cell: &str,
        machine: Machine,
        after: Sequence,
        times: RangeInclusive<Time>,
    ) -> Result<Option<ReportRow>> {
        let rest = "AND machine = ?2 AND sequence > ?3 AND +reported_at BETWEEN ?4 AND ?5 ORDER BY sequence LIMIT 1";
        self.select_one(cell, rest, values![machine, after, times.start(), times.end()]).await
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
             WHERE cell = ?1 AND machine = CAST(value ->> 0 AS BIGINT)
                 AND sequence BETWEEN CAST(value ->> 1 AS BIGINT) AND CAST(value ->> 2 AS BIGINT))";
        for row in self.select::<ReportRow>(cell, filter, values![json(&wanted)]).await? {
            times[row.machine.index()].push((row.sequence, row.reported_at));
        }
        times.iter_mut().for_each(|times| times.sort_unstable());
        Ok(times)
    }

    /// Its last event and its time. Facts are left aside.
    pub async fn last_report_before(
        &self,
        cell: &str,
        machine: Machine,
        time: Time,
    ) -> Result<Option<(Sequence, Time)>> {
        let filter = "AND machine = ?2 AND +reported_at < ?3 ORDER BY sequence DESC LIMIT 1";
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
            (row.first_sequence <= event).then_some(ReportRecord {
                outcome,
                at: row.reported_at,
                counts: None,
                is_taken_back: false,
            })
        };
        self.or_from_facts(cell, machine, events, report, ReportRecord::of).await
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
        let recorded = |fact: &Fact| (fact.kind == FactKind::Sent).then_some(fact.time);
        self.or_from_facts(cell, machine, events, time, recorded).await
    }

    /// For each event what is `logged` of it, or else what the first of its facts has `recorded`.
    async fn or_from_facts<T: Copy>(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
        logged: impl Fn(&Sequence) -> Option<T>,
        recorded: impl Fn(&Fact) -> Option<T>,
    ) -> Result<Vec<Option<T>>> {
        let unlogged: Vec<_> =
            events.iter().copied().filter(|event| logged(event).is_none()).collect();
        let facts = self.facts_of_events(cell, machine, &unlogged).await?;
        let found: HashMap<_, _> = facts
            .iter()
            .rev()
            .filter_map(|fact| Some((fact.attempt.sequence, recorded(fact)?)))
            .collect();
        Ok(events.iter().map(|event| logged(event).or(found.get(event).copied())).collect())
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
                 SELECT (SELECT min(sequence) FROM {} WHERE cell = ?1 AND machine = ?2 AND sequence >= CAST(value AS BIGINT))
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

    pub fn insert_report(&mut self, &NewReport { report, first, at, .. }: &NewReport) {
        let Report { machine, sequence, outcome, .. } = report;
        self.insert(&ReportRow {
            machine,
            sequence,
            first_sequence: first,
            outcome,
            reported_at: at,
        });
    }
}
