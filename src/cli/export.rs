//! CSV for spreadsheets.

use std::io;

use anyhow::Result;

use super::output::Out;

/// `texts` are all the ids and names that will appear. Excel reads a file as UTF-8 only if it has a
/// byte-order mark, and other programs trip on one, so it is written only where it matters.
pub fn csv<'a, const N: usize>(
    out: Out,
    mut texts: impl Iterator<Item = &'a str>,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    if texts.any(|text| !text.is_ascii()) {
        out.write_all("\u{feff}".as_bytes())?;
    }
    let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(out);
    for row in [header.map(String::from)].into_iter().chain(rows) {
        writer.write_record(&row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    Ok(writer.flush()?)
}

/// Keeps a spreadsheet from running the text as a formula.
pub fn text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}")
    } else {
        text.into()
    }
}
