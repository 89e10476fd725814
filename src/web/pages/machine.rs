//! A machine's page, for a tablet and a gloved hand.

use axum::extract::Query;
use axum::response::Html;
use maud::{Markup, html};
use serde::Deserialize;

use super::{manual, operator};
use crate::cell::{Machine, MachineActivity, MachineState, Pacing, Release as JobRelease, Step};
use crate::engine::{Placed, Release, WorkItem};
use crate::error::Result;
use crate::present;
use crate::present::work_list::{Progress, Task};
use crate::web::access::Need;
use crate::web::condition::Trouble;
use crate::web::layout::{self, Frame};
use crate::web::visit::Visit;

const LISTED_NEXT: usize = 3;
/// A longer id is set smaller.
const LARGE_LETTERS: usize = 20;
const RELOAD_SECONDS: u32 = 10;

#[derive(Deserialize)]
pub struct Params {
    /// The page has reloaded itself, for want of a script.
    #[serde(default)]
    again: bool,
    /// Part of an order's number, to find it among the work that is ready.
    #[serde(default)]
    q: String,
}

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let (engine, view, machine) = (visit.engine(), &*visit.view, visit.own_machine()?);
    if visit.may(Need::Report) && !visit.visitor.is_from_another_site {
        visit.handle.attend(machine);
    }
    let list = engine
        .history
        .work_list(view, machine, view.cell.position.reported[machine], LISTED_NEXT + 1)
        .await?;
    let activity = engine.history.activity(view, machine, visit.now).await?;
    let trouble = Trouble::of(view, machine, &activity, visit.now);
    let (first, later) =
        list.items.split_first().map_or((None, &[][..]), |(first, later)| (Some(first), later));
    let present = first.filter(|first| first.progress != Progress::Planned);
    let is_manual = view.cell.settings.is_manual(machine);
    let ready = match is_manual {
        true => Some(
            engine.history.ready_work(view, machine, params.q.trim(), manual::LISTED_READY).await?,
        ),
        false => None,
    };
    let choice = ready.as_ref().and_then(|ready| ready.items.first()).filter(|_| present.is_none());
    let first = choice.or(first.filter(|_| present.is_some() || params.q.trim().is_empty()));
    let last_report =
        if is_manual { engine.history.last_report(view, machine).await? } else { None };
    let part = match first {
        Some(first) if choice.is_none() => whereabouts(&visit, first).await?,
        _ => None,
    };

    let catching_up =
        operator::catching_up(&visit, machine, engine.history.work_behind(view, machine).await?);
    let (link, forecast) = (visit.machine_link(machine), engine.history.forecast(view).await?);
    let content = html! {
        div.work {
            div #banner data-live { (banner(&visit, machine, activity, trouble)) (catching_up) }
            section.card.task #task data-live {
                @match first {
                    Some(first) if choice.is_some() => { p.kicker { "Ready: " (manual::urgency(&visit, first)) } (work(&visit, first, None)) },
                    Some(first) => (task(&visit, first, activity, part)),
                    None if !params.q.trim().is_empty() => p.job.muted { "No such order is ready here" },
                    None => p.job.muted { "Nothing to do" },
                }
            }
        }
        div #buttons data-live { (operator::buttons(&visit, machine, present, choice.and_then(|it| manual::start_button(&visit, machine, it)), manual::take_back_button(&visit, machine, last_report))) }
        @if let Some(ready) = &ready {
            (manual::ready_list(&visit, machine, ready, present.is_none(), &params.q))
        } @else {
            section.card #next data-live {
                div.row.wrap { h2 { "After that" } a.button href={ (link) "/work" } { "Work list" } }
                @if later.is_empty() { p.muted { "Nothing more is planned." } }
                ol { @for item in later { (upcoming(&visit, &item.expected_task(view, forecast.as_deref()))) } }
                (layout::more(list.more, &format!("{link}/work")))
            }
        }
    };
    let frame = Frame {
        head: html! { noscript { meta http-equiv="refresh" content={ (RELOAD_SECONDS) ";url=" (link) "?again=true" }; } },
        class: if params.again { "machine settled" } else { "machine" },
        navigation: html! {
            h1 { (visit.name(machine)) }
            @if visit.may(Need::View) { a href=(visit.link("")) { (view.id()) } } @else { span.muted { (view.id()) } }
        },
        ..Frame::default()
    };
    Ok(visit.framed(visit.name(machine), frame, content))
}

