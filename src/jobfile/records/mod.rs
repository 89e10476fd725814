//! The second stage: from rows of text to records, by way of the header.

mod carry;
mod intake;
mod joined;
mod objects;
mod order_row;
mod record;
mod strays;
mod table;
mod top;

use anyhow::{Result, bail, ensure};

pub use intake::RecordSink;
pub use record::Record;

use super::findings::Findings;
use super::grid::{HeaderScore, RowSink};
use super::header::{Field, Header};
use super::limits::MAX_COLUMNS;
use super::options::Options;
use super::row::{Place, Row};
use intake::Intake;
use objects::Objects;
use table::Table;

/// Takes either rows or objects.
pub struct Records<'a> {
    intake: Intake<'a>,
    table: Table,
    objects: Objects,
    announced_machines: Option<Vec<String>>,
}

impl<'a> Records<'a> {
    pub fn new(options: &'a Options, next: &'a mut dyn RecordSink) -> Self {
        let (table, objects, announced_machines) = Default::default();
        Self { intake: Intake::new(options, next), table, objects, announced_machines }
    }

    /// Gives the machines that the file itself lists, if it does.
    pub fn finish(mut self) -> Result<(Option<Vec<String>>, Findings)> {
        if self.table.is_empty() && self.objects.is_empty() {
            bail!("the file has no jobs");
        }
        self.table.finish(&mut self.intake)?;
        self.objects.finish(&mut self.intake)?;
        Ok((self.announced_machines, self.intake.finish()))
    }
}

impl RowSink for Records<'_> {
    fn begin_instance(&mut self, machines: Vec<String>) {
        (self.intake.findings.unit, self.announced_machines) = ("line", Some(machines));
        self.table = Table::with_header(&["id", "step", "machine", "duration", "due"]);
    }

    fn row(&mut self, mut row: Row) -> Result<()> {
        let Some(last) = row.cells.iter().rposition(|cell| !cell.text().is_empty()) else {
            return Ok(());
        };
        ensure!(
            last < MAX_COLUMNS,
            "row {} is over the limit of {MAX_COLUMNS} columns",
            row.number
        );
        row.cells.truncate(MAX_COLUMNS);
        self.table.push(row, &mut self.intake)
    }

    fn object(&mut self, names: &[&str], row: Row, place: Option<Place>) -> Result<()> {
        self.intake.findings.unit = "line";
        self.objects.push(names, row, place, &mut self.intake)
    }

    fn note(&mut self, note: String) {
        self.intake.findings.notes.push(note);
    }

    fn score_as_header(&self, names: &[&str]) -> HeaderScore {
        let header = Header::of(names, &self.intake.options.columns, &[]);
        HeaderScore { is_complete: header.is_complete(), points: header.score() }
    }

    fn is_first_machine(&self, name: &str) -> bool {
        Field::FirstMachine.is_called(name)
    }
}
