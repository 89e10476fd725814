//! What one revision changed against an earlier one.

use std::cmp::Reverse;

use super::{Finish, Plan};
use crate::cell::{JobRef, Sequences};

#[derive(Debug, Default)]
pub struct Comparison {
    pub moved_count: usize,
    /// Jobs that only the later one has, and jobs that only the earlier one still had to release.
    pub added_count: usize,
    pub left_count: usize,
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
    /// `earlier` was released up to `heads`.
    pub fn compared_with(&self, earlier: &Plan, heads: &Sequences) -> Comparison {
        let [before, after] = [earlier, self]
            .map(|plan| plan.standings(0..plan.work.entries.len(), &plan.summary.heads_before));
        let mut comparison =
            Comparison { moved_count: self.moves_since(earlier, heads), ..Comparison::default() };
        for (entry, after) in self.work.entries.iter().zip(&after) {
            let Some(before) = earlier.entry_of(entry.job).map(|index| &before[index]) else {
                comparison.added_count += usize::from(entry.remaining > 0);
                continue;
            };
            if let Some(finishes) =
                before.finish().zip(after.finish()).filter(|_| entry.remaining > 0)
            {
                let latenesses = [before.lateness(), after.lateness()];
                comparison.jobs.push(JobShift {
                    job: entry.job,
                    finishes: finishes.into(),
                    latenesses,
                });
            }
        }
        let goes_on = |&entry: &usize| {
            self.entry_of(earlier.work.entries[entry].job)
                .is_some_and(|it| self.work.entries[it].remaining > 0)
        };
        comparison.left_count = earlier.open_entries(heads).filter(|entry| !goes_on(entry)).count();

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
