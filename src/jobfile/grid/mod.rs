//! The first stage: from a file's bytes to rows of text, in whichever format it was saved.

mod benchmark;
mod delimited;
mod json;
mod text;
mod workbook;

use anyhow::{Result, bail};

use super::records::Records;
use super::{InputFormat, Options};

/// Tells the format from the content, unless the options name it.
pub fn read(bytes: &[u8], options: &Options, records: &mut Records) -> Result<()> {
    if bytes.starts_with(b"PK\x03\x04") {
        return workbook::read(bytes, options.sheet.as_deref(), records);
    }
    if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        bail!(
            "this is an old .xls or a password-protected workbook; save it as a plain .xlsx or as CSV"
        );
    }
    let text = text::decode(bytes, options.encoding, &mut records.findings.notes)?;
    match options.format.unwrap_or_else(|| benchmark::recognise(&text)) {
        InputFormat::Table if json::is_json(&text) => json::read(&text, records),
        InputFormat::Table => delimited::read(&text, records),
        format => benchmark::read(&text, format, records),
    }
}

/// The text of any file that a person may have saved again, such as a result to verify, and a
/// note if its encoding had to be guessed.
pub fn decode_text(bytes: &[u8]) -> Result<(String, Vec<String>)> {
    let mut notes = Vec::new();
    Ok((text::decode(bytes, None, &mut notes)?, notes))
}
