//! A cell's open jobs, or its late ones.

use axum::extract::Query;
use axum::response::{Html, IntoResponse, Response};
use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use super::search;
use crate::cell::{Revision, Stage};
use crate::engine::{JobView, Ranking};
use crate::error::Result;
use crate::present::Wording;
use crate::web::layout::number;
use crate::web::visit::Visit;

const JOBS_PER_PAGE: usize = 100;

#[derive(Clone, Copy, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Params {
    late: bool,
    revision: Option<i64>,
    skip: u32,
}

/// What a table of jobs is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    /// Beside the chart, where a job leads to its path.
    Brief,
    Full,
}

pub async fn page(
    visit: Visit,
    Query(params): Query<Params>,
    Query(search): Query<search::Params>,
) -> Result<Response> {
    match search.q.trim().is_empty() {
        true => Ok(list(visit, params).await?.into_response()),
        false => search::page(visit, search).await,
    }
}

async fn list(visit: Visit, params: Params) -> Result<Html<String>> {
    let (engine, view, skip) = (visit.engine(), &*visit.view, params.skip as usize);
    let ranking = if params.late { Ranking::Late } else { Ranking::Open };
    let (total, jobs) = match (params.revision, &view.cell.plan) {
        (None, None) => (0, Vec::new()),
        (revision, _) => {
            let revision =
                engine.history.summary(view, Revision(revision.unwrap_or(0))).await?.revision;
            engine
                .history
                .ranked_jobs(
                    view,
                    &engine.history.plan(view, revision).await?,
                    ranking,
                    skip..skip + JOBS_PER_PAGE,
                )
                .await?
        }
    };
    let link = |params: Params| {
        visit.link(&format!("/jobs?{}", serde_urlencoded::to_string(params).unwrap_or_default()))
    };
    let title = if params.late { "Late jobs" } else { "Open jobs" };
    let content = html! {
        div.row.wrap {
            h1 { (title) @if let Some(revision) = params.revision { " of revision " (revision) } }
            (search::form(&visit, "", false))
            nav.choices aria-label="Which jobs" {
                @for (late, name) in [(false, "Open"), (true, "Late")] {
                    a.button href=(link(Params { late, skip: 0, ..params })) aria-current=[(late == params.late).then_some("page")] { (name) }
                }
            }
        }
        section.card {
            @if jobs.is_empty() { p.muted { "None." } } @else {
                (table(&visit, &jobs, Rows::Full))
                p.links {
                    span.muted { (number(skip + 1)) " to " (number(skip + jobs.len())) " of " (number(total)) }
                    @if skip > 0 { a href=(link(Params { skip: params.skip.saturating_sub(JOBS_PER_PAGE as u32), ..params })) { "Previous" } }
                    @if skip + jobs.len() < total { a href=(link(Params { skip: params.skip + JOBS_PER_PAGE as u32, ..params })) { "Next" } }
                }
            }
        }
    };
    Ok(visit.page("/jobs", title, content))
}

pub fn table(visit: &Visit, jobs: &[JobView], rows: Rows) -> Markup {
    let (wording, is_full) = (&visit.wording, rows == Rows::Full);
    let row = |job: &JobView| {
        let id = job.batch.job_id(job.job.index);
        let link = visit.job_link(if is_full { "/job" } else { "" }, &job.batch.id, id);
        html! {
            tr {
                td.id { a href=(link) { (id) } }
                @if is_full { td.optional { (job.batch.id) } td.optional { (state(job)) } }
                td { (wording.deadline(job.due_time(), job.standing.due_slot)) }
                td.optional { (end(job, wording)) }
                td.number.over[job.is_late()] { (wording.lateness(job.delay, job.standing.lateness())) }
            }
        }
    };
    html! {
        table {
            tr {
                th { "Job" } @if is_full { th.optional { "Batch" } th.optional { "State" } }
                th { "Due" } th.optional { "Ends" } th.number { "Lateness" }
            }
            @for job in jobs { (row(job)) }
        }
    }
}

/// By the fact, the forecast or the plan.
pub fn end(job: &JobView, wording: &Wording) -> String {
    let finish = job.standing.finish();
    finish
        .map(|finish| wording.end(job.expected.or(finish.time), finish.completion))
        .unwrap_or_default()
}

pub fn state(job: &JobView) -> String {
    let count = job.batch.work()[job.job.index as usize].operation_count;
    match job.stage {
        _ if job.is_held() => {
            format!("On hold, with {} of {count} operations sent", job.standing.released)
        }
        _ if job.due_back().is_some() => "Away".into(),
        Stage::Queued => "Being planned".into(),
        Stage::Planned => "Not started".into(),
        Stage::Released if job.is_withdrawn => "Cancelled if its last step comes back".into(),
        Stage::Running | Stage::Released => {
            format!("{} of {count} operations sent", job.standing.released)
        }
        Stage::Done => "Done".into(),
        Stage::Cancelled => "Cancelled".into(),
        Stage::Scrapped => "Scrapped".into(),
    }
}
