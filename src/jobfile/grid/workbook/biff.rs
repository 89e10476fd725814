//! What calamine does not tell about an xls workbook, or does not check: hidden rows, number formats,
//! how much text its cells come to, and whether its sink are as long as they say.
//!
//! The sink are described in Microsoft's [MS-XLS].

use std::collections::{HashMap, HashSet};

use anyhow::{Context, Result, ensure};

const FORMULA: u16 = 0x0006;
const END: u16 = 0x000A;
const PASSWORD: u16 = 0x002F;
const CONTINUE: u16 = 0x003C;
const SHEET: u16 = 0x0085;
const NUMBERS: u16 = 0x00BD;
const STYLE: u16 = 0x00E0;
const MERGES: u16 = 0x00E5;
const STRINGS: u16 = 0x00FC;
const STRING_CELL: u16 = 0x00FD;
const NUMBER: u16 = 0x0203;
const ROW: u16 = 0x0208;
const SHORT_NUMBER: u16 = 0x027E;
const FORMAT: u16 = 0x041E;
const BEGIN: u16 = 0x0809;

const EXCEL_97: u16 = 0x0600;
const ROW_IS_HIDDEN: u16 = 0x20;
/// The one built-in format that has both a date and a time.
const DATE_AND_TIME: u16 = 22;
const EMPTY_RESULT: [u8; 8] = [3, 0, 0, 0, 0, 0, 0xFF, 0xFF];
const CUT_SHORT: &str = "a record is cut short";

#[derive(Default)]
pub struct Survey {
    pub is_encrypted: bool,
    /// With each shared string counted for every cell that has it.
    pub text_bytes: usize,
    pub sheets: Vec<SheetSurvey>,
    /// Each style's format.
    styles: Vec<u16>,
    formats: HashMap<u16, String>,
    string_bytes: Vec<usize>,
}

#[derive(Default)]
pub struct SheetSurvey {
    pub hidden_rows: Vec<u32>,
    pub uncalculated: HashSet<(u32, u32)>,
    styles: HashMap<(u32, u32), u16>,
}

impl Survey {
    pub fn of(stream: &[u8]) -> Result<Self> {
        let mut survey =
            Self { formats: [(DATE_AND_TIME, "d h".into())].into(), ..Self::default() };
        let (mut rest, mut starts, mut has_unicode) = (stream, Vec::new(), true);
        while let Some((kind, data)) = next_record(&mut rest)?.filter(|(kind, _)| *kind != END) {
            match kind {
                PASSWORD => return Ok(Self { is_encrypted: true, ..survey }),
                BEGIN => has_unicode = word(data, 0)? >= EXCEL_97,
                SHEET => starts.push(u32::from_le_bytes(bytes(data, 0)?) as usize),
                STYLE => survey.styles.push(word(data, 2)?),
                FORMAT => {
                    drop(survey.formats.insert(word(data, 0)?, format_code(data, has_unicode)))
                }
                STRINGS => survey.string_bytes = string_bytes(data, &mut rest)?,
                _ => {}
            }
        }
        let mut unread = stream.len();
        for start in starts {
            let mut rest = stream.get(start..).context("a sheet lies beyond the end")?;
            let sheet = survey.sheet(&mut rest)?;
            survey.sheets.push(sheet);
            unread = unread
                .checked_sub(stream.len() - start - rest.len())
                .context("its sheets overlap")?;
        }
        Ok(survey)
    }

    pub fn format(&self, sheet: &SheetSurvey, place: (u32, u32)) -> &str {
        let format =
            sheet.styles.get(&place).and_then(|&style| self.styles.get(usize::from(style)));
        format.and_then(|format| self.formats.get(format)).map_or("", String::as_str)
    }

