//! One revision in full: its jobs and each machine's operations. A plan never changes.

use std::ops::Range;

use super::{
    BatchNumber, Due, JobRef, Position, Progress, Sequence, Slot, Summary, Time, Timeline,
};
use crate::solver::Machine;

const READ_AHEAD_SLOTS: u32 = 512;

/// What was left of a job at the plan's first slot. A job with nothing left is here only if it
/// ended in this revision or an operation of it may yet come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub job: JobRef,
    pub next_machine: Machine,
    pub released: u32,
    pub remaining: u32,
    pub due: Due,
    pub due_slot: Option<Slot>,
    pub ending: Option<Ending>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Cancelled,
    Scrapped,
}

/// A batch that has entries in the plan.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub batch: BatchNumber,
    /// Where the batch's `Due::Slots` count from.
    pub origin: Slot,
    pub entries: Range<usize>,
    /// What the batch had behind it when the plan was made.
    pub past: Progress,
}

/// An operation in its machine's lane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// From the plan's first slot.
    pub offset: u32,
    pub entry: u32,
    /// Which of the job's operations this is, from 1.
    pub number: u32,
}

/// The part of a plan that is decided before its operations are placed.
#[derive(Debug, Default)]
pub struct Backlog {
    /// Sorted by job.
    pub entries: Vec<Entry>,
    /// Sorted by batch.
    pub members: Vec<Member>,
    /// The entry whose operation each machine had yet to report, in a handshake cell.
    pub unreported: [Option<u32>; 2],
    /// Whether that job was cancelled with nothing left to drop, so that a retry must not revive it.
    pub withdrawn: [bool; 2],
    pub timeline: Option<Timeline>,
    /// The planned end of the slot before the first.
    pub previous_end: Option<Time>,
}

#[derive(Debug)]
pub struct Plan {
    pub summary: Summary,
    pub backlog: Backlog,
    pub(super) lanes: [Vec<Step>; 2],
    /// For each entry, from the first slot.
    pub(super) completions: Vec<u32>,
    /// For each member, once the whole plan has run.
    pub(super) progress: Vec<Progress>,
}

impl Plan {
    /// `entry_at` gives the entry that a machine runs at an offset. `None` unless that makes each
    /// entry's remaining operations, in order and on the right machines.
    pub fn assemble(
        summary: Summary,
        backlog: Backlog,
        entry_at: impl Fn(Machine, u32) -> Option<usize>,
    ) -> Option<Self> {
        struct Cursor {
            number: u32,
            completion: u32,
            start: u32,
            machine: Machine,
        }
        let unstarted = |entry: &Entry| Cursor {
            number: entry.released,
            completion: 0,
            start: u32::MAX,
            machine: entry.next_machine,
        };
        let mut cursors: Vec<_> = backlog.entries.iter().map(unstarted).collect();
        let mut lanes = [(); 2].map(|()| Vec::with_capacity(summary.makespan as usize));
        for offset in 0..summary.makespan {
            // Read in a short loop of their own, the coming cursors load from memory together.
            if offset % READ_AHEAD_SLOTS == 0 {
                let coming = offset..summary.makespan.min(offset + READ_AHEAD_SLOTS);
                let number = |machine, offset| {
                    entry_at(machine, offset)
                        .and_then(|entry| cursors.get(entry))
                        .map_or(0, |cursor| cursor.number)
                };
                std::hint::black_box(coming.fold(0, |bits, offset| {
                    bits ^ number(Machine::First, offset) ^ number(Machine::Second, offset)
                }));
            }
            for machine in Machine::BOTH {
                let Some(entry) = entry_at(machine, offset) else { continue };
                let cursor = cursors.get_mut(entry)?;
                if cursor.machine != machine || cursor.completion > offset {
                    return None;
                }
                *cursor = Cursor {
                    number: cursor.number.checked_add(1)?,
                    completion: offset + 1,
                    start: cursor.start.min(offset),
                    machine: machine.after(1),
                };
                lanes[machine.index()].push(Step {
                    offset,
                    entry: entry as u32,
                    number: cursor.number,
                });
            }
        }
        let whole =
            |(entry, cursor): (&Entry, &Cursor)| cursor.number - entry.released == entry.remaining;
        if !backlog.entries.iter().zip(&cursors).all(whole) {
            return None;
        }
        lanes.iter_mut().for_each(Vec::shrink_to_fit);

        let completions = cursors.iter().map(|cursor| cursor.completion).collect();
        let mut plan = Self { summary, backlog, lanes, completions, progress: Vec::new() };
        let progress = plan.backlog.members.iter().map(|member| {
            let mut progress = plan.progress_with(member.past, member.entries.clone());
            let start = cursors[member.entries.clone()].iter().map(|cursor| cursor.start).min();
            let start = start.filter(|&start| start != u32::MAX).map(|start| plan.slot(start));
            progress.start = progress.start.or(start);
            progress
        });
        plan.progress = progress.collect();
        Some(plan)
    }

