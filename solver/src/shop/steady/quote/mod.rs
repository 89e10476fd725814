//! When new jobs can be done at no cost to the others, and planning them so once they are submitted.
//!
//! No cost means that jobs which are on time stay so, and that late and expedited ones get no later.
//! A quote and the replan that follows it take the same steps, which know nothing of the new jobs' due
//! dates. So the replan finds whatever the quote has found.

#[cfg(test)]
mod tests;

use std::time::Duration;

use super::{Aim, Hand, Held, adapt};
use crate::shop::baseline::Baseline;
use crate::shop::cost::{Cost, Criterion, Deadline, Measure};
use crate::shop::exact::UnitShop;
use crate::shop::model::{self, Model, Pick};
use crate::shop::price::Price;
use crate::shop::slack::Slack;
use crate::shop::timing::Timing;
use crate::shop::{
    Effort, Error, Goal, Job, OffTime, Options, Problem, Schedule, gaps, pins, search,
};

pub const MAX_QUOTED_JOBS: usize = 100;

/// What becomes of the jobs that are not in hand, and of the others with them.
pub struct Quote {
    /// The order in hand, with the new jobs in its idle time.
    pub before: Schedule,
    /// The new jobs end early, at no cost to the others.
    pub safe: Schedule,
    /// The new jobs are expedited.
    pub rush: Schedule,
}

/// `safe` holds if everything starts up to `leeway` slots late. `options` are for the rush.
pub fn quote(
    problem: &Problem,
    hand: &Hand,
    leeway: i64,
    options: &Options,
) -> Result<Quote, Error> {
    problem.validate()?;
    let fitting = Fitting::new(problem, hand, options)?;
    let order = fitting.sooner(fitting.first_fit(), &fitting.at_once(), fitting.least_ends());
    let mut as_stock = with_new_jobs(problem, hand, |job| job.due = None);
    // Its bounds cost least, and none is needed.
    as_stock.set_goal(Goal::MaxLateness);
    let timed = |problem: &Problem, order: &[Pick]| {
        adapt(problem, &fitting.hand_of(order), Aim::Retime, &no_search())
    };
    let expedited = with_new_jobs(problem, hand, |job| (job.due, job.is_expedited) = (None, true));
    Ok(Quote {
        before: timed(&as_stock, &fitting.in_gaps())?.0,
        safe: timed(&delayed(&as_stock, leeway), &order)?.0,
        rush: adapt(&expedited, hand, Aim::Adapt, options)?.0,
    })
}

/// The order that a quote for the new jobs has found, or one that has them on time with less search.
pub(super) struct Promise<'a> {
    fitting: Fitting<'a>,
    /// The new jobs' tardiness.
    dues: Criterion,
    order: Vec<Pick>,
}

impl<'a> Promise<'a> {
    /// `None` if no quote can have given the new jobs their due dates.
    pub fn of(
        problem: &Problem,
        hand: &Hand,
        options: &Options<'a>,
    ) -> Result<Option<Self>, Error> {
        let counts = hand.counts(problem.job_count());
        let new = || (0..counts.len()).filter(|&job| counts[job] == 0);
        let has_new_part =
            |job: usize| counts[job] > 0 && problem.job(job).parts().any(|it| counts[it] == 0);
        if hand.operations.is_empty()
            || !(1..=MAX_QUOTED_JOBS).contains(&new().count())
            || (0..counts.len()).any(has_new_part)
            || new().any(|job| problem.job(job).is_expedited)
        {
            return Ok(None);
        }
        let fitting = Fitting::new(problem, hand, options)?;
        let dues = fitting.for_new_jobs(|job| problem.job(job.source).due);
        if dues.value(&fitting.model.earliest_times().1, 0) > 0 {
            return Ok(None);
        }
        let mut order = fitting.first_fit();
        if !fitting.meets(&dues, &order) {
            order = fitting.sooner(order, &fitting.at_once(), fitting.least_ends());
        }
        Ok(Some(Self { fitting, dues, order }))
    }

