//! Order books as a busy shop has them, from a seed.
//!
//! Eight work centres have 20 like machines between them. Orders arrive at random, fast enough to
//! keep each centre 95% busy, and visit three to seven centres.

use fastrand::Rng;
use taktd::solver::shop::{Changeover, Machine, Step};

use crate::shop::{Order, Shop};

const CENTRES: [usize; 8] = [1, 2, 2, 2, 3, 3, 3, 4];
const LOAD: f64 = 0.95;
const MEAN_STEPS: f64 = 5.0;
/// A step's mean duration, for each machine of its centre, so that all centres are equally busy.
const MEAN_SLOTS: i64 = 20;
const FAMILIES: u32 = 4;
/// Each machine is off for one slot in so many, in stretches of `OFF_SLOTS`.
const OFF_SHARE: i64 = 10;
const OFF_SLOTS: i64 = 100;

#[derive(Clone, Copy)]
pub struct Book {
    pub operations: usize,
    /// At the first three centres, each a quarter as long as a mean step there.
    pub has_changeovers: bool,
    pub has_off_time: bool,
    pub seed: u64,
}

impl Book {
    /// With and without changeovers and off time.
    pub fn kinds(operations: usize, seed: u64) -> [Self; 4] {
        [(false, false), (true, false), (false, true), (true, true)].map(
            |(has_changeovers, has_off_time)| Self {
                operations,
                has_changeovers,
                has_off_time,
                seed,
            },
        )
    }

    fn name(&self) -> String {
        let changeovers = if self.has_changeovers { "-changeovers" } else { "" };
        let off = if self.has_off_time { "-off" } else { "" };
        format!("book-{}{changeovers}{off}", self.operations)
    }

    pub fn shop(&self) -> Shop {
        let mut rng = Rng::with_seed(self.seed);
        let working = if self.has_off_time { 1.0 - 1.0 / OFF_SHARE as f64 } else { 1.0 };
        let mean_gap = MEAN_SLOTS as f64 * MEAN_STEPS / CENTRES.len() as f64 / LOAD / working;
        let (mut orders, mut arrival, mut left) = (Vec::new(), 0.0, self.operations);
        while left > 0 {
            let steps = rng.usize(3..=7).min(left);
            orders.push(self.order(steps, arrival as i64, &mut rng));
            (arrival, left) = (arrival - mean_gap * (1.0 - rng.f64()).ln(), left - steps);
        }
        let centres = CENTRES
            .iter()
            .enumerate()
            .flat_map(|(centre, &size)| std::iter::repeat_n(centre, size));
        let machines =
            centres.map(|centre| self.machine(centre, 2 * arrival as i64, &mut rng)).collect();
        Shop { name: self.name(), machines, orders, published: None }
    }

    fn changeover(&self, centre: usize) -> i64 {
        if self.has_changeovers && centre < 3 { MEAN_SLOTS * CENTRES[centre] as i64 / 4 } else { 0 }
    }

    fn machine(&self, centre: usize, horizon: i64, rng: &mut Rng) -> Machine {
        let mut machine = Machine::default();
        let changeover = self.changeover(centre);
        machine
            .changeovers
            .extend((changeover > 0).then(|| Changeover::new(None, None, changeover)));
        for period in
            (0..horizon).step_by((OFF_SHARE * OFF_SLOTS) as usize).filter(|_| self.has_off_time)
        {
            let start = period + rng.i64(0..(OFF_SHARE - 1) * OFF_SLOTS);
            machine.off.push(start..start + OFF_SLOTS);
        }
        machine
    }

    /// It is due after 0.9 to 5 times its own work, so some orders cannot be on time even alone.
    fn order(&self, steps: usize, release: i64, rng: &mut Rng) -> Order {
        let mut centres: Vec<_> = (0..CENTRES.len()).collect();
        rng.shuffle(&mut centres);
        let (family, mut work) = (rng.u32(..FAMILIES), 0);
        let step = |&centre: &usize| {
            // The load counts a changeover for every other step.
            let mean = MEAN_SLOTS * CENTRES[centre] as i64 - self.changeover(centre) / 2;
            let (first, duration) =
                (CENTRES[..centre].iter().sum::<usize>(), rng.i64(mean / 5..=2 * mean - mean / 5));
            work += duration;
            let mut step =
                Step::new((first..first + CENTRES[centre]).map(|machine| (machine, duration)));
            step.family = (self.changeover(centre) > 0).then_some(family);
            step
        };
        let steps = centres[..steps].iter().map(step).collect();
        Order { steps, release, due: release + work * rng.i64(90..=500) / 100 }
    }
}
