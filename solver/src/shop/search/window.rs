//! A stretch of a large schedule as a small problem of its own.
//!
//! What comes before the window stays as it is, and says when machines and parts are free. What comes
//! after keeps its order, and is summed up in a deadline for each machine and each part.

use std::ops::Range;

use crate::shop::model::{Closing, Deadline, Job, Model, Pick};
use crate::shop::timing::Timing;

/// Later than any slot, and still safe to add to one.
const FAR: i64 = 1 << 61;

/// How each of a schedule's steps runs, in its order.
pub struct Timed {
    pub order: Vec<Pick>,
    runs: Vec<Run>,
    pub max_lateness: i64,
}

#[derive(Clone, Copy)]
struct Run {
    start: i64,
    end: i64,
    changeover: i64,
    waited_for_machine: bool,
}

/// What the rest of a schedule needs of a machine or a part.
#[derive(Clone, Copy)]
struct Need {
    /// The latest slot from which it can be free without raising the maximum lateness.
    latest: i64,
    /// The same without adding tardiness, and how many jobs each slot beyond that makes later.
    harmless: i64,
    harmed: i64,
    /// How many late jobs are waiting for it.
    waiting: i64,
}

#[derive(Clone, Copy)]
struct MachineNeed {
    need: Need,
    /// The next that it runs, and its present changeover to that.
    family: Option<u32>,
    changeover: i64,
}

pub struct Window<'a> {
    /// The whole schedule up to the window.
    pub before: &'a [Pick],
    pub model: Model,
    /// In the window's own steps and choices, like the result of its search.
    pub order: Vec<Pick>,
    /// The lateness that no change within the window can lower.
    pub lateness_elsewhere: i64,
    /// The whole model's step for each of the window's.
    pub steps: Vec<u32>,
}

impl Timed {
    pub fn new(model: &Model, order: &[Pick]) -> Self {
        let mut timing = Timing::new(model);
        let run = |&pick: &Pick| {
            let free = timing.machines[model.machine_of(pick)].0;
            let waited_for_machine =
                free > timing.parts[model.steps[pick.step as usize].job as usize];
            let (slots, changeover) = timing.run(model, pick);
            (pick, Run { start: slots.start, end: slots.end, changeover, waited_for_machine })
        };
        let mut runs: Vec<_> = order.iter().map(run).collect();
        runs.sort_by_key(|(_, run)| run.start);
        let (order, runs) = runs.into_iter().unzip();
        Self { order, runs, max_lateness: timing.cost(model, model.dated_jobs).0 }
    }

    /// The ranks at which late jobs end.
    pub fn late_ranks(&self, model: &Model) -> Vec<usize> {
        let is_late = |&rank: &usize| {
            let step = &model.steps[self.order[rank].step as usize];
            step.next.is_none()
                && model.jobs[step.job as usize].deadline.tardiness(self.runs[rank].end) > 0
        };
        (0..self.order.len()).filter(is_late).collect()
    }

    /// The ranks of a longest path to a latest job, from its end.
    pub fn critical_ranks(&self, model: &Model) -> Vec<usize> {
        let (mut path, mut wanted) = (Vec::new(), None);
        for (rank, (&pick, run)) in self.order.iter().zip(&self.runs).enumerate().rev() {
            let (step, machine) = (&model.steps[pick.step as usize], model.machine_of(pick));
            let is_next = match wanted {
                None => {
                    step.next.is_none()
                        && model.jobs[step.job as usize]
                            .due
                            .is_some_and(|due| run.end - due == self.max_lateness)
                }
                Some((true, _, wanted)) => machine == wanted,
                Some((false, job, _)) => step.job == job,
            };
            if is_next {
                path.push(rank);
                wanted = Some((run.waited_for_machine, step.job, machine));
            }
        }
        path
    }

    /// Of the steps from a rank on: for each machine, and for each job.
    fn needs_from(
        &self,
        model: &Model,
        first_rank: usize,
        max_lateness: i64,
    ) -> (Vec<MachineNeed>, Vec<Need>) {
        let (mut machines, mut jobs) = (
            vec![
                MachineNeed { need: Need::NONE, family: None, changeover: 0 };
                model.machines.len()
            ],
            vec![Need::NONE; model.jobs.len()],
        );
        for (&pick, run) in self.order.iter().zip(&self.runs).skip(first_rank).rev() {
            let (step, choice) =
                (&model.steps[pick.step as usize], model.choices[pick.choice as usize]);
            let (job, machine) = (&mut jobs[step.job as usize], &mut machines[choice.machine]);
            let of_job = match model.jobs[step.job as usize].due {
                Some(due) if step.next.is_none() => Need {
                    latest: due + max_lateness,
                    harmless: due.max(run.end),
                    harmed: 1,
                    waiting: (run.end > due && !model.is_all_stock).into(),
                },
                _ => job.before(|end| end - step.wait),
            };
            let off = &model.machines[choice.machine].off;
            let need = of_job
                .and(machine.need)
                .before(|end| off.latest_start(end, choice.duration + run.changeover));
            let not_awaited = Need { waiting: 0, ..need };
            (machine.need, *job) =
                if run.waited_for_machine { (need, not_awaited) } else { (not_awaited, need) };
            if step.family.is_some() {
                (machine.family, machine.changeover) = (step.family, run.changeover);
            }
        }
        (machines, jobs)
    }
}

impl Need {
    const NONE: Self = Self { latest: FAR, harmless: FAR, harmed: 0, waiting: 0 };

