//! Which column is which, and so which form a file has.
//!
//! A column that a person has chosen comes first, then one with the field's own name, and last one
//! with a name that is usual for it.

mod doubts;
mod field;
mod guess;
mod mapping;
mod notes;
mod stacked;
mod times;
mod title;
mod usual;

use std::cmp::Reverse;

pub use field::{Field, Form};
pub use mapping::{Choice, Mapping};
pub use stacked::joined as stacked_names;
pub use title::bare;

use super::limits::MAX_COLUMNS;
use super::row::Row;
use super::values::length::Unit;
use super::values::measure::Measure;
use super::values::trimmed;
use crate::error::quoted;
use field::FIELDS;
use title::Title;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Chosen,
    Own,
    Usual,
}

#[derive(Clone)]
pub struct Header {
    pub form: Form,
    /// Each column's name as an attribute.
    pub names: Vec<String>,
    titles: Vec<Title>,
    /// For each field, its column and any that are joined to it.
    parts: [Vec<usize>; FIELDS],
    sources: [Option<Source>; FIELDS],
    /// Why the columns cannot be used as they are.
    conflict: Option<(Source, String)>,
    /// The columns that were chosen and are not there.
    absent: Vec<String>,
    /// A column of orders that repeat, where no id does.
    rival_id: Option<usize>,
    /// Notes on columns that have no field, and whose values suggest that they should.
    doubts: Vec<String>,
}

pub fn is_usual_for(field: Field, name: &str) -> bool {
    usual::likeness(&Title::of(name), field).is_some()
}

impl Header {
    /// The least [`Header::score`] of a header that has all it needs.
    const COMPLETE: usize = 4;

    /// The first rows of data tell whether a usual name means what it seems to.
    pub fn of(cells: &[&str], mapping: &Mapping, sample: &[Row]) -> Self {
        let [short, routing] = Self::in_both_forms(cells, mapping);
        let is_short = short.has(Field::FirstMachine) && short.has(Field::Operations);
        let mut header = match Self::likelier(short.clone(), routing.clone()) {
            header if is_short || header.is_complete() => header.guess(sample),
            _ => {
                let (short, routing) = (short.guess(sample), routing.guess(sample));
                let has_first_machine =
                    short.column(Field::FirstMachine) != routing.column(Field::Machine);
                let likelier = if has_first_machine { Form::Short } else { Form::Routing };
                let nearness =
                    |it: &Self| (it.has_work(), Reverse(it.missing().len()), it.form == likelier);
                std::cmp::max_by_key(short, routing, nearness)
            }
        };
        header.join_times();
        header
    }

    /// By the names alone, and whatever it lacks.
    pub fn of_routing_form(cells: &[&str], mapping: &Mapping) -> Self {
        let [_, routing] = Self::in_both_forms(cells, mapping);
        routing.guess(&[])
    }

    /// The same without the usual names.
    pub fn known(cells: &[&str], mapping: &Mapping) -> Self {
        let [short, routing] = Self::in_both_forms(cells, mapping);
        let mut header = Self::likelier(short, routing);
        header.join_times();
        header
    }

    fn likelier(short: Self, routing: Self) -> Self {
        let is_chosen =
            |it: &Self, field: Field| it.source(field) == Some(Source::Chosen) && it.has(field);
        let short_fields =
            usize::from(short.has(Field::FirstMachine)) + usize::from(short.has(Field::Operations));
        let routing_fields =
            usize::from(routing.has(Field::Machine)) + usize::from(routing.has_work());
        let is_chosen_routing = is_chosen(&routing, Field::Machine) && routing.is_complete();
        if is_chosen_routing || (short_fields < 2 && routing_fields > short_fields) {
            routing
        } else {
            short
        }
    }

