//! Machines whose operators take their work. Any operation that is ready will do, and the plan follows.

use super::record::Starter;
use super::send::{self, Readiness};
use crate::cell::commands::checked_time;
use crate::cell::{
    Cell, Change, Fact, Holdup, JobRef, Machine, OffHours, Operation, Plan, Request, Source, Time,
};
use crate::error::{Reason, Result, quoted};

/// An operation that a person starts.
#[derive(Clone, Copy, Debug)]
pub struct Choice {
    pub machine: Machine,
    pub job: JobRef,
    /// `None` for whichever is the job's next.
    pub operation: Option<u32>,
    /// If that was before now.
    pub time: Option<Time>,
}

/// An operation that a machine could start now, where the plan has it.
#[derive(Clone, Copy, Debug)]
pub struct ReadyOperation {
    pub machine: Machine,
    pub position: usize,
    pub operation: Operation,
}

impl Cell {
    /// The machine's own first, in the plan's order, and then those that it could take from others.
    pub fn ready_operations(&self, machine: Machine, now: Time) -> Vec<ReadyOperation> {
        let Some(plan) = self
            .plan
            .as_deref()
            .filter(|it| it.work.is_flow && self.position.paused_since.is_none())
        else {
            return Vec::new();
        };
        let mut ready = Vec::new();
        for planned_on in plan.machines() {
            let first = plan.released_count(planned_on, &self.position.heads);
            for (position, operation) in
                (first..).zip(plan.lane(planned_on).range(first..usize::MAX))
            {
                if self.can_run(plan, machine, plan.entry(&operation).job, operation.number)
                    && matches!(self.readiness_for_a_person(plan, operation, now), Some((_, None)))
                {
                    ready.push(ReadyOperation { machine: planned_on, position, operation });
                }
            }
        }
        ready.sort_by_key(|it| (it.machine != machine, it.operation.start));
        ready
    }

    /// As [`send::part_readiness`], except that a person who has the part proves that it is back.
    fn readiness_for_a_person(
        &self,
        plan: &Plan,
        operation: Operation,
        now: Time,
    ) -> Option<(Time, Option<Holdup>)> {
        let job = plan.entry(&operation).job;
        if self.operation_after_trip(plan, job) != Some(operation.number) {
            return send::part_readiness(self, plan, operation, now);
        }
        let rest = self.resting_part(job, operation.number).map(|(_, until)| until);
        let ready = send::ready_after(rest, self.release_time(plan, operation), now);
        self.missing_part(plan, job, operation.number).is_none().then_some(ready)
    }

    pub(super) fn awaits_a_start(&self, now: Time) -> bool {
        let is_ready = |(machine, readiness)| {
            self.settings.is_manual(machine)
                && matches!(readiness, Readiness::At(_, None) | Readiness::Resource(_))
        };
        self.may_send() && send::free_machines(self, now).any(is_ready)
    }

    fn can_run(&self, plan: &Plan, machine: Machine, job: JobRef, number: u32) -> bool {
        let is_able = match self
            .routed
            .get(&job.batch)
            .and_then(|it| Some((it, it.step(job.index, number)?)))
        {
            Some((batch, step)) => step
                .alternatives
                .iter()
                .any(|it| batch.machines(job.index, &it.machine).contains(&machine)),
            None => plan.entry_of(job).map(|it| plan.work.entries[it]).is_some_and(|entry| {
                entry.next_machine.alternated((number - 1).abs_diff(entry.released)) == machine
            }),
        };
        is_able && !self.settings.is_retired(machine)
    }

