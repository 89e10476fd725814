//! The daemon's answers, for people.

use anyhow::Result;
use jiff::tz::TimeZone;
use prost_types::Timestamp;

use super::changes;
use super::output::{self, Out, or_blank, word};
use crate::cell::GoalFigures;
use crate::present::{self, Verdict, words};
use crate::{api, grpc};

pub fn local(time: Option<Timestamp>, zone: &TimeZone) -> String {
    or_blank(
        time.and_then(|time| grpc::time_from(time, String::new).ok())
            .map(|time| words::local(time, zone)),
    )
}

pub fn due(time: Option<Timestamp>, zone: &TimeZone) -> String {
    or_blank(
        time.and_then(|time| grpc::time_from(time, String::new).ok())
            .map(|time| words::due(time, zone)),
    )
}

/// By the forecast or the fact, or else by the plan's times, or else in slots.
fn lateness(job: &api::JobStatus) -> Option<String> {
    let time = |time: Option<Timestamp>| grpc::time_from(time?, String::new).ok();
    let planned = || Some(time(job.completion_time)? - time(job.due_time)?);
    let delay = job.delay.map(grpc::signed_micros).or_else(planned);
    delay.map(words::delay).or(job.lateness.map(|slots| words::lateness(slots, None)))
}

/// A schedule's lateness, or its bound.
pub fn worst(slots: Option<i64>, schedule: &api::Schedule) -> Option<String> {
    Some(words::lateness(slots?, schedule.slot_duration.map(grpc::micros_from)))
}

pub fn verdict(schedule: &api::Schedule) -> String {
    let verdict = Verdict {
        job_count: schedule.job_count,
        late_job_count: schedule.late_job_count,
        max_lateness: schedule.max_lateness,
        proof: schedule.proof.clone().map(|proof| (proof.lower_bound, proof.explanation)),
        slot_micros: schedule.slot_duration.map(grpc::micros_from),
        goal: grpc::goal_from(schedule.goal).ok().filter(|goal| !goal.is_default()).map(|goal| {
            GoalFigures { goal, value: schedule.goal_value(), bound: schedule.goal_bound() }
        }),
        assumes_pins: schedule.proof.as_ref().is_some_and(|proof| proof.assumes_pins),
        is_weighted: schedule.proof.as_ref().is_some_and(|proof| proof.weighted),
    };
    verdict.to_string()
}

pub fn revision(out: Out, schedule: Option<&api::Schedule>) -> Result<()> {
    if let Some(schedule) = schedule {
        writeln!(out, "Revision {}: {}", schedule.revision, verdict(schedule))?;
        if let Some(moved @ 1..) = schedule.moved_operation_count {
            writeln!(
                out,
                "{} moved; `taktd diff` shows what that changed.",
                words::count(moved, "operation")
            )?;
        }
    }
    Ok(())
}

fn job_state(status: &api::JobStatus) -> String {
    match &status.job {
        _ if status.withdrawn => "withdrawn".into(),
        _ if !status.description.is_empty() => {
            status.description.strip_prefix("is ").unwrap_or(&status.description).into()
        }
        Some(job) if job.hold => "on hold".into(),
        Some(job) if status.missing_quantity > 0 => {
            format!(
                "{}, {} of {} short",
                word(status.state().as_str_name(), 2),
                status.missing_quantity,
                job.quantity
            )
        }
        _ => word(status.state().as_str_name(), 2),
    }
}

/// Lists `jobs`, and says how many of `total` that leaves out.
pub fn jobs(out: Out, jobs: &[api::JobStatus], total: i64, zone: &TimeZone) -> Result<()> {
    let row = |status: &api::JobStatus| {
        let (id, operations) = status
            .job
            .as_ref()
            .map_or(("", 0), |job| (&job.id, job.operation_count.max(job.route.len() as i64)));
        let is_timed = status.due_time.or(status.completion_time).is_some();
        let in_slots = |slot: Option<i64>| or_blank(slot.filter(|_| !is_timed));
        [
            id.into(),
            status.batch_id.clone(),
            job_state(status),
            format!("{}/{operations}", status.released_operation_count),
            in_slots(status.due_slot),
            due(status.due_time, zone),
            in_slots(status.completion_slot),
            local(status.completion_time, zone),
            local(
                status
                    .expected_time
                    .filter(|_| status.report_time.is_none() && status.revision > 0),
                zone,
            ),
            local(status.report_time, zone),
            or_blank(lateness(status)),
        ]
    };
    let header = [
        "job",
        "batch",
        "state",
        "released",
        "due before slot",
        "due",
        "ends before slot",
        "planned for",
        "expected",
        "reported",
        "lateness",
    ];
    output::table(out, header, jobs.iter().map(row))?;
    more(out, total - jobs.len() as i64)
}

