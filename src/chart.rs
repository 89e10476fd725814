//! A two-lane Gantt chart, apart from how it is drawn. However long its window, it has a bounded
//! number of columns.

use std::ops::Range;

use crate::solver::Machine;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    Done,
    Retried,
    Scrapped,
    Running,
    Planned,
}

/// The operations of one machine in one column.
#[derive(Clone, Debug)]
pub struct Block {
    pub operations: u32,
    pub late_operations: u32,
    /// That of its last operation.
    pub phase: Phase,
    /// Only where a column is one slot.
    pub job: Option<Caption>,
}

#[derive(Clone, Debug, Default)]
pub struct Caption {
    pub batch_id: String,
    pub job_id: String,
    pub operation: u32,
    pub operation_count: u32,
    pub lateness: Option<i64>,
    /// Differs between neighbouring jobs, so that they can be told apart by colour.
    pub serial: u32,
}

pub struct Chart {
    pub machines: [String; 2],
    pub slots: Range<i64>,
    pub slots_per_column: i64,
    pub lanes: [Vec<Option<Block>>; 2],
}

impl Chart {
    pub fn new(machines: [String; 2], slots: Range<i64>, most_columns: usize) -> Self {
        let span = (slots.end - slots.start).max(1) as usize;
        let slots_per_column = span.div_ceil(most_columns);
        let lanes = [(); 2].map(|()| vec![None; span.div_ceil(slots_per_column)]);
        Self { machines, slots, slots_per_column: slots_per_column as i64, lanes }
    }

    pub fn is_detailed(&self) -> bool {
        self.slots_per_column == 1
    }

    pub fn first_slot_of(&self, column: usize) -> i64 {
        self.slots.start + column as i64 * self.slots_per_column
    }

    /// Counts an operation in, and gives the place for its caption if it has a column to itself.
    pub fn add(
        &mut self,
        machine: Machine,
        slot: i64,
        phase: Phase,
        late: bool,
    ) -> Option<&mut Option<Caption>> {
        let (detailed, column) =
            (self.is_detailed(), (slot - self.slots.start).div_euclid(self.slots_per_column));
        let block = self.lanes[machine.index()].get_mut(usize::try_from(column).ok()?)?;
        let block =
            block.get_or_insert(Block { operations: 0, late_operations: 0, phase, job: None });
        block.operations += 1;
        block.late_operations += u32::from(late);
        block.phase = block.phase.max(phase);
        detailed.then_some(&mut block.job)
    }
}
