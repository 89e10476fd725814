//! Where the next plan starts in a cell that goes by slots.
//!
//! The frontier moves when operations start. While long ones run, slots go by without that, and a
//! new plan must start after those, or it would take the running work to last too long.

use super::handshake;
use super::send::operation_in;
use crate::cell::dispatch::Start;
use crate::cell::{Carried, Cell, HeldPart, Machine, OffHours, Pacing, Plan, Slot, Time, Timeline};

/// Keeps a hold in the solver's range when slots become far shorter.
const LONGEST_HOLD: i128 = 1_000_000_000_000_000;

pub(super) fn start_of_next_plan(cell: &Cell, earliest: Time) -> Start {
    let parts = cell.plan.as_ref().map(|plan| all_parts(cell, plan, earliest)).unwrap_or_default();
    let reached = match &cell.plan {
        Some(plan) => present(cell, plan, &parts, earliest),
        None => Start::at(cell.position.frontier),
    };
    let start = earliest.max(reached.starts_at.unwrap_or(cell.position.busy_until));
    let mut next = Start {
        timeline: cell
            .settings
            .calendar
            .clone()
            .map(|calendar| Timeline::starting(calendar, start)),
        off_hours: OffHours::of(&cell.settings, earliest),
        machines: vec![Carried::default(); cell.settings.shop.machines.len()],
        ..reached
    };
    if let Some(plan) = &cell.plan {
        for machine in plan.machines() {
            let event_end =
                rescaled(&next, plan, (event_end(cell, plan, machine) - next.slot).max(0));
            let busy_until = match still_busy(cell, plan, machine, &next) {
                0 => stuck_until(cell, plan, machine, &next, earliest),
                slots => slots,
            };
            // The new plan's slots cannot say how long an operation has been over its time.
            let is_over = cell.settings.pacing == Pacing::Handshake
                && busy_until == 0
                && !cell.is_reported(machine);
            let start = next.timeline.as_ref().map(|timeline| timeline.start).filter(|_| is_over);
            let work_left =
                start.map_or(0, |start| -handshake::overrun(cell, machine, start).max(0));
            next.machines[machine.index()] =
                Carried { busy_until, event_end, work_left, ..Carried::default() };
        }
        let held = |part: &HeldPart| still_held(cell, plan, *part, &next, earliest);
        next.held_parts = parts.iter().filter_map(held).collect();
    }
    next
}

pub(super) fn has_work_under_way(cell: &Cell, plan: &Plan, now: Time) -> bool {
    let end = plan.machines().map(|machine| held_until(cell, plan, machine)).max();
    end > Some(cell.position.frontier) && end > Some(present(cell, plan, &[], now).slot)
}

/// Off time that came after an operation was sent holds it up only until it is reported.
fn held_until(cell: &Cell, plan: &Plan, machine: Machine) -> Slot {
    let planned = plan.busy_until(machine, &cell.position.heads);
    if cell.is_reported(machine) { planned.min(event_end(cell, plan, machine)) } else { planned }
}

fn event_end(cell: &Cell, plan: &Plan, machine: Machine) -> Slot {
    let last = plan.last_released(machine, &cell.position.heads);
    plan.slot(last.map_or(plan.work.carried(machine).event_end, |operation| operation.end))
}

/// Whether the machine's last operation is not over yet, though its last slot may have begun.
fn is_running(cell: &Cell, plan: &Plan, machine: Machine, now: Time) -> bool {
    let end = || plan.time_at(plan.busy_until(machine, &cell.position.heads));
    !cell.is_reported(machine)
        && match cell.settings.pacing {
            Pacing::Immediate => false,
            Pacing::Clock => end() > Some(now),
            Pacing::Handshake | Pacing::Flow => true,
        }
}

/// An operation with no whole slot left still needs one if its machine goes off before the new
/// plan starts.
fn stuck_until(cell: &Cell, plan: &Plan, machine: Machine, next: &Start, now: Time) -> i64 {
    let (off_hours, start) = (&next.off_hours, next.timeline.as_ref());
    let is_stuck = |timeline: &&Timeline| {
        let slot_end = timeline.start.min(cell.position.busy_until).max(now + 1);
        off_hours.downtime_of(machine).any(|down| down.start < slot_end)
            && is_running(cell, plan, machine, now)
    };
    start.filter(is_stuck).map_or(0, |timeline| off_hours.end_of(1, machine.into(), timeline))
}

/// Those that are held beyond the frontier, and those whose machines may yet break down with them.
fn all_parts(cell: &Cell, plan: &Plan, now: Time) -> Vec<HeldPart> {
    let mut parts = parts_in_hand(cell, plan);
    let is_timed = plan.work.timeline.is_some();
    for machine in plan.machines().filter(|&it| is_timed && is_running(cell, plan, it, now)) {
        let held = || plan.work.held_parts.iter().find(|part| part.machine == Some(machine));
        let entry = operation_in(cell, plan, machine)
            .map(|(entry, _)| entry)
            .or(held().map(|part| part.entry));
        if let Some(entry) = entry
            && let Err(place) = parts.binary_search_by_key(&entry, |part| part.entry)
        {
            let until = plan.offset(plan.busy_until(machine, &cell.position.heads));
            parts.insert(place, HeldPart { entry, machine: Some(machine), until });
        }
    }
    parts
}

