//! The running daemon: a task for each cell, a pool of solver workers, and subscriptions. What only
//! reads is in `history`.

mod actor;
mod changes;
mod clock;
mod commands;
mod damage;
mod fingerprints;
mod handle;
mod history;
mod improve;
mod jobs;
mod lookups;
mod memory;
mod merge;
mod metrics;
mod pool;
mod preview;
mod quote;
mod retention;
mod subscription;
mod switch;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use tokio::sync::{Mutex, Notify, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub use crate::store::{FactFilter, Peers, Window};
pub use changes::{Effect, MAX_CHANGES};
pub use clock::now;
pub use commands::{JobDate, Submission};
pub use handle::{CellHandle, Origin, View};
pub use history::{
    BatchView, FactQuery, History, JobQuery, JobView, LONGEST_PATH, MachineView, Matches,
    NamedComparison, Needle, PastWork, Period, Placed, Ranking, Release, Scope, Status, Stint,
    WorkItem, WorkList,
};
pub use improve::IMPROVING_SECONDS;
pub use jobs::{ChangedJob, JobName};
pub use memory::Room;
pub use merge::order_list;
pub use metrics::standby_metrics;
pub use preview::Outlook;
pub use quote::{Quotation, require_quotable};
pub use subscription::{Event, Subscription};
pub use switch::Switch;

use crate::access::Caller;
use crate::cell::{Cell, Settings, cell_or_default};
use crate::error::{Error, Reason, Result, quoted};
use crate::limits::{Limits, limit};
use crate::store::{Store, StoredCell, Tenure};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub limits: Limits,
    pub workers: usize,
    pub cache_bytes: usize,
    pub heartbeat: Duration,
    pub retention: Option<Duration>,
    /// A longer history is scrubbed to its end while the daemon serves.
    pub longest_scrub_before_serving: Duration,
}

pub struct Engine {
    pub options: Options,
    pub history: History,
    /// For requests. Replans have their own, so that no preview or query holds up a live cell.
    pub pool: pool::RequestPool,
    solvers: pool::Pool,
    /// For replans that machines wait for. None of them searches for more than a second.
    urgent_solvers: pool::Pool,
    /// Nothing waits for these two kinds of search, so no replan queues behind them.
    reviewers: pool::Pool,
    improvers: Semaphore,
    store: Arc<Store>,
    memory: Arc<memory::Memory>,
    cache: Arc<history::Cache>,
    timings: metrics::Timings,
    cells: RwLock<BTreeMap<String, Arc<CellHandle>>>,
    creating: Mutex<()>,
    large_batch_came: Notify,
    previews: Arc<Semaphore>,
    streams: Arc<Semaphore>,
    /// The cells wait for this, so that none releases work before the scrub has had its time.
    scrubbed: CancellationToken,
    stopping: CancellationToken,
    tasks: TaskTracker,
}

impl Engine {
    /// Picks every cell up where the store left it.
    pub async fn start(store: Store, mut options: Options) -> Result<Arc<Self>> {
        let (available, limits) = (memory::available_bytes(), &mut options.limits);
        if limits.memory_bytes == 0 {
            limits.memory_bytes = available / 2;
        }
        let memory = Arc::new(memory::Memory::new(limit!(limits.memory_bytes), available));
        let (store, pool) = (Arc::new(store), pool::RequestPool::new(options.workers));
        let cache =
            Arc::new(history::Cache::new(options.cache_bytes, options.workers, memory.clone()));
        let engine = Arc::new(Self {
            options,
            history: History::new(store.clone(), cache.clone(), pool.clone()),
            pool,
            solvers: pool::Pool::new(options.workers),
            urgent_solvers: pool::Pool::new(options.workers),
            reviewers: pool::Pool::new(options.workers.div_ceil(2)),
            improvers: Semaphore::new(options.workers),
            store,
            cache,
            memory,
            timings: metrics::Timings::default(),
            cells: RwLock::default(),
            creating: Mutex::default(),
            large_batch_came: Notify::new(),
            previews: Arc::new(Semaphore::new(options.limits.previews)),
            streams: Arc::new(Semaphore::new(options.limits.streams)),
            scrubbed: CancellationToken::new(),
            stopping: CancellationToken::new(),
            tasks: TaskTracker::new(),
        });
        match engine.pick_up_cells().await {
            Ok(()) => Ok(engine),
            Err(error) => {
                engine.shut_down().await;
                Err(error)
            }
        }
    }

    async fn pick_up_cells(self: &Arc<Self>) -> Result<()> {
        // If not all cells fit, the small ones do.
        let (mut ids, backlogs) =
            (self.store.cell_ids().await?, self.store.backlogs().await.unwrap_or_default());
        ids.sort_by_key(|id| backlogs.get(id));
        for id in &ids {
            self.run_cell(self.store.load_cell_within(id, self.memory.utmost()).await?);
        }
        if ids.is_empty() {
            self.create_cell(Settings::default_cell()?).await?;
        }
        self.scrub().await;
        self.scrubbed.cancel();
        self.tasks.spawn(
            self.stopping.clone().run_until_cancelled_owned(fingerprints::run(self.clone())),
        );
        Ok(())
    }

