//! Time by the clock, among a timeline's slots.

use std::ops::Range;

use super::{Ruler, Timeline};
use crate::cell::{Length, Time};
use crate::solver::shop::Clock;

/// A search asks millions of times, so this many stretches of work are looked up in a table.
const TABLED_SPANS: usize = 1000;

impl Ruler<'_> {
    /// The first slot that begins at least `micros` after the one before `end` has ended.
    pub fn slot_after(&mut self, end: i64, micros: i64) -> i64 {
        let ended = if end > 0 { self.slot_end(end - 1) } else { self.start() };
        self.slots_begun_before(ended + micros).max(end)
    }

    /// When an operation in these slots begins and ends. For outside work, `outside` is its length by the
    /// clock, since it can end while the cell is closed, between its last slot and the next.
    pub fn times_of(&mut self, slots: Range<i64>, outside: Option<Length>) -> Range<Time> {
        let (start, end) = (self.slot_start(slots.start), self.slot_end(slots.end - 1));
        let slot_micros = self.micros_of(1);
        let back =
            outside.map(|it| (start + it.micros(slot_micros)).min(self.slot_start(slots.end)));
        start..back.map_or(end, |back| back.max(end))
    }
}

impl Timeline {
    /// In microseconds. `None` if the cell never closes, so that slots tell the time.
    pub fn clock(&self) -> Option<Clock> {
        let (hours, slot_micros) = (&self.calendar.hours, self.calendar.slot_micros);
        if hours.shifts.is_empty() && hours.closed_dates.is_empty() && hours.closed_hours.is_empty()
        {
            return None;
        }
        // The first slot of each stretch, and when it begins.
        let (mut ruler, mut spans) = (self.ruler(), vec![(0, self.start)]);
        while spans.len() < TABLED_SPANS
            && let last = spans[spans.len() - 1].0
            && let next = ruler.next_opening(last)
            && next > last
        {
            spans.push((next, ruler.slot_start(next)));
        }
        let timeline = self.clone();
        Some(Clock::new(slot_micros, move |end, micros| {
            let (first, start) = spans[spans.partition_point(|it| it.0 < end).max(1) - 1];
            let time = start + (end - first).saturating_mul(slot_micros) + micros;
            match spans[spans.partition_point(|it| it.1 < time).max(1) - 1..] {
                [(first, start), (next, _), ..] => {
                    next.min(first + (time - start + slot_micros - 1) / slot_micros)
                }
                _ => timeline.ruler().slot_after(end, micros),
            }
        }))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::cell::calendar::Calendar;
    use crate::cell::{Hours, Shift};
    use crate::solver::shop::{self, Effort, Job, Options, Problem, Step};

    const MINUTE: i64 = 60 * Time::SECOND;

    /// The table ends after two years, so the longest first steps go beyond it.
    #[test]
    fn a_schedule_s_wait_by_the_clock_ends_where_the_calendar_says() {
        let shift = |(start, end)| Shift { days: (0..5).collect(), start, end };
        let hours = Hours {
            shifts: [(360, 725), (750, 900)].map(shift).into(),
            slot_micros: Some(10 * MINUTE),
            time_zone: "Europe/Berlin".into(),
            ..Hours::default()
        };
        let calendar = Arc::new(Calendar::new(&hours).unwrap().unwrap());
        let timeline = Timeline::starting(calendar, Time::of("2027-03-25T09:00Z".parse().unwrap()));
        let (mut rng, clock) = (fastrand::Rng::with_seed(1), timeline.clock().unwrap());
        for longest in [200, 60_000].repeat(150) {
            let (end, micros) = (rng.i64(1..longest), rng.i64(1..9000) * MINUTE);
            let (mut first, last) = (Step::new([(0, end)]), Step::new([(0, 1)]));
            first.elapsed_wait = micros;
            let mut problem = Problem::new(vec![shop::Machine::default()]);
            problem.set_clock(Some(clock.clone()));
            problem.push(Job::new(vec![first, last]));
            let options = Options::new(Effort::Counted(std::time::Duration::ZERO));
            let makespan = shop::solve(&problem, &options).unwrap().figures().makespan;

            let mut ruler = timeline.ruler();
            let rested = ruler.slot_end(end - 1) + micros;
            let next = (end..).find(|&slot| ruler.slot_start(slot) >= rested);
            assert_eq!(Some(makespan - 1), next, "{micros} after slot {end}");
        }
    }
}
