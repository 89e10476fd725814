//! Due dates and releases: slots, ISO dates and times, and common local spellings.

use jiff::Timestamp;
use jiff::civil;
use jiff::tz::TimeZone;

use super::clock::{self, Clock};
use super::day::{self, DateOrder};
use super::number::{self, DecimalMark};
use crate::cell::{Due, MAX_DUE_SLOTS, Time};

const NOT_A_DATE: &str = "not a number of slots or a date such as 2027-03-31 or 2027-03-31 14:00";

/// A due date under each order of day and month.
#[derive(Clone, Copy)]
pub struct Readings {
    by_order: [Result<Due, &'static str>; 2],
    /// Written with dots, which next to no one does month first.
    pub dotted: bool,
}

impl Readings {
    /// A bare date means the start of that day, or with `end_of_day` its end.
    pub fn of(text: &str, zone: &TimeZone, end_of_day: bool, mark: Option<DecimalMark>) -> Self {
        let slots = |slots: i64| {
            let in_range = (-MAX_DUE_SLOTS..=MAX_DUE_SLOTS).contains(&slots);
            if in_range { Ok(Due::Slots(slots)) } else { Err("further than 10^18 slots from zero") }
        };
        let by_order = match number::parse(text, mark).filter(|_| !day::is_year_and_number(text)) {
            Some(number) => [number.and_then(slots); 2],
            None if text.is_empty() => [Ok(Due::Never); 2],
            None => [DateOrder::Dmy, DateOrder::Mdy]
                .map(|order| moment(text, order, zone, end_of_day).map(Due::Time)),
        };
        Self {
            by_order,
            dotted: text.split(' ').next().is_some_and(|date| date.matches('.').count() >= 2),
        }
    }

    /// The one order under which this is a date at all.
    pub fn evidence(&self) -> Option<DateOrder> {
        match self.by_order {
            [Ok(_), Err(NOT_A_DATE)] => Some(DateOrder::Dmy),
            [Err(NOT_A_DATE), Ok(_)] => Some(DateOrder::Mdy),
            _ => None,
        }
    }

    pub fn is_date(&self) -> bool {
        self.by_order.iter().any(|reading| matches!(reading, Ok(Due::Time(_))))
    }

    pub fn is_ambiguous(&self) -> bool {
        self.by_order[0] != self.by_order[1] && !self.by_order.contains(&Err(NOT_A_DATE))
    }

    pub fn under(&self, order: Option<DateOrder>) -> Result<Due, &'static str> {
        match order {
            Some(order) if self.evidence().is_some_and(|only| only != order) => {
                Err("day and month are the other way round from --date-order or the other dates")
            }
            Some(order) => self.by_order[order as usize],
            None if self.is_ambiguous() && !self.dotted => Err(
                "day and month could be read either way; say which with --date-order dmy or mdy",
            ),
            None if self.by_order[0] == Err(NOT_A_DATE) => self.by_order[1],
            None => self.by_order[0],
        }
    }
}

/// What else a due date might have meant, where that is likely enough to say.
pub fn caveat(text: &str, due: Due, work_slots: usize, end_of_day: bool) -> Option<&'static str> {
    let has_short_year = || {
        let day = text.split([' ', 'T']).next().unwrap_or(text);
        day.len() == 8 && day.split(['/', '.']).all(|part| part.len() == 2)
    };
    match due {
        // As spreadsheets number days, as YYYYMMDD and as YYYYWW, for the years 2020 to 2050.
        Due::Slots(slots @ (43_831..55_154 | 20_200_101..20_510_101))
            if is_far(slots, work_slots) =>
        {
            Some("is read as slots; if it is a date, write it as YYYY-MM-DD")
        }
        Due::Slots(slots @ 202_001..205_054)
            if is_far(slots, work_slots) && (1..=53).contains(&(slots % 100)) =>
        {
            Some("is read as slots; if it is a week, write it as 2027-W09")
        }
        Due::Time(_) if has_short_year() => {
            Some("is read with its year last; write the year in full to be sure")
        }
        Due::Time(_) if end_of_day => midnight_caveat(text),
        _ => None,
    }
}

/// Whether so many slots are well beyond the time that all the work takes.
pub fn is_far(slots: i64, work_slots: usize) -> bool {
    usize::try_from(slots).is_ok_and(|slots| slots > work_slots.saturating_mul(4))
}

pub fn midnight_caveat(text: &str) -> Option<&'static str> {
    let clock = clock::split(text).1;
    if !["0:00", "00:00", "12:00"].iter().any(|start| clock.starts_with(start)) {
        return None;
    }
    let clock = clock.split('[').next()?.to_lowercase();
    (Clock::parse(&clock)?.ok()?.time? == civil::Time::midnight())
        .then_some("is read as the start of that day; a date without a time means its end")
}

