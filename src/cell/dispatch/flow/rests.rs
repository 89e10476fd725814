//! Parts that rest after a step. One that goes on too soon may be spoiled, so where the clock is in
//! doubt a rest gets longer and never shorter.

use std::cmp::Reverse;

use foldhash::HashSet;

use crate::cell::{Cell, JobRef, Machine, OperationOut, Step, Time};

/// A rest that is over is kept while its part waits, in case the clock is ahead. Every commit stores
/// them all, so their number is limited.
const MOST_KEPT_WHEN_OVER: usize = 200;

/// The machine's operation was done at `time`, and its part starts to rest if its step says so.
pub(super) fn start(cell: &mut Cell, machine: Machine, time: Time) {
    let Some(OperationOut { job, number, attempt }) = cell.progress.out_on(machine) else { return };
    let (mut rests, until) =
        (cell.position.floor.rests.clone(), cell.end_of_rest(job, number, time));
    let unneeded = unneeded_rests(cell, time);
    rests.retain(|(other, _)| *other != job && !unneeded.contains(other));
    rests.sort_by_key(|&(_, until)| Reverse(until));
    rests.truncate(rests.partition_point(|&(_, until)| until > time) + MOST_KEPT_WHEN_OVER);

    cell.position.floor.rests = rests;
    cell.position.floor.set_rest(job, until.map(|until| time..until), attempt.is_last_step);
}

/// The jobs whose rests are over at `time`, and for which no step and no assembly still waits.
fn unneeded_rests(cell: &Cell, time: Time) -> HashSet<JobRef> {
    let over = cell.position.floor.rests.iter().filter(|&&(_, until)| until <= time);
    let mut jobs: HashSet<_> =
        over.map(|&(job, _)| job).filter(|&job| !cell.is_open(job)).collect();
    if let Some(plan) = cell.plan.as_ref().filter(|_| !jobs.is_empty()) {
        for link in &plan.work.links {
            if let Some(part) =
                link.part.filter(|it| jobs.contains(it) && cell.is_open(link.assembly))
            {
                jobs.remove(&part);
            }
        }
    }
    jobs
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
    if let Some(&(_, micros)) = cell.position.floor.last_rest_micros.iter().find(|it| it.0 == job) {
        return Some(from + micros);
    }
    let plan = cell.plan.as_ref()?;
    cell.end_of_rest(job, cell.progress.done_count(&plan.work.entries[plan.entry_of(job)?]), from)
}

impl Cell {
    /// `None` if the job does not rest after its operation `number`.
    pub(super) fn end_of_rest(&self, job: JobRef, number: u32, from: Time) -> Option<Time> {
        self.rest_until(self.step_of(job, number)?, from)
    }

    /// Finds the finished part whose rest ends last, among those that the job's operation `number` needs.
    /// Gives its position among the job's links, and the end of its rest.
    pub(in crate::cell) fn resting_part(&self, job: JobRef, number: u32) -> Option<(usize, Time)> {
        let plan = self.plan.as_ref()?;
        let links = plan.work.links_of(job).iter().enumerate();
        let finished = links.filter(|(_, it)| it.operation == number && self.is_complete(plan, it));
        let rests =
            finished.filter_map(|(at, it)| Some((at, self.position.floor.rest_of(it.part?)?)));
        rests.max_by_key(|&(_, until)| until)
    }

    /// For an operation that a rest holds up until `until`: the part that rests, or `None` if the job
    /// itself does.
    pub fn id_of_resting_part(&self, job: JobRef, number: u32, until: Time) -> Option<&str> {
        let (link, _) = self.resting_part(job, number).filter(|it| it.1 == until)?;
        Some(self.routed.get(&job.batch)?.part_ids(job.index).nth(link)?.1)
    }

    /// When the job and its finished parts have all rested for its next operation, `number`.
    pub(in crate::cell) fn rested_for(&self, job: JobRef, number: u32) -> Option<Time> {
        self.position.floor.rest_of(job).max(self.resting_part(job, number).map(|it| it.1))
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
