//! Batches made of other batches' jobs. A batch itself never changes: a revision that changes a
//! job brings a new edition, and earlier revisions keep theirs.

use std::collections::BTreeMap;

use super::{Batch, Due, Headway, Routing, Step, Work, rescale};

/// One job on its own, to be changed and put into an edition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Job {
    pub work: Work,
    /// Sorted by key.
    pub attributes: Vec<(String, String)>,
    /// It resolves every name in its steps.
    pub routing: Routing,
}

impl Job {
    /// Resolves the names that steps from `other` have brought, and forgets those that are gone.
    pub fn take_meanings(&mut self, other: &Self) {
        let Routing { steps, resolved, .. } = &mut self.routing;
        let meaning = |name: &String| {
            Some((name.clone(), resolved.get(name).or(other.routing.resolved.get(name))?.clone()))
        };
        *resolved = steps
            .iter()
            .flat_map(|step| &step.alternatives)
            .filter_map(|it| meaning(&it.machine))
            .collect();
    }

    pub fn operation_count(&self) -> u32 {
        if self.routing.steps.is_empty() {
            self.work.operation_count
        } else {
            self.routing.steps.len() as u32
        }
    }
}

impl Batch {
    pub fn job(&self, index: u32) -> Job {
        let mut routing = self.routing(index).cloned().unwrap_or_default();
        let names = routing.steps.iter().flat_map(|step| &step.alternatives).map(|it| &it.machine);
        routing.resolved =
            names.map(|name| (name.clone(), self.machines(index, name).to_vec())).collect();
        let attributes =
            self.attributes(index).map(|(key, value)| (key.into(), value.into())).collect();
        Job { work: self.work()[index as usize], attributes, routing }
    }

    /// The same ids in the same places, some of them for other jobs.
    pub fn edition(&self, changed: &BTreeMap<u32, Job>) -> Self {
        let mut edition = Self::with_capacity(self.id.clone(), self.work().len());
        for index in 0..self.work().len() as u32 {
            match changed.get(&index) {
                Some(job) => edition.push_job(self, index, job.clone()),
                None => edition.push_copy(self, index),
            }
        }
        edition.set_resolved(self.resolved().clone());
        edition
    }

    /// A batch of one job with this one's id and route, none of which is begun. Without a `quantity` it
    /// has as many pieces.
    pub fn one_more_like(&self, index: u32, quantity: Option<i64>, due: Due) -> Self {
        let mut job = self.job(index);
        let routing = &mut job.routing;
        let (mut steps, quantity) = (
            Vec::from_iter(routing.steps.iter().map(Step::unbegun)),
            quantity.or(routing.quantity),
        );
        rescale(&mut steps, routing.quantity, quantity);
        routing.keep_listing();
        let (listing, priority) = (routing.listing.take(), routing.priority);
        *routing = Routing {
            steps,
            quantity,
            listing,
            priority,
            listed_priority: routing.listed_priority,
            ..Routing::default()
        };
        job.work.due = due;
        self.selection(&[index]).edition(&[(0, job)].into())
    }

    /// Only these jobs, in this order.
    pub fn selection(&self, indices: &[u32]) -> Self {
        let mut selection = Self::with_capacity(self.id.clone(), indices.len());
        indices.iter().for_each(|&index| selection.push_copy(self, index));
        selection.set_resolved(self.resolved().clone());
        selection
    }

    pub fn sorted_by_id(&self) -> Self {
        let mut indices: Vec<_> = (0..self.work().len() as u32).collect();
        indices.sort_unstable_by_key(|&index| self.job_id(index));
        self.selection(&indices)
    }

    /// Only what is left to do, as jobs that have not begun.
    pub fn open_work(&self) -> Self {
        let mut open = Self::with_capacity(self.id.clone(), self.work().len());
        for index in (0..self.work().len() as u32).filter(|&index| self.open_step_count(index) > 0)
        {
            let mut job = self.job(index);
            let (done, pieces) =
                (job.routing.done_count() as usize, Vec::from_iter(job.routing.pieces()));
            for (step, pieces) in job.routing.steps.iter_mut().zip(pieces) {
                let whole = step.clone();
                step.alternatives
                    .iter_mut()
                    .for_each(|it| it.duration = whole.length_on(it, pieces));
                (step.quantity, step.headway) = (pieces.map(|it| it.left), Headway::default());
            }
            job.routing.steps.drain(..done);
            open.push_job(self, index, job);
        }
        open.set_resolved(self.resolved().clone());
        open
    }

    fn push_copy(&mut self, from: &Self, index: u32) {
        self.push(from.job_id(index), from.work()[index as usize], from.attributes(index));
        self.route_last(from.routing(index).cloned().unwrap_or_default());
    }

    /// Under the id that `from` has at `index`.
    fn push_job(&mut self, from: &Self, index: u32, mut job: Job) {
        let attributes = job.attributes.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        self.push(
            from.job_id(index),
            Work { operation_count: job.operation_count(), ..job.work },
            attributes,
        );
        job.routing.resolved.retain(|name, machines| from.resolved().get(name) != Some(machines));
        self.route_last(job.routing);
    }
}
