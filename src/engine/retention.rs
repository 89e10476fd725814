//! Prunes finished history that is older than the retention period.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::clock::Clock;
use super::{Engine, View};
use crate::cell::Time;
use crate::error::Result;

const LONGEST_INTERVAL: Duration = Duration::from_secs(3600);
/// Pruning cannot be undone, so a clock is believed only once it has told its time for so long.
const PROBATION: Duration = Duration::from_secs(86_400);
/// After a longer gap in a cell's history, the clock may have jumped.
const LONGEST_PAUSE: Duration = Duration::from_secs(7 * 86_400);
/// A larger step forwards begins the probation again.
const LARGEST_CORRECTION_MICROS: i64 = 60 * Time::SECOND;

pub(super) async fn run(engine: Arc<Engine>, period: Duration) {
    let (mut clock, mut steady_since) = (Clock::new(), Instant::now());
    let sweeps = async {
        loop {
            let (now, step) = clock.read();
            if step.is_some_and(|micros| micros > LARGEST_CORRECTION_MICROS) {
                steady_since = Instant::now();
            }
            let is_steady = steady_since.elapsed() >= PROBATION.min(period);
            let views = engine.cells("", usize::MAX).into_iter().map(|cell| cell.view());
            for view in views.filter(|view| view.damage().is_none()) {
                if let Err(error) = prune(&engine, &view, period, now, is_steady).await {
                    tracing::warn!(cell = view.id(), %error, "could not prune history");
                }
            }
            tokio::time::sleep(LONGEST_INTERVAL.min(period / 4)).await;
        }
    };
    engine.stopping.run_until_cancelled(sweeps).await;
}

async fn prune(
    engine: &Engine,
    view: &View,
    period: Duration,
    now: Time,
    is_clock_steady: bool,
) -> Result<()> {
    let (store, cell, machines) =
        (&engine.store, view.id(), view.cell.settings.shop.machines.len());
    let ago = |span: Duration| now + -i64::try_from(span.as_micros()).unwrap_or(i64::MAX);
    let keep_from = store.first_revision_in_use(cell, machines, ago(period)).await?;
    if store.earliest_summary(cell).await?.is_none_or(|it| it.revision >= keep_from) {
        return Ok(());
    }
    // A host that is switched off each night has only its history to vouch for its clock.
    if is_clock_steady || store.has_revision_in(cell, ago(LONGEST_PAUSE)..ago(PROBATION)).await? {
        let revisions = store.prune(cell, keep_from).await?;
        tracing::info!(cell, revisions, "pruned history");
    } else {
        tracing::info!(cell, "history is not pruned yet, in case the clock is wrong");
    }
    Ok(())
}
