//! The moves that could shorten a critical path, each judged from heads and tails alone.
//!
//! A block is a run of the path on one machine. Without changeovers it gets no shorter unless a step
//! leaves the machine or another step becomes its first or last (Balas and Vazacopoulos, 1998).

use fastrand::Rng;

use super::graph::Graph;
use crate::shop::model::Pick;

/// Bounds the cost of a long block.
const FURTHEST_SHIFT: usize = 24;
const PLACES_ON_ANOTHER_MACHINE: usize = 6;

#[derive(Clone, Copy)]
pub struct Move {
    pub pick: Pick,
    /// The step that it will follow on its machine.
    pub behind: u32,
    /// Its place on the path and, unless it changes machine, the place that it goes to.
    pub from: usize,
    pub to: Option<usize>,
    /// By how much the worst path through the steps that it touches would miss the target.
    pub excess: i64,
}

pub struct Neighbourhood {
    /// A longest path to a latest job, in order of time.
    pub path: Vec<u32>,
    pub moves: Vec<Move>,
    /// The steps that were timed to judge the moves.
    pub steps_timed: usize,
    /// How many quarters of the work that a change of machine adds count against it. Where all
    /// machines are full, less work is the only way on. No one weight suits every shop.
    thrift: i64,
}

impl Neighbourhood {
    pub fn new(rng: &mut Rng) -> Self {
        Self { path: Vec::new(), moves: Vec::new(), steps_timed: 0, thrift: rng.i64(0..4) }
    }

    pub fn explore(&mut self, graph: &Graph, max_lateness: i64, rng: &mut Rng) {
        self.trace(graph, max_lateness, rng);
        self.moves.clear();
        self.steps_timed = self.path.len();
        let mut first = 0;
        for last in 0..self.path.len() {
            self.onto_other_machines(graph, last);
            if self.path.get(last + 1) != Some(&graph[self.path[last]].after) {
                self.within_block(graph, first, last, rng);
                first = last + 1;
            }
        }
    }

    fn trace(&mut self, graph: &Graph, max_lateness: i64, rng: &mut Rng) {
        let latest = graph.latenesses().filter(|&(_, lateness)| lateness == max_lateness);
        let chosen = latest.zip(1..).filter(|&(_, seen)| seen == 1 || rng.u32(..seen) == 0).last();
        let mut step = chosen.map_or(graph.no_job_step, |((step, _), _)| step);
        self.path.clear();
        while graph.is_step(step) {
            self.path.push(step);
            let node = &graph[step];
            let (ready, free) = (graph.ready(node), graph[node.before].end);
            let waited_for_machine = free > ready || (free == ready && rng.bool());
            step = if waited_for_machine { node.before } else { node.job_before };
        }
        self.path.reverse();
    }

    fn within_block(&mut self, graph: &Graph, first: usize, last: usize, rng: &mut Rng) {
        if first == last {
            return;
        }
        let (head, machine) = (&graph[self.path[first]], graph[self.path[first]].machine);
        let has_changeovers =
            graph.has_changeovers && graph.model.machines[machine as usize].has_changeovers();
        // Nothing can start the block sooner than its machine does.
        let front_matters = has_changeovers
            || head.start > graph.run(machine, graph[graph.ends_of(machine as usize)].end, 1).start;
        // The path's last block ends when it does in any order, so only a later label can help there.
        let is_free = has_changeovers || last + 1 < self.path.len();
        let last_step = self.path[last] as usize;
        let may_end_block = |step: u32| {
            is_free || graph.model.labels[step as usize] > graph.model.labels[last_step]
        };
        for distance in 1..=(last - first).min(FURTHEST_SHIFT) {
            // Next to each other, two steps have one way to change places and not two.
            if front_matters && first + distance < last {
                self.shift(graph, first + distance, first);
                if distance > 1 {
                    self.shift(graph, first, first + distance);
                }
            }
            let changes_front = front_matters && first + distance == last;
            if changes_front || may_end_block(self.path[last - distance]) {
                self.shift(graph, last - distance, last);
            }
            if distance > 1 && (changes_front || may_end_block(self.path[last - 1])) {
                self.shift(graph, last, last - distance);
            }
        }
        if has_changeovers {
            for _ in 1..(last - first).min(FURTHEST_SHIFT) {
                let from = rng.u32(first as u32..=last as u32);
                let near = from.saturating_sub(FURTHEST_SHIFT as u32).max(first as u32)
                    ..=(from + FURTHEST_SHIFT as u32).min(last as u32);
                self.shift(graph, from as usize, rng.u32(near) as usize);
            }
        }
    }

