//! Changing a cell's settings, and pausing it.

use std::ops::Range;
use std::sync::Arc;

use crate::cell::{Cause, Change, Downtime, Era, Machine, Settings, Shop, Time, Update};
use crate::error::{Reason, Result};
use crate::limits::Limits;

impl Change {
    pub(super) fn pause(&mut self, now: Time) {
        self.next.position.paused_since.get_or_insert(now);
    }

    pub(super) fn resume(&mut self, now: Time) {
        if self.next.position.paused_since.take().is_some() && self.next.missed_next_start(now) {
            self.next.outdate(Cause::Resume);
        }
    }

    pub(super) fn update_settings(
        &mut self,
        update: Update,
        limits: &Limits,
        now: Time,
    ) -> Result<()> {
        let new = self.next.settings.updated(update)?;
        let cause =
            if self.next.settings.plans_alike(&new) { Cause::Hours } else { Cause::CellUpdate };
        self.take_settings(new, cause, limits, now)
    }

    pub(super) fn update_downtime(
        &mut self,
        downtime: Vec<Downtime>,
        limits: &Limits,
        now: Time,
    ) -> Result<()> {
        let new =
            self.next.settings.updated(Update { downtime: Some(downtime), ..Update::default() })?;
        self.take_settings(new, Cause::Downtime, limits, now)
    }

    /// Leaves the plan outdated, for `cause`, if the new settings can affect it.
    fn take_settings(
        &mut self,
        new: Settings,
        cause: Cause,
        limits: &Limits,
        now: Time,
    ) -> Result<()> {
        let before = self.next.clone();
        let (old, next) = (&*before.settings, &mut self.next);
        let planned_shop = Shop {
            import: old.shop.import.clone(),
            order_lists: old.shop.order_lists,
            ..new.shop.clone()
        };
        if (old.pacing, &old.hours, &old.shop) == (new.pacing, &new.hours, &planned_shop) {
            if old.shop != new.shop {
                (next.settings, self.settings_changed) = (Arc::new(new), true);
            }
            return Ok(());
        }
        let needs_reports = old.pacing.awaits_reports() || new.pacing.awaits_reports();
        if old.pacing != new.pacing && needs_reports && !next.position.all_reported() {
            return Err(Reason::UnreportedEvents.because(
                "cell.pacing: changes to or from handshake or flow only when every released event is reported",
            ));
        }
        if old.pacing != new.pacing && next.has_held_jobs() {
            return Err(Reason::NeedsFlow
                .because("cell.pacing: only a flow cell holds jobs; lift the holds first"));
        }
        // A mistyped duration must not hold the cell once its slot is known to be over.
        if old.hours.slot_micros != new.hours.slot_micros && next.position.all_reported() {
            next.position.busy_until = next.position.busy_until.min(now);
        }
        self.past_downtime.extend(old.shop.downtime_lost_in(&new.shop, now));
        let [old_hours, new_hours] =
            [old, &new].map(|it| (it.pacing, &it.hours, it.shop.machines_and_shifts()));
        if old_hours != new_hours {
            self.ended_era.get_or_insert(Era { settings: before.settings.clone(), end: now });
        }
        next.position.grow_to(new.shop.machines.len());
        (next.settings, self.settings_changed) = (Arc::new(new), true);
        next.require_open_work_runnable()?;
        if next.settings.pacing != old.pacing {
            next.dispatcher().take_over(next, &before, now);
        }
        if next.settings.needs_search(now) && !old.needs_search(now) {
            super::submit::require_room_to_search(next, limits, now)?;
        }
        // With nothing left to send, the change may still hold up an operation that is running.
        if before.open_plan().is_some() || before.has_work_under_way(now) {
            next.position.outdated.get_or_insert(cause);
        }
        Ok(())
    }
}

impl Shop {
    /// The downtime that has been, and that `next` no longer lists. Where the same id goes on, it
    /// corrects the record from its own start.
    fn downtime_lost_in(&self, next: &Self, now: Time) -> Vec<(Machine, Range<Time>)> {
        let directory = self.directory();
        let lost = |old: &Downtime| {
            let is_successor = |new: &&Downtime| {
                new.machine == old.machine
                    && new.id == old.id
                    && (!old.id.is_empty() || new.times == old.times)
            };
            let until = next.downtime.iter().find(is_successor).map_or(now, |new| new.times.start);
            let times = old.times.start..old.times.end.min(until).min(now);
            directory.machines(&old.machine).iter().map(move |&machine| (machine, times.clone()))
        };
        self.downtime.iter().flat_map(lost).filter(|(_, times)| !times.is_empty()).collect()
    }
}
