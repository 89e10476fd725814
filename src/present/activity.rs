//! What a cell and its machines are waiting for, as sentences.

use super::{Wording, words};
use crate::cell::{
    Activity, Batch, Cell, Holdup, Machine, MachineActivity, MachineState, Pacing, Step, Time,
};

const MACHINES_NAMED: usize = 3;

pub fn activity(cell: &Cell, now: Time) -> String {
    let (activity, since) = cell.activity(now);
    let waited = words::between(since, now);
    match activity {
        Activity::Idle => "no unreleased work".into(),
        Activity::Paused => format!("paused for {waited}"),
        Activity::Planning => "replanning".into(),
        Activity::AwaitingClock(time) if cell.settings.pacing == Pacing::Flow => {
            format!("no machine can start for {}", words::between(now, time))
        }
        Activity::AwaitingReport if cell.settings.pacing == Pacing::Flow => flowing(cell, now),
        Activity::AwaitingClock(_)
            if cell.settings.pacing == Pacing::Handshake
                && let Some(ready) = cell.handshake_release(now) =>
        {
            let (machine, wait) =
                (cell.settings.shop.name(ready.machine), words::between(now, ready.time));
            let cause = if ready.is_machine_off {
                "is off"
            } else {
                "waits for its next job's release time"
            };
            format!("{machine} {cause}; the cell goes on in {wait}")
        }
        Activity::AwaitingClock(start) => {
            format!("the next operation starts in {}", words::between(now, start))
        }
        Activity::AwaitingReport => {
            let owing = cell.awaited_reports().take(MACHINES_NAMED).map(|(machine, _)| {
                let (name, head) = (cell.settings.shop.name(machine), cell.position.heads[machine]);
                format!("{name} has not reported event {head}")
            });
            let others = match cell.awaited_reports().skip(MACHINES_NAMED).count() {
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
    let overdue = cell.most_overdue(now).filter(|&(_, micros)| micros >= Time::SECOND);
    let overdue = overdue.map_or(String::new(), |(machine, micros)| {
        let (name, head) = (shop.name(machine), cell.position.heads[machine]);
        format!("; {name} is {} over on event {head}", words::between(Time(0), Time(micros)))
    });
    format!("{busy} of {} {has} work{overdue}", words::count(shop.machines.len(), "machine"))
}

/// "paint", "step 20", or for a step with no name "operation 2".
pub fn step(name: &str, number: impl std::fmt::Display) -> String {
    match name.chars().next() {
        None => format!("operation {number}"),
        Some(first) if first.is_numeric() => format!("step {name}"),
        Some(_) => name.into(),
    }
}

/// `batch` is that of the activity's job.
pub fn machine_activity(
    cell: &Cell,
    machine: Machine,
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
        MachineState::Running => match cell.work_left(machine, now) {
            Some(left) if left <= -Time::SECOND => {
                format!("runs {job}, {} over", words::between(Time(left), Time(0)))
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
        MachineState::AwaitingClock(time, holdup) => match holdup {
            Some(Holdup::Rest) => format!("waits for {job}, which rests until {}", at(time)),
            Some(Holdup::Release) => {
                format!("waits for {job}, which may not start before {}", at(time))
            }
            Some(Holdup::Closed) => format!("starts {job} when the cell opens, {}", at(time)),
            Some(Holdup::Off) | None => format!("starts {job} on {}", at(time)),
        },
        MachineState::AwaitingCell => format!("has {job} next, when the cell goes on"),
    }
}
