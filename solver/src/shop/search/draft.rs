//! A schedule in which moves are tried out and taken back, re-timing only what they touch.
//!
//! Each machine's steps are a linked list. Every step starts later than those that it follows, so
//! putting steps at a time closes no cycle, and re-timing in order of start visits each step once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::shop::baseline::Baseline;
use crate::shop::model::{Cost, Deadline, Model, Pick};
use crate::shop::price::SLOT;
use crate::shop::timing::Timing;

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub start: i64,
    pub end: i64,
    pub choice: u32,
    machine: u32,
    before: u32,
    after: u32,
    /// The machine's family once it has run.
    family: Option<u32>,
    /// It is not where the baseline has it.
    is_stray: bool,
    is_queued: bool,
}

pub struct Draft<'a> {
    model: &'a Model,
    /// If there is one, the price of the moves from it counts as tardiness.
    baseline: Option<&'a Baseline>,
    /// The steps, then each machine's opening, then each machine's closing.
    nodes: Vec<Node>,
    step_count: u32,
    /// The nodes that end a job or a window, each with its due date and deadline.
    finishes: Vec<(u32, Option<i64>, Deadline)>,
    finish_of: Vec<Option<u32>>,
    /// The total tardiness and the number of strays: now, and before the move.
    totals: (i128, usize),
    kept_totals: (i128, usize),
    /// Nodes as they were before the move changed them.
    journal: Vec<(u32, Node)>,
    /// By start. A step that was put there comes before one that was there already.
    queue: BinaryHeap<Reverse<(i64, bool, u32)>>,
    /// The nodes that were looked at since this was last taken.
    pub visits: usize,
}

impl std::ops::Index<u32> for Draft<'_> {
    type Output = Node;

    #[inline]
    fn index(&self, node: u32) -> &Node {
        &self.nodes[node as usize]
    }
}

impl<'a> Draft<'a> {
    /// `order` has the steps of the dated jobs, or of all.
    pub fn new(model: &'a Model, order: &[Pick], baseline: Option<&'a Baseline>) -> Self {
        let (step_count, machine_count) = (order.len() as u32, model.machines.len() as u32);
        let mut nodes = vec![Node::default(); (step_count + 2 * machine_count) as usize];
        let mut lasts: Vec<_> = (step_count..step_count + machine_count).collect();
        for (machine, &opening) in model.machines.iter().zip(&lasts) {
            let (end, family) = (machine.free_from, machine.first_family);
            nodes[opening as usize] = Node { start: i64::MIN, end, family, ..Node::default() };
        }
        let mut timing = Timing::new(model);
        for &pick in order {
            let (machine, (slots, _)) = (model.machine_of(pick), timing.run(model, pick));
            let before = std::mem::replace(&mut lasts[machine], pick.step);
            nodes[before as usize].after = pick.step;
            nodes[pick.step as usize] = Node {
                start: slots.start,
                end: slots.end,
                choice: pick.choice,
                machine: machine as u32,
                before,
                family: timing.machines[machine].1,
                ..Node::default()
            };
        }
        let jobs = model.jobs.iter().filter(|job| job.steps.end <= order.len());
        let mut finishes: Vec<_> =
            jobs.map(|job| (job.steps.end as u32 - 1, job.due, job.deadline)).collect();
        for ((facts, before), machine) in model.machines.iter().zip(lasts).zip(0..) {
            let (node, last) = (step_count + machine_count + machine, &mut nodes[before as usize]);
            last.after = node;
            let end = facts.closed_at(last.end, last.family);
            nodes[node as usize] =
                Node { start: i64::MAX, end, machine, before, ..Node::default() };
            finishes.extend(facts.closing.map(|it| (node, Some(it.due), it.deadline)));
        }
        let (mut finish_of, mut totals) = (vec![None; nodes.len()], (0, 0));
        for (&(node, _, deadline), index) in finishes.iter().zip(0..) {
            finish_of[node as usize] = Some(index);
            totals.0 += deadline.tardiness(nodes[node as usize].end);
        }
        for step in baseline.into_iter().flat_map(|it| it.moved_steps(model, order)) {
            nodes[step as usize].is_stray = true;
            totals.1 += 1;
        }
        Self {
            model,
            baseline,
            nodes,
            step_count,
            finishes,
            finish_of,
            totals,
            kept_totals: totals,
            journal: Vec::new(),
            queue: BinaryHeap::new(),
            visits: 0,
        }
    }

