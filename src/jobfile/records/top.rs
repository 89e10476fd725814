//! The header, among a table's first rows.

use anyhow::{Result, bail};

use crate::error::quoted;
use crate::jobfile::grid::Row;
use crate::jobfile::header::{Header, Mapping, SEARCHED_ROWS};

const LISTED_COLUMNS: usize = 20;

/// The first row with the fields' own names, or else the first with usual ones.
pub fn find_header(rows: &[Row], mapping: &Mapping) -> Result<(usize, Header)> {
    let mut best: Option<(usize, Header)> = None;
    for (position, row) in rows.iter().enumerate().take(SEARCHED_ROWS) {
        let header = Header::of(&row.texts(), mapping, &rows[position + 1..]);
        if header.is_complete() && !header.is_guessed() {
            return Ok((position, header));
        }
        if header.score() > best.as_ref().map_or(0, |(_, best)| best.score()) {
            best = Some((position, header));
        }
    }
    match best {
        Some((position, header)) if header.is_complete() => Ok((position, header)),
        Some((position, header)) => bail!(
            "row {}: the header has no column {}; it has {}. Say which is which with --column FIELD=HEADER",
            rows[position].number,
            header.missing().join(" or "),
            listed(&rows[position])
        ),
        None => {
            let widest = rows.iter().rev().max_by_key(|row| row.filled().count());
            let found = widest.map(|row| format!("; row {} has {}", row.number, listed(row)));
            bail!(
                "there is no header with the columns id, machine and duration, or id, first_machine, operations and due{}. Say which is which with --column FIELD=HEADER",
                found.unwrap_or_default()
            )
        }
    }
}

fn listed(row: &Row) -> String {
    let names: Vec<_> = row.filled().take(LISTED_COLUMNS).map(|(_, text)| quoted(text)).collect();
    names.join(", ")
}
