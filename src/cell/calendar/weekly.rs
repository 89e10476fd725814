//! Working time that repeats each week, but for dated hours and changes of the zone's offset.
//!
//! Slots before a week are weeks times the regular count, plus corrections for the irregular
//! weeks. The corrections are worked out once, as far from the origin as anyone has asked.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::tz::TimeZone;

use super::civil::{self, DAY, WEEK};
use super::{ENDLESS, Span, lay_slots};
use crate::cell::{Time, ranges};
use crate::error::{Result, invalid};

/// From just before the year 1 to late in 9999. Beyond them the cell counts as always open.
pub const WEEKS: Range<i64> = -105_670..416_060;
/// Corrections are worked out this many weeks at a time.
const STRIDE: i64 = 256;
/// The Gregorian calendar repeats after 400 years, and so does every zone's rule from 2100 on.
const CYCLE: i64 = 20_871;
const YEAR_2100: i64 = 3861;

#[derive(Debug)]
pub struct Weekly {
    pattern: Vec<Range<i64>>,
    extras: Vec<Range<i64>>,
    closures: Vec<Range<i64>>,
    zone: TimeZone,
    slot_micros: i64,
    regular_slots: i64,
    /// For the weeks from 0 on, and for those before.
    corrections: [Mutex<Corrections>; 2],
}

/// Running totals of the slots that irregular weeks gain, by distance from the origin.
#[derive(Debug, Default)]
struct Corrections {
    covered: i64,
    totals: Vec<(i64, i64)>,
}

impl Weekly {
    pub fn new(
        pattern: Vec<Range<i64>>,
        extras: Vec<Range<i64>>,
        closures: Vec<Range<i64>>,
        zone: &TimeZone,
        slot_micros: i64,
    ) -> Result<Self> {
        let slots =
            |range: &Range<i64>| (range.end - range.start) * 60 * Time::SECOND / slot_micros;
        let regular_slots = pattern.iter().map(slots).sum();
        if regular_slots == 0 {
            return Err(invalid("cell.shifts", "no stretch of work is as long as one slot"));
        }
        let (zone, corrections) = (zone.clone(), Default::default());
        Ok(Self { pattern, extras, closures, zone, slot_micros, regular_slots, corrections })
    }

    /// The spans of one week, among them the first that ends after `time`.
    pub fn spans_after(&self, time: Time) -> Vec<Span> {
        // A week's spans lie between its first shift's start and the next week's.
        let week = (self.minute_at(time) - self.pattern[0].start).div_euclid(WEEK);
        let mut week = week.clamp(WEEKS.start, WEEKS.end);
        loop {
            let spans = self.spans_of_week(week);
            if week == WEEKS.end || spans.last().is_some_and(|last| last.end > time) {
                return spans;
            }
            week = self.week_of_slot(self.slots_before(week + 1)).max(week + 1);
        }
    }

    /// The spans of the week that has this slot, or of the first that has any.
    pub fn spans_around_slot(&self, number: i64) -> Vec<Span> {
        let mut weeks = (self.week_of_slot(number)..).map(|week| self.spans_of_week(week));
        weeks.find(|spans| !spans.is_empty()).unwrap_or_default()
    }

    fn week_of_slot(&self, number: i64) -> i64 {
        let has_begun = |week| self.slots_before(week) <= number;
        // Steps that double get over a closure of many years at once.
        let guess = number.div_euclid(self.regular_slots).clamp(WEEKS.start, WEEKS.end);
        let (mut week, mut too_late, mut step) = (guess, guess + 1, 1);
        while week > WEEKS.start && !has_begun(week) {
            (week, too_late, step) = ((week - step).max(WEEKS.start), week, step * 2);
        }
        while too_late <= WEEKS.end && has_begun(too_late) {
            (week, too_late, step) = (too_late, (too_late + step).min(WEEKS.end + 1), step * 2);
        }
        while too_late - week > 1 {
            let middle = week.midpoint(too_late);
            *(if has_begun(middle) { &mut week } else { &mut too_late }) = middle;
        }
        week
    }

    fn spans_of_week(&self, week: i64) -> Vec<Span> {
        if week < WEEKS.end {
            return self.spans(week, self.slots_before(week));
        }
        let start = civil::instant(&self.zone, (WEEKS.end + 1) * WEEK);
        let open = [(start, Time(ENDLESS))].into_iter();
        lay_slots(open, self.slot_micros, self.slots_before(WEEKS.end))
    }

