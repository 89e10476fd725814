//! Rows of text become jobs here, and bad values are gathered so that they can be fixed together.

use anyhow::{Result, bail, ensure};
use foldhash::{HashMap, HashMapExt};

use super::date::{DateOrder, Readings, caveat};
use super::header::{Field, Header, SEARCHED_ROWS};
use super::{JobFile, MAX_COLUMNS, MAX_JOBS, MAX_OPERATIONS, MAX_UNPACKED_BYTES, Options, number};
use crate::cell::{Batch, Due, Work};
use crate::error::quoted;
use crate::solver::Machine;
use crate::words;

const CUT_SHORT: &str = "ends before its due date, so it is read as stock work";
const LISTED_PROBLEMS: usize = 100;
/// What holding one attribute costs beside its text.
const ATTRIBUTE_OVERHEAD_BYTES: usize = 32;

struct Row {
    number: usize,
    id: String,
    /// A position in `Table::machines`.
    machine: usize,
    operation_count: u32,
    due: Due,
    attributes: Vec<(String, String)>,
}

pub struct Table<'a> {
    pub notes: Vec<String>,
    options: &'a Options,
    /// What the file's editor calls a row.
    unit: &'static str,
    header: Option<Header>,
    /// Rows before the header, and the one that came nearest to being it.
    preamble: (usize, Option<(usize, Header)>),
    rows: Vec<Row>,
    /// Each spelling of a machine's name, and how many jobs use it.
    machines: Vec<(String, usize)>,
    machine_positions: HashMap<String, usize>,
    /// Due dates that wait for the file's order of day and month, by position in `rows`.
    dates: Vec<(usize, String, Readings)>,
    /// The first due date with each caveat, likewise.
    doubts: Vec<(usize, String, &'static str)>,
    problems: Vec<(usize, String)>,
    problem_count: usize,
    bytes: usize,
}

/// Without the spaces, plain or invisible, that cells pick up.
pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200b}' || c == '\u{feff}')
}