pub fn more(out: Out, left_out: i64) -> Result<()> {
    if left_out > 0 {
        writeln!(out, "and {} more", words::grouped(left_out))?;
    }
    Ok(())
}

pub fn route(out: Out, steps: &[api::Step]) -> Result<()> {
    let time = |duration| words::length(1, grpc::micros_from(duration));
    let alternative = |alternative: &api::Alternative| match alternative.length {
        Some(api::alternative::Length::Duration(duration)) => {
            format!("{} for {}", present::supplier(&alternative.machine), time(duration))
        }
        Some(api::alternative::Length::DurationSlots(slots)) => {
            format!(
                "{} for {}",
                present::supplier(&alternative.machine),
                words::count(slots, "slot")
            )
        }
        None => alternative.machine.clone(),
    };
    let progress = |step: &api::Step| match (step.done, step.done_quantity) {
        (false, 0) => or_blank(step.remaining.map(|left| format!("all but {}", time(left)))),
        (false, pieces) => format!("{} so far", words::count(pieces, "piece")),
        (true, 0) => "yes".into(),
        (true, pieces) => format!("yes, {}", words::count(pieces, "piece")),
    };
    let row = |(number, step): (usize, &api::Step)| {
        let wait = step.rest.map(|rest| match rest {
            api::step::Rest::Wait(duration) => time(duration),
            api::step::Rest::WaitSlots(slots) => words::count(slots, "slot"),
        });
        let elapsed = step.elapsed_rest.map(|rest| match rest {
            api::step::ElapsedRest::ElapsedWait(duration) => time(duration),
            api::step::ElapsedRest::ElapsedWaitSlots(slots) => words::count(slots, "slot"),
        });
        let waits = elapsed.map(|it| it + " by the clock").into_iter().chain(wait);
        let attributes =
            step.attributes.iter().map(|(key, value)| format!("{}={value:?}", key.escape_debug()));
        [
            number.to_string(),
            step.name.clone(),
            step.alternatives.iter().map(alternative).collect::<Vec<_>>().join(", or "),
            progress(step),
            step.family.clone(),
            step.after.join("+"),
            step.needs.join("+"),
            waits.collect::<Vec<_>>().join(", and "),
            attributes.collect::<Vec<_>>().join(" "),
        ]
    };
    if !steps.is_empty() {
        writeln!(out)?;
    }
    output::table(
        out,
        ["operation", "step", "on", "done", "family", "after", "needs", "then waits", "attributes"],
        (1..).zip(steps).map(row),
    )
}

pub fn batches(out: Out, batches: &[api::Batch], zone: &TimeZone) -> Result<()> {
    let if_any = |number: i64| or_blank((number > 0).then_some(number));
    let row = |batch: &api::Batch| {
        [
            batch.id.clone(),
            local(batch.accept_time, zone),
            word(batch.state().as_str_name(), 2),
            words::grouped(batch.job_count),
            words::grouped(batch.operation_count),
            if_any(batch.revision),
            if_any(batch.cancelled_job_count),
            if_any(batch.scrapped_job_count),
        ]
    };
    let header =
        ["batch", "accepted", "state", "jobs", "operations", "revision", "cancelled", "scrapped"];
    output::table(out, header, batches.iter().map(row))
}

pub fn schedules(out: Out, schedules: &[api::Schedule], zone: &TimeZone) -> Result<()> {
    let row = |schedule: &api::Schedule| {
        [
            schedule.revision.to_string(),
            local(schedule.create_time, zone),
            changes::cause(schedule),
            or_blank(schedule.slot_duration.is_none().then_some(schedule.first_slot)),
            words::grouped(schedule.job_count),
            words::grouped(schedule.operation_count),
            or_blank(schedule.moved_operation_count.map(words::grouped)),
            words::grouped(schedule.late_job_count),
            or_blank(worst(schedule.max_lateness, schedule)),
            or_blank(worst(
                schedule
                    .proof
                    .as_ref()
                    .filter(|_| !schedule.optimal)
                    .map(|proof| proof.lower_bound),
                schedule,
            )),
        ]
    };
    let header = [
        "revision",
        "made",
        "reason",
        "first slot",
        "jobs",
        "operations",
        "moved",
        "late jobs",
        "worst job",
        "at best",
    ];
    output::table(out, header, schedules.iter().map(row))
}
