//! An operator's buttons, and what they do.
//!
//! A report names its event and its log, so one that comes twice or late ends no other operation.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use super::{breakdown, job};
use crate::cell::{Machine, OperationOut, Outcome, Report, Sequence, Stage, Time};
use crate::engine::WorkItem;
use crate::error::{Error, Reason, Result};
use crate::present::words;
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::{Visit, pieces};

/// `present` is the machine's first unreported event. Without one, `start` may offer the next.
pub fn buttons(
    visit: &Visit,
    machine: Machine,
    present: Option<&WorkItem>,
    start: Option<Markup>,
    take_back: Markup,
) -> Markup {
    let (settings, may_report) = (&visit.cell().settings, visit.may(Need::Report));
    let is_manual = settings.is_manual(machine);
    let report = |item: &WorkItem, outcome: &str, label: &str, meaning: &str| {
        let id = item.placed.batch.job_id(item.placed.job.index);
        html! {
            form.(outcome) method="post" action={ (visit.machine_link(machine)) "/report" } data-undo={ "Reporting " (id) " " (meaning) } {
                (hidden(&[("log_id", visit.engine().log_id()), ("sequence", &item.sequence.to_string()), ("outcome", outcome)]))
                button { (label) }
            }
        }
    };
    let has_counts = |out: OperationOut| is_manual || out.attempt.quantity.is_some();
    // The style sheet gives each button a place of its own, which stays empty without it.
    html! {
        div.keypad.reports[may_report].manual[is_manual] {
            @if let Some(item) = present.filter(|_| may_report) {
                (report(item, "done", "Done", "as done"))
                @if settings.pacing.awaits_reports() {
                    (report(item, "retry", "Retry", "for a retry"))
                    (report(item, "scrap", "Scrap", "as scrap"))
                }
                @if is_manual { (report(item, "set_aside", "Put aside", "as put aside")) }
            } @else if let Some(start) = start {
                (start)
            } @else if may_report {
                p.vacant { "Nothing to confirm" }
            }
            (breakdown::button(visit, machine))
        }
        (breakdown::lengths(visit, machine))
        @if let Some(item) = present.filter(|_| may_report && visit.cell().progress.out_on(machine).is_some_and(has_counts)) {
            (counts(visit, machine, item))
        }
        (take_back)
    }
}

/// For when not all went well, or the tap is late. It is folded away, so the usual case stays one tap.
fn counts(visit: &Visit, machine: Machine, item: &WorkItem) -> Markup {
    let task = item.task(&visit.view);
    html! {
        details.counts {
            summary.button { (if task.quantity.is_some() { "Count pieces, or give the time" } else { "It ended earlier" }) }
            form method="post" action={ (visit.machine_link(machine)) "/report" } {
                (hidden(&[("log_id", visit.engine().log_id()), ("sequence", &item.sequence.to_string())]))
                @if let Some(all) = task.quantity {
                    label { "Good pieces" input type="number" name="good" min="0" max=(all) inputmode="numeric"; }
                    label { "Bad pieces" input type="number" name="bad" min="0" max=(all) inputmode="numeric"; }
                }
                label.wide { "When, if not just now" input type="datetime-local" name="time"; }
                button.primary name="outcome" value="done" { "Finish" }
                button name="outcome" value="set_aside" { "Finish later" }
            }
        }
    }
}

/// For a machine that starts to report when its events up to `behind` are long past.
pub fn catching_up(visit: &Visit, machine: Machine, behind: Sequence) -> Markup {
    let past = behind - visit.cell().position.reported[machine];
    let operations = words::count(past, "operation");
    html! {
        @if past > 1 && visit.may(Need::Report) {
            form.alert method="post" action={ (visit.machine_link(machine)) "/report" } data-undo={ "Reporting " (operations) " as done" } {
                p { "This machine has never reported. By the plan, " (operations) " are over." }
                (hidden(&[("log_id", visit.engine().log_id()), ("sequence", &behind.to_string()), ("outcome", "done"), ("catches_up", "true")]))
                button { "Mark them all done" }
            }
        }
    }
}

#[derive(Deserialize)]
pub struct ReportForm {
    log_id: String,
    sequence: i64,
    outcome: Outcome,
    #[serde(default)]
    catches_up: bool,
    #[serde(default)]
    good: String,
    #[serde(default)]
    bad: String,
    #[serde(default)]
    time: String,
}

pub async fn report(visit: Visit, Form(form): Form<ReportForm>) -> Result<Redirect> {
    visit.require_log(&form.log_id)?;
    let (engine, machine, sequence) =
        (visit.engine(), visit.own_machine()?, Sequence(form.sequence));
    let position = &visit.cell().position;
    // Done would cover the events before it, which no one has confirmed.
    let furthest = match form.catches_up && form.outcome == Outcome::Done {
        true => engine.history.work_behind(&visit.view, machine).await?,
        false => position.heads[machine].min(position.reported[machine] + 1),
    };
    if !(Sequence(1)..=furthest).contains(&sequence) {
        return Err(Reason::NotReleased.because("that is not the machine's present operation"));
    }
    let item = engine.history.work_list(&visit.view, machine, sequence + -1, 1).await?.items.pop();
    let is_unwanted =
        item.as_ref().is_some_and(|it| it.job.is_withdrawn || it.job.stage == Stage::Cancelled);
    let work = item
        .map(|item| item.task(&visit.view))
        .map(|task| format!("{}, {},", task.job_id, task.step()));
    let work = work.unwrap_or_else(|| format!("Event {sequence}"));
    let work = if form.catches_up { format!("Everything up to {work}") } else { work };
    // A form has whole minutes, so the minute in which the work began must do.
    let since = visit.cell().machine_since(machine);
    let time = visit
        .time("time", &form.time)?
        .map(|time| if (0..60 * Time::SECOND).contains(&(since - time)) { since } else { time });
    let (good_quantity, scrap_quantity) = (pieces("good", &form.good)?, pieces("bad", &form.bad)?);
    let report = Report {
        good_quantity,
        scrap_quantity,
        time,
        ..Report::new(machine, sequence, form.outcome)
    };
    let reported = engine.report(&visit.handle, report, visit.visitor.name()).await;
    reported.map_err(|error| match error.reason {
        Reason::ReportConflict => Error {
            message: format!(
                "the operation {work} has been reported otherwise; this tap changed nothing"
            ),
            ..error
        },
        _ => error,
    })?;
    let is = if sequence <= position.reported[machine] { "was already" } else { "is" };
    let outcome = match form.outcome {
        Outcome::Retry if is_unwanted => "not to be run again, since the job is cancelled",
        outcome => job::outcome(outcome),
    };
    Ok(visit.done(&visit.machine_link(machine), format!("{work} {is} {outcome}.")))
}
