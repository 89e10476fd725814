//! Values that a file spreads over several columns.

use foldhash::HashMap;

use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Header};
use crate::jobfile::row::{Cell, Kind, Row};
use crate::jobfile::values::clock::{self, Clock};
use crate::jobfile::values::{number, placeholder};

const BETWEEN_PARTS: char = '-';
const NOT_A_TIME: &str = "not a time of day such as 14:00";
const OTHER_TIME: &str = "the column with the date says otherwise";

fn id_part<'a>(row: &'a Row, column: usize) -> &'a str {
    placeholder::unless_sql_null(row.shown(column))
}

pub fn id(row: &Row, parts: &[usize]) -> String {
    let shown = |&column: &usize| id_part(row, column);
    if parts.first().is_some_and(|first| shown(first).is_empty()) {
        return String::new();
    }
    let parts: Vec<_> = parts.iter().map(shown).filter(|part| !part.is_empty()).collect();
    parts.join(&BETWEEN_PARTS.to_string())
}

/// Keeps `A-1` with `0` apart from `A` with `1-0`, whose steps would otherwise make one route.
#[derive(Default)]
pub struct JoinedIds(HashMap<String, (usize, Vec<usize>)>);

impl JoinedIds {
    pub fn check(&mut self, header: &Header, row: &Row, id: &str, findings: &mut Findings) {
        let parts @ [_, _, ..] = header.parts(Field::Id) else { return };
        let lengths: Vec<_> = parts
            .iter()
            .map(|&column| id_part(row, column))
            .map(|part| part.matches(BETWEEN_PARTS).count() + usize::from(!part.is_empty()))
            .collect();
        let (first, known) =
            self.0.entry(id.into()).or_insert_with(|| (row.number, lengths.clone()));
        if *known != lengths && !id.is_empty() {
            let problem =
                format!("{} {first} has other values that join to the same id", findings.unit);
            findings.problem(row.number, Field::Id.name(), id, problem);
        }
    }
}

pub enum Moment {
    Joined(String),
    /// The date says it all, and the other column is an attribute.
    DateAlone,
    /// The same, though the other column may have been meant to count.
    Doubtful,
}

/// A date with the time of day from another column.
pub fn moment(date: &str, time: &Cell) -> Result<Moment, &'static str> {
    let text = time.text();
    let has_date = !date.is_empty() && !placeholder::is_no_date(date);
    if text.is_empty() || placeholder::is_null(text) || number::parse(date, None).is_some() {
        return Ok(Moment::DateAlone);
    }
    let ((day, own_time), (other_day, _)) = (clock::split(date), clock::split(text));
    let plain = |day: &str| day.trim_end_matches([' ', 'T']).to_owned();
    // Databases put a time on their first day, or on the day that it belongs to.
    let is_whole = !other_day.is_empty() && text.contains(':') && !placeholder::is_no_date(text);
    if is_whole && !has_date {
        return Ok(Moment::Joined(text.into()));
    }
    let Some(written) = time_of_day(time).filter(|_| has_date) else {
        let is_zero = text.bytes().all(|byte| b"0:".contains(&byte));
        return match has_date && text.contains(':') {
            true => Err(NOT_A_TIME),
            false => Ok(if is_zero { Moment::DateAlone } else { Moment::Doubtful }),
        };
    };
    let clock = Clock::parse(&written.to_lowercase()).ok_or(NOT_A_TIME)??;
    if clock.possible_end.is_some() {
        return Err(clock::RANGE);
    }
    let own = Clock::parse(&own_time.to_lowercase()).transpose()?;
    match own {
        Some(own) if own.time == clock.time => Ok(Moment::DateAlone),
        Some(own) if own.time != Some(jiff::civil::Time::midnight()) || own.offset.is_some() => {
            Ok(Moment::Doubtful)
        }
        None if !own_time.is_empty() => Ok(Moment::Doubtful),
        _ if is_whole && plain(other_day) != plain(day) => Err(OTHER_TIME),
        _ => Ok(Moment::Joined(format!("{} {written}", plain(day)))),
    }
}

/// With colons, from `8:30`, `0830`, `083000`, `8.30`, `8 Uhr` or `8 am`.
fn time_of_day(cell: &Cell) -> Option<String> {
    let text = cell.text();
    if text.contains(':') {
        return Some(clock::split(text).1.into());
    }
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len()));
    let has_suffix = ["uhr", "am", "pm"].contains(&rest.trim().to_lowercase().as_str());
    let written = match (digits.split_once('.'), digits.len()) {
        _ if !has_suffix && !rest.is_empty() => return None,
        // As a number, 8.25 may as well be a quarter past.
        (Some((hour, minutes)), _) if minutes.len() == 2 && cell.kind == Kind::Text => {
            format!("{hour}:{minutes}")
        }
        (None, 1 | 2) if has_suffix => format!("{digits}:00"),
        (None, 4) => format!("{}:{}", &digits[..2], &digits[2..]),
        (None, 6) => format!("{}:{}:{}", &digits[..2], &digits[2..4], &digits[4..]),
        _ => return None,
    };
    Some(written + rest)
}
