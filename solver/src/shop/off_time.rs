//! Arithmetic on one machine's working slots, at a cost that no length affects.

use std::ops::Range;

/// The slots from 0 on in which a machine does no work.
#[derive(Clone, Debug, Default)]
pub struct OffTime {
    stretches: Vec<Range<i64>>,
    /// The working slots before each stretch.
    worked_before: Vec<i64>,
    total: i64,
    /// The machine is off only from the one until the other.
    begins: i64,
    over_by: i64,
}

impl OffTime {
    /// The ranges may overlap, and come in any order.
    pub fn new(ranges: &[Range<i64>]) -> Self {
        let from_zero = ranges.iter().map(|range| range.start.max(0)..range.end);
        let mut stretches: Vec<_> = from_zero.filter(|range| !range.is_empty()).collect();
        stretches.sort_by_key(|range| range.start);
        stretches.dedup_by(|next, kept| {
            let touches = next.start <= kept.end;
            if touches {
                kept.end = kept.end.max(next.end);
            }
            touches
        });
        let (mut worked_before, mut total) = (Vec::new(), 0);
        for stretch in &stretches {
            worked_before.push(stretch.start - total);
            total += stretch.end - stretch.start;
        }
        let over_by = stretches.last().map_or(i64::MIN, |last| last.end);
        let begins = stretches.first().map_or(i64::MAX, |first| first.start);
        Self { stretches, worked_before, total, begins, over_by }
    }

    /// Only the stretches that touch these slots.
    pub fn within(&self, slots: Range<i64>) -> Self {
        let first = self.stretches.partition_point(|stretch| stretch.end <= slots.start);
        let count = self.stretches[first..].partition_point(|stretch| stretch.start < slots.end);
        Self::new(&self.stretches[first..first + count])
    }

    /// In order, and none touches the next.
    pub fn stretches(&self) -> &[Range<i64>] {
        &self.stretches
    }

    /// The slots that `work` takes if it can begin at `ready`.
    #[inline]
    pub fn run(&self, ready: i64, work: i64) -> Range<i64> {
        if ready >= self.over_by || ready + work <= self.begins {
            return ready..ready + work;
        }
        let next = &self.stretches[self.stretches.partition_point(|it| it.end <= ready)];
        if ready + work <= next.start {
            return ready..ready + work;
        }
        let worked = self.worked_by(ready);
        self.when_worked(worked + 1) - 1..self.when_worked(worked + work)
    }

    /// As [`Self::run`], with the first slot after the work in which the machine is off.
    #[cold]
    pub(super) fn run_and_next_off(&self, ready: i64, work: i64) -> (Range<i64>, i64) {
        let (slots, mut next) = (self.run(ready, work), i64::MAX);
        if slots.end < self.over_by {
            next = self.stretches[self.stretches.partition_point(|it| it.end <= slots.end)].start;
        }
        (slots, next)
    }

    /// The first working slots from `slot` on, up to the next off time.
    #[inline]
    pub(super) fn next_working_stretch(&self, slot: i64) -> Range<i64> {
        match &self.stretches[self.stretches.partition_point(|it| it.end <= slot)..] {
            [] => slot..i64::MAX,
            [next, ..] if slot < next.start => slot..next.start,
            [present, later @ ..] => present.end..later.first().map_or(i64::MAX, |it| it.start),
        }
    }

    /// The last slot in which `work` can start and still be over by `end`.
    #[inline]
    pub fn latest_start(&self, end: i64, work: i64) -> i64 {
        if end - work >= self.over_by || end <= self.begins {
            return end - work;
        }
        let last = &self.stretches[self.stretches.partition_point(|it| it.start < end) - 1];
        if end - work >= last.end {
            return end - work;
        }
        self.when_worked(self.worked_by(end) - work + 1) - 1
    }

    /// The working slots before `slot`.
    pub fn worked_by(&self, slot: i64) -> i64 {
        let next = self.stretches.partition_point(|stretch| stretch.end <= slot);
        match self.stretches.get(next) {
            Some(stretch) => self.worked_before[next] - (stretch.start - slot).max(0),
            None => slot - self.total,
        }
    }

    /// The end of the working slot that brings their count to `worked`.
    fn when_worked(&self, worked: i64) -> i64 {
        let next = self.worked_before.partition_point(|&before| before < worked);
        match self.stretches.get(next) {
            Some(stretch) => stretch.start - (self.worked_before[next] - worked),
            None => worked + self.total,
        }
    }
}
