//! When the frontier moves.

use super::{Cause, Cell, Change, Pacing, Time, Timeline};
use crate::solver::Machine;

/// A slot may be released up to half its length late, within these bounds. Any later would squeeze
/// the operation; any stricter and a timer's jitter would count as an outage.
const MIN_GRACE_MICROS: i64 = Time::SECOND / 20;
const MAX_GRACE_MICROS: i64 = 2 * Time::SECOND;

impl Change {
    /// Adds to the change whatever its cell may release at `now`.
    pub fn releasing(mut self, now: Time) -> Self {
        self.next.release(now);
        self
    }
}

impl Cell {
    pub fn pause(&self, now: Time) -> Change {
        let mut change = self.unchanged();
        change.next.position.paused_since.get_or_insert(now);
        change
    }

    pub fn resume(&self, now: Time) -> Change {
        let mut change = self.unchanged();
        if change.next.position.paused_since.take().is_some() && self.missed_next_start(now) {
            change.next.outdate(Cause::Resume);
        }
        change
    }

    /// The system clock jumped, so the running slot ends at another reading of it.
    pub fn clock_stepped(&mut self, by_micros: i64) {
        if self.settings.pacing != Pacing::Immediate {
            self.position.released_at = self.position.released_at + by_micros;
            self.position.busy_until = self.position.busy_until + by_micros;
        }
        if self.settings.pacing == Pacing::Clock {
            self.outdate(Cause::ClockStep);
        }
    }

    /// After a restart, a clock that reads before the last release has been set back.
    pub fn restarted(&mut self, now: Time) {
        if now < self.position.released_at {
            self.clock_stepped(now - self.position.released_at);
        }
    }

    /// The slot that was just released reached the machines at `now`. If storing it took too long,
    /// it still gets its whole length.
    pub fn delivered(&mut self, now: Time) {
        let start = self.position.busy_until + -self.slot_micros();
        if self.settings.pacing == Pacing::Clock && now - start > self.grace_micros() {
            self.position.busy_until = now + self.slot_micros();
            self.outdate(Cause::Delay);
        }
    }

    /// When a running clock cell's next slot starts.
    pub fn next_release(&self) -> Option<Time> {
        let running = self.position.paused_since.is_none() && self.position.outdated.is_none();
        (running && self.settings.pacing == Pacing::Clock).then(|| self.next_start())?
    }

    /// Whether a running clock cell is too late for its next slot, and needs a new start.
    pub fn is_delayed(&self, now: Time) -> bool {
        self.next_release().is_some() && self.missed_next_start(now)
    }

    fn next_start(&self) -> Option<Time> {
        self.open_plan()?.slot_start(self.position.frontier)
    }

    fn missed_next_start(&self, now: Time) -> bool {
        self.next_start().is_some_and(|start| now - start > self.grace_micros())
    }

    fn grace_micros(&self) -> i64 {
        (self.slot_micros() / 2).clamp(MIN_GRACE_MICROS, MAX_GRACE_MICROS)
    }

    fn slot_micros(&self) -> i64 {
        self.settings.hours.slot_micros.unwrap_or(0)
    }

    fn release(&mut self, now: Time) {
        let Some(plan) = self.open_plan().cloned() else { return };
        if self.position.paused_since.is_some() || self.position.outdated.is_some() {
            return;
        }
        let started = || self.next_start().is_some_and(|start| start <= now);
        let frontier = match self.settings.pacing {
            Pacing::Immediate => plan.end(),
            Pacing::Handshake if self.position.all_reported() => self.position.frontier + 1,
            Pacing::Clock if started() && !self.missed_next_start(now) => {
                self.position.frontier + 1
            }
            Pacing::Handshake | Pacing::Clock => return,
        };
        self.position.busy_until = match self.settings.pacing {
            // Released outside working hours, it is expected to run when they begin.
            Pacing::Handshake => {
                let start = self
                    .settings
                    .calendar
                    .clone()
                    .map(|calendar| Timeline::starting(calendar, now).start);
                start.unwrap_or(now) + self.slot_micros()
            }
            Pacing::Immediate | Pacing::Clock => plan.time_at(frontier).unwrap_or(now),
        };
        self.position.frontier = frontier;
        self.position.heads = Machine::BOTH.map(|machine| plan.head_at(machine, frontier));
        self.position.released_at = now;
    }
}
