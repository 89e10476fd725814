//! What one revision changed against an earlier one.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Cause, Entry, Fate, Finish, Handover, Plan, Standing};
use crate::cell::{Batch, BatchNumber, JobRef, Sequences};

#[derive(Debug, Default)]
pub struct Comparison {
    pub moved_count: usize,
    /// Jobs that only the later one has, and jobs that only the earlier one still had to send.
    pub added_count: usize,
    pub left_count: usize,
    /// Jobs that had an end, and are on hold.
    pub held_count: usize,
    /// Those that became late, then those that became on time, then the others; each by how far.
    pub jobs: Vec<JobShift>,
}

/// A job whose finish moved, or that became late or on time.
#[derive(Clone, Copy, Debug)]
pub struct JobShift {
    pub job: JobRef,
    /// In the earlier revision and in the later.
    pub finishes: [Finish; 2],
    pub latenesses: [Option<i64>; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Turn {
    BecameLate,
    BecameOnTime,
    Neither,
}

impl Plan {
    /// `earlier` was sent up to `heads`, and `routed` are its batches that have routes or releases.
    /// Where this revision replaced it because of some change, only that change's effect is shown.
    pub fn compared_with(
        &self,
        earlier: &Plan,
        heads: &Sequences,
        routed: &BTreeMap<BatchNumber, Arc<Batch>>,
    ) -> Comparison {
        let is_next = self.summary.revision == earlier.summary.revision + 1;
        let is_for_lost_time = matches!(
            self.summary.cause,
            Cause::Delay | Cause::Resume | Cause::ClockStep | Cause::Drift
        );
        let before = match is_next && !is_for_lost_time {
            true => earlier.baseline(self.handover(heads, routed)),
            false => earlier.standings(0..earlier.work.entries.len(), heads),
        };
        let mut comparison =
            Comparison { moved_count: self.moves_since(earlier, heads), ..Comparison::default() };
        let is_new = |entry: &&Entry| entry.remaining > 0 && earlier.entry_of(entry.job).is_none();
        comparison.added_count = self.work.entries.iter().filter(is_new).count();
        for (job, after) in self.unfinished_jobs(is_next.then_some((earlier, &before))) {
            if let Some(before) = earlier.entry_of(job).map(|index| &before[index])
                && let Some(finishes) = before.finish().zip(after.finish())
            {
                let latenesses = [before.lateness(), after.lateness()];
                comparison.jobs.push(JobShift { job, finishes: finishes.into(), latenesses });
            }
        }
        let goes_on = |&entry: &usize| {
            self.entry_of(earlier.work.entries[entry].job)
                .is_some_and(|it| self.work.entries[it].remaining > 0)
        };
        comparison.left_count = earlier.open_entries(heads).filter(|entry| !goes_on(entry)).count();

        let was_planned =
            |job| earlier.entry_of(job).is_some_and(|it| before[it].finish().is_some());
        comparison.held_count =
            self.work.entries.iter().filter(|it| it.is_held && was_planned(it.job)).count();

        // Revisions start at different moments, so times differ a little where nothing has moved.
        let slot_micros = self.summary.slot_micros.unwrap_or(i64::MAX);
        comparison.jobs.retain(|job| {
            let is_shifted =
                job.slots() != 0 || job.micros().is_some_and(|by| by.abs() >= slot_micros);
            is_shifted || job.turn() != Turn::Neither
        });
        comparison
            .jobs
            .sort_by_key(|job| (job.turn(), Reverse(job.micros().unwrap_or(job.slots()).abs())));
        comparison
    }

    /// Of the plan that this one replaced.
    pub fn handover<'a>(
        &'a self,
        heads: &'a Sequences,
        routed: &'a BTreeMap<BatchNumber, Arc<Batch>>,
    ) -> Handover<'a> {
        Handover {
            now: self.summary.created,
            heads,
            routed,
            work: &self.work,
            first_slot: self.summary.first_slot,
        }
    }

    /// Those in their last step included. A clock cell's plan no longer has such a job, so it is
    /// taken from the plan before, which comes with its standings.
    fn unfinished_jobs(&self, previous: Option<(&Plan, &[Standing])>) -> Vec<(JobRef, Standing)> {
        let (heads, first_slot) = (&self.summary.heads_before, self.summary.first_slot);
        let standings = self.standings(0..self.work.entries.len(), heads);
        let mut jobs: Vec<_> =
            self.work.entries.iter().map(|entry| entry.job).zip(standings).collect();
        let Some(mut ruler) = self.work.timeline.as_ref().map(|timeline| timeline.ruler()) else {
            return jobs;
        };
        for machine in self.machines() {
            let Some((earlier, standings)) = previous else { break };
            let Some(entry) = earlier.entry_under_way(machine, heads, &self.work) else { continue };
            let (job, end) =
                (earlier.work.entries[entry].job, self.work.carried(machine).busy_until);
            if let Some(finish) = standings[entry].finish().filter(|_| self.entry_of(job).is_none())
            {
                let finish = Finish {
                    completion: first_slot + end,
                    time: Some(ruler.slot_end(end - 1)),
                    ..finish
                };
                jobs.push((job, Standing { fate: Fate::Finishes(finish), ..standings[entry] }));
            }
        }
        jobs.iter_mut()
            .for_each(|(_, standing)| standing.count_due_slot_from(first_slot, &mut ruler));
        jobs
    }
}

impl Comparison {
    pub fn count(&self, turn: Turn) -> usize {
        self.jobs.iter().filter(|job| job.turn() == turn).count()
    }
}

impl JobShift {
    pub fn turn(&self) -> Turn {
        match self.latenesses.map(|lateness| lateness > Some(0)) {
            [false, true] => Turn::BecameLate,
            [true, false] => Turn::BecameOnTime,
            _ => Turn::Neither,
        }
    }

    pub fn slots(&self) -> i64 {
        self.finishes[1].completion - self.finishes[0].completion
    }

    pub fn micros(&self) -> Option<i64> {
        Some(self.finishes[1].time? - self.finishes[0].time?)
    }
}
