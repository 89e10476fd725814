//! The phases of a search, each with the method that suits the shop's size.

use fastrand::Rng;

use super::anneal::{self, Task};
use super::budget::Budget;
use super::walks::Walks;
use super::{Found, Options, population, redispatch, tabu, unshuffle, windowed};
use crate::shop::baseline::Baseline;
use crate::shop::bound::Bounds;
use crate::shop::cost::{Cost, Measure};
use crate::shop::model::{Model, Pick};
use crate::shop::timing::Timing;
use crate::shop::{first_plan, gaps};

/// From so many steps up: a schedule is dispatched again; annealing and then tabu search take a window
/// at a time; annealing does so even in a crowded shop; and no tabu walk takes the whole schedule.
const MANY_TO_DISPATCH: usize = 300;
const MANY_TO_ANNEAL: usize = 400;
pub const MANY_TO_CROSS: usize = 900;
const MANY_TO_ANNEAL_CROWDED: usize = 1500;
const MANY_TO_WALK: usize = 4000;
const ROUNDS: u32 = 4;
/// One annealing of a small shop gets its steps squared, times this.
const ANNEALING_DEPTH: usize = 40;

/// The first temperature, which a window's brief search has higher.
const BOLDNESS: f64 = 0.4;

/// Each phase goes on until it has spent a `part` of the effort that is left, or meets its bound.
pub struct Search<'a> {
    pub model: &'a Model,
    /// If moves from it have a price.
    baseline: Option<&'a Baseline>,
    pub bounds: &'a Bounds,
    floor: Cost,
    walks: Walks<'a>,
}

impl<'a> Search<'a> {
    pub fn new(
        model: &'a Model,
        baseline: Option<&'a Baseline>,
        bounds: &'a Bounds,
        options: &Options<'a>,
    ) -> Self {
        Self {
            model,
            baseline,
            bounds,
            floor: bounds.floor(model),
            walks: Walks::new(options, model),
        }
    }

    /// Tabu search knows the maximum lateness alone. It cannot harm a goal that ranks higher while no
    /// job is late.
    pub fn suits_tabu(&self, rank: usize, order: &[Pick]) -> bool {
        self.model.lateness_rank() == Some(rank)
            && (self.bounds.goal_rank().is_none() || self.model.max_lateness(order) <= 0)
    }

    /// Lowers one criterion by any means.
    pub fn lower(&mut self, mut order: Vec<Pick>, rank: usize, part: f64) -> Vec<Pick> {
        let (model, share) = (self.model, self.walks.after(part));
        if self.suits_tabu(rank, &order) {
            order = self.redispatch(order, rank, 0.4 * part);
            if model.has_needs() {
                let found =
                    self.lower_lateness(order.clone(), self.bounds.max_lateness(), 0.3 * part);
                order = std::cmp::min_by_key(order, found, |order| model.cost(order));
                return self.anneal(order, rank, self.walks.part_until(share));
            }
            if !self.has_expedites() {
                return self.lower_lateness(
                    order,
                    self.bounds.max_lateness(),
                    self.walks.part_until(share),
                );
            }
            order = self.lower_lateness(
                order,
                self.bounds.max_lateness(),
                0.8 * self.walks.part_until(share),
            );
        } else if self.bounds.goal_rank() == Some(rank) {
            order = self.redispatch(order, rank, 0.12 * part);
            // If all jobs can be on time, tabu search finds out how far sooner.
            if self.floor.0[rank] == 0 && model.cost(&order).0[rank] > 0 && !self.has_expedites() {
                let found = self.lower_lateness(order.clone(), 0, 0.3 * part);
                order = std::cmp::min_by_key(order, found, |order| model.cost(order));
            }
        }
        self.anneal(order, rank, self.walks.part_until(share))
    }

