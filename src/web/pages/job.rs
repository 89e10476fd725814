//! One job: its panel on the board, and its own page with a planner's forms.

use axum::extract::Query;
use axum::response::Html;
use maud::{Markup, html};

use super::{jobs, whereabouts};
use crate::cell::{Forecast, Machine, Outcome, Pacing, Release as JobRelease, Stage, Step, Time};
use crate::engine::{JobView, LONGEST_PATH, Placed, Release};
use crate::error::{Reason, Result};
use crate::present::{self, words};
use crate::web::access::Need;
use crate::web::chart::window::Params;
use crate::web::layout::hidden;
use crate::web::visit::Visit;

const NAMESAKES_LISTED: usize = 5;

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let (batch_id, job_id) = (params.batch.unwrap_or_default(), params.job.unwrap_or_default());
    let job = visit.history().job(&visit.view, &batch_id, &job_id).await?;
    let path = visit.history().path(&visit.view, &job, None, 1).await?;
    let forecast = visit.history().forecast(&visit.view).await?;
    let is_flow = visit.cell().settings.pacing == Pacing::Flow;
    let facts = visit.history().facts_of(&visit.view, &job, 2 * LONGEST_PATH).await?;
    let content = html! {
        div.row.wrap {
            h1 { (job_id) }
            div.row.wrap {
                @if visit.may(Need::Plan) && visit.has_times() { a.button href=(visit.job_link("/quote", &job.batch.id, &job_id)) { "Quote one more" } }
                a.button href=(visit.job_link("", &job.batch.id, &job_id)) { "Show on the board" }
            }
        }
        section.card #details data-live {
            p.answer { b { (job_id) } " " (whereabouts::of(&visit, &job, Some(&path)).await?) (namesakes(&visit, &job, "/job").await?) }
            div #job { (details(&visit, &job, &path, forecast.as_deref())) }
        }
        div #parts data-live { (super::parts::section(&visit, &job).await?) }
        @if is_flow { section.card #steps data-live { (super::steps::table(&visit, &job, &facts)) } }
        @if visit.may(Need::Plan) {
            (forms(&visit, &job))
            @if matches!(job.stage, Stage::Planned | Stage::Running) { (super::what_if::of_job(&visit, &job)) }
            @if is_flow { (super::steps::forms(&visit, &job)?) }
        }
    };
    Ok(visit.page("/jobs", &job_id, content))
}

/// The job that the board's address names.
pub async fn find(visit: &Visit, params: &Params) -> Result<Option<JobView>> {
    let Some(id) = params.job.as_deref().filter(|id| !id.is_empty()) else { return Ok(None) };
    match visit.history().job(&visit.view, params.batch.as_deref().unwrap_or(""), id).await {
        Err(error) if matches!(error.reason, Reason::JobNotFound | Reason::BatchNotFound) => {
            Ok(None)
        }
        found => found.map(Some),
    }
}

/// The line above the chart that says whose path it shows.
pub async fn chosen(
    visit: &Visit,
    job: &JobView,
    path: &[Placed],
    params: &Params,
) -> Result<Markup> {
    let id = job.batch.job_id(job.job.index);
    Ok(html! {
        div.chosen.row.wrap {
            p { b { (id) } " " (whereabouts::of(visit, job, params.revision.is_none().then_some(path)).await?) (namesakes(visit, job, "").await?) }
            div.row {
                a.button href=(Params { from: None, span: None, ..params.clone() }.link()) { "Whole path" }
                @if visit.may(Need::Plan) { a.button href=(visit.job_link("/job", &job.batch.id, id)) { "Change" } }
                a.button href=(Params { revision: params.revision, ..Params::default() }.link()) { "Close" }
            }
        }
    })
}

