//! Improving a first plan, one goal after another.

mod budget;
mod draft;
mod graph;
mod moves;
mod polish;
mod population;
mod redispatch;
#[cfg(test)]
mod samples;
mod tabu;
mod unshuffle;
mod walks;
mod window;
mod windowed;

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use fastrand::Rng;

use super::baseline::Baseline;
use super::bound::Bounds;
use super::model::{Cost, Model, Pick};
use super::timing::Timing;
use super::{first_plan, gaps};
use budget::Budget;
use polish::Goal;
use walks::Walks;

/// From so many steps up: a schedule is dispatched again; tardiness and then lateness are lowered a
/// window at a time; and no walk takes the whole schedule.
const MANY_TO_DISPATCH: usize = 300;
const MANY_TO_POLISH: usize = 300;
const MANY_TO_CROSS: usize = 900;
const MANY_TO_WALK: usize = 4000;
const ROUNDS: u32 = 4;

/// How to search.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options<'a> {
    /// How much. The default counts one second's work.
    pub effort: Effort<'a>,
    /// The most threads to use. The default is as many as the search has use for.
    pub threads: NonZeroUsize,
    /// Once this is set, the search ends with the best that it has.
    #[doc(hidden)]
    pub stop: Option<&'a AtomicBool>,
}

/// When a search stops, unless it has met its bounds before.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Effort<'a> {
    /// After a fixed amount of work, which takes about this long on two cores. A small problem
    /// gets less. Zero gives the first plan.
    Counted(Duration),
    /// When the function, which says what share of the time is used up, gives 1 or more. The
    /// result then depends on the speed of the computer.
    Timed(&'a (dyn Fn() -> f64 + Sync)),
}

impl std::fmt::Debug for Effort<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Counted(work) => out.debug_tuple("Counted").field(work).finish(),
            Self::Timed(_) => out.debug_tuple("Timed").finish_non_exhaustive(),
        }
    }
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self::new(Effort::Counted(Duration::from_secs(1)))
    }
}

impl<'a> Options<'a> {
    /// The defaults, with this effort.
    pub fn new(effort: Effort<'a>) -> Self {
        Self { effort, threads: NonZeroUsize::MAX, stop: None }
    }
}

/// A schedule that a walk found, and its cost by the goals in their order.
#[derive(Clone)]
struct Found {
    order: Vec<Pick>,
    cost: Cost,
}

/// From a schedule of the dated jobs to the best found of all jobs.
pub fn improve(model: &Model, first: Vec<Pick>, bounds: &Bounds, options: &Options) -> Vec<Pick> {
    let has_stock = model.dated_jobs < model.jobs.len();
    let mut search = Search { model, baseline: None, bounds, walks: Walks::new(options, model) };
    let lateness_share = match first.len() {
        _ if model.is_all_stock => 0.97,
        // No job is more urgent than another, so the order of their ends says little.
        _ if model.has_one_due_date() && !has_stock => 0.92,
        ..MANY_TO_CROSS => 0.7,
        _ => 0.5,
    };
    let mut order = search.redispatch(first, 0.4 * lateness_share);
    order = search.lower_lateness(order, lateness_share);
    if !model.is_all_stock {
        order = search.polish(order, Goal::Tardiness, if has_stock { 0.86 } else { 0.97 });
    }
    if has_stock {
        order = gaps::add_stock(model, &order);
        // Going by way of a stock job's family can be quicker than a direct changeover.
        if model.has_changeovers() {
            order = search.polish(order, Goal::Tardiness, 0.93);
        }
    }
    gaps::close(model, &search.polish(order, Goal::Makespan, 1.0), |_| true)
}

/// From a schedule of all jobs to the best found when each move from the baseline has its price.
///
/// Priced moves come first, since they often meet the bound. Tabu search goes further and strays, so
/// what it gains is kept, and as many of its moves as possible are taken back. `prompt` is like
/// `first`, but makes room for new jobs when they need it, whatever that costs.
pub fn improve_steadily(
    model: &Model,
    first: Vec<Pick>,
    prompt: &[Pick],
    baseline: &Baseline,
    bounds: &Bounds,
    options: &Options,
) -> Vec<Pick> {
    let without_new_jobs = baseline.lateness_of_its_jobs(model);
    let has_new_jobs = baseline.order.len() < first.len();
    let baseline = Some(baseline).filter(|baseline| !baseline.price.is_free());
    let mut search = Search { model, baseline, bounds, walks: Walks::new(options, model) };
    let mut order = search.recover(first, prompt, without_new_jobs, 0.4);
    order = search.polish(order, Goal::Tardiness, search.walks.after(0.12));

    let (dated, stock) = dated_and_stock(model, &order);
    // More search nearly always gains a little in a large plan, and moves much. New jobs that have
    // cost the maximum lateness nothing are little reason for that.
    let is_unharmed = has_new_jobs && max_lateness(model, &order) <= without_new_jobs;
    let part = if is_unharmed && dated.len() >= MANY_TO_CROSS { 0.15 } else { 0.6 };
    let found = search.lower_lateness(dated.clone(), search.walks.after(part));
    if max_lateness(model, &found) < max_lateness(model, &order) {
        let found =
            search.walks.alone(0.1, |budget| unshuffle::towards(model, &dated, &found, budget));
        order = gaps::fill_in_order(model, &found, &stock);
    }
    order = search.polish(order, Goal::Tardiness, 0.95);
    search.polish(order, Goal::Makespan, 1.0)
}

