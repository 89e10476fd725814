//! A valid problem as flat lists, which the first plan, the search and the bound all read.

mod build;
mod routes;

use std::ops::Range;
use std::sync::Arc;

use super::changeovers::Changeovers;
use super::cost::{Cost, Criterion, Deadline, Measure};
use super::resources::{Levels, Usage};
use super::timing::{Setup, Timing};
use super::{Clock, OffTime, Operation};

/// Dated jobs come first, so that the search can leave the stock work aside. An expedited job counts
/// among them, and so does a part of any of these. Parts come before what they feed.
#[derive(Clone)]
pub struct Model {
    pub machines: Vec<Machine>,
    pub jobs: Vec<Job>,
    /// Each job's steps, in order and end to end.
    pub steps: Vec<Step>,
    pub choices: Vec<Choice>,
    /// How many of each are present.
    pub resources: Arc<[Levels]>,
    pub first_usage: Usage,
    /// The sets of resources that choices need. The first is empty.
    needs: Arc<Vec<Vec<usize>>>,
    clock: Option<Clock>,
    /// For each step: the latest end that keeps its job, and all that this feeds, on time.
    pub labels: Vec<i64>,
    pub has_assemblies: bool,
    /// No step [is tied](Step::is_tied) or needs a resource, which makes timing much quicker.
    pub is_plain: bool,
    pub dated_jobs: usize,
    /// No job has a due date. All then count as due at 0, which makes their lateness the makespan.
    pub is_all_stock: bool,
    /// The most important first. A criterion's place here is its rank.
    pub criteria: Vec<Criterion>,
}

#[derive(Clone)]
pub struct Machine {
    pub off: OffTime,
    pub is_outside: bool,
    pub first_setup: Setup,
    /// Only in a window of a larger schedule.
    pub closing: Option<Closing>,
    changeovers: Arc<Changeovers>,
}

/// The work that follows a window on a machine. It counts like a job that ends once the machine has
/// run its last step and changed over to `family`.
#[derive(Clone, Copy)]
pub struct Closing {
    pub family: Option<u32>,
    pub due: i64,
}

#[derive(Clone)]
pub struct Job {
    /// Its position in the problem.
    pub source: usize,
    pub steps: Range<usize>,
    pub release: i64,
    pub due: Option<i64>,
    pub weight: i64,
    /// Or it is a part of one that is.
    pub is_expedited: bool,
    /// The steps that wait for it, in rising order.
    pub feeds: Vec<u32>,
    /// How long it rests after its completion, before the steps that it feeds can start.
    pub rest: Rest,
}

#[derive(Clone)]
pub struct Step {
    pub job: u32,
    /// The job's steps on either side of it.
    pub previous: Option<u32>,
    pub next: Option<u32>,
    /// The jobs that it waits for.
    pub parts: Box<[u32]>,
    pub release: i64,
    choices: Range<u32>,
    pub family: Option<u32>,
    /// Before the job's next step. It is zero for a last step, whose rest is kept in [`Job::rest`].
    pub rest: Rest,
    away: Option<super::clock::Trip>,
    /// See [`Step::is_next`](super::Step::is_next).
    pub is_next: bool,
    /// The least of its durations.
    pub shortest: i64,
    /// The least work and waits between its end and its job's.
    pub tail: i64,
}

#[derive(Clone, Copy, Default)]
pub struct Rest {
    pub wait: i64,
    /// Always 0 without a clock.
    elapsed_wait: i64,
}

/// One alternative of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    pub machine: usize,
    /// For outside work, the least that it can be.
    pub duration: i64,
    needs: u32,
}

/// A step and the choice that it runs on, both as indices into the model.
///
/// A list of these that keeps the order of routes and assemblies is a schedule: each machine takes its steps in the
/// order listed, each as early as it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pick {
    pub step: u32,
    pub choice: u32,
}

impl Model {
    pub fn rank_of(&self, measure: Measure) -> Option<usize> {
        self.criteria.iter().position(|criterion| criterion.measure == measure)
    }

    /// Jobs that the order leaves out count as ending at their releases.
    pub fn cost(&self, order: &[Pick]) -> Cost {
        Timing::after(self, order).cost(self)
    }

    /// Of the criterion that [`Self::lateness`] stands for, if the goal has one.
    pub fn lateness_rank(&self) -> Option<usize> {
        self.rank_of(if self.is_all_stock { Measure::End } else { Measure::MaxLateness })
    }

    /// What the tabu search lowers, whatever the goal.
    pub fn lateness(&self) -> Criterion {
        let deadline =
            |job: &Job| job.due.map_or(Deadline::NONE, |slot| Deadline { slot, weight: 1 });
        Criterion::new(Measure::MaxLateness, self.jobs.iter().map(deadline))
    }

