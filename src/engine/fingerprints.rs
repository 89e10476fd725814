//! Stores the fingerprints of large batches, a moment after each has come, so that no submission
//! waits for them. A merge reads the whole of a batch that has none yet.

use std::sync::Arc;
use std::time::Duration;

use super::{Engine, View};
use crate::cell::Revision;
use crate::error::{Reason, Result};
use crate::store::Fingerprints;

/// The first events of the new batch come first.
const DELAY: Duration = Duration::from_secs(1);

pub(super) async fn run(engine: Arc<Engine>) {
    loop {
        let views = engine.cells("", usize::MAX).into_iter().map(|cell| cell.view());
        for view in views.filter(|view| view.damage().is_none()) {
            match add_missing(&engine, &view).await {
                Err(error) if error.reason != Reason::Pruned => {
                    tracing::warn!(cell = view.id(), %error, "could not store the fingerprints of a batch")
                }
                _ => {}
            }
        }
        engine.large_batch_came.notified().await;
        tokio::time::sleep(DELAY).await;
    }
}

async fn add_missing(engine: &Engine, view: &View) -> Result<()> {
    for number in engine.store.batches_without_fingerprints(view.id()).await? {
        let batch = engine.history.batch(view.id(), number, Revision(0)).await?;
        let fingerprints =
            engine.pool.run(batch.work().len() / 4, move || Ok(Fingerprints::of(&batch))).await?;
        engine.store.add_fingerprints(view.id(), number, fingerprints).await?;
    }
    Ok(())
}