    /// Moves one step of a block to another's place, unless that might close a cycle.
    fn shift(&mut self, graph: &Graph, from: usize, to: usize) {
        let (path, step, passed) = (&self.path, self.path[from], self.path[to]);
        let node = &graph[step];
        let (mut lane, behind, ahead);
        if from < to && !graph.job_may_lead_to(step, passed) {
            lane = Lane::after(graph, node.before, node.machine);
            path[from + 1..=to].iter().for_each(|&other| lane.run(other, graph[other].duration));
            lane.run(step, node.duration);
            (behind, ahead) = (passed, graph[passed].after);
        } else if to < from && !graph.may_lead_to_job(passed, step) {
            lane = Lane::after(graph, graph[passed].before, node.machine);
            lane.run(step, node.duration);
            path[to..from].iter().for_each(|&other| lane.run(other, graph[other].duration));
            (behind, ahead) = (graph[passed].before, node.after);
        } else {
            return;
        }
        self.steps_timed += from.abs_diff(to) + 2;
        let (pick, excess) = (Pick { step, choice: node.choice }, lane.excess_before(ahead));
        self.moves.push(Move { pick, behind, from, to: Some(to), excess });
    }

    /// For each other alternative of a step, the move to the best place on that machine.
    fn onto_other_machines(&mut self, graph: &Graph, from: usize) {
        let (step, node) = (self.path[from], &graph[self.path[from]]);
        let choices = graph.model.choices_of(step as usize);
        if choices.len() == 1 {
            return;
        }
        let left_behind = Lane::after(graph, node.before, node.machine).excess_before(node.after);
        for (index, choice) in choices.filter(|&(index, _)| index != node.choice) {
            // A step that ends after the part is there cannot lead to the job's step before.
            let steps = &graph.lanes[choice.machine];
            let first = steps.partition_point(|&other| graph[other].end <= graph.ready(node));
            let ends = graph.ends_of(choice.machine);
            let mut behind = first.checked_sub(1).map_or(ends, |before| steps[before]);
            let mut best = (i64::MAX, behind);
            for &ahead in steps[first..].iter().chain([&ends]).take(PLACES_ON_ANOTHER_MACHINE) {
                let mut lane = Lane::after(graph, behind, choice.machine as u32);
                lane.run(step, choice.duration);
                best = best.min((lane.excess_before(ahead), behind));
                self.steps_timed += 3;
                if graph[ahead].latest_start >= graph.needed_by(node)
                    || graph.job_may_lead_to(step, ahead)
                {
                    break;
                }
                behind = ahead;
            }
            let added_work = (choice.duration - node.duration) * self.thrift / 4;
            let (pick, excess) =
                (Pick { step, choice: index }, best.0.max(left_behind).saturating_add(added_work));
            self.moves.push(Move { pick, behind: best.1, from, to: None, excess });
        }
    }
}

/// A stretch of one machine, timed in a new order while the rest of the graph stays as it is.
struct Lane<'a> {
    graph: &'a Graph<'a>,
    machine: u32,
    free: i64,
    family: Option<u32>,
    excess: i64,
}

impl<'a> Lane<'a> {
    #[inline]
    fn after(graph: &'a Graph, step: u32, machine: u32) -> Self {
        let family = graph[step].family_after;
        Self { graph, machine, free: graph[step].end, family, excess: i64::MIN }
    }

    #[inline]
    fn run(&mut self, step: u32, duration: i64) {
        let (graph, work) = (self.graph, duration + self.change_over(step));
        self.free = graph.run(self.machine, self.free.max(graph.ready(&graph[step])), work).end;
        self.excess = self.excess.max(self.free - graph.needed_by(&graph[step]));
    }

    #[inline]
    fn excess_before(&mut self, step: u32) -> i64 {
        let next = &self.graph[step];
        let longer_by = next.duration + self.change_over(step) - next.work;
        self.excess.max((self.free + longer_by).saturating_sub(next.latest_start))
    }

    #[inline]
    fn change_over(&mut self, step: u32) -> i64 {
        if !self.graph.has_changeovers {
            return 0;
        }
        let (model, from) = (self.graph.model, self.family);
        let to = self.graph.family_of(step, self.machine);
        self.family = to.or(from);
        model.machines[self.machine as usize].changeover(from, to)
    }
}
