//! When a machine gets its next operation: as soon as it and the part are free.
//!
//! Each machine's operations are sent in the plan's order, and the order of starts in a plan fits
//! the machines, the routes and the assemblies. So the first unsent operation waits for nothing but a report or the
//! time, and the cell cannot deadlock.

use super::record::{self, Starter};
use super::resources::{self, Shortage};
use crate::cell::{
    Attempt, Cause, Cell, Change, Entry, Holdup, JobRef, Machine, Operation, OperationOut, Plan,
    Slot, Source, Time, Timeline,
};

/// Own shifts may miss the cell's hours for a long while. After so many it is asked again.
const OPENINGS_TRIED: usize = 50;

/// What a free machine's next operation waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// Its job's previous operation, on that machine.
    Part(Machine),
    /// The part at this position among its job's links.
    OtherJob(usize),
    Resource(Shortage),
    /// Only this time, which is the present if nothing holds it up.
    At(Time, Option<Holdup>),
}

/// For each machine that has reported and has more to do.
pub(super) fn free_machines(cell: &Cell, now: Time) -> impl Iterator<Item = (Machine, Readiness)> {
    let plan = cell.plan.as_deref().filter(|plan| plan.work.is_flow);
    plan.into_iter().flat_map(move |plan| {
        let free =
            plan.next_operations(&cell.position.heads).filter(|(it, _)| cell.is_reported(*it));
        free.map(move |(machine, next)| (machine, readiness(cell, plan, machine, next, now)))
    })
}

pub(super) fn readiness(
    cell: &Cell,
    plan: &Plan,
    machine: Machine,
    next: Operation,
    now: Time,
) -> Readiness {
    let mut ready = match part_readiness(cell, plan, next, now) {
        Some(ready) => ready,
        None => {
            let (entry, position) =
                (plan.entry(&next), plan.released_count(machine, &cell.position.heads));
            let missing = cell
                .missing_part(plan, entry.job, next.number)
                .filter(|_| is_at(cell, entry, next.number));
            return missing.map_or(
                Readiness::Part(plan.previous_machine(machine, position)),
                Readiness::OtherJob,
            );
        }
    };
    let mut time = ready.0;
    let mut hold = |until: Option<Time>, holdup| {
        if let Some(until) = until.filter(|&until| until > ready.0) {
            ready = (until, Some(holdup));
        }
        ready.0
    };
    let off_hours = &plan.work.off_hours;
    let zone = (!off_hours.is_empty()).then(|| cell.settings.zone());
    for _ in 0..OPENINGS_TRIED {
        let open = cell.settings.calendar.clone().map(|it| Timeline::starting(it, time).start);
        let open = hold(open, Holdup::Closed);
        time = hold(zone.as_ref().map(|zone| off_hours.back_on(machine, zone, open)), Holdup::Off);
        if time == open {
            break;
        }
    }
    let shortage = ready.1.is_none().then(|| resources::shortage(cell, plan, machine, next, now));
    shortage.flatten().map_or(Readiness::At(ready.0, ready.1), Readiness::Resource)
}

/// Whether the job's operations before `number` are done, and it is in no machine.
fn is_at(cell: &Cell, entry: &Entry, number: u32) -> bool {
    cell.progress.done_count(entry) + 1 >= number
        && cell.progress.get(entry.job).is_none_or(|it| it.out().is_none())
}

/// When the part is ready for one of the plan's unsent operations, and what holds it up until then.
/// `None` while it needs another operation or job first, or is in a machine.
pub(super) fn part_readiness(
    cell: &Cell,
    plan: &Plan,
    operation: Operation,
    now: Time,
) -> Option<(Time, Option<Holdup>)> {
    let entry = plan.entry(&operation);
    if !is_at(cell, entry, operation.number)
        || cell.missing_part(plan, entry.job, operation.number).is_some()
    {
        return None;
    }
    let rest = cell.rested_for(entry.job, operation.number);
    Some(ready_after(rest, cell.release_time(plan, operation), now))
}

/// The latest of the times, and what holds a part up until then.
pub(super) fn ready_after(
    rest: Option<Time>,
    release: Option<Time>,
    now: Time,
) -> (Time, Option<Holdup>) {
    let later = |ready: (Time, _), (until, holdup): (Option<Time>, _)| {
        until.filter(|&until| until > ready.0).map_or(ready, |until| (until, Some(holdup)))
    };
    [(rest, Holdup::Rest), (release, Holdup::Release)].into_iter().fold((now, None), later)
}

