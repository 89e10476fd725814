//! Timing one plan's order anew. Amounts are microseconds of working time from the plan's start.

use std::ops::Range;

use super::Expected;
use crate::cell::{Cell, Machine, OffHours, Operation, Plan, Ruler, Sequence, Time, WorkingTime};

/// No operation goes out at the very moment that was planned. A job that would end later than its
/// plan by no more than half a slot, and no more than this, is taken to keep to it.
const MOST_JITTER_MICROS: i64 = 60 * Time::SECOND;

#[derive(Clone, Copy)]
pub struct End {
    pub time: Time,
    pub is_reported: bool,
    /// Its time has passed on a machine that has never reported, so it may well be done.
    pub is_unconfirmed: bool,
}

pub struct Retiming<'a> {
    cell: &'a Cell,
    pub plan: &'a Plan,
    pub ruler: Ruler<'a>,
    now: Time,
    present: i64,
    /// As it is now known; and in slots, as the plan knew it.
    working: WorkingTime<'a>,
    planned_working: WorkingTime<'a>,
    pub machines_free: Vec<i64>,
    /// For each entry, like the ends.
    pub parts_ready: Vec<i64>,
    pub ends: Vec<Option<End>>,
}

impl<'a> Retiming<'a> {
    /// `None` for a plan without times.
    pub fn new(cell: &'a Cell, plan: &'a Plan, now: Time) -> Option<Self> {
        let timeline = plan.work.timeline.as_ref()?;
        let (mut ruler, entries) = (timeline.ruler(), plan.work.entries.len());
        let off_hours = OffHours::of(&cell.settings, timeline.start);
        Some(Self {
            cell,
            plan,
            present: ruler.micros_by(now),
            ruler,
            now,
            working: WorkingTime::in_micros(off_hours, timeline),
            planned_working: WorkingTime::in_slots(&plan.work.off_hours, timeline),
            machines_free: vec![0; plan.machines().len()],
            parts_ready: vec![0; entries],
            ends: vec![None; entries],
        })
    }

    /// The working time that the plan gave the operation.
    pub fn length(&mut self, machine: Machine, operation: Operation) -> i64 {
        self.ruler.micros_of(self.planned_working.within(machine, operation.start..operation.end))
    }

    /// When its machine and its part are both free.
    pub fn ready(&self, machine: Machine, operation: Operation) -> i64 {
        self.machines_free[machine.index()].max(self.parts_ready[operation.entry as usize])
    }

    /// When an operation runs that is yet to be sent, and will not be before `allowed`.
    pub fn unsent(&mut self, machine: Machine, operation: Operation, allowed: i64) -> Range<i64> {
        let start = self.ready(machine, operation).max(allowed).max(self.present);
        let length = self.length(machine, operation);
        let run = self.working.run(machine, start, length);
        self.bounded(run.start)..self.bounded(run.end)
    }

    pub fn expected(
        &mut self,
        (machine, sequence): (Machine, Sequence),
        entry: usize,
        micros: Range<i64>,
        planned_slots: i64,
    ) -> Expected<'_> {
        let earliest_end = micros.start.max(self.present).min(micros.end);
        let micros = micros.start..self.without_jitter(micros.end, planned_slots).max(earliest_end);
        let off = self.working.off_within(machine, micros.clone());
        Expected { plan: self.plan, machine, sequence, entry, micros, off }
    }

    /// The working time since an operation that began at `start` should have ended.
    pub fn overrun(&mut self, machine: Machine, start: i64, work: i64) -> i64 {
        self.working.within(machine, start..self.present) - work
    }

    /// The entry's operation `number` holds its machine until `end`, and then its part rests.
    pub fn occupy(&mut self, machine: Machine, entry: u32, number: u32, end: i64) {
        let (plan, entry) = (self.plan, entry as usize);
        let wait =
            self.cell.wait_after(&plan.work.entries[entry], number, plan.summary.slot_micros);
        self.machines_free[machine.index()] = end;
        self.parts_ready[entry] = self.bounded(end + self.ruler.micros_of(wait));
    }

    pub fn finished_at(&mut self, entry: usize, time: Time) {
        self.ends[entry] = Some(End { time, is_reported: true, is_unconfirmed: false });
    }

    /// An overdue operation is taken to end now, or when its machine is back on.
    pub fn unreported_end(&mut self, machine: Machine, start: i64, work: i64) -> i64 {
        let end = if work > 0 { self.working.run(machine, start, work).end } else { start };
        if end >= self.present || self.cell.is_silent(machine) {
            self.bounded(end)
        } else {
            let back_on = self.working.run(machine, self.present, 1).start;
            self.bounded(back_on)
        }
    }

    pub fn release(&mut self, operation: Operation) -> i64 {
        self.cell.release_time(self.plan, operation).map_or(0, |time| self.ruler.micros_by(time))
    }

    pub fn finish(
        &mut self,
        machine: Machine,
        entry: u32,
        end: i64,
        planned_slots: i64,
        report: Option<Time>,
    ) {
        let end = self.without_jitter(end, planned_slots);
        let is_unconfirmed = self.cell.is_silent(machine) && end <= self.present;
        // What ends before the plan's first slot does not wait for the cell to open, unless the plan
        // was made to start when it ends.
        let is_awaited = self.plan.work.is_flow && planned_slots == 0;
        let latest =
            if end == 0 && !is_awaited { self.cell.position.busy_until } else { Time(i64::MAX) };
        let time = report.unwrap_or_else(|| self.ruler.time_after(end).min(latest).max(self.now));
        self.ends[entry as usize] =
            Some(End { time, is_reported: report.is_some(), is_unconfirmed });
    }

    fn without_jitter(&self, end: i64, planned_slots: i64) -> i64 {
        let planned = self.ruler.micros_of(planned_slots);
        let jitter = MOST_JITTER_MICROS.min(self.ruler.micros_of(1) / 2);
        if (planned..=planned + jitter).contains(&end) { planned } else { end }
    }

    pub fn bounded(&self, micros: i64) -> i64 {
        micros.min(self.ruler.micros_of(i64::MAX))
    }
}
