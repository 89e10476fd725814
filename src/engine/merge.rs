//! Updated order lists, from the request to its answer.

use std::sync::Arc;

use super::{BatchView, CellHandle, Engine, View, now};
use crate::access::hex;
use crate::cell::{Batch, Command, Merged, OrderList, Request, Settings, Summary};
use crate::error::{Error, Reason, Result, quoted};
use crate::store::encode_batch;

pub struct MergeOutcome {
    pub merged: Merged,
    /// That of the added jobs.
    pub batch: Option<BatchView>,
    pub summary: Option<Summary>,
}

/// Takes time in proportion to the jobs.
pub fn order_list(
    mut batch: Batch,
    cancels_missing: bool,
    settings: &Settings,
) -> Result<OrderList> {
    if let Some(field) = batch.timed_field() {
        settings.require_calendar(field)?;
    }
    // Before the names are resolved, since groups may change between a request and its repeat.
    let mut digest = ring::digest::Context::new(&ring::digest::SHA256);
    digest.update(&encode_batch(&batch.sorted_by_id()).data);
    digest.update(&[cancels_missing.into()]);
    let digest = hex(digest.finish().as_ref());
    batch.resolve(&settings.shop)?;
    Ok(OrderList { jobs: Arc::new(batch.sorted_by_id()), cancels_missing, digest })
}

impl Engine {
    pub async fn merge(
        &self,
        cell: &CellHandle,
        list: OrderList,
        actor: &str,
    ) -> Result<MergeOutcome> {
        let (receipt, view) =
            cell.call_with(Command::Merge(list), super::Origin::of(actor), None).await?;
        let merged = Arc::unwrap_or_clone(receipt.merged.unwrap_or_default());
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
        list: OrderList,
    ) -> Result<Option<Merged>> {
        // The view is taken first, since the store is never behind it.
        let view = cell.view();
        let repeated = self.repeated_merge(&view, &list).await?;
        if repeated.is_some() || !view.cell.queue.is_empty() {
            return Ok(repeated);
        }
        let request = self.request(&view, vec![Command::Merge(list)]).await?;
        self.answer_to_merge(&view, Arc::new(request)).await.map(Some)
    }

    pub(super) async fn answer_to_merge(
        &self,
        view: &View,
        request: Arc<Request>,
    ) -> Result<Merged> {
        let cell = self.history.whole_cell(view).await?;
        let listed: usize =
            request.commands.iter().filter_map(Command::jobs).map(|jobs| jobs.work().len()).sum();
        self.pool
            .run(listed + cell.open_operation_count(), move || cell.expected_merge(&request, now()))
            .await
    }

    /// The answer that the same request got before. Any other use of its id is an error.
    pub(super) async fn repeated_merge(
        &self,
        view: &View,
        list: &OrderList,
    ) -> Result<Option<Merged>> {
        match self.store.merged(view.id(), &list.jobs.id).await? {
            Some(merged) if merged.digest == list.digest => Ok(Some(merged)),
            None if self.history.visible_batch(view, &list.jobs.id).await?.is_none() => Ok(None),
            _ => Err(id_taken(&list.jobs.id)),
        }
    }
}

pub(super) fn id_taken(id: &str) -> Error {
    let problem =
        format!("batch_id: batch {} already exists with other jobs or another merge", quoted(id));
    Reason::BatchExists.because(problem)
}
