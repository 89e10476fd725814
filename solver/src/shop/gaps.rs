//! Putting operations into idle time, so that they delay no other.

use std::collections::BTreeMap;
use std::ops::Range;

use super::model::{Model, Pick};
use super::resources::Usage;
use super::timing::{Setup, Timing};

/// Bounds the cost of one step. What fits in none of so many gaps goes to the machine's end.
pub const GAPS_TRIED: usize = 64;

/// One machine's idle time.
struct Idle {
    /// By end: the machine as it is at the start.
    gaps: BTreeMap<i64, Setup>,
    /// The same after its last operation.
    rest: Setup,
    /// Gaps of fewer slots are forgotten.
    least: i64,
}

/// Where a step could go. `gap` is the end of the gap, unless it goes last.
struct Place {
    slots: Range<i64>,
    gap: Option<i64>,
    pick: Pick,
}

/// A schedule that is built by putting steps into idle time.
struct Board<'a> {
    model: &'a Model,
    idle: Vec<Idle>,
    /// For each job, when its part is ready.
    parts: Vec<i64>,
    usage: Usage,
    starts: Vec<(i64, Pick)>,
}

/// The schedule with no machine idle while a step that may move, and that it could finish meanwhile,
/// is waiting for it. The search has no reason to see to that where no goal gains. Nothing ends later
/// than it did.
pub fn close(model: &Model, order: &[Pick], may_move: impl Fn(u32) -> bool) -> Vec<Pick> {
    Board::of(model, order, may_move).into_order()
}

/// The same for any step, but only in idle time of so many slots or more.
pub fn close_long(model: &Model, order: &[Pick], least: i64) -> Vec<Pick> {
    Board::new(model, least).after(order, |_| true).into_order()
}

/// The schedule of the dated jobs, closed up, with the stock jobs added one at a time.
pub fn add_stock(model: &Model, dated: &[Pick]) -> Vec<Pick> {
    let stock = model.dated_steps() as u32..model.steps.len() as u32;
    Board::of(model, dated, |_| true).with(stock)
}

/// The schedule as it is, with the steps of further jobs added one at a time.
pub fn fill(model: &Model, order: &[Pick], steps: impl Iterator<Item = u32>) -> Vec<Pick> {
    Board::of(model, order, |_| false).with(steps)
}

/// The same for steps that have their machines, and keep their order among each other.
pub fn fill_in_order(model: &Model, order: &[Pick], picks: &[Pick]) -> Vec<Pick> {
    let (mut board, mut ends) = (Board::of(model, order, |_| false), vec![0; model.machines.len()]);
    for &pick in picks {
        let (job, end) = (model.steps[pick.step as usize].job, &mut ends[model.machine_of(pick)]);
        board.parts[job as usize] = board.parts[job as usize].max(*end);
        let place = board.place(pick, GAPS_TRIED);
        if !model.steps[pick.step as usize].is_outside() {
            *end = place.slots.end;
        }
        board.take(place);
    }
    board.into_order()
}

impl<'a> Board<'a> {
    fn new(model: &'a Model, least: i64) -> Self {
        let Timing { machines, parts, usage, .. } = Timing::new(model);
        let idle = machines.into_iter().map(|rest| Idle { gaps: BTreeMap::new(), rest, least });
        Self {
            model,
            idle: idle.collect(),
            parts,
            usage,
            starts: Vec::with_capacity(model.steps.len()),
        }
    }

    fn of(model: &'a Model, order: &[Pick], may_move: impl Fn(u32) -> bool) -> Self {
        Self::new(model, 1).after(order, may_move)
    }

    fn after(mut self, order: &[Pick], may_move: impl Fn(u32) -> bool) -> Self {
        let (model, mut order) = (self.model, order.to_vec());
        // A step that moves up must not take a resource from one that starts before it.
        if model.has_needs() {
            model.sort_by_start(&mut order);
        }
        for pick in order {
            // Taking a family out of its place could cost the operation after it a changeover.
            let keeps_place = !may_move(pick.step) || model.sets_family(pick);
            self.take(self.place(pick, if keeps_place { 0 } else { GAPS_TRIED }));
        }
        self
    }

    fn with(mut self, steps: impl Iterator<Item = u32>) -> Vec<Pick> {
        for step in steps {
            let choices = self.model.choices_of(step as usize);
            let places = choices.map(|(choice, _)| self.place(Pick { step, choice }, GAPS_TRIED));
            if let Some(place) = places.min_by_key(|place| place.slots.end) {
                self.take(place);
            }
        }
        self.into_order()
    }

    fn place(&self, pick: Pick, gaps: usize) -> Place {
        let (model, family) = (self.model, self.model.steps[pick.step as usize].family);
        let (choice, mut ready) =
            (model.choices[pick.choice as usize], model.ready(pick.step as usize, &self.parts));
        let idle = &self.idle[choice.machine];
        let slots_from = |mut setup: Setup, ready| setup.place(model, pick, ready, &self.usage).0;
        // Another family in a gap could cost the operation after it a changeover.
        let is_harmless = |gap: &Setup| !model.sets_family(pick) || family == gap.family;
        for (&end, &gap) in idle.gaps.range(ready + choice.duration..).take(gaps) {
            if is_harmless(&gap) && end > ready {
                let slots = slots_from(gap, ready);
                if slots.end <= end {
                    return Place { slots, gap: Some(end), pick };
                }
                ready = slots.start;
            }
        }
        Place { slots: slots_from(idle.rest, ready), gap: None, pick }
    }

    fn take(&mut self, place: Place) {
        let (model, step) = (self.model, &self.model.steps[place.pick.step as usize]);
        if !step.is_outside() {
            self.idle[model.machine_of(place.pick)].take(&place, step.family);
        }
        self.usage.take(model, place.pick, place.slots.clone());
        self.parts[step.job as usize] = model.rested(step.rest, place.slots.end);
        self.starts.push((place.slots.start, place.pick));
    }

    fn into_order(mut self) -> Vec<Pick> {
        self.starts.sort_by_key(|&(start, _)| start);
        // A new job may be a part of one that had its place.
        self.model.with_parts_first(self.starts.into_iter().map(|(_, pick)| pick).collect())
    }
}

impl Idle {
    fn take(&mut self, place: &Place, family: Option<u32>) {
        let Setup { free, family: before, .. } =
            place.gap.and_then(|end| self.gaps.remove(&end)).unwrap_or(self.rest);
        if place.slots.start - free >= self.least {
            self.gaps.insert(place.slots.start, Setup::new(free, before));
        }
        match place.gap {
            Some(end) if end - place.slots.end < self.least => {}
            Some(end) => drop(self.gaps.insert(end, Setup::new(place.slots.end, before))),
            None => self.rest = Setup::new(place.slots.end, family.or(before)),
        }
    }
}
