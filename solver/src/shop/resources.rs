//! How many of each resource are present and how many are in use, and where that leaves room.

use std::ops::Range;

use super::Resource;
use super::model::{Model, Pick};

/// A number that changes from time to time.
#[derive(Clone)]
pub struct Levels {
    /// Each level with its first slot. The first has always been, and no two in a row are equal.
    changes: Vec<(i64, i64)>,
}

/// For each resource, how many are in use.
#[derive(Clone, Default)]
pub struct Usage(Vec<Levels>);

impl Levels {
    /// `base`, with each amount added in its slots, and never below zero.
    pub fn new(base: i64, amounts: impl Iterator<Item = (Range<i64>, i64)>) -> Self {
        let amounts = amounts.filter(|(slots, _)| slots.end > slots.start.max(0));
        let mut edges: Vec<_> =
            amounts.flat_map(|(slots, by)| [(slots.start.max(0), by), (slots.end, -by)]).collect();
        edges.sort_unstable();
        let (mut changes, mut level) = (vec![(i64::MIN, base)], base);
        for at_once in edges.chunk_by(|one, next| one.0 == next.0) {
            level += at_once.iter().map(|&(_, by)| by).sum::<i64>();
            changes.push((at_once[0].0, level.max(0)));
        }
        changes.dedup_by_key(|&mut (_, level)| level);
        Self { changes }
    }

    pub fn present(resource: &Resource) -> Self {
        let absences = resource.absences.iter();
        Self::new(
            resource.count.into(),
            absences.map(|(slots, by)| (slots.clone(), -i64::from(*by))),
        )
    }

    /// Each level from slot 0 on, with its first slot.
    pub fn iter(&self) -> impl Iterator<Item = (i64, i64)> {
        self.changes[self.position(0)..].iter().map(|&(slot, level)| (slot.max(0), level))
    }

    /// What is left of it after `other`, which must come to zero in the end.
    pub fn less(&self, other: &Self) -> Self {
        let mut slots: Vec<_> = self.changes.iter().chain(&other.changes).map(|it| it.0).collect();
        slots.sort_unstable();
        let left = |slot| (slot, (self.at(slot).0 - other.at(slot).0).max(0));
        let mut changes: Vec<_> = slots.into_iter().map(left).collect();
        changes.dedup_by_key(|&mut (_, level)| level);
        Self { changes }
    }

    #[inline]
    fn position(&self, slot: i64) -> usize {
        self.changes.partition_point(|&(from, _)| from <= slot) - 1
    }

    /// The level, and the slot in which it next changes.
    #[inline]
    fn at(&self, slot: i64) -> (i64, i64) {
        let position = self.position(slot);
        (self.changes[position].1, self.changes.get(position + 1).map_or(i64::MAX, |it| it.0))
    }

    /// The first start within `slots` from which the level stays below `limit`, for `length` or until
    /// they end. With none, their end.
    #[inline]
    fn first_room(&self, slots: &Range<i64>, length: i64, limit: i64) -> i64 {
        let (mut start, mut was_full) = (slots.start, false);
        for &(from, level) in &self.changes[self.position(start)..] {
            if was_full {
                start = from;
            }
            if from >= slots.end.min(start + length) {
                break;
            }
            was_full = level >= limit;
        }
        start.min(slots.end)
    }

    #[inline]
    fn add_one(&mut self, slots: Range<i64>) {
        let (mut first, changes) = (self.position(slots.start), &mut self.changes);
        if changes[first].0 < slots.start {
            changes.insert(first + 1, (slots.start, changes[first].1));
            first += 1;
        }
        let mut next = first;
        while let Some((_, level)) = changes.get_mut(next).filter(|it| it.0 < slots.end) {
            *level += 1;
            next += 1;
        }
        let last_level = changes[next - 1].1;
        match changes.get(next) {
            Some(&change) if change == (slots.end, last_level) => drop(changes.remove(next)),
            Some(&(from, _)) if from == slots.end => {}
            _ => changes.insert(next, (slots.end, last_level - 1)),
        }
        if changes[first - 1].1 == changes[first].1 {
            changes.remove(first);
        }
    }
}

impl Usage {
    pub fn at_first(resources: &[Resource]) -> Self {
        let held = |it: &Resource| Levels::new(0, it.held.iter().map(|slots| (slots.clone(), 1)));
        Self(resources.iter().map(held).collect())
    }

    pub fn of(&self, resource: usize) -> &Levels {
        &self.0[resource]
    }

    /// The first slots from `from` on in which the pick can do its `work`.
    #[inline]
    pub fn earliest(&self, model: &Model, pick: Pick, mut from: i64, mut work: i64) -> Range<i64> {
        let (whole, mut start) = (work, None);
        loop {
            let stretch = working_stretch(model, pick, from);
            let room = model.needs_of(pick).iter().map(|&resource| {
                let present = model.resources[resource].at(stretch.start).0;
                self.0[resource].first_room(&stretch, work, present)
            });
            let room = room.max().unwrap_or(stretch.start);
            if room > stretch.start {
                (from, work, start) = (room, whole, None);
                continue;
            }
            let start = *start.get_or_insert(stretch.start);
            if stretch.start + work <= stretch.end {
                return start..stretch.start + work;
            }
            (from, work) = (stretch.end, work - (stretch.end - stretch.start));
        }
    }

    /// For slots that [`Self::earliest`] gave.
    #[inline]
    pub fn take(&mut self, model: &Model, pick: Pick, Range { start: mut from, end }: Range<i64>) {
        while from < end && !model.needs_of(pick).is_empty() {
            let stretch = working_stretch(model, pick, from);
            for &resource in model.needs_of(pick) {
                self.0[resource].add_one(stretch.start..stretch.end.min(end));
            }
            from = stretch.end;
        }
    }

    /// Leaves no room before the slot, and forgets how that time was used.
    pub fn close_before(&mut self, slot: i64) {
        for levels in &mut self.0 {
            let position = levels.position(slot);
            levels.changes[position].0 = slot;
            levels.changes.splice(..position, [(i64::MIN, i64::MAX)]);
        }
    }

    /// Unlike `clone_from`, this keeps its memory.
    #[inline]
    pub fn copy(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            own.changes.clone_from(&other.changes);
        }
    }
}

/// The first slots from `from` on in which the pick can work, as far as no count changes.
#[inline]
fn working_stretch(model: &Model, pick: Pick, mut from: i64) -> Range<i64> {
    loop {
        let mut stretch = model.machines[model.machine_of(pick)].off.next_working_stretch(from);
        from = stretch.start;
        for &resource in model.needs_of(pick) {
            match model.resources[resource].at(stretch.start) {
                (0, until) => from = from.max(until),
                (_, until) => stretch.end = stretch.end.min(until),
            }
        }
        if from == stretch.start {
            return stretch;
        }
    }
}
