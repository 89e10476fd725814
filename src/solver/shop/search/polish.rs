//! Lowering the total tardiness or the makespan, without giving up anything that ranks higher.
//!
//! Heads and tails cannot judge a sum over jobs, so each move is tried in full. The schedule is a
//! list in order of start. A move takes one step to another time or machine, and drags along as much
//! of its job as must go with it. One that costs a little is kept too, at random, to get past ridges.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use crate::solver::shop::model::{Cost, Model, Pick, Progress};
use crate::solver::shop::steady::{Baseline, SLOT};

const NO_STEP: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Tardiness,
    Makespan,
}

/// How a step runs in the present schedule.
#[derive(Clone, Copy, Default)]
struct Timing {
    start: i64,
    end: i64,
    choice: u32,
    machine_before: u32,
    waited_for_machine: bool,
}

struct Walk<'a> {
    model: &'a Model,
    goal: Goal,
    /// Any less would gain nothing.
    least_lateness: i64,
    /// If there is one, the price of the moves from it counts as tardiness.
    baseline: Option<&'a Baseline>,
    /// The steps that have moved from it.
    strays: Vec<u32>,
    /// The jobs in the schedule are the model's first so many.
    job_count: usize,
    order: Vec<Pick>,
    cost: Cost,
    timings: Vec<Timing>,
    /// The last steps of the jobs that the goal is about.
    culprits: Vec<u32>,
    progress: Progress,
    trial: Vec<Pick>,
    /// The steps that the move takes along, in their job's order, each with the start it aims for.
    moved: Vec<(i64, Pick)>,
}

/// `None` if the schedule is already down to the `floor` for the goal.
pub fn walk(
    model: &Model,
    from: &[Pick],
    goal: Goal,
    baseline: Option<&Baseline>,
    floor: Cost,
    budget: &mut Budget,
    rng: &mut Rng,
) -> Option<Found> {
    let mut walk = Walk::new(model, from, goal, floor.0, baseline);
    budget.spend(8 * from.len());
    let slot = walk.slot();
    let is_settled = |(lateness, tardiness, makespan): Cost| match goal {
        Goal::Tardiness => lateness <= floor.0 && tardiness <= slot * floor.1,
        Goal::Makespan => makespan <= floor.2 || (model.is_all_stock && lateness <= floor.0),
    };
    let mut best = Found { order: walk.order.clone(), cost: walk.cost };
    if is_settled(best.cost) {
        return None;
    }
    let mean_duration = model.mean_duration();
    let mut since_best = 0;
    while !is_settled(best.cost) && !budget.is_spent() {
        since_best += 1;
        if since_best > from.len() * from.len() {
            walk.restart_near(&best.order, rng);
            budget.spend(16 * from.len());
            since_best = 0;
        }
        walk.propose(rng);
        let allowance = rng.i64(0..=mean_duration) >> rng.u32(..4);
        // A window's brief search starts bolder, and cools.
        let allowance =
            budget.left_of_part().map_or(allowance, |left| (allowance as f64 * 2.0 * left) as i64);
        let (lateness, tardiness, makespan) = walk.cost;
        let most = match goal {
            _ if model.is_all_stock && walk.baseline.is_none() => {
                (lateness + allowance, i128::MAX, i64::MAX)
            }
            Goal::Tardiness => (lateness, tardiness + slot * i128::from(allowance), i64::MAX),
            Goal::Makespan => (lateness, tardiness, makespan + allowance),
        };
        let (is_kept, steps_run) = walk.try_out(most);
        let priced = if walk.baseline.is_some() { from.len() / 2 } else { 0 };
        budget.spend(from.len() / 2 + priced + steps_run * 3 / 2 + model.machines.len() / 2 + 100);
        if is_kept {
            walk.adopt_trial();
            budget.spend(4 * from.len());
            if walk.cost < best.cost {
                best.order.clone_from(&walk.order);
                (best.cost, since_best) = (walk.cost, 0);
            }
        }
    }
    Some(best)
}

impl<'a> Walk<'a> {
    fn new(
        model: &'a Model,
        order: &[Pick],
        goal: Goal,
        least_lateness: i64,
        baseline: Option<&'a Baseline>,
    ) -> Self {
        let mut walk = Self {
            model,
            goal,
            least_lateness,
            baseline,
            strays: Vec::new(),
            job_count: if order.len() < model.steps.len() {
                model.dated_jobs
            } else {
                model.jobs.len()
            },
            order: Vec::new(),
            cost: Cost::default(),
            timings: vec![Timing::default(); order.len()],
            culprits: Vec::new(),
            progress: Progress::new(model),
            trial: order.to_vec(),
            moved: Vec::new(),
        };
        walk.adopt_trial();
        walk
    }

