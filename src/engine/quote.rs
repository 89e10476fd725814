//! Quotes. Like previews, they are solved on a copy of the cell and never stored.

use std::sync::Arc;

use tokio::sync::OwnedSemaphorePermit;

use super::{Engine, NamedComparison, View};
use crate::cell::{Batch, Cell, Command, QuotedTimes, Quotes};
use crate::error::{Reason, Result};
use crate::solver::shop::steady::MAX_QUOTED_JOBS;

const PAYING_JOBS_LISTED: usize = 100;

pub struct Quotation {
    pub jobs: Arc<Batch>,
    pub times: Vec<QuotedTimes>,
    /// See [`Quotes::cost_of_rush`].
    pub cost_of_rush: NamedComparison,
}

pub fn require_quotable(job_count: usize) -> Result<()> {
    match job_count <= MAX_QUOTED_JOBS {
        true => Ok(()),
        false => Err(Reason::LimitExceeded.because(format!(
            "jobs: {job_count} is more than the {MAX_QUOTED_JOBS} that can be quoted together"
        ))),
    }
}

impl Engine {
    pub async fn quote(
        &self,
        view: &View,
        mut batch: Batch,
        permit: OwnedSemaphorePermit,
    ) -> Result<Quotation> {
        require_quotable(batch.work().len())?;
        batch.resolve(&view.cell.settings.shop)?;
        let jobs = Arc::new(batch);
        let commands = vec![Command::Submit(jobs.clone()), Command::PlanQueue];
        let Quotes { times, mut rush, cost_of_rush } =
            self.on_a_copy(view, commands, permit, Cell::quote).await?;
        let mut names = self.history.names(view.id());
        names.name(&mut rush).await?;
        let cost_of_rush =
            names.comparison(Some(&rush.plan), &cost_of_rush, 0..PAYING_JOBS_LISTED).await?;
        Ok(Quotation { jobs, times, cost_of_rush })
    }
}
