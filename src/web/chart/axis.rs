//! The time axis of a flow cell's chart: working time, with the closed hours left out.
//!
//! An address counts in the cell's slots. Real work does not keep to those, so the chart itself is
//! drawn on a calendar with much shorter ones.

use std::ops::Range;
use std::sync::Arc;

use jiff::civil::DateTime;

use crate::cell::{Calendar, Hours, Plan, Ruler, Time, Timeline};
use crate::error::{Reason, Result};

const MINUTE: i64 = 60 * Time::SECOND;
/// Each divides a minute, so that it fits any shift.
const FINE_SLOT_MICROS: [i64; 6] = [MINUTE, 10 * Time::SECOND, Time::SECOND, 100_000, 10_000, 1000];
/// More than a wide screen has dots.
const FEWEST_FINE_SLOTS: i64 = 4000;
const FURTHEST_BACK_MICROS: i64 = 3700 * 1440 * MINUTE;

/// The cell's slots, as its latest plan and its present hours lay them out.
pub struct CellSlots<'a> {
    ruler: Ruler<'a>,
    first_slot: i64,
}

impl<'a> CellSlots<'a> {
    pub fn new(calendar: &'a Calendar, plan: &Plan, now: Time) -> Self {
        let ruler = calendar.ruler_from(plan.work.timeline.as_ref().map_or(now, |it| it.start));
        Self { ruler, first_slot: plan.summary.first_slot.0 }
    }

    pub fn slot_at(&mut self, time: Time) -> i64 {
        self.first_slot.saturating_add(self.ruler.slots_by(time))
    }

    pub fn earliest_slot(&self) -> i64 {
        self.first_slot - FURTHEST_BACK_MICROS / self.ruler.calendar().slot_micros
    }

    pub fn times_of(&mut self, slots: &Range<i64>) -> Range<Time> {
        let [start, last] = [slots.start, slots.end - 1]
            .map(|slot| self.ruler.working_slot_start(slot - self.first_slot));
        let [start, end] = [start, last + self.ruler.calendar().slot_micros]
            .map(|time| Time::of(time.timestamp()));
        start..end
    }

    /// Short slots for a window of `span` of the cell's, from `start` on. Someone may work while the
    /// cell is closed, so the closed hours in which any of the `worked` times begin are kept.
    pub fn fine_timeline(
        &mut self,
        start: Time,
        span: i64,
        worked: &[Range<Time>],
    ) -> Result<Timeline> {
        let (calendar, length) = (self.ruler.calendar(), self.ruler.micros_of(span));
        let is_fine_enough = |&micros: &i64| length / micros >= FEWEST_FINE_SLOTS;
        let slot_micros = FINE_SLOT_MICROS.into_iter().find(is_fine_enough).or(Some(1000));
        let usual = Hours { slot_micros, ..calendar.hours.clone() };
        let mut with_overtime = usual.clone();
        with_overtime.extra_hours.extend(self.overtime(worked));
        // A calendar takes only so many extra hours.
        let fine = Calendar::new(&with_overtime).or_else(|_| Calendar::new(&usual))?;
        let fine = fine.ok_or_else(|| Reason::Internal.because("a chart's hours have no slots"))?;
        Ok(Timeline::starting(Arc::new(fine), start))
    }

    /// In whole minutes.
    fn overtime(&mut self, worked: &[Range<Time>]) -> Vec<Range<DateTime>> {
        let zone = self.ruler.calendar().zone();
        let minute = |time: Time| zone.to_datetime((time + -time.0.rem_euclid(MINUTE)).timestamp());
        let outside = worked
            .iter()
            .filter(|times| !self.ruler.closed_within(times.start..times.start + 1).is_empty());
        let minutes = outside.map(|times| minute(times.start)..minute(times.end + MINUTE));
        minutes.filter(|minutes| !minutes.is_empty()).collect()
    }
}

/// However short the time is, it gets a slot.
pub fn slots_of(times: &Range<Time>, ruler: &mut Ruler) -> Range<i64> {
    let end = ruler.slots_by(times.end);
    ruler.slots_by(times.start).min(end - 1)..end
}
