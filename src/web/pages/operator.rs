//! An operator's buttons, and what they do.
//!
//! A report names its event and its log, so one that comes twice or late ends no other operation.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use super::job;
use crate::cell::{Command, Downtime, Machine, Outcome, Report, Sequence, Stage, Time};
use crate::engine::{self, WorkItem};
use crate::error::{Error, Reason, Result, invalid};
use crate::present::words;
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::{Visit, pieces};

/// In minutes. Machine down takes the first; the operator can then say better.
const STOPS: [(u32, &str); 4] = [(60, "1 hour"), (15, "15 min"), (240, "4 hours"), (1440, "1 day")];
const STOP_REASON: &str = "reported at the machine";

/// `present` is the machine's first unreported event. Without one, `start` may offer the next.
pub fn buttons(
    visit: &Visit,
    machine: Machine,
    present: Option<&WorkItem>,
    start: Option<Markup>,
    take_back: Markup,
) -> Markup {
    let (link, name) = (visit.machine_link(machine), visit.name(machine));
    let sequence =
        present.map_or(visit.cell().position.reported[machine], |item| item.sequence).to_string();
    let stop = shown_stop(visit, machine);
    let button = |action: &str, field: (&str, &str), class: &str, label: &str, meaning: String| {
        html! {
            form.(class) method="post" action={ (link) "/" (action) } data-undo=(meaning) {
                (hidden(&[("log_id", visit.engine().log_id()), ("sequence", &sequence), ("stop", &stop), field]))
                button { (label) }
            }
        }
    };
    let down = |(minutes, length): (u32, &str), class, label| {
        button(
            "down",
            ("minutes", &minutes.to_string()),
            class,
            label,
            format!("{name} is down for {length}"),
        )
    };
    html! {
        @if let Some(item) = present.filter(|_| visit.may(Need::Report)) {
            @let id = item.placed.batch.job_id(item.placed.job.index);
            (button("report", ("outcome", "done"), "done", "Done", format!("{id} is done")))
            @if visit.cell().settings.pacing.awaits_reports() {
                (button("report", ("outcome", "retry"), "retry", "Retry", format!("{id} must be run again")))
                (button("report", ("outcome", "scrap"), "scrap", "Scrap", format!("{id} is scrap")))
            }
            @let is_manual = visit.cell().settings.is_manual(machine);
            @if is_manual { (button("report", ("outcome", "set_aside"), "aside", "Put aside", format!("{id} is put aside"))) }
            @if visit.cell().progress.out_on(machine).is_some_and(|out| is_manual || out.attempt.quantity.is_some()) {
                (counts(visit, machine, item))
            }
        } @else if let Some(start) = start {
            (start)
        } @else if visit.may(Need::Report) {
            // A hand that goes to Done from habit must not find another button there.
            p.vacant { "Nothing to confirm" }
        }
        (take_back)
        @if visit.has_times() && visit.may(Need::MarkDown) {
            @if own_stop(visit, machine).is_some() {
                (button("up", ("minutes", "0"), "up", "Back in use", format!("{name} is back in use")))
                div.lengths {
                    span.muted { "Still down, for" }
                    @for index in [1, 0, 2, 3] { (down(STOPS[index], "length", STOPS[index].1)) }
                }
            } @else {
                (down(STOPS[0], "down", "Machine down"))
            }
        }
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
            form.alert method="post" action={ (visit.machine_link(machine)) "/report" } data-undo={ (operations) " are done" } {
                p { "This machine has never reported. By the plan, " (operations) " are over." }
                (hidden(&[("log_id", visit.engine().log_id()), ("sequence", &behind.to_string()), ("outcome", "done"), ("catches_up", "true")]))
                button { "Mark them all done" }
            }
        }
    }
}

/// A machine has one, so that two taps cannot set two. A planner's downtime is not an operator's to end.
fn stop_id(machine: Machine) -> String {
    format!("reported-{}", machine.0)
}

fn own_stop(visit: &Visit, machine: Machine) -> Option<&Downtime> {
    let mut listed = visit.cell().settings.shop.downtime.iter();
    listed.find(|it| {
        it.id == stop_id(machine)
            && it.machine == visit.name(machine)
            && it.times.contains(&visit.now)
    })
}

/// Stands for the machine's stop as it is now, so that a stale form changes no later one.
fn shown_stop(visit: &Visit, machine: Machine) -> String {
    own_stop(visit, machine).map(|stop| stop.times.end.to_string()).unwrap_or_default()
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

#[derive(Deserialize)]
pub struct StopForm {
    log_id: String,
    stop: String,
    #[serde(default)]
    minutes: u32,
}

impl StopForm {
    /// Makes the change unless the stop is no longer as the page showed it, and says how things stand.
    async fn apply(&self, visit: &Visit, change: Option<Command>) -> Result<Redirect> {
        visit.require_log(&self.log_id)?;
        let machine = visit.own_machine()?;
        let view = match change.filter(|_| self.stop == shown_stop(visit, machine)) {
            Some(change) => visit.handle.execute(change).await?,
            None => visit.view.clone(),
        };
        let state = match view.cell.settings.shop.downtime_at(machine, engine::now()) {
            Some(down) => format!("gets no work until {}", visit.wording.moment(down.times.end)),
            None => "is back in use".into(),
        };
        Ok(visit.done(&visit.machine_link(machine), format!("{} {state}.", visit.name(machine))))
    }
}

pub async fn down(visit: Visit, Form(form): Form<StopForm>) -> Result<Redirect> {
    if !(1..=STOPS[STOPS.len() - 1].0).contains(&form.minutes) {
        return Err(invalid("minutes", "must be from 1 to a day's"));
    }
    let (machine, end) =
        (visit.own_machine()?, visit.now + i64::from(form.minutes) * 60 * Time::SECOND);
    let (id, machine, reason) = (stop_id(machine), visit.name(machine).into(), STOP_REASON.into());
    form.apply(&visit, Some(Command::SetDowntime { id, machine, start: None, end, reason })).await
}

pub async fn up(visit: Visit, Form(form): Form<StopForm>) -> Result<Redirect> {
    let end = |Downtime { id, machine, times, .. }| Command::EndDowntime {
        id,
        machine,
        start: times.start,
        end: None,
    };
    form.apply(&visit, own_stop(&visit, visit.own_machine()?).cloned().map(end)).await
}
