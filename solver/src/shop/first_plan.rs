//! The bucket scheduler's idea for any shop: a machine that is free takes the waiting step with the
//! earliest label. O(n log n) in the alternatives.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::bound::Bounds;
use super::cost::Deadline;
use super::model::{Model, Pick};
use super::timing::Timing;

/// A machine weighs the changeovers and needs of so many of its most urgent steps.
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
        Self::for_ends(model, |job| model.jobs[job].due)
    }

    /// Each step's label is the latest end that lets its job end as given. Expedited jobs come first.
    pub fn for_ends(model: &Model, end: impl Fn(usize) -> Option<i64>) -> Self {
        let mut labels = model.latest_ends(|job| match model.jobs[job].is_expedited {
            true => Some(-2 * Deadline::NEVER),
            false => end(job),
        });
        labels.truncate(model.dated_steps());
        Self { labels, changeover_weight: 0 }
    }
}

/// At one time, parts arrive before machines choose. Where machines share resources, the one with the
/// earliest label chooses first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Arrival { step: u32 },
    Free { label: i64, machine: usize },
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
    /// For each machine, when it next chooses.
    wakes: Vec<Option<i64>>,
    /// For each step, how many of those before it have yet to start.
    missing: Vec<u32>,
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
        .chain(ends.map(|ends| Rule::for_ends(model, |job| ends.get(job).copied())))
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
    let steps = 0..model.dated_steps() as u32;
    let mut dispatcher = Dispatcher {
        model,
        rule,
        timing: Timing::new(model),
        events: BinaryHeap::new(),
        queues: vec![BinaryHeap::new(); machines],
        wakes: vec![None; machines],
        missing: steps.clone().map(|step| model.steps_before(step).count() as u32).collect(),
        promised_work: vec![0; machines],
        claims: vec![Claim::Open; model.dated_steps()],
        order: Vec::with_capacity(model.steps.len()),
    };
    steps.for_each(|step| dispatcher.expect(step, 0));
    while let Some(Reverse((now, event))) = dispatcher.events.pop() {
        match event {
            Event::Arrival { step } => dispatcher.arrive(step, now),
            Event::Free { label, machine } => dispatcher.choose(machine, label, now),
        }
    }
    dispatcher.order
}

impl Dispatcher<'_> {
    /// Has the step arrive, if all before it have started.
    fn expect(&mut self, step: u32, from: i64) {
        if self.missing[step as usize] == 0 {
            let ready = self.model.ready(step as usize, &self.timing.parts).max(from);
            self.events.push(Reverse((ready, Event::Arrival { step })));
        }
    }

    fn arrive(&mut self, step: u32, now: i64) {
        let (model, label) = (self.model, self.rule.labels[step as usize]);
        if model.steps[step as usize].is_outside() {
            self.run(Pick { step, choice: model.first_choice(step as usize) }, now);
            return;
        }
        for (index, choice) in model.choices_of(step as usize) {
            self.queues[choice.machine].push(Reverse((label, step, index)));
            self.wake(choice.machine, now.max(self.timing.machines[choice.machine].free));
        }
    }

    fn wake(&mut self, machine: usize, from: i64) {
        let working = self.model.machines[machine].off.run(from, 1).start;
        if self.wakes[machine].is_none_or(|slot| working < slot) {
            self.events.push(Reverse((working, Event::Free { label: i64::MIN, machine })));
            self.wakes[machine] = Some(working);
        }
    }

    fn choose(&mut self, machine: usize, label: i64, now: i64) {
        if self.wakes[machine] != Some(now) {
            return;
        }
        let earliest = self.queues[machine].peek().map_or(label, |first| first.0.0);
        if self.model.has_needs() && earliest > label {
            return self.events.push(Reverse((now, Event::Free { label: earliest, machine })));
        }
        self.wakes[machine] = None;
        // Those that lack a resource, and when the first of them can have it.
        let (mut lacking, mut next_try) = (Vec::new(), i64::MAX);
        while lacking.len() < STEPS_WEIGHED
            && let Some(waiting @ (_, step, choice)) = self.most_urgent(machine)
        {
            let pick = Pick { step, choice };
            if self.claims[step as usize] == Claim::Open {
                self.promise(pick, now);
            }
            if self.claims[step as usize] != Claim::Promised(choice) {
                continue;
            }
            let has_needs = !self.model.needs_of(pick).is_empty();
            let start =
                if has_needs { self.timing.peek_from(self.model, pick, now).0.start } else { now };
            if start == now {
                next_try = self.start(pick, now);
                break;
            }
            next_try = next_try.min(start);
            lacking.push(Reverse(waiting));
        }
        self.queues[machine].extend(lacking);
        if next_try < i64::MAX {
            self.wake(machine, next_try);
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
            let (slots, changeover) = self.timing.peek_from(model, Pick { choice, ..asking }, now);
            let machine = model.choices[choice as usize].machine;
            let before = if choice == asking.choice { 0 } else { self.promised_work[machine] };
            let work = before + changeover + model.choices[choice as usize].duration;
            model.machines[machine].off.run(slots.start, work).end
        };
        let choices = model.choices_of(asking.step as usize).map(|(index, _)| index);
        let best = choices.min_by_key(|&choice| (end(choice), choice != asking.choice));
        let best = best.unwrap_or(asking.choice);
        let choice = model.choices[best as usize];
        self.promised_work[choice.machine] += choice.duration;
        self.claims[asking.step as usize] = Claim::Promised(best);
    }

    /// Gives its end.
    fn start(&mut self, pick: Pick, now: i64) -> i64 {
        let choice = self.model.choices[pick.choice as usize];
        self.promised_work[choice.machine] -= choice.duration;
        self.claims[pick.step as usize] = Claim::Taken;
        self.run(pick, now)
    }

    fn run(&mut self, pick: Pick, now: i64) -> i64 {
        let (model, (slots, _)) = (self.model, self.timing.run(self.model, pick));
        self.order.push(pick);
        for later in model.steps_after(pick.step) {
            if let Some(missing) = self.missing.get_mut(later as usize) {
                *missing -= 1;
                self.expect(later, now);
            }
        }
        slots.end.max(now)
    }
}
