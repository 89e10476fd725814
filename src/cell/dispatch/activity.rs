//! What a cell and each of its machines are doing or waiting for.

use crate::cell::{Cell, JobRef, Machine, OffHours, Pacing, Sequence, Sequences, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Idle,
    Planning,
    /// The whole cell waits for some machines.
    AwaitingReport,
    /// Some machines have work, and none holds up the whole cell.
    Flowing,
    /// No machine has work, and a person could start some.
    AwaitingStart,
    AwaitingClock(Time, Wait),
    Paused,
}

/// What a time is awaited for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wait {
    NextSlot {
        is_at_work: bool,
    },
    /// The cell goes on when this machine can. Unless it is off, it waits for a job's release.
    Machine {
        machine: Machine,
        is_off: bool,
    },
    AnyMachine,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MachineActivity {
    pub state: MachineState,
    /// The job and the number of the operation that it has, or else of its next.
    pub operation: Option<(JobRef, u32)>,
    /// How late its report is, if that is overdue.
    pub overdue_micros: Option<i64>,
}

impl MachineActivity {
    pub(super) fn new(state: MachineState, operation: Option<(JobRef, u32)>) -> Self {
        Self { state, operation, overdue_micros: None }
    }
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
    /// It is manual, and its next operation is ready.
    AwaitingStart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holdup {
    Rest,
    Release,
    Closed,
    Off,
}

impl Cell {
    /// The activity, and since when.
    pub fn activity(&self, now: Time) -> (Activity, Time) {
        if let Some(since) = self.position.paused_since {
            return (Activity::Paused, since);
        }
        if let Some(queued) = self.queue.first() {
            return (Activity::Planning, queued.at);
        }
        let otherwise =
            if self.open_plan().is_some() { Activity::Planning } else { Activity::Idle };
        (self.dispatcher().activity(self, now).unwrap_or(otherwise), self.position.released_at)
    }

    /// For each machine, in order.
    pub fn machine_activities(&self, now: Time) -> Vec<MachineActivity> {
        let off_hours = OffHours::of(&self.settings.shop, now);
        let zone = (!off_hours.is_empty()).then(|| self.settings.zone());
        let opening = self.closed_until(now);
        let activity = |machine| {
            let idle = MachineActivity::new(MachineState::Idle, None);
            let activity = self
                .plan
                .as_ref()
                .and_then(|plan| self.dispatcher().machine_activity(self, plan, machine, now))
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
        let mut activities: Vec<_> = self.settings.shop.all().map(activity).collect();
        for report in self.overdue_reports(now) {
            activities[report.machine.index()].overdue_micros = Some(report.late_micros);
        }
        activities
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
}
