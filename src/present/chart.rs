//! A Gantt chart, apart from how it is drawn. However long its window, it has a bounded size.

use std::ops::Range;

use crate::cell::{Batch, Fact, JobRef, Machine, Outcome, Step, Time, Timeline};
use crate::solver::shop::OffTime;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    #[default]
    Done,
    Retried,
    SetAside,
    Scrapped,
    Running,
    /// Running, and well over its time.
    Overdue,
    /// Released, and not being worked on yet.
    Sent,
    /// At a supplier.
    Away,
    /// The same, after its time.
    DueBack,
    Planned,
}

/// An operation to be drawn.
#[derive(Clone, Debug)]
pub struct Bar {
    pub machine: Machine,
    pub slots: Range<i64>,
    /// In working slots.
    pub changeover: i64,
    pub phase: Phase,
    pub is_late: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Caption {
    pub batch_id: String,
    pub job_id: String,
    pub operation: u32,
    pub operation_count: u32,
    pub step_name: String,
    pub family: String,
    pub lateness: Option<i64>,
    /// By the forecast or the fact, where there is one.
    pub delay: Option<i64>,
    /// When it ran or will run, where the bar's slots do not say that exactly.
    pub times: Option<Range<Time>>,
    /// Differs between neighbouring jobs, so that they can be told apart by colour.
    pub serial: u32,
    /// In a lane whose bars overlap, which of its rows this one is in.
    pub row: usize,
}

/// What one machine does in one column's slots.
#[derive(Clone, Copy, Debug, Default)]
pub struct Column {
    /// Changeovers included.
    pub busy_slots: i64,
    pub changeover_slots: i64,
    pub operations: u32,
    pub late_operations: u32,
    /// That of its last operation.
    pub phase: Phase,
}

pub struct Lane {
    pub name: String,
    pub off: OffTime,
    pub columns: Vec<Column>,
    /// Empty unless the chart is detailed.
    pub bars: Vec<(Bar, Caption)>,
}

pub struct Chart {
    pub slots: Range<i64>,
    pub slots_per_column: i64,
    pub lanes: Vec<Lane>,
    /// Whether its operations are few enough to be shown one by one.
    pub is_detailed: bool,
    /// Empty if its slots have no times.
    pub times: Vec<Stretch>,
}

/// Slots that one revision gives their times.
pub struct Stretch {
    pub slots: Range<i64>,
    /// The slot in which the timeline starts.
    pub first_slot: i64,
    pub timeline: Timeline,
}

impl Chart {
    /// `off` gives a machine's off time, at least within the slots.
    pub fn new(
        machines: &[String],
        slots: Range<i64>,
        most_columns: usize,
        off: impl Fn(Machine) -> OffTime,
    ) -> Self {
        let span = (slots.end - slots.start).max(1) as u64;
        let slots_per_column = span.div_ceil(most_columns as u64);
        let columns = vec![Column::default(); span.div_ceil(slots_per_column) as usize];
        let lane = |(machine, name): (Machine, &String)| Lane {
            name: name.clone(),
            off: off(machine),
            columns: columns.clone(),
            bars: Vec::new(),
        };
        let lanes = Machine::first(machines.len()).zip(machines).map(lane).collect();
        Self {
            slots,
            slots_per_column: slots_per_column as i64,
            lanes,
            is_detailed: false,
            times: Vec::new(),
        }
    }

    /// For a chart of one plan, which begins in `first_slot`.
    pub fn timed(self, timeline: Option<Timeline>, first_slot: i64) -> Self {
        let stretch = |timeline| Stretch { slots: self.slots.clone(), first_slot, timeline };
        Self { times: timeline.map(stretch).into_iter().collect(), ..self }
    }

    /// The start and the end of some slots, if they have times.
    pub fn times_of(&self, slots: &Range<i64>) -> Option<Range<Time>> {
        let first = self.times.first()?;
        let stretch = self.times.iter().rfind(|it| it.slots.start <= slots.start).unwrap_or(first);
        let (mut ruler, first) = (stretch.timeline.ruler(), stretch.first_slot);
        Some(ruler.times_of(slots.start - first..slots.end - first, None))
    }

    pub fn slot_micros(&self) -> Option<i64> {
        Some(self.times.last()?.timeline.calendar.slot_micros)
    }

    pub fn column_count(&self) -> usize {
        self.lanes.first().map_or(0, |lane| lane.columns.len())
    }

