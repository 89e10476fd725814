//! Formats that are not read, though ERPs hand them out as `.xls`.

const SEARCHED_BYTES: usize = 4096;

pub fn refusal(format: &str) -> anyhow::Error {
    anyhow::anyhow!("this is {format}; open it in a spreadsheet and save it as .xlsx or CSV")
}

pub fn of_bytes(bytes: &[u8]) -> Option<&'static str> {
    // A workbook's first record, without the container that came with Excel 5.
    matches!(bytes, [9, 0 | 2 | 4 | 8, 4..=16, 0, ..]).then_some("a workbook of Excel 4 or older")
}

pub fn of_text(text: &str) -> Option<&'static str> {
    let start = text[..text.floor_char_boundary(SEARCHED_BYTES)].trim_start().to_lowercase();
    let has = |tags: &[&str]| start.starts_with('<') && tags.iter().any(|tag| start.contains(tag));
    if start.starts_with("mime-version:") {
        Some("a web archive (MHTML), whatever its name says")
    } else if has(&["<html", "<!doctype html"])
        || (has(&["<table>", "<table "]) && !has(&["<?xml", "<workbook"]))
    {
        Some("an HTML page, whatever its name says")
    } else if has(&["urn:schemas-microsoft-com:office:spreadsheet"]) {
        Some("an XML Spreadsheet 2003, whatever its name says")
    } else {
        has(&["<?xml"]).then_some("an XML document, whatever its name says")
    }
}