    fn in_both_forms(cells: &[&str], mapping: &Mapping) -> [Self; 2] {
        let cells = &cells[..cells.len().min(MAX_COLUMNS)];
        let name = |(column, cell): (usize, &&str)| match trimmed(cell) {
            "" => format!("column {}", column + 1),
            name => name.strip_prefix("attributes.").unwrap_or(name).into(),
        };
        let (parts, sources, conflict, absent, rival_id, doubts) = Default::default();
        let blank = Self {
            form: Form::Short,
            names: cells.iter().enumerate().map(name).collect(),
            titles: cells.iter().map(|cell| Title::of(cell)).collect(),
            parts,
            sources,
            conflict,
            absent,
            rival_id,
            doubts,
        };
        [blank.clone(), Self { form: Form::Routing, ..blank }].map(|mut header| {
            header.take_chosen(mapping);
            header.take_own();
            header
        })
    }

    fn take_chosen(&mut self, mapping: &Mapping) {
        for choice in mapping.choices() {
            let (field, is_in_form) = (choice.field, self.form.fields().contains(&choice.field));
            match choice.columns(&self.names) {
                Some(parts) if is_in_form => self.claim(field, Source::Chosen, parts),
                _ if !choice.is_binding => {}
                None => {
                    self.absent.push(choice.text());
                    self.sources[field as usize] = Some(Source::Chosen);
                }
                Some(parts) if parts.is_empty() => {}
                Some(_) => {
                    let form = if self.form == Form::Short { "two-machine jobs" } else { "routes" };
                    self.conflict = Some((
                        Source::Chosen,
                        format!("a file of {form} has no field {}", field.name()),
                    ));
                }
            }
        }
        if self.has(Field::TimePerPiece) && self.has(Field::Duration) {
            self.conflict = Some((
                Source::Chosen,
                "choose a column for duration or for time_per_piece, not both".into(),
            ));
        }
    }

    fn take_own(&mut self) {
        for &field in self.form.fields() {
            if self.source(field).is_some() || (field == Field::Duration && self.has_work()) {
                continue;
            }
            let named = |names: &[&str]| -> Vec<_> {
                let is_named = |&column: &usize| {
                    names.iter().any(|name| self.titles[column].is_own(name, field))
                };
                self.unclaimed().filter(is_named).collect()
            };
            let first = named(field.own_names().get(..1).unwrap_or_default());
            let mut columns = if first.is_empty() { named(field.own_names()) } else { first };
            if let [one, other] = columns[..] {
                let is_time_of = |time: usize, date: usize| {
                    self.titles[date].bare.ends_with("date")
                        && self.titles[time].bare.ends_with("time")
                };
                columns.retain(|&it| !is_time_of(it, one) && !is_time_of(it, other));
            }
            if !columns.is_empty() {
                self.claim(field, Source::Own, vec![columns]);
            }
        }
    }

    /// Each part comes with all the columns that could be it.
    fn claim(&mut self, field: Field, source: Source, parts: Vec<Vec<usize>>) {
        let most = match field {
            Field::Id => usize::MAX,
            _ => 1 + usize::from(field.is_moment() || field.is_length()),
        };
        let name = field.name();
        if let Some(columns) = parts.iter().find(|columns| columns.len() > 1) {
            let names = self.listed(columns, ", ");
            self.conflict = Some((
                source,
                format!(
                    "more than one column could be {name}: {names}; choose with --column {name}=HEADER"
                ),
            ));
        } else if parts.len() > most {
            self.conflict =
                Some((source, format!("{name} cannot be made of {} columns", parts.len())));
        }
        self.parts[field as usize] = parts.iter().map(|columns| columns[0]).collect();
        self.sources[field as usize] = Some(source);
    }

    fn join_times(&mut self) {
        for field in [Field::Due, Field::Release] {
            let time = self.unclaimed().find(|&column| self.is_time_of(field, column));
            self.parts[field as usize].extend(time);
        }
    }

    fn is_time_of(&self, field: Field, column: usize) -> bool {
        matches!(*self.parts(field), [date] if usual::is_time_of(&self.titles[column], &self.titles[date], column == date + 1))
    }

