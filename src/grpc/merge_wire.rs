//! Merges on the wire.

use super::page;
use crate::api;
use crate::cell::{Action, Field, FieldChange, Merged, MergedJob, Settings};
use crate::error::{Result, invalid};
use crate::present;

/// Whether missing jobs are cancelled, or `None` for a plain batch.
pub fn merge_from(merge: i32) -> Result<Option<bool>> {
    match api::Merge::try_from(merge) {
        Ok(api::Merge::Unspecified) => Ok(None),
        Ok(api::Merge::Update) => Ok(Some(false)),
        Ok(api::Merge::Replace) => Ok(Some(true)),
        Err(_) => Err(invalid("merge", format!("{merge} is not a kind of merge"))),
    }
}

pub fn merge_result(merged: &Merged, settings: &Settings) -> api::MergeResult {
    let zone = settings.zone();
    let count = |actions: &[Action]| merged.count(actions) as i64;
    api::MergeResult {
        added_count: count(&[Action::Added, Action::AddedAgain]),
        changed_count: count(&[Action::Changed, Action::Reopened]),
        cancelled_count: count(&[Action::Cancelled]),
        unchanged_count: count(&[Action::Unchanged, Action::NotAdded]),
        completed_count: count(&[Action::Completed]),
        finished_count: count(&[Action::Finished, Action::Reinstated]),
        withdrawn_count: count(&[Action::Withdrawn]),
        jobs: page::fill_bytes(
            merged.jobs.iter().map(|job| merged_job(job, &zone)),
            page::SIDE_LIST_BYTES,
        ),
    }
}

fn merged_job(job: &MergedJob, zone: &jiff::tz::TimeZone) -> api::MergedJob {
    let action = match job.action {
        Action::Added => api::MergeAction::Added,
        Action::AddedAgain => api::MergeAction::AddedAgain,
        Action::Changed => api::MergeAction::Changed,
        Action::Cancelled => api::MergeAction::Cancelled,
        Action::Withdrawn => api::MergeAction::Withdrawn,
        Action::Reinstated => api::MergeAction::Reinstated,
        Action::Finished => api::MergeAction::Finished,
        Action::Completed => api::MergeAction::Completed,
        Action::Reopened => api::MergeAction::Reopened,
        Action::NotAdded => api::MergeAction::NotAdded,
        Action::Unchanged => api::MergeAction::Unchanged,
    };
    let names = |fields: &[Field]| fields.iter().map(|field| field.name().into()).collect();
    let change = |change: &FieldChange| {
        let [old_value, new_value] = present::changed_values(change, zone);
        api::FieldChange {
            subject: change.subject.clone(),
            old_value,
            new_value,
            undoes_planner: change.undoes_planner,
        }
    };
    api::MergedJob {
        changes: job.changes.iter().map(change).collect(),
        note: present::merge_note(job),
        batch_id: job.batch_id.clone(),
        job_id: job.job_id.clone(),
        action: action.into(),
        changed_fields: names(&job.taken),
        ignored_fields: names(&job.refused),
    }
}
