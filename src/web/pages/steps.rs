//! The steps of a flow cell's job as they really stand, and a planner's forms to correct and change them.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use crate::access::random_hex;
use crate::cell::{
    Alternative, Authority, Command, Correction, Fact, FactKind, Job, JobUpdate, Machine,
    PartState, Source, Stage, Step, validate_id,
};
use crate::engine::{JobName, JobView};
use crate::error::Result;
use crate::error::{invalid, quoted};
use crate::jobfile::{self, Unit};
use crate::present::{self, words};
use crate::web::layout::hidden;
use crate::web::visit::{Visit, pieces};

/// A job in the short form may have millions.
const LISTED_STEPS: u32 = 200;

fn numbers(job: &JobView) -> impl Iterator<Item = u32> + use<> {
    1..=job.batch.work()[job.job.index as usize].operation_count.min(LISTED_STEPS)
}

fn name(job: &JobView, number: u32) -> String {
    present::step(Step::labels(job.batch.step(job.job.index, number)).0, number)
}

pub fn table(visit: &Visit, job: &JobView, facts: &[Fact]) -> Markup {
    let (facts, routing) = (Fact::standing(facts), job.batch.routing(job.job.index));
    let out = visit.cell().progress.get(job.job).and_then(|progress| progress.out());
    let row = |number: u32| {
        let last =
            facts.iter().rfind(|fact| fact.operation == number && fact.kind != FactKind::Sent);
        let (step, counts) =
            (job.batch.step(job.job.index, number), routing.and_then(|it| it.pieces_of(number)));
        let headway = step.map(|step| step.headway).unwrap_or_default();
        let still_out = job.counted_ahead.filter(|it| it.0 == number).map_or(0, |it| it.1);
        let state = match (out, last.map(|fact| fact.kind)) {
            (Some((out, attempt)), _) if out == number => {
                format!("running on {}", visit.name(attempt.machine))
            }
            _ if number <= job.done_count => "done".into(),
            (_, Some(FactKind::Scrap)) => "scrapped".into(),
            _ if matches!(job.stage, Stage::Cancelled | Stage::Scrapped) => "not made".into(),
            _ if visit.cell().trip_of(job.job).is_some_and(|it| it.operation == number) => {
                (if job.due_back().is_some_and(|it| it <= visit.now) { "due back" } else { "away" })
                    .into()
            }
            _ if job.is_held() => "on hold".into(),
            _ if headway.done_quantity > 0 || headway.remaining_micros.is_some() => {
                "part done".into()
            }
            _ => "to do".to_owned(),
        };
        html! {
            tr.step-state {
                td { (name(job, number)) }
                td { (state) }
                td {
                    @if let Some(counts) = counts {
                        (words::grouped(if number <= job.done_count { counts.expected } else { headway.done_quantity - still_out }))
                        " of " (words::grouped(counts.wanted))
                        @if headway.lost_quantity > 0 { " " b.over { (words::grouped(headway.lost_quantity)) " lost" } }
                    }
                }
                td.muted.optional { @if let Some(fact) = last { (visit.wording.moment(fact.time)) ", " (witness(visit, fact)) } }
            }
        }
    };
    html! {
        h2 { "Steps" }
        table {
            tr { th { "Step" } th { "State" } th { "Good pieces" } th.optional { "Last word" } }
            @for number in numbers(job) { (row(number)) }
        }
    }
}

fn witness(visit: &Visit, fact: &Fact) -> String {
    match fact.source {
        _ if !fact.actor.is_empty() => format!("by {}", fact.actor),
        Source::Planner => "by a planner".into(),
        Source::List => "by a list".into(),
        Source::Floor if fact.attempt.machine == Machine::UNKNOWN => "on the floor".into(),
        Source::Floor | Source::Cell => format!("at {}", visit.name(fact.attempt.machine)),
    }
}

