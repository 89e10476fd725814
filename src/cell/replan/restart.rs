//! Where the next revision starts, and what is still under way there.
//!
//! The frontier moves when operations start. While long ones run, slots go by without that, and a
//! new revision must start after those, or it would take the running work to last too long.

use crate::cell::{Carried, Cell, HeldPart, Machine, OffHours, Pacing, Plan, Slot, Time, Timeline};

/// Keeps a hold in the solver's range when slots become far shorter.
const LONGEST_HOLD: i128 = 1_000_000_000_000_000;

/// Where a plan starts, and what is still under way there.
#[derive(Default)]
pub(in crate::cell) struct Start {
    pub slot: Slot,
    /// The slot's start, if work under way makes the plan wait for that.
    pub starts_at: Option<Time>,
    /// When the slot began, if it is idle time. What has passed of it still counts, or frequent replans
    /// would keep it from ever ending.
    pub idle_since: Option<Time>,
    pub timeline: Option<Timeline>,
    pub off_hours: OffHours,
    /// For each machine, how long its released work still holds it.
    pub machines: Vec<Carried>,
    /// By the entries of the old plan, and in the slots of the new one.
    pub held_parts: Vec<HeldPart>,
}

impl Cell {
    pub(super) fn start_of_next_plan(&self, earliest: Time) -> Start {
        if let Some(restart) = self.flow_restart(earliest) {
            return restart;
        }
        let parts =
            self.plan.as_ref().map(|plan| self.all_parts(plan, earliest)).unwrap_or_default();
        let present = match &self.plan {
            Some(plan) => self.present(plan, &parts, earliest),
            None => Start::at(self.position.frontier),
        };
        let start = earliest.max(present.starts_at.unwrap_or(self.position.busy_until));
        let mut restart = Start {
            timeline: self
                .settings
                .calendar
                .clone()
                .map(|calendar| Timeline::starting(calendar, start)),
            off_hours: OffHours::of(&self.settings.shop, earliest),
            machines: vec![Carried::default(); self.settings.shop.machines.len()],
            ..present
        };
        if let Some(plan) = &self.plan {
            for machine in plan.machines() {
                let event_end =
                    restart.rescaled(plan, (self.event_end(plan, machine) - restart.slot).max(0));
                let busy_until = match self.still_busy(plan, machine, &restart) {
                    0 => self.stuck_until(plan, machine, &restart, earliest),
                    slots => slots,
                };
                restart.machines[machine.index()] =
                    Carried { busy_until, event_end, ..Carried::default() };
            }
            let still_held = |part: &HeldPart| self.still_held(plan, *part, &restart, earliest);
            restart.held_parts = parts.iter().filter_map(still_held).collect();
        }
        restart
    }

    /// Whether a released operation would hold a machine in a plan that starts now.
    pub fn has_work_under_way(&self, now: Time) -> bool {
        self.plan.as_ref().is_some_and(|plan| {
            if plan.work.is_flow {
                return !self.position.all_reported();
            }
            let end = plan.machines().map(|machine| self.held_until(plan, machine)).max();
            end > Some(self.position.frontier) && end > Some(self.present(plan, &[], now).slot)
        })
    }

    /// Off time that came after an operation's release holds it up only until it is reported.
    fn held_until(&self, plan: &Plan, machine: Machine) -> Slot {
        let planned = plan.busy_until(machine, &self.position.heads);
        if self.is_reported(machine) { planned.min(self.event_end(plan, machine)) } else { planned }
    }

    fn event_end(&self, plan: &Plan, machine: Machine) -> Slot {
        let last = plan.last_released(machine, &self.position.heads);
        plan.slot(last.map_or(plan.work.carried(machine).event_end, |operation| operation.end))
    }

    /// Whether the machine's last operation is not over yet, though its last slot may have begun.
    fn is_running(&self, plan: &Plan, machine: Machine, now: Time) -> bool {
        let end = || plan.time_at(plan.busy_until(machine, &self.position.heads));
        !self.is_reported(machine)
            && match self.settings.pacing {
                Pacing::Immediate => false,
                Pacing::Clock => end() > Some(now),
                Pacing::Handshake | Pacing::Flow => true,
            }
    }

    /// An operation with no whole slot left still needs one if its machine goes off before the new
    /// plan starts.
    fn stuck_until(&self, plan: &Plan, machine: Machine, restart: &Start, now: Time) -> i64 {
        let (off_hours, start) = (&restart.off_hours, restart.timeline.as_ref());
        let is_stuck = |timeline: &&Timeline| {
            let slot_end = timeline.start.min(self.position.busy_until).max(now + 1);
            off_hours.downtime_of(machine).any(|down| down.start < slot_end)
                && self.is_running(plan, machine, now)
        };
        start
            .filter(is_stuck)
            .map_or(0, |timeline| off_hours.end_of(1, machine, &mut timeline.ruler()))
    }

