//! A cell's first page: how it is doing, its chart and its machines.

use std::sync::Arc;

use axum::extract::Query;
use axum::response::Html;
use maud::{Markup, html};

use super::{compare, job, jobs, search, shortfalls};
use crate::cell::{Forecast, Machine, Revision, Summary};
use crate::engine::{JobView, Ranking, Status, View};
use crate::error::Result;
use crate::present::{self, Verdict, words};
use crate::web::access::Need;
use crate::web::chart::gantt::{self, LaneHead};
use crate::web::chart::window::Params;
use crate::web::chart::{self, Drawn, Subject};
use crate::web::condition::{self, Condition};
use crate::web::layout;
use crate::web::visit::{Visit, machine_link};

const LISTED_ROWS: usize = 8;
const LISTED_TROUBLES: usize = 4;
/// With more machines, their tiles leave out the sentence unless it is about trouble.
const DESCRIBED_MACHINES: usize = 100;

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let history = visit.history();
    let view =
        &View { cell: history.whole_cell(&visit.view).await?, fault: visit.view.fault.clone() };
    let plan = match params.revision {
        Some(revision) => {
            let revision = history.summary(view, Revision(revision)).await?.revision;
            Some(history.plan(view, revision).await?)
        }
        None => view.cell.plan.clone(),
    };
    let past = plan
        .as_ref()
        .map(|plan| plan.summary.revision)
        .filter(|&it| it != view.cell.position.revision);
    let status = history.status(view).await;
    let activities = status.machines.iter().map(|machine| machine.activity).collect();
    let condition = Condition::of(&visit.handle, view, activities, visit.now);
    let found = job::find(&visit, &params).await?;
    let path = match &found {
        Some(found) => history.path(view, found, past, 1).await?,
        None => Vec::new(),
    };
    let handovers = match found.as_ref().filter(|_| past.is_none()) {
        Some(found) => super::parts::handovers(&visit, found, &path).await?,
        None => Vec::new(),
    };
    let (headline, schedule, late_jobs) = match &plan {
        Some(plan) => {
            let (forecast, activities) =
                (status.forecast.as_ref().filter(|_| past.is_none()), &condition.activities);
            let subject = Subject {
                visit: &visit,
                params: &params,
                plan,
                forecast,
                activities,
                path: &path,
                handovers: &handovers,
            };
            let (total, late) =
                history.ranked_jobs(view, plan, Ranking::Late, 0..LISTED_ROWS).await?;
            (
                headline(&visit, &plan.summary, forecast.map(Arc::as_ref), late.first()),
                schedule(&subject, &condition).await?,
                late_jobs(&visit, total, &late, past),
            )
        }
        None => (nothing_scheduled(&visit), html! {}, html! {}),
    };
    let open_jobs = match (&status.forecast, &view.cell.plan) {
        (Some(forecast), _) => forecast.open_count(),
        (None, Some(latest)) => history.ranked_jobs(view, latest, Ranking::Open, 0..0).await?.0,
        (None, None) => 0,
    };
    let has_many_machines = view.cell.settings.machines_in_use().count() > gantt::MANY_LANES;
    let content = html! {
        div.glance.fills-screen[has_many_machines] {
            div.head {
                section #status data-live {
                    div {
                        div.row { h1 { (view.id()) } (condition.badge()) }
                        p.waiting { (condition.sentence()) }
                    }
                    (condition.figures(status.forecast.as_deref(), Some(open_jobs)))
                }
                div.tools { (search::form(&visit, "", true)) div #actions.row data-live { (actions(&visit)) } }
            }
            (invitation(&visit))
            section #stuck data-live { (stuck(&visit, &condition)) }
            section.card #schedule data-live {
                (headline)
                @match &found {
                    Some(found) => (job::chosen(&visit, found, &path, &params).await?),
                    None => (search::near_misses(&visit, &params).await?),
                }
                (schedule)
            }
        }
        section.card #found data-live { @if let Some(found) = &found { (job::details(&visit, found, &path, status.forecast.as_deref().filter(|_| past.is_none()))) } }
        section #short data-live { (shortfalls::list(&visit).await?) }
        section #machines data-live aria-label="Machines" { (machines(&visit, &status, &condition)) }
        div.columns {
            section.card #late data-live { (late_jobs) }
            section.card #revisions data-live { (compare::revisions(&visit, &params, plan.as_deref(), LISTED_ROWS).await?) }
        }
        p.muted { (condition::setup(&view.cell.settings)) }
    };
    Ok(visit.page("", "Board", content))
}

fn invitation(visit: &Visit) -> Markup {
    html! {
        @if let Some(demo) = &visit.board.demo {
            div.invitation.row.wrap {
                p { b { "The " (demo.machine) " is yours. " } "While its page is open, it waits for your taps. An hour of this shop takes " (words::hours(demo.hour_micros)) "." }
                a.button.primary href=(machine_link(visit.view.id(), demo.machine)) target="_blank" { "Run the " (demo.machine) }
            }
        }
    }
}

fn nothing_scheduled(visit: &Visit) -> Markup {
    html! {
        p.verdict {
            strong { "Nothing is scheduled. " }
            @if visit.may(Need::Plan) { a href=(visit.link("/orders")) { "Upload an order list" } " to begin." }
            @else { "Send a batch with " code { "taktd submit" } "." }
        }
    }
}

fn actions(visit: &Visit) -> Markup {
    let is_paused = visit.cell().position.paused_since.is_some();
    html! {
        @if visit.may(Need::Plan) {
            @if visit.cell().open_plan().is_some() {
                form action=(visit.link("/improve")) data-wait="Searching for a better plan…" { button { "Improve" } }
            }
            @if is_paused { form method="post" action=(visit.link("/resume")) { button.primary { "Resume" } } }
            @else { form method="post" action=(visit.link("/pause")) { button { "Pause" } } }
        }
    }
}

