//! What is left of a cell's plan for the next revision, and what leaves it.

use std::sync::Arc;

use super::restart::Restart;
use crate::cell::{
    BatchNumber, BatchProgress, Cell, Entry, HeldPart, JobRef, Machine, Member, OpenWork, Pacing,
    Plan, Standing, Step,
};

/// What a replan leaves behind, for history.
#[derive(Debug, Default)]
pub struct Departures {
    /// Batches that have no entry any more. The old plan still answers for their jobs.
    pub batches: Vec<(BatchNumber, BatchProgress)>,
    /// Jobs that left a batch that goes on.
    pub jobs: Vec<(BatchNumber, Vec<Standing>)>,
    /// The old plan's released operations, if they are so small a part that a replay should not
    /// have to read the rest.
    pub released: Option<Arc<Plan>>,
}

/// A smaller plan is read in about the time of any one row.
const OPERATIONS_WORTH_AN_EXCERPT: usize = 1000;

impl Cell {
    /// What is left of a job is again a job of the same problem.
    pub(super) fn carry_over(&self, restart: &Restart) -> (OpenWork, Departures) {
        let mut work = OpenWork {
            machines: restart.machines.clone(),
            timeline: restart.timeline.clone(),
            off_hours: restart.off_hours.clone(),
            is_flow: self.settings.pacing == Pacing::Flow,
            ..OpenWork::default()
        };
        let Some(plan) = &self.plan else { return (work, Departures::default()) };
        work.previous_end = plan.time_at(restart.present.slot);
        let departures = self.carry_jobs(plan, &mut work);
        work.inherit_anchors(plan, restart.present.slot);

        let find = |old: u32, entries: &[Entry]| {
            let job = plan.work.entries[old as usize].job;
            entries.binary_search_by_key(&job, |entry| entry.job).ok().map(|new| new as u32)
        };
        let renumbered =
            |part: &HeldPart| Some(HeldPart { entry: find(part.entry, &work.entries)?, ..*part });
        work.held_parts = restart.held_parts.iter().filter_map(renumbered).collect();
        for (machine, carried) in plan.machines().zip(&mut work.machines) {
            carried.family = self.present_family(plan, machine).into();
            carried.unreported =
                self.unreported_entry(plan, machine).and_then(|old| find(old, &work.entries));
            carried.withdrawn = carried.unreported.is_some() && self.is_withdrawn(plan, machine);
        }
        (work, departures)
    }

    fn carry_jobs(&self, plan: &Plan, work: &mut OpenWork) -> Departures {
        let heads = &self.position.heads;
        let mut departures = Departures { released: self.excerpt(plan), ..Departures::default() };
        let mut unreported: Vec<_> =
            plan.machines().filter_map(|machine| self.unreported_entry(plan, machine)).collect();
        unreported.sort_unstable();
        let released = plan.released(0..plan.work.entries.len(), heads);
        let mut rulers = plan.rulers();

        for (member, progress) in plan.work.members.iter().zip(&plan.progress) {
            let (first, mut leaving) = (work.entries.len(), Vec::new());
            let mut has_started = member.past.start.is_some();
            for index in member.entries.clone() {
                let entry = plan.work.entries[index];
                let ran = released[index] - entry.released;
                has_started |= ran > 0;
                if ran == entry.remaining && unreported.binary_search(&(index as u32)).is_err() {
                    leaving.push(index);
                    continue;
                }
                work.entries.push(Entry {
                    next_machine: entry.next_machine.alternated(ran),
                    released: released[index],
                    remaining: entry.remaining - ran,
                    ..entry
                });
            }
            if work.entries.len() == first {
                departures.batches.push((member.batch, progress.clone()));
                continue;
            }
            let mut past = plan.progress_with(&member.past, leaving.iter().copied());
            past.start = progress.start.filter(|_| has_started);
            work.members.push(Member { entries: first..work.entries.len(), past, ..*member });
            if !leaving.is_empty() {
                let standing = |index| plan.standing(index, released[index], &mut rulers);
                departures.jobs.push((member.batch, leaving.into_iter().map(standing).collect()));
            }
        }
        departures
    }

    fn excerpt(&self, plan: &Plan) -> Option<Arc<Plan>> {
        let all = plan.summary.operation_count as usize;
        let released = all.saturating_sub(plan.unreleased_count(&self.position.heads));
        let is_worthwhile = all >= OPERATIONS_WORTH_AN_EXCERPT && (1..all / 8).contains(&released);
        is_worthwhile.then(|| plan.excerpt(&self.position.heads))?.map(Arc::new)
    }

    /// The entry whose operation the machine may still put back or scrap.
    pub(super) fn unreported_entry(&self, plan: &Plan, machine: Machine) -> Option<u32> {
        if !self.settings.pacing.awaits_reports() || self.is_reported(machine) {
            return None;
        }
        self.operation_in(plan, machine).map(|(entry, _)| entry)
    }

    pub(super) fn is_withdrawn(&self, plan: &Plan, machine: Machine) -> bool {
        plan.work.carried(machine).withdrawn
            && plan.released_count(machine, &self.position.heads) == 0
    }

    fn present_family<'a>(&'a self, plan: &'a Plan, machine: Machine) -> &'a str {
        let released = if self.routed.is_empty() {
            0
        } else {
            plan.released_count(machine, &self.position.heads)
        };
        let steps = plan.lane(machine).range(0..released).rev();
        let mut steps = steps
            .filter_map(|operation| self.step_of(plan.entry(&operation).job, operation.number));
        steps
            .find(|step| !step.family.is_empty())
            .map_or(&plan.work.carried(machine).family, |step| &step.family)
    }

    /// The slots that a job of the plan rests between this operation and its next.
    pub(in crate::cell) fn wait_after(
        &self,
        entry: &Entry,
        number: u32,
        slot_micros: Option<i64>,
    ) -> i64 {
        let wait = self.step_of(entry.job, number).and_then(|step| step.wait);
        wait.filter(|_| number < entry.released + entry.remaining)
            .map_or(0, |wait| wait.slots(slot_micros))
    }

    /// For a job of the plan that has a route.
    fn step_of(&self, job: JobRef, number: u32) -> Option<&Step> {
        self.routed.get(&job.batch)?.step(job.index, number)
    }
}
