//! Getting a cell's batches and plans, from its view or through the cache.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::cache::{Item, Key};

use super::History;
use crate::cell::{Batch, BatchNumber, Cell, Change, Draft, JobRef, Plan, Revision};
use crate::engine::View;
use crate::error::{Reason, Result};
use crate::store::Part;

impl History {
    /// For its ids, which every edition shares. A batch of the latest plan comes as that has it.
    pub async fn any_edition(&self, view: &View, number: BatchNumber) -> Result<Arc<Batch>> {
        let edition = view.cell.plan.as_ref().map_or(Revision(0), |plan| plan.work.edition(number));
        self.batch(view.id(), number, edition).await
    }

    pub async fn batch(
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

    pub async fn part_of_plan(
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

    /// For one who goes through many plans, which would push all else out of the cache.
    pub(super) async fn plan_in_passing(
        &self,
        view: &View,
        revision: Revision,
    ) -> Result<Arc<Plan>> {
        if revision == view.cell.position.revision {
            return self.plan(view, revision).await;
        }
        if let Some(Item::Plan(plan)) =
            self.cache.get(&Key::Plan(view.id().into(), revision, Part::Whole))
        {
            return Ok(plan);
        }
        let packed = self.store.packed_plan(view.id(), revision, Part::Whole).await?;
        let _room = self.cache.make_room(packed.unpacking_bytes()).await;
        packed.unpack().await.map(Arc::new)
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
    pub async fn with_whole_plan(&self, cell: &Cell) -> Result<Cell> {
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
        let routed = Arc::new(self.routed_batches(&cell.settings.id, &plan).await?);
        Ok(Cell { plan: Some(plan), routed, ..cell.clone() })
    }

    /// Those of the plan's batches that have routes or releases, as it has them.
    pub(super) async fn routed_batches(
        &self,
        cell: &str,
        plan: &Plan,
    ) -> Result<BTreeMap<BatchNumber, Arc<Batch>>> {
        let mut routed = BTreeMap::new();
        for member in plan.work.members.iter().filter(|member| member.is_routed) {
            routed.insert(member.batch, self.batch(cell, member.batch, member.edition).await?);
        }
        Ok(routed)
    }

    /// Gives the facts of a change that is yet to be stored their jobs' ids.
    pub async fn name_facts(
        &self,
        Change { next, accepted, editions, facts, .. }: &mut Change,
    ) -> Result<()> {
        let mut names = self.names(&next.settings.id);
        for fact in facts {
            let (number, edition) =
                (fact.job.batch, next.plan.as_ref().map(|plan| plan.work.edition(fact.job.batch)));
            let new = accepted.iter().find(|new| new.number == number).map(|new| &new.batch);
            match new.or(editions.get(&number)).or(next.routed.get(&number)) {
                Some(batch) => fact.name(batch),
                None => fact.name(names.in_edition(edition.unwrap_or_default(), fact.job).await?),
            }
        }
        Ok(())
    }

    pub fn names<'a>(&'a self, cell: &'a str) -> Names<'a> {
        Names { history: self, cell, batches: HashMap::default() }
    }
}

/// The batches that one answer draws its names from.
pub struct Names<'a> {
    history: &'a History,
    cell: &'a str,
    batches: HashMap<(BatchNumber, Revision), Arc<Batch>>,
}

impl Names<'_> {
    /// For a batch that is not stored.
    fn add(&mut self, number: BatchNumber, edition: Revision, batch: Arc<Batch>) {
        self.batches.insert((number, edition), batch);
    }

    pub async fn name(&mut self, draft: &mut Draft) -> Result<()> {
        for (&number, batch) in &draft.change.editions {
            self.add(number, draft.plan.summary.revision, batch.clone());
        }
        for accepted in &draft.change.accepted {
            self.add(accepted.number, Revision(0), accepted.batch.clone());
        }
        for batch in draft.batches_to_name() {
            let jobs = self.of(&draft.plan, JobRef { batch, index: 0 }).await?;
            draft.name(batch, jobs);
        }
        Ok(())
    }

    /// The job's batch as the plan has it.
    pub async fn of(&mut self, plan: &Plan, job: JobRef) -> Result<&Arc<Batch>> {
        self.in_edition(plan.work.edition(job.batch), job).await
    }

    /// The job's batch, which is sure to have a job at that index.
    pub async fn in_edition(&mut self, edition: Revision, job: JobRef) -> Result<&Arc<Batch>> {
        use std::collections::hash_map::Entry;
        let batch = match self.batches.entry((job.batch, edition)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                unknown.insert(self.history.batch(self.cell, job.batch, edition).await?)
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