fn stuck(visit: &Visit, condition: &Condition) -> Markup {
    let troubles = visit.cell().settings.shop.all().zip(&condition.troubles);
    let troubles: Vec<_> =
        troubles.filter_map(|(machine, trouble)| Some((machine, (*trouble)?))).collect();
    html! {
        @for (machine, trouble) in troubles.iter().take(LISTED_TROUBLES) {
            p.alert { a href=(visit.machine_link(*machine)) { (visit.name(*machine)) } " " (trouble.text(&visit.wording)) }
        }
        (layout::more(troubles.len().saturating_sub(LISTED_TROUBLES), "#machines"))
    }
}

async fn schedule(subject: &Subject<'_>, condition: &Condition<'_>) -> Result<Markup> {
    let (Subject { visit, params, path, .. }, summary) = (*subject, &subject.plan.summary);
    let Drawn { chart, mut marks, window: slots, whole_plan, is_cut_short } =
        chart::draw(subject).await?;
    let head = |&machine: &Machine| LaneHead {
        link: visit.machine_link(machine),
        is_stuck: condition.troubles[machine.index()].is_some(),
    };
    marks.heads = marks.machines.iter().map(head).collect();

    let (span, middle) = (slots.end - slots.start, slots.start.midpoint(slots.end));
    let moved = |by: i64| params.showing(slots.start + by..slots.end + by);
    let zoomed = |span: i64| match params.from.is_some() || !path.is_empty() {
        true => params.showing(middle - span / 2..middle - span / 2 + span),
        false => Params { span: Some(span), ..params.clone() },
    };
    let controls = [
        ("earlier", "←", "Earlier", moved(-span / 2)),
        ("later", "→", "Later", moved(span / 2)),
        ("zoom-out", "−", "Zoom out", zoomed(span * 2)),
        ("zoom-in", "+", "Zoom in", zoomed(span / 2)),
        ("whole", "Whole plan", "Whole plan", params.showing(whole_plan)),
        ("now", "Now", "Follow the present", Params::default()),
    ];
    Ok(html! {
        @if summary.revision != visit.cell().position.revision {
            p.alert { "This is revision " (summary.revision) " of " (visit.wording.moment(summary.created)) ", which a later one has replaced." }
        }
        (gantt::html(&chart, &marks, &visit.wording))
        @if is_cut_short { p.muted { "The start of this window is not drawn; move it earlier to see what is still stored." } }
        div.row.wrap {
            (gantt::legend(&chart, &marks))
            nav.controls aria-label="Window" {
                @for (id, text, name, to) in controls { a.button id=(id) href=(to.link()) title=(name) aria-label=(name) { (text) } }
            }
        }
    })
}

/// The plan's own verdict stands beside the forecast only while the two agree.
fn headline(
    visit: &Visit,
    summary: &Summary,
    forecast: Option<&Forecast>,
    worst: Option<&JobView>,
) -> Markup {
    let verdict = Verdict::of(summary, &visit.cell().settings).to_string();
    let Some(forecast) = forecast.filter(|it| it.worst_delay.is_some()) else {
        return layout::headline(&verdict, summary.late_job_count > 0);
    };
    let (worst, planned) =
        (worst.map_or("", |job| job.batch.job_id(job.job.index)), summary.late_job_count);
    html! {
        p.verdict.late[forecast.late_count > 0] {
            strong { (present::late_jobs(forecast)) " " }
            (present::spread_of_delays(forecast, worst, &visit.wording)) " "
            @if forecast.finished_count > 0 { "Still open: " (layout::number(forecast.open_count())) " of the " (layout::number(forecast.job_count)) ". " }
            @if forecast.open_count() == 0 {}
            @else if planned as usize == forecast.late_count { small { "The plan: " (verdict) } }
            @else if planned == 0 { "The plan had none late." }
            @else { "The plan had " (words::grouped(planned.into())) " late." }
        }
    }
}

fn machines(visit: &Visit, status: &Status, condition: &Condition) -> Markup {
    let tile = |machine: Machine| {
        let (shown, trouble) =
            (&status.machines[machine.index()], condition.troubles[machine.index()]);
        let (class, sign) = match trouble {
            Some(_) => ("bad", "!"),
            None if condition.is_running(machine) => ("busy", "▶\u{fe0e}"),
            None => ("quiet", "○"),
        };
        html! {
            a.tile.(class) href=(visit.machine_link(machine)) {
                b { i aria-hidden="true" { (sign) } (visit.name(machine)) }
                @if condition.is_deserted(machine) { small.held { "unattended" } }
                @else if visit.handle.controller_count(machine) > 0 { small { "attended" } }
                @if trouble.is_some() || status.machines.len() <= DESCRIBED_MACHINES { span { (shown.description) } }
            }
        }
    };
    html! { @for machine in visit.cell().settings.machines_in_use() { (tile(machine)) } }
}

fn late_jobs(visit: &Visit, total: usize, late: &[JobView], past: Option<Revision>) -> Markup {
    let revision = past.map(|revision| format!("&revision={revision}")).unwrap_or_default();
    html! {
        h2 { "Late jobs" }
        @if total == 0 { p.muted { "None." } } @else { (jobs::table(visit, late, jobs::Rows::Brief)) }
        (layout::more(total - late.len(), &visit.link(&format!("/jobs?late=true{revision}"))))
    }
}
