//! What a file's reader has to tell. Bad values are gathered so that they can be fixed together.

use anyhow::{Result, ensure};

use crate::error::quoted;
use crate::present::words;

const LISTED_PROBLEMS: usize = 100;

pub struct Findings {
    /// What was assumed, each with the flag that settles it.
    pub notes: Vec<String>,
    /// What the file's editor calls a row.
    pub unit: &'static str,
    problems: Vec<(usize, String)>,
    problem_count: usize,
    noted: Vec<&'static str>,
}

impl Findings {
    pub fn new() -> Self {
        Self {
            notes: Vec::new(),
            unit: "row",
            problems: Vec::new(),
            problem_count: 0,
            noted: Vec::new(),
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
            let (unit, column, value) = (self.unit, column.escape_debug(), quoted(value));
            self.problems
                .push((row, format!("{unit} {row}, column {column}, value {value}: {problem}")));
        }
    }

    /// For an id or a name.
    pub fn require_text(&mut self, row: usize, column: &str, text: &str) {
        if text.is_empty() {
            self.problem(row, column, text, "must not be empty");
        } else if text.contains(char::is_control) {
            self.problem(row, column, text, "must not contain line breaks or control characters");
        }
    }

    /// Only the first row with each remark is named.
    pub fn note_once(&mut self, row: usize, remark: &'static str) {
        if !self.noted.contains(&remark) {
            self.noted.push(remark);
            self.notes.push(format!("{} {row} {remark}", self.unit));
        }
    }

    pub fn refuse_problems(&mut self) -> Result<()> {
        self.problems.sort_by_key(|(row, _)| *row);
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
}
