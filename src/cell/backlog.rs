//! What is left of a cell's work at its frontier, with an edit or new batches applied.

use super::{
    Accepted, Backlog, BatchNumber, Cell, Due, Ending, Entry, JobRef, Member, Outcome, Pacing,
    Plan, Progress, Report, Slot, Standing, Timeline,
};
use crate::error::{Reason, Result};
use crate::solver::Machine;

/// A change to work that is already planned.
#[derive(Clone, Debug)]
pub enum Edit {
    /// `jobs` are sorted indices, or `None` for the whole batch.
    Cancel {
        batch: BatchNumber,
        jobs: Option<Vec<u32>>,
    },
    Due {
        job: JobRef,
        due: Due,
    },
    /// A retry or a scrap.
    Report(Report),
}

impl Edit {
    /// The batch that must be planned before the edit can apply.
    pub fn batch(&self) -> Option<BatchNumber> {
        match self {
            Self::Cancel { batch, .. } | Self::Due { job: JobRef { batch, .. }, .. } => {
                Some(*batch)
            }
            Self::Report(_) => None,
        }
    }
}

/// What a replan leaves behind, for history.
#[derive(Debug, Default)]
pub struct Departures {
    /// Batches that have no entry any more. The old plan still answers for their jobs.
    pub batches: Vec<(BatchNumber, Progress)>,
    /// Jobs that left a batch that goes on.
    pub jobs: Vec<(BatchNumber, Vec<Standing>)>,
}

impl Cell {
    /// The plan's jobs at the frontier. What is left of a job is again a job of the same problem.
    pub(super) fn carry_over(&self) -> (Backlog, Departures) {
        let (mut backlog, mut departures) = (Backlog::default(), Departures::default());
        let Some(plan) = &self.plan else { return (backlog, departures) };
        let frontier = self.position.frontier;
        backlog.previous_end = plan.time_at(frontier);
        let unreported = Machine::BOTH.map(|machine| self.unreported_entry(plan, machine));
        let released = plan.released(0..plan.backlog.entries.len(), frontier);
        let mut ruler = plan.backlog.timeline.as_ref().map(Timeline::ruler);

        for (member, &progress) in plan.backlog.members.iter().zip(&plan.progress) {
            let (first, mut leaving) = (backlog.entries.len(), Vec::new());
            for index in member.entries.clone() {
                let entry = plan.backlog.entries[index];
                let ran = released[index] - entry.released;
                let waits = unreported.iter().position(|&entry| entry == Some(index as u32));
                if let Some(machine) = waits {
                    backlog.unreported[machine] = Some(backlog.entries.len() as u32);
                    backlog.withdrawn[machine] =
                        plan.backlog.withdrawn[machine] && frontier == plan.summary.first_slot;
                } else if ran == entry.remaining {
                    leaving.push(index);
                    continue;
                }
                backlog.entries.push(Entry {
                    next_machine: entry.next_machine.after(ran),
                    released: released[index],
                    remaining: entry.remaining - ran,
                    ..entry
                });
            }
            if backlog.entries.len() == first {
                departures.batches.push((member.batch, progress));
                continue;
            }
            let mut past = plan.progress_with(member.past, leaving.iter().copied());
            past.start = progress.start.filter(|&start| start < frontier);
            backlog.members.push(Member { entries: first..backlog.entries.len(), past, ..*member });
            if !leaving.is_empty() {
                let standing = |index| plan.standing(index, released[index], &mut ruler);
                departures.jobs.push((member.batch, leaving.into_iter().map(standing).collect()));
            }
        }
        (backlog, departures)
    }

    /// The entry whose operation the machine may still put back or scrap.
    fn unreported_entry(&self, plan: &Plan, machine: Machine) -> Option<u32> {
        let (side, position) = (machine.index(), &self.position);
        if self.settings.pacing != Pacing::Handshake
            || position.reported[side] == position.heads[side]
        {
            return None;
        }
        match position.heads[side] - plan.summary.heads_before[side] {
            0 => plan.backlog.unreported[side],
            released => Some(plan.lane(machine)[released as usize - 1].entry),
        }
    }
}

impl Backlog {
    pub(super) fn add(&mut self, accepted: &Accepted, origin: Slot) {
        let (batch, first) = (accepted.number, self.entries.len());
        self.entries.extend(accepted.batch.work().iter().zip(0..).map(|(work, index)| Entry {
            job: JobRef { batch, index },
            next_machine: work.first_machine,
            released: 0,
            remaining: work.operation_count,
            due: work.due,
            due_slot: None,
            ending: None,
        }));
        let entries = first..self.entries.len();
        self.members.push(Member { batch, origin, entries, past: Progress::default() });
    }

    /// Returns whether the edit calls for a revision.
    pub(super) fn apply(&mut self, edit: &Edit) -> Result<bool> {
        match edit {
            Edit::Cancel { batch, jobs } => {
                let named = |job: JobRef| {
                    job.batch == *batch
                        && jobs.as_ref().is_none_or(|jobs| jobs.binary_search(&job.index).is_ok())
                };
                let mut any = false;
                for entry in
                    self.entries.iter_mut().filter(|entry| entry.remaining > 0 && named(entry.job))
                {
                    (entry.remaining, entry.ending, any) = (0, Some(Ending::Cancelled), true);
                }
                for (unreported, withdrawn) in self.unreported.iter().zip(&mut self.withdrawn) {
                    let entry = unreported.map(|entry| self.entries[entry as usize]);
                    if !*withdrawn
                        && entry.is_some_and(|entry| entry.ending.is_none() && named(entry.job))
                    {
                        (*withdrawn, any) = (true, true);
                    }
                }
                return Ok(any);
            }
            Edit::Due { job, due } => {
                let entry =
                    self.entries.iter_mut().find(|entry| entry.job == *job && entry.remaining > 0);
                let closed =
                    || Reason::JobNotOpen.because("job_id: the job has no unreleased operation");
                entry.ok_or_else(closed)?.due = *due;
            }
            Edit::Report(Report { machine, outcome, .. }) => {
                let lost =
                    || Reason::Internal.because("the plan has no job for the unreported event");
                let index = self.unreported[machine.index()].take().ok_or_else(lost)?;
                let entry = &mut self.entries[index as usize];
                if std::mem::take(&mut self.withdrawn[machine.index()]) {
                    entry.ending = Some(Ending::Cancelled);
                }
                if *outcome == Outcome::Scrap {
                    (entry.remaining, entry.ending) = (0, Some(Ending::Scrapped));
                } else {
                    entry.released -= 1;
                    entry.remaining += u32::from(entry.ending.is_none());
                    entry.next_machine = *machine;
                }
            }
        }
        Ok(true)
    }

    /// Turns due dates into slots. A job with nothing left to plan keeps the slot that it had.
    pub(super) fn settle_due_slots(&mut self, first_slot: Slot) {
        let mut ruler = self.timeline.as_ref().map(Timeline::ruler);
        for member in &self.members {
            for entry in &mut self.entries[member.entries.clone()] {
                entry.due_slot = match entry.due {
                    Due::Never => None,
                    Due::Slots(slots) => Some(member.origin + slots),
                    Due::Time(_) if entry.remaining == 0 => entry.due_slot,
                    Due::Time(time) => {
                        ruler.as_mut().map(|ruler| first_slot + ruler.slots_by(time))
                    }
                };
            }
        }
    }
}
