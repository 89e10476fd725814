//! Whether the people and tools that an operation needs are free.
//!
//! An operation takes them all as it is sent, and none is held while another is waited for. One is kept
//! for each operation that the plan starts sooner, so the first of the plan waits only for reports and
//! for the time. So resources add no way to deadlock.

use crate::cell::{Cell, Machine, Operation, Plan, Station, Time};

/// How many of another machine's next operations are checked for an earlier claim on a resource.
const OPERATIONS_AHEAD: usize = 8;

/// A resource of which none is free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shortage {
    /// Its position in the cell's settings.
    pub resource: usize,
    pub present: u32,
    /// When that could change without a report.
    pub until: Option<Time>,
}

impl Cell {
    /// That of the operation which the machine has, if it has one.
    pub fn station_at(&self, machine: Machine) -> Station<'_> {
        let out = self.progress.out_on(machine).filter(|_| !self.settings.roster.is_empty());
        Station::of(machine, out.and_then(|out| self.step_of(out.job, out.number)))
    }

    /// For an operation of the latest plan.
    pub fn station_for(&self, plan: &Plan, machine: Machine, operation: Operation) -> Station<'_> {
        let job = Some(plan.entry(&operation).job).filter(|_| !self.settings.roster.is_empty());
        Station::of(machine, job.and_then(|job| self.step_of(job, operation.number)))
    }

    /// A resource that the station needs, and of which none is even present.
    pub(super) fn absent_resource(&self, station: Station, now: Time) -> Option<Shortage> {
        self.settings.roster.needs(station).into_iter().find_map(|resource| {
            let (present, until) =
                self.settings.roster.resources[resource].at(&self.settings.zone(), now);
            (present == 0).then_some(Shortage { resource, present, until })
        })
    }
}

/// For the next operation of a machine that is free.
pub(super) fn shortage(
    cell: &Cell,
    plan: &Plan,
    machine: Machine,
    next: Operation,
    now: Time,
) -> Option<Shortage> {
    let roster = &cell.settings.roster;
    roster.needs(cell.station_for(plan, machine, next)).into_iter().find_map(|resource| {
        let (present, mut until) = roster.resources[resource].at(&cell.settings.zone(), now);
        let claim = Claim { cell, plan, resource, machine, start: next.start, now };
        let mut rivals = plan.machines().filter(|&other| other != machine).filter(|&other| {
            let holds = claim.is_held_on(other);
            until = until.into_iter().chain(holds.flatten()).min();
            holds.is_some() || claim.is_kept_for(other)
        });
        let is_short =
            present.checked_sub(1).is_none_or(|spare| rivals.nth(spare as usize).is_some());
        is_short.then_some(Shortage { resource, present, until })
    })
}

/// One operation's wish for one resource.
#[derive(Clone, Copy)]
struct Claim<'a> {
    cell: &'a Cell,
    plan: &'a Plan,
    resource: usize,
    machine: Machine,
    /// As planned.
    start: i64,
    now: Time,
}

impl Claim<'_> {
    fn is_needed_at(&self, station: Station) -> bool {
        self.cell.settings.roster.needs(station).contains(&self.resource)
    }

    /// `None` if the other machine's operation holds none of the resource. Otherwise gives the next time,
    /// if any, at which it might let go without a report.
    ///
    /// An operation lets go while it pauses, but only for one that the plan starts before it ends.
    fn is_held_on(&self, other: Machine) -> Option<Option<Time>> {
        let (Self { cell, plan, now, .. }, station) = (*self, self.cell.station_at(other));
        if cell.progress.out_on(other).is_none() || !self.is_needed_at(station) {
            return None;
        }
        if plan.busy_until(other, &cell.position.heads) <= plan.slot(self.start) {
            return Some(None);
        }
        let (off_hours, roster, zone) =
            (&plan.work.off_hours, &cell.settings.roster, cell.settings.zone());
        if off_hours.back_on(other, &zone, now) > now
            || cell.absent_resource(station, now).is_some()
        {
            return None;
        }
        let changes = roster
            .needs(station)
            .into_iter()
            .filter_map(|it| roster.resources[it].at(&zone, now).1);
        Some(changes.chain(off_hours.next_off(other, &zone, now)).min())
    }

    /// No one can say when a person will start theirs, so nothing is kept for a manual machine.
    fn is_kept_for(&self, other: Machine) -> bool {
        let (cell, plan) = (self.cell, self.plan);
        let first = plan.released_count(other, &cell.position.heads);
        let coming = plan.lane(other).range(first..first + OPERATIONS_AHEAD);
        let mut sooner = coming.take_while(|it| (it.start, other) < (self.start, self.machine));
        !cell.settings.is_manual(other)
            && sooner.any(|it| self.is_needed_at(cell.station_for(plan, other, it)))
    }
}
