//! Where CPU work runs: never on an async thread, and never more at once than there are workers.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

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
        self.turn(items).await.run(work).await
    }

    pub async fn turn(&self, items: usize) -> Turn {
        let lane = if items < LIGHT_ITEMS { &self.light } else { &self.heavy };
        Turn { _permit: lane.clone().acquire_owned().await.ok() }
    }
}

/// A worker that has been waited for.
pub struct Turn {
    _permit: Option<OwnedSemaphorePermit>,
}

impl Turn {
    pub async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        run_apart(move || {
            let _turn = self;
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
