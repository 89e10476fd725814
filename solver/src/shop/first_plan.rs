//! The bucket scheduler's idea for any shop: a machine that is free takes the waiting step with the
//! earliest label. O(n log n) in the alternatives.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bound::Bounds;
use super::cost::Deadline;
use super::model::{Model, Pick, Step};
use super::timing::Timing;

/// A machine weighs the changeovers of so many of its most urgent steps.
const STEPS_WEIGHED: usize = 12;

/// Which waiting step a free machine takes.
#[derive(Clone)]
pub struct Rule {
    /// For each step of a dated job.
    pub labels: Vec<i64>,
    /// A slot of changeover counts like a label that is so many slots later.
    pub changeover_weight: i64,
}

impl Rule {
    pub fn plain(model: &Model) -> Self {
        Self::for_ends(model, |job| model.jobs[job].due.unwrap_or(0))
    }

    /// Each step's label is the latest end that lets its job end as given. Expedited jobs come first.
    pub fn for_ends(model: &Model, end: impl Fn(usize) -> i64) -> Self {
        let label = |step: &Step| {
            let job = step.job as usize;
            (if model.jobs[job].is_expedited { -2 * Deadline::NEVER } else { end(job) }) - step.tail
        };
        Self {
            labels: model.steps[..model.dated_steps()].iter().map(label).collect(),
            changeover_weight: 0,
        }
    }
}

/// At one time, parts arrive before machines choose.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Arrival { step: u32 },
    Free { machine: usize },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Claim {
    Open,
    /// Left to this choice, whose machine is busy but will still finish it first.
    Promised(u32),
    Taken,
}

struct Dispatcher<'a> {
    model: &'a Model,
    rule: &'a Rule,
    timing: Timing,
    events: BinaryHeap<Reverse<(i64, Event)>>,
    /// For each machine: label, step and choice.
    queues: Vec<BinaryHeap<Reverse<(i64, u32, u32)>>>,
    has_free_event: Vec<bool>,
    promised_work: Vec<i64>,
    claims: Vec<Claim>,
    order: Vec<Pick>,
}

/// A schedule of the dated jobs.
pub fn dispatch(model: &Model) -> Vec<Pick> {
    dispatch_by(model, &Rule::plain(model))
}

/// By the due dates, and by the ends that the bound suggests for the goal.
pub fn rules(model: &Model, bounds: &Bounds) -> Vec<Rule> {
    let ends = Some(&bounds.suggested_ends).filter(|ends| !ends.is_empty());
    [Rule::plain(model)]
        .into_iter()
        .chain(ends.map(|ends| Rule::for_ends(model, |job| ends[job])))
        .collect()
}

pub fn best(model: &Model, bounds: &Bounds) -> Vec<Pick> {
    let orders = rules(model, bounds).into_iter().map(|rule| dispatch_by(model, &rule));
    orders
        .reduce(|best, next| std::cmp::min_by_key(best, next, |it| model.cost(it)))
        .unwrap_or_default()
}

pub fn dispatch_by(model: &Model, rule: &Rule) -> Vec<Pick> {
    let machines = model.machines.len();
    let arrivals = model.jobs[..model.dated_jobs]
        .iter()
        .map(|job| Reverse((job.release, Event::Arrival { step: job.steps.start as u32 })));
    let mut dispatcher = Dispatcher {
        model,
        rule,
        timing: Timing::new(model),
        events: arrivals.collect(),
        queues: vec![BinaryHeap::new(); machines],
        has_free_event: vec![false; machines],
        promised_work: vec![0; machines],
        claims: vec![Claim::Open; model.dated_steps()],
        order: Vec::with_capacity(model.steps.len()),
    };
    while let Some(Reverse((now, event))) = dispatcher.events.pop() {
        match event {
            Event::Arrival { step } => dispatcher.arrive(step, now),
            Event::Free { machine } => dispatcher.choose(machine, now),
        }
    }
    dispatcher.order
}

impl Dispatcher<'_> {
    fn arrive(&mut self, step: u32, now: i64) {
        let label = self.rule.labels[step as usize];
        for (index, choice) in self.model.choices_of(step as usize) {
            self.queues[choice.machine].push(Reverse((label, step, index)));
            if !self.has_free_event[choice.machine] {
                self.wake(choice.machine, now);
            }
        }
    }

    fn wake(&mut self, machine: usize, from: i64) {
        let working = self.model.machines[machine].off.run(from, 1).start;
        self.events.push(Reverse((working, Event::Free { machine })));
        self.has_free_event[machine] = true;
    }

    fn choose(&mut self, machine: usize, now: i64) {
        self.has_free_event[machine] = false;
        while let Some((_, step, choice)) = self.most_urgent(machine) {
            if self.claims[step as usize] == Claim::Open {
                self.promise(Pick { step, choice }, now);
            }
            if self.claims[step as usize] == Claim::Promised(choice) {
                return self.start(Pick { step, choice }, now);
            }
        }
    }

    fn most_urgent(&mut self, machine: usize) -> Option<(i64, u32, u32)> {
        let (model, queue) = (self.model, &mut self.queues[machine]);
        if self.rule.changeover_weight == 0 || !model.machines[machine].has_changeovers() {
            return Some(queue.pop()?.0);
        }
        let waiting = std::iter::from_fn(|| Some(queue.pop()?.0))
            .filter(|&(_, step, _)| self.claims[step as usize] != Claim::Taken);
        let mut waiting: Vec<_> = waiting.take(STEPS_WEIGHED).collect();
        let weighed = |&(label, step, _): &(i64, u32, u32)| {
            let changeover = model.machines[machine].changeover(
                self.timing.machines[machine].family,
                model.steps[step as usize].family,
            );
            label.saturating_add(changeover.saturating_mul(self.rule.changeover_weight))
        };
        let best =
            waiting.remove((0..waiting.len()).min_by_key(|&index| weighed(&waiting[index]))?);
        queue.extend(waiting.into_iter().map(Reverse));
        Some(best)
    }

    /// Gives the step to the machine that would finish it first, or on a tie to the one that asks.
    fn promise(&mut self, asking: Pick, now: i64) {
        let model = self.model;
        let end = |choice: u32| {
            let (slots, changeover) = self.timing.peek(model, Pick { choice, ..asking });
            let machine = model.choices[choice as usize].machine;
            let before = if choice == asking.choice { 0 } else { self.promised_work[machine] };
            let work = before + changeover + model.choices[choice as usize].duration;
            model.machines[machine].off.run(slots.start.max(now), work).end
        };
        let choices = model.choices_of(asking.step as usize).map(|(index, _)| index);
        let best = choices.min_by_key(|&choice| (end(choice), choice != asking.choice));
        let best = best.unwrap_or(asking.choice);
        let choice = model.choices[best as usize];
        self.promised_work[choice.machine] += choice.duration;
        self.claims[asking.step as usize] = Claim::Promised(best);
    }

    fn start(&mut self, pick: Pick, now: i64) {
        let (model, step) = (self.model, pick.step as usize);
        let (choice, (slots, _)) =
            (model.choices[pick.choice as usize], self.timing.run(model, pick));
        self.promised_work[choice.machine] -= choice.duration;
        self.claims[step] = Claim::Taken;
        self.order.push(pick);
        let end = slots.end.max(now);
        self.wake(choice.machine, end);
        if let Some(next) = model.steps[step].next {
            let next = Event::Arrival { step: next };
            self.events.push(Reverse((end + model.steps[step].wait, next)));
        }
    }
}
