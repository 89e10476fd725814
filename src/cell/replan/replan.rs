//! Making the next revision. Drafting is slow and runs apart from the cell; adopting checks that the
//! cell has not moved on meanwhile.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use super::{Effects, Method, Trigger};
use crate::cell::{
    Accepted, Batch, BatchNumber, CAUSES_NAMED, Cause, Cell, Change, JobRef, Pacing, Plan,
    Position, Subject, Time,
};
use crate::error::Result;
use crate::solver::shop::steady::Aim;
use crate::solver::shop::{Effort, Options};

/// A search costs about as much for one operation as the exact scheduler does for so many.
const SEARCH_COST: usize = 1000;
/// No machine waits longer than this for a search, however slow or busy the computer is.
pub const LONGEST_HOLDING_SEARCH: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub struct Draft {
    pub plan: Plan,
    pub effects: Effects,
    /// The job that the proof is about.
    long_job: Option<JobRef>,
    based_on: Position,
}

/// A draft that must be made again, which [`Method::Fit`] does quickly from its plan.
#[derive(Debug)]
pub struct Missed {
    pub why: Miss,
    pub plan: Arc<Plan>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// Something was released, the clock stepped, or the event got another report.
    Overtaken,
    /// A clock cell can no longer start it on time.
    TooLate,
}

impl Cell {
    /// The replan that the cell needs of its own accord.
    pub fn trigger(&self, now: Time) -> Option<Trigger> {
        if !self.queue.is_empty() {
            return Some(Trigger::Queue);
        }
        let delay = || (self.is_delayed(now) || self.is_stalled(now)).then_some(Cause::Delay);
        self.position.outdated.or_else(delay).map(Trigger::Outdated)
    }

    /// Roughly how many items a draft would touch.
    pub fn replan_size(&self, now: Time) -> usize {
        self.open_operation_count() * if self.may_need_search(now) { SEARCH_COST } else { 1 }
            + self.plan.as_ref().map_or(0, |plan| plan.work.entries.len())
    }

    /// Whether machines are waiting for the cell's releases.
    pub fn is_live(&self) -> bool {
        self.settings.pacing != Pacing::Immediate && self.position.paused_since.is_none()
    }

    /// A live cell spends its whole effort only on new batches, which hold up no planned work.
    fn effort_for(&self, trigger: &Trigger) -> Duration {
        let holds_machines = self.position.outdated.is_some() || !matches!(trigger, Trigger::Queue);
        let slot = self.settings.hours.slot_micros.filter(|_| self.settings.pacing == Pacing::Flow);
        let slot = slot.map_or(Duration::MAX, |micros| Duration::from_micros(micros as u64));
        let most = slot.min(LONGEST_HOLDING_SEARCH / 2);
        self.settings.shop.effort().min(if self.is_live() && holds_machines {
            most
        } else {
            Duration::MAX
        })
    }

    pub fn is_long_search(&self, trigger: &Trigger, now: Time) -> bool {
        self.effort_for(trigger) > LONGEST_HOLDING_SEARCH && self.may_need_search(now)
    }

    /// `stop` ends a search early.
    pub fn method<'a>(&self, trigger: &'a Trigger, stop: Option<&'a AtomicBool>) -> Method<'a> {
        match trigger {
            Trigger::Proposal(proposal, _) => Method::Fit(proposal),
            _ => {
                let mut options = Options::new(Effort::Counted(self.effort_for(trigger)));
                options.stop = stop;
                Method::Search(options)
            }
        }
    }

    /// Solves all unreleased work, to start no sooner than `earliest`. `None` if an edit or a
    /// proposal needs no revision.
    pub fn draft(&self, trigger: &Trigger, now: Time, earliest: Time) -> Result<Option<Draft>> {
        self.draft_by(self.method(trigger, None), trigger, now, earliest)
    }

