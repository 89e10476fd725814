//! Taking parts and assemblies along with a move.

use std::collections::BTreeSet;

use super::draft::{Draft, Entry};
use crate::shop::model::Model;

pub struct Drag {
    /// For each step that moves. All are `None` between moves.
    targets: Vec<Option<Entry>>,
}

impl Drag {
    pub fn new(model: &Model) -> Self {
        Self { targets: vec![None; model.steps.len()] }
    }

    /// Adds the steps that would otherwise be out of order, and sorts all so that of two with the same
    /// slot, the one that must come first does.
    pub fn complete(&mut self, model: &Model, draft: &Draft, moved: &mut Vec<Entry>) {
        let targets = &mut self.targets;
        moved.iter().for_each(|entry| targets[entry.pick.step as usize] = Some(*entry));
        let entry = |targets: &[Option<Entry>], step: u32| {
            targets[step as usize].unwrap_or_else(|| draft.entry(step))
        };
        // Steps are numbered in an order that they can run in, so each pass meets each once.
        let mut earlier: BTreeSet<_> = moved.drain(..).map(|entry| entry.pick.step).collect();
        let mut later = BTreeSet::new();
        while let Some(step) = earlier.pop_last() {
            let slot = entry(targets, step).slot;
            for before in model.steps_before(step) {
                if entry(targets, before).slot >= slot {
                    targets[before as usize] = Some(Entry { slot, ..entry(targets, before) });
                    earlier.insert(before);
                }
            }
            later.insert(step);
        }
        while let Some(step) = later.pop_first() {
            let own = entry(targets, step);
            for after in model.steps_after(step).filter(|&it| it < draft.step_count()) {
                if entry(targets, after).slot < own.slot {
                    targets[after as usize] =
                        Some(Entry { slot: own.slot, ..entry(targets, after) });
                    later.insert(after);
                }
            }
            targets[step as usize] = None;
            moved.push(own);
        }
    }
}
