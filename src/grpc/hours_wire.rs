//! Closed dates and dated hours on the wire.

use std::ops::Range;

use jiff::civil::{Date, DateTime};

use crate::api;
use crate::cell::{Command, Hours, MAX_CLOSED_DATES, MachineHours, Opening, Period};
use crate::error::{Result, invalid, quoted};

const MINUTE: &str = "%Y-%m-%d %H:%M";

pub fn date_from(text: &str, field: impl FnOnce() -> String) -> Result<Date> {
    let date = text.parse().ok().filter(|date: &Date| date.year() >= 1 && date.to_string() == text);
    date.ok_or_else(|| invalid(&field(), format!("{} is not a date as YYYY-MM-DD", quoted(text))))
}

fn moment_from(text: &str, field: impl FnOnce() -> String) -> Result<DateTime> {
    let spaced = text.replacen('T', " ", 1);
    let moment = match spaced.strip_suffix(" 24:00") {
        Some(date) => {
            date_from(date, String::new).ok().and_then(|it| Some(it.tomorrow().ok()?.into()))
        }
        None => DateTime::strptime(MINUTE, &spaced)
            .ok()
            .filter(|it| it.year() >= 1 && local(*it) == spaced),
    };
    let problem = || format!("{} is not a local time as YYYY-MM-DD HH:MM", quoted(text));
    moment.ok_or_else(|| invalid(&field(), problem()))
}

fn local(moment: DateTime) -> String {
    moment.strftime(MINUTE).to_string()
}

fn times_from([start, end]: [&str; 2], field: &dyn Fn(&str) -> String) -> Result<Range<DateTime>> {
    let times = moment_from(start, || field("start"))?..moment_from(end, || field("end"))?;
    if times.is_empty() {
        Err(invalid(&field("end"), "must be after the start"))
    } else {
        Ok(times)
    }
}

pub fn closed_hours_from(
    hours: &api::DatedHours,
    field: &dyn Fn(&str) -> String,
) -> Result<Range<DateTime>> {
    match hours.machine.is_empty() {
        true => times_from([&hours.start, &hours.end], field),
        false => Err(invalid(
            &field("machine"),
            "only the whole cell closes; give a machine downtime instead",
        )),
    }
}

/// Those of the whole cell have an empty `machine`.
pub fn extra_hours_from(
    hours: &api::DatedHours,
    field: &dyn Fn(&str) -> String,
) -> Result<MachineHours> {
    let times = times_from([&hours.start, &hours.end], field)?;
    Ok(MachineHours { machine: hours.machine.clone(), times })
}

pub fn dated_hours(times: &Range<DateTime>) -> api::DatedHours {
    api::DatedHours { start: local(times.start), end: local(times.end), machine: String::new() }
}

pub fn extra_hours(hours: &Hours) -> Vec<api::DatedHours> {
    let own = |own: &MachineHours| api::DatedHours {
        machine: own.machine.clone(),
        ..dated_hours(&own.times)
    };
    hours.extra_hours.iter().map(dated_hours).chain(hours.machine_hours.iter().map(own)).collect()
}

pub fn change_from(request: api::ChangeHoursRequest) -> Result<Command> {
    let opening = match request.opening() {
        api::Opening::Extra => Opening::Extra,
        api::Opening::Closed => Opening::Closed,
        api::Opening::Regular => Opening::Regular,
        api::Opening::Unspecified => return Err(invalid("opening", "is required")),
    };
    let api::ChangeHoursRequest { start, end, machine, .. } = request;
    if start.contains(':') || end.contains(':') {
        let times = times_from([&start, &end], &|name| name.into())?;
        return Ok(Command::ChangeHours { opening, period: Period::Times(times), machine });
    }
    let first = date_from(&start, || "start".into())?;
    let last = if end.is_empty() { first } else { date_from(&end, || "end".into())? };
    let days = std::iter::successors(Some(first), |date| date.tomorrow().ok());
    let dates: Vec<_> = days.take_while(|&date| date <= last).take(MAX_CLOSED_DATES + 1).collect();
    match dates.len() {
        0 => Err(invalid("end", "is before the start")),
        1..=MAX_CLOSED_DATES => {
            Ok(Command::ChangeHours { opening, period: Period::Dates(dates), machine })
        }
        _ => Err(invalid("end", format!("is more than {MAX_CLOSED_DATES} days after the start"))),
    }
}
