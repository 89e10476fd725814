//! OpenDocument spreadsheets.
//!
//! calamine's reader is not used: it writes out every repeated cell before any limit can apply,
//! and tells nothing of merged cells, hidden rows or how a number is shown.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use calamine::{Dimensions, Sheet, SheetType, SheetVisible};

use super::archive::Archive;
use super::xml::{self, Node, Tag};
use super::{Cell, EachCell, Layout, Workbook, shown};
use crate::jobfile::limits::MAX_ROWS;
use crate::jobfile::row::Kind;

const UNREADABLE: &str = "this is not a readable ods workbook";
/// For a run of spaces, which a file gives as a count.
const MOST_SPACES: u32 = 64;

pub struct Ods {
    content: String,
    sheets: Vec<Sheet>,
    /// Where each sheet starts in the content.
    starts: Vec<usize>,
}

/// What a sheet has, with the rows or the columns that it is repeated over.
enum Part {
    Cell { columns: Range<u32>, cell: Cell<'static>, spans: (u32, u32) },
    EndOfRow { is_hidden: bool },
}

impl Ods {
    pub fn open(mut archive: Archive) -> Result<Self> {
        ensure!(
            !archive.text("manifest.xml")?.contains("encryption-data"),
            "this workbook is password-protected; save it without the password"
        );
        let content = archive.text("content.xml")?;
        let (mut sheets, mut starts) = (Vec::new(), Vec::new());
        let (mut style, mut hidden_styles, mut depth) = (String::new(), HashSet::new(), 0_usize);
        let index = xml::walk(&content, |node, offset| {
            match node {
                Node::Start(tag) if tag.name() == "style" => {
                    style = tag.get("name").unwrap_or_default().into()
                }
                Node::Start(tag)
                    if tag.name() == "table-properties" && tag.is("display", &["false"]) =>
                {
                    hidden_styles.insert(style.clone());
                }
                Node::Start(tag) if tag.name() == "table" => {
                    if depth == 0 {
                        sheets.push(sheet(&tag, &hidden_styles));
                        starts.push(offset);
                    }
                    depth += 1;
                }
                Node::End("table") => depth = depth.saturating_sub(1),
                _ => {}
            }
            Ok(true)
        });
        index.context(UNREADABLE)?;
        ensure!(depth == 0, "{UNREADABLE}: it ends in the middle of a sheet");
        Ok(Self { content, sheets, starts })
    }

    /// Hands over each part with its rows, until `each` answers false.
    fn parts(
        &self,
        sheet: usize,
        mut each: impl FnMut(Range<u32>, Part) -> Result<bool>,
    ) -> Result<()> {
        let (mut rows, mut columns, mut is_hidden) = (0..0_u32, 0..0_u32, false);
        let mut open: Option<OpenCell> = None;
        let after = |range: &Range<u32>, count: u32| range.end..range.end.saturating_add(count);
        xml::walk(self.content.get(self.starts[sheet]..).context(UNREADABLE)?, |node, _| {
            if let Some(cell) = &mut open {
                let has_ended = !cell.take(node);
                let Some(cell) = open.take_if(|_| has_ended) else { return Ok(true) };
                let (columns, spans) = (columns.clone(), cell.spans);
                return each(rows.clone(), Part::Cell { columns, spans, cell: cell.finish()? });
            }
            match node {
                Node::Start(tag) if tag.name() == "table-row" => {
                    (rows, columns) = (after(&rows, count(&tag, "number-rows-repeated")), 0..0);
                    is_hidden = tag.is("visibility", &["collapse", "filter"]);
                }
                Node::Start(tag) if tag.name().ends_with("table-cell") => {
                    columns = after(&columns, count(&tag, "number-columns-repeated"));
                    open = Some(OpenCell::of(&tag));
                }
                Node::End("table-row") => return each(rows.clone(), Part::EndOfRow { is_hidden }),
                Node::End("table") => return Ok(false),
                _ => {}
            }
            Ok(true)
        })
    }
}

impl Workbook for Ods {
    fn sheets(&self) -> &[Sheet] {
        &self.sheets
    }

    fn layout(&mut self, sheet: usize) -> Result<Layout> {
        let mut layout = Layout::default();
        self.parts(sheet, |rows, part| {
            match part {
                Part::Cell { columns, spans: (down, across), .. } if down > 1 || across > 1 => {
                    let end = (
                        rows.start.saturating_add(down - 1),
                        columns.start.saturating_add(across - 1),
                    );
                    layout.merges.push(Dimensions::new((rows.start, columns.start), end));
                }
                Part::EndOfRow { is_hidden: true } => layout.hidden_rows.push(rows),
                _ => {}
            }
            Ok(true)
        })?;
        Ok(layout)
    }

