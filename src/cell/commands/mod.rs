//! Everything that can change a cell.
//!
//! A command has up to two effects. One is on the cell itself, such as a new setting, and can be
//! stored at once: see [`Change::apply`]. The other is on the open jobs, and can be stored only with
//! a new plan: see [`Replan::apply`].

mod hours;
mod jobs;
mod merge;
mod merge_answer;
mod report;
mod settings;
mod submit;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use hours::{Opening, Period};
pub use jobs::{Dropped, Selection};
pub use merge::{Known, OrderList};
pub use merge_answer::{Action, Field, Merged, MergedJob};
pub use report::{NewReport, Outcome, Report};

use super::replan::Replan;
use super::{
    Batch, BatchNumber, Cause, Cell, Change, Due, JobRef, Plan, Purpose, Release, Time, Update,
};
use crate::error::Result;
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
    /// Keeps a job open and plans none of it, or plans it again. An operation that is out stays so.
    Hold {
        job: JobRef,
        is_held: bool,
    },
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
    /// Moves the end of the listed downtime that has this id, machine and start. With no end it is
    /// over now, or is removed if it has not begun.
    EndDowntime {
        id: String,
        machine: String,
        start: Time,
        end: Option<Time>,
    },
    ChangeHours {
        opening: Opening,
        period: Period,
    },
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
    pub limits: Limits,
    /// The batches that a merge or a new release may rewrite, as the latest plan has them.
    pub batches: BTreeMap<BatchNumber, Arc<Batch>>,
    /// For a merge, of which a request has one at most: the jobs that have its ids, in order.
    pub known_jobs: Vec<Known>,
}

impl Command {
    /// The cause that its revision states, or `None` if it is stored without one.
    pub fn cause(&self) -> Option<Cause> {
        match self {
            Self::Merge(_) => Some(Cause::Merge),
            Self::Cancel(_) => Some(Cause::Cancel),
            Self::ChangeDue { .. } => Some(Cause::DueChange),
            Self::ChangeRelease { .. } => Some(Cause::ReleaseChange),
            Self::Report(Report { outcome: Outcome::Retry, .. }) => Some(Cause::Retry),
            Self::Report(Report { outcome: Outcome::Scrap, .. }) => Some(Cause::Scrap),
            Self::Hold { .. } => Some(Cause::JobUpdate),
            Self::PlanQueue => Some(Cause::Batch),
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
            Self::ChangeDue { job, .. }
            | Self::ChangeRelease { job, .. }
            | Self::Hold { job, .. } => Some(job.batch),
            _ => None,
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
            Command::Report(report) => self.report(*report, &request.actor, now)?,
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
            Command::EndDowntime { id, machine, start, end } => {
                let listed =
                    hours::end_downtime(&self.next.settings, (id, machine, *start), *end, now)?;
                self.update_downtime(listed, limits, now)?
            }
            Command::ChangeHours { opening, period } => {
                let update = hours::change_hours(&self.next.settings, *opening, period.clone())?;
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
            Command::Hold { job, is_held } => self.hold(*job, *is_held)?,
            Command::Report(report) => self.take_back(*report)?,
            Command::PlanQueue => self.plan_queue(),
            Command::Reschedule(cause) => self.reschedule(*cause),
            Command::Adopt(proposal, purpose) => self.consider(proposal, *purpose)?,
            _ => {}
        }
        Ok(())
    }
}
