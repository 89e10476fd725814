//! What a cell does when the system clock has been set.

use super::flow::rests;
use crate::cell::{Cause, Cell, Pacing, Time};

impl Cell {
    /// The clock jumped and now reads `now`, so the running slot ends at another reading of it.
    pub fn clock_stepped(&mut self, by_micros: i64, now: Time) {
        self.shift_times(by_micros, Time(i64::MIN));
        rests::after_clock_change(self, by_micros, now);
    }

    /// No one knows what the clock did meanwhile. If it reads before the last operation was sent, it
    /// has been set back, and the times that are still ahead of it were taken before that.
    pub fn restarted(&mut self, now: Time) {
        if now < self.position.released_at {
            self.shift_times(now - self.position.released_at, now);
        }
        let rests = self.position.floor.rests.clone();
        rests::after_clock_change(self, 0, now);
        if self.position.floor.rests != rests {
            self.outdate(Cause::ClockStep);
        }
    }

    fn shift_times(&mut self, by_micros: i64, marks_since: Time) {
        if self.settings.pacing != Pacing::Immediate {
            self.position.released_at = self.position.released_at + by_micros;
            self.position.busy_until = self.position.busy_until + by_micros;
            self.position.frontier_at = self.position.frontier_at + by_micros;
            self.position.floor.shift(by_micros, marks_since);
        }
        if matches!(self.settings.pacing, Pacing::Clock | Pacing::Flow) {
            self.outdate(Cause::ClockStep);
        }
    }
}
