//! What a cell knows of the ids on an order list, without reading more of its past than that takes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::History;
use super::lookup::{Found, Ids, matches};
use crate::cell::{Batch, BatchNumber, Ending, Fate, JobRef, Known};
use crate::engine::View;
use crate::error::Result;
use crate::store::Fingerprints;

impl History {
    /// As [`Self::known_jobs`], for those of the ids that it has any job for.
    pub async fn known_ids(
        &self,
        view: &View,
        ids: &BTreeSet<&str>,
    ) -> Result<BTreeMap<String, Vec<Known>>> {
        let mut by_id = BTreeMap::<_, Vec<_>>::new();
        if !ids.is_empty() {
            let ids = Arc::new(Batch::of_ids(ids));
            for known in self.known_jobs(view, &ids).await? {
                by_id.entry(ids.job_id(known.listed).into()).or_default().push(known);
            }
        }
        Ok(by_id)
    }

    /// Sorted. For each id it has every job that may be open, and the latest job that was neither
    /// cancelled nor scrapped. If there is no such job, it has one that was, if there is that.
    pub async fn known_jobs(&self, view: &View, list: &Arc<Batch>) -> Result<Vec<Known>> {
        let (ids, same) = (Ids::OfBatch(list.clone()), list.clone());
        let prepare = move || {
            Ok((
                Arc::new(ids.wanted()),
                Vec::from_iter(same.ids().map(Fingerprints::of_id).zip(0..)),
            ))
        };
        let (wanted, mut unsettled): (_, Vec<(u32, u32)>) =
            self.pool.run(list.work().len(), prepare).await?;
        let mut known = Vec::new();
        for (number, is_indexed) in
            self.store.batches_with_any_of(view.id(), list, view.cell.position.last_batch).await?
        {
            let may_be_open = view.cell.is_queued(number)
                || view.cell.plan.as_ref().is_some_and(|plan| plan.member(number).is_some());
            if !may_be_open
                && (unsettled.is_empty()
                    || !(is_indexed || self.may_have_any(view, number, &unsettled).await?))
            {
                continue;
            }
            let (batch, wanted) = (self.any_edition(view, number).await?, wanted.clone());
            let size = batch.work().len() / 4;
            let found =
                self.pool.run(size, move || Ok(matches(number, &batch, &wanted).collect())).await?;
            let found = self.with_endings(view, found).await?;
            let settled: BTreeSet<_> =
                found.iter().filter(|it| !it.has_ended).map(|it| it.listed).collect();
            unsettled.retain(|(_, listed)| !settled.contains(listed));
            known.extend(found);
        }
        known.sort_unstable();
        // What an earlier list found finished counts only once the job itself is pruned. No batch has
        // the number 0, so these stand for no stored job.
        let mut remembered = self.store.listed_finished_jobs(view.id(), list).await?;
        remembered.retain(|(listed, batch_id)| {
            let same_id = known[known.partition_point(|it| it.listed < *listed)..].iter();
            same_id.take_while(|it| it.listed == *listed).all(|it| it.batch_id != *batch_id)
        });
        let job = JobRef { batch: BatchNumber(0), index: 0 };
        known.extend(remembered.into_iter().map(|(listed, batch_id)| Known {
            listed,
            job,
            batch_id,
            has_ended: false,
        }));
        known.sort_unstable();
        Ok(known)
    }

    /// `ids` are fingerprints, each with its position on the list.
    async fn may_have_any(
        &self,
        view: &View,
        batch: BatchNumber,
        ids: &[(u32, u32)],
    ) -> Result<bool> {
        let Some(fingerprints) = self.store.fingerprints(view.id(), batch).await? else {
            return Ok(true);
        };
        let ids: Vec<_> = ids.iter().map(|&(fingerprint, _)| fingerprint).collect();
        self.pool
            .run(ids.len() / 4, move || Ok(ids.into_iter().any(|id| fingerprints.contains(id))))
            .await
    }

    /// The jobs are of one batch, and in order. Its plan is read only if some of its jobs have ended
    /// and some have not.
    async fn with_endings(&self, view: &View, found: Vec<Found>) -> Result<Vec<Known>> {
        let Some((first, last)) = found.first().zip(found.last()) else { return Ok(Vec::new()) };
        let span = first.job.index..last.job.index + 1;
        let batch = view.batch(self.store.batch_record(view.id(), first.job.batch).await?)?;
        let ended = batch.progress.cancelled.saturating_add(batch.progress.scrapped);
        let standings = match (1..batch.record.job_count).contains(&ended) {
            true => self.standings(view, &batch.record, span.clone()).await?,
            false => Vec::new(),
        };
        let known = |Found { listed, job, .. }| {
            let standing = standings.get((job.index - span.start) as usize);
            let has_ended = standing.map_or(ended > 0, |it| {
                matches!(it.fate, Fate::Ended(Ending::Cancelled | Ending::Scrapped))
            });
            Known { listed, job, batch_id: batch.record.id.clone(), has_ended }
        };
        Ok(found.into_iter().map(known).collect())
    }
}
