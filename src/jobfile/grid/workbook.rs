//! xlsx, read cell by cell so that a far-off cell costs no grid.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Cursor, Read};

use anyhow::{Context, Result, bail, ensure};
use calamine::{DataRef, Reader, SheetVisible, Xlsx};

use crate::error::quoted;
use crate::jobfile::header::{Header, SEARCHED_ROWS};
use crate::jobfile::records::Records;
use crate::jobfile::{MAX_COLUMNS, MAX_UNPACKED_BYTES};

type Workbook<'a> = Xlsx<Cursor<&'a [u8]>>;

pub fn read(bytes: &[u8], chosen: Option<&str>, records: &mut Records) -> Result<()> {
    require_bounded(bytes)?;
    let mut workbook =
        Xlsx::new(Cursor::new(bytes)).context("this is not a readable xlsx workbook")?;
    let sheet = match chosen {
        Some(name) => {
            let names = workbook.sheet_names();
            let found = names.iter().find(|sheet| sheet.to_lowercase() == name.to_lowercase());
            found
                .with_context(|| {
                    format!("there is no sheet {}; there are {names:?}", quoted(name))
                })?
                .clone()
        }
        None => sheet_with_jobs(&mut workbook)?,
    };
    require_calculated(&mut workbook, &sheet)?;

    // A cell that is merged down over several jobs belongs to each of them.
    let merges = workbook.merge_cells_by_sheet_name(&sheet)?.into_iter();
    let last_rows: HashMap<_, _> = merges
        .map(|merge| {
            ((merge.start.0 as usize + 1, merge.start.1 as usize), merge.end.0 as usize + 1)
        })
        .collect();
    let mut merged = BTreeMap::<usize, (usize, String)>::new();
    rows(&mut workbook, &sheet, |row, cells| {
        merged.retain(|_, (last_row, _)| row <= *last_row);
        for (column, text) in cells.iter().enumerate() {
            merged.extend(
                last_rows
                    .get(&(row, column))
                    .map(|&last_row| (column, (last_row, text.to_string()))),
            );
        }
        let mut cells = cells.to_vec();
        cells.resize(records.width().max(cells.len()), "");
        for (&column, (_, text)) in merged.range(..cells.len()) {
            cells[column] = text;
        }
        records.row(row, &cells).map(|()| true)
    })
}

/// A script can save a formula without its result, which would read as an empty cell.
fn require_calculated(workbook: &mut Workbook, sheet: &str) -> Result<()> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        let (row, column) = (u64::from(cell.pos.0) + 1, u64::from(cell.pos.1) + 1);
        ensure!(
            cell.formula.is_none() || cell.value != DataRef::Empty,
            "row {row}, column {column}: the formula has no saved result; open the workbook in a spreadsheet and save it"
        );
    }
    Ok(())
}

/// An archive's own statement of its size proves nothing, so it is inflated and counted.
fn require_bounded(bytes: &[u8]) -> Result<()> {
    let unreadable = "this is not a readable xlsx workbook";
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).context(unreadable)?;
    let mut left = MAX_UNPACKED_BYTES as u64;
    for index in 0..archive.len() {
        let part = archive.by_index(index).context(unreadable)?;
        let size = io::copy(&mut part.take(left + 1), &mut io::sink()).context(unreadable)?;
        ensure!(
            size <= left,
            "the workbook unpacks to over the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        left -= size;
    }
    Ok(())
}

fn sheet_with_jobs(workbook: &mut Workbook) -> Result<String> {
    let visible =
        workbook.sheets_metadata().iter().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let names: Vec<_> = visible.map(|sheet| sheet.name.clone()).take(256).collect();
    let mut scored = Vec::new();
    for name in names {
        let (mut best, mut seen) = (0, 0);
        // A chart sheet has no cells to read, and scores nothing.
        let _ = rows(workbook, &name, |_, cells| {
            (best, seen) = (best.max(Header::of(cells).score()), seen + 1);
            Ok(seen < SEARCHED_ROWS)
        });
        scored.push((best, name));
    }
    let best = scored
        .iter()
        .map(|(score, _)| *score)
        .max()
        .context("the workbook has no visible sheet")?;
    let mut names: Vec<_> =
        scored.into_iter().filter(|(score, _)| *score == best).map(|(_, name)| name).collect();
    if best >= Header::COMPLETE && names.len() > 1 {
        bail!("the sheets {names:?} all have jobs; choose one with --sheet");
    }
    Ok(names.swap_remove(0))
}

/// Hands each row with cells to `each`, until it answers false.
fn rows(
    workbook: &mut Workbook,
    sheet: &str,
    mut each: impl FnMut(usize, &[&str]) -> Result<bool>,
) -> Result<()> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    let (mut row, mut cells, mut total) = (0, Vec::<String>::new(), 0);
    loop {
        let next = reader.next_cell_with_style_id()?;
        if next.as_ref().is_none_or(|(cell, _)| cell.get_position().0 != row) && !cells.is_empty() {
            if !each(row as usize + 1, &cells.iter().map(String::as_str).collect::<Vec<_>>())? {
                return Ok(());
            }
            cells.clear();
        }
        let Some((cell, style)) = next else { return Ok(()) };
        let format = reader.styles().get(style).and_then(|style| style.number_format.as_ref());
        let text = shown(cell.get_value(), format.map_or("", |format| &format.format_code));
        let column = cell.get_position().1 as usize;
        row = cell.get_position().0;
        // One shared string can stand in any number of cells.
        total += text.len();
        ensure!(
            total <= MAX_UNPACKED_BYTES,
            "the sheet's text is over the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        if !text.is_empty() {
            ensure!(
                column < MAX_COLUMNS,
                "row {} is over the limit of {MAX_COLUMNS} columns",
                u64::from(row) + 1
            );
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        }
    }
}

/// The cell as the spreadsheet shows it, but with dates in ISO form.
fn shown(value: &DataRef, format: &str) -> String {
    let zero_padded =
        if format.bytes().all(|byte| byte == b'0') { format.len().min(64) } else { 0 };
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => format!("{number:0zero_padded$}"),
        DataRef::Float(number) => format!("{number:0zero_padded$}"),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(moment) if !(0.0..2_958_466.0).contains(&moment.as_f64()) => {
            "#DATE!".into()
        }
        DataRef::DateTime(moment) if moment.is_duration() => {
            format!("{} hours", moment.as_f64() * 24.0)
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
            let date = format!("{year:04}-{month:02}-{day:02}");
            let time = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
            match moment.as_f64() {
                ..1.0 => time,
                days if days.fract() == 0.0 && !format.contains(['h', 'H']) => date,
                _ => format!("{date} {time}"),
            }
        }
    }
}
