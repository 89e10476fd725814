//! A schedule in which moves are tried out.
//!
//! It is a list of steps in order of start. A move gives some steps other places in the list, and the
//! list is then timed again from the last checkpoint before them. No move can close a cycle.

use crate::shop::baseline::Baseline;
use crate::shop::model::{Model, Pick};
use crate::shop::timing::{Holdup, Timing, Work};

/// In steps. A checkpoint is a copy of a number for each job and machine.
const LEAST_CHECKPOINT_SPACING: usize = 16;
/// Kept moves leave the list a little out of order, so it is sorted again after so many.
const MOVES_BETWEEN_SORTS: u32 = 6;

/// A step of the list.
#[derive(Clone, Copy)]
pub struct Entry {
    /// Its start when the list was last sorted, or the one that a move aimed for. The list is in this order.
    pub slot: i64,
    pub pick: Pick,
}

/// How a step runs in the schedule that was last kept.
#[derive(Clone, Copy, Default)]
pub struct Node {
    pub start: i64,
    pub end: i64,
    pub choice: u32,
    pub machine_before: Option<u32>,
    /// The step that it waits for, if any.
    pub held_by: Option<u32>,
    /// It is not where the baseline has it.
    pub is_stray: bool,
    position: u32,
}

/// The list, as far as it has been timed.
#[derive(Clone)]
pub struct Reached {
    pub timing: Timing,
    pub strays: usize,
    /// For each machine, its last step of those that the baseline has. Empty if there is no baseline.
    last_in_hand: Vec<Option<u32>>,
}

pub struct Draft<'a> {
    model: &'a Model,
    baseline: Option<&'a Baseline>,
    entries: Vec<Entry>,
    /// For each choice of the model.
    works: Vec<Work>,
    nodes: Vec<Node>,
    spacing: usize,
    /// Each with the last step of each machine.
    checkpoints: Vec<(Reached, Vec<Option<u32>>)>,
    /// The end of the list, as it was last tried or kept.
    pub reached: Reached,
    /// As of the schedule that was last kept.
    pub last_steps: Vec<Option<u32>>,
    /// What the move that was last tried puts in the list, from which position on.
    changed: (Vec<Entry>, usize),
    /// For each position. All are false between moves.
    is_leaving: Vec<bool>,
    kept_since_sort: u32,
    /// The steps that were timed since this was last taken.
    pub steps_timed: usize,
}

impl std::ops::Index<u32> for Draft<'_> {
    type Output = Node;

    #[inline]
    fn index(&self, step: u32) -> &Node {
        &self.nodes[step as usize]
    }
}

impl<'a> Draft<'a> {
    /// `order` has the steps of the dated jobs, or of all.
    pub fn new(model: &'a Model, order: &[Pick], baseline: Option<&'a Baseline>) -> Self {
        let last_steps = vec![None; model.machines.len()];
        let last_in_hand = baseline.map(|_| last_steps.clone()).unwrap_or_default();
        let reached = Reached { timing: Timing::new(model), strays: 0, last_in_hand };
        let spacing = LEAST_CHECKPOINT_SPACING.max((model.jobs.len() + model.machines.len()) / 4);
        let mut draft = Self {
            model,
            baseline,
            entries: order.iter().map(|&pick| Entry { slot: 0, pick }).collect(),
            works: (0..order.len())
                .flat_map(|step| {
                    model
                        .choices_of(step)
                        .map(move |(choice, _)| Pick { step: step as u32, choice })
                })
                .map(|pick| Work::of(model, pick))
                .collect(),
            nodes: vec![Node::default(); order.len()],
            spacing,
            checkpoints: vec![(reached.clone(), last_steps.clone()); order.len().div_ceil(spacing)],
            reached,
            last_steps,
            changed: (Vec::new(), 0),
            is_leaving: vec![false; order.len()],
            kept_since_sort: 0,
            steps_timed: 0,
        };
        draft.record_from(0);
        draft.sort();
        draft
    }

    pub fn save(&self, order: &mut Vec<Pick>) {
        order.clear();
        order.extend(self.entries.iter().map(|entry| entry.pick));
    }

    pub fn step_count(&self) -> u32 {
        self.entries.len() as u32
    }

    #[inline]
    pub fn entry(&self, step: u32) -> Entry {
        self.entries[self[step].position as usize]
    }

    /// The machine's first step from that slot on.
    pub fn step_from(&self, machine: usize, slot: i64) -> Option<u32> {
        let mut later = self.entries[self.position_of(slot)..].iter();
        Some(later.find(|entry| self.model.machine_of(entry.pick) == machine)?.pick.step)
    }

    fn position_of(&self, slot: i64) -> usize {
        self.entries.partition_point(|entry| entry.slot < slot)
    }

