//! Rows that are not orders: rules, repeated headers, totals, headings and counts.
//!
//! A row is left out only where something in the file shows what it is. A row that could also be an
//! order is an error.

mod headings;
mod sums;
mod totals;
mod words;

use std::collections::HashSet;

pub use words::{has_digit, is_rule};

use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Header};
use crate::jobfile::row::Row;
use crate::jobfile::values::length::{Amount, Unit};
use crate::jobfile::values::number::DecimalMark;
use crate::jobfile::values::placeholder;
use headings::Headings;
use sums::Sums;

pub const HEADER: &str = "left out as part of the header";
const RULE: &str = "left out as a rule";
const REPEATED: &str = "left out as a repeat of the header or the title";

#[derive(Default)]
pub struct Strays {
    mark: Option<DecimalMark>,
    /// The header's rows and the titles above it, as a report repeats them on each page.
    page_top: HashSet<String>,
    sums: Sums,
    headings: Headings,
}

enum Verdict {
    Order,
    LeftOut(&'static str),
    /// It is a problem, or later rows will tell.
    Open,
}

/// The cells that make a row an order.
struct Essentials<'a> {
    id: &'a str,
    machine: &'a str,
    has_work: bool,
    work: Option<f64>,
    has_due: bool,
}

impl Strays {
    pub fn below(page_top: &[Row], mark: Option<DecimalMark>) -> Self {
        let page_top = page_top.iter().map(wording).filter(|it| !it.is_empty()).collect();
        Self { mark, page_top, ..Self::default() }
    }

    /// Whether the row is to be read as an order, which may yet turn out to be a bad one.
    pub fn admits(&mut self, row: &Row, header: &Header, findings: &mut Findings) -> bool {
        let cells = Essentials::of(row, header, self.mark);
        match self.judge(row, header, &cells, findings) {
            Verdict::Order => {
                self.add_order(row, &cells, findings);
                return true;
            }
            Verdict::LeftOut(RULE) => findings.note_row(RULE, row.number, ""),
            Verdict::LeftOut(remark) => findings.note_row(remark, row.number, label(row)),
            Verdict::Open => {}
        }
        self.sums.add_break();
        false
    }

    /// For an order that is skipped, which a total may still include.
    pub fn count(&mut self, row: &Row, header: &Header, findings: &mut Findings) {
        self.add_order(row, &Essentials::of(row, header, self.mark), findings);
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        self.headings.finish(&self.sums, findings);
    }

    fn add_order(&mut self, row: &Row, cells: &Essentials, findings: &mut Findings) {
        self.sums.add(cells.id, cells.machine, cells.work.unwrap_or_default());
        self.headings.settle_by(row, &self.sums, findings);
    }

    fn judge(
        &mut self,
        row: &Row,
        header: &Header,
        cells: &Essentials,
        findings: &mut Findings,
    ) -> Verdict {
        let is_complete = !cells.id.is_empty() && !cells.machine.is_empty() && cells.work.is_some();
        if !is_complete && row.filled().all(|(_, text)| is_rule(text)) {
            return Verdict::LeftOut(RULE);
        }
        if !is_complete && self.page_top.contains(&wording(row)) {
            return Verdict::LeftOut(REPEATED);
        }
        match totals::judge(row, header, cells, &self.sums, findings) {
            Some(verdict) => verdict,
            None if is_complete || row.cells.iter().any(|cell| cell.fault().is_some()) => {
                Verdict::Order
            }
            None => self.headings.judge(row, header, cells, &self.sums, findings),
        }
    }
}

impl<'a> Essentials<'a> {
    fn of(row: &'a Row, header: &Header, mark: Option<DecimalMark>) -> Self {
        let text = |field: Field| {
            header.column(field).map_or("", |it| placeholder::unless_sql_null(row.text(it)))
        };
        let (work, unit) = (text(header.work_field()), header.unit(header.work_field()));
        // Any unit serves for comparing, as long as it allows fractions.
        let unit = unit.filter(|&unit| unit != Unit::Slots).unwrap_or(Unit::H);
        let marks = [mark, Some(DecimalMark::Point), Some(DecimalMark::Comma)];
        let mut tries = marks.into_iter().map(|mark| (unit, mark)).chain([(Unit::H, None)]);
        let amount = tries.find_map(|(unit, mark)| Amount::parse(work, unit, mark).ok());
        Self {
            id: text(Field::Id),
            machine: text(header.machine_field()),
            has_work: !work.is_empty(),
            work: amount.map(|amount| match amount {
                Amount::Slots(slots) => slots as f64,
                Amount::Millis(millis) => millis,
            }),
            has_due: !text(Field::Due).is_empty(),
        }
    }
}

/// The cell by which a person would know the row.
pub fn label<'a>(row: &'a Row) -> &'a str {
    let texts = || row.filled().map(|(_, text)| text);
    texts().find(|text| text.contains(char::is_alphabetic)).or(texts().next()).unwrap_or_default()
}

/// Without the digits, which a page's number and date change.
fn wording(row: &Row) -> String {
    let letters = row.filled().map(|(_, text)| words::letters(text)).filter(|it| !it.is_empty());
    letters.collect::<Vec<_>>().join(" ")
}