/// When the first of these machines can have its next operation, if that waits only for the time.
pub(super) fn next_readiness(
    cell: &Cell,
    now: Time,
    counts: impl Fn(Machine) -> bool,
) -> Option<Time> {
    let time = |(machine, readiness)| match readiness {
        Readiness::At(time, _) => counts(machine).then_some(time),
        Readiness::Resource(shortage) => shortage.until.filter(|_| counts(machine)),
        Readiness::Part(_) | Readiness::OtherJob(_) => None,
    };
    free_machines(cell, now).filter_map(time).min()
}

pub(super) fn send(change: &mut Change, plan: &Plan, now: Time) {
    let cell = &change.next;
    let is_ready = |&(machine, readiness): &(Machine, Readiness)| {
        matches!(readiness, Readiness::At(_, None)) && !cell.settings.is_manual(machine)
    };
    let ready: Vec<_> =
        free_machines(cell, now).filter(is_ready).map(|(machine, _)| machine).collect();
    // A revision that has just been made has put each such part first.
    let is_new = change.departures.is_some();
    if !is_new && ready.iter().any(|&machine| would_pass_a_pinned_part(cell, plan, machine, now)) {
        change.next.outdate(Cause::Drift);
    } else if !ready.is_empty() {
        send_next(
            change,
            plan,
            &ready,
            &Starter { source: Source::Cell, actor: "", time: now },
            now,
        );
    }
}

/// Whether a part that is to run next on the machine is ready, sooner than the plan has it.
fn would_pass_a_pinned_part(cell: &Cell, plan: &Plan, machine: Machine, now: Time) -> bool {
    let pins = cell.routed.iter().flat_map(|(&batch, jobs)| {
        let own = jobs.next_pins().iter().filter(|(_, pin)| pin.machine == machine);
        own.filter_map(move |&(index, pin)| {
            Some((plan.entry_of(JobRef { batch, index })? as u32, pin.operation))
        })
    });
    let pins: Vec<_> = pins.collect();
    if pins.is_empty() {
        return false;
    }
    let is_pinned = |operation: &Operation| pins.contains(&(operation.entry, operation.number));
    let mut unsent =
        plan.lane(machine).range(plan.released_count(machine, &cell.position.heads)..usize::MAX);
    unsent.next().is_some_and(|next| !is_pinned(&next))
        && unsent
            .filter(is_pinned)
            .any(|it| matches!(part_readiness(cell, plan, it, now), Some((_, None))))
}

/// Gives each of the machines the next operation of its lane.
pub(super) fn send_next(
    change: &mut Change,
    plan: &Plan,
    machines: &[Machine],
    starter: &Starter,
    now: Time,
) {
    for &machine in machines {
        let (cell, heads) = (&change.next, &change.next.position.heads);
        if let Some(next) = plan.next_operation(machine, heads)
            && let station = cell.station_for(plan, machine, next)
            && let Some(mut attempt) = Attempt::at(plan, station, heads[machine] + 1, next)
        {
            change.next.position.heads[machine] = attempt.sequence;
            let (job, number) = (plan.entry(&next).job, next.number);
            attempt.quantity = change
                .next
                .routed
                .get(&job.batch)
                .and_then(|it| it.quantity_left(job.index, number));
            record::sent(change, OperationOut { job, number, attempt: &attempt }, starter, now);
        }
    }
    // Everything before the frontier has been sent, and the next revision starts no sooner.
    let cell = &mut change.next;
    let reached = present_slot(cell, plan, now).0.min(cell.next_slot().unwrap_or(plan.end()));
    cell.position.frontier = cell.position.frontier.max(reached);
    (cell.position.released_at, cell.position.busy_until) = (now, now);
}

/// The slot that the clock has reached under a flow plan, and when it began. A revision starts
/// at any moment, so these are counted on a grid of their own, which loses no part of a slot.
pub(super) fn present_slot(cell: &Cell, plan: &Plan, now: Time) -> (Slot, Time) {
    let Some(timeline) = &plan.work.timeline else { return (plan.slot(0), now) };
    let mut grid = timeline.calendar.ruler_from(cell.position.frontier_at);
    let ended = grid.slots_by(now).max(0);
    (plan.slot(ended), grid.slot_start(ended))
}
