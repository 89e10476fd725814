//! What machines say about their events.

use serde::{Deserialize, Serialize};

use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Cause, Cell, Change, Ending, Fact, FactKind, JobRef, Machine, Request, Sequence, Time,
};
use crate::error::{Reason, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Done,
    Retry,
    Scrap,
    SetAside,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Report {
    pub machine: Machine,
    pub sequence: Sequence,
    pub outcome: Outcome,
    pub good_quantity: Option<i64>,
    pub scrap_quantity: Option<i64>,
    /// If it happened before now.
    pub time: Option<Time>,
}

/// A report as it is stored. It covers the events from `first` on.
#[derive(Clone, Copy, Debug)]
pub struct NewReport {
    pub report: Report,
    pub first: Sequence,
    /// That of the last event, where the plan knows it.
    pub job: Option<JobRef>,
    pub at: Time,
    /// In a flow cell: the working time that the operation still had, and whether its step had already
    /// counted its pieces.
    pub work_left: Option<i64>,
    pub is_counted: bool,
}

impl Change {
    /// Does nothing if the event already has a report: see [`Report::repeats`].
    pub(super) fn report(&mut self, report: Report, request: &Request, now: Time) -> Result<()> {
        let (Report { machine, sequence, outcome, .. }, cell) = (report, &mut self.next);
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
        let report = cell.completed(report, request, now)?;
        let work_left = (outcome == Outcome::SetAside)
            .then(|| cell.work_left(machine, report.time.unwrap_or(now)))
            .flatten();
        let is_counted = cell
            .progress
            .out_on(machine)
            .and_then(|out| cell.progress.get(out.job)?.counted_operation)
            .is_some();
        let out = cell
            .plan
            .as_ref()
            .and_then(|plan| plan.dispatcher().operation_out(cell, plan, machine));
        cell.position.reported[machine] = sequence;
        cell.dispatcher().take_report(self, report, &request.actor, now);
        self.reports.push(NewReport {
            report,
            first,
            job: out.map(|(job, _)| job),
            at: now,
            work_left,
            is_counted,
        });
        Ok(())
    }

    /// The job whose report from the machine calls for a new plan, if there is one.
    pub(in crate::cell) fn job_taken_back_from(&self, machine: Machine) -> Option<JobRef> {
        let is_taken_back = |new: &&NewReport| {
            new.report.machine == machine
                && (new.report.outcome != Outcome::Done || self.has_lost_pieces(machine))
        };
        self.reports.iter().find(is_taken_back)?.job
    }

    fn fact_of_report(&self, machine: Machine) -> Option<&Fact> {
        self.facts
            .iter()
            .find(|fact| fact.attempt.machine == machine && fact.kind != FactKind::Sent)
    }

    fn has_lost_pieces(&self, machine: Machine) -> bool {
        self.fact_of_report(machine).is_some_and(|fact| fact.lost_quantity() > 0)
    }
}

impl Replan<'_> {
    /// What a retry, a scrap or bad pieces do to a job. The open work already has an operation that came back.
    pub(super) fn take_back(&mut self, machine: Machine) -> Result<()> {
        let Some(job) = self.change.job_taken_back_from(machine) else { return Ok(()) };
        let Some(&new) = self.change.reports.iter().find(|new| new.report.machine == machine)
        else {
            return Ok(());
        };
        let outcome = new.report.outcome;
        if let Some(fact) = self.change.fact_of_report(machine).cloned() {
            self.count_pieces(job, &fact, new)?;
        }
        let lost = || Reason::Internal.because("the plan has no job for the unreported event");
        let carried = self.work.machines.get_mut(machine.index()).ok_or_else(lost)?;
        let index = carried.unreported.take().ok_or_else(lost)?;
        let entry = &mut self.work.entries[index as usize];
        let is_withdrawn = std::mem::take(&mut carried.withdrawn);
        if outcome == Outcome::Scrap {
            entry.end(Ending::Scrapped);
        } else if outcome == Outcome::Done {
            if entry.remaining == 0 {
                entry.ending.get_or_insert(Ending::Done);
            }
        } else if is_withdrawn {
            entry.end(Ending::Cancelled);
        }
        // The wait belongs after a step that went well.
        for part in self
            .work
            .held_parts
            .iter_mut()
            .filter(|part| part.entry == index && outcome != Outcome::Done)
        {
            part.until = carried.busy_until;
        }
        self.work.held_parts.retain(|part| part.until > 0);
        self.changed_jobs.push(entry.job);
        self.causes.machines.push(machine);
        self.raise(Impact::reorders_if(outcome != Outcome::Done));
        Ok(())
    }
}

impl Report {
    pub fn new(machine: Machine, sequence: Sequence, outcome: Outcome) -> Self {
        Self { machine, sequence, outcome, good_quantity: None, scrap_quantity: None, time: None }
    }

    /// The cause of its revision, if it may need one.
    pub(super) fn cause(&self) -> Option<Cause> {
        match self.outcome {
            Outcome::Done => self.good_quantity.or(self.scrap_quantity).map(|_| Cause::Shortfall),
            Outcome::Retry => Some(Cause::Retry),
            Outcome::Scrap => Some(Cause::Scrap),
            Outcome::SetAside => Some(Cause::SetAside),
        }
    }

    /// The good pieces and the bad, for an event of `all` pieces.
    pub(super) fn counts(&self, all: i64) -> (i64, i64) {
        let (good, scrap) = (self.good_quantity.unwrap_or(0), self.scrap_quantity.unwrap_or(0));
        match self.outcome {
            Outcome::Done => (self.good_quantity.unwrap_or(all.saturating_sub(scrap)), scrap),
            Outcome::Scrap => (good, self.scrap_quantity.unwrap_or(all.saturating_sub(good))),
            Outcome::Retry | Outcome::SetAside => (good, scrap),
        }
    }

    /// Without counts that only say that all went well, so that it needs no revision.
    pub fn simplified(self, cell: &Cell) -> Self {
        let out =
            cell.progress.out_on(self.machine).filter(|out| out.attempt.sequence == self.sequence);
        let is_whole = out
            .and_then(|out| out.attempt.quantity)
            .is_some_and(|all| self.counts(all) == (all, 0));
        match is_whole && self.outcome == Outcome::Done {
            true => Self { good_quantity: None, scrap_quantity: None, ..self },
            false => self,
        }
    }

    /// Accepts a second report of an event only if it says the same as the first. `counted` has the
    /// event's quantity and the first report's good and bad pieces.
    pub fn repeats(&self, earlier: Outcome, counted: Option<(i64, i64, i64)>) -> Result<()> {
        let counts = counted.map(|(all, ..)| self.counts(all));
        let has_no_good_piece =
            self.outcome == Outcome::Done && counts.is_some_and(|(good, _)| good == 0);
        let word = |outcome| {
            if outcome == Outcome::SetAside {
                "set aside".into()
            } else {
                format!("{outcome:?}").to_lowercase()
            }
        };
        let (sequence, now) =
            (self.sequence, if has_no_good_piece { Outcome::Scrap } else { self.outcome });
        let problem = match counted {
            _ if now != earlier => {
                format!(
                    "outcome: event {sequence} is already reported as {}, not {}",
                    word(earlier),
                    word(now)
                )
            }
            Some((_, good, bad))
                if self.good_quantity.or(self.scrap_quantity).is_some()
                    && counts != Some((good, bad)) =>
            {
                format!(
                    "good_quantity: event {sequence} is already reported with {good} good and {bad} bad pieces"
                )
            }
            _ => return Ok(()),
        };
        Err(Reason::ReportConflict.because(problem))
    }
}
