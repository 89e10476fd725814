//! One revision's slots in real time.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{Calendar, ENDLESS, Span, first_ending_after, holding_slot};
use crate::cell::Time;
use crate::solver::shop::OffTime;

/// Slots laid from `start` to the end of its span, and then from the start of each later span.
#[derive(Clone, Debug)]
pub struct Timeline {
    pub calendar: Arc<Calendar>,
    pub start: Time,
}

impl Timeline {
    /// Starts at the first moment from `earliest` on at which a whole slot fits.
    pub fn starting(calendar: Arc<Calendar>, earliest: Time) -> Self {
        Self { start: calendar.first_fit(earliest), calendar }
    }

    /// The working time from `time` until it starts.
    pub fn lead(&self, time: Time) -> i64 {
        if time < self.start { self.calendar.ruler_from(time).micros_by(self.start) } else { 0 }
    }

    pub fn ruler(&self) -> Ruler<'_> {
        self.calendar.ruler_at(self.start)
    }
}

impl Calendar {
    /// That of a timeline starting from `earliest`.
    pub fn ruler_from(&self, earliest: Time) -> Ruler<'_> {
        self.ruler_at(self.first_fit(earliest))
    }

    fn first_fit(&self, earliest: Time) -> Time {
        earliest.max(self.span_after(earliest + (self.slot_micros - 1)).start)
    }

    fn ruler_at(&self, start: Time) -> Ruler<'_> {
        let home = self.span_after(start);
        let (home_slots, (seen, numbered)) =
            ((home.end - start) / self.slot_micros, Default::default());
        Ruler { calendar: self, start, home, home_slots, last: home, seen, numbered }
    }
}

/// Converts between times and slots counted from the timeline's start, remembering spans it met.
pub struct Ruler<'a> {
    calendar: &'a Calendar,
    start: Time,
    /// The span that holds `start`, and the slots that fit in it from there.
    home: Span,
    home_slots: i64,
    last: Span,
    /// Runs of spans by their ends, each with the earliest time that is known to lead to it.
    seen: BTreeMap<Time, (Time, Vec<Span>)>,
    /// Runs of spans by the number of the slot after each.
    numbered: BTreeMap<i64, Vec<Span>>,
}

impl<'a> Ruler<'a> {
    pub fn calendar(&self) -> &'a Calendar {
        self.calendar
    }

    pub fn start(&self) -> Time {
        self.start
    }

    pub fn slot_start(&mut self, slot: i64) -> Time {
        let after =
            |start: Time, slots: i64| start + slots.saturating_mul(self.calendar.slot_micros);
        if slot < self.home_slots {
            return after(self.start, slot);
        }
        let number = self.home.next + (slot - self.home_slots);
        if !(self.last.first..self.last.next).contains(&number) {
            self.last = self.span_of_slot(number);
        }
        after(self.last.start, number - self.last.first)
    }

    /// As [`Ruler::slot_start`], but slots before the timeline's start keep to the hours too.
    pub fn working_slot_start(&mut self, slot: i64) -> Time {
        let slot_micros = self.calendar.slot_micros;
        let behind = (self.start - self.home.start) / slot_micros;
        if slot >= -behind {
            return self.slot_start(slot);
        }
        let number = self.home.first + behind + slot;
        let span = self.span_of_slot(number);
        span.start + (number - span.first).saturating_mul(slot_micros)
    }

    pub fn slot_end(&mut self, slot: i64) -> Time {
        self.slot_start(slot) + self.calendar.slot_micros
    }

    /// The first slot after `slot` that follows closed hours.
    pub fn next_opening(&mut self, slot: i64) -> i64 {
        let start = self.slot_start(slot);
        self.home_slots + (self.span_after(start).next - self.home.next)
    }

    /// The closed hours just before a slot that opens a span. Slot 0 follows `previous_end`.
    pub fn closed_before(&mut self, slot: i64, previous_end: Option<Time>) -> Option<Range<Time>> {
        let ended = if slot == 0 { previous_end? } else { self.slot_end(slot - 1) };
        let (start, running) = (self.slot_start(slot), self.span_after(ended + -1));
        // New hours may have closed the very span in which the earlier slot ran.
        let closed = if running.start >= ended { ended } else { running.end };
        (closed < start).then_some(closed..start)
    }

    /// The times in which the cell is closed.
    pub fn closed_within(&mut self, times: Range<Time>) -> Vec<Range<Time>> {
        let (mut closed, mut reached) = (Vec::new(), times.start);
        while reached < times.end {
            let span = self.span_after(reached);
            closed.extend((reached < span.start).then(|| reached..span.start.min(times.end)));
            reached = span.end.max(reached + 1);
        }
        closed
    }

    /// The slots that have ended by `time`. Before the start, minus those that end after it.
    pub fn slots_by(&mut self, time: Time) -> i64 {
        let slot_micros = self.calendar.slot_micros;
        if (self.home.start..=self.home.end).contains(&time) {
            let behind = (self.start - self.home.start) / slot_micros;
            return (time - self.start).div_euclid(slot_micros).max(-behind);
        }
        let span = self.span_after(time);
        let number = span.first + (time - span.start).max(0) / slot_micros;
        if time > self.start {
            self.home_slots + (number - self.home.next)
        } else {
            (number - self.home.first) - (self.start - self.home.start) / slot_micros
        }
    }

    pub fn slots_begun_before(&mut self, time: Time) -> i64 {
        self.slots_by(time + (self.calendar.slot_micros - 1))
    }

    pub fn slots_touching(&mut self, times: &Range<Time>) -> Range<i64> {
        self.slots_by(times.start)..self.slots_begun_before(times.end)
    }

    /// The working time from the start to `time`, for what does not keep to whole slots.
    pub fn micros_by(&mut self, time: Time) -> i64 {
        let ended = self.slots_by(time).max(0);
        self.micros_of(ended) + (time - self.slot_start(ended)).clamp(0, self.calendar.slot_micros)
    }

    /// When so much working time has passed.
    pub fn time_after(&mut self, micros: i64) -> Time {
        let slot = (micros - 1).max(0) / self.calendar.slot_micros;
        self.slot_start(slot) + (micros - self.micros_of(slot))
    }

    /// It stops beyond any timestamp, where no sum of a few overflows.
    pub fn micros_of(&self, slots: i64) -> i64 {
        slots.saturating_mul(self.calendar.slot_micros).clamp(-ENDLESS, ENDLESS)
    }

    pub fn off_micros(&self, slots: &OffTime) -> OffTime {
        let scaled = |off: &Range<i64>| self.micros_of(off.start)..self.micros_of(off.end);
        OffTime::new(&slots.stretches().iter().map(scaled).collect::<Vec<_>>())
    }

    fn span_after(&mut self, time: Time) -> Span {
        match self.seen.range(time + 1..).next() {
            Some((_, (from, spans))) if *from <= time => first_ending_after(spans, time),
            _ => {
                let spans = self.calendar.spans_after(time);
                let span = first_ending_after(&spans, time);
                self.seen.insert(spans[spans.len() - 1].end, (time.min(spans[0].start), spans));
                span
            }
        }
    }

    fn span_of_slot(&mut self, number: i64) -> Span {
        match self.numbered.range(number + 1..).next() {
            Some((_, spans)) if spans[0].first <= number => holding_slot(spans, number),
            _ => {
                let spans = self.calendar.spans_around_slot(number);
                let span = holding_slot(&spans, number);
                self.numbered.insert(spans[spans.len() - 1].next, spans);
                span
            }
        }
    }
}
