//! Putting the open work to the solver.

use std::time::Duration;

use super::{Impact, Replan, ShopProblem, Ties, bug};
use crate::cell::{Entry, Plan, Proof, Sequences};
use crate::error::Result;
use crate::solver::shop;
use crate::solver::shop::steady::{Aim, Hand};

/// How a replan finds its order.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    /// By a search from the order in hand.
    Search(shop::Options<'a>),
    /// By following a plan that was made while the cell went on. That takes no search.
    Fit(&'a Plan),
}

pub(super) struct Solution {
    pub schedule: shop::Schedule,
    pub proof: Option<Proof>,
    /// From the order in hand, unless the schedule followed another or routes have changed.
    pub moved: Option<usize>,
    /// The entry of each of the schedule's jobs.
    pub entries: Vec<u32>,
}

impl Replan<'_> {
    pub(super) fn aim(&self) -> Aim {
        if self.impact == Impact::Reorders { Aim::Adapt } else { Aim::Keep }
    }

    pub(super) fn solve(&self, method: Method, aim: Aim) -> Result<Solution> {
        let (cell, (mut problem, entries)) = (self.cell(), self.pose());
        let (mut hand, mut aim, mut options) = match method {
            Method::Search(options) => (self.own_hand(&entries), aim, options),
            Method::Fit(plan) => {
                let heads = &plan.summary.heads_before;
                (plan.hand(heads, &self.work, &entries, &self.changed_jobs), Aim::Keep, no_search())
            }
        };
        let may_be_quoted = self.only_adds_jobs
            && self.work.timeline.is_some()
            && !cell.is_too_large_to_search(self.now);
        hand.quoting_effort = may_be_quoted.then(|| cell.quoting_effort());
        hand.feeds_idle_machines = self.work.is_flow;
        if let Some((job, machine)) = self.chosen {
            let entry =
                self.work.entry_of(job).and_then(|it| entries.binary_search(&(it as u32)).ok());
            hand.put_first(
                entry.ok_or_else(|| bug("the chosen job is not open"))? as u32,
                machine.0.into(),
            );
            (aim, options) = (Aim::Retime, no_search());
        }
        let (schedule, moved) = problem.replan(&hand, aim, &options).map_err(bug)?;
        let moved = (matches!(method, Method::Search(_))
            && self.change.editions.is_empty()
            && self.chosen.is_none()
            && self.change.corrected_jobs.is_empty())
        .then_some(moved);
        Ok(Solution { proof: problem.proof_of(&schedule), schedule, moved, entries })
    }

    /// `entries` are those of [`Self::pose`].
    pub(super) fn own_hand(&self, entries: &[u32]) -> Hand {
        let (plan, heads) = (self.cell().plan.as_ref(), &self.cell().position.heads);
        plan.map(|plan| plan.hand(heads, &self.work, entries, &self.changed_jobs))
            .unwrap_or_default()
    }

    /// What the order of a plan's operations after `heads` comes to, from this start.
    pub(super) fn retime(&self, plan: &Plan, heads: &Sequences) -> Result<shop::Figures> {
        let (mut problem, entries) = self.pose();
        let hand = plan.hand(heads, &self.work, &entries, &[]);
        Ok(problem.replan(&hand, Aim::Retime, &no_search()).map_err(bug)?.0.figures())
    }

    /// The problem of the entries that have operations to plan, and their positions.
    pub(super) fn pose(&self) -> (ShopProblem<'_>, Vec<u32>) {
        let (cell, work, first_slot) = (self.cell(), &self.work, self.start.slot);
        let mut problem = ShopProblem::new(
            &cell.settings,
            &work.off_hours,
            work.timeline.as_ref(),
            &work.machines,
        );
        problem.chosen = self.chosen;
        for (machine, carried) in cell.settings.shop.all().zip(&work.machines) {
            problem.hold_resources(cell.station_at(machine), carried.busy_until);
        }
        let planned = (0..).zip(&work.entries).filter(|(_, entry)| entry.planned() > 0);
        let open: Vec<u32> = planned.map(|(position, _)| position).collect();
        for member in &work.members {
            let batch = cell.routed.get(&member.batch).map(|batch| &**batch);
            for position in member.entries.clone().filter(|&it| work.entries[it].planned() > 0) {
                let entry = &work.entries[position];
                let release = batch.and_then(|it| {
                    it.release_before(entry.job.index, entry.released + 1, work.is_flow)
                });
                let ready = problem.release_slot(release, member.origin - first_slot);
                let ready = ready.max(work.held_until(position));
                let ties = batch
                    .map_or(Ties { ready, ..Ties::default() }, |_| self.ties(entry, ready, &open));
                problem.push(batch, entry, &ties, first_slot);
            }
        }
        (problem, open)
    }

    /// `open` are the entries that the problem has.
    fn ties(&self, entry: &Entry, ready: i64, open: &[u32]) -> Ties {
        let (work, mut ties) = (&self.work, Ties { ready, ..Ties::default() });
        for link in work.links_of(entry.job).iter().filter(|link| link.operation > entry.released) {
            ties.part_arrivals
                .extend((link.rest_slots > 0).then_some((link.operation, link.rest_slots)));
            let Some(part) = work.entry_of_part(link).map(|part| part as u32) else { continue };
            match open.binary_search(&part) {
                Ok(position) => ties.parts.push((link.operation, position)),
                Err(_) => {
                    let machine = work.machines.iter().find(|it| it.unreported == Some(part));
                    let rested = work.held_until(part as usize);
                    ties.part_arrivals
                        .extend(machine.map(|it| (link.operation, it.busy_until.max(rested))));
                }
            }
        }
        let awaited =
            ties.parts.iter().map(|it| it.0).chain(ties.part_arrivals.iter().map(|it| it.0));
        if awaited.min() != Some(entry.released + 1) {
            ties.back = self.cell().expected_back(entry, entry.released + 1, self.now);
        }
        // A job that has left waits for nothing more, and a release is for the step after.
        if ties.back.is_some() && self.cell().trip_of(entry.job).is_some() {
            ties.ready = 0;
        }
        ties
    }
}

fn no_search() -> shop::Options<'static> {
    shop::Options::new(shop::Effort::Counted(Duration::ZERO))
}
