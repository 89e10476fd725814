//! Cells on the wire.

use super::time_wire::{duration, micros_from, timestamp};
use crate::api;
use crate::cell::{Activity, Hours, Pacing, Settings, Shift, Update};
use crate::engine::{self, CellHandle, View};
use crate::error::{Result, invalid, quoted};
use crate::solver::Machine;

const UPDATABLE: [&str; 5] = ["pacing", "slot_duration", "time_zone", "shifts", "closed_dates"];

pub fn settings_from(mut cell: api::Cell) -> Result<Settings> {
    let machines =
        <[String; 2]>::try_from(std::mem::take(&mut cell.machines)).map_err(|names| {
            invalid("cell.machines", format!("a cell has two, not {}", names.len()))
        })?;
    let blank =
        Settings::new(std::mem::take(&mut cell.id), machines, Pacing::Immediate, Hours::default())?;
    if cell.pacing == 0 {
        cell.set_pacing(api::Pacing::Immediate);
    }
    blank.updated(update_from(cell, &["*".into()])?)
}

pub fn update_from(cell: api::Cell, mask: &[String]) -> Result<Update> {
    if let Some(path) = mask.iter().find(|path| *path != "*" && !UPDATABLE.contains(&path.as_str()))
    {
        let known = UPDATABLE.join(", ");
        return Err(invalid(
            "update_mask",
            format!("{} cannot be changed; these can: {known}", quoted(path)),
        ));
    }
    let named = |field: &str, is_set: bool| match mask {
        [] => is_set,
        paths => paths.iter().any(|path| path == "*" || path == field),
    };
    let time_zone = || {
        if cell.time_zone.is_empty() { Hours::default().time_zone } else { cell.time_zone.clone() }
    };
    let shifts = || cell.shifts.iter().enumerate().map(shift_from).collect();
    let closed_dates = || cell.closed_dates.iter().enumerate().map(date_from).collect();
    Ok(Update {
        pacing: named("pacing", cell.pacing != 0).then(|| pacing_from(cell.pacing)).transpose()?,
        slot_micros: named("slot_duration", cell.slot_duration.is_some())
            .then(|| cell.slot_duration.map(micros_from)),
        time_zone: named("time_zone", !cell.time_zone.is_empty()).then(time_zone),
        shifts: named("shifts", !cell.shifts.is_empty()).then(shifts).transpose()?,
        closed_dates: named("closed_dates", !cell.closed_dates.is_empty())
            .then(closed_dates)
            .transpose()?,
    })
}

fn pacing_from(pacing: i32) -> Result<Pacing> {
    match api::Pacing::try_from(pacing) {
        // Read as immediate, an omission would release a paced cell's whole backlog.
        Ok(api::Pacing::Unspecified) => {
            Err(invalid("cell.pacing", "the mask names it, so it must be given"))
        }
        Ok(api::Pacing::Immediate) => Ok(Pacing::Immediate),
        Ok(api::Pacing::Clock) => Ok(Pacing::Clock),
        Ok(api::Pacing::Handshake) => Ok(Pacing::Handshake),
        Err(_) => Err(invalid("cell.pacing", format!("{pacing} is not a pacing"))),
    }
}

fn shift_from((index, shift): (usize, &api::Shift)) -> Result<Shift> {
    let field = |name: &str| format!("cell.shifts[{index}].{name}");
    let minutes = |name: &str, text: &str, latest: u16| {
        let parts = text.split_once(':').filter(|(_, minutes)| minutes.len() == 2);
        let parts = parts
            .and_then(|(hours, minutes)| hours.parse::<u8>().ok().zip(minutes.parse::<u8>().ok()));
        parts
            .filter(|&(_, minutes)| minutes < 60)
            .map(|(hours, minutes)| u16::from(hours) * 60 + u16::from(minutes))
            .filter(|&minutes| minutes <= latest)
            .ok_or_else(|| {
                invalid(&field(name), format!("{} is not a time as HH:MM", quoted(text)))
            })
    };
    if shift.days.is_empty() || !shift.days.iter().all(|day| (1..=7).contains(day)) {
        return Err(invalid(&field("days"), "needs one or more days of the week"));
    }
    Ok(Shift {
        days: (0..7).filter(|&day| shift.days.contains(&(i32::from(day) + 1))).collect(),
        start: minutes("start", &shift.start, 1439)?,
        end: minutes("end", &shift.end, 1440)?,
    })
}

