//! The solver's input and its limits.

use super::Violation;

/// The most operations in one problem.
pub const MAX_OPERATIONS: u32 = 1 << 30;

/// Due dates lie within this many slots of zero, so that no lateness overflows.
pub const MAX_DUE: i64 = 1 << 61;

/// One of a cell's two machines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Machine {
    /// The machine that the cell lists first.
    First,
    /// The machine that the cell lists second.
    Second,
}

impl Machine {
    /// Both machines, in order.
    pub const BOTH: [Self; 2] = [Self::First, Self::Second];

    /// The position in [`Self::BOTH`].
    pub fn index(self) -> usize {
        self as usize
    }

    /// Where a job that is on this machine is `operations` operations later.
    #[doc(hidden)]
    pub fn after(self, operations: u32) -> Self {
        Self::BOTH[(self.index() + operations as usize) % 2]
    }
}

/// A chain of one-slot operations that alternate between the machines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Job {
    /// The machine of the first operation.
    pub first_machine: Machine,
    /// At least 1.
    pub operation_count: u32,
    /// The latest completion that is on time. Without one the job is stock work: it goes after
    /// dated work, fills idle slots and has no lateness.
    pub due: Option<i64>,
}

impl Job {
    /// Describes a job. The solver validates it.
    pub fn new(first_machine: Machine, operation_count: u32, due: Option<i64>) -> Self {
        Self { first_machine, operation_count, due }
    }

    /// The lateness if the job completes at `completion`; negative when it is early.
    pub fn lateness(&self, completion: u32) -> Option<i64> {
        self.due.map(|due| i64::from(completion).saturating_sub(due))
    }
}

/// Why there is no schedule. Jobs are named by their position in the input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// This job has no operations.
    #[error("job {0} has no operations")]
    NoOperations(usize),
    /// This job's due date is beyond [`MAX_DUE`].
    #[error("job {0} is due more than {MAX_DUE} slots from zero")]
    DueOutOfRange(usize),
    /// The jobs have more than [`MAX_OPERATIONS`] operations.
    #[error("the jobs have more than {MAX_OPERATIONS} operations")]
    TooManyOperations,
    /// The checker refused the scheduler's result, which is a bug in this crate.
    #[error("the checker refused the schedule: {0}")]
    Refused(#[from] Violation),
}

/// Validates the jobs and adds up their operations.
pub(super) fn count_operations(jobs: &[Job]) -> Result<usize, Error> {
    let mut total = 0_u64;
    for (index, job) in jobs.iter().enumerate() {
        if job.operation_count == 0 {
            return Err(Error::NoOperations(index));
        }
        if job.due.is_some_and(|due| !(-MAX_DUE..=MAX_DUE).contains(&due)) {
            return Err(Error::DueOutOfRange(index));
        }
        total += u64::from(job.operation_count);
        if total > u64::from(MAX_OPERATIONS) {
            return Err(Error::TooManyOperations);
        }
    }
    Ok(total as usize)
}
