//! Rows under a header. The first ones wait until it is found.

use anyhow::Result;

use super::carry::Carry;
use super::intake::Intake;
use super::order_row;
use super::strays::{self, Strays};
use super::top::Top;
use crate::jobfile::header::{Field, Form, Header, Mapping};
use crate::jobfile::limits::SEARCHED_ROWS;
use crate::jobfile::row::Row;

const HIDDEN: &str = "hidden, and read like any other unless you give --skip-hidden";
const SKIPPED: &str = "left out as hidden";
const CUT_SHORT: &str = "ends before its due date, so it is read as stock work";
const ABOVE: &str = "looks like an order, but stands above the header; move or delete it";
/// What it may cost to remember a row that is no order.
const ROW_OVERHEAD_BYTES: usize = 64;

#[derive(Default)]
pub struct Table {
    waiting: Vec<Row<'static>>,
    header: Option<Header>,
    strays: Strays,
    carry: Carry,
    /// The row below will show whether it is an order with a row to itself.
    possible_order: Option<Row<'static>>,
}

impl Table {
    pub fn with_header(names: &[&str]) -> Self {
        Self { header: Some(Header::known(names, &Mapping::default())), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.header.is_none()
    }

    pub fn push(&mut self, mut row: Row, intake: &mut Intake) -> Result<()> {
        let Some(header) = &self.header else {
            self.waiting.push(intake.keep(row)?);
            return if self.waiting.len() == 2 * SEARCHED_ROWS {
                self.settle(intake)
            } else {
                Ok(())
            };
        };
        let order = self.possible_order.take();
        let unjoined =
            order.filter(|order| !order_row::join(order, &mut row, header, &mut intake.findings));
        let may_be_order = order_row::may_be_one(&row, header);
        unjoined.into_iter().try_for_each(|above| self.take(above, intake))?;
        if may_be_order {
            self.possible_order = Some(row.into_owned());
            return Ok(());
        }
        self.take(row, intake)
    }

    fn take(&mut self, mut row: Row, intake: &mut Intake) -> Result<()> {
        let Some(header) = &self.header else { return Ok(()) };
        if row.is_hidden {
            let is_skipped = intake.options.skips_hidden;
            intake.findings.note_row(if is_skipped { SKIPPED } else { HIDDEN }, row.number, "");
            if is_skipped {
                self.strays.count(&row, header, &mut intake.findings);
                self.carry.fill(&mut row, header, &mut intake.findings);
                return Ok(());
            }
        }
        if !self.strays.admits(&row, header, &mut intake.findings) {
            return intake.spend(ROW_OVERHEAD_BYTES + strays::label(&row).len());
        }
        if row.is_line
            && header.form == Form::Short
            && header.column(Field::Due) >= Some(row.cells.len())
        {
            intake.findings.note_once(row.number, CUT_SHORT);
        }
        self.carry.fill(&mut row, header, &mut intake.findings);
        intake.record(header, &row, None)
    }

    pub fn finish(&mut self, intake: &mut Intake) -> Result<()> {
        if !self.waiting.is_empty() {
            self.settle(intake)?;
        }
        self.possible_order.take().into_iter().try_for_each(|row| self.take(row, intake))?;
        self.strays.finish(&mut intake.findings);
        Ok(())
    }

    fn settle(&mut self, intake: &mut Intake) -> Result<()> {
        let rows = std::mem::take(&mut self.waiting);
        let top = Top::find(&rows, &intake.options.columns)?;
        intake.announce(&top.header);
        intake.admit(&top.header, rows[top.rows.start].number)?;
        if let Some(row) = top.order_above(&rows) {
            intake.findings.problem(row.number, Field::Id.name(), strays::label(row), ABOVE);
        }
        for row in &rows[top.rows.start + 1..top.rows.end] {
            intake.findings.note_row(strays::HEADER, row.number, "");
        }
        self.strays = Strays::below(&rows[..top.rows.end], intake.options.decimal_mark);
        self.carry = Carry::under(&top.header, &rows[top.rows.end..]);
        self.header = Some(top.header);
        intake.release_kept();
        rows.into_iter().skip(top.rows.end).try_for_each(|row| self.push(row, intake))
    }
}
