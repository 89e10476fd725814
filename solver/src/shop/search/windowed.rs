//! Searching a large schedule a window at a time, so that a move costs no more than in a small one.
//!
//! Each walk takes a window of its own. A window knows the rest only roughly, so what is found in it
//! is timed in full before it is kept. Brief searches of many windows gain most at first, and longer
//! ones later.

use std::ops::Range;

use fastrand::Rng;

use super::budget::Budget;
use super::polish::{self, Goal};
use super::walks::{WALKS, Walks};
use super::window::{Timed, Window};
use super::{max_lateness, tabu, unshuffle};
use crate::shop::baseline::Baseline;
use crate::shop::model::{Cost, Model, Pick};
use crate::shop::price::SLOT;
use crate::shop::timing::Timing;

/// Cutting a window and judging its result, for each step of the whole schedule.
const UNITS_PER_STEP: usize = 30;
/// A window's mean number of steps: at least so many in all, and for each machine.
const LATENESS_WINDOW: (usize, usize) = (400, 8);
const TARDINESS_WINDOW: (usize, usize) = (200, 4);
/// A window's search gets its steps squared, times a depth within these.
const LATENESS_DEPTHS: Range<f64> = 0.5..30.0;
const TARDINESS_DEPTHS: Range<f64> = 12.0..300.0;
const ABSORBING_DEPTH: f64 = 4.0;

/// Windows lie on a critical path, and are searched more deeply while they gain nothing. If it
/// `is_steady`, each keeps only the moves that its gain needs.
pub fn lower_lateness(
    walks: &mut Walks,
    model: &Model,
    order: Vec<Pick>,
    bound: i64,
    is_steady: bool,
    share: f64,
) -> Vec<Pick> {
    let (mut timed, mut rng, mut depth) =
        (Timed::new(model, &order), walks.rng(), LATENESS_DEPTHS.start);
    while timed.max_lateness > bound && walks.is_before(share) {
        let (path, size, before) = (
            timed.critical_ranks(model),
            size(model, LATENESS_WINDOW, &mut rng),
            timed.max_lateness,
        );
        let round = Round {
            windows: apart(order.len(), size, || path[rng.u32(..path.len() as u32) as usize]),
            // Where off time would swallow a small gain, this makes the window see how much is needed.
            target: before - 1,
            depth,
            share,
        };
        timed = round.shorten(walks, model, timed, bound, is_steady);
        depth *= if timed.max_lateness < before { 0.91 } else { 1.03 };
        depth = depth.clamp(LATENESS_DEPTHS.start, LATENESS_DEPTHS.end);
    }
    timed.order
}

/// Goes through the schedule from where its critical path begins, until it is within `target`.
pub fn absorb_delay(
    walks: &mut Walks,
    model: &Model,
    order: Vec<Pick>,
    target: i64,
    share: f64,
) -> Vec<Pick> {
    let (mut timed, mut rng, mut start) = (Timed::new(model, &order), walks.rng(), 0);
    while timed.max_lateness > target && walks.is_before(share) {
        start = timed.critical_ranks(model).last().map_or(start, |&root| root.max(start));
        if start >= order.len() {
            break;
        }
        let size = size(model, LATENESS_WINDOW, &mut rng);
        let windows = apart(order.len(), size, || start + size / 2);
        let round = Round { windows, target, depth: ABSORBING_DEPTH, share };
        timed = round.shorten(walks, model, timed, target, true);
        start += size / 2;
    }
    timed.order
}

