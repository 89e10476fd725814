//! What happened in a flow cell. Facts are only ever added, in the transaction that causes them.

use std::collections::BTreeSet;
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
    pub good_quantity: i64,
    pub scrap_quantity: i64,
    /// The fact that a correction reverses, whose quantities it repeats.
    pub corrects: Option<FactNumber>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FactKind {
    Sent,
    Done,
    Retry,
    Scrap,
    /// Part of an operation was made, and the rest is planned again.
    SetAside,
    Correction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// The cell did it by itself.
    Cell,
    Floor,
    Planner,
    List,
}

/// One go at an operation. That is one event, unless the work was never sent. It has all that results need from the plan that sent
/// it, so that no one has to read that plan again.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Attempt {
    /// [`Machine::UNKNOWN`] and 0 where work was never sent, and no one has said where it was done.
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
    /// The pieces that it is for, if they are counted.
    pub quantity: Option<i64>,
}

impl Attempt {
    /// For work that was done without an event.
    pub fn unsent(machine: Option<Machine>, quantity: Option<i64>) -> Self {
        Self {
            machine: machine.unwrap_or(Machine::UNKNOWN),
            sequence: Sequence(0),
            slots: Slot(0)..Slot(0),
            length_micros: 0,
            changeover_micros: 0,
            is_last_step: false,
            due_time: None,
            quantity,
        }
    }

    pub fn is_event(&self) -> bool {
        self.sequence > Sequence(0)
    }
}

impl Fact {
    /// Whether its job was finished by it, unless it has been corrected since.
    pub fn finishes_job(&self) -> bool {
        let is_list_s_word = self.kind == FactKind::Correction && self.corrects.is_none();
        self.attempt.is_last_step && (self.kind == FactKind::Done || is_list_s_word)
    }

    /// The pieces that its step got and will not pass on.
    pub fn lost_quantity(&self) -> i64 {
        match self.kind {
            FactKind::Done => self.attempt.quantity.map_or(0, |all| all - self.good_quantity),
            _ => self.scrap_quantity,
        }
    }

    /// Those of a job's facts that no correction has reversed, without the corrections.
    pub fn standing(facts: &[Self]) -> Vec<Self> {
        let reversed: BTreeSet<_> = facts.iter().filter_map(|fact| fact.corrects).collect();
        let stands =
            |fact: &&Self| fact.kind != FactKind::Correction && !reversed.contains(&fact.number);
        facts.iter().filter(stands).cloned().collect()
    }

    /// `batch` is its job's, in any edition.
    pub fn name(&mut self, batch: &Batch) {
        (self.batch_id, self.job_id) = (batch.id.clone(), batch.job_id(self.job.index).into());
    }
}

impl FactKind {
    /// What the machine reported, if this ends an attempt.
    pub fn outcome(self) -> Option<Outcome> {
        match self {
            Self::Sent | Self::Correction => None,
            Self::SetAside => Some(Outcome::SetAside),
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
            Outcome::SetAside => Self::SetAside,
        }
    }
}