    /// What a slot of tardiness counts as.
    fn slot(&self) -> i128 {
        self.baseline.map_or(1, |_| SLOT)
    }

    fn adopt_trial(&mut self) {
        let model = self.model;
        std::mem::swap(&mut self.order, &mut self.trial);
        self.progress.reset(model);
        let mut last_steps = vec![NO_STEP; model.machines.len()];
        for &pick in &self.order {
            let (machine, job) =
                (model.choices[pick.choice as usize].machine, model.steps[pick.step as usize].job);
            let machine_before = std::mem::replace(&mut last_steps[machine], pick.step);
            let waited_for_machine = machine_before != NO_STEP
                && self.progress.machines[machine].0 > self.progress.parts[job as usize];
            let (slots, _) = self.progress.run(model, pick);
            self.timings[pick.step as usize] = Timing {
                start: slots.start,
                end: slots.end,
                choice: pick.choice,
                machine_before,
                waited_for_machine,
            };
        }
        self.order.sort_by_key(|pick| self.timings[pick.step as usize].start);

        self.cost = self.progress.cost(model, self.job_count);
        self.cost.0 = self.cost.0.max(self.least_lateness);
        if let Some(baseline) = self.baseline {
            self.strays.clear();
            self.strays.extend(baseline.moved_steps(model, &self.order));
            self.cost.1 = SLOT * self.cost.1 + baseline.price.of(self.strays.len());
        }
        let (max_lateness, _, makespan) = self.cost;
        let jobs = model.jobs[..self.job_count].iter().zip(&self.progress.parts);
        let culprits = jobs.filter(|&(job, &end)| match self.goal {
            Goal::Tardiness => {
                job.deadline.tardiness(end) > 0
                    || job.due.is_some_and(|due| end - due >= max_lateness)
            }
            Goal::Makespan => end == makespan,
        });
        self.culprits.clear();
        self.culprits.extend(culprits.map(|(job, _)| job.steps.end as u32 - 1));
        let awaited = model.machines.iter().zip(last_steps).filter(|&(machine, last)| {
            let end = self.timings.get(last as usize).map(|timing| timing.end);
            machine
                .closing
                .zip(end)
                .is_some_and(|(closing, end)| closing.deadline.tardiness(end) > 0)
        });
        self.culprits.extend(awaited.map(|(_, last)| last));
    }

    /// Goes a few moves away from a schedule, whatever they cost.
    fn restart_near(&mut self, order: &[Pick], rng: &mut Rng) {
        order.clone_into(&mut self.trial);
        for _ in 0..rng.u8(1..5) {
            self.adopt_trial();
            self.propose(rng);
        }
        self.adopt_trial();
    }

    /// Makes `trial` a neighbour of the schedule.
    fn propose(&mut self, rng: &mut Rng) {
        if !self.strays.is_empty() && rng.u8(..3) == 0 {
            return self.take_back(self.strays[rng.u32(..self.strays.len() as u32) as usize]);
        }
        let step = match rng.u8(..8) {
            chance if chance == 0 || self.culprits.is_empty() => rng.u32(..self.order.len() as u32),
            _ => self.step_that_holds_up_a_culprit(rng),
        };
        let timing = self.timings[step as usize];
        let mut rival = step;
        for _ in 0..=rng.u32(..).trailing_zeros() {
            rival = Some(self.timings[rival as usize].machine_before)
                .filter(|&it| it != NO_STEP)
                .unwrap_or(rival);
        }
        let (rival_timing, keep_gaps) = (self.timings[rival as usize], rng.bool());
        let mut choices = self.model.choices_of(step as usize);
        let choice =
            choices.nth(rng.u32(..choices.len() as u32) as usize).map_or(timing.choice, |it| it.0);
        if choice != timing.choice && rng.bool() {
            let sooner_by = rng.i64(0..=timing.end - rival_timing.start);
            self.move_earlier(Pick { step, choice }, timing.start - sooner_by, false);
        } else if rng.bool() {
            self.move_earlier(Pick { step, choice: timing.choice }, rival_timing.start, keep_gaps);
        } else {
            let much_later = (timing.end - timing.start).saturating_mul(rng.i64(0..16));
            let start =
                timing.start + if rng.u8(..4) == 0 { much_later.min(self.cost.2) } else { 0 };
            self.move_later(Pick { step: rival, choice: rival_timing.choice }, start, keep_gaps);
        }
    }

