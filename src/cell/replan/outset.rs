//! What a replan starts from: the open work as its trigger leaves it.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::restart::Present;
use super::{Departures, Edit, Merged, OrderList, Purpose, Selection};
use crate::cell::admission::{require_releasable, require_searchable};
use crate::cell::{
    Accepted, Batch, BatchNumber, CAUSES_NAMED, Cause, Causes, Cell, Due, JobRef, OffHours,
    OpenWork, Pacing, Plan, Release, Report, Time, Timeline,
};
use crate::error::{Reason, Result};
use crate::limits::Limits;
use crate::solver::shop::steady::Aim;

/// A plan that reaches further is taken to be touched by any change of hours.
const FURTHEST_COMPARED_MICROS: i64 = 3660 * 86_400 * Time::SECOND;

#[derive(Clone, Debug)]
pub enum Trigger {
    Queue,
    Outdated(Cause),
    Edit(Edit),
    Proposal(Arc<Plan>, Purpose),
}

/// The unreleased work that an edit removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dropped {
    pub jobs: usize,
    pub operations: usize,
}

pub(super) struct Outset {
    pub work: OpenWork,
    pub aim: Aim,
    pub causes: Causes,
    pub effects: Effects,
}

/// What adopting a revision does to the cell, beside giving it a plan.
#[derive(Debug)]
pub struct Effects {
    pub departures: Arc<Departures>,
    pub dropped: Dropped,
    pub editions: BTreeMap<BatchNumber, Arc<Batch>>,
    /// The jobs that a merge adds, as the cell's next batch.
    pub added: Option<Arc<Batch>>,
    pub merged: Option<Arc<Merged>>,
    pub(super) routed: BTreeMap<BatchNumber, Arc<Batch>>,
    pub(super) present: Present,
    pub(super) merged_batches: usize,
    pub(super) report: Option<Report>,
    /// The jobs that the trigger changed, in order.
    pub(super) changed: Vec<JobRef>,
    pub(super) cancelled_batch: Option<BatchNumber>,
}

impl Cell {
    /// The jobs and the operations that the replan for a trigger would have.
    pub(in crate::cell) fn size_after(
        &self,
        trigger: &Trigger,
        now: Time,
    ) -> Result<(usize, usize)> {
        Ok(self.outset(trigger, now, now)?.map_or((0, 0), |outset| outset.work.size()))
    }

    /// `None` if an edit has nothing to do: its jobs have nothing to drop, or its event is reported.
    pub(super) fn outset(
        &self,
        trigger: &Trigger,
        now: Time,
        earliest: Time,
    ) -> Result<Option<Outset>> {
        let (mut reported, mut report) = (None, None);
        if let Trigger::Edit(Edit::Report(edit)) = trigger {
            let Some(change) = self.report(*edit, now)? else { return Ok(None) };
            (reported, report) = (Some(change.next), Some(*edit));
        }
        let restart = reported.as_ref().unwrap_or(self).restart(earliest);
        let (work, departures) = self.carry_over(&restart);
        let mut routed = BTreeMap::clone(&self.routed);
        routed.retain(|&batch, _| work.member(batch).is_some());
        let effects = Effects {
            departures: Arc::new(departures),
            dropped: Dropped::default(),
            editions: BTreeMap::new(),
            added: None,
            merged: None,
            routed,
            present: restart.present,
            merged_batches: 0,
            report,
            changed: Vec::new(),
            cancelled_batch: None,
        };
        let mut outset = Outset { work, aim: Aim::Adapt, causes: Causes::default(), effects };
        match trigger {
            Trigger::Queue => outset.take_queue(self),
            Trigger::Edit(edit) => {
                // Only a cell that has no room to plan a queued batch edits it in the same step.
                let is_needed = |queued: &&Accepted| Some(queued.number) <= edit.batch();
                self.queue.iter().take_while(is_needed).for_each(|queued| outset.take(queued));
                outset.apply(edit, self, now)?;
                if outset.effects.changed.is_empty() && outset.effects.added.is_none() {
                    return Ok(None);
                }
            }
            Trigger::Proposal(_, Purpose::Review) => outset.name_overdue_machines(),
            Trigger::Outdated(_) | Trigger::Proposal(..) => {}
        }
        if let (Some(plan), Some(cause)) = (&self.plan, self.position.outdated) {
            let is_touched = outset.compare_hours(self, plan, now);
            let is_only_hours = matches!(trigger, Trigger::Outdated(_))
                && matches!(cause, Cause::Downtime | Cause::Hours);
            if is_only_hours && !is_touched {
                outset.aim = Aim::Keep;
            }
        }
        outset.work.settle_due_slots(restart.present.slot);
        Ok(Some(outset))
    }
}

