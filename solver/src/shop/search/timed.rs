//! A whole schedule with its times, and the places in it that a criterion depends on.

use crate::shop::cost::{Criterion, Deadline, Fold};
use crate::shop::model::{Model, Pick};
use crate::shop::timing::{Holdup, Timing};

/// A step's position is its place in order of start.
pub struct Timed {
    pub order: Vec<Pick>,
    pub runs: Vec<Run>,
    /// For each job.
    pub ends: Vec<i64>,
}

#[derive(Clone, Copy)]
pub struct Run {
    pub start: i64,
    pub end: i64,
    pub changeover: i64,
    pub holdup: Holdup,
}

impl Timed {
    pub fn new(model: &Model, order: &[Pick]) -> Self {
        let mut timing = Timing::new(model);
        let run = |&pick: &Pick| {
            let (slots, changeover, holdup) = timing.run_and_explain(model, pick);
            (pick, Run { start: slots.start, end: slots.end, changeover, holdup })
        };
        let mut runs: Vec<_> = order.iter().map(run).collect();
        runs.sort_by_key(|(_, run)| run.start);
        let (order, runs) = runs.into_iter().unzip();
        Self { order, runs, ends: timing.parts }
    }

    /// For a criterion that goes by the worst job.
    pub fn worst(&self, criterion: &Criterion) -> i64 {
        criterion.value(&self.ends, 0) as i64
    }

    /// Where the criterion's value comes from: a longest path, the ends of jobs that miss their
    /// deadlines, or the changeovers.
    pub fn positions_that_count(&self, model: &Model, criterion: &Criterion) -> Vec<usize> {
        let all = 0..self.order.len();
        match criterion.measure.fold() {
            Fold::Worst => self.critical_path(model, criterion),
            Fold::Changeovers => all.filter(|&it| self.runs[it].changeover > 0).collect(),
            Fold::Sum | Fold::Count => {
                all.filter(|&it| self.miss_at(model, criterion, it) > Some(0)).collect()
            }
        }
    }

    /// The positions of a longest path to a worst job, from its end.
    pub fn critical_path(&self, model: &Model, criterion: &Criterion) -> Vec<usize> {
        let (mut path, mut wanted, worst) = (Vec::new(), None, self.worst(criterion));
        for (position, (&pick, run)) in self.order.iter().zip(&self.runs).enumerate().rev() {
            let (step, machine) = (&model.steps[pick.step as usize], model.machine_of(pick));
            let is_next = match wanted {
                None => self.miss_at(model, criterion, position) == Some(worst),
                Some(Holdup::Machine(wanted)) => machine == wanted as usize,
                Some(Holdup::Job(job)) => step.job == job,
            };
            if is_next {
                path.push(position);
                wanted = Some(run.holdup);
            }
        }
        path
    }

    /// By how much the job that ends at this position misses its deadline, if one does and has one.
    fn miss_at(&self, model: &Model, criterion: &Criterion, position: usize) -> Option<i64> {
        let step = &model.steps[self.order[position].step as usize];
        let Deadline { slot, weight } = criterion.deadlines[step.job as usize];
        (step.next.is_none() && weight > 0).then(|| self.runs[position].end - slot)
    }
}
