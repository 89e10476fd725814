//! News of a job that is away.

use super::edit::Made;
use crate::cell::replan::{Impact, Replan};
use crate::cell::{Choice, Job, JobRef, Source, Time};
use crate::error::{Reason, Result, invalid};

impl Replan<'_> {
    /// A person has started the step after the job's outside work, so that is done, and so is its rest.
    pub(super) fn bring_back(&mut self, Choice { job, time, .. }: Choice) -> Result<()> {
        let cell = self.cell();
        let Some(next) = cell.plan.as_ref().and_then(|plan| cell.operation_after_trip(plan, job))
        else {
            return Ok(());
        };
        let mut edit = self.edit(job, Source::Floor)?;
        edit.finish_through(next - 1, Made { time, ..Made::default() })?;
        self.store(edit)?;
        let position = self.revive(job)?;
        self.rest(position, None);
        Ok(())
    }

    /// Gives the job another day, if it is away for its operation `number`.
    pub(super) fn expect_back(&mut self, job: JobRef, number: u32, time: Time) -> Result<()> {
        let trips = &mut self.change.next.position.floor.trips;
        let Some(trip) = trips.iter_mut().find(|it| (it.job, it.operation) == (job, number)) else {
            let name = self.request.name_of(job, Some(number));
            return Err(Reason::NotReady.because(format!("due_back_time: {name} is not away")));
        };
        if time < trip.left {
            return Err(invalid("due_back_time", "must not be before the job left"));
        }
        if trip.promised.replace(time) != Some(time) {
            self.change.corrected_jobs.push(job);
            self.changed_jobs.push(job);
            self.raise(Impact::Reorders);
        }
        Ok(())
    }

    /// The time that a list says is left counts from now, and not from when the job went away.
    pub(super) fn take_remaining_time(&mut self, id: JobRef, old: &Job, new: &Job) -> Result<()> {
        let Some(number) = self.cell().trip_of(id).map(|trip| trip.operation) else {
            return Ok(());
        };
        let remaining =
            |job: &Job| job.routing.steps.get(number as usize - 1)?.headway.remaining_micros;
        let news = remaining(new).filter(|&micros| Some(micros) != remaining(old));
        news.map_or(Ok(()), |micros| self.expect_back(id, number, self.now + micros))
    }
}
