//! What an operator says beyond a report: which work they start, what they did without a tap, and that a
//! report was a mistake.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use crate::access::random_hex;
use crate::cell::{Authority, Command, Correction, Fact, Machine};
use crate::engine::{JobName, WorkItem, WorkList};
use crate::error::Result;
use crate::present;
use crate::web::access::Need;
use crate::web::layout::Frame;
use crate::web::layout::hidden;
use crate::web::visit::{Visit, pieces};
use axum::extract::Query;
use axum::response::Html;

pub const LISTED_READY: usize = 30;

/// An operation, and what is said of it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct OperationForm {
    log_id: String,
    request_id: String,
    batch: String,
    job: String,
    operation: u32,
    start: String,
    end: String,
    good: String,
    bad: String,
}

/// Why the plan wants it soon.
pub fn urgency(visit: &Visit, item: &WorkItem) -> String {
    let (task, wording) = (item.task(&visit.view), &visit.wording);
    let elsewhere = (Some(item.placed.machine) != visit.machine)
        .then(|| format!("; planned for {}", task.machine));
    let why = match (task.due(wording), task.delay) {
        (due, _) if due.is_empty() => "no due date".into(),
        (due, Some(delay @ 1..)) => {
            format!("due {due}, and will be {} late", present::words::span(delay))
        }
        (due, Some(delay)) => {
            format!("due {due}, with {} to spare", present::words::span(delay.saturating_neg()))
        }
        (due, None) => format!("due {due}"),
    };
    why + &elsewhere.unwrap_or_default()
}

fn key(visit: &Visit, request_id: &str, (batch, job, operation): (&str, &str, u32)) -> Markup {
    let log_id = visit.engine().log_id();
    hidden(&[
        ("log_id", log_id),
        ("request_id", request_id),
        ("batch", batch),
        ("job", job),
        ("operation", &operation.to_string()),
    ])
}

fn names(item: &WorkItem) -> (&str, &str, u32) {
    (&item.placed.batch.id, item.placed.batch.job_id(item.placed.job.index), item.placed.number)
}

/// Its request is named by the event that it would make, so a page that is fetched again has the same.
fn start_form(visit: &Visit, machine: Machine, item: &WorkItem, class: &str) -> Markup {
    let job = item.placed.job;
    let request_id = format!(
        "start-{}-{}-{}-{}-{}",
        machine.0, item.sequence, job.batch, job.index, item.placed.number
    );
    html! {
        form.(class) method="post" action={ (visit.machine_link(machine)) "/start" } data-undo={ "Starting " (names(item).1) } {
            (key(visit, &request_id, names(item)))
            button { "Start" }
        }
    }
}

fn already_did_link(visit: &Visit, machine: Machine, item: &WorkItem) -> Markup {
    let (batch, job, operation) = names(item);
    let query = serde_urlencoded::to_string([
        ("batch", batch),
        ("job", job),
        ("operation", &operation.to_string()),
    ]);
    html! { a.button.did href={ (visit.machine_link(machine)) "/did?" (query.unwrap_or_default()) } { "I already did this one" } }
}

/// For the plan's choice.
pub fn start_button(visit: &Visit, machine: Machine, item: &WorkItem) -> Option<Markup> {
    visit.may(Need::Report).then(|| html! { (start_form(visit, machine, item, "start")) (already_did_link(visit, machine, item)) })
}

/// A machine that `is_free` shows the first of them above, as the plan's choice.
pub fn ready_list(
    visit: &Visit,
    machine: Machine,
    ready: &WorkList,
    is_free: bool,
    text: &str,
) -> Markup {
    let (others, link) =
        (ready.items.get(usize::from(is_free)..).unwrap_or_default(), visit.machine_link(machine));
    html! {
        section.card.ready #next {
            form.row.wrap action=(link) {
                h2 { "Also ready" }
                input type="search" name="q" aria-label="Find an order" placeholder="Type or scan an order" autocomplete="off";
                button { "Find" }
                @if !text.is_empty() { a.button href=(link) { "Show all" } }
            }
            div #ready data-live {
                @if others.is_empty() { p.muted { "Nothing else is ready." } }
                ol {
                    @for item in others {
                        @let task = item.task(&visit.view);
                        li.row.wrap {
                            div {
                                b { (task.job_id) } " " (task.step())
                                @if let Some(quantity) = task.quantity { ", " (present::words::count(quantity, "piece")) }
                                span.muted { (urgency(visit, item)) }
                            }
                            @if visit.may(Need::Report) {
                                div.row { (already_did_link(visit, machine, item)) @if is_free { (start_form(visit, machine, item, "other")) } }
                            }
                        }
                    }
                }
                @if ready.more > 0 { p.muted { (present::words::grouped(ready.more as i64)) " more are ready. Find one by its number." } }
            }
            div.row { a.button href={ (link) "/work" } { "Work list" } }
        }
    }
}

