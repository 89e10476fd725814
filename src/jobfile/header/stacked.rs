//! A header over several rows.

use super::title::Title;
use super::{Field, Form, Header, Mapping, Source, usual};
use crate::jobfile::row::Row;
use crate::jobfile::values::length::Unit;
use crate::jobfile::values::placeholder;

/// What a row under the header may say of a column's values.
const TYPES: &str = "count number no nr text string char varchar nvarchar int integer float decimal \
    date datetime time name required optional pcs anzahl zahl datum stk stueck yyyymmdd ddmmyyyy ttmmjjjj";

fn is_known(name: &str) -> bool {
    let (title, mut fields) =
        (Title::of(name), [Form::Short, Form::Routing].into_iter().flat_map(Form::fields));
    fields.any(|&field| {
        field.own_names().iter().any(|own| title.is_own(own, field))
            || usual::likeness(&title, field).is_some()
    })
}

/// For a header that neither row makes alone.
pub fn joined(upper: &Row, lower: &Row) -> Vec<String> {
    let name = |column: usize| match (upper.text(column), lower.text(column)) {
        (upper, lower) if upper == lower || lower.is_empty() => upper.into(),
        (upper, lower) => format!("{upper} {lower}").trim().to_owned(),
    };
    let mut names: Vec<_> = (0..upper.cells.len().max(lower.cells.len())).map(name).collect();
    name_spans(&upper.texts(), lower, &mut names);
    names
}

/// A name that stands over several columns goes before each of theirs, unless that hides a field.
fn name_spans(upper: &[&str], lower: &Row, names: &mut [String]) {
    let above = |column: usize| upper.get(column).copied().unwrap_or_default();
    let goes_on = |column: usize| above(column).is_empty() && !lower.text(column).is_empty();
    let mut span = "";
    for (column, name) in names.iter_mut().enumerate() {
        let own = lower.text(column);
        if !goes_on(column) {
            span = if own.is_empty() || own == above(column) { "" } else { above(column) };
        }
        if goes_on(column) || (!span.is_empty() && goes_on(column + 1)) {
            let readings = [format!("{span} {own}"), format!("{own} {span}"), own.into()];
            *name = readings.iter().find(|it| is_known(it)).unwrap_or(&readings[0]).trim().into();
        }
    }
}

impl Header {
    /// Whether the row below goes on with the header, with more names or with units.
    pub fn goes_on_in(&self, row: &Row) -> bool {
        let columns = || self.form.fields().iter().filter_map(|&field| self.column(field));
        let is_label = |&column: &usize| {
            let (text, title) = (row.text(column), Title::of(row.text(column)));
            let word = title.bare.trim_end_matches(|c: char| c.is_ascii_digit());
            text == self.names[column]
                || TYPES.split(' ').any(|it| it == word)
                || text.starts_with(['(', '['])
                || (text.len() > 1 && is_known(text))
                || (Some(column) == self.column(self.work_field()) && Unit::named(text).is_some())
        };
        let is_empty = |field| {
            let text = self.column(field).map_or("", |column| row.text(column));
            text.is_empty() || placeholder::is_null(text)
        };
        let is_value = |text: &str| {
            text.trim_start_matches(['-', '.']).starts_with(|c: char| c.is_ascii_digit())
        };
        let has_no_name = is_empty(Field::Id) && is_empty(self.machine_field());
        let has_label =
            || columns().any(|it| is_label(&it)) || columns().all(|it| row.text(it).is_empty());
        !row.filled().any(|(_, text)| is_value(text))
            && ((has_no_name && has_label()) || columns().filter(is_label).count() >= 2)
    }

    /// With what that row adds. `cells` are this header's own.
    pub fn continued(
        &self,
        cells: &[&str],
        row: &Row,
        mapping: &Mapping,
        sample: &[Row],
    ) -> (Vec<String>, Self) {
        let source = |column: usize| {
            let field =
                self.form.fields().iter().find(|&&field| self.parts(field).contains(&column));
            field.and_then(|&field| self.source(field))
        };
        let name = |column: usize| {
            let upper = cells.get(column).copied().unwrap_or_default();
            let both = format!("{upper} {}", row.text(column));
            let is_settled = match source(column) {
                Some(Source::Chosen) => true,
                Some(Source::Own) => self.conflict.is_none() && !Title::of(&both).is_per_piece(),
                _ => false,
            };
            if !is_settled && is_known(&both) { both.trim().to_owned() } else { upper.into() }
        };
        let mut names: Vec<_> = (0..cells.len().max(row.cells.len())).map(name).collect();
        name_spans(cells, row, &mut names);
        let mut header =
            Self::of(&names.iter().map(String::as_str).collect::<Vec<_>>(), mapping, sample);
        for (column, title) in header.titles.iter_mut().enumerate() {
            let before = self.titles.get(column).and_then(|it| it.measure.unit);
            let below = Title::of(row.text(column)).measure.unit;
            title.measure.unit = title.measure.unit.or(before).or(below);
        }
        (names, header)
    }
}
