//! The order in hand as the model's steps, and what it costs to depart from it.

use super::model::{Cost, Model, Pick};
use super::price::{Price, SLOT};
use super::timing::Timing;

/// A step that is not in the window, and so cannot be followed.
const ELSEWHERE: u32 = u32::MAX;

pub struct Baseline {
    /// The jobs in hand, whole: a step that came back for a retry goes just before its successor.
    pub order: Vec<Pick>,
    /// For each step that was in hand.
    pub places: Vec<Option<Place>>,
    pub price: Price,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub machine: u32,
    /// The step that it followed there.
    pub behind: Option<u32>,
}

impl Baseline {
    /// For a window with these of the model's steps, in rising order, after the picks `before`.
    pub fn of_window(&self, model: &Model, before: &[Pick], steps: &[u32]) -> Self {
        let mut last_steps = vec![None; model.machines.len()];
        for pick in before.iter().filter(|pick| self.place(pick.step).is_some()) {
            last_steps[model.machine_of(*pick)] = Some(pick.step);
        }
        let own_place = |&step: &u32| {
            let Place { machine, behind } = self.place(step)?;
            let own = |step| steps.binary_search(&step).map_or(ELSEWHERE, |own| own as u32);
            let is_first = behind == last_steps[machine as usize];
            Some(Place { machine, behind: (!is_first).then(|| behind.map_or(ELSEWHERE, own)) })
        };
        Self { order: Vec::new(), places: steps.iter().map(own_place).collect(), price: self.price }
    }

    pub fn place(&self, step: u32) -> Option<Place> {
        self.places[step as usize]
    }

    /// The steps of those of the model's jobs that were not in hand.
    pub fn new_steps<'a>(
        &'a self,
        model: &'a Model,
        jobs: impl Iterator<Item = usize> + 'a,
    ) -> impl Iterator<Item = u32> + 'a {
        let steps = jobs.map(|job| model.jobs[job].steps.clone());
        steps.filter(|steps| self.places[steps.end - 1].is_none()).flatten().map(|step| step as u32)
    }

    /// `order` must have every step.
    pub fn moved_steps<'a>(
        &'a self,
        model: &'a Model,
        order: &'a [Pick],
    ) -> impl Iterator<Item = u32> + 'a {
        let mut last_steps = vec![None; model.machines.len()];
        order.iter().filter_map(move |pick| {
            let (place, machine) = (self.place(pick.step)?, model.machine_of(*pick));
            let behind = last_steps[machine].replace(pick.step);
            (place.machine as usize != machine || place.behind != behind).then_some(pick.step)
        })
    }

    /// The maximum lateness of the order in hand, with no new job in it.
    pub fn lateness_of_its_jobs(&self, model: &Model) -> i64 {
        Timing::after(model, &self.order).cost(model, model.jobs.len()).0
    }

    pub fn price_of(&self, model: &Model, order: &[Pick]) -> i128 {
        self.price.of(self.moved_steps(model, order).count())
    }

    /// Stock work has no lateness that moves must serve, so there the makespan is weighed against
    /// them: a slot of it is one for each machine.
    pub fn cost(&self, model: &Model, order: &[Pick]) -> Cost {
        let ((lateness, tardiness, makespan), price) = (
            Timing::after(model, order).cost(model, model.jobs.len()),
            self.price_of(model, order),
        );
        match model.is_all_stock {
            true => {
                (0, SLOT * i128::from(makespan) * model.machines.len() as i128 + price, makespan)
            }
            false => (lateness, SLOT * tardiness + price, makespan),
        }
    }
}
