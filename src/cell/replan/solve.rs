//! From an outset to its plan.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::outset::Outset;
use super::{Effects, ShopProblem};
use crate::cell::{
    Batch, BatchNumber, Cause, Cell, JobRef, Machine, OpenWork, Placement, Plan, Proof, Sequences,
    Slot, Summary, Time,
};
use crate::error::{Error, Reason, Result};
use crate::solver::shop::steady::Aim;
use crate::solver::{self, shop};

/// How a replan finds its order.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    /// By a search from the order in hand.
    Search(shop::Options<'a>),
    /// By following a plan that was made while the cell went on. That takes no search.
    Fit(&'a Plan),
}

pub(super) struct Solved {
    pub schedule: shop::Schedule,
    proof: Option<Proof>,
    /// From the order in hand, unless the schedule followed another or routes have changed.
    pub moved: Option<usize>,
    /// The entry of each of the schedule's jobs.
    open: Vec<u32>,
}

impl Cell {
    pub(super) fn solve(&self, outset: &Outset, method: Method) -> Result<Solved> {
        let (work, effects) = (&outset.work, &outset.effects);
        let (mut problem, open) = self.pose(outset);
        let hand = |plan: &Plan, heads| plan.hand(heads, work, &open, &effects.changed);
        let (hand, aim, options) = match method {
            Method::Search(options) => {
                let own = self.plan.as_ref().map(|plan| hand(plan, &self.position.heads));
                (own.unwrap_or_default(), outset.aim, options)
            }
            Method::Fit(plan) => (hand(plan, &plan.summary.heads_before), Aim::Keep, no_search()),
        };
        let (schedule, moved) = problem.replan(&hand, aim, &options).map_err(bug)?;
        let moved =
            (matches!(method, Method::Search(_)) && effects.editions.is_empty()).then_some(moved);
        Ok(Solved { proof: problem.proof_of(&schedule), schedule, moved, open })
    }

    /// What the order of a plan's operations after `heads` comes to, from the outset.
    pub(super) fn retime(
        &self,
        outset: &Outset,
        plan: &Plan,
        heads: &Sequences,
    ) -> Result<shop::Figures> {
        let (mut problem, open) = self.pose(outset);
        let hand = plan.hand(heads, &outset.work, &open, &[]);
        let timed = problem.replan(&hand, Aim::Retime, &no_search());
        Ok(timed.map_err(bug)?.0.figures())
    }

    fn pose<'a>(&'a self, Outset { work, effects, .. }: &'a Outset) -> (ShopProblem<'a>, Vec<u32>) {
        let (shop, timeline) = (&self.settings.shop, work.timeline.as_ref());
        let mut problem = ShopProblem::new(shop, &work.off_hours, timeline, &work.machines);
        let open = work.pose(&mut problem, &effects.routed, effects.present.slot);
        (problem, open)
    }

    /// The plan, and the job that its proof is about.
    pub(super) fn assemble(
        &self,
        Outset { work, causes, effects, .. }: Outset,
        Solved { schedule, proof, moved, open }: Solved,
        cause: Cause,
        now: Time,
    ) -> Result<(Plan, Option<JobRef>, Effects)> {
        let (timeline, figures) = (work.timeline.as_ref(), schedule.figures());
        let summary = Summary {
            revision: self.position.revision + 1,
            cause,
            causes,
            created: now,
            first_slot: effects.present.slot,
            heads_before: self.position.heads.clone(),
            job_count: open.len() as u32,
            operation_count: work.size().1 as u32,
            moved_count: None,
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
            Some(&shop::Witness::LongJob { job }) => Some(work.entries[open[job] as usize].job),
            _ => None,
        };
        let plan = placed(summary, work, &schedule, &open);
        let mut plan = plan.ok_or_else(|| bug("the schedule does not fit its jobs"))?;
        let counted = || Some(plan.moves_since(self.plan.as_ref()?, &self.position.heads));
        plan.summary.moved_count = Some(moved.or_else(counted).unwrap_or(0) as u32);
        Ok((plan, long_job, effects))
    }
}

fn no_search() -> shop::Options<'static> {
    shop::Options::new(shop::Effort::Counted(std::time::Duration::ZERO))
}

fn placed(
    summary: Summary,
    work: OpenWork,
    schedule: &shop::Schedule,
    open: &[u32],
) -> Option<Plan> {
    let all_open = open.len() == work.entries.len();
    let entry = |job: usize| if all_open { job as u32 } else { open[job] };
    let machine = |index: usize| Machine(index as u16);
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

impl OpenWork {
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

fn bug(cause: impl std::fmt::Display) -> Error {
    Reason::Internal.because(format!("the replan failed: {cause}"))
}
