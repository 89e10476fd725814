//! How late a cell's jobs really are, in a sentence.

use super::words::{self, count, grouped};

/// A forecast's figures, beside the count of late jobs in the plan that it was made from.
pub struct Outlook {
    pub job_count: i64,
    pub late_job_count: i64,
    pub worst_delay: Option<i64>,
    pub planned_late_count: i64,
}

impl Outlook {
    /// "2 of 40 jobs late as things stand, at worst by 3 h 5 min; the plan had none late."
    /// `None` if neither has a late job, so that the plan's own verdict holds.
    pub fn sentence(&self) -> Option<String> {
        let (late, jobs) = (grouped(self.late_job_count), count(self.job_count, "job"));
        let worst = match self.worst_delay.filter(|&micros| micros > 0) {
            Some(micros) => format!(", at worst by {}", words::span(micros)),
            None if self.planned_late_count == 0 => return None,
            None => String::new(),
        };
        let planned = match self.planned_late_count {
            _ if self.agrees_with_the_plan() => String::new(),
            0 => "; the plan had none late".into(),
            planned => format!("; the plan had {} late", grouped(planned)),
        };
        Some(format!("{late} of {jobs} late as things stand{worst}{planned}."))
    }

    /// Otherwise the plan's verdict would mislead, and is not to be shown.
    pub fn agrees_with_the_plan(&self) -> bool {
        self.late_job_count == self.planned_late_count
    }
}

/// Why results begin later than was asked for.
pub fn unknown_before(moment: &str) -> String {
    format!("The cell's history begins {moment}, so nothing before that is counted.")
}
