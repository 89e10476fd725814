//! The checksum of a row. This is part of the database format.
//!
//! A seal is the sum, modulo the prime 2³¹ − 1, of a term for each column that is not null. So an
//! update of some columns adds to it without reading the others, and never hides their damage.

use futures_util::TryStreamExt;
use sqlx::sqlite::SqliteRow;
use sqlx::{AssertSqlSafe, Column, Row, SqliteConnection, TypeInfo, ValueRef};

use super::json;

const MODULUS: i64 = (1 << 31) - 1;
/// Keeps a null apart from the small numbers.
const OFFSET: i64 = 0x5eed_5eed;
const ROWS_PER_UPDATE: usize = 10_000;

/// A joined blob, which has its own checksum, and what decides nothing.
const UNSEALED: [&str; 5] = ["seal", "checksum", "data", "probes", "place"];

pub struct Table {
    pub name: &'static str,
    /// The first is the id of the cell.
    pub keys: &'static [&'static str],
}

const META: Table = Table { name: "meta", keys: &["id"] };
pub const CELL_TABLES: [Table; 12] = [
    Table { name: "cells", keys: &["id"] },
    Table { name: "positions", keys: &["cell"] },
    Table { name: "batches", keys: &["cell", "number"] },
    Table { name: "editions", keys: &["cell", "batch", "revision"] },
    Table { name: "merges", keys: &["cell", "id"] },
    Table { name: "listed_finished_jobs", keys: &["cell", "job_id"] },
    Table { name: "revisions", keys: &["cell", "number"] },
    Table { name: "departed_jobs", keys: &["cell", "batch", "first_index"] },
    Table { name: "past_downtime", keys: &["cell", "ends_at", "machine", "starts_at"] },
    Table { name: "reports", keys: &["cell", "machine", "sequence"] },
    Table { name: "releases", keys: &["cell", "machine", "sequence"] },
    Table { name: "job_index", keys: &["cell", "job_id", "batch"] },
];

pub trait Value {
    fn term(&self, column: &str) -> i64;
}

impl Value for i64 {
    fn term(&self, column: &str) -> i64 {
        (self.rem_euclid(MODULUS) + OFFSET) * weight(column) % MODULUS
    }
}

impl Value for [u8] {
    fn term(&self, column: &str) -> i64 {
        i64::from(crc32fast::hash(self)).term(column)
    }
}

impl Value for str {
    fn term(&self, column: &str) -> i64 {
        self.as_bytes().term(column)
    }
}

impl Value for String {
    fn term(&self, column: &str) -> i64 {
        self.as_bytes().term(column)
    }
}

impl<T: Value> Value for Option<T> {
    fn term(&self, column: &str) -> i64 {
        self.as_ref().map_or(0, |value| value.term(column))
    }
}

impl<T: Value + ?Sized> Value for &T {
    fn term(&self, column: &str) -> i64 {
        T::term(self, column)
    }
}

macro_rules! as_number {
    ($($narrow:ty),*) => {$(
        impl Value for $narrow {
            fn term(&self, column: &str) -> i64 {
                i64::from(*self).term(column)
            }
        }
    )*};
}
as_number!(bool, u16, u32);

/// What a number's term grows by when the number does by one.
pub fn weight(column: &str) -> i64 {
    i64::from(crc32fast::hash(column.as_bytes())) % (MODULUS - 1) + 1
}

pub fn of_terms(terms: impl IntoIterator<Item = i64>) -> i64 {
    terms.into_iter().sum::<i64>().rem_euclid(MODULUS)
}

/// A value as it is stored, whatever damage has done to its type or its encoding.
enum Raw<'a> {
    Null,
    Number(i64),
    Bytes(&'a [u8]),
}

fn raw(row: &SqliteRow, index: usize) -> Raw<'_> {
    let read = |value: sqlx::sqlite::SqliteValueRef| match value.type_info().name() {
        _ if value.is_null() => None,
        "INTEGER" => row.try_get_unchecked(index).ok().map(Raw::Number),
        _ => row.try_get_unchecked(index).ok().map(Raw::Bytes),
    };
    row.try_get_raw(index).ok().and_then(read).unwrap_or(Raw::Null)
}

fn term_at(row: &SqliteRow, column: &impl Column) -> i64 {
    match raw(row, column.ordinal()) {
        Raw::Null => 0,
        Raw::Number(number) => number.term(column.name()),
        Raw::Bytes(bytes) => bytes.term(column.name()),
    }
}

fn of_row(row: &SqliteRow) -> i64 {
    let sealed = row.columns().iter().filter(|column| !UNSEALED.contains(&column.name()));
    of_terms(sealed.map(|column| term_at(row, column)))
}

/// The row must have all the columns of its table, and no others but unsealed ones.
pub fn is_whole(row: &SqliteRow) -> bool {
    row.try_get::<i64, _>("seal").ok() == Some(of_row(row))
}

/// Which of the texts makes a damaged row whole, in place of the column's value.
pub fn mending<'a>(row: &SqliteRow, column: &str, texts: &'a [String]) -> Option<&'a String> {
    let others = of_row(row) - term_at(row, row.try_column(column).ok()?);
    let seal = row.try_get::<i64, _>("seal").ok()?;
    texts.iter().find(|text| of_terms([others, text.term(column)]) == seal)
}

impl Table {
    pub fn key_of(&self, row: &SqliteRow) -> Vec<serde_json::Value> {
        let value = |key: &&str| match row.try_column(*key).map(|it| raw(row, it.ordinal())) {
            Ok(Raw::Number(number)) => number.into(),
            Ok(Raw::Bytes(bytes)) => String::from_utf8_lossy(bytes).into(),
            Ok(Raw::Null) | Err(_) => serde_json::Value::Null,
        };
        self.keys.iter().map(value).collect()
    }

    async fn seal_rows(&self, connection: &mut SqliteConnection) -> sqlx::Result<()> {
        let (name, mut chunks) = (self.name, Vec::new());
        let rows = sqlx::query(AssertSqlSafe(format!("SELECT * FROM {name}")));
        let mut rows = rows.fetch(&mut *connection).try_chunks(ROWS_PER_UPDATE);
        while let Some(rows) = rows.try_next().await.map_err(|error| error.1)? {
            let seals: Vec<_> = rows.iter().map(|row| (of_row(row), self.key_of(row))).collect();
            chunks.push(json(&seals));
        }
        drop(rows);
        let is_same = |(index, key)| format!("{name}.{key} = sealed.value ->> '$[1][{index}]'");
        let filter = self.keys.iter().enumerate().map(is_same).collect::<Vec<_>>().join(" AND ");
        for chunk in chunks {
            let update = format!(
                "UPDATE {name} SET seal = sealed.value ->> 0 FROM json_each(?) AS sealed WHERE {filter}"
            );
            sqlx::query(AssertSqlSafe(update)).bind(chunk).execute(&mut *connection).await?;
        }
        Ok(())
    }
}

/// For a database from before there were seals.
pub async fn seal_all(connection: &mut SqliteConnection) -> sqlx::Result<()> {
    for table in CELL_TABLES.iter().chain([&META]) {
        table.seal_rows(connection).await?;
    }
    Ok(())
}
