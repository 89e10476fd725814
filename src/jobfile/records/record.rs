//! A row of data, as its fields and attributes.

use super::joined::{self, Moment};
use crate::error::quoted;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Header, Source};
use crate::jobfile::options::Options;
use crate::jobfile::row::{Cell, Kind, Place, Row};
use crate::jobfile::values::length::Unit;
use crate::jobfile::values::measure::{Basis, Measure};
use crate::jobfile::values::number;
use crate::jobfile::values::number::DecimalMark;
use crate::jobfile::values::placeholder::unless_sql_null;

/// What holding one value costs beside its text.
const OVERHEAD_BYTES: usize = 32;
const ROUNDED: &str =
    "looks like a long number that a spreadsheet has rounded; export the column as text";
const DATE_AS_ID: &str =
    "an id that is a date cell, as a spreadsheet makes of 3-12; format the column as text";
const ID_AS_SHOWN: &str = "has a number as its id, which is read as the cell's format shows it";
const WITHOUT_LABEL: &str = "has a number whose format shows more, and only the number is read; to keep the rest, save the sheet as CSV";

const TIME_APART: &str = "the column beside the date is an attribute here, and not its time of day";

pub struct Record<'a> {
    pub number: usize,
    pub place: Option<Place>,
    /// Sorted by key.
    pub attributes: Vec<(String, String)>,
    header: &'a Header,
    row: &'a Row<'a>,
    mark: Option<DecimalMark>,
    joined: Vec<(Field, String)>,
}

impl<'a> Record<'a> {
    /// What the row will take to hold.
    pub fn bytes(header: &Header, row: &Row) -> usize {
        let filled =
            row.cells.iter().zip(&header.names).enumerate().filter(|(_, it)| !it.0.text.is_empty());
        let bytes =
            |(column, (cell, name)): (usize, (&Cell, &String))| match header.is_attribute(column) {
                true => cell.text().len() + name.len() + OVERHEAD_BYTES,
                false => cell.text().len(),
            };
        filled.map(bytes).sum()
    }

