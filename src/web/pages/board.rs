//! A cell's first page: how it is doing, its chart and its machines.

use std::sync::Arc;

use axum::extract::Query;
use axum::response::Html;
use maud::{Markup, html};

use super::{compare, job, jobs};
use crate::cell::{Forecast, Machine, MachineState, Plan, Revision, Summary};
use crate::engine::{Placed, Ranking, Status};
use crate::error::Result;
use crate::present::{Outlook, Verdict};
use crate::web::access::Need;
use crate::web::chart::gantt;
use crate::web::chart::window::{self, Drawn, Params};
use crate::web::condition::{self, Condition};
use crate::web::layout;
use crate::web::visit::Visit;

const LISTED_ROWS: usize = 8;
/// With more machines, their tiles leave out the sentence unless it is about trouble.
const DESCRIBED_MACHINES: usize = 100;

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let (engine, view) = (visit.engine(), &*visit.view);
    let plan = match params.revision {
        Some(revision) => Some(
            engine
                .history
                .plan(view, engine.history.summary(view, Revision(revision)).await?.revision)
                .await?,
        ),
        None => engine.history.whole_cell(view).await?.plan,
    };
    let past = plan
        .as_ref()
        .map(|plan| plan.summary.revision)
        .filter(|&it| it != view.cell.position.revision);
    let (status, condition) =
        (engine.history.status(view).await, Condition::of(&visit.handle, view, visit.now));
    let forecast = status.forecast.as_deref().filter(|_| past.is_none());
    let found = job::find(&visit, &params).await?;
    let path = match &found {
        Some(found) => visit.history().path(&visit.view, found, past, 1).await?,
        None => Vec::new(),
    };
    let (schedule, late_jobs) = match &plan {
        Some(plan) => {
            (schedule(&visit, &params, plan, &path).await?, late_jobs(&visit, plan, past).await?)
        }
        None => (nothing_scheduled(&visit), html! {}),
    };
    let open_jobs = match view.cell.position.revision {
        Revision(0) => 0,
        latest => {
            engine
                .history
                .ranked_jobs(view, &engine.history.plan(view, latest).await?, Ranking::Open, 0..0)
                .await?
                .0
        }
    };
    let states = status.machines.iter().map(|machine| machine.activity.state);
    let shortfalls = super::shortfalls::list(&visit).await?;
    let content = html! {
        div.head {
            section #status data-live {
                div {
                    div.row { h1 { (view.id()) } (condition.badge()) }
                    p.waiting { (condition.sentence()) }
                }
                (condition.figures(status.forecast.as_deref(), states, Some(open_jobs)))
            }
            div.tools {
                form role="search" {
                    input #job name="job" type="search" aria-label="Find a job" placeholder="Find a job" value=[&params.job] autocomplete="off";
                    button { "Find" }
                }
                div #actions.row data-live { (actions(&visit)) }
            }
        }
        section #short data-live { (shortfalls) }
        section #stuck data-live { (stuck(&visit, &condition)) }
        section.card #schedule data-live {
            @if let Some(plan) = &plan { (headline(&visit, &plan.summary, forecast)) }
            @match &found {
                Some(found) => (job::chosen(&visit, found, &params)),
                None => (job::near_misses(&visit, &params).await?),
            }
            (schedule)
        }
        section.card #found data-live { @if let Some(found) = &found { (job::details(&visit, found, &path)) } }
        section #machines data-live aria-label="Machines" { (machines(&visit, &status, &condition)) }
        div.columns {
            section.card #late data-live { (late_jobs) }
            section.card #revisions data-live { (compare::revisions(&visit, &params, plan.as_deref(), LISTED_ROWS).await?) }
        }
        p.muted { (condition::setup(&view.cell.settings)) }
    };
    Ok(visit.page("", "Board", content))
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
                form method="post" action=(visit.link("/improve")) data-wait="Searching for a better plan…" { button { "Improve" } }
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
        @for (machine, trouble) in troubles.iter().take(LISTED_ROWS / 2) {
            p.alert { a href=(visit.machine_link(*machine)) { (visit.name(*machine)) } " " (trouble.text(&visit.wording)) }
        }
        (layout::more(troubles.len().saturating_sub(LISTED_ROWS / 2), "#machines"))
    }
}

