//! What an input does to a cell.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{
    Accepted, Attempt, Batch, BatchNumber, Cell, Departures, Dropped, Era, Fact, FactKind,
    Improvement, JobRef, Machine, Merged, NewReport, RequestKey, Sequence, Time,
};

/// The next cell, and the records to store with its position in one transaction.
#[derive(Clone, Debug)]
pub struct Change {
    pub next: Cell,
    pub settings_changed: bool,
    /// Downtime that has been, and that the new settings no longer list.
    pub past_downtime: Vec<(Machine, Range<Time>)>,
    /// The hours that it puts an end to.
    pub ended_era: Option<Era>,
    pub accepted: Vec<Accepted>,
    pub reports: Vec<NewReport>,
    /// Each has moved its job's progress.
    pub facts: Vec<Fact>,
    /// The jobs whose progress was stated, rather than moved by a fact about an event.
    pub corrected_jobs: Vec<JobRef>,
    /// The jobs that have become scrapped or short, or with `None` are so no longer.
    pub shortfalls: Vec<(JobRef, Option<Shortfall>)>,
    /// The event that a person has started.
    pub started: Option<(Machine, Sequence)>,
    /// What a repeat of the request is known by, and the job that it is about.
    pub request_key: Option<(RequestKey, JobRef)>,
    /// The jobs whose records of progress have gone, since they left the plan.
    pub forgotten_jobs: Vec<JobRef>,
    pub merged: Option<Arc<Merged>>,
    /// Batches in which some job has another route, release or attributes.
    pub editions: BTreeMap<BatchNumber, Arc<Batch>>,
    pub dropped: Dropped,
    pub improvement: Option<Improvement>,
    /// Set if it comes with a new plan.
    pub departures: Option<Arc<Departures>>,
}

impl Cell {
    pub fn unchanged(&self) -> Change {
        Change {
            next: self.clone(),
            settings_changed: false,
            past_downtime: Vec::new(),
            ended_era: None,
            accepted: Vec::new(),
            reports: Vec::new(),
            facts: Vec::new(),
            corrected_jobs: Vec::new(),
            shortfalls: Vec::new(),
            started: None,
            request_key: None,
            forgotten_jobs: Vec::new(),
            merged: None,
            editions: BTreeMap::new(),
            dropped: Dropped::default(),
            improvement: None,
            departures: None,
        }
    }
}

/// An order that will not be delivered in full.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Shortfall {
    pub batch_id: String,
    pub job_id: String,
    /// `None` if the whole job is scrapped.
    pub missing_quantity: Option<i64>,
    pub since: Time,
}

impl Change {
    /// Numbers the fact. One that ends an event frees its machine.
    pub(super) fn record(&mut self, fact: Fact) {
        let (position, Attempt { machine, sequence, .. }) =
            (&mut self.next.position, fact.attempt.clone());
        position.last_fact = position.last_fact + 1;
        if fact.kind == FactKind::Sent {
            position.floor.mark(machine, fact.time);
        } else if fact.attempt.is_event() && sequence > position.reported[machine] {
            position.reported[machine] = sequence;
            position.floor.mark(machine, fact.record_time);
        }
        self.facts.push(Fact { number: position.last_fact, ..fact });
    }

    /// Whether there is anything to store, coming from `cell`.
    pub fn alters(&self, cell: &Cell) -> bool {
        self.settings_changed
            || self.merged.is_some()
            || self.request_key.is_some()
            || self.next.position != cell.position
    }
}
