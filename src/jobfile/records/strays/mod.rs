//! Rows that are not orders: rules, repeated headers, totals, headings and counts.
//!
//! A row is left out only where something in the file shows what it is. A row that could also be an
//! order is an error.

mod sums;
mod words;

use std::collections::{BTreeMap, HashSet};

use jiff::tz::TimeZone;

pub use words::{has_digit, is_rule};

use crate::jobfile::DecimalMark;
use crate::jobfile::findings::Findings;
use crate::jobfile::grid::Row;
use crate::jobfile::header::{Field, Header, bare};
use crate::jobfile::values::date::Readings;
use crate::jobfile::values::length::{Amount, Unit};
use sums::{Sums, are_equal};

pub const HEADER: &str = "left out as part of the header";
const RULE: &str = "left out as a rule";
const REPEATED: &str = "left out as a repeat of the header or the title";
const TOTAL: &str = "left out as a total";
const HEADING: &str = "left out as a heading or a footer";
const COUNT: &str = "left out as a count of rows";
const NAMED_LIKE_A_TOTAL: &str = "read as an order, though named like a total";
const TOTAL_OR_ORDER: &str =
    "could be a total or an order; delete the row, or give the order another name";
const HEADING_OR_ORDER: &str =
    "could be a heading or an order that lacks its values; delete the row or fill it in";

#[derive(Default)]
pub struct Strays {
    mark: Option<DecimalMark>,
    /// The header's rows and the titles above it, as a report repeats them on each page.
    page_top: HashSet<String>,
    sums: Sums,
    /// Rows with one cell, which the next order may show to be its headings.
    lone: Vec<Heading>,
    /// Headings that say how many rows follow, by the count of orders at which they end.
    groups: BTreeMap<usize, Vec<Group>>,
}

struct Heading {
    row: usize,
    column: String,
    is_first: bool,
    text: String,
}

