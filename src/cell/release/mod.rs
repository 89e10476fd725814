//! Operations going out to the machines, and reports coming back.

mod activity;
mod handshake;
mod pacing;
mod report;

pub use activity::Activity;
pub use report::{Outcome, Report};
