//! Making a cell's next revision: apply the commands, gather the open work, solve, make the plan.
//!
//! [`Cell::draft`] does those four. It is slow, and runs apart from the cell. [`Cell::adopt`] then
//! checks that the cell has not moved on meanwhile.

mod draft;
mod effort;
mod gather;
mod hand;
mod horizon;
mod links;
mod preview;
mod problem;
mod proposal;
mod quote;
mod reschedule;
mod revive;
mod solve;
mod trial;

pub use draft::{Draft, Miss};
pub use effort::LONGEST_HOLDING_SEARCH;
pub use gather::Departures;
pub use problem::{ShopProblem, Ties};
pub use proposal::{Improvement, Purpose};
pub use quote::{QuotedTimes, Quotes};
pub use revive::DepartedBatch;
pub use solve::Method;
pub use trial::Trial;

use std::collections::BTreeMap;

use super::dispatch::Start;
use super::{
    BatchNumber, Cause, Causes, Cell, Change, Command, Job, JobRef, Machine, Merged, OpenWork,
    Pacing, Request, Time,
};
use crate::error::{Reason, Result};

/// A revision in the making.
pub(super) struct Replan<'a> {
    pub request: &'a Request,
    pub now: Time,
    /// What the commands have done so far. Its cell still has the old plan.
    pub change: Change,
    pub start: Start,
    pub work: OpenWork,
    pub impact: Impact,
    /// Nothing but new jobs has raised the impact, so a quote for them still holds.
    pub only_adds_jobs: bool,
    pub causes: Causes,
    pub changed_jobs: Vec<JobRef>,
    /// For each batch, the jobs that are to go into its next edition, by index.
    pub rewrites: BTreeMap<BatchNumber, BTreeMap<u32, Job>>,
    /// The job whose next operation a person has started, and where.
    pub chosen: Option<(JobRef, Machine)>,
}

/// How much the commands matter to the plan. The greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Impact {
    /// No revision is needed.
    None,
    /// A job was given the date that it had.
    SameDate,
    /// The operations in hand keep their order, with no search.
    KeepsOrder,
    Reorders,
}

impl Cell {
    /// A plan for all unsent work, to start no sooner than `earliest`. `None` if the commands need
    /// no revision, as when the jobs to cancel have nothing left to drop.
    pub fn draft(
        &self,
        request: &Request,
        method: Method,
        now: Time,
        earliest: Time,
    ) -> Result<Option<Draft>> {
        let mut replan = Replan::prepare(self, request, now, earliest)?;
        let impact = replan.impact;
        if impact == Impact::None
            || (impact == Impact::SameDate && self.settings.pacing == Pacing::Flow)
        {
            return Ok(None);
        }
        if impact < Impact::Reorders
            && replan.chosen.is_none()
            && let Some(start) = self.dispatcher().undisturbed_start(replan.cell(), now)
        {
            replan = Replan::prepare(self, request, now, start)?;
        }
        let solution = replan.solve(method, replan.aim())?;
        // The rest of an exact plan may no longer be optimal, but that is no reason to move it for
        // a date that is the same.
        if impact == Impact::SameDate && solution.moved > Some(0) {
            return Ok(None);
        }
        let draft = replan.make_plan(solution)?;
        let is_proposal = matches!(request.commands[..], [Command::Adopt(..)]);
        Ok(Some(draft).filter(|draft| !is_proposal || draft.plan.summary.moved_count > Some(0)))
    }

    /// The answer that the request's merge would get now. It takes no search.
    pub fn expected_merge(&self, request: &Request, now: Time) -> Result<Merged> {
        let merged = Replan::prepare(self, request, now, now)?.change.merged;
        merged.map(std::sync::Arc::unwrap_or_clone).ok_or_else(|| bug("the request has no merge"))
    }
}

impl<'a> Replan<'a> {
    /// Everything up to the solver.
    pub fn prepare(cell: &Cell, request: &'a Request, now: Time, earliest: Time) -> Result<Self> {
        let mut change = cell.apply(request, now)?;
        let start = change.next.start_of_next_plan(earliest);
        let work = change.gather_open_work(&start);
        let (causes, changed_jobs, rewrites, chosen) = Default::default();
        let mut replan = Self {
            request,
            now,
            change,
            start,
            work,
            impact: Impact::None,
            only_adds_jobs: true,
            causes,
            changed_jobs,
            rewrites,
            chosen,
        };
        request.commands.iter().try_for_each(|command| replan.apply(command))?;
        replan.link_assemblies(cell)?;
        if let Some(cause) =
            replan.cell().position.outdated.filter(|_| replan.impact > Impact::None)
        {
            replan.reschedule(cause);
            replan.name_machines_with_new_downtime();
        }
        replan.changed_jobs.sort_unstable();
        replan.changed_jobs.dedup();
        replan.work.settle_due_slots(replan.start.slot);
        Ok(replan)
    }

    pub fn cell(&self) -> &Cell {
        &self.change.next
    }

    pub fn raise(&mut self, impact: Impact) {
        self.only_adds_jobs &= impact <= Impact::SameDate;
        self.impact = self.impact.max(impact);
    }

    fn cause(&self) -> Cause {
        let batch = self.change.accepted.first().map(|_| Cause::Batch);
        let of_commands = self.request.commands.iter().find_map(Command::cause);
        of_commands.or(batch).or(self.cell().position.outdated).unwrap_or(Cause::CellUpdate)
    }
}

impl Impact {
    pub fn reorders_if(is_needed: bool) -> Self {
        if is_needed { Self::Reorders } else { Self::KeepsOrder }
    }
}

fn bug(cause: impl std::fmt::Display) -> crate::error::Error {
    Reason::Internal.because(format!("the replan failed: {cause}"))
}
