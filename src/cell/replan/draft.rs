//! Making the plan from a solution, and adopting it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::solve::Solution;
use super::{Replan, bug};
use crate::cell::{
    Batch, BatchNumber, CAUSES_NAMED, Cell, Change, Command, JobRef, Machine, OpenWork, Placement,
    Plan, Position, Request, Selection, Subject, Summary, Time,
};
use crate::error::Result;
use crate::solver::{self, shop};

/// A revision that the cell has yet to adopt.
#[derive(Debug)]
pub struct Draft {
    pub plan: Plan,
    /// What the commands did, to the cell as it was then.
    pub change: Change,
    /// The position's two times, where the plan's start sets them.
    frontier_at: Option<Time>,
    busy_until: Option<Time>,
    /// The jobs that its summary is to name: the first that changed, and the one that its proof is about.
    changed_jobs: Vec<JobRef>,
    long_job: Option<JobRef>,
    cancelled_batch: Option<BatchNumber>,
}

/// A draft that must be made again, which [`Method::Fit`] does quickly from its plan.
#[derive(Debug)]
pub struct Missed {
    pub why: Miss,
    pub plan: Arc<Plan>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Miss {
    /// Something was sent, the clock stepped, or the event got another report.
    Overtaken,
    /// A clock cell can no longer start it on time.
    TooLate,
}

impl Replan<'_> {
    pub(super) fn make_plan(self, solution: Solution) -> Result<Draft> {
        let (cause, Solution { schedule, proof, moved, entries }) = (self.cause(), solution);
        let Self { request, now, change, start, work, causes, mut changed_jobs, .. } = self;
        let (cell, timeline, figures) = (&change.next, work.timeline.as_ref(), schedule.figures());
        let summary = Summary {
            revision: cell.position.revision + 1,
            cause,
            causes,
            created: now,
            first_slot: start.slot,
            heads_before: cell.position.heads.clone(),
            job_count: entries.len() as u32,
            operation_count: work.size().1 as u32,
            moved_count: None,
            makespan: figures.makespan,
            max_lateness: figures.max_lateness,
            total_tardiness: Some(figures.total_tardiness),
            slot_micros: cell.settings.hours.slot_micros,
            late_job_count: figures.late_job_count as u32,
            proof,
            start: timeline.map(|timeline| timeline.start),
            end: timeline
                .filter(|_| figures.makespan > 0)
                .map(|line| line.ruler().slot_end(figures.makespan - 1)),
        };
        let long_job = match schedule.proof().map(|proof| &proof.witness) {
            Some(&shop::Witness::LongJob { job }) => Some(work.entries[entries[job] as usize].job),
            _ => None,
        };
        let plan = placed(summary, work, &schedule, &entries);
        let mut plan = plan.ok_or_else(|| bug("the schedule does not fit its jobs"))?;
        let counted = || Some(plan.moves_since(cell.plan.as_ref()?, &cell.position.heads));
        plan.summary.moved_count = Some(moved.or_else(counted).unwrap_or(0) as u32);
        changed_jobs.truncate(CAUSES_NAMED);
        let cancelled_batch = request.commands.iter().find_map(|command| match command {
            Command::Cancel(Selection::Batch(batch)) => Some(*batch),
            _ => None,
        });
        let (frontier_at, busy_until) = (start.idle_since.or(plan.summary.start), start.starts_at);
        Ok(Draft { plan, change, frontier_at, busy_until, changed_jobs, long_job, cancelled_batch })
    }
}

fn placed(
    summary: Summary,
    work: OpenWork,
    schedule: &shop::Schedule,
    open: &[u32],
) -> Option<Plan> {
    let all_open = open.len() == work.entries.len();
    let entry = |job: usize| if all_open { job as u32 } else { open[job] };
    let machine_count = summary.heads_before.len();
    let machine =
        |index: usize| if index < machine_count { Machine(index as u16) } else { Machine::OUTSIDE };
    if let Some((exact, machines)) = schedule.as_exact() {
        let entry_at =
            |side: usize, slot| exact.job_at(solver::Machine::BOTH[side], slot).map(entry);
        let placements = Placement::in_grid(exact.makespan(), machines.map(machine), entry_at);
        return Plan::assemble(summary, work, placements);
    }
    let placements = schedule.operations().map(|operation| Placement {
        machine: machine(operation.machine),
        entry: entry(operation.job),
        slots: operation.start..operation.end,
        changeover: operation.changeover,
    });
    Plan::assemble(summary, work, placements)
}

