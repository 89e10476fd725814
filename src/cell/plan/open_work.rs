//! What there is to plan: the part of a plan that is known before its operations are placed.

use std::ops::Range;

use super::{BatchProgress, Link};
use crate::cell::{
    Batch, BatchNumber, Due, JobRef, Machine, OffHours, Revision, Routing, Slot, Time, Timeline,
    Work,
};

/// The open work and the state of the machines at a plan's first slot.
#[derive(Debug, Default)]
pub struct OpenWork {
    /// Sorted by job.
    pub entries: Vec<Entry>,
    /// Sorted by batch.
    pub members: Vec<Member>,
    pub machines: Vec<Carried>,
    /// Sorted by entry.
    pub held_parts: Vec<HeldPart>,
    /// Sorted by assembly, and then in the order of its route.
    pub links: Vec<Link>,
    pub timeline: Option<Timeline>,
    pub off_hours: OffHours,
    /// The planned end of the slot before the first.
    pub previous_end: Option<Time>,
    /// Whether it is for flow pacing, where each lane is released at its own pace.
    pub is_flow: bool,
}

/// What was left of a job at the plan's first slot. A job with nothing left is here only if it
/// ended in this revision or an operation of it may yet come back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub job: JobRef,
    /// 0 or 1. It means nothing for a job with a route.
    pub next_machine: Machine,
    pub released: u32,
    pub remaining: u32,
    pub due: Due,
    pub due_slot: Option<Slot>,
    pub ending: Option<Ending>,
    /// It is on hold, so it is open and the plan has none of its operations.
    pub is_held: bool,
    /// No planner asked for that hold: one of its parts is cancelled, scrapped or on hold.
    pub lacks_part: bool,
    /// Its due date is a planner's, and not from a list.
    pub is_due_overridden: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Cancelled,
    Scrapped,
    /// It is finished, but not by a plain report of its last planned operation. A fact says when.
    Done,
}

/// A batch that has entries in the plan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Member {
    pub batch: BatchNumber,
    /// Where the batch's due dates and releases in slots count from.
    pub origin: Slot,
    pub entries: Range<usize>,
    /// A slot and its start in the first plan that gave the batch times, unless that is this one.
    pub anchor: Option<(Slot, Time)>,
    /// The revision that last changed a route, a release or attributes in the batch, or 0.
    pub edition: Revision,
    /// Whether a replan needs the batch itself, for its routes and releases.
    pub is_routed: bool,
    /// What the batch had behind it when the plan was made.
    pub past: BatchProgress,
}

/// What a machine brings into a plan from the revisions before.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Carried {
    /// Empty until it has run a step that has one.
    pub family: String,
    /// The slots for which its last released operation still holds it.
    pub busy_until: i64,
    /// The same by that operation's event, which knew nothing of later off time.
    pub event_end: i64,
    /// In a flow plan, the working time that that operation had left. Below zero, it was over its time,
    /// which a handshake plan records too.
    pub work_left: i64,
    /// The entry whose operation it had yet to report, in a cell that awaits reports.
    pub unreported: Option<u32>,
    /// Whether that job was cancelled with nothing left to drop, so that a retry must not revive it.
    pub withdrawn: bool,
}

/// A part that is still in a machine, or resting, at the plan's first slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HeldPart {
    pub entry: u32,
    /// The machine, while it is in one.
    pub machine: Option<Machine>,
    /// The slots until its next operation may start.
    pub until: i64,
}

impl Entry {
    /// How many of its operations the plan has.
    pub fn planned(&self) -> u32 {
        if self.is_held { 0 } else { self.remaining }
    }

    /// Drops what is left of it.
    pub fn end(&mut self, ending: Ending) {
        (self.remaining, self.ending, self.is_held) = (0, Some(ending), false);
    }

    /// Moves it to where `behind` of the job's operations are sent or done.
    pub fn place(&mut self, work: Work, behind: u32) {
        (self.released, self.remaining) = (behind, work.operation_count.saturating_sub(behind));
        self.next_machine = work.first_machine.alternated(behind);
    }

