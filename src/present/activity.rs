//! What a cell and its machines are waiting for, as sentences.

use super::words;
use crate::cell::{
    Activity, Batch, Cell, Holdup, Machine, MachineActivity, MachineState, Pacing, Time,
};

const MACHINES_NAMED: usize = 3;

pub fn activity(cell: &Cell, now: Time) -> String {
    let (activity, since) = cell.activity(now);
    let (waited, frontier) = (words::between(since, now), cell.position.frontier);
    match activity {
        Activity::Idle => "no unreleased work".into(),
        Activity::Paused => format!("paused for {waited}"),
        Activity::Planning => format!("replanning from slot {frontier}"),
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
            format!(
                "slot {} starts in {}",
                cell.next_slot().unwrap_or(frontier),
                words::between(now, start)
            )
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
            match batch.step(job.index, number).filter(|step| !step.name.is_empty()) {
                Some(step) if step.name.starts_with(char::is_numeric) => {
                    format!("{} (step {})", batch.job_id(job.index), step.name)
                }
                Some(step) => format!("{} ({})", batch.job_id(job.index), step.name),
                None => format!("{} (operation {number})", batch.job_id(job.index)),
            }
        });
    let at = |time: Time| {
        let second = Time(time.0 - time.0.rem_euclid(Time::SECOND));
        words::day_and_time(second, &cell.settings.zone()).unwrap_or("the far future".into())
    };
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
