//! Gathering the open work: what is left of a cell's plan for the next revision, and what leaves it.

use std::sync::Arc;

use crate::cell::dispatch::Start;
use crate::cell::{
    BatchNumber, BatchProgress, Cell, Change, Entry, HeldPart, Machine, Member, OpenWork, Pacing,
    Plan, Standing,
};

/// What a replan leaves behind, for history.
#[derive(Debug, Default)]
pub struct Departures {
    /// Batches that have no entry any more. The old plan still answers for their jobs.
    pub batches: Vec<(BatchNumber, BatchProgress)>,
    /// Jobs that left a batch that goes on.
    pub jobs: Vec<(BatchNumber, Vec<Standing>)>,
    /// Batches that had left, and that a correction has brought back.
    pub returning: Vec<BatchNumber>,
    /// The old plan's released operations, if they are so small a part that a replay should not
    /// have to read the rest.
    pub released: Option<Arc<Plan>>,
}

/// A smaller plan is read in about the time of any one row.
const OPERATIONS_WORTH_AN_EXCERPT: usize = 1000;

impl Change {
    /// What is left of a job is again a job of the same problem. The change keeps what departs.
    pub(super) fn gather_open_work(&mut self, start: &Start) -> OpenWork {
        let cell = &self.next;
        let mut work = OpenWork {
            machines: start.machines.clone(),
            timeline: start.timeline.clone(),
            off_hours: start.off_hours.clone(),
            is_flow: cell.settings.pacing == Pacing::Flow,
            ..OpenWork::default()
        };
        let Some(plan) = &cell.plan else {
            self.departures = Some(Arc::default());
            return work;
        };
        work.previous_end = plan.time_at(start.slot);
        let out: Vec<_> = plan.machines().map(|machine| self.entry_out_on(plan, machine)).collect();
        let departures = carry_jobs(self, plan, out.iter().flatten().copied().collect(), &mut work);
        work.inherit_anchors(plan, start.slot);
        let renumbered = |work: &OpenWork, old: u32| {
            Some(work.entry_of(plan.work.entries[old as usize].job)? as u32)
        };
        let part =
            |part: &HeldPart| Some(HeldPart { entry: renumbered(&work, part.entry)?, ..*part });
        work.held_parts = start.held_parts.iter().filter_map(part).collect();
        for (machine, out) in plan.machines().zip(out) {
            let unreported = out.and_then(|old| renumbered(&work, old));
            let was_withdrawn = plan.work.carried(machine).withdrawn
                && plan.released_count(machine, &cell.position.heads) == 0;
            let carried = &mut work.machines[machine.index()];
            carried.family = present_family(cell, plan, machine).into();
            (carried.unreported, carried.withdrawn) =
                (unreported, unreported.is_some() && was_withdrawn);
        }
        Arc::make_mut(&mut self.next.routed).retain(|&batch, _| work.member(batch).is_some());
        self.departures = Some(Arc::new(departures));
        work
    }

    /// The entry whose operation the machine may still put back or scrap, or has in this change.
    fn entry_out_on(&self, plan: &Plan, machine: Machine) -> Option<u32> {
        let cell = &self.next;
        let out = plan
            .dispatcher()
            .operation_out(cell, plan, machine)
            .filter(|_| cell.settings.pacing.awaits_reports());
        let job = out.map(|(job, _)| job).or(self.job_taken_back_from(machine))?;
        Some(plan.entry_of(job)? as u32)
    }
}

/// A job stays while it has operations to send, or is among the entries that are `out`.
fn carry_jobs(change: &Change, plan: &Plan, mut out: Vec<u32>, work: &mut OpenWork) -> Departures {
    let mut departures =
        Departures { released: excerpt(&change.next, plan), ..Departures::default() };
    out.sort_unstable();
    let sent = plan.dispatcher().sent_counts(change, plan);
    let mut rulers = plan.rulers();

    for (member, progress) in plan.work.members.iter().zip(&plan.progress) {
        let (first, mut leaving) = (work.entries.len(), Vec::new());
        let mut has_started = member.past.start.is_some();
        for index in member.entries.clone() {
            let entry = plan.work.entries[index];
            let (released, is_out) = (sent[index], out.binary_search(&(index as u32)).is_ok());
            has_started |= released > entry.released || is_out;
            let remaining = if entry.ending.is_some() {
                0
            } else {
                entry.released + entry.remaining - released
            };
            if remaining == 0 && !is_out {
                leaving.push(index);
                continue;
            }
            let next_machine = entry.next_machine.alternated(released.abs_diff(entry.released));
            work.entries.push(Entry { next_machine, released, remaining, ..entry });
        }
        if work.entries.len() == first {
            departures.batches.push((member.batch, progress.clone()));
            continue;
        }
        let mut past = plan.progress_with(&member.past, leaving.iter().copied());
        past.start = progress.start.filter(|_| has_started);
        work.members.push(Member { entries: first..work.entries.len(), past, ..*member });
        if !leaving.is_empty() {
            let standing = |index| plan.standing(index, sent[index], &mut rulers);
            departures.jobs.push((member.batch, leaving.into_iter().map(standing).collect()));
        }
    }
    departures
}

fn excerpt(cell: &Cell, plan: &Plan) -> Option<Arc<Plan>> {
    let all = plan.summary.operation_count as usize;
    let released = all.saturating_sub(plan.unreleased_count(&cell.position.heads));
    let is_worthwhile = all >= OPERATIONS_WORTH_AN_EXCERPT && (1..all / 8).contains(&released);
    is_worthwhile.then(|| plan.excerpt(&cell.position.heads))?.map(Arc::new)
}

fn present_family<'a>(cell: &'a Cell, plan: &'a Plan, machine: Machine) -> &'a str {
    let released =
        if cell.routed.is_empty() { 0 } else { plan.released_count(machine, &cell.position.heads) };
    let steps = plan.lane(machine).range(0..released).rev();
    let mut steps =
        steps.filter_map(|operation| cell.step_of(plan.entry(&operation).job, operation.number));
    steps
        .find(|step| !step.family.is_empty())
        .map_or(&plan.work.carried(machine).family, |step| &step.family)
}
