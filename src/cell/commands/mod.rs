//! Everything that can change a cell.
//!
//! A command has up to two effects. One is on the cell itself, such as a new setting, and can be
//! stored at once: see [`Change::apply`]. The other is on the open jobs, and can be stored only with
//! a new plan: see [`Replan::apply`].

mod correction;
mod counts;
mod edit;
mod edited;
mod hours;
mod jobs;
mod late_taps;
mod merge;
mod outside;
mod priority;
mod report;
mod runnable;
mod settings;
mod submit;
mod update;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

pub use correction::{Authority, Correction};
pub use hours::{Opening, Period};
pub use jobs::{Dropped, Selection};
pub(super) use late_taps::checked_time;
pub use merge::{
    Action, Field, FieldChange, Known, Merged, MergedJob, Objection, OrderList, Value,
};
pub use report::{NewReport, Outcome, Report};
pub use update::JobUpdate;

use super::replan::Replan;
use super::{
    Batch, BatchNumber, Cause, Cell, Change, Choice, DepartedBatch, Due, Fact, JobRef, Machine,
    Pacing, Plan, Purpose, Release, Settings, Standing, Time, Update,
};
use crate::error::{Result, quoted};
use crate::limits::Limits;

#[derive(Clone, Debug)]
pub enum Command {
    /// Queues a batch, which must have been resolved against this cell's shop.
    Submit(Arc<Batch>),
    Merge(OrderList),
    Cancel(Selection),
    ChangeDue {
        job: JobRef,
        due: Due,
    },
    ChangeRelease {
        job: JobRef,
        release: Option<Release>,
    },
    UpdateJob(Box<JobUpdate>),
    /// Without a machine the pin is removed.
    Pin {
        job: JobRef,
        operation: u32,
        machine: Option<Machine>,
        is_next: bool,
    },
    Start(Choice),
    Correct(Correction),
    Report(Report),
    Pause,
    Resume,
    UpdateSettings(Box<Update>),
    /// Without a start it begins now, or when the one that it replaces did if that is under way.
    SetDowntime {
        id: String,
        machine: String,
        start: Option<Time>,
        end: Time,
        reason: String,
    },
    RemoveDowntime {
        id: String,
    },
    /// Gives new times to the listed downtime that has this id, machine and start. With none it is over
    /// now, or is removed if it has not begun.
    MoveDowntime {
        id: String,
        machine: String,
        start: Time,
        times: Option<Range<Time>>,
    },
    ChangeHours {
        opening: Opening,
        period: Period,
        /// Or a group. Empty for the whole cell.
        machine: String,
    },
    /// Several as one revision. A request has them one by one, and then [`Command::Settle`].
    Together(Vec<Command>),
    /// Plans for the settings and the batches that the commands before it have brought.
    Settle,
    /// Takes queued batches into the plan.
    PlanQueue,
    /// Plans the same work again, since the plan's times no longer hold.
    Reschedule(Cause),
    /// Takes the order that a search found while the machines went on, if it is still better.
    Adopt(Arc<Plan>, Purpose),
}

/// Commands that take effect together, with what they need from outside the cell.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub commands: Vec<Command>,
    /// The name of the token that they came under, if there was one.
    pub actor: String,
    pub key: Option<RequestKey>,
    pub limits: Limits,
    /// The batches of the jobs that the commands may change, in their latest editions.
    pub batches: BTreeMap<BatchNumber, Arc<Batch>>,
    /// For a merge, of which a request has one at most: the jobs that have its ids, in order.
    pub known_jobs: Vec<Known>,
    /// The same for the ids of parts that the commands may bring.
    pub known_parts: BTreeMap<String, Vec<Known>>,
    /// For the jobs whose past the commands need, and the batches of those that are not open.
    pub records: BTreeMap<JobRef, JobRecord>,
    pub departed: BTreeMap<BatchNumber, DepartedBatch>,
}

/// Tells a repeat of a request from a new one, and from another under the same id.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RequestKey {
    pub id: String,
    pub digest: String,
}

