//! The independent checker. It shares the data types with the scheduler and no logic.

mod bounds;
mod resources;

use std::collections::HashMap;

use super::Clock;
use super::{Figures, Job, Machine, Operation, Problem, Proof, Step};
use bounds::bound;
pub use bounds::check_goal;
use resources::Ledger;

/// No valid problem needs a later slot, and no sum of two overflows.
const LAST_SLOT: i64 = 1 << 62;

/// Verifies that `operations`, in any order, are a feasible schedule of the problem, and that
/// `proof` is true of it. There must be a proof exactly if some job has a due date.
pub fn check(
    problem: &Problem,
    operations: impl IntoIterator<Item = Operation>,
    proof: Option<&Proof>,
) -> Result<Figures, Violation> {
    problem.validate().map_err(|error| Violation::InvalidProblem(error.to_string()))?;
    let mut operations: Vec<_> = operations.into_iter().collect();
    operations.sort_by_key(|operation| operation.start);
    let mut machines: Vec<_> = problem.machines().iter().map(Replayed::new).collect();
    // For each job: its steps so far, and the end of the last.
    let mut jobs = vec![(0, 0); problem.job_count()];
    let mut ledgers: Vec<_> = problem.resources().iter().map(Ledger::new).collect();
    let mut figures = Figures::default();
    for operation in operations {
        let Operation { job: position, number, start, end, .. } = operation;
        let &(done, last_end) = jobs.get(position).ok_or(Violation::UnknownJob(position))?;
        let job = problem.job(position);
        if done == job.step_count() {
            return Err(Violation::WrongOperationCount(position));
        }
        if number as usize != done + 1 || (done > 0 && start < last_end) {
            return Err(Violation::OutOfOrder(operation));
        }
        let (step, mut ready) = (job.step(done), arrival(problem, &job, done, last_end));
        for &part in &step.after {
            let ((steps_done, completion), part_job) = (jobs[part], problem.job(part));
            if steps_done < part_job.step_count() || start < completion {
                return Err(Violation::BeforeItsPart(operation, part));
            }
            ready = ready.max(rested(problem, last_step(&part_job), completion));
        }
        if start < ready {
            return Err(Violation::TooEarly(operation));
        }
        let alternative = step.alternatives.iter().find(|it| it.machine == operation.machine);
        let duration = alternative.ok_or(Violation::WrongMachine(operation))?.duration;
        let (stated, machine) =
            (&problem.machines()[operation.machine], &mut machines[operation.machine]);
        if end <= start || end > LAST_SLOT {
            return Err(Violation::WrongLength(operation));
        }
        if !stated.is_outside {
            let mut needs = [&step.needs[..], &stated.needs].concat();
            needs.sort_unstable();
            needs.dedup();
            machine.run(operation, step.family)?;
            resources::book(&mut ledgers, &needs, machine, operation, duration)?;
        } else if (end, operation.changeover)
            != (back_from_outside(problem, &job, done, start, duration), 0)
        {
            return Err(Violation::WrongLength(operation));
        }
        if !step.is_next {
            machine.last_unpinned_start = start;
        } else if machine.last_unpinned_start >= ready {
            return Err(Violation::Overtaken(operation));
        }
        figures.changeover_slots += operation.changeover;
        jobs[position] = (done + 1, end);
    }
    for (resource, ledger) in ledgers.iter().enumerate() {
        if let Some(slot) = ledger.first_overbooked_slot() {
            return Err(Violation::Overbooked { resource, slot });
        }
    }
    let unfinished = |&job: &usize| jobs[job].0 != problem.job(job).step_count();
    if let Some(job) = (0..jobs.len()).find(unfinished) {
        return Err(Violation::WrongOperationCount(job));
    }

    for (&(_, end), job) in jobs.iter().zip(problem.jobs()) {
        figures.add(end, job.due, job.weight);
        let beyond = job.due.zip(problem.late_limit()).map_or(0, |(due, limit)| end - due - limit);
        figures.beyond_limit = figures.beyond_limit.saturating_add(beyond.max(0));
        figures.expedited_ends =
            figures.expedited_ends.saturating_add(end * i64::from(job.is_expedited));
    }
    match (proof, figures.max_lateness) {
        (None, None) => Ok(figures),
        (None, Some(_)) => Err(Violation::NoProof),
        (Some(proof), _) if bound(problem, &proof.witness) == Some(proof.lower_bound) => {
            Ok(figures)
        }
        (Some(_), _) => Err(Violation::FalseWitness),
    }
}

/// When the job's own part is there for a step, if the one before it ended at `last_end`.
fn arrival(problem: &Problem, job: &Job, step: usize, last_end: i64) -> i64 {
    let before = step.checked_sub(1).map(|before| rested(problem, job.step(before), last_end));
    before.unwrap_or(job.release.max(0)).max(job.step(step).release)
}

fn rested(problem: &Problem, step: &Step, end: i64) -> i64 {
    elapse(problem, end, step.elapsed_wait) + step.wait
}

fn last_step(job: &Job) -> &Step {
    job.step(job.step_count() - 1)
}

fn back_from_outside(problem: &Problem, job: &Job, step: usize, start: i64, length: i64) -> i64 {
    let slot = problem.clock().map_or(1, Clock::slot_length);
    let after_first_slot = length - slot;
    // A completion or a wait by the clock counts from the end of a slot, so the return must lie in one.
    let must_end_in_a_slot = step + 1 == job.step_count() || job.step(step).elapsed_wait > 0;
    match must_end_in_a_slot && after_first_slot > 0 {
        true => elapse(problem, start + 1, after_first_slot - slot) + 1,
        false => elapse(problem, start + 1, after_first_slot),
    }
}

