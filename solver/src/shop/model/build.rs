//! Making the model of a problem, or of a window of another model.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Choice, Job, Machine, Model, Rest, Step};
use crate::shop::changeovers::Changeovers;
use crate::shop::clock::Trip;
use crate::shop::cost::{Criterion, Measure};
use crate::shop::resources::{Levels, Usage};
use crate::shop::timing::Setup;
use crate::shop::{self, Error, OffTime, Problem};

/// Keeps indices within 32 bits, and memory within a few gigabytes.
const MAX_ALTERNATIVES: usize = 1 << 24;

struct Builder<'a> {
    problem: &'a Problem,
    model: Model,
    /// For each job of the problem that has been added, its index in the model.
    indices: Vec<u32>,
    needs: HashMap<Vec<usize>, u32>,
}

impl Model {
    pub fn new(problem: &Problem) -> Result<Self, Error> {
        let is_all_stock = problem.jobs().all(|job| job.due.is_none());
        let order = problem.assembly_order()?.unwrap_or_else(|| (0..problem.job_count()).collect());
        let is_expedited = with_their_parts(problem, &order, |job| job.is_expedited);
        let is_dated = with_their_parts(problem, &order, |job| {
            is_all_stock || job.due.is_some() || job.is_expedited
        });
        let (dated, stock): (Vec<_>, Vec<_>) = order.into_iter().partition(|&job| is_dated[job]);
        let model = Self {
            machines: problem.machines().iter().map(Machine::new).collect(),
            jobs: Vec::with_capacity(problem.job_count()),
            steps: Vec::new(),
            choices: Vec::new(),
            resources: problem.resources().iter().map(Levels::present).collect(),
            first_usage: Usage::at_first(problem.resources()),
            needs: Arc::new(vec![Vec::new()]),
            clock: problem.clock().cloned(),
            labels: Vec::new(),
            has_assemblies: false,
            is_plain: true,
            dated_jobs: dated.len(),
            is_all_stock,
            criteria: Vec::new(),
        };
        let indices = vec![0; problem.job_count()];
        let mut builder = Builder { problem, model, indices, needs: HashMap::default() };
        for source in dated.into_iter().chain(stock) {
            builder.add_job(source, is_expedited[source])?;
        }

        let (mut model, limit) = (builder.model, problem.late_limit().unwrap_or(0));
        let criterion = |measure: Measure| {
            let deadline = |job: &Job| measure.deadline(&problem.job(job.source), limit);
            Criterion::new(measure, model.jobs.iter().map(deadline))
        };
        let measures = Measure::all_of(problem, model.has_changeovers());
        model.criteria = measures.into_iter().map(criterion).collect();
        model.set_labels();
        Ok(model)
    }

    /// Once all jobs have their due dates.
    pub fn set_labels(&mut self) {
        self.labels = self.latest_ends(|job| self.jobs[job].due);
    }

    /// The start of a window's model, which knows the off time in these slots.
    pub fn without_jobs(&self, slots: Range<i64>) -> Self {
        let machine = |it: &Machine| Machine {
            off: it.off.within(slots.clone()),
            changeovers: it.changeovers.clone(),
            ..*it
        };
        Self {
            machines: self.machines.iter().map(machine).collect(),
            jobs: Vec::new(),
            steps: Vec::new(),
            choices: Vec::new(),
            resources: self.resources.clone(),
            first_usage: Usage::default(),
            needs: self.needs.clone(),
            clock: self.clock.clone(),
            labels: Vec::new(),
            has_assemblies: false,
            is_plain: true,
            dated_jobs: 0,
            is_all_stock: self.is_all_stock,
            criteria: Vec::new(),
        }
    }

    /// Adds a dated job of these steps of another model, whose jobs are added in rising order. For
    /// each of those, `ready` says when its part is there, or when it is complete.
    pub fn add_part_of(&mut self, whole: &Self, steps: Range<usize>, ready: &[i64]) {
        let (first, source) = (self.steps.len(), whole.steps[steps.start].job as usize);
        for index in steps {
            let (step, first_choice) = (&whole.steps[index], self.choices.len() as u32);
            self.choices.extend(whole.choices_of(index).map(|(_, choice)| choice));
            let (mut parts, mut release) = (Vec::new(), step.release);
            for &part in &step.parts {
                match self.jobs.binary_search_by_key(&(part as usize), |job| job.source) {
                    Ok(own) => parts.push(own as u32),
                    Err(_) => release = release.max(whole.arrival(part, ready)),
                }
            }
            let choices = first_choice..self.choices.len() as u32;
            self.steps.push(Step { parts: parts.into(), release, choices, ..*step });
        }
        self.dated_jobs += 1;
        let (steps, release, feeds) = (first..self.steps.len(), ready[source], Vec::new());
        self.finish(Job { source, steps, release, feeds, ..whole.jobs[source] });
    }

