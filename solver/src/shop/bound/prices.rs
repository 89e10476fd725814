//! Bounding a sum over jobs by putting prices on the time of the busiest machines and resources. See [`GoalProof`].
//!
//! This is Lagrangian relaxation. Each set of machines gets a limit at each of a row of times. Prices
//! rise where the jobs want more slots than a limit has, and fall where they want fewer. That is done
//! roughly, and the bound of the best prices is then worked out exactly.

use std::cmp::Reverse;
use std::ops::Range;

use super::pool::{Pool, Supply};
use super::work::Task;
use crate::shop::cost::{Criterion, Deadline, Fold};
use crate::shop::model::Model;
use crate::shop::{GoalProof, PricedLimit};

const MOST_SETS: usize = 12;
/// The limits of each set.
const TIMES: usize = 64;
const MOST_ROUNDS: usize = 300;
/// A large shop gets fewer rounds, so that they times its tasks stay within this.
const TASK_ROUNDS: usize = 1_000_000;
/// After so many rounds with no better bound, prices change by half as much.
const PATIENCE: u32 = 12;
/// Leaves room to add up the products of prices and slots.
const LARGEST_NUMBER: f64 = (1_u64 << 50) as f64;

struct Set {
    supply: Supply,
    from_slot: i64,
    /// The working slots of each limit.
    capacities: Vec<i128>,
}

/// A job's step on a set's machines.
struct Use {
    set: usize,
    work: i64,
    /// The least time from its end to its job's.
    tail: i64,
    /// The first limit that it pays for if its job ends as late as it can at no further cost.
    first_limit: usize,
}

struct Payer {
    deadline: Deadline,
    earliest: i64,
    uses: Vec<Use>,
}

struct Market {
    fold: Fold,
    sets: Vec<Set>,
    /// The slots from one limit of a set to the next.
    spacing: i64,
    payers: Vec<Payer>,
}

/// For each set and limit.
type Table = Vec<[f64; TIMES]>;

/// The bound, and about when each dated job chooses to end at such prices.
pub(super) fn find(
    model: &Model,
    criterion: &Criterion,
    earliest_ends: &[i64],
    sets: impl Iterator<Item = (Supply, Vec<Task>)>,
) -> (GoalProof, Vec<i64>) {
    let market = Market::new(model, criterion, earliest_ends, sets);
    let (prices, ends) = market.settle();
    let unpriced = GoalProof::new(saturated(criterion.value(earliest_ends, 0)), Vec::new(), 1);
    let priced = market.proof(&prices).filter(|proof| proof.lower_bound > unpriced.lower_bound);
    (priced.unwrap_or(unpriced), ends)
}

fn saturated(value: i128) -> i64 {
    value.try_into().unwrap_or(i64::MAX)
}

impl Set {
    fn limit(&self, slots: Range<i64>, price: i64) -> PricedLimit {
        match self.supply {
            Supply::Machines(ref machines) => PricedLimit::new(machines.clone(), slots, price),
            Supply::Resource(resource) => PricedLimit {
                resource: Some(resource),
                ..PricedLimit::new(Vec::new(), slots, price)
            },
        }
    }
}

impl Market {
    fn new(
        model: &Model,
        criterion: &Criterion,
        earliest_ends: &[i64],
        sets: impl Iterator<Item = (Supply, Vec<Task>)>,
    ) -> Self {
        let work = |tasks: &[Task]| tasks.iter().map(|task| task.work).sum::<i64>();
        let mut sets: Vec<_> = sets.collect();
        // A part with no date of its own has no reason to pay.
        sets.retain_mut(|(_, tasks)| {
            tasks.retain(|task| model.jobs[task.job as usize].due.is_some());
            !tasks.is_empty()
        });
        sets.sort_by_cached_key(|(supply, tasks)| Reverse(work(tasks) / supply.size(model)));
        sets.truncate(MOST_SETS);
        let pools = sets.iter().map(|(supply, tasks)| {
            let (pool, from) =
                (Pool::new(model, supply), tasks.iter().map(|it| it.head).min().unwrap_or(0));
            let length = pool.when_done(pool.capacity_by(from) + i128::from(work(tasks))) - from;
            (pool, from, length)
        });
        let pools: Vec<_> = pools.collect();
        let spacing = pools.iter().map(|it| (it.2 - 1) / TIMES as i64 + 1).max().unwrap_or(1);

        let jobs = criterion.deadlines.iter().zip(earliest_ends).take(model.dated_jobs);
        let payers =
            jobs.map(|(&deadline, &earliest)| Payer { deadline, earliest, uses: Vec::new() });
        let (fold, payers) = (criterion.measure.fold(), payers.collect());
        let mut market = Self { fold, sets: Vec::new(), spacing, payers };
        for (set, ((supply, tasks), (pool, from_slot, _))) in
            sets.into_iter().zip(pools).enumerate()
        {
            let capacity = |limit| {
                pool.capacity_by(market.by_slot(from_slot, limit)) - pool.capacity_by(from_slot)
            };
            market.sets.push(Set {
                supply,
                from_slot,
                capacities: (0..TIMES).map(capacity).collect(),
            });
            for Task { job, work, tail, .. } in tasks {
                let Payer { deadline, earliest, .. } = market.payers[job as usize];
                let first_limit = market.first_limit(set, earliest.max(deadline.slot) - tail);
                market.payers[job as usize].uses.push(Use { set, work, tail, first_limit });
            }
        }
        market
    }

