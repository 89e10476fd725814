//! CSV for spreadsheets.

use std::io::{self, Write};

/// Columns that work in the short form has no use for, and so does not get.
pub const STEP_HEADER: [&str; 4] = ["end_slot", "changeover_slots", "step", "family"];

pub fn step(end_slot: i64, changeover_slots: i64, name: &str, family: &str) -> [String; 4] {
    [end_slot.to_string(), changeover_slots.to_string(), text(name), text(family)]
}

/// `texts` are all the ids and names that will appear. Excel reads a file as UTF-8 only if it has a
/// byte-order mark, and other programs trip on one, so it is written only where it matters.
pub fn csv<'a>(
    out: &mut dyn Write,
    mut texts: impl Iterator<Item = &'a str>,
    header: &[&str],
    rows: impl Iterator<Item = Vec<String>>,
) -> io::Result<()> {
    if texts.any(|text| !text.is_ascii()) {
        out.write_all("\u{feff}".as_bytes())?;
    }
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(out);
    for row in [header.iter().map(|&name| name.into()).collect()].into_iter().chain(rows) {
        writer.write_record(&row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

/// Keeps a spreadsheet from running the text as a formula.
pub fn text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.into()
    }
}
