//! A step's pieces, its duration and its wait.

use super::marks::Marks;
use crate::cell::{Due, Length};
use crate::jobfile::findings::Findings;
use crate::jobfile::header::Field;
use crate::jobfile::options::{Options, Waits};
use crate::jobfile::records::Record;
use crate::jobfile::values::date::Readings;
use crate::jobfile::values::length::{self, Amount, DAY_MILLIS, Unit};
use crate::jobfile::values::measure::Basis;
use crate::jobfile::values::{folded, number, placeholder};

const NO_TIME: &str = "has a duration of 0, which is taken as one slot";
const NO_UNIT: &str = "has a time with no unit, which is taken as slots; --duration-unit gives one";
const BARE_WAIT: &str = "has a timed duration and a wait with no unit, which is taken as slots";
const BARE_REMAINING: &str = "has a remaining time with no unit, which is left aside; give the unit in the header or with --duration-unit";
const MIXED: &str = "one of the step's times is in slots and another is not; give both a unit, or use --duration-unit";
const WHOLE_DAYS: &str = "counts a day as 24 hours of work; if a working day is meant, give --day-length 8h or its real length";
const HOURS_AND_MINUTES: &str = "has a time such as 1:30 that is read as hours and minutes; for minutes and seconds, give --duration-unit min";
const MINUTES_AND_SECONDS: &str =
    "has a time such as 1:30 that is read as minutes and seconds, since its unit is minutes";
const START_TO_END: &str = "has no duration, so it takes the time from its start to its end, with any night or break in it";
const LABOUR_FOR_ALL: &str = "has only a labour time, which is not multiplied by the quantity; if it is for one piece, say so in its header, as in \"Labour (min/pc)\"";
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
    /// False if the row gives no time, so that `duration` is the default of one slot.
    pub has_duration: bool,
    /// The parts of the duration, where they are times that add up to it exactly.
    pub per_piece_micros: Option<i64>,
    pub setup_micros: Option<i64>,
    pub wait: Option<Length>,
    /// A further wait, always in working time.
    pub move_time: Option<Length>,
    pub remaining_micros: Option<i64>,
    pub quantity: Option<f64>,
    pub done_quantity: f64,
}