    /// Anneals the order in hand, or a first plan if that is better even with all its moves.
    pub fn or_a_first_plan(&mut self, mut order: Vec<Pick>, rank: usize, part: f64) -> Vec<Pick> {
        let (model, baseline) = (self.model, self.baseline);
        if self.bounds.goal_rank() != Some(rank) {
            return self.anneal(order, rank, part);
        }
        order = self.anneal(order, rank, part / 2.0);
        let afresh = self.expedite(gaps::add_stock(model, &first_plan::best(model, self.bounds)));
        let cost =
            |order: &[Pick]| baseline.map_or_else(|| model.cost(order), |it| it.cost(model, order));
        if cost(&afresh).down_to(rank) < cost(&order).down_to(rank) {
            order = afresh;
        }
        self.anneal(order, rank, part / (2.0 - part))
    }

    /// Gives the expedited jobs the shop to themselves, and fits the others around them in their order.
    pub fn expedite(&self, order: Vec<Pick>) -> Vec<Pick> {
        if !self.has_expedites() {
            return order;
        }
        let (model, mut others) = (self.model, order.clone());
        let is_expedited = |step: u32| model.job_of(step as usize).is_expedited;
        let steps = first_plan::dispatch(model).into_iter().map(|pick| pick.step);
        let first = gaps::fill(model, &[], steps.filter(|&step| is_expedited(step)));
        model.sort_by_start(&mut others);
        others.retain(|pick| !is_expedited(pick.step));
        let around = gaps::fill_in_order(model, &first, &others);
        std::cmp::min_by_key(order, around, |order| model.cost(order).down_to(0))
    }

    fn has_expedites(&self) -> bool {
        self.model.rank_of(Measure::ExpeditedEnds).is_some()
    }

