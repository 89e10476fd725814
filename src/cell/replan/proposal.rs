//! Looking for a better order while the machines go on. What is found is a proposal: the cell fits it
//! to what has been released meanwhile, and adopts it only if it is still worth having.

use super::outset::Outset;
use super::{Method, Trigger};
use crate::cell::{CAUSES_NAMED, Cause, Cell, Machine, Plan, Time};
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

impl Purpose {
    pub(super) fn cause(self) -> Cause {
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
        let Some(mut outset) = self.outlook(purpose, now)? else { return Ok(None) };
        outset.aim = if purpose == Purpose::Improve { Aim::Improve } else { Aim::Review };
        let solved = self.solve(&outset, Method::Search(Options::new(effort)))?;
        if solved.moved == Some(0) {
            return Ok(None);
        }
        Ok(Some(self.assemble(outset, solved, purpose.cause(), now)?.0))
    }

    /// Whether a proposal is still worth having, as the cell is now.
    pub(super) fn gains_from(&self, proposal: &Plan, purpose: Purpose, now: Time) -> Result<bool> {
        let (Some(plan), Some(outset)) = (self.open_plan(), self.outlook(purpose, now)?) else {
            return Ok(false);
        };
        let goals = |it: Figures| (it.max_lateness, it.total_tardiness, it.makespan);
        let kept = goals(self.retime(&outset, plan, &self.position.heads)?);
        let proposed = goals(self.retime(&outset, proposal, &proposal.summary.heads_before)?);
        Ok(match purpose {
            Purpose::Improve => proposed < kept,
            // Keeping a machine busy may use up some of the time that there is to spare.
            Purpose::Review => {
                let allowed = kept.0.map(|lateness| lateness.max(lateness / 2));
                proposed.0 < kept.0 || (proposed.0 <= allowed && proposed.1 <= kept.1)
            }
        })
    }

    fn outlook(&self, purpose: Purpose, now: Time) -> Result<Option<Outset>> {
        let mut outset = self.outset(&Trigger::Outdated(purpose.cause()), now, now)?;
        if let Some(Outset { work, .. }) = outset.as_mut().filter(|_| purpose == Purpose::Review) {
            let slot_micros = self.settings.hours.slot_micros.unwrap_or(1);
            let overrun = |work_left: i64| (-work_left).max(0) / slot_micros * OVERRUN_FACTOR;
            for part in &mut work.held_parts {
                part.until +=
                    part.machine.map_or(0, |it| overrun(work.machines[it.index()].work_left));
            }
            work.machines.iter_mut().for_each(|it| it.busy_until += overrun(it.work_left));
        }
        Ok(outset)
    }
}

impl Outset {
    pub(super) fn name_overdue_machines(&mut self) {
        let machines = Machine::first(self.work.machines.len());
        let overdue = machines.filter(|&machine| self.work.carried(machine).work_left < 0);
        self.causes.machines = overdue.take(CAUSES_NAMED).collect();
    }
}
