//! The independent checker. It shares the data types with the scheduler and no logic.

use std::collections::HashMap;

use super::{Figures, Machine, Operation, Problem, Proof, Witness};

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
    for operation in operations {
        let Operation { job: position, number, start, end, .. } = operation;
        let (done, last_end) = jobs.get_mut(position).ok_or(Violation::UnknownJob(position))?;
        let job = problem.job(position);
        if *done == job.step_count() {
            return Err(Violation::WrongOperationCount(position));
        }
        if number as usize != *done + 1 || (*done > 0 && start < *last_end) {
            return Err(Violation::OutOfOrder(operation));
        }
        let ready = match done.checked_sub(1) {
            None => job.release.max(0),
            Some(before) => *last_end + job.step(before).wait,
        };
        if start < ready {
            return Err(Violation::TooEarly(operation));
        }
        let step = job.step(*done);
        let alternative = step.alternatives.iter().find(|it| it.machine == operation.machine);
        let duration = alternative.ok_or(Violation::WrongMachine(operation))?.duration;
        machines[operation.machine].run(operation, step.family, duration)?;
        (*done, *last_end) = (*done + 1, end);
    }
    let unfinished = |&job: &usize| jobs[job].0 != problem.job(job).step_count();
    if let Some(job) = (0..jobs.len()).find(unfinished) {
        return Err(Violation::WrongOperationCount(job));
    }

    let figures =
        Figures::of(jobs.iter().zip(problem.jobs()).map(|(&(_, end), job)| (end, job.due)));
    match (proof, figures.max_lateness) {
        (None, None) => Ok(figures),
        (None, Some(_)) => Err(Violation::NoProof),
        (Some(proof), _)
            if bound(problem, &machines, &proof.witness) == Some(proof.lower_bound) =>
        {
            Ok(figures)
        }
        (Some(_), _) => Err(Violation::FalseWitness),
    }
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
        Self { off, changeovers: rules.collect(), free_from: 0, family: machine.family }
    }

    fn run(
        &mut self,
        operation: Operation,
        family: Option<u32>,
        duration: i64,
    ) -> Result<(), Violation> {
        let Operation { start, end, changeover, .. } = operation;
        if start < self.free_from {
            return Err(Violation::DoubleBooked(operation));
        }
        if end <= start || end > LAST_SLOT {
            return Err(Violation::WrongLength(operation));
        }
        if self.working_slots(start, start + 1) == 0 {
            return Err(Violation::MachineOff(operation));
        }
        if changeover != self.changeover_to(family) {
            return Err(Violation::WrongChangeover(operation));
        }
        if self.working_slots(start, end) != changeover + duration
            || self.working_slots(end - 1, end) == 0
        {
            return Err(Violation::WrongLength(operation));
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

/// The bound that the witness gives, if it is true.
fn bound(problem: &Problem, machines: &[Replayed], witness: &Witness) -> Option<i64> {
    // With the shop to itself, a step ends on whichever machine gets it done first.
    let end_alone = |step: &super::Step, ready: i64| {
        let ends = step.alternatives.iter();
        ends.filter_map(|it| done_by(&[&machines[it.machine]], ready, it.duration)).min()
    };
    match *witness {
        Witness::LongJob { job } => {
            let job = (job < problem.job_count()).then(|| problem.job(job))?;
            let (mut ready, mut end) = (job.release.max(0), 0);
            for step in job.steps() {
                end = end_alone(step, ready)?;
                ready = end + step.wait;
            }
            Some(end - job.due?)
        }
        Witness::Bottleneck { machines: ref named, work_slots, from_slot, due_by_slot } => {
            let mut work = 0;
            for job in problem.jobs() {
                let Some(due) = job.due else { continue };
                let shortest =
                    |step: &super::Step| step.alternatives.iter().map(|it| it.duration).min();
                let lengths = job.steps().map(|step| Some(shortest(step)? + step.wait));
                let mut left = lengths.sum::<Option<i64>>()? - job.steps().last()?.wait;
                let mut ready = job.release.max(0);
                for step in job.steps() {
                    left -= shortest(step)?;
                    let confined =
                        step.alternatives.iter().all(|it| named.binary_search(&it.machine).is_ok());
                    if confined && ready >= from_slot && due - left <= due_by_slot {
                        work += shortest(step)?;
                    }
                    (ready, left) = (end_alone(step, ready)? + step.wait, left - step.wait);
                }
            }
            let is_set = named.is_sorted_by(|left, right| left < right);
            let named: Option<Vec<_>> =
                named.iter().map(|&machine| machines.get(machine)).collect();
            (is_set && work > 0 && work == work_slots && from_slot >= 0).then_some(())?;
            done_by(&named?, from_slot, work)?.checked_sub(due_by_slot)
        }
    }
}

/// The first slot by which the machines together have had `work` working slots since `from`.
fn done_by(machines: &[&Replayed], from: i64, work: i64) -> Option<i64> {
    let last_off = machines.iter().filter_map(|machine| Some(machine.off.last()?.1)).max();
    if last_off.is_none_or(|last_off| last_off <= from) {
        return Some(from + (work - 1).checked_div(machines.len() as i64)? + 1);
    }
    let (mut too_soon, mut enough) = (from, last_off? + work);
    while enough - too_soon > 1 {
        let middle = too_soon + (enough - too_soon) / 2;
        let slots = machines.iter().map(|machine| i128::from(machine.working_slots(from, middle)));
        if slots.sum::<i128>() >= work.into() {
            enough = middle;
        } else {
            too_soon = middle;
        }
    }
    Some(enough)
}
