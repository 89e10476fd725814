//! A stretch of a large schedule as a small problem of its own.
//!
//! What comes before the window stays as it is, and says when machines and parts are free. What comes
//! after keeps its order, and is summed up in a deadline for each machine and each part.

use std::ops::Range;

use super::needs::Needs;
use super::timed::Timed;
use crate::shop::cost::{Cost, Criterion, Deadline, Fold};
use crate::shop::model::{Closing, Job, Model, Pick};
use crate::shop::timing::Timing;

pub struct Window<'a> {
    /// The whole schedule up to the window.
    pub before: &'a [Pick],
    pub model: Model,
    /// In the window's own steps and choices, like the result of its search.
    pub order: Vec<Pick>,
    /// What no change within the window can lower.
    pub floor: Cost,
    /// The whole model's step for each of the window's.
    pub steps: Vec<u32>,
}

/// The whole schedule around a window.
struct Edges<'a> {
    whole: &'a Model,
    timed: &'a Timed,
    positions: Range<usize>,
    before: Timing,
    /// For each machine: the next family that it runs, and its present changeover to that.
    next_families: Vec<(Option<u32>, i64)>,
}

impl<'a> Window<'a> {
    /// Where a criterion goes by the worst job, its value in the window is that in the whole as long
    /// as it is about its `target`. The first criterion gives the due dates for a tabu search.
    pub fn cut(
        whole: &Model,
        timed: &'a Timed,
        positions: Range<usize>,
        criteria: &[Criterion],
        target: Cost,
    ) -> Self {
        let (edges, picks) = (Edges::new(whole, timed, positions.clone()), &timed.order[positions]);
        let mut steps: Vec<_> = picks.iter().map(|pick| pick.step).collect();
        steps.sort_unstable();
        let (mut model, mut floor) = (edges.model_of(&steps), Cost::default());
        for (rank, criterion) in criteria.iter().enumerate() {
            let allowed =
                if criterion.measure.fold() == Fold::Worst { target.0[rank] as i64 } else { 0 };
            let (own, least) = edges.criterion(&model, &steps, criterion, allowed);
            model.criteria.push(own);
            floor.0[rank] = least.into();
        }
        let (of_jobs, of_machines) = model.criteria[0].deadlines.split_at(model.jobs.len());
        model.jobs.iter_mut().zip(of_jobs).for_each(|(job, it)| job.due = Some(it.slot));
        for ((machine, it), &(family, _)) in
            model.machines.iter_mut().zip(of_machines).zip(&edges.next_families)
        {
            machine.closing =
                (it.weight > 0 || family.is_some()).then_some(Closing { family, due: it.slot });
        }

        model.set_labels();

        let own_pick = |pick: &Pick| {
            let step = steps.partition_point(|&other| other < pick.step);
            let offset = pick.choice - whole.first_choice(pick.step as usize);
            Pick { step: step as u32, choice: model.first_choice(step) + offset }
        };
        let order = picks.iter().map(own_pick).collect();
        Self { before: &timed.order[..edges.positions.start], model, order, floor, steps }
    }

    /// An order of the window in the whole model's steps and choices.
    pub fn in_whole(&self, whole: &Model, order: &[Pick]) -> Vec<Pick> {
        let whole_pick = |pick: &Pick| {
            let (step, offset) = (
                self.steps[pick.step as usize],
                pick.choice - self.model.first_choice(pick.step as usize),
            );
            Pick { step, choice: whole.first_choice(step as usize) + offset }
        };
        order.iter().map(whole_pick).collect()
    }
}

impl<'a> Edges<'a> {
    fn new(whole: &'a Model, timed: &'a Timed, positions: Range<usize>) -> Self {
        let before = Timing::after(whole, &timed.order[..positions.start]);
        let mut next_families = vec![(None, 0); whole.machines.len()];
        for (&pick, run) in timed.order.iter().zip(&timed.runs).skip(positions.end).rev() {
            if let family @ Some(_) = whole.steps[pick.step as usize].family {
                next_families[whole.machine_of(pick)] = (family, run.changeover);
            }
        }
        Self { whole, timed, positions, before, next_families }
    }

