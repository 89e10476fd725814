//! Everyday changes to one part of a cell's settings. Each becomes an [`Update`] of the settings
//! as they are when its turn comes, so two at once cannot undo each other.

use std::ops::Range;

use jiff::civil::{Date, DateTime};

use super::{Downtime, MAX_DOWNTIME, Settings, Shop, Update};
use crate::cell::{Machine, Time};
use crate::error::{Reason, Result, invalid, quoted};

/// Downtime stays in the settings for this long after its end.
const LISTED_MICROS: i64 = 7 * 86_400 * Time::SECOND;

#[derive(Debug)]
pub enum Adjustment {
    Update(Box<Update>),
    /// Without a start it begins now, or when the one that it replaces did if that is under way.
    SetDowntime {
        id: String,
        machine: String,
        start: Option<Time>,
        end: Time,
        reason: String,
    },
    RemoveDowntime {
        id: String,
    },
    /// Moves the end of the listed downtime that has this id, machine and start. With no end it is
    /// over now, or is removed if it has not begun.
    EndDowntime {
        id: String,
        machine: String,
        start: Time,
        end: Option<Time>,
    },
    Hours {
        opening: Opening,
        period: Period,
    },
}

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

impl Adjustment {
    pub fn into_update(self, settings: &Settings, now: Time) -> Result<Update> {
        let mut downtime = settings.shop.downtime.clone();
        match self {
            Self::Update(update) => return Ok(*update),
            Self::Hours { opening, period } => return hours(settings, opening, period),
            Self::RemoveDowntime { id } => {
                downtime.retain(|it| id.is_empty() || it.id != id);
                if downtime.len() == settings.shop.downtime.len() {
                    let problem = format!("downtime_id: the cell has none named {}", quoted(&id));
                    return Err(Reason::DowntimeNotFound.because(problem));
                }
            }
            Self::EndDowntime { id, machine, start, end } => {
                let found = downtime
                    .iter()
                    .position(|it| (&it.id, &it.machine, it.times.start) == (&id, &machine, start));
                let gone = || {
                    Reason::DowntimeNotFound.because("that downtime has been changed or removed")
                };
                let found = found.ok_or_else(gone)?;
                match end {
                    Some(end) if end <= start => {
                        return Err(invalid("downtime.end_time", "must be after the start"));
                    }
                    Some(end) => downtime[found].times.end = end,
                    None if now <= start => drop(downtime.remove(found)),
                    None => downtime[found].times.end = downtime[found].times.end.min(now),
                }
            }
            Self::SetDowntime { id, machine, start, end, reason } => {
                settings.require_calendar("downtime")?;
                settings.shop.directory().require(&machine, || "downtime.machine".into())?;
                let old = downtime.iter().position(|it| it.id == id);
                let goes_on = |old: &&Downtime| old.machine == machine && old.times.contains(&now);
                let begun =
                    old.map(|old| &downtime[old]).filter(goes_on).map(|old| old.times.start);
                let times = start.or(begun).unwrap_or(now)..end;
                if times.is_empty() {
                    let problem =
                        if start.is_some() { "must be after the start" } else { "has passed" };
                    return Err(invalid("downtime.end_time", problem));
                }
                let new = Downtime { id, machine, times, reason };
                match old {
                    Some(old) => downtime[old] = new,
                    None => {
                        let listed = if downtime.len() < MAX_DOWNTIME { LISTED_MICROS } else { 0 };
                        downtime.retain(|it| now - it.times.end < listed);
                        downtime.push(new);
                    }
                }
            }
        }
        Ok(Update { downtime: Some(downtime), ..Update::default() })
    }
}

/// The later word on any moment holds.
fn hours(settings: &Settings, opening: Opening, period: Period) -> Result<Update> {
    settings.require_calendar("start")?;
    let (hours, times) = (&settings.hours, period.times());
    let outside = |ranges: &[Range<DateTime>]| -> Vec<_> {
        let parts = ranges.iter().flat_map(|range| {
            [range.start..range.end.min(times.start), range.start.max(times.end)..range.end]
        });
        parts.filter(|part| !part.is_empty()).collect()
    };
    let (mut extra, mut closed) = (outside(&hours.extra_hours), outside(&hours.closed_hours));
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
        closed_hours: Some(closed),
        ..Update::default()
    })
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

impl Shop {
    /// The downtime that has been, and that `next` no longer lists. Where the same id goes on, it
    /// corrects the record from its own start.
    pub fn downtime_lost_in(&self, next: &Self, now: Time) -> Vec<(Machine, Range<Time>)> {
        let directory = self.directory();
        let lost = |old: &Downtime| {
            let is_successor = |new: &&Downtime| {
                new.machine == old.machine
                    && new.id == old.id
                    && (!old.id.is_empty() || new.times == old.times)
            };
            let until = next.downtime.iter().find(is_successor).map_or(now, |new| new.times.start);
            let times = old.times.start..old.times.end.min(until).min(now);
            directory.machines(&old.machine).iter().map(move |&machine| (machine, times.clone()))
        };
        self.downtime.iter().flat_map(lost).filter(|(_, times)| !times.is_empty()).collect()
    }
}
