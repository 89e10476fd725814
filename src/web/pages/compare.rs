//! A cell's revisions, and what one changed against another.

use axum::extract::Query;
use axum::response::Html;
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Cause, JobShift, Plan, Revision, Summary, Time, Turn};
use crate::engine::{NamedComparison, Window};
use crate::error::Result;
use crate::present::{Verdict, words};
use crate::web::chart::window;
use crate::web::layout::{self, figure, number};
use crate::web::visit::Visit;

const JOBS_PER_PAGE: usize = 100;
const CAUSES_NAMED: usize = 2;

/// Revision 0 as `to` is the latest, and as `from` the one before.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Params {
    from: u32,
    to: u32,
    skip: u32,
}

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let (latest, skip) = (visit.cell().position.revision, params.skip as usize);
    if latest < Revision(2) {
        let content = html! { h1 { "Compare" } section.card { p.muted { "There is nothing to compare until the cell has replanned." } } };
        return Ok(visit.page("/compare", "Compare", content));
    }
    let [from, to] = [params.from, params.to].map(|number| Revision(number.into()));
    let pair = if to > Revision(0) && from > to { (to, from) } else { (from, to) };
    let ([from, to], comparison) =
        visit.history().compare(&visit.view, pair, skip..skip + JOBS_PER_PAGE).await?;
    let shown = skip + comparison.jobs.len();
    let rest =
        visit.link(&format!("/compare?from={}&to={}&skip={shown}", from.revision, to.revision));
    let content = html! {
        div.row.wrap {
            h1 { "What changed" }
            form.row {
                @for (label, name, summary) in [("From revision", "from", &from), ("to", "to", &to)] {
                    label.inline { (label) input type="number" name=(name) min="1" max=(latest) required value=(summary.revision); }
                }
                button { "Compare" }
            }
        }
        div.columns { @for summary in [&from, &to] { (card(&visit, summary)) } }
        section.card {
            dl.figures {
                (figure("Newly late", number(comparison.newly_late_count), comparison.newly_late_count > 0))
                (figure("Newly on time", number(comparison.newly_on_time_count), false))
                (figure("New jobs", number(comparison.added_count), false))
                (figure("Gone or finished", number(comparison.left_count), false))
                (figure("Operations moved", number(comparison.moved_count), false))
            }
            @if comparison.held_count > 0 { p.over { (crate::present::newly_held(comparison.held_count)) } }
            @if from.revision == to.revision && params.from == 0 && to.revision > Revision(1) {
                p.muted { "The revision before this one is no longer stored." }
            } @else if comparison.jobs.is_empty() { p.muted { "No job ends at another time." } } @else { (shifts(&visit, &comparison, |_| true)) }
            (layout::more(comparison.job_count.saturating_sub(shown), &rest))
        }
    };
    Ok(visit.page("/compare", "Compare", content))
}

fn card(visit: &Visit, summary: &Summary) -> Markup {
    html! {
        section.card {
            h2 { a href=(visit.link(&format!("?revision={}", summary.revision))) { "Revision " (summary.revision) } }
            p.muted { (cause(visit, summary)) " · " (visit.wording.moment(summary.created)) }
            (layout::headline(&Verdict::of(summary, &visit.cell().settings).to_string(), summary.late_job_count > 0))
        }
    }
}

/// The jobs whose finish moved, as far as they are `wanted`.
pub fn shifts(
    visit: &Visit,
    comparison: &NamedComparison,
    wanted: impl Fn(&JobShift) -> bool,
) -> Markup {
    let wording = &visit.wording;
    let moved = |shift: &JobShift| {
        let (by, amount) = match shift.micros() {
            Some(micros) => (micros, wording.span(micros)),
            None => (shift.slots(), wording.amount(shift.slots().abs())),
        };
        match by {
            0 => "the same".into(),
            1.. => format!("{amount} later"),
            _ => format!("{amount} sooner"),
        }
    };
    html! {
        table {
            tr { th { "Job" } th.optional { "Was to end" } th { "Now ends" } th.number { "Shift" } th {} }
            @for (batch, shift) in comparison.jobs.iter().filter(|(_, shift)| wanted(shift)) {
                @let (id, [before, after]) = (batch.job_id(shift.job.index), shift.finishes);
                tr {
                    td { a href=(visit.job_link("/job", &batch.id, id)) { (id) } }
                    td.optional { (wording.end(before.time, before.completion)) }
                    td { (wording.end(after.time, after.completion)) }
                    td.number { (moved(shift)) }
                    @match shift.turn() {
                        Turn::BecameLate => td.over { "newly late" },
                        Turn::BecameOnTime => td.good { "newly on time" },
                        Turn::Neither => td.muted { @if shift.latenesses[1] > Some(0) { "still late" } },
                    }
                }
            }
        }
    }
}

/// The board's list of the latest revisions.
pub async fn revisions(
    visit: &Visit,
    params: &window::Params,
    shown: Option<&Plan>,
    most: usize,
) -> Result<Markup> {
    let after = params.before.map(|before| (Time(0), before));
    let latest = Window { newest_first: true, after, limit: most + 1, ..Window::default() };
    let summaries = visit.history().summaries(&visit.view, latest).await?;
    let paged = |before| window::Params { before, ..params.clone() }.link();
    let row = |summary: &Summary| {
        let link =
            window::Params { revision: Some(summary.revision.0), from: None, ..params.clone() }
                .link();
        html! {
            tr.shown[shown.is_some_and(|plan| plan.summary.revision == summary.revision)] {
                td { a href=(link) { "#" (summary.revision) } }
                td {
                    @if summary.revision > Revision(1) { a href=(visit.link(&format!("/compare?to={}", summary.revision))) title="What it changed" { (cause(visit, summary)) } }
                    @else { (cause(visit, summary)) }
                }
                td.optional { (visit.wording.moment(summary.created)) }
                td.number { (words::grouped(summary.late_job_count.into())) }
                td.number { @if let Some(slots) = summary.max_lateness { (words::lateness(slots, summary.slot_micros)) } }
            }
        }
    };
    Ok(html! {
        h2 { "Revisions" }
        @if summaries.is_empty() { p.muted { "None." } } @else {
            table {
                tr { th { "No." } th { "Reason" } th.optional { "Made" } th.number { "Planned late" } th.number { "Worst" @if visit.has_times() { ", in working time" } } }
                @for summary in summaries.iter().take(most) { (row(summary)) }
            }
        }
        p.links {
            @if params.before.is_some() { a href=(paged(None)) { "Latest" } }
            @if summaries.len() > most { a href=(paged(Some(summaries[most - 1].revision.0))) { "Older" } }
        }
    })
}

/// "Downtime: saw".
fn cause(visit: &Visit, summary: &Summary) -> String {
    let reason = match summary.cause {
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
        Cause::Merge => "Order list",
        Cause::Improve => "Improved",
        Cause::JobUpdate => "Job changed",
        Cause::Start => "Another job started",
        Cause::SetAside => "Put aside",
        Cause::Shortfall => "Pieces missing",
        Cause::Correction => "Correction",
        Cause::Drift => "Ran ahead or behind",
    };
    let causes = &summary.causes;
    let jobs = causes.jobs.iter().map(|(_, id)| id).filter(|_| causes.batches.is_empty());
    let machines = causes.machines.iter().map(|&machine| visit.name(machine));
    let names: Vec<_> =
        causes.batches.iter().chain(jobs).map(String::as_str).chain(machines).collect();
    match names.len() {
        1..=CAUSES_NAMED => format!("{reason}: {}", names.join(", ")),
        _ => reason.into(),
    }
}
