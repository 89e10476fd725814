//! Timing one plan's order anew. Amounts are microseconds of working time from the plan's start.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::Facts;
use crate::cell::{
    Cell, JobRef, Machine, OffHours, Operation, Pacing, Plan, Ruler, Sequence, Sequences, Time,
};
use crate::solver::shop::OffTime;

/// No operation goes out at the very moment that was planned. A job that would end later than its
/// plan by no more than half a slot, and no more than this, is taken to keep to it.
const MOST_JITTER_MICROS: i64 = 60 * Time::SECOND;
const WEEK_MICROS: i64 = 7 * 86_400 * Time::SECOND;

#[derive(Clone, Copy)]
pub struct End {
    pub time: Time,
    pub is_fact: bool,
    /// Its time has passed on a machine that has never reported, so it may well be done.
    pub is_unconfirmed: bool,
}

/// What earlier plans leave to the next: when machines and parts will be free.
#[derive(Default)]
pub struct Handover {
    machines: BTreeMap<Machine, Time>,
    parts: BTreeMap<JobRef, Time>,
}

pub struct Retiming<'a> {
    cell: &'a Cell,
    plan: &'a Plan,
    /// Only what it released up to here counts, if it is not the latest.
    replaced_at: Option<&'a Sequences>,
    facts: &'a Facts,
    ruler: Ruler<'a>,
    now: Time,
    present: i64,
    lanes: Vec<Lane>,
    /// For each entry, when its part is ready.
    parts: Vec<i64>,
    ends: Vec<Option<End>>,
    /// In a handshake cell: the operations by their planned ends, and the last end among those that
    /// the slot which has been reached must wait for.
    in_step: (BinaryHeap<Reverse<(i64, i64)>>, i64),
}

struct Lane {
    free: i64,
    /// In slots, as the plan knew it.
    planned_off: OffTime,
    off: OffTime,
}

impl<'a> Retiming<'a> {
    pub fn new(
        cell: &'a Cell,
        plan: &'a Plan,
        replaced_at: Option<&'a Sequences>,
        facts: &'a Facts,
        now: Time,
    ) -> Option<Self> {
        let timeline = plan.work.timeline.as_ref()?;
        let (mut ruler, makespan) = (timeline.ruler(), plan.summary.makespan);
        let off_hours = OffHours::of(&cell.settings.shop, timeline.start);
        let horizon =
            ruler.slots_by(now.max(timeline.start) + WEEK_MICROS).saturating_add(2 * makespan);
        let lane = |machine| {
            let off = off_hours.slots(machine, &mut ruler, 0..horizon);
            let planned_off = plan.work.off_hours.slots(machine, &mut ruler, 0..makespan);
            Lane { free: 0, planned_off, off: ruler.off_micros(&off) }
        };
        let (lanes, entries) = (plan.machines().map(lane).collect(), plan.work.entries.len());
        let (present, parts, ends) = (ruler.micros_by(now), vec![0; entries], vec![None; entries]);
        let in_step = Default::default();
        Some(Self {
            cell,
            plan,
            replaced_at,
            facts,
            ruler,
            now,
            present,
            lanes,
            parts,
            ends,
            in_step,
        })
    }

    /// The end of each entry that ends in this plan.
    pub fn run(mut self, handover: &mut Handover) -> Vec<Option<End>> {
        self.take_over(handover);
        let (plan, replaced_at) = (self.plan, self.replaced_at);
        let counted = |machine| {
            0..replaced_at.map_or(usize::MAX, |heads| plan.released_count(machine, heads))
        };
        for (machine, position, operation) in plan.in_order(counted) {
            let event = plan.sequence(machine, position);
            let report = self.report_time(machine, event);
            let end = match report {
                Some(time) => self.ruler.micros_by(time),
                None => self.expected_end(machine, event, operation),
            };
            let entry = plan.entry(&operation);
            let wait = self.cell.wait_after(entry, operation.number, plan.summary.slot_micros);
            self.lanes[machine.index()].free = end;
            self.parts[operation.entry as usize] = self.bounded(end + self.ruler.micros_of(wait));
            if operation.number == entry.released + entry.remaining {
                self.finish(machine, operation.entry, end, operation.end, report);
            } else if replaced_at.is_some() && self.cell.settings.pacing == Pacing::Clock {
                handover
                    .parts
                    .insert(entry.job, self.ruler.time_after(self.parts[operation.entry as usize]));
            }
        }
        for machine in plan.machines().filter(|&machine| self.lanes[machine.index()].free > 0) {
            handover
                .machines
                .insert(machine, self.ruler.time_after(self.lanes[machine.index()].free));
        }
        self.ends
    }

