//! Lowering one measure by simulated annealing, without giving up anything that ranks higher.
//!
//! Heads and tails cannot judge a sum over jobs, so each move is tried out. One that costs something is
//! kept too, at random and ever less often, to get past ridges.

use fastrand::Rng;

use super::Found;
use super::budget::Budget;
use super::draft::Draft;
use super::shifts::Shifts;
use crate::shop::baseline::Baseline;
use crate::shop::cost::{Cost, Criterion, Fold};
use crate::shop::model::{Model, Pick};

const UNITS_PER_MOVE: usize = 30;
/// Temperatures are in slots of a mean operation's length, for a job of the mean weight.
const LAST_TEMPERATURE: f64 = 0.04;
const MOVES_AT_ONE_TEMPERATURE: u32 = 64;
/// With fewer steps, what ranks higher may leave a schedule no way out, so a walk first stumbles.
const FEW_STEPS: usize = 60;
/// Where late jobs are counted, a walk takes each to cost so many mean operations, and each slot of its
/// lateness one more, up to a cap. That draws in the jobs that are nearly on time, and leaves the rest free.
const COST_OF_BEING_LATE: i64 = 2;
const CAP_ON_LATENESS: i64 = 4;

/// What a walk is to do.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub model: &'a Model,
    /// If moves from it have a price.
    pub baseline: Option<&'a Baseline>,
    /// Of the criterion to lower.
    pub rank: usize,
    /// No criterion can be lower, or it would gain nothing.
    pub floor: Cost,
}

impl Task<'_> {
    pub fn cost(&self, order: &[Pick]) -> Cost {
        let moves = self.baseline.map_or(0, |it| it.moved_steps(self.model, order).count());
        self.priced(self.model.cost(order), moves)
    }

    /// A walk that weighs moves is a replan's first try at all that ranks higher, too.
    pub fn is_done(&self, cost: Cost) -> bool {
        let floor = self.priced(self.floor, 0);
        match self.rank == Baseline::priced_rank(self.model).0 {
            true => cost.down_to(self.rank) <= floor.down_to(self.rank),
            false => cost.0[self.rank] <= floor.0[self.rank],
        }
    }

    fn priced(&self, cost: Cost, moves: usize) -> Cost {
        let cost = Cost::of(cost.0.into_iter().zip(self.floor.0).map(|(it, floor)| it.max(floor)));
        self.baseline.map_or(cost, |baseline| baseline.with_price(self.model, cost, moves))
    }
}

struct Walk<'a> {
    task: Task<'a>,
    criterion: &'a Criterion,
    draft: Draft<'a>,
    shifts: Shifts<'a>,
    /// Of the schedule that was last kept.
    cost: Cost,
    energy: i128,
    mean_duration: i64,
    /// See [`Baseline::priced_rank`].
    priced: (usize, i128),
}

/// Cools from the temperature `boldness` over the part of the budget that it is given.
pub fn walk(task: Task, from: &[Pick], boldness: f64, budget: &mut Budget, rng: &mut Rng) -> Found {
    let mut walk = Walk::new(task, from);
    budget.spend(20 * from.len());
    // Timing a step takes about four times as long if the model is not plain. Where there are
    // resources, the budget's own price already includes that.
    let units_per_step = if task.model.is_plain || task.model.has_needs() { 1 } else { 4 };
    let mut best = Found { order: from.to_vec(), cost: task.cost(from) };
    let scale = walk.typical_rise();
    // Few of the moves that a hot walk strays by find their way back.
    let boldness = if task.baseline.is_some() { boldness / 2.0 } else { boldness };
    let (mut temperature, mut tries) = (0.0, 0_u32);
    if from.len() < FEW_STEPS {
        walk.stumble(rng);
    }
    while !budget.is_spent() {
        if tries % MOVES_AT_ONE_TEMPERATURE == 0 {
            if task.is_done(best.cost) {
                break;
            }
            let left = budget.left_of_walk();
            temperature = scale * (LAST_TEMPERATURE + boldness * left * left);
        }
        tries = tries.wrapping_add(1);
        if walk.try_a_move((temperature * exponential(rng)) as i64, rng) {
            budget.spend(3 * task.model.jobs.len());
            if walk.cost < best.cost {
                walk.draft.save(&mut best.order);
                best.cost = walk.cost;
                budget.spend(from.len());
            }
        }
        let steps_timed = std::mem::take(&mut walk.draft.steps_timed) * units_per_step;
        let dragged = walk.shifts.moved.len() * usize::from(task.model.has_assemblies);
        budget.spend(UNITS_PER_MOVE * (1 + dragged) + steps_timed + task.model.jobs.len() / 4);
    }
    best
}

