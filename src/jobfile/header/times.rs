//! The columns that a step's time is made of, and those that have their units.

use super::guess::texts;
use super::{Field, Header, Source, usual};
use crate::error::quoted;
use crate::jobfile::row::Row;
use crate::jobfile::values::length::{Amount, Unit};
use crate::jobfile::values::measure::Measure;

const QUEUES: [&str; 3] = ["queue", "warteschlange", "uebergangszeit"];
const TIME_ENDINGS: [&str; 4] = ["time", "duration", "zeit", "dauer"];

impl Header {
    pub(super) fn guess_times(&mut self, sample: &[Row]) {
        let is_total = self.guess_run(sample) == Some(usual::TOTAL_TIME);
        // A duration under its own name has the set-up in it, and so has a total.
        if self.source(Field::Duration).is_none_or(|it| it == Source::Usual) && !is_total {
            self.take_usual(Field::Setup, sample);
        }
        if !is_total {
            self.take_usual(Field::Teardown, sample);
        }
        self.take_usual(Field::Labour, sample);
        if !self.has_work() {
            self.guess_work_without_a_run(sample);
        }
        let is_run_time = self.source(Field::Duration) == Some(Source::Usual) && !is_total;
        let has_quantity =
            self.unclaimed().any(|it| usual::likeness(&self.titles[it], Field::Quantity).is_some());
        if self.has(Field::TimePerPiece) || (is_run_time && has_quantity) {
            self.take_usual(Field::BaseQuantity, sample);
        }
        if is_run_time && self.has(Field::BaseQuantity) {
            self.reassign(Field::Duration, Field::TimePerPiece);
        }
    }

    /// Answers with the rank of a usual name for a duration.
    fn guess_run(&mut self, sample: &[Row]) -> Option<usize> {
        if self.has_work() {
            return None;
        }
        let rank = self.take_usual(Field::Duration, sample);
        if rank.is_none() {
            self.take_usual(Field::TimePerPiece, sample);
        }
        rank
    }

    fn guess_work_without_a_run(&mut self, sample: &[Row]) {
        match self.column(Field::Labour) {
            Some(it) if self.titles[it].is_per_piece() => {
                self.reassign(Field::Labour, Field::TimePerPiece)
            }
            Some(_) => self.reassign(Field::Labour, Field::Duration),
            None => {
                self.take_usual(Field::Start, sample);
                self.take_usual(Field::End, sample);
                // One is of no use without the other.
                for field in [Field::Start, Field::End] {
                    if !self.has_work() && self.source(field) == Some(Source::Usual) {
                        self.disown(field);
                    }
                    self.put_date_before(field);
                }
            }
        }
    }

    /// For "Start Date" beside "Start Time".
    fn put_date_before(&mut self, field: Field) {
        let &[time] = self.parts(field) else { return };
        let is_its_date =
            |&date: &usize| usual::is_time_of(&self.titles[time], &self.titles[date], false);
        if let Some(date) = { self.unclaimed().find(is_its_date) } {
            self.parts[field as usize].insert(0, date);
        }
    }

    fn reassign(&mut self, from: Field, to: Field) {
        self.parts.swap(from as usize, to as usize);
        self.sources.swap(from as usize, to as usize);
    }

    /// A column of units counts for the time that it is named after or stands behind. If it is the
    /// only one and is named after none, it counts for all. `M` alone could be metres.
    pub(super) fn join_units(&mut self, sample: &[Row]) {
        let is_time_unit =
            |text: &str| Measure::named(text).is_some() && !text.eq_ignore_ascii_case("m");
        let of_units = |column: usize| {
            let subject = usual::subject_of_units(&self.titles[column])?.to_owned();
            texts(column, sample).any(is_time_unit).then_some((column, subject))
        };
        let units: Vec<_> = self.unclaimed().filter_map(of_units).collect();
        let is_general = |subject: &str| subject.is_empty() || TIME_ENDINGS.contains(&subject);
        for &field in self.form.fields().iter().filter(|field| field.is_length()) {
            let &[column] = self.parts(field) else { continue };
            let title = &self.titles[column];
            let named = units.iter().find(|it| !is_general(&it.1) && title.bare.starts_with(&it.1));
            let beside = units.iter().find(|it| it.0 == column + 1);
            let only = units
                .first()
                .filter(|it| units.len() == 1 && is_general(&it.1) && field != Field::Remaining);
            let found = named.or(beside).or(only).filter(|_| title.measure.unit.is_none());
            self.parts[field as usize].extend(found.map(|it| it.0));
        }
    }

    /// For each column that holds lengths of time and has no field.
    pub(super) fn notes_of_unused_times(&self, sample: &[Row]) -> Vec<String> {
        let note = |column: usize| {
            let (title, name) = (&self.titles[column], quoted(&self.names[column]));
            let has_unit = title.measure.unit.is_some() && !title.bare.ends_with('m');
            let is_named_so = has_unit || TIME_ENDINGS.iter().any(|it| title.stem.ends_with(it));
            // In a column such as "Planned Start", 1:30 is a time of day and not a length.
            let is_moment =
                [Field::Start, Field::End].iter().any(|&it| usual::likeness(title, it).is_some());
            let is_time = |text: &str| {
                let has_own_unit =
                    text.ends_with(['h', 'H']) || text.to_lowercase().ends_with("min");
                let seems_a_length = if text.contains(':') { !is_moment } else { is_named_so };
                (has_own_unit || has_unit || seems_a_length)
                    && matches!(Amount::parse(text, Unit::H, None), Ok(Amount::Millis(it)) if it > 0.0)
            };
            if !texts(column, sample).any(is_time) || self.meant_as(title).is_some() {
                return None;
            }
            Some(match QUEUES.iter().any(|it| title.bare.contains(it)) {
                true => {
                    format!("the times in {name} are left out, since queues are what taktd plans")
                }
                false => format!(
                    "the column {name} holds times that are not planned, and is an attribute"
                ),
            })
        };
        self.unclaimed().filter_map(note).collect()
    }
}
