//! Turning the history of flow cells into facts. Format 4 had it as plans, with a row for the time at
//! which each event was sent and a row for its report.

use std::collections::BTreeMap;

use foldhash::HashMap;
use sqlx::SqliteConnection;

use super::reading::CellReader;
use crate::cell::{
    Attempt, Batch, BatchNumber, Fact, FactKind, FactNumber, JobProgress, JobRef, Machine,
    OperationOut, Plan, Position, Progress, Revision, Sequence, Sequences, Time,
};
use crate::error::{Reason, Result};
use crate::store::damaged;
use crate::store::record::{self, Record};
use crate::store::rows::{
    FactRow, JobProgressRow, PositionRow, ReleaseRow, ReportRow, RevisionRow,
};
use crate::store::session::{Session, Statement};
use crate::store::value::{json, values};

/// A damaged revision keeps its old rows, and a cell with a damaged position all of them. Whoever
/// reads them later is told of the damage, as before.
pub async fn record_flow_history(connection: &mut SqliteConnection) -> Result<()> {
    let cells = sqlx::query_scalar::<_, Vec<u8>>(
        "SELECT DISTINCT CAST(cell AS BLOB) FROM revisions WHERE slot_micros NOTNULL",
    );
    for cell in cells.fetch_all(&mut *connection).await? {
        let reader = CellReader { connection, cell: &String::from_utf8_lossy(&cell) };
        let recorder = Recorder {
            reader,
            batches: BTreeMap::new(),
            pending: Vec::new(),
            reached: Time(i64::MIN),
            progress: Progress::default(),
            last_fact: FactNumber(0),
        };
        unless_damaged(recorder.run().await)?;
    }
    Ok(())
}

struct Recorder<'a> {
    reader: CellReader<'a>,
    /// Those of the plan in hand, by number and edition.
    batches: BTreeMap<(BatchNumber, Revision), Batch>,
    /// Facts that have no number yet, each with the time to sort it by. That is its own, unless a
    /// wrong clock would put it before a fact that it must follow.
    pending: Vec<(Time, Fact)>,
    /// The time by which the last numbered fact was sorted.
    reached: Time,
    progress: Progress,
    last_fact: FactNumber,
}

