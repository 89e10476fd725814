//! When operations run, given their order.

use std::ops::Range;

use super::cost::Cost;
use super::model::{Choice, Model, Pick};

/// A machine between two operations.
#[derive(Clone, Copy)]
pub struct Setup {
    pub free: i64,
    /// The one that it is set up for.
    pub family: Option<u32>,
    /// It is not off between `free` and this, which spares most operations a look at its off time.
    works_until: i64,
}

/// All that it takes to time a pick, in one place.
#[derive(Clone, Copy)]
pub struct Work {
    pub job: u32,
    pub machine: u32,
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
    pub changeover_slots: i64,
}

impl Setup {
    pub fn new(free: i64, family: Option<u32>) -> Self {
        Self { free, family, works_until: free }
    }

    /// The rule that places every operation. Gives its slots, and how many of them are changeover.
    #[inline(always)]
    pub fn run(&mut self, model: &Model, work: &Work, ready: i64) -> (Range<i64>, i64) {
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
        let (step, Choice { machine, duration }) =
            (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
        let family = step.family.filter(|_| model.machines[machine].has_changeovers());
        Self { job: step.job, machine: machine as u32, family, duration, wait: step.wait }
    }
}

impl Timing {
    pub fn new(model: &Model) -> Self {
        let machines = model.machines.iter().map(|it| it.first_setup).collect();
        let parts = model.jobs.iter().map(|job| job.release).collect();
        Self { machines, parts, changeover_slots: 0 }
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

    /// Whether the pick's part would be there before its machine is free.
    #[inline]
    pub fn waits_for_machine(&self, model: &Model, pick: Pick) -> bool {
        let job = model.steps[pick.step as usize].job;
        self.machines[model.machine_of(pick)].free > self.parts[job as usize]
    }

    /// The slots and the changeover that the pick would get if it ran next.
    #[inline]
    pub fn peek(&self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        let work = Work::of(model, pick);
        let mut machine = self.machines[work.machine as usize];
        machine.run(model, &work, self.parts[work.job as usize])
    }

    #[inline]
    pub fn run(&mut self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        self.run_work(model, &Work::of(model, pick))
    }

    #[inline(always)]
    pub fn run_work(&mut self, model: &Model, work: &Work) -> (Range<i64>, i64) {
        let (slots, changeover) = run(model, &mut self.machines, &mut self.parts, work);
        self.changeover_slots += changeover;
        (slots, changeover)
    }

    /// A search spends most of its time here.
    #[inline(always)]
    pub fn run_all<'a>(&mut self, model: &Model, works: impl Iterator<Item = &'a Work>) {
        let (machines, parts) = (&mut self.machines[..], &mut self.parts[..]);
        self.changeover_slots += works.map(|work| run(model, machines, parts, work).1).sum::<i64>();
    }
}

#[inline(always)]
fn run(model: &Model, machines: &mut [Setup], parts: &mut [i64], work: &Work) -> (Range<i64>, i64) {
    let part = &mut parts[work.job as usize];
    let (slots, changeover) = machines[work.machine as usize].run(model, work, *part);
    *part = slots.end + work.wait;
    (slots, changeover)
}
