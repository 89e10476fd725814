//! Calls about one job that may be repeated: starting it, correcting it and changing it.

use std::sync::Arc;

use super::{CellHandle, Engine, JobView, Origin, View};
use crate::cell::{Choice, Command, JobRef, Machine, RequestKey, Sequence, Summary, Time};
use crate::error::{Reason, Result, quoted};
use crate::store::JobAnswer;

#[derive(Clone, Copy)]
pub struct JobName<'a> {
    /// Empty for the job's own.
    pub batch_id: &'a str,
    pub job_id: &'a str,
}

pub struct ChangedJob {
    pub view: Arc<View>,
    pub job: JobView,
    /// Of the revision that the call made.
    pub summary: Option<Summary>,
}

impl Engine {
    /// Gives the event's sequence.
    pub async fn start_operation(
        &self,
        cell: &CellHandle,
        (name, operation): (JobName<'_>, Option<u32>),
        (machine, time): (Machine, Option<Time>),
        origin: Origin,
    ) -> Result<Sequence> {
        cell.view().cell.settings.require_flow("lets people start operations")?;
        let command = |job| Ok(Command::Start(Choice { machine, job, operation, time }));
        let started = self.call_once(cell, name, origin, command).await?.started;
        started
            .map(|(_, sequence)| sequence)
            .ok_or_else(|| Reason::Internal.because("the plan could not be fitted to the start"))
    }

    pub async fn change_job(
        &self,
        cell: &CellHandle,
        name: JobName<'_>,
        origin: Origin,
        command: impl FnOnce(JobRef) -> Result<Command>,
    ) -> Result<ChangedJob> {
        let (answer, view) = (self.call_once(cell, name, origin, command).await?, cell.view());
        let summary = match answer.revision {
            Some(revision) => self.history.stored_summary(&view, revision).await?,
            None => None,
        };
        Ok(ChangedJob { job: self.history.job_view(&view, answer.job).await?, view, summary })
    }

    pub async fn dismiss_shortfall(&self, view: &View, name: JobName<'_>) -> Result<()> {
        let job = self.history.job_in(view, name.batch_id, name.job_id).await?;
        self.store.dismiss_shortfall(view.id(), job).await
    }

    /// A repeat is known before its job is looked for, since the id may name another job by now.
    async fn call_once(
        &self,
        cell: &CellHandle,
        name: JobName<'_>,
        origin: Origin,
        command: impl FnOnce(JobRef) -> Result<Command>,
    ) -> Result<JobAnswer> {
        let view = cell.view();
        if let Some(answer) = self.first_answer(view.id(), origin.key.as_ref()).await? {
            return Ok(answer);
        }
        let job = self.history.job_in(&view, name.batch_id, name.job_id).await?;
        let (receipt, view) = cell.call_with(command(job)?, origin, None).await?;
        let revision = receipt.has_revision.then_some(view.cell.position.revision);
        Ok(receipt.first_answer.unwrap_or(JobAnswer { job, revision, started: receipt.started }))
    }

    pub(super) async fn first_answer(
        &self,
        cell: &str,
        key: Option<&RequestKey>,
    ) -> Result<Option<JobAnswer>> {
        let Some(key) = key else { return Ok(None) };
        match self.store.answer_to(cell, &key.id).await? {
            Some((digest, _)) if digest != key.digest => Err(Reason::RequestExists
                .because(format!("request_id: {} was used for another request", quoted(&key.id)))),
            known => Ok(known.map(|(_, answer)| answer)),
        }
    }
}
