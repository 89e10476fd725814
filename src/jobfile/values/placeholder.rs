//! What ERPs and databases write where there is no value.

use jiff::civil::{Date, date};

use super::clock;
use super::day::{self, DateOrder};

const NULLS: [&str; 12] = [
    "null", "(null)", "<null>", "[null]", "\\n", "none", "nil", "nan", "nat", "n/a", "<na>",
    "false",
];
/// The first days of Access, SQL Server, Excel and Unix, as YYYYMMDD.
const COMPACT_EPOCHS: [&str; 6] =
    ["00010101", "17530101", "18991230", "18991231", "19000101", "19700101"];

/// A word for nothing, or a mask that was not filled in.
pub fn is_null(text: &str) -> bool {
    NULLS.iter().any(|null| text.eq_ignore_ascii_case(null))
        || (!text.is_empty() && text.chars().all(|c| "-–—./:_ ".contains(c)))
}

/// For a name, which may well be "none".
pub fn unless_sql_null(text: &str) -> &str {
    if matches!(text, "NULL" | "[NULL]" | "(null)" | "\\N") { "" } else { text }
}

/// For a text that is not a number.
pub fn is_no_date(text: &str) -> bool {
    let text = text.to_lowercase();
    let day = clock::split(&text).0.trim_end().trim_end_matches('t');
    let numbers = |text: &str| -> Vec<u32> {
        let numbers = text.split(|c: char| !c.is_ascii_digit()).filter(|it| !it.is_empty());
        numbers.map(|number| number.parse().unwrap_or(u32::MAX)).collect()
    };
    let mut parts = numbers(if day.is_empty() { &text } else { day });
    parts.sort_unstable();
    let is_zero = match parts[..] {
        // A spreadsheet shows day 0 as a time alone, or as 0 January 1900.
        [0] | [0, 0] | [0, 0, 0] | [0, 0, 0, 0] => !day.contains(char::is_alphabetic),
        [0, 1, 1900] | [0, 0, 1] | [0 | 1, 1, 1] => true,
        _ => false,
    };
    let has_short_year = !day.split(|c: char| !c.is_ascii_digit()).any(|part| part.len() == 4);
    let is_epoch = |day: Date| {
        day <= date(1970, 1, 1)
            || day == date(1980, 1, 1)
            || (has_short_year && day == date(2099, 12, 30))
            || (has_short_year && [2000, 2001, 2053, 2070].map(|it| date(it, 1, 1)).contains(&day))
    };
    let is_old = |order| day::date(day, order).is_some_and(is_epoch);
    is_null(&text) || is_old(DateOrder::Dmy) || is_old(DateOrder::Mdy) || is_zero
}

/// Whether these digits stand for no date, unless they are meant as slots.
pub fn is_compact_no_date(text: &str) -> bool {
    COMPACT_EPOCHS.contains(&text) || (text.len() >= 6 && text.bytes().all(|digit| digit == b'0'))
}
