//! Headings, footers and counts of rows. Some show for what they are only in the orders that follow.

use std::collections::BTreeMap;

use jiff::tz::TimeZone;

use super::sums::{Sums, are_equal};
use super::words::{self, has_digit, letters};
use super::{Essentials, Verdict};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Header};
use crate::jobfile::row::Row;
use crate::jobfile::values::date::Readings;
use crate::jobfile::values::folded;

const HEADING: &str = "left out as a heading or a footer";
const COUNT: &str = "left out as a count of rows";
const DOUBT: &str =
    "could be a heading or an order that lacks its values; delete the row or fill it in";

#[derive(Default)]
pub struct Headings {
    /// Those that wait for the next order.
    open: Vec<Heading>,
    /// Those that say how many rows follow, by the count of orders at which they end.
    groups: BTreeMap<usize, Vec<Group>>,
}

struct Heading {
    row: usize,
    column: String,
    text: String,
    is_in_first_column: bool,
    /// It is merged across columns, or stands where no field is.
    is_set_apart: bool,
}

struct Group {
    heading: Heading,
    work_before: f64,
    work: Option<f64>,
}

impl Headings {
    /// For a row that lacks some of what an order has.
    pub fn judge(
        &mut self,
        row: &Row,
        header: &Header,
        cells: &Essentials,
        sums: &Sums,
        findings: &mut Findings,
    ) -> Verdict {
        let (columns, texts): (Vec<_>, Vec<_>) = row.filled().unzip();
        let (Some(&column), [text, rest @ ..]) = (columns.first(), &texts[..]) else {
            return Verdict::Order;
        };
        if let Some(stated) = words::row_count(&texts.join(" ")) {
            if stated > sums.count {
                findings.note(format!(
                    "row {} counts {stated} rows, and only {} are above it",
                    row.number, sums.count
                ));
            }
            return Verdict::LeftOut(COUNT);
        }
        let is_lone = rest.is_empty();
        let has_no_field =
            columns.iter().all(|&it| header.is_attribute(it) && it < header.names.len());
        let heading = Heading {
            row: row.number,
            column: header.names.get(column).cloned().unwrap_or_else(|| (column + 1).to_string()),
            text: (*text).into(),
            is_in_first_column: column == 0,
            is_set_apart: has_no_field || (is_lone && row.is_merged_across),
        };
        let has_only_sums =
            !cells.has_due && rest.iter().all(|text| !text.contains(char::is_alphabetic));
        if let Some(size) = words::group_size(text).filter(|_| has_only_sums) {
            let group = Group { heading, work_before: sums.all, work: cells.work };
            self.groups.entry(sums.count.saturating_add(size)).or_default().push(group);
            return Verdict::Open;
        }

        let names_machine = header
            .column(header.machine_field())
            .is_some_and(|it| text.starts_with(&header.names[it]));
        let is_date = header.column(Field::Due) != Some(column)
            && Readings::of(text, &TimeZone::UTC, true, None).is_date();
        if (cells.has_work || cells.has_due) && !(is_lone && column == 0) {
            Verdict::Order
        } else if words::is_heading(text) || (is_lone && (names_machine || is_date)) {
            Verdict::LeftOut(HEADING)
        } else if heading.is_set_apart || (is_lone && !cells.has_work) {
            self.open.push(heading);
            Verdict::Open
        } else {
            Verdict::Order
        }
    }

    /// `sums` have the order in them already.
    pub fn settle_by(&mut self, order: &Row, sums: &Sums, findings: &mut Findings) {
        for heading in self.open.drain(..) {
            let is_one =
                heading.is_shared_by(order, sums.last_id()) || heading.is_unlike(sums.last_id());
            heading.settle(is_one, findings);
        }
        for group in self.groups.remove(&sums.count).into_iter().flatten() {
            let adds_up =
                group.work.is_none_or(|work| are_equal(work, sums.all - group.work_before));
            group.heading.settle(adds_up, findings);
        }
    }

    pub fn finish(&mut self, sums: &Sums, findings: &mut Findings) {
        self.open.drain(..).for_each(|it| it.settle(it.is_unlike(sums.last_id()), findings));
        for group in std::mem::take(&mut self.groups).into_values().flatten() {
            group.heading.settle(false, findings);
        }
    }
}

impl Heading {
    /// Whether it says something that the order under it has too. A small number could by chance.
    fn is_shared_by(&self, order: &Row, id: &str) -> bool {
        let text = folded(&self.text);
        (has_digit(id) && self.text.split_whitespace().any(|word| word == id))
            || (text.parse::<u8>().is_err()
                && order.filled().any(|(_, value)| folded(value) == text))
    }

    /// Whether it could not be an id of this one's kind.
    fn is_unlike(&self, id: &str) -> bool {
        let first = self.text.split_whitespace().next().unwrap_or_default();
        match self.is_set_apart {
            true => {
                !has_digit(first)
                    || first.len().abs_diff(id.len()) > 1
                    || letters(first) != letters(id)
            }
            false => self.is_in_first_column && !has_digit(&self.text) && has_digit(id),
        }
    }

    fn settle(&self, is_one: bool, findings: &mut Findings) {
        match is_one {
            true => findings.note_row(HEADING, self.row, &self.text),
            false => findings.problem(self.row, &self.column, &self.text, DOUBT),
        }
    }
}
