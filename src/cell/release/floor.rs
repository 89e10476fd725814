//! What is going on at the machines of a cell that awaits their reports.

use serde::{Deserialize, Serialize};

use crate::cell::{Cell, JobRef, Machine, OffHours, Plan, Time};
use crate::solver::shop::OffTime;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Floor {
    /// For each machine, when it last got an operation or reported one.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    since: Vec<Time>,
    /// In a flow cell, the parts that rest after a step and until when.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rests: Vec<(JobRef, Time)>,
}

impl Floor {
    pub(in crate::cell) fn mark(&mut self, machine: Machine, now: Time) {
        self.since.resize(self.since.len().max(machine.index() + 1), Time(0));
        self.since[machine.index()] = now;
    }

    pub(super) fn shift(&mut self, by_micros: i64) {
        let rests = self.rests.iter_mut().map(|(_, until)| until);
        let marked = self.since.iter_mut().filter(|since| **since != Time(0));
        marked.chain(rests).for_each(|time| *time = *time + by_micros);
    }
}

impl Cell {
    /// When the machine last got an operation or reported one, as far as that is known.
    pub fn machine_since(&self, machine: Machine) -> Time {
        let marked =
            self.position.floor.since.get(machine.index()).filter(|&&since| since != Time(0));
        marked.copied().unwrap_or(self.position.released_at)
    }

    /// The entry and the number of the machine's last released operation, if the plan knows it.
    pub fn operation_in(&self, plan: &Plan, machine: Machine) -> Option<(u32, u32)> {
        let carried = || {
            let entry = plan.work.carried(machine).unreported?;
            Some((entry, plan.work.entries[entry as usize].released))
        };
        let last = plan.last_released(machine, &self.position.heads);
        last.map(|operation| (operation.entry, operation.number)).or_else(carried)
    }

    /// In a flow cell, the working time that a machine's unreported operation should still take.
    /// Below zero, it is overdue by so much.
    pub fn work_left(&self, machine: Machine, now: Time) -> Option<i64> {
        let plan =
            self.plan.as_ref().filter(|plan| plan.work.is_flow && !self.is_reported(machine))?;
        let timeline = plan.work.timeline.as_ref()?;
        let (mut ruler, slot_micros) = (timeline.ruler(), timeline.calendar.slot_micros);
        let (from, work) = match plan.last_released(machine, &self.position.heads) {
            Some(operation) => {
                let off =
                    plan.work.off_hours.slots(machine, &mut ruler, operation.start..operation.end);
                let slots = off.worked_by(operation.end) - off.worked_by(operation.start);
                (ruler.micros_by(self.machine_since(machine)), ruler.micros_of(slots))
            }
            None => (0, plan.work.carried(machine).work_left + timeline.lead(now)),
        };
        // Downtime may have been entered after it began, or removed after it had.
        let (to, present) =
            (ruler.micros_by(now), OffHours::of(&self.settings.shop, timeline.start));
        let slots = from / slot_micros..to / slot_micros + 1;
        let [then, since] =
            [&plan.work.off_hours, &present].map(|it| it.slots(machine, &mut ruler, slots.clone()));
        let off = ruler.off_micros(&OffTime::new(&[then.stretches(), since.stretches()].concat()));
        Some(work - (off.worked_by(to) - off.worked_by(from)).max(0))
    }

    /// In a flow cell, the machine whose operation is the most overdue, and by how much working time.
    pub fn most_overdue(&self, now: Time) -> Option<(Machine, i64)> {
        let overdue =
            |machine| Some((machine, -self.work_left(machine, now).filter(|&left| left < 0)?));
        self.settings.shop.all().filter_map(overdue).max_by_key(|&(_, micros)| micros)
    }
}
