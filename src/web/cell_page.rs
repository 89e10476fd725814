//! One cell's page.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::response::Html;
use maud::{Markup, html};

use super::window::{self, Drawn, Params};
use super::{gantt, layout};
use crate::cell::{Cause, Forecast, Plan, Revision, Summary, Time};
use crate::engine::{CellHandle, Engine, JobView, Status, View, Window};
use crate::error::Result;
use crate::present::{Outlook, Verdict, Wording, words};

pub(super) const LISTED_ROWS: usize = 8;
const LISTED_MACHINES: usize = 50;

pub async fn page(
    State(engine): State<Arc<Engine>>,
    Path(id): Path<String>,
    Query(params): Query<Params>,
) -> Result<Html<String>> {
    let handle = engine.cell(&id)?;
    let view = handle.view();
    let is_live = params.revision.is_none_or(|it| [0, view.cell.position.revision.0].contains(&it));
    let status = engine.status(&view).await;
    let forecast = status.forecast.as_deref().filter(|_| is_live);
    let page = Page { engine: &engine, view: &view, params: &params, forecast };
    let plan = match params.revision {
        Some(revision) => Some(
            engine
                .plan(page.view, engine.summary(page.view, Revision(revision)).await?.revision)
                .await?,
        ),
        None => engine.whole_cell(page.view).await?.plan,
    };
    let found = page.search().await?;
    let (schedule, late_jobs) = match &plan {
        Some(plan) => (page.schedule(plan, found.as_ref()).await?, page.late_jobs(plan).await?),
        None => (
            html! { p.verdict { strong { "Nothing is scheduled. " } "Send a batch with " code { "taktd submit" } "." } },
            html! {},
        ),
    };
    let content = html! {
        section #status data-live { (page.status(&handle)) }
        section.card #schedule data-live { (schedule) }
        section.card #machines data-live { (page.machines(&status)) }
        div.columns {
            section.card {
                form role="search" {
                    h2 { label for="job" { "Find a job" } }
                    input #job name="job" type="search" placeholder="Job id" value=[&params.job] autocomplete="off";
                    button { "Find" }
                }
                div #found data-live { @match &found { Some(job) => (page.found(job)), None => (page.near_misses().await?) } }
                div #late data-live { (late_jobs) }
            }
            section.card #revisions data-live { (page.revisions(plan.as_deref()).await?) }
        }
    };
    Ok(layout::page(&id, content))
}

pub(super) struct Page<'a> {
    pub engine: &'a Engine,
    pub view: &'a View,
    pub params: &'a Params,
    /// Unless the page is of a past revision, or the cell has no times.
    pub forecast: Option<&'a Forecast>,
}