    fn before(self, earlier: impl Fn(i64) -> i64) -> Self {
        let earlier = |slot| if slot == FAR { FAR } else { earlier(slot) };
        Self { latest: earlier(self.latest), harmless: earlier(self.harmless), ..self }
    }

    fn and(self, other: Self) -> Self {
        let waiting = self.waiting + other.waiting;
        let tighter = if self.harmless < other.harmless { self } else { other };
        Self {
            latest: self.latest.min(other.latest),
            harmed: tighter.harmed.max(waiting),
            waiting,
            ..tighter
        }
    }

    /// The due date and the deadline of an end that is now at `end`, `lag` slots before the machine or
    /// the part is needed. Late jobs that wait for it are taken to gain from up to `reach` slots sooner.
    fn deadline(self, end: i64, lag: i64, max_lateness: i64, reach: i64) -> (i64, Deadline) {
        let due = if self.latest == FAR { FAR } else { self.latest - lag - max_lateness };
        match self.waiting {
            0 => (due, Deadline { slot: self.harmless - lag, weight: self.harmed }),
            weight => (due, Deadline { slot: end - reach, weight }),
        }
    }
}

impl<'a> Window<'a> {
    /// Its due dates are such that a lateness of `max_lateness` in it is the same in the whole.
    pub fn cut(whole: &Model, timed: &'a Timed, ranks: Range<usize>, max_lateness: i64) -> Self {
        let picks = &timed.order[ranks.clone()];
        let before = Timing::after(whole, &timed.order[..ranks.start]);
        let mut after = before.clone();
        for &pick in picks {
            after.run(whole, pick);
        }
        let (machine_needs, job_needs) = timed.needs_from(whole, ranks.end, max_lateness);
        let reach = whole.mean_duration();

        let mut steps: Vec<_> = picks.iter().map(|pick| pick.step).collect();
        steps.sort_unstable();
        let (start, end) = (
            timed.runs[ranks.start].start,
            timed.runs[ranks.clone()].iter().map(|run| run.end).max().unwrap_or(0),
        );
        let earliest = before.machines.iter().map(|&(free, _)| free).min().unwrap_or(start);
        let mut model = whole.without_jobs(earliest..end + (end - start) / 2);
        let mut is_inside = vec![false; whole.jobs.len()];
        for own in steps
            .chunk_by(|&one, &next| whole.steps[one as usize].job == whole.steps[next as usize].job)
        {
            let (index, own) = (
                whole.steps[own[0] as usize].job as usize,
                own[0] as usize..own[own.len() - 1] as usize + 1,
            );
            let (job, wait) = (&whole.jobs[index], whole.steps[own.end - 1].wait);
            let (due, deadline) = match own.end == job.steps.end {
                true => (job.due.unwrap_or(FAR), job.deadline),
                false => {
                    job_needs[index].deadline(after.parts[index] - wait, wait, max_lateness, reach)
                }
            };
            model.add_part_of(
                whole,
                Job {
                    source: index,
                    steps: own,
                    release: before.parts[index],
                    due: Some(due),
                    deadline,
                },
            );
            is_inside[index] = true;
        }
        for (index, machine) in model.machines.iter_mut().enumerate() {
            let MachineNeed { need, family, changeover } = machine_needs[index];
            (machine.free_from, machine.first_family) = before.machines[index];
            let (due, deadline) = need.deadline(
                after.machines[index].0 + changeover,
                -changeover,
                max_lateness,
                reach,
            );
            machine.closing = (due < FAR).then_some(Closing { family, due, deadline });
        }

        let outside = whole.jobs.iter().enumerate().filter(|&(index, _)| !is_inside[index]);
        let lateness_elsewhere = outside
            .filter_map(|(index, job)| match job_needs[index].latest {
                FAR => Some(before.parts[index] - job.due?),
                latest => Some(before.parts[index] - latest + max_lateness),
            })
            .max();
        let own_pick = |pick: &Pick| {
            let step = steps.partition_point(|&other| other < pick.step);
            Pick {
                step: step as u32,
                choice: model.first_choice(step) + pick.choice
                    - whole.first_choice(pick.step as usize),
            }
        };
        let order = picks.iter().map(own_pick).collect();
        Self {
            before: &timed.order[..ranks.start],
            model,
            order,
            lateness_elsewhere: lateness_elsewhere.unwrap_or(i64::MIN),
            steps,
        }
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

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::shop::first_plan;
    use crate::shop::search::samples;

    #[test]
    fn any_order_of_a_window_has_the_lateness_that_it_gives_the_whole() {
        let lateness = |model: &Model, order: &[Pick]| {
            Timing::after(model, order).cost(model, model.dated_jobs).0
        };
        for seed in 0..300 {
            let rng = &mut Rng::with_seed(seed);
            let model = samples::shop(rng, false);
            let timed = Timed::new(&model, &first_plan::dispatch(&model));
            let start = rng.usize(..timed.order.len() - 1);
            let ranks = start..rng.usize(start + 1..=timed.order.len());
            let window = Window::cut(&model, &timed, ranks.clone(), timed.max_lateness - 1);
            // Another changeover after the window also delays the part that waits for it, unseen.
            let other = (!model.has_changeovers()).then(|| first_plan::dispatch(&window.model));
            for order in other.into_iter().chain([window.order.clone()]) {
                let mut whole = timed.order.clone();
                whole.splice(ranks.clone(), window.in_whole(&model, &order));
                let claimed = lateness(&window.model, &order).max(window.lateness_elsewhere);
                assert_eq!(claimed, lateness(&model, &whole), "seed {seed}");
            }
        }
    }
}
