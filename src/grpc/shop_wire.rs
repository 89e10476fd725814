//! A cell's machines, groups, changeovers, shifts and downtime on the wire.

use super::time_wire::{duration, in_range, length_of, nearest_timestamp, time_from};
use crate::api::{self, changeover};
use crate::cell::{
    Changeover, Command, Downtime, Group, Length, MachineShifts, Shift, Time, validate_name,
};
use crate::error::{Result, invalid, quoted};

const MAX_REASON_BYTES: usize = 256;

/// Converts each element of a list, given a way to name its fields.
pub fn list_from<W, T>(
    path: &str,
    list: &[W],
    from: impl Fn(&W, &dyn Fn(&str) -> String) -> Result<T>,
) -> Result<Vec<T>> {
    let element = |(index, wire)| from(wire, &|name| format!("{path}[{index}].{name}"));
    list.iter().enumerate().map(element).collect()
}

pub fn names_from(names: &[String], field: &str) -> Result<Vec<String>> {
    names.iter().try_for_each(|name| validate_name(name, || field.into()))?;
    Ok(names.to_vec())
}

pub fn group_from(group: &api::Group, field: &dyn Fn(&str) -> String) -> Result<Group> {
    validate_name(&group.name, || field("name"))?;
    Ok(Group { name: group.name.clone(), machines: group.machines.clone() })
}

pub fn changeover_from(
    rule: &api::Changeover,
    field: &dyn Fn(&str) -> String,
) -> Result<Changeover> {
    validate_name(&rule.from_family, || field("from_family"))?;
    validate_name(&rule.to_family, || field("to_family"))?;
    let length = match rule.length {
        None => return Err(invalid(&field("duration"), "give this or duration_slots")),
        Some(changeover::Length::DurationSlots(slots)) => {
            in_range(Length::Slots(slots), || field("duration_slots"))?
        }
        Some(changeover::Length::Duration(time)) => {
            in_range(length_of(time), || field("duration"))?
        }
    };
    Ok(Changeover {
        machine: rule.machine.clone(),
        from: rule.from_family.clone(),
        to: rule.to_family.clone(),
        length,
    })
}

pub fn machine_shifts_from(
    own: &api::MachineShifts,
    field: &dyn Fn(&str) -> String,
) -> Result<MachineShifts> {
    Ok(MachineShifts {
        machine: own.machine.clone(),
        shifts: list_from(&field("shifts"), &own.shifts, shift_from)?,
    })
}

pub fn downtime_from(downtime: &api::Downtime, field: &dyn Fn(&str) -> String) -> Result<Downtime> {
    let (start, end) = checked_times(downtime, field)?;
    let (start, end) = (required(start, field("start_time"))?, required(end, field("end_time"))?);
    let api::Downtime { id, machine, reason, .. } = downtime.clone();
    Ok(Downtime { id, machine, times: start..end, reason })
}

pub fn set_downtime_from(downtime: api::Downtime) -> Result<Command> {
    let (start, end) = checked_times(&downtime, &|name| format!("downtime.{name}"))?;
    let end = required(end, "downtime.end_time".into())?;
    let api::Downtime { id, machine, reason, .. } = downtime;
    Ok(Command::SetDowntime { id, machine, start, end, reason })
}

/// Checks the texts too.
fn checked_times(
    downtime: &api::Downtime,
    field: &dyn Fn(&str) -> String,
) -> Result<(Option<Time>, Option<Time>)> {
    let api::Downtime { id, start_time, end_time, reason, .. } = downtime;
    if !id.is_empty() {
        validate_name(id, || field("id"))?;
    }
    if reason.len() > MAX_REASON_BYTES || reason.contains(char::is_control) {
        return Err(invalid(
            &field("reason"),
            format!("may have {MAX_REASON_BYTES} bytes, and no control characters"),
        ));
    }
    let start = start_time.map(|time| time_from(time, || field("start_time"))).transpose()?;
    Ok((start, end_time.map(|time| time_from(time, || field("end_time"))).transpose()?))
}

fn required(time: Option<Time>, field: String) -> Result<Time> {
    time.ok_or_else(|| invalid(&field, "is required"))
}

pub fn shift_from(shift: &api::Shift, field: &dyn Fn(&str) -> String) -> Result<Shift> {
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

pub fn shift(shift: &Shift) -> api::Shift {
    let clock = |minutes: u16| format!("{:02}:{:02}", minutes / 60, minutes % 60);
    api::Shift {
        days: shift.days.iter().map(|&day| i32::from(day) + 1).collect(),
        start: clock(shift.start),
        end: clock(shift.end),
    }
}

pub fn group(group: &Group) -> api::Group {
    api::Group { name: group.name.clone(), machines: group.machines.clone() }
}

pub fn changeover(rule: &Changeover) -> api::Changeover {
    api::Changeover {
        machine: rule.machine.clone(),
        from_family: rule.from.clone(),
        to_family: rule.to.clone(),
        length: Some(match rule.length {
            Length::Slots(slots) => changeover::Length::DurationSlots(slots),
            Length::Micros(micros) => changeover::Length::Duration(duration(micros)),
        }),
    }
}

pub fn machine_shifts(own: &MachineShifts) -> api::MachineShifts {
    api::MachineShifts {
        machine: own.machine.clone(),
        shifts: own.shifts.iter().map(shift).collect(),
    }
}

pub fn downtime(downtime: &Downtime) -> api::Downtime {
    api::Downtime {
        id: downtime.id.clone(),
        machine: downtime.machine.clone(),
        start_time: Some(nearest_timestamp(downtime.times.start)),
        end_time: Some(nearest_timestamp(downtime.times.end)),
        reason: downtime.reason.clone(),
    }
}
