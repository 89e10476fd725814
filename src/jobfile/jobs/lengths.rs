//! A step's pieces, its duration and its wait.

use crate::cell::Length;
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::Options;
use crate::jobfile::records::Record;
use crate::jobfile::values::length::{self, Amount, Unit};
use crate::jobfile::values::{number, placeholder};

const NO_TIME: &str = "has a duration of 0, which is taken as one slot";
const NO_UNIT: &str = "has a time with no unit, which is taken as slots; --duration-unit gives one";
const DOUBTFUL_POINT: &str = "read with a decimal point, unless you give --decimal-mark comma";
const BARE_WAIT: &str = "has a timed duration and a wait with no unit, which is taken as slots";
const BARE_REMAINING: &str = "has a remaining time with no unit, which is left aside; give the unit in the header or with --duration-unit";
const MIXED: &str =
    "one of the set-up and the other time is in slots; give both a unit, or use --duration-unit";
const PIECES: [&str; 10] =
    ["pc", "pcs", "piece", "pieces", "ea", "each", "units", "st", "stk", "stück"];

pub struct Lengths<'a> {
    pub record: &'a Record<'a>,
    pub options: &'a Options,
    pub marks: &'a mut Marks,
    pub findings: &'a mut Findings,
}

/// What a row says of how long its step takes.
pub struct Times {
    pub duration: Length,
    /// Otherwise that is one slot, for want of any.
    pub has_duration: bool,
    /// The parts of the duration, where they are times that add up to it exactly.
    pub per_piece_micros: Option<i64>,
    pub setup_micros: Option<i64>,
    pub wait: Option<Length>,
    pub remaining_micros: Option<i64>,
    pub quantity: Option<f64>,
    pub done_quantity: f64,
}

/// What the times in a file show of its decimal mark.
#[derive(Default)]
pub struct Marks {
    /// The first time such as `1.250`.
    doubtful_point: Option<(usize, Field, String)>,
    has_comma: bool,
}

