//! The JSON that `solve` writes and `verify` reads.

use std::borrow::Cow;
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::cell::{Batch, Calendar, Due, Hours, Time, Timeline};
use crate::solver;

/// Generic over its lists, so that writing one need not hold it.
#[derive(Serialize, Deserialize)]
pub struct Solution<Jobs, Operations> {
    pub max_lateness: Option<i64>,
    pub makespan: u32,
    pub late_job_count: usize,
    pub proof: Option<Proof>,
    pub explanation: Option<String>,
    pub machines: Option<[String; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock: Option<Clock>,
    pub jobs: Jobs,
    pub operations: Operations,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Proof {
    LongJob { job_id: String },
    Overload { machine: String, due_by_slot: i64, operation_count: u32, first_slot_idle: bool },
}

#[derive(Serialize, Deserialize)]
pub struct Job<'a> {
    #[serde(borrow)]
    pub id: Cow<'a, str>,
    pub completion: u32,
    pub lateness: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub completion_time: Option<Timestamp>,
}

#[derive(Serialize, Deserialize)]
pub struct Operation<'a> {
    #[serde(borrow)]
    pub job_id: Cow<'a, str>,
    pub operation: u32,
    #[serde(borrow)]
    pub machine: Cow<'a, str>,
    pub slot: u32,
}

/// How dates were turned into slots.
#[derive(Clone, Serialize, Deserialize)]
pub struct Clock {
    pub start: Timestamp,
    pub slot_milliseconds: i64,
    pub time_zone: String,
}

impl Clock {
    pub fn timeline(&self) -> Result<Timeline> {
        let hours = Hours {
            slot_micros: Some(self.slot_milliseconds.saturating_mul(1000)),
            ..Hours::default()
        };
        let calendar = Calendar::new(&hours)
            .ok()
            .flatten()
            .context("a slot must last from 1 ms to 366 days")?;
        Ok(Timeline::starting(Arc::new(calendar), Time::of(self.start)))
    }
}

/// The batch as the solver takes it, starting at slot 0.
pub fn problem(batch: &Batch, timeline: Option<&Timeline>) -> Result<Vec<solver::Job>> {
    let mut ruler = timeline.map(Timeline::ruler);
    let job = |(work, id): (&crate::cell::Work, &str)| {
        let due = match (work.due, &mut ruler) {
            (Due::Never, _) => None,
            (Due::Slots(slots), _) => Some(slots),
            (Due::Time(time), Some(ruler)) => Some(ruler.slots_by(time)),
            (Due::Time(_), None) => {
                anyhow::bail!(
                    "job {id:?} is due at a date, so `solve` needs --slot-duration (and takes --start and --time-zone)"
                )
            }
        };
        Ok(solver::Job::new(work.first_machine, work.operation_count, due))
    };
    batch.work().iter().zip(batch.ids()).map(job).collect()
}

/// A list that is made as it is written.
pub struct Listed<F>(pub F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Listed<F> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}
