//! Where jobs and batches stand, read off a plan and the cell's position.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::due_times::Rulers;
use super::{Ending, Plan};
use crate::cell::{
    BatchNumber, Due, JobRef, Machine, Position, Revision, Sequence, Sequences, Slot, Time,
};

/// How far a job or a batch has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    Queued,
    Planned,
    Running,
    Released,
    Done,
    Cancelled,
    Scrapped,
}

/// A job as a revision left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Standing {
    pub index: u32,
    /// 0 while the job is queued.
    pub revision: Revision,
    pub released: u32,
    pub due: Due,
    pub due_slot: Option<Slot>,
    /// The moment that the due date means, in a cell with times.
    pub due_time: Option<Time>,
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Unplanned,
    /// It has no end until its hold is lifted.
    Held,
    Ended(Ending),
    Finishes(Finish),
}

/// A job's last operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finish {
    pub completion: Slot,
    pub time: Option<Time>,
    pub machine: Machine,
    pub sequence: Sequence,
}

impl Standing {
    pub fn queued(index: u32, due: Due) -> Self {
        Self {
            index,
            revision: Revision(0),
            released: 0,
            due,
            due_slot: None,
            due_time: None,
            fate: Fate::Unplanned,
        }
    }

    pub fn finish(&self) -> Option<Finish> {
        match self.fate {
            Fate::Finishes(finish) => Some(finish),
            _ => None,
        }
    }

    pub fn lateness(&self) -> Option<i64> {
        Some(self.finish()?.completion - self.due_slot?)
    }

    pub fn stage(&self, position: &Position) -> Stage {
        match self.fate {
            Fate::Unplanned => Stage::Queued,
            Fate::Held => unfinished_stage(self.released > 0),
            Fate::Ended(Ending::Cancelled) => Stage::Cancelled,
            Fate::Ended(Ending::Scrapped) => Stage::Scrapped,
            Fate::Ended(Ending::Done) => Stage::Done,
            Fate::Finishes(Finish { machine, sequence, .. }) => {
                live_stage(&[(machine, sequence)], self.released > 0, position)
            }
        }
    }
}

/// What decides a batch's stage.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct BatchProgress {
    pub cancelled: u32,
    pub scrapped: u32,
    /// The slot of its first operation.
    pub start: Option<Slot>,
    /// For the machines that finish any of its jobs, in order: the last event that does.
    pub last_events: Vec<(Machine, Sequence)>,
    /// A batch with such jobs stays in the plan, so this is never stored.
    #[serde(skip)]
    pub has_held_jobs: bool,
}

impl BatchProgress {
    pub fn stage(&self, job_count: u32, started: bool, position: &Position) -> Stage {
        if self.cancelled == job_count {
            Stage::Cancelled
        } else if self.cancelled.saturating_add(self.scrapped) == job_count {
            Stage::Scrapped
        } else if self.has_held_jobs {
            unfinished_stage(started)
        } else {
            live_stage(&self.last_events, started, position)
        }
    }
}

fn live_stage(last_events: &[(Machine, Sequence)], started: bool, position: &Position) -> Stage {
    let reached =
        |marks: &Sequences| last_events.iter().all(|&(machine, event)| event <= marks[machine]);
    match (reached(&position.reported), reached(&position.heads)) {
        (true, _) => Stage::Done,
        (_, true) => Stage::Released,
        _ => unfinished_stage(started),
    }
}

fn unfinished_stage(started: bool) -> Stage {
    if started { Stage::Running } else { Stage::Planned }
}

impl Plan {
    /// The standing of each of `entries` once the logs have these heads.
    pub fn standings(&self, entries: Range<usize>, heads: &Sequences) -> Vec<Standing> {
        let mut rulers = self.rulers();
        let released = self.released(entries.clone(), heads);
        entries
            .zip(released)
            .map(|(entry, released)| self.standing(entry, released, &mut rulers))
            .collect()
    }

    /// The same for entries picked from anywhere in the plan, each with its batch.
    pub fn standings_of(
        &self,
        entries: &[usize],
        heads: &Sequences,
    ) -> Vec<(BatchNumber, Standing)> {
        let first = entries.iter().copied().min().unwrap_or(0);
        let released = self.released(first..entries.iter().max().map_or(0, |last| last + 1), heads);
        let mut rulers = self.rulers();
        let standing = |&entry: &usize| {
            (
                self.work.entries[entry].job.batch,
                self.standing(entry, released[entry - first], &mut rulers),
            )
        };
        entries.iter().map(standing).collect()
    }

    /// For an entry that is neither held nor ended.
    pub fn completion(&self, entry: usize) -> Slot {
        self.slot(self.last_event(entry).2)
    }

    pub fn lateness(&self, entry: usize) -> Option<i64> {
        let job = &self.work.entries[entry];
        Some(
            self.completion(entry)
                - job.due_slot.filter(|_| job.ending.is_none() && !job.is_held)?,
        )
    }

    /// The late jobs whose last events are beyond these marks.
    pub fn late_count_after(&self, marks: &Sequences) -> usize {
        let entries = if self.summary.late_job_count > 0 { self.work.entries.len() } else { 0 };
        (0..entries)
            .filter(|&entry| self.lateness(entry) > Some(0) && self.ends_after(entry, marks))
            .count()
    }

