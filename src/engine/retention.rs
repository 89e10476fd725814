//! Prunes finished history that is older than the retention period.

use std::sync::Arc;
use std::time::Duration;

use super::{Engine, View, now};
use crate::error::Result;

const LONGEST_INTERVAL: Duration = Duration::from_secs(3600);

pub(super) async fn run(engine: Arc<Engine>, period: Duration) {
    let sweeps = async {
        loop {
            let views = engine.cells("", usize::MAX).into_iter().map(|cell| cell.view());
            for view in views.filter(|view| view.damage().is_none()) {
                if let Err(error) = prune(&engine, &view, period).await {
                    tracing::warn!(cell = view.id(), %error, "could not prune history");
                }
            }
            tokio::time::sleep(LONGEST_INTERVAL.min(period / 4)).await;
        }
    };
    engine.stopping.run_until_cancelled(sweeps).await;
}

async fn prune(engine: &Engine, view: &View, period: Duration) -> Result<()> {
    let (cell, machines) = (view.id(), view.cell.settings.shop.machines.len());
    let cutoff = now() + -i64::try_from(period.as_micros()).unwrap_or(i64::MAX);
    let keep_from = engine.store.first_revision_in_use(cell, machines, cutoff).await?;
    let revisions = engine.store.prune(cell, keep_from).await?;
    if revisions > 0 {
        tracing::info!(cell, revisions, "pruned history");
    }
    Ok(())
}
