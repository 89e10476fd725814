//! What no schedule can beat, with witnesses for the maximum lateness and for the goal.

mod pool;
mod prices;
mod work;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cost::{Cost, Measure};
use super::model::Model;
use super::{GoalProof, Proof, Witness};
use pool::{Pool, Supply};
use work::{Task, Work};

#[derive(Default)]
pub struct Bounds {
    /// For the dated jobs, or for the makespan if all are stock.
    lateness: Option<Proof>,
    /// For each job, its end with the shop to itself.
    earliest_ends: Vec<i64>,
    /// If the goal is a sum over jobs: its rank and its bound.
    goal: Option<(usize, GoalProof)>,
    /// For each dated job under such a goal, about when it would end in a good schedule.
    pub suggested_ends: Vec<i64>,
}

impl Bounds {
    pub fn of(model: &Model) -> Self {
        let (heads, earliest_ends) = model.earliest_times();
        let (mut bounds, work) = (Self::default(), Work::of(model, &heads));
        for (job, end) in model.jobs.iter().zip(&earliest_ends) {
            if let Some(due) = job.due {
                bounds.raise(Proof::new(end - due, Witness::LongJob { job: job.source }));
            }
        }
        bounds.earliest_ends = earliest_ends;
        for (supply, tasks) in work.confined(model) {
            bounds.raise(bottleneck(model, supply, tasks));
        }
        let is_of_goal = |measure| {
            matches!(measure, Measure::MaxLateness | Measure::LateWeight | Measure::Tardiness)
        };
        let rank = model.criteria.iter().position(|criterion| is_of_goal(criterion.measure));
        if let Some(rank) = rank.filter(|&it| model.criteria[it].measure != Measure::MaxLateness) {
            let (criterion, sets) = (&model.criteria[rank], work.confined(model));
            let (mut proof, ends) = prices::find(model, criterion, &bounds.earliest_ends, sets);
            let most = if criterion.measure == Measure::LateWeight { 1 } else { i64::MAX };
            proof.lower_bound = proof.lower_bound.max(bounds.max_lateness().min(most));
            (bounds.goal, bounds.suggested_ends) = (Some((rank, proof)), ends);
        }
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

    /// Unless the goal is the maximum lateness.
    pub fn goal_rank(&self) -> Option<usize> {
        self.goal.as_ref().map(|&(rank, _)| rank)
    }

    pub fn floor(&self, model: &Model) -> Cost {
        Cost::of(model.criteria.iter().enumerate().map(|(rank, criterion)| {
            let proven = match (&self.goal, criterion.measure) {
                (Some((own, proof)), _) if *own == rank => proof.lower_bound,
                (_, Measure::MaxLateness) => self.max_lateness(),
                (_, Measure::End) if model.is_all_stock => self.max_lateness(),
                (_, Measure::End) => heaviest_load(model),
                _ => 0,
            };
            criterion.value(&self.earliest_ends, 0).max(proven.into())
        }))
    }

    pub fn proofs(self, model: &Model) -> (Option<Proof>, Option<GoalProof>) {
        (self.lateness.filter(|_| !model.is_all_stock), self.goal.map(|(_, proof)| proof))
    }
}

/// When the busiest machine can have done the steps that have no other.
fn heaviest_load(model: &Model) -> i64 {
    let mut loads = vec![0; model.machines.len()];
    for step in (0..model.steps.len()).filter(|&step| model.choices_of(step).len() == 1) {
        model.choices_of(step).for_each(|(_, choice)| loads[choice.machine] += choice.duration);
    }
    let loaded = model.machines.iter().zip(loads).filter(|&(it, load)| load > 0 && !it.is_outside);
    loaded.map(|(machine, load)| machine.off.run(0, load).end).max().unwrap_or(0)
}

/// The best witness for a supply, by Jackson's preemptive rule: pooled into one machine that
/// may interrupt a task, it does best to run the waiting one with the earliest label.
fn bottleneck(model: &Model, supply: Supply, mut tasks: Vec<Task>) -> Proof {
    let pool = Pool::new(model, &supply);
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
    let witness = match supply {
        Supply::Machines(machines) => {
            Witness::Bottleneck { machines, work_slots, from_slot, due_by_slot }
        }
        Supply::Resource(resource) => {
            Witness::Resource { resource, work_slots, from_slot, due_by_slot }
        }
    };
    Proof::new(pool.when_done(done) - due_by_slot, witness)
}
