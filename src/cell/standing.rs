//! Where jobs and batches stand, read off a plan and the cell's position.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{
    BatchNumber, Due, Ending, Plan, Position, Revision, Ruler, Sequence, Slot, Time, Timeline,
};
use crate::solver::Machine;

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
    pub fate: Fate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Unplanned,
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
            Fate::Ended(Ending::Cancelled) => Stage::Cancelled,
            Fate::Ended(Ending::Scrapped) => Stage::Scrapped,
            Fate::Finishes(Finish { machine, sequence, .. }) => {
                let mut last_events = [Sequence(0); 2];
                last_events[machine.index()] = sequence;
                live_stage(last_events, self.released > 0, position)
            }
        }
    }
}

/// What decides a batch's stage.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub cancelled: u32,
    pub scrapped: u32,
    /// The slot of its first operation.
    pub start: Option<Slot>,
    /// On each machine, the last event that finishes one of its jobs.
    pub last_events: [Sequence; 2],
}

impl Progress {
    pub fn stage(&self, job_count: u32, position: &Position) -> Stage {
        if self.cancelled == job_count {
            Stage::Cancelled
        } else if self.cancelled.saturating_add(self.scrapped) == job_count {
            Stage::Scrapped
        } else {
            let started = self.start.is_some_and(|start| start < position.frontier);
            live_stage(self.last_events, started, position)
        }
    }
}

fn live_stage(last_events: [Sequence; 2], started: bool, position: &Position) -> Stage {
    let reached = |marks: [Sequence; 2]| last_events[0] <= marks[0] && last_events[1] <= marks[1];
    match (reached(position.reported), reached(position.heads), started) {
        (true, _, _) => Stage::Done,
        (_, true, _) => Stage::Released,
        (_, _, true) => Stage::Running,
        _ => Stage::Planned,
    }
}

impl Plan {
    /// The standing of each of `entries` once the frontier is at `frontier`.
    pub fn standings(&self, entries: Range<usize>, frontier: Slot) -> Vec<Standing> {
        let mut ruler = self.backlog.timeline.as_ref().map(Timeline::ruler);
        let released = self.released(entries.clone(), frontier);
        entries
            .zip(released)
            .map(|(entry, released)| self.standing(entry, released, &mut ruler))
            .collect()
    }

    /// The same for entries picked from anywhere in the plan, each with its batch.
    pub fn standings_of(&self, entries: &[usize], frontier: Slot) -> Vec<(BatchNumber, Standing)> {
        let first = entries.iter().copied().min().unwrap_or(0);
        let released =
            self.released(first..entries.iter().max().map_or(0, |last| last + 1), frontier);
        let mut ruler = self.backlog.timeline.as_ref().map(Timeline::ruler);
        let standing = |&entry: &usize| {
            (
                self.backlog.entries[entry].job.batch,
                self.standing(entry, released[entry - first], &mut ruler),
            )
        };
        entries.iter().map(standing).collect()
    }

    pub fn lateness(&self, entry: usize) -> Option<i64> {
        let job = &self.backlog.entries[entry];
        Some(self.slot(self.completions[entry]) - job.due_slot.filter(|_| job.ending.is_none())?)
    }

    /// Up to `most` late entries with their lateness, the latest first.
    pub fn latest_entries(&self, most: usize) -> Vec<(usize, i64)> {
        let open = self.open_entries(self.summary.first_slot);
        let mut late: Vec<_> = open
            .filter_map(|entry| Some((entry, self.lateness(entry).filter(|&slots| slots > 0)?)))
            .collect();
        let order = |&(entry, slots): &(usize, i64)| (std::cmp::Reverse(slots), entry);
        if late.len() > most {
            late.select_nth_unstable_by_key(most, order);
            late.truncate(most);
        }
        late.sort_by_key(order);
        late
    }

    /// The entries with operations at or beyond `frontier`.
    pub fn open_entries(&self, frontier: Slot) -> impl Iterator<Item = usize> {
        let offset = frontier - self.summary.first_slot;
        let any = if frontier < self.end() { self.completions.len() } else { 0 };
        (0..any).filter(move |&entry| i64::from(self.completions[entry]) > offset)
    }

    /// How many operations of each of `entries` lie before `frontier`, earlier revisions included.
    pub(super) fn released(&self, entries: Range<usize>, frontier: Slot) -> Vec<u32> {
        let jobs = self.backlog.entries[entries.clone()].iter();
        if frontier >= self.end() {
            return jobs.map(|job| job.released + job.remaining).collect();
        }
        let mut released: Vec<_> = jobs.map(|job| job.released).collect();
        for machine in Machine::BOTH {
            for step in &self.lane(machine)[..self.steps_before(machine, frontier)] {
                if entries.contains(&(step.entry as usize)) {
                    released[step.entry as usize - entries.start] += 1;
                }
            }
        }
        released
    }

    pub(super) fn standing(
        &self,
        entry: usize,
        released: u32,
        ruler: &mut Option<Ruler>,
    ) -> Standing {
        let job = &self.backlog.entries[entry];
        let fate = job.ending.map(Fate::Ended).unwrap_or_else(|| {
            let (machine, completion) =
                (self.last_machine(entry), self.slot(self.completions[entry]));
            let time = match self.completions[entry] {
                0 => self.backlog.previous_end,
                offset => ruler.as_mut().map(|ruler| ruler.slot_end(i64::from(offset) - 1)),
            };
            let sequence = self.head_at(machine, completion);
            Fate::Finishes(Finish { completion, time, machine, sequence })
        });
        let revision = self.summary.revision;
        Standing {
            index: job.job.index,
            revision,
            released,
            due: job.due,
            due_slot: job.due_slot,
            fate,
        }
    }

    /// `progress` with the ends of these entries added.
    pub(super) fn progress_with(
        &self,
        mut progress: Progress,
        entries: impl Iterator<Item = usize>,
    ) -> Progress {
        let mut last = [None; 2];
        for entry in entries {
            match self.backlog.entries[entry].ending {
                Some(Ending::Cancelled) => {
                    progress.cancelled = progress.cancelled.saturating_add(1)
                }
                Some(Ending::Scrapped) => progress.scrapped = progress.scrapped.saturating_add(1),
                None => {
                    let last = &mut last[self.last_machine(entry).index()];
                    *last = Some(self.completions[entry]).max(*last);
                }
            }
        }
        for machine in Machine::BOTH {
            if let Some(completion) = last[machine.index()] {
                let event = &mut progress.last_events[machine.index()];
                *event = self.head_at(machine, self.slot(completion)).max(*event);
            }
        }
        progress
    }

    fn last_machine(&self, entry: usize) -> Machine {
        let job = &self.backlog.entries[entry];
        job.next_machine.after(job.remaining).after(1)
    }
}
