//! Where CPU work runs: never on an async thread, and never more at once than there are workers.

use std::sync::Arc;

use tokio::sync::Semaphore;

use crate::error::{Reason, Result};

/// Work on fewer items than this takes about a millisecond.
const LIGHT_ITEMS: usize = 20_000;

/// Light work has its own lane, so that a rush order in one cell never queues behind ten million
/// operations in another.
#[derive(Clone)]
pub struct Pool {
    light: Arc<Semaphore>,
    heavy: Arc<Semaphore>,
}

impl Pool {
    pub fn new(workers: usize) -> Self {
        Self { light: Arc::new(Semaphore::new(workers)), heavy: Arc::new(Semaphore::new(workers)) }
    }

    /// `items` is roughly how many operations or jobs the work touches. A panic becomes an error.
    pub async fn run<T: Send + 'static>(
        &self,
        items: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let lane = if items < LIGHT_ITEMS { &self.light } else { &self.heavy };
        let permit = lane.clone().acquire_owned().await;
        run_apart(move || {
            let _permit = permit;
            work()
        })
        .await
    }
}

/// For work that its caller keeps within a limit of its own.
pub async fn run_apart<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| {
        tracing::error!(%error, "a worker failed");
        Err(Reason::Internal.because("a worker failed; the daemon's log has the cause"))
    })
}
