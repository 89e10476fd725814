//! Where the next revision starts, and what is still under way there.
//!
//! The frontier moves when operations start. While long ones run, slots go by without that, and a
//! new revision must start after those, or it would take the running work to last too long.

use super::{HeldPart, Plan};
use crate::cell::{Cell, Machine, OffHours, Pacing, Slot, Time, Timeline};

/// Keeps a hold in the solver's range when slots become far shorter.
const LONGEST_HOLD: i128 = 1_000_000_000_000_000;

pub(super) struct Restart {
    pub first_slot: Slot,
    pub timeline: Option<Timeline>,
    pub off_hours: OffHours,
    /// The end of the slot under way, if the new plan has to wait for it.
    pub busy_until: Option<Time>,
    /// For each machine, the slots of the new plan for which its released work still holds it.
    pub busy: Vec<i64>,
    /// By the entries of the old plan, and in the slots of the new one.
    pub held_parts: Vec<HeldPart>,
}

impl Cell {
    pub(super) fn restart(&self, earliest: Time) -> Restart {
        let parts = self.plan.as_ref().map(|plan| self.parts_in_hand(plan)).unwrap_or_default();
        let (first_slot, busy_until) = match &self.plan {
            Some(plan) => self.present_slot(plan, &parts, earliest),
            None => (self.position.frontier, None),
        };
        let start = earliest.max(busy_until.unwrap_or(self.position.busy_until));
        let timeline =
            self.settings.calendar.clone().map(|calendar| Timeline::starting(calendar, start));
        let off_hours = OffHours::of(&self.settings.shop, earliest);
        let busy = vec![0; self.settings.shop.machines.len()];
        let mut restart =
            Restart { first_slot, timeline, off_hours, busy_until, busy, held_parts: Vec::new() };
        if let Some(plan) = &self.plan {
            for machine in plan.machines() {
                restart.busy[machine.index()] = self.still_busy(plan, machine, &restart);
            }
            let still_held = |part: &HeldPart| self.still_held(plan, *part, &restart);
            restart.held_parts = parts.iter().filter_map(still_held).collect();
        }
        restart
    }

    /// The parts that a released operation, or the wait after it, holds beyond the frontier.
    fn parts_in_hand(&self, plan: &Plan) -> Vec<HeldPart> {
        if self.routed.is_empty() {
            return Vec::new();
        }
        let heads = &self.position.heads;
        let released = plan.released(0..plan.backlog.entries.len(), heads);
        let has_not_run = |part: &&HeldPart| {
            released[part.entry as usize] == plan.backlog.entries[part.entry as usize].released
        };
        let mut parts: Vec<_> =
            plan.backlog.held_parts.iter().filter(has_not_run).copied().collect();
        for part in &mut parts {
            part.machine = part.machine.filter(|&machine| plan.released_count(machine, heads) == 0);
        }
        let slot_micros =
            plan.backlog.timeline.as_ref().map(|timeline| timeline.calendar.slot_micros);
        for machine in plan.machines() {
            let count = plan.released_count(machine, heads);
            for (position, operation) in plan.lane(machine).range(0..count).enumerate() {
                let entry = plan.entry(&operation);
                if operation.number == released[operation.entry as usize] {
                    let has_next = operation.number < entry.released + entry.remaining;
                    let wait = self.step_of(entry.job, operation.number).and_then(|step| step.wait);
                    let until = operation.end
                        + wait.filter(|_| has_next).map_or(0, |wait| wait.slots(slot_micros));
                    let machine = (position + 1 == count).then_some(machine);
                    parts.push(HeldPart { entry: operation.entry, machine, until });
                }
            }
        }
        parts.retain(|part| plan.slot(part.until) > self.position.frontier);
        parts.sort_by_key(|part| part.entry);
        parts
    }

    /// The slot that the cell has reached, and its start if the new plan must keep to that.
    fn present_slot(
        &self,
        plan: &Plan,
        parts: &[HeldPart],
        earliest: Time,
    ) -> (Slot, Option<Time>) {
        let (position, frontier) = (&self.position, self.position.frontier);
        let ends =
            || plan.machines().map(|machine| (machine, plan.busy_until(machine, &position.heads)));
        let held = ends().map(|(_, end)| end).chain(parts.iter().map(|part| plan.slot(part.until)));
        let held_until = held.fold(frontier, Slot::max);
        // Slots go by while something is under way or planned idle, and not while the cell stands.
        let (mut reached, mut limit) =
            (frontier, held_until.max(self.next_slot().unwrap_or(frontier)));
        let is_handshake = self.settings.pacing == Pacing::Handshake;
        for (machine, end) in ends().filter(|_| is_handshake) {
            match self.is_reported(machine) {
                true => reached = reached.max(end),
                false => limit = limit.min(end.max(frontier)),
            }
        }
        let Some(old) = plan.backlog.timeline.as_ref().filter(|_| limit > frontier) else {
            return (reached.min(limit), None);
        };
        let since_frontier = Timeline::starting(old.calendar.clone(), position.frontier_at);
        let mut ruler = since_frontier.ruler();
        let (ended, begun) =
            (ruler.slots_by(earliest).max(0), ruler.slots_begun_before(earliest).max(0));
        let is_mid_slot =
            begun > ended && (reached..held_until.min(limit)).contains(&(frontier + ended));
        match is_mid_slot {
            true => (frontier + begun, Some(ruler.slot_end(ended))),
            false => (reached.max(frontier + ended).min(limit), None),
        }
    }

    /// An operation under way pauses while its machine is off, and off time may have changed.
    fn still_busy(&self, plan: &Plan, machine: Machine, restart: &Restart) -> i64 {
        let left = plan.offset(restart.first_slot)
            ..plan.offset(plan.busy_until(machine, &self.position.heads));
        match (&plan.backlog.timeline, &restart.timeline) {
            _ if left.is_empty() => 0,
            (old, Some(new)) if !self.is_reported(machine) => {
                let off = old
                    .as_ref()
                    .map(|old| plan.backlog.off_hours.slots(machine, old, left.clone()));
                let off = off.unwrap_or_default();
                let work =
                    restart.rescaled(plan, off.worked_by(left.end) - off.worked_by(left.start));
                restart.off_hours.end_of(work.max(1), machine, new)
            }
            _ => restart.rescaled(plan, left.end - left.start),
        }
    }

    fn still_held(&self, plan: &Plan, part: HeldPart, restart: &Restart) -> Option<HeldPart> {
        let machine = part.machine.filter(|machine| restart.busy[machine.index()] > 0);
        let (rests_from, busy) = match machine {
            Some(machine) => {
                (plan.busy_until(machine, &self.position.heads), restart.busy[machine.index()])
            }
            None => (restart.first_slot, 0),
        };
        let until = busy + restart.rescaled(plan, (plan.slot(part.until) - rests_from).max(0));
        (until > 0).then_some(HeldPart { machine, until, ..part })
    }
}

impl Restart {
    /// Slots of the old plan as slots of the new one, rounding up.
    fn rescaled(&self, old: &Plan, slots: i64) -> i64 {
        let micros = |timeline: &Timeline| i128::from(timeline.calendar.slot_micros);
        match old.backlog.timeline.as_ref().map(micros).zip(self.timeline.as_ref().map(micros)) {
            Some((old, new)) if old != new => {
                ((i128::from(slots) * old + new - 1) / new).min(LONGEST_HOLD) as i64
            }
            _ => slots,
        }
    }
}
