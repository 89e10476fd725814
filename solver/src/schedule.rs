//! The solver's output.

use std::ops::Range;

use super::check::Checker;
use super::{Job, Machine, Violation};

const CHECKED_AT_ONCE: usize = 1024;

/// Which job each machine runs in each slot, with the proof that nothing does better.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    /// At `2 * slot + machine`: the job's position plus one, or 0 for an idle slot.
    pub(super) grid: Vec<u32>,
    pub(super) completions: Vec<u32>,
    pub(super) proof: Option<Proof>,
}

impl Schedule {
    /// The least possible maximum lateness, or `None` if no job has a due date.
    pub fn max_lateness(&self) -> Option<i64> {
        self.proof.map(|proof| proof.lower_bound)
    }

    /// Why no schedule does better, or `None` if no job has a due date.
    pub fn proof(&self) -> Option<Proof> {
        self.proof
    }

    /// The number of slots from slot 0 to the last completion.
    pub fn makespan(&self) -> u32 {
        (self.grid.len() / 2) as u32
    }

    /// Each job's completion, in input order.
    pub fn completions(&self) -> &[u32] {
        &self.completions
    }

    /// The position of the job that `machine` runs in `slot`, or `None` if it is idle.
    pub fn job_at(&self, machine: Machine, slot: u32) -> Option<usize> {
        let job = self.grid.get(2 * slot as usize + machine.index())?;
        (*job as usize).checked_sub(1)
    }

    /// Every operation, by slot and then machine.
    pub fn operations(&self) -> impl Iterator<Item = Operation> + '_ {
        let mut numbers = vec![0; self.completions.len()];
        self.placements(0..self.grid.len()).map(move |(job, machine, slot)| {
            numbers[job] += 1;
            Operation::new(job, numbers[job], machine, slot)
        })
    }

    /// Runs the independent checker over the operations, the completions and the proof.
    pub fn check(&self, jobs: &[Job]) -> Result<(), Violation> {
        let mut checker = Checker::new(jobs);
        for first in (0..self.grid.len()).step_by(CHECKED_AT_ONCE) {
            let positions = first..self.grid.len().min(first + CHECKED_AT_ONCE);
            checker.warm(
                self.grid[positions.clone()].iter().map(|&job| job.saturating_sub(1) as usize),
            );
            self.placements(positions)
                .try_for_each(|(job, machine, slot)| checker.run(job, machine, slot).map(drop))?;
        }
        checker.finish(self.proof)?;
        checker.confirm_completions(&self.completions)
    }

    fn placements(
        &self,
        positions: Range<usize>,
    ) -> impl Iterator<Item = (usize, Machine, u32)> + '_ {
        positions.clone().zip(&self.grid[positions]).filter_map(|(position, &job)| {
            let job = (job as usize).checked_sub(1)?;
            Some((job, Machine::BOTH[position % 2], (position / 2) as u32))
        })
    }
}

/// One operation in its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operation {
    /// The job's position in the input.
    pub job: usize,
    /// Which of the job's operations this is, from 1.
    pub number: u32,
    /// The machine that runs it.
    pub machine: Machine,
    /// The slot that it runs in.
    pub slot: u32,
}

impl Operation {
    /// Describes an operation for [`check`](super::check()).
    pub fn new(job: usize, number: u32, machine: Machine, slot: u32) -> Self {
        Self { job, number, machine, slot }
    }
}

/// A lower bound on the maximum lateness of every schedule, checkable in O(jobs).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// No schedule has a smaller maximum lateness.
    pub lower_bound: i64,
    /// Where the bound comes from.
    pub witness: Witness,
}

/// The reason behind a [`Proof`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Witness {
    /// A job cannot complete before its own length. The bound is length minus due date.
    LongJob {
        /// The job's position in the input.
        job: usize,
    },
    /// A machine runs one operation a slot. The bound is `operation_count - due_by_slot`, plus
    /// one if `first_slot_idle`.
    Overload {
        /// The overloaded machine.
        machine: Machine,
        /// The operations must complete by this time to keep their jobs on time.
        due_by_slot: i64,
        /// How many such operations the machine has.
        operation_count: u32,
        /// None of them is its job's first, so none can use slot 0.
        first_slot_idle: bool,
    },
}

impl Proof {
    /// Describes a proof for [`check`](super::check()).
    pub fn new(lower_bound: i64, witness: Witness) -> Self {
        Self { lower_bound, witness }
    }
}
