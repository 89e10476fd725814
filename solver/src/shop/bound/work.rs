//! The work that only some machines can do, or that needs a resource.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::pool::Supply;
use crate::shop::model::{Model, Pick};

/// Sets of alternatives are tried, the busiest first, until they have cost this many steps.
const STEPS_FOR_SETS: usize = 2_000_000;

/// A step of a dated job or of a part of one, with all other machines ignored.
#[derive(Clone, Copy)]
pub struct Task {
    pub job: u32,
    pub head: i64,
    pub work: i64,
    /// The least time from its end to its job's.
    pub tail: i64,
    pub label: i64,
}

#[derive(Default)]
pub struct Work {
    by_machines: BTreeMap<Vec<usize>, Vec<Task>>,
    by_resource: BTreeMap<usize, Vec<Task>>,
}

impl Work {
    /// `heads` are the steps' earliest starts.
    pub fn of(model: &Model, heads: &[i64]) -> Self {
        let (mut work, mut machines, needed_by) = (Self::default(), Vec::new(), needed_by(model));
        for (index, step) in model.steps.iter().enumerate().filter(|(_, it)| !it.is_outside()) {
            let Some(label) = needed_by[step.job as usize].map(|end| end - step.tail) else {
                continue;
            };
            let task = Task {
                job: step.job,
                head: heads[index],
                work: step.shortest,
                tail: step.tail,
                label,
            };
            machines.clear();
            machines.extend(model.choices_of(index).map(|(_, it)| it.machine));
            machines.sort_unstable();
            match work.by_machines.get_mut(&machines) {
                Some(tasks) => tasks.push(task),
                None => drop(work.by_machines.insert(machines.clone(), vec![task])),
            }
            let needs = |choice| model.needs_of(Pick { step: index as u32, choice });
            for resource in needs(model.first_choice(index)) {
                if model.choices_of(index).all(|(choice, _)| needs(choice).contains(resource)) {
                    work.by_resource.entry(*resource).or_default().push(task);
                }
            }
        }
        work
    }

    /// Each supply that is worth a try, with the tasks that cannot do without it.
    pub fn confined<'a>(&'a self, model: &'a Model) -> impl Iterator<Item = (Supply, Vec<Task>)> {
        let machines = on_machines(model, &self.by_machines);
        let resources =
            self.by_resource.iter().map(|(&it, tasks)| (Supply::Resource(it), tasks.clone()));
        machines.map(|(machines, tasks)| (Supply::Machines(machines), tasks)).chain(resources)
    }
}

/// For each job: when it is due, or when one that it feeds needs it if that is sooner.
fn needed_by(model: &Model) -> Vec<Option<i64>> {
    let mut ends = vec![None::<i64>; model.jobs.len()];
    for (index, job) in model.jobs.iter().enumerate().rev() {
        let fed = job.feeds.iter().map(|&step| &model.steps[step as usize]);
        let starts =
            fed.filter_map(|step| Some(ends[step.job as usize]? - step.tail - step.shortest));
        ends[index] = starts.map(|start| start - job.rest.wait).chain(job.due).min();
    }
    ends
}

/// The sets of machines to try, each with the tasks that can run nowhere else: each machine, each
/// set of alternatives, and all machines together.
fn on_machines<'a>(
    model: &'a Model,
    by_machines: &'a BTreeMap<Vec<usize>, Vec<Task>>,
) -> impl Iterator<Item = (Vec<usize>, Vec<Task>)> + 'a {
    let single = by_machines.iter().filter(|(machines, _)| machines.len() == 1);
    let single = single.map(|(machines, tasks)| (machines.clone(), tasks.clone()));

    let mut sets: Vec<_> = by_machines.iter().filter(|(machines, _)| machines.len() > 1).collect();
    sets.sort_by_cached_key(|(machines, tasks)| {
        Reverse(tasks.iter().map(|task| task.work).sum::<i64>() / machines.len() as i64)
    });
    let mut cost = 0;
    let sets = sets.into_iter().map_while(move |(machines, _)| {
        let is_inside = |machine: &usize| machines.binary_search(machine).is_ok();
        let inside = by_machines.iter().filter(|(others, _)| others.iter().all(is_inside));
        let tasks: Vec<_> = inside.flat_map(|(_, tasks)| tasks).copied().collect();
        let off = machines.iter().map(|&machine| model.machines[machine].off.stretches().len());
        let affordable = cost <= STEPS_FOR_SETS;
        cost += tasks.len() + by_machines.len() + off.sum::<usize>();
        affordable.then(|| (machines.clone(), tasks))
    });

    let mut used: Vec<_> = by_machines.keys().flatten().copied().collect();
    used.sort_unstable();
    used.dedup();
    let all = std::iter::once_with(|| (used, by_machines.values().flatten().copied().collect()));
    // With no alternatives, the machines together are never worse off than the busiest alone.
    let has_alternatives = by_machines.keys().any(|machines| machines.len() > 1);
    single.chain(sets).chain(all.take(has_alternatives.into()))
}
