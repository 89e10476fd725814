//! A valid problem as flat lists, which the first plan, the search and the bound all read.

use std::ops::Range;
use std::sync::Arc;

use super::changeovers::Changeovers;
use super::cost::{Cost, Criterion, Deadline, Measure};
use super::timing::{Setup, Timing};
use super::{Error, OffTime, Operation, Problem};

/// Keeps indices within 32 bits, and memory within a few gigabytes.
const MAX_ALTERNATIVES: usize = 1 << 24;

/// Dated jobs come first, so that the search can leave the stock work aside. An expedited job counts
/// among them.
#[derive(Clone)]
pub struct Model {
    pub machines: Vec<Machine>,
    pub jobs: Vec<Job>,
    /// Each job's steps, in order and end to end.
    pub steps: Vec<Step>,
    pub choices: Vec<Choice>,
    pub dated_jobs: usize,
    /// No job has a due date. All then count as due at 0, which makes their lateness the makespan.
    pub is_all_stock: bool,
    /// The most important first. A criterion's place here is its rank.
    pub criteria: Vec<Criterion>,
}

#[derive(Clone)]
pub struct Machine {
    pub off: OffTime,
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
    pub is_expedited: bool,
}

#[derive(Clone)]
pub struct Step {
    pub job: u32,
    /// The job's steps on either side of it.
    pub previous: Option<u32>,
    pub next: Option<u32>,
    choices: Range<u32>,
    pub family: Option<u32>,
    /// 0 for a job's last step.
    pub wait: i64,
    /// See [`Step::is_next`](super::Step::is_next).
    pub is_next: bool,
    /// The least of its durations.
    pub shortest: i64,
    /// The least work and waits between its end and its job's.
    pub tail: i64,
}

/// One alternative of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    pub machine: usize,
    pub duration: i64,
}

/// A step and the choice that it runs on, both as indices into the model.
///
/// A list of these that keeps each job's order is a schedule: each machine takes its steps in the
/// order listed, each as early as it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pick {
    pub step: u32,
    pub choice: u32,
}

