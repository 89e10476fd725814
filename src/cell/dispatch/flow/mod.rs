//! Sending work by flow. Each machine gets one operation at a time, and goes at its own pace.
//!
//! All that is sent and reported becomes a fact, and the facts move each job's progress.

mod forecast;
mod manual;
mod outside;
mod record;
mod resources;
pub(super) mod rests;
mod reviews;
mod running;
mod send;
mod start;

use std::time::Duration;

pub use manual::{Choice, ReadyOperation};
pub use outside::Trip;
pub use resources::Shortage;
pub use reviews::Reviews;

use super::{Activity, AwaitedReport, Dispatcher, MachineActivity, MachineState, Start, Wait};
use crate::cell::forecast::Watcher;
use crate::cell::{
    Cell, Change, DispatchLog, Forecast, JobRef, Machine, Outcome, Plan, Report, Request, Time,
};
use send::Readiness;

pub struct ByFlow;

impl Dispatcher for ByFlow {
    fn next_send(&self, cell: &Cell, now: Time) -> Option<Time> {
        let departures = cell.plan.iter().flat_map(|plan| outside::departures(cell, plan, now));
        let of_machines =
            send::next_readiness(cell, now, |machine| !cell.settings.is_manual(machine));
        departures.map(|(_, time)| time).chain(of_machines).min()
    }

    fn send(&self, change: &mut Change, plan: &Plan, now: Time) {
        outside::send_off(change, plan, now);
        send::send(change, plan, now);
    }

    fn take_report(&self, change: &mut Change, report: Report, actor: &str, now: Time) {
        let cell = &mut change.next;
        if cell.position.all_reported() {
            cell.position.busy_until = cell.position.busy_until.min(now);
        }
        if report.outcome == Outcome::Done {
            rests::start(cell, report.machine, report.time.unwrap_or(now));
        }
        record::reported(change, report, actor, now);
    }

    fn activity(&self, cell: &Cell, now: Time) -> Option<Activity> {
        if !cell.position.all_reported() {
            return Some(Activity::Flowing);
        }
        if cell.awaits_a_start(now) {
            return Some(Activity::AwaitingStart);
        }
        let next = send::next_readiness(cell, now, |_| true)
            .into_iter()
            .chain(self.next_send(cell, now))
            .min();
        let clock =
            next.filter(|&time| time > now).map(|it| Activity::AwaitingClock(it, Wait::AnyMachine));
        let is_away = !cell.position.floor.trips.is_empty();
        clock.or(is_away.then_some(Activity::AwaitingSupplier)).filter(|_| cell.may_send())
    }

    fn machine_activity(
        &self,
        cell: &Cell,
        plan: &Plan,
        machine: Machine,
        now: Time,
    ) -> Option<MachineActivity> {
        if let Some(operation) = self.operation_out(cell, plan, machine) {
            return Some(match cell.absent_resource(cell.station_at(machine), now) {
                Some(shortage) => MachineActivity::new(
                    MachineState::AwaitingResource { shortage, has_part: true },
                    Some(operation),
                ),
                None => MachineActivity::running(cell.position.heads[machine], Some(operation)),
            });
        }
        let next = plan.lane(machine).get(plan.released_count(machine, &cell.position.heads))?;
        let state = match send::readiness(cell, plan, machine, next, now) {
            _ if !cell.may_send() => MachineState::AwaitingCell,
            Readiness::Part(Machine::OUTSIDE) => {
                let trip = cell
                    .trip_of(plan.entry(&next).job)
                    .filter(|it| it.operation + 1 == next.number);
                MachineState::AwaitingSupplier(trip.map(|trip| cell.due_back(trip)))
            }
            Readiness::Part(before) => MachineState::AwaitingPart(before),
            Readiness::OtherJob(link) => MachineState::AwaitingOtherJob(link),
            Readiness::Resource(shortage) => {
                MachineState::AwaitingResource { shortage, has_part: false }
            }
            Readiness::At(_, None) if cell.settings.is_manual(machine) => {
                MachineState::AwaitingStart
            }
            Readiness::At(_, None) => MachineState::AwaitingCell,
            Readiness::At(time, holdup) => MachineState::AwaitingClock(time, holdup),
        };
        Some(MachineActivity::new(state, Some((plan.entry(&next).job, next.number))))
    }

    fn awaited_reports(&self, cell: &Cell, now: Time) -> Vec<AwaitedReport> {
        running::awaited_reports(cell, now)
    }

    fn operation_out(&self, cell: &Cell, _: &Plan, machine: Machine) -> Option<(JobRef, u32)> {
        cell.progress.out_on(machine).map(|out| (out.job, out.number))
    }

    fn sent_counts(&self, change: &Change, plan: &Plan) -> Vec<u32> {
        let mut counts: Vec<_> = plan.work.entries.iter().map(|entry| entry.released).collect();
        for (job, progress) in change.next.progress.iter() {
            if let Some(entry) = plan.entry_of(job) {
                counts[entry] = progress.sent_count();
            }
        }
        counts
    }

    fn forecast(
        &self,
        cell: &Cell,
        plan: &Plan,
        _: &DispatchLog,
        now: Time,
        watch: Watcher,
    ) -> Forecast {
        forecast::of(cell, plan, now, watch)
    }

    fn has_work_under_way(&self, cell: &Cell, _: &Plan, _: Time) -> bool {
        !cell.position.all_reported()
    }

    fn start_of_next_plan(&self, cell: &Cell, earliest: Time) -> Start {
        start::start_of_next_plan(cell, earliest)
            .unwrap_or_else(|| Start::at(cell.position.frontier))
    }

    fn undisturbed_start(&self, cell: &Cell, now: Time) -> Option<Time> {
        start::undisturbed_start(cell, now)
    }

    /// New batches hold up no planned work. Any other change may be to the very next operation.
    fn sends_during_search(&self, _: &Cell, request: &Request, _: Time) -> bool {
        request.only_adds_batches()
    }

    /// One slot, so that a search costs no machine more than the plan's own rounding does.
    fn most_holding_effort(&self, cell: &Cell) -> Duration {
        cell.settings
            .hours
            .slot_micros
            .map_or(Duration::MAX, |micros| Duration::from_micros(micros as u64))
    }

    fn take_over(&self, cell: &mut Cell, before: &Cell, now: Time) {
        start::take_over_rests(cell, before, now);
    }
}
