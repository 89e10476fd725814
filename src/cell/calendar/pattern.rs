//! Weekly shifts on their own, with no slots or closed dates.

use std::ops::Range;

use jiff::tz::TimeZone;

use super::Shift;
use super::civil::{self, WEEK};
use super::weekly::WEEKS;
use crate::cell::Time;

/// One week's working minutes, which leave some gap.
pub struct Pattern(Vec<Range<i64>>);

impl Pattern {
    /// `None` if there are no shifts, or they leave no gap.
    pub fn of(shifts: &[Shift]) -> Option<Self> {
        civil::weekly_pattern(shifts).map(Self)
    }

    pub fn longest_micros(&self) -> i64 {
        self.0.iter().map(|range| range.end - range.start).max().unwrap_or(0) * 60 * Time::SECOND
    }

    /// The times between shifts that overlap `within`.
    pub fn gaps(&self, zone: &TimeZone, within: Range<Time>) -> Vec<Range<Time>> {
        let minute = civil::minute_of(zone.to_datetime(within.start.timestamp()));
        let passed = self.0.partition_point(|shift| shift.start <= minute.rem_euclid(WEEK));
        // Shifts are numbered along all weeks, and each gap by the shift that ends it.
        let each_week = self.0.len() as i64;
        let first = minute.div_euclid(WEEK) * each_week + passed as i64;
        let shift = |number: i64| {
            let minutes = self.0[number.rem_euclid(each_week) as usize].clone();
            civil::shifted(minutes, number.div_euclid(each_week) * WEEK)
        };
        let instant = |minute| civil::instant(zone, minute);
        (first.max(WEEKS.start * each_week + 1)..WEEKS.end * each_week)
            .map(|number| instant(shift(number - 1).end)..instant(shift(number).start))
            .take_while(|gap| gap.start < within.end)
            .filter(|gap| !gap.is_empty() && within.start < gap.end)
            .collect()
    }
}
