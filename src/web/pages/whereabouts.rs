//! Where an order is now and when it will be ready, in two sentences.

use maud::{Markup, html};

use super::jobs;
use crate::cell::{DelayCause, Pacing, PartState, Release as JobRelease, Stage, Step};
use crate::engine::{JobView, Placed, Release};
use crate::error::Result;
use crate::present;
use crate::web::visit::Visit;

/// To follow the job's id: "is at saw, for step 10 (1 of 5). It will be ready Tue 2 Mar 09:30, 2 h late."
/// `path` is the job's as it is now, if the caller has that.
pub async fn of(visit: &Visit, job: &JobView, path: Option<&[Placed]>) -> Result<Markup> {
    let (wording, end) = (&visit.wording, jobs::end(job, &visit.wording));
    let lateness = wording.lateness(job.delay, job.standing.lateness());
    let ending = html! { (end) @if !lateness.is_empty() { ", " span.over[job.is_late()] { (lateness) } } "." };
    let cause =
        job.delay_cause.as_ref().map(|cause| present::delay_cause(cause, wording, visit.now));
    let lacks_part =
        matches!(job.delay_cause, Some(DelayCause::Part { state, .. }) if state >= PartState::Held);
    Ok(html! {
        @match job.stage {
            Stage::Queued => "has just come in, and is being planned.",
            Stage::Cancelled => "is cancelled.",
            Stage::Scrapped => { "was scrapped at " (step(job, job.standing.released.max(1))) "." },
            Stage::Done if end.is_empty() => "is finished.",
            Stage::Done => { "is finished. It was ready " (ending) },
            _ if lacks_part => { (cause.unwrap_or_default()) ". It has no date until that part can come." },
            _ if job.is_held() => { "is on hold. It has no date until the hold is lifted." },
            _ => { (place(visit, job, path).await?) ". It will be ready " (ending) },
        }
    })
}

async fn place(visit: &Visit, job: &JobView, known_path: Option<&[Placed]>) -> Result<String> {
    let (cell, now) = (visit.cell(), visit.now);
    // Where everything is sent at once, any of its operations may be the present one.
    let first =
        if cell.settings.pacing.awaits_reports() { job.standing.released.max(1) } else { 1 };
    let path = match known_path {
        Some(path) => path,
        None => &visit.history().path(&visit.view, job, None, first).await?,
    };
    let is_over_by_plan = |placed: &Placed| {
        cell.is_silent(placed.machine)
            && placed.times.as_ref().is_some_and(|times| times.end <= now)
    };
    let is_open = |placed: &&Placed| match placed.release {
        Release::Planned(_) => true,
        Release::Released(_) => !is_over_by_plan(placed),
        Release::Reported(..) | Release::Replaced => false,
    };
    let Some(next) = path.iter().find(is_open) else {
        return Ok("has all gone out to the machines".into());
    };
    let (machine, step) =
        (present::supplier(next.place_name(&cell.settings.shop)), step(job, next.number));
    let is_in_machine = match next.release {
        Release::Released(_) if cell.settings.pacing == Pacing::Flow => true,
        Release::Released(event) => {
            visit.history().work_behind(&visit.view, next.machine).await? + 1 == event
        }
        _ => false,
    };
    let down = if cell.settings.shop.downtime_at(next.machine, now).is_some() {
        ", which is down"
    } else {
        ""
    };
    let release =
        job.batch.release_before(job.job.index, next.number, cell.settings.pacing == Pacing::Flow);
    Ok(match (is_in_machine, next.number) {
        (true, _) => format!("is at {machine}{down}, for {step}"),
        _ if let Some(away @ DelayCause::Away { .. }) = &job.delay_cause => {
            present::delay_cause(away, &visit.wording, now)
        }
        _ if let Some(part) =
            cell.holding_part(job.job).filter(|it| it.link.operation == next.number) =>
        {
            format!("waits for its part {}, for {step}", part.id)
        }
        _ if let Some(JobRelease::Time(time)) = release
            && time > now =>
        {
            format!("may not go on with {step} before {}", visit.wording.moment(time))
        }
        (false, 1) => format!("is not started, and waits for {machine}{down}, for {step}"),
        (false, _) => format!("waits for {machine}{down}, for {step}"),
    })
}

fn step(job: &JobView, number: u32) -> String {
    let (name, _) = Step::labels(job.batch.step(job.job.index, number));
    present::step_of(
        name,
        number.into(),
        job.batch.work()[job.job.index as usize].operation_count.into(),
    )
}
