//! What the observer knows of each job and machine, from what was submitted and released.

use std::ops::Range;

use super::SLOT;
use crate::cell::*;

/// Its durations by machine, its family and the wait after it.
type StepBook = (Vec<(Machine, i64)>, String, i64);

pub struct JobBook {
    pub id: String,
    pub work: Work,
    pub steps: Vec<StepBook>,
    pub release: Option<Release>,
    /// Whether a planner set that.
    pub is_held: bool,
    pub is_on_hold: bool,
    pub origin: Option<Slot>,
    pub released: u32,
    pub ending: Option<Ending>,
    pub cancellation_sent: bool,
    pub last_event: Option<(Machine, usize)>,
    /// The wait that the part owes after that event.
    pub rests: i64,
}

#[derive(Default)]
pub struct MachineBook {
    pub log: Vec<Event>,
    pub reported: usize,
    pub family: String,
}

pub struct Event {
    pub job: JobRef,
    pub operation: u32,
    pub is_last: bool,
    pub slots: Range<Slot>,
    /// When its work is really over at the soonest, by the time that no clock's step moves.
    pub over_at: i64,
    /// When it was reported, by the same time.
    pub reported_at: Option<i64>,
}

impl JobBook {
    pub fn new(batch: &Batch, index: u32, shop: &Shop) -> Self {
        let slots = |length: Length| match length {
            Length::Slots(slots) => slots,
            Length::Micros(micros) => (micros as u64).div_ceil(SLOT as u64) as i64,
        };
        let step = |step: &Step| {
            let duration = |machine: Machine| {
                let named = |name: &str| step.alternatives.iter().find(|it| it.machine == name);
                let group =
                    named("any").filter(|_| batch.machines(index, "any").contains(&machine));
                Some((machine, slots(named(shop.name(machine)).or(group)?.duration)))
            };
            (
                shop.all().filter_map(duration).collect(),
                step.family.clone(),
                step.wait.map_or(0, slots),
            )
        };
        let work = batch.work()[index as usize];
        let short = |number| (vec![(work.first_machine.alternated(number), 1)], String::new(), 0);
        Self {
            id: batch.job_id(index).into(),
            work,
            steps: match batch.route(index) {
                [] => (0..work.operation_count).map(short).collect(),
                route => route.iter().map(step).collect(),
            },
            release: batch.release(index),
            is_held: false,
            is_on_hold: false,
            origin: None,
            released: 0,
            ending: None,
            cancellation_sent: false,
            last_event: None,
            rests: 0,
        }
    }

    pub fn is_open(&self) -> bool {
        self.origin.is_some() && self.ending.is_none() && self.released < self.work.operation_count
    }
}
