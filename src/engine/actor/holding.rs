//! Keeping a cell within the daemon's memory.

use super::Actor;
use crate::cell::{Command, Footprint};
use crate::error::{Error, Reason, Result};

/// A stored cell that does not fit. It keeps only the outline of its plan, and takes only cancellations.
pub(super) struct Parked {
    /// What it would take if it ran.
    footprint: Footprint,
    why: Error,
}

impl Actor {
    /// For a cell that has its whole plan, and has yet to be admitted with it.
    pub(super) fn admit_or_park(&mut self) {
        if self.cell.has_spent_plan() {
            self.cell.keep_only_outline();
        }
        let now = self.now();
        let (id, footprint) = (self.cell.settings.id.clone(), self.cell.footprint(now));
        self.parked = self.admit(footprint).err().map(|refusal| {
            let message = format!(
                "cell {id:?} waits for memory: {refusal}. Cancel batches, here or in other cells, or raise the limit"
            );
            tracing::error!(cell = id, "{message}");
            Parked { footprint, why: Error { message, ..refusal } }
        });
        if self.parked.is_some() {
            self.cell.keep_only_outline();
        }
        self.publish(None);
    }

    /// For a change that is yet to be stored. The next account corrects the ledger if it is not.
    pub(super) fn admit(&mut self, footprint: Footprint) -> Result<()> {
        self.accounted_at = None;
        if self.cell.dropped_bytes() > self.engine.memory.utmost() && footprint.working > 0 {
            let problem = "there is not the memory to read the cell's last plan, as a replan must";
            return Err(Reason::LimitExceeded.because(problem));
        }
        self.engine.memory.admit(&self.cell.settings.id, footprint)
    }

    pub(super) fn why_parked(&self) -> Option<Error> {
        self.parked.as_ref().map(|parked| parked.why.clone())
    }

    /// Answers whether the cell can run.
    pub(super) async fn unpark(&mut self) -> Result<bool> {
        let Some(Parked { footprint, .. }) = self.parked else { return Ok(true) };
        if self.admit(footprint).is_ok() {
            self.cell = self.engine.history.with_whole_plan(&self.cell).await?;
            self.parked = None;
            tracing::info!(cell = self.cell.settings.id, "the cell has the memory to go on");
            self.publish(None);
        }
        Ok(self.parked.is_none())
    }

    /// Brings the daemon's ledger up to date, and leaves a plan that is spent to the cache.
    pub(super) fn account(&mut self) {
        let position = &self.cell.position;
        let stage = Some((position.revision, position.last_batch, self.cell.has_unfinished_plan()));
        if self.parked.is_some() || std::mem::replace(&mut self.accounted_at, stage) == stage {
            return;
        }
        let spent = self.cell.plan.clone().filter(|_| self.cell.has_spent_plan());
        if spent.is_some() {
            self.cell.keep_only_outline();
        }
        let (now, engine) = (self.now(), &self.engine);
        engine.memory.record(&self.cell.settings.id, self.cell.footprint(now));
        if let Some(plan) = spent {
            engine.cache.keep_plan(&self.cell.settings.id, plan);
            let fault = self.views.borrow().fault.clone();
            self.publish(fault.map(|(error, _)| error));
        }
    }

    /// A parked cell can only be paused, or have work cancelled.
    pub(super) fn require_memory_for(&self, command: &Command) -> Result<()> {
        let is_allowed = matches!(command, Command::Pause | Command::Cancel(_));
        self.why_parked().filter(|_| !is_allowed).map_or(Ok(()), Err)
    }

    pub(super) fn parked_working_bytes(&self) -> usize {
        self.parked.as_ref().map_or(0, |parked| parked.footprint.working)
    }
}
