//! A flow cell's facts.

use std::ops::Range;

use super::Store;
use super::rows::FactRow;
use super::value::{Value, json, values};
use crate::cell::{Attempt, BatchNumber, Fact, FactNumber, JobRef, Machine, Sequence, Time};
use crate::error::Result;

/// Which of a cell's facts to list.
#[derive(Clone, Debug, Default)]
pub struct FactFilter {
    pub job_id: Option<String>,
    pub machine: Option<Machine>,
    pub start: Option<Time>,
    pub end: Option<Time>,
}

impl Store {
    /// Up to `limit` of those after `after` and up to `last`, in order.
    pub async fn facts(
        &self,
        cell: &str,
        (after, last): (FactNumber, FactNumber),
        filter: &FactFilter,
        limit: usize,
    ) -> Result<Vec<Fact>> {
        // SQLite uses no index for a condition that a null can turn off, and would rather have
        // the order than the index.
        let of_job = match filter.job_id {
            Some(_) => {
                "number IN (SELECT number FROM facts INDEXED BY facts_by_job WHERE cell = ?1 AND job_id = ?4)"
            }
            None => "?4 = ''",
        };
        let rest = format!(
            "AND number > ?2 AND number <= ?3 AND {of_job} AND (machine = ?5 OR ?5 IS NULL)
             AND (happened_at >= ?6 OR ?6 IS NULL) AND (happened_at < ?7 OR ?7 IS NULL)
             ORDER BY number LIMIT ?8"
        );
        let FactFilter { job_id, machine, start, end } = filter;
        let job_id = job_id.as_deref().unwrap_or_default();
        self.select_facts(
            cell,
            &rest,
            values![after, last, job_id, machine, start, end, limit as i64],
        )
        .await
    }

    /// The first `limit`, up to `last`, about the job of this id in this batch.
    pub async fn facts_of_job(
        &self,
        cell: &str,
        (job_id, batch): (&str, BatchNumber),
        last: FactNumber,
        limit: usize,
    ) -> Result<Vec<Fact>> {
        let rest = "AND number IN (SELECT number FROM facts INDEXED BY facts_by_job
        WHERE cell = ?1 AND job_id = ?2 AND batch = ?3 AND number <= ?4 ORDER BY number LIMIT ?5)
        ORDER BY number";
        self.select_facts(cell, rest, values![job_id, batch, last, limit as i64]).await
    }

    /// Up to `limit` of the facts that end an attempt within the period, by time and number, from
    /// after the fact of that time and number.
    pub async fn attempts_ended(
        &self,
        cell: &str,
        after: (Time, FactNumber),
        end: Time,
        limit: usize,
    ) -> Result<Vec<Fact>> {
        let rest = "AND kind <> 'sent' AND (happened_at, number) > (?2, ?3) AND happened_at < ?4
            ORDER BY happened_at, number LIMIT ?5";
        self.select_facts(cell, rest, values![after.0, after.1, end, limit as i64]).await
    }

    /// The last `limit` of the facts that end an attempt within the period, the latest first.
    pub async fn last_attempts_ended(
        &self,
        cell: &str,
        period: Range<Time>,
        limit: usize,
    ) -> Result<Vec<Fact>> {
        let rest = "AND kind <> 'sent' AND happened_at >= ?2 AND happened_at < ?3
            ORDER BY happened_at DESC, number DESC LIMIT ?4";
        self.select_facts(cell, rest, values![period.start, period.end, limit as i64]).await
    }

    /// The numbers of the facts that corrections up to `last` have reversed, in order.
    pub async fn reversed_facts(&self, cell: &str, last: FactNumber) -> Result<Vec<FactNumber>> {
        let sql = "SELECT corrects FROM facts INDEXED BY facts_by_correction
             WHERE cell = ? AND corrects NOTNULL AND number <= ? ORDER BY corrects";
        self.column(sql, values![cell, last]).await
    }

    /// The latest fact of the machine's last attempt that began before `time`.
    pub async fn attempt_begun_before(
        &self,
        cell: &str,
        machine: Machine,
        time: Time,
    ) -> Result<Option<Fact>> {
        let rest = "AND number = (SELECT max(number) FROM facts INDEXED BY facts_by_event
            WHERE cell = ?1 AND machine = ?2 AND sequence = (
                SELECT sequence FROM facts INDEXED BY facts_by_event
                WHERE cell = ?1 AND machine = ?2 AND started_at < ?3 ORDER BY sequence DESC LIMIT 1))";
        Ok(self.select_facts(cell, rest, values![machine, time]).await?.pop())
    }

    /// Those about these events of the machine, in order of number.
    pub async fn facts_of_events(
        &self,
        cell: &str,
        machine: Machine,
        events: &[Sequence],
    ) -> Result<Vec<Fact>> {
        if events.is_empty() {
            return Ok(Vec::new());
        }
        let rest = "AND number IN (SELECT number FROM facts INDEXED BY facts_by_event
            WHERE cell = ?1 AND machine = ?2 AND sequence IN (SELECT CAST(value AS BIGINT) FROM json_each(?3)))
            ORDER BY number";
        self.select_facts(cell, rest, values![machine, json(&events)]).await
    }

    async fn select_facts(&self, cell: &str, rest: &str, values: Vec<Value>) -> Result<Vec<Fact>> {
        Ok(self
            .select_many::<FactRow>(cell, rest, values)
            .await?
            .into_iter()
            .map(Fact::from)
            .collect())
    }
}

impl From<Fact> for FactRow {
    fn from(fact: Fact) -> Self {
        let Attempt { machine, sequence, slots: Range { start, end }, .. } = fact.attempt;
        Self {
            number: fact.number,
            kind: fact.kind,
            batch: fact.job.batch,
            job_index: fact.job.index,
            batch_id: fact.batch_id,
            job_id: fact.job_id,
            operation: fact.operation,
            step_name: fact.step_name,
            machine,
            sequence,
            slot: start,
            end_slot: end,
            length: fact.attempt.length_micros,
            changeover: fact.attempt.changeover_micros,
            is_last_step: fact.attempt.is_last_step,
            due_at: fact.attempt.due_time,
            started_at: fact.start_time,
            happened_at: fact.time,
            recorded_at: fact.record_time,
            actor: fact.actor,
            source: fact.source,
            quantity: fact.attempt.quantity,
            good_quantity: fact.good_quantity,
            scrap_quantity: fact.scrap_quantity,
            corrects: fact.corrects,
        }
    }
}

impl From<FactRow> for Fact {
    fn from(row: FactRow) -> Self {
        Self {
            number: row.number,
            kind: row.kind,
            job: JobRef { batch: row.batch, index: row.job_index },
            batch_id: row.batch_id,
            job_id: row.job_id,
            operation: row.operation,
            step_name: row.step_name,
            attempt: Attempt {
                machine: row.machine,
                sequence: row.sequence,
                slots: row.slot..row.end_slot,
                length_micros: row.length,
                changeover_micros: row.changeover,
                is_last_step: row.is_last_step,
                due_time: row.due_at,
                quantity: row.quantity,
            },
            time: row.happened_at,
            record_time: row.recorded_at,
            start_time: row.started_at,
            actor: row.actor,
            source: row.source,
            good_quantity: row.good_quantity,
            scrap_quantity: row.scrap_quantity,
            corrects: row.corrects,
        }
    }
}
