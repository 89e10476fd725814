//! How good a schedule is: named measures, in the order that its goal gives them.

use super::{Goal, Job, Problem};

const MOST_MEASURES: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The sum of the expedited jobs' ends.
    ExpeditedEnds,
    /// The sum of all lateness beyond the late limit.
    BeyondLimit,
    MaxLateness,
    LateWeight,
    /// Weighted.
    Tardiness,
    End,
    ChangeoverTime,
}

/// How a measure makes one number of the slots by which jobs miss their deadlines.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    /// Each slot counts with its job's weight.
    Sum,
    /// Each job that misses counts with its weight.
    Count,
    /// The largest miss, which may be below zero.
    Worst,
    /// It is not about jobs.
    Changeovers,
}

/// One with no weight counts for nothing.
#[derive(Clone, Copy)]
pub struct Deadline {
    pub slot: i64,
    pub weight: i64,
}

/// A measure as it applies to one model.
#[derive(Clone)]
pub struct Criterion {
    pub measure: Measure,
    /// For each job. In a window, one for each machine's closing follows.
    pub deadlines: Vec<Deadline>,
    /// Only for a sum in a window.
    pub backlog: Backlog,
}

/// The late jobs after a window. In a busy shop a delay spreads to them all, so they count like one job
/// of their whole weight that waits for every part and machine.
#[derive(Clone, Default)]
pub struct Backlog {
    pub weight: i64,
    /// Like the deadlines: the end beyond which each holds that job up.
    pub slots: Vec<i64>,
}

/// The value of each of a model's criteria, in their order. Less is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub [i128; MOST_MEASURES]);

impl Measure {
    /// Those that tell the problem's schedules apart, the most important first.
    pub fn all_of(problem: &Problem, has_changeovers: bool) -> Vec<Self> {
        use Measure::*;
        let is_dated = problem.jobs().any(|job| job.due.is_some());
        let has_limit = problem.late_limit().is_some() && problem.goal() != Goal::MaxLateness;
        let of_goal = match problem.goal() {
            Goal::MaxLateness => [MaxLateness, Tardiness],
            Goal::Tardiness => [Tardiness, MaxLateness],
            Goal::OnTime => [LateWeight, Tardiness],
        };
        let measures = [
            (ExpeditedEnds, problem.jobs().any(|job| job.is_expedited)),
            (BeyondLimit, is_dated && has_limit),
            (of_goal[0], is_dated),
            (of_goal[1], is_dated),
            (End, true),
            (ChangeoverTime, has_changeovers),
        ];
        measures.into_iter().filter_map(|(measure, counts)| counts.then_some(measure)).collect()
    }

    pub fn deadline(self, job: &Job, late_limit: i64) -> Deadline {
        let (slot, weight) = match self {
            Self::ExpeditedEnds => (job.is_expedited.then_some(0), 1),
            Self::BeyondLimit => (job.due.map(|due| due + late_limit), 1),
            Self::MaxLateness => (job.due, 1),
            Self::LateWeight | Self::Tardiness => (job.due, job.weight),
            Self::End => (Some(0), 1),
            Self::ChangeoverTime => (None, 0),
        };
        slot.map_or(Deadline::NONE, |slot| Deadline { slot, weight })
    }

    pub fn fold(self) -> Fold {
        match self {
            Self::ExpeditedEnds | Self::BeyondLimit | Self::Tardiness => Fold::Sum,
            Self::LateWeight => Fold::Count,
            Self::MaxLateness | Self::End => Fold::Worst,
            Self::ChangeoverTime => Fold::Changeovers,
        }
    }
}

impl Deadline {
    /// Later than any slot, and still safe to add to one.
    pub const NEVER: i64 = 1 << 61;
    pub const NONE: Self = Self { slot: Self::NEVER, weight: 0 };

    /// The other on a tie.
    pub fn or_sooner(self, other: Self) -> Self {
        if self.weight > 0 && (other.weight == 0 || self.slot < other.slot) { self } else { other }
    }

    /// What an end adds to a [`Fold::Sum`].
    #[inline]
    pub fn tardiness(self, end: i64) -> i128 {
        i128::from(self.weight) * i128::from((end - self.slot).max(0))
    }
}

impl Criterion {
    pub fn new(measure: Measure, deadlines: impl Iterator<Item = Deadline>) -> Self {
        Self { measure, deadlines: deadlines.collect(), backlog: Backlog::default() }
    }

    /// `ends` are in the order of the deadlines.
    #[inline]
    pub fn value(&self, ends: &[i64], changeover_slots: i64) -> i128 {
        let pairs = self.deadlines.iter().zip(ends);
        match self.measure.fold() {
            Fold::Sum => {
                let delay = self
                    .backlog
                    .slots
                    .iter()
                    .zip(ends)
                    .fold(0, |most, (slot, end)| most.max(end - slot));
                let of_jobs: i128 = pairs.map(|(deadline, &end)| deadline.tardiness(end)).sum();
                of_jobs + i128::from(self.backlog.weight) * i128::from(delay)
            }
            Fold::Count => {
                pairs.map(|(it, &end)| it.weight * i64::from(end > it.slot)).sum::<i64>().into()
            }
            Fold::Worst => {
                let miss = |(it, &end): (&Deadline, _)| {
                    if it.weight > 0 { end - it.slot } else { i64::MIN }
                };
                pairs.map(miss).max().unwrap_or(i64::MIN).into()
            }
            Fold::Changeovers => changeover_slots.into(),
        }
    }
}

impl Cost {
    pub fn of(values: impl Iterator<Item = i128>) -> Self {
        let mut cost = Self::default();
        cost.0.iter_mut().zip(values).for_each(|(own, value)| *own = value);
        cost
    }

    /// For a search that knows one measure alone.
    pub fn only(value: i64) -> Self {
        Self::of([value.into()].into_iter())
    }

    /// Leaves out all that ranks lower.
    pub fn down_to(self, rank: usize) -> Self {
        Self::of(self.0.into_iter().take(rank + 1))
    }
}
