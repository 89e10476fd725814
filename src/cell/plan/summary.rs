//! The few numbers that describe a revision.

use serde::{Deserialize, Serialize};

use crate::cell::{Goal, Machine, Revision, Sequences, Slot, Time};

/// A summary names at most so many batches, and as many jobs and machines.
pub const CAUSES_NAMED: usize = 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    pub revision: Revision,
    pub cause: Cause,
    pub causes: Causes,
    pub created: Time,
    pub first_slot: Slot,
    /// Each machine's last event before the first slot.
    pub heads_before: Sequences,
    pub job_count: u32,
    pub operation_count: u32,
    pub makespan: i64,
    pub max_lateness: Option<i64>,
    /// Version 0.1.0 recorded none of these three.
    pub moved_count: Option<u32>,
    pub total_tardiness: Option<i64>,
    pub slot_micros: Option<i64>,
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
    Downtime,
    /// New settings that can affect planned work only through when the cell and its machines are on.
    Hours,
    ReleaseChange,
    Merge,
    Improve,
    Drift,
    JobUpdate,
    /// A person started another operation than the plan's next.
    Start,
    SetAside,
    /// A step was done with fewer good pieces than it got.
    Shortfall,
    Correction,
}

/// What brought a revision about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Causes {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub batches: Vec<String>,
    /// Each with its batch's id first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub jobs: Vec<(String, String)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub machines: Vec<Machine>,
}

/// The solver's proof with names for its positions. Slots count from the revision's first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Proof {
    pub lower_bound: i64,
    /// Of a long job or an overload.
    pub operation_count: u32,
    pub due_by_slot: i64,
    pub subject: Subject,
    /// Where the revision has times, and the search made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub times: Option<ProofTimes>,
    /// Unless the goal is the maximum lateness.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal: Option<GoalFigures>,
    /// Pins took machines away from some steps, so the bounds hold only while those pins do.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub assumes_pins: bool,
    /// Some dated job has a weight above 1.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_weighted: bool,
    /// The long job waits for others, whose time counts too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_parts: bool,
}

/// The first measure of a goal, and what no schedule can get it below.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct GoalFigures {
    pub goal: Goal,
    pub value: i64,
    pub bound: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Subject {
    LongJob {
        batch_id: String,
        job_id: String,
    },
    Overload {
        machine: Machine,
        first_slot_idle: bool,
    },
    Bottleneck {
        machines: Vec<Machine>,
        work_slots: i64,
        from_slot: i64,
    },
    /// `count` is the most that are ever present.
    Resource {
        name: String,
        count: u32,
        work_slots: i64,
        from_slot: i64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProofTimes {
    /// When a bottleneck's work can start, or a long job can end.
    pub earliest: Time,
    /// `None` if that is no later than the revision's start.
    pub due_by: Option<Time>,
}

impl Causes {
    pub fn add_batch(&mut self, id: &str) {
        if self.batches.len() < CAUSES_NAMED {
            self.batches.push(id.into());
        }
    }
}

impl Summary {
    /// `None` if no job has a due date.
    pub fn goal(&self) -> Option<GoalFigures> {
        let (proof, value) = self.proof.as_ref().zip(self.max_lateness)?;
        proof.goal.or(Some(GoalFigures {
            goal: Goal::MaxLateness,
            value,
            bound: proof.lower_bound,
        }))
    }

    pub fn is_optimal(&self) -> bool {
        self.goal().is_some_and(|it| it.value == it.bound)
    }
}
