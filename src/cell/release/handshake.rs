//! What a handshake cell's next slot waits for.

use crate::cell::{Cell, Machine, Release, Slot, Time};

/// When a slot may be released, and the operation that is ready last.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Ready {
    pub time: Time,
    pub machine: Machine,
    /// Otherwise only its job's release can hold it.
    pub is_machine_off: bool,
}

impl Cell {
    pub fn is_reported(&self, machine: Machine) -> bool {
        self.position.reported[machine] >= self.position.heads[machine]
    }

    /// The machines whose reports the next slot needs, each with the end of its operation. With
    /// nothing left to release, all that owe one.
    pub fn awaited_reports(&self) -> impl Iterator<Item = (Machine, Slot)> {
        let next_slot = self.next_slot();
        let ends =
            self.settings.shop.all().filter(|&machine| !self.is_reported(machine)).map(|machine| {
                let end =
                    self.plan.as_ref().map(|plan| plan.busy_until(machine, &self.position.heads));
                (machine, end.unwrap_or(self.position.frontier))
            });
        ends.filter(move |&(_, end)| next_slot.is_none_or(|slot| end <= slot))
    }

    /// How long after the frontier's start the last of the awaited operations should end.
    pub fn reports_due_after_micros(&self) -> i64 {
        let slots = self.awaited_reports().map(|(_, end)| end - self.position.frontier).max();
        slots.unwrap_or(0).max(0).saturating_mul(self.slot_micros())
    }

    /// Once the reports are in: when the next slot's jobs are released and its machines on. The cell
    /// may be ahead of its plan or behind it, so the clock is asked and not the plan.
    pub fn handshake_release(&self, now: Time) -> Option<Ready> {
        let (plan, slot) = (self.plan.as_ref()?, self.next_slot()?);
        if self.awaited_reports().next().is_some() {
            return None;
        }
        let starting = plan
            .next_operations(&self.position.heads)
            .filter(|(_, next)| plan.slot(next.start) == slot);
        let off_hours = &plan.work.off_hours;
        let zone = (!off_hours.is_empty()).then(|| self.settings.zone());
        let earliest = starting.map(|(machine, operation)| {
            let job = plan.entry(&operation).job;
            let released =
                match self.routed.get(&job.batch).and_then(|batch| batch.release(job.index)) {
                    Some(Release::Time(time)) if operation.number == 1 => time.max(now),
                    _ => now,
                };
            let time =
                zone.as_ref().map_or(released, |zone| off_hours.back_on(machine, zone, released));
            Ready { time, machine, is_machine_off: time > released }
        });
        earliest.max()
    }
}
