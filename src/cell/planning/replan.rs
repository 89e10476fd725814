//! Making the next revision. Drafting is slow and runs apart from the cell; adopting checks that the
//! cell has not moved on meanwhile.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::restart::Present;
use super::{Backlog, Cause, Departures, Edit, Placement, Plan, ShopProblem, Subject, Summary};
use crate::cell::{
    Batch, BatchNumber, Cell, Change, JobRef, Machine, Outcome, Pacing, Position, Report, Slot,
    Time,
};
use crate::error::{Error, Reason, Result};
use crate::solver::{self, shop};

/// A search costs about as much for one operation as the exact scheduler does for so many.
const SEARCH_COST: usize = 1000;

#[derive(Clone, Debug)]
pub enum Trigger {
    Queue,
    Outdated(Cause),
    Edit(Edit),
}

#[derive(Debug)]
pub struct Draft {
    pub plan: Plan,
    pub departures: Arc<Departures>,
    /// The job that the proof names. It has no name until [`Draft::name_long_job`].
    pub long_job: Option<JobRef>,
    pub dropped: Dropped,
    based_on: Position,
    routed: BTreeMap<BatchNumber, Arc<Batch>>,
    present: Present,
    merged_batches: usize,
    report: Option<Report>,
}

/// The unreleased work that an edit removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub jobs: usize,
    pub operations: usize,
}

/// Why a draft must be made again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// A slot was released, the clock stepped, or the event got another report.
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
            + self.plan.as_ref().map_or(0, |plan| plan.backlog.entries.len())
    }

    /// Solves all unreleased work, to start no sooner than `earliest`. `None` if an edit changes
    /// nothing: its jobs have nothing to drop, or its event is already reported.
    pub fn draft(&self, trigger: &Trigger, now: Time, earliest: Time) -> Result<Option<Draft>> {
        let (mut reported, mut report) = (None, None);
        if let Trigger::Edit(Edit::Report(edit)) = trigger {
            let Some(change) = self.report(*edit, now)? else { return Ok(None) };
            (reported, report) = (Some(change.next), Some(*edit));
        }
        let restart = reported.as_ref().unwrap_or(self).restart(earliest);

        let (mut backlog, departures) = self.carry_over(&restart);
        let mut routed = BTreeMap::clone(&self.routed);
        routed.retain(|batch, _| {
            backlog.members.binary_search_by_key(batch, |member| member.batch).is_ok()
        });
        let (mut merged_batches, mut dropped) = (0, Dropped::default());
        match trigger {
            Trigger::Queue => {
                let immediate = self.settings.pacing == Pacing::Immediate;
                for accepted in self.queue.iter().take(if immediate { 1 } else { usize::MAX }) {
                    backlog.add(accepted, restart.present.slot);
                    if accepted.batch.is_routed() {
                        routed.insert(accepted.number, accepted.batch.clone());
                    }
                    merged_batches += 1;
                }
            }
            Trigger::Edit(edit) => {
                let (jobs, operations) = backlog.size();
                if !backlog.apply(edit)? {
                    return Ok(None);
                }
                let left = backlog.size();
                dropped.jobs = jobs.saturating_sub(left.0);
                dropped.operations = operations.saturating_sub(left.1);
            }
            Trigger::Outdated(_) => {}
        }
        backlog.settle_due_slots(restart.present.slot);

        let (plan, long_job) =
            self.solve(backlog, &routed, restart.present.slot, trigger.cause(), now)?;
        Ok(Some(Draft {
            plan,
            departures: Arc::new(departures),
            long_job,
            dropped,
            based_on: self.position.clone(),
            routed,
            present: restart.present,
            merged_batches,
            report,
        }))
    }

    pub fn adopt(&self, draft: Draft, now: Time) -> Result<Change, Miss> {
        let basis = |at: &Position| (at.revision, at.frontier, at.released_at);
        if basis(&self.position) != basis(&draft.based_on) {
            return Err(Miss::Overtaken);
        }
        let mut change = match draft.report {
            Some(report) => self.report(report, now).ok().flatten().ok_or(Miss::Overtaken)?,
            None => self.unchanged(),
        };
        let next = &mut change.next;
        next.queue.drain(..draft.merged_batches);
        next.position.revision = draft.plan.summary.revision;
        next.position.outdated = None;
        next.position.frontier = draft.plan.summary.first_slot;
        next.position.frontier_at =
            draft.present.idle_since.or(draft.plan.summary.start).unwrap_or(now);
        next.position.busy_until = draft.present.starts_at.unwrap_or(next.position.busy_until);
        next.routed = Arc::new(draft.routed);
        next.plan = Some(Arc::new(draft.plan));
        if next.is_delayed(now) {
            return Err(Miss::TooLate);
        }
        change.departures = Some(draft.departures);
        Ok(change)
    }

    fn solve(
        &self,
        backlog: Backlog,
        routed: &BTreeMap<BatchNumber, Arc<Batch>>,
        first_slot: Slot,
        cause: Cause,
        now: Time,
    ) -> Result<(Plan, Option<JobRef>)> {
        let timeline = backlog.timeline.as_ref();
        let mut problem =
            ShopProblem::new(&self.settings.shop, &backlog.off_hours, timeline, &backlog.machines);
        let open = backlog.pose(&mut problem, routed, first_slot);
        let options = shop::Options::new(shop::Effort::Counted(self.settings.shop.effort()));
        let schedule = problem.solve(&options).map_err(bug)?;
        let (figures, proof) = (schedule.figures(), problem.proof_of(&schedule));
        drop(problem);
        let summary = Summary {
            revision: self.position.revision + 1,
            cause,
            created: now,
            first_slot,
            heads_before: self.position.heads.clone(),
            job_count: open.len() as u32,
            operation_count: backlog.size().1 as u32,
            makespan: figures.makespan,
            max_lateness: figures.max_lateness,
            total_tardiness: Some(figures.total_tardiness),
            slot_micros: self.settings.hours.slot_micros,
            late_job_count: figures.late_job_count as u32,
            proof,
            start: timeline.map(|timeline| timeline.start),
            end: timeline
                .filter(|_| figures.makespan > 0)
                .map(|line| line.ruler().slot_end(figures.makespan - 1)),
        };
        let long_job = match schedule.proof().map(|proof| &proof.witness) {
            Some(&shop::Witness::LongJob { job }) => Some(backlog.entries[open[job] as usize].job),
            _ => None,
        };
        let all_open = open.len() == backlog.entries.len();
        let entry = |job: usize| if all_open { job as u32 } else { open[job] };
        let machine = |index: usize| Machine(index as u16);
        let plan = match schedule.as_exact() {
            Some((exact, machines)) => {
                let entry_at =
                    |side: usize, slot| exact.job_at(solver::Machine::BOTH[side], slot).map(entry);
                Plan::assemble(
                    summary,
                    backlog,
                    Placement::in_grid(exact.makespan(), machines.map(machine), entry_at),
                )
            }
            None => {
                let placements = schedule.operations().map(|operation| Placement {
                    machine: machine(operation.machine),
                    entry: entry(operation.job),
                    slots: operation.start..operation.end,
                    changeover: operation.changeover,
                });
                Plan::assemble(summary, backlog, placements)
            }
        };
        Ok((plan.ok_or_else(|| bug("the schedule does not fit its jobs"))?, long_job))
    }
}

