//! A job's parts, and the assemblies that it feeds.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::jobs;
use crate::cell::{BatchNumber, JobRef, Part, PartState, Routing, Step};
use crate::engine::{JobView, Placed};
use crate::error::{Reason, Result};
use crate::present::{self, words};
use crate::web::visit::Visit;

/// Of its parts, and of its assemblies.
const MOST_SHOWN: usize = 50;

/// The jobs that are linked to one, as far as they are shown and still stored.
struct Relatives<'a> {
    /// Those that hold it up most come first.
    parts: Vec<Part<'a>>,
    assemblies: Vec<(JobRef, u32)>,
    left_out: usize,
    views: Vec<JobView>,
}

impl<'a> Relatives<'a> {
    async fn of(visit: &'a Visit, job: JobRef) -> Result<Self> {
        let (mut parts, mut assemblies) =
            (visit.cell().parts_of(job), Vec::from_iter(visit.cell().assemblies_of(job)));
        parts.sort_by_key(|part| std::cmp::Reverse(part.state));
        let left_out = parts.drain(parts.len().min(MOST_SHOWN)..).len()
            + assemblies.drain(assemblies.len().min(MOST_SHOWN)..).len();
        let jobs =
            parts.iter().filter_map(|part| part.link.part).chain(assemblies.iter().map(|it| it.0));
        let mut views = Vec::new();
        for job in BTreeSet::from_iter(jobs.filter(|job| job.batch > BatchNumber(0))) {
            match visit.history().views_of(&visit.view, &[job]).await {
                Err(error) if matches!(error.reason, Reason::Pruned | Reason::BatchNotFound) => {}
                found => views.extend(found?),
            }
        }
        Ok(Self { parts, assemblies, left_out, views })
    }

    fn view(&self, job: Option<JobRef>) -> Option<&JobView> {
        self.views.iter().find(|view| Some(view.job) == job)
    }
}

pub async fn section(visit: &Visit, job: &JobView) -> Result<Markup> {
    let (relatives, holding) =
        (Relatives::of(visit, job.job).await?, visit.cell().holding_part(job.job));
    let name = |view: &JobView| {
        let id = view.batch.job_id(view.job.index);
        html! { a href=(visit.job_link("/job", &view.batch.id, id)) { (id) } }
    };
    let step = |view: &JobView, number| {
        present::step(Step::labels(view.batch.step(view.job.index, number)).0, number)
    };
    let rest = |part: &Part| {
        let until = visit.cell().position.floor.rest_of(part.link.part?)?;
        (part.state == PartState::Complete && until > visit.now).then_some(until)
    };
    Ok(html! {
        @if !relatives.parts.is_empty() {
            section.card { h2 { "Parts" } table {
                tr { th { "Part" } th { "For" } th { "State" } th { "Ready" } }
                @for part in &relatives.parts {
                    @let view = relatives.view(part.link.part);
                    tr {
                        td.id { (view.map_or(html! { (part.id) }, name)) @if holding.is_some_and(|it| it.link == part.link) { " " span.badge.held { "holds it up" } } }
                        td { (step(job, part.link.operation)) }
                        @let missing = view.and_then(|it| it.batch.routing(it.job.index)).map_or(0, Routing::missing_quantity);
                        td.over[part.state >= PartState::Held || missing > 0] { (present::part_state(part.state)) @if missing > 0 { ", short of " (words::count(missing, "piece")) } @if let Some(until) = rest(part) { ", and rests until " (visit.wording.moment(until)) } }
                        td { @if let Some(view) = view { (jobs::end(view, &visit.wording)) } }
                    }
                }
            } }
        }
        @if !relatives.assemblies.is_empty() {
            section.card { h2 { "It feeds" } table {
                tr { th { "Assembly" } th { "At" } th { "Due" } th { "Ready" } }
                @for &(assembly, number) in &relatives.assemblies {
                    @if let Some(view) = relatives.view(Some(assembly)) {
                        tr {
                            td.id { (name(view)) }
                            td { (step(view, number)) }
                            td { (visit.wording.deadline(view.due_time(), view.standing.due_slot)) }
                            td.over[view.is_late()] { (jobs::end(view, &visit.wording)) }
                        }
                    }
                }
            } }
        }
        @if relatives.left_out > 0 { p.muted { (words::count(relatives.left_out, "more linked job")) " cannot be listed here." } }
    })
}

/// For the chart: each part's last operation, with the one that waits for it. `path` is the job's.
pub async fn handovers(visit: &Visit, job: &JobView, path: &[Placed]) -> Result<Vec<[Placed; 2]>> {
    let (relatives, mut handovers) = (Relatives::of(visit, job.job).await?, Vec::new());
    let handover = |part: &[Placed], assembly: &[Placed], number: u32| {
        Some([part.last()?.clone(), assembly.iter().rfind(|it| it.number == number)?.clone()])
    };
    for other in &relatives.views {
        let others = visit.history().path(&visit.view, other, None, 1).await?;
        let parts = relatives
            .parts
            .iter()
            .filter(|it| it.link.part == Some(other.job) && it.state < PartState::Held);
        handovers.extend(parts.filter_map(|part| handover(&others, path, part.link.operation)));
        let assemblies = relatives.assemblies.iter().filter(|it| it.0 == other.job);
        handovers.extend(assemblies.filter_map(|&(_, number)| handover(path, &others, number)));
    }
    Ok(handovers)
}
