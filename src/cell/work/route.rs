//! What a job has beyond the short form: its steps, its release and its priority.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Pin, Priority};
use crate::cell::{Machine, Time};

/// The furthest `release_slots` from zero.
pub const MAX_RELEASE_SLOTS: i64 = Length::MAX_SLOTS;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Routing {
    /// Empty for a job in the short form.
    pub steps: Vec<Step>,
    pub release: Option<Release>,
    /// Whether a planner set the release apart from any list, so that a list without one leaves it.
    pub is_held: bool,
    /// Names that stood for other machines when this route came than when its batch did.
    pub resolved: BTreeMap<String, Vec<Machine>>,
    pub quantity: Option<i64>,
    /// An order list says so.
    pub is_cancelled: bool,
    /// It ended because a list of all open orders lacked it.
    pub is_unlisted: bool,
    /// What the last list said, once the job may differ from that.
    pub listing: Option<Box<Listing>>,
    pub priority: Priority,
    /// What the last list or the batch said, once a planner has changed that.
    pub listed_priority: Option<Priority>,
    /// In the order of their operations.
    pub pins: Vec<Pin>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Listing {
    pub release: Option<Release>,
    pub quantity: Option<i64>,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Release {
    /// Counted as `Due::Slots` is.
    Slots(i64),
    Time(Time),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Step {
    pub name: String,
    pub alternatives: Vec<Alternative>,
    /// Empty if it has none.
    pub family: String,
    pub wait: Option<Length>,
    /// A wait that runs through nights too. It comes before `wait`.
    pub elapsed_wait: Option<Length>,
    /// The ids of the jobs that must be complete first.
    pub after: Vec<String>,
    /// Resources, beside its machine's.
    pub needs: Vec<String>,
    /// Sorted by key.
    pub attributes: Vec<(String, String)>,
    /// Where it differs from the job's.
    pub quantity: Option<i64>,
    pub headway: Headway,
}

/// How far a step had come when its batch, or this edition of it, was made. A step that goes by the
/// plan leaves no trace here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Headway {
    /// It was done when the job came, or a list or a correction has said so.
    pub is_done: bool,
    /// Good pieces, while it is open.
    pub done_quantity: i64,
    /// Pieces that it got and will not pass on.
    pub lost_quantity: i64,
    /// The time that it still needs, if its pieces do not say that.
    pub remaining_micros: Option<i64>,
    /// It was done and is open again. A list that says "done" is behind, until one has shown it open.
    pub is_reopened: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alternative {
    /// The name of a machine, a group or a place outside. Empty for outside work at no named place.
    pub machine: String,
    /// For all the step's pieces, with the set-up.
    pub duration: Length,
    pub per_piece_micros: Option<i64>,
    pub setup_micros: Option<i64>,
}

/// A duration, a wait or a changeover. A time stays one, since the cell's slots can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Length {
    Slots(i64),
    Micros(i64),
}

impl Length {
    /// With `limits.unreleased_alternatives`, these keep any plan within the solver's range, even at
    /// one millisecond a slot.
    const MAX_SLOTS: i64 = 100_000_000_000;
    const MAX_MICROS: i64 = 1000 * 86_400 * Time::SECOND;

    pub fn in_range(self) -> Result<Self, &'static str> {
        match self {
            Self::Slots(..0) | Self::Micros(..0) => Err("must not be negative"),
            Self::Slots(0..=Self::MAX_SLOTS) | Self::Micros(0..=Self::MAX_MICROS) => Ok(self),
            Self::Slots(_) => Err("is over the limit of 10^11 slots"),
            Self::Micros(_) => Err("is over the limit of 1,000 days"),
        }
    }

    pub fn is_zero(self) -> bool {
        matches!(self, Self::Slots(0) | Self::Micros(0))
    }

    pub fn is_timed(self) -> bool {
        matches!(self, Self::Micros(_))
    }

    pub fn micros(self, slot_micros: i64) -> i64 {
        match self {
            Self::Slots(slots) => slots.saturating_mul(slot_micros).min(Self::MAX_MICROS),
            Self::Micros(micros) => micros,
        }
    }

    /// Rounds up. A time is accepted only where there is a slot duration.
    pub fn slots(self, slot_micros: Option<i64>) -> i64 {
        match (self, slot_micros) {
            (Self::Micros(micros), Some(slot)) => (micros + slot - 1) / slot,
            (Self::Slots(slots) | Self::Micros(slots), _) => slots,
        }
    }
}

impl Alternative {
    pub fn new(machine: String, duration: Length) -> Self {
        Self { machine, duration, per_piece_micros: None, setup_micros: None }
    }
}

impl Step {
    /// What it is to make, without how far it has come.
    pub fn unbegun(&self) -> Self {
        Self { headway: Headway::default(), ..self.clone() }
    }

    /// Its name and family. An operation in the short form has no step, and so neither.
    pub fn labels(step: Option<&Self>) -> (&str, &str) {
        step.map_or(("", ""), |step| (&step.name, &step.family))
    }
}

impl Routing {
    /// What the last list said of the job, or else its batch.
    pub fn last_listing(&self) -> Listing {
        let own = || Listing {
            release: self.release,
            quantity: self.quantity,
            steps: self.steps.clone(),
        };
        self.listing.as_deref().cloned().unwrap_or_else(own)
    }

    /// Before anything but a list changes the job.
    pub fn keep_listing(&mut self) {
        self.listing = Some(Box::new(self.last_listing()));
    }

    pub fn pin_of(&self, operation: u32) -> Option<Pin> {
        self.pins.iter().find(|pin| pin.operation == operation).copied()
    }

    /// A pin goes with its step, unless that has the same place, name and machines as `before`.
    pub fn drop_pins_of_changed_steps(&mut self, before: &Self) {
        let is_same = |pin: &Pin| {
            let [old, new] = [&before.steps, &self.steps].map(|steps| {
                let step = steps.get(pin.operation as usize - 1)?;
                Some((&step.name, Vec::from_iter(step.alternatives.iter().map(|it| &it.machine))))
            });
            old == new
        };
        self.pins.retain(is_same);
    }

    pub fn has_headway(&self) -> bool {
        self.steps.iter().any(|step| step.headway != Headway::default())
    }

    /// The first field that needs a slot duration, as a request names it.
    pub fn timed_field(&self) -> Option<String> {
        if matches!(self.release, Some(Release::Time(_))) {
            return Some("release_time".into());
        }
        self.steps.iter().enumerate().find_map(|(index, step)| {
            let timed = step.alternatives.iter().position(|it| it.duration.is_timed());
            let field = (timed.map(|timed| format!("alternatives[{timed}].duration")))
                .or_else(|| step.wait.filter(|wait| wait.is_timed()).map(|_| "wait".into()))
                .or_else(|| {
                    step.elapsed_wait.filter(|it| it.is_timed()).map(|_| "elapsed_wait".into())
                })
                .or_else(|| step.headway.remaining_micros.map(|_| "remaining".into()));
            Some(format!("route[{index}].{}", field?))
        })
    }

    pub fn memory_bytes(&self) -> usize {
        const ALLOCATION: usize = 32;
        let step_bytes = |step: &Step| {
            let machines = step.alternatives.iter().map(|alternative| &alternative.machine);
            let attributes = step.attributes.iter().flat_map(|(key, value)| [key, value]);
            let texts = machines
                .chain(attributes)
                .chain(&step.after)
                .chain(&step.needs)
                .map(|text| text.len() + 2 * ALLOCATION);
            size_of::<Step>() + step.name.len() + step.family.len() + texts.sum::<usize>()
        };
        size_of::<Self>()
            + self
                .steps
                .iter()
                .chain(self.listing.iter().flat_map(|it| &it.steps))
                .map(step_bytes)
                .sum::<usize>()
    }
}