    pub fn draft_by(
        &self,
        method: Method,
        trigger: &Trigger,
        now: Time,
        earliest: Time,
    ) -> Result<Option<Draft>> {
        if let Trigger::Proposal(proposal, purpose) = trigger
            && !self.gains_from(proposal, *purpose, now)?
        {
            return Ok(None);
        }
        let Some(mut outset) = self.outset(trigger, now, earliest)? else { return Ok(None) };
        let is_same_date = outset.aim == Aim::Keep
            && matches!(trigger.cause(), Cause::DueChange | Cause::ReleaseChange);
        if is_same_date && self.settings.pacing == Pacing::Flow {
            return Ok(None);
        }
        if let Some(start) = self.undisturbed_slot_start(now).filter(|_| outset.aim == Aim::Keep) {
            outset = self.outset(trigger, now, start)?.unwrap_or(outset);
        }
        let solved = self.solve(&outset, method)?;
        // The rest of an exact plan may no longer be optimal, but that is no reason to move it for
        // an edit that changes nothing.
        if is_same_date && solved.moved > Some(0) {
            return Ok(None);
        }
        let (plan, long_job, effects) = self.assemble(outset, solved, trigger.cause(), now)?;
        if matches!(trigger, Trigger::Proposal(..)) && plan.summary.moved_count == Some(0) {
            return Ok(None);
        }
        Ok(Some(Draft { plan, effects, long_job, based_on: self.position.clone() }))
    }

    pub fn adopt(&self, draft: Draft, now: Time) -> Result<Change, Missed> {
        let Draft { plan, effects, based_on, .. } = draft;
        let plan = Arc::new(plan);
        let missed = |why| Missed { why, plan: plan.clone() };
        let basis = |at: &Position| (at.revision, at.heads.clone(), at.released_at);
        let is_number_taken =
            effects.added.is_some() && self.position.last_batch != based_on.last_batch;
        if basis(&self.position) != basis(&based_on) || is_number_taken {
            return Err(missed(Miss::Overtaken));
        }
        let mut change = match effects.report {
            Some(report) => {
                self.report(report, now).ok().flatten().ok_or(missed(Miss::Overtaken))?
            }
            None => self.unchanged(),
        };
        if let Some(batch) = effects.added {
            change.next.position.last_batch = self.position.last_batch + 1;
            change.accepted =
                Some(Accepted { number: change.next.position.last_batch, at: now, batch });
        }
        change.merged = effects.merged;
        let (next, summary, present) = (&mut change.next, &plan.summary, effects.present);
        next.queue.drain(..effects.merged_batches);
        next.position.revision = summary.revision;
        next.position.outdated = None;
        next.position.frontier = summary.first_slot;
        next.position.frontier_at = present.idle_since.or(summary.start).unwrap_or(now);
        next.position.busy_until = present.starts_at.unwrap_or(next.position.busy_until);
        next.routed = Arc::new(effects.routed);
        next.plan = Some(plan.clone());
        if next.is_delayed(now) {
            return Err(missed(Miss::TooLate));
        }
        change.departures = Some(effects.departures);
        Ok(change)
    }
}

impl Batch {
    /// What it adds to [`Cell::replan_size`].
    pub fn replan_size(&self) -> usize {
        self.operation_count() * if self.is_routed() { SEARCH_COST } else { 1 }
    }
}

/// The cell itself keeps no names of planned jobs, so a draft gets those of its summary afterwards.
impl Draft {
    pub fn batches_to_name(&self) -> BTreeSet<BatchNumber> {
        let jobs = self.effects.changed.iter().take(CAUSES_NAMED).chain(&self.long_job);
        jobs.map(|job| job.batch).collect()
    }

    pub fn name(&mut self, number: BatchNumber, batch: &Batch) {
        let summary = &mut self.plan.summary;
        let ids = |job: &JobRef| (batch.id.clone(), batch.job_id(job.index).to_owned());
        let long_job = self.long_job.filter(|job| job.batch == number);
        if let Some(((batch_id, job_id), proof)) =
            long_job.as_ref().map(ids).zip(summary.proof.as_mut())
        {
            proof.subject = Subject::LongJob { batch_id, job_id };
        }
        let changed = self.effects.changed.iter().take(CAUSES_NAMED);
        summary.causes.jobs.extend(changed.filter(|job| job.batch == number).map(ids));
        if self.effects.cancelled_batch == Some(number) {
            summary.causes.add_batch(&batch.id);
        }
    }
}
