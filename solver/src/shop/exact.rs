//! Recognising the bucket scheduler's shape, in whichever form the work was written.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::{Alternative, Error, Figures, Goal, Job, Machine, Problem, Proof, Schedule, Witness};
use crate as solver;

/// One-slot operations that alternate between two machines, with nothing to hold either up.
pub struct UnitShop<'a> {
    jobs: Cow<'a, [solver::Job]>,
    /// Empty if all are 1. They count for the figures alone.
    weights: Vec<i64>,
    machines: [usize; 2],
}

impl<'a> UnitShop<'a> {
    pub fn of(problem: &'a Problem) -> Option<Self> {
        if problem.goal() != Goal::MaxLateness {
            return None;
        }
        let shop = match problem.alternating_jobs() {
            Some(jobs) => Self { jobs: jobs.into(), weights: Vec::new(), machines: [0, 1] },
            None => Self::from_routes(problem)?,
        };
        let is_free = |machine: &Machine| {
            let is_ever_off = machine.off.iter().any(|off| off.end > off.start.max(0));
            !is_ever_off && machine.needs.is_empty() && !machine.is_outside
        };
        let mut machines =
            shop.machines.iter().filter_map(|&machine| problem.machines().get(machine));
        machines.all(is_free).then_some(shop)
    }

    fn from_routes(problem: &Problem) -> Option<Self> {
        let (mut used, mut first_machines) = (BTreeSet::new(), Vec::new());
        for job in problem.jobs() {
            let machines = alternation(&job, problem.machines())
                .filter(|_| job.release <= 0 && !job.is_expedited)?;
            used.extend(machines);
            first_machines.push(machines[0]);
        }
        let machines = match *Vec::from_iter(used) {
            // The other side stays idle, so it needs no machine of its own.
            [only] => [only; 2],
            [first, second] => [first, second],
            _ => return None,
        };
        let unit = |(job, first): (Cow<Job>, usize)| {
            let side = solver::Machine::BOTH[usize::from(first != machines[0])];
            Some(solver::Job::new(side, job.step_count().try_into().ok()?, job.due))
        };
        let jobs: Option<Vec<_>> = problem.jobs().zip(first_machines).map(unit).collect();
        let weights = problem.jobs().map(|job| job.weight).collect();
        Some(Self { jobs: jobs?.into(), weights, machines })
    }

    /// The shop's machine on each side.
    pub fn machines(&self) -> [usize; 2] {
        self.machines
    }

    /// `scheduler` has the bucket scheduler's own checker verify its result.
    pub fn solve(
        self,
        scheduler: impl FnOnce(&[solver::Job]) -> Result<solver::Schedule, solver::Error>,
    ) -> Result<Schedule, Error> {
        let schedule = scheduler(&self.jobs).map_err(|error| match error {
            solver::Error::TooManyOperations => Error::TooLarge("more than 2^30 operations"),
            other => Error::Refused(super::Violation::Exact(other.to_string())),
        })?;
        let completions = schedule.completions().iter().zip(self.jobs.iter());
        let mut figures = Figures::default();
        for (position, (&end, job)) in completions.enumerate() {
            figures.add(end.into(), job.due, self.weights.get(position).copied().unwrap_or(1));
        }
        let proof = schedule.proof().map(|proof| {
            let witness = match proof.witness {
                solver::Witness::LongJob { job } => Witness::LongJob { job },
                solver::Witness::Overload {
                    machine,
                    due_by_slot,
                    operation_count,
                    first_slot_idle,
                } => Witness::Bottleneck {
                    machines: vec![self.machines[machine.index()]],
                    work_slots: operation_count.into(),
                    from_slot: first_slot_idle.into(),
                    due_by_slot,
                },
            };
            Proof::new(proof.lower_bound, witness)
        });
        Ok(Schedule::exact(schedule, self.machines, figures, proof))
    }
}

/// The job's first two machines, if it goes back and forth between them a slot at a time.
fn alternation(job: &Job, machines: &[Machine]) -> Option<[usize; 2]> {
    let last = job.step_count() - 1;
    let pair = [0, last.min(1)].map(|index| job.step(index).alternatives[0].machine);
    let alternates = job.steps().enumerate().all(|(index, step)| {
        let machine = pair[index % 2];
        step.alternatives == [Alternative { machine, duration: 1 }]
            && step.after.is_empty()
            && step.needs.is_empty()
            && step.release <= 0
            && !step.is_next
            && ((step.wait, step.elapsed_wait) == (0, 0) || index == last)
            && (step.family.is_none() || machines[machine].changeovers.is_empty())
    });
    (alternates && (last == 0 || pair[0] != pair[1])).then_some(pair)
}
