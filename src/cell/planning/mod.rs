//! From a cell's open work to its next revision, and what can be read off one.

mod backlog;
mod carry_over;
mod comparison;
mod due_times;
mod edit;
mod flow_restart;
mod hand;
mod lane;
mod merge;
mod outset;
mod plan;
mod preview;
mod problem;
mod proposal;
mod replan;
mod restart;
mod reviews;
mod solve;
mod standing;
mod summary;

pub use backlog::{Backlog, Carried, Ending, Entry, HeldPart, Member};
pub use carry_over::Departures;
pub use comparison::{Comparison, JobShift, Turn};
pub use edit::{Edit, Selection};
pub use lane::{Lane, Operation, Placement};
pub use merge::{Action, Field, Known, Merged, MergedJob, OrderList};
pub use outset::{Dropped, Effects, Trigger};
pub use plan::Plan;
pub use preview::Offer;
pub use problem::ShopProblem;
pub use proposal::Purpose;
pub use replan::{Draft, LONGEST_HOLDING_SEARCH, Miss};
pub use reviews::Reviews;
pub use solve::Method;
pub use standing::{Fate, Finish, Progress, Stage, Standing};
pub use summary::{Cause, Causes, Proof, ProofTimes, Subject, Summary};