    fn sheet(&mut self, rest: &mut &[u8]) -> Result<SheetSurvey> {
        let (mut sheet, mut depth, mut has_results) = (SheetSurvey::default(), 0_usize, false);
        loop {
            let (kind, data) = next_record(rest)?.context("it ends in the middle of a sheet")?;
            let place = || anyhow::Ok((u32::from(word(data, 0)?), u32::from(word(data, 2)?)));
            match kind {
                BEGIN => depth += 1,
                END if depth <= 1 => break,
                END => depth -= 1,
                // A chart within the sheet.
                _ if depth > 1 => {}
                ROW if word(data, 12)? & ROW_IS_HIDDEN != 0 => sheet.hidden_rows.push(place()?.0),
                NUMBER | SHORT_NUMBER => drop(sheet.styles.insert(place()?, word(data, 4)?)),
                NUMBERS => {
                    let ((row, first), last) = (place()?, u32::from(word(data, data.len() - 2)?));
                    ensure!(
                        first <= last && last < u16::MAX.into(),
                        "a row of numbers ends before it starts"
                    );
                    for (column, number) in (first..).zip(data[4..].chunks_exact(6)) {
                        sheet.styles.insert((row, column), word(number, 0)?);
                    }
                }
                FORMULA => {
                    sheet.styles.insert(place()?, word(data, 4)?);
                    if is_uncalculated(data) {
                        sheet.uncalculated.insert(place()?);
                    } else {
                        has_results = true;
                    }
                }
                STRING_CELL => {
                    let string =
                        self.string_bytes.get(u32::from_le_bytes(bytes(data, 6)?) as usize);
                    self.text_bytes += string.context("a cell's text is missing")?;
                }
                MERGES => ensure!(2 + 8 * usize::from(word(data, 0)?) <= data.len(), CUT_SHORT),
                _ => {}
            }
        }
        sheet.uncalculated.retain(|_| !has_results);
        Ok(sheet)
    }
}

/// Scripts save empty text as the result. A formula that really gives that has `""` in it, or shares
/// the tokens of another.
fn is_uncalculated(formula: &[u8]) -> bool {
    let tokens = formula.get(22..).unwrap_or_default();
    bytes(formula, 6).is_ok_and(|result| result == EMPTY_RESULT)
        && tokens.first() != Some(&0x01)
        && !tokens.windows(2).any(|token| token == [0x17, 0])
}

fn next_record<'a>(rest: &mut &'a [u8]) -> Result<Option<(u16, &'a [u8])>> {
    if rest.is_empty() {
        return Ok(None);
    }
    let (kind, length) = (word(rest, 0)?, usize::from(word(rest, 2)?));
    Ok(Some((kind, &rest.split_off(..4 + length).context(CUT_SHORT)?[4..])))
}

fn bytes<const N: usize>(data: &[u8], at: usize) -> Result<[u8; N]> {
    data.get(at..).and_then(<[u8]>::first_chunk).copied().context(CUT_SHORT)
}

fn word(data: &[u8], at: usize) -> Result<u16> {
    bytes(data, at).map(u16::from_le_bytes)
}

fn format_code(record: &[u8], has_unicode: bool) -> String {
    let text = record.get(if has_unicode { 5.. } else { 3.. }).unwrap_or_default();
    match has_unicode && record.get(4).is_some_and(|flags| flags & 1 != 0) {
        true => encoding_rs::UTF_16LE.decode_without_bom_handling(text).0.into(),
        false => encoding_rs::mem::decode_latin1(text).into(),
    }
}

/// The size of each shared string. The table runs on over the sink that follow it.
fn string_bytes<'a>(first: &'a [u8], rest: &mut &'a [u8]) -> Result<Vec<usize>> {
    let mut parts = vec![first.get(8..).context(CUT_SHORT)?];
    while word(rest, 0).is_ok_and(|kind| kind == CONTINUE) {
        let part = next_record(rest)?.map(|(_, data)| data).filter(|data| !data.is_empty());
        parts.push(part.context(CUT_SHORT)?);
    }
    let (mut parts, mut part, mut sizes) = (parts.into_iter(), &[][..], Vec::new());
    loop {
        if part.is_empty() {
            let Some(next) = parts.next() else { return Ok(sizes) };
            part = next;
            continue;
        }
        let (mut letters, [mut flags]) = (usize::from(word(part, 0)?), bytes(part, 2)?);
        let (mut at, mut trailer, mut size) = (3, 0, 0);
        if flags & 8 != 0 {
            (at, trailer) = (at + 2, 4 * usize::from(word(part, at)?));
        }
        if flags & 4 != 0 {
            (at, trailer) = (at + 4, trailer + u32::from_le_bytes(bytes(part, at)?) as usize);
        }
        part = &part[at..];
        // Where the letters run on, the next part first says how wide they are.
        loop {
            let width = 1 + usize::from(flags & 1);
            let here = letters.min(part.len() / width);
            (part, letters, size) = (&part[here * width..], letters - here, size + here * width);
            if letters == 0 {
                break;
            }
            (flags, part) = parts
                .next()
                .and_then(<[u8]>::split_first)
                .map(|(&flags, rest)| (flags, rest))
                .context(CUT_SHORT)?;
        }
        while trailer > part.len() {
            (trailer, part) = (trailer - part.len(), parts.next().context(CUT_SHORT)?);
        }
        part = &part[trailer..];
        sizes.push(size);
    }
}
