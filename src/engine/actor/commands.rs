//! Serving a cell's commands.

use super::{Actor, Sending};
use crate::cell::Command;
use crate::engine::handle::{Call, Receipt, Reply};
use crate::error::Result;
use crate::store::{Blob, Blobs};

impl Actor {
    pub(super) fn take_in(&mut self, call: Call) {
        let queued = call.command.last_batch().filter(|&batch| self.cell.is_queued(batch));
        self.waiting.push_back((call, queued));
    }

    pub(super) async fn serve_in_turn(&mut self, call: Call) {
        if call.command.cause().is_none() {
            return self.serve_at_once(call, Sending::GoesOn).await;
        }
        let result = self.serve_with_revision(call.command, call.actor).await;
        self.answer(call.reply, result);
    }

    /// For a command that is stored without a revision.
    pub(super) async fn serve_at_once(&mut self, call: Call, sending: Sending) {
        if let (Command::Submit(_), Some(deferred)) = (&call.command, &mut self.deferred) {
            return deferred.push(call);
        }
        let is_report = matches!(call.command, Command::Report(_));
        let may_outdate_plan =
            !is_report && !matches!(call.command, Command::Submit(_) | Command::Pause);
        let sending = if is_report { sending } else { Sending::Waits };
        let result = self.apply(call.command, call.actor, call.blob, sending).await;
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
        actor: String,
        blob: Option<Blob>,
        sending: Sending,
    ) -> Result<Receipt> {
        self.require_memory_for(&command)?;
        let (request, now) = (self.request(command, actor).await?, self.now());
        let change = self.cell.apply(&request, now)?;
        let change = if sending == Sending::Waits { change } else { self.sending(change, now) };
        self.commit(change, Blobs { batches: Vec::from_iter(blob), revision: None }).await
    }

    async fn serve_with_revision(&mut self, command: Command, actor: String) -> Result<Receipt> {
        self.require_memory_for(&command)?;
        if let Command::Merge(list) = command {
            return self.merge(list).await;
        }
        // Only a cell that has no room to plan a queued batch changes it in the same revision.
        while self.parked.is_none()
            && command.last_batch().is_some_and(|batch| self.cell.is_queued(batch))
        {
            self.replan_for(Command::PlanQueue).await?;
        }
        let request = self.request(command, actor).await?;
        self.replan(request.into()).await
    }
}
