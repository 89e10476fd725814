//! What a merge did to each job.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::FieldChange;
use crate::cell::Revision;

/// An answer lists so many jobs at most, which keeps it within one message.
const JOBS_LISTED: usize = 1000;

/// A merge's answer, which is stored so that a repeat gets it again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Merged {
    pub id: String,
    pub digest: String,
    /// `None` if it changed nothing.
    pub revision: Option<Revision>,
    pub counts: BTreeMap<Action, usize>,
    /// Cancellations come first, and then those with a note.
    pub jobs: Vec<MergedJob>,
    /// The ids of all the finished jobs and of their batches, to be remembered while lists have them.
    #[serde(skip)]
    pub finished: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MergedJob {
    pub batch_id: String,
    pub job_id: String,
    pub action: Action,
    /// The fields that it took from the list, and those that differ and that it could not take.
    pub taken: Vec<Field>,
    pub refused: Vec<Field>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changes: Vec<FieldChange>,
    /// Why it could not, where that is not simply that it has started.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub objection: Option<Objection>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Objection {
    /// The cell has no setting for order lists, with which it would.
    NoSetting,
    /// The list's steps cannot be told apart.
    StepsInDoubt,
    /// The list calls a step done that was corrected to open.
    Corrected,
    Refused(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// Every earlier job of its id was cancelled or scrapped.
    AddedAgain,
    Cancelled,
    /// The list lacks it, but its last step is out. It is cancelled if that step comes back.
    Withdrawn,
    /// It had been withdrawn, and the list has it again.
    Reinstated,
    /// It had counted as finished because a list lacked it, and the list has it again.
    Reopened,
    /// The list says that it was finished elsewhere.
    Completed,
    /// It was scrapped or cancelled, and its rows are as they were.
    NotAdded,
    Changed,
    Added,
    /// All its operations have gone out.
    Finished,
    Unchanged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    Due,
    Release,
    Route,
    Attributes,
    Progress,
    Priority,
}

impl Field {
    pub fn name(self) -> &'static str {
        match self {
            Self::Due => "due",
            Self::Release => "release",
            Self::Route => "route",
            Self::Attributes => "attributes",
            Self::Progress => "progress",
            Self::Priority => "priority",
        }
    }
}

impl MergedJob {
    pub(super) fn new(batch_id: &str, job_id: &str, action: Action) -> Self {
        let (taken, refused, changes, objection) = Default::default();
        Self {
            batch_id: batch_id.into(),
            job_id: job_id.into(),
            action,
            taken,
            refused,
            changes,
            objection,
        }
    }
}

impl Merged {
    pub fn count(&self, actions: &[Action]) -> usize {
        actions.iter().filter_map(|action| self.counts.get(action)).sum()
    }

    /// Stands for all that it adds, changes and cancels, with the old values and the new.
    pub fn effect(&self) -> String {
        let acts = |action: &Action| {
            !matches!(action, Action::Unchanged | Action::Finished | Action::NotAdded)
        };
        let counts = Vec::from_iter(self.counts.iter().filter(|(action, _)| acts(action)));
        let jobs = self.jobs.iter().filter(|job| acts(&job.action));
        let mut jobs = Vec::from_iter(
            jobs.map(|job| format!("{:?}", (&job.job_id, job.action, &job.taken, &job.changes))),
        );
        jobs.sort_unstable();
        crate::access::hash(&format!("{counts:?}{jobs:?}"))
    }

    pub(super) fn add(&mut self, job: MergedJob) {
        *self.counts.entry(job.action).or_default() += 1;
        self.jobs.push(job);
        if self.jobs.len() >= 4 * JOBS_LISTED {
            self.trim();
        }
    }

    pub(super) fn trim(&mut self) {
        self.jobs.sort_by_key(|job| {
            let has_note =
                !job.refused.is_empty() || job.changes.iter().any(|it| it.undoes_planner);
            (!matches!(job.action, Action::Cancelled | Action::Withdrawn), !has_note, job.action)
        });
        self.jobs.truncate(JOBS_LISTED);
    }
}