/// Leads to the other open jobs of the same id. `rest` is as for [`Visit::job_link`].
async fn namesakes(visit: &Visit, job: &JobView, rest: &str) -> Result<Markup> {
    let id = job.batch.job_id(job.job.index);
    let mut batches = visit.history().batches_with_open_job(&visit.view, id).await?;
    batches.retain(|batch| batch.id != job.batch.id);
    Ok(html! {
        @for batch in batches.iter().take(NAMESAKES_LISTED) {
            " " a.held href=(visit.job_link(rest, &batch.id, id)) { "A job with this id is also open in batch " (batch.id) "." }
        }
    })
}

pub fn details(
    visit: &Visit,
    job: &JobView,
    path: &[Placed],
    forecast: Option<&Forecast>,
) -> Markup {
    html! { div.columns { (facts(visit, job)) (operations(visit, job, path, forecast)) } }
}

fn facts(visit: &Visit, job: &JobView) -> Markup {
    let (wording, index) = (&visit.wording, job.job.index);
    let due = wording.deadline(job.due_time(), job.standing.due_slot);
    html! {
        dl.facts {
            dt { "State" } dd { (jobs::state(job)) }
            dt { "Due" } dd { @if due.is_empty() { "No due date" } @else { (due) } }
            @if job.standing.finish().is_some() || job.reported_at.is_some() {
                dt { (if job.stage == Stage::Done { "Ended" } else { "Ends" }) }
                dd { (jobs::end(job, wording)) " " b.over[job.is_late()] { (wording.lateness(job.delay, job.standing.lateness())) } }
            }
            @match job.batch.release(index) {
                Some(JobRelease::Time(time)) => { dt { "Not before" } dd { (wording.moment(time)) } },
                Some(JobRelease::Slots(slots)) => { dt { "Not before" } dd { (wording.amount(slots)) " after its batch was first planned" } },
                None => {},
            }
            @if let Some(routing) = job.batch.routing(index) && let Some(quantity) = routing.quantity {
                dt { "Pieces" }
                dd { (words::grouped(quantity)) @if let missing @ 1.. = routing.missing_quantity() { " " b.over { (words::grouped(missing)) " short" } } }
            }
            dt { "Batch" } dd { (job.batch.id) }
            @for (key, value) in job.batch.attributes(index) { dt { (key) } dd { (value) } }
        }
    }
}

fn operations(
    visit: &Visit,
    job: &JobView,
    path: &[Placed],
    forecast: Option<&Forecast>,
) -> Markup {
    let wording = &visit.wording;
    let row = |placed: &Placed| {
        let (step_name, family) = Step::labels(placed.batch.step(job.job.index, placed.number));
        let state = match placed.release {
            Release::Planned(_)
                if visit
                    .cell()
                    .trip_of(job.job)
                    .is_some_and(|it| it.operation == placed.number) =>
            {
                "away".into()
            }
            Release::Planned(_) if visit.is_behind(placed.times.as_ref()) => {
                "not sent yet, and behind these times".into()
            }
            Release::Planned(_) | Release::Replaced => "planned".into(),
            Release::Released(_) => "sent".into(),
            Release::Reported(_, None) => "reported".into(),
            Release::Reported(_, Some(report)) if report.is_taken_back => {
                format!("{}, and taken back", outcome(report.outcome))
            }
            Release::Reported(_, Some(report)) => {
                format!("{} {}", outcome(report.outcome), wording.moment(report.at))
            }
        };
        html! {
            tr {
                td { (present::step(step_name, placed.number)) @if !family.is_empty() { ", " (family) } }
                td { @match placed.machine {
                    Machine::OUTSIDE => (present::supplier(placed.place_name(&visit.cell().settings.shop))),
                    machine => a href=(visit.machine_link(machine)) { (visit.name(machine)) },
                } }
                td.optional { (when(visit, placed, forecast)) }
                td { (state) }
            }
        }
    };
    html! {
        div {
            @if let Some(first) = path.first().filter(|first| first.number > 1 && visit.cell().settings.pacing != Pacing::Flow) {
                p.muted { (words::count(first.number - 1, "earlier operation")) " went out too long ago to be listed." }
            }
            @if !path.is_empty() {
                table { tr { th { "Step" } th { "Machine" } th.optional { "When" } th { "State" } } @for placed in path { (row(placed)) } }
            }
            @if path.len() >= LONGEST_PATH { p.muted { "The path is cut off here." } }
        }
    }
}

