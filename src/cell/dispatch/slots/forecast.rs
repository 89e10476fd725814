//! When jobs will end in a cell that goes by slots, from its plans and the times of its reports.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use crate::cell::forecast::{Retiming, Watcher};
use crate::cell::{
    AwaitedReport, Cell, DispatchLog, Forecast, JobRef, Machine, Operation, Pacing, Plan, Sequence,
    Sequences, Time,
};

/// What earlier plans leave to the next: when machines and parts will be free.
#[derive(Default)]
struct Leftover {
    machines: BTreeMap<Machine, Time>,
    parts: BTreeMap<JobRef, Time>,
    /// See [`Forecast::expected_reports`].
    expected_reports: BTreeMap<Machine, AwaitedReport>,
}

/// One plan on its way through a [`Retiming`].
struct Walk<'a> {
    cell: &'a Cell,
    plan: &'a Plan,
    log: &'a DispatchLog,
    timing: Retiming<'a>,
    /// In a handshake cell: the operations by their planned ends, and the last end among those that
    /// the slot which has been reached must wait for.
    in_step: (BinaryHeap<Reverse<(i64, i64)>>, i64),
}

pub(super) fn of(
    cell: &Cell,
    latest: &Plan,
    log: &DispatchLog,
    now: Time,
    watch: Watcher,
) -> Forecast {
    let (mut forecast, mut leftover) = (Forecast::default(), Leftover::default());
    let earlier = log.earlier.iter().map(|(plan, heads)| (&**plan, Some(heads)));
    for (plan, replaced_at) in earlier.chain([(latest, None)]) {
        let Some(timing) = Retiming::new(cell, plan, now) else { continue };
        let mut walk = Walk { cell, plan, log, timing, in_step: Default::default() };
        walk.take_over(&mut leftover);
        walk.run(replaced_at, &mut leftover, watch);
        forecast.add(walk.timing, replaced_at.is_none());
    }
    forecast.expected_reports = leftover.expected_reports.into_values().collect();
    forecast
}