    fn cells(&mut self, sheet: usize, each: EachCell) -> Result<()> {
        let mut cells = Vec::new();
        self.parts(sheet, |rows, part| {
            match part {
                Part::Cell { cell, .. } if cell.text.is_empty() => {}
                Part::Cell { columns, cell, .. } => cells.push((columns, cell)),
                Part::EndOfRow { .. } if cells.is_empty() => {}
                Part::EndOfRow { .. } => {
                    ensure!(
                        rows.end as usize <= MAX_ROWS,
                        "the sheet is over the limit of {MAX_ROWS} rows"
                    );
                    let each_column = cells
                        .iter()
                        .flat_map(|(columns, cell)| columns.clone().map(move |it| (it, cell)));
                    for (row, (column, cell)) in
                        rows.flat_map(|row| each_column.clone().map(move |it| (row, it)))
                    {
                        if !each(row, column, cell.clone())? {
                            return Ok(false);
                        }
                    }
                    cells.clear();
                }
            }
            Ok(true)
        })
    }
}

fn sheet(tag: &Tag, hidden_styles: &HashSet<String>) -> Sheet {
    let is_hidden = tag.get("style-name").is_some_and(|style| hidden_styles.contains(&*style));
    let visible = if is_hidden { SheetVisible::Hidden } else { SheetVisible::Visible };
    Sheet { name: tag.get("name").unwrap_or_default().into(), typ: SheetType::WorkSheet, visible }
}

fn count(tag: &Tag, name: &str) -> u32 {
    let count = tag.get(name).and_then(|count| count.parse::<u128>().ok());
    count.map_or(1, |count| count.clamp(1, u32::MAX.into()) as u32)
}

/// A cell whose end has not come yet.
#[derive(Default)]
struct OpenCell {
    value_type: String,
    value: Option<String>,
    has_formula: bool,
    /// Down and across.
    spans: (u32, u32),
    /// Its paragraphs, once it has any.
    text: Option<String>,
    depth: usize,
    /// A comment or a drawing in a cell has paragraphs too, but deeper down.
    is_in_paragraph: bool,
}

impl OpenCell {
    fn of(tag: &Tag) -> Self {
        let is_error = tag.is("calcext:value-type", &["error"]);
        let values = ["value", "date-value", "time-value", "boolean-value", "string-value"];
        Self {
            value_type: if is_error {
                "error".into()
            } else {
                tag.get("value-type").unwrap_or_default().into()
            },
            value: values.into_iter().find_map(|name| tag.get(name)).map(String::from),
            has_formula: tag.get("formula").is_some(),
            spans: (count(tag, "number-rows-spanned"), count(tag, "number-columns-spanned")),
            ..Self::default()
        }
    }

    /// Answers whether the cell goes on.
    fn take(&mut self, node: Node) -> bool {
        let shown = self.text.as_mut().filter(|_| self.is_in_paragraph);
        match (&node, shown) {
            (Node::End(_), _) if self.depth == 0 => return false,
            (Node::Start(tag), _) if self.depth == 0 && tag.name() == "p" => {
                self.text = Some(self.text.take().map_or(String::new(), |text| text + "\n"));
                self.is_in_paragraph = true;
            }
            (Node::End(_), _) if self.depth == 1 => self.is_in_paragraph = false,
            (Node::Text(text), Some(shown)) => shown.push_str(text),
            (Node::Start(tag), Some(shown)) => match tag.name() {
                "s" => shown.push_str(&" ".repeat(count(tag, "c").min(MOST_SPACES) as usize)),
                "tab" => shown.push('\t'),
                "line-break" => shown.push('\n'),
                _ => {}
            },
            _ => {}
        }
        match node {
            Node::Start(_) => self.depth += 1,
            Node::End(_) => self.depth -= 1,
            Node::Text(_) => {}
        }
        true
    }

    fn finish(self) -> Result<Cell<'static>> {
        let text = self.text.as_deref().unwrap_or_default();
        Ok(match (self.value_type.as_str(), self.value) {
            (_, None) if self.has_formula && self.text.is_none() => Cell::uncalculated(),
            ("error", _) => {
                Cell::new(if text.is_empty() { "#N/A" } else { text }.to_owned(), Kind::Error)
            }
            ("float" | "percentage" | "currency", Some(value)) => {
                shown::number(value.parse().context(UNREADABLE)?, text)
            }
            ("date", Some(value)) => shown::iso_date(&value, text.contains(':')),
            ("time", Some(value)) => match value.parse() {
                Ok(length) => time(length),
                // One with days, such as P1DT2H, which the next stages read.
                Err(_) => Cell::new(value, Kind::Text),
            },
            ("boolean", Some(value)) => Cell::new(value.to_uppercase(), Kind::Text),
            (_, value) => Cell::new(value.or(self.text).unwrap_or_default(), Kind::Text),
        })
    }
}

/// Within a day it may be a time of day as well as a duration.
fn time(length: jiff::SignedDuration) -> Cell<'static> {
    match jiff::civil::Time::midnight().checked_add(length) {
        Ok(time) => Cell::new(time.to_string(), Kind::Date),
        Err(_) => shown::hours(length.as_secs_f64() / 3600.0),
    }
}
