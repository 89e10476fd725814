//! A shop's schedule, its figures and its proof.

use crate as solver;

/// Where and when each step runs, with a bound on how much better any schedule could be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    placements: Placements,
    figures: Figures,
    proof: Option<Proof>,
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

/// The reason behind a [`Proof`]. Neither kind counts changeovers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Witness {
    /// The bound is the job's lateness with the shop to itself.
    LongJob {
        /// The job's position.
        job: usize,
    },
    /// The bound is the slot by which the machines can have done the work, less `due_by_slot`.
    Bottleneck {
        /// The machines' positions, in rising order.
        machines: Vec<usize>,
        /// The shortest durations of all steps of dated jobs that can run only on those machines,
        /// and to which both of the following apply.
        work_slots: i64,
        /// The part cannot arrive before this, even with the shop to itself.
        from_slot: i64,
        /// The job's due date, less the shortest durations and the waits that follow the step,
        /// is no later than this.
        due_by_slot: i64,
    },
}

impl Schedule {
    /// The figures, as the checker confirmed them.
    pub fn figures(&self) -> Figures {
        self.figures
    }

    /// The lower bound, or `None` if no job has a due date.
    pub fn proof(&self) -> Option<&Proof> {
        self.proof.as_ref()
    }

    /// Whether the maximum lateness meets the bound. A schedule that does not may still be the best.
    pub fn is_optimal(&self) -> bool {
        self.proof().is_some_and(|proof| Some(proof.lower_bound) == self.figures.max_lateness)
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
        Self { placements: Placements::Exact(schedule, machines), figures, proof }
    }

    pub(super) fn listed(
        mut operations: Vec<Operation>,
        job_count: usize,
        figures: Figures,
        proof: Option<Proof>,
    ) -> Self {
        operations.sort_unstable_by_key(|operation| (operation.start, operation.machine));
        let mut completions = vec![0; job_count];
        for operation in &operations {
            completions[operation.job] = operation.end;
        }
        Self { placements: Placements::Listed { operations, completions }, figures, proof }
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
    /// From each job's completion and due date.
    pub(super) fn of(jobs: impl Iterator<Item = (i64, Option<i64>)>) -> Self {
        jobs.fold(Self::default(), |sum, (completion, due)| {
            let lateness = due.map(|due| completion.saturating_sub(due));
            Self {
                max_lateness: sum.max_lateness.max(lateness),
                total_tardiness: sum.total_tardiness.saturating_add(lateness.unwrap_or(0).max(0)),
                late_job_count: sum.late_job_count + usize::from(lateness > Some(0)),
                makespan: sum.makespan.max(completion),
            }
        })
    }
}

impl Proof {
    /// Describes a proof for [`check`](super::check()).
    pub fn new(lower_bound: i64, witness: Witness) -> Self {
        Self { lower_bound, witness }
    }
}