/// One due date on its own. A bare date means the end of that day.
pub fn parse_due(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
) -> Result<Due, &'static str> {
    parse_date(text, order, zone, true)
}

/// The same, but a bare date is the start of its day.
pub fn parse_release(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
) -> Result<Due, &'static str> {
    parse_date(text, order, zone, false)
}

fn parse_date(
    text: &str,
    order: Option<DateOrder>,
    zone: &TimeZone,
    end_of_day: bool,
) -> Result<Due, &'static str> {
    match Readings::of(text.trim(), zone, end_of_day, None).under(order)? {
        Due::Time(time) => with_whole_year(time).map(Due::Time),
        other => Ok(other),
    }
}

/// Refuses a time before the year 1000. A date field in which someone types 27 sends the year 0027.
pub fn with_whole_year(time: Time) -> Result<Time, &'static str> {
    match TimeZone::UTC.to_datetime(time.timestamp()).year() {
        ..1000 => Err("the year is not whole; type all four of its digits, as in 2027"),
        _ => Ok(time),
    }
}

/// A moment given in a flag. A bare date means the start of that day, or with `end_of_day` its end.
pub fn parse_time(text: &str, zone: &TimeZone, end_of_day: bool) -> Result<Time, &'static str> {
    match [DateOrder::Dmy, DateOrder::Mdy].map(|order| moment(text.trim(), order, zone, end_of_day))
    {
        [Ok(one), Ok(other)] if one != other => {
            Err("day and month could be read either way; write YYYY-MM-DD")
        }
        [Err(NOT_A_DATE), Err(NOT_A_DATE)] => {
            Err("not a time such as 2027-03-31 or 2027-03-31T14:00")
        }
        [Err(NOT_A_DATE), reading] | [reading, _] => reading,
    }
}

fn moment(
    text: &str,
    order: DateOrder,
    zone: &TimeZone,
    end_of_day: bool,
) -> Result<Time, &'static str> {
    // With a T, what follows the time is never the end of a range.
    if let Some(instant) = text.contains('T').then(|| iso_instant(text)).flatten() {
        return Ok(instant);
    }
    let lower = text.to_lowercase();
    let (day, clock) = clock::split(&lower);
    let (is_joined_by_t, day) =
        (day.ends_with('t'), day.trim_end().trim_end_matches(" at").trim_end_matches('t'));
    let parsed = Clock::parse(clock).transpose()?;
    let date = day::in_week(day, end_of_day).transpose()?.or_else(|| day::date(day, order));
    let (Some(date), true) = (date, parsed.is_some() || clock.is_empty()) else {
        return iso_instant(text).ok_or(NOT_A_DATE);
    };
    let (time, offset) = match &parsed {
        None => ((!end_of_day).then_some(civil::Time::midnight()), None),
        Some(clock) => (clock.time, clock.offset),
    };
    if let Some(Clock { time: Some(time), possible_end: Some(end), .. }) = parsed {
        let is_iso = day.parse::<civil::Date>().is_ok();
        let local = zone.to_timestamp(date.to_datetime(time)).map(|it| zone.to_offset(it));
        let is_night_shift = time.hour() >= 18 && end.hour() <= 8;
        if !is_joined_by_t && (end > time || is_night_shift || !is_iso) && local.ok() != offset {
            return Err(clock::RANGE);
        }
    }
    // "9999-12-31" stands for "never" in many systems, and is past the last instant that jiff has.
    if date >= civil::date(9999, 12, 30) {
        return Ok(Time::of(Timestamp::MAX));
    }
    let zone = offset.map_or(zone.clone(), TimeZone::fixed);
    let instant = match time {
        Some(time) if !clock.is_empty() => {
            zone.to_ambiguous_timestamp(date.to_datetime(time)).unambiguous()
        }
        Some(time) => zone.to_timestamp(date.to_datetime(time)),
        None => date.tomorrow().and_then(|next| zone.to_timestamp(next.into())),
    };
    instant
        .map(Time::of)
        .or(Err("the clocks change then, so this time comes twice or never; add its UTC offset"))
}

/// In any of ISO's forms that has an offset.
fn iso_instant(text: &str) -> Option<Time> {
    let pieces = jiff::fmt::temporal::Pieces::parse(text).ok()?;
    let is_real = pieces.to_numeric_offset().is_some_and(clock::is_real);
    text.parse::<Timestamp>().ok().filter(|_| is_real).map(Time::of)
}
