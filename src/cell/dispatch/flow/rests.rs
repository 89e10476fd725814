//! Parts that rest after a step. One that goes on too soon may be spoiled, so where the clock is in
//! doubt a rest gets longer and never shorter.

use std::cmp::Reverse;

use crate::cell::{Cell, JobRef, Machine, OperationOut, Step, Time};

/// A rest that is over is kept while its part waits, in case the clock is ahead. Every commit stores
/// them all, so their number is limited.
const MOST_KEPT_WHEN_OVER: usize = 200;

/// The machine's operation was done at `time`, and its part starts to rest if its step says so.
pub(super) fn start(cell: &mut Cell, machine: Machine, time: Time) {
    let Some(OperationOut { job, number, .. }) = cell.progress.out_on(machine) else { return };
    let (mut rests, until) =
        (cell.position.floor.rests.clone(), cell.end_of_rest(job, number, time));
    rests.retain(|&(other, until)| other != job && (until > time || cell.is_open(other)));
    rests.sort_by_key(|&(_, until)| Reverse(until));
    rests.truncate(rests.partition_point(|&(_, until)| until > time) + MOST_KEPT_WHEN_OVER);

    let floor = &mut cell.position.floor;
    floor.latest_rest_ends.retain(|(job, _)| rests.iter().any(|(resting, _)| resting == job));
    rests.extend(until.map(|until| (job, until)));
    floor.rests = rests;
}

/// The clock reads `now` after a restart, or a step of `by_micros`. It may have been wrong before, or
/// be wrong now. Each reading of the clock gives a rest another end. An end further from now than the
/// rest's whole length cannot be right, and the rest gets the latest of the others. If none is left, it
/// starts again.
pub(in crate::cell::dispatch) fn after_clock_change(cell: &mut Cell, by_micros: i64, now: Time) {
    let (floor, mut latest_ends) = (&cell.position.floor, Vec::new());
    let mut rests = floor.rests.clone();
    for (job, until) in &mut rests {
        let Some(longest) = end_of_whole_rest(cell, *job, now) else { continue };
        let noted = floor.latest_rest_ends.iter().find(|(other, _)| other == job);
        let latest = noted.map_or(*until, |&(_, latest)| latest.max(*until));
        let ends = [*until, *until + by_micros, latest];
        *until = ends.into_iter().filter(|&end| end <= longest).max().unwrap_or(longest);
        latest_ends.extend((latest > *until).then_some((*job, latest)));
    }
    let floor = &mut cell.position.floor;
    (floor.rests, floor.latest_rest_ends) = (rests, latest_ends);
}

/// For the step that the job has done last.
fn end_of_whole_rest(cell: &Cell, job: JobRef, from: Time) -> Option<Time> {
    let plan = cell.plan.as_ref()?;
    cell.end_of_rest(job, cell.progress.done_count(&plan.work.entries[plan.entry_of(job)?]), from)
}

impl Cell {
    /// `None` if the job does not rest after its operation `number`.
    pub(super) fn end_of_rest(&self, job: JobRef, number: u32, from: Time) -> Option<Time> {
        let plan = self.plan.as_ref()?;
        self.rest_until(self.step_with_rest(&plan.work.entries[plan.entry_of(job)?], number)?, from)
    }

    /// When a part has rested after this step, if it needs to.
    pub(in crate::cell) fn rest_until(&self, step: &Step, from: Time) -> Option<Time> {
        let elapsed = self.elapsed_micros(step).map(|micros| from + micros);
        let slots = step.wait.map_or(0, |wait| wait.slots(self.settings.hours.slot_micros));
        after_slots(self, elapsed.unwrap_or(from), slots).or(elapsed)
    }
}

/// `None` for no slots.
pub(super) fn after_slots(cell: &Cell, now: Time, slots: i64) -> Option<Time> {
    let calendar = cell.settings.calendar.as_ref().filter(|_| slots > 0)?;
    Some(calendar.ruler_from(now).slot_end(slots - 1))
}
