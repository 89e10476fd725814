//! Updated order lists, from the request to its answer.

use std::sync::Arc;

use super::handle::Slow;
use super::{BatchView, CellHandle, Engine, View};
use crate::access::hex;
use crate::cell::{Batch, Merged, OrderList, Settings, Summary};
use crate::error::{Error, Reason, Result, quoted};
use crate::store::encode_batch;

/// An order list as it arrives. Making one takes time in proportion to its jobs.
#[derive(Clone)]
pub struct ListRequest {
    pub(super) jobs: Arc<Batch>,
    cancels_missing: bool,
    digest: String,
}

pub struct MergeOutcome {
    pub merged: Merged,
    /// That of the added jobs.
    pub batch: Option<BatchView>,
    pub summary: Option<Summary>,
}

impl ListRequest {
    pub fn new(mut batch: Batch, cancels_missing: bool, settings: &Settings) -> Result<Self> {
        if let Some(field) = batch.timed_field() {
            settings.require_calendar(field)?;
        }
        // Before the names are resolved, since groups may change between a request and its repeat.
        let mut digest = ring::digest::Context::new(&ring::digest::SHA256);
        digest.update(&encode_batch(&batch.sorted_by_id()).data);
        digest.update(&[cancels_missing.into()]);
        let digest = hex(digest.finish().as_ref());
        batch.resolve(&settings.shop)?;
        Ok(Self { jobs: Arc::new(batch.sorted_by_id()), cancels_missing, digest })
    }
}

impl Engine {
    pub async fn merge(&self, cell: &CellHandle, list: ListRequest) -> Result<MergeOutcome> {
        let (merged, view) = cell.ask(&cell.slow, |reply| Slow::Merge(list, reply)).await?;
        let batch =
            self.history.visible_batch(&view, &merged.id).await?.map(|record| view.batch(record));
        let summary = match merged.revision {
            Some(revision) => self.history.stored_summary(&view, revision).await?,
            None => None,
        };
        Ok(MergeOutcome { merged, batch: batch.transpose()?, summary })
    }

    /// What the list would do if it came now, or what it did if it has come. `None` while earlier
    /// batches are still to be planned.
    pub async fn expected_merge(
        &self,
        cell: &CellHandle,
        list: ListRequest,
    ) -> Result<Option<Merged>> {
        // The view is taken first, since the store is never behind it.
        let view = cell.view();
        let repeated = self.repeated_merge(&view, &list).await?;
        if repeated.is_some() || !view.cell.queue.is_empty() {
            return Ok(repeated);
        }
        let (list, whole) =
            (self.order_list(&view, list).await?, self.history.whole_cell(&view).await?);
        let size = list.jobs.work().len() + whole.open_operation_count();
        self.pool.run(size, move || Ok(Some(whole.amendment(&list).merged))).await
    }

    /// The answer that the same request got before. Any other use of its id is an error.
    pub(super) async fn repeated_merge(
        &self,
        view: &View,
        list: &ListRequest,
    ) -> Result<Option<Merged>> {
        match self.store.merged(view.id(), &list.jobs.id).await? {
            Some(merged) if merged.digest == list.digest => Ok(Some(merged)),
            None if self.history.visible_batch(view, &list.jobs.id).await?.is_none() => Ok(None),
            _ => Err(id_taken(&list.jobs.id)),
        }
    }

    pub(super) async fn order_list(&self, view: &View, list: ListRequest) -> Result<OrderList> {
        let ListRequest { jobs, cancels_missing, digest } = list;
        let known = self.history.known_jobs(view, &jobs).await?;
        let batches = self.history.open_batches(view).await?;
        Ok(OrderList { jobs, cancels_missing, digest, known, batches })
    }
}

pub(super) fn id_taken(id: &str) -> Error {
    let problem =
        format!("batch_id: batch {} already exists with other jobs or another merge", quoted(id));
    Reason::BatchExists.because(problem)
}