fn banner(
    visit: &Visit,
    machine: Machine,
    activity: MachineActivity,
    trouble: Option<Trouble>,
) -> Markup {
    let (name, wording) = (visit.name(machine), &visit.wording);
    let text = match (trouble, activity.state) {
        _ if visit.view.fault.is_some() => {
            Some(format!("The cell is stopped: {}", visit.view.describe(visit.now).0))
        }
        (Some(down @ Trouble::Down(_)), _) => Some(format!("{name} {}", down.text(wording))),
        (_, MachineState::Off { until, .. }) => {
            Some(format!("{name} is off until {}", wording.moment(until)))
        }
        (_, MachineState::Closed { until }) => {
            Some(format!("The cell is closed until {}", wording.moment(until)))
        }
        (Some(overdue), _) => Some(format!("{name} {}", overdue.text(wording))),
        (None, _) => None,
    };
    html! {
        @if let Some(text) = text { p.alert { (text) (how_to_free_the_part(visit, machine, trouble)) } }
        @if visit.cell().position.paused_since.is_some() { p.alert { "The cell is paused. No new work goes out." } }
    }
}

fn how_to_free_the_part(visit: &Visit, machine: Machine, trouble: Option<Trouble>) -> Markup {
    let (cell, is_down) = (visit.cell(), matches!(trouble, Some(Trouble::Down(_))));
    let button = if cell.settings.is_manual(machine) { "Put aside" } else { "Retry" };
    html! {
        @if is_down && cell.settings.pacing.awaits_reports() && !cell.is_reported(machine) {
            small { "The part waits here until then. To free it for another machine, tap " b { (button) } "." }
        }
    }
}

fn task(visit: &Visit, item: &WorkItem, activity: MachineActivity, part: Option<String>) -> Markup {
    let holdup = part.or_else(|| holdup(visit, item, activity));
    let is_awaited = item.progress == Progress::Planned || holdup.is_some();
    html! {
        p.kicker.waits[is_awaited] { (if is_awaited { "Waiting. Do not start yet:" } else { "Now" }) }
        (work(visit, item, holdup))
    }
}

fn work(visit: &Visit, item: &WorkItem, holdup: Option<String>) -> Markup {
    let (wording, task) = (&visit.wording, item.task(&visit.view));
    let (changeover, due, late_by) =
        (task.changeover(wording), task.due(wording), task.late_by(wording));
    html! {
        div.row.wrap.start { p.job.long[task.job_id.chars().count() > LARGE_LETTERS] { (task.job_id) } p.step { (task.step()) } }
        @if task.is_cancelled { p.alert { "This job has been cancelled. Ask a planner before you work on it." } }
        @if task.is_withdrawn {
            p.alert { "This job is no longer wanted. Done still counts, but it is cancelled if this step comes back." }
        }
        @if let Some(holdup) = holdup { p.where { (holdup) } }
        @if !changeover.is_empty() { p.change { "Changeover first: " b { (changeover) } } }
        dl.details {
            @if let Some(quantity) = task.quantity { div { dt { "Pieces to make" } dd { (present::words::grouped(quantity)) } } }
            @if !task.family.is_empty() { div { dt { "Family" } dd { (task.family) } } }
            @for (key, value) in &task.attributes { div { dt { (key) } dd { (value) } } }
            @if let Some(slots) = duration(visit, &item.placed) { div { dt { "Takes" } dd { (wording.amount(slots)) } } }
            @if !visit.cell().settings.pacing.awaits_reports() { div { dt { "Planned for" } dd { (task.when(wording)) } } }
            div { dt { "Job due" } dd { @if due.is_empty() { "No due date" } @else { (due) } @if !late_by.is_empty() { small.over { "will be " (late_by) } } } }
        }
    }
}