    /// Adds the job whose steps were added last.
    fn finish(&mut self, job: Job) {
        self.steps[job.steps.end - 1].rest = Rest::default();
        let mut after = 0;
        for index in job.steps.clone().rev() {
            let step = &mut self.steps[index];
            step.job = self.jobs.len() as u32;
            step.previous = (index > job.steps.start).then(|| index as u32 - 1);
            step.next = (index + 1 < job.steps.end).then(|| index as u32 + 1);
            step.tail = after + step.rest.wait;
            after = step.tail + step.shortest;
            let choices = &self.choices[step.choices.start as usize..step.choices.end as usize];
            self.is_plain &= !step.is_tied() && choices.iter().all(|choice| choice.needs == 0);
        }
        for index in job.steps.clone() {
            for &part in &self.steps[index].parts {
                self.jobs[part as usize].feeds.push(index as u32);
                self.has_assemblies = true;
            }
        }
        self.jobs.push(job);
    }
}

/// For each job: whether it has the quality, or is a part of one that has. `order` has parts first.
fn with_their_parts(
    problem: &Problem,
    order: &[usize],
    quality: impl Fn(&shop::Job) -> bool,
) -> Vec<bool> {
    let mut marks = vec![false; order.len()];
    for &position in order.iter().rev() {
        let job = problem.job(position);
        if marks[position] || quality(&job) {
            job.parts().chain([position]).for_each(|marked| marks[marked] = true);
        }
    }
    marks
}

impl Builder<'_> {
    fn add_job(&mut self, source: usize, is_expedited: bool) -> Result<(), Error> {
        let (job, first) = (self.problem.job(source), self.model.steps.len());
        for (index, step) in job.steps().enumerate() {
            if self.model.choices.len() + step.alternatives.len() > MAX_ALTERNATIVES {
                return Err(Error::TooLarge("more than 2^24 alternatives to search"));
            }
            self.add_step(step, index + 1 == job.step_count());
        }
        self.indices[source] = self.model.jobs.len() as u32;
        self.model.finish(Job {
            source,
            steps: first..self.model.steps.len(),
            release: job.release.max(0),
            due: if self.model.is_all_stock { Some(0) } else { job.due },
            weight: job.weight,
            is_expedited,
            feeds: Vec::new(),
            rest: self.model.steps[self.model.steps.len() - 1].rest,
        });
        Ok(())
    }

    fn add_step(&mut self, step: &shop::Step, is_last: bool) {
        let (first_choice, has_clock) = (self.model.choices.len(), self.model.clock.is_some());
        let mut away = None;
        for &shop::Alternative { machine, duration } in &step.alternatives {
            away = self.problem.machines()[machine]
                .is_outside
                .then(|| Trip::new(duration, step, is_last));
            // A weekend can hold nearly all of it.
            let duration = if away.is_some() && has_clock { 1 } else { duration };
            let needs = self.needs_on(step, machine);
            self.model.choices.push(Choice { machine, duration, needs });
        }
        let mut parts: Vec<_> = step.after.iter().map(|&part| self.indices[part]).collect();
        parts.sort_unstable();
        parts.dedup();
        let elapsed_wait = if has_clock { step.elapsed_wait } else { 0 };
        let choices = &self.model.choices;
        self.model.steps.push(Step {
            job: 0,
            previous: None,
            next: None,
            parts: parts.into(),
            release: step.release.max(0),
            choices: first_choice as u32..choices.len() as u32,
            family: step.family,
            rest: Rest { wait: step.wait + (step.elapsed_wait - elapsed_wait), elapsed_wait },
            away,
            is_next: step.is_next,
            shortest: choices[first_choice..].iter().map(|it| it.duration).min().unwrap_or(0),
            tail: 0,
        });
    }

    fn needs_on(&mut self, step: &shop::Step, machine: usize) -> u32 {
        let mut needs = [&step.needs[..], &self.problem.machines()[machine].needs].concat();
        if needs.is_empty() {
            return 0;
        }
        needs.sort_unstable();
        needs.dedup();
        *self.needs.entry(needs).or_insert_with_key(|needs| {
            Arc::make_mut(&mut self.model.needs).push(needs.clone());
            self.model.needs.len() as u32 - 1
        })
    }
}

impl Machine {
    fn new(machine: &shop::Machine) -> Self {
        Self {
            off: OffTime::new(&machine.off),
            is_outside: machine.is_outside,
            first_setup: Setup::new(0, machine.family),
            closing: None,
            changeovers: Arc::new(Changeovers::new(&machine.changeovers)),
        }
    }
}
