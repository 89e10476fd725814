//! What a handshake cell's next slot waits for.

use crate::cell::{AwaitedReport, Cell, Machine, Release, Slot, Time};

/// When a slot may be sent, and the operation that is ready last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Ready {
    pub time: Time,
    pub machine: Machine,
    /// Otherwise only its job's release can hold it.
    pub is_machine_off: bool,
}

/// The machines whose reports the next slot needs, each with the end of its operation. With
/// nothing left to send, all that owe one.
pub(super) fn awaited_machines(cell: &Cell) -> impl Iterator<Item = (Machine, Slot)> {
    let next_slot = cell.next_slot();
    let ends =
        cell.settings.shop.all().filter(|&machine| !cell.is_reported(machine)).map(|machine| {
            let end = cell.plan.as_ref().map(|plan| plan.busy_until(machine, &cell.position.heads));
            (machine, end.unwrap_or(cell.position.frontier))
        });
    ends.filter(move |&(_, end)| next_slot.is_none_or(|slot| end <= slot))
}

/// Once the reports are in: when the next slot's jobs are released and its machines on. The cell
/// may be ahead of its plan or behind it, so the clock is asked and not the plan.
pub(super) fn next_slot_ready(cell: &Cell, now: Time) -> Option<Ready> {
    let (plan, slot) = (cell.plan.as_ref()?, cell.next_slot()?);
    if awaited_machines(cell).next().is_some() {
        return None;
    }
    let starting = plan
        .next_operations(&cell.position.heads)
        .filter(|(_, next)| plan.slot(next.start) == slot);
    let off_hours = &plan.work.off_hours;
    let zone = (!off_hours.is_empty()).then(|| cell.settings.zone());
    let earliest = starting.map(|(machine, operation)| {
        let job = plan.entry(&operation).job;
        let released = match cell.routed.get(&job.batch).and_then(|batch| batch.release(job.index))
        {
            Some(Release::Time(time)) if operation.number == 1 => time.max(now),
            _ => now,
        };
        let time =
            zone.as_ref().map_or(released, |zone| off_hours.back_on(machine, zone, released));
        Ready { time, machine, is_machine_off: time > released }
    });
    earliest.max()
}

pub(super) fn awaited_reports(cell: &Cell, now: Time) -> Vec<AwaitedReport> {
    let awaited = |(machine, _)| {
        let (late_micros, plan) = (overrun(cell, machine, now), cell.plan.as_ref());
        let length = match plan.and_then(|plan| plan.last_released(machine, &cell.position.heads)) {
            Some(it) => (it.end - it.start).saturating_mul(super::send::slot_micros(cell)),
            // An earlier revision sent it, and it has had from then until it was due.
            None => worked(cell, cell.machine_since(machine), now).saturating_sub(late_micros),
        };
        AwaitedReport::new(cell, machine, late_micros, length)
    };
    awaited_machines(cell).map(awaited).collect()
}

/// The working time since the machine's unreported operation should have ended. Below zero, it still
/// has so long.
pub(super) fn overrun(cell: &Cell, machine: Machine, now: Time) -> i64 {
    let (position, slot_micros) = (&cell.position, super::send::slot_micros(cell));
    let Some(plan) = cell.plan.as_ref().filter(|_| slot_micros > 0) else {
        return now - position.busy_until;
    };
    let slots_left = (plan.busy_until(machine, &position.heads) - position.frontier).max(0);
    let is_carried = plan.released_count(machine, &position.heads) == 0;
    let earlier = if is_carried { -plan.work.carried(machine).work_left } else { 0 };
    (worked(cell, position.frontier_at, now) + earlier)
        .saturating_sub(slots_left.saturating_mul(slot_micros))
}

/// The working time between two moments, which is below zero if they are the other way round.
fn worked(cell: &Cell, from: Time, to: Time) -> i64 {
    match &cell.settings.calendar {
        Some(calendar) if from < to => calendar.ruler_from(from).micros_by(to),
        _ => to - from,
    }
}