/// What it waits for, other than its part. With immediate pacing it has gone out all the same.
fn holdup(visit: &Visit, item: &WorkItem, activity: MachineActivity) -> Option<String> {
    let (Placed { batch, job, number, machine, times, .. }, cell) = (&item.placed, visit.cell());
    let release = batch
        .release_before(job.index, *number, cell.settings.pacing == Pacing::Flow)
        .and_then(|release| match release {
            JobRelease::Time(time) => Some(time),
            JobRelease::Slots(_) => times
                .as_ref()
                .map(|times| times.start)
                .filter(|_| cell.settings.pacing == Pacing::Immediate),
        });
    if let Some(time) = release.filter(|&time| time > visit.now) {
        return Some(format!("It may not start before {}.", visit.wording.moment(time)));
    }
    let waits = match activity.state {
        MachineState::AwaitingClock(..)
        | MachineState::AwaitingCell
        | MachineState::AwaitingResource { .. } => true,
        // A flow cell sends nothing while it is closed, so a person has started this.
        MachineState::Closed { .. } if cell.settings.pacing == Pacing::Flow => false,
        MachineState::Closed { until } => times.as_ref().is_some_and(|times| times.start >= until),
        _ => false,
    };
    let sentence = || present::machine_activity(cell, activity, Some(batch), visit.now);
    waits.then(|| format!("{} {}.", visit.name(*machine), sentence()))
}

/// Of the step on this machine, without its changeover.
fn duration(visit: &Visit, placed: &Placed) -> Option<i64> {
    let (batch, index) = (&placed.batch, placed.job.index);
    let (step, pieces) =
        (batch.step(index, placed.number)?, batch.routing(index)?.pieces_of(placed.number));
    let machine = visit.machine.unwrap_or(placed.machine);
    let fitting =
        step.alternatives.iter().filter(|it| batch.machines(index, &it.machine).contains(&machine));
    fitting.map(|it| step.length_on(it, pieces).slots(visit.wording.slot_micros)).min()
}

/// Where the part is, if an earlier operation of its job is not done.
async fn whereabouts(visit: &Visit, item: &WorkItem) -> Result<Option<String>> {
    let (cell, standing, number) = (visit.cell(), item.job.standing, item.placed.number);
    // A cell that awaits reports sends no operation before its part is free.
    if number == 1 || (item.progress != Progress::Planned && cell.settings.pacing.awaits_reports())
    {
        return Ok(None);
    }
    let first = standing.released.min(number - 1).max(1);
    let path = visit.history().path(&visit.view, &item.job, None, first).await?;
    let is_open = |placed: &&Placed| match placed.release {
        Release::Planned(_) => true,
        Release::Released(_) => !cell.is_silent(placed.machine),
        Release::Reported(..) | Release::Replaced => false,
    };
    Ok(path.iter().filter(|placed| placed.number < number).find(is_open).map(|placed| {
        let (step_name, _) = Step::labels(placed.batch.step(placed.job.index, placed.number));
        let (machine, step) = (visit.name(placed.machine), present::step(step_name, placed.number));
        match placed.release {
            Release::Released(event) if event == cell.position.reported[placed.machine] + 1 => {
                format!("The part is at {machine}, for {step}.")
            }
            _ => format!("The part is waiting for {machine}, for {step}."),
        }
    }))
}

fn upcoming(visit: &Visit, task: &Task) -> Markup {
    let changeover = task.changeover(&visit.wording);
    html! {
        li {
            b { (task.job_id) } " " (task.step())
            span.muted { (task.when(&visit.wording)) @if !changeover.is_empty() { " · changeover " (changeover) } }
        }
    }
}
