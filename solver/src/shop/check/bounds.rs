//! Recounting what a proof claims.

use std::collections::BTreeMap;

use super::{LAST_SLOT, Replayed, Violation};
use crate::shop::{Goal, GoalProof, Job, PricedLimit, Problem, Proof, Step, Witness};

/// A step of a job that has the shop to itself.
struct Alone<'a> {
    step: &'a Step,
    ready: i64,
    shortest: i64,
    /// The shortest durations and the waits that follow it.
    left: i64,
}

/// The job's steps and its end. Each ends on whichever machine gets it done first.
fn alone<'a>(job: &'a Job, machines: &[Replayed]) -> Option<(Vec<Alone<'a>>, i64)> {
    let (mut steps, mut ready, mut end) = (Vec::new(), job.release.max(0), 0);
    for step in job.steps() {
        let shortest = step.alternatives.iter().map(|it| it.duration).min()?;
        steps.push(Alone { step, ready, shortest, left: 0 });
        let ends = step.alternatives.iter();
        end = ends.filter_map(|it| done_by(&[&machines[it.machine]], ready, it.duration)).min()?;
        ready = end + step.wait;
    }
    for index in (1..steps.len()).rev() {
        steps[index - 1].left =
            steps[index - 1].step.wait + steps[index].shortest + steps[index].left;
    }
    Some((steps, end))
}

impl Alone<'_> {
    fn is_confined(&self, machines: &[usize], from_slot: i64) -> bool {
        self.ready >= from_slot
            && self.step.alternatives.iter().all(|it| machines.binary_search(&it.machine).is_ok())
    }
}

/// `None` unless they are a set of the problem's machines, in rising order.
fn named<'a>(positions: &[usize], machines: &'a [Replayed]) -> Option<Vec<&'a Replayed>> {
    positions.is_sorted_by(|left, right| left < right).then_some(())?;
    positions.iter().map(|&machine| machines.get(machine)).collect()
}

/// The bound on the maximum lateness that the witness gives, if it is true.
pub(super) fn bound(problem: &Problem, machines: &[Replayed], witness: &Witness) -> Option<i64> {
    match *witness {
        Witness::LongJob { job } => {
            let job = (job < problem.job_count()).then(|| problem.job(job))?;
            Some(alone(&job, machines)?.1 - job.due?)
        }
        Witness::Bottleneck { machines: ref positions, work_slots, from_slot, due_by_slot } => {
            let (named, mut work) = (named(positions, machines)?, 0);
            for job in problem.jobs() {
                let Some(due) = job.due else { continue };
                let counts = |it: &Alone| {
                    it.is_confined(positions, from_slot) && due - it.left <= due_by_slot
                };
                work += alone(&job, machines)?
                    .0
                    .into_iter()
                    .filter(counts)
                    .map(|it| it.shortest)
                    .sum::<i64>();
            }
            (work > 0 && work == work_slots && from_slot >= 0).then_some(())?;
            done_by(&named, from_slot, work)?.checked_sub(due_by_slot)
        }
    }
}

/// Verifies that no schedule of the problem does better by its goal than `goal_proof` says. `proof` is
/// that of the maximum lateness.
pub fn check_goal(
    problem: &Problem,
    proof: &Proof,
    goal_proof: &GoalProof,
) -> Result<(), Violation> {
    problem.validate().map_err(|error| Violation::InvalidProblem(error.to_string()))?;
    let machines: Vec<_> = problem.machines().iter().map(Replayed::new).collect();
    let proven = || {
        let lateness = i128::from(bound(problem, &machines, &proof.witness)?);
        Some(match problem.goal() {
            Goal::MaxLateness => lateness,
            Goal::Tardiness => priced_bound(problem, &machines, goal_proof)?.max(lateness),
            Goal::OnTime => priced_bound(problem, &machines, goal_proof)?.max(lateness.min(1)),
        })
    };
    (proven() >= Some(goal_proof.lower_bound.into())).then_some(()).ok_or(Violation::FalseWitness)
}

/// `None` if a limit makes no sense, or a sum is too large to hold.
fn priced_bound(problem: &Problem, machines: &[Replayed], proof: &GoalProof) -> Option<i128> {
    let divisor = Some(i128::from(proof.divisor)).filter(|&divisor| divisor > 0)?;
    let (mut total, mut by_machines) = (0_i128, BTreeMap::<_, Vec<_>>::new());
    for &PricedLimit { machines: ref positions, from_slot, by_slot, price } in &proof.limits {
        (0 <= from_slot && from_slot <= by_slot && by_slot <= LAST_SLOT && price >= 0)
            .then_some(())?;
        for machine in named(positions, machines)? {
            let slots = machine.working_slots(from_slot, by_slot);
            total = total.checked_sub(i128::from(price) * i128::from(slots))?;
        }
        by_machines.entry((positions, from_slot)).or_default().push((by_slot, price));
    }
    for job in problem.jobs() {
        let Some(due) = job.due else { continue };
        let (steps, earliest) = alone(&job, machines)?;
        // Each payment, with the first end at which the job is spared it.
        let mut payments = Vec::new();
        for (&(positions, from_slot), limits) in &by_machines {
            for step in steps.iter().filter(|it| it.is_confined(positions, from_slot)) {
                let amount = |price| i128::from(price) * i128::from(step.shortest);
                payments
                    .extend(limits.iter().map(|&(by, price)| (by + step.left + 1, amount(price))));
            }
        }
        payments.push((earliest, 0));
        payments.sort_unstable();
        let mut owed = payments.iter().try_fold(0_i128, |sum, it| sum.checked_add(it.1))?;
        let mut least = i128::MAX;
        for (end, amount) in payments {
            let late = (i128::from(end.max(earliest)) - i128::from(due)).max(0);
            let late = if problem.goal() == Goal::OnTime { late.min(1) } else { late };
            owed -= amount;
            let cost = (late * i128::from(job.weight)).saturating_mul(divisor);
            least = least.min(cost.saturating_add(owed));
        }
        total = total.checked_add(least)?;
    }
    Some((total.checked_add(divisor - 1)?).div_euclid(divisor).max(0))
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