struct Group {
    heading: Heading,
    work_before: f64,
    work: Option<f64>,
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
        let page_top = page_top.iter().map(letters).filter(|it| !it.is_empty()).collect();
        Self { mark, page_top, ..Self::default() }
    }

    /// Whether the row is to be read as an order, which may yet turn out to be a bad one.
    pub fn admits(&mut self, row: &Row, header: &Header, findings: &mut Findings) -> bool {
        let cells = self.essentials(row, header);
        match self.judge(row, header, &cells, findings) {
            Verdict::Order => {
                self.add_order(row, &cells, findings);
                return true;
            }
            Verdict::LeftOut(remark) => {
                findings.note_row(remark, row.number, if remark == RULE { "" } else { label(row) })
            }
            Verdict::Open => {}
        }
        self.sums.add_break();
        false
    }

    /// For an order that is skipped, which a total may still include.
    pub fn count(&mut self, row: &Row, header: &Header, findings: &mut Findings) {
        self.add_order(row, &self.essentials(row, header), findings);
    }

    fn add_order(&mut self, row: &Row, cells: &Essentials, findings: &mut Findings) {
        self.sums.add(cells.id, cells.machine, cells.work.unwrap_or_default());
        self.settle_lone(row, findings);
        for group in self.groups.remove(&self.sums.count).into_iter().flatten() {
            let adds_up =
                group.work.is_none_or(|work| are_equal(work, self.sums.all - group.work_before));
            group.heading.settle(adds_up, findings);
        }
    }

    pub fn finish(&mut self, findings: &mut Findings) {
        self.settle_lone(&Row::default(), findings);
        for group in std::mem::take(&mut self.groups).into_values().flatten() {
            group.heading.settle(false, findings);
        }
    }

    fn judge(
        &mut self,
        row: &Row,
        header: &Header,
        cells: &Essentials,
        findings: &mut Findings,
    ) -> Verdict {
        if cells.work.is_none() && row.filled().all(|(_, text)| is_rule(text)) {
            return Verdict::LeftOut(RULE);
        }
        if !cells.are_all_there() && self.page_top.contains(&letters(row)) {
            return Verdict::LeftOut(REPEATED);
        }
        match self.judge_total(row, header, cells, findings) {
            Some(verdict) => verdict,
            None if cells.are_all_there() => Verdict::Order,
            None if row.cells.iter().any(|cell| cell.fault().is_some()) => Verdict::Order,
            None => self.judge_heading(row, header, cells, findings),
        }
    }

    fn judge_total(
        &self,
        row: &Row,
        header: &Header,
        cells: &Essentials,
        findings: &mut Findings,
    ) -> Option<Verdict> {
        let is_whole = !cells.id.is_empty() && !cells.machine.is_empty();
        let adds_up = || cells.work.is_some_and(|work| self.sums.has(work, cells.machine));
        let names_row = |column: usize| {
            [Field::Id, header.machine_field(), Field::Step]
                .into_iter()
                .any(|it| header.column(it) == Some(column))
        };
        let mut labels = row.filled().filter(|&(column, _)| !is_whole || names_row(column));
        let Some((column, text, subject)) =
            labels.find_map(|(column, text)| Some((column, text, words::total_of(text)?)))
        else {
            let is_bare_sum =
                cells.id.is_empty() && cells.machine.is_empty() && !cells.has_due && adds_up();
            return is_bare_sum.then_some(Verdict::LeftOut(TOTAL));
        };
        // "Total oven" is plain where "Total Oil" may be a customer.
        let is_subject = |name: &str| bare(name) == subject;
        let is_plain = subject.is_empty()
            || is_subject(self.sums.last_id())
            || self.sums.knows_machine(is_subject);
        let has_no_name = cells.id.is_empty() && cells.machine.is_empty();
        let is_total = match (is_whole, is_plain) {
            (true, _) => is_plain && !cells.has_due && adds_up(),
            (false, true) if names_row(column) || has_no_name => !cells.has_due || adds_up(),
            (false, _) => !cells.has_due && (has_no_name || adds_up()),
        };
        let signs = [is_plain, !cells.has_due, adds_up()].into_iter().filter(|&sign| sign).count();
        if is_total {
            return Some(Verdict::LeftOut(TOTAL));
        } else if is_whole && signs >= 2 {
            findings.problem(row.number, &header.names[column], text, TOTAL_OR_ORDER);
            return Some(Verdict::Open);
        } else if is_whole && is_plain {
            findings.note_row(NAMED_LIKE_A_TOTAL, row.number, text);
        }
        None
    }

    /// For a row that lacks some of what an order has.
    fn judge_heading(
        &mut self,
        row: &Row,
        header: &Header,
        cells: &Essentials,
        findings: &mut Findings,
    ) -> Verdict {
        let filled: Vec<_> = row.filled().collect();
        let Some(&(column, text)) = filled.first() else { return Verdict::LeftOut(RULE) };
        let whole = filled.iter().map(|&(_, text)| text).collect::<Vec<_>>().join(" ");
        if let Some(stated) = words::row_count(&whole) {
            if stated > self.sums.count {
                findings.note(format!(
                    "row {} counts {stated} rows, and only {} are above it",
                    row.number, self.sums.count
                ));
            }
            return Verdict::LeftOut(COUNT);
        }
        let has_only_sums = filled[1..].iter().all(|(_, text)| !text.contains(char::is_alphabetic));
        let name = header.names.get(column).cloned().unwrap_or_else(|| (column + 1).to_string());
        let heading =
            || Heading { row: row.number, column: name, is_first: column == 0, text: text.into() };
        if let Some(size) = words::group_size(text).filter(|_| has_only_sums && !cells.has_due) {
            let group = Group { heading: heading(), work_before: self.sums.all, work: cells.work };
            self.groups.entry(self.sums.count.saturating_add(size)).or_default().push(group);
            return Verdict::Open;
        }
        let is_lone = filled.len() == 1;
        let machine_column =
            &header.names[header.column(header.machine_field()).unwrap_or_default()];
        let is_date = || Readings::of(text, &TimeZone::UTC, true, None).is_date();
        let is_in_due = header.column(Field::Due) == Some(column);
        if (cells.has_work || cells.has_due) && !(is_lone && column == 0) {
            Verdict::Order
        } else if words::is_heading(text)
            || (is_lone && text.starts_with(machine_column))
            || filled
                .iter()
                .all(|&(column, _)| header.is_attribute(column) && column < header.names.len())
            || (is_lone && (row.is_merged_across || (!is_in_due && is_date())))
        {
            Verdict::LeftOut(HEADING)
        } else if is_lone && !cells.has_work {
            self.lone.push(heading());
            Verdict::Open
        } else {
            Verdict::Order
        }
    }

    /// A heading says what the orders under it have in common, or is unlike their ids.
    fn settle_lone(&mut self, next: &Row, findings: &mut Findings) {
        for heading in self.lone.drain(..) {
            let text = &heading.text;
            let is_unlike_ids =
                heading.is_first && !has_digit(text) && has_digit(self.sums.last_id());
            let names_job = has_digit(self.sums.last_id())
                && !next.cells.is_empty()
                && text.split_whitespace().any(|word| word == self.sums.last_id());
            let is_shared =
                text.parse::<u8>().is_err() && next.filled().any(|(_, value)| value == text);
            heading.settle(is_shared || names_job || is_unlike_ids, findings);
        }
    }

    fn essentials<'a>(&self, row: &'a Row, header: &Header) -> Essentials<'a> {
        let text = |field: Field| header.column(field).map_or("", |column| row.text(column));
        let (work, unit) = (text(header.work_field()), header.unit(header.work_field()));
        // Any unit serves for comparing, as long as it allows fractions.
        let unit = unit.filter(|&unit| unit != Unit::Slots).unwrap_or(Unit::H);
        let marks = [self.mark, Some(DecimalMark::Point), Some(DecimalMark::Comma)];
        let mut tries = marks.into_iter().map(|mark| (unit, mark)).chain([(Unit::H, None)]);
        let amount = tries.find_map(|(unit, mark)| Amount::parse(work, unit, mark).ok());
        Essentials {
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

impl Essentials<'_> {
    fn are_all_there(&self) -> bool {
        !self.id.is_empty() && !self.machine.is_empty() && self.work.is_some()
    }
}

impl Heading {
    fn settle(&self, is_one: bool, findings: &mut Findings) {
        match is_one {
            true => findings.note_row(HEADING, self.row, &self.text),
            false => findings.problem(self.row, &self.column, &self.text, HEADING_OR_ORDER),
        }
    }
}

pub fn label<'a>(row: &'a Row) -> &'a str {
    row.filled().next().map_or("", |(_, text)| text)
}

/// Without the digits, which a page's number and date change.
fn letters(row: &Row) -> String {
    let letters =
        |(_, text): (usize, &str)| text.chars().filter(|c| c.is_alphabetic()).collect::<String>();
    row.filled().map(letters).filter(|it| !it.is_empty()).collect::<Vec<_>>().join(" ")
}
