//! xlsx. calamine reads the cells; which rows are hidden is looked up beside it.

use std::collections::HashSet;
use std::io::Cursor;
use std::ops::Range;

use anyhow::{Context, Result};
use calamine::{DataRef, Reader, Sheet};

use super::archive::Archive;
use super::{Cell, EachCell, Layout, Workbook, shown, xml};

const TRUE: [&str; 2] = ["1", "true"];

pub struct Xlsx<'a> {
    reader: calamine::Xlsx<Cursor<&'a [u8]>>,
    archive: Archive<'a>,
    uncalculated: HashSet<(u32, u32)>,
}

impl<'a> Xlsx<'a> {
    pub fn open(bytes: &'a [u8], archive: Archive<'a>) -> Result<Self> {
        let reader = calamine::Xlsx::new(Cursor::new(bytes));
        let reader = reader.context("this is not a readable xlsx workbook")?;
        Ok(Self { reader, archive, uncalculated: HashSet::new() })
    }

    /// A script saves a formula with no result, or with 0 and a request to calculate on opening.
    /// Where it gave other results in the same column, it meant the 0.
    fn find_uncalculated(&mut self, sheet: &str, index: &str) -> Result<()> {
        let mut awaits_calculation = false;
        xml::tags(index, "calcPr", |tag| awaits_calculation = tag.is("fullCalcOnLoad", &TRUE))?;
        let (mut zeros, mut calculated_columns) = (Vec::new(), HashSet::new());
        let mut cells = self.reader.worksheet_cells_reader(sheet)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata()? {
            match cell.value {
                _ if cell.formula.is_none() => {}
                DataRef::Empty => drop(self.uncalculated.insert(cell.pos)),
                DataRef::Float(0.0) | DataRef::Int(0) => zeros.push(cell.pos),
                DataRef::DateTime(day) if day.as_f64() == 0.0 => zeros.push(cell.pos),
                _ => drop(calculated_columns.insert(cell.pos.1)),
            }
        }
        zeros.retain(|(_, column)| awaits_calculation && !calculated_columns.contains(column));
        self.uncalculated.extend(zeros);
        Ok(())
    }

    /// The file name of the part that lists the sheets.
    fn index_name(&mut self) -> Result<String> {
        let mut name = String::from("workbook.xml");
        xml::tags(&self.archive.text("_rels/.rels")?, "Relationship", |tag| {
            if tag.get("Type").is_some_and(|it| it.ends_with("/officeDocument")) {
                name = tag
                    .get("Target")
                    .unwrap_or_default()
                    .rsplit('/')
                    .next()
                    .unwrap_or_default()
                    .into();
            }
        })?;
        Ok(name)
    }

    fn hidden_rows(
        &mut self,
        sheet: &str,
        index_name: &str,
        index: &str,
    ) -> Result<Vec<Range<u32>>> {
        let (mut id, mut path) = (String::new(), String::new());
        xml::tags(index, "sheet", |tag| {
            if tag.is("name", &[sheet]) {
                id = tag.get("id").unwrap_or_default().into();
            }
        })?;
        xml::tags(&self.archive.text(&format!("{index_name}.rels"))?, "Relationship", |tag| {
            if tag.is("Id", &[&id]) {
                path = tag.get("Target").unwrap_or_default().into();
            }
        })?;
        let (text, mut hidden, mut number) = (self.archive.text(&path)?, Vec::new(), 0_u32);
        if text.contains("hidden") {
            xml::tags(&text, "row", |tag| {
                let stated = tag.get("r").and_then(|number| number.parse().ok());
                number = stated.unwrap_or(number.saturating_add(1));
                hidden.extend(tag.is("hidden", &TRUE).then(|| number.saturating_sub(1)..number));
            })?;
        }
        Ok(hidden)
    }
}

impl Workbook for Xlsx<'_> {
    fn sheets(&self) -> &[Sheet] {
        self.reader.sheets_metadata()
    }

    fn layout(&mut self, sheet: usize) -> Result<Layout> {
        let (name, index_name) = (self.sheets()[sheet].name.clone(), self.index_name()?);
        let index = self.archive.text(&index_name)?;
        self.find_uncalculated(&name, &index)?;
        let merges = self.reader.merge_cells_by_sheet_name(&name)?;
        Ok(Layout { merges, hidden_rows: self.hidden_rows(&name, &index_name, &index)? })
    }

    fn cells(&mut self, sheet: usize, each: EachCell) -> Result<()> {
        let name = self.sheets()[sheet].name.clone();
        let mut cells = self.reader.worksheet_cells_reader(&name)?;
        while let Some((cell, style)) = cells.next_cell_with_style_id()? {
            let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
            let (format, (row, column)) =
                (format.map_or("", |it| &it.format_code), cell.get_position());
            let cell = match self.uncalculated.contains(&(row, column)) {
                true => Cell::uncalculated(),
                false => shown::cell(cell.get_value().clone().into(), format),
            };
            if !each(row, column, cell)? {
                break;
            }
        }
        Ok(())
    }
}
