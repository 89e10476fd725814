//! What a person should know of how the columns were read.

use super::title::Title;
use super::{Field, Form, Header, Mapping, Source, usual};
use crate::error::quoted;

const LINES: [&str; 8] =
    ["line", "lineno", "linenumber", "orderline", "pos", "posnr", "position", "auftragsposition"];
const LIKE_RELEASE: [&str; 4] = ["startdate", "starttermin", "eckstarttermin", "startdatum"];
const LIKE_DUE: [&str; 9] = [
    "enddate",
    "finishdate",
    "enddatum",
    "targetdate",
    "duedate",
    "deadline",
    "deliverydate",
    "liefertermin",
    "faellig",
];

impl Header {
    /// The names of the columns that a field has under another name than its own.
    pub fn alias(&self, field: Field) -> Option<String> {
        let is_aliased = self.has(field) && self.source(field) != Some(Source::Own);
        // A time of day is named once a row has one.
        let has_own_note = field.is_date() && self.source(field) == Some(Source::Usual);
        let parts = self.parts(field);
        is_aliased.then(|| self.listed(if has_own_note { &parts[..1] } else { parts }, " + "))
    }

    /// Which column was taken for what, where a flag has not just said so.
    pub fn note_of_aliases(&self, mapping: &Mapping) -> Option<String> {
        let taken = self.form.fields().iter().filter_map(|&field| {
            let has_unit_column = field.is_length() && self.parts(field).len() > 1;
            let is_said = mapping.get(field).is_some_and(|choice| choice.is_binding);
            let is_plain = match field {
                Field::Quantity => !self.has(Field::TimePerPiece) && !self.has(Field::DoneQuantity),
                Field::Status => {
                    self.column(field).is_some_and(|it| self.titles[it].bare == field.name())
                }
                _ => false,
            };
            let columns = match self.alias(field) {
                _ if is_said || is_plain => None,
                None if has_unit_column => Some(self.listed(self.parts(field), " + ")),
                alias => alias,
            };
            Some(format!("{} for {}", columns?, field.name()))
        });
        let taken = taken.collect::<Vec<_>>().join(", ");
        (!taken.is_empty()).then(|| format!("took {taken}; --column FIELD=HEADER says otherwise"))
    }

    /// For the cell's choices that this file has no columns for.
    pub fn note_of_unused(&self, mapping: &Mapping) -> Option<String> {
        let unused = mapping.choices().iter().filter(|choice| {
            self.form.fields().contains(&choice.field)
                && self.source(choice.field) != Some(Source::Chosen)
        });
        let unused: Vec<_> =
            unused.map(|it| format!("{} for {}", it.text(), it.field.name())).collect();
        let note = format!("the file lacks columns that the cell names: {}", unused.join(", "));
        (!unused.is_empty()).then_some(note)
    }

    /// For the attributes that look meant as more, what to do if so.
    pub fn near_misses(&self) -> impl Iterator<Item = String> {
        self.unclaimed()
            .filter_map(|column| {
                let (name, (field, condition)) =
                    (&self.names[column], self.meant_as(&self.titles[column])?);
                let header = match field {
                    Field::Id | Field::Duration | Field::Due if self.has(field) => {
                        format!("{}+{name}", self.names[self.column(field)?])
                    }
                    _ => name.clone(),
                };
                let flag = quoted(&format!("{}={header}", field.name()));
                Some(format!(
                    "the column {} is an attribute; {condition}, give --column {flag}",
                    quoted(name)
                ))
            })
            .chain(self.doubt_of_id())
            .chain(self.doubts_of_duration())
            .chain(self.doubts.iter().cloned())
    }

    fn doubt_of_id(&self) -> Option<String> {
        let name = &self.names[self.rival_id?];
        Some(format!(
            "each row is a job of its own; if rows with the same {} run in turn, give --column {}",
            quoted(name),
            quoted(&format!("id={name}"))
        ))
    }

    pub(super) fn meant_as(&self, title: &Title) -> Option<(Field, &'static str)> {
        let name = title.bare.as_str();
        let lacks = |field: Field| self.source(field).is_none();
        let is_like = |field: Field| {
            let is_slip =
                |own: &&str| strsim::osa_distance(name, own) <= 1 + usize::from(own.len() > 6);
            lacks(field)
                && (usual::likeness(title, field).is_some()
                    || name.starts_with(field.name())
                    || field.own_names().iter().any(is_slip))
        };
        match name {
            _ if is_like(Field::Due)
                || (lacks(Field::Due) && LIKE_DUE.iter().any(|part| name.contains(part))) =>
            {
                Some((Field::Due, "if it is the due date"))
            }
            "time" | "uhrzeit" if self.parts(Field::Due).len() == 1 => {
                Some((Field::Due, "if it is the time of day of the due date"))
            }
            _ if self.form == Form::Short => None,
            _ if is_like(Field::Release)
                || (lacks(Field::Release) && LIKE_RELEASE.contains(&name)) =>
            {
                Some((Field::Release, "if no job may start before it"))
            }
            _ if is_like(Field::Wait) => {
                Some((Field::Wait, "if the part rests so long after the step"))
            }
            // Under a usual name it would have been taken, if it had numbers to go by.
            _ if is_like(Field::Step) && usual::likeness(title, Field::Step).is_none() => {
                Some((Field::Step, "steps go in the file's order; to go by it"))
            }
            _ if lacks(Field::Setup) && usual::likeness(title, Field::Setup).is_some() => {
                Some((Field::Setup, "to add it to the duration"))
            }
            _ if usual::subject_of_units(title).is_some()
                && self.unit(Field::Duration).is_none()
                && self.parts(Field::Duration).len() == 1 =>
            {
                Some((Field::Duration, "if it is the duration's unit"))
            }
            _ if LINES.contains(&name) && self.parts(Field::Id).len() == 1 => {
                Some((Field::Id, "if each line of an order is a job"))
            }
            _ => None,
        }
    }

    fn doubts_of_duration(&self) -> Option<String> {
        let named = |is_it: &dyn Fn(&Title) -> bool| {
            self.unclaimed()
                .find(|&column| is_it(&self.titles[column]))
                .map(|it| quoted(&self.names[it]))
        };
        let (field, time) = (self.work_field(), &self.names[self.column(self.work_field())?]);
        match field {
            Field::Duration
                if self.source(field) == Some(Source::Usual) && self.parts(field).len() == 1 =>
            {
                let taken = self.column(Field::Quantity).map(|it| quoted(&self.names[it]));
                let quantity = taken.or_else(|| {
                    named(&|title| usual::likeness(title, Field::Quantity).is_some())
                })?;
                Some(format!(
                    "{} is not multiplied by {quantity}; if it is for one piece, give --column {}",
                    quoted(time),
                    quoted(&format!("time_per_piece={time}"))
                ))
            }
            Field::TimePerPiece if !self.has(Field::BaseQuantity) => {
                let base = self
                    .unclaimed()
                    .map(|it| &self.names[it])
                    .find(|name| super::bare(name) == "per")?;
                Some(format!(
                    "{} is taken as the time for one piece; if it is for as many as {} says, give --column {}",
                    quoted(time),
                    quoted(base),
                    quoted(&format!("base_quantity={base}"))
                ))
            }
            _ => None,
        }
    }
}
