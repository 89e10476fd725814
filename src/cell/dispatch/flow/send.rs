//! When a machine gets its next operation: as soon as it and the part are free.
//!
//! Each machine's operations are sent in the plan's order, and the order of starts in a plan fits both
//! the machines and the routes. So the first unsent operation waits for nothing but a report or the
//! time, and the cell cannot deadlock.

use super::record;
use crate::cell::{
    Attempt, Cell, Change, Holdup, Machine, Operation, OperationOut, Plan, Slot, Time, Timeline,
};

/// Own shifts may miss the cell's hours for a long while. After so many it is asked again.
const OPENINGS_TRIED: usize = 50;

/// What a free machine's next operation waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// Its job's previous operation, on that machine.
    Part(Machine),
    /// Only this time, which is the present if nothing holds it up.
    At(Time, Option<Holdup>),
}

/// For each machine that has reported and has more to do.
fn free_machines(cell: &Cell, now: Time) -> impl Iterator<Item = (Machine, Readiness)> {
    let plan = cell.plan.as_deref().filter(|plan| plan.work.is_flow);
    plan.into_iter().flat_map(move |plan| {
        let free =
            plan.next_operations(&cell.position.heads).filter(|(it, _)| cell.is_reported(*it));
        free.map(move |(machine, next)| (machine, readiness(cell, plan, machine, next, now)))
    })
}

pub(super) fn readiness(
    cell: &Cell,
    plan: &Plan,
    machine: Machine,
    next: Operation,
    now: Time,
) -> Readiness {
    if cell.progress.done_count(plan.entry(&next)) + 1 < next.number {
        let position = plan.released_count(machine, &cell.position.heads);
        return Readiness::Part(plan.previous_machine(machine, position));
    }
    let (job, mut ready) = (plan.entry(&next).job, (now, None));
    let mut hold = |until: Option<Time>, holdup| {
        if let Some(until) = until.filter(|&until| until > ready.0) {
            ready = (until, Some(holdup));
        }
        ready.0
    };
    let rest = cell.position.floor.rests.iter().find(|(resting, _)| *resting == job);
    hold(rest.map(|&(_, until)| until), Holdup::Rest);
    let mut time = hold(cell.release_time(plan, next), Holdup::Release);
    let off_hours = &plan.work.off_hours;
    let zone = (!off_hours.is_empty()).then(|| cell.settings.zone());
    for _ in 0..OPENINGS_TRIED {
        let open = cell.settings.calendar.clone().map(|it| Timeline::starting(it, time).start);
        let open = hold(open, Holdup::Closed);
        time = hold(zone.as_ref().map(|zone| off_hours.back_on(machine, zone, open)), Holdup::Off);
        if time == open {
            break;
        }
    }
    Readiness::At(ready.0, ready.1)
}

pub(super) fn next_send(cell: &Cell, now: Time) -> Option<Time> {
    let time = |(_, readiness)| match readiness {
        Readiness::At(time, _) => Some(time),
        Readiness::Part(_) => None,
    };
    free_machines(cell, now).filter_map(time).min()
}

pub(super) fn send(change: &mut Change, plan: &Plan, now: Time) {
    let is_ready =
        |(_, readiness): &(Machine, Readiness)| matches!(readiness, Readiness::At(_, None));
    let ready: Vec<_> = free_machines(&change.next, now).filter(is_ready).collect();
    if ready.is_empty() {
        return;
    }
    for (machine, _) in ready {
        let heads = &mut change.next.position.heads;
        if let Some(next) = plan.lane(machine).get(plan.released_count(machine, heads))
            && let Some(attempt) = &Attempt::at(plan, machine, heads[machine] + 1, next)
        {
            heads[machine] = attempt.sequence;
            record::sent(
                change,
                OperationOut { job: plan.entry(&next).job, number: next.number, attempt },
                now,
            );
        }
    }
    // Everything before the frontier has been sent, and the next revision starts no sooner.
    let cell = &mut change.next;
    let reached = present_slot(cell, plan, now).0.min(cell.next_slot().unwrap_or(plan.end()));
    cell.position.frontier = cell.position.frontier.max(reached);
    (cell.position.released_at, cell.position.busy_until) = (now, now);
}

/// The slot that the clock has reached under a flow plan, and when it began. A revision starts
/// at any moment, so these are counted on a grid of their own, which loses no part of a slot.
pub(super) fn present_slot(cell: &Cell, plan: &Plan, now: Time) -> (Slot, Time) {
    let Some(timeline) = &plan.work.timeline else { return (plan.slot(0), now) };
    let mut grid = timeline.calendar.ruler_from(cell.position.frontier_at);
    let ended = grid.slots_by(now).max(0);
    (plan.slot(ended), grid.slot_start(ended))
}

/// The machine's operation is done, and its part starts to rest if its step says so.
pub(super) fn start_rest(cell: &mut Cell, machine: Machine, now: Time) {
    let rest = || {
        let plan = cell.plan.as_ref()?;
        let OperationOut { job, number, .. } = cell.progress.out_on(machine)?;
        let entry = plan.work.entries[plan.entry_of(job)?];
        let slots = cell.wait_after(&entry, number, cell.settings.hours.slot_micros);
        Some((entry.job, after_slots(cell, now, slots)?))
    };
    let rest = rest();
    cell.position.floor.rests.retain(|&(_, until)| until > now);
    cell.position.floor.rests.extend(rest);
}

/// `None` for no slots.
pub(super) fn after_slots(cell: &Cell, now: Time, slots: i64) -> Option<Time> {
    let calendar = cell.settings.calendar.as_ref().filter(|_| slots > 0)?;
    Some(calendar.ruler_from(now).slot_end(slots - 1))
}
