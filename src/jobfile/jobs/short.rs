//! Jobs in the short form: one row each, for a cell of two machines.

use anyhow::{Result, ensure};
use foldhash::{HashMap, HashMapExt};

use super::dates::Dates;
use super::names::{Spellings, note_similar};
use crate::cell::{Batch, Machine, Work};
use crate::error::quoted;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::limits::MAX_OPERATIONS;
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::{composed, folded, number};

const JOIN_IDS: &str =
    "if another column tells such jobs apart, join it to the id, as in --column id=Order+Line";

pub struct Rows<'a> {
    options: &'a Options,
    rows: Vec<Row>,
    machines: Spellings,
    /// One for each row.
    dues: Dates<'a>,
}

struct Row {
    number: usize,
    id: String,
    /// A position among the spellings.
    machine: usize,
    operation_count: u32,
    attributes: Vec<(String, String)>,
}

impl<'a> Rows<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self {
            options,
            rows: Vec::new(),
            machines: Spellings::default(),
            dues: Dates::new(options),
        }
    }

    pub fn push(&mut self, record: Record, findings: &mut Findings) {
        let number = record.number;
        let [id, machine, operations] =
            [Field::Id, Field::FirstMachine, Field::Operations].map(|field| record.get(field));
        record.require_text(Field::Id, findings);
        record.require_text(Field::FirstMachine, findings);
        let count = number::parse(operations, record.mark(Field::Operations));
        let operation_count = match count.unwrap_or(Err(number::NOT_WHOLE)) {
            Ok(..1) => Err("must be at least 1".into()),
            Ok(count) if count > MAX_OPERATIONS as i64 => {
                Err(format!("over the limit of {MAX_OPERATIONS}"))
            }
            count => count.map_err(String::from),
        };
        let operation_count = operation_count.unwrap_or_else(|problem| {
            findings.problem(number, Field::Operations.name(), operations, problem);
            0
        }) as u32;
        self.dues.read(&record, Field::Due, findings);
        let machine = self.machines.count(machine);
        self.rows.push(Row {
            number,
            id: id.into(),
            machine,
            operation_count,
            attributes: record.attributes,
        });
    }

    pub fn finish(mut self, findings: &mut Findings) -> Result<(Batch, Vec<String>)> {
        let machines = self
            .options
            .shop
            .as_ref()
            .map_or_else(|| self.machine_names(findings), |shop| shop.machines.clone());
        ensure!(
            machines.len() == 2,
            "first_machine and operations are for two machines, and there are {}; give a row for each step, with the columns id, machine and duration",
            machines.len()
        );
        self.dues.settle(self.rows.iter().map(|row| row.operation_count as usize).sum(), findings);
        let known = self.machines.among(&machines);
        let mut batch = Batch::with_capacity(String::new(), self.rows.len());
        let mut first_rows = HashMap::with_capacity(self.rows.len());
        for (index, row) in self.rows.iter().enumerate() {
            let first = *first_rows.entry(composed(&row.id)).or_insert(row);
            if !std::ptr::eq(first, row) && !row.id.is_empty() {
                let problem = format!("{} {} has the same id", findings.unit, first.number);
                findings.problem(row.number, Field::Id.name(), &row.id, problem);
                findings.hint = Some(JOIN_IDS);
            }
            match (known[row.machine], self.machines.get(row.machine)) {
                (Some(machine), _) => {
                    let (first_machine, due) = (Machine(machine as u16), self.dues.get(index));
                    let work = Work { first_machine, operation_count: row.operation_count, due };
                    batch.push(&row.id, work, super::pairs(&row.attributes));
                }
                (None, "") => {}
                (None, name) => {
                    let problem = format!(
                        "the machines are {} and {}",
                        quoted(&machines[0]),
                        quoted(&machines[1])
                    );
                    findings.problem(row.number, Field::FirstMachine.name(), name, problem);
                }
            }
        }
        findings.refuse_problems()?;
        ensure!(
            batch.operation_count() <= MAX_OPERATIONS,
            "the jobs are over the limit of {MAX_OPERATIONS} operations"
        );
        Ok((batch, machines))
    }

    /// The two names that most jobs start on, each in its commonest spelling.
    fn machine_names(&self, findings: &mut Findings) -> Vec<String> {
        let spellings = self.machines.commonest_first();
        let commonest = spellings.first().copied().unwrap_or("A");
        let second = spellings.iter().copied().find(|name| folded(name) != folded(commonest));
        let other = match commonest.to_uppercase().as_str() {
            "A" => "B",
            "B" => "A",
            "OTHER" => "another",
            _ => "other",
        };
        if second.is_none() && other.len() > 1 {
            let name = quoted(commonest);
            findings.notes.push(format!(
                "every job starts on {name}, so the second machine is called {other:?}; name both with --machines"
            ));
        }
        let capital = |name: &str| if name.len() == 1 { name.to_uppercase() } else { name.into() };
        let mut names = [commonest, second.unwrap_or(other)].map(capital);
        note_similar(&names, "machine", findings);
        names.sort_by_key(|name| folded(name));
        names.into()
    }
}