pub fn forms(visit: &Visit, job: &JobView) -> Result<Markup> {
    let (page, index, shop) = (random_hex(8)?, job.job.index, &visit.cell().settings.shop);
    let form = |action: &str, purpose: &str, fields: Markup| {
        let request_id = format!("{purpose}-{page}");
        html! {
            form.card method="post" action=(visit.link(action)) {
                (hidden(&[("log_id", visit.engine().log_id()), ("request_id", &request_id), ("batch", &job.batch.id), ("job", job.batch.job_id(index))]))
                (fields)
            }
        }
    };
    let (quantity, route) =
        (job.batch.routing(index).and_then(|it| it.quantity), job.batch.route(index));
    let is_open =
        matches!(job.stage, Stage::Planned | Stage::Running | Stage::Released) && !job.is_withdrawn;
    let unsent = || numbers(job).skip(job.standing.released as usize);
    let stuck_part =
        visit.cell().holding_part(job.job).filter(|part| part.state >= PartState::Held);
    let entry = visit
        .cell()
        .plan
        .as_ref()
        .and_then(|plan| Some(plan.work.entries[plan.entry_of(job.job)?]));
    let lacks_part = entry.is_some_and(|entry| entry.lacks_part);
    // The route is changed by place, so the form says which one it was made for.
    let seen = hidden(&[("route", &fingerprint(route))]);
    Ok(html! {
        div.columns.three {
            @if let Some(trip) = visit.cell().trip_of(job.job) {
                (form("/job/progress", "back", html! {
                    h2 { "Outside work" }
                    (hidden(&[("operation", &trip.operation.to_string())]))
                    label { "Expected back" input type="date" name="due_back" required; }
                    div.row.wrap.start {
                        button name="done" value="false" { "Give it this day" }
                        button.primary name="done" value="true" formnovalidate { "It is back" }
                    }
                }))
            }
            @if let Some(part) = stuck_part.filter(|part| part.state > PartState::Held) {
                (form("/job/update", "without", html! {
                    h2 { "A part will not come" }
                    (hidden(&[("without", part.id)]))
                    p.muted { "If " (part.id) " is added again, this job waits for the new one. If you have such a part in stock, it need not wait." }
                    div.row { button.danger { "Go on without " (part.id) } }
                }))
            }
            @if job.stage != Stage::Cancelled {
                (form("/job/progress", "progress", html! {
                    h2 { "Correct" }
                    label { "Step" select name="operation" {
                        @for number in numbers(job) { option value=(number) selected[number == job.done_count + 1] { (name(job, number)) } }
                    } }
                    div.fields {
                        @if quantity.is_some() { label { "Good pieces in all" input type="number" name="good" min="0"; } }
                        label { "When, if not now" input type="datetime-local" name="time"; }
                    }
                    p.muted { "“Is done” covers the steps before it, and “is not done” those after it." }
                    div.row.wrap.start {
                        button.primary name="done" value="true" { "It is done" }
                        button name="done" value="false" { "It is not done" }
                    }
                }))
            }
            @if is_open && job.stage != Stage::Released && !lacks_part {
                (form("/job/update", "hold", html! {
                    h2 { "Hold" }
                    p.muted { "A job on hold stays open, and none of its steps is planned." }
                    div.row { button name="hold" value=(!job.is_held()) { (if job.is_held() { "Lift the hold" } else { "Put on hold" }) } }
                }))
            }
            @if is_open && !route.is_empty() {
                (form("/job/update", "quantity", html! {
                    h2 { "Quantity" }
                    label { "Pieces" input type="number" name="quantity" min="1" required value=[quantity]; }
                    p.muted { "More pieces go through every step, those that are done too." }
                    div.row { button { "Change the quantity" } }
                }))
                (form("/job/update", "add", html! {
                    h2 { "Add a step" }
                    (seen)
                    div.fields {
                        label { "Name" input name="name"; }
                        label { "Takes, such as 45 min" input name="duration" required; }
                        label { "On" select name="machine" {
                            @for group in &shop.groups { option { (group.name) } }
                            @for machine in visit.cell().settings.machines_in_use() { option { (shop.name(machine)) } }
                            @for place in &shop.outside { option { (place) } }
                        } }
                        label { "Place" select name="add_at" {
                            @for number in unsent() { option value=(number) { "before " (name(job, number)) } }
                            option value=(route.len() + 1) { "at the end" }
                        } }
                    }
                    div.row { button { "Add the step" } }
                }))
                @if unsent().next().is_some() {
                    (form("/job/update", "remove", html! {
                        h2 { "Remove a step" }
                        (seen)
                        label { "Step to remove" select name="remove" { @for number in unsent() { option value=(number) { (name(job, number)) } } } }
                        div.row { button.danger { "Remove the step" } }
                    }))
                }
            }
        }
    })
}

