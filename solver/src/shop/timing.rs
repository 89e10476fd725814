//! When operations run, given their order.

use std::ops::Range;

use super::cost::Cost;
use super::model::{Choice, Model, Pick};
use super::resources::Usage;

/// A machine between two operations.
#[derive(Clone, Copy)]
pub struct Setup {
    pub free: i64,
    /// The one that it is set up for.
    pub family: Option<u32>,
    /// It is not off between `free` and this, which spares most operations a look at its off time.
    works_until: i64,
}

/// All that it takes to time a pick of a [plain](Model::is_plain) model, in one place.
#[derive(Clone, Copy)]
pub struct Work {
    job: u32,
    machine: u32,
    /// `None` too if the machine has no changeovers.
    family: Option<u32>,
    duration: i64,
    wait: i64,
}

/// A list of picks, as far as it has been run.
#[derive(Clone)]
pub struct Timing {
    pub machines: Vec<Setup>,
    /// For each job: when its part is ready for the next step, or its completion.
    pub parts: Vec<i64>,
    pub usage: Usage,
    pub changeover_slots: i64,
}

/// What an operation starts right after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holdup {
    /// The last operation of this job: its own, or a part.
    Job(u32),
    /// The last operation on this machine: its own, or one that had a resource that it needs.
    Machine(u32),
}

impl Setup {
    pub fn new(free: i64, family: Option<u32>) -> Self {
        Self { free, family, works_until: free }
    }

    /// The rule that places every operation. Gives its slots, and how many of them are changeover.
    #[inline]
    pub fn place(
        &mut self,
        model: &Model,
        pick: Pick,
        ready: i64,
        usage: &Usage,
    ) -> (Range<i64>, i64) {
        if let Some(back) = model.back_from(&model.steps[pick.step as usize], ready) {
            return (ready..back, 0);
        }
        let work = Work::of(model, pick);
        let (mut slots, changeover) = self.run(model, &work, ready);
        if !model.needs_of(pick).is_empty() {
            slots = usage.earliest(model, pick, slots.start, changeover + work.duration);
            self.free = slots.end;
        }
        (slots, changeover)
    }

    /// As far as the machine alone goes.
    #[inline(always)]
    fn run(&mut self, model: &Model, work: &Work, ready: i64) -> (Range<i64>, i64) {
        let (machine, mut changeover) = (|| &model.machines[work.machine as usize], 0);
        if work.family.is_some() {
            changeover = machine().changeover(self.family, work.family);
            self.family = work.family;
        }
        let (start, length) = (self.free.max(ready), changeover + work.duration);
        let mut slots = start..start + length;
        if slots.end > self.works_until {
            (slots, self.works_until) = machine().off.run_and_next_off(start, length);
        }
        self.free = slots.end;
        (slots, changeover)
    }
}

impl Work {
    #[inline]
    pub fn of(model: &Model, pick: Pick) -> Self {
        let (step, Choice { machine, duration, .. }) =
            (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
        let family = step.family.filter(|_| model.machines[machine].has_changeovers());
        Self { job: step.job, machine: machine as u32, family, duration, wait: step.rest.wait }
    }
}

impl Timing {
    pub fn new(model: &Model) -> Self {
        let machines = model.machines.iter().map(|it| it.first_setup).collect();
        let parts = model.jobs.iter().map(|job| job.release).collect();
        Self { machines, parts, usage: model.first_usage.clone(), changeover_slots: 0 }
    }

    pub fn after(model: &Model, order: &[Pick]) -> Self {
        let mut timing = Self::new(model);
        for &pick in order {
            timing.run(model, pick);
        }
        timing
    }

    pub fn cost(mut self, model: &Model) -> Cost {
        self.close(model);
        Cost::of(model.criteria.iter().map(|it| it.value(&self.parts, self.changeover_slots)))
    }

    /// Once all has run: adds the ends of a window's closings to those of the parts.
    #[inline]
    pub fn close(&mut self, model: &Model) {
        for (machine, &setup) in model.machines.iter().zip(&self.machines) {
            let end = machine.closed_at(setup);
            self.parts.push(end);
            self.changeover_slots += end - setup.free;
        }
    }

    /// The slots and the changeover that the pick would get if it ran next.
    #[inline]
    pub fn peek(&self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        self.peek_from(model, pick, 0)
    }

    #[inline]
    pub fn peek_from(&self, model: &Model, pick: Pick, from: i64) -> (Range<i64>, i64) {
        let (mut machine, ready) =
            (self.machines[model.machine_of(pick)], model.ready(pick.step as usize, &self.parts));
        machine.place(model, pick, ready.max(from), &self.usage)
    }

    #[inline]
    pub fn run(&mut self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        let (slots, changeover) = if model.is_plain {
            run(model, &mut self.machines, &mut self.parts, &Work::of(model, pick))
        } else {
            let (step, ready) =
                (&model.steps[pick.step as usize], model.ready(pick.step as usize, &self.parts));
            let placed =
                self.machines[model.machine_of(pick)].place(model, pick, ready, &self.usage);
            self.usage.take(model, pick, placed.0.clone());
            self.parts[step.job as usize] = model.rested(step.rest, placed.0.end);
            placed
        };
        self.changeover_slots += changeover;
        (slots, changeover)
    }

    /// As [`Self::run`], and says what the pick waited for.
    #[inline]
    pub fn run_and_explain(&mut self, model: &Model, pick: Pick) -> (Range<i64>, i64, Holdup) {
        let (step, machine) = (&model.steps[pick.step as usize], model.machine_of(pick));
        let (ready, free) =
            (model.ready(pick.step as usize, &self.parts), self.machines[machine].free);
        let holdup = if free > ready {
            Holdup::Machine(machine as u32)
        } else {
            let part = step.parts.iter().find(|&&part| model.arrival(part, &self.parts) == ready);
            Holdup::Job(*part.unwrap_or(&step.job))
        };
        let (slots, changeover) = self.run(model, pick);
        let lacked_resource =
            !model.is_plain && slots.start > ready.max(free) && !model.needs_of(pick).is_empty();
        let holder =
            lacked_resource.then(|| self.machines.iter().position(|it| it.free == slots.start));
        (
            slots,
            changeover,
            holder.flatten().map_or(holdup, |holder| Holdup::Machine(holder as u32)),
        )
    }

    /// A search spends most of its time here. `works` has that of each of the model's choices.
    #[inline(always)]
    pub fn run_all(&mut self, model: &Model, picks: impl Iterator<Item = Pick>, works: &[Work]) {
        if !model.is_plain {
            return picks.for_each(|pick| _ = self.run(model, pick));
        }
        let (machines, parts) = (&mut self.machines[..], &mut self.parts[..]);
        let changeovers =
            picks.map(|pick| run(model, machines, parts, &works[pick.choice as usize]).1);
        self.changeover_slots += changeovers.sum::<i64>();
    }
}

#[inline(always)]
fn run(model: &Model, machines: &mut [Setup], parts: &mut [i64], work: &Work) -> (Range<i64>, i64) {
    let part = &mut parts[work.job as usize];
    let (slots, changeover) = machines[work.machine as usize].run(model, work, *part);
    *part = slots.end + work.wait;
    (slots, changeover)
}