    /// If `usual` has a new job late or harms another, and neither need be: a better schedule, and its moves.
    pub fn instead_of(
        self,
        usual: &Schedule,
        problem: &Problem,
        hand: &Hand,
    ) -> Result<Option<(Schedule, usize)>, Error> {
        let Self { fitting, dues, mut order } = self;
        let model = &fitting.model;
        let tighter = |(old, new): (&Deadline, &Deadline)| if new.weight > 0 { *new } else { *old };
        let deadlines: Vec<_> =
            model.criteria[0].deadlines.iter().zip(&dues.deadlines).map(tighter).collect();
        let jobs = || model.jobs.iter().zip(&deadlines);
        let is_kept = jobs().all(|(job, it)| usual.completion(job.source) <= Some(it.slot));
        let worst =
            jobs().filter_map(|(job, it)| Some(it.slot - problem.job(job.source).due?)).max();
        if is_kept || usual.proof().map(|proof| proof.lower_bound) > worst {
            return Ok(None);
        }

        if !fitting.meets(&dues, &order) {
            order = fitting.sooner(order, &dues, 0);
        }
        if !fitting.meets(&dues, &order) {
            return Ok(None);
        }
        let calm =
            Slack::of(&fitting.searched, &order, &deadlines).nearest_to(fitting.wanted(usual));
        let order =
            fitting.harmless(calm).filter(|calm| fitting.meets(&dues, calm)).unwrap_or(order);
        let moved = hand.baseline(model, Price::FREE).moved_steps(model, &order).count();
        // The bucket scheduler moves on from an order that is not optimal.
        let (schedule, strayed) =
            adapt(problem, &fitting.hand_of(&order), Aim::Keep, &no_search())?;
        Ok((strayed == 0).then_some((schedule, moved)))
    }
}

/// A model whose first criterion is the harm to the jobs in hand.
struct Fitting<'a> {
    model: Model,
    /// See [`pins::with_fixed_starts`].
    searched: Model,
    before: Vec<Pick>,
    baseline: Baseline,
    options: Options<'a>,
}

impl<'a> Fitting<'a> {
    fn new(problem: &Problem, hand: &Hand, options: &Options<'a>) -> Result<Self, Error> {
        let mut model = Model::new(&with_new_jobs(problem, hand, |job| job.due = Some(0)))?;
        let (mut baseline, mut effort) = (hand.baseline(&model, Price::FREE), hand.quoting_effort);
        let as_stock = with_new_jobs(problem, hand, |job| job.due = None);
        // Its replans are optimal and take no search, and what is left of one may not be optimal.
        if UnitShop::of(&as_stock).is_some() {
            let (optimal, counts) =
                (adapt(&as_stock, hand, Aim::Keep, options)?.0, hand.counts(problem.job_count()));
            let mut hand = Hand::of(&optimal);
            hand.operations.retain(|held| counts[held.job as usize] > 0);
            (baseline, effort) = (hand.baseline(&model, Price::FREE), None);
        }
        let fixed = pins::with_fixed_starts(&model);
        let before =
            pins::honoured(&model, fixed.as_ref().unwrap_or(&model), baseline.order.clone());
        let deadline = |(job, end): (&model::Job, i64)| match (job.is_expedited, job.due) {
            _ if baseline.is_new(job) => Deadline::NONE,
            (true, _) => Deadline { slot: end, weight: 1 },
            (false, Some(due)) => Deadline { slot: due.max(end), weight: 1 },
            (false, None) => Deadline::NONE,
        };
        let deadlines = model.jobs.iter().zip(Timing::after(&model, &before).parts).map(deadline);
        model.criteria = vec![Criterion::new(Measure::Tardiness, deadlines)];
        let mut searched = fixed.unwrap_or_else(|| model.clone());
        searched.criteria.clone_from(&model.criteria);
        let options = Options { effort: Effort::Counted(effort.unwrap_or_default()), ..*options };
        Ok(Self { model, searched, before, baseline, options })
    }

    fn new_jobs(&self) -> impl Iterator<Item = (usize, &model::Job)> {
        self.model.jobs.iter().enumerate().filter(|(_, job)| self.baseline.is_new(job))
    }

    fn for_new_jobs(&self, deadline: impl Fn(&model::Job) -> Option<i64>) -> Criterion {
        let deadline = |job| {
            let slot = deadline(job).filter(|_| self.baseline.is_new(job));
            slot.map_or(Deadline::NONE, |slot| Deadline { slot, weight: 1 })
        };
        Criterion::new(Measure::Tardiness, self.model.jobs.iter().map(deadline))
    }

