//! Brucker's bucket scheduler, without the buckets.
//!
//! An operation's label is the latest completion that keeps its job on time. A job's labels are
//! consecutive, so merging the jobs (sorted by first label) with a queue of the jobs under way
//! yields every operation in label order, whatever the gaps between due dates.

use std::collections::VecDeque;

use super::{Job, Machine, Proof, Schedule, Witness};

/// A job's first machine and length in one word, to keep sorted records small.
#[derive(Clone, Copy)]
pub(super) struct Route(u32);

impl Route {
    pub fn of(job: &Job) -> Self {
        Self(job.operation_count << 1 | job.first_machine as u32)
    }

    pub fn length(self) -> u32 {
        self.0 >> 1
    }

    pub fn first_machine(self) -> u32 {
        self.0 & 1
    }
}

/// A job that has not started.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    first_label: i64,
    job: u32,
    route: Route,
}

impl Waiting {
    pub fn new(job: u32, route: Route, due: i64) -> Self {
        Self { first_label: due - i64::from(route.length()) + 1, job, route }
    }
}

pub(super) fn dated(jobs: &[Job]) -> Vec<Waiting> {
    let mut waiting = Vec::with_capacity(jobs.len());
    waiting.extend(
        (0..)
            .zip(jobs)
            .filter_map(|(index, job)| Some(Waiting::new(index, Route::of(job), job.due?))),
    );
    waiting
}

/// Stock jobs share one due date, which ends them as early as they can all end.
pub(super) fn stock(jobs: &[Job]) -> Vec<Waiting> {
    (0..)
        .zip(jobs)
        .filter(|(_, job)| job.due.is_none())
        .map(|(index, job)| Waiting::new(index, Route::of(job), 0))
        .collect()
}

/// A stable sort in linear time.
pub(super) fn sort_by_key<T>(items: &mut [T], key: impl Fn(&T) -> i64) {
    if items.len() < 256 {
        items.sort_by_key(key);
    } else if !items.is_sorted_by_key(&key) {
        // From zero, the keys' high bytes are all equal and cost no pass.
        let least = items.iter().map(&key).min().unwrap_or(0);
        radsort::sort_by_key(items, |item| key(item).abs_diff(least));
    }
}

/// A job's next operation.
#[derive(Clone, Copy)]
struct Next {
    label: i64,
    job: u32,
    left: u32,
    /// The first grid position that it may take; its parity is the machine.
    earliest: u32,
}

/// A schedule being filled. Each run goes after the runs before it and uses their idle slots.
pub(super) struct Sweep {
    grid: Vec<u32>,
    completions: Vec<u32>,
    first_free: [u32; 2],
}

impl Sweep {
    pub fn new(job_count: usize, operation_count: usize) -> Self {
        Self {
            // Zeroed pages cost nothing until they are written.
            grid: vec![0; 2 * operation_count + 4],
            completions: vec![0; job_count],
            first_free: [0, 1],
        }
    }

    /// Places the jobs, and for a first run returns the proof of their maximum lateness.
    ///
    /// The first operation to reach the maximum lateness did not wait for its predecessor, which
    /// would have been as late. So it took its machine's first free slot, and every earlier slot
    /// holds a label no greater than its own: an overload that meets the lateness exactly.
    pub fn run(&mut self, mut waiting: Vec<Waiting>) -> Option<Proof> {
        sort_by_key(&mut waiting, |job| job.first_label);
        let mut waiting = waiting.iter().peekable();
        let mut under_way = VecDeque::<Next>::new();
        let (grid, mut first_free) = (self.grid.as_mut_slice(), self.first_free);
        let (mut worst, mut worst_position) = (i64::MIN, None);
        loop {
            let label = under_way.front().map_or(i64::MAX, |next| next.label);
            // A starting job leads its bucket, so the shorter of two jobs due together ends first.
            let next = match waiting.next_if(|job| job.first_label <= label) {
                Some(job) => Next {
                    label: job.first_label,
                    job: job.job,
                    left: job.route.length(),
                    earliest: job.route.first_machine(),
                },
                None => match under_way.pop_front() {
                    Some(next) => next,
                    None => break,
                },
            };

            // Beyond the first free slot, only the predecessor's own successor wants this one.
            let free = &mut first_free[next.earliest as usize % 2];
            let position = next.earliest.max(*free);
            grid[position as usize] = next.job + 1;
            while grid[*free as usize] != 0 {
                *free += 2;
            }

            let completion = position / 2 + 1;
            if i64::from(completion) - next.label > worst {
                (worst, worst_position) = (i64::from(completion) - next.label, Some(position));
            }
            if next.left == 1 {
                self.completions[next.job as usize] = completion;
            } else {
                under_way.push_back(Next {
                    label: next.label + 1,
                    left: next.left - 1,
                    earliest: (position ^ 1) + 2,
                    ..next
                });
            }
        }
        self.first_free = first_free;
        worst_position.map(|position| overload(position, worst))
    }

    pub fn finish(mut self, proof: Option<Proof>) -> Schedule {
        let makespan = self.completions.iter().max().copied().unwrap_or(0);
        self.grid.truncate(2 * makespan as usize);
        self.grid.shrink_to_fit();
        Schedule { grid: self.grid, completions: self.completions, proof }
    }
}

fn overload(position: u32, lateness: i64) -> Proof {
    let operation_count = position / 2 + 1;
    let witness = Witness::Overload {
        machine: Machine::BOTH[position as usize % 2],
        due_by_slot: i64::from(operation_count) - lateness,
        operation_count,
        first_slot_idle: false,
    };
    Proof::new(lateness, witness)
}