pub fn take_back_button(visit: &Visit, machine: Machine, report: Option<Fact>) -> Markup {
    html! {
        @if let Some(fact) = report.filter(|_| visit.may(Need::Report)) && let Some(outcome) = fact.kind.outcome() {
            @let said = format!("{}, {}, is {}", fact.job_id, present::step(&fact.step_name, fact.operation), super::job::outcome(outcome));
            form.back method="post" action={ (visit.machine_link(machine)) "/back" } data-undo={ "Taking back the last tap on " (fact.job_id) } {
                (key(visit, &format!("back-{}", fact.number), (&fact.batch_id, &fact.job_id, fact.operation)))
                span.muted { "Last tap: " (said) }
                button { "Take back" }
            }
        }
    }
}

impl OperationForm {
    fn name(&self) -> JobName<'_> {
        JobName { batch_id: &self.batch, job_id: &self.job }
    }

    async fn correct(&self, visit: &Visit, is_done: bool, news: &str) -> Result<Redirect> {
        visit.require_log(&self.log_id)?;
        let machine = visit.own_machine()?;
        let (start_time, report_time) =
            (visit.time("start", &self.start)?, visit.time("end", &self.end)?);
        let (good, scrap_quantity) = (pieces("good", &self.good)?, pieces("bad", &self.bad)?);
        let correction = |job: crate::cell::JobRef| {
            let step = visit
                .cell()
                .routed
                .get(&job.batch)
                .and_then(|batch| batch.step(job.index, self.operation));
            Ok(Command::Correct(Correction {
                job,
                operation: self.operation,
                is_done,
                done_quantity: good
                    .map(|good| good + step.map_or(0, |step| step.headway.done_quantity)),
                scrap_quantity,
                machine: Some(machine),
                start_time,
                report_time,
                due_back_time: None,
                authority: Authority::Machines(vec![machine]),
            }))
        };
        visit
            .engine()
            .change_job(
                &visit.handle,
                self.name(),
                visit.origin(&self.request_id, self)?,
                correction,
            )
            .await?;
        Ok(visit.done(&visit.machine_link(machine), format!("{} {news}.", self.job)))
    }
}

pub async fn start(visit: Visit, Form(form): Form<OperationForm>) -> Result<Redirect> {
    visit.require_log(&form.log_id)?;
    let (machine, origin) = (visit.own_machine()?, visit.origin(&form.request_id, &form)?);
    visit
        .engine()
        .start_operation(
            &visit.handle,
            (form.name(), Some(form.operation)),
            (machine, None),
            origin,
        )
        .await?;
    Ok(visit.done(&visit.machine_link(machine), format!("{} is started.", form.job)))
}

pub async fn take_back(visit: Visit, Form(form): Form<OperationForm>) -> Result<Redirect> {
    form.correct(&visit, false, "is open again at this step").await
}

pub async fn already_did(visit: Visit, Form(form): Form<OperationForm>) -> Result<Redirect> {
    form.correct(&visit, true, "is recorded as done at this step").await
}

pub async fn already_did_page(
    visit: Visit,
    Query(form): Query<OperationForm>,
) -> Result<Html<String>> {
    let (machine, job) =
        (visit.own_machine()?, visit.history().job(&visit.view, &form.batch, &form.job).await?);
    let (index, link) = (job.job.index, visit.machine_link(machine));
    let (step_name, _) = crate::cell::Step::labels(job.batch.step(index, form.operation));
    let content = html! {
        form.card.counts method="post" action={ (link) "/did" } {
            (key(&visit, &random_hex(8)?, (&job.batch.id, &form.job, form.operation)))
            div.wide { p.job { (form.job) } p.step { (present::step(step_name, form.operation)) } }
            label { "Began" input type="datetime-local" name="start"; }
            label { "Ended, if not just now" input type="datetime-local" name="end"; }
            @if let Some(all) = job.batch.quantity_left(index, form.operation) {
                label { "Good pieces, if not all " (all) input type="number" name="good" min="0" max=(all) inputmode="numeric"; }
                label { "Bad pieces" input type="number" name="bad" min="0" max=(all) inputmode="numeric"; }
            }
            button.primary { "Record it as done" }
            a.button href=(link) { "Back" }
        }
    };
    let frame = Frame {
        class: "machine",
        navigation: html! { h1 { (visit.name(machine)) } },
        ..Frame::default()
    };
    Ok(visit.framed(visit.name(machine), frame, content))
}