    /// The sum of the new jobs' ends.
    fn at_once(&self) -> Criterion {
        self.for_new_jobs(|_| Some(0))
    }

    fn least_ends(&self) -> i128 {
        let (_, earliest_ends) = self.model.earliest_times();
        self.new_jobs().map(|(index, _)| i128::from(earliest_ends[index])).sum()
    }

    fn meets(&self, dues: &Criterion, order: &[Pick]) -> bool {
        dues.value(&Timing::after(&self.model, order).parts, 0) == 0
    }

    fn in_gaps(&self) -> Vec<Pick> {
        let new_steps = self.baseline.new_steps(&self.model, 0..self.model.jobs.len());
        gaps::fill(&self.model, &self.before, new_steps)
    }

    /// With the new jobs in idle time, or in the time that the others can spare if that is sooner.
    fn first_fit(&self) -> Vec<Pick> {
        let (model, at_once) = (&self.model, self.at_once());

        let first_steps: Vec<_> = self.new_jobs().map(|(_, job)| job.steps.start as u32).collect();
        let slack = Slack::of(&self.searched, &self.before, &model.criteria[0].deadlines);
        let in_slack = slack.with_jobs(&first_steps).and_then(|order| self.harmless(order));
        let ends = |order: &Vec<Pick>| at_once.value(&Timing::after(model, order).parts, 0);
        [self.in_gaps()].into_iter().chain(in_slack).min_by_key(ends).unwrap_or_default()
    }

    /// Searches for an order that is as harmless, and lower by the criterion.
    fn sooner(&self, order: Vec<Pick>, criterion: &Criterion, floor: i128) -> Vec<Pick> {
        let mut model = self.searched.clone();
        model.criteria.push(criterion.clone());
        let floor = Cost::of([0, floor].into_iter());
        let found = search::anneal_last_criterion(&model, order.clone(), floor, &self.options);
        self.harmless(found).unwrap_or(order)
    }

    fn harmless(&self, order: Vec<Pick>) -> Option<Vec<Pick>> {
        let order = pins::honoured(&self.model, &self.searched, self.model.with_parts_first(order));
        (self.model.cost(&order) == Cost::default()).then_some(order)
    }

    /// The steps in hand at their times, with the new ones where `usual` has them.
    fn wanted(&self, usual: &Schedule) -> impl Iterator<Item = u32> + use<> {
        let mut first_steps = vec![None; self.model.jobs.len()];
        self.new_jobs().for_each(|(_, job)| first_steps[job.source] = Some(job.steps.start as u32));
        let new = usual
            .operations()
            .filter_map(|it| Some((it.start, first_steps[it.job]? + it.number - 1)));
        let old = self.model.starts(&self.before).map(|(start, pick)| (start, pick.step));
        let mut steps: Vec<_> = new.chain(old).collect();
        steps.sort_by_key(|&(start, _)| start);
        steps.into_iter().map(|(_, step)| step)
    }

    fn hand_of(&self, order: &[Pick]) -> Hand {
        let held = |&pick: &Pick| Held {
            job: self.model.job_of(pick.step as usize).source as u32,
            machine: self.model.machine_of(pick) as u32,
        };
        Hand { operations: order.iter().map(held).collect(), ..Hand::default() }
    }
}

/// The problem with ordinary priorities for the jobs that are not in hand, and then `change`.
fn with_new_jobs(problem: &Problem, hand: &Hand, change: impl Fn(&mut Job)) -> Problem {
    let counts = hand.counts(problem.job_count());
    problem.with_each_job(|position, job| {
        if counts[position] == 0 {
            (job.weight, job.is_expedited) = (1, false);
            change(job);
        }
    })
}

fn delayed(problem: &Problem, slots: i64) -> Problem {
    let mut problem = problem.with_each_job(|_, job| job.release += slots);
    for machine in problem.machines_mut().iter_mut().filter(|it| !it.is_outside) {
        let off = OffTime::new(&machine.off);
        machine.off.extend((slots > 0).then(|| 0..off.run(0, slots).end));
    }
    problem
}

fn no_search() -> Options<'static> {
    Options::new(Effort::Counted(Duration::ZERO))
}
