//! A shop's machines, resources and jobs.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use super::{Clock, Violation};
use crate as solver;

/// The largest [`Job::weight`].
pub const MAX_WEIGHT: i64 = 1000;

/// Machines, resources and jobs. All are named by their positions, and families by any numbers.
#[derive(Clone, Debug)]
pub struct Problem {
    machines: Vec<Machine>,
    resources: Vec<Resource>,
    clock: Option<Clock>,
    jobs: Jobs,
    goal: Goal,
    late_limit: Option<i64>,
}

/// What a schedule should make least. After these come its end, and then its changeover time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Goal {
    /// The maximum lateness, and then the weighted tardiness.
    #[default]
    MaxLateness,
    /// The weighted tardiness, and then the maximum lateness.
    Tardiness,
    /// The weight of the late jobs, and then the weighted tardiness.
    OnTime,
}

/// Ten million short jobs should cost no more here than the bucket scheduler needs for them.
#[derive(Clone, Debug)]
enum Jobs {
    Alternating(Vec<solver::Job>),
    Any(Vec<Job>),
}

/// A machine as it is at slot 0. The default is always working and needs no changeovers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Machine {
    /// The slots in which it does no work, in any order. They may overlap.
    pub off: Vec<Range<i64>>,
    /// The family that it is set up for. Without one, its first family needs no changeover.
    pub family: Option<u32>,
    /// The rule that names more wins, and a named `to` beats a named `from`.
    pub changeovers: Vec<Changeover>,
    /// The resources that each of its operations needs.
    pub needs: Vec<usize>,
    /// It stands for suppliers: it takes any number of operations at once, and their durations are
    /// lengths of the problem's [`Clock`], from the beginning of their first slots. One that comes back
    /// between two slots takes the second too, if it ends its job or has an elapsed wait. It can have
    /// none of the above.
    pub is_outside: bool,
}

/// People or tools that operations share.
///
/// An operation holds one of each resource that it needs, in every slot in which it works. It pauses
/// while none of one of them is present, and holds nothing while it pauses.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resource {
    /// From 1.
    pub count: u32,
    /// Slots, and how many are missing in them. Those that overlap add up.
    pub absences: Vec<(Range<i64>, u32)>,
    /// In each of these one is present, and busy with other work.
    #[doc(hidden)]
    pub held: Vec<Range<i64>>,
}

/// The time that a machine needs between two families.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Changeover {
    /// `None` matches any family but the one that follows.
    pub from: Option<u32>,
    /// `None` matches any family but the one before.
    pub to: Option<u32>,
    /// Working slots, from 0.
    pub slots: i64,
}

/// A route of steps, and its dates.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Job {
    route: Route,
    /// The job starts in no earlier slot.
    pub release: i64,
    /// The latest completion that is on time. Without one the job is stock work: it has no
    /// lateness and gives way to dated work.
    pub due: Option<i64>,
    /// From 1 to 1,000: how many times its tardiness, or its being late, counts.
    pub weight: i64,
    /// It ends as early as it can, ahead of any goal.
    pub is_expedited: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Route {
    Steps(Vec<Step>),
    Alternating(solver::Machine, u32),
}

/// One operation of a job, before a machine is chosen for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// At least one, each on another machine.
    pub alternatives: Vec<Alternative>,
    /// Without one the step needs no changeover, and leaves its machine's family as it was.
    pub family: Option<u32>,
    /// The slots that the part rests, holding no machine, before the job's next step or an assembly.
    pub wait: i64,
    /// A further rest before that one, as a length of the problem's [`Clock`].
    pub elapsed_wait: i64,
    /// The jobs that must be complete, and have rested, before it starts: its parts.
    pub after: Vec<usize>,
    /// The resources that it needs, beside those of its machine.
    pub needs: Vec<usize>,
    /// It starts in no earlier slot.
    #[doc(hidden)]
    pub release: i64,
    /// Once the part is ready, its machine starts nothing else first. It must have one alternative.
    #[doc(hidden)]
    pub is_next: bool,
}

