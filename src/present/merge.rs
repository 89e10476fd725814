//! What an updated order list, or a cancellation, did to a job.

use jiff::tz::TimeZone;

use super::words;
use crate::cell::{Action, FieldChange, Length, MergedJob, Objection, Time, Value};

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

pub fn completed_jobs(count: i64) -> String {
    format!("Finished elsewhere, by the list: {}.", words::count(count, "job"))
}

/// What would surprise a planner, or nothing.
pub fn merge_note(job: &MergedJob) -> String {
    let kept = Vec::from_iter(job.refused.iter().map(|field| field.name())).join(" and ");
    let undone = job.changes.iter().filter(|it| it.undoes_planner).map(|it| it.subject.as_str());
    let undone = Vec::from_iter(undone).join(" and ");
    let note = match (&job.objection, job.action, kept.as_str()) {
        (Some(Objection::StepsInDoubt), ..) => {
            "left alone, since its steps cannot be matched; give each a name of its own".into()
        }
        (Some(Objection::Refused(why)), ..) => format!("left alone, since {why}"),
        (Some(Objection::Corrected), ..) => {
            "the list calls a step done that was opened again here, so it stays open".into()
        }
        (Some(Objection::NoSetting), ..) => format!(
            "it has started, so it keeps its {kept}; the cell's order_lists setting changes that"
        ),
        (_, Action::AddedAgain, _) => "the last of this id was cancelled or scrapped".into(),
        (_, Action::NotAdded, _) => {
            "it was scrapped or cancelled here; submit it anew to make it again".into()
        }
        (_, Action::Withdrawn, _) => format!("it {WITHDRAWN}"),
        (_, Action::Reinstated, _) => {
            "its last step is out, and is run again if it comes back".into()
        }
        (_, Action::Reopened, _) => {
            "an earlier list lacked it, so it had counted as finished".into()
        }
        (_, Action::Finished, "") => "not made again".into(),
        (_, Action::Finished, _) => format!("its last operation is out, so it keeps its {kept}"),
        (.., "") => String::new(),
        (.., "release") => "it keeps the release that a planner set".into(),
        _ => format!("it has started, so it keeps its {kept}"),
    };
    let warning = (!undone.is_empty()).then(|| format!("this undoes what a planner set: {undone}"));
    Vec::from_iter(warning.into_iter().chain(Some(note).filter(|it| !it.is_empty()))).join("; ")
}

/// The old value and the new. Each is empty if there is none.
pub fn changed_values(change: &FieldChange, zone: &TimeZone) -> [String; 2] {
    let year = |value: &Value| match *value {
        Value::Due(time) => Some(zone.to_datetime((time + -1).timestamp()).year()),
        Value::Time(time) => Some(zone.to_datetime(time.timestamp()).year()),
        _ => None,
    };
    let years = year(&change.old).zip(year(&change.new));
    let day = if years.is_some_and(|(old, new)| old != new) { "%-d %b %Y" } else { "%-d %b" };
    let moment = |time: Time| {
        let has_seconds = zone.to_datetime(time.timestamp()).second() > 0;
        words::unambiguous(
            time.timestamp(),
            zone,
            &format!("{day} {}", if has_seconds { "%T" } else { "%R" }),
        )
    };
    [&change.old, &change.new].map(|value| match *value {
        Value::Nothing => String::new(),
        Value::Text(ref text) => text.clone(),
        Value::Slot(slot) => format!("slot {slot}"),
        Value::Due(time) if words::ends_a_day(time, zone) => {
            zone.to_datetime((time + -1).timestamp()).strftime(day).to_string()
        }
        Value::Due(time) | Value::Time(time) => moment(time),
        Value::Length(Length::Slots(slots)) => words::count(slots, "slot"),
        Value::Length(Length::Micros(micros)) => words::length(1, micros),
    })
}

/// `due 27 Dec → 30 Dec`.
pub fn change(subject: &str, [old, new]: [&str; 2]) -> String {
    let or_none = |value| if str::is_empty(value) { "none" } else { value };
    format!("{subject} {} → {}", or_none(old), or_none(new))
}
