//! What a cell and its machines are waiting for, as sentences.

use super::{Wording, words};
use crate::cell::{
    Activity, AwaitedReport, Batch, Cell, DelayCause, Holdup, MachineActivity, MachineState,
    PartState, Shortage, Step, Time, Wait,
};

const MACHINES_NAMED: usize = 3;

pub fn activity(cell: &Cell, now: Time) -> String {
    let (activity, since) = cell.activity(now);
    let waited = words::between(since, now);
    match activity {
        Activity::Idle => "no unreleased work".into(),
        Activity::Paused => format!("paused for {waited}"),
        Activity::Planning => "replanning".into(),
        Activity::AwaitingClock(time, Wait::AnyMachine) => {
            format!("no machine can start for {}", words::between(now, time))
        }
        Activity::Flowing => flowing(cell, now),
        Activity::AwaitingSupplier => {
            format!(
                "waits for {} to come back from outside",
                words::count(cell.position.floor.trips.len(), "job")
            )
        }
        Activity::AwaitingStart => "work is ready, and waits for someone to start it".into(),
        Activity::AwaitingClock(time, Wait::Machine { machine, is_off }) => {
            let (machine, wait) = (cell.settings.shop.name(machine), words::between(now, time));
            let cause = if is_off { "is off" } else { "waits for its next job's release time" };
            format!("{machine} {cause}; the cell goes on in {wait}")
        }
        Activity::AwaitingClock(start, Wait::NextSlot { .. }) => {
            format!("the next operation starts in {}", words::between(now, start))
        }
        Activity::AwaitingReport => {
            let awaited = cell.awaited_reports(now);
            let owing =
                awaited.iter().take(MACHINES_NAMED).map(|&AwaitedReport { machine, .. }| {
                    let (name, head) =
                        (cell.settings.shop.name(machine), cell.position.heads[machine]);
                    format!("{name} has not reported event {head}")
                });
            let others = match awaited.len().saturating_sub(MACHINES_NAMED) {
                0 => String::new(),
                more => format!(", with {} awaited too", words::count(more, "more machine")),
            };
            format!("{} for {waited}{others}", owing.collect::<Vec<_>>().join(" and "))
        }
    }
}

fn flowing(cell: &Cell, now: Time) -> String {
    let shop = &cell.settings.shop;
    let busy = shop.all().filter(|&machine| !cell.is_reported(machine)).count();
    let has = if busy == 1 { "has" } else { "have" };
    let overdue = cell.overdue_reports(now).first().map_or(
        String::new(),
        |&AwaitedReport { machine, late_micros, .. }| {
            let (name, head) = (shop.name(machine), cell.position.heads[machine]);
            format!(
                "; {name} is {} over on event {head}",
                Wording::at(&cell.settings, now).span(late_micros)
            )
        },
    );
    format!(
        "{busy} of {} {has} work{overdue}",
        words::count(cell.settings.machines_in_use().count(), "machine")
    )
}

/// "paint", "step 20", or for a step with no name "operation 2".
pub fn step(name: &str, number: impl std::fmt::Display) -> String {
    match name.chars().next() {
        None => format!("operation {number}"),
        Some(first) if first.is_numeric() => format!("step {name}"),
        Some(_) => name.into(),
    }
}

/// "step 20 (2 of 5)".
pub fn step_of(name: &str, number: i64, count: i64) -> String {
    match name.is_empty() {
        true => format!("operation {number} of {count}"),
        false => format!("{} ({number} of {count})", step(name, number)),
    }
}

