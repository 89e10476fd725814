//! A schedule of the dated jobs as a graph: each step follows one of its job and one of its machine.
//!
//! Each node has its earliest slots (its head), and the latest that keep the maximum lateness within
//! a target (its tail). The lateness of the worst path through a node is the target plus its end
//! minus its latest end, exactly so unless a machine on the path is off.
//!
//! Of the parts that a step waits for, the last to arrive counts as its job's step before; and of the
//! steps that a part feeds, the most urgent as the next. The graph knows nothing of resources.

use std::ops::Range;

use crate::shop::cost::Deadline;
use crate::shop::model::{Closing, Job, Machine, Model, Pick};

/// Later than any latest slot that a due date gives.
const NEVER: i64 = i64::MAX;

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub start: i64,
    pub end: i64,
    pub latest_start: i64,
    pub latest_end: i64,
    pub duration: i64,
    /// The duration and the changeover.
    pub work: i64,
    /// The wait after the job's step before, or for its first step its release.
    lag_before: i64,
    /// The wait before the job's next step, or for its last step minus its due date.
    lag_after: i64,
    pub job_before: u32,
    pub job_after: u32,
    pub before: u32,
    pub after: u32,
    pub machine: u32,
    pub choice: u32,
    /// Its job's steps before and after, or its lags, depend on the times.
    is_tied: bool,
    /// Its position in `Graph::order`.
    rank: u32,
    /// The machine's family once it has run.
    pub family_after: Option<u32>,
}

pub struct Graph<'a> {
    pub model: &'a Model,
    /// The steps, one node for no step of a job, and one for each machine. That stands both before
    /// the machine's first step and after its last.
    nodes: Vec<Node>,
    /// Every node comes after those that it follows.
    order: Vec<u32>,
    pub lanes: Vec<Vec<u32>>,
    /// Before a job's first step and after its last. Its latest start is the target.
    pub no_job_step: u32,
    pub has_changeovers: bool,
    has_off_time: bool,
    /// The machines that have one.
    closings: Vec<(u32, Closing)>,
    is_dragged: Vec<bool>,
    dragged: Vec<u32>,
}

impl std::ops::Index<u32> for Graph<'_> {
    type Output = Node;

    #[inline]
    fn index(&self, step: u32) -> &Node {
        &self.nodes[step as usize]
    }
}

impl<'a> Graph<'a> {
    pub fn new(model: &'a Model) -> Self {
        let count = model.dated_steps();
        let no_job_step = count as u32;
        let node = |step: usize| {
            let job = model.job_of(step);
            let (job_before, lag_before) = match model.steps[step].previous {
                None => (no_job_step, job.release),
                Some(previous) => (previous, model.steps[previous as usize].rest.wait),
            };
            let (job_after, lag_after) = match model.steps[step].next {
                None => (no_job_step, -due_of(job)),
                Some(next) => (next, model.steps[step].rest.wait),
            };
            let is_tied = !model.is_plain && {
                let is_tied = |other: u32| model.steps[other as usize].is_tied();
                let step = step as u32;
                model.steps_before(step).chain([step]).chain(model.steps_after(step)).any(is_tied)
            };
            Node { job_before, lag_before, job_after, lag_after, is_tied, ..Node::default() }
        };
        let machine = |machine: &Machine| Node {
            end: machine.first_setup.free,
            latest_start: NEVER,
            family_after: machine.first_setup.family,
            ..Node::default()
        };
        let machines = model.machines.iter().map(machine);
        Self {
            model,
            nodes: (0..count).map(node).chain([Node::default()]).chain(machines).collect(),
            order: Vec::new(),
            lanes: vec![Vec::new(); model.machines.len()],
            no_job_step,
            has_changeovers: model.has_changeovers(),
            has_off_time: model.machines.iter().any(|machine| !machine.off.stretches().is_empty()),
            closings: (0..)
                .zip(&model.machines)
                .filter_map(|(index, it)| Some((index, it.closing?)))
                .collect(),
            is_dragged: vec![false; count + 1 + model.machines.len()],
            dragged: Vec::new(),
        }
    }

