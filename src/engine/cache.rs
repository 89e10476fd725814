//! Decoded batches and past plans, shared by all readers within one memory budget.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use hashlink::LinkedHashMap;
use tokio::sync::Semaphore;

use super::{Engine, View};
use crate::cell::{Batch, BatchNumber, JobRef, Plan, Revision};
use crate::error::{Reason, Result};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Batch(String, BatchNumber),
    Plan(String, Revision),
}

#[derive(Clone)]
enum Item {
    Batch(Arc<Batch>),
    Plan(Arc<Plan>),
}

#[derive(Default)]
struct Items {
    /// Least recently used first.
    by_key: LinkedHashMap<Key, (Item, usize)>,
    bytes: usize,
}

pub struct Cache {
    items: Mutex<Items>,
    budget: usize,
    /// Many readers of one large plan should not each decode a copy.
    loads: Semaphore,
}

impl Cache {
    pub fn new(budget: usize, workers: usize) -> Self {
        Self { items: Mutex::default(), budget, loads: Semaphore::new(workers + 1) }
    }

    pub fn keep_batch(&self, cell: &str, number: BatchNumber, batch: Arc<Batch>) {
        self.insert(Key::Batch(cell.into(), number), Item::Batch(batch));
    }

    fn items(&self) -> MutexGuard<'_, Items> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get(&self, key: &Key) -> Option<Item> {
        self.items().by_key.to_back(key).map(|(item, _)| item.clone())
    }

    fn insert(&self, key: Key, item: Item) {
        let bytes = match &item {
            Item::Batch(batch) => batch.memory_bytes(),
            Item::Plan(plan) => plan.memory_bytes(),
        };
        let mut items = self.items();
        items.bytes += bytes;
        let mut evicted = Vec::from_iter(items.by_key.insert(key, (item, bytes)));
        items.bytes -= evicted.first().map_or(0, |(_, bytes)| *bytes);
        // A replay needs a plan and its batch at once, however large they are.
        while items.bytes > self.budget && items.by_key.len() > 2 {
            let Some((_, oldest)) = items.by_key.pop_front() else { break };
            items.bytes -= oldest.1;
            evicted.push(oldest);
        }
        // Freeing a large plan takes a while, so it happens outside the lock.
        drop(items);
    }

    async fn get_or_load(
        &self,
        key: Key,
        load: impl Future<Output = Result<Item>>,
    ) -> Result<Item> {
        if let Some(item) = self.get(&key) {
            return Ok(item);
        }
        let _permit = self.loads.acquire().await;
        if let Some(item) = self.get(&key) {
            return Ok(item);
        }
        let item = load.await?;
        self.insert(key, item.clone());
        Ok(item)
    }
}

impl Engine {
    pub async fn batch(&self, cell: &str, number: BatchNumber) -> Result<Arc<Batch>> {
        let load =
            async { Ok(Item::Batch(Arc::new(Box::pin(self.store.batch(cell, number)).await?))) };
        match self.cache.get_or_load(Key::Batch(cell.into(), number), load).await? {
            Item::Batch(batch) => Ok(batch),
            Item::Plan(_) => Err(Reason::Internal.because("the cache has a plan for a batch")),
        }
    }

    pub async fn plan(&self, view: &View, revision: Revision) -> Result<Arc<Plan>> {
        if let Some(plan) = view.cell.plan.as_ref().filter(|plan| plan.summary.revision == revision)
        {
            return Ok(plan.clone());
        }
        let load = async {
            Ok(Item::Plan(Arc::new(Box::pin(self.store.plan(view.id(), revision)).await?)))
        };
        match self.cache.get_or_load(Key::Plan(view.id().into(), revision), load).await? {
            Item::Plan(plan) => Ok(plan),
            Item::Batch(_) => Err(Reason::Internal.because("the cache has a batch for a plan")),
        }
    }

    pub fn names<'a>(&'a self, view: &'a View) -> Names<'a> {
        Names { engine: self, cell: view.id(), batches: HashMap::default() }
    }
}

/// The batches that one answer draws its names from.
pub struct Names<'a> {
    engine: &'a Engine,
    cell: &'a str,
    batches: HashMap<BatchNumber, Arc<Batch>>,
}

impl Names<'_> {
    /// For a batch that is not stored.
    pub(super) fn add(&mut self, number: BatchNumber, batch: Arc<Batch>) {
        self.batches.insert(number, batch);
    }

    /// The job's batch, which is sure to have a job at that index.
    pub async fn of(&mut self, job: JobRef) -> Result<&Arc<Batch>> {
        use std::collections::hash_map::Entry;
        let batch = match self.batches.entry(job.batch) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                unknown.insert(self.engine.batch(self.cell, job.batch).await?)
            }
        };
        if job.index as usize >= batch.work().len() {
            return Err(
                Reason::Damaged.because(format!("batch {:?} lacks a job of the plan", batch.id))
            );
        }
        Ok(batch)
    }
}
