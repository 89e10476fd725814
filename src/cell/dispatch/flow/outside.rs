//! Jobs that are away at a supplier. A job leaves as soon as its part is ready, and nothing is sent for
//! that. It is back only when someone says so, which always makes a revision.

use serde::{Deserialize, Serialize};

use super::send::part_readiness;
use crate::cell::{Cell, Change, Entry, FactKind, JobRef, Machine, Operation, Plan, Release, Time};

/// A job that is overdue is expected after as long again, up to this. Its next machine can then do
/// other work meanwhile.
const LONGEST_GUESSED_DELAY: i64 = 86_400 * Time::SECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trip {
    pub job: JobRef,
    pub operation: u32,
    pub left: Time,
    /// What a planner or a list has said since, in place of its step's duration.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub promised: Option<Time>,
}

impl Cell {
    pub fn trip_of(&self, job: JobRef) -> Option<&Trip> {
        let trips = &self.position.floor.trips;
        Some(&trips[trips.binary_search_by_key(&job, |trip| trip.job).ok()?])
    }

    /// How long the job's operation `number` takes by the clock, if it is outside work.
    pub fn outside_micros(&self, job: JobRef, number: u32) -> Option<i64> {
        let length = self.routed.get(&job.batch)?.outside_length(job.index, number)?;
        Some(length.micros(self.settings.hours.slot_micros?))
    }

    /// A release that is later holds up the step after, so it counts too.
    pub fn due_back(&self, trip: &Trip) -> Time {
        let by_its_step = || trip.left + self.outside_micros(trip.job, trip.operation).unwrap_or(0);
        trip.promised
            .unwrap_or_else(by_its_step)
            .max(self.timed_release(trip.job).unwrap_or(trip.left))
    }

    fn timed_release(&self, job: JobRef) -> Option<Time> {
        let Release::Time(time) = self.routed.get(&job.batch)?.release(job.index)? else {
            return None;
        };
        Some(time)
    }

    /// For an outside step with nothing before it left to do. `None` for any other step.
    pub(in crate::cell) fn expected_back(
        &self,
        entry: &Entry,
        number: u32,
        now: Time,
    ) -> Option<Time> {
        let (job, progress) = (entry.job, self.progress.get(entry.job));
        let micros = self.outside_micros(job, number)?;
        if progress.is_some_and(|it| it.out().is_some())
            || self.progress.done_count(entry) + 1 != number
        {
            return None;
        }
        let Some(due) =
            self.trip_of(job).filter(|it| it.operation == number).map(|it| self.due_back(it))
        else {
            let rest = self.rested_for(job, number);
            let release = self.routed.get(&job.batch)?.release(job.index);
            let is_in_slots = matches!(release, Some(Release::Slots(_)));
            return (!is_in_slots).then(|| {
                rest.into_iter().chain(self.timed_release(job)).fold(now, Time::max) + micros
            });
        };
        Some(if due > now { due } else { now + (now - due).min(LONGEST_GUESSED_DELAY) })
    }

    /// Once a new plan has taken effect.
    pub(in crate::cell) fn end_finished_trips(&mut self, plan: &Plan) {
        let goes_on = |trip: &Trip| {
            let entry = plan.entry_of(trip.job).map(|entry| &plan.work.entries[entry]);
            entry.is_some_and(|it| {
                it.remaining > 0 && self.progress.done_count(it) + 1 == trip.operation
            }) && self.outside_micros(trip.job, trip.operation).is_some()
        };
        self.position.floor.trips =
            self.position.floor.trips.iter().copied().filter(goes_on).collect();
    }

    /// The operation that a person can start, once the job's outside work is taken to be back.
    pub(in crate::cell) fn operation_after_trip(&self, plan: &Plan, job: JobRef) -> Option<u32> {
        let is_behind = |&number: &u32| {
            self.outside_micros(job, number).is_some()
                && self.missing_part(plan, job, number).is_none()
        };
        (self.trip_of(job)?.operation + 1..).find(|number| !is_behind(number))
    }
}

/// The outside operations that wait for nothing but the time, each with when it can leave.
pub(super) fn departures(
    cell: &Cell,
    plan: &Plan,
    now: Time,
) -> impl Iterator<Item = (Operation, Time)> {
    let all = plan.lane(Machine::OUTSIDE).range(0..usize::MAX);
    let waiting = all.filter(|it| cell.trip_of(plan.entry(it).job).is_none());
    waiting.filter_map(move |it| Some((it, part_readiness(cell, plan, it, now)?.0)))
}

pub(super) fn send_off(change: &mut Change, plan: &Plan, now: Time) {
    let cell = &change.next;
    let trip = |(operation, _): (Operation, Time)| {
        let (job, operation) = (plan.entry(&operation).job, operation.number);
        // A late tap says when the part was really ready, unless it had more to wait for.
        let done = change.facts.iter().rfind(|it| (it.job, it.kind) == (job, FactKind::Done));
        let is_alone = cell.routed.get(&job.batch).is_some_and(|batch| {
            batch.release(job.index).is_none()
                && batch.part_ids(job.index).all(|it| it.0 != operation)
        });
        let rested = done
            .filter(|_| is_alone)
            .map(|it| cell.end_of_rest(job, it.operation, it.time).unwrap_or(it.time));
        Trip { job, operation, left: rested.map_or(now, |it| it.min(now)), promised: None }
    };
    let leaving: Vec<_> = departures(cell, plan, now).filter(|it| it.1 <= now).map(trip).collect();
    if !leaving.is_empty() {
        let trips = &mut change.next.position.floor.trips;
        trips.extend(leaving);
        trips.sort_unstable_by_key(|trip| trip.job);
    }
}
