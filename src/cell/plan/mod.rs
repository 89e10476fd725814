//! One revision in full: its jobs and each machine's operations. A plan never changes.
//!
//! What it has released is the start of each lane, up to the machines' heads.

mod baseline;
mod comparison;
mod due_times;
mod lane;
mod links;
mod open_work;
mod standing;
mod summary;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

pub use baseline::Handover;
pub use comparison::{Comparison, JobShift, Turn};
pub use lane::{Lane, Operation, Placement};
pub use links::{Link, Part, PartState};
pub use open_work::{Carried, Ending, Entry, HeldPart, Member, OpenWork};
pub use standing::{BatchProgress, Fate, Finish, Stage, Standing};
pub use summary::{CAUSES_NAMED, Cause, Causes, GoalFigures, Proof, ProofTimes, Subject, Summary};

use crate::cell::{BatchNumber, Due, JobRef, Machine, Position, Sequence, Sequences, Slot, Time};

#[derive(Debug)]
pub struct Plan {
    pub summary: Summary,
    pub work: OpenWork,
    /// For the machines that the cell had then.
    lanes: Vec<Lane>,
    /// That of [`Machine::OUTSIDE`], whose operations may overlap.
    outside: Lane,
    /// In a flow plan, for each operation of each lane: the machine of its job's previous one.
    previous_machines: Vec<Vec<Machine>>,
    /// For each entry.
    pub(super) last_operations: Vec<LastOperation>,
    /// For each member, once the whole plan has run.
    pub progress: Vec<BatchProgress>,
    /// See [`Plan::outline`].
    pub is_outline: bool,
    /// The open jobs and operations that its lanes lack: those on hold, and in an outline all.
    pub left_out: (usize, usize),
}

/// Where an entry's last operation is, if it has any in the plan.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LastOperation {
    pub machine: Machine,
    /// The operations of its lane up to and including it, or 0 if there is none.
    pub count: u32,
}

impl Plan {
    /// The placements come in order of start. `None` unless they are each entry's remaining
    /// operations, on the summary's machines.
    pub fn assemble(
        summary: Summary,
        work: OpenWork,
        placements: impl Iterator<Item = Placement>,
    ) -> Option<Self> {
        let (machines, remaining) =
            (summary.heads_before.len(), work.entries.iter().map(|entry| entry.planned() as usize));
        let share =
            remaining.sum::<usize>().min(summary.operation_count as usize) / machines.max(1);
        let mut lanes: Vec<_> =
            (0..machines).map(|_| Lane::with_capacity(share + share / 8)).collect();
        let mut outside = Lane::EMPTY;
        let unplaced = |entry: &Entry| (entry.released, LastOperation::default());
        let mut placed: Vec<_> = work.entries.iter().map(unplaced).collect();
        let (mut starts, mut unstarted) = (vec![None; work.members.len()], work.members.len());
        for Placement { machine, entry, slots, changeover } in placements {
            let lane = if machine == Machine::OUTSIDE {
                &mut outside
            } else {
                lanes.get_mut(machine.index())?
            };
            let (number, last) = placed.get_mut(entry as usize)?;
            if unstarted > 0 && last.count == 0 {
                let member =
                    work.members.partition_point(|member| member.entries.end <= entry as usize);
                unstarted -= usize::from(starts.get(member)?.is_none());
                starts[member].get_or_insert(summary.first_slot + slots.start);
            }
            *number = number.checked_add(1)?;
            lane.push(Operation {
                entry,
                number: *number,
                start: slots.start,
                end: slots.end,
                changeover,
            });
            *last = LastOperation { machine, count: lane.len() as u32 };
        }
        let is_whole =
            |(entry, (number, _)): (&Entry, &(u32, _))| number - entry.released == entry.planned();
        if !work.entries.iter().zip(&placed).all(is_whole) {
            return None;
        }
        lanes.iter_mut().for_each(Lane::shrink_to_fit);

        let last_operations = placed.iter().map(|&(_, last)| last).collect();
        let (previous_machines, progress) = Default::default();
        let mut plan = Self {
            left_out: work.held_size(),
            summary,
            work,
            lanes,
            outside,
            previous_machines,
            last_operations,
            progress,
            is_outline: false,
        };
        if plan.work.is_flow {
            plan.previous_machines = plan.find_previous_machines();
        }
        let progress = plan.work.members.iter().zip(starts).map(|(member, start)| {
            let progress = plan.progress_with(&member.past, member.entries.clone());
            BatchProgress { start: progress.start.or(start), ..progress }
        });
        plan.progress = progress.collect();
        Some(plan)
    }