fn fingerprint(route: &[Step]) -> String {
    let steps = Vec::from_iter(route.iter().map(|step| (&step.name, &step.alternatives)));
    crc32fast::hash(format!("{steps:?}").as_bytes()).to_string()
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct StepsForm {
    log_id: String,
    request_id: String,
    batch: String,
    job: String,
    operation: u32,
    done: bool,
    good: String,
    time: String,
    due_back: String,
    hold: Option<bool>,
    /// The id of a part that is no longer to be waited for.
    without: Option<String>,
    quantity: String,
    route: String,
    remove: Option<usize>,
    add_at: Option<usize>,
    name: String,
    machine: String,
    duration: String,
}

impl StepsForm {
    async fn change(
        &self,
        visit: &Visit,
        command: impl FnOnce(crate::cell::JobRef) -> Result<Command>,
    ) -> Result<Redirect> {
        visit.require_log(&self.log_id)?;
        let (name, origin) = (
            JobName { batch_id: &self.batch, job_id: &self.job },
            visit.origin(&self.request_id, self)?,
        );
        let changed = visit.engine().change_job(&visit.handle, name, origin, command).await?;
        let news = if changed.summary.is_some() { "is changed" } else { "was already so" };
        Ok(visit
            .done(&visit.job_link("/job", &self.batch, &self.job), format!("{} {news}.", self.job)))
    }

    /// The job with a step added or removed, or without a part, if the form asks for that.
    fn rerouted(&self, visit: &Visit, job: &JobView) -> Result<Option<Job>> {
        if let Some(part) = &self.without {
            let mut changed = job.batch.job(job.job.index);
            changed.routing.steps.iter_mut().for_each(|step| step.after.retain(|id| id != part));
            return Ok(Some(changed));
        }
        let Some(place) = self.add_at.or(self.remove) else { return Ok(None) };
        let mut changed = job.batch.job(job.job.index);
        let (steps, limits) = (&mut changed.routing.steps, &visit.engine().options.limits);
        if self.route != fingerprint(steps)
            || !(1..=steps.len() + usize::from(self.add_at.is_some())).contains(&place)
        {
            return Err(invalid(
                "route",
                "the job's steps have changed since this page was made; look again",
            ));
        }
        if self.add_at.is_none() {
            steps.remove(place - 1);
            return Ok(Some(changed));
        }
        let name = self.name.trim();
        if !name.is_empty() {
            validate_id(name, limits, || "name".into())?;
        }
        crate::limits::limit!(limits.steps_per_job).check(steps.len() + 1, "route")?;
        let duration = jobfile::parse_length(self.duration.trim(), Unit::Min)
            .and_then(|it| if it.is_zero() { Err("must be above 0") } else { Ok(it) });
        let duration = duration.map_err(|problem| {
            invalid("duration", format!("{}: {problem}", quoted(&self.duration)))
        })?;
        let shop = &visit.cell().settings.shop;
        let machines = match shop.outside.contains(&self.machine) {
            true => Vec::new(),
            false => shop.directory().require(&self.machine, || "machine".into())?.to_vec(),
        };
        steps.insert(
            place - 1,
            Step {
                name: name.into(),
                alternatives: vec![Alternative::new(self.machine.clone(), duration)],
                ..Step::default()
            },
        );
        changed.routing.resolved.insert(self.machine.clone(), machines);
        Ok(Some(changed))
    }
}

pub async fn set_progress(visit: Visit, Form(form): Form<StepsForm>) -> Result<Redirect> {
    let (done_quantity, report_time) =
        (pieces("good", &form.good)?, visit.time("time", &form.time)?);
    let due_back = visit.read_time("due_back", &form.due_back, true)?;
    let correction = |job| {
        Ok(Command::Correct(Correction {
            job,
            operation: form.operation,
            is_done: form.done,
            done_quantity,
            scrap_quantity: None,
            machine: None,
            start_time: None,
            report_time,
            due_back_time: due_back.filter(|_| !form.done),
            authority: Authority::Planner,
        }))
    };
    form.change(&visit, correction).await
}

pub async fn update(visit: Visit, Form(form): Form<StepsForm>) -> Result<Redirect> {
    let (job, quantity) = (
        visit.history().job(&visit.view, &form.batch, &form.job).await?,
        pieces("quantity", &form.quantity)?,
    );
    if quantity == Some(0) {
        return Err(invalid("quantity", "must be at least 1"));
    }
    let update = |id| {
        let route = form.rerouted(&visit, &job)?;
        Ok(Command::UpdateJob(Box::new(JobUpdate {
            quantity,
            route,
            is_held: form.hold,
            ..JobUpdate::of(id)
        })))
    };
    form.change(&visit, update).await
}
