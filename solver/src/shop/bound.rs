//! What no schedule can beat, with a witness for the maximum lateness.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::model::{Cost, Model};
use super::{Proof, Witness};

/// Sets of alternatives are tried, the busiest first, until they have cost this many steps.
const STEPS_FOR_SETS: usize = 2_000_000;

pub struct Bounds {
    /// For the dated jobs, or for the makespan if all are stock.
    lateness: Option<Proof>,
    total_tardiness: i128,
    makespan: i64,
}

/// A step of a dated job, with all other machines ignored.
#[derive(Clone, Copy)]
struct Task {
    head: i64,
    work: i64,
    label: i64,
}

impl Bounds {
    pub fn of(model: &Model) -> Self {
        let mut bounds = Self { lateness: None, total_tardiness: 0, makespan: 0 };
        let mut by_machines = BTreeMap::<Vec<usize>, Vec<Task>>::new();
        let mut machines = Vec::new();
        for job in &model.jobs {
            let mut head = job.release;
            for index in job.steps.clone() {
                let step = &model.steps[index];
                if job.due.is_some() {
                    machines.clear();
                    machines.extend(model.choices_of(index).map(|(_, it)| it.machine));
                    machines.sort_unstable();
                    let task = Task { head, work: step.shortest, label: model.label(index) };
                    match by_machines.get_mut(&machines) {
                        Some(tasks) => tasks.push(task),
                        None => drop(by_machines.insert(machines.clone(), vec![task])),
                    }
                }
                let ends = model.choices_of(index).map(|(_, choice)| {
                    model.machines[choice.machine].off.run(head, choice.duration).end
                });
                head = ends.min().unwrap_or(head) + step.wait;
            }
            bounds.makespan = bounds.makespan.max(head);
            if let Some(due) = job.due {
                bounds.total_tardiness += i128::from((head - due).max(0));
                bounds.raise(Proof::new(head - due, Witness::LongJob { job: job.source }));
            }
        }
        for (machines, tasks) in confined_work(model, &by_machines) {
            bounds.raise(bottleneck(model, machines, tasks));
        }
        bounds.makespan = bounds.makespan.max(heaviest_load(model));
        bounds
    }

    /// On a tie the earlier witness stays, which is the easier one to follow.
    fn raise(&mut self, proof: Proof) {
        if proof.lower_bound > self.max_lateness() {
            self.lateness = Some(proof);
        }
    }

    pub fn max_lateness(&self) -> i64 {
        self.lateness.as_ref().map_or(i64::MIN, |proof| proof.lower_bound)
    }

    /// For each goal.
    pub fn floor(&self) -> Cost {
        (self.max_lateness(), self.total_tardiness, self.makespan)
    }

    pub fn proof(self, model: &Model) -> Option<Proof> {
        self.lateness.filter(|_| !model.is_all_stock)
    }
}

/// When the busiest machine can have done the steps that have no other.
fn heaviest_load(model: &Model) -> i64 {
    let mut loads = vec![0; model.machines.len()];
    for step in (0..model.steps.len()).filter(|&step| model.choices_of(step).len() == 1) {
        model.choices_of(step).for_each(|(_, choice)| loads[choice.machine] += choice.duration);
    }
    let loaded = model.machines.iter().zip(loads).filter(|&(_, load)| load > 0);
    loaded.map(|(machine, load)| machine.off.run(0, load).end).max().unwrap_or(0)
}

/// The sets of machines to try, each with the tasks that can run nowhere else: each machine, each
/// set of alternatives, and all machines together.
fn confined_work<'a>(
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

/// The best witness for these machines, by Jackson's preemptive rule: pooled into one machine that
/// may interrupt a task, they do best to run the waiting one with the earliest label.
fn bottleneck(model: &Model, machines: Vec<usize>, mut tasks: Vec<Task>) -> Proof {
    let pool = Pool::new(model, &machines);
    tasks.sort_unstable_by_key(|task| task.head);
    let mut arrivals = tasks.iter().map(|task| (pool.capacity_by(task.head), task)).peekable();
    let (mut waiting, mut done) = (BinaryHeap::new(), 0);
    let (mut lower_bound, mut due_by_slot) = (i64::MIN, 0);
    loop {
        while let Some((_, task)) = arrivals.next_if(|&(arrival, _)| arrival <= done) {
            waiting.push(Reverse((task.label, i128::from(task.work))));
        }
        match (waiting.pop(), arrivals.peek()) {
            (None, None) => break,
            (None, Some(&(arrival, _))) => done = arrival,
            (Some(Reverse((label, work))), Some(&(arrival, _))) if done + work > arrival => {
                waiting.push(Reverse((label, done + work - arrival)));
                done = arrival;
            }
            (Some(Reverse((label, work))), _) => {
                done += work;
                if pool.when_done(done) - label > lower_bound {
                    (lower_bound, due_by_slot) = (pool.when_done(done) - label, label);
                }
            }
        }
    }

    // The latest task ended a run of tasks that were all as urgent. Find where that run began.
    tasks.retain(|task| task.label <= due_by_slot);
    let (mut work, mut best) = (0, (i128::MIN, 0, 0));
    for arriving in tasks.chunk_by(|left, right| left.head == right.head).rev() {
        work += arriving.iter().map(|task| task.work).sum::<i64>();
        best = best.max((
            pool.capacity_by(arriving[0].head) + i128::from(work),
            work,
            arriving[0].head,
        ));
    }
    let (done, work_slots, from_slot) = best;
    let witness = Witness::Bottleneck { machines, work_slots, from_slot, due_by_slot };
    Proof::new(pool.when_done(done) - due_by_slot, witness)
}

/// The working slots of several machines together.
struct Pool {
    /// From slot 0 on, each time that the number of working machines changes.
    pieces: Vec<Piece>,
}

struct Piece {
    start: i64,
    capacity_before: i128,
    working: i128,
}

impl Pool {
    fn new(model: &Model, machines: &[usize]) -> Self {
        let off = machines.iter().flat_map(|&machine| model.machines[machine].off.stretches());
        let mut changes: Vec<_> = off.flat_map(|off| [(off.start, -1), (off.end, 1)]).collect();
        changes.sort_unstable();
        let mut pieces =
            vec![Piece { start: 0, capacity_before: 0, working: machines.len() as i128 }];
        for (start, change) in changes {
            let last = &pieces[pieces.len() - 1];
            let (capacity_before, working) = (last.capacity_by(start), last.working + change);
            pieces.push(Piece { start, capacity_before, working });
        }
        Self { pieces }
    }

    fn capacity_by(&self, slot: i64) -> i128 {
        self.pieces[self.pieces.partition_point(|piece| piece.start <= slot) - 1].capacity_by(slot)
    }

    /// The first slot by which the capacity is `work`, which is at least 1.
    fn when_done(&self, work: i128) -> i64 {
        let piece = &self.pieces[self.pieces.partition_point(|it| it.capacity_before < work) - 1];
        piece.start + ((work - piece.capacity_before + piece.working - 1) / piece.working) as i64
    }
}

impl Piece {
    fn capacity_by(&self, slot: i64) -> i128 {
        self.capacity_before + self.working * i128::from(slot - self.start)
    }
}