impl Outset {
    fn take_queue(&mut self, cell: &Cell) {
        let most = if cell.settings.pacing == Pacing::Immediate { 1 } else { usize::MAX };
        let old = self.work.entries.len();
        cell.queue.iter().take(most).for_each(|queued| self.take(queued));
        if cell.position.outdated.is_none() && self.adds_only_stock(old) {
            self.aim = Aim::Keep;
        }
    }

    fn take(&mut self, queued: &Accepted) {
        self.add(queued.number, &queued.batch);
        self.effects.merged_batches += 1;
    }

    fn add(&mut self, number: BatchNumber, batch: &Arc<Batch>) {
        self.work.add(number, batch, self.effects.present.slot);
        if batch.is_routed() {
            self.effects.routed.insert(number, batch.clone());
        }
        self.causes.add_batch(&batch.id);
    }

    /// Whether the entries from `old` on are no reason to move the dated work before them.
    fn adds_only_stock(&self, old: usize) -> bool {
        let (old, new) = self.work.entries.split_at(old);
        (new.is_empty() || old.iter().any(|entry| entry.remaining > 0 && entry.due != Due::Never))
            && new.iter().all(|entry| entry.due == Due::Never)
    }

    fn dated_count(&self) -> usize {
        self.work.entries.iter().filter(|it| it.remaining > 0 && it.due != Due::Never).count()
    }

    /// Names the machines whose downtime has changed, and says whether the time that the plan's work
    /// can use has.
    fn compare_hours(&mut self, cell: &Cell, plan: &Plan, now: Time) -> bool {
        let Some((before, after)) = plan.work.timeline.as_ref().zip(self.work.timeline.as_ref())
        else {
            return true;
        };
        let (shop, start) = (&cell.settings.shop, before.start);
        let (old, new) = (&plan.work.off_hours, OffHours::of(shop, start.min(now)));
        let is_changed = |machine, times| !old.has_same_downtime(&new, machine, &times);
        let changed = shop.all().filter(|&it| is_changed(it, start.min(now)..Time(i64::MAX)));
        self.causes.machines.extend(changed.take(CAUSES_NAMED));

        // A cell that has stood still since then ends that much later.
        let end = plan.summary.end.unwrap_or(start) + (now - start).max(0);
        let is_used = |machine| {
            let mut named =
                self.effects.routed.values().flat_map(|batch| batch.resolved().values());
            plan.lane(machine).len() > 0
                || !cell.is_reported(machine)
                || named.any(|it| it.contains(&machine))
        };
        let closed = |timeline: &Timeline| timeline.ruler().closed_within(now..end);
        end - now > FURTHEST_COMPARED_MICROS
            || shop.all().any(|machine| is_changed(machine, start..end) && is_used(machine))
            || closed(before) != closed(after)
    }