    /// Puts a step on its machine in the baseline, right after the step that it followed there.
    fn take_back(&mut self, step: u32) {
        let (timing, place) =
            (self.timings[step as usize], self.baseline.and_then(|it| it.place(step)));
        let mut choices = self.model.choices_of(step as usize);
        let own =
            choices.find(|(_, it)| place.is_some_and(|place| place.machine as usize == it.machine));
        let pick = Pick { step, choice: own.map_or(timing.choice, |(index, _)| index) };
        match place
            .and_then(|place| self.timings.get(place.behind? as usize))
            .map_or(-1, |it| it.start)
        {
            start if start >= timing.start => self.move_later(pick, start, false),
            start => self.move_earlier(pick, start + 1, false),
        }
    }

    /// A step on the longest path to a culprit. Those near its end are likelier.
    fn step_that_holds_up_a_culprit(&self, rng: &mut Rng) -> u32 {
        let mut step = self.culprits[rng.u32(..self.culprits.len() as u32) as usize];
        let stays_in_job = rng.bool();
        let reach = 2 << rng.u32(1..7);
        for _ in 0..rng.u32(..reach) {
            let (timing, job) = (&self.timings[step as usize], self.model.job_of(step as usize));
            step = match step as usize == job.steps.start {
                true if stays_in_job => job.steps.end as u32 - 1,
                _ if timing.waited_for_machine && !stays_in_job => timing.machine_before,
                true => break,
                false => step - 1,
            };
        }
        step
    }

    /// With `keep_gaps`, the job's earlier steps go far enough ahead to be done by then.
    fn move_earlier(&mut self, pick: Pick, mut start: i64, keep_gaps: bool) {
        self.moved.clear();
        self.moved.push((start, pick));
        for step in (self.model.job_of(pick.step as usize).steps.start..pick.step as usize).rev() {
            start -= self.length_of(step) * i64::from(keep_gaps);
            if self.timings[step].start < start {
                break;
            }
            self.moved.push((start, Pick { step: step as u32, choice: self.timings[step].choice }));
        }
        self.moved.reverse();
        self.merge(|moved, other| moved <= other);
    }

    fn move_later(&mut self, pick: Pick, mut start: i64, keep_gaps: bool) {
        self.moved.clear();
        self.moved.push((start, pick));
        for step in pick.step as usize + 1..self.model.job_of(pick.step as usize).steps.end {
            start += self.length_of(step - 1) * i64::from(keep_gaps);
            if self.timings[step].start > start {
                break;
            }
            self.moved.push((start, Pick { step: step as u32, choice: self.timings[step].choice }));
        }
        self.merge(|moved, other| moved < other);
    }

    fn length_of(&self, step: usize) -> i64 {
        self.model.choices[self.timings[step].choice as usize].duration
            + self.model.steps[step].wait
    }

    /// Makes `trial` the schedule with the moved steps in their new places.
    fn merge(&mut self, goes_before: impl Fn(i64, i64) -> bool) {
        let steps = self.moved[0].1.step..=self.moved[self.moved.len() - 1].1.step;
        let mut rest = self.order.as_slice();
        self.trial.clear();
        for &(start, pick) in &self.moved {
            let stays_ahead =
                |other: &Pick| !goes_before(start, self.timings[other.step as usize].start);
            let ahead;
            (ahead, rest) = rest.split_at(rest.partition_point(stays_ahead));
            self.trial.extend(ahead.iter().filter(|other| !steps.contains(&other.step)));
            self.trial.push(pick);
        }
        self.trial.extend(rest.iter().filter(|other| !steps.contains(&other.step)));
    }

    /// Whether `trial` costs no more than `most` in each respect, or lowers the maximum lateness;
    /// and how many steps it took to find out.
    fn try_out(&mut self, most: Cost) -> (bool, usize) {
        let model = self.model;
        self.progress.reset(model);
        let price = self.baseline.map_or(0, |baseline| baseline.price_of(model, &self.trial));
        let (mut cost, slot) = ((self.least_lateness, price, 0), self.slot());
        let present = self.cost.0;
        let is_too_dear = |cost: Cost| {
            cost.0 > most.0 || (cost.0 >= present && (cost.1 > most.1 || cost.2 > most.2))
        };
        for (count, &pick) in self.trial.iter().enumerate() {
            let (end, step) =
                (self.progress.run(model, pick).0.end, &model.steps[pick.step as usize]);
            if step.tail > 0 {
                continue;
            }
            let job = &model.jobs[step.job as usize];
            let lateness = job.due.map_or(i64::MIN, |due| end - due);
            cost = (
                cost.0.max(lateness),
                cost.1 + slot * job.deadline.tardiness(end),
                cost.2.max(end),
            );
            if is_too_dear(cost) {
                return (false, count);
            }
        }
        let closing = self.progress.closing_cost(model);
        (!is_too_dear((cost.0.max(closing.0), cost.1 + slot * closing.1, cost.2)), self.trial.len())
    }
}
