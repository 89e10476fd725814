//! The moment at which a job is due.
//!
//! A cell's slots may fall behind the clock, as when it waits for a report or is paused. A due date
//! in slots still means the moment that it did when its batch was first planned.

use super::{OpenWork, Plan};
use crate::cell::{BatchNumber, Due, Ruler, Slot, Time, Timeline};

/// Turns a plan's slots into times, and remembers what it has looked up.
pub struct Rulers<'a> {
    pub(super) plan: Option<Ruler<'a>>,
    /// From the anchor of the batch that was asked about last.
    batch: Option<(BatchNumber, Slot, Ruler<'a>)>,
}

impl Plan {
    pub fn rulers(&self) -> Rulers<'_> {
        Rulers { plan: self.work.timeline.as_ref().map(Timeline::ruler), batch: None }
    }

    /// `None` for stock work, and in a cell without times.
    pub fn due_time<'a>(&'a self, entry: usize, rulers: &mut Rulers<'a>) -> Option<Time> {
        let (entry, timeline) = (&self.work.entries[entry], self.work.timeline.as_ref()?);
        if let Due::Time(time) = entry.due {
            return Some(time);
        }
        let (due, batch) = (entry.due_slot?, entry.job.batch);
        if rulers.batch.as_ref().is_none_or(|(known, ..)| *known != batch) {
            let (slot, time) = self.anchor_of(batch)?;
            rulers.batch = Some((batch, slot, timeline.calendar.ruler_from(time)));
        }
        let (_, slot, ruler) = rulers.batch.as_mut()?;
        Some(ruler.slot_end(due - *slot - 1))
    }

    pub(in crate::cell) fn anchor_of(&self, batch: BatchNumber) -> Option<(Slot, Time)> {
        let own = || Some((self.summary.first_slot, self.work.timeline.as_ref()?.start));
        self.work.member(batch)?.anchor.or_else(own)
    }
}

impl OpenWork {
    /// As [`Plan::due_time`], for a plan that is yet to be made.
    pub fn due_time(&self, entry: usize, first_slot: Slot) -> Option<Time> {
        let (entry, timeline) = (&self.entries[entry], self.timeline.as_ref()?);
        let member = self.member(entry.job.batch)?;
        let (slot, time) = member.anchor.unwrap_or((first_slot, timeline.start));
        match entry.due {
            Due::Never => None,
            Due::Time(time) => Some(time),
            Due::Slots(slots) => {
                Some(timeline.calendar.ruler_from(time).slot_end(member.origin + slots - slot - 1))
            }
        }
    }

    /// Where slots get another length, they have it from the first slot on, and from the moment that
    /// that slot meant.
    pub fn inherit_anchors(&mut self, before: &Plan, first_slot: Slot) {
        let Some((old, new)) = before.work.timeline.as_ref().zip(self.timeline.as_ref()) else {
            return;
        };
        for member in &mut self.members {
            member.anchor = before.anchor_of(member.batch).map(|(slot, time)| {
                match old.calendar.slot_micros == new.calendar.slot_micros {
                    true => (slot, time),
                    false => {
                        (first_slot, old.calendar.ruler_from(time).slot_start(first_slot - slot))
                    }
                }
            });
        }
    }
}
