//! The order in hand, which a replan starts from, and how far another order departs from it.

use crate::cell::{Entry, JobRef, Lane, Machine, OpenWork, Operation, Plan, Sequences};
use crate::solver::shop::steady::{Hand, Held};

const NONE: u32 = u32::MAX;

impl Plan {
    /// The operations after `heads` that are still open. `open` are the entries that the
    /// solver's jobs stand for, and `changed` is sorted.
    pub(super) fn hand(
        &self,
        heads: &Sequences,
        work: &OpenWork,
        open: &[u32],
        changed: &[JobRef],
    ) -> Hand {
        if self.unreleased_count(heads) == 0 {
            return Hand::default();
        }
        let entries = || open.iter().map(|&entry| &work.entries[entry as usize]);
        let jobs = self.counterparts(entries());
        let mut operations = Vec::with_capacity(self.unreleased_count(heads));
        self.for_each_unreleased(heads, |machine, operation| {
            let (job, released) = jobs[operation.entry as usize];
            if operation.number > released {
                operations.push(Held { job, machine: machine.0.into() });
            }
        });
        let is_changed = |(entry, _): &(&Entry, u32)| changed.binary_search(&entry.job).is_ok();
        Hand {
            operations,
            changed_jobs: entries().zip(0..).filter(is_changed).map(|(_, job)| job).collect(),
            ..Hand::default()
        }
    }

    /// In order of start. The exact scheduler's plans are large, and two lanes merge much quicker
    /// without a heap.
    fn for_each_unreleased(&self, heads: &Sequences, mut visit: impl FnMut(Machine, Operation)) {
        let from = |machine| self.released_count(machine, heads);
        let pair = [Machine(0), Machine(1)];
        let ([Lane::OneSlot(first), Lane::OneSlot(second)], 2, 0) = (
            pair.map(|it| self.lane(it)),
            self.machines().len(),
            self.lane(Machine::OUTSIDE).len(),
        ) else {
            let all = self.in_order(|machine| from(machine)..usize::MAX);
            return all.for_each(|(machine, _, operation)| visit(machine, operation));
        };
        let mut others = second[from(pair[1])..].iter().copied().peekable();
        for &operation in &first[from(pair[0])..] {
            while let Some(other) = others.next_if(|other| other.start < operation.start) {
                visit(pair[1], other.into());
            }
            visit(pair[0], operation.into());
        }
        others.for_each(|other| visit(pair[1], other.into()));
    }

    /// How many of its operations are on another machine or follow another operation than in
    /// `earlier`, which was released up to `heads`. Those that only one of them has are left aside.
    pub fn moves_since(&self, earlier: &Plan, heads: &Sequences) -> usize {
        let mut total = 0;
        let firsts: Vec<_> =
            self.work.entries.iter().map(|entry| (total, total += entry.remaining).0).collect();
        let index = |entry: u32, number: u32| {
            let after = number.checked_sub(self.work.entries.get(entry as usize)?.released)?;
            Some(firsts[entry as usize] + after.checked_sub(1)?)
        };
        let counterparts = earlier.counterparts(self.work.entries.iter());
        let mut places = vec![None::<(Machine, u32)>; total as usize];
        for machine in earlier.machines() {
            let lane =
                earlier.lane(machine).range(earlier.released_count(machine, heads)..usize::MAX);
            let mut behind = NONE;
            for index in lane.filter_map(|it| index(counterparts[it.entry as usize].0, it.number)) {
                places[index as usize] = Some((machine, std::mem::replace(&mut behind, index)));
            }
        }
        let moved_on = |machine: Machine| {
            let mut behind = NONE;
            let lane = self.lane(machine).range(0..usize::MAX);
            let shared = lane.filter_map(|it| index(it.entry, it.number));
            let shared = shared.filter_map(|index| Some((index, places[index as usize]?)));
            shared
                .filter(|&(index, place)| place != (machine, std::mem::replace(&mut behind, index)))
                .count()
        };
        self.machines().map(moved_on).sum()
    }

    /// For each entry: the position of its job among the sorted `others`, and how many operations are
    /// released there. A job that has ended, is held or has another number of steps has no counterpart.
    fn counterparts<'a>(&self, others: impl Iterator<Item = &'a Entry>) -> Vec<(u32, u32)> {
        let mut others = others.zip(0..).peekable();
        let length = |entry: &Entry| entry.released + entry.remaining;
        let counterpart = |entry: &Entry| {
            while others.next_if(|(other, _)| other.job < entry.job).is_some() {}
            let same = others.next_if(|(other, _)| other.job == entry.job);
            let same =
                same.filter(|(other, _)| other.planned() > 0 && length(other) == length(entry));
            same.map_or((NONE, NONE), |(other, position)| (position, other.released))
        };
        self.work.entries.iter().map(counterpart).collect()
    }
}
