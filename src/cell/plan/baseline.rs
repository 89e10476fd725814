//! Where a plan's jobs would have ended without the change that replaced it.
//!
//! Say that a machine overruns by two hours, and then a planner cancels some other job. The new plan
//! ends two hours later than the old one, but not because of the cancellation. So the old plan's order
//! is timed again from where the new plan starts, under the old hours and downtime.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use super::{Entry, Fate, Finish, OpenWork, Plan, Standing};
use crate::cell::{
    Batch, BatchNumber, Due, Machine, Release, Roster, Ruler, Sequences, Slot, Station, Time,
    Timeline, WorkingTime,
};

/// The moment at which a plan is replaced.
#[derive(Clone, Copy)]
pub struct Handover<'a> {
    pub now: Time,
    /// How far the old plan was sent.
    pub heads: &'a Sequences,
    /// Those of its batches that have routes or releases.
    pub routed: &'a BTreeMap<BatchNumber, Arc<Batch>>,
    /// The new plan's, like the slot.
    pub work: &'a OpenWork,
    pub first_slot: Slot,
}

impl Plan {
    /// The standing of each entry, as if this plan had gone on. It is simply the plan's where the two
    /// have no slot length in common.
    pub fn baseline(&self, handover: Handover) -> Vec<Standing> {
        let mut standings = self.standings(0..self.work.entries.len(), handover.heads);
        let timelines = self.work.timeline.as_ref().zip(handover.work.timeline.as_ref());
        let Some((old, new)) =
            timelines.filter(|(old, new)| old.calendar.slot_micros == new.calendar.slot_micros)
        else {
            return standings;
        };
        let start = if old.calendar.hours == new.calendar.hours { new.start } else { handover.now };
        let timeline = Timeline::starting(old.calendar.clone(), start);
        let (mut ruler, first_slot) = (timeline.ruler(), handover.first_slot);
        let ends = self.ends_from(handover, (old, new), &timeline);
        for (standing, end) in standings.iter_mut().zip(ends) {
            if let Some((finish, end)) = standing.finish().zip(end) {
                let time = if end > 0 {
                    Some(ruler.slot_end(end - 1))
                } else {
                    handover.work.previous_end
                };
                standing.fate =
                    Fate::Finishes(Finish { completion: first_slot + end, time, ..finish });
                standing.count_due_slot_from(first_slot, &mut ruler);
            }
        }
        standings
    }

