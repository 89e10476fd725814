//! The ids by which a batch's assemblies name their parts.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::{Batch, Due, Routing, Work};
use crate::error::{Error, Result, invalid, quoted};
use crate::solver::shop::parts_first;

/// Counting an id once for each step that names it.
pub const MAX_PARTS_PER_JOB: usize = 1000;
const IDS_IN_A_CYCLE: usize = 8;

impl Routing {
    /// Each with the number of the operation that waits for it, in the route's order.
    pub fn part_ids(&self) -> impl Iterator<Item = (u32, &str)> {
        let steps = (1..).zip(&self.steps);
        steps.flat_map(|(number, step)| step.after.iter().map(move |id| (number, id.as_str())))
    }
}

impl Batch {
    /// One that has nothing but these ids, to look them up.
    pub fn of_ids(ids: &BTreeSet<&str>) -> Self {
        let mut batch = Self::with_capacity(String::new(), ids.len());
        ids.iter().for_each(|id| batch.push(id, Work::routed(1, Due::Never), []));
        batch
    }

    pub fn indices_by_id(&self) -> HashMap<&str, u32> {
        self.ids().zip(0..).collect()
    }

    pub fn part_ids(&self, index: u32) -> impl Iterator<Item = (u32, &str)> {
        self.routing(index).into_iter().flat_map(Routing::part_ids)
    }

    pub fn all_part_ids(&self) -> BTreeSet<&str> {
        let routings = self.routings().iter().filter(|_| self.has_assemblies());
        routings.flat_map(|(_, routing)| routing.part_ids()).map(|(_, id)| id).collect()
    }

    /// Those that no job of its own has.
    pub fn foreign_part_ids(&self) -> BTreeSet<&str> {
        let mut ids = self.all_part_ids();
        self.ids().take_while(|_| self.has_assemblies()).for_each(|own| _ = ids.remove(own));
        ids
    }

    /// The jobs with a step still to do that waits for a cancelled job of the batch, or for another of these.
    pub fn assemblies_lacking_parts(&self) -> Result<BTreeSet<u32>> {
        let (order, indices) = self.assembly_order()?;
        let mut lacking = BTreeSet::new();
        for job in
            order.into_iter().map(|job| job as u32).filter(|&job| self.open_step_count(job) > 0)
        {
            let done = self.routing(job).map_or(0, Routing::done_count);
            let mut parts =
                self.part_ids(job).filter(|it| it.0 > done).filter_map(|(_, id)| indices.get(id));
            if parts.any(|part| {
                lacking.contains(part) || self.routing(*part).is_some_and(|it| it.is_cancelled)
            }) {
                lacking.insert(job);
            }
        }
        Ok(lacking)
    }

    /// The jobs with each after its parts, and their indices by id. Both are empty without assemblies.
    pub(super) fn assembly_order(&self) -> Result<(Vec<usize>, HashMap<&str, u32>)> {
        if !self.has_assemblies() {
            return Ok(Default::default());
        }
        let indices = self.indices_by_id();
        let parts = |job: usize| {
            self.part_ids(job as u32)
                .filter_map(|(_, id)| Some(*indices.get(id)? as usize))
                .collect()
        };
        let name = |jobs: Vec<usize>| cycle(jobs.iter().map(|&job| self.job_id(job as u32)));
        Ok((parts_first(self.work().len(), parts).map_err(name)?, indices))
    }
}

/// Each job waits for the next, and the last for the first.
pub fn cycle<'a>(ids: impl ExactSizeIterator<Item = &'a str>) -> Error {
    let more = ids.len().saturating_sub(IDS_IN_A_CYCLE);
    let mut names: Vec<_> = ids.take(IDS_IN_A_CYCLE).map(quoted).collect();
    let first = names.first().cloned().unwrap_or_default();
    names.extend((more > 0).then(|| format!("{more} more in turn")));
    let others: String =
        names.iter().skip(1).map(|name| format!("{name}, which waits for ")).collect();
    invalid("after", format!("the parts form a cycle: {first} waits for {others}{first}"))
}
