//! A revision's jobs and operations. Its summary has its own row.

use std::sync::Arc;

use prost::Message;

use super::links::StoredLink;
use super::operations::{self, Listed};
use super::{Blob, Traits};
use crate::cell::{
    BatchNumber, BatchProgress, Calendar, Carried, Due, Entry, HeldPart, JobRef, Member, OpenWork,
    Plan, Revision, Sequence, Slot, Summary, Time, Timeline,
};
use crate::store::value::json;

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
    /// The operations, unless they are `listed`.
    #[prost(uint32, repeated, tag = "7")]
    grid: Vec<u32>,
    /// Format 1 has this, the next and `withdrawn_*` in place of `machines`.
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
    #[prost(message, optional, tag = "14")]
    listed: Option<Listed>,
    /// Up to the last that carries anything.
    #[prost(message, repeated, tag = "15")]
    machines: Vec<StoredMachine>,
    #[prost(message, repeated, tag = "16")]
    held_parts: Vec<StoredPart>,
    /// As JSON, like the hours.
    #[prost(string, optional, tag = "17")]
    off_hours: Option<String>,
    #[prost(bool, tag = "18")]
    is_flow: bool,
    /// The positions of the entries that are on hold.
    #[prost(uint32, repeated, tag = "19")]
    held_entries: Vec<u32>,
    /// The positions of those whose due date is a planner's.
    #[prost(uint32, repeated, tag = "20")]
    overridden_entries: Vec<u32>,
    /// The positions of those that are on hold for want of a part.
    #[prost(uint32, repeated, tag = "21")]
    lacking_entries: Vec<u32>,
    #[prost(message, repeated, tag = "22")]
    links: Vec<StoredLink>,
}

#[derive(Message)]
struct StoredMachine {
    #[prost(string, tag = "1")]
    family: String,
    #[prost(int64, tag = "2")]
    busy_until: i64,
    #[prost(uint32, optional, tag = "3")]
    unreported: Option<u32>,
    #[prost(bool, tag = "4")]
    withdrawn: bool,
    #[prost(int64, tag = "5")]
    event_end: i64,
    #[prost(sint64, tag = "6")]
    work_left: i64,
}

#[derive(Message)]
struct StoredPart {
    #[prost(uint32, tag = "1")]
    entry: u32,
    #[prost(uint32, optional, tag = "2")]
    machine: Option<u32>,
    #[prost(int64, tag = "3")]
    until: i64,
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
    /// Format 1 has this and the next in place of the two lists.
    #[prost(int64, tag = "7")]
    last_event_0: i64,
    #[prost(int64, tag = "8")]
    last_event_1: i64,
    #[prost(uint32, repeated, tag = "9")]
    last_event_machines: Vec<u32>,
    #[prost(int64, repeated, tag = "10")]
    last_events: Vec<i64>,
    #[prost(bool, tag = "11")]
    is_routed: bool,
    #[prost(int64, tag = "12")]
    edition: i64,
    #[prost(int64, tag = "13")]
    anchor_slot: i64,
    #[prost(sint64, optional, tag = "14")]
    anchor_time: Option<i64>,
}

pub fn encode_plan(plan: &Plan) -> Blob {
    let OpenWork {
        entries,
        members,
        machines,
        held_parts,
        links,
        timeline,
        off_hours,
        previous_end,
        is_flow,
    } = &plan.work;
    let grid = operations::grid(plan);
    let carrying = machines
        .iter()
        .rposition(|machine| *machine != Carried::default())
        .map_or(0, |last| last + 1);
    let machine = |Carried { family, busy_until, event_end, work_left, unreported, withdrawn }| {
        StoredMachine { family, busy_until, event_end, work_left, unreported, withdrawn }
    };
    let part = |&HeldPart { entry, machine, until }| StoredPart {
        entry,
        machine: machine.map(|machine| machine.0.into()),
        until,
    };
    let mut index_gaps = Vec::with_capacity(entries.len());
    for member in members {
        let mut next = 0;
        let gap =
            |entry: &Entry| entry.job.index - std::mem::replace(&mut next, entry.job.index + 1);
        index_gaps.extend(entries[member.entries.clone()].iter().map(gap));
    }
    let positions = |counts: fn(&Entry) -> bool| {
        (0..).zip(entries).filter(|(_, it)| counts(it)).map(|(index, _)| index).collect()
    };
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
        listed: grid.is_none().then(|| Listed::of(plan)),
        grid: grid.unwrap_or_default(),
        machines: machines[..carrying].iter().cloned().map(machine).collect(),
        held_parts: held_parts.iter().map(part).collect(),
        hours: timeline.as_ref().map(|timeline| json(&timeline.calendar.hours)),
        off_hours: (!off_hours.is_empty()).then(|| json(off_hours)),
        previous_end: previous_end.map(|time| time.0),
        is_flow: *is_flow,
        held_entries: positions(|entry| entry.is_held),
        overridden_entries: positions(|entry| entry.is_due_overridden),
        lacking_entries: positions(|entry| entry.lacks_part),
        links: links.iter().map(StoredLink::of).collect(),
        ..Columns::default()
    })
}

