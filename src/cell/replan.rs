//! Making the next revision. Drafting is slow and runs apart from the cell; adopting checks that the
//! cell has not moved on meanwhile.

use std::sync::Arc;

use super::{
    Backlog, Batch, Cause, Cell, Change, Departures, Edit, JobRef, Outcome, Pacing, Plan, Position,
    Proof, Report, Slot, Subject, Summary, Time, Timeline,
};
use crate::error::{Error, Reason, Result};
use crate::solver::{self, Witness};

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
        let delay = || self.is_delayed(now).then_some(Cause::Delay);
        self.position.outdated.or_else(delay).map(Trigger::Outdated)
    }

    /// Roughly how many items a draft would touch.
    pub fn replan_size(&self) -> usize {
        self.open_operation_count()
            + self.plan.as_ref().map_or(0, |plan| plan.backlog.entries.len())
    }

    /// Solves all unreleased work, to start no sooner than `earliest`. `None` if an edit changes
    /// nothing: its jobs have nothing to drop, or its event is already reported.
    pub fn draft(&self, trigger: &Trigger, now: Time, earliest: Time) -> Result<Option<Draft>> {
        let (mut busy_until, mut report) = (self.position.busy_until, None);
        if let Trigger::Edit(Edit::Report(reported)) = trigger {
            let Some(change) = self.report(*reported, now)? else { return Ok(None) };
            (busy_until, report) = (change.next.position.busy_until, Some(*reported));
        }

        let (mut backlog, departures) = self.carry_over();
        let (mut merged_batches, mut dropped) = (0, Dropped::default());
        match trigger {
            Trigger::Queue => {
                let immediate = self.settings.pacing == Pacing::Immediate;
                for accepted in self.queue.iter().take(if immediate { 1 } else { usize::MAX }) {
                    backlog.add(accepted, self.position.frontier);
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
        let calendar = self.settings.calendar.clone();
        backlog.timeline =
            calendar.map(|calendar| Timeline::starting(calendar, earliest.max(busy_until)));
        backlog.settle_due_slots(self.position.frontier);

        let (plan, long_job) = self.solve(backlog, trigger.cause(), now)?;
        let (departures, based_on) = (Arc::new(departures), self.position);
        Ok(Some(Draft { plan, departures, long_job, dropped, based_on, merged_batches, report }))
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
        next.plan = Some(Arc::new(draft.plan));
        if next.is_delayed(now) {
            return Err(Miss::TooLate);
        }
        change.departures = Some(draft.departures);
        Ok(change)
    }

    fn solve(&self, backlog: Backlog, cause: Cause, now: Time) -> Result<(Plan, Option<JobRef>)> {
        let first_slot = self.position.frontier;
        let (open, jobs) = backlog.problem(first_slot);
        let schedule = solver::solve(&jobs).map_err(bug)?;
        let makespan = schedule.makespan();
        let late = jobs
            .iter()
            .zip(schedule.completions())
            .filter(|(job, end)| job.lateness(**end) > Some(0));
        let timeline = backlog.timeline.as_ref();
        let summary = Summary {
            revision: self.position.revision + 1,
            cause,
            created: now,
            first_slot,
            heads_before: self.position.heads,
            job_count: jobs.len() as u32,
            operation_count: jobs.iter().map(|job| job.operation_count).sum(),
            makespan,
            late_job_count: late.count() as u32,
            proof: schedule.proof().map(|proof| describe(proof, &jobs)),
            start: timeline.map(|timeline| timeline.start),
            end: timeline
                .filter(|_| makespan > 0)
                .map(|line| line.ruler().slot_end(i64::from(makespan) - 1)),
        };
        drop(jobs);
        let long_job = match schedule.proof().map(|proof| proof.witness) {
            Some(Witness::LongJob { job }) => Some(backlog.entries[open[job] as usize].job),
            _ => None,
        };
        let all_open = open.len() == backlog.entries.len();
        let entry_at = |machine, offset| {
            schedule
                .job_at(machine, offset)
                .map(|job| if all_open { job } else { open[job] as usize })
        };
        let plan = Plan::assemble(summary, backlog, entry_at);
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

    /// The positions of the entries with operations left, and those entries as the solver's jobs.
    fn problem(&self, first_slot: Slot) -> (Vec<u32>, Vec<solver::Job>) {
        let count = self.entries.len();
        let mut problem = (Vec::with_capacity(count), Vec::with_capacity(count));
        let open = (0..).zip(&self.entries).filter(|(_, entry)| entry.remaining > 0);
        problem.extend(open.map(|(position, entry)| {
            let due = entry.due_slot.map(|due| due - first_slot);
            (position, solver::Job::new(entry.next_machine, entry.remaining, due))
        }));
        problem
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

fn describe(proof: solver::Proof, jobs: &[solver::Job]) -> Proof {
    let lower_bound = proof.lower_bound;
    match proof.witness {
        Witness::LongJob { job } => Proof {
            lower_bound,
            operation_count: jobs[job].operation_count,
            due_by_slot: i64::from(jobs[job].operation_count) - lower_bound,
            subject: Subject::LongJob { batch_id: String::new(), job_id: String::new() },
        },
        Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle } => {
            let subject = Subject::Overload { machine: machine.index(), first_slot_idle };
            Proof { lower_bound, operation_count, due_by_slot, subject }
        }
    }
}

fn bug(cause: impl std::fmt::Display) -> Error {
    Reason::Internal.because(format!("the replan failed: {cause}"))
}
