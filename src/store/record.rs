//! Typed rows. A record is always written and read whole, under a seal that is worked out here.

use std::sync::LazyLock;

use super::session::Statement;
use super::value::{ToValue, Value, json};
use super::{postgres, seal, sqlite};

/// A table whose rows each belong to a cell.
pub struct Table {
    pub name: &'static str,
    /// The first names the cell. The seal is not among them.
    pub columns: Vec<&'static str>,
    /// So many columns at the front are the key.
    pub key_length: usize,
    weights: Vec<i64>,
    update: String,
    pub sqlite: sqlite::Insertions,
    pub postgres: postgres::Insertions,
}

/// A row without its cell and its seal.
pub trait Record: Sized + Send + 'static {
    fn table() -> &'static Table;

    fn values(&self) -> Vec<Value>;

    fn from_values(values: impl Iterator<Item = Value>) -> Option<Self>;
}

/// Declares a struct whose fields are a table's columns, with the key's first.
macro_rules! record {
    (
        $(#[$doc:meta])*
        $name:ident in $table:literal, keyed by ($cell:ident $(, $key:ident)*) {
            $($(#[$field_doc:meta])* $field:ident: $type:ty,)+
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: $type,)+
        }

        impl $crate::store::record::Record for $name {
            fn table() -> &'static $crate::store::record::Table {
                static TABLE: $crate::store::record::LazyTable = std::sync::LazyLock::new(|| {
                    $crate::store::record::Table::new(
                        $table,
                        &[stringify!($cell) $(, stringify!($key))*],
                        vec![stringify!($cell) $(, stringify!($field))+],
                    )
                });
                &TABLE
            }

            fn values(&self) -> Vec<$crate::store::value::Value> {
                $crate::store::value::values![$(self.$field),+]
            }

            fn from_values(
                mut values: impl Iterator<Item = $crate::store::value::Value>,
            ) -> Option<Self> {
                Some(Self { $($field: $crate::store::value::FromValue::from_value(values.next()?)?,)+ })
            }
        }
    };
}
pub(super) use record;

pub type LazyTable = LazyLock<Table>;

/// These never change once a row is there. An update leaves them out, since SQLite rewrites the
/// index of every column that is set.
const INDEXED_COLUMNS: [&str; 3] = ["id", "created_at", "in_job_index"];

impl Table {
    pub fn new(name: &'static str, key: &[&str], columns: Vec<&'static str>) -> Self {
        assert!(columns.starts_with(key), "the key of {name} must come first");
        let changing = columns[key.len()..].iter().filter(|it| !INDEXED_COLUMNS.contains(it));
        let changes: String = changing.map(|column| format!("{column} = ?, ")).collect();
        Self {
            name,
            key_length: key.len(),
            weights: columns.iter().map(|column| seal::weight(column)).collect(),
            sqlite: sqlite::Insertions::new(name, &columns),
            postgres: postgres::Insertions::new(name, &columns, key.len()),
            update: format!(
                "UPDATE {name} SET {changes}seal = ? WHERE {} = ?",
                key.join(" = ? AND ")
            ),
            columns,
        }
    }

    /// The start of a query for whole rows.
    pub fn select(&self) -> String {
        format!("SELECT {}, seal FROM {}", self.columns.join(", "), self.name)
    }

    pub fn update_sql(&self) -> &str {
        &self.update
    }

    /// `row` starts with the table's columns.
    pub fn seal_of(&self, row: &[Value]) -> i64 {
        seal::of(row.iter().zip(self.weights.iter().copied()))
    }

    /// `row` is as [`Table::select`] gives it.
    pub fn is_whole(&self, row: &[Value]) -> bool {
        row.get(self.columns.len()) == Some(&Value::Integer(self.seal_of(row)))
    }

    /// "row [2] in revisions".
    pub fn name_row(&self, row: &[Value]) -> String {
        match &row[1..self.key_length] {
            [] => format!("the row in {}", self.name),
            key => format!("row {} in {}", json(&key), self.name),
        }
    }
}

fn sealed<R: Record>(cell: &str, record: &R) -> Vec<Value> {
    let mut row = record.values();
    row.insert(0, cell.to_value());
    row.push(Value::Integer(R::table().seal_of(&row)));
    row
}

pub fn insert<R: Record>(cell: &str, record: &R) -> Statement {
    Statement::Insert(R::table(), sealed(cell, record))
}

pub fn put<R: Record>(cell: &str, record: &R) -> Statement {
    Statement::Put(R::table(), vec![sealed(cell, record)])
}

pub fn put_all<R: Record>(cell: &str, records: impl Iterator<Item = R>) -> Option<Statement> {
    let rows: Vec<_> = records.map(|record| sealed(cell, &record)).collect();
    (!rows.is_empty()).then(|| Statement::Put(R::table(), rows))
}

/// Replaces the row with the same key.
pub fn update<R: Record>(cell: &str, record: &R) -> Statement {
    Statement::Sql(&R::table().update, update_values(cell, record))
}

/// The parameters of [`Table::update_sql`].
pub fn update_values<R: Record>(cell: &str, record: &R) -> Vec<Value> {
    let (table, mut key) = (R::table(), sealed(cell, record));
    let names = table.columns[table.key_length..].iter().chain(&["seal"]);
    let rest = names.zip(key.split_off(table.key_length));
    let changing = rest.filter(|(name, _)| !INDEXED_COLUMNS.contains(name)).map(|(_, value)| value);
    changing.chain(key).collect()
}
