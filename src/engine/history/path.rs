//! A job's operations across the machines: from its facts where it has them, and otherwise from the
//! revisions that sent them.

use std::sync::Arc;

use super::{History, JobView, Placed, Release};
use crate::cell::{
    Cause, Fact, FactKind, JobRef, Outcome, Plan, Revision, Sequences, Summary, Time,
};
use crate::engine::{View, Window};
use crate::error::Result;
use crate::store::{Part, ReportRecord};

const SUMMARIES_AT_ONCE: usize = 1000;
/// A job in the short form may have millions.
pub const LONGEST_PATH: usize = 200;

impl History {
    /// In order, with the attempts that came back: as it is now, or as the `past` revision had it. It
    /// goes back at least to operation `first`, as far as retention allows.
    pub async fn path(
        &self,
        view: &View,
        job: &JobView,
        past: Option<Revision>,
        first: u32,
    ) -> Result<Vec<Placed>> {
        let revision = past.map_or(job.standing.revision, |past| past.min(job.standing.revision));
        let facts = self.facts_of(view, job, 2 * LONGEST_PATH).await?;
        let mut recorded = Self::recorded_attempts(job, &facts);
        let unsent =
            facts.iter().filter(|it| it.kind == FactKind::Done && !it.attempt.is_event()).count()
                as u32;
        let has_left_the_plan =
            revision == job.standing.revision && revision < view.cell.position.revision;
        let is_pruned = self.stored_summary(view, revision).await?.is_none();
        if is_pruned
            || (has_left_the_plan
                && !facts.is_empty()
                && accounts_for(&recorded, job.standing.released.saturating_sub(unsent)))
        {
            return Ok(recorded);
        }
        let plan = self.plan(view, revision).await?;
        let Some(entry) = plan.entry_of(job.job) else { return Ok(Vec::new()) };
        let released = plan.work.entries[entry].released;
        recorded.retain(|it| it.release.sequence() <= Some(plan.summary.heads_before[it.machine]));
        let mut path =
            match plan.work.is_flow && accounts_for(&recorded, released.saturating_sub(unsent)) {
                true => recorded,
                false => self.logged_attempts(view, job, &plan.summary, released, first).await?,
            };
        path.extend(self.operations_of(view, &plan, job.job, None).await?);
        Ok(path)
    }

    fn recorded_attempts(job: &JobView, facts: &[Fact]) -> Vec<Placed> {
        let mut attempts = Vec::<Placed>::new();
        for fact in facts.iter().filter(|fact| fact.attempt.is_event()) {
            let Fact { kind, operation, attempt, time, .. } = fact.clone();
            match (ReportRecord::of(fact), attempts.last_mut()) {
                (Some(report), Some(sent)) if matches!(sent.release, Release::Released(_)) => {
                    let is_taken_back = facts.iter().any(|it| it.corrects == Some(fact.number));
                    sent.release = Release::Reported(
                        attempt.sequence,
                        Some(ReportRecord { is_taken_back, ..report }),
                    )
                }
                _ if kind == FactKind::Sent => attempts.push(Placed {
                    batch: job.batch.clone(),
                    job: job.job,
                    number: operation,
                    machine: attempt.machine,
                    slots: attempt.slots,
                    changeover: 0,
                    times: None,
                    release: Release::Released(attempt.sequence),
                    released_at: Some(time),
                }),
                _ => {}
            }
        }
        attempts
    }

    /// What the revisions before `later` sent of a job that had `released` operations behind it then.
    async fn logged_attempts(
        &self,
        view: &View,
        job: &JobView,
        later: &Summary,
        released: u32,
        first: u32,
    ) -> Result<Vec<Placed>> {
        let first_revision =
            self.store.batch_record(view.id(), job.job.batch).await?.first_revision;
        let (mut earlier, ids) = (
            vec![later.clone()],
            (job.batch.id.clone(), job.batch.job_id(job.job.index).to_owned()),
        );
        while let Some(last) = earlier
            .last()
            .filter(|it| Some(it.revision) > first_revision && (first == 1 || released >= first))
        {
            let limit = SUMMARIES_AT_ONCE
                .min((last.revision - first_revision.unwrap_or_default()) as usize);
            let window = Window {
                newest_first: true,
                after: Some((Time(0), last.revision.0)),
                limit,
                ..Window::default()
            };
            match self.summaries(view, window).await? {
                pruned if pruned.is_empty() => break,
                more => earlier.extend(more),
            }
        }
        // Each retry is one more attempt to find. Version 0.1.0 did not say whose a retry was.
        let may_be_its_retry = |it: &&Summary| {
            it.cause == Cause::Retry && it.causes.jobs.iter().all(|other| *other == ids)
        };
        let retries = earlier.iter().filter(may_be_its_retry).count();
        let (wanted, mut path) =
            ((released.saturating_sub(first - 1) as usize + retries).min(LONGEST_PATH), Vec::new());
        for pair in earlier.windows(2).filter(|pair| pair[0].heads_before != pair[1].heads_before) {
            if path.len() >= wanted {
                break;
            }
            let plan = self.part_of_plan(view, pair[1].revision, Part::Released).await?;
            path.splice(
                ..0,
                self.operations_of(view, &plan, job.job, Some(pair[0].heads_before.clone()))
                    .await?,
            );
        }
        Ok(path)
    }

    /// With `heads`, only those that the plan sent up to there.
    async fn operations_of(
        &self,
        view: &View,
        plan: &Arc<Plan>,
        job: JobRef,
        heads: Option<Sequences>,
    ) -> Result<Vec<Placed>> {
        let (Some(entry), searched) = (plan.entry_of(job), plan.clone()) else {
            return Ok(Vec::new());
        };
        let find = move || {
            let mut found = Vec::new();
            for machine in searched.places() {
                let end = heads
                    .as_ref()
                    .map_or(usize::MAX, |heads| searched.released_count(machine, heads));
                let own = searched
                    .lane(machine)
                    .range(0..end)
                    .enumerate()
                    .filter(|(_, it)| it.entry as usize == entry);
                found.extend(own.take(LONGEST_PATH).map(|(position, it)| (machine, position, it)));
            }
            found.sort_by_key(|(.., operation)| operation.number);
            found.truncate(LONGEST_PATH);
            Ok(found)
        };
        let found = self.pool.run(plan.summary.operation_count as usize / 16, find).await?;
        if found.is_empty() { Ok(Vec::new()) } else { self.place(view, plan, found).await }
    }
}

/// Whether these attempts are all of the `released` operations that went out and were not put back.
fn accounts_for(attempts: &[Placed], released: u32) -> bool {
    let is_retry = |it: &&Placed| {
        matches!(
            it.release,
            Release::Reported(
                _,
                Some(ReportRecord { outcome: Outcome::Retry | Outcome::SetAside, .. })
            )
        )
    };
    attempts.len() >= LONGEST_PATH
        || attempts.len() - attempts.iter().filter(is_retry).count() >= released as usize
}