    /// Ends the streams and tells the cells to stop. What is not stored yet was not acknowledged.
    pub fn begin_shutdown(&self) {
        self.stopping.cancel();
    }

    /// See [`Store::hand_over`].
    pub async fn hand_over(&self) {
        self.store.hand_over().await;
    }

    pub fn tenure(&self) -> &Tenure {
        self.store.tenure()
    }

    pub async fn shut_down(&self) {
        self.begin_shutdown();
        self.tasks.close();
        self.tasks.wait().await;
        self.store.close().await;
    }

    pub fn log_id(&self) -> &str {
        self.store.log_id()
    }

    /// Refuses a caller that knows another history. An empty id claims none.
    pub fn require_log(&self, log_id: &str) -> Result<()> {
        if log_id.is_empty() || log_id == self.log_id() {
            return Ok(());
        }
        let (old, new) = (quoted(log_id), self.log_id());
        Err(Reason::LogReplaced.because(format!(
            "log_id: the log is {new:?}, not {old}; the database was restored, replaced or damaged, so \
             sequence numbers may name other events"
        )))
    }

    pub fn writable(&self) -> tokio::sync::watch::Receiver<bool> {
        self.store.writable()
    }

    pub async fn make_room(&self, bytes: usize) -> Option<memory::Room> {
        self.cache.make_room(bytes).await
    }

    /// For work that is refused if it could never fit.
    pub async fn require_room(&self, bytes: usize, what: &str) -> Result<Option<memory::Room>> {
        self.memory.require(bytes, what)?;
        Ok(self.make_room(bytes).await)
    }

    /// Refuses a cell with a damaged row, since any answer about it might be wrong.
    pub fn cell(&self, id: &str) -> Result<Arc<CellHandle>> {
        let handle = self.cell_in_any_state(id)?;
        handle.require_whole().map(|()| handle)
    }

    pub fn cell_in_any_state(&self, id: &str) -> Result<Arc<CellHandle>> {
        let id = cell_or_default(id);
        let cells = self.cells.read().unwrap_or_else(PoisonError::into_inner);
        let unknown =
            || Reason::CellNotFound.because(format!("cell_id: there is no cell {}", quoted(id)));
        cells.get(id).cloned().ok_or_else(unknown)
    }

    pub fn settings(&self, cell: &str) -> Option<Arc<Settings>> {
        Some(self.cell_in_any_state(cell).ok()?.view().cell.settings.clone())
    }

    /// See [`Caller::require_own`].
    pub fn require_own(&self, caller: &Caller, cell: &str, machine: Option<&str>) -> Result<()> {
        let settings = self.settings(cell);
        caller.require_own(cell_or_default(cell), settings.as_ref().map(|it| &it.shop), machine)
    }

    /// Up to `limit` cells with ids after `after`, in order.
    pub fn cells(&self, after: &str, limit: usize) -> Vec<Arc<CellHandle>> {
        let cells = self.cells.read().unwrap_or_else(PoisonError::into_inner);
        let later = cells.range::<str, _>((Bound::Excluded(after), Bound::Unbounded));
        later.take(limit).map(|(_, cell)| cell.clone()).collect()
    }

    pub async fn create_cell(self: &Arc<Self>, settings: Settings) -> Result<Arc<CellHandle>> {
        let engine = self.clone();
        // In its own task, so that a caller who gives up leaves no cell stored but not running.
        let create = self.tasks.spawn(async move {
            let _one_at_a_time = engine.creating.lock().await;
            let (id, limits) = (settings.id.clone(), engine.options.limits);
            if engine.cell_in_any_state(&id).is_ok() {
                return Err(
                    Reason::CellExists.because(format!("cell.id: cell {id:?} already exists"))
                );
            }
            let count = engine.cells.read().unwrap_or_else(PoisonError::into_inner).len();
            limit!(limits.cells).check(count + 1, "cells")?;
            let cell = Cell::new(settings, now());
            engine.memory.admit(&id, cell.footprint(now()))?;
            let stored = engine.store.create_cell(cell).await;
            let stored = stored.inspect_err(|_| engine.memory.record(&id, Default::default()))?;
            tracing::info!(cell = id, "created the cell");
            Ok(engine.run_cell(stored))
        });
        create.await.unwrap_or_else(|_| Err(shutting_down()))
    }

    fn run_cell(self: &Arc<Self>, stored: StoredCell) -> Arc<CellHandle> {
        let id = stored.cell.settings.id.clone();
        let handle = Arc::new(actor::start(self, stored));
        self.cells.write().unwrap_or_else(PoisonError::into_inner).insert(id, handle.clone());
        handle
    }
}

fn shutting_down() -> Error {
    Reason::ShuttingDown.because("the daemon is shutting down")
}
