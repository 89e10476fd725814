//! Decoded batches and past plans, shared by all readers within one memory budget.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use futures_util::future::{BoxFuture, FutureExt, Shared};
use hashlink::LinkedHashMap;
use tokio::sync::Semaphore;

use crate::cell::{Batch, BatchNumber, Plan, Revision};
use crate::engine::memory::{Memory, Room};
use crate::engine::shutting_down;
use crate::error::Result;
use crate::store::{Part, Store};

/// A cell's latest plan may overfill the cache for so long after a read, or the subscribers of a few
/// large cells would take turns at decoding theirs.
const LATEST_PLAN_GRACE: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Key {
    /// With its edition.
    Batch(String, BatchNumber, Revision),
    Plan(String, Revision, Part),
}

#[derive(Clone)]
pub(super) enum Item {
    Batch(Arc<Batch>),
    Plan(Arc<Plan>),
}

struct Kept {
    item: Item,
    bytes: usize,
    wanted_until: Option<Instant>,
}

#[derive(Default)]
struct Items {
    /// Least recently used first.
    by_key: LinkedHashMap<Key, Kept>,
    bytes: usize,
    /// Many readers of one large plan share one decoding of it.
    loading: HashMap<Key, Shared<BoxFuture<'static, Result<Item>>>>,
}

impl Items {
    /// Gives what it took out, since freeing a large plan takes a while and must not hold the lock.
    fn trim(
        &mut self,
        budget: usize,
        is_spared: impl Fn(&Kept) -> bool,
        least: usize,
    ) -> Vec<Kept> {
        let (mut keys, mut bytes) = (Vec::new(), self.bytes);
        for (key, kept) in self.by_key.iter().take(self.by_key.len().saturating_sub(least)) {
            if bytes <= budget {
                break;
            }
            if !is_spared(kept) {
                bytes -= kept.bytes;
                keys.push(key.clone());
            }
        }
        self.bytes = bytes;
        keys.iter().filter_map(|key| self.by_key.remove(key)).collect()
    }
}

pub struct Cache {
    memory: Arc<Memory>,
    items: Mutex<Items>,
    budget: usize,
    /// For batches, which live dispatch needs, and apart from them for past plans.
    loads: [Arc<Semaphore>; 2],
}

impl Cache {
    pub fn new(budget: usize, workers: usize, memory: Arc<Memory>) -> Self {
        Self {
            memory,
            items: Mutex::default(),
            budget,
            loads: [(); 2].map(|()| Arc::new(Semaphore::new(workers + 1))),
        }
    }

    pub fn keep_batch(&self, cell: &str, number: BatchNumber, batch: Arc<Batch>) {
        self.insert(Key::Batch(cell.into(), number, Revision(0)), Item::Batch(batch));
    }

    pub fn keep_plan(&self, cell: &str, plan: Arc<Plan>) {
        self.insert(Key::Plan(cell.into(), plan.summary.revision, Part::Whole), Item::Plan(plan));
    }

    /// Waits for room in the daemon's memory, and gives up cached items for it.
    pub async fn make_room(&self, bytes: usize) -> Option<Room> {
        let room = self.memory.room(bytes).await?;
        let _evicted = self.items().trim(self.memory.spare(), |_| false, 0);
        Some(room)
    }

    pub(super) fn want(&self, key: &Key) {
        if let Some(kept) = self.items().by_key.get_mut(key) {
            kept.wanted_until = Some(Instant::now() + LATEST_PLAN_GRACE);
        }
    }

    fn items(&self) -> MutexGuard<'_, Items> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, key: &Key) -> Option<Item> {
        self.items().by_key.to_back(key).map(|kept| kept.item.clone())
    }

    fn insert(&self, key: Key, item: Item) {
        let bytes = match &item {
            Item::Batch(batch) => batch.memory_bytes(),
            Item::Plan(plan) => plan.memory_bytes(),
        };
        let (now, spare, mut items) = (Instant::now(), self.memory.spare(), self.items());
        let replaced = items.by_key.insert(key, Kept { item, bytes, wanted_until: None });
        items.bytes = items.bytes + bytes - replaced.as_ref().map_or(0, |kept| kept.bytes);
        // A replay needs a plan and its batch at once, however large they are.
        let _unwanted = items.trim(self.budget, |kept| kept.wanted_until > Some(now), 2);
        let _unaffordable = items.trim(spare, |_| false, 2);
        drop(items);
    }

    /// A load has a task of its own, so that a caller who gives up neither wastes it nor frees its
    /// place while it still runs.
    pub(super) async fn get_or_load(
        self: &Arc<Self>,
        store: &Arc<Store>,
        key: Key,
    ) -> Result<Item> {
        if let Some(item) = self.get(&key) {
            return Ok(item);
        }
        let permit =
            self.loads[usize::from(matches!(key, Key::Plan(..)))].clone().acquire_owned().await;
        if let Some(item) = self.get(&key) {
            return Ok(item);
        }
        let (cache, store, wanted) = (self.clone(), store.clone(), key.clone());
        let load = async move {
            let item = match &key {
                Key::Batch(cell, number, edition) => {
                    store.batch(cell, *number, *edition).await.map(Arc::new).map(Item::Batch)
                }
                Key::Plan(cell, revision, part) => {
                    let plan = async {
                        let packed = store.packed_plan(cell, *revision, *part).await?;
                        let _room = cache.make_room(packed.unpacking_bytes()).await;
                        packed.unpack().await
                    };
                    plan.await.map(Arc::new).map(Item::Plan)
                }
            };
            item.iter().for_each(|item| cache.insert(key.clone(), item.clone()));
            cache.items().loading.remove(&key);
            drop(permit);
            item
        };
        let start = || {
            tokio::spawn(load)
                .map(|task| task.unwrap_or_else(|_| Err(shutting_down())))
                .boxed()
                .shared()
        };
        let loading = self.items().loading.entry(wanted).or_insert_with(start).clone();
        loading.await
    }
}
