//! What the rest of a schedule needs of each machine and part, if a criterion is to get no worse.

use super::timed::Timed;
use crate::shop::cost::{Criterion, Deadline, Fold};
use crate::shop::model::Model;
use crate::shop::timing::Holdup;

#[derive(Clone, Copy)]
pub struct Need {
    /// The latest slot from which it can be free at no cost, and what each slot beyond that costs.
    pub harmless: Deadline,
    /// The weight of the late jobs that are waiting for it.
    pub waiting: i64,
}

pub struct Needs {
    pub machines: Vec<Need>,
    pub jobs: Vec<Need>,
}

impl Needs {
    /// Of the steps from a position on. Where the worst job counts, any may miss its deadline by `allowed`.
    pub fn from(
        model: &Model,
        timed: &Timed,
        first: usize,
        criterion: &Criterion,
        allowed: i64,
    ) -> Self {
        let mut machines = vec![Need::NONE; model.machines.len()];
        let mut jobs = vec![Need::NONE; model.jobs.len()];
        for (&pick, run) in timed.order.iter().zip(&timed.runs).skip(first).rev() {
            let (step, choice) =
                (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
            let (job, off) = (jobs[step.job as usize], &model.machines[choice.machine].off);
            let of_job = match step.next {
                None => job.and(Need::at_end(criterion, step.job as usize, run.end, allowed)),
                Some(_) => job.before(|end| model.end_to_rest_by(step.rest, end)),
            };
            let need = of_job.and(machines[choice.machine]).before(|end| {
                let own = || off.latest_start(end, choice.duration + run.changeover);
                model.leave_for(step, end).unwrap_or_else(own)
            });
            let need_of =
                |holdup| if holdup == run.holdup { need } else { Need { waiting: 0, ..need } };
            jobs[step.job as usize] = need_of(Holdup::Job(step.job));
            for &part in &step.parts {
                let need = need_of(Holdup::Job(part)).before(|it| model.completion_for(part, it));
                jobs[part as usize] = jobs[part as usize].and(need);
            }
            if !step.is_outside() {
                machines[choice.machine] = need_of(Holdup::Machine(choice.machine as u32));
            }
            // The machine that had its resource stands for the resource.
            if let Holdup::Machine(holder) = run.holdup
                && holder as usize != choice.machine
            {
                machines[holder as usize] = machines[holder as usize].and(need);
            }
        }
        Self { machines, jobs }
    }
}

impl Need {
    const NONE: Self = Self { harmless: Deadline::NONE, waiting: 0 };

    fn at_end(criterion: &Criterion, job: usize, end: i64, allowed: i64) -> Self {
        let Deadline { slot, weight } = criterion.deadlines[job];
        let (slot, waiting) = match criterion.measure.fold() {
            _ if weight == 0 => return Self::NONE,
            Fold::Count if end > slot => return Self::NONE,
            Fold::Sum if end > slot => (end, weight),
            Fold::Worst => (slot + allowed, 0),
            _ => (slot, 0),
        };
        Self { harmless: Deadline { slot, weight }, waiting }
    }

    pub fn before(mut self, earlier: impl Fn(i64) -> i64) -> Self {
        if self.harmless.weight > 0 {
            self.harmless.slot = earlier(self.harmless.slot);
        }
        self
    }

    fn and(self, other: Self) -> Self {
        let waiting = self.waiting + other.waiting;
        let tighter = if self.harmless.slot < other.harmless.slot { self } else { other }.harmless;
        Self { harmless: Deadline { weight: tighter.weight.max(waiting), ..tighter }, waiting }
    }
}
