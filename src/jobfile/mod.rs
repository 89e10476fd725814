//! Job files as people save them, read in three stages: `grid` makes rows of text from the bytes,
//! `records` finds their `header` and tells orders from other rows, and `jobs` makes the batch.
//! Each stage hands its rows to a sink, and knows nothing of the next.

mod findings;
mod grid;
mod header;
mod jobs;
mod limits;
mod options;
mod records;
mod routings;
mod row;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeSet;
use std::io::Read;

use anyhow::{Result, ensure};

pub use grid::decode_text;
pub use header::{Choice, Mapping};
pub use limits::MAX_FILE_BYTES;
pub use options::{InputFormat, Options, SameStep, Waits, parse_day_length};
pub use routings::is_routings;
pub use values::date::{caveat, parse_due, parse_release, parse_time, with_whole_year};
pub use values::day::DateOrder;
pub use values::length::{Unit, parse as parse_length};
pub use values::number::DecimalMark;
pub use values::{composed, folded};

use crate::cell::{Batch, listed};
use jobs::Jobs;
use records::Records;

#[derive(Debug)]
pub struct JobFile {
    pub batch: Batch,
    pub machines: Vec<String>,
    /// What was assumed, each with the flag that settles it.
    pub notes: Vec<String>,
}

impl JobFile {
    /// Drops the links to parts that are not in the file, unless they are among the `known`.
    pub fn keep_known_parts(&mut self, known: &BTreeSet<String>) {
        let foreign = self.batch.foreign_part_ids().into_iter().map(String::from);
        let unknown: BTreeSet<_> = foreign.filter(|id| !known.contains(id)).collect();
        if !unknown.is_empty() {
            let ids = listed(&Vec::from_iter(&unknown));
            self.notes.push(format!("nothing waits for these parts, which are on no list: {ids}"));
            self.batch.forget_parts(&unknown);
        }
    }
}

/// The error lists every bad value. See [`JobFile::keep_known_parts`] too.
pub fn read(input: impl Read, options: &Options) -> Result<JobFile> {
    let bytes = read_bytes(input)?;
    let alone = || read_rows(options, |sink| grid::read(&bytes, options, sink));
    let joined = || {
        let pair = routings::Pair::read(&bytes, options)?;
        Some(pair.and_then(|pair| read_rows(options, |sink| pair.join(sink))))
    };
    match options.routings {
        Some(_) => joined().unwrap_or_else(alone),
        None => alone().or_else(|error| joined().unwrap_or(Err(error))),
    }
}

fn read_rows(
    options: &Options,
    rows: impl FnOnce(&mut dyn grid::RowSink) -> Result<()>,
) -> Result<JobFile> {
    let mut jobs = Jobs::new(options);
    let mut records = Records::new(options, &mut jobs);
    rows(&mut records)?;
    let (announced_machines, mut findings) = records.finish()?;
    let (batch, machines) = jobs.finish(announced_machines, &mut findings)?;
    Ok(JobFile { batch, machines, notes: findings.into_notes() })
}

pub fn read_bytes(input: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    input.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= MAX_FILE_BYTES,
        "the file is over the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    );
    Ok(bytes)
}
