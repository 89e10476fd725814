//! When the frontier moves.

use super::handshake;
use crate::cell::{Cause, Cell, Machine, Pacing, Plan, Slot, Time, Timeline};

/// A slot may be sent up to half its length late, within these bounds. Any later would squeeze
/// the operation; any stricter and a timer's jitter would count as an outage.
const MIN_GRACE_MICROS: i64 = Time::SECOND / 20;
const MAX_GRACE_MICROS: i64 = 2 * Time::SECOND;

pub(super) fn next_send(cell: &Cell, now: Time) -> Option<Time> {
    match cell.settings.pacing {
        Pacing::Clock => next_start(cell),
        Pacing::Handshake => Some(handshake::next_slot_ready(cell, now)?.time),
        _ => None,
    }
}

pub(super) fn send(cell: &mut Cell, plan: &Plan, now: Time) {
    let due_slot = |cell: &Cell| {
        cell.next_slot().filter(|_| next_send(cell, now).is_some_and(|time| time <= now))
    };
    match cell.settings.pacing {
        Pacing::Clock => {
            if let Some(slot) = due_slot(cell).filter(|_| !is_delayed(cell, now)) {
                send_until(cell, plan, slot + 1, plan.time_at(slot + 1).unwrap_or(now), now);
            }
        }
        Pacing::Handshake => {
            while let Some(slot) = due_slot(cell) {
                // Sent outside working hours, it is expected to run when they begin.
                let calendar = cell.settings.calendar.clone();
                let start =
                    calendar.map_or(now, |calendar| Timeline::starting(calendar, now).start);
                send_until(cell, plan, slot + 1, start + slot_micros(cell), now);
            }
        }
        _ => send_until(cell, plan, plan.end(), plan.time_at(plan.end()).unwrap_or(now), now),
    }
}

/// Sends every operation that starts before `frontier`, whose slot is expected to begin at `begins`.
fn send_until(cell: &mut Cell, plan: &Plan, frontier: Slot, begins: Time, now: Time) {
    let (position, is_awaited) = (&mut cell.position, cell.settings.pacing.awaits_reports());
    for machine in plan.machines() {
        let head = plan.head_at(machine, frontier);
        if std::mem::replace(&mut position.heads[machine], head) != head && is_awaited {
            position.floor.mark(machine, now);
        }
    }
    (position.frontier, position.released_at) = (frontier, now);
    (position.busy_until, position.frontier_at) = (begins, begins);
}

/// If storing a clock cell's slot took too long, it still gets its whole length.
pub(super) fn delivered(cell: &mut Cell, now: Time) {
    let start = cell.position.busy_until + -slot_micros(cell);
    if cell.settings.pacing == Pacing::Clock && now - start > grace_micros(cell) {
        cell.position.busy_until = now + slot_micros(cell);
        cell.position.frontier_at = cell.position.busy_until;
        cell.outdate(Cause::Delay);
    }
}

pub(super) fn is_delayed(cell: &Cell, now: Time) -> bool {
    cell.settings.pacing == Pacing::Clock
        && cell.next_send(now).is_some()
        && cell.missed_next_start(now)
}

/// Whether a handshake cell has fallen behind, into a machine's off time. All its machines would
/// wait for that one, where a new plan lets the others go on.
pub(super) fn is_stalled(cell: &Cell, now: Time) -> bool {
    let send = || cell.next_send(now).filter(|&send| send > now);
    cell.settings.pacing == Pacing::Handshake
        && send().is_some_and(|send| next_start(cell) < Some(send))
}

fn next_start(cell: &Cell) -> Option<Time> {
    cell.plan.as_ref()?.slot_start(cell.next_slot()?)
}

fn grace_micros(cell: &Cell) -> i64 {
    (slot_micros(cell) / 2).clamp(MIN_GRACE_MICROS, MAX_GRACE_MICROS)
}

pub(super) fn slot_micros(cell: &Cell) -> i64 {
    cell.settings.hours.slot_micros.unwrap_or(0)
}

impl Cell {
    /// The next slot in which an operation starts. Those before it have nothing to send.
    pub(in crate::cell::dispatch) fn next_slot(&self) -> Option<Slot> {
        let plan = self.plan.as_ref()?;
        let starts =
            plan.next_operations(&self.position.heads).map(|(_, operation)| operation.start);
        Some(plan.slot(starts.min()?))
    }

    pub(in crate::cell) fn missed_next_start(&self, now: Time) -> bool {
        next_start(self).is_some_and(|start| now - start > grace_micros(self))
    }
}

/// The entry and the number of the machine's last sent operation, if the plan knows it.
pub(super) fn operation_in(cell: &Cell, plan: &Plan, machine: Machine) -> Option<(u32, u32)> {
    let carried = || {
        let entry = plan.work.carried(machine).unreported?;
        Some((entry, plan.work.entries[entry as usize].released))
    };
    let last = plan.last_released(machine, &cell.position.heads);
    last.map(|operation| (operation.entry, operation.number)).or_else(carried)
}