    /// `None` if a cell has no value to give, which is then among the problems.
    pub fn read(
        header: &'a Header,
        row: &'a Row<'a>,
        place: Option<Place>,
        options: &Options,
        findings: &mut Findings,
    ) -> Option<Self> {
        let mut record = Self {
            number: row.number,
            place,
            attributes: Vec::new(),
            header,
            row,
            mark: options.decimal_mark,
            joined: Vec::new(),
        };
        let mut is_sound = true;
        for (column, cell) in
            row.cells.iter().enumerate().filter(|(_, cell)| !cell.text().is_empty())
        {
            let (number, text) = (row.number, cell.text());
            let Some(name) = header.names.get(column) else {
                findings.problem(
                    number,
                    &(column + 1).to_string(),
                    text,
                    "the header has no such column",
                );
                continue;
            };
            if let Some(fault) = cell.fault() {
                findings.problem(number, name, text, fault);
                is_sound = false;
            } else if header.is_attribute(column) {
                record.attributes.push((name.clone(), text.into()));
                note_lost_digits(number, cell, findings);
            }
        }
        if !is_sound {
            return None;
        }
        record.join(findings);
        record.attributes.sort();
        if let Some(pair) = record.attributes.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            findings.problem(row.number, &pair[1].0, &pair[1].1, "two columns have this name");
        }
        for id in header.parts(Field::Id).iter().filter_map(|&column| row.cells.get(column)) {
            note_altered_id(row.number, id, findings);
        }
        Some(record)
    }

    fn join(&mut self, findings: &mut Findings) {
        for &field in
            self.header.form.fields().iter().filter(|&&it| self.header.parts(it).len() > 1)
        {
            if field == Field::Id {
                self.joined.push((field, joined::id(self.row, self.header.parts(field))));
            }
            let Some((name, cell)) = self.second(field) else { continue };
            if field.is_moment() {
                self.join_time(field, name, cell, findings);
            } else if field.is_length() && Measure::named(cell.text()).is_none() {
                findings.problem(
                    self.number,
                    name,
                    cell.text(),
                    "not a unit such as s, min, h or d",
                );
            }
        }
    }

    fn join_time(&mut self, field: Field, name: &str, time: &Cell, findings: &mut Findings) {
        match joined::moment(self.get(field), time) {
            Ok(Moment::Joined(text)) => {
                if self.header.source(field) != Some(Source::Chosen) {
                    findings.note(format!(
                        "took {} for the time of day of {}",
                        quoted(name),
                        field.name()
                    ));
                }
                self.joined.push((field, text));
            }
            Ok(apart) => {
                if matches!(apart, Moment::Doubtful) {
                    findings.note_row(TIME_APART, self.number, time.text());
                }
                self.attributes.push((name.into(), time.text().into()));
            }
            Err(problem) => findings.problem(self.number, name, time.text(), problem),
        }
    }

    pub fn has(&self, field: Field) -> bool {
        self.header.column(field).is_some()
    }

    pub fn get(&self, field: Field) -> &str {
        match self.joined.iter().find(|(joined, _)| *joined == field) {
            Some((_, text)) => text,
            None => match field {
                Field::Id => unless_sql_null(self.cell(field).map_or("", Cell::shown)),
                _ if field.is_date() => self.cell(field).map_or("", Cell::text),
                _ => unless_sql_null(self.cell(field).map_or("", Cell::text)),
            },
        }
    }

    /// For an id or a name.
    pub fn require_text(&self, field: Field, findings: &mut Findings) {
        let text = self.get(field);
        if text.is_empty() {
            let written = self.cell(field).map_or("", Cell::text);
            findings.problem(self.number, field.name(), written, "must not be empty");
        } else if text.contains(char::is_control) {
            let problem = "must not contain line breaks or control characters";
            findings.problem(self.number, field.name(), text, problem);
        }
    }

    /// The field's column, as an attribute is named.
    pub fn name_of(&self, field: Field) -> Option<&str> {
        Some(&self.header.names[self.header.column(field)?])
    }

    pub fn is_aliased(&self, field: Field) -> bool {
        self.header.source(field) == Some(Source::Usual)
    }

    pub fn is_date_cell(&self, field: Field) -> bool {
        self.cell(field).is_some_and(|cell| cell.kind == Kind::Date)
    }

    pub fn mark(&self, field: Field) -> Option<DecimalMark> {
        if self.cell(field).is_some_and(Cell::is_number) {
            Some(DecimalMark::Point)
        } else {
            self.mark
        }
    }

    /// What a cell's format says goes over its column's header.
    pub fn unit(&self, field: Field) -> Option<Unit> {
        let own = match self.cell(field).map(|cell| &cell.kind) {
            Some(Kind::Date) => Some(Unit::H),
            Some(Kind::Labelled(shown)) => {
                Unit::named(shown.trim_matches(|c: char| !c.is_alphabetic()))
            }
            _ => None,
        };
        own.or(self.measure_beside(field).unit).or(self.header.unit(field))
    }

    /// What the field's time is for, if its unit says.
    pub fn basis(&self, field: Field) -> Option<Basis> {
        self.measure_beside(field).basis.or(self.header.measure(field).basis)
    }

    pub fn work_field(&self) -> Field {
        self.header.work_field()
    }

    fn measure_beside(&self, field: Field) -> Measure {
        self.second(field).and_then(|(_, unit)| Measure::named(unit.text())).unwrap_or_default()
    }

    /// The name and the cell of the column that is joined to the field's.
    fn second(&self, field: Field) -> Option<(&'a str, &'a Cell<'a>)> {
        let &column = self.header.parts(field).get(1)?;
        Some((
            &self.header.names[column],
            self.row.cells.get(column).filter(|it| !it.text().is_empty())?,
        ))
    }

    fn cell(&self, field: Field) -> Option<&'a Cell<'a>> {
        self.row.cells.get(self.header.column(field)?)
    }
}

fn note_altered_id(row: usize, id: &Cell, findings: &mut Findings) {
    match id.kind {
        Kind::Labelled(_) => findings.note_once(row, ID_AS_SHOWN),
        Kind::Date => findings.note_row(DATE_AS_ID, row, id.text()),
        _ => note_lost_digits(row, id, findings),
    }
}

fn note_lost_digits(row: usize, cell: &Cell, findings: &mut Findings) {
    let is_code =
        |shown: &str| !shown.contains(' ') && shown.ends_with(|c: char| c.is_ascii_digit());
    match &cell.kind {
        Kind::Labelled(shown) if is_code(shown) => findings.note_once(row, WITHOUT_LABEL),
        Kind::Number if number::has_lost_digits(cell.text()) => {
            findings.note_row(ROUNDED, row, cell.text())
        }
        Kind::Text if number::is_abridged(cell.text()) => {
            findings.note_row(ROUNDED, row, cell.text())
        }
        _ => {}
    }
}
