//! When operations run, given their order.

use std::ops::Range;

use super::model::{Cost, Machine, Model, Pick};

/// When a machine is free, and the family that it is then set up for.
pub type Setup = (i64, Option<u32>);

/// A list of picks, as far as it has been run.
#[derive(Clone)]
pub struct Timing {
    pub machines: Vec<Setup>,
    /// For each job: when its part is ready for the next step, or its completion.
    pub parts: Vec<i64>,
}

impl Machine {
    /// The rule that places every operation: its slots, and how many of them are changeover.
    #[inline]
    pub fn place(
        &self,
        (free, set_up_for): Setup,
        ready: i64,
        family: Option<u32>,
        duration: i64,
    ) -> (Range<i64>, i64) {
        let changeover = self.changeover(set_up_for, family);
        (self.off.run(free.max(ready), changeover + duration), changeover)
    }
}

impl Timing {
    pub fn new(model: &Model) -> Self {
        let mut timing = Self { machines: Vec::new(), parts: Vec::new() };
        timing.reset(model);
        timing
    }

    pub fn after(model: &Model, order: &[Pick]) -> Self {
        let mut timing = Self::new(model);
        for &pick in order {
            timing.run(model, pick);
        }
        timing
    }

    /// Of the model's first so many jobs, once they have run.
    pub fn cost(&self, model: &Model, job_count: usize) -> Cost {
        let mut cost = self.closing_cost(model);
        for (job, &end) in model.jobs[..job_count].iter().zip(&self.parts) {
            let lateness = job.due.map_or(i64::MIN, |due| end - due);
            cost = (cost.0.max(lateness), cost.1 + job.deadline.tardiness(end), cost.2.max(end));
        }
        cost
    }

    /// Of what follows a window on the machines.
    pub fn closing_cost(&self, model: &Model) -> Cost {
        let mut cost = (i64::MIN, 0, 0);
        for (machine, &(free, family)) in model.machines.iter().zip(&self.machines) {
            if let Some(closing) = machine.closing {
                let end = machine.closed_at(free, family);
                cost = (cost.0.max(end - closing.due), cost.1 + closing.deadline.tardiness(end), 0);
            }
        }
        cost
    }

    pub fn reset(&mut self, model: &Model) {
        self.machines.clear();
        self.machines
            .extend(model.machines.iter().map(|machine| (machine.free_from, machine.first_family)));
        self.parts.clear();
        self.parts.extend(model.jobs.iter().map(|job| job.release));
    }

    /// The slots and the changeover that the pick would get if it ran next.
    #[inline]
    pub fn peek(&self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        let (step, choice) =
            (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
        let (machine, ready) = (&model.machines[choice.machine], self.parts[step.job as usize]);
        machine.place(self.machines[choice.machine], ready, step.family, choice.duration)
    }

    #[inline]
    pub fn run(&mut self, model: &Model, pick: Pick) -> (Range<i64>, i64) {
        let (slots, changeover) = self.peek(model, pick);
        let step = &model.steps[pick.step as usize];
        let machine = &mut self.machines[model.choices[pick.choice as usize].machine];
        *machine = (slots.end, step.family.or(machine.1));
        self.parts[step.job as usize] = slots.end + step.wait;
        (slots, changeover)
    }
}
