//! The few numbers that describe a revision.

use serde::{Deserialize, Serialize};

use super::{Revision, Sequence, Settings, Slot, Time};
use crate::solver::Machine;
use crate::words::Explanation;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub revision: Revision,
    pub cause: Cause,
    pub created: Time,
    pub first_slot: Slot,
    /// Each machine's last event before the first slot.
    pub heads_before: [Sequence; 2],
    pub job_count: u32,
    pub operation_count: u32,
    pub makespan: u32,
    pub late_job_count: u32,
    pub proof: Option<Proof>,
    pub start: Option<Time>,
    pub end: Option<Time>,
}

/// Why a revision was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Batch,
    Cancel,
    DueChange,
    Retry,
    Scrap,
    CellUpdate,
    Resume,
    Delay,
    ClockStep,
}

/// The solver's proof with names for its positions. Slots count from the revision's first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    pub lower_bound: i64,
    pub operation_count: u32,
    pub due_by_slot: i64,
    pub subject: Subject,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    LongJob { batch_id: String, job_id: String },
    Overload { machine: usize, first_slot_idle: bool },
}

impl Proof {
    pub fn explain(&self, settings: &Settings, first_slot: Slot) -> String {
        let &Self { lower_bound, operation_count, due_by_slot, .. } = self;
        let words =
            Explanation { lower_bound, first_slot: first_slot.0, operation_count, due_by_slot };
        match self.subject {
            Subject::LongJob { ref job_id, .. } => words.long_job(job_id),
            Subject::Overload { machine, first_slot_idle } => {
                words.overload(settings.name(Machine::BOTH[machine % 2]), first_slot_idle)
            }
        }
    }
}
