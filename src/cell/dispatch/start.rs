//! Where a plan starts, and what is still under way there.

use crate::cell::{Carried, HeldPart, OffHours, Slot, Time, Timeline};

#[derive(Default)]
pub(in crate::cell) struct Start {
    pub slot: Slot,
    /// The slot's start, if work under way makes the plan wait for that.
    pub starts_at: Option<Time>,
    /// When the slot began, if it is idle time. What has passed of it still counts, or frequent replans
    /// would keep it from ever ending.
    pub idle_since: Option<Time>,
    pub timeline: Option<Timeline>,
    pub off_hours: OffHours,
    /// For each machine, how long its sent work still holds it.
    pub machines: Vec<Carried>,
    /// By the entries of the old plan, and in the slots of the new one.
    pub held_parts: Vec<HeldPart>,
}

impl Start {
    pub fn at(slot: Slot) -> Self {
        Self { slot, ..Self::default() }
    }
}
