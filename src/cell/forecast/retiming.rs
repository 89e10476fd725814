//! Timing one plan's order anew. Amounts are microseconds of working time from the plan's start.

use std::ops::Range;

use super::Expected;
use super::sharing::Sharing;
use crate::cell::{
    Cell, Machine, OffHours, Operation, Plan, Ruler, Sequence, Station, Time, WorkingTime,
};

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
    sharing: Sharing<'a>,
    pub machines_free: Vec<i64>,
    /// For each entry, like the ends.
    pub parts_ready: Vec<i64>,
    /// After outside work or a wait by the clock.
    parts_ready_at: Vec<Option<Time>>,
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
            sharing: Sharing::new(&cell.settings.roster),
            machines_free: vec![0; plan.machines().len()],
            parts_ready: vec![0; entries],
            parts_ready_at: vec![None; entries],
            ends: vec![None; entries],
        })
    }

    /// The working time that the plan gave the operation.
    pub fn length(&mut self, machine: Machine, operation: Operation) -> i64 {
        let station = self.cell.station_for(self.plan, machine, operation);
        self.ruler.micros_of(self.planned_working.within(station, operation.start..operation.end))
    }

    /// When its machine and its parts are all free.
    pub fn ready(&self, machine: Machine, operation: Operation) -> i64 {
        let free = self.machines_free.get(machine.index()).copied().unwrap_or(0);
        self.awaited(operation).map(|entry| self.parts_ready[entry]).fold(free, i64::max)
    }

    /// The entries of its own job and of its parts.
    fn awaited(&self, operation: Operation) -> impl Iterator<Item = usize> {
        let job = self.plan.entry(&operation).job;
        self.plan.work.entries_of_parts(job, operation.number).chain([operation.entry as usize])
    }

    /// When a job is away for outside work.
    pub fn trip(&mut self, operation: Operation) -> Range<Time> {
        let (cell, plan, entry) = (self.cell, self.plan, self.plan.entry(&operation));
        let micros = cell.outside_micros(entry.job, operation.number).unwrap_or(0);
        let left = cell.trip_of(entry.job).map(|trip| trip.left);
        let has_parts = cell.missing_part(plan, entry.job, operation.number).is_none();
        let back = cell.expected_back(entry, operation.number, self.now);
        if let Some(back) = back.filter(|_| has_parts || left.is_some()) {
            return left.unwrap_or(back + -micros)..back;
        }
        // Working time stands still at night, and so cannot say when in it a part is ready.
        let worked = self.ruler.time_after(self.ready(Machine::OUTSIDE, operation));
        let by_the_clock = self.awaited(operation).filter_map(|entry| self.parts_ready_at[entry]);
        let times = by_the_clock.chain(self.earliest_time(operation));
        let start = times.fold(worked.max(self.now), Time::max);
        start..start + micros
    }

    /// The operation holds its resources until `end`, whenever it works.
    pub fn hold_resources(&mut self, station: Station<'a>, end: i64) {
        self.sharing.hold(&self.cell.settings.roster, station, end);
    }

    /// When an operation runs that is yet to be sent, and will not be before `allowed`.
    pub fn unsent(&mut self, machine: Machine, operation: Operation, allowed: i64) -> Range<i64> {
        let start = self.ready(machine, operation).max(allowed).max(self.present);
        let length = self.length(machine, operation);
        let station = self.cell.station_for(self.plan, machine, operation);
        let start = self.sharing.first_room(&mut self.working, &mut self.ruler, station, start);
        let run = self.working.run(station, start, length);
        self.hold_resources(station, run.end);
        self.bounded(run.start)..self.bounded(run.end)
    }

    pub fn expected(
        &mut self,
        (station, sequence): (Station<'a>, Sequence),
        entry: usize,
        micros: Range<i64>,
        planned_slots: i64,
    ) -> Expected<'_> {
        let earliest_end = micros.start.max(self.present).min(micros.end);
        let micros = micros.start..self.without_jitter(micros.end, planned_slots).max(earliest_end);
        let off = self.working.off_within(station, micros.clone());
        Expected { plan: self.plan, station, sequence, entry, micros, off }
    }

    /// The working time since an operation that began at `start` should have ended.
    pub fn overrun(&mut self, machine: Machine, start: i64, work: i64) -> i64 {
        self.working.within(machine.into(), start..self.present) - work
    }

    /// The entry's operation `number` holds its machine until `end`, and then its part rests.
    pub fn occupy(&mut self, machine: Machine, entry: u32, number: u32, end: i64) {
        let (plan, entry) = (self.plan, entry as usize);
        let elapsed = self.cell.elapsed_wait_after(&plan.work.entries[entry], number);
        let from = elapsed.map(|_| self.ruler.time_after(end));
        self.machines_free[machine.index()] = end;
        self.rest(entry, number, end, from);
    }

    /// The entry's operation `number` ends at `end`, which by the clock is `time` if that matters.
    pub fn rest(&mut self, entry: usize, number: u32, end: i64, time: Option<Time>) {
        let (cell, job) = (self.cell, &self.plan.work.entries[entry]);
        let elapsed = time.zip(cell.elapsed_wait_after(job, number));
        self.parts_ready_at[entry] = elapsed.map(|(time, micros)| time + micros).or(time);
        let end =
            elapsed.map_or(end, |(time, micros)| self.ruler.micros_by(time + micros).max(end));
        let wait = cell.wait_after(job, number, self.plan.summary.slot_micros);
        self.parts_ready[entry] = self.bounded(end + self.ruler.micros_of(wait));
    }

    pub fn finished_at(&mut self, entry: usize, time: Time) {
        self.ends[entry] = Some(End { time, is_reported: true, is_unconfirmed: false });
    }

    pub fn will_finish_at(&mut self, entry: usize, time: Time) {
        self.ends[entry] = Some(End { time, is_reported: false, is_unconfirmed: false });
    }

    /// An overdue operation is taken to end now, or when its machine is back on.
    pub fn unreported_end(&mut self, machine: Machine, start: i64, work: i64) -> i64 {
        let station = self.cell.station_at(machine);
        let end = if work > 0 { self.working.run(station, start, work).end } else { start };
        if end >= self.present || self.cell.is_silent(machine) {
            self.bounded(end)
        } else {
            let back_on = self.working.run(station, self.present, 1).start;
            self.bounded(back_on)
        }
    }

    pub fn release(&mut self, operation: Operation) -> i64 {
        self.earliest_time(operation).map_or(0, |time| self.ruler.micros_by(time))
    }

    /// The operation cannot start before its job's release, or while a finished part rests. Such a part
    /// may have left the plan, and then `parts_ready` knows nothing of it.
    fn earliest_time(&self, operation: Operation) -> Option<Time> {
        let rest = self.cell.resting_part(self.plan.entry(&operation).job, operation.number);
        self.cell.release_time(self.plan, operation).max(rest.map(|(_, until)| until))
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
