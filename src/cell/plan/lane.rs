//! One machine's operations in a plan. Slots count from the plan's first.

use std::ops::Range;

use crate::cell::Machine;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operation {
    /// The job's position among the plan's entries.
    pub entry: u32,
    /// Which of the job's operations this is, from 1.
    pub number: u32,
    pub start: i64,
    pub end: i64,
    pub changeover: i64,
}

/// An operation before it has a number and a place in a lane.
#[derive(Clone, Debug)]
pub struct Placement {
    pub machine: Machine,
    pub entry: u32,
    pub slots: Range<i64>,
    pub changeover: i64,
}

/// Operations in order of time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Lane {
    /// The exact scheduler's plans run to tens of millions of operations, and take a third as much.
    OneSlot(Vec<OneSlot>),
    Any(Vec<Operation>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OneSlot {
    pub entry: u32,
    number: u32,
    pub start: u32,
}

impl Placement {
    /// Those of a plan that has two machines and one entry or none for each in each slot.
    pub fn in_grid(
        slots: u32,
        machines: [Machine; 2],
        entry_at: impl Fn(usize, u32) -> Option<u32>,
    ) -> impl Iterator<Item = Self> {
        (0..2 * slots as usize).filter_map(move |position| {
            let (side, slot) = (position % 2, (position / 2) as i64);
            let entry = entry_at(side, slot as u32)?;
            Some(Self { machine: machines[side], entry, slots: slot..slot + 1, changeover: 0 })
        })
    }
}

impl From<OneSlot> for Operation {
    #[inline]
    fn from(OneSlot { entry, number, start }: OneSlot) -> Self {
        Self { entry, number, start: start.into(), end: i64::from(start) + 1, changeover: 0 }
    }
}

impl Lane {
    pub const EMPTY: Self = Self::OneSlot(Vec::new());

    pub fn with_capacity(operations: usize) -> Self {
        Self::OneSlot(Vec::with_capacity(operations))
    }

    #[inline]
    pub fn push(&mut self, operation: Operation) {
        let Operation { entry, number, start, end, changeover } = operation;
        match (&mut *self, u32::try_from(start)) {
            (Self::OneSlot(all), Ok(short)) if end - start == 1 && changeover == 0 => {
                all.push(OneSlot { entry, number, start: short })
            }
            (Self::OneSlot(_), _) => self.widen_for(operation),
            (Self::Any(all), _) => all.push(operation),
        }
    }

    #[cold]
    fn widen_for(&mut self, operation: Operation) {
        *self = Self::Any(self.range(0..self.len()).chain([operation]).collect());
    }

    pub fn shrink_to_fit(&mut self) {
        match self {
            Self::OneSlot(all) => all.shrink_to_fit(),
            Self::Any(all) => all.shrink_to_fit(),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::OneSlot(all) => all.len(),
            Self::Any(all) => all.len(),
        }
    }

    #[inline]
    pub fn get(&self, position: usize) -> Option<Operation> {
        match self {
            Self::OneSlot(all) => all.get(position).copied().map(Operation::from),
            Self::Any(all) => all.get(position).copied(),
        }
    }

    pub fn range(
        &self,
        positions: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Operation> + '_ {
        (positions.start..positions.end.min(self.len())).filter_map(|position| self.get(position))
    }

    /// How many operations start before the slot.
    pub fn begun_before(&self, slot: i64) -> usize {
        match self {
            Self::OneSlot(all) => {
                all.partition_point(|operation| i64::from(operation.start) < slot)
            }
            Self::Any(all) => all.partition_point(|operation| operation.start < slot),
        }
    }

    /// The positions of the operations that overlap the slots.
    pub fn overlapping(&self, slots: Range<i64>) -> Range<usize> {
        let begun = self.begun_before(slots.start);
        let reaches_in =
            self.range(0..begun).next_back().is_some_and(|last| last.end > slots.start);
        begun - usize::from(reaches_in)..self.begun_before(slots.end)
    }

    pub fn memory_bytes(&self) -> usize {
        match self {
            Self::OneSlot(all) => size_of_val(all.as_slice()),
            Self::Any(all) => size_of_val(all.as_slice()),
        }
    }
}