fn dated_and_stock(model: &Model, order: &[Pick]) -> (Vec<Pick>, Vec<Pick>) {
    order.iter().partition(|pick| (pick.step as usize) < model.dated_steps())
}

fn max_lateness(model: &Model, order: &[Pick]) -> i64 {
    Timing::after(model, order).cost(model, model.dated_jobs).0
}

/// Each of its phases goes on until `share` of the whole effort is spent, or it meets its bound.
struct Search<'a> {
    model: &'a Model,
    /// If moves from it have a price.
    baseline: Option<&'a Baseline>,
    bounds: &'a Bounds,
    walks: Walks<'a>,
}

impl Search<'_> {
    fn redispatch(&mut self, order: Vec<Pick>, share: f64) -> Vec<Pick> {
        let (model, bound) = (self.model, self.bounds.max_lateness());
        // With one due date, a shop that can be crossed gains nothing from a better start.
        if order.len() < if model.has_one_due_date() { MANY_TO_CROSS } else { MANY_TO_DISPATCH } {
            return order;
        }
        self.walks.rounds_from_the_best(order, 1, share, |order, budget, rng| {
            redispatch::walk(model, order, bound, budget, rng)
        })
    }

    /// In a long, tight order a small delay can grow at every stretch of off time, until the order is
    /// far worse than a first plan. The delay is then stopped where it begins, or the order given up.
    fn recover(
        &mut self,
        first: Vec<Pick>,
        prompt: &[Pick],
        earlier: i64,
        share: f64,
    ) -> Vec<Pick> {
        let model = self.model;
        if model.dated_steps() < MANY_TO_CROSS || !self.walks.is_before(share) {
            return first;
        }
        let afresh = first_plan::dispatch(model);
        let target = earlier.min(max_lateness(model, &afresh)).max(self.bounds.max_lateness());
        if max_lateness(model, &first) <= target {
            return first;
        }
        let (dated, stock) = dated_and_stock(model, prompt);
        let mut found = windowed::absorb_delay(&mut self.walks, model, dated, target, share);
        // A search from here will make up for a little, and move far less.
        if max_lateness(model, &found) > max_lateness(model, &afresh) + model.mean_duration() {
            found = self.redispatch(afresh, self.walks.after(0.2));
        }
        match max_lateness(model, &found) < max_lateness(model, &first) {
            true => gaps::fill_in_order(model, &found, &stock),
            false => first,
        }
    }

    fn lower_lateness(&mut self, mut order: Vec<Pick>, share: f64) -> Vec<Pick> {
        let (model, bound, steps) = (self.model, self.bounds.max_lateness(), order.len());
        let walk = |order: &[Pick], budget: &mut Budget, rng: &mut Rng| {
            tabu::persist(model, order, bound, budget, rng)
        };
        if steps < MANY_TO_CROSS {
            return match self.baseline {
                // Crossing would stray too far from it.
                Some(_) => self.walks.rounds_from_the_best(order, ROUNDS, share, walk),
                None => population::evolve(&mut self.walks, model, order, bound, share),
            };
        }
        // Where jobs are many and machines few, a walk often meets the bound by moves that span windows.
        if steps < MANY_TO_WALK {
            let spent = self.walks.share_spent();
            order = self.walks.rounds_from_the_best(order, 1, spent + (share - spent) / 5.0, walk);
        }
        windowed::lower_lateness(
            &mut self.walks,
            model,
            order,
            bound,
            self.baseline.is_some(),
            share,
        )
    }

    fn polish(&mut self, order: Vec<Pick>, goal: Goal, share: f64) -> Vec<Pick> {
        let (model, baseline, floor) = (self.model, self.baseline, self.bounds.floor());
        if goal == Goal::Tardiness && !model.is_all_stock && order.len() >= MANY_TO_POLISH {
            return windowed::lower_tardiness(
                &mut self.walks,
                model,
                order,
                baseline,
                floor,
                share,
            );
        }
        self.walks.rounds_from_the_best(order, ROUNDS, share, |order, budget, rng| {
            polish::walk(model, order, goal, baseline, floor, budget, rng)
        })
    }
}