    fn find_previous_machines(&self) -> Vec<Vec<Machine>> {
        let mut last_machines = vec![Machine::default(); self.work.entries.len()];
        for machine in self.machines() {
            if let Some(entry) = self.work.carried(machine).unreported {
                last_machines[entry as usize] = machine;
            }
        }
        let mut lanes: Vec<_> =
            self.lanes.iter().map(|lane| Vec::with_capacity(lane.len())).collect();
        for (machine, _, operation) in self.in_order(|_| 0..usize::MAX) {
            let before = std::mem::replace(&mut last_machines[operation.entry as usize], machine);
            lanes.get_mut(machine.index()).into_iter().for_each(|lane| lane.push(before));
        }
        lanes
    }

    /// Where the operation before this one in its job is, if that is not done.
    pub fn previous_machine(&self, machine: Machine, position: usize) -> Machine {
        let lane = self.previous_machines.get(machine.index());
        lane.and_then(|lane| lane.get(position)).copied().unwrap_or_default()
    }

    /// Only what was released up to `heads`, with no more of each job than its events need.
    pub fn excerpt(&self, heads: &Sequences) -> Option<Self> {
        let positions = |machine| 0..self.released_count(machine, heads);
        let operations: Vec<_> = self.in_order(positions).collect();
        let mut occurrences: Vec<_> =
            operations.iter().map(|(.., operation)| operation.entry).collect();
        occurrences.sort_unstable();
        let mut work = OpenWork {
            timeline: self.work.timeline.clone(),
            is_flow: self.work.is_flow,
            ..OpenWork::default()
        };
        for same in occurrences.chunk_by(u32::eq) {
            let (entry, remaining) = (self.work.entries[same[0] as usize], same.len() as u32);
            work.entries.push(Entry { remaining, due: Due::Never, due_slot: None, ..entry });
        }
        for same in work.entries.chunk_by(|left, right| left.job.batch == right.job.batch) {
            let first = work.members.last().map_or(0, |last| last.entries.end);
            let entries = first..first + same.len();
            let (batch, edition) = (same[0].job.batch, self.work.edition(same[0].job.batch));
            work.members.push(Member { batch, edition, entries, ..Member::default() });
        }
        occurrences.dedup();
        let placements = operations.into_iter().map(|(machine, _, operation)| Placement {
            machine,
            entry: occurrences.partition_point(|&other| other < operation.entry) as u32,
            slots: operation.start..operation.end,
            changeover: operation.changeover,
        });
        Self::assemble(self.summary.clone(), work, placements)
    }

    /// Stands in for it without its jobs and operations, which must be read again by whoever needs
    /// them. It has the figures, the batches' progress and the ends of what is released.
    pub fn outline(&self, heads: &Sequences) -> Self {
        let carried = |machine| {
            let carried = Carried { unreported: None, ..self.work.carried(machine).clone() };
            let last = self.last_released(machine, heads);
            last.map_or(carried.clone(), |it| Carried {
                busy_until: it.end,
                event_end: it.end,
                ..carried
            })
        };
        let member = |(member, progress): (&Member, &BatchProgress)| {
            let start =
                member.past.start.or(progress.start.filter(|_| self.unreleased_count(heads) == 0));
            Member {
                entries: 0..0,
                past: BatchProgress { start, ..BatchProgress::default() },
                ..*member
            }
        };
        let work = OpenWork {
            entries: Vec::new(),
            held_parts: Vec::new(),
            links: Vec::new(),
            members: self.work.members.iter().zip(&self.progress).map(member).collect(),
            machines: self.machines().map(carried).collect(),
            timeline: self.work.timeline.clone(),
            off_hours: self.work.off_hours.clone(),
            ..self.work
        };
        Self {
            summary: self.summary.clone(),
            work,
            lanes: vec![Lane::EMPTY; self.lanes.len()],
            outside: Lane::EMPTY,
            previous_machines: Vec::new(),
            last_operations: Vec::new(),
            progress: self.progress.clone(),
            is_outline: true,
            left_out: (
                self.left_out.0 + self.open_entries(heads).count(),
                self.left_out.1 + self.unreleased_count(heads),
            ),
        }
    }