/// A machine that can run a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alternative {
    /// The machine's position.
    pub machine: usize,
    /// Working slots, from 1.
    pub duration: i64,
}

/// Why there is no schedule. Jobs, steps and machines are named by their positions.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A job breaks a rule.
    #[error("job {job} {problem}")]
    #[non_exhaustive]
    Job {
        /// The job.
        job: usize,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A step breaks a rule.
    #[error("step {step} of job {job} {problem}")]
    #[non_exhaustive]
    Step {
        /// The job.
        job: usize,
        /// The step, from 0.
        step: usize,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A machine breaks a rule.
    #[error("machine {machine} {problem}")]
    #[non_exhaustive]
    Machine {
        /// The machine.
        machine: usize,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// A resource breaks a rule.
    #[error("resource {resource} {problem}")]
    #[non_exhaustive]
    Resource {
        /// The resource.
        resource: usize,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// The problem is beyond what can be counted or held.
    #[error("the problem has {0}")]
    TooLarge(&'static str),
    /// The checker refused the scheduler's result, which is a bug in this crate.
    #[error("the checker refused the schedule: {0}")]
    Refused(#[from] Violation),
}

impl Problem {
    /// A shop with no jobs yet. [`solve`](super::solve) validates it.
    pub fn new(machines: Vec<Machine>) -> Self {
        let (jobs, resources) = (Jobs::Alternating(Vec::new()), Vec::new());
        Self { machines, resources, clock: None, jobs, goal: Goal::default(), late_limit: None }
    }

    /// Lists what machines and steps can need.
    pub fn set_resources(&mut self, resources: Vec<Resource>) {
        self.resources = resources;
    }

    /// Without a clock, no time passes between slots, and its lengths are in slots.
    pub fn set_clock(&mut self, clock: Option<Clock>) {
        self.clock = clock;
    }

    #[doc(hidden)]
    pub fn resources(&self) -> &[Resource] {
        &self.resources
    }

    pub(super) fn clock(&self) -> Option<&Clock> {
        self.clock.as_ref()
    }

    /// Chooses what [`solve`](super::solve) aims at.
    pub fn set_goal(&mut self, goal: Goal) {
        self.goal = goal;
    }

    /// Keeps a goal from giving up on a job: the sum of all lateness beyond so many slots is made
    /// least first. [`Goal::MaxLateness`] gives up on none, and ignores it.
    pub fn set_late_limit(&mut self, slots: Option<i64>) {
        self.late_limit = slots;
    }

    #[doc(hidden)]
    pub fn goal(&self) -> Goal {
        self.goal
    }

    #[doc(hidden)]
    pub fn late_limit(&self) -> Option<i64> {
        self.late_limit
    }

    /// Adds a job at the next position.
    #[inline]
    pub fn push(&mut self, job: Job) {
        match (&mut self.jobs, &job.route) {
            (Jobs::Any(jobs), _) => jobs.push(job),
            (Jobs::Alternating(jobs), &Route::Alternating(first, count))
                if job.release <= 0 && job.weight == 1 && !job.is_expedited =>
            {
                jobs.push(solver::Job::new(first, count, job.due));
            }
            (Jobs::Alternating(jobs), _) => {
                self.jobs = Jobs::Any(jobs.iter().copied().map(Job::from).chain([job]).collect());
            }
        }
    }

    #[doc(hidden)]
    pub fn machines(&self) -> &[Machine] {
        &self.machines
    }

    #[doc(hidden)]
    pub fn machines_mut(&mut self) -> &mut Vec<Machine> {
        &mut self.machines
    }

    #[doc(hidden)]
    pub fn job_count(&self) -> usize {
        match &self.jobs {
            Jobs::Alternating(jobs) => jobs.len(),
            Jobs::Any(jobs) => jobs.len(),
        }
    }

    #[inline]
    #[doc(hidden)]
    pub fn job(&self, job: usize) -> Cow<'_, Job> {
        match &self.jobs {
            Jobs::Alternating(jobs) => Cow::Owned(jobs[job].into()),
            Jobs::Any(jobs) => Cow::Borrowed(&jobs[job]),
        }
    }

    #[doc(hidden)]
    pub fn jobs(&self) -> impl Iterator<Item = Cow<'_, Job>> {
        (0..self.job_count()).map(|job| self.job(job))
    }

    /// A copy in which `change` has had each job, with its position.
    pub(super) fn with_each_job(&self, change: impl Fn(usize, &mut Job)) -> Self {
        let (machines, jobs) = (self.machines.clone(), Jobs::Alternating(Vec::new()));
        let (resources, clock) = (self.resources.clone(), self.clock.clone());
        let mut copy = Self { machines, resources, clock, jobs, ..*self };
        for (position, mut job) in self.jobs().map(Cow::into_owned).enumerate() {
            change(position, &mut job);
            copy.push(job);
        }
        copy
    }

    pub(super) fn alternating_jobs(&self) -> Option<&[solver::Job]> {
        match &self.jobs {
            Jobs::Alternating(jobs) => Some(jobs),
            Jobs::Any(_) => None,
        }
    }
}

impl Resource {
    /// So many, always present.
    pub fn new(count: u32) -> Self {
        Self { count, absences: Vec::new(), held: Vec::new() }
    }
}

impl Changeover {
    /// Describes a rule.
    pub fn new(from: Option<u32>, to: Option<u32>, slots: i64) -> Self {
        Self { from, to, slots }
    }
}

impl Job {
    /// Stock work that can start at once.
    pub fn new(route: Vec<Step>) -> Self {
        Self { route: Route::Steps(route), release: 0, due: None, weight: 1, is_expedited: false }
    }

    /// The job with this due date.
    #[must_use]
    pub fn due(self, due: i64) -> Self {
        Self { due: Some(due), ..self }
    }

    #[inline]
    #[doc(hidden)]
    pub fn step_count(&self) -> usize {
        match self.route {
            Route::Steps(ref steps) => steps.len(),
            Route::Alternating(_, count) => count as usize,
        }
    }

    #[doc(hidden)]
    pub fn step(&self, index: usize) -> &Step {
        static ONE_SLOT: LazyLock<[Step; 2]> =
            LazyLock::new(|| [0, 1].map(|machine| Step::new([(machine, 1)])));
        match self.route {
            Route::Steps(ref steps) => &steps[index],
            Route::Alternating(first, _) => &ONE_SLOT[(first.index() + index) % 2],
        }
    }

    /// `None` for one-slot steps that alternate between machines 0 and 1.
    pub(super) fn route(&self) -> Option<&[Step]> {
        match &self.route {
            Route::Steps(steps) => Some(steps),
            Route::Alternating(..) => None,
        }
    }

    /// The jobs that any of its steps waits for.
    pub(super) fn parts(&self) -> impl Iterator<Item = usize> {
        self.route().into_iter().flatten().flat_map(|step| &step.after).copied()
    }

    #[doc(hidden)]
    pub fn steps(&self) -> impl DoubleEndedIterator<Item = &Step> + ExactSizeIterator {
        (0..self.step_count()).map(|index| self.step(index))
    }
}

/// One-slot steps that alternate between machines 0 and 1. However many, they take no memory.
impl From<solver::Job> for Job {
    #[inline]
    fn from(job: solver::Job) -> Self {
        let route = Route::Alternating(job.first_machine, job.operation_count);
        Self { route, release: 0, due: job.due, weight: 1, is_expedited: false }
    }
}

impl Step {
    /// A step with no family, waits, parts or needs, from pairs of a machine and its duration.
    pub fn new(alternatives: impl IntoIterator<Item = (usize, i64)>) -> Self {
        let alternative = |(machine, duration)| Alternative { machine, duration };
        Self {
            alternatives: alternatives.into_iter().map(alternative).collect(),
            family: None,
            wait: 0,
            elapsed_wait: 0,
            after: Vec::new(),
            needs: Vec::new(),
            release: 0,
            is_next: false,
        }
    }
}
