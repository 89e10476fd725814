//! Serving a merge.

use std::sync::Arc;

use super::{Actor, Sending};
use crate::cell::{Change, Command, OrderList, Request};
use crate::engine::Origin;
use crate::engine::handle::Receipt;
use crate::error::{Reason, Result};
use crate::store::Blobs;

impl Actor {
    /// The cell's queue is empty, and stays so.
    pub(super) async fn merge(&mut self, list: OrderList, origin: Origin) -> Result<Receipt> {
        let (engine, view) = (self.engine.clone(), self.views.borrow().clone());
        if let Some(merged) = engine.repeated_merge(&view, &list).await? {
            return Ok(Receipt {
                merged: Some(Arc::new(merged)),
                is_repeat: true,
                ..Receipt::default()
            });
        }
        let approved_effect = list.approved_effect.clone();
        let request = engine.request(&view, vec![Command::Merge(list)]);
        let request = self.serve_during(request, Sending::Waits, None).await?;
        let request = Arc::new(Request { actor: origin.actor, ..request });
        loop {
            // A list that changes nothing does not wait for a solver, and needs no room for one.
            let view = self.views.borrow().clone();
            let expected = engine.answer_to_merge(&view, request.clone());
            let expected = self.serve_during(expected, Sending::Waits, None).await?;
            if approved_effect.as_ref().is_some_and(|effect| *effect != expected.effect()) {
                let problem = "the cell's jobs have changed since the list was previewed";
                return Err(Reason::ChangedMeanwhile.because(problem));
            }
            if expected.revision.is_none() {
                let change = Change { merged: Some(Arc::new(expected)), ..self.cell.unchanged() };
                return self.commit(change, Blobs::default()).await;
            }
            // It has nothing to do if the jobs that it would change have gone out meanwhile.
            let receipt = self.replan(request.clone()).await?;
            if receipt.has_revision {
                return Ok(receipt);
            }
        }
    }
}
