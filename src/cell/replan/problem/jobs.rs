//! Putting what is left of a job to the solver.

use super::ShopProblem;
use crate::cell::{Batch, Entry, Length, Machine, Pieces, Pin, Routing, Slot, Step, Time};
use crate::solver::{self, shop};

/// What holds a job up, apart from machines and resources.
#[derive(Default)]
pub struct Ties {
    /// The first slot for its next operation.
    pub ready: i64,
    /// For each part with work still to plan: the number of the operation that waits for it, and the
    /// part's position in the problem.
    pub parts: Vec<(u32, usize)>,
    /// For each part that is in its last operation, or rests after it: the number of the operation that
    /// waits for it, and the slot when it is ready.
    pub part_arrivals: Vec<(u32, i64)>,
    /// When it is expected back, if its next step is outside work and that is known.
    pub back: Option<Time>,
}

impl ShopProblem<'_> {
    /// Adds what is left of a job. Without its batch it is taken to be in the short form.
    #[inline]
    pub fn push(&mut self, batch: Option<&Batch>, entry: &Entry, ties: &Ties, first_slot: Slot) {
        let routing = batch.and_then(|batch| Some((batch, batch.routing(entry.job.index)?)));
        let mut job = match routing.filter(|(_, routing)| !routing.steps.is_empty()) {
            Some((batch, routing)) => {
                let steps = (1..).zip(routing.steps.iter().zip(routing.pieces()));
                let posed = |(number, (step, pieces))| {
                    let pin =
                        routing.pin_of(number).and_then(|pin| self.unless_overruled(pin, entry));
                    self.step(batch, entry.job.index, step, pieces, pin)
                };
                let mut steps: Vec<_> = steps.skip(entry.released as usize).map(posed).collect();
                self.tie(&mut steps, entry.released, ties);
                shop::Job::new(steps)
            }
            _ => solver::Job::new(
                solver::Machine::BOTH[entry.next_machine.index() % 2],
                entry.remaining,
                None,
            )
            .into(),
        };
        (job.release, job.due) = (ties.ready, entry.due_slot.map(|due| due - first_slot));
        if let Some((_, Routing { priority, .. })) = routing {
            (job.weight, job.is_expedited) =
                (priority.weight.unwrap_or(1).into(), priority.is_expedited);
            self.is_weighted |= job.weight > 1 && job.due.is_some();
        }
        self.releases.extend((ties.ready > 0).then_some(ties.ready));
        self.problem.push(job);
    }

    fn unless_overruled(&self, pin: Pin, entry: &Entry) -> Option<Pin> {
        match self.chosen {
            Some((job, _)) if job == entry.job && pin.operation == entry.released + 1 => None,
            Some((_, machine)) if machine == pin.machine => Some(Pin { is_next: false, ..pin }),
            _ => Some(pin),
        }
    }

    fn step(
        &mut self,
        batch: &Batch,
        index: u32,
        step: &Step,
        pieces: Option<Pieces>,
        pin: Option<Pin>,
    ) -> shop::Step {
        let mut posed = match batch.is_outside(index, step) {
            true => self.outside_step(step, pieces),
            false => self.step_on_machines(batch, index, step, pieces, pin),
        };
        posed.wait = step.wait.map_or(0, |wait| wait.slots(self.slot_micros()));
        posed.elapsed_wait = step.elapsed_wait.map_or(0, |it| self.by_the_clock(it));
        posed
    }

    fn step_on_machines(
        &mut self,
        batch: &Batch,
        index: u32,
        step: &Step,
        pieces: Option<Pieces>,
        pin: Option<Pin>,
    ) -> shop::Step {
        // Sorted, a machine's first claim wins: its own name, and else the shorter duration.
        let mut claims = Vec::new();
        for alternative in &step.alternatives {
            let duration = step.length_on(alternative, pieces).slots(self.slot_micros());
            for &machine in batch.machines(index, &alternative.machine) {
                claims.push((
                    machine.index(),
                    self.shop.name(machine) != alternative.machine,
                    duration,
                ));
            }
        }
        claims.retain(|&(machine, ..)| !self.settings.is_retired(Machine(machine as u16)));
        claims.sort_unstable();
        claims.dedup_by_key(|&mut (machine, ..)| machine);
        // The machine may have been retired since.
        let pin =
            pin.filter(|pin| claims.iter().any(|&(machine, ..)| machine == pin.machine.index()));
        if let Some(pin) = pin.filter(|_| claims.len() > 1) {
            claims.retain(|&(machine, ..)| machine == pin.machine.index());
            self.assumes_pins = true;
        }
        let mut posed =
            shop::Step::new(claims.into_iter().map(|(machine, _, duration)| (machine, duration)));
        posed.is_next = pin.is_some_and(|pin| pin.is_next);
        posed.family = self.family(&step.family);
        posed.needs = self.off_hours.roster.positions(&step.needs).collect();
        posed
    }

    fn outside_step(&mut self, step: &Step, pieces: Option<Pieces>) -> shop::Step {
        let (machines, outside) = (self.problem.machines_mut(), self.shop.machines.len());
        machines.resize_with(outside + 1, Default::default);
        machines[outside].is_outside = true;
        let lengths = step.alternatives.iter().map(|it| step.length_on(it, pieces));
        shop::Step::new(lengths.map(|length| (outside, self.by_the_clock(length).max(1))))
    }

    /// As a length of the solver's clock.
    fn by_the_clock(&mut self, length: Length) -> i64 {
        let has_clock = *self.has_clock.get_or_insert_with(|| {
            let clock = self.timeline.and_then(|timeline| timeline.clock());
            let has_clock = clock.is_some();
            self.problem.set_clock(clock);
            has_clock
        });
        match self.slot_micros() {
            Some(slot_micros) if has_clock => length.micros(slot_micros),
            slot_micros => length.slots(slot_micros),
        }
    }

    fn tie(&mut self, steps: &mut [shop::Step], released: u32, ties: &Ties) {
        let index = |operation: u32| (operation - released - 1) as usize;
        for &(operation, part) in &ties.parts {
            steps[index(operation)].after.push(part);
        }
        for &(operation, slot) in &ties.part_arrivals {
            steps[index(operation)].release = slot.max(steps[index(operation)].release);
            self.releases.push(slot);
        }
        if let Some((back, ruler)) = ties.back.zip(self.ruler.as_mut()) {
            let micros = back - ruler.slot_start(ties.ready);
            steps[0].alternatives[0].duration = self.by_the_clock(Length::Micros(micros.max(1)));
        }
    }
}
