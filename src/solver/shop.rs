//! Schedules for a shop: any machines, routes and durations.
//!
//! Time is cut into slots numbered from 0. A job is a route of steps, and each step runs as one
//! operation on one of its alternatives. An operation starts in a working slot, begins with its
//! changeover, and pauses while its machine is off. A job completes when its last operation ends.
//! A step can also wait for other jobs, need a [`Resource`], or take time by a [`Clock`].
//!
//! [`solve`] aims at the problem's [`Goal`], which by default is the least maximum lateness. For that
//! goal, work with the [bucket scheduler's](super) shape is solved exactly. Otherwise the best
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

pub use taktd_solver::shop::{
    Alternative, Changeover, Clock, Effort, Error, Figures, Goal, GoalProof, Job, Machine,
    Operation, Options, PricedLimit, Problem, Proof, Resource, Schedule, Step, Violation, Witness,
    check, check_goal, solve,
};
pub(crate) use taktd_solver::shop::{MAX_WEIGHT, OffTime, parts_first, solve_plain, steady};
