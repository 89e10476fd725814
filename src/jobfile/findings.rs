//! What a file's reader has to tell. Bad values are gathered so that they can be fixed together.

use anyhow::{Result, ensure};

use crate::error::quoted;
use crate::present::words;

const LISTED_PROBLEMS: usize = 100;
const MOST_NOTES: usize = 50;
const LISTED_RUNS: usize = 20;

pub struct Findings {
    /// What was assumed, each with the flag that settles it.
    pub notes: Vec<String>,
    /// What the file's editor calls a row.
    pub unit: &'static str,
    /// The fields whose columns have other names, with those.
    pub aliases: Vec<(&'static str, String)>,
    /// What may help with several of the problems.
    pub hint: Option<&'static str>,
    problems: Vec<(usize, String)>,
    problem_count: usize,
    noted: Vec<&'static str>,
    /// Each with the rows that it is about.
    remarks: Vec<(&'static str, RowList)>,
}

impl Findings {
    pub fn new() -> Self {
        Self {
            notes: Vec::new(),
            unit: "row",
            aliases: Vec::new(),
            hint: None,
            problems: Vec::new(),
            problem_count: 0,
            noted: Vec::new(),
            remarks: Vec::new(),
        }
    }

    pub fn problem(
        &mut self,
        row: usize,
        column: &str,
        value: &str,
        problem: impl std::fmt::Display,
    ) {
        self.problem_count += 1;
        if self.problems.len() < LISTED_PROBLEMS {
            let alias = self.aliases.iter().find(|(field, _)| *field == column);
            let column = match alias {
                Some((field, names)) => format!("{names} ({field})"),
                None => column.escape_debug().to_string(),
            };
            let (unit, value) = (self.unit, quoted(value));
            self.problems
                .push((row, format!("{unit} {row}, column {column}, value {value}: {problem}")));
        }
    }

    /// Only the first row with each remark is named.
    pub fn note_once(&mut self, row: usize, remark: &'static str) {
        if !self.noted.contains(&remark) {
            self.noted.push(remark);
            self.notes.push(format!("{} {row} {remark}", self.unit));
        }
    }

    /// For a note that several rows may give rise to.
    pub fn note(&mut self, note: String) {
        if self.notes.len() < MOST_NOTES && !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    /// All rows with the same remark share a note. `text` tells the row from others.
    pub fn note_row(&mut self, remark: &'static str, row: usize, text: &str) {
        let position = self.remarks.iter().position(|(known, _)| *known == remark);
        let position = position.unwrap_or_else(|| {
            self.remarks.push((remark, RowList::default()));
            self.remarks.len() - 1
        });
        self.remarks[position].1.add(row, text);
    }

    pub fn into_notes(mut self) -> Vec<String> {
        let note = |(remark, rows): &(&str, RowList)| format!("{remark}: {}", rows.text(self.unit));
        self.notes.extend(self.remarks.iter().map(note));
        self.notes
    }

    pub fn refuse_problems(&mut self) -> Result<()> {
        self.problems.sort_by_key(|(row, _)| *row);
        let mut lines: Vec<_> = self.problems.drain(..).map(|(_, problem)| problem).collect();
        if self.problem_count > lines.len() {
            lines.push(format!("and {} more", self.problem_count - lines.len()));
        }
        lines.extend(self.hint.map(String::from));
        ensure!(
            self.problem_count == 0,
            "{}:\n  {}",
            words::count(self.problem_count, "problem"),
            lines.join("\n  ")
        );
        Ok(())
    }
}

#[derive(Default)]
struct RowList {
    /// First and last rows, and the text that they all have.
    runs: Vec<(usize, usize, String)>,
    unlisted: usize,
}

impl RowList {
    fn add(&mut self, row: usize, text: &str) {
        let is_full = self.runs.len() == LISTED_RUNS;
        match self.runs.last_mut() {
            Some((_, last, same)) if (*last..=*last + 1).contains(&row) && same == text => {
                *last = row
            }
            _ if is_full => self.unlisted += 1,
            _ => self.runs.push((row, row, text.into())),
        }
    }

    /// `row 2 "Total", rows 5 to 7`.
    fn text(&self, unit: &str) -> String {
        let run = |(first, last, text): &(usize, usize, String)| {
            let text = if text.is_empty() { String::new() } else { format!(" {}", quoted(text)) };
            match first == last {
                true => format!("{unit} {first}{text}"),
                false => format!("{unit}s {first} to {last}{text}"),
            }
        };
        let more = (self.unlisted > 0).then(|| format!("and {} more", self.unlisted));
        self.runs.iter().map(run).chain(more).collect::<Vec<_>>().join(", ")
    }
}
