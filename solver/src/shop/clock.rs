//! Time that goes on between slots, through nights and weekends.

use std::panic::RefUnwindSafe;
use std::sync::Arc;

use super::Step;
use super::cost::Deadline;

/// Says where something that takes a length of real time ends, among slots that are working time only.
#[derive(Clone)]
pub struct Clock {
    slot_length: i64,
    slot_after: Arc<dyn Fn(i64, i64) -> i64 + Send + Sync + RefUnwindSafe>,
}

/// Outside work. It leaves as its first slot begins.
#[derive(Clone, Copy)]
pub(super) struct Trip {
    pub length: i64,
    /// If the part comes back in the night, the trip also takes the first slot of the morning.
    pub ends_in_a_slot: bool,
}

impl Trip {
    /// A job's completion and a wait by the clock both count from the end of a slot. Counted from closing
    /// time they would start before the part is back, so the trip before them ends in a slot.
    pub fn new(length: i64, step: &Step, is_last: bool) -> Self {
        Self { length, ends_in_a_slot: is_last || step.elapsed_wait > 0 }
    }
}

impl Clock {
    /// Lengths are in any unit, of which a slot has `slot_length`.
    ///
    /// `slot_after(end, length)` is the first slot that begins at least `length` after the one before
    /// `end` has ended. It must not fall as `end` rises.
    pub fn new(
        slot_length: i64,
        slot_after: impl Fn(i64, i64) -> i64 + Send + Sync + RefUnwindSafe + 'static,
    ) -> Self {
        Self { slot_length: slot_length.max(1), slot_after: Arc::new(slot_after) }
    }

    pub(super) fn slot_length(&self) -> i64 {
        self.slot_length
    }

    /// What the length takes where no time passes between slots.
    pub(super) fn most_slots(&self, length: i64) -> i64 {
        if length > 0 { (length - 1) / self.slot_length + 1 } else { 0 }
    }

    pub(super) fn after(&self, end: i64, length: i64) -> i64 {
        let latest = end + self.most_slots(length);
        // Deadlines can lie where no slot does.
        match (0..Deadline::NEVER / 2).contains(&end) && length > 0 {
            true => (self.slot_after)(end, length).clamp(end, latest),
            false => latest,
        }
    }

    pub(super) fn back_from(&self, start: i64, trip: Trip) -> i64 {
        let (between, last_slot) = self.after_first_slot(trip);
        self.after(start + 1, between) + last_slot
    }

    /// The latest start from which the trip is over by `end`.
    pub(super) fn leave_for(&self, end: i64, trip: Trip) -> i64 {
        let (between, last_slot) = self.after_first_slot(trip);
        self.before(end - last_slot, between) - 1
    }

    /// The rest of a trip: a length that may pass between slots, and then one slot or none.
    fn after_first_slot(&self, trip: Trip) -> (i64, i64) {
        let last_slot = i64::from(trip.ends_in_a_slot && trip.length > self.slot_length);
        (trip.length - self.slot_length - last_slot * self.slot_length, last_slot)
    }

    /// The latest end from which the length is over by `slot`.
    pub(super) fn before(&self, slot: i64, length: i64) -> i64 {
        let (mut in_time, mut too_late) = (slot - self.most_slots(length), slot + 1);
        while too_late - in_time > 1 {
            let middle = in_time + (too_late - in_time) / 2;
            *(if self.after(middle, length) <= slot { &mut in_time } else { &mut too_late }) =
                middle;
        }
        in_time
    }
}

impl std::fmt::Debug for Clock {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.debug_struct("Clock").field("slot_length", &self.slot_length).finish_non_exhaustive()
    }
}