impl Marks {
    fn add(&mut self, row: usize, field: Field, text: &str) {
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

impl Lengths<'_> {
    /// One that is a problem counts as a slot.
    pub fn times(mut self) -> Times {
        let (record, is_per_piece) = (self.record, self.record.has(Field::TimePerPiece));
        let field = if is_per_piece { Field::TimePerPiece } else { Field::Duration };
        let (time, setup) = (self.amount(field), self.optional(Field::Setup));
        let quantity = self.pieces(Field::Quantity);
        let quantity =
            if is_per_piece { self.checked(Field::Quantity, quantity) } else { quantity.ok() };
        let run = if is_per_piece { time.zip(quantity).map(for_all_pieces) } else { time };
        let mut duration = run.and_then(|run| self.duration(field, run, setup));
        if duration.is_some_and(Length::is_zero) {
            self.findings.note_once(record.number, NO_TIME);
            duration = None;
        }
        let wait =
            self.optional(Field::Wait).and_then(|wait| self.checked(Field::Wait, wait.length()));
        if matches!(wait, Some(Length::Slots(1..)))
            && duration.is_some_and(Length::is_timed)
            && self.is_bare(Field::Wait)
        {
            self.findings.note_once(record.number, BARE_WAIT);
        }
        let (has_duration, duration) = (duration.is_some(), duration.unwrap_or(Length::Slots(1)));
        let setup_micros = setup
            .filter(|_| duration.is_timed())
            .and_then(|it| it.length().ok())
            .filter(|it| it.is_timed() && !it.is_zero());
        let setup_micros = setup_micros.map(|it| it.slots(None));
        let per_piece_micros = match (time, quantity, duration) {
            (Some(Amount::Millis(millis)), Some(quantity), Length::Micros(total))
                if is_per_piece =>
            {
                let each = (millis * 1e3).round() as i64;
                (each.checked_mul(quantity as i64) == Some(total - setup_micros.unwrap_or(0)))
                    .then_some(each)
            }
            _ => None,
        };
        let (remaining_micros, done_quantity) = (self.remaining_micros(), self.done_quantity());
        let wait = wait.filter(|wait| !wait.is_zero());
        Times {
            duration,
            has_duration,
            per_piece_micros,
            setup_micros,
            wait,
            remaining_micros,
            quantity,
            done_quantity,
        }
    }

    /// A bare number may as well be pieces, and a 0 may be a column that nobody fills in.
    fn remaining_micros(&mut self) -> Option<i64> {
        let text = self.record.get(Field::Remaining);
        if !text.is_empty() && self.is_bare(Field::Remaining) && !text.contains(':') {
            self.findings.note_once(self.record.number, BARE_REMAINING);
            return None;
        }
        let length = self.optional(Field::Remaining)?.length();
        self.checked(Field::Remaining, length)
            .filter(|it| it.is_timed() && !it.is_zero())
            .map(|it| it.slots(None))
    }

    fn done_quantity(&mut self) -> f64 {
        let text = self.record.get(Field::DoneQuantity);
        match text.is_empty() || placeholder::is_null(text) {
            true => 0.0,
            false => {
                self.checked(Field::DoneQuantity, self.pieces(Field::DoneQuantity)).unwrap_or(0.0)
            }
        }
    }

    fn duration(&mut self, field: Field, run: Amount, setup: Option<Amount>) -> Option<Length> {
        let is_doubted = self.options.doubts_bare_durations || self.record.is_aliased(field);
        if matches!(run, Amount::Slots(1..)) && is_doubted && self.is_bare(field) {
            self.findings.note_once(self.record.number, NO_UNIT);
        }
        let sum = match (run, setup) {
            (run, None | Some(Amount::Slots(0))) => run,
            (Amount::Slots(0), Some(setup)) => setup,
            (Amount::Slots(run), Some(Amount::Slots(setup))) => {
                Amount::Slots(run.saturating_add(setup))
            }
            (Amount::Millis(run), Some(Amount::Millis(setup))) => Amount::Millis(run + setup),
            _ => return self.checked(Field::Setup, Err(MIXED)),
        };
        self.checked(field, sum.length())
    }

    fn pieces(&self, field: Field) -> Result<f64, &'static str> {
        let text = self.record.get(field);
        let (digits, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let is_pieces = PIECES.contains(&unit.trim_end_matches('.').to_lowercase().as_str());
        let digits = if is_pieces { digits.trim_end() } else { text };
        match number::decimal(digits, self.record.mark(field)) {
            _ if text.is_empty() => Err("must not be empty"),
            Some(Ok(..0.0)) => Err("must not be negative"),
            Some(Ok(1e15..)) => Err("too large"),
            quantity => quantity.unwrap_or(Err("not a number of pieces")),
        }
    }

    fn optional(&mut self, field: Field) -> Option<Amount> {
        let text = self.record.get(field);
        if text.is_empty() || placeholder::is_null(text) { None } else { self.amount(field) }
    }

    fn amount(&mut self, field: Field) -> Option<Amount> {
        let (text, mark) = (self.record.get(field), self.record.mark(field));
        let unit = self.record.unit(field).or(self.options.duration_unit);
        let amount = Amount::parse(text, unit.unwrap_or(Unit::Slots), mark);
        if matches!(amount, Ok(Amount::Millis(_))) && mark.is_none() {
            self.marks.add(self.record.number, field, text);
        }
        self.checked(field, amount)
    }

    fn is_bare(&self, field: Field) -> bool {
        self.record.unit(field).or(self.options.duration_unit).is_none()
            && !self.record.get(field).contains(char::is_alphabetic)
    }

    fn checked<T>(&mut self, field: Field, value: Result<T, &'static str>) -> Option<T> {
        let Record { number, .. } = *self.record;
        let text = self.record.get(field);
        value.inspect_err(|problem| self.findings.problem(number, field.name(), text, problem)).ok()
    }
}

fn for_all_pieces((time, quantity): (Amount, f64)) -> Amount {
    match time {
        Amount::Millis(millis) => Amount::Millis(millis * quantity),
        Amount::Slots(slots) => {
            Amount::Slots(number::rounded(slots as f64 * quantity).ceil() as i64)
        }
    }
}