    fn apply(&mut self, edit: &Edit, cell: &Cell, now: Time) -> Result<()> {
        match edit {
            Edit::Cancel(selection) => {
                let before = self.dated_count();
                self.cancel(selection);
                if before > 0 && self.dated_count() == before && cell.position.outdated.is_none() {
                    self.aim = Aim::Keep;
                }
            }
            &Edit::Due { job, due } => {
                if std::mem::replace(&mut self.work.open_entry(job)?.due, due) == due {
                    self.aim = Aim::Keep;
                }
                self.effects.changed = vec![job];
            }
            Edit::Release { job, release, batch, limits } => {
                self.change_release(*job, *release, batch, cell)?;
                self.require_within(limits, cell, now)?;
            }
            Edit::Merge { list, limits } => {
                self.merge(list, cell)?;
                self.require_within(limits, cell, now)?;
            }
            Edit::Report(report) => {
                self.effects.changed = vec![self.work.take_back(*report)?];
                self.causes.machines = vec![report.machine];
            }
        }
        Ok(())
    }

    fn change_release(
        &mut self,
        job: JobRef,
        release: Option<Release>,
        batch: &Batch,
        cell: &Cell,
    ) -> Result<()> {
        if self.work.open_entry(job)?.released > 0 {
            return Err(Reason::JobStarted.because("job_id: the job has already started"));
        }
        match batch.release(job.index) == release {
            true => self.aim = Aim::Keep,
            false => {
                self.take_edition(job.batch, Arc::new(batch.with_release(job.index, release)), cell)
            }
        }
        self.effects.changed = vec![job];
        Ok(())
    }

    fn merge(&mut self, list: &OrderList, cell: &Cell) -> Result<()> {
        let (amendment, old) = (cell.amendment(list), self.work.entries.len());
        self.cancel(&Selection::Jobs(amendment.cancelled));
        self.effects.changed.extend(amendment.changed);
        self.effects.changed.sort_unstable();
        for (job, due) in amendment.dues {
            self.work.open_entry(job)?.due = due;
        }
        for (number, edition) in amendment.editions {
            self.take_edition(number, edition, cell);
        }
        match &amendment.added {
            Some(added) => {
                cell.require_slots_left()?;
                self.add(cell.position.last_batch + 1, added);
            }
            None => self.causes.add_batch(&list.jobs.id),
        }
        if !amendment.is_for_the_plan && self.effects.dropped.jobs == 0 && self.adds_only_stock(old)
        {
            self.aim = Aim::Keep;
        }
        let merged = Merged { revision: Some(cell.position.revision + 1), ..amendment.merged };
        (self.effects.added, self.effects.merged) = (amendment.added, Some(Arc::new(merged)));
        Ok(())
    }

    fn take_edition(&mut self, number: BatchNumber, batch: Arc<Batch>, cell: &Cell) {
        self.work.take_edition(number, &batch, cell.position.revision + 1);
        self.effects.routed.remove(&number);
        self.effects.routed.extend(batch.is_routed().then(|| (number, batch.clone())));
        self.effects.editions.insert(number, batch);
    }

    fn require_within(&self, limits: &Limits, cell: &Cell, now: Time) -> Result<()> {
        let (operations, routed) = (self.work.size().1, &self.effects.routed);
        require_releasable(operations, limits)?;
        if routed.is_empty() && !cell.settings.shop.has_off_time(now) {
            return Ok(());
        }
        require_searchable(operations, routed.values(), limits)
    }

    fn cancel(&mut self, selection: &Selection) {
        let (jobs, operations) = self.work.size();
        self.effects.changed = self.work.cancel(selection);
        let left = self.work.size();
        self.effects.dropped = Dropped { jobs: jobs - left.0, operations: operations - left.1 };
        if let Selection::Batch(batch) = selection {
            self.effects.cancelled_batch = Some(*batch);
        }
    }
}

impl Trigger {
    pub(super) fn cause(&self) -> Cause {
        match self {
            Self::Queue => Cause::Batch,
            Self::Outdated(cause) => *cause,
            Self::Edit(edit) => edit.cause(),
            Self::Proposal(_, purpose) => purpose.cause(),
        }
    }
}