    /// Starts from the operations that earlier revisions released.
    fn take_over(&mut self, handover: &Handover) {
        let (plan, work) = (self.plan, &self.plan.work);
        for machine in plan.machines() {
            let (carried, event) = (work.carried(machine), plan.summary.heads_before[machine]);
            let report = self.report_time(machine, event);
            let end = match report {
                Some(time) => self.ruler.micros_by(time),
                None if event <= self.cell.position.reported[machine] => 0,
                None if work.is_flow => self.unreported_end(machine, 0, carried.work_left),
                None => {
                    let earlier = handover
                        .machines
                        .get(&machine)
                        .map_or(0, |&time| self.ruler.micros_by(time));
                    self.unreported_end(
                        machine,
                        earlier.max(self.ruler.micros_of(carried.busy_until)),
                        0,
                    )
                }
            };
            self.lanes[machine.index()].free = end;
            self.in_step.0.push(Reverse((carried.busy_until, end)));
            if let Some(index) = carried.unreported {
                let entry = &work.entries[index as usize];
                self.parts[index as usize] = end;
                if entry.remaining == 0 && entry.ending.is_none() {
                    self.finish(machine, index, end, carried.busy_until, report);
                }
            }
        }
        for part in &work.held_parts {
            let left_at = |it: Machine| (self.lanes[it.index()].free, work.carried(it).busy_until);
            let (end, planned) = part.machine.map_or((0, 0), left_at);
            self.parts[part.entry as usize] =
                self.bounded(end + self.ruler.micros_of(part.until - planned));
        }
        for (&job, &time) in &handover.parts {
            if let Some(entry) = plan.entry_of(job) {
                self.parts[entry] = self.parts[entry].max(self.ruler.micros_by(time));
            }
        }
    }

    fn expected_end(&mut self, machine: Machine, event: Sequence, operation: Operation) -> i64 {
        let (cell, lane) = (self.cell, &self.lanes[machine.index()]);
        let slots =
            lane.planned_off.worked_by(operation.end) - lane.planned_off.worked_by(operation.start);
        let (work, planned) = (self.ruler.micros_of(slots), self.ruler.micros_of(operation.start));
        let ready = lane.free.max(self.parts[operation.entry as usize]);
        let (pacing, is_released) = (cell.settings.pacing, event <= cell.position.heads[machine]);
        let end = if is_released {
            let start = match pacing {
                Pacing::Handshake | Pacing::Flow => {
                    self.ruler.micros_by(cell.machine_since(machine))
                }
                // Its controller starts each operation when it can, though none before a release.
                Pacing::Immediate
                    if !self.cell.is_silent(machine) && !self.may_have_release(operation) =>
                {
                    ready
                }
                Pacing::Immediate | Pacing::Clock => ready.max(planned),
            };
            self.unreported_end(machine, start, work)
        } else {
            let allowed = match pacing {
                Pacing::Immediate | Pacing::Clock => planned,
                Pacing::Handshake => self.step_to(operation.start).max(self.release(operation)),
                Pacing::Flow => self.release(operation),
            };
            self.lanes[machine.index()].off.run(ready.max(allowed).max(self.present), work).end
        };
        if pacing == Pacing::Handshake {
            self.in_step.0.push(Reverse((operation.end, end)));
        }
        self.bounded(end)
    }

    /// An overdue operation is taken to end now, or when its machine is back on.
    fn unreported_end(&self, machine: Machine, start: i64, work: i64) -> i64 {
        let off = &self.lanes[machine.index()].off;
        let end = if work > 0 { off.run(start, work).end } else { start };
        if end >= self.present || self.cell.is_silent(machine) {
            end
        } else {
            off.run(self.present, 1).start
        }
    }

    fn may_have_release(&self, operation: Operation) -> bool {
        let member = || self.plan.work.member(self.plan.entry(&operation).job.batch);
        operation.number == 1 && member().is_some_and(|member| member.is_routed)
    }

    fn release(&mut self, operation: Operation) -> i64 {
        let release = || self.cell.release_time(self.plan, self.plan.entry(&operation).job);
        (operation.number == 1).then(release).flatten().map_or(0, |time| self.ruler.micros_by(time))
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

    fn finish(
        &mut self,
        machine: Machine,
        entry: u32,
        end: i64,
        planned_slots: i64,
        report: Option<Time>,
    ) {
        let planned = self.ruler.micros_of(planned_slots);
        let jitter = MOST_JITTER_MICROS.min(self.ruler.micros_of(1) / 2);
        let end = if (planned..=planned + jitter).contains(&end) { planned } else { end };
        let is_unconfirmed = self.cell.is_silent(machine) && end <= self.present;
        // What ends before the plan's first slot does not wait for the cell to open, unless the plan
        // was made to start when it ends.
        let is_awaited = self.plan.work.is_flow && planned_slots == 0;
        let latest =
            if end == 0 && !is_awaited { self.cell.position.busy_until } else { Time(i64::MAX) };
        let time = report.unwrap_or_else(|| self.ruler.time_after(end).min(latest).max(self.now));
        self.ends[entry as usize] = Some(End { time, is_fact: report.is_some(), is_unconfirmed });
    }

    fn report_time(&self, machine: Machine, event: Sequence) -> Option<Time> {
        let is_reported = (Sequence(1)..=self.cell.position.reported[machine]).contains(&event);
        let reports = self.facts.reports.get(machine.index()).filter(|_| is_reported)?;
        Some(reports.get(reports.partition_point(|&(last, _)| last < event))?.1)
    }

    fn bounded(&self, micros: i64) -> i64 {
        micros.min(self.ruler.micros_of(i64::MAX))
    }
}
