//! Shifts and closed dates as ranges of wall-clock minutes, counted from a Monday midnight.

use std::ops::Range;

use jiff::SignedDuration;
use jiff::civil::{DateTime, date};
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::{Hours, Shift};
use crate::cell::Time;
use crate::cell::ranges::{merged, without};

pub const DAY: i64 = 24 * 60;
pub const WEEK: i64 = 7 * DAY;
const ORIGIN: DateTime = date(2026, 1, 5).at(0, 0, 0, 0);

pub fn minute_of(datetime: DateTime) -> i64 {
    datetime.duration_since(ORIGIN).as_secs().div_euclid(60)
}

/// When the wall clock first shows `minute` or jumps past it, so the order of minutes is kept.
pub fn instant(zone: &TimeZone, minute: i64) -> Time {
    let local =
        zone.to_ambiguous_timestamp(ORIGIN.saturating_add(SignedDuration::from_mins(minute)));
    let earlier = local.earlier().unwrap_or(jiff::Timestamp::MAX);
    let skipped = matches!(local.offset(), AmbiguousOffset::Gap { .. });
    let jump = skipped.then(|| zone.following(earlier).next()).flatten();
    Time::of(jump.map_or(earlier, |jump| jump.timestamp()))
}

/// One week's working minutes, of which the last range may run into the next week.
/// `None` if the shifts leave no gap.
pub fn weekly_pattern(shifts: &[Shift]) -> Option<Vec<Range<i64>>> {
    let week = shifts.iter().flat_map(|shift| {
        shift.days.iter().map(|&day| shifted(minutes(shift), i64::from(day) * DAY))
    });
    // Merging three weeks and keeping the middle one joins shifts across Sunday night.
    let weeks = [-WEEK, 0, WEEK].map(|by| week.clone().map(move |range| shifted(range, by)));
    let mut pattern = merged(weeks.into_iter().flatten().collect());
    pattern.retain(|range| (0..WEEK).contains(&range.start));
    (!pattern.is_empty()).then_some(pattern)
}

/// The closed hours, and what extra hours leave of the closed dates. A closed date has the small
/// hours too that only a shift starting on it would have covered.
pub fn closures(hours: &Hours) -> Vec<Range<i64>> {
    let on = |day: i8| {
        hours.shifts.iter().filter(move |shift| shift.days.contains(&(day as u8 % 7))).map(minutes)
    };
    let closure = |date: &jiff::civil::Date| {
        let (day, midnight) =
            (date.weekday().to_monday_zero_offset(), minute_of(date.at(0, 0, 0, 0)));
        let last_end = on(day).map(|shift| shift.end).fold(DAY, i64::max);
        let next_day = merged(on(day + 1).map(|shift| shifted(shift, DAY)).collect());
        without(0..last_end, &next_day).into_iter().map(move |range| shifted(range, midnight))
    };
    let extra = dated(&hours.extra_hours);
    let dates = hours.closed_dates.iter().flat_map(closure).flat_map(|date| without(date, &extra));
    let of_machines = dated(hours.machine_times());
    let closures = dates.chain(dated(&hours.closed_hours));
    merged(closures.flat_map(|closure| without(closure, &of_machines)).collect())
}

pub fn dated<'a>(hours: impl IntoIterator<Item = &'a Range<DateTime>>) -> Vec<Range<i64>> {
    merged(hours.into_iter().map(|times| minute_of(times.start)..minute_of(times.end)).collect())
}

pub fn shifted(range: Range<i64>, by: i64) -> Range<i64> {
    range.start + by..range.end + by
}

fn minutes(shift: &Shift) -> Range<i64> {
    let (start, end) = (i64::from(shift.start), i64::from(shift.end));
    start..if end > start { end } else { end + DAY }
}
