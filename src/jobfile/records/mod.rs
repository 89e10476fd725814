//! The second stage: from rows of text to records, by way of the header.

mod record;

use anyhow::{Result, bail, ensure};

pub use record::{Place, Record};

use super::findings::Findings;
use super::grid::Row;
use super::header::{Field, Form, Header, SEARCHED_ROWS};
use super::jobs::Jobs;
use super::{JobFile, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES, Options};
use crate::error::quoted;

const HIDDEN: &str = "hidden, and read like any other unless you give --skip-hidden";
const SKIPPED: &str = "left out as hidden";
const CUT_SHORT: &str = "ends before its due date, so it is read as stock work";

pub struct Records<'a> {
    pub findings: Findings,
    options: &'a Options,
    header: Option<Header>,
    /// Rows before the header, and the one that came nearest to being it.
    preamble: (usize, Option<(usize, Header)>),
    /// From the first record on, which decides the form.
    jobs: Option<Jobs<'a>>,
    announced_machines: Option<Vec<String>>,
    count: usize,
    bytes: usize,
}

impl<'a> Records<'a> {
    pub fn new(options: &'a Options) -> Self {
        let (header, preamble, jobs, announced_machines, count, bytes) = Default::default();
        Self {
            findings: Findings::new(),
            options,
            header,
            preamble,
            jobs,
            announced_machines,
            count,
            bytes,
        }
    }

    /// For a published instance. Its rows then have an id, a step, a machine, slots and a due date.
    pub fn begin_instance(&mut self, machines: Vec<String>) -> Result<()> {
        (self.findings.unit, self.announced_machines) = ("line", Some(machines));
        self.row(Row::of_texts(0, ["id", "step", "machine", "duration", "due"]))
    }

    /// The header's columns, once it has been found.
    pub fn width(&self) -> usize {
        self.header.as_ref().map_or(0, |header| header.names.len())
    }

    /// The next row of a sheet or a delimited file.
    pub fn row(&mut self, row: Row) -> Result<()> {
        let (number, cells) = (row.number, &row.cells);
        let Some(last) = cells.iter().rposition(|cell| !cell.text().is_empty()) else {
            return Ok(());
        };
        ensure!(last < MAX_COLUMNS, "row {number} is over the limit of {MAX_COLUMNS} columns");
        if row.is_hidden && self.header.is_some() {
            let is_skipped = self.options.skips_hidden;
            self.findings.note_row(if is_skipped { SKIPPED } else { HIDDEN }, number, "");
            if is_skipped {
                return Ok(());
            }
        }
        if let Some(header) = self.header.take() {
            if header.form == Form::Short && header.column(Field::Due) >= Some(cells.len()) {
                self.findings.note_once(number, CUT_SHORT);
            }
            let added = self.record(&header, &row, None);
            self.header = Some(header);
            return added;
        }
        let header = Header::of(&row.texts()[..cells.len().min(MAX_COLUMNS)]);
        if header.score() >= Header::COMPLETE {
            self.header = Some(self.uncontested(number, header)?);
        } else if header.score()
            > self.preamble.1.as_ref().map_or(0, |(_, nearest)| nearest.score())
        {
            self.preamble.1 = Some((number, header));
        }
        self.preamble.0 += 1;
        if self.header.is_none() && self.preamble.0 >= SEARCHED_ROWS {
            self.no_header()
        } else {
            Ok(())
        }
    }

    /// A row that names its own fields.
    pub fn object(&mut self, names: &[&str], row: Row, place: Option<Place>) -> Result<()> {
        self.findings.unit = "line";
        let header = self.uncontested(row.number, Header::of(names))?;
        self.record(&header, &row, place)?;
        let found = |header: &Header| header.columns.iter().flatten().count();
        if self.header.as_ref().is_none_or(|fullest| {
            (fullest.column(Field::Due).is_some(), found(fullest))
                < (header.column(Field::Due).is_some(), found(&header))
        }) {
            self.header = Some(header);
        }
        Ok(())
    }

    fn uncontested(&self, number: usize, header: Header) -> Result<Header> {
        let Some(field) = header.contested() else { return Ok(header) };
        let names: Vec<_> = header.columns[field as usize]
            .iter()
            .map(|&column| quoted(&header.names[column]))
            .collect();
        bail!(
            "{} {number}: more than one column could be {}: {}",
            self.findings.unit,
            field.name(),
            names.join(", ")
        )
    }

    fn no_header<T>(&self) -> Result<T> {
        match &self.preamble {
            (0, _) => bail!("the file has no jobs"),
            (_, Some((row, nearest))) => {
                let found: Vec<_> =
                    nearest.names.iter().take(12).map(|name| quoted(name)).collect();
                bail!(
                    "row {row}: the header has no column {}; it has {}",
                    nearest.missing().join(" or "),
                    found.join(", ")
                )
            }
            (_, None) => {
                bail!(
                    "there is no header with the columns id, machine and duration, or id, first_machine, operations and due"
                )
            }
        }
    }

    fn record(&mut self, header: &Header, row: &Row, place: Option<Place>) -> Result<()> {
        self.count += 1;
        ensure!(self.count <= MAX_ROWS, "the file is over the limit of {MAX_ROWS} jobs or steps");
        self.spend(Record::bytes(header, row))?;
        let (number, mark) = (row.number, self.options.decimal_mark);
        let Some(record) = Record::read(header, row, place, mark, &mut self.findings) else {
            return Ok(());
        };
        let jobs = self.jobs.get_or_insert_with(|| Jobs::new(header.form, self.options));
        // An object with neither form's fields gets its errors from the form of the others.
        let is_other_form = jobs.form() != header.form
            && header.missing().iter().all(|&name| name == Field::Due.name());
        ensure!(
            !is_other_form,
            "line {number}: jobs with first_machine and jobs with steps cannot share a file"
        );
        jobs.push(record, &mut self.findings);
        Ok(())
    }

    /// A header or a merged cell is written once and repeated for every job.
    fn spend(&mut self, bytes: usize) -> Result<()> {
        self.bytes += bytes;
        ensure!(
            self.bytes <= MAX_UNPACKED_BYTES,
            "the jobs' text is over the limit of {} MiB",
            MAX_UNPACKED_BYTES >> 20
        );
        Ok(())
    }

    pub fn finish(mut self) -> Result<JobFile> {
        let Some(header) = &self.header else { return self.no_header() };
        for (name, advice) in header.near_misses() {
            self.findings
                .notes
                .push(format!("the column {} is an attribute; {advice}", quoted(name)));
        }
        if header.column(Field::Due).is_none() {
            self.findings.notes.push("no job has a field named due, so all are stock work".into());
        }
        let Some(jobs) = self.jobs else {
            self.findings.refuse_problems()?;
            bail!("the file has a header and no jobs")
        };
        jobs.finish(self.announced_machines, self.findings)
    }
}