impl Lengths<'_> {
    /// One that is a problem counts as a slot.
    pub fn times(mut self) -> Times {
        let record = self.record;
        let (field, time) = self.run_time();
        let basis = self.basis(field);
        let each = time.zip(basis).and_then(|(time, basis)| self.for_one_piece(field, time, basis));
        let (is_per_piece, quantity) = (basis.is_some(), self.pieces(Field::Quantity));
        if field == Field::Labour
            && !is_per_piece
            && record.basis(field).is_none()
            && record.has(Field::TimePerPiece)
        {
            self.findings.note_once(record.number, LABOUR_FOR_ALL);
        }
        let quantity =
            if is_per_piece { self.checked(Field::Quantity, quantity) } else { quantity.ok() };
        let run = if is_per_piece { each.zip(quantity).map(for_all_pieces) } else { time };
        let (before, after) = (self.optional(Field::Setup), self.optional(Field::Teardown));
        let setup = match before.zip(after) {
            Some((before, after)) => self.checked(Field::Teardown, sum(before, after)),
            None => before.or(after),
        };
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
        let per_piece_micros = match (each, quantity, duration) {
            (Some(Each::Millis(millis)), Some(quantity), Length::Micros(total)) => {
                let each = (millis * 1e3).round() as i64;
                (each.checked_mul(quantity as i64) == Some(total - setup_micros.unwrap_or(0)))
                    .then_some(each)
            }
            _ => None,
        };
        let (remaining_micros, done_quantity) = (self.remaining_micros(), self.done_quantity());
        let wait = wait.filter(|wait| !wait.is_zero());
        let move_time =
            self.optional(Field::Move).and_then(|it| self.checked(Field::Move, it.length()));
        Times {
            duration,
            has_duration,
            per_piece_micros,
            setup_micros,
            wait,
            move_time: move_time.filter(|it| !it.is_zero()),
            remaining_micros,
            quantity,
            done_quantity,
        }
    }

    /// The step's main time, and the field that it came from. Labour counts where there is no other.
    fn run_time(&mut self) -> (Field, Option<Amount>) {
        let field = self.record.work_field();
        if field == Field::End {
            return (field, self.start_to_end());
        }
        let labour = self.optional(Field::Labour).filter(|it| !is_nothing(*it));
        let own = if labour.is_some() { self.optional(field) } else { self.amount(field) };
        match labour {
            Some(_) if own.is_none_or(is_nothing) => (Field::Labour, labour),
            _ => (field, own),
        }
    }

    fn start_to_end(&mut self) -> Option<Amount> {
        let [start, end] = [Field::Start, Field::End].map(|field| {
            let text = self.record.get(field);
            let moment = || match Readings::of(text, &self.options.zone, false, None)
                .under(self.options.date_order)?
            {
                Due::Time(time) if text.contains(':') => Ok(time.0 as f64 / 1e3),
                _ => Err("not a date with a time of day"),
            };
            let millis = match Amount::parse(text, Unit::H, None) {
                Ok(Amount::Millis(millis)) if text.contains(':') => Ok((millis, false)),
                _ => moment().map(|millis| (millis, true)),
            };
            self.checked(field, millis)
        });
        self.findings.note_once(self.record.number, START_TO_END);
        let millis = match (start?, end?) {
            ((start, false), (end, false)) => Ok((end - start).rem_euclid(DAY_MILLIS)),
            ((start, true), (end, true)) if end >= start => Ok(end - start),
            ((_, true), (_, true)) => Err("is before the start"),
            _ => Err("only one of the start and the end has a date"),
        };
        self.checked(Field::End, millis).map(Amount::Millis)
    }

    /// `None` for a time that is for all the step's pieces.
    fn basis(&self, field: Field) -> Option<Basis> {
        let is_per_piece = field == Field::TimePerPiece || self.record.has(Field::BaseQuantity);
        let basis = self.record.basis(field).or(is_per_piece.then_some(Basis::Pieces(1.0)));
        basis.filter(|&basis| basis != Basis::Whole)
    }

    fn for_one_piece(&mut self, field: Field, time: Amount, basis: Basis) -> Option<Each> {
        let base = match self.record.get(Field::BaseQuantity) {
            "" => None,
            _ => self
                .checked(Field::BaseQuantity, self.pieces(Field::BaseQuantity))
                .filter(|&it| it > 0.0),
        };
        match (time, basis) {
            (Amount::Millis(millis), Basis::Pieces(count)) => {
                Some(Each::Millis(millis / base.unwrap_or(count)))
            }
            (Amount::Slots(slots), Basis::Pieces(count)) => {
                Some(Each::Slots(slots as f64 / base.unwrap_or(count)))
            }
            (Amount::Millis(read), _) if read > 0.0 => {
                // A rate of 50 pieces an hour was parsed as 50 hours, so one piece takes 1/50 of an hour.
                let unit = self.record.unit(field)?.millis(self.day_millis(field))?;
                Some(Each::Millis(unit * unit / read))
            }
            _ => self.checked(
                field,
                Err("a rate must be above 0, and needs a unit such as pieces/hour"),
            ),
        }
    }

    /// Time by the clock has whole days.
    fn day_millis(&self, field: Field) -> f64 {
        self.options.day_millis.filter(|_| self.is_working_time(field)).unwrap_or(DAY_MILLIS)
    }

    fn is_working_time(&self, field: Field) -> bool {
        let machine = self.record.get(Field::Machine);
        let mut places = self.options.shop.iter().flat_map(|shop| &shop.outside);
        match field {
            Field::Wait => self.options.waits != Some(Waits::Clock),
            Field::Move => true,
            _ => !machine.is_empty() && !places.any(|place| folded(place) == folded(machine)),
        }
    }

    /// Notes where a day or a colon may have been meant otherwise.
    fn note_doubts(&mut self, field: Field, unit: Unit, amount: Amount) {
        let (text, row) = (self.record.get(field), self.record.number);
        let may_have_days = unit == Unit::D || text.contains(['d', 'D', 't', 'T']);
        let has_days =
            || Amount::parse_with_day(text, unit, self.record.mark(field), 1.0) != Ok(amount);
        if may_have_days
            && self.options.has_nights
            && self.options.day_millis.is_none()
            && field != Field::Wait
            && self.is_working_time(field)
            && has_days()
        {
            self.findings.note_once(row, WHOLE_DAYS);
        }
        let is_odd = matches!(amount, Amount::Millis(DAY_MILLIS..)) || field == Field::TimePerPiece;
        if length::is_minutes_and_seconds(text, Unit::Min) && !is_nothing(amount) {
            match unit {
                Unit::Min => self.findings.note_once(row, MINUTES_AND_SECONDS),
                Unit::Slots if is_odd && field != Field::Wait => {
                    self.findings.note_once(row, HOURS_AND_MINUTES)
                }
                _ => {}
            }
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
        let setup_field =
            if self.record.get(Field::Setup).is_empty() { Field::Teardown } else { Field::Setup };
        let whole = self.checked(setup_field, setup.map_or(Ok(run), |setup| sum(run, setup)))?;
        self.checked(field, whole.length())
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
        let unit = unit.unwrap_or(Unit::Slots);
        let amount = Amount::parse_with_day(text, unit, mark, self.day_millis(field));
        if let Ok(amount) = amount {
            self.note_doubts(field, unit, amount);
        }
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

/// The time for one piece.
#[derive(Clone, Copy)]
enum Each {
    Millis(f64),
    Slots(f64),
}

fn for_all_pieces((each, quantity): (Each, f64)) -> Amount {
    match each {
        Each::Millis(millis) => Amount::Millis(millis * quantity),
        Each::Slots(slots) => Amount::Slots(number::rounded(slots * quantity).ceil() as i64),
    }
}

fn is_nothing(amount: Amount) -> bool {
    amount == Amount::Slots(0) || amount == Amount::Millis(0.0)
}

fn sum(one: Amount, other: Amount) -> Result<Amount, &'static str> {
    match (one, other) {
        (Amount::Slots(one), Amount::Slots(other)) => Ok(Amount::Slots(one.saturating_add(other))),
        (Amount::Millis(one), Amount::Millis(other)) => Ok(Amount::Millis(one + other)),
        (amount, nothing) | (nothing, amount) if is_nothing(nothing) => Ok(amount),
        _ => Err(MIXED),
    }
}

impl Times {
    /// The move with a wait in working time.
    pub fn move_after(&self, wait: Option<Length>) -> Result<Option<Length>, &'static str> {
        match (wait, self.move_time) {
            (Some(Length::Slots(wait)), Some(Length::Slots(moved))) => {
                Length::Slots(wait + moved).in_range().map(Some)
            }
            (Some(Length::Micros(wait)), Some(Length::Micros(moved))) => {
                Length::Micros(wait + moved).in_range().map(Some)
            }
            (Some(_), Some(_)) => Err(MIXED),
            (wait, moved) => Ok(wait.or(moved)),
        }
    }
}
