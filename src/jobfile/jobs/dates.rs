//! A file's due dates and releases. One such as 31/01/2027 tells how to read all the others.

use crate::cell::Due;
use crate::error::quoted;
use crate::jobfile::Options;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::values::date::{DateOrder, Readings, caveat};

/// Each date has a position, in the order read.
pub struct Dates<'a> {
    options: &'a Options,
    values: Vec<Due>,
    /// Those that wait for the file's order of day and month.
    unsettled: Vec<(Source, Readings)>,
    /// The first with each caveat.
    doubts: Vec<(Source, &'static str)>,
}

struct Source {
    position: usize,
    row: usize,
    field: Field,
    text: String,
}

impl<'a> Dates<'a> {
    pub fn new(options: &'a Options) -> Self {
        Self { options, values: Vec::new(), unsettled: Vec::new(), doubts: Vec::new() }
    }

    /// A due date without a time is the end of its day, and a release the start.
    pub fn read(&mut self, row: usize, field: Field, text: &str) {
        let readings = Readings::of(text, &self.options.zone, field == Field::Due);
        let source = || Source { position: self.values.len(), row, field, text: text.into() };
        let settled = readings
            .under(None)
            .ok()
            .filter(|_| readings.evidence().is_none() && !readings.is_ambiguous());
        if settled.is_none() {
            self.unsettled.push((source(), readings));
        }
        let reading = readings.under(None).or(readings.under(Some(DateOrder::Dmy))).ok();
        let doubt = reading.and_then(|reading| caveat(text, reading, 0, field == Field::Due));
        if let Some(doubt) = doubt.filter(|doubt| self.doubts.iter().all(|known| known.1 != *doubt))
        {
            self.doubts.push((source(), doubt));
        }
        self.values.push(settled.unwrap_or(Due::Never));
    }

    /// Final once they are settled.
    pub fn get(&self, position: usize) -> Due {
        self.values[position]
    }

    pub fn settle(&mut self, findings: &mut Findings) {
        let dates = std::mem::take(&mut self.unsettled);
        let evidence =
            dates.iter().find_map(|(source, readings)| Some((readings.evidence()?, source.row)));
        let order = self.options.date_order.or(evidence.map(|(order, _)| order));
        let guessed = dates
            .iter()
            .find(|(_, readings)| readings.is_ambiguous() && readings.under(order).is_ok());
        if let Some((source, _)) = guessed.filter(|_| self.options.date_order.is_none()) {
            let first = if order == Some(DateOrder::Mdy) { "month" } else { "day" };
            let why = evidence.map_or("it has dots".into(), |(_, row)| {
                format!("{} {row} must be", findings.unit)
            });
            let text = quoted(&source.text);
            findings
                .notes
                .push(format!("{text} is read {first} first, as {why}; --date-order settles it"));
        }
        for (source, readings) in dates {
            match readings.under(order) {
                Ok(value) => self.values[source.position] = value,
                Err(problem) => {
                    findings.problem(source.row, source.field.name(), &source.text, problem)
                }
            }
        }
    }

    /// Slots that look like a date are doubtful only where they are far beyond the file's work.
    pub fn note_doubts(&self, work_slots: usize, findings: &mut Findings) {
        for (Source { position, row, field, text }, doubt) in &self.doubts {
            if caveat(text, self.values[*position], work_slots, *field == Field::Due).is_some() {
                findings.notes.push(format!(
                    "{} {row}: {} {} {doubt}",
                    findings.unit,
                    field.name(),
                    quoted(text)
                ));
            }
        }
    }
}
