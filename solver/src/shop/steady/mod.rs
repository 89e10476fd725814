//! Replanning from the order in hand, so that a small change moves little.
//!
//! An operation has moved if it is on another machine or follows another operation than before,
//! leaving new and dropped operations aside. A replan moves what it must for the maximum lateness.
//! Beyond that each move has a price in slots of tardiness.

mod hand;
mod idle;
mod quote;
mod searched;
#[cfg(test)]
mod tests;
mod unit;

pub use hand::{Hand, Held};
pub use quote::{MAX_QUOTED_JOBS, Quote, quote};

use super::price::Price;
use super::{Error, Options, Problem, Schedule, exact::UnitShop};

/// What a replan may move operations for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    /// For nothing at all, to learn what an order comes to.
    Retime,
    /// For nothing, except that work of the bucket scheduler's shape stays optimal.
    Keep,
    /// For the maximum lateness, and for gains in tardiness that are worth their moves.
    Adapt,
    /// For any gain.
    Improve,
    /// For a gain in either that is worth its moves, and to give idle machines work.
    Review,
}

/// Like [`solve`](super::solve), and gives how many operations moved.
pub fn replan(
    problem: &Problem,
    hand: &Hand,
    aim: Aim,
    options: &Options,
) -> Result<(Schedule, usize), Error> {
    if aim != Aim::Adapt || hand.quoting_effort.is_none() {
        return adapt(problem, hand, aim, options);
    }
    problem.validate()?;
    // The usual search may go on until it is stopped, so a promise that takes a search comes first.
    let find = || quote::Promise::of(problem, hand, options);
    let early = UnitShop::of(problem).is_none().then(find);
    let usual = adapt(problem, hand, aim, options)?;
    if usual.0.figures().late_job_count > 0
        && let Some(promise) = early.unwrap_or_else(find)?
        && let Some(kept) = promise.instead_of(&usual.0, problem, hand)?
    {
        return Ok(kept);
    }
    Ok(usual)
}

fn adapt(
    problem: &Problem,
    hand: &Hand,
    aim: Aim,
    options: &Options,
) -> Result<(Schedule, usize), Error> {
    if hand.operations.is_empty() {
        return Ok((super::solve(problem, options)?, 0));
    }
    problem.validate()?;
    let mut moved = 0;
    let schedule = match UnitShop::of(problem).filter(|_| !matches!(aim, Aim::Retime | Aim::Review))
    {
        Some(shop) => {
            let machines = shop.machines();
            shop.solve(|jobs| {
                let schedule;
                (schedule, moved) = unit::replan(jobs, machines, hand, aim)?;
                Ok(schedule)
            })
        }
        None => super::searched(
            problem,
            |model, bounds| {
                let baseline = hand.baseline(model, aim.price(model.mean_duration()));
                let order = searched::replan(model, &baseline, aim, bounds, options);
                match aim == Aim::Adapt && hand.feeds_idle_machines {
                    true => idle::feed(model, order, |lateness| lateness),
                    false => order,
                }
            },
            |model, order| {
                moved = hand.baseline(model, Price::FREE).moved_steps(model, order).count()
            },
        ),
    };
    Ok((schedule?, moved))
}

impl Aim {
    fn price(self, mean_duration: i64) -> Price {
        match self {
            Self::Improve => Price::FREE,
            // No one asked for this replan, so it has to earn every move.
            Self::Review => Price::for_every_move(mean_duration),
            Self::Retime | Self::Keep | Self::Adapt => Price::beyond_one_swap(mean_duration),
        }
    }
}
