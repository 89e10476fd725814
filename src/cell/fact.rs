//! What happened in a flow cell. Facts are only ever added, in the transaction that causes them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Batch, FactNumber, JobRef, Machine, Outcome, Sequence, Slot, Time};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fact {
    pub number: FactNumber,
    pub kind: FactKind,
    pub job: JobRef,
    /// The cell keeps no ids of planned jobs, so these two come from [`Fact::name`].
    pub batch_id: String,
    pub job_id: String,
    /// Which of the job's operations it is about, from 1.
    pub operation: u32,
    pub step_name: String,
    pub attempt: Attempt,
    /// When it happened, and when the cell learned of it.
    pub time: Time,
    pub record_time: Time,
    /// When its attempt began.
    pub start_time: Time,
    /// The name of the token that it came under, if there was one.
    pub actor: String,
    pub source: Source,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FactKind {
    Sent,
    Done,
    Retry,
    Scrap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The cell did it by itself.
    Cell,
    Floor,
}

/// One go at an operation, which is one event. It has all that results need from the plan that sent
/// it, so that no one has to read that plan again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attempt {
    pub machine: Machine,
    pub sequence: Sequence,
    /// As planned, like the two lengths.
    pub slots: Range<Slot>,
    /// In working time, with the changeover.
    pub length_micros: i64,
    pub changeover_micros: i64,
    pub is_last_step: bool,
    /// The job's, for a last step.
    pub due_time: Option<Time>,
}

impl Fact {
    /// `batch` is its job's, in any edition.
    pub fn name(&mut self, batch: &Batch) {
        (self.batch_id, self.job_id) = (batch.id.clone(), batch.job_id(self.job.index).into());
    }
}

impl FactKind {
    /// What the machine reported, if this ends an attempt.
    pub fn outcome(self) -> Option<Outcome> {
        match self {
            Self::Sent => None,
            Self::Done => Some(Outcome::Done),
            Self::Retry => Some(Outcome::Retry),
            Self::Scrap => Some(Outcome::Scrap),
        }
    }
}

impl From<Outcome> for FactKind {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Done => Self::Done,
            Outcome::Retry => Self::Retry,
            Outcome::Scrap => Self::Scrap,
        }
    }
}