fn elapse(problem: &Problem, end: i64, length: i64) -> i64 {
    problem.clock().map_or_else(|| end + length, |clock| clock.after(end, length))
}

/// What is wrong with a schedule or its proof. Jobs and machines are named by their positions.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Violation {
    /// No schedule could be right, for this reason.
    #[error("{0}")]
    InvalidProblem(String),
    /// There is no job at this position.
    #[error("there is no job {0}")]
    UnknownJob(usize),
    /// This job has too many or too few operations.
    #[error("job {0} has the wrong number of operations")]
    WrongOperationCount(usize),
    /// The operation starts before its job's previous one has ended.
    #[error("operation {} of job {} runs out of order", .0.number, .0.job)]
    OutOfOrder(Operation),
    /// The operation starts before its job's release, or before a wait is over.
    #[error("operation {} of job {} starts before its part is ready", .0.number, .0.job)]
    TooEarly(Operation),
    /// The operation starts before this job, which it waits for, is complete.
    #[error("operation {} of job {} starts before its part, job {}, is complete", .0.number, .0.job, .1)]
    BeforeItsPart(Operation, usize),
    /// The operation starts while none of this resource is present.
    #[error("operation {} of job {} starts while resource {} is absent", .0.number, .0.job, .1)]
    ResourceAbsent(Operation, usize),
    /// More operations need a resource than it can serve.
    #[error("slot {slot} needs more of resource {resource} than there are")]
    #[non_exhaustive]
    Overbooked {
        /// The resource.
        resource: usize,
        /// The first such slot.
        slot: i64,
    },
    /// The operation's machine is not an alternative of its step.
    #[error("operation {} of job {} is on the wrong machine", .0.number, .0.job)]
    WrongMachine(Operation),
    /// The operation starts while its machine has another.
    #[error("machine {} has two operations in slot {}", .0.machine, .0.start)]
    DoubleBooked(Operation),
    /// The operation starts while its machine is off.
    #[error("operation {} of job {} starts while its machine is off", .0.number, .0.job)]
    MachineOff(Operation),
    /// The operation's changeover is not what its machine needs.
    #[error("operation {} of job {} has the wrong changeover", .0.number, .0.job)]
    WrongChangeover(Operation),
    /// The operation does not end when its work does.
    #[error("operation {} of job {} has the wrong length", .0.number, .0.job)]
    WrongLength(Operation),
    /// Its step was to run next, and its machine started another while the part was ready.
    #[doc(hidden)]
    #[error("operation {} of job {} does not run next", .0.number, .0.job)]
    Overtaken(Operation),
    /// Some job has a due date, and there is no proof.
    #[error("the schedule has no proof")]
    NoProof,
    /// The witness is not true of the problem, or does not give the stated bound.
    #[error("the proof's witness does not hold for these jobs")]
    FalseWitness,
    /// The bucket scheduler's own checker found this.
    #[doc(hidden)]
    #[error("{0}")]
    Exact(String),
}

/// A machine, as far as the schedule has been replayed.
struct Replayed {
    /// Each stretch of off time: its start, its end, and the off slots before it.
    off: Vec<(i64, i64, i64)>,
    changeovers: HashMap<(Option<u32>, Option<u32>), i64>,
    free_from: i64,
    family: Option<u32>,
    last_unpinned_start: i64,
}

impl Replayed {
    fn new(machine: &Machine) -> Self {
        let mut ranges: Vec<_> = machine.off.iter().map(|range| (range.start, range.end)).collect();
        ranges.sort_unstable();
        let (mut off, mut covered, mut total) = (Vec::new(), 0, 0);
        for (start, end) in ranges {
            let start = start.max(covered);
            if start < end {
                off.push((start, end, total));
                (covered, total) = (end, total + end - start);
            }
        }
        let rules = machine.changeovers.iter().map(|rule| ((rule.from, rule.to), rule.slots));
        Self {
            off,
            changeovers: rules.collect(),
            free_from: 0,
            family: machine.family,
            last_unpinned_start: -1,
        }
    }

    fn run(&mut self, operation: Operation, family: Option<u32>) -> Result<(), Violation> {
        let Operation { start, end, changeover, .. } = operation;
        if start < self.free_from {
            return Err(Violation::DoubleBooked(operation));
        }
        if self.working_slots(start, start + 1) == 0 {
            return Err(Violation::MachineOff(operation));
        }
        if changeover != self.changeover_to(family) {
            return Err(Violation::WrongChangeover(operation));
        }
        (self.free_from, self.family) = (end, family.or(self.family));
        Ok(())
    }

    fn changeover_to(&self, family: Option<u32>) -> i64 {
        let (Some(from), Some(to)) = (self.family, family) else { return 0 };
        let rule = |from, to| self.changeovers.get(&(from, to)).copied();
        let general = || rule(None, Some(to)).or(rule(Some(from), None)).or(rule(None, None));
        rule(Some(from), Some(to)).or_else(|| general().filter(|_| from != to)).unwrap_or(0)
    }

    fn working_slots(&self, from: i64, to: i64) -> i64 {
        let off_before = |slot: i64| {
            let begun = &self.off[..self.off.partition_point(|&(start, ..)| start < slot)];
            begun.last().map_or(0, |&(start, end, before)| before + end.min(slot) - start)
        };
        to - from - (off_before(to) - off_before(from))
    }
}