/// About the negative logarithm of a random share, but the same on every computer.
fn exponential(rng: &mut Rng) -> f64 {
    (f64::from(rng.u32(..).leading_zeros()) + rng.f64()) * std::f64::consts::LN_2
}

impl<'a> Walk<'a> {
    fn new(task: Task<'a>, order: &[Pick]) -> Self {
        let Task { model, baseline, rank, .. } = task;
        let mut walk = Self {
            task,
            criterion: &model.criteria[rank],
            draft: Draft::new(model, order, baseline),
            shifts: Shifts::new(model, baseline),
            cost: Cost::default(),
            energy: 0,
            mean_duration: model.mean_duration().min(1 << 58),
            priced: baseline.map_or((usize::MAX, 1), |_| Baseline::priced_rank(model)),
        };
        walk.take_stock();
        walk
    }

    /// About what a poor move adds to the energy.
    fn typical_rise(&self) -> f64 {
        let weights = self.task.model.jobs.iter().map(|job| job.weight);
        let weight = match self.criterion.measure.fold() {
            Fold::Sum | Fold::Count => {
                weights.sum::<i64>() as f64 / self.task.model.jobs.len() as f64
            }
            Fold::Worst | Fold::Changeovers => 1.0,
        };
        let slot = if self.task.rank <= self.priced.0 { self.priced.1 } else { 1 };
        self.mean_duration as f64 * weight * slot as f64
    }

    /// Keeps it if it lowers what ranks higher, or leaves that alone and adds at most `allowance`.
    fn try_a_move(&mut self, allowance: i64, rng: &mut Rng) -> bool {
        if !self.shifts.propose(&self.draft, rng) {
            return false;
        }
        self.draft.try_out(&self.shifts.moved);
        let higher = (0..self.task.rank).map(|rank| self.value(rank));
        let order = higher.cmp(self.cost.0[..self.task.rank].iter().copied());
        let is_kept =
            order.then_with(|| self.energy().cmp(&(self.energy + i128::from(allowance)))).is_le();
        if is_kept {
            self.draft.keep();
            self.take_stock();
        }
        is_kept
    }

    /// Goes a few moves away, whatever they cost.
    fn stumble(&mut self, rng: &mut Rng) {
        for _ in 0..rng.u8(..5) {
            if self.shifts.propose(&self.draft, rng) {
                self.draft.try_out(&self.shifts.moved);
                self.draft.keep();
                self.take_stock();
            }
        }
    }

    #[inline]
    fn value(&self, rank: usize) -> i128 {
        let timing = &self.draft.reached.timing;
        let value = self.task.model.criteria[rank].value(&timing.parts, timing.changeover_slots);
        let value = value.max(self.task.floor.0[rank]);
        if rank == self.priced.0 { self.with_price(value) } else { value }
    }

    fn with_price(&self, slots: i128) -> i128 {
        let price = self.task.baseline.map_or(0, |it| it.price.of(self.draft.reached.strays));
        self.priced.1 * slots + price
    }

    /// What the walk goes by, which is smoother than the criterion's value.
    #[inline]
    fn energy(&self) -> i128 {
        let slots = match self.criterion.measure.fold() {
            Fold::Count => {
                let ends = self.criterion.deadlines.iter().zip(&self.draft.reached.timing.parts);
                ends.map(|(it, &end)| {
                    let miss = (end - it.slot).max(0);
                    i128::from(it.weight)
                        * i128::from(
                            i64::from(miss > 0) * COST_OF_BEING_LATE * self.mean_duration
                                + miss.min(CAP_ON_LATENESS * self.mean_duration),
                        )
                })
                .sum()
            }
            _ if self.task.rank == self.priced.0 => return self.value(self.task.rank),
            _ => self.value(self.task.rank),
        };
        if self.task.rank < self.priced.0 { self.with_price(slots) } else { slots }
    }

