//! Counting a search's work. One unit is about the timing of one operation.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Effort, Options};
use crate::shop::model::Model;

/// Calibrated on one core of the machine in `docs/performance.md`.
const UNITS_PER_SECOND: f64 = 260e6;
/// For each second of effort, n steps get at most this many times n³ units. Few steps have few
/// orders, and should be answered in milliseconds.
const UNITS_PER_CUBED_STEP: f64 = 40.0;
const LEAST_STEPS: f64 = 26.0;
/// Starting a thread or reading a clock costs far less than this.
const MANY_UNITS: u64 = 200_000;
/// Beyond so many steps, a schedule no longer fits the processor's caches.
const CACHED_STEPS: usize = 20_000;

#[derive(Clone, Copy)]
pub struct Budget<'a> {
    effort: Effort<'a>,
    stop: Option<&'a AtomicBool>,
    /// What a counted effort may spend in all.
    total: f64,
    /// How much dearer than the plainest one this problem's units are, in quarters.
    price: u64,
    spent: u64,
    /// The share of the effort at which this walk stops.
    last_share: f64,
    first_share: f64,
    next_look: u64,
    /// `spent` at the start and the end of a part of a walk.
    part: Option<(u64, u64)>,
}

impl<'a> Budget<'a> {
    pub fn new(&Options { effort, stop, .. }: &Options<'a>, model: &Model) -> Self {
        let steps = (model.steps.len() as f64).max(LEAST_STEPS);
        let per_second = UNITS_PER_SECOND.min(UNITS_PER_CUBED_STEP * steps * steps * steps);
        let total = match effort {
            Effort::Counted(length) => length.as_secs_f64() * per_second,
            Effort::Timed(_) => f64::INFINITY,
        };
        let price = price_of(model);
        Self {
            effort,
            stop,
            total,
            price,
            spent: 0,
            last_share: 1.0,
            first_share: 0.0,
            next_look: 0,
            part: None,
        }
    }

    pub fn share_spent(&self) -> f64 {
        match self.effort {
            _ if self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) => 1.0,
            Effort::Counted(_) if self.total == 0.0 => 1.0,
            Effort::Counted(_) => self.spent as f64 / self.total,
            // The minimum also turns a share that is not a number into the end.
            Effort::Timed(share) => share().min(1.0),
        }
    }

    /// A copy for one walk.
    pub fn until(self, last_share: f64) -> Self {
        Self {
            first_share: self.share_spent(),
            last_share: last_share.min(1.0),
            next_look: 0,
            ..self
        }
    }

    /// Holds `work` to so many units, at the price of the model that it searches.
    pub fn within<T>(
        &mut self,
        model: &Model,
        units: usize,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let usual_price = std::mem::replace(&mut self.price, price_of(model));
        self.part = Some((self.spent, self.spent + units as u64 * self.price / 4));
        let result = work(self);
        (self.price, self.part) = (usual_price, None);
        result
    }

    /// The share that is left of the walk, or of the units that [`Budget::within`] gave if that is less.
    pub fn left_of_walk(&self) -> f64 {
        let of_walk = (self.last_share - self.share_spent()) / (self.last_share - self.first_share);
        let of_part = |(start, end): (u64, u64)| {
            end.saturating_sub(self.spent) as f64 / (end - start).max(1) as f64
        };
        self.part.map_or(1.0, of_part).min(of_walk).max(0.0)
    }

    pub fn catch_up_with(&mut self, walk: &Self) {
        self.spent = self.spent.max(walk.spent);
    }

    pub fn is_worth_threads(&self) -> bool {
        self.total * self.last_share - self.spent as f64 > MANY_UNITS as f64
    }

    #[inline]
    pub fn spend(&mut self, units: usize) {
        self.spent += units as u64 * self.price / 4;
    }

    pub fn is_spent(&mut self) -> bool {
        if self.part.is_some_and(|(_, end)| self.spent >= end) {
            return true;
        }
        if self.spent < self.next_look {
            return false;
        }
        let is_spent = self.share_spent() >= self.last_share;
        if !is_spent && matches!(self.effort, Effort::Timed(_)) {
            self.next_look = self.spent + MANY_UNITS;
        }
        is_spent
    }
}

fn price_of(model: &Model) -> u64 {
    let off = match model.machines.iter().map(|machine| machine.off.stretches().len()).max() {
        None | Some(0) => 0,
        Some(1..=4) => 1,
        Some(_) => 4,
    };
    let (ties, uncached) =
        if model.has_needs() { (36, 110) } else { (2 * u64::from(!model.is_plain), 7) };
    4 + off
        + ties
        + u64::from(model.has_changeovers())
        + uncached * u64::from(model.steps.len() > CACHED_STEPS)
}