impl Cell {
    /// While the draft was made, the cell may have taken reports and batches, or been paused. So the
    /// request's commands are applied again, to the cell as it is now.
    pub fn adopt(&self, request: &Request, draft: Draft, now: Time) -> Result<Change, Missed> {
        let (plan, drafted) = (Arc::new(draft.plan), draft.change);
        let missed = |why| Missed { why, plan: plan.clone() };
        let applied =
            self.apply(request, now).ok().filter(|change| self.still_fits(&drafted, change));
        let mut change = applied.ok_or_else(|| missed(Miss::Overtaken))?;
        let (next, planned_through) = (&mut change.next, drafted.next.last_scheduled_batch());
        next.queue.retain(|queued| queued.number > planned_through);
        next.position.last_batch = next.position.last_batch.max(planned_through);
        next.position.revision = plan.summary.revision;
        next.position.outdated = None;
        next.position.frontier = plan.summary.first_slot;
        next.position.frontier_at = draft.frontier_at.unwrap_or(now);
        next.position.busy_until = draft.busy_until.unwrap_or(next.position.busy_until);
        (next.plan, next.routed) = (Some(plan.clone()), drafted.next.routed.clone());
        change.take_corrections(&drafted);
        change.next.end_finished_trips(&plan);
        for command in &request.commands {
            if let Command::Start(choice) = command {
                change.start(*choice, request, now).map_err(|_| missed(Miss::Overtaken))?;
            }
        }
        let next = &mut change.next;
        change.forgotten_jobs =
            next.progress.retain(|job| plan.work.is_flow && plan.entry_of(job).is_some());
        if next.is_delayed(now) {
            return Err(missed(Miss::TooLate));
        }
        let Change {
            accepted, merged, editions, dropped, improvement, departures, shortfalls, ..
        } = drafted;
        Ok(Change {
            accepted,
            merged,
            editions,
            dropped,
            improvement,
            departures,
            shortfalls,
            ..change
        })
    }

    /// Whether nothing has happened that a draft rests on.
    fn still_fits(&self, drafted: &Change, applied: &Change) -> bool {
        let basis = |at: &Position| (at.revision, at.heads.clone(), at.released_at);
        let is_number_free =
            drafted.accepted.first().is_none_or(|first| first.number > self.position.last_batch);
        basis(&applied.next.position) == basis(&drafted.next.position)
            && applied.reports.len() == drafted.reports.len()
            && is_number_free
    }
}

impl Change {
    /// Takes over what the replan recorded and stated, beyond what this change has too. Nothing has
    /// moved those jobs meanwhile: see [`Command::states_progress`].
    fn take_corrections(&mut self, drafted: &Self) {
        drafted.facts.iter().skip(self.facts.len()).for_each(|fact| self.record(fact.clone()));
        self.corrected_jobs.clone_from(&drafted.corrected_jobs);
        self.corrected_jobs.sort_unstable();
        for &job in &self.corrected_jobs {
            drafted
                .next
                .progress
                .get(job)
                .into_iter()
                .for_each(|it| self.next.progress.set(job, it.clone()));
        }
        let is_corrected = |job| self.corrected_jobs.binary_search(&job).is_ok();
        self.next.position.floor.take_over(&drafted.next.position.floor, is_corrected);
    }
}

/// The cell itself keeps no names of planned jobs, so a draft gets those of its summary afterwards.
impl Draft {
    pub fn batches_to_name(&self) -> BTreeSet<BatchNumber> {
        self.changed_jobs.iter().chain(&self.long_job).map(|job| job.batch).collect()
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
        let changed = self.changed_jobs.iter();
        summary.causes.jobs.extend(changed.filter(|job| job.batch == number).map(ids));
        if self.cancelled_batch == Some(number) {
            summary.causes.add_batch(&batch.id);
        }
    }
}
