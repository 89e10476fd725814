//! Refusing shifts and needs that leave no slot to work in, since such work would never end.

use std::sync::Arc;

use super::{OffHours, Settings, Station, WEEK_MICROS, listed};
use crate::cell::calendar::{Calendar, Pattern};
use crate::cell::{Hours, Time, Timeline};
use crate::error::{Result, invalid, quoted};

/// A week of the cell's regular hours.
pub struct RegularWeek<'a> {
    settings: &'a Settings,
    timeline: Timeline,
    off_hours: OffHours,
}

impl Settings {
    /// `None` if no machine or resource has shifts of its own.
    pub fn regular_week(&self) -> Result<Option<RegularWeek<'_>>> {
        if self.shop.machine_shifts.is_empty() && !self.roster.recurs() {
            return Ok(None);
        }
        let (shifts, slot_micros) = (self.hours.shifts.clone(), self.hours.slot_micros);
        let calendar = Calendar::new(&Hours { shifts, slot_micros, ..Hours::default() })?;
        Ok(calendar.map(|calendar| RegularWeek {
            settings: self,
            timeline: Timeline::starting(Arc::new(calendar), Time(0)),
            off_hours: OffHours::weekly(self),
        }))
    }

    pub(super) fn require_workable(&self) -> Result<()> {
        if let Some(index) = self.roster.resources.iter().position(|it| it.count == 0) {
            let problem = format!(
                "there is never any {}, so no need for one can be met",
                quoted(&self.shop.resources[index].name)
            );
            return Err(invalid(&format!("cell.resources[{index}].count"), problem));
        }
        let Some(week) = self.regular_week()? else { return Ok(()) };
        week.require_own_shifts()?;
        let mut machines = self.shop.all().filter(|&it| !self.roster.needs(it.into()).is_empty());
        machines
            .try_for_each(|machine| week.require_needs_met(machine.into(), || "cell.needs".into()))
    }
}

impl RegularWeek<'_> {
    fn is_always_open(&self) -> bool {
        Pattern::of(&self.settings.hours.shifts).is_none()
    }

    fn slots(&self) -> std::ops::Range<i64> {
        let mut ruler = self.timeline.ruler();
        ruler.slots_by(Time(WEEK_MICROS))..ruler.slots_by(Time(2 * WEEK_MICROS))
    }

    fn require_own_shifts(&self) -> Result<()> {
        let (shop, week) = (&self.settings.shop, self.slots());
        let directory = shop.directory();
        for (index, own) in shop.machine_shifts.iter().enumerate() {
            let Some((pattern, &machine)) =
                Pattern::of(&own.shifts).zip(directory.machines(&own.machine).first())
            else {
                continue;
            };
            let problem = if self.is_always_open() {
                // Such a cell lays its slots from any moment.
                (pattern.longest_micros() < 2 * self.timeline.calendar.slot_micros)
                    .then_some("in a cell without shifts, one must be as long as two slots")
            } else {
                let off = self.off_hours.slots(machine, &mut self.timeline.ruler(), week.clone());
                (off.worked_by(week.end) == off.worked_by(week.start))
                    .then_some("no slot of the cell's hours lies wholly within them")
            };
            if let Some(problem) = problem {
                let problem = format!("{} could never work: {problem}", quoted(&own.machine));
                return Err(invalid(&format!("cell.machine_shifts[{index}].shifts"), problem));
            }
        }
        Ok(())
    }

    pub fn require_needs_met(
        &self,
        station: Station,
        field: impl FnOnce() -> String,
    ) -> Result<()> {
        let (roster, week) = (&self.off_hours.roster, self.slots());
        let off = self.off_hours.pauses(station, &mut self.timeline.ruler(), week.clone());
        let working = crate::cell::ranges::without(week, off.stretches());
        if working.iter().any(|slots| slots.end - slots.start > i64::from(self.is_always_open())) {
            return Ok(());
        }
        let names =
            Vec::from_iter(roster.needs(station).into_iter().map(|it| &roster.resources[it].name));
        let machine = quoted(self.settings.shop.name(station.machine));
        let problem = format!(
            "the need can never be met: in no slot of the week is {machine} at work with {} present",
            listed(&names)
        );
        Err(invalid(&field(), problem))
    }
}
