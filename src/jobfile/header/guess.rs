//! Columns for the fields that have none under their own names.

use std::cmp::Ordering;
use std::collections::HashSet;

use jiff::tz::TimeZone;

use super::usual::{self, Likeness, Values};
use super::{Field, Form, Header, Source};
use crate::error::quoted;
use crate::jobfile::row::Row;
use crate::jobfile::values::date::Readings;
use crate::jobfile::values::length::{Amount, Unit};
use crate::jobfile::values::status::Status;
use crate::jobfile::values::{number, placeholder};

/// One value that fits is enough for the others to be errors. With none, the name means something else.
pub(super) fn fits(values: Values, column: usize, sample: &[Row]) -> bool {
    let mut texts = texts(column, sample).peekable();
    let is_number = |text: &str| number::decimal(text, None).is_some();
    match values {
        _ if texts.peek().is_none() => true,
        Values::Any => true,
        Values::WithDigits => texts.any(|text| text.contains(|c: char| c.is_ascii_digit())),
        Values::Numbers => texts.any(is_number),
        Values::StepNumbers => {
            let labels: Vec<_> = texts
                .map(|text| {
                    (
                        is_number(text) || number::leading(text).is_some(),
                        number::labelled(text).map(|it| it.0),
                    )
                })
                .collect();
            labels.iter().any(|it| it.0)
                || labels.iter().all(|it| it.1.is_some() && it.1 == labels[0].1)
        }
        Values::Lengths => {
            texts.any(|text| is_number(text) || Amount::parse(text, Unit::H, None).is_ok())
        }
        Values::Moments => texts.any(|text| text.contains(':')),
        Values::Statuses => texts.any(|text| Status::named(text, &[]).is_some()),
        Values::Dates => texts.any(|text| Readings::of(text, &TimeZone::UTC, true, None).is_date()),
    }
}

pub(super) fn texts<'a>(column: usize, sample: &'a [Row]) -> impl Iterator<Item = &'a str> {
    let texts = sample.iter().map(move |row| row.text(column));
    texts.filter(|text| !text.is_empty() && !placeholder::is_null(text))
}

impl Header {
    pub(super) fn guess(mut self, sample: &[Row]) -> Self {
        use Field::*;
        let parts = [
            Duration,
            TimePerPiece,
            Quantity,
            Setup,
            Teardown,
            Labour,
            BaseQuantity,
            Start,
            End,
            Item,
        ];
        for &field in self.form.fields().iter().filter(|field| !parts.contains(field)) {
            self.take_usual(field, sample);
        }
        if self.form == Form::Routing {
            self.rival_id = self.repeating_order(sample);
            self.prefer_sequence(sample);
            self.doubt_step(sample);
            self.guess_times(sample);
            self.guess_quantity(sample);
            self.join_units(sample);
            self.doubts = self.notes_of_unused_times(sample);
            self.doubts.extend(
                self.doubt_of_order(sample).into_iter().chain(self.doubt_of_lot_size(sample)),
            );
        }
        self
    }

    /// An `ID` that numbers a table's rows would make a job of each of an order's steps.
    fn repeating_order(&self, sample: &[Row]) -> Option<usize> {
        let repeats = |column: usize| {
            let mut seen = HashSet::new();
            !texts(column, sample).all(|text| seen.insert(text))
        };
        let id = self.column(Field::Id).filter(|_| self.source(Field::Id) == Some(Source::Own))?;
        let is_order = |column: usize| usual::likeness(&self.titles[column], Field::Id).is_some();
        self.unclaimed().find(|&column| is_order(column) && repeats(column) && !repeats(id))
    }

    /// A column that never differs within a job would make alternatives of all its steps.
    fn doubt_step(&mut self, sample: &[Row]) {
        let (Some(Source::Usual), Some(step)) =
            (self.source(Field::Step), self.column(Field::Step))
        else {
            return;
        };
        let id = |row| -> Vec<_> {
            self.parts(Field::Id).iter().map(|&it| Row::text(row, it)).collect()
        };
        let filled = || sample.iter().filter(|row| !row.text(step).is_empty());
        let jobs: HashSet<_> = filled().map(id).collect();
        let steps: HashSet<_> = filled().map(|row| (id(row), row.text(step))).collect();
        if jobs.len() == filled().count() || jobs.len() < steps.len() {
            return;
        }
        if usual::likeness(&self.titles[step], Field::Step).is_some_and(|it| it.rank == 0) {
            let name = quoted(&self.names[step]);
            self.conflict = Some((
                Source::Usual,
                format!(
                    "{name} is the same in all rows of a job. If they are alternatives, give --column step={name}; if they run in turn, --column step="
                ),
            ));
        } else {
            self.disown(Field::Step);
        }
    }

