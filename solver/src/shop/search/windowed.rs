//! Searching a large schedule a window at a time, so that a move costs no more than in a small one.
//!
//! Each walk takes a window of its own. A window knows the rest only roughly, so what is found in it
//! is timed in full before it is kept. Brief searches of many windows gain most at first, and longer
//! ones later.

use std::ops::Range;

use fastrand::Rng;

use super::anneal::{self, Task};
use super::budget::Budget;
use super::timed::Timed;
use super::walks::{WALKS, Walks};
use super::window::Window;
use super::{tabu, unshuffle};
use crate::shop::cost::{Cost, Criterion, Deadline};
use crate::shop::model::{Job, Model, Pick};

/// Cutting a window and judging its result, for each step of the whole schedule.
const UNITS_PER_STEP: usize = 30;
/// A window's mean number of steps: at least so many in all, and for each machine.
const LATENESS_WINDOW: (usize, usize) = (400, 8);
const ANNEALING_WINDOW: (usize, usize) = (200, 4);
/// A window's search gets its steps squared, times a depth within these.
const LATENESS_DEPTHS: Range<f64> = 0.5..30.0;
const ANNEALING_DEPTHS: Range<f64> = 25.0..300.0;
const ANNEALING_BOLDNESS: f64 = 0.8;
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
    let (lateness, mut gain) = (model.lateness(), 1);
    let has_expedites = model.jobs.iter().any(|job| job.is_expedited);
    while let before = timed.worst(&lateness)
        && before > bound
        && walks.is_before(share)
    {
        let path = timed.critical_path(model, &lateness);
        let size = size(model, LATENESS_WINDOW, &mut rng);
        // Where off time would swallow a small gain, the target makes the window see how much is needed.
        let target = (before - gain).max(bound);
        let round = Round {
            windows: apart(order.len(), size, || path[rng.u32(..path.len() as u32) as usize]),
            criteria: &[keeping_expedited_ends(model, &timed, &lateness, target)],
            target: Cost::only(target),
            depth,
            share,
        };
        timed = round.shorten(walks, model, timed, bound, is_steady);
        let has_gained = timed.worst(&lateness) < before;
        depth *= if has_gained { 0.91 } else { 1.03 };
        depth = depth.clamp(LATENESS_DEPTHS.start, LATENESS_DEPTHS.end);
        // An expedited job holds a window to its target, so that must be bold where it can be.
        gain = if has_gained && has_expedites {
            gain.saturating_mul(2).min(1 << 60)
        } else {
            (gain / 4).max(1)
        };
    }
    timed.order
}

/// A lateness of `target` by this lets no expedited job end later than it does.
fn keeping_expedited_ends(
    model: &Model,
    timed: &Timed,
    lateness: &Criterion,
    target: i64,
) -> Criterion {
    let deadline = |((job, &end), &own): ((&Job, &i64), &Deadline)| match job.is_expedited {
        true => Deadline { slot: own.slot.min(end - target), weight: 1 },
        false => own,
    };
    Criterion::new(
        lateness.measure,
        model.jobs.iter().zip(&timed.ends).zip(&lateness.deadlines).map(deadline),
    )
}

/// Goes through the schedule from where its critical path begins, until it is within `bound`.
pub fn absorb_delay(
    walks: &mut Walks,
    model: &Model,
    order: Vec<Pick>,
    bound: i64,
    share: f64,
) -> Vec<Pick> {
    let (mut timed, mut rng, mut start) = (Timed::new(model, &order), walks.rng(), 0);
    let (criteria, target) = (&[model.lateness()], Cost::only(bound));
    while timed.worst(&criteria[0]) > bound && walks.is_before(share) {
        start =
            timed.critical_path(model, &criteria[0]).last().map_or(start, |&root| root.max(start));
        if start >= order.len() {
            break;
        }
        let size = size(model, LATENESS_WINDOW, &mut rng);
        let windows = apart(order.len(), size, || start + size / 2);
        let round = Round { windows, criteria, target, depth: ABSORBING_DEPTH, share };
        timed = round.shorten(walks, model, timed, bound, true);
        start += size / 2;
    }
    timed.order
}

