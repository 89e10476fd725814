//! Which column is which.

/// A title and notes may stand above the header, but not this many rows of them.
pub const SEARCHED_ROWS: usize = 100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Field {
    Id,
    FirstMachine,
    Operations,
    Due,
}

impl Field {
    pub const ALL: [Self; 4] = [Self::Id, Self::FirstMachine, Self::Operations, Self::Due];

    pub fn name(self) -> &'static str {
        ["id", "first_machine", "operations", "due"][self as usize]
    }

    /// Its own name first, which wins over the others.
    fn spellings(self) -> &'static [&'static str] {
        match self {
            Self::Id => &["id", "jobid"],
            Self::FirstMachine => &["firstmachine"],
            Self::Operations => &["operations", "operationcount"],
            Self::Due => &["due", "duedate", "duetime", "dueslots"],
        }
    }
}

pub struct Header {
    /// For each field, the columns that claim it. More than one is a mistake in the file.
    pub columns: [Vec<usize>; 4],
    /// Each column's name as an attribute.
    pub names: Vec<String>,
}

impl Header {
    pub const COMPLETE: usize = Field::ALL.len();

    pub fn of(cells: &[&str]) -> Self {
        let bare = |cell: &&str| {
            cell.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
        };
        let bare: Vec<_> = cells.iter().map(bare).collect();
        let claims = |spellings: &[&str]| -> Vec<_> {
            (0..bare.len()).filter(|&column| spellings.contains(&bare[column].as_str())).collect()
        };
        let columns = Field::ALL.map(|field| {
            let exact = claims(&field.spellings()[..1]);
            if exact.is_empty() { claims(field.spellings()) } else { exact }
        });
        let name = |(column, cell): (usize, &&str)| match super::table::trimmed(cell) {
            "" => format!("column {}", column + 1),
            name => name.strip_prefix("attributes.").unwrap_or(name).into(),
        };
        Self { columns, names: cells.iter().enumerate().map(name).collect() }
    }

    pub fn found(&self) -> usize {
        self.columns.iter().filter(|columns| !columns.is_empty()).count()
    }

    pub fn column(&self, field: Field) -> Option<usize> {
        self.columns[field as usize].first().copied()
    }

    pub fn is_attribute(&self, column: usize) -> bool {
        !self.columns.iter().any(|columns| columns.contains(&column))
    }

    /// The first field that two columns claim.
    pub fn contested(&self) -> Option<Field> {
        Field::ALL.into_iter().find(|&field| self.columns[field as usize].len() > 1)
    }

    pub fn missing(&self) -> Vec<&'static str> {
        Field::ALL
            .into_iter()
            .filter(|&field| self.column(field).is_none())
            .map(Field::name)
            .collect()
    }
}