    /// Those that are held beyond the frontier, and those whose machines may yet break down with them.
    fn all_parts(&self, plan: &Plan, now: Time) -> Vec<HeldPart> {
        let mut parts = self.parts_in_hand(plan);
        let is_timed = plan.work.timeline.is_some();
        for machine in plan.machines().filter(|&it| is_timed && self.is_running(plan, it, now)) {
            let held = || plan.work.held_parts.iter().find(|part| part.machine == Some(machine));
            let entry = self
                .operation_in(plan, machine)
                .map(|(entry, _)| entry)
                .or(held().map(|part| part.entry));
            if let Some(entry) = entry
                && let Err(place) = parts.binary_search_by_key(&entry, |part| part.entry)
            {
                let until = plan.offset(plan.busy_until(machine, &self.position.heads));
                parts.insert(place, HeldPart { entry, machine: Some(machine), until });
            }
        }
        parts
    }

    /// The parts that a released operation, or the wait after it, holds beyond the frontier.
    fn parts_in_hand(&self, plan: &Plan) -> Vec<HeldPart> {
        if self.routed.is_empty() && plan.work.held_parts.iter().all(|part| part.until == 0) {
            return Vec::new();
        }
        let heads = &self.position.heads;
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
                    let until =
                        operation.end + self.wait_after(entry, operation.number, slot_micros);
                    let machine = (position + 1 == count).then_some(machine);
                    parts.push(HeldPart { entry: operation.entry, machine, until });
                }
            }
        }
        parts.retain(|part| plan.slot(part.until) > self.position.frontier);
        parts.sort_by_key(|part| part.entry);
        parts
    }

    fn present(&self, plan: &Plan, parts: &[HeldPart], earliest: Time) -> Start {
        let (position, frontier) = (&self.position, self.position.frontier);
        let ends = || plan.machines().map(|machine| (machine, self.held_until(plan, machine)));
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
        let Some(old) = plan.work.timeline.as_ref().filter(|_| limit > frontier) else {
            return Start::at(reached.min(limit));
        };
        let since_frontier = Timeline::starting(old.calendar.clone(), position.frontier_at);
        let mut ruler = since_frontier.ruler();
        let ended = ruler.slots_by(earliest).max(0);
        let (slot, is_begun) = (frontier + ended, ruler.slots_begun_before(earliest) > ended);
        match is_begun && (reached..limit).contains(&slot) {
            true if slot < held_until => {
                Start { starts_at: Some(ruler.slot_end(ended)), ..Start::at(slot + 1) }
            }
            true => Start { idle_since: Some(ruler.slot_start(ended)), ..Start::at(slot) },
            false => Start::at(reached.max(slot).min(limit)),
        }
    }

    /// An operation under way pauses while its machine is off, and off time may have changed.
    fn still_busy(&self, plan: &Plan, machine: Machine, restart: &Start) -> i64 {
        let left = plan.offset(restart.slot)..plan.offset(self.held_until(plan, machine));
        let as_planned = restart.rescaled(plan, (left.end - left.start).max(0));
        let Some(new) = restart.timeline.as_ref().filter(|_| as_planned > 0) else {
            return as_planned;
        };
        let mut old = plan.work.timeline.as_ref().map(Timeline::ruler);
        let off = old
            .as_mut()
            .map(|old| plan.work.off_hours.slots(machine, old, left.clone()))
            .unwrap_or_default();
        let work = restart.rescaled(plan, off.worked_by(left.end) - off.worked_by(left.start));
        let end = restart.off_hours.end_of(work.max(1), machine, &mut new.ruler());
        if self.is_reported(machine) { end.min(as_planned) } else { end }
    }

    fn still_held(
        &self,
        plan: &Plan,
        part: HeldPart,
        restart: &Start,
        now: Time,
    ) -> Option<HeldPart> {
        let (present, until) = (restart.slot, plan.slot(part.until));
        let busy_until = |machine: Machine| restart.machines[machine.index()].busy_until;
        // A report says that the operation has ended by now, and not how long ago.
        let rests_from = part
            .machine
            .map_or(present, |machine| plan.busy_until(machine, &self.position.heads).max(present));
        let machine =
            part.machine.filter(|&it| busy_until(it) > 0 || self.is_running(plan, it, now));
        let until =
            machine.map_or(0, busy_until) + restart.rescaled(plan, (until - rests_from).max(0));
        (until > 0 || machine.is_some()).then_some(HeldPart { machine, until, ..part })
    }
}

impl Start {
    pub fn at(slot: Slot) -> Self {
        Self { slot, ..Self::default() }
    }

    /// Slots of the old plan as slots of the new one, rounding up.
    fn rescaled(&self, old: &Plan, slots: i64) -> i64 {
        let micros = |timeline: &Timeline| i128::from(timeline.calendar.slot_micros);
        match old.work.timeline.as_ref().map(micros).zip(self.timeline.as_ref().map(micros)) {
            Some((old, new)) if old != new => {
                ((i128::from(slots) * old + new - 1) / new).min(LONGEST_HOLD) as i64
            }
            _ => slots,
        }
    }
}
