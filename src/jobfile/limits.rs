//! How large a job file may be.

pub const MAX_FILE_BYTES: usize = 128 << 20;
/// For what a workbook inflates to, and for the text that any file's jobs add up to.
pub const MAX_UNPACKED_BYTES: usize = 256 << 20;
/// Jobs in the short form, or rows of a routing file.
pub const MAX_ROWS: usize = 5_000_000;
pub const MAX_OPERATIONS: usize = 100_000_000;
pub const MAX_COLUMNS: usize = 1024;
/// A title and notes may stand above the header, but not this many rows of them.
pub const SEARCHED_ROWS: usize = 100;