    /// Where `step` has names, and a column of numbers puts a job's rows in another order, that wins.
    fn prefer_sequence(&mut self, sample: &[Row]) {
        let has_names = |&column: &usize| {
            self.source(Field::Step) == Some(Source::Own)
                && !fits(Values::StepNumbers, column, sample)
        };
        if self.column(Field::Step).filter(has_names).is_none() {
            return;
        }
        let is_sequence = |&column: &usize| {
            usual::likeness(&self.titles[column], Field::Step).is_some()
                && self.reorders_steps(column, sample)
        };
        if let Some(column) = { self.unclaimed().find(is_sequence) } {
            self.claim(Field::Step, Source::Usual, vec![vec![column]]);
        }
    }

    /// Whether the column's numbers would put two neighbouring rows of a job the other way round.
    pub(super) fn reorders_steps(&self, column: usize, sample: &[Row]) -> bool {
        let Some(id) = self.column(Field::Id) else { return false };
        let order = |pair: &[Row], column: usize| {
            let number = |row: &Row| number::parse(row.text(column), None)?.ok();
            Some(number(&pair[0])?.cmp(&number(&pair[1])?))
        };
        let is_reversed = |pair: &[Row]| {
            let as_read = self.column(Field::Step).and_then(|step| order(pair, step));
            let reversed =
                Some(as_read.unwrap_or(Ordering::Less).reverse()).filter(|it| it.is_ne());
            pair[0].text(id) == pair[1].text(id)
                && reversed.is_some()
                && order(pair, column) == reversed
        };
        sample.windows(2).any(is_reversed)
    }

    /// Beside whole durations a quantity is not needed, so a doubt about its column is no fault.
    fn guess_quantity(&mut self, sample: &[Row]) {
        let (conflict, has_done) = (self.conflict.clone(), self.has(Field::DoneQuantity));
        let whole = has_done
            .then(|| self.take_usual_from(usual::OPEN_QUANTITY + 1, Field::Quantity, sample));
        if whole.flatten().is_none()
            && self.take_usual(Field::Quantity, sample).is_some()
            && has_done
        {
            self.disown(Field::DoneQuantity);
        }
        if !self.has(Field::TimePerPiece) && !has_done && self.conflict != conflict {
            self.conflict = conflict;
            self.disown(Field::Quantity);
        }
    }

    pub(super) fn disown(&mut self, field: Field) {
        (self.parts[field as usize], self.sources[field as usize]) = (Vec::new(), None);
    }

    /// Answers with the rank of the name that it took.
    pub(super) fn take_usual(&mut self, field: Field, sample: &[Row]) -> Option<usize> {
        self.take_usual_from(0, field, sample)
    }

    fn take_usual_from(&mut self, best_rank: usize, field: Field, sample: &[Row]) -> Option<usize> {
        if self.sources[field as usize].is_some() {
            return None;
        }
        let candidate = |column: usize| {
            let Likeness { rank, values, is_in_step_table } =
                usual::likeness(&self.titles[column], field)?;
            let is_time_of_day =
                [Field::Due, Field::Release].into_iter().any(|date| self.is_time_of(date, column));
            // The short form needs a due date, so a bad one is better named than missed.
            let is_needed = self.form == Form::Short && values == Values::WithDigits;
            (rank >= best_rank && !is_time_of_day && (is_needed || fits(values, column, sample)))
                .then_some(((rank, !is_in_step_table), column))
        };
        let found: Vec<_> = self.unclaimed().filter_map(candidate).collect();
        let best = found.iter().map(|&(rank, _)| rank).min()?;
        let columns = found.into_iter().filter(|&(rank, _)| rank == best).map(|(_, column)| column);
        self.claim(field, Source::Usual, vec![columns.collect()]);
        Some(best.0)
    }
}
