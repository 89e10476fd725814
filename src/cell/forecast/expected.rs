//! When each operation that is not reported yet will run.

use std::ops::Range;

use crate::cell::{Machine, Plan, Ruler, Sequence, Station, Time, Timeline};
use crate::solver::shop::OffTime;

/// A plan with more operations keeps none of their times, which take 16 bytes each.
const MOST_KEPT_OPERATIONS: u32 = 1_000_000;

/// One operation as the forecast times it, in microseconds of working time from its plan's start.
pub struct Expected<'a> {
    pub plan: &'a Plan,
    pub station: Station<'a>,
    /// Its event, or the one that it will be.
    pub sequence: Sequence,
    pub entry: usize,
    pub micros: Range<i64>,
    /// The machine's, while the operation runs.
    pub off: &'a OffTime,
}

/// Is shown each machine's unreported operations in their order.
pub type Watcher<'a> = &'a mut dyn FnMut(Expected);

/// The expected times of a flow plan's operations.
#[derive(Debug)]
pub struct ExpectedLanes {
    timeline: Timeline,
    lanes: Vec<ExpectedLane>,
}

#[derive(Clone, Debug, Default)]
struct ExpectedLane {
    first: Sequence,
    micros: Vec<Range<i64>>,
}

impl ExpectedLanes {
    pub(super) fn for_plan(plan: &Plan) -> Option<Self> {
        let is_kept = plan.work.is_flow && plan.summary.operation_count <= MOST_KEPT_OPERATIONS;
        let timeline = plan.work.timeline.clone().filter(|_| is_kept)?;
        Some(Self { timeline, lanes: vec![ExpectedLane::default(); plan.machines().len()] })
    }

    pub(super) fn push(&mut self, Expected { station, sequence, micros, .. }: Expected) {
        let lane = &mut self.lanes[station.machine.index()];
        if lane.micros.is_empty() {
            lane.first = sequence;
        }
        lane.micros.push(micros);
    }

    pub fn times_of(&self, machine: Machine, event: Sequence) -> Option<Range<Time>> {
        let lane = self.lanes.get(machine.index())?;
        let micros = lane.micros.get(usize::try_from(event - lane.first).ok()?)?;
        Some(times(&mut self.timeline.ruler(), micros))
    }

    /// The machine's operations that overlap the period, each with its event.
    pub fn within(
        &self,
        machine: Machine,
        period: Range<Time>,
    ) -> impl ExactSizeIterator<Item = (Sequence, Range<Time>)> {
        let (mut ruler, lane) = (self.timeline.ruler(), self.lanes.get(machine.index()));
        let (first, all) = lane.map_or((Sequence(0), &[][..]), |it| (it.first, &it.micros));
        let (start, end) = (ruler.micros_by(period.start), ruler.micros_by(period.end));
        let indices =
            all.partition_point(|it| it.end <= start)..all.partition_point(|it| it.start < end);
        indices.map(move |index| (first + index as i64, times(&mut ruler, &all[index])))
    }

    /// When the last of them ends.
    pub fn end(&self) -> Time {
        let ends = self.lanes.iter().filter_map(|lane| Some(lane.micros.last()?.end));
        self.timeline.ruler().time_after(ends.max().unwrap_or(0))
    }
}

/// Work that could begin just as the cell closes begins when it opens.
fn times(ruler: &mut Ruler, micros: &Range<i64>) -> Range<Time> {
    let end = ruler.time_after(micros.end);
    (ruler.time_after(micros.start + 1) + -1).min(end)..end
}
