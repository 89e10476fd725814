//! How much memory a cell takes. The bytes for each item are measured peaks, rounded up.

use super::replan::Replan;
use super::{Batch, Cell, Command, Pacing, Plan, Request, Settings, Time};
use crate::error::Result;

const CELL: usize = 8 << 10;
const SETTING: usize = 256;
const PLANNED_JOB: usize = 80;
const JOB_PROGRESS: usize = 256;
const SOLVED_JOB: usize = 200;
/// For an operation of the exact scheduler's, and for one of a search's.
const PLANNED_OPERATION: [usize; 2] = [12, 48];
const SOLVED_OPERATION: [usize; 2] = [32, 1000];
/// Beyond its place in the plan, for an exact operation that has no order in hand to keep.
const FIRST_SOLVED_OPERATION: usize = 10;
const READ_JOB: usize = 120;
const READ_OPERATION: usize = 28;
const SEARCHED_ALTERNATIVE: usize = 100;
/// A smaller plan is not worth reading again.
const WORTH_DROPPING: usize = 64 << 10;

#[derive(Clone, Copy, Debug, Default)]
pub struct Footprint {
    /// Its settings, its plan and its batches, and what its queue will add to the plan.
    pub held: usize,
    /// On top of that, during a replan.
    pub working: usize,
}

/// What reading a stored plan takes at its peak, if it is of the exact scheduler's shape. Others are
/// far smaller than those can be.
pub fn reading_bytes(jobs: usize, operations: usize) -> usize {
    jobs * READ_JOB + operations * READ_OPERATION
}

impl Settings {
    fn memory_bytes(&self) -> usize {
        let (shop, hours) = (&self.shop, &self.hours);
        let members: usize = shop.groups.iter().map(|group| group.machines.len() + 1).sum();
        let shifts: usize = shop.machine_shifts.iter().map(|own| own.shifts.len()).sum();
        let dates = hours.closed_dates.len()
            + hours.extra_hours.len()
            + hours.machine_hours.len()
            + hours.closed_hours.len();
        let rules = shop.changeovers.len() + shop.downtime.len() + shifts + dates;
        CELL + (shop.machines.len() + members + rules) * SETTING
    }
}

impl Cell {
    pub fn footprint(&self, now: Time) -> Footprint {
        self.footprint_with(&[], self.may_need_search(now))
    }

    /// The same while a request is dealt with.
    pub fn footprint_for(&self, request: &Request, now: Time) -> Footprint {
        let offered: Vec<_> =
            request.commands.iter().filter_map(|command| Some(&**command.jobs()?)).collect();
        let adds_routing =
            |command| matches!(command, &Command::ChangeRelease { .. } | &Command::UpdateJob(_));
        let brings_routes = offered.iter().any(|batch| batch.is_routed())
            || request.commands.iter().any(adds_routing);
        self.footprint_with(&offered, brings_routes || self.may_need_search(now))
    }

    fn footprint_with(&self, offered: &[&Batch], is_searched: bool) -> Footprint {
        let new = || self.queue.iter().map(|queued| &*queued.batch).chain(offered.iter().copied());
        let batches = || new().chain(self.routed.values().map(|batch| &**batch));
        let new_jobs: usize = new().map(|batch| batch.work().len()).sum();
        let new_operations: usize = new().map(Batch::operation_count).sum();
        let open = self.open_plan().map_or(0, |plan| plan.unreleased_count(&self.position.heads));
        let open = open
            + self
                .plan
                .as_ref()
                .filter(|plan| plan.has_held_jobs())
                .map_or(0, |plan| plan.left_out.1);
        let old_jobs = self.plan.as_ref().map_or(0, |plan| plan.work.entries.len());

        let kind = usize::from(is_searched);
        let is_solved_once = open == 0
            && self.settings.pacing == Pacing::Immediate
            && self.position.paused_since.is_none();
        let solved = if is_solved_once && !is_searched {
            FIRST_SOLVED_OPERATION
        } else {
            SOLVED_OPERATION[kind]
        };
        let alternatives: usize = batches().map(Batch::further_alternatives).sum();
        Footprint {
            held: self.settings.memory_bytes()
                + self.progress.record_count() * JOB_PROGRESS
                + self.plan.as_deref().map_or(0, Plan::memory_bytes)
                + batches().map(Batch::memory_bytes).sum::<usize>()
                + new_jobs * PLANNED_JOB
                + new_operations * PLANNED_OPERATION[kind],
            working: (old_jobs + new_jobs) * SOLVED_JOB
                + (open + new_operations) * solved
                + alternatives * SEARCHED_ALTERNATIVE,
        }
    }

    /// The peak of the replan for a request, by the work that it would leave.
    pub fn replan_bytes(&self, request: &Request, now: Time) -> Result<usize> {
        let ((jobs, operations), kind) = (
            Replan::prepare(self, request, now, now)?.work.size(),
            usize::from(self.may_need_search(now)),
        );
        Ok(jobs * SOLVED_JOB + operations * SOLVED_OPERATION[kind])
    }

    /// Whether its plan is large, and is needed for nothing but history and the next replan.
    pub fn has_spent_plan(&self) -> bool {
        let is_large = |plan: &Plan| !plan.is_outline && plan.memory_bytes() >= WORTH_DROPPING;
        self.queue.is_empty()
            && !self.has_unfinished_plan()
            && self.plan.as_deref().is_some_and(is_large)
    }

    pub fn has_outline(&self) -> bool {
        self.plan.as_ref().is_some_and(|plan| plan.is_outline)
    }

    /// What reading the whole plan again would take.
    pub fn dropped_bytes(&self) -> usize {
        let summary = self.plan.as_ref().filter(|plan| plan.is_outline).map(|plan| &plan.summary);
        summary.map_or(0, |it| reading_bytes(it.job_count as usize, it.operation_count as usize))
    }

    pub fn keep_only_outline(&mut self) {
        self.plan = self.plan.as_ref().map(|plan| plan.outline(&self.position.heads).into());
        self.routed = Default::default();
    }
}
