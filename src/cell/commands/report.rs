//! What machines say about their events.

use serde::{Deserialize, Serialize};

use crate::cell::replan::{Impact, Replan};
use crate::cell::{Change, Ending, JobRef, Machine, Sequence, Time};
use crate::error::{Reason, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Done,
    Retry,
    Scrap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    pub machine: Machine,
    pub sequence: Sequence,
    pub outcome: Outcome,
}

/// A report as it is stored. It covers the events from `first` on.
#[derive(Clone, Copy, Debug)]
pub struct NewReport {
    pub report: Report,
    pub first: Sequence,
    /// That of the last event, where the plan knows it.
    pub job: Option<JobRef>,
    pub at: Time,
}

impl Change {
    /// Does nothing if the event already has a report: see [`Report::repeats`].
    pub(super) fn report(&mut self, report: Report, actor: &str, now: Time) -> Result<()> {
        let (Report { machine, sequence, outcome }, cell) = (report, &mut self.next);
        let head = cell.position.heads[machine];
        if sequence > head {
            let name = cell.settings.shop.name(machine);
            let problem =
                format!("sequence: event {sequence} is not released; {name} is at {head}");
            return Err(Reason::NotReleased.because(problem));
        }
        let first = cell.position.reported[machine] + 1;
        if sequence < first {
            return Ok(());
        }
        if outcome != Outcome::Done && !cell.settings.pacing.awaits_reports() {
            let problem = "outcome: only a handshake or flow cell takes a retry or a scrap";
            return Err(Reason::OutcomeNotAllowed.because(problem));
        }
        let out = cell
            .plan
            .as_ref()
            .and_then(|plan| plan.dispatcher().operation_out(cell, plan, machine));
        cell.position.reported[machine] = sequence;
        cell.dispatcher().take_report(self, report, actor, now);
        self.reports.push(NewReport { report, first, job: out.map(|(job, _)| job), at: now });
        Ok(())
    }

    /// The job that it puts back or scraps on the machine, if it does.
    pub(in crate::cell) fn job_taken_back_from(&self, machine: Machine) -> Option<JobRef> {
        let is_taken_back =
            |new: &&NewReport| new.report.machine == machine && new.report.outcome != Outcome::Done;
        self.reports.iter().find(is_taken_back)?.job
    }
}

impl Replan<'_> {
    /// What a retry or a scrap does to its job. The open work already has a retried operation again.
    pub(super) fn take_back(&mut self, report: Report) -> Result<()> {
        let Report { machine, outcome, .. } = report;
        if outcome == Outcome::Done || self.change.reports.iter().all(|new| new.report != report) {
            return Ok(());
        }
        let lost = || Reason::Internal.because("the plan has no job for the unreported event");
        let carried = self.work.machines.get_mut(machine.index()).ok_or_else(lost)?;
        let index = carried.unreported.take().ok_or_else(lost)?;
        let entry = &mut self.work.entries[index as usize];
        let is_withdrawn = std::mem::take(&mut carried.withdrawn);
        if outcome == Outcome::Scrap {
            entry.end(Ending::Scrapped);
        } else if is_withdrawn {
            entry.end(Ending::Cancelled);
        }
        // The wait belongs after a step that went well.
        for part in self.work.held_parts.iter_mut().filter(|part| part.entry == index) {
            part.until = carried.busy_until;
        }
        self.work.held_parts.retain(|part| part.until > 0);
        self.changed_jobs.push(entry.job);
        self.causes.machines.push(machine);
        self.raise(Impact::Reorders);
        Ok(())
    }
}

impl Report {
    /// Accepts a second report of an event only if it says the same as the first.
    pub fn repeats(&self, earlier: Outcome) -> Result<()> {
        if self.outcome == earlier {
            return Ok(());
        }
        let word = |outcome| format!("{outcome:?}").to_lowercase();
        let (sequence, earlier, now) = (self.sequence, word(earlier), word(self.outcome));
        let problem =
            format!("outcome: event {sequence} is already reported as {earlier}, not {now}");
        Err(Reason::ReportConflict.because(problem))
    }
}