impl Model {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let is_all_stock = problem.jobs().all(|job| job.due.is_none());
        let is_dated = |job: &super::Job| is_all_stock || job.due.is_some() || job.is_expedited;
        let (dated, stock): (Vec<_>, Vec<_>) =
            (0..problem.job_count()).partition(|&job| is_dated(&problem.job(job)));
        let mut model = Self {
            machines: problem.machines().iter().map(Machine::new).collect(),
            jobs: Vec::with_capacity(problem.job_count()),
            steps: Vec::new(),
            choices: Vec::new(),
            dated_jobs: dated.len(),
            is_all_stock,
            criteria: Vec::new(),
        };
        for source in dated.into_iter().chain(stock) {
            model.add(source, &problem.job(source))?;
        }
        let limit = problem.late_limit().unwrap_or(0);
        let criterion = |measure: Measure| {
            let deadline = |job: &Job| measure.deadline(&problem.job(job.source), limit);
            Criterion::new(measure, model.jobs.iter().map(deadline))
        };
        let measures = Measure::all_of(problem, model.has_changeovers());
        model.criteria = measures.into_iter().map(criterion).collect();
        Ok(model)
    }

    fn add(&mut self, source: usize, job: &super::Job) -> Result<(), Error> {
        let first = self.steps.len();
        for (index, step) in job.steps().enumerate() {
            let first_choice = self.choices.len();
            if first_choice + step.alternatives.len() > MAX_ALTERNATIVES {
                return Err(Error::TooLarge("more than 2^24 alternatives to search"));
            }
            let choices = step.alternatives.iter();
            self.choices
                .extend(choices.map(|it| Choice { machine: it.machine, duration: it.duration }));
            let durations = self.choices[first_choice..].iter().map(|choice| choice.duration);
            self.steps.push(Step {
                job: self.jobs.len() as u32,
                previous: None,
                next: None,
                choices: first_choice as u32..self.choices.len() as u32,
                family: step.family,
                wait: if index + 1 == job.step_count() { 0 } else { step.wait },
                is_next: step.is_next,
                shortest: durations.min().unwrap_or(0),
                tail: 0,
            });
        }
        let due = if self.is_all_stock { Some(0) } else { job.due };
        let (steps, release) = (first..self.steps.len(), job.release.max(0));
        let (weight, is_expedited) = (job.weight, job.is_expedited);
        self.finish(Job { source, steps, release, due, weight, is_expedited });
        Ok(())
    }

    /// Adds the job whose steps were added last.
    fn finish(&mut self, job: Job) {
        let mut after = 0;
        for index in job.steps.clone().rev() {
            let step = &mut self.steps[index];
            step.previous = (index > job.steps.start).then(|| index as u32 - 1);
            step.next = (index + 1 < job.steps.end).then(|| index as u32 + 1);
            step.tail = after + step.wait;
            after = step.tail + step.shortest;
        }
        self.jobs.push(job);
    }

    /// The start of a window's model, which knows the off time in these slots.
    pub fn without_jobs(&self, slots: Range<i64>) -> Self {
        let machine = |it: &Machine| Machine {
            off: it.off.within(slots.clone()),
            changeovers: it.changeovers.clone(),
            ..*it
        };
        let (machines, (jobs, steps, choices, criteria)) =
            (self.machines.iter().map(machine).collect(), Default::default());
        Self {
            machines,
            jobs,
            steps,
            choices,
            dated_jobs: 0,
            is_all_stock: self.is_all_stock,
            criteria,
        }
    }

    /// Adds a dated job whose steps are some of another model's.
    pub fn add_part_of(&mut self, whole: &Self, job: Job) {
        let first = self.steps.len();
        for index in job.steps.clone() {
            let (step, first_choice) = (&whole.steps[index], self.choices.len() as u32);
            self.choices.extend(whole.choices_of(index).map(|(_, choice)| choice));
            let wait = if index + 1 == job.steps.end { 0 } else { step.wait };
            self.steps.push(Step {
                job: self.jobs.len() as u32,
                previous: None,
                next: None,
                choices: first_choice..self.choices.len() as u32,
                wait,
                ..*step
            });
        }
        self.dated_jobs += 1;
        self.finish(Job { steps: first..self.steps.len(), ..job });
    }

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

    /// With the shop to itself, and no changeovers.
    pub fn end_alone(&self, job: &Job) -> i64 {
        job.steps.clone().fold(job.release, |ready, step| {
            let end =
                |(_, it): (_, Choice)| self.machines[it.machine].off.run(ready, it.duration).end;
            self.choices_of(step).map(end).min().unwrap_or(ready) + self.steps[step].wait
        })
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
        self.steps.iter().map(|step| step.shortest).sum::<i64>() / self.steps.len().max(1) as i64
    }

    /// Each with its index in the model.
    #[inline]
    pub fn choices_of(&self, step: usize) -> impl ExactSizeIterator<Item = (u32, Choice)> + '_ {
        self.steps[step].choices.clone().map(|index| (index, self.choices[index as usize]))
    }

    /// The latest end of a dated job's step that keeps the job on time.
    pub fn label(&self, step: usize) -> i64 {
        self.job_of(step).due.unwrap_or(0) - self.steps[step].tail
    }

    /// The maximum lateness is then the dated jobs' makespan.
    pub fn has_one_due_date(&self) -> bool {
        self.jobs[..self.dated_jobs].windows(2).all(|pair| pair[0].due == pair[1].due)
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

impl Machine {
    fn new(machine: &super::Machine) -> Self {
        Self {
            off: OffTime::new(&machine.off),
            first_setup: Setup::new(0, machine.family),
            closing: None,
            changeovers: Arc::new(Changeovers::new(&machine.changeovers)),
        }
    }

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
