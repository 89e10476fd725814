//! Running a fixed number of seeded walks side by side, round after round.
//!
//! A walk counts its work and sees no other, so threads change nothing but the time.

use fastrand::Rng;

use super::budget::Budget;
use super::{Found, Options};
use crate::shop::model::{Model, Pick};

pub const WALKS: usize = 2;

pub struct Walks<'a> {
    budget: Budget<'a>,
    threads: usize,
    next_seed: u64,
}

impl<'a> Walks<'a> {
    pub fn new(options: &Options<'a>, model: &Model) -> Self {
        Self { budget: Budget::new(options, model), threads: options.threads.get(), next_seed: 0 }
    }

    pub fn share_spent(&self) -> f64 {
        self.budget.share_spent()
    }

    pub fn is_before(&self, share: f64) -> bool {
        self.share_spent() < share.min(1.0)
    }

    /// The share at which this part of what is left is spent too.
    pub fn after(&self, part_of_rest: f64) -> f64 {
        let spent = self.share_spent();
        spent + (1.0 - spent) * part_of_rest
    }

    /// The part of what is left that brings it to this share.
    pub fn part_until(&self, share: f64) -> f64 {
        let spent = self.share_spent();
        if spent < share { (share - spent) / (1.0 - spent) } else { 0.0 }
    }

    pub fn rng(&mut self) -> Rng {
        self.next_seed += 1;
        Rng::with_seed(self.next_seed - 1)
    }

    /// Runs each walk once, until `share` of the effort is spent at most. `walk` gets its number.
    pub fn round<T: Send>(
        &mut self,
        share: f64,
        walk: impl Fn(usize, &mut Budget, &mut Rng) -> T + Sync,
    ) -> Vec<T> {
        let budget = self.budget.until(share);
        let starts: [_; WALKS] = std::array::from_fn(|index| (index, self.rng()));
        let threads = if budget.is_worth_threads() { self.threads } else { 1 };
        let results = side_by_side(&starts, threads, |(index, rng)| {
            let mut budget = budget;
            (walk(*index, &mut budget, &mut rng.clone()), budget)
        });
        results.iter().for_each(|(_, budget)| self.budget.catch_up_with(budget));
        results.into_iter().map(|(result, _)| result).collect()
    }

    /// After each round all go on from the best schedule. A walk answers `None` if the one that it
    /// is given cannot be bettered.
    pub fn rounds_from_the_best(
        &mut self,
        mut order: Vec<Pick>,
        rounds: u32,
        share: f64,
        walk: impl Fn(&[Pick], &mut Budget, &mut Rng) -> Option<Found> + Sync,
    ) -> Vec<Pick> {
        for rounds_left in (1..=rounds).rev() {
            let spent = self.share_spent();
            if spent >= share {
                break;
            }
            let until = spent + (share - spent) / f64::from(rounds_left);
            let results = self.round(until, |_, budget, rng| walk(&order, budget, rng));
            match results.into_iter().flatten().min_by_key(|found| found.cost) {
                Some(best) => order = best.order,
                None => break,
            }
        }
        order
    }

    /// For work that only one can do, with up to `share` more of the effort.
    pub fn alone<T>(&mut self, share: f64, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut budget = self.budget.until(self.share_spent() + share);
        let result = work(&mut budget);
        self.budget.catch_up_with(&budget);
        result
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