/// What history has of a job.
#[derive(Clone, Debug)]
pub struct JobRecord {
    pub standing: Standing,
    pub facts: Vec<Fact>,
    /// It has ended, and a later job has its id.
    pub is_superseded: bool,
}

impl Command {
    /// The cause that its revision states, or `None` if it is stored without one.
    pub fn cause(&self) -> Option<Cause> {
        match self {
            Self::Merge(_) => Some(Cause::Merge),
            Self::Cancel(_) => Some(Cause::Cancel),
            Self::ChangeDue { .. } => Some(Cause::DueChange),
            Self::ChangeRelease { .. } => Some(Cause::ReleaseChange),
            Self::Report(report) => report.cause(),
            Self::UpdateJob(_) | Self::Pin { .. } => Some(Cause::JobUpdate),
            Self::Start(_) => Some(Cause::Start),
            Self::Correct(_) => Some(Cause::Correction),
            Self::PlanQueue => Some(Cause::Batch),
            Self::Together(commands) => {
                let brings_jobs = commands.iter().any(|command| command.jobs().is_some());
                let usual = if brings_jobs { Cause::Batch } else { Cause::CellUpdate };
                commands.iter().find_map(Self::cause).or(Some(usual))
            }
            Self::Reschedule(cause) => Some(*cause),
            Self::Adopt(_, purpose) => Some(purpose.cause()),
            _ => None,
        }
    }

    /// The last batch that it names, which must be planned before it can apply.
    pub fn last_batch(&self) -> Option<BatchNumber> {
        match self {
            Self::Cancel(Selection::Batch(batch)) => Some(*batch),
            Self::Cancel(Selection::Jobs(jobs)) => jobs.last().map(|job| job.batch),
            _ => self.job().map(|job| job.batch),
        }
    }

    /// The one job that it is about.
    pub fn job(&self) -> Option<JobRef> {
        match self {
            Self::ChangeDue { job, .. }
            | Self::ChangeRelease { job, .. }
            | Self::Pin { job, .. } => Some(*job),
            Self::UpdateJob(update) => Some(update.job),
            Self::Start(Choice { job, .. }) | Self::Correct(Correction { job, .. }) => Some(*job),
            _ => None,
        }
    }

    /// Whether it reads or sets how far jobs have come. No report may then be taken from when its
    /// request is made until its change is stored.
    pub fn states_progress(&self, settings: &Settings) -> bool {
        let has_headway =
            |list: &OrderList| list.jobs.routings().iter().any(|(_, it)| it.has_headway());
        settings.pacing == Pacing::Flow
            && match self {
                Self::Merge(list) => settings.shop.order_lists.is_some() || has_headway(list),
                Self::UpdateJob(_) | Self::Start(_) | Self::Correct(_) => true,
                Self::Together(commands) => commands.iter().any(|it| it.states_progress(settings)),
                _ => false,
            }
    }

    /// As a request has it.
    pub fn one_by_one(self) -> Vec<Self> {
        match self {
            Self::Together(commands) => commands.into_iter().chain([Self::Settle]).collect(),
            command => vec![command],
        }
    }

    /// The jobs that it brings.
    pub fn jobs(&self) -> Option<&Arc<Batch>> {
        match self {
            Self::Submit(jobs) | Self::Merge(OrderList { jobs, .. }) => Some(jobs),
            _ => None,
        }
    }
}

impl Request {
    /// `job "W1", step 2 ("bend")`, for an error.
    pub(super) fn name_of(&self, job: JobRef, operation: Option<u32>) -> String {
        let Some(batch) = self.batches.get(&job.batch) else { return "the job".into() };
        let mut name = format!("job {}", quoted(batch.job_id(job.index)));
        if let Some(number) = operation {
            name += &format!(", step {number}");
            name.extend(
                batch
                    .step(job.index, number)
                    .filter(|it| !it.name.is_empty())
                    .map(|it| format!(" ({})", quoted(&it.name))),
            );
        }
        name
    }

