//! The schedulers of taktd: the exact one for two machines here, and that for any shop in [`shop`].
//!
//! This is a crate of its own so that debug builds can optimise it. Use it through `taktd::solver`,
//! which has the introduction and is the part that stays compatible.

pub mod shop;

mod bound;
mod check;
mod problem;
mod prove;
mod schedule;
mod sweep;
mod tighten;

pub use check::{Violation, check};
pub use problem::{Error, Job, MAX_DUE, MAX_OPERATIONS, Machine};
pub use schedule::{Operation, Proof, Schedule, Witness};

use sweep::{Finished, Sweep};

/// Finds an optimal schedule, tightens it, and has the independent checker verify it.
///
/// Against [`solve_plain`] it has the same maximum lateness, no job more tardy, no on-time job
/// made late and no longer makespan. The same jobs in the same order give the same schedule.
pub fn solve(jobs: &[Job]) -> Result<Schedule, Error> {
    let mut targets = Vec::with_capacity(jobs.len());
    let plain = plain(jobs, |job| targets.push(job.into()))?;
    let schedule = tighten::tighten(jobs, plain, targets);
    schedule.check(jobs)?;
    Ok(schedule)
}

/// The bucket scheduler alone, in O(operations). [`Schedule::check`] verifies the result.
pub fn solve_plain(jobs: &[Job]) -> Result<Schedule, Error> {
    plain(jobs, drop)
}

fn plain(jobs: &[Job], on_dated_finish: impl FnMut(Finished)) -> Result<Schedule, Error> {
    let mut sweep = Sweep::new(jobs.len(), problem::count_operations(jobs)?);
    let dated = sweep::dated(jobs);
    let stock = if dated.len() < jobs.len() { sweep::stock(jobs) } else { Vec::new() };
    sweep.run(dated, on_dated_finish);
    sweep.run(stock, drop);
    let schedule = sweep.finish();
    Ok(Schedule { proof: prove::prove(jobs, &schedule), ..schedule })
}