impl Backlog {
    /// The jobs and operations to plan.
    fn size(&self) -> (usize, usize) {
        let open = self.entries.iter().filter(|entry| entry.remaining > 0);
        open.fold((0, 0), |(jobs, operations), entry| {
            (jobs + 1, operations + entry.remaining as usize)
        })
    }

    /// Adds the entries with operations left to the problem, and gives their positions.
    fn pose(
        &self,
        problem: &mut ShopProblem,
        routed: &BTreeMap<BatchNumber, Arc<Batch>>,
        first_slot: Slot,
    ) -> Vec<u32> {
        let mut open = Vec::with_capacity(self.entries.len());
        for member in &self.members {
            let batch = routed.get(&member.batch).map(Arc::as_ref);
            for position in
                member.entries.clone().filter(|&position| self.entries[position].remaining > 0)
            {
                let entry = &self.entries[position];
                let ready = match batch {
                    Some(batch) if entry.released == 0 => {
                        problem.release_slot(batch, entry.job.index, member.origin - first_slot)
                    }
                    _ => 0,
                };
                problem.push(batch, entry, ready.max(self.held_until(position)), first_slot);
                open.push(position as u32);
            }
        }
        open
    }
}

impl Batch {
    /// What it adds to [`Cell::replan_size`].
    pub fn replan_size(&self) -> usize {
        self.operation_count() * if self.is_routed() { SEARCH_COST } else { 1 }
    }
}

impl Draft {
    /// `batch` is the batch of [`Draft::long_job`]. The cell itself keeps no names of planned jobs.
    pub fn name_long_job(&mut self, batch: &Batch) {
        if let (Some(job), Some(proof)) = (self.long_job, &mut self.plan.summary.proof) {
            let (batch_id, job_id) = (batch.id.clone(), batch.job_id(job.index).into());
            proof.subject = Subject::LongJob { batch_id, job_id };
        }
    }
}

impl Trigger {
    fn cause(&self) -> Cause {
        match self {
            Self::Queue => Cause::Batch,
            Self::Outdated(cause) => *cause,
            Self::Edit(Edit::Cancel { .. }) => Cause::Cancel,
            Self::Edit(Edit::Due { .. }) => Cause::DueChange,
            Self::Edit(Edit::Report(Report { outcome: Outcome::Scrap, .. })) => Cause::Scrap,
            Self::Edit(Edit::Report(_)) => Cause::Retry,
        }
    }
}

fn bug(cause: impl std::fmt::Display) -> Error {
    Reason::Internal.because(format!("the replan failed: {cause}"))
}
