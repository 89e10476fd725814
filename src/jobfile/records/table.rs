//! Rows under a header. The first ones wait until it is found.

use anyhow::Result;

use super::sink::Sink;
use super::top::find_header;
use crate::jobfile::grid::Row;
use crate::jobfile::header::{Field, Form, Header, Mapping, SEARCHED_ROWS};

const HIDDEN: &str = "hidden, and read like any other unless you give --skip-hidden";
const SKIPPED: &str = "left out as hidden";
const CUT_SHORT: &str = "ends before its due date, so it is read as stock work";

#[derive(Default)]
pub struct Table {
    waiting: Vec<Row<'static>>,
    header: Option<Header>,
}

impl Table {
    pub fn with_header(names: &[&str]) -> Self {
        Self { header: Some(Header::known(names, &Mapping::default())), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty() && self.header.is_none()
    }

    pub fn push(&mut self, row: Row, sink: &mut Sink) -> Result<()> {
        let Some(header) = &self.header else {
            self.waiting.push(sink.keep(row)?);
            return if self.waiting.len() == 2 * SEARCHED_ROWS {
                self.settle(sink)
            } else {
                Ok(())
            };
        };
        if row.is_hidden {
            let is_skipped = sink.options.skips_hidden;
            sink.findings.note_row(if is_skipped { SKIPPED } else { HIDDEN }, row.number, "");
            if is_skipped {
                return Ok(());
            }
        }
        if row.is_line
            && header.form == Form::Short
            && header.column(Field::Due) >= Some(row.cells.len())
        {
            sink.findings.note_once(row.number, CUT_SHORT);
        }
        sink.record(header, &row, None)
    }

    pub fn finish(&mut self, sink: &mut Sink) -> Result<()> {
        if self.waiting.is_empty() { Ok(()) } else { self.settle(sink) }
    }

    fn settle(&mut self, sink: &mut Sink) -> Result<()> {
        let rows = std::mem::take(&mut self.waiting);
        let (position, header) = find_header(&rows, &sink.options.columns)?;
        sink.announce(&header);
        sink.admit(&header, rows[position].number)?;
        self.header = Some(header);
        sink.release_kept();
        rows.into_iter().skip(position + 1).try_for_each(|row| self.push(row, sink))
    }
}
