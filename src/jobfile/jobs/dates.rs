//! A file's due dates and releases. One such as 31/01/2027 tells how to read all the others.

use crate::cell::{Due, Time};
use crate::error::quoted;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::date::{Readings, caveat, is_far, midnight_caveat};
use crate::jobfile::values::day::DateOrder;
use crate::jobfile::values::number::DecimalMark;
use crate::jobfile::values::placeholder;

const NO_DUE: &str = "taken for no due date, and so for stock work";
const NO_RELEASE: &str = "taken for no release";
const BESIDE_DATES: &str = "is read as slots, though other rows have dates";
/// Beside dates, fewer slots than these are no date in disguise, except for 0.
const FEWEST_DOUBTFUL_SLOTS: i64 = 1000;

/// From 2004 to 2049, when no placeholder falls.
const PRESENT_SECONDS: std::ops::Range<i64> = 1_100_000_000..2_500_000_000;

/// Each date has a position, in the order read.
pub struct Dates<'a> {
    options: &'a Options,
    values: Vec<Due>,
    /// Those that wait for the file's order of day and month.
    unsettled: Vec<(Source, Readings)>,
    /// Those such as 19000101, which only the rest of the file tells from slots.
    compact_placeholders: Vec<Source>,
    has_padded_slots: bool,
    /// The first date cell that would be another date with its day and month swapped.
    swappable_cell: Option<Source>,
    /// The first with each caveat.
    doubts: Vec<(Source, &'static str)>,
    /// A job's rows mostly repeat its due date.
    last_due: Option<(String, Option<DecimalMark>, Readings)>,
}

struct Source {
    position: usize,
    row: usize,
    field: Field,
    text: String,
}

impl<'a> Dates<'a> {
    pub fn new(options: &'a Options) -> Self {
        let (values, unsettled, compact_placeholders, has_padded_slots, swappable_cell, doubts) =
            Default::default();
        Self {
            options,
            values,
            unsettled,
            compact_placeholders,
            has_padded_slots,
            swappable_cell,
            doubts,
            last_due: None,
        }
    }

    fn readings(&mut self, text: &str, is_due: bool, mark: Option<DecimalMark>) -> Readings {
        let repeated =
            self.last_due.as_ref().filter(|last| is_due && last.0 == text && last.1 == mark);
        if let Some(&(.., readings)) = repeated {
            return readings;
        }
        let readings = Readings::of(text, &self.options.zone, is_due, mark);
        if is_due && readings.is_date() {
            self.last_due = Some((text.into(), mark, readings));
        }
        readings
    }

    /// A due date without a time is the end of its day, and a release the start.
    pub fn read(&mut self, record: &Record, field: Field, findings: &mut Findings) {
        let (row, text, is_due) = (record.number, record.get(field), field == Field::Due);
        let readings = self.readings(text, is_due, record.mark(field));
        let reading = readings.under(None).or(readings.under(Some(DateOrder::Dmy))).ok();
        let position = self.values.len();
        let source = || Source { position, row, field, text: text.into() };
        self.values.push(Due::Never);
        match reading {
            Some(Due::Never) => return,
            Some(Due::Slots(_)) if placeholder::is_compact_no_date(text) => {
                self.compact_placeholders.push(source())
            }
            Some(Due::Slots(_)) => {
                self.has_padded_slots |= text.len() >= 6 && text.starts_with("000")
            }
            Some(Due::Time(time)) if PRESENT_SECONDS.contains(&(time.0 / Time::SECOND)) => {}
            _ if placeholder::is_no_date(text) => return source().note_placeholder(findings),
            _ => {}
        }
        match readings.under(None) {
            Ok(value) if readings.evidence().is_none() && !readings.is_ambiguous() => {
                self.values[position] = value
            }
            _ => self.unsettled.push((source(), readings)),
        }
        if self.swappable_cell.is_none() && record.is_date_cell(field) && is_swappable(text) {
            self.swappable_cell = Some(source());
        }
        let Some(reading) = reading else { return };
        let is_odd = is_due
            && matches!(reading, Due::Slots(0 | FEWEST_DOUBTFUL_SLOTS..))
            && !placeholder::is_compact_no_date(text);
        let first = caveat(text, reading, 0, is_due).or(is_odd.then_some(BESIDE_DATES));
        let is_due_time = is_due && matches!(reading, Due::Time(_));
        for doubt in
            [first, is_due_time.then(|| midnight_caveat(text)).flatten()].into_iter().flatten()
        {
            if self.doubts.iter().all(|known| known.1 != doubt) {
                self.doubts.push((source(), doubt));
            }
        }
    }

    /// Final once they are settled.
    pub fn get(&self, position: usize) -> Due {
        self.values[position]
    }

    /// Slots that look like a date are doubtful only where they are far beyond the file's work.
    pub fn settle(&mut self, work_slots: usize, findings: &mut Findings) {
        self.settle_order(findings);
        let has_dates = self.values.iter().any(|value| matches!(value, Due::Time(_)));
        for source in &self.compact_placeholders {
            let is_slots = match self.values[source.position] {
                _ if source.text.starts_with('0') => self.has_padded_slots,
                Due::Slots(slots) => !is_far(slots, work_slots),
                _ => false,
            };
            if !is_slots {
                self.values[source.position] = Due::Never;
                source.note_placeholder(findings);
            }
        }
        for (Source { position, row, field, text }, doubt) in &self.doubts {
            let holds = match self.values[*position] {
                Due::Slots(slots) if *doubt == BESIDE_DATES => {
                    has_dates && (slots == 0 || is_far(slots, work_slots))
                }
                Due::Slots(slots) => has_dates || is_far(slots, work_slots),
                _ => true,
            };
            if holds {
                let (unit, field, text) = (findings.unit, field.name(), quoted(text));
                findings.notes.push(format!("{unit} {row}: {field} {text} {doubt}"));
            }
        }
    }

    fn settle_order(&mut self, findings: &mut Findings) {
        let dates = std::mem::take(&mut self.unsettled);
        let evidence =
            dates.iter().find_map(|(source, readings)| Some((readings.evidence()?, source.row)));
        let order = self.options.date_order.or(evidence.map(|(order, _)| order));
        // A spreadsheet with the other order turns into dates those that it can, and leaves the rest.
        if let (Some(cell), Some((_, row))) = (&self.swappable_cell, evidence) {
            findings.notes.push(format!(
                "row {} has a date cell, {}, and row {row} a date as text; the spreadsheet may have swapped day and month in the date cells",
                cell.row,
                quoted(&cell.text)
            ));
        }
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
}

impl Source {
    fn note_placeholder(&self, findings: &mut Findings) {
        let remark = if self.field == Field::Due { NO_DUE } else { NO_RELEASE };
        findings.note_row(remark, self.row, &self.text);
    }
}

fn is_swappable(iso: &str) -> bool {
    let date = iso.parse::<jiff::civil::Date>();
    date.is_ok_and(|date| date.day() <= 12 && date.day() != date.month())
}
