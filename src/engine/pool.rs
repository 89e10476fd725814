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

tokio::task_local! {
    static IS_A_CELL: ();
}

/// Runs a cell's own task. See [`RequestPool`].
pub async fn as_a_cell(task: impl Future<Output = ()>) {
    IS_A_CELL.scope((), task).await;
}

/// For work on requests. A cell's machines may wait for what its own task computes, such as the
/// look-ups for a merge, so that never queues behind what other callers have asked for.
#[derive(Clone)]
pub struct RequestPool {
    for_callers: Pool,
    for_cells: Pool,
}

impl RequestPool {
    pub fn new(workers: usize) -> Self {
        Self { for_callers: Pool::new(workers), for_cells: Pool::new(workers) }
    }

    /// As [`Pool::run`]. Work that has begun goes on if its caller gives up, so long work comes in parts.
    pub async fn run<T: Send + 'static>(
        &self,
        items: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let pool = if IS_A_CELL.try_get().is_ok() { &self.for_cells } else { &self.for_callers };
        pool.run(items, work).await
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

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test]
    async fn a_cell_s_work_passes_that_of_callers() {
        let pool = RequestPool::new(1);
        let _taken = pool.for_callers.turn(0).await;
        let passes = as_a_cell(async { pool.run(0, || Ok(())).await.unwrap() });
        tokio::time::timeout(Duration::from_secs(60), passes).await.unwrap();
    }
}
