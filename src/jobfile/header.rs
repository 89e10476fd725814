//! Which column is which, and so which form a file has.

use super::values::length::Unit;
use super::values::trimmed;

/// A title and notes may stand above the header, but not this many rows of them.
pub const SEARCHED_ROWS: usize = 100;
pub const FIELDS: usize = 10;
const LIKE_STEP: [&str; 7] =
    ["op", "opno", "operation", "operationno", "operationnumber", "seq", "sequence"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// A row for each job, which alternates between two machines.
    Short,
    /// A row for each step, or for each of its alternatives.
    Routing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Id,
    FirstMachine,
    Operations,
    Due,
    Step,
    Machine,
    Duration,
    Release,
    Family,
    Wait,
}

impl Form {
    /// Any other column is an attribute.
    pub fn fields(self) -> &'static [Field] {
        use Field::*;
        match self {
            Self::Short => &[Id, FirstMachine, Operations, Due],
            Self::Routing => &[Id, Machine, Duration, Due, Step, Release, Family, Wait],
        }
    }

    fn required(self) -> &'static [Field] {
        &self.fields()[..if self == Self::Short { 4 } else { 3 }]
    }
}

impl Field {
    pub fn name(self) -> &'static str {
        [
            "id",
            "first_machine",
            "operations",
            "due",
            "step",
            "machine",
            "duration",
            "release",
            "family",
            "wait",
        ][self as usize]
    }

    /// Its own name first, which wins over the others.
    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::Id => &["id", "jobid"],
            Self::FirstMachine => &["firstmachine"],
            Self::Operations => &["operations", "operationcount"],
            Self::Due => &["due", "duedate", "duetime", "dueslots"],
            Self::Step => &["step"],
            Self::Machine => &["machine"],
            Self::Duration => &["duration"],
            Self::Release => &["release", "releasedate", "releasetime", "releaseslots"],
            Self::Family => &["family"],
            Self::Wait => &["wait"],
        }
    }

    /// The unit in a header such as "Duration (min)" or "wait_in_hours".
    fn unit_in(self, bare: &str) -> Option<Unit> {
        let unit = bare
            .strip_prefix(self.name())
            .filter(|_| matches!(self, Self::Duration | Self::Wait))?;
        Unit::named(unit.strip_prefix("in").unwrap_or(unit))
    }
}

pub struct Header {
    pub form: Form,
    /// For each field, the columns that claim it. More than one is a mistake in the file.
    pub columns: [Vec<usize>; FIELDS],
    /// Each column's name as an attribute.
    pub names: Vec<String>,
}

impl Header {
    /// The least [`Header::score`] of a header that has all it needs.
    pub const COMPLETE: usize = 4;

    pub fn of(cells: &[&str]) -> Self {
        let bare: Vec<_> = cells.iter().map(|cell| bare(cell)).collect();
        let claims = |field: Field, spellings: &[&str]| -> Vec<_> {
            let claims =
                |name: &String| spellings.contains(&name.as_str()) || field.unit_in(name).is_some();
            (0..bare.len()).filter(|&column| claims(&bare[column])).collect()
        };
        let columns_of = |field: Field| {
            let exact = claims(field, &field.spellings()[..1]);
            if exact.is_empty() { claims(field, field.spellings()) } else { exact }
        };
        let has = |fields: [Field; 2]| {
            fields.into_iter().filter(|&field| !columns_of(field).is_empty()).count()
        };
        let short = has([Field::FirstMachine, Field::Operations]);
        let form = if short < 2 && has([Field::Machine, Field::Duration]) > short {
            Form::Routing
        } else {
            Form::Short
        };
        let mut columns = <[Vec<usize>; FIELDS]>::default();
        form.fields().iter().for_each(|&field| columns[field as usize] = columns_of(field));
        let name = |(column, cell): (usize, &&str)| match trimmed(cell) {
            "" => format!("column {}", column + 1),
            name => name.strip_prefix("attributes.").unwrap_or(name).into(),
        };
        Self { form, columns, names: cells.iter().enumerate().map(name).collect() }
    }

    /// How much like a header the row is. A workbook with both forms is read for the short one.
    pub fn score(&self) -> usize {
        match self.missing().len() {
            0 => Self::COMPLETE + usize::from(self.form == Form::Short),
            missing => self.form.required().len() - missing,
        }
    }

    pub fn column(&self, field: Field) -> Option<usize> {
        self.columns[field as usize].first().copied()
    }

    pub fn unit(&self, field: Field) -> Option<Unit> {
        field.unit_in(&bare(&self.names[self.column(field)?]))
    }

    pub fn is_attribute(&self, column: usize) -> bool {
        !self.columns.iter().any(|columns| columns.contains(&column))
    }

    /// The first field that two columns claim.
    pub fn contested(&self) -> Option<Field> {
        self.form.fields().iter().copied().find(|&field| self.columns[field as usize].len() > 1)
    }

    pub fn missing(&self) -> Vec<&'static str> {
        let missing = self.form.required().iter().filter(|&&field| self.column(field).is_none());
        missing.map(|field| field.name()).collect()
    }

    /// The attributes of a routing file that look meant as more, each with what to do if so.
    pub fn near_misses(&self) -> Vec<(&str, &'static str)> {
        let lacks = |field: Field| self.column(field).is_none();
        let advice = |name: &str| match name {
            _ if name.starts_with("due") && lacks(Field::Due) => Some("to use it, call it due"),
            _ if name.starts_with("release") && lacks(Field::Release) => {
                Some("to use it, call it release")
            }
            _ if name.starts_with("wait") && lacks(Field::Wait) => {
                Some("to use it, call it wait, with any unit as in \"wait (min)\"")
            }
            _ if (name.starts_with("step") || LIKE_STEP.contains(&name)) && lacks(Field::Step) => {
                Some("steps go in the file's order unless it is called step")
            }
            "unit" | "units" | "timeunit" | "durationunit"
                if self.unit(Field::Duration).is_none() =>
            {
                Some("a duration's unit goes beside its number, or as in \"duration (min)\"")
            }
            _ => None,
        };
        let names = self.names.iter().filter(|_| self.form == Form::Routing);
        names.filter_map(|name| Some((name.as_str(), advice(&bare(name))?))).collect()
    }
}

fn bare(cell: &str) -> String {
    cell.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
}
