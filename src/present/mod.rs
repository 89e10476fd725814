//! What people read: sentences, times and charts, for the API, the terminal, the board and reports.

mod activity;
pub mod axis;
pub mod chart;
pub mod export;
pub mod facts;
pub mod fields;
pub mod labels;
mod merge;
pub mod names;
mod outlook;
mod verdict;
mod wording;
pub mod words;
pub mod work_list;

pub use activity::{
    activity, delay_cause, machine_activity, newly_held, part_state, step, step_of, supplier,
};
pub use merge::{WITHDRAWN, change, changed_values, completed_jobs, merge_note, withdrawn_jobs};
pub use outlook::{Outlook, improvement, late_jobs, spread_of_delays, unknown_before};
pub use verdict::{Verdict, explain};
pub use wording::Wording;
