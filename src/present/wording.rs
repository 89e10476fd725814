//! Times as a planner says them.

use std::ops::Range;

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::words;
use crate::cell::{Settings, Slot, Time};

/// A cell's zone and slot duration, and the year that goes without saying.
#[derive(Clone)]
pub struct Wording {
    pub zone: TimeZone,
    pub slot_micros: Option<i64>,
    this_year: Option<i16>,
}

impl Wording {
    pub fn at(settings: &Settings, now: Time) -> Self {
        let timeless = Self::timeless(settings);
        Self { this_year: Some(timeless.zone.to_datetime(now.timestamp()).year()), ..timeless }
    }

    /// For text that may be read in another year.
    pub fn timeless(settings: &Settings) -> Self {
        Self { zone: settings.zone(), slot_micros: settings.hours.slot_micros, this_year: None }
    }

    pub fn date(&self, time: Time) -> Date {
        self.zone.to_datetime(time.timestamp()).date()
    }

    /// The first day of its week.
    pub fn monday_of(&self, time: Time) -> Date {
        let date = self.date(time);
        date.saturating_sub(i64::from(date.weekday().to_monday_zero_offset()).days())
    }

    /// "Mon 21 Dec".
    pub fn day(&self, time: Time) -> String {
        let local = self.zone.to_datetime(time.timestamp());
        let format =
            if Some(local.year()) == self.this_year { "%a %-d %b" } else { "%a %-d %b %Y" };
        local.strftime(format).to_string()
    }

    /// "14:05", with seconds where slots are shorter than a minute.
    pub fn time_of_day(&self, time: Time) -> String {
        let is_fine = self.slot_micros.is_some_and(|micros| micros < 60 * Time::SECOND);
        words::unambiguous(time.timestamp(), &self.zone, if is_fine { "%H:%M:%S" } else { "%H:%M" })
    }

    /// "Mon 21 Dec 14:05".
    pub fn moment(&self, time: Time) -> String {
        match jiff::Timestamp::from_microsecond(time.0) {
            Ok(_) => format!("{} {}", self.day(time), self.time_of_day(time)),
            Err(_) => if time.0 > 0 { "the far future" } else { "the distant past" }.into(),
        }
    }

    /// "Mon 21 Dec 14:05 to 15:30", with a second day only if it is another.
    pub fn period(&self, times: Range<Time>) -> String {
        let end = match self.day(times.start) == self.day(times.end) {
            true => self.time_of_day(times.end),
            false => self.moment(times.end),
        };
        format!("{} to {end}", self.moment(times.start))
    }

    /// The end of a day is that day's date.
    pub fn due(&self, time: Time) -> String {
        match words::ends_a_day(time, &self.zone) {
            true => self.day(time + -1),
            false => self.moment(time),
        }
    }

    /// The times if there are any, and else the slots.
    pub fn stretch(&self, times: Option<Range<Time>>, slots: Range<i64>) -> String {
        match times {
            Some(times) => self.period(times),
            None if slots.end - slots.start == 1 => format!("slot {}", slots.start),
            None => format!("slots {} to {}", slots.start, slots.end - 1),
        }
    }

    /// The time if there is one, and else the slot that begins then.
    pub fn end(&self, time: Option<Time>, slot: Slot) -> String {
        time.map_or_else(|| format!("before slot {slot}"), |time| self.moment(time))
    }

    /// Empty for stock work.
    pub fn deadline(&self, time: Option<Time>, slot: Option<Slot>) -> String {
        let in_slots = || slot.map(|slot| self.end(None, slot));
        time.map(|time| self.due(time)).or_else(in_slots).unwrap_or_default()
    }

    /// "7 h", or without a slot duration "84 slots".
    pub fn amount(&self, slots: i64) -> String {
        words::amount(slots, self.slot_micros)
    }

    /// By the clock if that is known, and else by the plan. Empty for stock work.
    pub fn lateness(&self, delay: Option<i64>, slots: Option<i64>) -> String {
        let planned = || slots.map(|slots| words::lateness(slots, self.slot_micros));
        delay.map(|micros| self.delay(micros)).or_else(planned).unwrap_or_default()
    }

    pub fn delay(&self, micros: i64) -> String {
        words::delay(self.rounded(micros))
    }

    pub fn span(&self, micros: i64) -> String {
        words::span(self.rounded(micros))
    }

    /// Seconds are noise where slots are minutes long, unless they are all that there is.
    pub fn rounded(&self, micros: i64) -> i64 {
        const MINUTE: i64 = 60 * Time::SECOND;
        match self.slot_micros.is_some_and(|slot| slot >= MINUTE)
            && micros.saturating_abs() >= MINUTE
        {
            true => micros.saturating_add(micros.signum() * MINUTE / 2) / MINUTE * MINUTE,
            false => micros,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cell::{Hours, Pacing, Shop};

    fn time(text: &str) -> Time {
        Time::of(text.parse().unwrap())
    }

    fn in_zone(zone: &str) -> Wording {
        let (slot_micros, time_zone) = (Some(900 * Time::SECOND), zone.into());
        let hours = Hours { slot_micros, time_zone, ..Hours::default() };
        let shop = Shop::with_machines(vec!["saw".into()]);
        let settings = Settings::new("shop".into(), shop, Pacing::Flow, hours).unwrap();
        Wording::at(&settings, time("2026-12-01T00:00Z"))
    }

    #[test]
    fn a_due_date_is_the_day_that_was_given() {
        let berlin = in_zone("Europe/Berlin");
        assert_eq!(berlin.due(time("2026-12-21T23:00Z")), "Mon 21 Dec");
        assert_eq!(berlin.due(time("2026-12-22T00:00Z")), "Tue 22 Dec 01:00");
        assert_eq!(berlin.due(time("2027-01-04T23:00Z")), "Mon 4 Jan 2027");
        assert_eq!(words::due(time("2026-12-21T23:00Z"), &berlin.zone), "2026-12-21");
        // Santiago's clocks skip this midnight, so the day ends at what they call 01:00.
        assert_eq!(in_zone("America/Santiago").due(time("2026-09-06T04:00Z")), "Sat 5 Sep");
    }

    #[test]
    fn lateness_is_a_time_where_slots_have_a_duration() {
        let wording = in_zone("UTC");
        assert_eq!(wording.lateness(None, Some(32)), "8 h late");
        assert_eq!(wording.lateness(Some(-605 * Time::SECOND), Some(32)), "10 min early");
        assert_eq!(wording.lateness(Some(5 * Time::SECOND), None), "5 s late");
        assert_eq!(words::lateness(32, None), "32 slots late");
    }
}
