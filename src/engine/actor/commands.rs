//! Serving a cell's commands.

use std::sync::Arc;

use super::{Actor, Sending};
use crate::cell::Command;
use crate::engine::Origin;
use crate::engine::handle::{Call, Receipt, Reply};
use crate::error::Result;
use crate::store::{Blob, Blobs};

/// Calls that wait for the end of the command that is being served. Batches wait for a merge, which may
/// make the next one itself.
#[derive(Default)]
pub(super) struct Deferred {
    calls: Vec<Call>,
    /// See [`Command::states_progress`].
    has_reports: bool,
}

impl Actor {
    pub(super) fn take_in(&mut self, call: Call) {
        let queued = call.command.last_batch().filter(|&batch| self.cell.is_queued(batch));
        self.waiting.push_back((call, queued));
    }

    pub(super) async fn serve_in_turn(&mut self, call: Call) {
        if call.command.cause().is_none() {
            return self.serve_at_once(call, Sending::GoesOn).await;
        }
        let result = self.serve_with_revision(call.command, call.origin).await;
        self.answer(call.reply, result);
    }

    /// For a command that is stored without a revision.
    pub(super) async fn serve_at_once(&mut self, call: Call, sending: Sending) {
        let is_report = matches!(call.command, Command::Report(_));
        if let Some(deferred) = &mut self.deferred
            && (matches!(call.command, Command::Submit(_)) || (is_report && deferred.has_reports))
        {
            return deferred.calls.push(call);
        }
        let may_outdate_plan =
            !is_report && !matches!(call.command, Command::Submit(_) | Command::Pause);
        let sending = if is_report { sending } else { Sending::Waits };
        let result = self.apply(call.command, call.origin, call.blob, sending).await;
        if is_report {
            // The next event matters more than the receipt, so its stream goes first.
            tokio::task::yield_now().await;
        }
        match result {
            Ok(_) if may_outdate_plan => self.settling.push(call.reply),
            result => self.answer(call.reply, result),
        }
    }

    pub(super) fn answer(&self, reply: Reply, result: Result<Receipt>) {
        reply.send(result.map(|receipt| (receipt, self.views.borrow().clone()))).ok();
    }

    async fn apply(
        &mut self,
        command: Command,
        origin: Origin,
        blob: Option<Blob>,
        sending: Sending,
    ) -> Result<Receipt> {
        self.require_memory_for(&command)?;
        let (request, now) = (self.request(command, origin).await?, self.now());
        let change = self.cell.apply(&request, now)?;
        let change = if sending == Sending::Waits { change } else { self.sending(change, now) };
        self.commit(change, Blobs { batches: Vec::from_iter(blob), revision: None }).await
    }

    async fn serve_with_revision(&mut self, command: Command, origin: Origin) -> Result<Receipt> {
        self.require_memory_for(&command)?;
        if let Some(answer) =
            self.engine.first_answer(&self.cell.settings.id, origin.key.as_ref()).await?
        {
            return Ok(Receipt { first_answer: Some(answer), ..Receipt::default() });
        }
        let may_add_batches = matches!(command, Command::Merge(_) | Command::Together(_));
        self.deferred = may_add_batches.then(Deferred::default);
        let receipt = self.serve_after_queue(command, origin).await;
        for call in self.deferred.take().unwrap_or_default().calls {
            self.serve_at_once(call, Sending::GoesOn).await;
        }
        receipt
    }

    async fn serve_after_queue(&mut self, command: Command, origin: Origin) -> Result<Receipt> {
        // Only a cell that has no room to plan a queued batch changes it in the same revision.
        let needs_queue = |actor: &Self| match command {
            Command::Merge(_) | Command::Together(_) => !actor.cell.queue.is_empty(),
            _ => {
                actor.parked.is_none()
                    && command.last_batch().is_some_and(|batch| actor.cell.is_queued(batch))
            }
        };
        while needs_queue(self) {
            self.replan_for(Command::PlanQueue).await?;
        }
        if command.states_progress(&self.cell.settings) {
            self.deferred.get_or_insert_default().has_reports = true;
        }
        if let Command::Merge(list) = command {
            return self.merge(list, origin).await;
        }
        let is_together = matches!(command, Command::Together(_));
        let request = Arc::new(self.request(command, origin).await?);
        let view = self.views.borrow().clone();
        self.engine.require_new_batch_ids(&view, &request.commands).await?;
        if let [Command::Start(_)] = request.commands[..] {
            let now = self.now();
            let change = self.cell.apply(&request, now)?;
            if change.started.is_some() {
                return self.commit(change, Blobs::default()).await;
            }
        }
        let receipt = self.replan(request.clone()).await?;
        if receipt.has_revision || (request.key.is_none() && !is_together) {
            return Ok(receipt);
        }
        // New settings need no plan where there is no work. And a request that changes nothing now
        // must not do so when it is repeated later.
        let now = self.now();
        self.commit(self.cell.apply(&request, now)?, Blobs::default()).await
    }
}
