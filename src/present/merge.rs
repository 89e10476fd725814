//! What an updated order list did to a job.

use crate::cell::Action;

/// What would surprise a planner, or nothing. `kept` names the fields that the job could not take.
pub fn merge_note(action: Action, kept: &str) -> String {
    match (action, kept) {
        (Action::AddedAgain, _) => "the last of this id was cancelled or scrapped".into(),
        (Action::Finished, "") => "not made again".into(),
        (Action::Finished, _) => format!("its last operation is out, so it keeps its {kept}"),
        (_, "") => String::new(),
        (_, "release") => "it keeps the release that a planner set".into(),
        _ => format!("it has started, so it keeps its {kept}"),
    }
}
