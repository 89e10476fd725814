//! Batches made of other batches' jobs. A batch itself never changes: a revision that changes a
//! job's route, release or attributes brings a new edition, and earlier revisions keep theirs.

use super::{Batch, Release, Routing};

/// A job, as its batch and its index there.
type Source<'a> = (&'a Batch, u32);

impl Batch {
    /// The same jobs in the same places. Where `rewrite` answers, one takes its route and attributes
    /// from a job of this batch or of `other`, and gets that release. Names keep what they stood for.
    pub fn edition<'a>(
        &'a self,
        other: &Self,
        rewrite: impl Fn(u32) -> Option<(Source<'a>, Option<Release>)>,
    ) -> Self {
        let mut edition = Self::with_capacity(self.id.clone(), self.work().len());
        for index in 0..self.work().len() as u32 {
            let (source, release) = rewrite(index).unwrap_or(((self, index), self.release(index)));
            edition.push_copy(source, release);
        }
        let mut resolved = other.resolved().clone();
        resolved.extend(self.resolved().clone());
        edition.set_resolved(resolved);
        edition
    }

    pub fn with_release(&self, index: u32, release: Option<Release>) -> Self {
        self.edition(self, |other| (other == index).then_some(((self, index), release)))
    }

    /// Only these jobs, in this order.
    pub fn selection(&self, indices: &[u32]) -> Self {
        let mut selection = Self::with_capacity(self.id.clone(), indices.len());
        indices.iter().for_each(|&index| selection.push_copy((self, index), self.release(index)));
        selection.set_resolved(self.resolved().clone());
        selection
    }

    pub fn sorted_by_id(&self) -> Self {
        let mut indices: Vec<_> = (0..self.work().len() as u32).collect();
        indices.sort_unstable_by_key(|&index| self.job_id(index));
        self.selection(&indices)
    }

    fn push_copy(&mut self, (batch, index): Source, release: Option<Release>) {
        self.push(batch.job_id(index), batch.work()[index as usize], batch.attributes(index));
        self.route_last(Routing { steps: batch.route(index).to_vec(), release });
    }
}
