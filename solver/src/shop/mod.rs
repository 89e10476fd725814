//! Schedules for a shop: any machines, routes and durations.

mod assemblies;
mod baseline;
mod bound;
mod changeovers;
mod check;
mod clock;
mod cost;
mod exact;
mod first_plan;
mod gaps;
mod model;
mod off_time;
mod pins;
mod price;
mod problem;
mod resources;
mod schedule;
mod search;
mod slack;
#[doc(hidden)]
pub mod steady;
mod timing;
mod validate;

#[doc(hidden)]
pub use assemblies::parts_first;
pub use check::{Violation, check, check_goal};
pub use clock::Clock;
#[doc(hidden)]
pub use off_time::OffTime;
pub use problem::{
    Alternative, Changeover, Error, Goal, Job, MAX_WEIGHT, Machine, Problem, Resource, Step,
};
pub use schedule::{Figures, GoalProof, Operation, PricedLimit, Proof, Schedule, Witness};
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
    searched(problem, |model, bounds| search::improve(model, bounds, options), |_, _| ())
}

/// The checked schedule of the order that `search` finds for a valid problem. `inspect` is shown that
/// order with the problem's own model.
fn searched(
    problem: &Problem,
    search: impl FnOnce(&Model, &bound::Bounds) -> Vec<model::Pick>,
    inspect: impl FnOnce(&Model, &[model::Pick]),
) -> Result<Schedule, Error> {
    let model = Model::new(problem)?;
    let (bounds, fixed) = (bound::Bounds::of(&model), pins::with_fixed_starts(&model));
    let searched = fixed.as_ref().unwrap_or(&model);
    let order = pins::honoured(&model, searched, search(searched, &bounds));
    inspect(&model, &order);
    let (operations, (proof, goal_proof)) = (model.operations(&order), bounds.proofs(&model));
    drop((model, fixed));
    let figures = check(problem, operations.iter().copied(), proof.as_ref())?;
    if let Some((proof, goal_proof)) = proof.as_ref().zip(goal_proof.as_ref()) {
        check_goal(problem, proof, goal_proof)?;
    }
    Ok(Schedule::listed(problem, operations, figures, proof, goal_proof))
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
