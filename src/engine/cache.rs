//! Decoded batches and past plans, shared by all readers within one memory budget.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use futures_util::future::{BoxFuture, FutureExt, Shared};
use hashlink::LinkedHashMap;
use tokio::sync::Semaphore;

use super::memory::{Memory, Room};
use super::{Engine, View, shutting_down};
use crate::cell::{Batch, BatchNumber, Cell, Draft, JobRef, Plan, Revision};
use crate::error::{Reason, Result};
use crate::store::{Part, Store};

/// A cell's latest plan may overfill the cache for so long after a read, or the subscribers of a few
/// large cells would take turns at decoding theirs.
const LATEST_PLAN_GRACE: Duration = Duration::from_secs(2);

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

    fn want(&self, key: &Key) {
        if let Some(kept) = self.items().by_key.get_mut(key) {
            kept.wanted_until = Some(Instant::now() + LATEST_PLAN_GRACE);
        }
    }

    fn items(&self) -> MutexGuard<'_, Items> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn get(&self, key: &Key) -> Option<Item> {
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
        let latest = view.cell.plan.as_ref().filter(|plan| plan.summary.revision == revision);
        if let Some(plan) = latest.filter(|plan| !plan.is_outline) {
            return Ok(plan.clone());
        }
        let key = Key::Plan(view.id().into(), revision, latest.map_or(part, |_| Part::Whole));
        let item = self.cache.get_or_load(&self.store, key.clone()).await?;
        if latest.is_some() {
            self.cache.want(&key);
        }
        match item {
            Item::Plan(plan) => Ok(plan),
            Item::Batch(_) => Err(Reason::Internal.because("the cache has a batch for a plan")),
        }
    }

    /// The view's cell, with its whole plan in place of an outline.
    pub async fn whole_cell(&self, view: &View) -> Result<Cell> {
        match view.cell.has_outline() {
            true => {
                self.with_plan(&view.cell, self.plan(view, view.cell.position.revision).await?)
                    .await
            }
            false => Ok(view.cell.clone()),
        }
    }

    /// The view with its whole plan, if that has open work. Only a faulted cell lacks that.
    pub(super) async fn with_open_work(&self, view: &View) -> Result<View> {
        let cell =
            if view.fault.is_some() { self.whole_cell(view).await? } else { view.cell.clone() };
        Ok(View { cell, fault: view.fault.clone() })
    }

    /// For a caller that has made room for the plan, and so must not wait for more.
    pub(super) async fn with_whole_plan(&self, cell: &Cell) -> Result<Cell> {
        let (id, revision) = (&cell.settings.id, cell.position.revision);
        if !cell.has_outline() {
            return Ok(cell.clone());
        }
        let plan = match self.cache.get(&Key::Plan(id.clone(), revision, Part::Whole)) {
            Some(Item::Plan(plan)) => plan,
            _ => Arc::new(self.store.plan(id, revision, Part::Whole).await?),
        };
        self.with_plan(cell, plan).await
    }

    async fn with_plan(&self, cell: &Cell, plan: Arc<Plan>) -> Result<Cell> {
        let mut routed = BTreeMap::new();
        for member in plan.backlog.members.iter().filter(|member| member.is_routed) {
            routed.insert(
                member.batch,
                self.batch(&cell.settings.id, member.batch, member.edition).await?,
            );
        }
        Ok(Cell { plan: Some(plan), routed: Arc::new(routed), ..cell.clone() })
    }

    pub async fn make_room(&self, bytes: usize) -> Option<Room> {
        self.cache.make_room(bytes).await
    }

    /// For work that is refused if it could never fit.
    pub async fn require_room(&self, bytes: usize, what: &str) -> Result<Option<Room>> {
        self.memory.require(bytes, what)?;
        Ok(self.make_room(bytes).await)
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
