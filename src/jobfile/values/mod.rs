//! Single values, as people and spreadsheets write them.

pub mod clock;
pub mod date;
pub mod day;
pub mod length;
pub mod measure;
mod name;
pub mod number;
pub mod placeholder;
pub mod status;

pub use name::{bare, words};

pub use crate::spelling::{composed, folded};

/// Without the spaces, plain or invisible, that cells pick up.
pub fn trimmed(cell: &str) -> &str {
    let is_plain = |end: Option<&u8>| end.is_none_or(u8::is_ascii_graphic);
    if is_plain(cell.as_bytes().first()) && is_plain(cell.as_bytes().last()) {
        return cell;
    }
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}