impl Recorder<'_> {
    async fn run(mut self) -> Result<()> {
        let row: PositionRow = self.reader.one("", values![]).await?;
        let (position, mut latest) = (Position::from(row.clone()), None);
        let first = sqlx::query_scalar("SELECT min(number) FROM revisions WHERE cell = ?")
            .bind(self.reader.cell);
        for revision in first.fetch_one(&mut *self.reader.connection).await?..=position.revision.0 {
            latest = unless_damaged(self.record_revision(Revision(revision), &position).await)?
                .flatten();
        }
        self.number_through(Time(i64::MAX)).await?;
        let (cell, mut statements) = (self.reader.cell, Vec::new());
        if let Some(plan) = latest {
            // A job that went on under another pacing is further than its facts say.
            let is_current = |(job, progress): &(JobRef, &_)| {
                let entry = plan.entry_of(*job).map(|entry| plan.work.entries[entry]);
                entry.is_some_and(|entry| JobProgress::sent_count(progress) >= entry.released)
            };
            let rows = self
                .progress
                .iter()
                .filter(is_current)
                .map(|(job, progress)| JobProgressRow::of(job, progress));
            statements.extend(record::put_all(cell, rows));
        }
        if self.last_fact > FactNumber(0) {
            statements.push(record::update(
                cell,
                &PositionRow { last_fact: Some(self.last_fact), ..row },
            ));
        }
        self.reader.connection.apply(statements).await?;
        Ok(())
    }

    /// Gives its plan, if that is the latest and is for flow pacing.
    async fn record_revision(
        &mut self,
        revision: Revision,
        position: &Position,
    ) -> Result<Option<Plan>> {
        let row: RevisionRow = self.reader.one("AND number = ?2", values![revision]).await?;
        let is_latest = revision == position.revision;
        let heads = match is_latest {
            true => position.heads.clone(),
            false => {
                self.reader
                    .one::<RevisionRow>("AND number = ?2", values![revision + 1])
                    .await?
                    .heads
            }
        };
        if heads == row.heads && !is_latest {
            return Ok(None);
        }
        let Some(plan) = self.reader.flow_plan(&row).await? else { return Ok(None) };
        let spans: Vec<_> = plan
            .machines()
            .map(|machine| (machine, row.heads[machine] + 1, heads[machine]))
            .filter(|(_, first, last)| first <= last)
            .collect();
        let facts = self.facts_of(&plan, &heads, &json(&spans)).await?;
        let last_sent = self.sort_in(facts);
        self.number_through(last_sent).await?;
        let deletions = [
            "DELETE FROM releases WHERE cell = ? AND machine = ? AND sequence BETWEEN ? AND ?",
            "DELETE FROM reports WHERE cell = ? AND machine = ? AND sequence BETWEEN ? AND ?",
        ];
        let cell = self.reader.cell;
        let delete = |(machine, first, last)| {
            deletions.map(|sql| Statement::Sql(sql, values![cell, machine, first, last]))
        };
        let statements = spans.into_iter().flat_map(delete).collect();
        self.reader.connection.apply(statements).await?;
        Ok(is_latest.then_some(plan))
    }

    /// In the plan's order, in which each follows all that it must.
    async fn facts_of(&mut self, plan: &Plan, heads: &Sequences, spans: &str) -> Result<Vec<Fact>> {
        let sent: Vec<ReleaseRow> = self.rows_within(spans).await?;
        let sent: HashMap<_, _> =
            sent.into_iter().map(|row| ((row.machine, row.sequence), row.released_at)).collect();
        let reports: Vec<ReportRow> = self.rows_within(spans).await?;
        let reports: HashMap<(Machine, Sequence), _> =
            reports.into_iter().map(|row| ((row.machine, row.sequence), row)).collect();
        self.batches.retain(|&(number, edition), _| {
            plan.work.member(number).is_some_and(|it| it.edition == edition)
        });
        let mut facts = Vec::new();
        for (machine, position, operation) in
            plan.in_order(|machine| 0..plan.released_count(machine, heads))
        {
            let (job, event) =
                (plan.entry(&operation).job, (machine, plan.sequence(machine, position)));
            let key = (job.batch, plan.work.edition(job.batch));
            if !self.batches.contains_key(&key) {
                self.batches.insert(key, self.reader.batch(key.0, key.1).await?);
            }
            let lost = || damaged(format!("the record of revision {}", plan.summary.revision));
            let batch = Some(&self.batches[&key])
                .filter(|it| (job.index as usize) < it.work().len())
                .ok_or_else(lost)?;
            let attempt =
                &Attempt::at(plan, machine.into(), event.1, operation).ok_or_else(lost)?;
            let out = OperationOut { job, number: operation.number, attempt };
            let mut fact = Fact::sent(
                out,
                batch.step(job.index, out.number),
                *sent.get(&event).ok_or_else(lost)?,
            );
            fact.name(batch);
            let end = reports
                .get(&event)
                .map(|row| fact.clone().ended(row.outcome.into(), "", row.reported_at));
            facts.extend([fact].into_iter().chain(end));
        }
        Ok(facts)
    }

    /// `spans` has each machine with its first and last event.
    async fn rows_within<R: Record>(&mut self, spans: &str) -> Result<Vec<R>> {
        let rest = format!(
            "AND (machine, sequence) IN (SELECT machine, sequence FROM json_each(?2) CROSS JOIN {}
             ON cell = ?1 AND machine = value ->> 0 AND sequence BETWEEN value ->> 1 AND value ->> 2)",
            R::table().name
        );
        self.reader.select(&rest, values![spans]).await
    }

    /// Gives the time by which the last of them to be sent is sorted. No later revision's fact comes before it.
    fn sort_in(&mut self, facts: Vec<Fact>) -> Time {
        let (mut machines, mut jobs) = (HashMap::default(), HashMap::default());
        let (earlier, mut last_sent) = (std::mem::take(&mut self.pending), self.reached);
        for (time, fact) in
            earlier.into_iter().chain(facts.into_iter().map(|fact| (fact.time, fact)))
        {
            let follows = machines.get(&fact.attempt.machine).max(jobs.get(&fact.job)).copied();
            let time = time.max(follows.unwrap_or(self.reached)).max(self.reached);
            machines.insert(fact.attempt.machine, time);
            jobs.insert(fact.job, time);
            if fact.kind == FactKind::Sent {
                last_sent = last_sent.max(time);
            }
            self.pending.push((time, fact));
        }
        self.pending.sort_by_key(|&(time, _)| time);
        last_sent
    }

    async fn number_through(&mut self, time: Time) -> Result<()> {
        let (count, mut statements) =
            (self.pending.partition_point(|&(other, _)| other <= time), Vec::new());
        for (_, fact) in self.pending.drain(..count) {
            self.last_fact = self.last_fact + 1;
            self.progress.take_in(&fact);
            statements.push(record::insert(
                self.reader.cell,
                &FactRow::from(Fact { number: self.last_fact, ..fact }),
            ));
        }
        self.reached = time;
        self.reader.connection.apply(statements).await?;
        Ok(())
    }
}

fn unless_damaged<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.reason == Reason::Damaged => Ok(None),
        result => result.map(Some),
    }
}
