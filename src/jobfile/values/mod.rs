//! Single values, as people and spreadsheets write them.

pub mod clock;
pub mod date;
pub mod day;
pub mod length;
pub mod number;
pub mod placeholder;

/// Without the spaces, plain or invisible, that cells pick up.
pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}
