//! A shop's schedule, its figures and its proof.

use super::{Goal, Problem};
use crate as solver;

/// Where and when each step runs, with a bound on how much better any schedule could be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    placements: Placements,
    figures: Figures,
    proof: Option<Proof>,
    goal: Goal,
    goal_proof: Option<GoalProof>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Placements {
    /// The bucket scheduler's own compact result, on these two machines.
    Exact(solver::Schedule, [usize; 2]),
    Listed {
        operations: Vec<Operation>,
        completions: Vec<i64>,
    },
}

/// One step on its machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operation {
    /// The job's position.
    pub job: usize,
    /// Which of the job's steps this is, from 1.
    pub number: u32,
    /// The machine's position.
    pub machine: usize,
    /// The first slot, which is the changeover's if there is one.
    pub start: i64,
    /// The slot after the last.
    pub end: i64,
    /// How many of its working slots are changeover.
    pub changeover: i64,
}

/// How good a schedule is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Figures {
    /// The largest completion minus due date, or `None` if no job has a due date.
    pub max_lateness: Option<i64>,
    /// The sum of the late jobs' lateness. It stops at `i64::MAX`.
    pub total_tardiness: i64,
    /// The jobs that complete after their due date.
    pub late_job_count: usize,
    /// The last completion.
    pub makespan: i64,
    /// The sum of the late jobs' lateness, each times its weight. It stops at `i64::MAX`.
    pub weighted_tardiness: i64,
    /// The sum of the late jobs' weights.
    pub late_weight: i64,
    /// The slots of all changeovers together.
    pub changeover_slots: i64,
    /// The sum of the expedited jobs' completions.
    #[doc(hidden)]
    pub expedited_ends: i64,
    /// The sum of all lateness beyond the late limit.
    #[doc(hidden)]
    pub beyond_limit: i64,
}

/// A lower bound on the weighted tardiness, or on the weight of the late jobs, of every schedule.
///
/// Machines have only so many working slots by any time. Charge each job a price for those that it
/// needs, and let it end whenever suits it best, as if it had the shop to itself. What the jobs would
/// then cost and pay, less the price of all the slots that there are, is a bound for any prices.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GoalProof {
    /// No schedule does better. It may also follow from the [`Proof`] of the maximum lateness.
    pub lower_bound: i64,
    /// The slots that have a price.
    pub limits: Vec<PricedLimit>,
    /// Each price is divided by this.
    pub divisor: i64,
}

/// The working slots that some machines, or a resource, have between two times, and the price of each.
///
/// A dated job pays for the shortest duration of each step that can run only on those machines or needs the resource, whose
/// part cannot arrive before `from_slot`, and that must be over by `by_slot` for the job to end when it does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PricedLimit {
    /// The machines' positions, in rising order.
    pub machines: Vec<usize>,
    /// In place of any machines.
    pub resource: Option<usize>,
    /// The first slot.
    pub from_slot: i64,
    /// The slot after the last.
    pub by_slot: i64,
    /// From 0.
    pub price: i64,
}

/// A lower bound on the maximum lateness of every schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// No schedule has a smaller maximum lateness.
    pub lower_bound: i64,
    /// Where the bound comes from.
    pub witness: Witness,
}

/// The reason behind a [`Proof`]. No kind counts changeovers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Witness {
    /// The bound is the job's lateness if it and each of its parts had the shop to itself.
    LongJob {
        /// The job's position.
        job: usize,
    },
    /// The bound is the slot by which the machines can have done the work, less `due_by_slot`.
    Bottleneck {
        /// The machines' positions, in rising order.
        machines: Vec<usize>,
        /// The shortest durations of all steps of dated jobs and their parts that can run only on
        /// those machines, and to which both of the following apply.
        work_slots: i64,
        /// The part cannot arrive before this, even with the shop to itself.
        from_slot: i64,
        /// The due date of the job or of one that it feeds, less the shortest durations and the waits
        /// in between, is no later than this. Outside work counts as one slot where there is a clock,
        /// and an elapsed wait as none.
        due_by_slot: i64,
    },
    /// The same for the steps that need a resource, on whichever machine they run.
    Resource {
        /// The resource's position.
        resource: usize,
        /// As for a bottleneck.
        work_slots: i64,
        /// As for a bottleneck.
        from_slot: i64,
        /// As for a bottleneck.
        due_by_slot: i64,
    },
}

impl Schedule {
    /// The figures, as the checker confirmed them.
    pub fn figures(&self) -> Figures {
        self.figures
    }

    /// The lower bound on the maximum lateness, or `None` if no job has a due date.
    pub fn proof(&self) -> Option<&Proof> {
        self.proof.as_ref()
    }

    /// The bound for a goal other than the maximum lateness, unless no job has a due date.
    pub fn goal_proof(&self) -> Option<&GoalProof> {
        self.goal_proof.as_ref()
    }

