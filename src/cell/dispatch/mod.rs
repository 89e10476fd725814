//! Operations going out to the machines, and reports coming back.
//!
//! There are two ways to send work. `slots` has immediate, clock and handshake pacing, in which the
//! whole cell moves from slot to slot. `flow` lets each machine go at its own pace. The rest of the
//! cell asks a [`Dispatcher`], and does not know which it has.

mod activity;
mod clock_change;
mod floor;
mod flow;
mod overdue;
mod slots;
mod start;

use std::time::Duration;

pub use activity::{Activity, DelayCause, Holdup, MachineActivity, MachineState, Wait};
pub use floor::Floor;
pub use flow::{Choice, ReadyOperation, Reviews, Shortage};
pub use overdue::AwaitedReport;
pub(super) use start::Start;

use super::forecast::Watcher;
use super::{
    Cell, Change, DispatchLog, Forecast, JobRef, Machine, Pacing, Plan, Report, Request, Time,
};

pub(super) trait Dispatcher {
    /// When the next operation is sent, if it waits for nothing but the time. Here and in `send`, the
    /// cell is not paused and its plan is not outdated.
    fn next_send(&self, cell: &Cell, now: Time) -> Option<Time>;
    /// Sends all that may go out now.
    fn send(&self, change: &mut Change, plan: &Plan, now: Time);
    /// The position already counts the event as reported.
    fn take_report(&self, change: &mut Change, report: Report, actor: &str, now: Time);
    /// What a cell that is neither paused nor planning waits for, if anything.
    fn activity(&self, cell: &Cell, now: Time) -> Option<Activity>;
    /// `None` if the machine has nothing to do. Its off time is left aside.
    fn machine_activity(
        &self,
        cell: &Cell,
        plan: &Plan,
        machine: Machine,
        now: Time,
    ) -> Option<MachineActivity>;
    /// The reports without which the cell, or a part of it, cannot go on.
    fn awaited_reports(&self, cell: &Cell, now: Time) -> Vec<AwaitedReport>;

    /// The job and the number of the operation that the machine was sent last, if it is unreported
    /// and the plan knows it.
    fn operation_out(&self, cell: &Cell, plan: &Plan, machine: Machine) -> Option<(JobRef, u32)>;
    /// For each of the plan's entries, how many operations have gone out and were not put back.
    fn sent_counts(&self, change: &Change, plan: &Plan) -> Vec<u32>;
    /// When the jobs of the plan will end, or did.
    fn forecast(
        &self,
        cell: &Cell,
        plan: &Plan,
        log: &DispatchLog,
        now: Time,
        watch: Watcher,
    ) -> Forecast;
    /// Whether an operation that was sent would hold a machine in a plan that starts now.
    fn has_work_under_way(&self, cell: &Cell, plan: &Plan, now: Time) -> bool;
    fn start_of_next_plan(&self, cell: &Cell, earliest: Time) -> Start;
    /// A start before `now` that leaves all work its times, for a plan that keeps their order.
    fn undisturbed_start(&self, _cell: &Cell, _now: Time) -> Option<Time> {
        None
    }
    /// Whether the cell goes on with its old plan while it searches for the request's.
    fn sends_during_search(&self, cell: &Cell, request: &Request, now: Time) -> bool;
    /// The most effort for a search that machines wait for.
    fn most_holding_effort(&self, _cell: &Cell) -> Duration {
        Duration::MAX
    }

    /// Whether the cell is too late to send its next operation on time, and needs a new plan.
    fn is_delayed(&self, _cell: &Cell, _now: Time) -> bool {
        false
    }
    /// Whether a new plan would let machines go on that now wait for another's off time.
    fn is_stalled(&self, _cell: &Cell, _now: Time) -> bool {
        false
    }
    /// What was just sent has been stored, and reached the machines at `now`.
    fn delivered(&self, _cell: &mut Cell, _now: Time) {}
    /// The cell has just changed to this dispatcher's pacing, from `before`.
    fn take_over(&self, _cell: &mut Cell, _before: &Cell, _now: Time) {}
}

fn dispatcher(is_flow: bool) -> &'static dyn Dispatcher {
    if is_flow { &flow::ByFlow } else { &slots::BySlots }
}

impl Plan {
    /// The one that it was made for. Just after a change of pacing, that is not the cell's.
    pub(super) fn dispatcher(&self) -> &'static dyn Dispatcher {
        dispatcher(self.work.is_flow)
    }
}

impl Change {
    /// Adds to the change whatever its cell may send at `now`.
    pub fn sending(mut self, now: Time) -> Self {
        if let Some(plan) = self.next.open_plan().filter(|_| self.next.may_send()).cloned() {
            self.next.dispatcher().send(&mut self, &plan, now);
        }
        self
    }
}

impl Cell {
    pub(super) fn dispatcher(&self) -> &'static dyn Dispatcher {
        dispatcher(self.settings.pacing == Pacing::Flow)
    }

    fn may_send(&self) -> bool {
        self.position.paused_since.is_none() && self.position.outdated.is_none()
    }

    /// When the next operation is sent, if it waits for nothing but the time.
    pub fn next_send(&self, now: Time) -> Option<Time> {
        self.may_send().then(|| self.dispatcher().next_send(self, now))?
    }

    pub fn is_delayed(&self, now: Time) -> bool {
        self.dispatcher().is_delayed(self, now)
    }

    pub fn delivered(&mut self, now: Time) {
        self.dispatcher().delivered(self, now);
    }

    pub(super) fn has_work_under_way(&self, now: Time) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.dispatcher().has_work_under_way(self, plan, now))
    }

    /// Flow decides if either plan is for it, since only it knows when work really began and ended.
    pub(super) fn start_of_next_plan(&self, earliest: Time) -> Start {
        let involves_flow = |plan: &Plan| plan.work.is_flow || self.settings.pacing == Pacing::Flow;
        dispatcher(self.plan.as_deref().is_some_and(involves_flow))
            .start_of_next_plan(self, earliest)
    }
}
