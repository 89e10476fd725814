//! What every format is read into.

use std::borrow::Cow;

use crate::jobfile::values::trimmed;

/// As Excel and LibreOffice write them into a CSV file, in English and German.
const ERRORS: [&str; 15] = [
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
    "#NV",
    "#BEZUG!",
    "#WERT!",
    "#ZAHL!",
    "#ÜBERLAUF!",
    "#KALK!",
];

#[derive(Clone, Default)]
pub struct Row<'a> {
    pub number: usize,
    pub cells: Vec<Cell<'a>>,
    /// Unlike a sheet's row, a line of text can end too soon.
    pub is_line: bool,
    pub is_hidden: bool,
    /// Whether one of its cells spans several columns.
    pub is_merged_across: bool,
}

/// Where a row stands in a file that nests each job's steps in a list.
#[derive(Clone, Copy)]
pub struct Place {
    /// Where its job starts in the text.
    pub job: usize,
    pub step: usize,
}

#[derive(Clone, Debug, Default)]
pub struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub kind: Kind,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Text,
    /// Its text has a decimal point, whatever the file's language.
    Number,
    /// A number that its format shows with more, as `WO-00451` or `45 min`.
    Labelled(Box<str>),
    /// A date or a time of day, in ISO form.
    Date,
    Error,
    Uncalculated,
}

impl<'a> Row<'a> {
    pub fn of_texts(number: usize, texts: impl IntoIterator<Item = &'a str>) -> Self {
        let cells = texts.into_iter().map(|text| Cell::new(text, Kind::Text)).collect();
        Self { number, cells, is_line: true, ..Self::default() }
    }

    pub fn into_owned(self) -> Row<'static> {
        let Self { number, cells, is_line, is_hidden, is_merged_across } = self;
        Row {
            number,
            cells: cells.into_iter().map(Cell::into_owned).collect(),
            is_line,
            is_hidden,
            is_merged_across,
        }
    }

    /// Empty beyond the row's end.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", Cell::text)
    }

    /// As [`Cell::shown`], and empty beyond the row's end.
    pub fn shown(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", Cell::shown)
    }

    /// Empty beyond the row's end.
    pub fn cell(&self, column: usize) -> Cell<'_> {
        self.cells.get(column).map_or_else(Cell::default, Cell::borrowed)
    }

    /// The columns that are not empty, with their texts.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(Cell::text).enumerate().filter(|(_, text)| !text.is_empty())
    }

    pub fn texts(&self) -> Vec<&str> {
        self.cells.iter().map(Cell::text).collect()
    }
}

impl<'a> Cell<'a> {
    pub fn new(text: impl Into<Cow<'a, str>>, kind: Kind) -> Self {
        Self { text: text.into(), kind }
    }

    pub fn uncalculated() -> Self {
        Self::new("=…", Kind::Uncalculated)
    }

    pub fn into_owned(self) -> Cell<'static> {
        Cell::new(self.text.into_owned(), self.kind)
    }

    pub fn borrowed(&self) -> Cell<'_> {
        Cell::new(&*self.text, self.kind.clone())
    }

    pub fn text(&self) -> &str {
        trimmed(&self.text)
    }

    /// With any label that its format gives it.
    pub fn shown(&self) -> &str {
        if let Kind::Labelled(shown) = &self.kind { shown } else { self.text() }
    }

    pub fn is_number(&self) -> bool {
        matches!(self.kind, Kind::Number | Kind::Labelled(_))
    }

    /// Why it has no value, though it is not empty.
    pub fn fault(&self) -> Option<&'static str> {
        match self.kind {
            Kind::Uncalculated => Some(
                "the formula has no saved result; open the workbook in a spreadsheet, recalculate it and save it",
            ),
            _ if self.kind == Kind::Error || ERRORS.contains(&self.text()) => {
                Some("is a spreadsheet's error, not a value")
            }
            _ => None,
        }
    }
}
