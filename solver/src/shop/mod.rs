//! Schedules for a shop: any machines, routes and durations.

mod baseline;
mod bound;
mod changeovers;
mod check;
mod exact;
mod first_plan;
mod gaps;
mod model;
mod off_time;
mod price;
mod problem;
mod schedule;
mod search;
#[doc(hidden)]
pub mod steady;
mod timing;

pub use check::{Violation, check};
#[doc(hidden)]
pub use off_time::OffTime;
pub use problem::{Alternative, Changeover, Error, Job, Machine, Problem, Step};
pub use schedule::{Figures, Operation, Proof, Schedule, Witness};
pub use search::{Effort, Options};

use model::Model;

/// Finds a schedule and a lower bound, and has the independent checker verify both.
///
/// With a counted effort, the same problem gives the same schedule on any number of threads.
pub fn solve(problem: &Problem, options: &Options) -> Result<Schedule, Error> {
    problem.validate()?;
    if let Some(unit) = exact::UnitShop::of(problem) {
        return unit.solve(super::solve);
    }
    searched(problem, |model, bounds| {
        search::improve(model, first_plan::dispatch(model), bounds, options)
    })
}

/// The checked schedule of the order that `search` finds for a valid problem.
fn searched(
    problem: &Problem,
    search: impl FnOnce(&Model, &bound::Bounds) -> Vec<model::Pick>,
) -> Result<Schedule, Error> {
    let model = Model::new(problem)?;
    let bounds = bound::Bounds::of(&model);
    let order = search(&model, &bounds);
    let (operations, proof) = (model.operations(&order), bounds.proof(&model));
    drop(model);
    let figures = check(problem, operations.iter().copied(), proof.as_ref())?;
    Ok(Schedule::listed(operations, problem.job_count(), figures, proof))
}

/// The bucket scheduler without tightening, if the problem has its shape.
#[doc(hidden)]
pub fn solve_plain(problem: &Problem) -> Option<Result<Schedule, Error>> {
    let checked = |jobs: &[super::Job]| {
        let schedule = super::solve_plain(jobs)?;
        schedule.check(jobs)?;
        Ok(schedule)
    };
    match problem.validate() {
        Ok(()) => Some(exact::UnitShop::of(problem)?.solve(checked)),
        Err(error) => Some(Err(error)),
    }
}