/// Most windows lie just before the end of a late job, or on a critical path.
pub fn lower_tardiness(
    walks: &mut Walks,
    model: &Model,
    order: Vec<Pick>,
    baseline: Option<&Baseline>,
    floor: Cost,
    share: f64,
) -> Vec<Pick> {
    let job_count =
        if order.len() < model.steps.len() { model.dated_jobs } else { model.jobs.len() };
    let cost = |order: &[Pick]| match baseline {
        Some(baseline) => baseline.cost(model, order),
        None => {
            let (lateness, tardiness, _) = Timing::after(model, order).cost(model, job_count);
            (lateness, SLOT * tardiness, 0)
        }
    };
    let (mut timed, mut rng, mut depth) =
        (Timed::new(model, &order), walks.rng(), TARDINESS_DEPTHS.start);
    while cost(&timed.order) > (floor.0, SLOT * floor.1, i64::MAX) && walks.is_before(share) {
        let (late, path, size) = (
            timed.late_ranks(model),
            timed.critical_ranks(model),
            size(model, TARDINESS_WINDOW, &mut rng),
        );
        let middle = || {
            let among = match rng.u8(..8) {
                0 => return rng.u32(..order.len() as u32) as usize,
                chance if chance == 1 || late.is_empty() => &path,
                _ => &late,
            };
            among[rng.u32(..among.len() as u32) as usize]
                .saturating_sub(rng.u32(..size as u32) as usize)
        };
        let round = Round {
            windows: apart(order.len(), size, middle),
            target: timed.max_lateness,
            depth,
            share,
        };
        let search = |window: &Window, units, budget: &mut Budget, rng: &mut Rng| {
            let baseline = baseline.map(|it| it.of_window(model, window.before, &window.steps));
            let (Window { model, order, .. }, floor) = (window, (window.lateness_elsewhere, 0, 0));
            let walk = |budget: &mut Budget| {
                polish::walk(model, order, Goal::Tardiness, baseline.as_ref(), floor, budget, rng)
            };
            Some(budget.within(model, units, walk)?.order)
        };
        timed = round.run(walks, model, timed, search, cost);
        // By four each time that the windows add up to the whole schedule.
        depth = TARDINESS_DEPTHS.end.min(depth + (4 * WALKS * size) as f64 / order.len() as f64);
    }
    timed.order
}

/// Sizes vary, so that no two steps are always parted.
fn size(model: &Model, (in_all, per_machine): (usize, usize), rng: &mut Rng) -> usize {
    let mean = in_all.max(per_machine * model.machines.len());
    mean / 2 + rng.u32(..=mean as u32) as usize
}

/// A window of ranks for each walk, around the ranks that `middle` gives, as far as they fit apart.
fn apart(count: usize, size: usize, mut middle: impl FnMut() -> usize) -> Vec<Range<usize>> {
    let mut windows = Vec::<Range<usize>>::new();
    for _ in 0..4 * WALKS {
        let start = middle().saturating_sub(size / 2).min(count.saturating_sub(size));
        let window = start..count.min(start + size);
        if windows.len() < WALKS
            && windows.iter().all(|other| other.end <= window.start || window.end <= other.start)
        {
            windows.push(window);
        }
    }
    windows
}

struct Round {
    /// With fewer than there are walks, several search the same.
    windows: Vec<Range<usize>>,
    /// The maximum lateness that their deadlines are for.
    target: i64,
    depth: f64,
    share: f64,
}

impl Round {
    /// Tabu search in each window, down to `bound` at best.
    fn shorten(
        self,
        walks: &mut Walks,
        model: &Model,
        timed: Timed,
        bound: i64,
        is_steady: bool,
    ) -> Timed {
        // Another path may be as long, and is then shortened next.
        let margin = if is_steady { 1 } else { model.mean_duration() };
        let search = |window: &Window, units, budget: &mut Budget, rng: &mut Rng| {
            let bound = bound.max(window.lateness_elsewhere.saturating_sub(margin));
            let Window { model, order, .. } = window;
            let walk = |budget: &mut Budget| tabu::walk(model, order, bound, u32::MAX, budget, rng);
            let found = budget.within(model, units, walk).order;
            Some(if is_steady { unshuffle::towards(model, order, &found, budget) } else { found })
        };
        self.run(walks, model, timed, search, |order| (max_lateness(model, order), 0, 0))
    }

    /// Keeps each window's result in turn, unless it costs more. `search` gets its units.
    fn run(
        self,
        walks: &mut Walks,
        model: &Model,
        timed: Timed,
        search: impl Fn(&Window, usize, &mut Budget, &mut Rng) -> Option<Vec<Pick>> + Sync,
        cost: impl Fn(&[Pick]) -> Cost,
    ) -> Timed {
        let overhead = UNITS_PER_STEP * timed.order.len();
        let results = walks.round(self.share, |index, budget, rng| {
            let ranks = self.windows[index % self.windows.len()].clone();
            let window = Window::cut(model, &timed, ranks.clone(), self.target);
            budget.spend(overhead);
            let units = overhead.max((self.depth * (ranks.len() * ranks.len()) as f64) as usize);
            let found = search(&window, units, budget, rng)?;
            Some((ranks, window.in_whole(model, &found)))
        });
        let mut order = timed.order;
        let mut least = cost(&order);
        for (ranks, mut picks) in results.into_iter().flatten() {
            order[ranks.clone()].swap_with_slice(&mut picks);
            match cost(&order) {
                reached if reached <= least => least = reached,
                _ => order[ranks].swap_with_slice(&mut picks),
            }
        }
        Timed::new(model, &order)
    }
}