    fn task(&self, rank: usize) -> Task<'a> {
        Task { model: self.model, baseline: self.baseline, rank, floor: self.floor }
    }

    fn redispatch(&mut self, order: Vec<Pick>, rank: usize, part: f64) -> Vec<Pick> {
        let (model, floor, share) = (self.model, self.floor, self.walks.after(part));
        // With one due date, a shop that can be crossed gains nothing from a better start.
        let least_steps = if model.has_one_due_date() { MANY_TO_CROSS } else { MANY_TO_DISPATCH };
        let is_done = model.cost(&order).0[rank] <= floor.0[rank];
        if order.len() < least_steps || is_done || !self.walks.is_before(share) {
            return order;
        }
        let rules = first_plan::rules(model, self.bounds);
        let found = self.walks.round(share, |index, budget, rng| {
            redispatch::walk(model, &rules[index % rules.len()], (rank, floor), budget, rng).order
        });
        found
            .into_iter()
            .map(|order| self.expedite(order))
            .chain([order])
            .min_by_key(|order| model.cost(order))
            .unwrap_or_default()
    }

    /// In a long, tight order a small delay can grow at every stretch of off time, until the order is
    /// far worse than a first plan. The delay is then stopped where it begins, or the order given up.
    pub fn recover(
        &mut self,
        first: Vec<Pick>,
        prompt: &[Pick],
        earlier: i64,
        part: f64,
    ) -> Vec<Pick> {
        let (model, share) = (self.model, self.walks.after(part));
        if model.dated_steps() < MANY_TO_CROSS || !self.walks.is_before(share) {
            return first;
        }
        let afresh = first_plan::dispatch(model);
        let target = earlier.min(model.max_lateness(&afresh)).max(self.bounds.max_lateness());
        if model.max_lateness(&first) <= target {
            return first;
        }
        let (dated, stock) = model.dated_and_stock(prompt);
        let mut found = windowed::absorb_delay(&mut self.walks, model, dated, target, share);
        // A search from here will make up for a little, and move far less.
        if model.max_lateness(&found) > model.max_lateness(&afresh) + model.mean_duration() {
            found = self.redispatch(afresh, 0, 0.2);
        }
        match model.max_lateness(&found) < model.max_lateness(&first) {
            true => gaps::fill_in_order(model, &found, &stock),
            false => first,
        }
    }

    /// By tabu search, on an order of the dated jobs.
    pub fn lower_lateness(&mut self, mut order: Vec<Pick>, bound: i64, part: f64) -> Vec<Pick> {
        let (model, steps, share) = (self.model, order.len(), self.walks.after(part));
        let persist = |order: &[Pick], budget: &mut Budget, rng: &mut Rng| {
            tabu::persist(model, order, bound, budget, rng)
        };
        match (steps, self.baseline) {
            // Only windows know how to leave them their ends.
            _ if self.has_expedites() => {}
            // Crossing would stray too far from the baseline.
            (..MANY_TO_CROSS, Some(_)) => {
                return self.walks.rounds_from_the_best(order, ROUNDS, share, persist);
            }
            (..MANY_TO_CROSS, None) => {
                let first = Found { cost: Cost::only(model.max_lateness(&order)), order };
                let is_enough = |cost| cost <= Cost::only(bound);
                return population::evolve(
                    &mut self.walks,
                    model,
                    first,
                    share,
                    is_enough,
                    |order, budget, rng| {
                        tabu::walk(model, order, bound, tabu::patience(steps), budget, rng)
                    },
                );
            }
            // Where jobs are many and machines few, a walk often meets the bound by moves that span windows.
            (MANY_TO_CROSS..MANY_TO_WALK, _) => {
                order = self.walks.rounds_from_the_best(
                    order,
                    1,
                    self.walks.after(part / 5.0),
                    persist,
                );
            }
            _ => {}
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

    /// Takes back the moves from `from` that the criteria down to `rank` do not need.
    pub fn unshuffle(&mut self, from: &[Pick], found: Vec<Pick>, rank: usize) -> Vec<Pick> {
        let model = self.model;
        let calmer =
            self.walks.alone(0.1, |budget| unshuffle::towards(model, from, &found, budget));
        std::cmp::min_by_key(calmer, found, |order| model.cost(order).down_to(rank))
    }

    pub fn anneal(&mut self, order: Vec<Pick>, rank: usize, part: f64) -> Vec<Pick> {
        let (model, task, steps, share) =
            (self.model, self.task(rank), order.len(), self.walks.after(part));
        let is_afresh = self.baseline.is_none()
            && (self.bounds.goal_rank() == Some(rank) || (model.has_needs() && rank == 0));
        let is_whole = || {
            steps < MANY_TO_ANNEAL || (steps < MANY_TO_ANNEAL_CROWDED && is_crowded(model, &order))
        };
        if !is_afresh || !is_whole() {
            return anneal_from(&mut self.walks, task, order, share);
        }
        let first = Found { cost: task.cost(&order), order };
        let walk = |order: &[Pick], budget: &mut Budget, rng: &mut Rng| {
            anneal_once(task, order, budget, rng)
        };
        population::evolve(&mut self.walks, model, first, share, |it| task.is_done(it), walk)
    }
}

/// Each round goes on from the best order so far.
pub fn anneal_from(walks: &mut Walks, task: Task, order: Vec<Pick>, share: f64) -> Vec<Pick> {
    if order.len() >= MANY_TO_ANNEAL {
        return windowed::anneal(walks, task, order, share);
    }
    let mut best = Found { cost: task.cost(&order), order };
    while !task.is_done(best.cost) && walks.is_before(share) {
        let found =
            walks.round(share, |_, budget, rng| anneal_once(task, &best.order, budget, rng));
        best = found.into_iter().min_by_key(|it| it.cost).unwrap_or(best);
    }
    best.order
}

fn anneal_once(task: Task, order: &[Pick], budget: &mut Budget, rng: &mut Rng) -> Found {
    let mut walk = |budget: &mut Budget| anneal::walk(task, order, BOLDNESS, budget, rng);
    match order.len() {
        steps @ ..MANY_TO_ANNEAL => {
            budget.within(task.model, ANNEALING_DEPTH * steps * steps, walk)
        }
        _ => walk(budget),
    }
}

/// Whether the mean job is in the shop for a fifth of the whole time. A window then has too little of it.
fn is_crowded(model: &Model, order: &[Pick]) -> bool {
    let (ends, jobs) = (Timing::after(model, order).parts, &model.jobs[..model.dated_jobs]);
    let stays: i128 = jobs.iter().zip(&ends).map(|(job, end)| i128::from(end - job.release)).sum();
    5 * stays >= jobs.len() as i128 * i128::from(ends.into_iter().max().unwrap_or(0))
}