/// The parts that a sent operation, or the wait after it, holds beyond the frontier.
fn parts_in_hand(cell: &Cell, plan: &Plan) -> Vec<HeldPart> {
    if cell.routed.is_empty() && plan.work.held_parts.iter().all(|part| part.until == 0) {
        return Vec::new();
    }
    let heads = &cell.position.heads;
    let released = plan.released(0..plan.work.entries.len(), heads);
    let has_not_run = |part: &&HeldPart| {
        released[part.entry as usize] == plan.work.entries[part.entry as usize].released
    };
    let mut parts: Vec<_> = plan.work.held_parts.iter().filter(has_not_run).copied().collect();
    for part in &mut parts {
        part.machine = part.machine.filter(|&machine| plan.released_count(machine, heads) == 0);
    }
    let slot_micros = plan.work.timeline.as_ref().map(|timeline| timeline.calendar.slot_micros);
    for machine in plan.machines() {
        let count = plan.released_count(machine, heads);
        for (position, operation) in plan.lane(machine).range(0..count).enumerate() {
            let entry = plan.entry(&operation);
            if operation.number == released[operation.entry as usize] {
                let until = operation.end + cell.wait_after(entry, operation.number, slot_micros);
                let machine = (position + 1 == count).then_some(machine);
                parts.push(HeldPart { entry: operation.entry, machine, until });
            }
        }
    }
    parts.retain(|part| plan.slot(part.until) > cell.position.frontier);
    parts.sort_by_key(|part| part.entry);
    parts
}

fn present(cell: &Cell, plan: &Plan, parts: &[HeldPart], earliest: Time) -> Start {
    let (position, frontier) = (&cell.position, cell.position.frontier);
    let ends = || plan.machines().map(|machine| (machine, held_until(cell, plan, machine)));
    let held = ends().map(|(_, end)| end).chain(parts.iter().map(|part| plan.slot(part.until)));
    let all_free = held.fold(frontier, Slot::max);
    // Slots go by while something is under way or planned idle, and not while the cell stands.
    let (mut reached, mut limit) = (frontier, all_free.max(cell.next_slot().unwrap_or(frontier)));
    let is_handshake = cell.settings.pacing == Pacing::Handshake;
    for (machine, end) in ends().filter(|_| is_handshake) {
        match cell.is_reported(machine) {
            true => reached = reached.max(end),
            false => limit = limit.min(end.max(frontier)),
        }
    }
    let Some(old) = plan.work.timeline.as_ref().filter(|_| limit > frontier) else {
        return Start::at(reached.min(limit));
    };
    let since_frontier = Timeline::starting(old.calendar.clone(), position.frontier_at);
    let mut ruler = since_frontier.ruler();
    let ended = ruler.slots_by(earliest).max(0);
    let (slot, is_begun) = (frontier + ended, ruler.slots_begun_before(earliest) > ended);
    match is_begun && (reached..limit).contains(&slot) {
        true if slot < all_free => {
            Start { starts_at: Some(ruler.slot_end(ended)), ..Start::at(slot + 1) }
        }
        true => Start { idle_since: Some(ruler.slot_start(ended)), ..Start::at(slot) },
        false => Start::at(reached.max(slot).min(limit)),
    }
}

/// An operation under way pauses while its machine is off, and off time may have changed.
fn still_busy(cell: &Cell, plan: &Plan, machine: Machine, next: &Start) -> i64 {
    let left = plan.offset(next.slot)..plan.offset(held_until(cell, plan, machine));
    let as_planned = rescaled(next, plan, (left.end - left.start).max(0));
    let Some(new) = next.timeline.as_ref().filter(|_| as_planned > 0) else {
        return as_planned;
    };
    let mut old = plan.work.timeline.as_ref().map(Timeline::ruler);
    let off = old
        .as_mut()
        .map(|old| plan.work.off_hours.slots(machine, old, left.clone()))
        .unwrap_or_default();
    let work = rescaled(next, plan, off.worked_by(left.end) - off.worked_by(left.start));
    let end = next.off_hours.end_of(work.max(1), machine.into(), new);
    if cell.is_reported(machine) { end.min(as_planned) } else { end }
}

fn still_held(
    cell: &Cell,
    plan: &Plan,
    part: HeldPart,
    next: &Start,
    now: Time,
) -> Option<HeldPart> {
    let (present, until) = (next.slot, plan.slot(part.until));
    let busy_until = |machine: Machine| next.machines[machine.index()].busy_until;
    // A report says that the operation has ended by now, and not how long ago.
    let rests_from = part
        .machine
        .map_or(present, |machine| plan.busy_until(machine, &cell.position.heads).max(present));
    let machine = part.machine.filter(|&it| busy_until(it) > 0 || is_running(cell, plan, it, now));
    let until = machine.map_or(0, busy_until) + rescaled(next, plan, (until - rests_from).max(0));
    (until > 0 || machine.is_some()).then_some(HeldPart { machine, until, ..part })
}

/// Slots of the old plan as slots of the new one, rounding up.
fn rescaled(next: &Start, old: &Plan, slots: i64) -> i64 {
    let micros = |timeline: &Timeline| i128::from(timeline.calendar.slot_micros);
    match old.work.timeline.as_ref().map(micros).zip(next.timeline.as_ref().map(micros)) {
        Some((old, new)) if old != new => {
            ((i128::from(slots) * old + new - 1) / new).min(LONGEST_HOLD) as i64
        }
        _ => slots,
    }
}
