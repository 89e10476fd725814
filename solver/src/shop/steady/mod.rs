//! Replanning from the order in hand, so that a small change moves little.
//!
//! An operation has moved if it is on another machine or follows another operation than before,
//! leaving new and dropped operations aside. A replan moves what it must for the maximum lateness.
//! Beyond that each move has a price in slots of tardiness.

mod baseline;
mod idle;
mod price;
mod searched;
#[cfg(test)]
mod tests;
mod unit;

pub(super) use baseline::Baseline;
pub(super) use price::SLOT;

use super::{Error, Options, Problem, Schedule, exact::UnitShop};

/// The order of an earlier schedule, in the positions of the new problem.
#[derive(Debug, Default)]
pub struct Hand {
    /// In order of start. A job's operations here are its last ones; any before them are new.
    pub operations: Vec<Held>,
    /// Jobs whose dates have changed, which are the likeliest to need another place.
    pub changed_jobs: Vec<u32>,
    /// Whether [`Aim::Adapt`] also gives ready work to idle machines, where that harms no goal.
    pub feeds_idle_machines: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Held {
    pub job: u32,
    pub machine: u32,
}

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
        None => super::searched(problem, |model, bounds| {
            let baseline = Baseline::new(model, hand, aim);
            let mut order = searched::replan(model, &baseline, aim, bounds, options);
            if aim == Aim::Adapt && hand.feeds_idle_machines {
                order = idle::feed(model, order, |lateness| lateness);
            }
            moved = baseline.moved_steps(model, &order).count();
            order
        }),
    };
    Ok((schedule?, moved))
}

impl Hand {
    /// Makes the job's next operation the first of all, on this machine.
    pub fn put_first(&mut self, job: u32, machine: u32) {
        if let Some(position) = self.operations.iter().position(|held| held.job == job) {
            self.operations[..=position].rotate_right(1);
            self.operations[0].machine = machine;
        }
    }

    /// How many operations of each job it has.
    fn counts(&self, jobs: usize) -> Vec<u32> {
        let mut counts = vec![0; jobs];
        self.operations.iter().for_each(|held| counts[held.job as usize] += 1);
        counts
    }
}