    pub fn lane(&self, machine: Machine) -> &[Step] {
        &self.lanes[machine.index()]
    }

    pub fn entry(&self, step: &Step) -> &Entry {
        &self.backlog.entries[step.entry as usize]
    }

    pub fn slot(&self, offset: u32) -> Slot {
        self.summary.first_slot + i64::from(offset)
    }

    /// The slot after the last.
    pub fn end(&self) -> Slot {
        self.slot(self.summary.makespan)
    }

    /// How many of the machine's steps lie before `slot`.
    pub fn steps_before(&self, machine: Machine, slot: Slot) -> usize {
        let offset = slot - self.summary.first_slot;
        self.lane(machine).partition_point(|step| i64::from(step.offset) < offset)
    }

    /// The sequence number of the machine's step at `position`, if it is released from this plan.
    pub fn sequence(&self, machine: Machine, position: usize) -> Sequence {
        self.summary.heads_before[machine.index()] + (position as i64 + 1)
    }

    /// The machine's last event once the frontier is at `slot`.
    pub fn head_at(&self, machine: Machine, slot: Slot) -> Sequence {
        self.summary.heads_before[machine.index()] + self.steps_before(machine, slot) as i64
    }

    /// Whether a cell with this plan as its latest can be at this position.
    pub fn admits(&self, position: &Position) -> bool {
        (self.summary.first_slot..=self.end()).contains(&position.frontier)
            && Machine::BOTH.into_iter().all(|machine| {
                let head = self.head_at(machine, position.frontier);
                position.heads[machine.index()] == head
                    && position.reported[machine.index()] <= head
            })
    }

    pub fn member(&self, batch: BatchNumber) -> Option<(&Member, Progress)> {
        let members = &self.backlog.members;
        let index = members.binary_search_by_key(&batch, |member| member.batch).ok()?;
        Some((&members[index], self.progress[index]))
    }

    /// The positions of a batch's entries with an index in `indices`.
    pub fn entries_of(&self, batch: BatchNumber, indices: Range<u32>) -> Range<usize> {
        let position = |index| {
            self.backlog.entries.partition_point(|entry| entry.job < JobRef { batch, index })
        };
        position(indices.start)..position(indices.end)
    }

    pub fn slot_start(&self, slot: Slot) -> Option<Time> {
        Some(self.backlog.timeline.as_ref()?.ruler().slot_start(slot - self.summary.first_slot))
    }

    /// The planned end of the slot before `frontier`.
    pub fn time_at(&self, frontier: Slot) -> Option<Time> {
        match frontier - self.summary.first_slot {
            0 => self.backlog.previous_end,
            offset => Some(self.backlog.timeline.as_ref()?.ruler().slot_end(offset - 1)),
        }
    }

    pub fn memory_bytes(&self) -> usize {
        let steps = self.lanes.iter().map(Vec::len).sum::<usize>() * size_of::<Step>();
        let members = self.progress.len() * (size_of::<Member>() + size_of::<Progress>());
        1024 + steps + members + self.completions.len() * (size_of::<Entry>() + 4)
    }
}