    /// With these steps of the whole, in rising order, and no criteria yet.
    fn model_of(&self, steps: &[u32]) -> Model {
        let (whole, runs) = (self.whole, &self.timed.runs[self.positions.clone()]);
        let (start, end) = (runs[0].start, runs.iter().map(|run| run.end).max().unwrap_or(0));
        let earliest = self.before.machines.iter().map(|it| it.free).min().unwrap_or(start);
        let mut model = whole.without_jobs(earliest..end + (end - start) / 2);
        let job_of = |step: u32| whole.steps[step as usize].job;
        for own in steps.chunk_by(|&one, &next| job_of(one) == job_of(next)) {
            let steps = own[0] as usize..own[own.len() - 1] as usize + 1;
            model.add_part_of(whole, steps, &self.before.parts);
        }
        model.first_usage = self.before.usage.clone();
        if whole.has_needs() {
            model.first_usage.close_before((start - (end - start) / 2).max(0));
            // What follows keeps the resources that it has.
            let following = self.timed.order.iter().zip(&self.timed.runs).skip(self.positions.end);
            for (&pick, run) in following.take_while(|(_, run)| run.start < end) {
                model.first_usage.take(whole, pick, run.start..run.end);
            }
        }
        for (machine, &setup) in model.machines.iter_mut().zip(&self.before.machines) {
            machine.first_setup = setup;
        }
        model
    }

    /// The criterion for the window's `model`, and the least that it can be.
    fn criterion(
        &self,
        model: &Model,
        steps: &[u32],
        whole: &Criterion,
        allowed: i64,
    ) -> (Criterion, i64) {
        let needs = Needs::from(self.whole, self.timed, self.positions.end, whole, allowed);
        // For each part and machine, what the rest needs of the end of its last operation.
        let last_step = |job: &Job| &self.whole.steps[steps[job.steps.end - 1] as usize];
        let parts = model.jobs.iter().map(|job| {
            needs.jobs[job.source]
                .before(|slot| self.whole.end_to_rest_by(last_step(job).rest, slot))
        });
        let machines = needs.machines.iter().zip(&self.next_families);
        let machines =
            machines.map(|(need, &(_, changeover))| need.before(|slot| slot + changeover));
        let needed: Vec<_> = parts.chain(machines).collect();

        let latest_ends = needed.iter().map(|need| need.before(|slot| slot - allowed).harmless);
        let mut own = Criterion::new(whole.measure, latest_ends);
        if whole.measure.fold() == Fold::Sum {
            let reach = self.whole.mean_duration() / 2;
            own.backlog.slots = own.deadlines.iter().map(|deadline| deadline.slot).collect();
            own.backlog.weight = 1 + needed.iter().map(|need| need.waiting).sum::<i64>();
            for (deadline, need) in own.deadlines.iter_mut().zip(&needed) {
                // One part or machine that is ready sooner gains the jobs behind it only a little.
                deadline.slot -= if need.waiting > 0 { reach } else { 0 };
                deadline.weight = (deadline.weight + 2) / 3;
            }
        }
        for (deadline, job) in own.deadlines.iter_mut().zip(&model.jobs) {
            if last_step(job).next.is_none() {
                *deadline = deadline.or_sooner(whole.deadlines[job.source]);
            }
        }
        (own, self.least_outside(model, whole, &needs, allowed))
    }

    fn least_outside(&self, model: &Model, whole: &Criterion, needs: &Needs, allowed: i64) -> i64 {
        if whole.measure.fold() != Fold::Worst {
            return 0;
        }
        let is_outside =
            |job: &usize| model.jobs.binary_search_by_key(job, |it| it.source).is_err();
        let miss = |job: usize| {
            let need = needs.jobs[job].before(|slot| slot - allowed).harmless;
            let Deadline { slot, weight } = need.or_sooner(whole.deadlines[job]);
            (weight > 0).then(|| self.before.parts[job] - slot)
        };
        (0..self.whole.jobs.len()).filter(is_outside).filter_map(miss).max().unwrap_or(i64::MIN)
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::shop::first_plan;
    use crate::shop::search::samples;

    #[test]
    fn any_order_of_a_window_has_the_lateness_and_the_end_that_it_gives_the_whole() {
        for seed in 0..300 {
            let rng = &mut Rng::with_seed(seed);
            let model = samples::shop(rng, false);
            let timed = Timed::new(&model, &first_plan::dispatch(&model));
            let start = rng.usize(..timed.order.len() - 1);
            let positions = start..rng.usize(start + 1..=timed.order.len());
            let target = model.cost(&timed.order);
            let window = Window::cut(&model, &timed, positions.clone(), &model.criteria, target);
            // Another changeover after the window also delays the part that waits for it, unseen.
            let other = (!model.has_changeovers()).then(|| first_plan::dispatch(&window.model));
            for order in other.into_iter().chain([window.order.clone()]) {
                let mut whole = timed.order.clone();
                whole.splice(positions.clone(), window.in_whole(&model, &order));
                let (own, whole) = (window.model.cost(&order), model.cost(&whole));
                for rank in [0, 2] {
                    assert_eq!(own.0[rank].max(window.floor.0[rank]), whole.0[rank], "seed {seed}");
                }
            }
        }
    }
}
