//! A workbook's values as the spreadsheet shows them, but with dates in ISO form.

use calamine::{Data, ExcelDateTime};
use jiff::ToSpan;

use crate::jobfile::row::{Cell, Kind};
use crate::jobfile::values::number::{DecimalMark, decimal, rounded};

/// Excel allows no longer one.
const LONGEST_FORMAT: usize = 255;
/// 31 December 9999, counted from 1900.
const LAST_DAY: f64 = 2_958_465.0;

/// `format` is a code such as `"WO-"00000`.
pub fn cell(value: Data, format: &str) -> Cell<'static> {
    let format = &format[..format.floor_char_boundary(LONGEST_FORMAT)];
    let shows_time = || pieces(format).iter().any(|piece| matches!(piece, Piece::Code('h' | 'H')));
    match value {
        Data::Empty => Cell::default(),
        Data::Int(value) => number_in_format(value as f64, format),
        Data::Float(value) => number_in_format(value, format),
        Data::String(text) => Cell::new(with_label(text, format), Kind::Text),
        Data::DurationIso(text) => Cell::new(text, Kind::Text),
        Data::DateTimeIso(text) => iso_date(&text, shows_time()),
        Data::Bool(truth) => Cell::new(truth.to_string().to_uppercase(), Kind::Text),
        Data::Error(error) => Cell::new(error.to_string(), Kind::Error),
        Data::DateTime(moment) if moment.is_duration() || format.starts_with("[h") => {
            hours(moment.as_f64() * 24.0)
        }
        Data::DateTime(moment) => match date(moment, shows_time()) {
            Some(text) => Cell::new(text, Kind::Date),
            None => Cell::new("#DATE!", Kind::Error),
        },
    }
}

/// The format `00\.000` shows 12045 as 12.045. Only the format tells that this is a code, and not a number
/// with a point between its thousands.
fn number_in_format(value: f64, format: &str) -> Cell<'static> {
    let shown = formatted(value, format);
    let is_code = format.starts_with('0') && value >= 0.0 && value.fract() == 0.0;
    match is_code && shown.contains('.') {
        true => Cell::new(value.to_string(), Kind::Labelled(shown.into())),
        false => number(value, &shown),
    }
}

/// Leading zeros are taken from how it is shown. Rounding and separators are not.
pub fn number(value: f64, shown: &str) -> Cell<'static> {
    let (text, shown) = (rounded(value).to_string(), shown.trim());
    let is_label = |c: char| c.is_alphabetic() || "-/_#".contains(c);
    // Such as 12.0451 for 120451, where the point is neither a decimal mark nor between thousands.
    let is_code = || {
        let reads_as_it = |mark| decimal(shown, Some(mark)) == Some(Ok(value));
        shown.contains('.')
            && shown.replace('.', "").trim_start_matches('0') == text
            && !reads_as_it(DecimalMark::Point)
            && !reads_as_it(DecimalMark::Comma)
    };
    if shown.len() > text.len() && shown.trim_start_matches('0') == text.trim_start_matches('0') {
        Cell::new(shown.to_owned(), Kind::Number)
    } else if value >= 0.0
        && (is_code() || (shown.contains(is_label) && shown.parse::<f64>().is_err()))
    {
        Cell::new(text, Kind::Labelled(shown.into()))
    } else {
        Cell::new(text, Kind::Number)
    }
}

pub fn hours(hours: f64) -> Cell<'static> {
    Cell::new(format!("{} hours", rounded(hours)), Kind::Number)
}

/// Midnight is a time only where the cell shows it.
pub fn iso_date(text: &str, shows_time: bool) -> Cell<'static> {
    let is_midnight = |time: &str| time.bytes().all(|byte| b"0:.".contains(&byte));
    let text = match text.split_once('T') {
        Some((day, time)) if is_midnight(time) && !shows_time => day.into(),
        None if shows_time && !text.contains(':') => format!("{text} 00:00:00"),
        _ => text.replacen('T', " ", 1),
    };
    Cell::new(text, Kind::Date)
}

fn date(moment: ExcelDateTime, shows_time: bool) -> Option<String> {
    let days = moment.as_f64();
    if !(-LAST_DAY..LAST_DAY + 1.0).contains(&days) {
        return None;
    }
    // Scripts count back from the first day, for placeholders such as 1753.
    if days < 0.0 {
        return Some(
            jiff::civil::date(1899, 12, 30).checked_add((days as i32).days()).ok()?.to_string(),
        );
    }
    let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
    let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
    let date = format!("{year:04}-{month:02}-{day:02}");
    let time = format!("{hour:02}:{minute:02}:{second:02}{fraction}");
    Some(match days {
        ..1.0 => time,
        _ if time == "00:00:00" && !shows_time => date,
        _ => format!("{date} {time}"),
    })
}

enum Piece {
    Literal(char),
    Code(char),
}

/// The first section of a format, without its colours, languages and padding.
fn pieces(format: &str) -> Vec<Piece> {
    let format = ["General", "GENERAL", "general"]
        .iter()
        .fold(format.to_owned(), |it, word| it.replace(word, "#"));
    let (mut marks, mut pieces) = (format.chars(), Vec::new());
    while let Some(mark) = marks.next().filter(|&mark| mark != ';') {
        match mark {
            '"' => pieces.extend(marks.by_ref().take_while(|&it| it != '"').map(Piece::Literal)),
            '\\' => pieces.extend(marks.next().map(Piece::Literal)),
            '[' => drop(marks.find(|&it| it == ']')),
            '_' | '*' => drop(marks.next()),
            '-' | ' ' => pieces.push(Piece::Literal(mark)),
            _ => pieces.push(Piece::Code(mark)),
        }
    }
    pieces
}

/// A format such as `"WO-"@` puts a text among its own.
fn with_label(text: String, format: &str) -> String {
    if text.is_empty() || !format.contains('@') || format.contains(';') {
        return text;
    }
    let mut text = Some(text);
    let part = |piece| match piece {
        Piece::Literal(mark) => Some(mark.to_string()),
        Piece::Code(code) => text.take_if(|_| code == '@'),
    };
    let shown: String = pieces(format).into_iter().filter_map(part).collect();
    text.unwrap_or(shown)
}

/// The number among its format's literal text, with all its decimals.
fn formatted(value: f64, format: &str) -> String {
    let pieces = pieces(format);
    let is_digit = |piece: &Piece| matches!(piece, Piece::Code('0' | '#' | '?' | '@'));
    let Some(first) = pieces.iter().position(is_digit) else { return String::new() };
    let is_plain = value.fract() == 0.0
        && pieces.iter().all(|piece| is_digit(piece) || matches!(piece, Piece::Literal(_)));
    let (mut digits, mut backwards) = (rounded(value).to_string(), String::new());
    for (index, piece) in pieces.iter().enumerate().rev() {
        match *piece {
            Piece::Literal(mark) => backwards.push(mark),
            Piece::Code(code) if is_plain => {
                backwards.extend(digits.pop().or((code == '0').then_some('0')))
            }
            Piece::Code(_) => {}
        }
        if index == first {
            backwards.extend(digits.drain(..).rev());
        }
    }
    backwards.chars().rev().collect()
}