    /// Leaves out what the job came with as done or cancelled.
    fn take_headway(&mut self, work: Work, routing: &Routing) {
        self.place(work, routing.done_count());
        if routing.is_cancelled {
            self.end(Ending::Cancelled);
        } else if self.remaining == 0 {
            self.end(Ending::Done);
        }
    }

    pub fn is_open_and_dated(&self) -> bool {
        self.remaining > 0 && self.due != Due::Never
    }

    pub fn unstarted(job: JobRef, work: &Work) -> Self {
        Self {
            job,
            next_machine: work.first_machine,
            released: 0,
            remaining: work.operation_count,
            due: work.due,
            due_slot: None,
            ending: None,
            is_held: false,
            lacks_part: false,
            is_due_overridden: false,
        }
    }
}

impl OpenWork {
    pub fn carried(&self, machine: Machine) -> &Carried {
        static UNUSED: Carried = Carried {
            family: String::new(),
            busy_until: 0,
            event_end: 0,
            work_left: 0,
            unreported: None,
            withdrawn: false,
        };
        self.machines.get(machine.index()).unwrap_or(&UNUSED)
    }

    pub fn held_until(&self, entry: usize) -> i64 {
        let found = self.held_parts.binary_search_by_key(&entry, |part| part.entry as usize);
        found.map_or(0, |index| self.held_parts[index].until)
    }

    pub fn entry_of(&self, job: JobRef) -> Option<usize> {
        self.entries.binary_search_by_key(&job, |entry| entry.job).ok()
    }

    pub fn member(&self, batch: BatchNumber) -> Option<&Member> {
        let found = self.members.binary_search_by_key(&batch, |member| member.batch);
        found.ok().map(|index| &self.members[index])
    }

    pub fn edition(&self, batch: BatchNumber) -> Revision {
        self.member(batch).map_or(Revision(0), |member| member.edition)
    }

    /// The jobs and operations to plan.
    pub fn size(&self) -> (usize, usize) {
        count(self.entries.iter().map(Entry::planned))
    }

    /// The jobs that are on hold, and the operations that they have left.
    pub fn held_size(&self) -> (usize, usize) {
        count(self.entries.iter().filter(|entry| entry.is_held).map(|entry| entry.remaining))
    }

    pub fn add(&mut self, batch: BatchNumber, jobs: &Batch, origin: Slot) {
        let first = self.entries.len();
        let entry = |(work, index)| Entry::unstarted(JobRef { batch, index }, work);
        self.entries.extend(jobs.work().iter().zip(0..).map(entry));
        for (index, routing) in jobs.routings() {
            self.entries[first + *index as usize]
                .take_headway(jobs.work()[*index as usize], routing);
        }
        let entries = first..self.entries.len();
        self.members.push(Member {
            batch,
            origin,
            anchor: None,
            edition: Revision(0),
            entries,
            is_routed: jobs.is_routed(),
            past: BatchProgress::default(),
        });
    }

    /// Turns due dates into slots. A job with nothing left to plan keeps the slot that it had.
    pub fn settle_due_slots(&mut self, first_slot: Slot) {
        let mut ruler = self.timeline.as_ref().map(Timeline::ruler);
        for member in &self.members {
            for entry in &mut self.entries[member.entries.clone()] {
                entry.due_slot = match entry.due {
                    Due::Never => None,
                    Due::Slots(slots) => Some(member.origin + slots),
                    Due::Time(_) if entry.remaining == 0 && entry.due_slot.is_some() => {
                        entry.due_slot
                    }
                    Due::Time(time) => {
                        ruler.as_mut().map(|ruler| first_slot + ruler.slots_by(time))
                    }
                };
            }
        }
    }
}

/// From each job's operations: how many jobs have any, and how many operations there are.
fn count(operations: impl Iterator<Item = u32>) -> (usize, usize) {
    operations
        .fold((0, 0), |(jobs, total), own| (jobs + usize::from(own > 0), total + own as usize))
}
