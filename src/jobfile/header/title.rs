//! A column's name, taken apart.

use super::Field;
pub use crate::jobfile::values::bare;
use crate::jobfile::values::length::Unit;
use crate::jobfile::values::measure::Measure;
use crate::jobfile::values::words;

/// What ERPs call the table of an order's steps, where they put that in each of its columns' names.
const STEP_TABLES: &str = "workorders workorder workorderids operations operation routing routings \
    steps arbeitsauftraege vorgaenge arbeitsgaenge arbeitsplan";

#[derive(Clone)]
pub struct Title {
    pub bare: String,
    /// The same without a unit: `runtime` for "Run time (min/pc)".
    pub stem: String,
    pub measure: Measure,
    /// The rest of a name such as "Work Orders/Work Center" or "Workstation (Operations)".
    pub in_step_table: Option<Box<Title>>,
}

impl Title {
    pub fn of(name: &str) -> Self {
        let is_table = |text: &str| STEP_TABLES.split(' ').any(|it| it == bare(text));
        let after = name.split_once('/').filter(|it| is_table(it.0)).map(|it| it.1);
        let before = || name.rsplit_once('(').filter(|it| is_table(it.1)).map(|it| it.0);
        match after.or_else(before).map(Self::plain) {
            Some(inner) => Self {
                measure: inner.measure,
                in_step_table: Some(Box::new(inner)),
                ..Self::plain(name)
            },
            None => Self::plain(name),
        }
    }

    fn plain(name: &str) -> Self {
        let (mut words, bare) = (words(name), bare(name));
        let mut measure = Measure::taken_from(&mut words);
        let fused = |field: Field| {
            let rest = bare.strip_prefix(field.name()).filter(|&rest| rest != "s")?;
            Some((field.name().to_owned(), Unit::named(rest.strip_prefix("in").unwrap_or(rest))?))
        };
        let mut stem = words.concat();
        if let Some((name, unit)) = fused(Field::Duration).or_else(|| fused(Field::Wait)) {
            (stem, measure.unit) = (name, Some(unit));
        }
        Self { bare, stem, measure, in_step_table: None }
    }

    pub fn is_own(&self, name: &str, field: Field) -> bool {
        let has_unit = field.is_length() && self.measure.unit.is_some() && !self.is_per_piece();
        self.bare == name || (has_unit && self.stem == name)
    }

    pub fn is_per_piece(&self) -> bool {
        self.measure.depends_on_pieces()
    }
}
