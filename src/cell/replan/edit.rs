//! Changes to work that is already planned.

use std::sync::Arc;

use super::OrderList;
use crate::cell::{
    Batch, BatchNumber, Carried, Cause, Due, Ending, Entry, JobRef, OpenWork, Outcome, Release,
    Report, Revision,
};
use crate::error::{Reason, Result};
use crate::limits::Limits;

#[derive(Clone, Debug)]
pub enum Edit {
    Cancel(Selection),
    Due {
        job: JobRef,
        due: Due,
    },
    /// `batch` is the job's, as the latest plan has it.
    Release {
        job: JobRef,
        release: Option<Release>,
        batch: Arc<Batch>,
        limits: Limits,
    },
    /// The queue must be empty.
    Merge {
        list: Arc<OrderList>,
        limits: Limits,
    },
    /// A retry or a scrap.
    Report(Report),
}

#[derive(Clone, Debug)]
pub enum Selection {
    Batch(BatchNumber),
    /// Sorted.
    Jobs(Vec<JobRef>),
}

impl Edit {
    /// The last batch that must be planned before the edit can apply.
    pub fn batch(&self) -> Option<BatchNumber> {
        match self {
            Self::Cancel(Selection::Batch(batch)) => Some(*batch),
            Self::Cancel(Selection::Jobs(jobs)) => jobs.last().map(|job| job.batch),
            Self::Due { job, .. } | Self::Release { job, .. } => Some(job.batch),
            Self::Merge { .. } | Self::Report(_) => None,
        }
    }

    pub(super) fn cause(&self) -> Cause {
        match self {
            Self::Cancel(_) => Cause::Cancel,
            Self::Due { .. } => Cause::DueChange,
            Self::Release { .. } => Cause::ReleaseChange,
            Self::Merge { .. } => Cause::Merge,
            Self::Report(Report { outcome: Outcome::Scrap, .. }) => Cause::Scrap,
            Self::Report(_) => Cause::Retry,
        }
    }
}

impl Selection {
    pub fn contains(&self, job: JobRef) -> bool {
        match self {
            Self::Batch(batch) => job.batch == *batch,
            Self::Jobs(jobs) => jobs.binary_search(&job).is_ok(),
        }
    }
}

impl OpenWork {
    /// Gives the jobs that this changed, in order.
    pub(super) fn cancel(&mut self, selection: &Selection) -> Vec<JobRef> {
        let mut changed = Vec::new();
        let is_named = |entry: &&mut Entry| entry.remaining > 0 && selection.contains(entry.job);
        for entry in self.entries.iter_mut().filter(is_named) {
            (entry.remaining, entry.ending) = (0, Some(Ending::Cancelled));
            changed.push(entry.job);
        }
        for Carried { unreported, withdrawn, .. } in &mut self.machines {
            let entry = unreported.map(|entry| self.entries[entry as usize]);
            let is_named = |entry: &Entry| entry.ending.is_none() && selection.contains(entry.job);
            if let Some(entry) = entry.filter(|entry| !*withdrawn && is_named(entry)) {
                *withdrawn = true;
                changed.push(entry.job);
            }
        }
        changed.sort_unstable();
        changed
    }

    pub(super) fn open_entry(&mut self, job: JobRef) -> Result<&mut Entry> {
        let found = self.entries.binary_search_by_key(&job, |entry| entry.job).ok();
        let entry = found.map(|index| &mut self.entries[index]).filter(|entry| entry.remaining > 0);
        entry.ok_or_else(|| {
            Reason::JobNotOpen.because("job_id: the job has no unreleased operation")
        })
    }

    /// Jobs that have not started take their routes from the edition.
    pub(super) fn take_edition(&mut self, number: BatchNumber, batch: &Batch, revision: Revision) {
        let Some(member) = self.members.iter_mut().find(|member| member.batch == number) else {
            return;
        };
        (member.edition, member.is_routed) = (revision, batch.is_routed());
        let unstarted = |entry: &&mut Entry| entry.released == 0 && entry.remaining > 0;
        for entry in self.entries[member.entries.clone()].iter_mut().filter(unstarted) {
            let work = batch.work()[entry.job.index as usize];
            (entry.next_machine, entry.remaining) = (work.first_machine, work.operation_count);
        }
    }

    /// A retry or a scrap. Gives its job.
    pub(super) fn take_back(&mut self, Report { machine, outcome, .. }: Report) -> Result<JobRef> {
        let lost = || Reason::Internal.because("the plan has no job for the unreported event");
        let carried = self.machines.get_mut(machine.index()).ok_or_else(lost)?;
        let index = carried.unreported.take().ok_or_else(lost)?;
        let entry = &mut self.entries[index as usize];
        if std::mem::take(&mut carried.withdrawn) {
            entry.ending = Some(Ending::Cancelled);
        }
        if outcome == Outcome::Scrap {
            (entry.remaining, entry.ending) = (0, Some(Ending::Scrapped));
        } else {
            entry.released -= 1;
            entry.remaining += u32::from(entry.ending.is_none());
            entry.next_machine = entry.next_machine.alternated(1);
        }
        // The wait belongs after a step that went well.
        for part in self.held_parts.iter_mut().filter(|part| part.entry == index) {
            part.until = carried.busy_until;
        }
        self.held_parts.retain(|part| part.until > 0);
        Ok(entry.job)
    }
}
