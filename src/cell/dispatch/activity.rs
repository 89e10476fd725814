//! What a cell and each of its machines are doing or waiting for.

use crate::cell::{Cell, JobRef, Machine, OffHours, PartState, Sequence, Shortage, Time};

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
    /// No machine has work until a job is back from outside.
    AwaitingSupplier,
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
    /// The event that it is at work on.
    pub running_event: Option<Sequence>,
    /// How late its report is, if that is overdue.
    pub overdue_micros: Option<i64>,
}

impl MachineActivity {
    pub fn new(state: MachineState, operation: Option<(JobRef, u32)>) -> Self {
        Self { state, operation, running_event: None, overdue_micros: None }
    }

    pub fn running(event: Sequence, operation: Option<(JobRef, u32)>) -> Self {
        Self { running_event: Some(event), ..Self::new(MachineState::Running, operation) }
    }

    fn interrupted(self, state: MachineState) -> Self {
        Self { state, running_event: None, ..self }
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
    /// Its previous step is outside work. It is due back then, if it has left.
    AwaitingSupplier(Option<Time>),
    /// The job at this position among [`Routing::part_ids`](crate::cell::Routing::part_ids) is not complete.
    AwaitingOtherJob(usize),
    AwaitingResource {
        shortage: Shortage,
        has_part: bool,
    },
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

/// What a job waits for, other than a machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DelayCause {
    /// The place's name may be empty.
    Away {
        place: String,
        due_back: Time,
    },
    Part {
        id: String,
        state: PartState,
    },
}

impl Cell {
    pub fn delay_cause(&self, job: JobRef) -> Option<DelayCause> {
        let away = self.trip_of(job).and_then(|trip| {
            let place = self.step_of(job, trip.operation)?.alternatives.first()?.machine.clone();
            Some(DelayCause::Away { place, due_back: self.due_back(trip) })
        });
        let part =
            self.holding_part(job).filter(|part| away.is_none() || part.state >= PartState::Held);
        part.map(|part| DelayCause::Part { id: part.id.into(), state: part.state }).or(away)
    }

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

    /// For each machine, in order. Where work is sent without waiting for reports, a machine may be
    /// at an operation of an earlier plan. The cell has none of those, so `from_history` says.
    pub fn machine_activities(
        &self,
        now: Time,
        from_history: impl Fn(Machine) -> Option<MachineActivity>,
    ) -> Vec<MachineActivity> {
        let off_hours = OffHours::of(&self.settings, now);
        let zone = (!off_hours.is_empty()).then(|| self.settings.zone());
        let opening = self.closed_until(now);
        let activity = |machine| {
            let by_plan =
                || self.dispatcher().machine_activity(self, self.plan.as_ref()?, machine, now);
            let idle = MachineActivity::new(MachineState::Idle, None);
            let activity = from_history(machine).or_else(by_plan).unwrap_or(idle);
            let has_part = matches!(
                activity.state,
                MachineState::Running | MachineState::AwaitingResource { has_part: true, .. }
            );
            match (zone.as_ref().map(|zone| off_hours.back_on(machine, zone, now)), opening) {
                (Some(until), _) if until > now => {
                    activity.interrupted(MachineState::Off { until, has_part })
                }
                (_, Some(until)) if has_part => {
                    activity.interrupted(MachineState::Closed { until })
                }
                _ => activity,
            }
        };
        let mut activities: Vec<_> = self.settings.shop.all().map(activity).collect();
        for report in self.overdue_reports(now) {
            activities[report.machine.index()].overdue_micros = Some(report.late_micros);
        }
        activities
    }

    /// When the cell opens, if it is outside its hours.
    pub fn closed_until(&self, now: Time) -> Option<Time> {
        let mut ruler = self.settings.calendar.as_ref()?.ruler_from(now);
        (!ruler.closed_within(now..now + 1).is_empty()).then(|| ruler.start())
    }
}
