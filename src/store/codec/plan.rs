//! A revision's jobs and operations. Its summary has its own row.

use std::sync::Arc;

use prost::Message;

use super::{Blob, Traits};
use crate::cell::{
    Backlog, BatchNumber, Calendar, Due, Entry, JobRef, Member, Plan, Progress, Sequence, Slot,
    Summary, Time, Timeline,
};
use crate::solver::Machine;

#[derive(Message)]
struct Columns {
    #[prost(message, repeated, tag = "1")]
    members: Vec<StoredMember>,
    #[prost(message, required, tag = "2")]
    traits: Traits,
    /// How many of its batch's jobs each entry skips.
    #[prost(uint32, repeated, tag = "3")]
    index_gaps: Vec<u32>,
    #[prost(uint32, repeated, tag = "4")]
    released: Vec<u32>,
    #[prost(uint32, repeated, tag = "5")]
    remaining: Vec<u32>,
    /// For the entries with a due time only.
    #[prost(sint64, repeated, tag = "6")]
    timed_due_slots: Vec<i64>,
    /// At `2 * offset + machine`: the entry plus one, or 0 when idle, XOR the same for the other
    /// machine a slot earlier. A job that runs on without a wait is all zeros.
    #[prost(uint32, repeated, tag = "7")]
    grid: Vec<u32>,
    #[prost(uint32, optional, tag = "8")]
    unreported_0: Option<u32>,
    #[prost(uint32, optional, tag = "9")]
    unreported_1: Option<u32>,
    /// The cell's hours as JSON, since they may change later and these times may not.
    #[prost(string, optional, tag = "10")]
    hours: Option<String>,
    #[prost(sint64, optional, tag = "11")]
    previous_end: Option<i64>,
    #[prost(bool, tag = "12")]
    withdrawn_0: bool,
    #[prost(bool, tag = "13")]
    withdrawn_1: bool,
}

#[derive(Message)]
struct StoredMember {
    #[prost(int64, tag = "1")]
    batch: i64,
    #[prost(int64, tag = "2")]
    origin: i64,
    #[prost(uint32, tag = "3")]
    entry_count: u32,
    #[prost(uint32, tag = "4")]
    cancelled: u32,
    #[prost(uint32, tag = "5")]
    scrapped: u32,
    #[prost(int64, optional, tag = "6")]
    start: Option<i64>,
    #[prost(int64, tag = "7")]
    last_event_0: i64,
    #[prost(int64, tag = "8")]
    last_event_1: i64,
}

pub fn encode_plan(plan: &Plan) -> Blob {
    let Backlog { entries, members, unreported, withdrawn, timeline, previous_end } = &plan.backlog;
    let mut grid = vec![0; 2 * plan.summary.makespan as usize];
    for machine in Machine::BOTH {
        for step in plan.lane(machine) {
            grid[2 * step.offset as usize + machine.index()] = step.entry + 1;
        }
    }
    for position in (2..grid.len()).rev() {
        grid[position] ^= grid[(position ^ 1) - 2];
    }
    let mut index_gaps = Vec::with_capacity(entries.len());
    for member in members {
        let mut next = 0;
        let gap =
            |entry: &Entry| entry.job.index - std::mem::replace(&mut next, entry.job.index + 1);
        index_gaps.extend(entries[member.entries.clone()].iter().map(gap));
    }
    let timed = entries.iter().filter(|entry| matches!(entry.due, Due::Time(_)));
    Blob::pack(&Columns {
        members: members.iter().map(StoredMember::of).collect(),
        traits: Traits::of(
            entries.iter().map(|entry| (entry.next_machine, entry.due, entry.ending)),
        ),
        index_gaps,
        released: entries.iter().map(|entry| entry.released).collect(),
        remaining: entries.iter().map(|entry| entry.remaining).collect(),
        timed_due_slots: timed.map(|entry| entry.due_slot.unwrap_or_default().0).collect(),
        grid,
        unreported_0: unreported[0],
        unreported_1: unreported[1],
        withdrawn_0: withdrawn[0],
        withdrawn_1: withdrawn[1],
        hours: timeline.as_ref().map(|timeline| crate::store::json(&timeline.calendar.hours)),
        previous_end: previous_end.map(|time| time.0),
    })
}

pub fn decode_plan(summary: Summary, blob: &Blob) -> Option<Plan> {
    let mut columns: Columns = blob.unpack()?;
    let mut backlog = columns.backlog()?;
    if let Some(hours) = &columns.hours {
        let calendar = Calendar::new(&serde_json::from_str(hours).ok()?).ok()??;
        backlog.timeline = Some(Timeline { calendar: Arc::new(calendar), start: summary.start? });
    }
    let grid = &mut columns.grid;
    if grid.len() != 2 * summary.makespan as usize {
        return None;
    }
    for position in 2..grid.len() {
        grid[position] ^= grid[(position ^ 1) - 2];
    }
    Plan::assemble(summary, backlog, |machine, offset| {
        (grid[2 * offset as usize + machine.index()] as usize).checked_sub(1)
    })
}

impl Columns {
    fn backlog(&self) -> Option<Backlog> {
        let mut backlog = Backlog {
            entries: Vec::with_capacity(self.remaining.len()),
            unreported: [self.unreported_0, self.unreported_1],
            withdrawn: [self.withdrawn_0, self.withdrawn_1],
            previous_end: self.previous_end.map(Time),
            ..Backlog::default()
        };
        let (mut traits, mut timed) = (self.traits.jobs(), self.timed_due_slots.iter());
        for stored in &self.members {
            let member = stored.starting_at(backlog.entries.len());
            let mut next = 0_u32;
            for position in member.entries.clone() {
                let (next_machine, due, ending) = traits.next()?;
                let index = next.checked_add(*self.index_gaps.get(position)?)?;
                next = index.checked_add(1)?;
                let due_slot = match due {
                    Due::Never => None,
                    Due::Slots(slots) => Some(member.origin + slots),
                    Due::Time(_) => Some(Slot(*timed.next()?)),
                };
                let (released, remaining) =
                    (*self.released.get(position)?, *self.remaining.get(position)?);
                let job = JobRef { batch: member.batch, index };
                backlog.entries.push(Entry {
                    job,
                    next_machine,
                    released,
                    remaining,
                    due,
                    due_slot,
                    ending,
                });
            }
            backlog.members.push(member);
        }
        let exists = |&entry: &u32| (entry as usize) < backlog.entries.len();
        backlog.unreported.iter().flatten().all(exists).then_some(backlog)
    }
}

impl StoredMember {
    fn of(member: &Member) -> Self {
        Self {
            batch: member.batch.0,
            origin: member.origin.0,
            entry_count: member.entries.len() as u32,
            cancelled: member.past.cancelled,
            scrapped: member.past.scrapped,
            start: member.past.start.map(|slot| slot.0),
            last_event_0: member.past.last_events[0].0,
            last_event_1: member.past.last_events[1].0,
        }
    }

    fn starting_at(&self, first: usize) -> Member {
        let past = Progress {
            cancelled: self.cancelled,
            scrapped: self.scrapped,
            start: self.start.map(Slot),
            last_events: [self.last_event_0, self.last_event_1].map(Sequence),
        };
        let entries = first..first + self.entry_count as usize;
        Member { batch: BatchNumber(self.batch), origin: Slot(self.origin), entries, past }
    }
}
