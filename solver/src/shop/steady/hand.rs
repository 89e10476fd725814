//! The order in hand, as a caller gives it.

use std::time::Duration;

use crate::shop::Schedule;
use crate::shop::baseline::{Baseline, Place};
use crate::shop::model::{Model, Pick};
use crate::shop::price::Price;

/// The order of an earlier schedule, in the positions of the new problem.
#[derive(Debug, Default)]
pub struct Hand {
    /// In order of start. A job's operations here are its last ones; any before them are new.
    pub operations: Vec<Held>,
    /// Jobs whose dates have changed, which are the likeliest to need another place.
    pub changed_jobs: Vec<u32>,
    /// Whether [`Aim::Adapt`](super::Aim::Adapt) also gives ready work to idle machines, where that harms no goal.
    pub feeds_idle_machines: bool,
    /// Set if nothing has changed but that there are new jobs, which may have been quoted with this
    /// effort. [`Aim::Adapt`](super::Aim::Adapt) then keeps the quote's promise.
    pub quoting_effort: Option<Duration>,
}

#[derive(Clone, Copy, Debug)]
pub struct Held {
    pub job: u32,
    /// For what was outside work, any number that is not a machine's will do.
    pub machine: u32,
}

impl Hand {
    pub(super) fn of(schedule: &Schedule) -> Self {
        let operations = schedule.operations();
        let held = operations.map(|it| Held { job: it.job as u32, machine: it.machine as u32 });
        Self { operations: held.collect(), ..Self::default() }
    }

    /// Makes the job's next operation the first of all, on this machine.
    pub fn put_first(&mut self, job: u32, machine: u32) {
        if let Some(position) = self.operations.iter().position(|held| held.job == job) {
            self.operations[..=position].rotate_right(1);
            self.operations[0].machine = machine;
        }
    }

    pub(in crate::shop) fn baseline(&self, model: &Model, price: Price) -> Baseline {
        let mut job_at = vec![0; model.jobs.len()];
        model.jobs.iter().enumerate().for_each(|(index, job)| job_at[job.source] = index);
        let (mut left, mut last_steps) =
            (self.counts(model.jobs.len()), vec![None; model.machines.len()]);
        let mut next_steps: Vec<_> = model.jobs.iter().map(|job| job.steps.start).collect();
        let (mut order, mut places) = (Vec::new(), vec![None; model.steps.len()]);
        for held in &self.operations {
            let (job, left) = (job_at[held.job as usize], &mut left[held.job as usize]);
            let step = model.jobs[job].steps.end - *left as usize;
            *left -= 1;
            order.extend((next_steps[job]..step).map(|new| pick(model, new, None)));
            let own = pick(model, step, Some(held.machine));
            order.push(own);
            next_steps[job] = step + 1;
            let is_outside = model.steps[step].is_outside();
            let machine = Some(held.machine as usize).filter(|&it| it < model.machines.len());
            let machine = machine.unwrap_or(model.machine_of(own));
            let behind = if is_outside { None } else { last_steps[machine].replace(step as u32) };
            places[step] = Some(Place { machine: machine as u32, behind, is_outside });
        }
        Baseline { order: model.with_parts_first(order), places, price }
    }

    /// How many operations of each job it has.
    pub(super) fn counts(&self, jobs: usize) -> Vec<u32> {
        let mut counts = vec![0; jobs];
        self.operations.iter().for_each(|held| counts[held.job as usize] += 1);
        counts
    }
}

/// On that machine if the step can run there, and otherwise on its quickest.
fn pick(model: &Model, step: usize, machine: Option<u32>) -> Pick {
    let choices = model.choices_of(step);
    let best = choices.min_by_key(|(_, it)| (Some(it.machine as u32) != machine, it.duration));
    Pick { step: step as u32, choice: best.map_or(0, |(index, _)| index) }
}
