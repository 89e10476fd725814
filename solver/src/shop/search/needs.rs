//! What the rest of a schedule needs of each machine and part, if a criterion is to get no worse.

use super::timed::Timed;
use crate::shop::cost::{Criterion, Deadline, Fold};
use crate::shop::model::Model;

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
            let (job, machine) = (&mut jobs[step.job as usize], &mut machines[choice.machine]);
            let of_job = match step.next {
                None => Need::at_end(criterion, step.job as usize, run.end, allowed),
                Some(_) => job.before(|end| end - step.wait),
            };
            let off = &model.machines[choice.machine].off;
            let need = of_job
                .and(*machine)
                .before(|end| off.latest_start(end, choice.duration + run.changeover));
            let not_awaited = Need { waiting: 0, ..need };
            (*machine, *job) =
                if run.waited_for_machine { (need, not_awaited) } else { (not_awaited, need) };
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

    fn before(mut self, earlier: impl Fn(i64) -> i64) -> Self {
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

    /// The latest end that is harmless, if it must come `lead` slots before the need.
    pub fn latest_end(self, lead: i64) -> Deadline {
        self.before(|slot| slot - lead).harmless
    }
}
