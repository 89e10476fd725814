//! Lowering the total tardiness or the makespan, without giving up anything that ranks higher.
//!
//! Heads and tails cannot judge a sum over jobs, so each move is tried out. A move takes one step to
//! another time or machine, and drags along as much of its job as must go with it. One that costs a
//! little is kept too, at random, to get past ridges.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::draft::Draft;
use crate::shop::baseline::Baseline;
use crate::shop::model::{Cost, Model, Pick};
use crate::shop::price::SLOT;

const UNITS_PER_MOVE: usize = 70;
const UNITS_PER_VISIT: usize = 10;
const UNBOUNDED: Cost = (i64::MAX, i128::MAX, i64::MAX);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Tardiness,
    Makespan,
}

struct Walk<'a> {
    model: &'a Model,
    goal: Goal,
    /// Any less would gain nothing.
    least_lateness: i64,
    baseline: Option<&'a Baseline>,
    draft: Draft<'a>,
    step_count: u32,
    cost: Cost,
    /// The steps that have moved from the baseline.
    strays: Vec<u32>,
    /// The last steps of the jobs that the goal is about.
    culprits: Vec<u32>,
    /// The steps that a move takes along, in their job's order, each with the start it aims for.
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
    // What a slot of tardiness counts as.
    let slot = baseline.map_or(1, |_| SLOT);
    let is_settled = |(lateness, tardiness, makespan): Cost| match goal {
        Goal::Tardiness => lateness <= floor.0 && tardiness <= slot * floor.1,
        Goal::Makespan => makespan <= floor.2 || (model.is_all_stock && lateness <= floor.0),
    };
    if is_settled(walk.cost) {
        return None;
    }
    let (mut least, mut best) = (walk.cost, walk.draft.starts().collect::<Vec<_>>());
    let (mean_duration, mut since_best) = (model.mean_duration(), 0);
    while !is_settled(least) && !budget.is_spent() {
        since_best += 1;
        if since_best > from.len() * from.len() {
            walk = Walk::new(model, &in_order(&mut best.clone()), goal, floor.0, baseline);
            walk.stumble(rng);
            budget.spend(16 * from.len());
            since_best = 0;
        }
        let allowance = rng.i64(0..=mean_duration) >> rng.u32(..4);
        // A window's brief search starts bolder, and cools.
        let allowance =
            budget.left_of_part().map_or(allowance, |left| (allowance as f64 * 2.0 * left) as i64);
        let (lateness, tardiness, makespan) = walk.cost;
        let most = match goal {
            _ if model.is_all_stock && baseline.is_none() => {
                (lateness + allowance, i128::MAX, i64::MAX)
            }
            Goal::Tardiness => (lateness, tardiness + slot * i128::from(allowance), i64::MAX),
            Goal::Makespan => (lateness, tardiness, makespan + allowance),
        };
        let is_kept = walk.try_a_move(most, rng);
        budget.spend(UNITS_PER_MOVE + UNITS_PER_VISIT * std::mem::take(&mut walk.draft.visits));
        if is_kept {
            budget.spend(2 * model.jobs.len() + baseline.map_or(0, |_| from.len() / 2));
            if walk.cost < least {
                best.clear();
                best.extend(walk.draft.starts());
                budget.spend(from.len() / 2);
                (least, since_best) = (walk.cost, 0);
            }
        }
    }
    Some(Found { order: in_order(&mut best), cost: least })
}

