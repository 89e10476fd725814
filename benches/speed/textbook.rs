//! The baseline: Brucker's algorithm with 2r - 1 bucket lists, as textbooks give it.
//!
//! Due dates are shifted so that the least is 0, and jobs due at r or later run last. Both versions
//! place operations just as taktd does and fill the same output.

use taktd::solver::Job;

pub struct Schedule {
    grid: Vec<u32>,
    first_free: [u32; 2],
    /// For each job, the first grid position that its next operation may take.
    earliest: Vec<u32>,
}

impl Schedule {
    fn new(jobs: &[Job], operations: usize) -> Self {
        let earliest = jobs.iter().map(|job| job.first_machine.index() as u32).collect();
        // A fresh page that is read before it is written faults twice.
        let mut grid = vec![0; 2 * operations + 4];
        grid[..operations]
            .iter_mut()
            .step_by(1024)
            .for_each(|cell| *cell = std::hint::black_box(0));
        Self { grid, first_free: [0, 1], earliest }
    }

    fn place(&mut self, job: u32) {
        let earliest = &mut self.earliest[job as usize];
        let free = &mut self.first_free[*earliest as usize % 2];
        let position = (*earliest).max(*free);
        let mut next = *free + 2 * u32::from(position == *free);
        while self.grid[next as usize] != 0 {
            next += 2;
        }
        (*free, self.grid[position as usize]) = (next, job + 1);
        *earliest = (position ^ 1) + 2;
    }

    fn place_last(mut self, jobs: &[Job], last: Vec<u32>) -> Self {
        for job in last {
            (0..jobs[job as usize].operation_count).for_each(|_| self.place(job));
        }
        self
    }

    pub fn max_lateness(&self, jobs: &[Job]) -> Option<i64> {
        jobs.iter().zip(&self.earliest).filter_map(|(job, next)| job.lateness(next / 2)).max()
    }
}

/// Puts each operation in its bucket, and returns the jobs that run last.
fn distribute(jobs: &[Job], operations: usize, mut put: impl FnMut(usize, u32)) -> Vec<u32> {
    let least = jobs.iter().filter_map(|job| job.due).min().unwrap_or(0);
    let mut last = Vec::new();
    for (index, job) in (0..).zip(jobs) {
        match job.due.map(|due| (due - least) as usize).filter(|&due| due < operations) {
            Some(due) => (due + operations - job.operation_count as usize..due + operations)
                .for_each(|bucket| put(bucket, index)),
            None => last.push(index),
        }
    }
    last
}

fn count(jobs: &[Job]) -> usize {
    jobs.iter().map(|job| job.operation_count as usize).sum()
}

/// The lists are linked through one array, so nothing is allocated for a bucket.
pub fn linked(jobs: &[Job]) -> Schedule {
    let operations = count(jobs);
    let mut heads = vec![0_u32; 2 * operations - 1];
    let mut nodes = Vec::<(u32, u32)>::with_capacity(operations);
    let last = distribute(jobs, operations, |bucket, job| {
        nodes.push((job, heads[bucket]));
        heads[bucket] = nodes.len() as u32;
    });
    let mut schedule = Schedule::new(jobs, operations);
    for mut node in heads {
        while node != 0 {
            let job;
            (job, node) = nodes[node as usize - 1];
            schedule.place(job);
        }
    }
    schedule.place_last(jobs, last)
}

/// A vector for each bucket: the usual way to write it in Rust.
pub fn vectors(jobs: &[Job]) -> Schedule {
    let operations = count(jobs);
    let mut buckets = vec![Vec::new(); 2 * operations - 1];
    let last = distribute(jobs, operations, |bucket, job| buckets[bucket].push(job));
    let mut schedule = Schedule::new(jobs, operations);
    buckets.into_iter().flatten().for_each(|job| schedule.place(job));
    schedule.place_last(jobs, last)
}
