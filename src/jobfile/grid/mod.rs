//! The first stage: from a file's bytes to rows of text, in whichever format it was saved.

mod benchmark;
mod delimited;
mod foreign;
mod json;
mod sink;
mod text;
mod workbook;

use anyhow::Result;

pub use sink::{HeaderScore, RowSink};

use super::options::{InputFormat, Options};

/// Tells the format from the content, unless the options name it.
pub fn read(bytes: &[u8], options: &Options, sink: &mut dyn RowSink) -> Result<()> {
    read_sheet(bytes, options.sheet.as_deref(), options, sink)
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    matches!(workbook::open(bytes), Ok(Some(_)))
}

/// The same with another sheet than the options name.
pub fn read_sheet(
    bytes: &[u8],
    sheet: Option<&str>,
    options: &Options,
    sink: &mut dyn RowSink,
) -> Result<()> {
    if let Some(mut workbook) = workbook::open(bytes)? {
        return workbook::read(workbook.as_mut(), sheet, options, sink);
    }
    if let Some(format) = foreign::of_bytes(bytes) {
        return Err(foreign::refusal(format));
    }
    let mut notes = Vec::new();
    let text = text::decode(bytes, options.encoding, &mut notes)?;
    notes.into_iter().for_each(|note| sink.note(note));
    if let Some(format) = foreign::of_text(&text) {
        return Err(foreign::refusal(format));
    }
    match options.format.unwrap_or_else(|| benchmark::recognise(&text)) {
        InputFormat::Table if json::is_json(&text) => json::read(&text, sink),
        InputFormat::Table => delimited::read(&text, sink),
        format => benchmark::read(&text, format, sink),
    }
}

/// The text of any file that a person may have saved again, such as a result to verify, and a
/// note if its encoding had to be guessed.
pub fn decode_text(bytes: &[u8]) -> Result<(String, Vec<String>)> {
    let mut notes = Vec::new();
    Ok((text::decode(bytes, None, &mut notes)?, notes))
}
