//! Taking new work and new settings, within the limits.

use std::sync::Arc;

use super::{
    Accepted, Adjustment, Batch, Cause, Cell, Change, MAX_DUE_SLOTS, Pacing, Shop, Slot, Time,
};
use crate::error::{Reason, Result};
use crate::limits::{Limits, limit};

/// From here on a cell takes no batch, so that no slot or lateness can overflow.
const LAST_FRONTIER: Slot = Slot(MAX_DUE_SLOTS / 100);

impl Cell {
    /// The batch must have been resolved against this cell's shop.
    pub fn accept(&self, batch: Arc<Batch>, limits: &Limits, now: Time) -> Result<Change> {
        if let Some(field) = batch.timed_field() {
            self.settings.require_calendar(field)?;
        }
        self.require_slots_left()?;
        require_releasable(self.open_operation_count() + batch.operation_count(), limits)?;
        if self.queue.len() >= limits.queued_batches {
            return Err(limit!(limits.queued_batches).busy("one more queued batch"));
        }
        let queued: usize = self.queue.iter().map(|queued| queued.batch.memory_bytes()).sum();
        if queued > 0 && queued + batch.memory_bytes() > limits.queued_bytes {
            return Err(limit!(limits.queued_bytes).busy("the size of the queue with this batch"));
        }

        let mut change = self.unchanged();
        let accepted = Accepted { number: self.position.last_batch + 1, at: now, batch };
        change.next.position.last_batch = accepted.number;
        change.next.queue.push(accepted.clone());
        change.next.require_searchable(limits, now)?;
        change.accepted = Some(accepted);
        Ok(change)
    }

    pub fn adjust(&self, adjustment: Adjustment, limits: &Limits, now: Time) -> Result<Change> {
        let is_downtime = matches!(
            adjustment,
            Adjustment::SetDowntime { .. }
                | Adjustment::RemoveDowntime { .. }
                | Adjustment::EndDowntime { .. }
        );
        let (old, new) =
            (&self.settings, self.settings.updated(adjustment.into_update(&self.settings, now)?)?);
        let cause = match (is_downtime, old.plans_alike(&new)) {
            (true, _) => Cause::Downtime,
            (false, true) => Cause::Hours,
            (false, false) => Cause::CellUpdate,
        };
        let mut change = self.unchanged();
        let planned_shop = Shop { import: old.shop.import.clone(), ..new.shop.clone() };
        if (old.pacing, &old.hours, &old.shop) == (new.pacing, &new.hours, &planned_shop) {
            if old.shop.import != new.shop.import {
                (change.next.settings, change.settings_changed) = (Arc::new(new), true);
            }
            return Ok(change);
        }
        let needs_reports = old.pacing.awaits_reports() || new.pacing.awaits_reports();
        if old.pacing != new.pacing && needs_reports && !self.position.all_reported() {
            return Err(Reason::UnreportedEvents.because(
                "cell.pacing: changes to or from handshake or flow only when every released event is reported",
            ));
        }
        let new_off_time = new.shop.has_off_time(now) && !old.shop.has_off_time(now);
        // A mistyped duration must not hold the cell once its slot is known to be over.
        if old.hours.slot_micros != new.hours.slot_micros && self.position.all_reported() {
            change.next.position.busy_until = self.position.busy_until.min(now);
        }
        change.past_downtime = old.shop.downtime_lost_in(&new.shop, now);
        change.next.position.grow_to(new.shop.machines.len());
        let starts_to_flow = new.pacing == Pacing::Flow && old.pacing != Pacing::Flow;
        change.next.settings = Arc::new(new);
        if starts_to_flow {
            let until = |(job, slots)| Some((job, change.next.after_slots(now, slots)?));
            change.next.position.floor.rests =
                self.resting_parts(now).into_iter().filter_map(until).collect();
        }
        if new_off_time {
            change.next.require_searchable(limits, now)?;
        }
        // With nothing left to release, the change may still hold up an operation that is running.
        if self.open_plan().is_some() || self.has_work_under_way(now) {
            change.next.position.outdated.get_or_insert(cause);
        }
        change.settings_changed = true;
        Ok(change)
    }

    fn require_searchable(&self, limits: &Limits, now: Time) -> Result<()> {
        match self.may_need_search(now) {
            true => {
                require_searchable(self.open_operation_count(), self.open_routed_batches(), limits)
            }
            false => Ok(()),
        }
    }

    pub(super) fn require_slots_left(&self) -> Result<()> {
        match self.position.frontier > LAST_FRONTIER {
            true => {
                Err(Reason::LimitExceeded.because("cell_id: the cell has used up its 10^16 slots"))
            }
            false => Ok(()),
        }
    }
}

pub(super) fn require_releasable(operations: usize, limits: &Limits) -> Result<()> {
    limit!(limits.unreleased_operations).check(operations, "the cell's unreleased operations")
}

/// The search needs far more memory for an operation than the exact scheduler does.
pub(super) fn require_searchable<'a>(
    operations: usize,
    routed: impl Iterator<Item = &'a Arc<Batch>>,
    limits: &Limits,
) -> Result<()> {
    let further: usize = routed.map(|batch| batch.further_alternatives()).sum();
    let what =
        "the cell's unreleased operations, each counted for every machine that it may run on";
    limit!(limits.unreleased_alternatives).check(operations + further, what)
}
