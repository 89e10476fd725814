//! Submitted jobs, held in columns so that a million of them are a few allocations.

use std::hash::BuildHasher;

use super::{BatchNumber, Time};
use crate::error::{Result, invalid, quoted};
use crate::limits::{Limits, limit};
use crate::solver::Machine;

/// The largest `due_slots` either way. It leaves the solver room to add any frontier.
pub const MAX_DUE_SLOTS: i64 = 1_000_000_000_000_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Due {
    Never,
    /// From the first slot of the first revision that holds the job's batch.
    Slots(i64),
    Time(Time),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct JobRef {
    pub batch: BatchNumber,
    pub index: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Work {
    pub first_machine: Machine,
    pub operation_count: u32,
    pub due: Due,
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Batch {
    pub id: String,
    work: Vec<Work>,
    ids: Texts,
    /// Keys and values in turn.
    attributes: Texts,
    attribute_ends: Vec<u32>,
    operation_count: usize,
    first_timed: Option<u32>,
}

impl Batch {
    pub fn with_capacity(id: String, jobs: usize) -> Self {
        Self {
            id,
            work: Vec::with_capacity(jobs),
            ids: Texts { text: String::new(), ends: Vec::with_capacity(jobs) },
            attribute_ends: Vec::with_capacity(jobs),
            ..Self::default()
        }
    }

    /// Attributes come sorted by key, so that equal content makes equal batches.
    pub fn push<'a>(
        &mut self,
        id: &str,
        work: Work,
        attributes: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) {
        if matches!(work.due, Due::Time(_)) {
            self.first_timed.get_or_insert(self.work.len() as u32);
        }
        self.operation_count += work.operation_count as usize;
        self.work.push(work);
        self.ids.push(id);
        for (key, value) in attributes {
            self.attributes.push(key);
            self.attributes.push(value);
        }
        self.attribute_ends.push(self.attributes.ends.len() as u32);
    }

    /// Sorting hashes brings equal ids together, and unlike a set it reads memory in order.
    pub fn require_unique_ids(&self) -> Result<()> {
        let hasher = foldhash::quality::RandomState::default();
        let mut hashed: Vec<_> =
            self.ids().map(|id| hasher.hash_one(id) as u32).zip(0_u32..).collect();
        radsort::sort_by_key(&mut hashed, |&(hash, _)| hash);
        let repeats = hashed.chunk_by(|left, right| left.0 == right.0).filter_map(|alike| {
            let id = |position: usize| self.job_id(alike[position].1);
            (1..alike.len())
                .find(|&later| (0..later).any(|earlier| id(earlier) == id(later)))
                .map(|later| alike[later].1 as usize)
        });
        match repeats.min() {
            Some(index) => Err(invalid(
                &format!("{}.id", job_path(index, self.job_id(index as u32))),
                "an earlier job of the batch has the same id",
            )),
            None => Ok(()),
        }
    }

    pub fn work(&self) -> &[Work] {
        &self.work
    }

    pub fn operation_count(&self) -> usize {
        self.operation_count
    }

    /// The first job with a due time.
    pub fn first_timed(&self) -> Option<u32> {
        self.first_timed
    }

    pub fn job_id(&self, index: u32) -> &str {
        self.ids.get(index)
    }

    /// Reads the jobs' texts into the processor's cache.
    pub fn warm(&self, indices: impl Iterator<Item = u32>) {
        let touch = |index: u32| {
            let last_byte = self
                .ids
                .text
                .as_bytes()
                .get((self.ids.ends[index as usize] as usize).wrapping_sub(1));
            self.attribute_ends[index as usize] ^ u32::from(last_byte.copied().unwrap_or(0))
        };
        std::hint::black_box(indices.fold(0, |bits, index| bits ^ touch(index)));
    }

    pub fn ids(&self) -> impl Iterator<Item = &str> {
        (0..self.work.len() as u32).map(|index| self.job_id(index))
    }

    pub fn find(&self, job_id: &str) -> Option<u32> {
        self.ids().position(|id| id == job_id).map(|index| index as u32)
    }

    pub fn attributes(&self, index: u32) -> impl ExactSizeIterator<Item = (&str, &str)> {
        part(&self.attribute_ends, index)
            .step_by(2)
            .map(|key| (self.attributes.get(key), self.attributes.get(key + 1)))
    }

    pub fn memory_bytes(&self) -> usize {
        let texts = self.ids.text.len() + self.attributes.text.len();
        256 + texts + self.work.len() * (size_of::<Work>() + 8) + self.attributes.ends.len() * 4
    }
}

/// How errors name a job: `jobs[3] ("door")`.
pub fn job_path(index: usize, id: &str) -> String {
    format!("jobs[{index}] ({})", quoted(id))
}

/// Checks a job's or batch's id. Control characters would corrupt logs and terminals.
pub fn validate_id(id: &str, limits: &Limits, field: impl Fn() -> String) -> Result<()> {
    if id.is_empty() {
        return Err(invalid(&field(), "must not be empty"));
    }
    if id.len() > limits.id_bytes {
        return limit!(limits.id_bytes).check(id.len(), format!("{}: bytes", field()));
    }
    if id.contains(char::is_control) {
        return Err(invalid(&field(), "must not contain control characters"));
    }
    Ok(())
}

/// Many strings, end to end.
#[derive(Debug, Default, PartialEq, Eq)]
struct Texts {
    text: String,
    ends: Vec<u32>,
}

impl Texts {
    fn push(&mut self, text: &str) {
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32);
    }

    fn get(&self, index: u32) -> &str {
        let bytes = part(&self.ends, index);
        &self.text[bytes.start as usize..bytes.end as usize]
    }
}

fn part(ends: &[u32], index: u32) -> std::ops::Range<u32> {
    let start = index.checked_sub(1).map_or(0, |before| ends[before as usize]);
    start..ends[index as usize]
}
