//! The independent checker. It shares the data types with the scheduler and no logic.

use super::{Job, Machine, Operation, Proof, Witness};

/// Verifies that `operations`, in any order, are a feasible schedule of `jobs`, and that `proof`
/// shows it to be optimal. Returns the maximum lateness, which is `None` if no job has a due date.
pub fn check(
    jobs: &[Job],
    operations: impl IntoIterator<Item = Operation>,
    proof: Option<Proof>,
) -> Result<Option<i64>, Violation> {
    let mut operations: Vec<_> = operations.into_iter().collect();
    operations.sort_by_key(|operation| operation.slot);
    let mut checker = Checker::new(jobs);
    for Operation { job, number, machine, slot } in operations {
        if checker.run(job, machine, slot)? != jobs[job].operation_count.wrapping_sub(number) {
            return Err(Violation::OutOfOrder(job, slot));
        }
    }
    checker.finish(proof)?;
    Ok(proof.map(|proof| proof.lower_bound))
}

/// What is wrong with a schedule or its proof. Jobs are named by their position in the input.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// There is no job at this position.
    #[error("there is no job {0}")]
    UnknownJob(usize),
    /// This machine has two operations in this slot.
    #[error("the {0:?} machine has two operations in slot {1}")]
    DoubleBooked(Machine, u32),
    /// This job's operation in this slot is on the wrong machine.
    #[error("job {0} is on the wrong machine in slot {1}")]
    WrongMachine(usize, u32),
    /// This job's operation in this slot does not follow its predecessor.
    #[error("job {0} runs out of order in slot {1}")]
    OutOfOrder(usize, u32),
    /// This job has too many or too few operations.
    #[error("job {0} has the wrong number of operations")]
    WrongOperationCount(usize),
    /// This job's stated completion is not the end of its last operation.
    #[error("job {0} does not complete when the schedule says")]
    WrongCompletion(usize),
    /// The witness is not true of these jobs, or does not give the stated bound.
    #[error("the proof's witness does not hold for these jobs")]
    FalseWitness,
    /// The schedule's maximum lateness is not the proof's bound, or the proof is missing.
    #[error("the proof's bound is not the schedule's maximum lateness")]
    NotProven,
}

#[derive(Clone, Copy)]
struct Progress {
    left: u32,
    free_from: u32,
    machine: Machine,
}

/// Replays a schedule in slot order.
pub(super) struct Checker<'a> {
    jobs: &'a [Job],
    progress: Vec<Progress>,
    machine_free_from: [u32; 2],
}

impl<'a> Checker<'a> {
    pub fn new(jobs: &'a [Job]) -> Self {
        let unstarted = |job: &Job| Progress {
            left: job.operation_count,
            free_from: 0,
            machine: job.first_machine,
        };
        Self { jobs, progress: jobs.iter().map(unstarted).collect(), machine_free_from: [0; 2] }
    }

    /// Reads the jobs' records into the processor's cache. These reads overlap one another, where
    /// those of `run` would each wait for memory in turn.
    pub fn warm(&self, jobs: impl Iterator<Item = usize>) {
        let records = jobs.filter_map(|job| self.progress.get(job));
        std::hint::black_box(records.fold(0, |bits, progress| bits ^ progress.left));
    }

    /// Runs the job's next operation and returns how many it has left.
    #[inline]
    pub fn run(&mut self, job: usize, machine: Machine, slot: u32) -> Result<u32, Violation> {
        let progress = self.progress.get_mut(job).ok_or(Violation::UnknownJob(job))?;
        let machine_free_from = &mut self.machine_free_from[machine as usize];
        if slot < *machine_free_from {
            return Err(Violation::DoubleBooked(machine, slot));
        }
        if progress.left == 0 {
            return Err(Violation::WrongOperationCount(job));
        }
        if slot < progress.free_from || slot == u32::MAX {
            return Err(Violation::OutOfOrder(job, slot));
        }
        if machine != progress.machine {
            return Err(Violation::WrongMachine(job, slot));
        }
        *machine_free_from = slot + 1;
        *progress = Progress {
            left: progress.left - 1,
            free_from: slot + 1,
            machine: match machine {
                Machine::First => Machine::Second,
                Machine::Second => Machine::First,
            },
        };
        Ok(progress.left)
    }

    pub fn finish(&self, proof: Option<Proof>) -> Result<(), Violation> {
        let mut max_lateness = None;
        for (index, (job, progress)) in self.jobs.iter().zip(&self.progress).enumerate() {
            if progress.left != 0 || job.operation_count == 0 {
                return Err(Violation::WrongOperationCount(index));
            }
            let lateness = job.due.map(|due| i128::from(progress.free_from) - i128::from(due));
            max_lateness = max_lateness.max(lateness);
        }
        let claimed = proof.map(|proof| i128::from(proof.lower_bound));
        if claimed != proof.and_then(|proof| self.bound(proof.witness)) {
            return Err(Violation::FalseWitness);
        }
        if claimed != max_lateness {
            return Err(Violation::NotProven);
        }
        Ok(())
    }

    pub fn confirm_completions(&self, completions: &[u32]) -> Result<(), Violation> {
        let wrong = |&job: &usize| completions.get(job) != Some(&self.progress[job].free_from);
        (0..self.jobs.len()).find(wrong).map_or(Ok(()), |job| Err(Violation::WrongCompletion(job)))
    }

    /// The bound that the witness gives, if it is true.
    fn bound(&self, witness: Witness) -> Option<i128> {
        match witness {
            Witness::LongJob { job } => {
                let job = self.jobs.get(job)?;
                Some(i128::from(job.operation_count) - i128::from(job.due?))
            }
            Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle } => {
                let (mut count, mut can_start) = (0, false);
                for job in self.jobs {
                    let Some(due) = job.due else { continue };
                    let may_wait = due.saturating_sub(due_by_slot).max(0) as u64;
                    let urgent = u64::from(job.operation_count).saturating_sub(may_wait);
                    let starts_here = job.first_machine == machine;
                    count += (urgent + u64::from(starts_here)) / 2;
                    can_start |= starts_here & (urgent > 0);
                }
                (count > 0 && count == u64::from(operation_count) && first_slot_idle != can_start)
                    .then(|| {
                        i128::from(count + u64::from(first_slot_idle)) - i128::from(due_by_slot)
                    })
            }
        }
    }
}