impl Walk<'_> {
    /// Starts from the operations that earlier revisions sent.
    fn take_over(&mut self, leftover: &mut Leftover) {
        let (plan, work) = (self.plan, &self.plan.work);
        for machine in plan.machines() {
            let (carried, event) = (work.carried(machine), plan.summary.heads_before[machine]);
            if event > self.cell.position.reported[machine] {
                let planned_end = self.timing.ruler.micros_of(carried.busy_until);
                self.expect_report(machine, planned_end, 0, leftover);
            }
            let (report, timing) = (self.report_time(machine, event), &mut self.timing);
            let end = match report {
                Some(time) => timing.ruler.micros_by(time),
                None if event <= self.cell.position.reported[machine] => 0,
                None => {
                    let earlier = leftover
                        .machines
                        .get(&machine)
                        .map_or(0, |&time| timing.ruler.micros_by(time));
                    let end = earlier.max(timing.ruler.micros_of(carried.busy_until));
                    timing.unreported_end(machine, end, 0)
                }
            };
            timing.machines_free[machine.index()] = end;
            self.in_step.0.push(Reverse((carried.busy_until, end)));
            if let Some(index) = carried.unreported {
                let entry = &work.entries[index as usize];
                timing.parts_ready[index as usize] = end;
                if entry.remaining == 0 && entry.ending.is_none() {
                    timing.finish(machine, index, end, carried.busy_until, report);
                }
            }
        }
        let timing = &mut self.timing;
        for part in &work.held_parts {
            let left_at =
                |it: Machine| (timing.machines_free[it.index()], work.carried(it).busy_until);
            let (end, planned) = part.machine.map_or((0, 0), left_at);
            timing.parts_ready[part.entry as usize] =
                timing.bounded(end + timing.ruler.micros_of(part.until - planned));
        }
        for (&job, &time) in &leftover.parts {
            if let Some(entry) = plan.entry_of(job) {
                timing.parts_ready[entry] =
                    timing.parts_ready[entry].max(timing.ruler.micros_by(time));
            }
        }
    }

    /// A plan that is not the latest counts only as far as it was sent.
    fn run(&mut self, replaced_at: Option<&Sequences>, leftover: &mut Leftover, watch: Watcher) {
        let plan = self.plan;
        let counted = |machine| {
            0..replaced_at.map_or(usize::MAX, |heads| plan.released_count(machine, heads))
        };
        for (machine, position, operation) in plan.in_order(counted) {
            let event = plan.sequence(machine, position);
            let report = self.report_time(machine, event);
            let end = match report {
                Some(time) => self.timing.ruler.micros_by(time),
                None => {
                    let micros = self.expected(machine, event, operation, leftover);
                    let (end, entry) = (micros.end, operation.entry as usize);
                    watch(self.timing.expected(
                        (machine.into(), event),
                        entry,
                        micros,
                        operation.end,
                    ));
                    end
                }
            };
            let (timing, entry) = (&mut self.timing, plan.entry(&operation));
            timing.occupy(machine, operation.entry, operation.number, end);
            if operation.number == entry.released + entry.remaining {
                timing.finish(machine, operation.entry, end, operation.end, report);
            } else if replaced_at.is_some() && self.cell.settings.pacing == Pacing::Clock {
                leftover.parts.insert(
                    entry.job,
                    timing.ruler.time_after(timing.parts_ready[operation.entry as usize]),
                );
            }
        }
        for (machine, &free) in
            plan.machines().zip(&self.timing.machines_free).filter(|&(_, &free)| free > 0)
        {
            leftover.machines.insert(machine, self.timing.ruler.time_after(free));
        }
    }

    fn expected(
        &mut self,
        machine: Machine,
        event: Sequence,
        operation: Operation,
        leftover: &mut Leftover,
    ) -> Range<i64> {
        let (cell, pacing) = (self.cell, self.cell.settings.pacing);
        let (planned, ready) =
            (self.timing.ruler.micros_of(operation.start), self.timing.ready(machine, operation));
        let micros = if event <= cell.position.heads[machine] {
            let start = match pacing {
                _ if pacing.awaits_reports() => {
                    self.timing.ruler.micros_by(cell.machine_since(machine))
                }
                // Its controller starts each operation when it can, though none before a release.
                Pacing::Immediate
                    if !cell.is_silent(machine) && !self.may_have_release(operation) =>
                {
                    ready
                }
                _ => ready.max(planned),
            };
            let length = self.timing.length(machine, operation);
            self.expect_report(machine, start, length, leftover);
            start..self.timing.unreported_end(machine, start, length)
        } else {
            let allowed = match pacing.awaits_reports() {
                true => self.step_to(operation.start).max(self.timing.release(operation)),
                false => planned,
            };
            self.timing.unsent(machine, operation, allowed)
        };
        if pacing.awaits_reports() {
            self.in_step.0.push(Reverse((operation.end, micros.end)));
        }
        micros
    }

    /// Only a machine's first unreported operation counts, since it cannot report the others sooner.
    fn expect_report(
        &mut self,
        machine: Machine,
        start: i64,
        length: i64,
        leftover: &mut Leftover,
    ) {
        let cell = self.cell;
        if !cell.settings.pacing.awaits_reports() && !cell.is_silent(machine) {
            leftover.expected_reports.entry(machine).or_insert_with(|| {
                let late_micros = self.timing.overrun(machine, start, length);
                AwaitedReport::new(cell, machine, late_micros, length)
            });
        }
    }

    fn may_have_release(&self, operation: Operation) -> bool {
        let member = || self.plan.work.member(self.plan.entry(&operation).job.batch);
        operation.number == 1 && member().is_some_and(|member| member.is_routed)
    }

    /// When everything has ended that was planned to by this slot.
    fn step_to(&mut self, slot: i64) -> i64 {
        let (ahead, reached) = &mut self.in_step;
        while let Some(&Reverse((_, end))) =
            ahead.peek().filter(|Reverse((planned, _))| *planned <= slot)
        {
            *reached = end.max(*reached);
            ahead.pop();
        }
        *reached
    }

    fn report_time(&self, machine: Machine, event: Sequence) -> Option<Time> {
        let is_reported = (Sequence(1)..=self.cell.position.reported[machine]).contains(&event);
        let reports = self.log.reports.get(machine.index()).filter(|_| is_reported)?;
        Some(reports.get(reports.partition_point(|&(last, _)| last < event))?.1)
    }
}
