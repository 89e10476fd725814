//! Brucker's bucket scheduler, without the buckets.
//!
//! An operation's label is the latest completion that keeps its job on time. A job's labels are
//! consecutive, so a bucket is the jobs that start at its label and those left over from the bucket
//! before. With the jobs sorted by first label, empty buckets cost nothing.

use super::{Job, Schedule};

const FINISHED_AT_ONCE: usize = 512;

/// A job's first machine and length in one word, to keep sorted records small.
#[derive(Clone, Copy, Default)]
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
fn sort_by_key<T>(items: &mut [T], key: impl Fn(&T) -> i64) {
    if items.len() < 256 {
        items.sort_by_key(key);
    } else if !items.is_sorted_by_key(&key) {
        // From zero, the keys' high bytes are all equal and cost no pass.
        let least = items.iter().map(&key).min().unwrap_or(0);
        radsort::sort_by_key(items, |item| key(item).abs_diff(least));
    }
}

/// A job that is under way.
#[derive(Clone, Copy)]
struct Next {
    job: u32,
    route: Route,
    left: u32,
    /// The first grid position that its next operation may take; its parity is the machine.
    earliest: u32,
}

struct Buckets<'a> {
    waiting: &'a [Waiting],
    /// From `first` on, the jobs left over from the last bucket.
    under_way: Vec<Next>,
    first: usize,
    label: i64,
}

impl Buckets<'_> {
    /// The next bucket that is not empty, with its label. It is to be run from its end.
    #[inline(always)]
    fn next(&mut self) -> Option<(i64, &mut [Next])> {
        let idle = self.first == self.under_way.len();
        self.label = if idle { self.waiting.first()?.first_label } else { self.label + 1 };
        let count = self.waiting.iter().take_while(|job| job.first_label == self.label).count();
        for &Waiting { job, route, .. } in self.waiting.split_off(..count)?.iter().rev() {
            self.under_way.push(Next {
                job,
                route,
                left: route.length(),
                earliest: route.first_machine(),
            });
        }
        Some((self.label, &mut self.under_way[self.first..]))
    }
}

/// A job whose last operation has just been placed.
#[derive(Clone, Copy, Default)]
pub(super) struct Finished {
    pub job: u32,
    pub route: Route,
    pub due: i64,
    pub completion: u32,
}

/// A schedule being filled. Each run goes after the runs before it and uses their idle slots.
pub(super) struct Sweep {
    grid: Vec<u32>,
    completions: Vec<u32>,
    first_free: [u32; 2],
}

impl Sweep {
    pub fn new(job_count: usize, operation_count: usize) -> Self {
        // The schedule takes half of this at least, and untouched pages cost nothing. But one that
        // is read before it is written faults twice.
        let mut grid = vec![0; 2 * operation_count + 4];
        grid[..operation_count]
            .iter_mut()
            .step_by(1024)
            .for_each(|cell| *cell = std::hint::black_box(0));
        Self { grid, completions: vec![0; job_count], first_free: [0, 1] }
    }

    /// Places the jobs. A starting job leads its bucket, so they finish in order of due date, then
    /// length, then input.
    pub fn run(&mut self, mut waiting: Vec<Waiting>, mut on_finish: impl FnMut(Finished)) {
        sort_by_key(&mut waiting, |job| job.first_label);
        let mut buckets = Buckets { waiting: &waiting, under_way: Vec::new(), first: 0, label: 0 };
        let mut finished = Vec::new();
        // Finished jobs are recorded in bursts, so that their scattered writes overlap.
        while let count @ 1.. = self.place_buckets(&mut buckets, &mut finished) {
            for &job in &finished[..count] {
                self.completions[job.job as usize] = job.completion;
                on_finish(job);
            }
            if 2 * buckets.first > buckets.under_way.len() {
                buckets.under_way.drain(..std::mem::take(&mut buckets.first));
            }
        }
    }

    /// Goes on until some hundreds of jobs have finished, or all. Returns how many are in `finished`.
    fn place_buckets(&mut self, buckets: &mut Buckets, finished: &mut Vec<Finished>) -> usize {
        let (grid, mut first_free, mut count) = (self.grid.as_mut_slice(), self.first_free, 0);
        while count < FINISHED_AT_ONCE
            && let Some((label, bucket)) = buckets.next()
        {
            if finished.len() < count + bucket.len() {
                finished.resize(count + bucket.len(), Finished::default());
            }
            let mut kept_from = bucket.len();
            for index in (0..bucket.len()).rev() {
                let Next { job, route, left, earliest } = bucket[index];
                let position = place(grid, &mut first_free, job, earliest);
                // Both records are written and one is kept, since a branch here would be a guess.
                bucket[kept_from - 1] =
                    Next { job, route, left: left - 1, earliest: (position ^ 1) + 2 };
                finished[count] = Finished { job, route, due: label, completion: position / 2 + 1 };
                kept_from -= usize::from(left > 1);
                count += usize::from(left == 1);
            }
            buckets.first += kept_from;
        }
        self.first_free = first_free;
        count
    }

    /// The schedule, still without its proof.
    pub fn finish(mut self) -> Schedule {
        let makespan = self.completions.iter().max().copied().unwrap_or(0);
        self.grid.truncate(2 * makespan as usize);
        self.grid.shrink_to_fit();
        Schedule { grid: self.grid, completions: self.completions, proof: None }
    }
}

/// A position beyond the first free one is free too: only its own job's predecessor leads to it.
#[inline(always)]
fn place(grid: &mut [u32], first_free: &mut [u32; 2], job: u32, earliest: u32) -> u32 {
    let free = &mut first_free[earliest as usize % 2];
    let position = earliest.max(*free);
    // Reading back the slot just written would stall the processor, so the scan comes first.
    let mut next = *free + 2 * u32::from(position == *free);
    while grid[next as usize] != 0 {
        next += 2;
    }
    (*free, grid[position as usize]) = (next, job + 1);
    position
}
