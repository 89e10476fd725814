//! Jobs' weights, from a column `priority_weight` or from a `priority` in the cell's own words.
//!
//! Either column stays an attribute too, and is no more than that if none of its values makes sense.

use foldhash::HashMap;

use crate::cell::{Batch, Priority};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::{Field, bare};
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::{composed, folded, number};

const NO_TABLE: &str = "the priority column is only an attribute; the cell file's [priorities] can give each of its words a weight, as in A = 8";

#[derive(Default)]
pub struct Priorities {
    /// What each attribute's name is to this, once it has been seen.
    columns: HashMap<String, Option<Column>>,
    /// By the job's composed id, with the row that gave it.
    weights: HashMap<String, (u16, usize)>,
    /// The rows whose `priority_weight` is no number, with their texts.
    words: Vec<(usize, String)>,
    has_numbers: bool,
}

/// The first wins where a row has both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Weight,
    Word,
}

impl Priorities {
    pub fn read(&mut self, record: &Record, options: &Options, findings: &mut Findings) {
        let cells =
            record.attributes.iter().filter_map(|(name, text)| Some((self.column(name)?, text)));
        let Some((column, text)) = cells.filter(|(_, text)| !text.is_empty()).min() else { return };
        let weight = match column {
            Column::Weight => self.weight(record.number, text, options, findings),
            Column::Word => weight_of_word(record.number, text, options, findings),
        };
        let Some(weight) = weight else { return };
        let id = composed(record.get(Field::Id)).into();
        let &mut (first, row) = self.weights.entry(id).or_insert((weight, record.number));
        if first != weight {
            let problem = format!("differs from {} {row} of the same job", findings.unit);
            findings.problem(record.number, "priority", text, problem);
        }
    }

    fn column(&mut self, name: &str) -> Option<Column> {
        if let Some(&known) = self.columns.get(name) {
            return known;
        }
        let column = match bare(name).as_str() {
            "priorityweight" => Some(Column::Weight),
            "priority" => Some(Column::Word),
            _ => None,
        };
        *self.columns.entry(name.into()).or_insert(column)
    }

    fn weight(
        &mut self,
        row: usize,
        text: &str,
        options: &Options,
        findings: &mut Findings,
    ) -> Option<u16> {
        let Some(Ok(number)) = number::decimal(text, options.decimal_mark) else {
            self.words.push((row, text.into()));
            return None;
        };
        self.has_numbers = true;
        let weight =
            Priority::checked_weight(if number.fract() == 0.0 { number as i64 } else { 0 });
        weight.inspect_err(|&problem| findings.problem(row, "priority_weight", text, problem)).ok()
    }

    /// Once all rows are read.
    pub fn settle(&self, findings: &mut Findings) {
        for (row, text) in self.words.iter().filter(|_| self.has_numbers) {
            findings.problem(*row, "priority_weight", text, "is not a number");
        }
    }

    pub fn give_to(self, batch: &mut Batch) {
        for index in (0..batch.work().len() as u32).take_while(|_| !self.weights.is_empty()) {
            if let Some(&(weight, _)) = self.weights.get(&*composed(batch.job_id(index))) {
                batch.set_weight(index, weight);
            }
        }
    }
}

fn weight_of_word(
    row: usize,
    text: &str,
    options: &Options,
    findings: &mut Findings,
) -> Option<u16> {
    let known = options.priorities.iter().find(|(word, _)| word == text);
    let known =
        known.or_else(|| options.priorities.iter().find(|(word, _)| folded(word) == folded(text)));
    match known {
        None if options.priorities.is_empty() => findings.note_once(row, NO_TABLE),
        None => findings.problem(row, "priority", text, "is not in the cell file's [priorities]"),
        Some(_) => {}
    }
    known.map(|&(_, weight)| weight)
}
