//! The least maximum lateness for a two-machine cell: J2 | p_ij = 1 | Lmax.
//!
//! For any other machines and routes, see [`shop`].
//!
//! Time is cut into slots numbered from 0. A job's operations take one slot each, run in order and
//! alternate between the machines. An operation in slot `t` completes at `t + 1`, and a job's
//! lateness is its completion minus its due date.
//!
//! ```
//! use taktd::solver::{self, Job, Machine};
//!
//! let jobs = [
//!     Job::new(Machine::First, 3, Some(2)),
//!     Job::new(Machine::Second, 2, Some(4)),
//! ];
//! let schedule = solver::solve(&jobs)?;
//! assert_eq!(schedule.max_lateness(), Some(1));
//!
//! // The checker needs nothing from the scheduler but its claims.
//! let lateness = solver::check(&jobs, schedule.operations(), schedule.proof())?;
//! assert_eq!(lateness, Some(1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod shop;

pub use taktd_solver::{
    Error, Job, MAX_DUE, MAX_OPERATIONS, Machine, Operation, Proof, Schedule, Violation, Witness,
    check, solve, solve_plain,
};
