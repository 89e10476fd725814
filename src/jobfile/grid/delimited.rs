//! CSV and its relatives.

use anyhow::{Result, bail};

use super::RowSink;
use crate::jobfile::limits::{MAX_COLUMNS, SEARCHED_ROWS};
use crate::jobfile::row::Row;

const DELIMITERS: [u8; 4] = *b",;\t|";
const FEWEST_COLUMNS: usize = 3;
/// The csv crate lets an unclosed quote swallow the rest of the file. Then it swallows this too.
const LAST_ROW: &str = "\0";

pub fn read(text: &str, sink: &mut dyn RowSink) -> Result<()> {
    let declared = text.lines().next().and_then(|line| {
        let line = line.trim_matches(['"', ' ']).as_bytes();
        line.get(4).copied().filter(|_| line[..4].eq_ignore_ascii_case(b"sep="))
    });
    let delimiter =
        declared.filter(u8::is_ascii).unwrap_or_else(|| likeliest_delimiter(text, sink));
    if let Some(line) = text
        .lines()
        .position(|line| line.bytes().filter(|&byte| byte == delimiter).count() > 1 << 16)
    {
        bail!("row {} is over the limit of {MAX_COLUMNS} columns", line + 1);
    }

    let text = format!("{text}\n{LAST_ROW}");
    let (mut reader, mut record) = (reader(&text, delimiter), csv::StringRecord::new());
    while reader.read_record(&mut record)? {
        // The position is that of any blank lines before the record.
        let (line, byte) =
            record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let row = line + text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();
        match record.iter().next_back() {
            Some(LAST_ROW) => {}
            Some(last) if last.ends_with(LAST_ROW) => {
                bail!("row {row}: a quote is opened and never closed")
            }
            _ if swallows_rows(&record, delimiter) => {
                bail!("row {row}: a quote runs on over later rows; double it or remove it")
            }
            _ => sink.row(Row::of_texts(row, record.iter().take(1 << 16).map(unwrapped)))?,
        }
    }
    Ok(())
}

/// A cell may have line breaks, but not before what looks like a whole row.
fn swallows_rows(record: &csv::StringRecord, delimiter: u8) -> bool {
    let is_row = |line: &str| {
        line.bytes().filter(|&byte| byte == delimiter).count() + 1
            >= record.len().max(FEWEST_COLUMNS)
    };
    record.as_slice().contains('\n') && record.iter().any(|cell| cell.lines().skip(1).any(is_row))
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes())
}

/// The one that makes the best header of some early line.
fn likeliest_delimiter(text: &str, sink: &dyn RowSink) -> u8 {
    let best_header = |&delimiter: &u8| {
        let lines = text
            .lines()
            .filter(|line| !line.is_empty() && line.len() < 1 << 16)
            .take(SEARCHED_ROWS);
        let score = |line: &str| {
            let cells: Vec<_> =
                line.split(char::from(delimiter)).map(|it| it.trim_matches('"')).collect();
            let score = sink.score_as_header(&cells).points;
            // Where no name is known, the error should still list the columns.
            (score, if score == 0 { cells.len() } else { 0 })
        };
        lines.filter(|line| line.contains(char::from(delimiter))).map(score).max()
    };
    DELIMITERS.into_iter().rev().max_by_key(best_header).unwrap_or(b',')
}

/// Takes off quotes that padding hid from the parser, and Excel's `="0012"`.
fn unwrapped(cell: &str) -> &str {
    let inner = if cell.starts_with(' ') {
        cell.trim().strip_prefix('"')
    } else {
        cell.strip_prefix("=\"")
    };
    inner.and_then(|inner| inner.strip_suffix('"')).unwrap_or(cell)
}
