//! Schedules for a shop: any machines, routes and durations.
//!
//! Time is cut into slots numbered from 0. A job is a route of steps, and each step runs as one
//! operation on one of its alternatives. An operation starts in a working slot, begins with its
//! changeover, and pauses while its machine is off. A job completes when its last operation ends.
//!
//! [`solve`] seeks the least maximum lateness, then the least total tardiness, then the earliest
//! end. Work with the [bucket scheduler's](super) shape is solved exactly. For other work the best
//! schedule found comes with a proven lower bound, and is optimal if it meets that.
//!
//! ```
//! use taktd::solver::shop::{self, Job, Machine, Options, Problem, Step};
//!
//! let (saw, lathe) = (0, 1);
//! let mut problem = Problem::new(vec![Machine::default(), Machine::default()]);
//! problem.push(Job::new(vec![Step::new([(saw, 2)]), Step::new([(lathe, 5)])]).due(8));
//! problem.push(Job::new(vec![Step::new([(saw, 3)]), Step::new([(lathe, 4)])]).due(9));
//!
//! // The lathe cannot start before slot 2 and has 9 slots of work, all due by 9.
//! let schedule = shop::solve(&problem, &Options::default())?;
//! assert_eq!(schedule.figures().max_lateness, Some(2));
//! assert!(schedule.is_optimal());
//!
//! // The checker needs nothing from the scheduler but its claims.
//! let figures = shop::check(&problem, schedule.operations(), schedule.proof())?;
//! assert_eq!(figures, schedule.figures());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bound;
mod changeovers;
mod check;
mod exact;
mod first_plan;
mod gaps;
mod model;
mod off_time;
mod problem;
mod schedule;
mod search;
pub(crate) mod steady;

pub use check::{Violation, check};
pub(crate) use off_time::OffTime;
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
pub(crate) fn solve_plain(problem: &Problem) -> Option<Result<Schedule, Error>> {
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