    fn by_slot(&self, from_slot: i64, limit: usize) -> i64 {
        from_slot + (limit as i64 + 1) * self.spacing
    }

    /// Of those that a step pays for if it must be over by `slot`. `TIMES` stands for none.
    fn first_limit(&self, set: usize, slot: i64) -> usize {
        ((slot - self.sets[set].from_slot - 1).max(0) / self.spacing).min(TIMES as i64) as usize
    }

    /// The best prices that are found, and each job's mean end over the later rounds.
    fn settle(&self) -> (Table, Vec<i64>) {
        let tasks: usize = self.payers.iter().map(|payer| payer.uses.len()).sum();
        let rounds = MOST_ROUNDS.min(TASK_ROUNDS / tasks.max(1)).min(20 * tasks);
        let mut prices = vec![[0.0; TIMES]; self.sets.len()];
        let (mut best, mut direction) = ((f64::MIN, prices.clone()), prices.clone());
        let (mut delays, mut mean_delays) = (Vec::new(), vec![0.0; self.payers.len()]);
        let weight = self.payers.iter().map(|payer| payer.deadline.weight).sum::<i64>() as f64;
        // How much each change of prices hopes to gain.
        let mut hope =
            weight * if self.fold == Fold::Sum { 4.0 * self.spacing as f64 } else { 0.25 };
        let mut since_best = 0;
        for round in 0..rounds {
            let (bound, excess) = self.respond(&prices, &mut delays);
            let share = 4.0 / (round + 4) as f64;
            for (mean, &delay) in mean_delays.iter_mut().zip(&delays) {
                *mean += share * (delay as f64 - *mean);
            }
            since_best += 1;
            if bound > best.0 {
                (best, since_best) = ((bound, prices.clone()), 0);
            } else if since_best % PATIENCE == 0 {
                hope /= 2.0;
            }
            let changes = direction.as_flattened_mut().iter_mut().zip(excess.as_flattened());
            for ((change, excess), &price) in changes.zip(prices.as_flattened()) {
                *change = Some(0.7 * *change + 0.3 * excess)
                    .filter(|&it| it > 0.0 || price > 0.0)
                    .unwrap_or(0.0);
            }
            let length: f64 = direction.as_flattened().iter().map(|it| it * it).sum();
            if length == 0.0 {
                break;
            }
            for (price, change) in
                prices.as_flattened_mut().iter_mut().zip(direction.as_flattened())
            {
                *price = (*price + 0.1 * hope * change / length).max(0.0);
            }
        }
        let end = |(payer, delay): (&Payer, f64)| {
            payer.earliest.max(payer.deadline.slot) + (delay * self.spacing as f64) as i64
        };
        (best.1, self.payers.iter().zip(mean_delays).map(end).collect())
    }