    pub fn ends_after(&self, entry: usize, marks: &Sequences) -> bool {
        let (machine, sequence) = self.last_sequence(entry);
        let job = &self.work.entries[entry];
        job.is_held || (job.ending.is_none() && sequence > marks[machine])
    }

    /// The entries with unreleased operations.
    pub fn open_entries(&self, heads: &Sequences) -> impl Iterator<Item = usize> + use<'_> {
        let released: Vec<_> =
            self.machines().map(|machine| self.released_count(machine, heads)).collect();
        let any = if self.unreleased_count(heads) > 0 { self.last_operations.len() } else { 0 };
        (0..any).filter(move |&entry| {
            let last = self.last_operations[entry];
            last.count as usize > released.get(last.machine.index()).copied().unwrap_or(0)
        })
    }

    /// Whether an operation of one of the plan's batches has been released.
    pub fn has_started(&self, batch: BatchNumber, position: &Position) -> bool {
        let Some((member, progress)) = self.member(batch) else { return false };
        let has_own = |machine| {
            let mut released =
                self.lane(machine).range(0..self.released_count(machine, &position.heads));
            released.any(|operation| member.entries.contains(&(operation.entry as usize)))
        };
        member.past.start.is_some()
            || progress.start.is_some_and(|start| start < position.frontier)
            || (self.work.is_flow && self.machines().any(has_own))
    }

    /// Whether the plan has the job, and its last event is beyond these marks.
    pub fn is_short_of(&self, job: JobRef, marks: &Sequences) -> bool {
        self.entry_of(job).is_some_and(|entry| self.ends_after(entry, marks))
    }

    /// How many operations of each of `entries` are released, earlier revisions included.
    pub fn released(&self, entries: Range<usize>, heads: &Sequences) -> Vec<u32> {
        let jobs = self.work.entries[entries.clone()].iter();
        if self.unreleased_count(heads) == 0 {
            return jobs.map(|job| job.released + job.planned()).collect();
        }
        let mut released: Vec<_> = jobs.map(|job| job.released).collect();
        for machine in self.machines() {
            for operation in self.lane(machine).range(0..self.released_count(machine, heads)) {
                if entries.contains(&(operation.entry as usize)) {
                    released[operation.entry as usize - entries.start] += 1;
                }
            }
        }
        released
    }

    pub fn standing<'a>(
        &'a self,
        entry: usize,
        released: u32,
        rulers: &mut Rulers<'a>,
    ) -> Standing {
        let job = &self.work.entries[entry];
        let fate =
            job.ending.map(Fate::Ended).or(job.is_held.then_some(Fate::Held)).unwrap_or_else(
                || {
                    let (machine, sequence, end) = self.last_event(entry);
                    let time = match end {
                        0 => self.work.previous_end,
                        _ => rulers.plan.as_mut().map(|ruler| ruler.slot_end(end - 1)),
                    };
                    Fate::Finishes(Finish { completion: self.slot(end), time, machine, sequence })
                },
            );
        let revision = self.summary.revision;
        Standing {
            index: job.job.index,
            revision,
            released,
            due: job.due,
            due_slot: job.due_slot,
            due_time: self.due_time(entry, rulers),
            fate,
        }
    }

    /// `progress` with the ends of these entries added.
    pub fn progress_with(
        &self,
        progress: &BatchProgress,
        entries: impl Iterator<Item = usize>,
    ) -> BatchProgress {
        let mut progress = progress.clone();
        for entry in entries {
            match self.work.entries[entry].ending {
                Some(Ending::Cancelled) => {
                    progress.cancelled = progress.cancelled.saturating_add(1)
                }
                Some(Ending::Scrapped) => progress.scrapped = progress.scrapped.saturating_add(1),
                Some(Ending::Done) => {}
                None if self.work.entries[entry].is_held => progress.has_held_jobs = true,
                None => {
                    let (events, (machine, event)) =
                        (&mut progress.last_events, self.last_sequence(entry));
                    match events.binary_search_by_key(&machine, |&(machine, _)| machine) {
                        Ok(known) => events[known].1 = event.max(events[known].1),
                        Err(place) => events.insert(place, (machine, event)),
                    }
                }
            }
        }
        progress
    }

    /// The event of the entry's last operation. With none in the plan, that is an unreported one.
    pub fn last_sequence(&self, entry: usize) -> (Machine, Sequence) {
        let last = self.last_operations[entry];
        let awaits =
            |&machine: &Machine| self.work.carried(machine).unreported == Some(entry as u32);
        let machine = if last.count > 0 {
            last.machine
        } else {
            self.machines().find(awaits).unwrap_or_default()
        };
        (machine, self.summary.heads_before[machine] + last.count.into())
    }

    /// The same, and the end of that operation.
    fn last_event(&self, entry: usize) -> (Machine, Sequence, i64) {
        let (machine, sequence) = self.last_sequence(entry);
        let position = (self.last_operations[entry].count as usize).checked_sub(1);
        let operation = position.and_then(|position| self.lane(machine).get(position));
        (
            machine,
            sequence,
            operation.map_or(self.work.carried(machine).busy_until, |last| last.end),
        )
    }
}
