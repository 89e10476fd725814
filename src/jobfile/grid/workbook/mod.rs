//! Workbooks, read cell by cell so that a far-off cell costs no grid.

mod archive;
mod biff;
mod ods;
mod shown;
mod xls;
mod xlsx;
mod xml;

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use calamine::{Dimensions, Sheet, SheetVisible};

use super::{HeaderScore, foreign};
use crate::error::quoted;
use crate::jobfile::grid::RowSink;
use crate::jobfile::limits::{MAX_COLUMNS, MAX_UNPACKED_BYTES, SEARCHED_ROWS};
use crate::jobfile::options::Options;
use crate::jobfile::row::{Cell, Row};
use crate::jobfile::values::folded;
use archive::Archive;

const SEARCHED_SHEETS: usize = 256;
/// What a cell counts beside its text, since a file can repeat one without end.
const CELL_OVERHEAD_BYTES: usize = 8;

/// Takes a row, a column (both from 0) and a cell, and answers whether to go on.
type EachCell<'a> = &'a mut dyn FnMut(u32, u32, Cell<'static>) -> Result<bool>;

pub trait Workbook {
    fn sheets(&self) -> &[Sheet];
    /// Called once, before the cells of the sheet that has the jobs.
    fn layout(&mut self, sheet: usize) -> Result<Layout>;
    /// Row by row.
    fn cells(&mut self, sheet: usize, each: EachCell) -> Result<()>;
}

#[derive(Default)]
pub struct Layout {
    merges: Vec<Dimensions>,
    hidden_rows: Vec<Range<u32>>,
}

/// `None` if the file is no workbook.
pub fn open(bytes: &[u8]) -> Result<Option<Box<dyn Workbook + '_>>> {
    if bytes.starts_with(b"\xD0\xCF\x11\xE0") {
        return Ok(Some(Box::new(xls::Xls::open(bytes)?)));
    }
    if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(None);
    }
    let archive = Archive::open(bytes)?;
    if archive.has("workbook.bin") {
        Err(foreign::refusal("a binary .xlsb workbook"))
    } else if archive.has("mimetype") {
        Ok(Some(Box::new(ods::Ods::open(archive)?)))
    } else {
        Ok(Some(Box::new(xlsx::Xlsx::open(bytes, archive)?)))
    }
}

pub fn read(
    workbook: &mut dyn Workbook,
    sheet: Option<&str>,
    options: &Options,
    sink: &mut dyn RowSink,
) -> Result<()> {
    let sheet = match sheet {
        Some(name) => sheet_named(workbook, name)?,
        None => sheet_named(workbook, &options.usual_sheet)
            .or_else(|_| sheet_with_jobs(workbook, sink))?,
    };
    let Layout { merges, mut hidden_rows } = workbook.layout(sheet)?;
    hidden_rows.sort_by_key(|rows| rows.start);
    let ends: HashMap<_, _> = merges.into_iter().map(|merge| (merge.start, merge.end)).collect();
    // A cell that is merged down over several jobs belongs to each of them.
    let mut merged = BTreeMap::<usize, (u32, Cell)>::new();
    rows(workbook, sheet, |mut row| {
        let index = (row.number - 1) as u32;
        merged.retain(|_, (last_row, _)| index <= *last_row);
        for (column, cell) in row.cells.iter().enumerate() {
            if let Some(&(last_row, last_column)) = ends.get(&(index, column as u32)) {
                row.is_merged_across |= last_column as usize > column;
                merged.insert(column, (last_row, cell.clone()));
            }
        }
        let width = merged.last_key_value().map_or(0, |(column, _)| column + 1);
        let mut cells: Vec<Cell> = std::mem::take(&mut row.cells);
        cells.resize(cells.len().max(width), Cell::default());
        for (&column, (_, cell)) in &merged {
            cells[column] = cell.borrowed();
        }
        let before = hidden_rows.partition_point(|rows| rows.start <= index);
        let is_hidden = hidden_rows[..before].last().is_some_and(|rows| rows.contains(&index));
        sink.row(Row { cells, is_hidden, ..row }).map(|()| true)
    })
}

fn sheet_named(workbook: &dyn Workbook, name: &str) -> Result<usize> {
    let names: Vec<_> = workbook.sheets().iter().map(|sheet| &sheet.name).collect();
    let found = names.iter().position(|sheet| folded(sheet) == folded(name));
    found.with_context(|| format!("there is no sheet {}; there are {names:?}", quoted(name)))
}

fn sheet_with_jobs(workbook: &mut dyn Workbook, sink: &dyn RowSink) -> Result<usize> {
    let is_visible = |&sheet: &usize| workbook.sheets()[sheet].visible == SheetVisible::Visible;
    let visible: Vec<_> =
        (0..workbook.sheets().len()).filter(is_visible).take(SEARCHED_SHEETS).collect();
    let mut scored = Vec::new();
    for sheet in visible {
        let (mut best, mut seen) = (HeaderScore::default(), 0);
        // A chart sheet has no cells to read, and scores nothing.
        let _ = rows(workbook, sheet, |row| {
            (best, seen) = (best.max(sink.score_as_header(&row.texts())), seen + 1);
            Ok(seen < SEARCHED_ROWS)
        });
        scored.push((best, sheet));
    }
    let best = scored.iter().map(|it| it.0).max().context("the workbook has no visible sheet")?;
    scored.retain(|&(score, _)| score == best);
    if best.is_complete && scored.len() > 1 {
        let names: Vec<_> = scored.iter().map(|it| &workbook.sheets()[it.1].name).collect();
        bail!("the sheets {names:?} all have jobs; choose one with --sheet");
    }
    Ok(scored[0].1)
}

/// Hands each row with cells to `each`, until it answers false.
fn rows(
    workbook: &mut dyn Workbook,
    sheet: usize,
    mut each: impl FnMut(Row<'static>) -> Result<bool>,
) -> Result<()> {
    let (mut row, mut total) = (Row::default(), 0);
    workbook.cells(sheet, &mut |index, column, cell| {
        let (number, column) = (index as usize + 1, column as usize);
        if cell.text.is_empty() {
            return Ok(true);
        }
        if number != row.number && !row.cells.is_empty() && !each(std::mem::take(&mut row))? {
            return Ok(false);
        }
        // One shared string can stand in any number of cells.
        total += cell.text.len() + CELL_OVERHEAD_BYTES;
        require_within_limit(total)?;
        ensure!(column < MAX_COLUMNS, "row {number} is over the limit of {MAX_COLUMNS} columns");
        row.number = number;
        row.cells.resize(row.cells.len().max(column + 1), Cell::default());
        row.cells[column] = cell;
        Ok(true)
    })?;
    if row.cells.is_empty() { Ok(()) } else { each(row).map(drop) }
}

fn require_within_limit(text_bytes: usize) -> Result<()> {
    ensure!(
        text_bytes <= MAX_UNPACKED_BYTES,
        "the sheet's text is over the limit of {} MiB",
        MAX_UNPACKED_BYTES >> 20
    );
    Ok(())
}
