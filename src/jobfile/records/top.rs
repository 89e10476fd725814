//! The header, among a table's first rows.

use std::ops::Range;

use anyhow::{Result, bail};

use super::strays::{has_digit, is_rule};
use crate::error::quoted;
use crate::jobfile::header::{Field, Header, Mapping, stacked_names};
use crate::jobfile::limits::SEARCHED_ROWS;
use crate::jobfile::row::Row;
use crate::jobfile::values::number;

const LISTED_COLUMNS: usize = 20;
/// Names, more names, units, and rules between them.
const MOST_HEADER_ROWS: usize = 5;

pub struct Top {
    pub header: Header,
    /// The positions of its rows.
    pub rows: Range<usize>,
    names: Vec<String>,
}

impl Top {
    pub fn find(rows: &[Row], mapping: &Mapping) -> Result<Self> {
        let mut top = Self::start(rows, mapping)?;
        let below =
            rows.iter().enumerate().take(top.rows.start + MOST_HEADER_ROWS).skip(top.rows.end);
        for (position, row) in below.filter(|(_, row)| !row.filled().all(|(_, text)| is_rule(text)))
        {
            if !top.header.goes_on_in(row) {
                break;
            }
            let cells: Vec<_> = top.names.iter().map(String::as_str).collect();
            (top.names, top.header) =
                top.header.continued(&cells, row, mapping, &rows[position + 1..]);
            top.rows.end = position + 1;
        }
        if top.header.is_complete() { Ok(top) } else { refuse(rows, Some(top), mapping) }
    }

    /// The first row with the fields' own names, or else with usual ones, or else the first two
    /// rows that make a header together.
    fn start(rows: &[Row], mapping: &Mapping) -> Result<Self> {
        let of = |names: Vec<String>, span: Range<usize>| {
            let cells: Vec<_> = names.iter().map(String::as_str).collect();
            Self { header: Header::of(&cells, mapping, &rows[span.end..]), rows: span, names }
        };
        let mut best: Option<Self> = None;
        for (position, row) in rows.iter().enumerate().take(SEARCHED_ROWS) {
            let top =
                of(row.texts().into_iter().map(String::from).collect(), position..position + 1);
            if top.header.is_complete() && !top.header.is_guessed() {
                return Ok(top);
            }
            if top.header.score() > best.as_ref().map_or(0, |best| best.header.score()) {
                best = Some(top);
            }
        }
        if let Some(best) = best.take_if(|best| best.header.is_complete()) {
            return Ok(best);
        }
        let pairs = rows.windows(2).enumerate().take(SEARCHED_ROWS);
        let mut stacked = pairs
            .filter(|(_, pair)| !pair[1].filled().any(|(_, text)| has_digit(text)))
            .map(|(position, pair)| of(stacked_names(&pair[0], &pair[1]), position..position + 2));
        stacked.find(|top| top.header.is_complete()).map_or_else(|| refuse(rows, best, mapping), Ok)
    }

    /// A row above the header that has an id, a number for its work, and a machine that is used below.
    pub fn order_above<'a>(&self, rows: &'a [Row]) -> Option<&'a Row<'a>> {
        let text = |row: &'a Row, field: Field| {
            self.header.column(field).map_or("", |column| row.text(column))
        };
        let machine = |row: &'a Row| text(row, self.header.machine_field());
        rows[..self.rows.start].iter().find(|row| {
            text(row, self.header.work_field()).starts_with(|c: char| c.is_ascii_digit())
                && !text(row, Field::Id).is_empty()
                && !machine(row).is_empty()
                && rows[self.rows.end..].iter().any(|below| machine(below) == machine(row))
        })
    }
}

fn refuse<T>(rows: &[Row], nearest: Option<Top>, mapping: &Mapping) -> Result<T> {
    let is_number = |text: &str| number::decimal(text, None).is_some();
    let widest = rows.iter().rev().max_by_key(|row| row.filled().count());
    let has_numbers = |row: &Row| row.filled().any(|(_, text)| is_number(text));
    let is_matrix = |top: &Top| {
        let (id, below) = (top.header.column(Field::Id), &rows[top.rows.end..]);
        let mut values =
            below.iter().flat_map(Row::filled).filter(|it| Some(it.0) != id).peekable();
        top.header.missing().len() > 1
            && top.header.column(Field::Machine).is_none()
            && top.header.column(top.header.work_field()).is_none()
            && id.is_some()
            && top.names.len() > 2
            && values.peek().is_some()
            && values.all(|(_, text)| is_number(text))
    };
    match nearest {
        Some(top) if is_matrix(&top) => bail!(
            "row {}: no column names a machine, and there may be a column for each instead. The file needs a row for each step, with the columns id, machine and duration",
            rows[top.rows.start].number
        ),
        None if widest.is_some_and(has_numbers) => bail!(
            "there is no header; add a first row that names the columns, such as id, step, machine and duration"
        ),
        Some(top) => bail!(
            "row {}: the header has no column {}; it has {}{}. Say which is which with --column FIELD=HEADER",
            rows[top.rows.start].number,
            top.header.missing().join(" or "),
            listed(top.names.iter().map(String::as_str).collect()),
            top.header.note_of_unused(mapping).map_or(String::new(), |note| format!("; {note}"))
        ),
        None => {
            let found =
                widest.map(|row| format!("; row {} has {}", row.number, listed(row.texts())));
            bail!(
                "there is no header with the columns id, machine and duration, or id, first_machine, operations and due{}. Say which is which with --column FIELD=HEADER",
                found.unwrap_or_default()
            )
        }
    }
}

fn listed(names: Vec<&str>) -> String {
    let names = names.into_iter().filter(|name| !name.is_empty()).take(LISTED_COLUMNS);
    names.map(quoted).collect::<Vec<_>>().join(", ")
}
