//! Decoded batches and past plans, shared by all readers within one memory budget.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use futures_util::future::{BoxFuture, FutureExt, Shared};
use hashlink::LinkedHashMap;
use tokio::sync::Semaphore;

use super::{Engine, View, shutting_down};
use crate::cell::{Batch, BatchNumber, Draft, JobRef, Plan, Revision};
use crate::error::{Reason, Result};
use crate::store::{Part, Store};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    /// With its edition.
    Batch(String, BatchNumber, Revision),
    Plan(String, Revision, Part),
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
    /// Many readers of one large plan share one decoding of it.
    loading: HashMap<Key, Shared<BoxFuture<'static, Result<Item>>>>,
}

pub struct Cache {
    items: Mutex<Items>,
    budget: usize,
    /// For batches, which live dispatch needs, and apart from them for past plans.
    loads: [Arc<Semaphore>; 2],
}

impl Cache {
    pub fn new(budget: usize, workers: usize) -> Self {
        Self {
            items: Mutex::default(),
            budget,
            loads: [(); 2].map(|()| Arc::new(Semaphore::new(workers + 1))),
        }
    }

    pub fn keep_batch(&self, cell: &str, number: BatchNumber, batch: Arc<Batch>) {
        self.insert(Key::Batch(cell.into(), number, Revision(0)), Item::Batch(batch));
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

    /// A load has a task of its own, so that a caller who gives up neither wastes it nor frees its
    /// place while it still runs.
    async fn get_or_load(self: &Arc<Self>, store: &Arc<Store>, key: Key) -> Result<Item> {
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
                    store.plan(cell, *revision, *part).await.map(Arc::new).map(Item::Plan)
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

impl Engine {
    /// For its ids, which every edition shares. A batch of the latest plan comes as that has it.
    pub(super) async fn any_edition(&self, view: &View, number: BatchNumber) -> Result<Arc<Batch>> {
        let edition =
            view.cell.plan.as_ref().map_or(Revision(0), |plan| plan.backlog.edition(number));
        self.batch(view.id(), number, edition).await
    }

    pub(super) async fn batch(
        &self,
        cell: &str,
        number: BatchNumber,
        edition: Revision,
    ) -> Result<Arc<Batch>> {
        match self.cache.get_or_load(&self.store, Key::Batch(cell.into(), number, edition)).await? {
            Item::Batch(batch) => Ok(batch),
            Item::Plan(_) => Err(Reason::Internal.because("the cache has a plan for a batch")),
        }
    }

    pub async fn plan(&self, view: &View, revision: Revision) -> Result<Arc<Plan>> {
        self.part_of_plan(view, revision, Part::Whole).await
    }

    pub(super) async fn part_of_plan(
        &self,
        view: &View,
        revision: Revision,
        part: Part,
    ) -> Result<Arc<Plan>> {
        if let Some(plan) = view.cell.plan.as_ref().filter(|plan| plan.summary.revision == revision)
        {
            return Ok(plan.clone());
        }
        match self
            .cache
            .get_or_load(&self.store, Key::Plan(view.id().into(), revision, part))
            .await?
        {
            Item::Plan(plan) => Ok(plan),
            Item::Batch(_) => Err(Reason::Internal.because("the cache has a batch for a plan")),
        }
    }

    pub fn names<'a>(&'a self, cell: &'a str) -> Names<'a> {
        Names { engine: self, cell, batches: HashMap::default() }
    }
}

/// The batches that one answer draws its names from.
pub struct Names<'a> {
    engine: &'a Engine,
    cell: &'a str,
    batches: HashMap<(BatchNumber, Revision), Arc<Batch>>,
}

impl Names<'_> {
    /// For a batch that is not stored.
    pub(super) fn add(&mut self, number: BatchNumber, edition: Revision, batch: Arc<Batch>) {
        self.batches.insert((number, edition), batch);
    }

    pub(super) async fn name(&mut self, draft: &mut Draft) -> Result<()> {
        for (&number, batch) in &draft.effects.editions {
            self.add(number, draft.plan.summary.revision, batch.clone());
        }
        if let Some((member, added)) =
            draft.plan.backlog.members.last().zip(draft.effects.added.clone())
        {
            self.add(member.batch, Revision(0), added);
        }
        for batch in draft.batches_to_name() {
            let jobs = self.of(&draft.plan, JobRef { batch, index: 0 }).await?;
            draft.name(batch, jobs);
        }
        Ok(())
    }

    /// The job's batch as the plan has it.
    pub async fn of(&mut self, plan: &Plan, job: JobRef) -> Result<&Arc<Batch>> {
        self.in_edition(plan.backlog.edition(job.batch), job).await
    }

    /// The job's batch, which is sure to have a job at that index.
    pub async fn in_edition(&mut self, edition: Revision, job: JobRef) -> Result<&Arc<Batch>> {
        use std::collections::hash_map::Entry;
        let batch = match self.batches.entry((job.batch, edition)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                unknown.insert(self.engine.batch(self.cell, job.batch, edition).await?)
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