impl<'a> Table<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            notes: Vec::new(),
            options,
            unit: "row",
            header: None,
            preamble: (0, None),
            rows: Vec::new(),
            machines: Vec::new(),
            machine_positions: HashMap::new(),
            dates: Vec::new(),
            doubts: Vec::new(),
            problems: Vec::new(),
            problem_count: 0,
            bytes: 0,
        }
    }

    /// The header's columns, once it has been found.
    pub fn width(&self) -> usize {
        self.header.as_ref().map_or(0, |header| header.names.len())
    }

    /// The next row of a sheet or a delimited file.
    pub fn row(&mut self, number: usize, cells: &[&str]) -> Result<()> {
        let Some(last) = cells.iter().rposition(|cell| !trimmed(cell).is_empty()) else {
            return Ok(());
        };
        ensure!(last < MAX_COLUMNS, "row {number} is over the limit of {MAX_COLUMNS} columns");
        if let Some(header) = self.header.take() {
            if header.column(Field::Due) >= Some(cells.len())
                && !self.notes.iter().any(|note| note.ends_with(CUT_SHORT))
            {
                self.notes.push(format!("row {number} {CUT_SHORT}"));
            }
            let added = self.job(number, &header, &cells[..=last]);
            self.header = Some(header);
            return added;
        }
        let header = Header::of(&cells[..cells.len().min(MAX_COLUMNS)]);
        if header.found() == Header::COMPLETE {
            self.header = Some(self.uncontested(number, header)?);
        } else if header.found()
            > self.preamble.1.as_ref().map_or(0, |(_, nearest)| nearest.found())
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

    /// A job that names its own fields.
    pub fn object(&mut self, line: usize, names: &[&str], values: &[&str]) -> Result<()> {
        self.unit = "line";
        let header = self.uncontested(line, Header::of(names))?;
        self.job(line, &header, values)?;
        if self.header.as_ref().is_none_or(|fullest| fullest.found() < header.found()) {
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
            self.unit,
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
                bail!("there is no header with the columns id, first_machine, operations and due")
            }
        }
    }

    fn job(&mut self, number: usize, header: &Header, cells: &[&str]) -> Result<()> {
        ensure!(self.rows.len() < MAX_JOBS, "the file is over the limit of {MAX_JOBS} jobs");
        let [id, machine, operations, due] = Field::ALL.map(|field| {
            header
                .column(field)
                .and_then(|column| cells.get(column))
                .map_or("", |cell| trimmed(cell))
        });
        self.spend(id.len() + machine.len() + operations.len() + due.len())?;
        for (field, text) in [(Field::Id, id), (Field::FirstMachine, machine)] {
            if text.is_empty() {
                self.problem(number, field.name(), text, "must not be empty");
            } else if text.contains(char::is_control) {
                self.problem(
                    number,
                    field.name(),
                    text,
                    "must not contain line breaks or control characters",
                );
            }
        }
        let operation_count = match number::parse(operations).unwrap_or(Err("not a whole number")) {
            Ok(..1) => Err("must be at least 1".into()),
            Ok(count) if count > MAX_OPERATIONS as i64 => {
                Err(format!("over the limit of {MAX_OPERATIONS}"))
            }
            count => count.map_err(String::from),
        };
        let operation_count = operation_count.unwrap_or_else(|problem| {
            self.problem(number, Field::Operations.name(), operations, &problem);
            0
        });
        let readings = Readings::of(due, &self.options.zone);
        let settled = readings
            .under(None)
            .ok()
            .filter(|_| readings.evidence().is_none() && !readings.is_ambiguous());
        if settled.is_none() {
            self.dates.push((self.rows.len(), due.into(), readings));
        }
        let doubt = readings
            .under(None)
            .or(readings.under(Some(DateOrder::Dmy)))
            .ok()
            .and_then(|reading| caveat(due, reading, 0));
        if let Some(doubt) = doubt.filter(|doubt| self.doubts.iter().all(|known| known.2 != *doubt))
        {
            self.doubts.push((self.rows.len(), due.into(), doubt));
        }
        let attributes = self.attributes(number, header, cells)?;
        let row = Row {
            number,
            id: id.into(),
            machine: self.count_machine(machine),
            operation_count: operation_count as u32,
            due: settled.unwrap_or(Due::Never),
            attributes,
        };
        self.rows.push(row);
        Ok(())
    }

    fn attributes(
        &mut self,
        number: usize,
        header: &Header,
        cells: &[&str],
    ) -> Result<Vec<(String, String)>> {
        let mut attributes = Vec::new();
        for (column, value) in cells.iter().map(|cell| trimmed(cell)).enumerate() {
            match header.names.get(column) {
                _ if value.is_empty() || !header.is_attribute(column) => {}
                Some(name) => {
                    self.spend(name.len() + value.len() + ATTRIBUTE_OVERHEAD_BYTES)?;
                    attributes.push((name.clone(), value.to_owned()));
                }
                None => self.problem(
                    number,
                    &(column + 1).to_string(),
                    value,
                    "the header has no such column",
                ),
            }
        }
        attributes.sort();
        if let Some(pair) = attributes.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            self.problem(number, &pair[1].0, &pair[1].1, "two columns have this name");
        }
        Ok(attributes)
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

    fn count_machine(&mut self, name: &str) -> usize {
        let position = self.machine_positions.get(name).copied().unwrap_or_else(|| {
            self.machine_positions.insert(name.into(), self.machines.len());
            self.machines.push((name.into(), 0));
            self.machines.len() - 1
        });
        self.machines[position].1 += 1;
        position
    }

    fn problem(&mut self, number: usize, column: &str, value: &str, problem: &str) {
        self.problem_count += 1;
        if self.problems.len() < LISTED_PROBLEMS {
            let column = column.escape_debug();
            self.problems.push((
                number,
                format!(
                    "{} {number}, column {column}, value {}: {problem}",
                    self.unit,
                    quoted(value)
                ),
            ));
        }
    }

    pub fn finish(mut self) -> Result<JobFile> {
        let Some(header) = &self.header else { return self.no_header() };
        if header.column(Field::Due).is_none() {
            self.notes.push("no job has a field named due, so all are stock work".into());
        }
        ensure!(!self.rows.is_empty(), "the file has a header and no jobs");
        let (machines, mut rows) = (self.machine_names(), std::mem::take(&mut self.rows));
        self.settle_dates(&mut rows);

        let folded = machines.each_ref().map(|name| name.to_lowercase());
        let which = |(name, _): &(String, usize)| {
            Machine::BOTH.into_iter().find(|m| folded[m.index()] == name.to_lowercase())
        };
        let known: Vec<_> = self.machines.iter().map(which).collect();
        let (mut batch, mut seen) =
            (Batch::with_capacity(String::new(), rows.len()), HashMap::with_capacity(rows.len()));
        for row in &rows {
            let first = *seen.entry(row.id.as_str()).or_insert(row);
            if !std::ptr::eq(first, row) && !row.id.is_empty() {
                self.problem(
                    row.number,
                    Field::Id.name(),
                    &row.id,
                    &format!("{} {} has the same id", self.unit, first.number),
                );
            }
            if let Some(first_machine) = known[row.machine] {
                let work =
                    Work { first_machine, operation_count: row.operation_count, due: row.due };
                batch.push(
                    &row.id,
                    work,
                    row.attributes.iter().map(|(key, value)| (key.as_str(), value.as_str())),
                );
            } else if let name = self.machines[row.machine].0.clone()
                && !name.is_empty()
            {
                let problem = format!(
                    "the machines are {} and {}",
                    quoted(&machines[0]),
                    quoted(&machines[1])
                );
                self.problem(row.number, Field::FirstMachine.name(), &name, &problem);
            }
        }
        self.refuse_problems()?;
        ensure!(
            batch.operation_count() <= MAX_OPERATIONS,
            "the jobs are over the limit of {MAX_OPERATIONS} operations"
        );
        let mut caveats = std::mem::take(&mut self.doubts);
        caveats.retain(|(row, text, _)| {
            caveat(text, rows[*row].due, batch.operation_count()).is_some()
        });
        for (row, text, doubt) in caveats {
            self.notes.push(format!(
                "{} {}: due {} {doubt}",
                self.unit,
                rows[row].number,
                quoted(&text)
            ));
        }
        Ok(JobFile { batch, machines, notes: self.notes })
    }

    fn refuse_problems(&mut self) -> Result<()> {
        self.problems.sort_by_key(|(number, _)| *number);
        let mut lines: Vec<_> = self.problems.drain(..).map(|(_, problem)| problem).collect();
        if self.problem_count > lines.len() {
            lines.push(format!("and {} more", self.problem_count - lines.len()));
        }
        ensure!(
            lines.is_empty(),
            "{}:\n  {}",
            words::count(self.problem_count, "problem"),
            lines.join("\n  ")
        );
        Ok(())
    }

    /// The two names that most jobs start on, each in its commonest spelling.
    fn machine_names(&mut self) -> [String; 2] {
        if let Some(given) = &self.options.machines {
            return given.clone();
        }
        let mut spellings: Vec<_> =
            self.machines.iter().filter(|(name, _)| !name.is_empty()).collect();
        spellings.sort_by_key(|(_, jobs)| std::cmp::Reverse(*jobs));
        let commonest = spellings.first().map_or("A", |(name, _)| name);
        let second =
            spellings.iter().find(|(name, _)| name.to_lowercase() != commonest.to_lowercase());
        let other = match commonest.to_uppercase().as_str() {
            "A" => "B",
            "B" => "A",
            "OTHER" => "another",
            _ => "other",
        };
        if second.is_none() && other.len() > 1 {
            let name = quoted(commonest);
            self.notes.push(format!("every job starts on {name}, so the second machine is called {other:?}; name both with --machines"));
        }
        let capital = |name: &str| if name.len() == 1 { name.to_uppercase() } else { name.into() };
        let mut names = [commonest, second.map_or(other, |(name, _)| name)].map(capital);
        names.sort_by_key(|name| name.to_lowercase());
        names
    }

    /// One date such as 31/01/2027 tells how to read all the others.
    fn settle_dates(&mut self, rows: &mut [Row]) {
        let dates = std::mem::take(&mut self.dates);
        let evidence = dates
            .iter()
            .find_map(|(row, _, readings)| Some((readings.evidence()?, rows[*row].number)));
        let order = self.options.date_order.or(evidence.map(|(order, _)| order));
        let guessed = dates
            .iter()
            .find(|(.., readings)| readings.is_ambiguous() && readings.under(order).is_ok());
        if let Some((_, text, _)) = guessed.filter(|_| self.options.date_order.is_none()) {
            let first = if order == Some(DateOrder::Mdy) { "month" } else { "day" };
            let why = evidence.map_or("it has dots".into(), |(_, number)| {
                format!("{} {number} must be", self.unit)
            });
            self.notes.push(format!(
                "{} is read {first} first, as {why}; --date-order settles it",
                quoted(text)
            ));
        }
        for (row, text, readings) in dates {
            match readings.under(order) {
                Ok(due) => rows[row].due = due,
                Err(problem) => self.problem(rows[row].number, Field::Due.name(), &text, problem),
            }
        }
    }
}
