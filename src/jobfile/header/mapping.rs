//! The columns that a person has named for fields.

use super::title::bare;
use super::{Field, Form};
use crate::error::quoted;
use crate::jobfile::values::folded;

#[derive(Clone, Debug, Default)]
pub struct Mapping(Vec<Choice>);

#[derive(Clone, Debug)]
pub struct Choice {
    pub field: Field,
    /// Several are joined. None means that the field has no column.
    pub headers: Vec<String>,
    /// Otherwise it holds only for files that have these columns.
    pub is_binding: bool,
}

impl Choice {
    pub fn new(field: &str, header: &str, is_binding: bool) -> Result<Self, String> {
        let mut fields = [Form::Short, Form::Routing].into_iter().flat_map(Form::fields).copied();
        let found = fields.find(|it| bare(it.name()) == bare(field) || it.is_called(field));
        let field = found.ok_or_else(|| {
            format!("{} is not a field; these are: {}", quoted(field), Field::NAMES.join(", "))
        })?;
        let headers = Some(header.trim()).filter(|it| !it.is_empty()).map(String::from);
        Ok(Self { field, headers: headers.into_iter().collect(), is_binding })
    }

    /// For each header, the columns that have it. `None` if one is missing.
    pub fn columns(&self, names: &[String]) -> Option<Vec<Vec<usize>>> {
        let named = |header: &str| {
            let alike = |plain: fn(&str) -> String| {
                let wanted = plain(header.trim());
                let found = (0..names.len())
                    .filter(|&it| !wanted.is_empty() && plain(&names[it]) == wanted);
                Some(found.collect::<Vec<_>>()).filter(|found| !found.is_empty())
            };
            alike(folded).or_else(|| alike(bare))
        };
        let parts = |header: &String| match named(header) {
            Some(whole) => Some(vec![whole]),
            None => header.split(['+', ',']).map(named).collect(),
        };
        Some(self.headers.iter().map(parts).collect::<Option<Vec<_>>>()?.concat())
    }

    pub fn text(&self) -> String {
        quoted(&self.headers.join("+"))
    }
}

impl Mapping {
    /// Choices for the same field are joined.
    pub fn of(choices: impl IntoIterator<Item = Choice>) -> Self {
        let mut all = Vec::<Choice>::new();
        for choice in choices {
            match all.iter_mut().find(|known| known.field == choice.field) {
                Some(known) => known.headers.extend(choice.headers),
                None => all.push(choice),
            }
        }
        Self(all)
    }

    /// With the other's choices for the fields that this has none for.
    pub fn or(mut self, other: Self) -> Self {
        let others: Vec<_> =
            other.0.into_iter().filter(|it| self.get(it.field).is_none()).collect();
        self.0.extend(others);
        self
    }

    pub fn get(&self, field: Field) -> Option<&Choice> {
        self.0.iter().find(|choice| choice.field == field)
    }

    pub fn choices(&self) -> &[Choice] {
        &self.0
    }
}