    /// About the bound at these prices, and the slots that the jobs want beyond each limit. `delays`
    /// gets by how many limits each job chooses to be late.
    fn respond(&self, prices: &Table, delays: &mut Vec<usize>) -> (f64, Table) {
        // What a slot of work costs, by the first limit that it pays for.
        let mut rates = vec![[0.0; 2 * TIMES + 1]; prices.len()];
        for (rates, prices) in rates.iter_mut().zip(prices) {
            (0..TIMES).rev().for_each(|limit| rates[limit] = rates[limit + 1] + prices[limit]);
        }
        let (mut bound, mut wanted) = (0.0, vec![[0.0; TIMES]; prices.len()]);
        delays.clear();
        for Payer { deadline, earliest, uses } in &self.payers {
            let (weight, late) = (deadline.weight as f64, (earliest - deadline.slot).max(0) as f64);
            let (delay, cost) = if self.fold == Fold::Sum {
                let mut costs: [f64; TIMES + 1] = std::array::from_fn(|delay| {
                    weight
                        * (late
                            + (delay as f64 * self.spacing as f64
                                - (self.spacing - 1) as f64 / 2.0)
                                .max(0.0))
                });
                for it in uses {
                    let rates = &rates[it.set][it.first_limit..];
                    costs
                        .iter_mut()
                        .zip(rates)
                        .for_each(|(cost, rate)| *cost += it.work as f64 * rate);
                }
                costs
                    .into_iter()
                    .enumerate()
                    .fold((0, f64::MAX), |best, it| if it.1 < best.1 { it } else { best })
            } else {
                let paid: f64 =
                    uses.iter().map(|it| it.work as f64 * rates[it.set][it.first_limit]).sum();
                if late > 0.0 || paid > weight { (TIMES, weight) } else { (0, paid) }
            };
            for it in uses {
                if let Some(wanted) = wanted[it.set].get_mut(it.first_limit + delay) {
                    *wanted += it.work as f64;
                }
            }
            bound += cost;
            delays.push(delay);
        }
        for ((set, wanted), prices) in self.sets.iter().zip(&mut wanted).zip(prices) {
            let mut so_far = 0.0;
            for ((wanted, &capacity), price) in wanted.iter_mut().zip(&set.capacities).zip(prices) {
                so_far += std::mem::take(wanted);
                *wanted = so_far - capacity as f64;
                bound -= price * capacity as f64;
            }
        }
        (bound, wanted)
    }

    /// With the prices as whole numbers over one divisor. `None` if a sum is too large to hold.
    fn proof(&self, prices: &Table) -> Option<GoalProof> {
        let highest = prices.as_flattened().iter().fold(0.0, |most: f64, &it| most.max(it));
        let divisor = (1e6 / highest).clamp(1.0, LARGEST_NUMBER) as i64;
        let (mut total, mut limits) = (0_i128, Vec::new());
        let mut rates = vec![[0; TIMES + 1]; prices.len()];
        for ((set, prices), rates) in self.sets.iter().zip(prices).zip(&mut rates) {
            for limit in (0..TIMES).rev() {
                let price = (prices[limit] * divisor as f64).min(LARGEST_NUMBER) as i64;
                let slots = set.from_slot..self.by_slot(set.from_slot, limit);
                limits.extend((price > 0).then(|| set.limit(slots, price)));
                rates[limit] = rates[limit + 1] + i128::from(price);
                total = total.checked_sub(set.capacities[limit].checked_mul(price.into())?)?;
            }
        }
        for Payer { deadline, earliest, uses } in &self.payers {
            let cost = |end: i64| {
                let own = match self.fold {
                    Fold::Sum => deadline.tardiness(end),
                    _ => i128::from(deadline.weight * i64::from(end > deadline.slot)),
                };
                let paid = |it: &Use| {
                    i128::from(it.work) * rates[it.set][self.first_limit(it.set, end - it.tail)]
                };
                uses.iter().map(paid).fold(own.saturating_mul(divisor.into()), i128::saturating_add)
            };
            // A later end is worth its cost only just after a limit that has a price.
            let spared = uses.iter().flat_map(|it| {
                let priced = (it.first_limit..TIMES)
                    .filter(|&limit| rates[it.set][limit] > rates[it.set][limit + 1]);
                priced.map(|limit| self.by_slot(self.sets[it.set].from_slot, limit) + it.tail + 1)
            });
            total = total
                .checked_add(spared.chain([*earliest.max(&deadline.slot)]).map(cost).min()?)?;
        }
        let bound = total.checked_add(i128::from(divisor) - 1)?.div_euclid(divisor.into());
        Some(GoalProof::new(saturated(bound.max(0)), limits, divisor))
    }
}