    /// Times the list with each of these steps before all others of its slot or later. They are in
    /// order of slot, and keep the order of routes and assemblies.
    pub fn try_out(&mut self, moved: &[Entry]) {
        self.rearrange(moved);
        let (from, to) = (self.changed.1, self.changed.1 + self.changed.0.len());
        let checkpoint = from / self.spacing;
        self.reached.copy(&self.checkpoints[checkpoint].0);
        let before = &self.entries[checkpoint * self.spacing..from];
        for part in [before, &self.changed.0, &self.entries[to..]] {
            self.reached.timing.run_all(self.model, part.iter().map(|it| it.pick), &self.works);
            if let Some(baseline) = self.baseline {
                part.iter().for_each(|it| _ = self.reached.compare(self.model, baseline, it.pick));
            }
        }
        self.reached.timing.close(self.model);
        self.steps_timed += self.entries.len() - checkpoint * self.spacing + (to - from);
    }

    fn rearrange(&mut self, moved: &[Entry]) {
        let (first, last) = (moved[0].slot, moved[moved.len() - 1].slot);
        let (mut from, mut to) = (self.position_of(first), self.position_of(last));
        for entry in moved {
            let position = self[entry.pick.step].position as usize;
            (from, to) = (from.min(position), to.max(position + 1));
            self.is_leaving[position] = true;
        }
        let (changed, mut waiting) = (&mut self.changed.0, moved);
        changed.clear();
        for (&entry, is_leaving) in
            self.entries[from..to].iter().zip(&mut self.is_leaving[from..to])
        {
            while let [next, rest @ ..] = waiting
                && next.slot <= entry.slot
            {
                changed.push(*next);
                waiting = rest;
            }
            if !std::mem::take(is_leaving) {
                changed.push(entry);
            }
        }
        changed.extend(waiting);
        self.changed.1 = from;
    }

    /// Keeps the move that was last tried.
    pub fn keep(&mut self) {
        let (changed, from) = (&self.changed.0, self.changed.1);
        self.entries[from..from + changed.len()].copy_from_slice(changed);
        self.record_from(from / self.spacing);
        self.kept_since_sort += 1;
        if self.kept_since_sort == MOVES_BETWEEN_SORTS {
            self.sort();
        }
    }

    fn sort(&mut self) {
        for entry in &mut self.entries {
            entry.slot = self.nodes[entry.pick.step as usize].start;
        }
        self.entries.sort_by_key(|entry| entry.slot);
        self.steps_timed += 4 * self.entries.len();
        self.kept_since_sort = 0;
        self.record_from(0);
    }

    fn record_from(&mut self, checkpoint: usize) {
        let (model, reached, last_steps) = (self.model, &mut self.reached, &mut self.last_steps);
        reached.copy(&self.checkpoints[checkpoint].0);
        last_steps.copy_from_slice(&self.checkpoints[checkpoint].1);
        let mut position = (checkpoint * self.spacing) as u32;
        let parts = self.entries.chunks(self.spacing).zip(&mut self.checkpoints);
        for (part, checkpoint) in parts.skip(checkpoint) {
            checkpoint.0.copy(reached);
            checkpoint.1.copy_from_slice(last_steps);
            for &Entry { pick, .. } in part {
                let machine = model.machine_of(pick);
                let (slots, _, holdup) = reached.timing.run_and_explain(model, pick);
                let step = &model.steps[pick.step as usize];
                let held_by = match holdup {
                    Holdup::Machine(machine) => last_steps[machine as usize].or(step.previous),
                    Holdup::Job(job) if job == step.job => step.previous,
                    Holdup::Job(part) => Some(model.jobs[part as usize].last_step()),
                };
                self.nodes[pick.step as usize] = Node {
                    start: slots.start,
                    end: slots.end,
                    choice: pick.choice,
                    machine_before: last_steps[machine].replace(pick.step),
                    held_by,
                    is_stray: self.baseline.is_some_and(|it| reached.compare(model, it, pick)),
                    position,
                };
                position += 1;
            }
            self.steps_timed += 2 * part.len();
        }
        reached.timing.close(model);
    }
}

impl Reached {
    /// Unlike `clone_from`, this keeps its memory.
    #[inline]
    fn copy(&mut self, other: &Self) {
        self.timing.machines.clone_from(&other.timing.machines);
        self.timing.parts.clone_from(&other.timing.parts);
        self.timing.usage.copy(&other.timing.usage);
        self.last_in_hand.clone_from(&other.last_in_hand);
        (self.timing.changeover_slots, self.strays) = (other.timing.changeover_slots, other.strays);
    }

    /// Whether the pick, which runs next, is a stray.
    #[inline]
    fn compare(&mut self, model: &Model, baseline: &Baseline, pick: Pick) -> bool {
        let is_stray = baseline.is_moved(pick.step, model.machine_of(pick), &mut self.last_in_hand);
        self.strays += usize::from(is_stray);
        is_stray
    }
}
