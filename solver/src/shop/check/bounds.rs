//! Recounting what a proof claims.

use std::collections::BTreeMap;

use super::resources::Ledger;
use super::{LAST_SLOT, Replayed, Violation, arrival, back_from_outside, last_step, rested};
use crate::shop::{Goal, GoalProof, Job, PricedLimit, Problem, Proof, Step, Witness};

/// A problem in which each job has the shop to itself.
struct Unhindered<'a> {
    problem: &'a Problem,
    machines: Vec<Replayed>,
    /// Both are empty if there are no assemblies. For each job: its end, and the earliest slot by which
    /// any that it feeds needs it.
    ends: Vec<i64>,
    needed_by: Vec<Option<i64>>,
}

/// A step of such a job.
struct Alone<'a> {
    step: &'a Step,
    ready: i64,
    shortest: i64,
    /// The shortest durations and the waits that follow it.
    left: i64,
}

/// The machines or the resource that a witness or a limit is about.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject<'a> {
    Machines(&'a [usize]),
    Resource(usize),
}

enum Capacity<'a> {
    Machines(Vec<&'a Replayed>),
    /// From each slot on: how many can work, and the slots that they have had before.
    Resource(Vec<(i64, i128, i128)>),
}

impl<'a> Unhindered<'a> {
    fn new(problem: &'a Problem) -> Option<Self> {
        let order = problem.assembly_order().ok()?.unwrap_or_default();
        let (ends, needed_by) = (vec![0; order.len()], vec![None; order.len()]);
        let machines = problem.machines().iter().map(Replayed::new).collect();
        let mut shop = Self { problem, machines, ends, needed_by };
        for &job in &order {
            shop.ends[job] = shop.alone(&problem.job(job))?.1;
        }
        for &position in order.iter().rev() {
            let job = problem.job(position);
            let Some(due) = shop.due_of(position, &job) else { continue };
            for Alone { step, shortest, left, .. } in shop.alone(&job)?.0 {
                for &part in &step.after {
                    let wait = shop.least_wait(last_step(&problem.job(part)));
                    let end = due - left - shortest - wait;
                    shop.needed_by[part] = Some(shop.needed_by[part].map_or(end, |it| it.min(end)));
                }
            }
        }
        Some(shop)
    }

    fn due_of(&self, position: usize, job: &Job) -> Option<i64> {
        self.needed_by.get(position).copied().flatten().into_iter().chain(job.due).min()
    }

    /// The job's steps and its end. Each ends on whichever machine gets it done first.
    fn alone<'job>(&self, job: &'job Job) -> Option<(Vec<Alone<'job>>, i64)> {
        let (problem, mut steps, mut end) = (self.problem, Vec::new(), 0);
        for (index, step) in job.steps().enumerate() {
            let arrives =
                |&part: &usize| rested(problem, last_step(&problem.job(part)), self.ends[part]);
            let parts = step.after.iter().map(arrives);
            let ready = parts.fold(arrival(problem, job, index, end), i64::max);
            let mut shortest = step.alternatives.iter().map(|it| it.duration).min()?;
            if self.is_outside(step) {
                end = back_from_outside(problem, job, index, ready, shortest);
                shortest = problem.clock().map_or(shortest, |_| 1);
            } else {
                let capacity = |machine: usize| Capacity::Machines(vec![&self.machines[machine]]);
                let ends = step.alternatives.iter();
                end =
                    ends.filter_map(|it| capacity(it.machine).done_by(ready, it.duration)).min()?;
            }
            steps.push(Alone { step, ready, shortest, left: 0 });
        }
        for index in (1..steps.len()).rev() {
            let wait = self.least_wait(steps[index - 1].step);
            steps[index - 1].left = wait + steps[index].shortest + steps[index].left;
        }
        Some((steps, end))
    }

    /// In slots. With a clock, an elapsed wait may pass wholly at night, and so counts as none.
    fn least_wait(&self, step: &Step) -> i64 {
        step.wait + self.problem.clock().map_or(step.elapsed_wait, |_| 0)
    }

    fn is_outside(&self, step: &Step) -> bool {
        step.alternatives.iter().any(|it| self.problem.machines()[it.machine].is_outside)
    }

    /// Whether the step cannot do without the subject, nor start before `from_slot`.
    fn is_confined(
        &self,
        &Alone { step, ready, .. }: &Alone,
        subject: Subject,
        from_slot: i64,
    ) -> bool {
        let takes_it = |machine: usize| match subject {
            Subject::Machines(machines) => machines.binary_search(&machine).is_ok(),
            Subject::Resource(resource) => {
                step.needs.contains(&resource)
                    || self.problem.machines()[machine].needs.contains(&resource)
            }
        };
        ready >= from_slot
            && !self.is_outside(step)
            && step.alternatives.iter().all(|it| takes_it(it.machine))
    }

    /// `None` unless it is a resource of the problem, or a set of its machines in rising order.
    fn capacity(&self, subject: Subject) -> Option<Capacity<'_>> {
        match subject {
            Subject::Machines(positions) => {
                positions.is_sorted_by(|left, right| left < right).then_some(())?;
                let named = positions.iter().map(|&machine| self.machines.get(machine));
                Some(Capacity::Machines(named.collect::<Option<_>>()?))
            }
            Subject::Resource(resource) => {
                let mut levels = Vec::<(i64, i128, i128)>::new();
                for (slot, free, _) in
                    Ledger::new(self.problem.resources().get(resource)?).balances()
                {
                    let before =
                        levels.last().map_or(0, |it| it.2 + it.1 * i128::from(slot - it.0));
                    levels.push((slot, free.into(), before));
                }
                Some(Capacity::Resource(levels))
            }
        }
    }

    fn bound(&self, witness: &Witness) -> Option<i64> {
        let (subject, work_slots, from_slot, due_by_slot) = match *witness {
            Witness::LongJob { job } => {
                let job = (job < self.problem.job_count()).then(|| self.problem.job(job))?;
                return Some(self.alone(&job)?.1 - job.due?);
            }
            Witness::Bottleneck { ref machines, work_slots, from_slot, due_by_slot } => {
                (Subject::Machines(machines), work_slots, from_slot, due_by_slot)
            }
            Witness::Resource { resource, work_slots, from_slot, due_by_slot } => {
                (Subject::Resource(resource), work_slots, from_slot, due_by_slot)
            }
        };
        let (capacity, mut work) = (self.capacity(subject)?, 0);
        for (position, job) in self.problem.jobs().enumerate() {
            let Some(due) = self.due_of(position, &job) else { continue };
            let counts = |it: &Alone| {
                self.is_confined(it, subject, from_slot) && due - it.left <= due_by_slot
            };
            work +=
                self.alone(&job)?.0.into_iter().filter(counts).map(|it| it.shortest).sum::<i64>();
        }
        (work > 0 && work == work_slots && from_slot >= 0).then_some(())?;
        capacity.done_by(from_slot, work)?.checked_sub(due_by_slot)
    }
}

