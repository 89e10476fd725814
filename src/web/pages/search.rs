//! Finding an order when a customer calls.

use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};
use serde::{Deserialize, Serialize};

use super::whereabouts;
use crate::cell::BatchNumber;
use crate::engine::{JobView, Matches, Needle, Scope};
use crate::error::Result;
use crate::present::words;
use crate::web::chart::window;
use crate::web::layout::{self, number};
use crate::web::visit::Visit;

const JOBS_PER_PAGE: usize = 20;
const NEAR_MISSES: usize = 8;
const ATTRIBUTES_SHOWN: usize = 4;

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Params {
    pub q: String,
    skip: u32,
    /// Searches the batches before this one.
    before: Option<i64>,
    /// An only match is shown on the chart.
    #[serde(skip_serializing)]
    chart: bool,
}

impl Params {
    fn link(&self, visit: &Visit) -> String {
        visit.link(&format!("/jobs?{}", serde_urlencoded::to_string(self).unwrap_or_default()))
    }
}

pub fn form(visit: &Visit, text: &str, is_beside_chart: bool) -> Markup {
    html! {
        form.search role="search" action=(visit.link("/jobs")) {
            input #job name="q" type="search" aria-label="Find a job" placeholder="Order or customer" value=(text) autocomplete="off";
            @if is_beside_chart { (layout::hidden(&[("chart", "true")])) }
            button { "Find" }
        }
    }
}

pub async fn page(visit: Visit, params: Params) -> Result<Response> {
    let (needle, skip) = (Needle::new(&params.q), params.skip as usize);
    let scope = params.before.map_or(Scope::All, |number| Scope::Before(BatchNumber(number)));
    let Matches { count, jobs, older } =
        visit.history().search(&visit.view, &needle, scope, skip..skip + JOBS_PER_PAGE).await?;
    if let ([only], 1, true) = (&jobs[..], count, params.chart) {
        let link = visit.job_link("", &only.batch.id, only.batch.job_id(only.job.index));
        return Ok(Redirect::to(&link).into_response());
    }
    let (shown, text) = (skip + jobs.len(), params.q.trim());
    let skipping = |skip: usize| Params { skip: skip as u32, ..params.clone() }.link(&visit);
    let content = html! {
        div.row.wrap {
            h1 { @if count == 0 { "No job" } @else { (words::count(count, "job")) } " with “" (text) "”" }
            (form(&visit, text, false))
        }
        @for job in &jobs { (answer(&visit, job, &needle).await?) }
        p.links #more {
            @if count == 0 { span.muted { "Ids and attributes were searched, in open and ended jobs." } }
            @if count > jobs.len() && !jobs.is_empty() { span.muted { (number(skip + 1)) " to " (number(shown)) " of " (number(count)) } }
            @if skip > 0 { a href=(skipping(skip.saturating_sub(JOBS_PER_PAGE))) { "Previous" } }
            @if shown < count { a href=(skipping(shown)) { (number(count - shown)) " more" } }
            @if let Some(batch) = older {
                a href=(Params { skip: 0, before: Some(batch.0), ..params.clone() }.link(&visit)) { "There may be more: search older orders" }
            }
        }
    };
    Ok(visit.page("/jobs", "Search", content).into_response())
}

async fn answer(visit: &Visit, job: &JobView, needle: &Needle) -> Result<Markup> {
    let (batch, index) = (&job.batch, job.job.index);
    let (id, matched) = (batch.job_id(index), needle.attribute(batch, index));
    let others = batch.attributes(index).filter(|&attribute| Some(attribute) != matched);
    let due = visit.wording.deadline(job.due_time(), job.standing.due_slot);
    Ok(html! {
        section.card.match {
            div.row.wrap {
                p.answer { a href=(visit.job_link("/job", &batch.id, id)) { b { (id) } } " " (whereabouts::of(visit, job, None).await?) }
                a.button href=(visit.job_link("", &batch.id, id)) { "Show on the board" }
            }
            p.pairs {
                @if let Some((key, value)) = matched { span.pair { span.muted { (key) } " " mark { (value) } } " " }
                @if !due.is_empty() { (layout::pair("due", &due)) }
                @for (key, value) in others.take(ATTRIBUTES_SHOWN) { (layout::pair(key, value)) }
                (layout::pair("batch", &batch.id))
            }
        }
    })
}

/// For an address of the board that names no job there is.
pub async fn near_misses(visit: &Visit, params: &window::Params) -> Result<Markup> {
    let Some(text) = params.job.as_ref().filter(|text| !text.is_empty()) else {
        return Ok(html! {});
    };
    let needle = Needle::new(text);
    let alike =
        visit.history().search(&visit.view, &needle, Scope::Current, 0..NEAR_MISSES).await?;
    let more = alike.count - alike.jobs.len();
    Ok(html! {
        p.links {
            span.muted { "No job has the id “" (text) "”." @if alike.count > 0 { " These contain it:" } }
            @for JobView { batch, job, .. } in &alike.jobs {
                a href=(params.with_job(&batch.id, batch.job_id(job.index)).link()) { (batch.job_id(job.index)) }
            }
            a href=(Params { q: text.clone(), ..Params::default() }.link(visit)) {
                @if more > 0 { "and " (number(more)) " more" } @else { "Search all jobs" }
            }
        }
    })
}
