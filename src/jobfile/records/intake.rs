//! Makes the rows of a table or of JSON into records, within the limits on a file, and hands them on.

use anyhow::{Result, bail, ensure};

use super::joined::JoinedIds;
use super::record::Record;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, Form, Header};
use crate::jobfile::row::{Place, Row};

use crate::jobfile::limits::{MAX_ROWS, MAX_UNPACKED_BYTES};
use crate::jobfile::options::Options;

pub trait RecordSink {
    /// All records of a file come with the same `form`.
    fn push(&mut self, form: Form, record: Record, findings: &mut Findings);
}

pub struct Intake<'a> {
    pub options: &'a Options,
    pub findings: Findings,
    next: &'a mut dyn RecordSink,
    /// That of the first record.
    form: Option<Form>,
    joined_ids: JoinedIds,
    has_due: bool,
    count: usize,
    bytes: usize,
}

impl<'a> Intake<'a> {
    pub fn new(options: &'a Options, next: &'a mut dyn RecordSink) -> Self {
        let (form, joined_ids, has_due, count, bytes) = Default::default();
        Self { options, findings: Findings::new(), next, form, joined_ids, has_due, count, bytes }
    }

    /// Says which column was taken for what.
    pub fn announce(&mut self, header: &Header) {
        let mapping = &self.options.columns;
        self.findings.notes.extend(header.note_of_unused(mapping));
        self.findings.notes.extend(header.note_of_aliases(mapping));
        let alias = |&field: &Field| Some((field.name(), header.alias(field)?));
        self.findings.aliases = header.form.fields().iter().filter_map(alias).collect();
    }

    /// Before the first record under this header.
    pub fn admit(&mut self, header: &Header, row: usize) -> Result<()> {
        if let Some(conflict) = header.conflict() {
            bail!("{} {row}: {conflict}", self.findings.unit);
        }
        header.near_misses().for_each(|note| self.findings.note(note));
        Ok(())
    }

    pub fn record(&mut self, header: &Header, row: &Row, place: Option<Place>) -> Result<()> {
        self.count += 1;
        ensure!(self.count <= MAX_ROWS, "the file is over the limit of {MAX_ROWS} jobs or steps");
        self.spend(Record::bytes(header, row))?;
        self.has_due |= header.column(Field::Due).is_some();
        let Some(record) = Record::read(header, row, place, self.options, &mut self.findings)
        else {
            return Ok(());
        };
        self.joined_ids.check(header, row, record.get(Field::Id), &mut self.findings);
        let form = *self.form.get_or_insert(header.form);
        // An object with neither form's fields gets its errors from the form of the others.
        let is_other_form =
            form != header.form && header.missing().iter().all(|&name| name == Field::Due.name());
        ensure!(
            !is_other_form,
            "line {}: jobs with first_machine and jobs with steps cannot share a file",
            row.number
        );
        self.next.push(form, record, &mut self.findings);
        Ok(())
    }

    /// A copy of a row that must wait for the header.
    pub fn keep(&mut self, row: Row) -> Result<Row<'static>> {
        self.spend(row.cells.iter().map(|cell| cell.text.len()).sum())?;
        Ok(row.into_owned())
    }

    /// The rows that waited are about to be counted as records.
    pub fn release_kept(&mut self) {
        self.bytes = 0;
    }

    /// A header or a merged cell is written once and repeated for every job.
    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        ensure!(
            self.bytes <= MAX_UNPACKED_BYTES,
            "the jobs' text is over the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        Ok(())
    }

    pub fn finish(mut self) -> Findings {
        if !self.has_due {
            self.findings.notes.push("no job has a field named due, so all are stock work".into());
        }
        self.findings
    }
}
