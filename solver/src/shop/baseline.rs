//! The order in hand as the model's steps, and what it costs to depart from it.

use super::cost::{Cost, Measure};
use super::model::{Job, Model, Pick};
use super::price::{Price, SLOT};

/// A step that is not in the window, and so cannot be followed.
const ELSEWHERE: u32 = u32::MAX;

/// A late job of weight 1 is worth no more than so many moves.
const MOVES_PER_LATE_JOB: usize = 64;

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
    /// It is in no queue, so it never moves.
    pub is_outside: bool,
}

impl Baseline {
    /// For a window with these of the model's steps, in rising order, after the picks `before`.
    pub fn of_window(&self, model: &Model, before: &[Pick], steps: &[u32]) -> Self {
        let mut last_steps = vec![None; model.machines.len()];
        for pick in before.iter().filter(|pick| self.place(pick.step).is_some()) {
            last_steps[model.machine_of(*pick)] = Some(pick.step);
        }
        let own_place = |&step: &u32| {
            let place @ Place { machine, behind, .. } = self.place(step)?;
            let own = |step| steps.binary_search(&step).map_or(ELSEWHERE, |own| own as u32);
            let is_first = behind == last_steps[machine as usize];
            Some(Place { behind: (!is_first).then(|| behind.map_or(ELSEWHERE, own)), ..place })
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
        let jobs = jobs.map(|job| &model.jobs[job]).filter(|job| self.is_new(job));
        jobs.flat_map(|job| job.steps.clone()).map(|step| step as u32)
    }

    pub fn is_new(&self, job: &Job) -> bool {
        self.places[job.steps.end - 1].is_none()
    }

    /// `order` must have every step.
    pub fn moved_steps<'a>(
        &'a self,
        model: &'a Model,
        order: &'a [Pick],
    ) -> impl Iterator<Item = u32> + 'a {
        let mut last_steps = vec![None; model.machines.len()];
        let is_moved =
            move |pick: &&Pick| self.is_moved(pick.step, model.machine_of(**pick), &mut last_steps);
        order.iter().filter(is_moved).map(|pick| pick.step)
    }

    /// For the step that runs next on the machine. `last_steps` has each machine's last of those in hand.
    #[inline]
    pub fn is_moved(&self, step: u32, machine: usize, last_steps: &mut [Option<u32>]) -> bool {
        let Some(place) = self.place(step).filter(|it| !it.is_outside) else { return false };
        let behind = last_steps[machine].replace(step);
        place.machine as usize != machine || place.behind != behind
    }

    /// Moves are weighed against tardiness. Stock work has none, so there they are weighed against the
    /// end, of which a slot counts once for each machine. Gives that rank, and what a slot counts as.
    pub fn priced_rank(model: &Model) -> (usize, i128) {
        match model.rank_of(Measure::Tardiness) {
            Some(rank) => (rank, SLOT),
            None => (
                model.rank_of(Measure::End).unwrap_or(usize::MAX),
                SLOT * model.machines.len() as i128,
            ),
        }
    }

    /// For choosing between whole schedules.
    pub fn cost(&self, model: &Model, order: &[Pick]) -> Cost {
        let moves = self.moved_steps(model, order).count();
        let mut cost = self.with_price(model, model.cost(order), moves);
        // The late jobs rank above the price, and some other order nearly always has one fewer.
        if let Some(rank) = model.rank_of(Measure::LateWeight).filter(|_| !self.price.is_free()) {
            cost.0[rank] += (moves / MOVES_PER_LATE_JOB) as i128;
        }
        cost
    }

    pub fn with_price(&self, model: &Model, mut cost: Cost, moves: usize) -> Cost {
        let (rank, slot) = Self::priced_rank(model);
        if let Some(value) = cost.0.get_mut(rank) {
            *value = slot * *value + self.price.of(moves);
        }
        cost
    }
}
