//! Improving a first plan, one goal after another.
//!
//! A fixed number of seeded walks search side by side, and after each round all go on from the best
//! schedule. A walk counts its work and sees no other, so threads change nothing but the time.

mod budget;
mod graph;
mod moves;
mod polish;
mod tabu;
mod unshuffle;

use std::num::NonZeroUsize;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::bound::Bounds;
use super::gaps;
use super::model::{Cost, Model, Pick, Progress};
use super::steady::Baseline;
use budget::Budget;
use polish::Goal;

const WALKS: usize = 2;
const ROUNDS: u32 = 4;

/// How to search.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Options<'a> {
    /// How much. The default counts one second's work.
    pub effort: Effort<'a>,
    /// The most threads to use. The default is as many as the search has use for.
    pub threads: NonZeroUsize,
    /// Once this is set, the search ends with the best that it has.
    pub(crate) stop: Option<&'a AtomicBool>,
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
struct Found {
    order: Vec<Pick>,
    cost: Cost,
}

/// From a schedule of the dated jobs to the best found of all jobs.
pub fn improve(model: &Model, first: Vec<Pick>, bounds: &Bounds, options: &Options) -> Vec<Pick> {
    let has_stock = model.dated_jobs < model.jobs.len();
    let mut search = Search { budget: Budget::new(options, model), options, seed: 0 };
    let polish = |goal| {
        move |order: &[Pick], budget: &mut Budget, rng: &mut fastrand::Rng| {
            polish::walk(model, order, goal, None, bounds, budget, rng)
        }
    };
    let lateness_share = if model.is_all_stock { 0.9 } else { 0.7 };
    let mut order = search.phase(first, lateness_share, |order, budget, rng| {
        tabu::walk(model, order, bounds.max_lateness(), budget, rng)
    });
    if !model.is_all_stock {
        order = search.phase(order, if has_stock { 0.86 } else { 0.97 }, polish(Goal::Tardiness));
    }
    if has_stock {
        order = gaps::add_stock(model, &order);
        // Going by way of a stock job's family can be quicker than a direct changeover.
        if model.has_changeovers() {
            order = search.phase(order, 0.93, polish(Goal::Tardiness));
        }
    }
    gaps::close(model, &search.phase(order, 1.0, polish(Goal::Makespan)), |_| true)
}

/// From a schedule of all jobs to the best found when each move from the baseline has its price.
///
/// Priced moves come first, since they often meet the bound. Tabu search goes further and strays, so
/// what it gains is kept, and as many of its moves as possible are taken back.
pub fn improve_steadily(
    model: &Model,
    first: Vec<Pick>,
    baseline: &Baseline,
    bounds: &Bounds,
    options: &Options,
) -> Vec<Pick> {
    let mut search = Search { budget: Budget::new(options, model), options, seed: 0 };
    let polish = |goal| {
        move |order: &[Pick], budget: &mut Budget, rng: &mut fastrand::Rng| {
            polish::walk(model, order, goal, Some(baseline), bounds, budget, rng)
        }
    };
    let mut order = search.phase(first, 0.12, polish(Goal::Tardiness));

    let (dated, stock): (Vec<_>, Vec<_>) =
        order.iter().partition(|pick| (pick.step as usize) < model.dated_steps());
    let found = search.phase(dated.clone(), 0.65, |order, budget, rng| {
        tabu::walk(model, order, bounds.max_lateness(), budget, rng)
    });
    let lateness = |order: &[Pick]| Progress::after(model, order).cost(model, model.dated_jobs).0;
    if lateness(&found) < lateness(&order) {
        let mut budget = search.budget.until(search.budget.share_spent() + 0.1);
        let found = unshuffle::towards(model, &dated, &found, &mut budget);
        search.budget.catch_up_with(&budget);
        order = gaps::fill_in_order(model, &found, &stock);
    }
    order = search.phase(order, 0.95, polish(Goal::Tardiness));
    search.phase(order, 1.0, polish(Goal::Makespan))
}

struct Search<'a> {
    budget: Budget<'a>,
    options: &'a Options<'a>,
    seed: u64,
}

impl Search<'_> {
    /// Runs rounds of `walk` until `share` of the whole effort is spent. A walk answers `None` if
    /// the schedule that it is given cannot be bettered.
    fn phase(
        &mut self,
        mut order: Vec<Pick>,
        share: f64,
        walk: impl Fn(&[Pick], &mut Budget, &mut fastrand::Rng) -> Option<Found> + Sync,
    ) -> Vec<Pick> {
        for rounds_left in (1..=ROUNDS).rev() {
            let spent = self.budget.share_spent();
            if spent >= share {
                break;
            }
            let budget = self.budget.until(spent + (share - spent) / f64::from(rounds_left));
            let seeds: [_; WALKS] = std::array::from_fn(|index| self.seed + index as u64);
            self.seed += WALKS as u64;
            let threads = if budget.is_worth_threads() { self.options.threads.get() } else { 1 };
            let results = side_by_side(&seeds, threads, |&seed| {
                let mut budget = budget;
                (walk(&order, &mut budget, &mut fastrand::Rng::with_seed(seed)), budget)
            });
            results.iter().for_each(|(_, budget)| self.budget.catch_up_with(budget));
            match results.into_iter().filter_map(|(found, _)| found).min_by_key(|found| found.cost)
            {
                Some(best) => order = best.order,
                None => break,
            }
        }
        order
    }
}

/// Maps the inputs in order, on up to `threads` threads. One that cannot be had is done without.
fn side_by_side<I: Sync, O: Send>(
    inputs: &[I],
    threads: usize,
    map: impl Fn(&I) -> O + Sync,
) -> Vec<O> {
    let map = &map;
    std::thread::scope(|scope| {
        let start = |(index, input)| {
            let thread = std::thread::Builder::new();
            (1..threads)
                .contains(&index)
                .then(|| thread.spawn_scoped(scope, move || map(input)).ok())?
        };
        let started: Vec<_> = inputs.iter().enumerate().map(start).collect();
        let finish = |(input, thread): (_, Option<std::thread::ScopedJoinHandle<O>>)| match thread {
            Some(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => map(input),
        };
        inputs.iter().zip(started).map(finish).collect()
    })
}
