//! Flow pacing: each machine gets its next operation as soon as it and the part are free.
//!
//! Lanes are released in their order, and the order of starts in a plan fits both the lanes and the
//! routes. So the first unreleased operation waits for nothing but a report or the time, and the cell
//! cannot deadlock.

use crate::cell::{Cell, JobRef, Machine, Operation, Plan, Release, Slot, Time, Timeline};

/// Own shifts may miss the cell's hours for a long while. After so many it is asked again.
const OPENINGS_TRIED: usize = 50;

/// What a free machine's next operation waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// Its job's previous operation, on that machine.
    Part(Machine),
    /// Only this time, which is the present if nothing holds it up.
    At(Time, Option<Holdup>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holdup {
    Rest,
    Release,
    Closed,
    Off,
}

impl Cell {
    /// For each machine that has reported and has more to do.
    pub(in crate::cell) fn flow_readiness(
        &self,
        now: Time,
    ) -> impl Iterator<Item = (Machine, Readiness)> {
        let plan = self.plan.as_deref().filter(|plan| plan.work.is_flow);
        plan.into_iter().flat_map(move |plan| {
            let free =
                plan.next_operations(&self.position.heads).filter(|(it, _)| self.is_reported(*it));
            free.map(move |(machine, next)| (machine, self.readiness(plan, machine, next, now)))
        })
    }

    pub(super) fn readiness(
        &self,
        plan: &Plan,
        machine: Machine,
        next: Operation,
        now: Time,
    ) -> Readiness {
        let (before, event) =
            plan.predecessor(machine, plan.released_count(machine, &self.position.heads));
        if event > self.position.reported[before] {
            return Readiness::Part(before);
        }
        let (job, mut ready) = (plan.entry(&next).job, (now, None));
        let mut hold = |until: Option<Time>, holdup| {
            if let Some(until) = until.filter(|&until| until > ready.0) {
                ready = (until, Some(holdup));
            }
            ready.0
        };
        let rest = self.position.floor.rests.iter().find(|(resting, _)| *resting == job);
        hold(rest.map(|&(_, until)| until), Holdup::Rest);
        let mut time =
            hold(self.release_time(plan, job).filter(|_| next.number == 1), Holdup::Release);
        let off_hours = &plan.work.off_hours;
        let zone = (!off_hours.is_empty()).then(|| self.settings.zone());
        for _ in 0..OPENINGS_TRIED {
            let open = self.settings.calendar.clone().map(|it| Timeline::starting(it, time).start);
            let open = hold(open, Holdup::Closed);
            time =
                hold(zone.as_ref().map(|zone| off_hours.back_on(machine, zone, open)), Holdup::Off);
            if time == open {
                break;
            }
        }
        Readiness::At(ready.0, ready.1)
    }

    /// When a job of the latest plan may start, if it has a release.
    pub(in crate::cell) fn release_time(&self, plan: &Plan, job: JobRef) -> Option<Time> {
        match self.routed.get(&job.batch)?.release(job.index)? {
            Release::Time(time) => Some(time),
            Release::Slots(slots) => {
                let slot = plan.work.member(job.batch)?.origin + slots;
                plan.slot_start(slot).filter(|_| plan.offset(slot) > 0)
            }
        }
    }

    pub(super) fn next_flow_release(&self, now: Time) -> Option<Time> {
        let time = |(_, readiness)| match readiness {
            Readiness::At(time, _) => Some(time),
            Readiness::Part(_) => None,
        };
        self.flow_readiness(now).filter_map(time).min()
    }

    pub(super) fn release_flow(&mut self, plan: &Plan, now: Time) {
        let is_ready =
            |(_, readiness): &(Machine, Readiness)| matches!(readiness, Readiness::At(_, None));
        let ready: Vec<_> = self.flow_readiness(now).filter(is_ready).collect();
        if ready.is_empty() {
            return;
        }
        for (machine, _) in ready {
            self.position.heads[machine] = self.position.heads[machine] + 1;
            self.position.floor.mark(machine, now);
        }
        // Everything before the frontier is released, and the next revision starts no sooner.
        let reached = self.flow_slot(plan, now).0.min(self.next_slot().unwrap_or(plan.end()));
        self.position.frontier = self.position.frontier.max(reached);
        (self.position.released_at, self.position.busy_until) = (now, now);
    }

    /// The slot that the clock has reached under a flow plan, and when it began. A revision starts
    /// at any moment, so these are counted on a grid of their own, which loses no part of a slot.
    pub(in crate::cell) fn flow_slot(&self, plan: &Plan, now: Time) -> (Slot, Time) {
        let Some(timeline) = &plan.work.timeline else { return (plan.slot(0), now) };
        let mut grid = timeline.calendar.ruler_from(self.position.frontier_at);
        let ended = grid.slots_by(now).max(0);
        (plan.slot(ended), grid.slot_start(ended))
    }

    /// The machine's operation is done, and its part starts to rest if its step says so.
    pub(in crate::cell) fn start_rest(&mut self, machine: Machine, now: Time) {
        let rest = || {
            let plan = self.plan.as_ref()?;
            let (entry, number) = self.operation_in(plan, machine)?;
            let entry = plan.work.entries[entry as usize];
            let slots = self.wait_after(&entry, number, self.settings.hours.slot_micros);
            Some((entry.job, self.after_slots(now, slots)?))
        };
        let rest = rest();
        self.position.floor.rests.retain(|&(_, until)| until > now);
        self.position.floor.rests.extend(rest);
    }

    /// `None` for no slots.
    pub(in crate::cell) fn after_slots(&self, now: Time, slots: i64) -> Option<Time> {
        let calendar = self.settings.calendar.as_ref().filter(|_| slots > 0)?;
        Some(calendar.ruler_from(now).slot_end(slots - 1))
    }
}