    /// After a move has been kept.
    fn take_stock(&mut self) {
        let (model, draft) = (self.task.model, &self.draft);
        self.cost = Cost::of((0..model.criteria.len()).map(|rank| self.value(rank)));
        self.energy = self.energy();
        let Shifts { targets, strays, .. } = &mut self.shifts;
        strays.clear();
        if self.task.baseline.is_some() {
            strays.extend((0..draft.step_count()).filter(|&step| draft[step].is_stray));
        }
        targets.clear();
        for (rank, criterion) in model.criteria.iter().enumerate().take(self.task.rank + 1) {
            let ends = &draft.reached.timing.parts;
            let least_miss = match criterion.measure.fold() {
                Fold::Worst => criterion.value(ends, 0) as i64,
                _ if rank == self.task.rank => 1,
                _ => continue,
            };
            let last_steps = model.jobs.iter().map(|job| Some(job.last_step()));
            let last_steps = last_steps.chain(draft.last_steps.iter().copied());
            for ((deadline, end), step) in criterion.deadlines.iter().zip(ends).zip(last_steps) {
                let is_target = deadline.weight > 0 && end - deadline.slot >= least_miss;
                targets.extend(step.filter(|&step| is_target && step < draft.step_count()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::shop::first_plan;
    use crate::shop::price::Price;
    use crate::shop::search::samples;
    use crate::shop::search::timed::Timed;
    use crate::shop::search::window::Window;
    use crate::shop::steady::{Hand, Held};

    fn wander(model: &Model, order: &[Pick], baseline: Option<&Baseline>, rng: &mut Rng) -> usize {
        let task = Task { model, baseline, rank: 1, floor: Cost([i64::MIN.into(); 6]) };
        let (mut walk, mut order, mut kept) = (Walk::new(task, order), Vec::new(), 0);
        for _ in 0..100 {
            if rng.u8(..8) == 0 {
                walk.stumble(rng);
            }
            kept += usize::from(walk.try_a_move(rng.i64(0..20), rng));
            walk.draft.save(&mut order);
            assert_eq!(walk.cost, task.cost(&order));
            let mut has_run = vec![false; order.len()];
            for &Pick { step, .. } in &order {
                assert!(model.steps_before(step).all(|it| has_run[it as usize]));
                assert!(!std::mem::replace(&mut has_run[step as usize], true));
            }
        }
        kept
    }

    #[test]
    fn after_any_moves_the_draft_is_a_schedule_and_costs_what_timing_it_in_full_gives() {
        let mut kept = 0;
        for seed in 0..80 {
            let rng = &mut Rng::with_seed(seed);
            let model = match seed % 4 {
                0 | 1 => samples::shop(rng, seed % 2 == 0),
                _ => Model::new(&samples::tied_problem(rng, seed % 2 == 0)).unwrap(),
            };
            let timed = Timed::new(&model, &first_plan::dispatch(&model));
            let held = |&pick: &Pick| Held {
                job: model.steps[pick.step as usize].job,
                machine: match model.steps[pick.step as usize].is_outside() {
                    true => u32::MAX,
                    false => model.machine_of(pick) as u32,
                },
            };
            let operations = timed.order.iter().map(held).filter(|it| it.job % 5 > 0).collect();
            let hand = Hand { operations, ..Hand::default() };
            let baseline = hand.baseline(&model, Price::beyond_one_swap(4));
            kept += wander(&model, &timed.order, Some(&baseline), rng);

            let target = model.cost(&timed.order);
            let window = Window::cut(&model, &timed, 10..40, &model.criteria, target);
            let baseline = baseline.of_window(&model, window.before, &window.steps);
            kept += wander(&window.model, &window.order, rng.bool().then_some(&baseline), rng);
        }
        assert!(kept > 2000, "{kept}");
    }
}
