//! Where the grid hands its rows.

use anyhow::Result;

use crate::jobfile::row::{Place, Row};

/// How much a row of names looks like the header of a job file. More is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct HeaderScore {
    /// It has every column that a job needs.
    pub is_complete: bool,
    /// 0 if it has no known name.
    pub points: usize,
}

pub trait RowSink {
    /// The next row of a sheet or a delimited file.
    fn row(&mut self, row: Row) -> Result<()>;
    /// A row that names its own fields.
    fn object(&mut self, names: &[&str], row: Row, place: Option<Place>) -> Result<()>;
    /// For a published instance. Its rows then have an id, a step, a machine, slots and a due date.
    fn begin_instance(&mut self, machines: Vec<String>);
    fn note(&mut self, note: String);

    /// By this the grid chooses among delimiters and sheets.
    fn score_as_header(&self, names: &[&str]) -> HeaderScore;
    /// Whether a field of this name makes an object a job in the short form.
    fn is_first_machine(&self, name: &str) -> bool;
}
