//! Batches made of other batches' jobs. A batch itself never changes: a revision that changes a
//! job's route, release or attributes brings a new edition, and earlier revisions keep theirs.

use super::{Batch, Release, Routing};

/// What a job takes from a job of another batch.
#[derive(Clone, Copy)]
pub struct Rewrite {
    /// That job's index.
    pub from: u32,
    pub takes_release: bool,
    /// With the attributes.
    pub takes_route: bool,
}

impl Batch {
    /// The same jobs in the same places, some of them with parts of `other`'s jobs.
    pub fn edition(&self, other: &Self, rewrite: impl Fn(u32) -> Option<Rewrite>) -> Self {
        self.rebuilt(0..self.work().len() as u32, |index, mut routing| {
            let Some(Rewrite { from, takes_release, takes_route }) = rewrite(index) else {
                return (self, index, routing);
            };
            if takes_release {
                (routing.release, routing.is_held) = (other.release(from), false);
            }
            if !takes_route {
                return (self, index, routing);
            }
            routing.steps = other.route(from).to_vec();
            let names =
                routing.steps.iter().flat_map(|step| &step.alternatives).map(|it| &it.machine);
            let meanings = names.map(|name| (name.clone(), other.machines(from, name).to_vec()));
            routing.resolved =
                meanings.filter(|(name, now)| self.resolved().get(name) != Some(now)).collect();
            (other, from, routing)
        })
    }

    pub fn with_release(&self, job: u32, release: Option<Release>) -> Self {
        self.rebuilt(0..self.work().len() as u32, |index, routing| match index == job {
            true => (self, index, Routing { release, is_held: release.is_some(), ..routing }),
            false => (self, index, routing),
        })
    }

    /// Only these jobs, in this order.
    pub fn selection(&self, indices: &[u32]) -> Self {
        self.rebuilt(indices.iter().copied(), |index, routing| (self, index, routing))
    }

    pub fn sorted_by_id(&self) -> Self {
        let mut indices: Vec<_> = (0..self.work().len() as u32).collect();
        indices.sort_unstable_by_key(|&index| self.job_id(index));
        self.selection(&indices)
    }

    /// For each job and its routing, `source` gives the job to copy and the routing to give it.
    fn rebuilt<'a>(
        &self,
        indices: impl ExactSizeIterator<Item = u32>,
        source: impl Fn(u32, Routing) -> (&'a Self, u32, Routing),
    ) -> Self {
        let mut rebuilt = Self::with_capacity(self.id.clone(), indices.len());
        for index in indices {
            let (batch, index, routing) =
                source(index, self.routing(index).cloned().unwrap_or_default());
            rebuilt.push(
                batch.job_id(index),
                batch.work()[index as usize],
                batch.attributes(index),
            );
            rebuilt.route_last(routing);
        }
        rebuilt.set_resolved(self.resolved().clone());
        rebuilt
    }
}
