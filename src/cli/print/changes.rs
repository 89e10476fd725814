//! What a replan or a merge changed, for people.

use anyhow::Result;
use jiff::tz::TimeZone;

use super::output::{self, Out, or_blank, word};
use super::tables;
use crate::present::{self, withdrawn_jobs, words};
use crate::{api, grpc};

const CAUSES_NAMED: usize = 3;
const MERGED_JOBS_LISTED: usize = 30;

/// "due change: WO-7".
pub fn cause(schedule: &api::Schedule) -> String {
    let jobs = schedule
        .cause_jobs
        .iter()
        .map(|job| &job.job_id)
        .filter(|_| schedule.cause_batch_ids.is_empty());
    let names: Vec<_> =
        schedule.cause_batch_ids.iter().chain(jobs).chain(&schedule.cause_machines).collect();
    let named: Vec<_> = names.iter().take(CAUSES_NAMED).map(|name| name.as_str()).collect();
    let reason = word(schedule.reason().as_str_name(), 2);
    match names.len() {
        0 => reason,
        1..=CAUSES_NAMED => format!("{reason}: {}", named.join(", ")),
        _ => format!("{reason}: {} and more", named.join(", ")),
    }
}

pub fn revisions(out: Out, answer: &api::CompareSchedulesResponse, zone: &TimeZone) -> Result<()> {
    for schedule in answer.from_schedule.iter().chain(&answer.to_schedule) {
        let (made, late) =
            (tables::local(schedule.create_time, zone), words::grouped(schedule.late_job_count));
        let worst = schedule.max_lateness.filter(|&slots| slots > 0).map(|slots| {
            format!(
                ", at worst by {}",
                words::amount(slots, schedule.slot_duration.map(grpc::micros_from))
            )
        });
        let (jobs, worst) = (words::count(schedule.job_count, "job"), or_blank(worst));
        writeln!(
            out,
            "Revision {} ({}, {made}) planned {late} of {jobs} late{worst}.",
            schedule.revision,
            cause(schedule)
        )?;
    }
    writeln!(out)?;
    answer.comparison.iter().try_for_each(|it| comparison(out, it, &it.jobs, zone))
}

/// Lists `jobs`, and says how many that leaves out.
pub fn comparison(
    out: Out,
    comparison: &api::Comparison,
    jobs: &[api::JobShift],
    zone: &TimeZone,
) -> Result<()> {
    let [late, on_time, added, left] = [
        comparison.newly_late_job_count,
        comparison.newly_on_time_job_count,
        comparison.added_job_count,
        comparison.gone_job_count,
    ]
    .map(words::grouped);
    let moved = words::count(comparison.moved_operation_count, "operation");
    writeln!(
        out,
        "{moved} moved. Jobs: {late} newly late, {on_time} newly on time, {added} new, {left} gone."
    )?;
    if comparison.newly_held_job_count > 0 {
        writeln!(out, "{}", crate::present::newly_held(comparison.newly_held_job_count as usize))?;
    }
    shifts(out, jobs, comparison.shifted_job_count, zone)
}

/// Lists `jobs`, and says how many of the `total` that leaves out.
pub fn shifts(out: Out, jobs: &[api::JobShift], total: i64, zone: &TimeZone) -> Result<()> {
    let row = |job: &api::JobShift| {
        let [before, after] = [job.before, job.after].map(Option::unwrap_or_default);
        let turn = match [before.lateness, after.lateness].map(|lateness| lateness > Some(0)) {
            [false, true] => "newly late",
            [true, false] => "newly on time",
            [true, true] => "still late",
            [false, false] => "",
        };
        let (amount, sign) = match job.shift.map(grpc::signed_micros) {
            Some(micros) => (words::span(micros), micros.signum()),
            None => (words::count(job.shift_slots.abs(), "slot"), job.shift_slots.signum()),
        };
        let shift = ["sooner", "", "later"][(sign + 1) as usize];
        let finish = |it: api::Finish| match it.completion_time {
            None => format!("before slot {}", it.completion_slot),
            time => tables::local(time, zone),
        };
        let shift = if sign == 0 { "the same".into() } else { format!("{amount} {shift}") };
        [
            job.job_id.clone(),
            job.batch_id.clone(),
            finish(before),
            finish(after),
            shift,
            turn.into(),
        ]
    };
    output::table(
        out,
        ["job", "batch", "was to end", "now ends", "shift", ""],
        jobs.iter().map(row),
    )?;
    tables::more(out, total - jobs.len() as i64)
}

pub fn merge(out: Out, result: &api::MergeResult) -> Result<()> {
    let [added, changed, cancelled, unchanged, finished] = [
        result.added_count,
        result.changed_count,
        result.cancelled_count,
        result.unchanged_count,
        result.finished_count,
    ];
    let [alone, finished_ones] = [unchanged + finished, finished].map(words::grouped);
    let of_which =
        if finished > 0 { format!(" ({finished_ones} finished)") } else { String::new() };
    let counts = [added, changed, cancelled].map(words::grouped);
    writeln!(
        out,
        "Jobs: {} added, {} changed, {} cancelled, {alone} left alone{of_which}.",
        counts[0], counts[1], counts[2]
    )?;

    if result.completed_count > 0 {
        writeln!(out, "{}", present::completed_jobs(result.completed_count))?;
    }
    if result.withdrawn_count > 0 {
        writeln!(out, "{}", withdrawn_jobs(result.withdrawn_count))?;
    }
    let is_news = |job: &&api::MergedJob| {
        job.action() != api::MergeAction::Unchanged || !job.ignored_fields.is_empty()
    };
    let row = |job: &api::MergedJob| {
        let change =
            |it: &api::FieldChange| present::change(&it.subject, [&it.old_value, &it.new_value]);
        let changes = Vec::from_iter(job.changes.iter().map(change)).join("; ");
        let action = word(job.action().as_str_name(), 2);
        [job.job_id.clone(), job.batch_id.clone(), action, changes, job.note.clone()]
    };
    let listed: Vec<_> = result.jobs.iter().filter(is_news).take(MERGED_JOBS_LISTED).collect();
    let unlisted =
        added + changed + cancelled + finished + result.withdrawn_count + result.completed_count
            - listed
                .iter()
                .filter(|job| {
                    !matches!(
                        job.action(),
                        api::MergeAction::Unchanged | api::MergeAction::NotAdded
                    )
                })
                .count() as i64;
    output::table(out, ["job", "batch", "action", "changes", "note"], listed.into_iter().map(row))?;
    tables::more(out, unlisted)
}
