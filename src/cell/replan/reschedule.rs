//! Planning the same work again, after a delay or new settings.

use super::{Impact, Replan};
use crate::cell::{CAUSES_NAMED, Cause, Machine, OffHours, Plan, Time, Timeline};

/// A plan that reaches further is taken to be touched by any change of hours.
const FURTHEST_COMPARED_MICROS: i64 = 3660 * 86_400 * Time::SECOND;

impl Replan<'_> {
    /// New hours or downtime leave the order alone unless they touch time that the plan can use.
    pub(in crate::cell) fn reschedule(&mut self, cause: Cause) {
        let is_untouched = |plan| self.has_same_hours_as(plan).unwrap_or(false);
        let keeps_order = matches!(cause, Cause::Downtime | Cause::Hours)
            && self.cell().plan.as_deref().is_some_and(is_untouched);
        self.raise(Impact::reorders_if(!keeps_order));
    }

    pub(super) fn name_machines_with_new_downtime(&mut self) {
        let cell = &self.change.next;
        let Some((plan, start)) =
            cell.plan.as_ref().and_then(|plan| Some((plan, plan.summary.start?)))
        else {
            return;
        };
        let since = start.min(self.now)..Time(i64::MAX);
        let (old, new) = (&plan.work.off_hours, OffHours::of(&cell.settings, since.start));
        let changed = cell
            .settings
            .shop
            .all()
            .filter(|&machine| !old.has_same_downtime(&new, machine, &since));
        self.causes.machines.extend(changed.take(CAUSES_NAMED));
    }

    /// `None` unless both plans have times.
    fn has_same_hours_as(&self, plan: &Plan) -> Option<bool> {
        let (before, after) = (plan.work.timeline.as_ref()?, self.work.timeline.as_ref()?);
        let (cell, now, start) = (self.cell(), self.now, before.start);
        // A cell that has stood still since then ends that much later.
        let end = plan.summary.end.unwrap_or(start) + (now - start).max(0);
        let (old, new) = (&plan.work.off_hours, OffHours::of(&cell.settings, start.min(now)));
        let is_used = |machine: Machine| {
            let mut named = cell.routed.values().flat_map(|batch| batch.resolved().values());
            plan.lane(machine).len() > 0
                || !cell.is_reported(machine)
                || named.any(|it| it.contains(&machine))
        };
        let is_alike =
            |machine| old.has_same_downtime(&new, machine, &(start..end)) || !is_used(machine);
        let closed = |timeline: &Timeline| timeline.ruler().closed_within(now..end);
        Some(
            end - now <= FURTHEST_COMPARED_MICROS
                && old.roster == new.roster
                && cell.settings.shop.all().all(is_alike)
                && closed(before) == closed(after),
        )
    }
}