/// A machine that is waited for begins an operation when it is sent. Of others there is only the plan.
fn when(visit: &Visit, placed: &Placed, forecast: Option<&Forecast>) -> String {
    let is_known = placed.times.is_none() || visit.cell().settings.pacing.awaits_reports();
    match (placed.released_at.filter(|_| is_known && visit.has_times()), placed.release) {
        (Some(sent), Release::Reported(_, Some(report))) => visit.wording.period(sent..report.at),
        (Some(sent), _) => format!("since {}", visit.wording.moment(sent)),
        (None, _) => {
            let times = placed.real_times(forecast).or(placed.times.clone());
            visit.wording.stretch(times, placed.slots.start.0..placed.slots.end.0)
        }
    }
}

pub fn outcome(outcome: Outcome) -> &'static str {
    match outcome {
        Outcome::Done => "done",
        Outcome::Retry => "put back for a retry",
        Outcome::Scrap => "scrapped",
        Outcome::SetAside => "put aside",
    }
}

fn forms(visit: &Visit, job: &JobView) -> Markup {
    let id = job.batch.job_id(job.job.index);
    let key = hidden(&[("batch", &job.batch.id), ("job", id)]);
    let release = job.batch.release(job.job.index);
    let release_time = if let Some(JobRelease::Time(time)) = release { Some(time) } else { None };
    let has_unreleased = matches!(job.stage, Stage::Queued | Stage::Planned | Stage::Running);
    let may_come_back =
        job.stage == Stage::Released && !job.is_withdrawn && visit.cell().is_open(job.job);
    html! {
        div.columns.three {
            @if has_unreleased {
                form.card method="post" action=(visit.link("/job/due")) {
                    h2 { "Due date" } (key)
                    (date_fields(visit, "Due", job.due_time(), true))
                    div.row.wrap.start {
                        button.primary { "Change the due date" }
                        @if job.standing.due_slot.is_some() { button name="clear" value="true" formnovalidate { "Make it stock work" } }
                    }
                }
            }
            @if has_unreleased && (job.standing.released == 0 || visit.cell().settings.pacing == Pacing::Flow) {
                form.card method="post" action=(visit.link("/job/release")) {
                    h2 { "Late material" } (key)
                    (date_fields(visit, "Not before", release_time, false))
                    div.row.wrap.start {
                        button.primary { "Hold until then" }
                        @if release.is_some() { button name="clear" value="true" formnovalidate { "Let it start" } }
                    }
                }
            }
            @if has_unreleased || may_come_back {
                form.card method="post" action=(visit.link("/job/cancel")) {
                    h2 { "Cancel" } (key)
                    @if may_come_back {
                        p.muted { "Its last step is out. It is cancelled only if that step comes back." }
                    } @else {
                        p.muted { "Operations that have not gone out are dropped. This cannot be undone." }
                    }
                    details { summary.button { "Cancel this job…" } button.danger { "Yes, cancel " (id) } }
                }
            }
        }
    }
}

/// A date without a time is the start of that day, or with `is_due` its end.
fn date_fields(visit: &Visit, name: &str, present: Option<Time>, is_due: bool) -> Markup {
    if !visit.has_times() {
        return html! { label { (name) ", in slots from its batch's first" input type="number" name="date" required; } };
    }
    let zone = &visit.wording.zone;
    let is_whole_day = present.is_some_and(|time| words::ends_a_day(time, zone));
    let local = present
        .map(|time| zone.to_datetime((time + -i64::from(is_whole_day && is_due)).timestamp()));
    let time = local.filter(|_| !is_whole_day).map(|local| local.strftime("%H:%M").to_string());
    html! {
        div.fields {
            label { (name) input type="date" name="date" required value=[local.map(|local| local.date().to_string())]; }
            label { "Time, or the " (if is_due { "end" } else { "start" }) " of the day" input type="time" name="time" value=[time]; }
        }
    }
}