async fn schedule(visit: &Visit, params: &Params, plan: &Plan, path: &[Placed]) -> Result<Markup> {
    let (summary, cell) = (&plan.summary, visit.cell());
    let slots = params.slots(cell, plan, path);
    let Drawn { mut chart, mut marks, drawn_from } =
        window::draw(visit.engine(), &visit.view, plan, slots.clone()).await?;
    (marks.params, marks.path) = (Some(params), path);
    // A retired machine keeps its lane only where the window shows its work.
    let is_shown = |machine: &Machine| {
        !cell.settings.is_retired(*machine)
            || chart.lanes.get(machine.index()).is_some_and(|lane| !lane.bars.is_empty())
    };
    let shown: Vec<_>;
    (shown, marks.hidden_machines) = Machine::first(chart.lanes.len()).partition(is_shown);
    marks
        .hidden_machines
        .iter()
        .rev()
        .for_each(|machine| drop(chart.lanes.remove(machine.index())));
    marks.machine_links = shown.into_iter().map(|machine| visit.machine_link(machine)).collect();

    let (span, middle) = (slots.end - slots.start, (slots.start + slots.end) / 2);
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
        ("whole", "Whole plan", "Whole plan", params.showing(summary.first_slot.0..plan.end().0)),
        ("now", "Now", "Follow the present", Params::default()),
    ];
    Ok(html! {
        @if summary.revision != cell.position.revision {
            p.alert { "This is revision " (summary.revision) " of " (visit.wording.moment(summary.created)) ", which a later one has replaced." }
        }
        (gantt::html(&chart, &marks, &visit.wording))
        @if drawn_from.is_some() { p.muted { "The start of this window is not drawn; move it earlier to see what is still stored." } }
        div.row.wrap {
            (gantt::legend(&chart, &marks))
            nav.controls aria-label="Window" {
                @for (id, text, name, to) in controls { a.button id=(id) href=(to.link()) title=(name) aria-label=(name) { (text) } }
            }
        }
    })
}

fn headline(visit: &Visit, summary: &Summary, forecast: Option<&Forecast>) -> Markup {
    let verdict = Verdict::of(summary, &visit.cell().settings).to_string();
    let outlook = forecast.map(|forecast| Outlook {
        job_count: forecast.job_count as i64,
        late_job_count: forecast.late_count as i64,
        worst_delay: forecast.worst_delay.map(|micros| visit.wording.rounded(micros)),
        planned_late_count: summary.late_job_count.into(),
    });
    match outlook.and_then(|outlook| Some((outlook.sentence()?, outlook))) {
        Some((sentence, outlook)) if outlook.agrees_with_the_plan() => {
            html! { p.verdict.late { strong { (sentence) } "The plan: " (verdict) } }
        }
        Some((sentence, outlook)) => layout::headline(&sentence, outlook.late_job_count > 0),
        None => layout::headline(&verdict, summary.late_job_count > 0),
    }
}

fn machines(visit: &Visit, status: &Status, condition: &Condition) -> Markup {
    let tile = |machine: Machine| {
        let (shown, trouble) =
            (&status.machines[machine.index()], condition.troubles[machine.index()]);
        let (class, sign) = match shown.activity.state {
            _ if trouble.is_some() => ("bad", "!"),
            MachineState::Running => ("busy", "▶\u{fe0e}"),
            _ => ("quiet", "○"),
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

async fn late_jobs(visit: &Visit, plan: &Arc<Plan>, past: Option<Revision>) -> Result<Markup> {
    let (total, late) =
        visit.history().ranked_jobs(&visit.view, plan, Ranking::Late, 0..LISTED_ROWS).await?;
    let revision = past.map(|revision| format!("&revision={revision}")).unwrap_or_default();
    Ok(html! {
        h2 { "Late jobs" }
        @if total == 0 { p.muted { "None." } } @else { (jobs::table(visit, &late, jobs::Rows::Brief)) }
        (layout::more(total - late.len(), &visit.link(&format!("/jobs?late=true{revision}"))))
    })
}