impl Page<'_> {
    pub fn wording(&self) -> Wording {
        Wording::at(&self.view.cell.settings, crate::engine::now())
    }

    pub fn local(&self, time: Time) -> String {
        words::local(time, &self.view.cell.settings.zone())
    }

    fn status(&self, handle: &CellHandle) -> Markup {
        let cell = &self.view.cell;
        let figures = [
            ("Open jobs", cell.open_job_count() as i64),
            ("Open operations", cell.open_operation_count() as i64),
            ("Frontier", cell.position.frontier.0),
            ("Revision", cell.position.revision.0),
        ];
        html! {
            div {
                div.row { h1 { (self.view.id()) } (layout::badge(handle, self.view)) }
                p.waiting { (layout::waiting(self.view)) }
                p.links { (layout::controllers(handle, self.view)) span.muted { (layout::setup(&cell.settings)) } }
            }
            dl.figures { @for (name, value) in figures { div { dt { (name) } dd { (words::grouped(value)) } } } }
        }
    }

    async fn schedule(&self, plan: &Plan, found: Option<&JobView>) -> Result<Markup> {
        let (params, summary) = (self.params, &plan.summary);
        let focus = if params.revision.is_some() {
            summary.first_slot
        } else {
            self.view.cell.position.frontier
        };
        let slots = params.slots(focus, plan);
        let Drawn { chart, mut marks, drawn_from } =
            window::draw(self.engine, self.view, plan, slots.clone()).await?;
        marks.params = Some(params);
        marks.found =
            found.map(|job| (job.batch.id.clone(), job.batch.job_id(job.job.index).into()));

        let (span, middle) = (slots.end - slots.start, (slots.start + slots.end) / 2);
        let moved = |by: i64| params.showing(slots.start + by..slots.end + by);
        let zoomed = |span: i64| match params.from {
            Some(_) => params.showing(middle - span / 2..middle - span / 2 + span),
            None => Params { span: Some(span), ..params.clone() },
        };
        let controls = [
            ("earlier", "←", "Earlier", moved(-span / 2)),
            ("later", "→", "Later", moved(span / 2)),
            ("zoom-out", "−", "Zoom out", zoomed(span * 2)),
            ("zoom-in", "+", "Zoom in", zoomed(span / 2)),
            (
                "whole",
                "Whole plan",
                "Whole plan",
                params.showing(summary.first_slot.0..plan.end().0),
            ),
            (
                "now",
                "Now",
                "Follow the frontier",
                Params { from: None, span: None, revision: None, ..params.clone() },
            ),
        ];
        Ok(html! {
            @if summary.revision != self.view.cell.position.revision {
                p.notice { "This is revision " (summary.revision) " of " (self.local(summary.created)) ", which a later one has replaced." }
            }
            (self.headline(summary))
            (gantt::html(&chart, &marks, &self.wording()))
            @if let Some(slot) = drawn_from { p.muted { "Slots before " (slot) " are not drawn here; move the window earlier to see what is still stored." } }
            div.row.wrap {
                (gantt::legend(true, &chart))
                nav.controls aria-label="Window" {
                    @for (id, text, name, to) in controls { a id=(id) href=(to.link()) title=(name) aria-label=(name) { (text) } }
                }
            }
        })
    }

    fn headline(&self, summary: &Summary) -> Markup {
        let verdict = Verdict::of(summary, &self.view.cell.settings).to_string();
        let outlook = self.forecast.map(|forecast| Outlook {
            job_count: forecast.job_count as i64,
            late_job_count: forecast.late_count as i64,
            worst_delay: forecast.worst_delay,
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

    fn machines(&self, status: &Status) -> Markup {
        let machines = self.view.cell.settings.shop.machines.iter().zip(&status.machines);
        html! {
            h2 { "Machines" }
            dl.facts { @for (name, machine) in machines.take(LISTED_MACHINES) { dt { (name) } dd { (machine.description) } } }
            (layout::more(status.machines.len(), LISTED_MACHINES))
        }
    }

    async fn revisions(&self, shown: Option<&Plan>) -> Result<Markup> {
        let after = self.params.before.map(|before| (Time(0), before));
        let window =
            Window { newest_first: true, after, limit: LISTED_ROWS + 1, ..Window::default() };
        let summaries = self.engine.summaries(self.view, window).await?;
        let paged = |before| Params { before, ..self.params.clone() }.link();
        let row = |summary: &Summary| {
            let link =
                Params { revision: Some(summary.revision.0), from: None, ..self.params.clone() }
                    .link();
            html! {
                tr.shown[shown.is_some_and(|plan| plan.summary.revision == summary.revision)] {
                    td { a href=(link) { "#" (summary.revision) } } td { (reason(summary.cause)) } td.optional { (self.local(summary.created)) }
                    td.number { @if let Some(count) = summary.moved_count { (words::grouped(count.into())) } }
                    td.number { (words::grouped(summary.late_job_count.into())) }
                    td.number { @if let Some(slots) = summary.max_lateness { (words::lateness(slots, summary.slot_micros)) } }
                }
            }
        };
        Ok(html! {
            h2 { "Revisions" }
            table {
                tr { th { "No." } th { "Reason" } th.optional { "Made" } th.number { "Moved" } th.number { "Planned late" } th.number { "Worst" } }
                @for summary in summaries.iter().take(LISTED_ROWS) { (row(summary)) }
            }
            p.links {
                @if self.params.before.is_some() { a href=(paged(None)) { "Latest" } }
                @if summaries.len() > LISTED_ROWS { a href=(paged(Some(summaries[LISTED_ROWS - 1].revision.0))) { "Older" } }
            }
        })
    }
}

fn reason(cause: Cause) -> &'static str {
    match cause {
        Cause::Batch => "New batch",
        Cause::Cancel => "Cancellation",
        Cause::DueChange => "New due date",
        Cause::Retry => "Retry",
        Cause::Scrap => "Scrap",
        Cause::CellUpdate | Cause::Hours => "New settings",
        Cause::Resume => "Resumed",
        Cause::Delay => "Delay",
        Cause::ClockStep => "Clock step",
        Cause::Downtime => "Downtime",
        Cause::ReleaseChange => "New release",
        Cause::Merge => "Updated list",
        Cause::Improve => "Improved",
        Cause::Drift => "Drift",
    }
}