/// The bound on the maximum lateness that the witness gives, if it is true.
pub(super) fn bound(problem: &Problem, witness: &Witness) -> Option<i64> {
    Unhindered::new(problem)?.bound(witness)
}

/// Verifies that no schedule of the problem does better by its goal than `goal_proof` says. `proof` is
/// that of the maximum lateness.
pub fn check_goal(
    problem: &Problem,
    proof: &Proof,
    goal_proof: &GoalProof,
) -> Result<(), Violation> {
    problem.validate().map_err(|error| Violation::InvalidProblem(error.to_string()))?;
    let proven = || {
        let shop = Unhindered::new(problem)?;
        let lateness = i128::from(shop.bound(&proof.witness)?);
        Some(match problem.goal() {
            Goal::MaxLateness => lateness,
            Goal::Tardiness => priced_bound(&shop, goal_proof)?.max(lateness),
            Goal::OnTime => priced_bound(&shop, goal_proof)?.max(lateness.min(1)),
        })
    };
    (proven() >= Some(goal_proof.lower_bound.into())).then_some(()).ok_or(Violation::FalseWitness)
}

/// `None` if a limit makes no sense, or a sum is too large to hold.
fn priced_bound(shop: &Unhindered, proof: &GoalProof) -> Option<i128> {
    let (problem, divisor) = (shop.problem, Some(i128::from(proof.divisor)).filter(|&it| it > 0)?);
    let (mut total, mut by_subject) = (0_i128, BTreeMap::<_, Vec<_>>::new());
    for &PricedLimit { ref machines, resource, from_slot, by_slot, price } in &proof.limits {
        (0 <= from_slot && from_slot <= by_slot && by_slot <= LAST_SLOT && price >= 0)
            .then_some(())?;
        let subject = resource.map_or(Subject::Machines(machines), Subject::Resource);
        by_subject.entry((subject, from_slot)).or_default().push((by_slot, price));
    }
    for (&(subject, from_slot), limits) in &by_subject {
        let capacity = shop.capacity(subject)?;
        for &(by_slot, price) in limits {
            total = total
                .checked_sub(capacity.between(from_slot, by_slot).checked_mul(price.into())?)?;
        }
    }
    for job in problem.jobs() {
        let Some(due) = job.due else { continue };
        let (steps, earliest) = shop.alone(&job)?;
        // Each payment, with the first end at which the job is spared it.
        let mut payments = Vec::new();
        for (&(subject, from_slot), limits) in &by_subject {
            for step in steps.iter().filter(|it| shop.is_confined(it, subject, from_slot)) {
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

impl Capacity<'_> {
    fn between(&self, from: i64, to: i64) -> i128 {
        match self {
            Self::Machines(machines) => {
                machines.iter().map(|machine| i128::from(machine.working_slots(from, to))).sum()
            }
            Self::Resource(levels) => {
                let before = |slot: i64| {
                    let (since, free, before) =
                        levels[levels.partition_point(|it| it.0 <= slot) - 1];
                    before + free * i128::from(slot - since)
                };
                before(to) - before(from)
            }
        }
    }

    /// The first slot by which it has had `work` working slots since `from`.
    fn done_by(&self, from: i64, work: i64) -> Option<i64> {
        // From when on nothing changes, and how many work then.
        let (settled, count) = match self {
            Self::Machines(machines) => {
                let last_off = machines.iter().filter_map(|machine| Some(machine.off.last()?.1));
                (last_off.max().unwrap_or(0), machines.len() as i64)
            }
            Self::Resource(levels) => levels.last().map(|it| (it.0, it.1 as i64))?,
        };
        if settled <= from {
            return from.checked_add((work - 1).checked_div(count)? + 1);
        }
        let (mut too_soon, mut enough) = (from, settled + work);
        while enough - too_soon > 1 {
            let middle = too_soon + (enough - too_soon) / 2;
            if self.between(from, middle) >= work.into() {
                enough = middle;
            } else {
                too_soon = middle;
            }
        }
        Some(enough)
    }
}
