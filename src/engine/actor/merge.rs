//! Serving a merge.

use std::sync::Arc;

use super::{Actor, Releases};
use crate::cell::{Change, Edit, Merged, Trigger};
use crate::engine::ListRequest;
use crate::error::Result;
use crate::store::Blobs;

impl Actor {
    /// Batches that arrive meanwhile wait, since the merge may make the next one itself.
    pub(super) async fn merge(&mut self, request: ListRequest) -> Result<Merged> {
        self.deferred = Some(Vec::new());
        let merged = self.merge_alone(request).await;
        for command in self.deferred.take().unwrap_or_default() {
            self.serve_quick(command, Releases::GoOn).await;
        }
        merged
    }

    async fn merge_alone(&mut self, request: ListRequest) -> Result<Merged> {
        while !self.cell.queue.is_empty() {
            self.replan(Trigger::Queue).await?;
        }
        let (engine, view) = (self.engine.clone(), self.views.borrow().clone());
        if let Some(merged) = engine.repeated_merge(&view, &request).await? {
            return Ok(merged);
        }
        let list = Arc::new(
            self.serve_during(engine.order_list(&view, request), Releases::Wait, None).await?,
        );
        loop {
            let (cell, same) = (self.cell.clone(), list.clone());
            let size = list.jobs.work().len() + cell.open_operation_count();
            let amendment = engine.pool.run(size, move || Ok(cell.amendment(&same)));
            let amendment = self.serve_during(amendment, Releases::Wait, None).await?;
            if amendment.is_empty() {
                let merged = Some(Arc::new(amendment.merged.clone()));
                self.commit(Change { merged, ..self.cell.unchanged() }, Blobs::default()).await?;
                return Ok(amendment.merged);
            }
            // It has nothing to do if the jobs that it would change have gone out meanwhile.
            let edit = Edit::Merge { list: list.clone(), limits: engine.options.limits };
            if let Some(merged) =
                self.replan(Trigger::Edit(edit)).await?.and_then(|done| done.merged)
            {
                return Ok(Arc::unwrap_or_clone(merged));
            }
        }
    }
}
