//! Job files as people save them. Every format becomes rows of text, and one table reads those.

mod date;
mod delimited;
mod header;
mod json;
mod number;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod workbook;

use std::io::Read;

use anyhow::{Result, bail, ensure};
use encoding_rs::Encoding;
use jiff::tz::TimeZone;

pub use date::{DateOrder, caveat, parse_due, parse_time};

use crate::cell::Batch;
use table::Table;

const MAX_FILE_BYTES: usize = 128 << 20;
/// For what a workbook inflates to, and for the text that any file's jobs add up to.
const MAX_UNPACKED_BYTES: usize = 256 << 20;
const MAX_JOBS: usize = 5_000_000;
const MAX_OPERATIONS: usize = 100_000_000;
const MAX_COLUMNS: usize = 1024;

pub struct Options {
    pub encoding: Option<&'static Encoding>,
    pub date_order: Option<DateOrder>,
    pub sheet: Option<String>,
    /// Taken from the file if not given.
    pub machines: Option<[String; 2]>,
    /// For dates and times without an offset.
    pub zone: TimeZone,
}

#[derive(Debug)]
pub struct JobFile {
    pub batch: Batch,
    pub machines: [String; 2],
    /// What was assumed, each with the flag that settles it.
    pub notes: Vec<String>,
}

/// Tells the format from the content. The error lists every bad value.
pub fn read(input: impl Read, options: &Options) -> Result<JobFile> {
    let mut bytes = Vec::new();
    input.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() <= MAX_FILE_BYTES,
        "the file is over the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    );
    let mut table = Table::new(options);
    if bytes.starts_with(b"PK\x03\x04") {
        workbook::read(&bytes, options.sheet.as_deref(), &mut table)?;
    } else if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        bail!(
            "this is an old .xls or a password-protected workbook; save it as a plain .xlsx or as CSV"
        );
    } else {
        let text = text::decode(&bytes, options.encoding, &mut table.notes)?;
        if json::is_json(&text) {
            json::read(&text, &mut table)?;
        } else {
            delimited::read(&text, &mut table)?;
        }
    }
    table.finish()
}

/// The text of any file that a person may have saved again, such as a result to verify.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    text::decode(bytes, None, &mut Vec::new())
}
