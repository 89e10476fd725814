//! Everyday changes to downtime and opening hours. Each is worked out from the settings as they are
//! when its turn comes, so two at once cannot undo each other.

use std::ops::Range;

use jiff::civil::{Date, DateTime};

use crate::cell::{Downtime, MAX_DOWNTIME, MachineHours, Settings, Time, Update};
use crate::error::{Reason, Result, invalid, quoted};

/// Downtime stays in the settings for this long after its end.
const LISTED_MICROS: i64 = 7 * 86_400 * Time::SECOND;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opening {
    Extra,
    Closed,
    /// As the shifts say.
    Regular,
}

#[derive(Clone, Debug)]
pub enum Period {
    Dates(Vec<Date>),
    Times(Range<DateTime>),
}

/// Gives the cell's new list of downtime, as the next two do.
pub fn set_downtime(
    settings: &Settings,
    (id, machine, reason): (&str, &str, &str),
    start: Option<Time>,
    end: Time,
    now: Time,
) -> Result<Vec<Downtime>> {
    settings.require_calendar("downtime")?;
    if !settings.shop.has_resource(machine) {
        settings.shop.directory().require(machine, || "downtime.machine".into())?;
    }
    let mut downtime = settings.shop.downtime.clone();
    let old = downtime.iter().position(|it| it.id == id);
    let goes_on = |old: &&Downtime| old.machine == machine && old.times.contains(&now);
    let begun = old.map(|old| &downtime[old]).filter(goes_on).map(|old| old.times.start);
    let times = start.or(begun).unwrap_or(now)..end;
    if times.is_empty() {
        let problem = if start.is_some() { "must be after the start" } else { "has passed" };
        return Err(invalid("downtime.end_time", problem));
    }
    let new = Downtime { id: id.into(), machine: machine.into(), times, reason: reason.into() };
    match old {
        Some(old) => downtime[old] = new,
        None => {
            let listed = if downtime.len() < MAX_DOWNTIME { LISTED_MICROS } else { 0 };
            downtime.retain(|it| now - it.times.end < listed);
            downtime.push(new);
        }
    }
    Ok(downtime)
}

pub fn remove_downtime(settings: &Settings, id: &str) -> Result<Vec<Downtime>> {
    let mut downtime = settings.shop.downtime.clone();
    downtime.retain(|it| id.is_empty() || it.id != id);
    if downtime.len() == settings.shop.downtime.len() {
        let problem = format!("downtime_id: the cell has none named {}", quoted(id));
        return Err(Reason::DowntimeNotFound.because(problem));
    }
    Ok(downtime)
}

pub fn move_downtime(
    settings: &Settings,
    (id, machine, start): (&str, &str, Time),
    times: Option<Range<Time>>,
    now: Time,
) -> Result<Vec<Downtime>> {
    let mut downtime = settings.shop.downtime.clone();
    let is_named = |it: &Downtime| it.id == id && it.machine == machine && it.times.start == start;
    let gone = || Reason::DowntimeNotFound.because("that downtime has been changed or removed");
    let found = downtime.iter().position(is_named).ok_or_else(gone)?;
    match times {
        Some(times) if times.is_empty() => {
            return Err(invalid("downtime.end_time", "must be after the start"));
        }
        Some(times) => downtime[found].times = times,
        None if now <= start => drop(downtime.remove(found)),
        None => downtime[found].times.end = downtime[found].times.end.min(now),
    }
    Ok(downtime)
}

/// The later word on any moment holds. An empty `machine` means the whole cell.
pub fn change_hours(
    settings: &Settings,
    opening: Opening,
    period: Period,
    machine: &str,
) -> Result<Update> {
    settings.require_calendar("start")?;
    let (hours, times) = (&settings.hours, period.times());
    let machine_hours = Some(change_machine_hours(settings, opening, &times, machine)?);
    if !machine.is_empty() {
        return Ok(Update { machine_hours, ..Update::default() });
    }
    let outside_it = |ranges: &[Range<DateTime>]| {
        Vec::from_iter(ranges.iter().flat_map(|it| outside(it, &times)))
    };
    let (mut extra, mut closed) = (outside_it(&hours.extra_hours), outside_it(&hours.closed_hours));
    let mut dates = hours.closed_dates.clone();
    match (opening, period) {
        (Opening::Extra, _) => extra.push(times),
        (Opening::Closed, Period::Times(_)) => closed.push(times),
        (Opening::Closed, Period::Dates(more)) => {
            dates.extend(more);
            dates.sort_unstable();
            dates.dedup();
        }
        (Opening::Regular, Period::Dates(open)) => dates.retain(|date| !open.contains(date)),
        (Opening::Regular, Period::Times(_)) => {}
    }
    extra.sort_by_key(|range| range.start);
    closed.sort_by_key(|range| range.start);
    Ok(Update {
        closed_dates: Some(dates),
        extra_hours: Some(extra),
        machine_hours,
        closed_hours: Some(closed),
        ..Update::default()
    })
}

fn change_machine_hours(
    settings: &Settings,
    opening: Opening,
    times: &Range<DateTime>,
    machine: &str,
) -> Result<Vec<MachineHours>> {
    if !machine.is_empty() {
        settings.shop.directory().require(machine, || "machine".into())?;
        if opening == Opening::Closed {
            return Err(invalid(
                "machine",
                "only the whole cell closes; give a machine downtime instead",
            ));
        }
    }
    let mut hours = Vec::new();
    for own in &settings.hours.machine_hours {
        match own.machine == machine || (machine.is_empty() && opening != Opening::Extra) {
            true => hours.extend(
                outside(&own.times, times).map(|times| MachineHours { times, ..own.clone() }),
            ),
            false => hours.push(own.clone()),
        }
    }
    if opening == Opening::Extra && !machine.is_empty() {
        hours.push(MachineHours { machine: machine.into(), times: times.clone() });
    }
    hours.sort_by(|one, other| {
        (one.times.start, &one.machine).cmp(&(other.times.start, &other.machine))
    });
    Ok(hours)
}

fn outside(
    range: &Range<DateTime>,
    hole: &Range<DateTime>,
) -> impl Iterator<Item = Range<DateTime>> + use<> {
    let parts = [range.start..range.end.min(hole.start), range.start.max(hole.end)..range.end];
    parts.into_iter().filter(|part| !part.is_empty())
}

impl Period {
    fn times(&self) -> Range<DateTime> {
        match self {
            Self::Times(times) => times.clone(),
            Self::Dates(dates) => {
                let after = dates.last().and_then(|last| last.tomorrow().ok());
                let [start, end] =
                    [dates.first().copied(), after].map(|it| it.unwrap_or(Date::MAX));
                start.into()..end.into()
            }
        }
    }
}