    pub fn only_adds_batches(&self) -> bool {
        self.commands
            .iter()
            .all(|command| matches!(command, Command::Submit(_) | Command::PlanQueue))
    }
}

impl From<Command> for Request {
    /// With the default limits, and nothing looked up.
    fn from(command: Command) -> Self {
        Self { commands: vec![command], ..Self::default() }
    }
}

impl Cell {
    /// The commands' effects on the cell itself. If one has a [`Command::cause`], they must not be
    /// stored alone, and go through [`Cell::draft`].
    pub fn apply(&self, request: &Request, now: Time) -> Result<Change> {
        let mut change = self.unchanged();
        for command in &request.commands {
            change.apply(command, request, now)?;
        }
        let job = request.commands.iter().find_map(Command::job);
        change.request_key = request.key.clone().map(|key| (key, job.unwrap_or_default()));
        Ok(change)
    }

    /// The replan that the cell needs of its own accord.
    pub fn own_command(&self, now: Time) -> Option<Command> {
        if !self.queue.is_empty() {
            return Some(Command::PlanQueue);
        }
        let delay = || {
            (self.is_delayed(now) || self.dispatcher().is_stalled(self, now))
                .then_some(Cause::Delay)
        };
        self.position.outdated.or_else(delay).map(Command::Reschedule)
    }
}

impl Change {
    fn apply(&mut self, command: &Command, request: &Request, now: Time) -> Result<()> {
        let limits = &request.limits;
        match command {
            Command::Submit(batch) => self.submit(batch, limits, now)?,
            Command::Report(report) => self.report(*report, request, now)?,
            Command::Start(choice) => self.start(*choice, request, now)?,
            Command::Pause => self.pause(now),
            Command::Resume => self.resume(now),
            Command::UpdateSettings(update) => {
                self.update_settings(*update.clone(), limits, now)?
            }
            Command::SetDowntime { id, machine, start, end, reason } => {
                let listed = hours::set_downtime(
                    &self.next.settings,
                    (id, machine, reason),
                    *start,
                    *end,
                    now,
                )?;
                self.update_downtime(listed, limits, now)?
            }
            Command::RemoveDowntime { id } => {
                self.update_downtime(hours::remove_downtime(&self.next.settings, id)?, limits, now)?
            }
            Command::MoveDowntime { id, machine, start, times } => {
                let listed = hours::move_downtime(
                    &self.next.settings,
                    (id, machine, *start),
                    times.clone(),
                    now,
                )?;
                self.update_downtime(listed, limits, now)?
            }
            Command::ChangeHours { opening, period, machine } => {
                let update =
                    hours::change_hours(&self.next.settings, *opening, period.clone(), machine)?;
                self.update_settings(update, limits, now)?
            }
            _ => {}
        }
        Ok(())
    }
}

impl Replan<'_> {
    pub(super) fn apply(&mut self, command: &Command) -> Result<()> {
        if let Some(batch) = command.last_batch() {
            self.take_queue_through(batch);
        }
        match command {
            Command::Merge(list) => self.merge(list)?,
            Command::Cancel(selection) => self.cancel(selection),
            Command::ChangeDue { job, due } => self.change_due(*job, *due)?,
            Command::ChangeRelease { job, release } => self.change_release(*job, *release)?,
            Command::UpdateJob(update) => self.update_job(update)?,
            &Command::Pin { job, operation, machine, is_next } => {
                self.pin(job, operation, machine, is_next)?
            }
            Command::Start(choice) => self.fit_to(*choice)?,
            Command::Correct(correction) => self.correct(correction)?,
            Command::Report(report) => self.take_back(report.machine)?,
            Command::Settle => {
                self.take_queue_through(self.cell().position.last_batch);
                self.cell().position.outdated.into_iter().for_each(|cause| self.reschedule(cause));
            }
            Command::PlanQueue => self.plan_queue(),
            Command::Reschedule(cause) => self.reschedule(*cause),
            Command::Adopt(proposal, purpose) => self.consider(proposal, *purpose)?,
            _ => {}
        }
        self.make_editions()
    }
}
