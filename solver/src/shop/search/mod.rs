//! Improving a first plan, one measure after another.

mod anneal;
mod budget;
mod draft;
mod drag;
mod graph;
mod moves;
mod needs;
mod options;
mod phases;
mod population;
mod redispatch;
#[cfg(test)]
pub mod samples;
mod shifts;
mod tabu;
mod timed;
mod unshuffle;
mod walks;
mod window;
mod windowed;

use super::baseline::Baseline;
use super::bound::Bounds;
use super::cost::{Cost, Measure};
use super::model::{Model, Pick};
use super::{first_plan, gaps};
pub use options::{Effort, Options};
use phases::{MANY_TO_CROSS, Search};

/// A schedule that a walk found.
#[derive(Clone)]
struct Found {
    order: Vec<Pick>,
    cost: Cost,
}

impl Found {
    /// For a walk that lowers the maximum lateness.
    fn lateness(&self) -> i64 {
        self.cost.0[0] as i64
    }
}

/// The best schedule that is found from a first plan.
pub fn improve(model: &Model, bounds: &Bounds, options: &Options) -> Vec<Pick> {
    let mut search = Search::new(model, None, bounds, options);
    let mut order = search.expedite(first_plan::best(model, bounds));
    for (rank, criterion) in model.criteria.iter().enumerate() {
        if criterion.measure == Measure::End && order.len() < model.steps.len() {
            order = gaps::add_stock(model, &order);
            // Going by way of a stock job's family can be quicker than a direct changeover.
            if model.has_changeovers() {
                order = search.anneal(order, rank - 1, 0.4);
            }
        }
        order = search.lower(order, rank, part_of_rest(model, rank));
    }
    gaps::close(model, &order, |_| true)
}

/// From a schedule of all jobs to the best found when each move from the baseline has its price.
///
/// `prompt` is like `order`, but makes room for new jobs when they need it, whatever that costs.
pub fn improve_steadily(
    model: &Model,
    mut order: Vec<Pick>,
    prompt: &[Pick],
    baseline: &Baseline,
    bounds: &Bounds,
    options: &Options,
) -> Vec<Pick> {
    let priced = Some(baseline).filter(|baseline| !baseline.price.is_free());
    let mut search = Search::new(model, priced, bounds, options);
    order = search.expedite(order);
    for rank in 0..model.criteria.len() {
        order = if search.suits_tabu(rank, &order) {
            lower_lateness_steadily(&mut search, order, prompt, baseline, rank)
        } else {
            search.or_a_first_plan(order, rank, part_of_rest(model, rank))
        };
    }
    order
}

/// For a model with criteria of its own, which can be no lower than `floor`.
pub fn anneal_last_criterion(
    model: &Model,
    order: Vec<Pick>,
    floor: Cost,
    options: &Options,
) -> Vec<Pick> {
    let task = anneal::Task { model, baseline: None, rank: model.criteria.len() - 1, floor };
    phases::anneal_from(&mut walks::Walks::new(options, model), task, order, 1.0)
}

/// Priced moves come first, since they often meet the bound. Tabu search goes further and strays, so
/// what it gains is kept, and as many of its moves as possible are taken back.
fn lower_lateness_steadily(
    search: &mut Search,
    mut order: Vec<Pick>,
    prompt: &[Pick],
    baseline: &Baseline,
    rank: usize,
) -> Vec<Pick> {
    let (model, (priced, _)) = (search.model, Baseline::priced_rank(search.model));
    let earlier = model.max_lateness(&baseline.order);
    if rank == 0 {
        order = search.recover(order, prompt, earlier, 0.4);
    }
    order = search.anneal(order, rank.max(priced), 0.12);

    let (dated, stock) = model.dated_and_stock(&order);
    // More search nearly always gains a little in a large plan, and moves much. New jobs that have
    // cost the maximum lateness nothing are little reason for that.
    let is_unharmed = baseline.order.len() < order.len() && model.max_lateness(&order) <= earlier;
    // Where moves rank above it, the maximum lateness is not worth any.
    if rank <= priced || baseline.price.is_free() {
        let part = if is_unharmed && dated.len() >= MANY_TO_CROSS { 0.15 } else { 0.6 };
        let found = search.lower_lateness(dated.clone(), search.bounds.max_lateness(), part);
        if model.max_lateness(&found) < model.max_lateness(&order) {
            order = gaps::fill_in_order(model, &search.unshuffle(&dated, found, rank), &stock);
        }
    }
    if rank == priced { search.anneal(order, rank, 0.8) } else { order }
}

/// The part of the effort that is left which goes to a criterion.
fn part_of_rest(model: &Model, rank: usize) -> f64 {
    let has_stock = model.dated_jobs < model.jobs.len();
    match (model.criteria[rank].measure, model.criteria.get(rank + 1).map(|it| it.measure)) {
        (_, None) => 1.0,
        (Measure::ExpeditedEnds, _) => 0.15,
        (Measure::BeyondLimit, _) => 0.25,
        (Measure::End, _) if model.is_all_stock => 0.95,
        (Measure::End, _) => 0.5,
        (_, Some(Measure::End)) if has_stock => 0.55,
        (_, Some(Measure::End)) => 0.9,
        // No job is more urgent than another, so the order of their ends says little.
        (Measure::MaxLateness, _) if model.has_one_due_date() && !has_stock => 0.92,
        (Measure::MaxLateness, _) if model.dated_steps() >= MANY_TO_CROSS => 0.5,
        (Measure::MaxLateness | Measure::LateWeight, _) => 0.7,
        _ => 0.95,
    }
}
