//! One cell's page.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::response::Html;
use maud::{Markup, html};

use super::window::{self, Drawn, Params};
use super::{gantt, layout};
use crate::cell::{Cause, Due, Forecast, Plan, Revision, Summary, Time};
use crate::engine::{CellHandle, Engine, JobView, Status, View, Window};
use crate::error::{Reason, Result};
use crate::present::{Outlook, Verdict, words};

const LISTED_ROWS: usize = 8;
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
        None => page.view.cell.plan.clone(),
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

struct Page<'a> {
    engine: &'a Engine,
    view: &'a View,
    params: &'a Params,
    /// Unless the page is of a past revision, or the cell has no times.
    forecast: Option<&'a Forecast>,
}

impl Page<'_> {
    fn local(&self, time: Time) -> String {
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
            (gantt::html(&chart, &marks))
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
            (more(status.machines.len(), LISTED_MACHINES))
        }
    }

    async fn search(&self) -> Result<Option<JobView>> {
        let Some(id) = self.params.job.as_deref().filter(|id| !id.is_empty()) else {
            return Ok(None);
        };
        match self.engine.job(self.view, self.params.batch.as_deref().unwrap_or(""), id).await {
            Err(error) if matches!(error.reason, Reason::JobNotFound | Reason::BatchNotFound) => {
                Ok(None)
            }
            found => found.map(Some),
        }
    }

    async fn near_misses(&self) -> Result<Markup> {
        let Some(text) = self.params.job.as_ref().filter(|text| !text.is_empty()) else {
            return Ok(html! {});
        };
        let alike = self.engine.jobs_like(self.view, text, LISTED_ROWS).await?;
        Ok(html! {
            p.links {
                span.muted { "No job has the id “" (text) "”." @if !alike.is_empty() { " These contain it:" } }
                @for (batch, index) in &alike { a href=(self.params.with_job(&batch.id, batch.job_id(*index)).link()) { (batch.job_id(*index)) } }
            }
        })
    }

    fn found(
        &self,
        JobView { job, batch, standing, stage, reported_at, expected, delay }: &JobView,
    ) -> Markup {
        let span = self.params.span(self.view.cell.plan.as_deref());
        html! {
            dl.facts {
                dt { "Job" } dd { b { (batch.job_id(job.index)) } " of batch " (batch.id) }
                dt { "State" } dd { (format!("{stage:?}")) ", " (standing.released) " of " (batch.work()[job.index as usize].operation_count) " operations released" }
                @if let Some(finish) = standing.finish() {
                    @let end = finish.completion.0 + span / 4;
                    dt { "Planned end" }
                    dd {
                        a href=(Params { revision: None, ..self.params.showing(end - span..end) }.link()) { "slot " (finish.completion) }
                        @if let Some(time) = finish.time { ", " (self.local(time)) }
                    }
                }
                @if let Some(due) = standing.due_slot {
                    dt { "Due" } dd { "slot " (due) @if let Due::Time(time) = standing.due { ", " (self.local(time)) } @if let Some(slots) = standing.lateness().filter(|_| delay.is_none()) { ", " b.over[slots > 0] { (words::lateness(slots)) } } }
                }
                @if let Some(time) = expected {
                    dt { (if reported_at.is_some() { "Reported" } else { "Expected" }) }
                    dd { (self.local(*time)) @if let Some(micros) = *delay { ", " b.over[micros > 0] { (words::delay(micros)) } } }
                }
                @for (key, value) in batch.attributes(job.index) { dt { (key) } dd { (value) } }
            }
        }
    }

    async fn late_jobs(&self, plan: &Arc<Plan>) -> Result<Markup> {
        if let Some(forecast) = self.forecast {
            return self.really_late_jobs(plan, forecast).await;
        }
        let (searched, total) = (plan.clone(), plan.summary.late_job_count as usize);
        if total == 0 {
            return Ok(html! {});
        }
        let size = plan.backlog.entries.len() / 8;
        let worst =
            self.engine.pool.run(size, move || Ok(searched.latest_entries(LISTED_ROWS))).await?;
        let (mut names, mut rows) = (self.engine.names(self.view.id()), Vec::new());
        for (entry, lateness) in worst {
            let job = plan.backlog.entries[entry];
            let batch = names.of(plan, job.job).await?;
            let (id, due) = (batch.job_id(job.job.index), job.due_slot.unwrap_or_default());
            rows.push(html! {
                tr {
                    td { a href=(self.params.with_job(&batch.id, id).link()) { (id) } } td.optional { (batch.id) }
                    td.number { (due) } td.number { (due + lateness) } td.number.over { (words::slots(lateness, plan.summary.slot_micros)) }
                }
            });
        }
        Ok(html! {
            h2 { "Late jobs" }
            table {
                tr { th { "Job" } th.optional { "Batch" } th.number { "Due" } th.number { "Completes" } th.number { "Late by" } }
                @for row in &rows { (row) }
            }
            (more(total, rows.len()))
        })
    }

    async fn really_late_jobs(&self, plan: &Plan, forecast: &Forecast) -> Result<Markup> {
        let (mut names, mut rows) = (self.engine.names(self.view.id()), Vec::new());
        for late in &forecast.latest {
            let batch = names.of(plan, late.job).await?;
            let id = batch.job_id(late.job.index);
            rows.push(html! {
                tr {
                    td { a href=(self.params.with_job(&batch.id, id).link()) { (id) } } td.optional { (self.local(late.due)) }
                    td.optional { (self.local(late.end)) } td.number.over { (words::span(late.end - late.due)) }
                }
            });
        }
        Ok(html! {
            @if !rows.is_empty() {
                h2 { "Late jobs" }
                table {
                    tr { th { "Job" } th.optional { "Due" } th.optional { "Ends" } th.number { "Late by" } }
                    @for row in &rows { (row) }
                }
                (more(forecast.late_count, rows.len()))
            }
        })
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
                    td.number { @if let Some(slots) = summary.max_lateness { (words::lateness(slots)) } }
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

fn more(total: usize, listed: usize) -> Markup {
    html! { @if total > listed { p.muted { "and " (words::grouped((total - listed) as i64)) " more" } } }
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