fn date_from((index, text): (usize, &String)) -> Result<jiff::civil::Date> {
    let date = text
        .parse()
        .ok()
        .filter(|date: &jiff::civil::Date| date.year() >= 1 && date.to_string() == *text);
    let problem = || format!("{} is not a date as YYYY-MM-DD", quoted(text));
    date.ok_or_else(|| invalid(&format!("cell.closed_dates[{index}]"), problem()))
}

pub fn cell(handle: &CellHandle, view: &View) -> api::Cell {
    let settings = &view.cell.settings;
    let pacing = match settings.pacing {
        Pacing::Immediate => api::Pacing::Immediate,
        Pacing::Clock => api::Pacing::Clock,
        Pacing::Handshake => api::Pacing::Handshake,
    };
    let clock = |minutes: u16| format!("{:02}:{:02}", minutes / 60, minutes % 60);
    let shift = |shift: &Shift| api::Shift {
        days: shift.days.iter().map(|&day| i32::from(day) + 1).collect(),
        start: clock(shift.start),
        end: clock(shift.end),
    };
    api::Cell {
        id: settings.id.clone(),
        machines: settings.machines.to_vec(),
        pacing: pacing.into(),
        slot_duration: settings.hours.slot_micros.map(duration),
        time_zone: settings.hours.time_zone.clone(),
        shifts: settings.hours.shifts.iter().map(shift).collect(),
        closed_dates: settings.hours.closed_dates.iter().map(ToString::to_string).collect(),
        status: Some(status(handle, view)),
    }
}

fn status(handle: &CellHandle, view: &View) -> api::CellStatus {
    let (cell, position) = (&view.cell, &view.cell.position);
    let state = match cell.activity().0 {
        _ if view.fault.is_some() => api::CellState::Faulted,
        Activity::Idle => api::CellState::Idle,
        Activity::Planning => api::CellState::Planning,
        Activity::AwaitingReport => api::CellState::AwaitingReport,
        Activity::AwaitingClock(_) => api::CellState::AwaitingClock,
        Activity::Paused => api::CellState::Paused,
    };
    let machine = |machine: Machine| api::MachineStatus {
        machine: cell.settings.name(machine).into(),
        head_sequence: position.heads[machine.index()].0,
        reported_sequence: position.reported[machine.index()].0,
        subscriber_count: handle.controller_count(machine) as i32,
    };
    let (description, since) = view.describe(engine::now());
    api::CellStatus {
        state: state.into(),
        description,
        since_time: timestamp(since),
        frontier: position.frontier.0,
        revision: position.revision.0,
        open_job_count: cell.open_job_count() as i64,
        open_operation_count: cell.open_operation_count() as i64,
        queued_batch_count: cell.queue.len() as i64,
        machines: Machine::BOTH.map(machine).to_vec(),
        paused: position.paused_since.is_some(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::cell::{Time, Timeline};

    proptest! {
        #![proptest_config(crate::seeded(400))]

        #[test]
        fn any_cell_is_refused_or_has_a_usable_calendar(
            seconds in prop_oneof![4 => 0..200_000_i64, 1 => any::<i64>()],
            nanos in prop_oneof![4 => Just(1_000_000), 1 => any::<i32>()],
            time_zone in "(|UTC|Pacific/Apia|Europe/Dublin|Africa/Casablanca|\\PC{0,5})",
            shifts in vec((vec(0..8, 1..3), "[012][0-3]:[03]0|\\PC{0,1}:é", "[012][0-4]:00"), 0..3),
            closed_dates in vec("(0001|2027|9999)-(01|12)-(01|31)", 0..3),
            year in -1960..200_i64,
        ) {
            let shifts = shifts.into_iter().map(|(days, start, end)| api::Shift { days, start, end }).collect();
            let (id, machines) = ("cell".into(), vec!["A".into(), "B".into()]);
            let slot_duration = Some(prost_types::Duration { seconds, nanos });
            let cell = api::Cell { id, machines, slot_duration, time_zone, shifts, closed_dates, ..Default::default() };
            if let Ok(settings) = settings_from(cell) {
                let timeline = Timeline::starting(settings.calendar.unwrap(), Time(year * 31_556_952 * Time::SECOND));
                let mut ruler = timeline.ruler();
                let end = ruler.slot_end(99);
                prop_assert_eq!(ruler.slots_by(end), 100);
            }
        }
    }
}