    fn minute_at(&self, time: Time) -> i64 {
        civil::minute_of(self.zone.to_datetime(time.timestamp()))
    }

    fn spans(&self, week: i64, first: i64) -> Vec<Span> {
        let instant = |minute| civil::instant(&self.zone, minute);
        let own = civil::shifted(0..WEEK, week * WEEK + self.pattern[0].start);
        if ranges::without(own.clone(), &self.closures).is_empty() {
            return Vec::new();
        }
        let extras = ranges::overlapping(&self.extras, &own).iter();
        let extras = extras.map(|extra| extra.start.max(own.start)..extra.end.min(own.end));
        let shifts = self.pattern.iter().map(|range| civil::shifted(range.clone(), week * WEEK));
        let open = (ranges::merged(shifts.chain(extras).collect()).into_iter())
            .flat_map(|range| ranges::without(range, &self.closures))
            .map(|range| (instant(range.start), instant(range.end)));
        lay_slots(open, self.slot_micros, first)
    }

    fn slots_before(&self, week: i64) -> i64 {
        let dated = self.closures.last().into_iter().chain(self.extras.last());
        let periodic_from = dated.map(|last| last.end / WEEK + 2).fold(YEAR_2100, i64::max);
        let cycles = (week - periodic_from - 1) / CYCLE;
        if cycles > 0 {
            let per_cycle =
                self.slots_before(periodic_from + CYCLE) - self.slots_before(periodic_from);
            return self.slots_before(week - cycles * CYCLE) + cycles * per_cycle;
        }
        let backwards = week < 0;
        loop {
            let side = self.side(backwards);
            if side.covered >= week.abs() {
                let passed = side.totals.partition_point(|&(distance, _)| distance < week.abs());
                let gained = passed.checked_sub(1).map_or(0, |last| side.totals[last].1);
                return week * self.regular_slots + week.signum() * gained;
            }
            // Unlocked meanwhile, since the cell's own task needs the near weeks at once.
            let covered = side.covered;
            drop(side);
            self.extend(covered, backwards);
        }
    }

    fn side(&self, backwards: bool) -> MutexGuard<'_, Corrections> {
        self.corrections[usize::from(backwards)].lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn extend(&self, covered: i64, backwards: bool) {
        // Going backwards, week -1 is at distance 0.
        let flip = |number: i64| if backwards { -1 - number } else { number };
        let first = flip(covered).min(flip(covered + STRIDE - 1));
        let distances: BTreeSet<_> = self.irregular(first..first + STRIDE).map(flip).collect();
        let gain = |distance| {
            self.spans(flip(distance), 0).last().map_or(0, |span| span.next) - self.regular_slots
        };
        let gains: Vec<_> =
            distances.into_iter().map(|distance| (distance, gain(distance))).collect();

        let mut side = self.side(backwards);
        if side.covered == covered {
            for (distance, gain) in gains.into_iter().filter(|&(_, gain)| gain != 0) {
                let total = side.totals.last().map_or(0, |&(_, total)| total) + gain;
                side.totals.push((distance, total));
            }
            side.covered += STRIDE;
        }
    }

    /// Those of the weeks with dated hours or a change of offset in reach of their spans.
    fn irregular(&self, weeks: Range<i64>) -> impl Iterator<Item = i64> {
        let minutes = (weeks.start - 1) * WEEK..(weeks.end + 2) * WEEK;
        let end = civil::instant(&self.zone, minutes.end).timestamp();
        let changes = self
            .zone
            .following(civil::instant(&self.zone, minutes.start).timestamp())
            .take_while(move |change| change.timestamp() < end)
            .map(|change| self.minute_at(Time::of(change.timestamp())))
            .map(|minute| minute - DAY..minute + DAY);
        changes
            .chain(ranges::overlapping(&self.closures, &minutes).iter().cloned())
            .chain(ranges::overlapping(&self.extras, &minutes).iter().cloned())
            .flat_map(move |near| {
                (near.start.div_euclid(WEEK) - 1).max(weeks.start)
                    ..(near.end.div_euclid(WEEK) + 1).min(weeks.end)
            })
            .filter(|week| WEEKS.contains(week))
    }
}
