//! What is going on at the machines of a cell that awaits their reports.

use std::ops::Range;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::flow::Trip;
use crate::cell::{Cell, JobRef, Machine, Time};

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Floor {
    /// For each machine, when it last got an operation or reported one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    since: Vec<Time>,
    /// In a flow cell, the parts that rest after a step and until when.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rests: Vec<(JobRef, Time)>,
    /// For rests that seemed too long to be true, the ends that they had. The clock may have been right.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) latest_rest_ends: Vec<(JobRef, Time)>,
    /// The length of each rest that follows a job's last step. A change of the clock needs it, and by
    /// then the plan may have dropped the finished job and its route.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) last_rest_micros: Vec<(JobRef, i64)>,
    /// In a flow cell, the jobs that are away, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trips: Vec<Trip>,
}

impl Floor {
    pub(in crate::cell) fn mark(&mut self, machine: Machine, now: Time) {
        self.since.resize(self.since.len().max(machine.index() + 1), Time(0));
        self.since[machine.index()] = now;
    }

    /// Replaces the job's rest, or ends it if there are no `times`. `is_last` says that it follows the
    /// job's last step.
    pub(in crate::cell) fn set_rest(
        &mut self,
        job: JobRef,
        times: Option<Range<Time>>,
        is_last: bool,
    ) {
        self.rests.retain(|rest| rest.0 != job);
        let resting: HashSet<_> = self.rests.iter().map(|rest| rest.0).collect();
        self.latest_rest_ends.retain(|it| resting.contains(&it.0));
        self.last_rest_micros.retain(|it| resting.contains(&it.0));
        if let Some(Range { start, end }) = times {
            self.rests.push((job, end));
            self.last_rest_micros.extend(is_last.then_some((job, end - start)));
        }
    }

    pub fn rest_of(&self, job: JobRef) -> Option<Time> {
        self.rests.iter().find(|rest| rest.0 == job).map(|rest| rest.1)
    }

    /// Takes the rests and the trips of some jobs from `other`.
    pub(in crate::cell) fn take_over(&mut self, other: &Self, is_taken: impl Fn(JobRef) -> bool) {
        self.rests.retain(|rest| !is_taken(rest.0));
        self.rests.extend(other.rests.iter().filter(|rest| is_taken(rest.0)));
        self.last_rest_micros.retain(|rest| !is_taken(rest.0));
        self.last_rest_micros.extend(other.last_rest_micros.iter().filter(|rest| is_taken(rest.0)));
        self.trips.retain(|trip| !is_taken(trip.job));
        self.trips.extend(other.trips.iter().filter(|trip| is_taken(trip.job)));
        self.trips.sort_unstable_by_key(|trip| trip.job);
    }

    /// Moves the marks that are after `since`.
    pub(super) fn shift(&mut self, by_micros: i64, since: Time) {
        let marks = self.since.iter_mut().filter(|mark| **mark != Time(0) && **mark > since);
        marks.for_each(|mark| *mark = *mark + by_micros);
    }
}

impl Cell {
    pub fn is_reported(&self, machine: Machine) -> bool {
        self.position.reported[machine] >= self.position.heads[machine]
    }

    /// When the machine last got an operation or reported one, as far as that is known.
    pub fn machine_since(&self, machine: Machine) -> Time {
        let marked =
            self.position.floor.since.get(machine.index()).filter(|&&since| since != Time(0));
        marked.copied().unwrap_or(self.position.released_at)
    }
}