fn in_order(starts: &mut [(i64, Pick)]) -> Vec<Pick> {
    starts.sort_by_key(|&(start, _)| start);
    starts.iter().map(|&(_, pick)| pick).collect()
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
            draft: Draft::new(model, order, baseline),
            step_count: order.len() as u32,
            cost: Cost::default(),
            strays: Vec::new(),
            culprits: Vec::new(),
            moved: Vec::new(),
        };
        walk.keep(walk.drafted_cost());
        walk
    }

    fn drafted_cost(&self) -> Cost {
        let (lateness, tardiness, makespan) = self.draft.cost();
        (lateness.max(self.least_lateness), tardiness, makespan)
    }

    /// Keeps it if it costs no more than `most` in each respect, or lowers the maximum lateness.
    fn try_a_move(&mut self, most: Cost, rng: &mut Rng) -> bool {
        let settled = self.propose(rng) && self.draft.settle(most);
        let cost = settled.then(|| self.drafted_cost());
        let kept = cost.filter(|cost| cost.0 < self.cost.0 || cost.1 <= most.1);
        match kept {
            Some(cost) => self.keep(cost),
            None => self.draft.take_back(),
        }
        kept.is_some()
    }

    /// Goes a few moves away, whatever they cost.
    fn stumble(&mut self, rng: &mut Rng) {
        for _ in 0..rng.u8(1..5) {
            self.try_a_move(UNBOUNDED, rng);
        }
    }

    fn keep(&mut self, cost: Cost) {
        self.draft.keep();
        self.cost = cost;
        self.strays.clear();
        if self.baseline.is_some() {
            self.strays.extend(self.draft.strays());
        }
        let culprits = self.draft.finishes().filter(|&(step, (lateness, tardiness, end))| {
            self.draft.is_step(step)
                && match self.goal {
                    Goal::Tardiness => tardiness > 0 || lateness >= cost.0,
                    Goal::Makespan => end == cost.2,
                }
        });
        self.culprits.clear();
        self.culprits.extend(culprits.map(|(step, _)| step));
    }

    /// Makes a move in the draft. False if it changes nothing.
    fn propose(&mut self, rng: &mut Rng) -> bool {
        if !self.strays.is_empty() && rng.u8(..3) == 0 {
            return self.return_home(self.strays[rng.u32(..self.strays.len() as u32) as usize]);
        }
        let step = match rng.u8(..8) {
            chance if chance == 0 || self.culprits.is_empty() => rng.u32(..self.step_count),
            _ => self.step_that_holds_up_a_culprit(rng),
        };
        let mut rival = step;
        for _ in 0..=rng.u32(..).trailing_zeros() {
            rival = self.draft.machine_before(rival).unwrap_or(rival);
        }
        let (node, rival_node, keep_gaps) = (self.draft[step], self.draft[rival], rng.bool());
        let mut choices = self.model.choices_of(step as usize);
        let choice =
            choices.nth(rng.u32(..choices.len() as u32) as usize).map_or(node.choice, |it| it.0);
        if choice != node.choice && rng.bool() {
            let start = node.start - rng.i64(0..=node.end - rival_node.start);
            match rng.bool() {
                true => self.exchange(Pick { step, choice }, start),
                false => self.shift(Pick { step, choice }, start, false),
            }
        } else if rng.bool() {
            self.shift(Pick { step, choice: node.choice }, rival_node.start, keep_gaps)
        } else {
            let much_later = (node.end - node.start).saturating_mul(rng.i64(0..16));
            let start = node.start + if rng.u8(..4) == 0 { much_later.min(self.cost.2) } else { 0 };
            self.shift(Pick { step: rival, choice: rival_node.choice }, start + 1, keep_gaps)
        }
    }

    /// The step changes places with one on another machine, which leaves both machines as full.
    fn exchange(&mut self, pick: Pick, start: i64) -> bool {
        let (model, node) = (self.model, self.draft[pick.step]);
        let own_machine = model.machine_of(Pick { choice: node.choice, ..pick });
        let other = self.draft.step_from(model.machine_of(pick), start).and_then(|step| {
            let (choice, _) =
                model.choices_of(step as usize).find(|it| it.1.machine == own_machine)?;
            let is_another_job =
                model.steps[step as usize].job != model.steps[pick.step as usize].job;
            is_another_job.then_some(Pick { step, choice })
        });
        let Some(other) = other else { return self.shift(pick, start, false) };
        self.shift(pick, self.draft[other.step].start, false);
        self.shift(other, node.start, false)
    }

    /// Puts a step on its machine in the baseline, right after the step that it followed there.
    fn return_home(&mut self, step: u32) -> bool {
        let place = self.baseline.and_then(|it| it.place(step));
        let mut choices = self.model.choices_of(step as usize);
        let own =
            choices.find(|(_, it)| place.is_some_and(|place| place.machine as usize == it.machine));
        let pick = Pick { step, choice: own.map_or(self.draft[step].choice, |(index, _)| index) };
        let behind = place.and_then(|place| place.behind).filter(|&it| self.draft.is_step(it));
        self.shift(pick, behind.map_or(0, |it| self.draft[it].start + 1), false)
    }

    /// A step on the longest path to a culprit. Those near its end are likelier.
    fn step_that_holds_up_a_culprit(&self, rng: &mut Rng) -> u32 {
        let mut step = self.culprits[rng.u32(..self.culprits.len() as u32) as usize];
        let stays_in_job = rng.bool();
        let reach = 2 << rng.u32(1..7);
        for _ in 0..rng.u32(..reach) {
            let job = &self.model.job_of(step as usize).steps;
            step = match self.draft.held_up_by(step) {
                Some(before) if !stays_in_job => before,
                _ if step as usize > job.start => step - 1,
                _ if stays_in_job => job.end as u32 - 1,
                _ => break,
            };
        }
        step
    }

    /// Puts a step at `start`, with those of its job that would be out of order. With `keep_gaps`,
    /// they go far enough to leave each other time.
    fn shift(&mut self, pick: Pick, start: i64, keep_gaps: bool) -> bool {
        let (model, draft) = (self.model, &mut self.draft);
        let job = &model.job_of(pick.step as usize).steps;
        let own = |step: usize| Pick { step: step as u32, choice: draft[step as u32].choice };
        let gap_after = |step: usize| {
            let length = model.choices[own(step).choice as usize].duration + model.steps[step].wait;
            length * i64::from(keep_gaps)
        };
        let earlier = (job.start..pick.step as usize).rev().scan(start, |start, step| {
            *start -= gap_after(step);
            (draft[step as u32].start >= *start).then(|| (*start, own(step)))
        });
        let later = (pick.step as usize + 1..job.end).scan(start, |start, step| {
            *start += gap_after(step - 1);
            (draft[step as u32].start <= *start).then(|| (*start, own(step)))
        });
        self.moved.clear();
        self.moved.extend(earlier);
        self.moved.reverse();
        self.moved.extend([(start, pick)].into_iter().chain(later));
        self.moved
            .iter()
            .rev()
            .fold(false, |changed, &(start, pick)| draft.put(pick, start) | changed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shop::first_plan;
    use crate::shop::price::Price;
    use crate::shop::search::samples;
    use crate::shop::search::window::{Timed, Window};
    use crate::shop::steady::{Hand, Held};
    use crate::shop::timing::Timing;

    fn wander(model: &Model, order: &[Pick], baseline: Option<&Baseline>, rng: &mut Rng) -> usize {
        let mut walk = Walk::new(model, order, Goal::Tardiness, i64::MIN, baseline);
        let mut kept = 0;
        for _ in 0..100 {
            let most = if rng.bool() { UNBOUNDED } else { (walk.cost.0, walk.cost.1, i64::MAX) };
            kept += usize::from(walk.try_a_move(most, rng));
            let mut starts: Vec<_> = walk.draft.starts().collect();
            let (order, mut timing) = (in_order(&mut starts), Timing::new(model));
            assert!(starts.iter().all(|&(start, pick)| timing.run(model, pick).0.start == start));
            let in_full = match baseline {
                Some(baseline) => baseline.cost(model, &order),
                None => timing.cost(model, model.jobs.len()),
            };
            assert_eq!((walk.cost, walk.draft.cost()), (in_full, in_full));
        }
        kept
    }

    #[test]
    fn after_any_moves_the_draft_is_what_timing_it_in_full_gives() {
        let mut kept = 0;
        for seed in 0..40 {
            let rng = &mut Rng::with_seed(seed);
            let model = samples::shop(rng, seed % 2 == 0);
            let timed = Timed::new(&model, &first_plan::dispatch(&model));
            let held = |&pick: &Pick| Held {
                job: model.steps[pick.step as usize].job,
                machine: model.machine_of(pick) as u32,
            };
            let operations = timed.order.iter().map(held).filter(|it| it.job % 5 > 0).collect();
            let baseline =
                Hand { operations, ..Hand::default() }.baseline(&model, Price::beyond_one_swap(4));
            kept += wander(&model, &timed.order, Some(&baseline), rng);

            let window = Window::cut(&model, &timed, 10..40, timed.max_lateness);
            let baseline = baseline.of_window(&model, window.before, &window.steps);
            kept += wander(&window.model, &window.order, rng.bool().then_some(&baseline), rng);
        }
        assert!(kept > 2000, "{kept}");
    }
}
