//! The second stage: from rows of text to records, by way of the header.

mod joined;
mod objects;
mod record;
mod sink;
mod strays;
mod table;
mod top;

use anyhow::{Result, bail, ensure};

pub use record::{Place, Record};

use super::findings::Findings;
use super::grid::Row;
use super::{JobFile, MAX_COLUMNS, Options};
use objects::Objects;
use sink::Sink;
use table::Table;

/// Takes either rows or objects.
pub struct Records<'a> {
    sink: Sink<'a>,
    table: Table,
    objects: Objects,
    announced_machines: Option<Vec<String>>,
}

impl<'a> Records<'a> {
    pub fn new(options: &'a Options) -> Self {
        let (table, objects, announced_machines) = Default::default();
        Self { sink: Sink::new(options), table, objects, announced_machines }
    }

    pub fn findings(&mut self) -> &mut Findings {
        &mut self.sink.findings
    }

    /// For a published instance. Its rows then have an id, a step, a machine, slots and a due date.
    pub fn begin_instance(&mut self, machines: Vec<String>) {
        (self.sink.findings.unit, self.announced_machines) = ("line", Some(machines));
        self.table = Table::with_header(&["id", "step", "machine", "duration", "due"]);
    }

    /// The next row of a sheet or a delimited file.
    pub fn row(&mut self, mut row: Row) -> Result<()> {
        let Some(last) = row.cells.iter().rposition(|cell| !cell.text().is_empty()) else {
            return Ok(());
        };
        ensure!(
            last < MAX_COLUMNS,
            "row {} is over the limit of {MAX_COLUMNS} columns",
            row.number
        );
        row.cells.truncate(MAX_COLUMNS);
        self.table.push(row, &mut self.sink)
    }

    /// A row that names its own fields.
    pub fn object(&mut self, names: &[&str], row: Row, place: Option<Place>) -> Result<()> {
        self.sink.findings.unit = "line";
        self.objects.push(names, row, place, &mut self.sink)
    }

    pub fn finish(mut self) -> Result<JobFile> {
        if self.table.is_empty() && self.objects.is_empty() {
            bail!("the file has no jobs");
        }
        self.table.finish(&mut self.sink)?;
        self.objects.finish(&mut self.sink)?;
        self.sink.finish(self.announced_machines)
    }
}
