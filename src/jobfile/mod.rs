//! Job files as people save them, read in three stages: bytes to a grid of text, the grid to records,
//! and records to jobs.

mod findings;
mod grid;
mod header;
mod jobs;
mod options;
mod records;
#[cfg(test)]
mod tests;
mod values;

use std::io::Read;

use anyhow::{Result, ensure};

pub use grid::decode_text;
pub use header::{Choice, Mapping};
pub use options::{InputFormat, Options};
pub use values::date::{caveat, parse_due, parse_release, parse_time};
pub use values::day::DateOrder;
pub use values::length::{Unit, parse as parse_length};
pub use values::number::DecimalMark;
pub use values::{composed, folded};

use crate::cell::Batch;
use records::Records;

pub const MAX_FILE_BYTES: usize = 128 << 20;
/// For what a workbook inflates to, and for the text that any file's jobs add up to.
const MAX_UNPACKED_BYTES: usize = 256 << 20;
/// Jobs in the short form, or rows of a routing file.
const MAX_ROWS: usize = 5_000_000;
const MAX_OPERATIONS: usize = 100_000_000;
const MAX_COLUMNS: usize = 1024;

#[derive(Debug)]
pub struct JobFile {
    pub batch: Batch,
    pub machines: Vec<String>,
    /// What was assumed, each with the flag that settles it.
    pub notes: Vec<String>,
}

/// The error lists every bad value.
pub fn read(input: impl Read, options: &Options) -> Result<JobFile> {
    let mut bytes = Vec::new();
    input.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= MAX_FILE_BYTES,
        "the file is over the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    );
    let mut records = Records::new(options);
    grid::read(&bytes, options, &mut records)?;
    records.finish()
}