/// `batch` is that of the activity's job.
pub fn machine_activity(
    cell: &Cell,
    activity: MachineActivity,
    batch: Option<&Batch>,
    now: Time,
) -> String {
    let job =
        activity.operation.zip(batch).map_or("an earlier job".into(), |((job, number), batch)| {
            let (step_name, _) = Step::labels(batch.step(job.index, number));
            format!("{} ({})", batch.job_id(job.index), step(step_name, number))
        });
    let at = |time: Time| Wording::at(&cell.settings, now).moment(time);
    match activity.state {
        MachineState::Idle => "has nothing to do".into(),
        MachineState::Running => match activity.overdue_micros {
            Some(micros) => {
                format!("runs {job}, {} over", Wording::at(&cell.settings, now).span(micros))
            }
            _ => format!("runs {job}"),
        },
        MachineState::Off { until, has_part: true } => {
            format!("is off until {}, with {job} in it", at(until))
        }
        MachineState::Off { until, .. } => format!("is off until {}", at(until)),
        MachineState::Closed { until } => {
            format!("has {job} for when the cell opens, {}", at(until))
        }
        MachineState::AwaitingPart(before) => {
            format!("waits for {job}, which {} has yet to finish", cell.settings.shop.name(before))
        }
        MachineState::AwaitingSupplier(due_back) => {
            let step = activity
                .operation
                .zip(batch)
                .and_then(|((job, number), it)| it.step(job.index, number - 1));
            let place =
                step.and_then(|step| step.alternatives.first()).map_or("", |it| &it.machine);
            let wording = Wording::at(&cell.settings, now);
            let not_left = || format!("{} has yet to finish", supplier(place));
            format!(
                "waits for {job}, which {}",
                due_back.map_or_else(not_left, |it| away(place, it, &wording, now))
            )
        }
        MachineState::AwaitingOtherJob(link) => {
            let part = activity
                .operation
                .zip(batch)
                .and_then(|((job, _), it)| it.part_ids(job.index).nth(link));
            format!(
                "waits for {}, which is a part of {job}",
                part.map_or("another job", |(_, id)| id)
            )
        }
        MachineState::AwaitingResource {
            shortage: Shortage { resource, present, until },
            has_part,
        } => {
            let name = &cell.settings.shop.resources[resource].name;
            let why = match (present, until) {
                (0, Some(until)) => format!("there is none before {}", at(until)),
                (0, None) => "there is none".into(),
                (1, _) => "the only one is taken".into(),
                (all, _) => format!("all {all} are taken"),
            };
            format!(
                "waits for {} to {} {job}; {why}",
                words::one(name),
                if has_part { "go on with" } else { "start" }
            )
        }
        MachineState::AwaitingClock(time, holdup) => match holdup {
            Some(Holdup::Rest) => {
                let part = activity
                    .operation
                    .and_then(|(job, number)| cell.id_of_resting_part(job, number, time));
                let resting = part.map_or(job.clone(), |id| format!("{id}, a part of {job}"));
                format!("waits for {resting}, which rests until {}", at(time))
            }
            Some(Holdup::Release) => {
                format!("waits for {job}, which may not start before {}", at(time))
            }
            Some(Holdup::Closed) => format!("starts {job} when the cell opens, {}", at(time)),
            Some(Holdup::Off) | None => format!("starts {job} on {}", at(time)),
        },
        MachineState::AwaitingCell => format!("has {job} next, when the cell goes on"),
        MachineState::AwaitingStart => format!("has {job} ready to start"),
    }
}

/// To follow a job's id.
pub fn delay_cause(cause: &DelayCause, wording: &Wording, now: Time) -> String {
    match cause {
        DelayCause::Away { place, due_back } => away(place, *due_back, wording, now),
        DelayCause::Part { id, state: PartState::Open(_) } => format!("waits for its part {id}"),
        DelayCause::Part { id, state } => {
            format!("is on hold, since its part {id} is {}", part_state(*state))
        }
    }
}

pub fn newly_held(count: usize) -> String {
    format!("Newly on hold, and so without an end: {}.", words::count(count, "job"))
}

pub fn part_state(state: PartState) -> &'static str {
    match state {
        PartState::Complete => "complete",
        PartState::Open(_) => "open",
        PartState::Held => "on hold",
        PartState::Cancelled => "cancelled",
        PartState::Scrapped => "scrapped",
    }
}

fn away(place: &str, due_back: Time, wording: &Wording, now: Time) -> String {
    let (place, time) = (supplier(place), wording.due(due_back));
    if due_back > now {
        format!("is away at {place} until {time}")
    } else {
        format!("is due back from {place} since {time}")
    }
}

/// For the name of a place outside, which may be empty.
pub fn supplier(place: &str) -> &str {
    if place.is_empty() { "a supplier" } else { place }
}