    #[inline]
    pub fn is_step(&self, node: u32) -> bool {
        node < self.no_job_step
    }

    #[inline]
    pub fn ends_of(&self, machine: usize) -> u32 {
        self.no_job_step + 1 + machine as u32
    }

    pub fn load(&mut self, picks: &[Pick]) {
        for machine in 0..self.lanes.len() {
            let ends = self.ends_of(machine);
            (self.nodes[ends as usize].before, self.nodes[ends as usize].after) = (ends, ends);
        }
        self.lanes.iter_mut().for_each(Vec::clear);
        self.order.clear();
        for &pick in picks {
            let lane = &self.lanes[self.model.choices[pick.choice as usize].machine];
            self.nodes[pick.step as usize].rank = self.order.len() as u32;
            self.order.push(pick.step);
            self.link(pick, lane.len());
        }
        self.time_forward(0);
        self.aim_at(self.max_lateness());
    }

    pub fn save(&self, picks: &mut Vec<Pick>) {
        picks.clear();
        picks.extend(self.order.iter().map(|&step| Pick { step, choice: self[step].choice }));
    }

    /// The last step of each job and of each machine with a closing, and its lateness.
    pub fn latenesses(&self) -> impl Iterator<Item = (u32, i64)> + '_ {
        let jobs = self.model.jobs[..self.model.dated_jobs]
            .iter()
            .map(|job| (job.last_step(), self[job.last_step()].end - due_of(job)));
        jobs.chain(self.closings.iter().map(|&(machine, closing)| {
            let ends = &self[self.ends_of(machine as usize)];
            (ends.before, self[ends.before].end + ends.work - closing.due)
        }))
    }

    pub fn max_lateness(&self) -> i64 {
        self.latenesses().map(|(_, lateness)| lateness).max().unwrap_or(i64::MIN)
    }

    pub fn aim_at(&mut self, target: i64) {
        self.nodes[self.no_job_step as usize].latest_start = target;
        self.time_backward(self.order.len());
    }

    /// When the step's part is there.
    #[inline]
    pub fn ready(&self, node: &Node) -> i64 {
        self[node.job_before].end + node.lag_before
    }

    /// The latest end that the rest of the step's job allows.
    #[inline]
    pub fn needed_by(&self, node: &Node) -> i64 {
        self[node.job_after].latest_start - node.lag_after
    }

    #[inline]
    pub fn run(&self, machine: u32, ready: i64, work: i64) -> Range<i64> {
        match self.has_off_time {
            true => self.model.machines[machine as usize].off.run(ready, work),
            false => ready..ready + work,
        }
    }

    /// The family that a step needs, or the work after a window.
    #[inline]
    pub fn family_of(&self, node: u32, machine: u32) -> Option<u32> {
        match self.is_step(node) {
            true => self.model.steps[node as usize].family,
            false => self.model.machines[machine as usize].closing?.family,
        }
    }

    /// False only if no path leads to `to` from what follows the step in its job.
    #[inline]
    pub fn job_may_lead_to(&self, step: u32, to: u32) -> bool {
        match self[step].is_tied {
            true => self.model.steps_after(step).any(|after| self.may_lead(after, to)),
            false => self.may_lead(self[step].job_after, to),
        }
    }

    /// False only if no path leads from `from` to what the step follows in its job.
    #[inline]
    pub fn may_lead_to_job(&self, from: u32, step: u32) -> bool {
        match self[step].is_tied {
            true => self.model.steps_before(step).any(|before| self.may_lead(from, before)),
            false => self.may_lead(from, self[step].job_before),
        }
    }

    #[inline]
    fn may_lead(&self, from: u32, to: u32) -> bool {
        if !self.is_step(from.max(to)) {
            return false;
        }
        let (first, second) = (&self[from], &self[to]);
        from == to
            || (first.end <= second.start
                && first.latest_end <= second.latest_start
                && first.rank < second.rank)
    }

    /// Puts a step right after another, or first if that is its machine's node. The caller has made
    /// sure that no cycle comes of it. Returns how many nodes were timed anew.
    pub fn relocate(&mut self, pick: Pick, behind: u32) -> usize {
        let old = self[pick.step];
        self.nodes[old.before as usize].after = old.after;
        self.nodes[old.after as usize].before = old.before;
        let position = self.position_after(pick.step, old.machine as usize) - 1;
        self.lanes[old.machine as usize].remove(position);
        let machine = self.model.choices[pick.choice as usize].machine;
        self.link(pick, self.position_after(behind, machine));

        let (new, rank) = (self[pick.step], old.rank as usize);
        let changed = if self.is_step(new.before) && self[new.before].rank > old.rank {
            self.drag(rank..self[new.before].rank as usize + 1, Direction::Later)
        } else if self.is_step(new.after) && self[new.after].rank < old.rank {
            self.drag(self[new.after].rank as usize..rank + 1, Direction::Earlier)
        } else {
            rank..rank + 1
        };
        // A changeover or a wait by the clock that changed can be anywhere later.
        let tails = if self.has_changeovers || self.model.has_clock() {
            self.order.len()
        } else {
            changed.end
        };
        self.time_forward(changed.start);
        self.time_backward(tails);
        self.order.len() - changed.start + changed.len() + tails
    }

    fn position_after(&self, step: u32, machine: usize) -> usize {
        match !self.is_step(step) {
            true => 0,
            false => {
                self.lanes[machine].partition_point(|&other| self[other].rank <= self[step].rank)
            }
        }
    }

    fn link(&mut self, Pick { step, choice }: Pick, position: usize) {
        let chosen = self.model.choices[choice as usize];
        let ends = self.ends_of(chosen.machine);
        let lane = &mut self.lanes[chosen.machine];
        let before = position.checked_sub(1).map_or(ends, |before| lane[before]);
        let after = lane.get(position).copied().unwrap_or(ends);
        if !self.model.machines[chosen.machine].is_outside {
            lane.insert(position, step);
            self.nodes[before as usize].after = step;
            self.nodes[after as usize].before = step;
        }
        let (node, machine, duration) =
            (&mut self.nodes[step as usize], chosen.machine as u32, chosen.duration);
        *node = Node { before, after, choice, machine, duration, work: duration, ..*node };
    }

    /// Takes the step at one end of these ranks to the other end, with all that depends on it.
    fn drag(&mut self, ranks: Range<usize>, direction: Direction) -> Range<usize> {
        let rank_at = |distance: usize| match direction {
            Direction::Later => ranks.start + distance,
            Direction::Earlier => ranks.end - 1 - distance,
        };
        let (mut dragged, mut placed) = (std::mem::take(&mut self.dragged), 0);
        for distance in 0..ranks.len() {
            let step = self.order[rank_at(distance)];
            let node = &self[step];
            let neighbours = match direction {
                Direction::Later => [node.job_before, node.before],
                Direction::Earlier => [node.job_after, node.after],
            };
            let is_dragged = |other: u32| self.is_step(other) && self.is_dragged[other as usize];
            let has_dragged_tie = || match direction {
                Direction::Later => self.model.steps_before(step).any(is_dragged),
                Direction::Earlier => self.model.steps_after(step).any(is_dragged),
            };
            if distance == 0
                || neighbours.iter().any(|&other| self.is_dragged[other as usize])
                || (node.is_tied && has_dragged_tie())
            {
                self.is_dragged[step as usize] = true;
                dragged.push(step);
            } else {
                self.place(step, rank_at(placed));
                placed += 1;
            }
        }
        for (distance, step) in (placed..).zip(dragged.drain(..)) {
            self.is_dragged[step as usize] = false;
            self.place(step, rank_at(distance));
        }
        self.dragged = dragged;
        ranks
    }

    fn place(&mut self, step: u32, rank: usize) {
        self.order[rank] = step;
        self.nodes[step as usize].rank = rank as u32;
    }

    fn time_forward(&mut self, first_rank: usize) {
        for rank in first_rank..self.order.len() {
            let step = self.order[rank];
            if self.has_changeovers {
                self.change_over(step);
            }
            if self[step].is_tied {
                self.follow_last_arrival(step);
            }
            let node = &self[step];
            let slots =
                self.run(node.machine, self.ready(node).max(self[node.before].end), node.work);
            let node = &mut self.nodes[step as usize];
            (node.start, node.end) = (slots.start, slots.end);
        }
        for &(machine, closing) in self.closings.iter().filter(|_| self.has_changeovers) {
            let ends = self.ends_of(machine as usize) as usize;
            let from = self.nodes[self.nodes[ends].before as usize].family_after;
            self.nodes[ends].work =
                self.model.machines[machine as usize].changeover(from, closing.family);
        }
    }

    fn follow_last_arrival(&mut self, step: u32) {
        let (model, own) = (self.model, &self.model.steps[step as usize]);
        let release = own.release.max(model.job_of(step as usize).release);
        let arrival =
            |before: u32| (model.rested(model.rest_after(before), self[before].end), before);
        let arrivals = model.steps_before(step).map(arrival);
        let (ready, before) = arrivals
            .fold((release, self.no_job_step), |last, it| if it.0 >= last.0 { it } else { last });
        let lag = ready - self[before].end;
        let node = &mut self.nodes[step as usize];
        (node.job_before, node.lag_before) = (before, lag);
        node.work = model.back_from(own, ready).map_or(node.work, |back| back - ready);
    }

    fn lead_most_urgent(&mut self, step: u32) {
        let (model, own, end) = (self.model, &self.model.steps[step as usize], self[step].end);
        let due =
            own.next.is_none().then(|| (self.no_job_step, -due_of(model.job_of(step as usize))));
        let rest = model.rested(model.rest_after(step), end) - end;
        let later = model.steps_after(step).filter(|&it| self.is_step(it)).map(|it| (it, rest));
        if let Some((after, lag)) =
            later.chain(due).min_by_key(|&(it, lag)| self[it].latest_start - lag)
        {
            let node = &mut self.nodes[step as usize];
            (node.job_after, node.lag_after) = (after, lag);
        }
    }

    fn change_over(&mut self, step: u32) {
        let Node { before, machine, duration, .. } = self[step];
        let (from, to) = (self[before].family_after, self.model.steps[step as usize].family);
        let node = &mut self.nodes[step as usize];
        node.work = duration + self.model.machines[machine as usize].changeover(from, to);
        node.family_after = to.or(from);
    }

    fn time_backward(&mut self, ranks: usize) {
        let target = self[self.no_job_step].latest_start;
        for &(machine, closing) in &self.closings {
            let ends = self.ends_of(machine as usize) as usize;
            let ends = &mut self.nodes[ends];
            ends.latest_start = target + closing.due - ends.work;
        }
        for rank in (0..ranks).rev() {
            let step = self.order[rank];
            if self[step].is_tied {
                self.lead_most_urgent(step);
            }
            let node = &self[step];
            let latest_end = self.needed_by(node).min(self[node.after].latest_start);
            let latest_start = match self.has_off_time {
                true => self.model.machines[node.machine as usize]
                    .off
                    .latest_start(latest_end, node.work),
                false => latest_end - node.work,
            };
            let node = &mut self.nodes[step as usize];
            (node.latest_start, node.latest_end) = (latest_start, latest_end);
        }
    }
}

fn due_of(job: &Job) -> i64 {
    job.due.unwrap_or(Deadline::NEVER)
}

#[derive(Clone, Copy)]
enum Direction {
    Later,
    Earlier,
}
