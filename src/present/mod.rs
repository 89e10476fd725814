//! What people read: sentences, times and charts, for the API, the terminal, the board and reports.

mod activity;
pub mod chart;
pub mod labels;
mod outlook;
mod verdict;
pub mod words;

pub use activity::{activity, machine_activity};
pub use outlook::Outlook;
pub use verdict::{Verdict, explain};
