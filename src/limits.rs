//! The caps on what callers may ask for.

use std::fmt::Display;

use serde::Deserialize;

use crate::error::{Error, Reason, Result};
use crate::solver::MAX_OPERATIONS;

pub const MAX_MACHINES: usize = 1000;
const LEAST_MEMORY_BYTES: usize = 1 << 20;

/// Names a limit for a refusal: `limit!(limits.cells)` is its key and its value.
macro_rules! limit {
    ($limits:ident . $key:ident) => {
        $crate::limits::Limit { key: stringify!($key), value: $limits.$key }
    };
}
pub(crate) use limit;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// 0 stands for half of what the process may use, until the daemon starts.
    pub memory_bytes: usize,
    pub request_bytes: usize,
    pub inbound_bytes: usize,
    pub jobs_per_batch: usize,
    pub unreleased_operations: usize,
    pub unreleased_alternatives: usize,
    pub steps_per_job: usize,
    pub alternatives_per_step: usize,
    pub machines_per_cell: usize,
    pub search_effort_seconds: usize,
    pub id_bytes: usize,
    pub attributes_per_job: usize,
    pub attribute_bytes: usize,
    pub queued_batches: usize,
    pub queued_bytes: usize,
    pub cells: usize,
    pub previews: usize,
    pub connections: usize,
    pub streams: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            memory_bytes: 0,
            request_bytes: 64 << 20,
            inbound_bytes: 256 << 20,
            jobs_per_batch: 1_000_000,
            unreleased_operations: 20_000_000,
            unreleased_alternatives: 2_000_000,
            steps_per_job: 1000,
            alternatives_per_step: 100,
            machines_per_cell: MAX_MACHINES,
            search_effort_seconds: 60,
            id_bytes: 256,
            attributes_per_job: 64,
            attribute_bytes: 16 << 10,
            queued_batches: 1000,
            queued_bytes: 512 << 20,
            cells: 10_000,
            previews: 4,
            connections: 4096,
            streams: 4096,
        }
    }
}

impl Limits {
    /// The ceilings keep counts within 32 bits, a plan's slots within 61, and any one job well within
    /// a 4 MiB message.
    pub fn validate(&self) -> Result<(), String> {
        let operations = MAX_OPERATIONS as usize / 2;
        let ceilings = [
            (limit!(self.request_bytes), 1 << 30),
            (limit!(self.inbound_bytes), usize::MAX >> 4),
            (limit!(self.jobs_per_batch), operations),
            (limit!(self.unreleased_operations), operations),
            (limit!(self.unreleased_alternatives), 4_000_000),
            (limit!(self.steps_per_job), 100_000),
            (limit!(self.alternatives_per_step), MAX_MACHINES),
            (limit!(self.machines_per_cell), MAX_MACHINES),
            (limit!(self.search_effort_seconds), 86_400),
            (limit!(self.id_bytes), 1024),
            (limit!(self.attributes_per_job), 4096),
            (limit!(self.attribute_bytes), 256 << 10),
            (limit!(self.queued_batches), 1 << 20),
            (limit!(self.queued_bytes), usize::MAX),
            (limit!(self.cells), 1 << 20),
            (limit!(self.previews), 1 << 20),
            (limit!(self.connections), 1 << 20),
            (limit!(self.streams), 1 << 20),
        ];
        for (Limit { key, value }, ceiling) in ceilings {
            if !(1..=ceiling).contains(&value) {
                return Err(format!("limits.{key} is {value}; it must be from 1 to {ceiling}"));
            }
        }
        if (1..LEAST_MEMORY_BYTES).contains(&self.memory_bytes) {
            let bytes = self.memory_bytes;
            return Err(format!(
                "limits.memory_bytes is {bytes}; it must be at least {LEAST_MEMORY_BYTES}, or 0 for the default"
            ));
        }
        if self.inbound_bytes < self.request_bytes {
            return Err("limits.inbound_bytes must be at least limits.request_bytes".into());
        }
        Ok(())
    }
}

#[derive(Clone, Copy)]
pub struct Limit {
    pub key: &'static str,
    pub value: usize,
}

impl Limit {
    pub fn check(self, amount: usize, what: impl Display) -> Result<()> {
        if amount <= self.value { Ok(()) } else { Err(self.exceeded(format!("{what}: {amount}"))) }
    }

    pub fn exceeded(self, what: impl Display) -> Error {
        let Self { key, value } = self;
        Reason::LimitExceeded
            .because(format!("{what} is over the limit of {value} (limits.{key})"))
            .with("limit", key)
    }

    /// For a limit on what is under way, where the same request may succeed soon.
    pub fn busy(self, what: impl Display) -> Error {
        Error { reason: Reason::Busy, ..self.exceeded(what) }
    }
}
