//! Looking for a better order while the machines go on. What is found is a proposal: the cell fits it
//! to what has been sent meanwhile, and adopts it only if it is still worth having.

use super::{Impact, Method, Replan};
use crate::cell::{CAUSES_NAMED, Cause, Cell, Command, Machine, Plan, Request, Time};
use crate::error::Result;
use crate::solver::shop::steady::Aim;
use crate::solver::shop::{Effort, Figures, Options};

/// A review takes an overdue operation to run on for so many times as long as it is overdue.
/// Were it taken to end now, a machine could wait for its part for ever while others queue there.
const OVERRUN_FACTOR: i64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// A planner asked for the best that can be found.
    Improve,
    /// A flow cell has drifted from its plan.
    Review,
}

/// The order in hand and the one that replaces it, both timed from the same moment.
#[derive(Clone, Copy, Debug)]
pub struct Improvement {
    pub before: Figures,
    pub after: Figures,
}

impl Purpose {
    pub fn cause(self) -> Cause {
        match self {
            Self::Improve => Cause::Improve,
            Self::Review => Cause::Drift,
        }
    }
}

impl Cell {
    /// `None` if the order in hand is as good as any that was found.
    pub fn propose(&self, purpose: Purpose, effort: Effort, now: Time) -> Result<Option<Plan>> {
        if self.open_plan().is_none() || self.is_too_large_to_search(now) {
            return Ok(None);
        }
        let request = Command::Reschedule(purpose.cause()).into();
        let replan = Replan::for_judging(self, &request, purpose, now)?;
        let aim = if purpose == Purpose::Improve { Aim::Improve } else { Aim::Review };
        let solution = replan.solve(Method::Search(Options::new(effort)), aim)?;
        if solution.moved == Some(0) {
            return Ok(None);
        }
        Ok(Some(replan.make_plan(solution)?.plan))
    }
}

impl<'a> Replan<'a> {
    /// Calls for a revision only if the proposal is still worth having.
    pub(in crate::cell) fn consider(&mut self, proposal: &Plan, purpose: Purpose) -> Result<()> {
        let (cell, request) = (self.cell(), Command::Reschedule(purpose.cause()).into());
        let Some(plan) = cell.open_plan() else { return Ok(()) };
        let judge = Replan::for_judging(cell, &request, purpose, self.now)?;
        let before = judge.retime(plan, &cell.position.heads)?;
        let after = judge.retime(proposal, &proposal.summary.heads_before)?;
        let goal = cell.settings.shop.goal;
        let (kept, proposed) = (goal.ranking(before), goal.ranking(after));
        let is_better = match purpose {
            Purpose::Improve => proposed < kept,
            Purpose::Review => {
                // Keeping a machine busy may use up some of the time that there is to spare.
                let mut allowed = before;
                allowed.max_lateness =
                    before.max_lateness.map(|lateness| lateness.max(lateness / 2));
                let is_harmless =
                    proposed.0.iter().zip(goal.ranking(allowed).0).all(|(it, most)| *it <= most);
                proposed.0 < kept.0 || is_harmless
            }
        };
        if is_better {
            self.raise(Impact::Reorders);
            self.change.improvement = Some(Improvement { before, after });
        }
        if purpose == Purpose::Review {
            let machines = Machine::first(self.work.machines.len());
            let overdue = machines.filter(|&machine| self.work.carried(machine).work_left < 0);
            self.causes.machines = overdue.take(CAUSES_NAMED).collect();
        }
        Ok(())
    }

    /// The open work as a search of this purpose sees it.
    fn for_judging(cell: &Cell, request: &'a Request, purpose: Purpose, now: Time) -> Result<Self> {
        let mut replan = Self::prepare(cell, request, now, now)?;
        if purpose == Purpose::Review {
            let (work, slot_micros) =
                (&mut replan.work, cell.settings.hours.slot_micros.unwrap_or(1));
            let overrun = |work_left: i64| (-work_left).max(0) / slot_micros * OVERRUN_FACTOR;
            for part in &mut work.held_parts {
                part.until +=
                    part.machine.map_or(0, |it| overrun(work.machines[it.index()].work_left));
            }
            work.machines.iter_mut().for_each(|it| it.busy_until += overrun(it.work_left));
        }
        Ok(replan)
    }
}
