//! The binary workbooks of Excel 5 to 2003. calamine reads the values once a survey has found them
//! safe to read.

use std::io::{Cursor, Read};

use anyhow::{Context, Result, anyhow, bail};
use calamine::{Reader, Sheet, XlsError, XlsOptions};

use super::biff::Survey;
use super::{Cell, EachCell, Layout, Workbook, shown};

const UNREADABLE: &str = "this is not a readable xls workbook";
const PROTECTED: &str = "this workbook is password-protected; save it without the password";
/// calamine lays every sheet out in full. This allows one of the largest, with its formulas.
const MAX_CELLS: usize = 2 * 65_536 * 256;

pub struct Xls<'a> {
    reader: calamine::Xls<Cursor<&'a [u8]>>,
    survey: Survey,
}

impl<'a> Xls<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut container = cfb::CompoundFile::open(Cursor::new(bytes)).context(UNREADABLE)?;
        if container.exists("EncryptedPackage") {
            bail!(PROTECTED);
        }
        let name = ["Workbook", "Book"].into_iter().find(|name| container.is_stream(name));
        let mut stream = Vec::new();
        let opened = container.open_stream(name.context(UNREADABLE)?);
        opened.and_then(|mut it| it.read_to_end(&mut stream)).context(UNREADABLE)?;
        let survey = Survey::of(&stream).context(UNREADABLE)?;
        if survey.is_encrypted {
            bail!(PROTECTED);
        }
        super::require_within_limit(survey.text_bytes)?;

        let mut options = XlsOptions::default();
        options.max_cells = MAX_CELLS;
        let reader = calamine::Xls::new_with_options(Cursor::new(bytes), options);
        let reader = reader.map_err(|error| match error {
            XlsError::CellLimitExceeded { .. } => {
                anyhow!("the workbook's sheets span over the limit of {MAX_CELLS} cells")
            }
            error => anyhow!(error).context(UNREADABLE),
        })?;
        Ok(Self { reader, survey })
    }
}

impl Workbook for Xls<'_> {
    fn sheets(&self) -> &[Sheet] {
        self.reader.sheets_metadata()
    }

    fn layout(&mut self, sheet: usize) -> Result<Layout> {
        let merges = self.reader.merge_cells_by_sheet_name(&self.sheets()[sheet].name)?;
        let hidden = &self.survey.sheets.get(sheet).context(UNREADABLE)?.hidden_rows;
        Ok(Layout { merges, hidden_rows: hidden.iter().map(|&row| row..row + 1).collect() })
    }

    fn cells(&mut self, sheet: usize, each: EachCell) -> Result<()> {
        let values = self.reader.worksheet_range(&self.sheets()[sheet].name.clone())?;
        let (top, left) = values.start().unwrap_or_default();
        let surveyed = self.survey.sheets.get(sheet).context(UNREADABLE)?;
        for (row, column, value) in values.used_cells() {
            let place = (top + row as u32, left + column as u32);
            let cell = match surveyed.uncalculated.contains(&place) {
                true => Cell::uncalculated(),
                false => shown::cell(value.clone(), self.survey.format(surveyed, place)),
            };
            if !each(place.0, place.1, cell)? {
                break;
            }
        }
        Ok(())
    }
}