/// Reads only that one field of the columns.
pub fn is_flow_plan(blob: &Blob) -> Option<bool> {
    #[derive(Message)]
    struct Kind {
        #[prost(bool, tag = "18")]
        is_flow: bool,
    }
    blob.unpack().map(|Kind { is_flow }| is_flow)
}

pub fn decode_plan(summary: Summary, blob: &Blob) -> Option<Plan> {
    let columns: Columns = blob.unpack()?;
    let mut work = columns.work()?;
    work.machines.resize(summary.heads_before.len(), Carried::default());
    if let Some(hours) = &columns.hours {
        let calendar = Calendar::new(&serde_json::from_str(hours).ok()?).ok()??;
        work.timeline = Some(Timeline { calendar: Arc::new(calendar), start: summary.start? });
    }
    if let Some(off_hours) = &columns.off_hours {
        work.off_hours = serde_json::from_str(off_hours).ok()?;
    }
    match columns.listed {
        Some(listed) => Plan::assemble(summary, work, listed.placements()),
        None => Plan::assemble(summary, work, operations::in_grid(columns.grid)),
    }
}

impl Columns {
    fn carried(&self) -> Vec<Carried> {
        if self.machines.is_empty() {
            let pair =
                [(self.unreported_0, self.withdrawn_0), (self.unreported_1, self.withdrawn_1)];
            return pair
                .map(|(unreported, withdrawn)| Carried {
                    unreported,
                    withdrawn,
                    ..Carried::default()
                })
                .into();
        }
        let read = |&StoredMachine {
                        ref family,
                        busy_until,
                        event_end,
                        work_left,
                        unreported,
                        withdrawn,
                    }| {
            Carried {
                family: family.clone(),
                busy_until,
                event_end,
                work_left,
                unreported,
                withdrawn,
            }
        };
        self.machines.iter().map(read).collect()
    }

    fn work(&self) -> Option<OpenWork> {
        let part = |&StoredPart { entry, machine, until }| HeldPart {
            entry,
            machine: machine.and_then(super::machine),
            until,
        };
        let mut work = OpenWork {
            entries: Vec::with_capacity(self.remaining.len()),
            machines: self.carried(),
            held_parts: self.held_parts.iter().map(part).collect(),
            links: self.links.iter().map(StoredLink::read).collect::<Option<_>>()?,
            previous_end: self.previous_end.map(Time),
            is_flow: self.is_flow,
            ..OpenWork::default()
        };
        let (mut traits, mut timed) = (self.traits.jobs(), self.timed_due_slots.iter());
        for stored in &self.members {
            let member = stored.starting_at(work.entries.len())?;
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
                work.entries.push(Entry {
                    job,
                    next_machine,
                    released,
                    remaining,
                    due,
                    due_slot,
                    ending,
                    is_held: false,
                    lacks_part: false,
                    is_due_overridden: false,
                });
            }
            work.members.push(member);
        }
        for &entry in &self.held_entries {
            work.entries.get_mut(entry as usize)?.is_held = true;
        }
        for &entry in &self.lacking_entries {
            work.entries.get_mut(entry as usize)?.lacks_part = true;
        }
        for &entry in &self.overridden_entries {
            work.entries.get_mut(entry as usize)?.is_due_overridden = true;
        }
        let unreported = work.machines.iter().filter_map(|machine| machine.unreported);
        let named = unreported.chain(work.held_parts.iter().map(|part| part.entry)).max();
        named.is_none_or(|entry| (entry as usize) < work.entries.len()).then_some(work)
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
            last_event_machines: member
                .past
                .last_events
                .iter()
                .map(|(machine, _)| machine.0.into())
                .collect(),
            last_events: member.past.last_events.iter().map(|(_, event)| event.0).collect(),
            is_routed: member.is_routed,
            edition: member.edition.0,
            anchor_slot: member.anchor.map_or(0, |(slot, _)| slot.0),
            anchor_time: member.anchor.map(|(_, time)| time.0),
            ..Self::default()
        }
    }

    fn starting_at(&self, first: usize) -> Option<Member> {
        let pair =
            (0..).zip([self.last_event_0, self.last_event_1]).filter(|&(_, event)| event > 0);
        let listed = self.last_event_machines.iter().copied().zip(self.last_events.iter().copied());
        let event = |(machine, event)| Some((super::machine(machine)?, Sequence(event)));
        let past = BatchProgress {
            cancelled: self.cancelled,
            scrapped: self.scrapped,
            start: self.start.map(Slot),
            last_events: pair.chain(listed).map(event).collect::<Option<_>>()?,
            has_held_jobs: false,
        };
        let (entries, is_routed) = (first..first + self.entry_count as usize, self.is_routed);
        Some(Member {
            batch: BatchNumber(self.batch),
            origin: Slot(self.origin),
            anchor: self.anchor_time.map(|time| (Slot(self.anchor_slot), Time(time))),
            edition: Revision(self.edition),
            entries,
            is_routed,
            past,
        })
    }
}
