//! What an updated order list, or a cancellation, did to a job.

use super::words;
use crate::cell::Action;

/// Completes a sentence about one job that is withdrawn.
pub const WITHDRAWN: &str = "is in its last step, and is cancelled if that step comes back";

/// The same as a whole sentence about some jobs.
pub fn withdrawn_jobs(count: i64) -> String {
    match count {
        1 => format!("1 job {WITHDRAWN}."),
        _ => format!(
            "{} are in their last step, and each is cancelled if that step comes back.",
            words::count(count, "job")
        ),
    }
}

/// What would surprise a planner, or nothing. `kept` names the fields that the job could not take.
pub fn merge_note(action: Action, kept: &str) -> String {
    match (action, kept) {
        (Action::AddedAgain, _) => "the last of this id was cancelled or scrapped".into(),
        (Action::Withdrawn, _) => format!("it {WITHDRAWN}"),
        (Action::Reinstated, _) => "its last step is out, and is run again if it comes back".into(),
        (Action::Finished, "") => "not made again".into(),
        (Action::Finished, _) => format!("its last operation is out, so it keeps its {kept}"),
        (_, "") => String::new(),
        (_, "release") => "it keeps the release that a planner set".into(),
        _ => format!("it has started, so it keeps its {kept}"),
    }
}
