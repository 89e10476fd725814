//! Updated order lists, from the request to its answer.

use std::sync::Arc;

use super::{BatchView, CellHandle, Engine, View, now};
use crate::access::hex;
use crate::cell::{Batch, Command, Merged, OrderList, Request, Settings, Summary};
use crate::error::{Error, Reason, Result, quoted};
use crate::store::encode_batch;

pub struct MergeOutcome {
    pub merged: Merged,
    /// The same request came before, and this is the answer that it got then.
    pub is_repeat: bool,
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
    Ok(OrderList {
        jobs: Arc::new(batch.sorted_by_id()),
        cancels_missing,
        digest,
        approved_effect: None,
    })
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
        Ok(MergeOutcome {
            merged,
            is_repeat: receipt.is_repeat,
            batch: batch.transpose()?,
            summary,
        })
    }

    /// Whether a batch or an order list has this id.
    pub async fn is_batch_id_used(&self, view: &View, id: &str) -> Result<bool> {
        Ok(self.store.merged(view.id(), id).await?.is_some()
            || self.history.visible_batch(view, id).await?.is_some())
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
