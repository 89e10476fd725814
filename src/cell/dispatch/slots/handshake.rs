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
    let (position, slot_micros) = (&cell.position, super::send::slot_micros(cell));
    let awaited = |(machine, end): (Machine, Slot)| {
        let due =
            position.busy_until + (end - position.frontier).max(0).saturating_mul(slot_micros);
        let operation =
            cell.plan.as_ref().and_then(|plan| plan.last_released(machine, &position.heads));
        // An operation that an earlier revision sent has had from then until it is due.
        let length = operation.map_or(due - cell.machine_since(machine), |it| {
            (it.end - it.start).saturating_mul(slot_micros)
        });
        AwaitedReport::new(cell, machine, now - due, length)
    };
    awaited_machines(cell).map(awaited).collect()
}
