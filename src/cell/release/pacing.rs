//! When the frontier moves.

use crate::cell::{Cause, Cell, Change, Pacing, Slot, Time, Timeline};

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
    /// The system clock jumped, so the running slot ends at another reading of it.
    pub fn clock_stepped(&mut self, by_micros: i64) {
        if self.settings.pacing != Pacing::Immediate {
            self.position.released_at = self.position.released_at + by_micros;
            self.position.busy_until = self.position.busy_until + by_micros;
            self.position.frontier_at = self.position.frontier_at + by_micros;
            self.position.floor.shift(by_micros);
        }
        if matches!(self.settings.pacing, Pacing::Clock | Pacing::Flow) {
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
            self.position.frontier_at = self.position.busy_until;
            self.outdate(Cause::Delay);
        }
    }

    /// When the next operation is released, if it waits for nothing but the time.
    pub fn next_release(&self, now: Time) -> Option<Time> {
        if self.position.paused_since.is_some() || self.position.outdated.is_some() {
            return None;
        }
        match self.settings.pacing {
            Pacing::Immediate => None,
            Pacing::Clock => self.next_start(),
            Pacing::Handshake => Some(self.handshake_release(now)?.time),
            Pacing::Flow => self.next_flow_release(now),
        }
    }

    /// Whether a running clock cell is too late for its next slot, and needs a new start.
    pub fn is_delayed(&self, now: Time) -> bool {
        self.settings.pacing == Pacing::Clock
            && self.next_release(now).is_some()
            && self.missed_next_start(now)
    }

    /// Whether a handshake cell has fallen behind, into a machine's off time. All its machines would
    /// wait for that one, where a new plan lets the others go on.
    pub fn is_stalled(&self, now: Time) -> bool {
        let release = || self.next_release(now).filter(|&release| release > now);
        self.settings.pacing == Pacing::Handshake
            && release().is_some_and(|release| self.next_start() < Some(release))
    }

    /// The next slot in which an operation starts. Those before it need no release.
    pub fn next_slot(&self) -> Option<Slot> {
        let plan = self.plan.as_ref()?;
        let starts =
            plan.next_operations(&self.position.heads).map(|(_, operation)| operation.start);
        Some(plan.slot(starts.min()?))
    }

    fn next_start(&self) -> Option<Time> {
        self.plan.as_ref()?.slot_start(self.next_slot()?)
    }

    pub fn missed_next_start(&self, now: Time) -> bool {
        self.next_start().is_some_and(|start| now - start > self.grace_micros())
    }

    fn grace_micros(&self) -> i64 {
        (self.slot_micros() / 2).clamp(MIN_GRACE_MICROS, MAX_GRACE_MICROS)
    }

    pub(super) fn slot_micros(&self) -> i64 {
        self.settings.hours.slot_micros.unwrap_or(0)
    }

    fn release(&mut self, now: Time) {
        let Some(plan) = self.open_plan().cloned() else { return };
        let is_time = |cell: &Self| cell.next_release(now).is_some_and(|start| start <= now);
        let release_until = |cell: &mut Self, frontier: Slot, busy_until: Time| {
            let position = &mut cell.position;
            for machine in plan.machines() {
                let (head, is_awaited) =
                    (plan.head_at(machine, frontier), cell.settings.pacing.awaits_reports());
                if std::mem::replace(&mut position.heads[machine], head) != head && is_awaited {
                    position.floor.mark(machine, now);
                }
            }
            (position.frontier, position.released_at) = (frontier, now);
            (position.busy_until, position.frontier_at) = (busy_until, busy_until);
        };
        match self.settings.pacing {
            _ if self.position.paused_since.is_some() || self.position.outdated.is_some() => {}
            Pacing::Immediate => {
                release_until(self, plan.end(), plan.time_at(plan.end()).unwrap_or(now))
            }
            Pacing::Flow => self.release_flow(&plan, now),
            Pacing::Clock => {
                if let Some(slot) =
                    self.next_slot().filter(|_| is_time(self) && !self.is_delayed(now))
                {
                    release_until(self, slot + 1, plan.time_at(slot + 1).unwrap_or(now));
                }
            }
            Pacing::Handshake => {
                while let Some(slot) = self.next_slot().filter(|_| is_time(self)) {
                    // Released outside working hours, it is expected to run when they begin.
                    let calendar = self.settings.calendar.clone();
                    let start =
                        calendar.map_or(now, |calendar| Timeline::starting(calendar, now).start);
                    release_until(self, slot + 1, start + self.slot_micros());
                }
            }
        }
    }
}
