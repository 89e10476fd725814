//! What an input does to a cell.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{
    Accepted, Batch, BatchNumber, Cell, Departures, Dropped, Era, Fact, JobRef, Machine, Merged,
    NewReport, Time,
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
    /// The jobs whose records of progress have gone, since they left the plan.
    pub forgotten_jobs: Vec<JobRef>,
    pub merged: Option<Arc<Merged>>,
    /// Batches in which some job has another route, release or attributes.
    pub editions: BTreeMap<BatchNumber, Arc<Batch>>,
    pub dropped: Dropped,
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
            forgotten_jobs: Vec::new(),
            merged: None,
            editions: BTreeMap::new(),
            dropped: Dropped::default(),
            departures: None,
        }
    }
}

impl Change {
    /// Whether there is anything to store, coming from `cell`.
    pub fn alters(&self, cell: &Cell) -> bool {
        self.settings_changed || self.merged.is_some() || self.next.position != cell.position
    }
}