    /// The first measure of the problem's goal, or `None` if no job has a due date.
    pub fn goal_value(&self) -> Option<i64> {
        self.figures.value_of(self.goal)
    }

    /// What no schedule's [`goal_value`](Self::goal_value) is below.
    pub fn goal_bound(&self) -> Option<i64> {
        self.goal_proof().map(|it| it.lower_bound).or(self.proof().map(|it| it.lower_bound))
    }

    /// Whether the goal's value meets its bound. A schedule that does not may still be the best.
    pub fn is_optimal(&self) -> bool {
        self.goal_bound().is_some_and(|bound| Some(bound) == self.goal_value())
    }

    /// When the job at this position completes, or `None` if there is no such job.
    #[inline]
    pub fn completion(&self, job: usize) -> Option<i64> {
        match &self.placements {
            Placements::Exact(schedule, _) => Some((*schedule.completions().get(job)?).into()),
            Placements::Listed { completions, .. } => completions.get(job).copied(),
        }
    }

    /// Every operation, by start and then machine.
    pub fn operations(&self) -> impl Iterator<Item = Operation> + '_ {
        let (mut exact, mut listed) = match &self.placements {
            Placements::Exact(schedule, machines) => {
                (Some((schedule.operations(), machines)), [].iter())
            }
            Placements::Listed { operations, .. } => (None, operations.iter()),
        };
        std::iter::from_fn(move || {
            let Some((operations, machines)) = &mut exact else { return listed.next().copied() };
            let solver::Operation { job, number, machine, slot } = operations.next()?;
            let start = i64::from(slot);
            Some(Operation::new(job, number, machines[machine.index()], start..start + 1, 0))
        })
    }

    /// The bucket scheduler's result and its two machines, if it made this schedule.
    #[doc(hidden)]
    pub fn as_exact(&self) -> Option<(&solver::Schedule, [usize; 2])> {
        match &self.placements {
            Placements::Exact(schedule, machines) => Some((schedule, *machines)),
            Placements::Listed { .. } => None,
        }
    }

    pub(super) fn exact(
        schedule: solver::Schedule,
        machines: [usize; 2],
        figures: Figures,
        proof: Option<Proof>,
    ) -> Self {
        let placements = Placements::Exact(schedule, machines);
        Self { placements, figures, proof, goal: Goal::MaxLateness, goal_proof: None }
    }

    pub(super) fn listed(
        problem: &Problem,
        mut operations: Vec<Operation>,
        figures: Figures,
        proof: Option<Proof>,
        goal_proof: Option<GoalProof>,
    ) -> Self {
        operations.sort_unstable_by_key(|operation| (operation.start, operation.machine));
        let mut completions = vec![0; problem.job_count()];
        for operation in &operations {
            completions[operation.job] = operation.end;
        }
        let placements = Placements::Listed { operations, completions };
        Self { placements, figures, proof, goal: problem.goal(), goal_proof }
    }
}

impl Operation {
    /// Describes an operation for [`check`](super::check()).
    #[inline]
    pub fn new(
        job: usize,
        number: u32,
        machine: usize,
        slots: std::ops::Range<i64>,
        changeover: i64,
    ) -> Self {
        Self { job, number, machine, start: slots.start, end: slots.end, changeover }
    }
}

impl Figures {
    /// The goal's first measure, or `None` if no job has a due date.
    pub fn value_of(&self, goal: Goal) -> Option<i64> {
        self.max_lateness.map(|lateness| match goal {
            Goal::MaxLateness => lateness,
            Goal::Tardiness => self.weighted_tardiness,
            Goal::OnTime => self.late_weight,
        })
    }

    #[inline]
    pub(super) fn add(&mut self, completion: i64, due: Option<i64>, weight: i64) {
        let lateness = due.map(|due| completion.saturating_sub(due));
        self.max_lateness = self.max_lateness.max(lateness);
        self.makespan = self.makespan.max(completion);
        if let Some(late @ 1..) = lateness {
            self.total_tardiness = self.total_tardiness.saturating_add(late);
            self.weighted_tardiness =
                self.weighted_tardiness.saturating_add(late.saturating_mul(weight));
            (self.late_job_count, self.late_weight) =
                (self.late_job_count + 1, self.late_weight + weight);
        }
    }
}

impl GoalProof {
    /// Describes a proof for [`check_goal`](super::check_goal).
    pub fn new(lower_bound: i64, limits: Vec<PricedLimit>, divisor: i64) -> Self {
        Self { lower_bound, limits, divisor }
    }
}

impl PricedLimit {
    /// Describes a limit.
    pub fn new(machines: Vec<usize>, slots: std::ops::Range<i64>, price: i64) -> Self {
        Self { machines, resource: None, from_slot: slots.start, by_slot: slots.end, price }
    }
}

impl Proof {
    /// Describes a proof for [`check`](super::check()).
    pub fn new(lower_bound: i64, witness: Witness) -> Self {
        Self { lower_bound, witness }
    }
}