    pub fn machines(&self) -> impl ExactSizeIterator<Item = Machine> + use<> {
        Machine::first(self.lanes.len())
    }

    /// Its machines, and the outside.
    pub fn places(&self) -> impl Iterator<Item = Machine> + use<> {
        self.machines().chain([Machine::OUTSIDE])
    }

    /// Empty for a machine that was added later.
    pub fn lane(&self, machine: Machine) -> &Lane {
        static NONE: Lane = Lane::EMPTY;
        let other = if machine == Machine::OUTSIDE { &self.outside } else { &NONE };
        self.lanes.get(machine.index()).unwrap_or(other)
    }

    /// The operations at some positions of each lane, by start and machine, each with its position.
    pub fn in_order(
        &self,
        positions: impl Fn(Machine) -> Range<usize>,
    ) -> impl Iterator<Item = (Machine, usize, Operation)> {
        let next = |machine: Machine, positions: Range<usize>| {
            let start = self.lane(machine).range(positions.clone()).next()?.start;
            Some(Reverse((start, machine, positions.start, positions.end)))
        };
        let mut heap: BinaryHeap<_> =
            self.places().filter_map(|machine| next(machine, positions(machine))).collect();
        std::iter::from_fn(move || {
            let mut first = heap.peek_mut()?;
            let Reverse((_, machine, position, end)) = *first;
            match next(machine, position + 1..end) {
                Some(following) => *first = following,
                None => drop(PeekMut::pop(first)),
            }
            Some((machine, position, self.lane(machine).get(position)?))
        })
    }

    pub fn entry(&self, operation: &Operation) -> &Entry {
        &self.work.entries[operation.entry as usize]
    }

    pub fn slot(&self, offset: i64) -> Slot {
        self.summary.first_slot + offset
    }

    pub fn offset(&self, slot: Slot) -> i64 {
        slot - self.summary.first_slot
    }

    /// The slot after the last.
    pub fn end(&self) -> Slot {
        self.slot(self.summary.makespan)
    }

    /// The sequence number of the machine's operation at `position`, if it is released from this plan.
    pub fn sequence(&self, machine: Machine, position: usize) -> Sequence {
        self.summary.heads_before[machine] + (position as i64 + 1)
    }

    /// How many of the machine's operations are released once the logs have these heads.
    pub fn released_count(&self, machine: Machine, heads: &Sequences) -> usize {
        ((heads[machine] - self.summary.heads_before[machine]).max(0) as usize)
            .min(self.lane(machine).len())
    }

    pub fn unreleased_count(&self, heads: &Sequences) -> usize {
        self.places()
            .map(|machine| self.lane(machine).len() - self.released_count(machine, heads))
            .sum()
    }

    pub fn next_operation(&self, machine: Machine, heads: &Sequences) -> Option<Operation> {
        self.lane(machine).get(self.released_count(machine, heads))
    }

    /// Each machine's first unreleased operation.
    pub fn next_operations(&self, heads: &Sequences) -> impl Iterator<Item = (Machine, Operation)> {
        let next = |machine| Some((machine, self.next_operation(machine, heads)?));
        self.machines().filter_map(next)
    }

    /// The machine's last released operation, unless that is of an earlier revision.
    pub fn last_released(&self, machine: Machine, heads: &Sequences) -> Option<Operation> {
        self.lane(machine).get(self.released_count(machine, heads).checked_sub(1)?)
    }

    /// When the machine's last released operation ends, or the first slot if that was earlier.
    pub fn busy_until(&self, machine: Machine, heads: &Sequences) -> Slot {
        let carried = || self.work.carried(machine).busy_until;
        self.slot(
            self.last_released(machine, heads).map_or_else(carried, |operation| operation.end),
        )
    }

