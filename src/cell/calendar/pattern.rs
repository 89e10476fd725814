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
        let week =
            |time: Time| civil::minute_of(zone.to_datetime(time.timestamp())).div_euclid(WEEK);
        let weeks =
            (week(within.start) - 2).max(WEEKS.start)..(week(within.end) + 2).min(WEEKS.end);
        let shifts = weeks.flat_map(|week| {
            self.0.iter().map(move |range| civil::shifted(range.clone(), week * WEEK))
        });
        let instant = |minute| civil::instant(zone, minute);
        let gaps = shifts
            .clone()
            .zip(shifts.skip(1))
            .map(|(one, next)| instant(one.end)..instant(next.start));
        gaps.filter(|gap| !gap.is_empty() && gap.start < within.end && within.start < gap.end)
            .collect()
    }
}