/// Most windows lie just before a place that counts for the task's criterion, and some before one that
/// counts for the first.
pub fn anneal(walks: &mut Walks, task: Task, order: Vec<Pick>, share: f64) -> Vec<Pick> {
    let Task { model, baseline, rank, .. } = task;
    let criteria = &model.criteria[..=rank];
    let (mut timed, mut rng, mut depth) =
        (Timed::new(model, &order), walks.rng(), ANNEALING_DEPTHS.start);
    while !task.is_done(task.cost(&timed.order)) && walks.is_before(share) {
        let [own, first] = [rank, 0].map(|it| timed.positions_that_count(model, &criteria[it]));
        let size = size(model, ANNEALING_WINDOW, &mut rng);
        let middle = || {
            let among = if rng.u8(..7) == 0 || own.is_empty() { &first } else { &own };
            if among.is_empty() || rng.u8(..8) == 0 {
                return rng.u32(..order.len() as u32) as usize;
            }
            among[rng.u32(..among.len() as u32) as usize]
                .saturating_sub(rng.u32(..size as u32) as usize)
        };
        let (windows, target) = (apart(order.len(), size, middle), model.cost(&timed.order));
        let search = |window: &Window, units, budget: &mut Budget, rng: &mut Rng| {
            let baseline = baseline.map(|it| it.of_window(model, window.before, &window.steps));
            let Window { model, order, floor, .. } = window;
            let task = Task { model, baseline: baseline.as_ref(), rank, floor: *floor };
            budget
                .within(model, units, |budget| {
                    anneal::walk(task, order, ANNEALING_BOLDNESS, budget, rng)
                })
                .order
        };
        let round = Round { windows, criteria, target, depth, share };
        timed = round.run(walks, model, timed, search, |order| task.cost(order).down_to(rank));
        // By four each time that the windows add up to the whole schedule.
        depth = ANNEALING_DEPTHS.end.min(depth + 4.0 * (WALKS * size) as f64 / order.len() as f64);
    }
    timed.order
}

/// Sizes vary, so that no two steps are always parted.
fn size(model: &Model, (in_all, per_machine): (usize, usize), rng: &mut Rng) -> usize {
    let mean = in_all.max(per_machine * model.machines.len());
    mean / 2 + rng.u32(..=mean as u32) as usize
}

/// A window for each walk, around the positions that `middle` gives, as far as they fit apart.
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

struct Round<'a> {
    /// With fewer than there are walks, several search the same.
    windows: Vec<Range<usize>>,
    criteria: &'a [Criterion],
    /// See [`Window::cut`].
    target: Cost,
    depth: f64,
    share: f64,
}

impl Round<'_> {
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
            let bound = bound.max((window.floor.0[0] as i64).saturating_sub(margin));
            let Window { model, order, .. } = window;
            let walk = |budget: &mut Budget| tabu::walk(model, order, bound, u32::MAX, budget, rng);
            let found = budget.within(model, units, walk).order;
            if is_steady { unshuffle::towards(model, order, &found, budget) } else { found }
        };
        self.run(walks, model, timed, search, |order| {
            model.cost(order).down_to(model.lateness_rank().unwrap_or(0))
        })
    }

    /// Keeps each window's result in turn, unless it costs more. `search` gets its units.
    fn run(
        self,
        walks: &mut Walks,
        model: &Model,
        timed: Timed,
        search: impl Fn(&Window, usize, &mut Budget, &mut Rng) -> Vec<Pick> + Sync,
        cost: impl Fn(&[Pick]) -> Cost,
    ) -> Timed {
        let overhead = UNITS_PER_STEP * timed.order.len();
        let results = walks.round(self.share, |index, budget, rng| {
            let positions = self.windows[index % self.windows.len()].clone();
            let window = Window::cut(model, &timed, positions.clone(), self.criteria, self.target);
            budget.spend(overhead);
            let units =
                overhead.max((self.depth * (positions.len() * positions.len()) as f64) as usize);
            let found = search(&window, units, budget, rng);
            (positions, window.in_whole(model, &found))
        });
        let mut order = timed.order;
        let mut least = cost(&order);
        for (positions, mut picks) in results {
            order[positions.clone()].swap_with_slice(&mut picks);
            match cost(&order) {
                reached if reached <= least => least = reached,
                _ => order[positions].swap_with_slice(&mut picks),
            }
        }
        Timed::new(model, &order)
    }
}
