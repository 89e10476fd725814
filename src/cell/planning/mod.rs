//! From a cell's open work to its next revision, and what can be read off one.

mod backlog;
mod carry_over;
mod lane;
mod plan;
mod preview;
mod problem;
mod replan;
mod restart;
mod standing;
mod summary;

pub use backlog::{Backlog, Carried, Edit, Ending, Entry, HeldPart, Member};
pub use carry_over::Departures;
pub use lane::{Lane, Operation, Placement};
pub use plan::Plan;
pub use problem::ShopProblem;
pub use replan::{Draft, Dropped, Miss, Trigger};
pub use standing::{Fate, Finish, Progress, Stage, Standing};
pub use summary::{Cause, Proof, ProofTimes, Subject, Summary};