    /// The machine's last event once all that starts before `frontier` is released.
    pub fn head_at(&self, machine: Machine, frontier: Slot) -> Sequence {
        self.summary.heads_before[machine]
            + self.lane(machine).begun_before(self.offset(frontier)) as i64
    }

    /// Whether a cell with this plan as its latest can be at this position.
    pub fn admits(&self, position: &Position) -> bool {
        (self.summary.first_slot..=self.end()).contains(&position.frontier)
            && Machine::first(self.lanes.len().max(position.heads.len())).all(|machine| {
                let (head, reported) = (position.heads[machine], position.reported[machine]);
                let heads = self.head_at(machine, position.frontier)
                    ..=self.last_head(machine, position.frontier);
                heads.contains(&head) && reported <= head
            })
    }

    /// Whether the next revision can have begun here. It may start later than operations that it
    /// took over, where slots went by while released ones ran.
    pub fn can_end_at(&self, first_slot: Slot, heads: &Sequences) -> bool {
        Machine::first(self.lanes.len().max(heads.len())).all(|machine| {
            (self.summary.heads_before[machine]..=self.last_head(machine, first_slot))
                .contains(&heads[machine])
        })
    }

    /// A flow cell can be any way ahead of its slot.
    fn last_head(&self, machine: Machine, slot: Slot) -> Sequence {
        self.head_at(machine, if self.work.is_flow { self.end() } else { slot })
    }

    pub fn has_held_jobs(&self) -> bool {
        self.progress.iter().any(|progress| progress.has_held_jobs)
    }

    pub fn entry_of(&self, job: JobRef) -> Option<usize> {
        self.work.entry_of(job)
    }

    pub fn member(&self, batch: BatchNumber) -> Option<(&Member, &BatchProgress)> {
        let members = &self.work.members;
        let index = members.binary_search_by_key(&batch, |member| member.batch).ok()?;
        Some((&members[index], &self.progress[index]))
    }

    /// The positions of a batch's entries with an index in `indices`.
    pub fn entries_of(&self, batch: BatchNumber, indices: Range<u32>) -> Range<usize> {
        let position =
            |index| self.work.entries.partition_point(|entry| entry.job < JobRef { batch, index });
        position(indices.start)..position(indices.end)
    }

    pub fn slot_start(&self, slot: Slot) -> Option<Time> {
        Some(self.work.timeline.as_ref()?.ruler().slot_start(self.offset(slot)))
    }

    /// The planned end of the slot before `frontier`.
    pub fn time_at(&self, frontier: Slot) -> Option<Time> {
        match self.offset(frontier) {
            0 => self.work.previous_end,
            offset => Some(self.work.timeline.as_ref()?.ruler().slot_end(offset - 1)),
        }
    }

    /// With the allocator's own bytes for each of its lists.
    pub fn memory_bytes(&self) -> usize {
        const FOR_EACH_MACHINE: usize = size_of::<Lane>() + size_of::<Carried>() + 160;
        let OpenWork { entries, members, held_parts, links, timeline, off_hours, .. } = &self.work;
        let lanes = self.lanes.iter().map(|lane| lane.memory_bytes() + FOR_EACH_MACHINE);
        let previous_machines =
            self.previous_machines.iter().map(|lane| size_of_val(lane.as_slice()));
        let progress = members.iter().map(|member| &member.past).chain(&self.progress);
        let last_events =
            progress.map(|it| it.last_events.capacity() * size_of::<(Machine, Sequence)>() + 32);
        2048 + lanes.chain(previous_machines).chain(last_events).sum::<usize>()
            + entries.capacity() * size_of::<Entry>()
            + self.last_operations.capacity() * size_of::<LastOperation>()
            + members.capacity() * (size_of::<Member>() + size_of::<BatchProgress>())
            + held_parts.capacity() * size_of::<HeldPart>()
            + links.capacity() * size_of::<Link>()
            + self.outside.memory_bytes()
            + timeline.as_ref().map_or(0, |timeline| timeline.calendar.memory_bytes())
            + off_hours.memory_bytes()
    }
}
