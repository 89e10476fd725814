//! From a cell's open work to its next revision, and what can be read off one.

mod carry_over;
mod edit;
mod flow_restart;
mod hand;
mod merge;
mod outset;
mod preview;
mod problem;
mod proposal;
mod replan;
mod restart;
mod reviews;
mod solve;

pub use carry_over::Departures;
pub use edit::{Edit, Selection};
pub use merge::{Action, Field, Known, Merged, MergedJob, OrderList};
pub use outset::{Dropped, Effects, Trigger};
pub use preview::Offer;
pub use problem::ShopProblem;
pub use proposal::Purpose;
pub use replan::{Draft, LONGEST_HOLDING_SEARCH, Miss};
pub use reviews::Reviews;
pub use solve::Method;