    /// Each step with its start. Sorted by that, they are the schedule.
    pub fn starts(&self) -> impl Iterator<Item = (i64, Pick)> + '_ {
        let start = |step| (self[step].start, Pick { step, choice: self[step].choice });
        (0..self.step_count).map(start)
    }

    pub fn strays(&self) -> impl Iterator<Item = u32> + '_ {
        (0..self.step_count).filter(|&step| self[step].is_stray)
    }

    /// For each job and closing: its last step, and its lateness, tardiness and end.
    pub fn finishes(&self) -> impl Iterator<Item = (u32, Cost)> + '_ {
        self.finishes.iter().map(|&(node, due, deadline)| {
            let Node { end, before, .. } = self[node];
            let (step, job_end) = if self.is_step(node) { (node, end) } else { (before, 0) };
            (step, (due.map_or(i64::MIN, |due| end - due), deadline.tardiness(end), job_end))
        })
    }

    pub fn cost(&self) -> Cost {
        let worst = |(lateness, end): (i64, i64), (_, own): (u32, Cost)| {
            (lateness.max(own.0), end.max(own.2))
        };
        let (lateness, makespan) = self.finishes().fold((i64::MIN, 0), worst);
        (lateness, self.priced_tardiness(), makespan)
    }

    #[inline]
    fn priced_tardiness(&self) -> i128 {
        let (tardiness, strays) = self.totals;
        self.baseline.map_or(tardiness, |it| SLOT * tardiness + it.price.of(strays))
    }

    #[inline]
    pub fn is_step(&self, node: u32) -> bool {
        node < self.step_count
    }

    pub fn machine_before(&self, step: u32) -> Option<u32> {
        Some(self[step].before).filter(|&before| self.is_step(before))
    }

    /// The step before it on its machine, if that is what it waits for.
    pub fn held_up_by(&self, step: u32) -> Option<u32> {
        self.machine_before(step).filter(|&before| self[before].end > self.ready(step))
    }

    /// The machine's first step that starts in that slot or later.
    pub fn step_from(&mut self, machine: usize, slot: i64) -> Option<u32> {
        let found = self.node_from(self.step_count + machine as u32, slot);
        self.is_step(found).then_some(found)
    }

    /// Looks along a machine, from one of its nodes.
    fn node_from(&mut self, mut node: u32, slot: i64) -> u32 {
        while self[node].start < slot {
            (node, self.visits) = (self[node].after, self.visits + 1);
        }
        while self[self[node].before].start >= slot {
            (node, self.visits) = (self[node].before, self.visits + 1);
        }
        node
    }

    #[inline]
    fn ready(&self, step: u32) -> i64 {
        let job = self.model.job_of(step as usize);
        match step as usize == job.steps.start {
            true => job.release,
            false => self[step - 1].end + self.model.steps[step as usize - 1].wait,
        }
    }

    /// Puts a step before all that start in `slot` or later, and says whether that changes anything.
    /// The caller keeps each job's steps in order, and puts its later steps first.
    pub fn put(&mut self, Pick { step, choice }: Pick, slot: i64) -> bool {
        let (old, machine) = (self[step], self.model.machine_of(Pick { step, choice }) as u32);
        self.join(old.before, old.after);
        let near = if machine == old.machine { old.after } else { self.step_count + machine };
        let after = self.node_from(near, slot);
        self.join(self[after].before, step);
        self.join(step, after);
        let node = self.change(step);
        *node = Node { start: slot, choice, machine, is_queued: true, ..*node };
        self.queue.push(Reverse((slot, false, step)));
        after != old.after
    }

    fn join(&mut self, before: u32, after: u32) {
        self.change(before).after = after;
        self.change(after).before = before;
    }

    #[inline]
    fn change(&mut self, node: u32) -> &mut Node {
        self.journal.push((node, self[node]));
        &mut self.nodes[node as usize]
    }

    /// Re-times what follows from the steps that were put. False once it is plain that the schedule
    /// costs more than `most` in some respect, unless a job that was as late as that has gained.
    pub fn settle(&mut self, most: Cost) -> bool {
        for index in 0..self.journal.len() {
            let (node, was) = self.journal[index];
            if self[node].before != was.before || self[node].machine != was.machine {
                self.review_place(node);
                self.enqueue(node);
            }
        }
        let gains = self.queue.iter().map(|&Reverse((start, ..))| start);
        let (mut may_gain_until, mut has_eased_worst) = (gains.max().unwrap_or(0), false);
        while let Some(&Reverse((start, _, node))) = self.queue.peek() {
            let is_too_tardy = self.priced_tardiness() > most.1 && !has_eased_worst;
            if is_too_tardy && start > may_gain_until {
                return false;
            }
            self.queue.pop();
            let was = self.retime(node);
            let Node { end, family, after, .. } = self[node];
            if end == was.end && family == was.family {
                continue;
            }
            let mut next_start = i64::MIN;
            if self.is_step(node) {
                next_start = self.enqueue(after);
            }
            match self.finish_of[node as usize].map(|index| self.finishes[index as usize]) {
                Some((_, due, deadline)) => {
                    if due.is_some_and(|due| end - due > most.0) || end > most.2 {
                        return false;
                    }
                    has_eased_worst |= due.is_some_and(|due| was.end - due == most.0);
                    self.totals.0 += deadline.tardiness(end) - deadline.tardiness(was.end);
                }
                None if self.is_step(node) => next_start = next_start.max(self.enqueue(node + 1)),
                None => {}
            }
            if end < was.end || family != was.family {
                may_gain_until = may_gain_until.max(next_start);
            }
        }
        self.priced_tardiness() <= most.1 || has_eased_worst
    }

    /// Returns the start by which it is queued.
    #[inline]
    fn enqueue(&mut self, node: u32) -> i64 {
        // A closing is timed as soon as the step before it.
        let start = self[if self.is_step(node) { node } else { self[node].before }].start;
        if !std::mem::replace(&mut self.nodes[node as usize].is_queued, true) {
            self.queue.push(Reverse((start, true, node)));
        }
        start
    }

    /// Returns the node as it was.
    #[inline]
    fn retime(&mut self, index: u32) -> Node {
        let (model, was) = (self.model, self[index]);
        let (machine, before) = (&model.machines[was.machine as usize], &self[was.before]);
        let (slots, family) = if self.is_step(index) {
            let own = model.steps[index as usize].family;
            let work = machine.changeover(before.family, own)
                + model.choices[was.choice as usize].duration;
            (machine.off.run(self.ready(index).max(before.end), work), own.or(before.family))
        } else {
            (was.start..machine.closed_at(before.end, before.family), None)
        };
        self.visits += 1;
        *self.change(index) =
            Node { start: slots.start, end: slots.end, family, is_queued: false, ..was };
        was
    }

    /// After a change just before this node: whether the next step that the baseline has is a stray.
    fn review_place(&mut self, node: u32) {
        let Some(baseline) = self.baseline else { return };
        let first_placed = |from: u32, next: fn(&Node) -> u32| {
            let nodes = std::iter::successors(Some(from), |&node| Some(next(&self[node])));
            nodes.take_while(|&it| self.is_step(it)).find_map(|it| Some((it, baseline.place(it)?)))
        };
        let Some((step, place)) = first_placed(node, |it| it.after) else { return };
        let behind = first_placed(self[step].before, |it| it.before).map(|(step, _)| step);
        let is_stray = place.machine != self[step].machine || place.behind != behind;
        let was_stray = std::mem::replace(&mut self.change(step).is_stray, is_stray);
        self.totals.1 = self.totals.1 + usize::from(is_stray) - usize::from(was_stray);
    }

    pub fn keep(&mut self) {
        self.journal.clear();
        self.kept_totals = self.totals;
    }

    pub fn take_back(&mut self) {
        for (node, was) in self.journal.drain(..).rev() {
            self.nodes[node as usize] = Node { is_queued: false, ..was };
        }
        for Reverse((.., node)) in self.queue.drain() {
            self.nodes[node as usize].is_queued = false;
        }
        self.totals = self.kept_totals;
    }
}