    pub fn slots_of(&self, column: usize) -> Range<i64> {
        let start = self.slots.start + column as i64 * self.slots_per_column;
        start..start + self.slots_per_column
    }

    /// The part of these slots that is in the window.
    pub fn clip(&self, slots: &Range<i64>) -> Range<i64> {
        overlap(slots, &self.slots)
    }

    /// `caption` is called only if the chart is detailed.
    #[inline]
    pub fn add(&mut self, bar: Bar, caption: impl FnOnce() -> Caption) {
        let (shown, index) = (self.clip(&bar.slots), bar.machine.index());
        let Some(lane) = self.lanes.get_mut(index).filter(|_| !shown.is_empty()) else { return };
        let (mut column, mut from) =
            ((shown.start - self.slots.start) / self.slots_per_column, shown.start);
        while from < shown.end {
            let until = shown.end.min(self.slots.start + (column + 1) * self.slots_per_column);
            lane.count(column as usize, &bar, from..until);
            if bar.changeover > 0 {
                lane.count_changeover(column as usize, &bar, from..until);
            }
            (column, from) = (column + 1, until);
        }
        if self.is_detailed {
            lane.bars.push((bar, caption()));
        }
    }
}

impl From<Outcome> for Phase {
    fn from(outcome: Outcome) -> Self {
        match outcome {
            Outcome::Done => Self::Done,
            Outcome::Retry => Self::Retried,
            Outcome::SetAside => Self::SetAside,
            Outcome::Scrap => Self::Scrapped,
        }
    }
}

impl Caption {
    pub fn serial_of(job: JobRef) -> u32 {
        job.index.wrapping_add((job.batch.0 as u32).wrapping_mul(3))
    }

    /// For a job whose batch is no longer stored.
    pub fn of_fact(fact: &Fact) -> Self {
        Self {
            batch_id: fact.batch_id.clone(),
            job_id: fact.job_id.clone(),
            operation: fact.operation,
            operation_count: fact.operation,
            step_name: fact.step_name.clone(),
            ..Self::default()
        }
    }

    /// What the batch knows of one of its operations.
    pub fn of(batch: &Batch, index: u32, operation: u32) -> Self {
        let (step_name, family) = Step::labels(batch.step(index, operation));
        Self {
            batch_id: batch.id.clone(),
            job_id: batch.job_id(index).into(),
            operation,
            operation_count: batch.work()[index as usize].operation_count,
            step_name: step_name.into(),
            family: family.into(),
            lateness: None,
            delay: None,
            times: None,
            serial: index,
            row: 0,
        }
    }
}

impl Lane {
    /// Counts the part of an operation that lies in one column.
    #[inline]
    fn count(&mut self, column: usize, bar: &Bar, slots: Range<i64>) {
        let (busy_slots, column) = (self.working_slots(slots), &mut self.columns[column]);
        column.busy_slots += busy_slots;
        column.operations += 1;
        column.late_operations += u32::from(bar.is_late);
        column.phase = column.phase.max(bar.phase);
    }

    fn count_changeover(&mut self, column: usize, bar: &Bar, slots: Range<i64>) {
        self.columns[column].changeover_slots +=
            self.working_slots(overlap(&self.changeover_of(bar), &slots));
    }

    pub fn changeover_of(&self, bar: &Bar) -> Range<i64> {
        let end = if bar.changeover > 0 {
            self.off.run(bar.slots.start, bar.changeover).end
        } else {
            bar.slots.start
        };
        bar.slots.start..end.min(bar.slots.end)
    }

    #[inline]
    pub fn working_slots(&self, slots: Range<i64>) -> i64 {
        match self.off.stretches() {
            [] => slots.end - slots.start,
            _ => self.worked_between_stretches(slots),
        }
        .max(0)
    }

    /// Kept apart so that the usual case, run for millions of operations, can be inlined.
    #[cold]
    fn worked_between_stretches(&self, slots: Range<i64>) -> i64 {
        self.off.worked_by(slots.end) - self.off.worked_by(slots.start)
    }
}

/// The median of some operations' lengths, for choosing a window that shows them well.
pub fn typical_length(lengths: impl Iterator<Item = i64>) -> i64 {
    let mut lengths: Vec<_> = lengths.collect();
    lengths.sort_unstable();
    lengths.get(lengths.len() / 2).copied().unwrap_or(1)
}

fn overlap(one: &Range<i64>, other: &Range<i64>) -> Range<i64> {
    one.start.max(other.start)..one.end.min(other.end)
}