    /// The number of the chosen operation, if it is ready and the machine can run it.
    pub(in crate::cell) fn require_ready(
        &self,
        choice: Choice,
        request: &Request,
        now: Time,
    ) -> Result<u32> {
        let Choice { machine, job, operation, .. } = choice;
        let found = self.plan.as_deref().and_then(|plan| Some((plan, plan.entry_of(job)?)));
        let Some((plan, index)) =
            found.filter(|&(plan, it)| plan.ends_after(it, &self.position.reported))
        else {
            return Err(Reason::JobNotOpen
                .because(format!("job_id: {} is not open", request.name_of(job, None))));
        };
        let entry = &plan.work.entries[index];
        let next = self.progress.done_count(entry) + 1;
        let after_trip = self.operation_after_trip(plan, job);
        let number = operation
            .or(after_trip.filter(|&it| it <= entry.released + entry.remaining))
            .unwrap_or(next);
        let name = request.name_of(job, Some(number));
        let not_ready = |why: &str| {
            Err(Reason::NotReady.because(format!("operation: {name} is not ready, since {why}")))
        };
        if let Some((_, attempt)) =
            self.progress.get(job).and_then(|it| it.out()).filter(|it| it.0 >= number)
        {
            let holder = quoted(self.settings.shop.name(attempt.machine));
            return Err(Reason::OperationOut
                .because(format!("operation: {name} cannot start, since {holder} has the part")));
        }
        if number > entry.released + entry.remaining {
            return Err(crate::error::invalid(
                "operation",
                format!("{} has no step {number}", request.name_of(job, None)),
            ));
        }
        let planned = Operation { entry: index as u32, number, start: 0, end: 0, changeover: 0 };
        let missing = self.missing_part(plan, job, number);
        let missing =
            missing.and_then(|link| self.routed.get(&job.batch)?.part_ids(job.index).nth(link));
        match self.readiness_for_a_person(plan, planned, now) {
            _ if number < next => not_ready("it is already done"),
            None if let Some((_, id)) = missing => {
                not_ready(&format!("its part {} is not complete", quoted(id)))
            }
            None => not_ready("the step before it is not done"),
            _ if entry.is_held => not_ready("the job is on hold"),
            _ if self.position.paused_since.is_some() => not_ready("the cell is paused"),
            Some((until, Some(Holdup::Rest))) => {
                match self.id_of_resting_part(job, number, until) {
                    Some(id) => not_ready(&format!("its part {} is still resting", quoted(id))),
                    None => not_ready("the part is still resting"),
                }
            }
            Some((_, Some(_))) => not_ready("the job's release has not come"),
            _ if !self.can_run(plan, machine, job, number) => {
                let problem =
                    format!("{} cannot run {name}", quoted(self.settings.shop.name(machine)));
                Err(crate::error::invalid("machine", problem))
            }
            _ => Ok(number),
        }
    }

    fn require_free(&self, choice: Choice, request: &Request, now: Time) -> Result<()> {
        let (machine, shop) = (choice.machine, &self.settings.shop);
        let why = match machine {
            _ if !self.settings.is_manual(machine) => {
                "is sent its work, as it is not among the cell's manual_machines"
            }
            _ if !self.is_reported(machine) => {
                "is busy; report its operation or put it aside first"
            }
            _ if OffHours::of(&self.settings, now)
                .downtime_of(machine)
                .any(|times| times.contains(&now)) =>
            {
                "is down"
            }
            _ => return Ok(()),
        };
        let (name, machine) =
            (request.name_of(choice.job, choice.operation), quoted(shop.name(machine)));
        Err(Reason::MachineUnavailable
            .because(format!("machine: {name} cannot start, since {machine} {why}")))
    }
}

impl Change {
    /// Sends the operation if the plan has it next on that machine. Otherwise it only checks the
    /// choice, and the plan must first be fitted to it.
    pub(in crate::cell) fn start(
        &mut self,
        choice: Choice,
        request: &Request,
        now: Time,
    ) -> Result<()> {
        let (cell, Choice { machine, job, .. }) = (&self.next, choice);
        cell.settings.require_flow("lets people start operations")?;
        if let Some(out) = cell.progress.out_on(machine)
            && (out.job, out.number) == (job, choice.operation.unwrap_or(out.number))
        {
            self.started = Some((machine, out.attempt.sequence));
            return Ok(());
        }
        let number = cell.require_ready(choice, request, now)?;
        cell.require_free(choice, request, now)?;
        let earlier =
            request.records.get(&job).map(|it| Fact::standing(&it.facts)).unwrap_or_default();
        let earlier =
            earlier.iter().filter(|fact| fact.kind.outcome().is_some()).map(|fact| fact.time);
        let time = checked_time(
            choice.time,
            earlier,
            now,
            "start_time",
            || request.name_of(job, Some(number)),
            &cell.settings,
        )?;

        let is_in_step = cell.position.outdated.is_none() && cell.trip_of(job).is_none();
        let Some(plan) = cell.plan.clone().filter(|_| is_in_step) else {
            return Ok(());
        };
        let next = plan.lane(machine).get(plan.released_count(machine, &cell.position.heads));
        if next.is_some_and(|next| (plan.entry(&next).job, next.number) == (job, number)) {
            let starter = Starter { source: Source::Floor, actor: &request.actor, time };
            send::send_next(self, &plan, &[machine], &starter, now);
            self.started = Some((machine, self.next.position.heads[machine]));
        }
        Ok(())
    }
}