    /// Of the dated jobs, and of what follows a window.
    pub fn max_lateness(&self, order: &[Pick]) -> i64 {
        let timing = Timing::after(self, order);
        let jobs =
            self.jobs.iter().zip(&timing.parts).filter_map(|(job, end)| Some(end - job.due?));
        let closings =
            self.machines.iter().zip(&timing.machines).filter_map(|(machine, &setup)| {
                Some(machine.closed_at(setup) - machine.closing?.due)
            });
        jobs.chain(closings).max().unwrap_or(i64::MIN)
    }

    pub fn first_choice(&self, step: usize) -> u32 {
        self.steps[step].choices.start
    }

    /// The same schedule, listed in order of start.
    pub fn sort_by_start(&self, order: &mut [Pick]) {
        let mut starts = vec![0; self.steps.len()];
        self.starts(order).for_each(|(start, pick)| starts[pick.step as usize] = start);
        order.sort_by_key(|pick| starts[pick.step as usize]);
    }

    /// Each pick with its start.
    pub fn starts<'a>(&'a self, order: &'a [Pick]) -> impl Iterator<Item = (i64, Pick)> + 'a {
        let mut timing = Timing::new(self);
        order.iter().map(move |&pick| (timing.run(self, pick).0.start, pick))
    }

    #[inline]
    pub fn needs_of(&self, pick: Pick) -> &[usize] {
        &self.needs[self.choices[pick.choice as usize].needs as usize]
    }

    pub fn has_clock(&self) -> bool {
        self.clock.is_some() && !self.is_plain
    }

    pub fn has_needs(&self) -> bool {
        self.needs.len() > 1
    }

    /// Whether its place on its machine matters to the changeovers there.
    pub fn sets_family(&self, pick: Pick) -> bool {
        self.steps[pick.step as usize].family.is_some()
            && self.machines[self.machine_of(pick)].has_changeovers()
    }

    pub fn dated_steps(&self) -> usize {
        self.jobs.get(self.dated_jobs).map_or(self.steps.len(), |stock| stock.steps.start)
    }

    pub fn dated_and_stock(&self, order: &[Pick]) -> (Vec<Pick>, Vec<Pick>) {
        order.iter().partition(|pick| (pick.step as usize) < self.dated_steps())
    }

    pub fn job_of(&self, step: usize) -> &Job {
        &self.jobs[self.steps[step].job as usize]
    }

    #[inline]
    pub fn machine_of(&self, pick: Pick) -> usize {
        self.choices[pick.choice as usize].machine
    }

    pub fn mean_duration(&self) -> i64 {
        let own = || self.steps.iter().filter(|step| !step.is_outside());
        (own().map(|step| step.shortest).sum::<i64>() / own().count().max(1) as i64).max(1)
    }

    /// Each with its index in the model.
    #[inline]
    pub fn choices_of(&self, step: usize) -> impl ExactSizeIterator<Item = (u32, Choice)> + '_ {
        self.steps[step].choices.clone().map(|index| (index, self.choices[index as usize]))
    }

    /// The maximum lateness is then the dated jobs' makespan.
    pub fn has_one_due_date(&self) -> bool {
        let mut dues = self.jobs[..self.dated_jobs]
            .iter()
            .filter(|job| job.due.is_some() || job.feeds.is_empty());
        dues.next().is_none_or(|first| dues.all(|job| job.due == first.due))
    }

    pub fn has_changeovers(&self) -> bool {
        self.machines.iter().any(Machine::has_changeovers)
            && self.steps.iter().any(|step| step.family.is_some())
    }

    pub fn operations(&self, order: &[Pick]) -> Vec<Operation> {
        let mut timing = Timing::new(self);
        let operation = |&pick: &Pick| {
            let (job, (slots, changeover)) =
                (self.job_of(pick.step as usize), timing.run(self, pick));
            let number = pick.step - job.steps.start as u32 + 1;
            let machine = self.choices[pick.choice as usize].machine;
            Operation::new(job.source, number, machine, slots, changeover)
        };
        order.iter().map(operation).collect()
    }
}

impl Job {
    pub fn last_step(&self) -> u32 {
        self.steps.end as u32 - 1
    }
}

impl Step {
    pub fn is_outside(&self) -> bool {
        self.away.is_some()
    }

    /// Whether it has parts or a release, or goes by the clock.
    pub fn is_tied(&self) -> bool {
        !self.parts.is_empty()
            || self.release > 0
            || self.rest.elapsed_wait > 0
            || self.is_outside()
    }
}

impl Machine {
    pub fn first_working_slot(&self) -> i64 {
        self.off.run(self.first_setup.free, 1).start
    }

    pub fn has_changeovers(&self) -> bool {
        !self.changeovers.is_empty()
    }

    #[inline]
    pub fn changeover(&self, from: Option<u32>, to: Option<u32>) -> i64 {
        from.zip(to).map_or(0, |(from, to)| self.changeovers.between(from, to))
    }

    /// When its closing ends, if it is free from then with that family.
    #[inline]
    pub fn closed_at(&self, Setup { free, family, .. }: Setup) -> i64 {
        free + self.changeover(family, self.closing.and_then(|closing| closing.family))
    }
}
