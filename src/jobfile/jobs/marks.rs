//! What the times in a file show of its decimal mark.

use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::values::{length, number};

const DOUBTFUL_POINT: &str = "read with a decimal point, unless you give --decimal-mark comma";

#[derive(Default)]
pub struct Marks {
    /// The first time such as `1.250`.
    doubtful_point: Option<(usize, Field, String)>,
    has_comma: bool,
}

impl Marks {
    pub fn add(&mut self, row: usize, field: Field, text: &str) {
        self.has_comma |= text.rfind(',') > text.rfind('.');
        if self.doubtful_point.is_none() && length::has_doubtful_point(text) {
            self.doubtful_point = Some((row, field, text.into()));
        }
    }

    pub fn settle(&self, findings: &mut Findings) {
        match &self.doubtful_point {
            Some((row, field, text)) if self.has_comma => {
                findings.problem(*row, field.name(), text, number::DOUBTFUL_MARK)
            }
            Some((row, _, text)) => findings.note_row(DOUBTFUL_POINT, *row, text),
            None => {}
        }
    }
}
