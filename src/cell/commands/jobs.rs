//! Changes to jobs that are already planned.

use std::sync::Arc;

use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Batch, BatchNumber, Carried, Choice, Due, Ending, Entry, JobRef, Release, Routing,
};
use crate::error::{Reason, Result};

#[derive(Clone, Debug)]
pub enum Selection {
    Batch(BatchNumber),
    /// Sorted.
    Jobs(Vec<JobRef>),
}

/// The unsent work that a cancellation removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub jobs: usize,
    pub operations: usize,
    /// The jobs that it found in their last step, and that are cancelled only if that comes back.
    pub withdrawn_jobs: usize,
}

impl Selection {
    pub fn contains(&self, job: JobRef) -> bool {
        match self {
            Self::Batch(batch) => job.batch == *batch,
            Self::Jobs(jobs) => jobs.binary_search(&job).is_ok(),
        }
    }
}

impl Replan<'_> {
    pub(super) fn cancel(&mut self, selection: &Selection) {
        let (changed_before, mut drops_dated_work) = (self.changed_jobs.len(), false);
        let is_named = |entry: &&mut Entry| entry.remaining > 0 && selection.contains(entry.job);
        for entry in self.work.entries.iter_mut().filter(is_named) {
            drops_dated_work |= entry.due != Due::Never;
            self.change.dropped.jobs += 1;
            self.change.dropped.operations += entry.remaining as usize;
            entry.end(Ending::Cancelled);
            self.changed_jobs.push(entry.job);
        }
        // A job in its last step has nothing to drop, but that step must not come back for a retry.
        for Carried { unreported, withdrawn, .. } in &mut self.work.machines {
            let entry = unreported.map(|entry| self.work.entries[entry as usize]);
            let is_named = |entry: &Entry| entry.ending.is_none() && selection.contains(entry.job);
            if let Some(entry) = entry.filter(|entry| !*withdrawn && is_named(entry)) {
                *withdrawn = true;
                self.change.dropped.withdrawn_jobs += 1;
                self.changed_jobs.push(entry.job);
            }
        }
        if self.changed_jobs.len() > changed_before {
            let keeps_order =
                !drops_dated_work && self.work.entries.iter().any(Entry::is_open_and_dated);
            self.raise(Impact::reorders_if(!keeps_order));
        }
    }

    /// Takes back the cancellation of a job in its last step. Answers whether there was one.
    pub(super) fn reinstate(&mut self, job: JobRef) -> bool {
        let entry = self.work.entry_of(job).map(|entry| entry as u32);
        let Some(carried) =
            self.work.machines.iter_mut().find(|it| it.withdrawn && it.unreported == entry)
        else {
            return false;
        };
        carried.withdrawn = false;
        self.changed_jobs.push(job);
        self.raise(Impact::KeepsOrder);
        true
    }

    pub(super) fn change_due(&mut self, job: JobRef, due: Due) -> Result<()> {
        let entry = self.open_entry(job)?;
        let old = std::mem::replace(&mut entry.due, due);
        entry.is_due_overridden |= old != due;
        self.raise(if old == due { Impact::SameDate } else { Impact::Reorders });
        self.changed_jobs.push(job);
        Ok(())
    }

    pub(super) fn change_release(&mut self, job: JobRef, release: Option<Release>) -> Result<()> {
        let (sent, batch) = (self.open_entry(job)?.released, self.batch(job.batch)?.clone());
        if sent > batch.routing(job.index).map_or(0, Routing::done_count) {
            let advice = if self.work.is_flow {
                "; UpdateJob, or `taktd job --release`, holds its next step"
            } else {
                ""
            };
            return Err(
                Reason::JobStarted.because(format!("job_id: the job has already started{advice}"))
            );
        }
        if batch.release(job.index) == release {
            self.raise(Impact::SameDate);
        } else {
            self.raise(Impact::Reorders);
            let mut changed = batch.job(job.index);
            if self.work.is_flow {
                changed.routing.keep_listing();
            }
            (changed.routing.release, changed.routing.is_held) = (release, release.is_some());
            self.rewrites.entry(job.batch).or_default().insert(job.index, changed);
        }
        self.changed_jobs.push(job);
        Ok(())
    }

    pub(super) fn hold(&mut self, job: JobRef, is_held: bool) -> Result<()> {
        self.cell().settings.require_flow("holds jobs")?;
        let entry = self.open_entry(job)?;
        // A hold for want of a part is not the planner's to lift.
        if is_held != (entry.is_held && !entry.lacks_part) {
            (entry.is_held, entry.lacks_part) = (is_held, false);
            self.raise(Impact::Reorders);
            self.changed_jobs.push(job);
        }
        Ok(())
    }

    /// A person has started the job's next operation, where the plan does not have it next.
    pub(super) fn fit_to(&mut self, choice: Choice) -> Result<()> {
        if self.change.started.is_none() {
            self.bring_back(choice)?;
            self.chosen = Some((choice.job, choice.machine));
            self.changed_jobs.push(choice.job);
            self.causes.machines.push(choice.machine);
            self.raise(Impact::KeepsOrder);
        }
        Ok(())
    }

    pub(super) fn open_entry(&mut self, job: JobRef) -> Result<&mut Entry> {
        let entry = self.work.entry_of(job).map(|index| &mut self.work.entries[index]);
        let closed = || Reason::JobNotOpen.because("job_id: the job has no unreleased operation");
        entry.filter(|entry| entry.remaining > 0).ok_or_else(closed)
    }

    /// As the commands so far have left it.
    pub(super) fn batch(&self, number: BatchNumber) -> Result<&Arc<Batch>> {
        let found = self.change.editions.get(&number).or(self.request.batches.get(&number));
        found.ok_or_else(|| Reason::Internal.because(format!("batch {number} was not looked up")))
    }

    /// Puts the rewritten jobs into new editions of their batches.
    pub(super) fn make_editions(&mut self) -> Result<()> {
        if self.rewrites.is_empty() {
            return Ok(());
        }
        let revision = self.cell().position.revision + 1;
        for (number, jobs) in std::mem::take(&mut self.rewrites) {
            let batch = Arc::new(self.batch(number)?.edition(&jobs));
            let entries = jobs
                .keys()
                .filter_map(|&index| self.work.entry_of(JobRef { batch: number, index }));
            let open = entries.map(|it| &self.work.entries[it]).filter(|entry| entry.remaining > 0);
            self.cell()
                .settings
                .require_runnable(open.map(|it| (&*batch, it.job.index, it.released)))?;
            if let Some(member) = self.work.members.iter_mut().find(|member| member.batch == number)
            {
                (member.edition, member.is_routed) = (revision, batch.is_routed());
            }
            let routed = Arc::make_mut(&mut self.change.next.routed);
            routed.remove(&number);
            routed.extend(batch.is_routed().then(|| (number, batch.clone())));
            self.change.editions.insert(number, batch);
        }
        self.require_within_limits()
    }
}