    /// In the slots of `timeline`, for each entry that has an operation to send or in a machine.
    fn ends_from(
        &self,
        handover: Handover,
        (old, new): (&Timeline, &Timeline),
        timeline: &Timeline,
    ) -> Vec<Option<i64>> {
        let Handover { heads, routed, work, first_slot, .. } = handover;
        let mut planned = WorkingTime::in_slots(&self.work.off_hours, old);
        let mut replanned = WorkingTime::in_slots(&work.off_hours, new);
        let mut going_on = WorkingTime::in_slots(&self.work.off_hours, timeline);
        let free_from = |machine: Machine| match replanned
            .within(machine.into(), 0..work.carried(machine).busy_until)
        {
            0 => 0,
            slots => going_on.run(machine.into(), 0, slots).end,
        };
        let mut free: Vec<_> = self.machines().map(free_from).collect();
        let (mut ends, mut ready) =
            (vec![None; self.work.entries.len()], vec![0; self.work.entries.len()]);
        let mut turns = Turns::new(&self.work.off_hours.roster);
        for machine in self.machines() {
            if let Some(entry) = self.entry_under_way(machine, heads, work) {
                ends[entry] = Some(free[machine.index()]);
                turns.hold(machine.into(), free[machine.index()]);
            }
        }
        // A last step that has come back would otherwise have ended just now.
        for entry in work.entries.iter().filter(|entry| entry.remaining > 0) {
            if let Some(entry) = self.entry_of(entry.job) {
                ends[entry].get_or_insert(0);
            }
        }
        for part in &work.held_parts {
            let sooner_by = |machine: Machine| {
                work.carried(machine).busy_until - free.get(machine.index()).unwrap_or(&0)
            };
            if let Some(entry) = self.entry_of(work.entries[part.entry as usize].job) {
                ready[entry] = part.until - part.machine.map_or(0, sooner_by);
            }
        }
        let mut ruler = timeline.ruler();
        for (machine, _, operation) in
            self.in_order(|machine| self.released_count(machine, heads)..usize::MAX)
        {
            let (entry, job) = (operation.entry as usize, self.entry(&operation).job);
            let batch = routed.get(&job.batch);
            let release = match batch
                .and_then(|it| it.release_before(job.index, operation.number, self.work.is_flow))
            {
                Some(Release::Time(time)) => ruler.slots_begun_before(time),
                Some(Release::Slots(slots)) => {
                    self.work.member(job.batch).map_or(0, |it| it.origin + slots - first_slot)
                }
                None => 0,
            };
            let parts = self.work.entries_of_parts(job, operation.number);
            let open = parts.filter_map(|it| Some(ends[it]?.max(ready[it])));
            let links = work.links_of(job).iter().filter(|it| it.operation == operation.number);
            let start =
                open.chain(links.map(|it| it.rest_slots)).fold(ready[entry].max(release), i64::max);
            let step = batch.and_then(|batch| batch.step(job.index, operation.number));
            let slot_micros = old.calendar.slot_micros;
            let end = if let Some(free) = free.get_mut(machine.index()) {
                let station = Station::of(machine, step);
                let length = planned.within(station, operation.start..operation.end);
                let start = start.max(*free).max(turns.next(station));
                *free = going_on.run(station, start, length).end;
                turns.hold(station, *free);
                *free
            } else if work
                .entry_of(job)
                .is_some_and(|it| work.entries[it].released >= operation.number)
            {
                continue;
            } else {
                let has_left = start == 0 && operation.start <= old.ruler().slots_by(handover.now);
                let trip = step.and_then(|step| step.alternatives.first()).filter(|_| !has_left);
                let back = match trip {
                    Some(trip) => ruler.slot_start(start) + trip.duration.micros(slot_micros),
                    None => old.ruler().slot_end(operation.end - 1),
                };
                let end = ruler.slots_begun_before(back).max(start + 1);
                let Entry { released, remaining, .. } = self.entry(&operation);
                // A job is not complete at closing time if it comes back in the night.
                end + i64::from(
                    operation.number == released + remaining && ruler.slot_end(end - 1) < back,
                )
            };
            let elapsed_wait = step.and_then(|step| step.elapsed_wait);
            let wait = step.and_then(|step| step.wait).map_or(0, |it| it.slots(Some(slot_micros)));
            ready[entry] =
                elapsed_wait.map_or(end, |it| ruler.slot_after(end, it.micros(slot_micros))) + wait;
            ends[entry] = Some(end);
        }
        ends
    }

    /// The entry of the operation that the machine still has when the `later` work begins.
    pub(super) fn entry_under_way(
        &self,
        machine: Machine,
        heads: &Sequences,
        later: &OpenWork,
    ) -> Option<usize> {
        let carried = later.carried(machine);
        match carried.unreported {
            Some(entry) => self.entry_of(later.entries[entry as usize].job),
            None => self
                .last_released(machine, heads)
                .filter(|_| carried.busy_until > 0)
                .map(|it| it.entry as usize),
        }
    }
}

/// Operations take turns with each resource, in the order of the plan.
struct Turns<'a> {
    roster: &'a Roster,
    /// For each resource: when those that have been taken are free again.
    taken: Vec<BinaryHeap<Reverse<i64>>>,
}

impl<'a> Turns<'a> {
    fn new(roster: &'a Roster) -> Self {
        Self { roster, taken: vec![BinaryHeap::new(); roster.resources.len()] }
    }

    /// Takes back one of each resource that the station needs, and says when the last of them is free.
    fn next(&mut self, station: Station) -> i64 {
        let free = self.roster.needs(station).into_iter().filter_map(|resource| {
            let taken = &mut self.taken[resource];
            let are_all_taken = taken.len() >= self.roster.resources[resource].count as usize;
            are_all_taken.then(|| taken.pop()).flatten()
        });
        free.map(|Reverse(slot)| slot).max().unwrap_or(0)
    }

    fn hold(&mut self, station: Station, until: i64) {
        for resource in self.roster.needs(station) {
            self.taken[resource].push(Reverse(until));
        }
    }
}

impl Standing {
    /// Slots may have fallen behind the clock since its due time was last turned into one.
    pub(super) fn count_due_slot_from(&mut self, first_slot: Slot, ruler: &mut Ruler) {
        if let Due::Time(time) = self.due {
            self.due_slot = Some(first_slot + ruler.slots_by(time));
        }
    }
}