    fn unclaimed(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len())
            .filter(|column| !self.parts.iter().any(|parts| parts.contains(column)))
    }

    fn listed(&self, columns: &[usize], separator: &str) -> String {
        let names: Vec<_> = columns.iter().map(|&column| quoted(&self.names[column])).collect();
        names.join(separator)
    }

    fn has(&self, field: Field) -> bool {
        !self.parts(field).is_empty()
    }

    fn has_work(&self) -> bool {
        self.has(self.work_field())
    }

    /// The field that says how much work a row is.
    pub fn work_field(&self) -> Field {
        match self.form {
            Form::Short => Field::Operations,
            Form::Routing if self.has(Field::TimePerPiece) => Field::TimePerPiece,
            Form::Routing
                if !self.has(Field::Duration) && self.has(Field::Start) && self.has(Field::End) =>
            {
                Field::End
            }
            Form::Routing => Field::Duration,
        }
    }

    pub fn machine_field(&self) -> Field {
        if self.form == Form::Short { Field::FirstMachine } else { Field::Machine }
    }

    fn required(&self) -> impl Iterator<Item = Field> {
        let last = match self.work_field() {
            Field::Operations => Some(Field::Due),
            Field::TimePerPiece => Some(Field::Quantity),
            _ => None,
        };
        [Field::Id, self.machine_field(), self.work_field()].into_iter().chain(last)
    }

    /// The fields that it needs and lacks, and the chosen columns that are not there.
    pub fn missing(&self) -> Vec<&str> {
        let is_missing = |&field: &Field| {
            !self.has(field) && (self.absent.is_empty() || self.source(field).is_none())
        };
        self.required().filter(is_missing).map(|field| field.name()).chain(self.absent()).collect()
    }

    pub fn conflict(&self) -> Option<&str> {
        self.conflict.as_ref().map(|(_, problem)| problem.as_str())
    }

    pub fn conflict_of_guesses(&self) -> Option<&str> {
        self.conflict().filter(|_| matches!(self.conflict, Some((Source::Usual, _))))
    }

    pub fn absent(&self) -> impl Iterator<Item = &str> {
        self.absent.iter().map(String::as_str)
    }

    pub fn is_complete(&self) -> bool {
        self.missing().is_empty()
    }

    /// Whether it needs a usual name to be complete.
    pub fn is_guessed(&self) -> bool {
        self.required().any(|field| self.source(field) == Some(Source::Usual))
    }

    /// How much like a header the row is. A workbook with both forms is read for the short one.
    pub fn score(&self) -> usize {
        match self.is_complete() {
            true if self.work_field() == Field::End => Self::COMPLETE - 1,
            true if self.is_guessed() => Self::COMPLETE,
            true => Self::COMPLETE + 1 + usize::from(self.form == Form::Short),
            false => {
                self.required().filter(|&field| self.has(field)).count().min(Self::COMPLETE - 1)
            }
        }
    }

    pub fn source(&self, field: Field) -> Option<Source> {
        self.sources[field as usize]
    }

    pub fn parts(&self, field: Field) -> &[usize] {
        &self.parts[field as usize]
    }

    pub fn column(&self, field: Field) -> Option<usize> {
        self.parts(field).first().copied()
    }

    pub fn unit(&self, field: Field) -> Option<Unit> {
        self.measure(field).unit
    }

    pub fn measure(&self, field: Field) -> Measure {
        self.column(field).map(|column| self.titles[column].measure).unwrap_or_default()
    }

    /// Whether a time may be for fewer pieces than the step has.
    pub fn may_need_quantity(&self) -> bool {
        self.has(Field::TimePerPiece)
            || self.parts(Field::Duration).len() > 1
            || self.measure(Field::Labour).depends_on_pieces()
    }

    pub fn is_attribute(&self, column: usize) -> bool {
        let has = |&field: &Field| !field.is_attribute_too() && self.parts(field).contains(&column);
        !self.form.fields().iter().any(has)
    }

    /// What it took under usual names, for other rows that name their own fields.
    pub fn guesses(&self) -> Mapping {
        let fields =
            self.form.fields().iter().filter(|&&field| self.source(field) == Some(Source::Usual));
        Mapping::of(fields.map(|&field| {
            let parts =
                &self.parts(field)[..if field.is_date() { 1 } else { self.parts(field).len() }];
            Choice {
                field,
                headers: parts.iter().map(|&it| self.names[it].clone()).collect(),
                is_binding: false,
            }
        }))
    }
}
