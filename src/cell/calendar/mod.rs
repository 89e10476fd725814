//! Working hours, and the slots that fit in them.
//!
//! Working time is a series of spans. Slots are laid from the start of each span and numbered along
//! all of them, so the slots between two instants are a subtraction, however far apart they are.

mod civil;
mod elapsed;
mod pattern;
#[cfg(test)]
mod tests;
mod timeline;
mod weekly;
mod zones;

use std::ops::Range;

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::Time;
use crate::error::{Result, invalid, quoted};
pub use pattern::Pattern;
pub use timeline::{Ruler, Timeline};
use weekly::Weekly;
pub use zones::time_zone;

pub const MAX_SHIFTS: usize = 100;
pub const MAX_CLOSED_DATES: usize = 4000;
pub const MAX_DATED_HOURS: usize = 1000;
const MAX_SLOT_MICROS: i64 = 366 * 86_400 * Time::SECOND;
/// Further from the epoch than any timestamp.
const ENDLESS: i64 = 1 << 60;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Hours {
    pub slot_micros: Option<i64>,
    pub time_zone: String,
    pub shifts: Vec<Shift>,
    pub closed_dates: Vec<Date>,
    /// Worked whatever the shifts and closed dates say.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub extra_hours: Vec<Range<DateTime>>,
    /// The cell is open for these too, whatever else is said of them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub machine_hours: Vec<MachineHours>,
    /// Not worked whatever the shifts and extra hours say.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub closed_hours: Vec<Range<DateTime>>,
}

impl Default for Hours {
    fn default() -> Self {
        Self {
            slot_micros: None,
            time_zone: "UTC".into(),
            shifts: vec![],
            closed_dates: vec![],
            extra_hours: vec![],
            machine_hours: vec![],
            closed_hours: vec![],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shift {
    /// From 0 for Monday.
    pub days: Vec<u8>,
    /// Minutes after local midnight.
    pub start: u16,
    /// Likewise; on the next day if not after `start`.
    pub end: u16,
}

/// Extra hours of one machine or group.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MachineHours {
    pub machine: String,
    pub times: Range<DateTime>,
}

#[derive(Debug)]
pub struct Calendar {
    pub hours: Hours,
    pub slot_micros: i64,
    layout: Layout,
}

#[derive(Debug)]
enum Layout {
    /// Open all week, so only closed dates end a span.
    Listed(Vec<Span>),
    Weekly(Weekly),
}

/// Unbroken working time that holds at least one slot.
#[derive(Clone, Copy, Debug)]
struct Span {
    start: Time,
    end: Time,
    /// The numbers of its first slot and of the slot after its last.
    first: i64,
    next: i64,
}

impl Hours {
    fn machine_times(&self) -> impl Iterator<Item = &Range<DateTime>> {
        self.machine_hours.iter().map(|hours| &hours.times)
    }
}

impl MachineHours {
    pub fn in_zone(&self, zone: &TimeZone) -> Range<Time> {
        let instant = |local| civil::instant(zone, civil::minute_of(local));
        instant(self.times.start)..instant(self.times.end)
    }
}

impl Calendar {
    /// `None` if the hours have no slot duration.
    pub fn new(hours: &Hours) -> Result<Option<Self>> {
        let zone = time_zone(&hours.time_zone).ok_or_else(|| {
            let name = quoted(&hours.time_zone);
            invalid("cell.time_zone", format!("{name} is not an IANA zone such as Europe/Berlin"))
        })?;
        let Some(slot_micros) = hours.slot_micros else {
            if *hours == (Hours { time_zone: hours.time_zone.clone(), ..Hours::default() }) {
                return Ok(None);
            }
            return Err(invalid(
                "cell.slot_duration",
                "shifts, closed dates and dated hours need one",
            ));
        };
        if !(1..=MAX_SLOT_MICROS).contains(&slot_micros) || slot_micros % 1000 != 0 {
            let rule = "must be whole milliseconds, from 1 ms to 366 days";
            return Err(invalid("cell.slot_duration", rule));
        }
        for (field, count, most) in [
            ("cell.shifts", hours.shifts.len(), MAX_SHIFTS),
            ("cell.closed_dates", hours.closed_dates.len(), MAX_CLOSED_DATES),
            (
                "cell.extra_hours",
                hours.extra_hours.len() + hours.machine_hours.len(),
                MAX_DATED_HOURS,
            ),
            ("cell.closed_hours", hours.closed_hours.len(), MAX_DATED_HOURS),
        ] {
            if count > most {
                return Err(invalid(field, format!("more than {most}")));
            }
        }

        let closures = civil::closures(hours);
        let layout = match civil::weekly_pattern(&hours.shifts) {
            Some(pattern) => Layout::Weekly(Weekly::new(
                pattern,
                civil::dated(hours.extra_hours.iter().chain(hours.machine_times())),
                closures,
                &zone,
                slot_micros,
            )?),
            None => {
                let instant = |minute| civil::instant(&zone, minute);
                let starts = closures.iter().map(|closure| instant(closure.end));
                let ends = closures.iter().map(|closure| instant(closure.start));
                let open =
                    [Time(-ENDLESS)].into_iter().chain(starts).zip(ends.chain([Time(ENDLESS)]));
                Layout::Listed(lay_slots(open, slot_micros, 0))
            }
        };
        Ok(Some(Self { hours: hours.clone(), slot_micros, layout }))
    }

    /// Roughly. Each plan that is read from the store has a calendar of its own.
    pub fn memory_bytes(&self) -> usize {
        let Hours { shifts, closed_dates, extra_hours, machine_hours, closed_hours, .. } =
            &self.hours;
        4096 + 256 * shifts.len()
            + 96 * (closed_dates.len()
                + extra_hours.len()
                + machine_hours.len()
                + closed_hours.len())
    }

    pub fn zone(&self) -> TimeZone {
        time_zone(&self.hours.time_zone).unwrap_or(TimeZone::UTC)
    }

    /// The first span that ends after `time`.
    fn span_after(&self, time: Time) -> Span {
        first_ending_after(&self.spans_after(time), time)
    }

    /// That span with its neighbours, since a whole week costs no more to work out.
    fn spans_after(&self, time: Time) -> Vec<Span> {
        match &self.layout {
            Layout::Listed(spans) => vec![first_ending_after(spans, time)],
            Layout::Weekly(weekly) => weekly.spans_after(time),
        }
    }

    fn spans_around_slot(&self, number: i64) -> Vec<Span> {
        match &self.layout {
            Layout::Listed(spans) => vec![holding_slot(spans, number)],
            Layout::Weekly(weekly) => weekly.spans_around_slot(number),
        }
    }
}

/// Gives the last span if none ends after `time`.
fn first_ending_after(spans: &[Span], time: Time) -> Span {
    spans[spans.partition_point(|span| span.end <= time).min(spans.len() - 1)]
}

/// Gives the nearest span if none holds that slot.
fn holding_slot(spans: &[Span], number: i64) -> Span {
    spans[spans.partition_point(|span| span.next <= number).min(spans.len() - 1)]
}

fn lay_slots(
    open: impl Iterator<Item = (Time, Time)>,
    slot_micros: i64,
    mut next: i64,
) -> Vec<Span> {
    open.filter(|&(start, end)| end - start >= slot_micros)
        .map(|(start, end)| {
            let first = next;
            next += (end - start) / slot_micros;
            Span { start, end, first, next }
        })
        .collect()
}
