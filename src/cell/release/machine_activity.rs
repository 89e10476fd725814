//! What one machine is doing or waiting for.

use super::{Holdup, Readiness};
use crate::cell::{Cell, JobRef, Machine, OffHours, Pacing, Plan, Sequence, Sequences, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MachineActivity {
    pub state: MachineState,
    /// The job and the number of the operation that it has, or else of its next.
    pub operation: Option<(JobRef, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MachineState {
    Idle,
    Running,
    Off {
        until: Time,
        has_part: bool,
    },
    /// It has an operation, and the cell is outside its hours.
    Closed {
        until: Time,
    },
    /// The part's previous operation is on that machine.
    AwaitingPart(Machine),
    AwaitingClock(Time, Option<Holdup>),
    /// The cell is paused or replanning, or waits for other machines' reports.
    AwaitingCell,
}

impl Cell {
    /// For each machine, in order.
    pub fn machine_activities(&self, now: Time) -> Vec<MachineActivity> {
        let off_hours = OffHours::of(&self.settings.shop, now);
        let zone = (!off_hours.is_empty()).then(|| self.settings.zone());
        let opening = self.closed_until(now);
        let activity = |machine| {
            let idle = MachineActivity { state: MachineState::Idle, operation: None };
            let activity = self
                .plan
                .as_ref()
                .and_then(|plan| self.work_of(plan, machine, now))
                .unwrap_or(idle);
            match zone.as_ref().map(|zone| off_hours.back_on(machine, zone, now)) {
                Some(until) if until > now => {
                    let has_part = activity.state == MachineState::Running;
                    MachineActivity { state: MachineState::Off { until, has_part }, ..activity }
                }
                _ => match opening.filter(|_| activity.state == MachineState::Running) {
                    Some(until) => {
                        MachineActivity { state: MachineState::Closed { until }, ..activity }
                    }
                    None => activity,
                },
            }
        };
        self.settings.shop.all().map(activity).collect()
    }

    /// The event that each machine should be at work on, or 0.
    pub fn running_events(&self, now: Time) -> Sequences {
        let event = |(machine, activity): (Machine, MachineActivity)| match self.settings.pacing {
            _ if activity.state != MachineState::Running => Sequence(0),
            Pacing::Immediate => self.position.reported[machine] + 1,
            _ => self.position.heads[machine],
        };
        self.settings.shop.all().zip(self.machine_activities(now)).map(event).collect()
    }

    /// When the cell opens, if it is outside its hours.
    pub fn closed_until(&self, now: Time) -> Option<Time> {
        let mut ruler = self.settings.calendar.as_ref()?.ruler_from(now);
        (!ruler.closed_within(now..now + 1).is_empty()).then(|| ruler.start())
    }

    fn work_of(&self, plan: &Plan, machine: Machine, now: Time) -> Option<MachineActivity> {
        let (position, pacing) = (&self.position, self.settings.pacing);
        let named = |(entry, number): (u32, u32)| (plan.work.entries[entry as usize].job, number);
        let is_over = || plan.time_at(plan.busy_until(machine, &position.heads)) <= Some(now);
        if !self.is_reported(machine) && (pacing != Pacing::Clock || !is_over()) {
            if pacing != Pacing::Immediate {
                let operation = self.operation_in(plan, machine).map(named);
                return Some(MachineActivity { state: MachineState::Running, operation });
            }
            // It has all its operations, and should be at the first that it has not reported.
            let reported = position.reported[machine] - plan.summary.heads_before[machine];
            let first = usize::try_from(reported).ok().and_then(|at| plan.lane(machine).get(at));
            // One that reports may be ahead of the plan.
            let start = first.filter(|_| self.is_silent(machine));
            let state = match start.and_then(|first| plan.slot_start(plan.slot(first.start))) {
                Some(start) if start > now => MachineState::AwaitingClock(start, None),
                _ => MachineState::Running,
            };
            let operation = first.map(|first| named((first.entry, first.number)));
            return Some(MachineActivity { state, operation });
        }
        let next = plan.lane(machine).get(plan.released_count(machine, &position.heads))?;
        let state = match pacing {
            _ if position.paused_since.is_some() || position.outdated.is_some() => {
                MachineState::AwaitingCell
            }
            Pacing::Flow => match self.readiness(plan, machine, next, now) {
                Readiness::Part(before) => MachineState::AwaitingPart(before),
                Readiness::At(_, None) => MachineState::AwaitingCell,
                Readiness::At(time, holdup) => MachineState::AwaitingClock(time, holdup),
            },
            Pacing::Clock => {
                MachineState::AwaitingClock(plan.slot_start(plan.slot(next.start))?, None)
            }
            Pacing::Immediate | Pacing::Handshake => MachineState::AwaitingCell,
        };
        Some(MachineActivity { state, operation: Some(named((next.entry, next.number))) })
    }
}
