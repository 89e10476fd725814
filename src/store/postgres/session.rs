//! Values into PostgreSQL and out of it.

use foldhash::HashSet;
use futures_util::{StreamExt, TryStreamExt};
use serde::Serialize;
use serde::ser::Serializer;
use sqlx::encode::IsNull;
use sqlx::error::BoxDynError;
use sqlx::postgres::types::Oid;
use sqlx::postgres::{PgArgumentBuffer, PgArguments, PgRow, PgTypeInfo};
use sqlx::query::Query;
use sqlx::{AssertSqlSafe, Encode, PgConnection, Postgres, Row, Type, TypeInfo, ValueRef};

use super::dialect::translated;
use crate::store::record::Table;
use crate::store::session::{Rows, Session, Statement};
use crate::store::value::{Value, json};

/// PostgreSQL's text cannot hold a NUL, so that is stored as this and a `0`, and this as itself and a `1`.
const ESCAPE: char = '\u{1}';

fn escaped(text: String) -> String {
    match text.contains(['\0', ESCAPE]) {
        true => text.replace(ESCAPE, "\u{1}1").replace('\0', "\u{1}0"),
        false => text,
    }
}

fn unescaped(text: String) -> String {
    match text.contains(ESCAPE) {
        true => text.replace("\u{1}0", "\0").replace("\u{1}1", "\u{1}"),
        false => text,
    }
}

/// A statement keeps the types that it was first run with, so a null leaves its own to the server.
struct Null;

impl Type<Postgres> for Null {
    fn type_info() -> PgTypeInfo {
        PgTypeInfo::with_oid(Oid(0))
    }
}

impl Encode<'_, Postgres> for Null {
    fn encode_by_ref(&self, _: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
        Ok(IsNull::Yes)
    }
}

fn query(sql: &str, values: Vec<Value>) -> Query<'static, Postgres, PgArguments> {
    values.into_iter().fold(sqlx::query(AssertSqlSafe(translated(sql))), |query, value| match value
    {
        Value::Null => query.bind(Null),
        Value::Integer(number) => query.bind(number),
        Value::Text(text) => query.bind(escaped(text)),
        Value::Bytes(bytes) => query.bind(bytes),
    })
}

fn values_of(row: PgRow) -> sqlx::Result<Vec<Value>> {
    let value = |index: usize| {
        let raw = row.try_get_raw(index)?;
        Ok(match raw.type_info().name() {
            _ if raw.is_null() => Value::Null,
            "INT8" => Value::Integer(row.try_get(index)?),
            "BYTEA" => Value::Bytes(row.try_get(index)?),
            _ => Value::Text(unescaped(row.try_get(index)?)),
        })
    };
    (0..row.len()).map(value).collect()
}

/// The SQL that adds rows to one table. They come as a JSON list of objects, however many there are.
pub struct Insertions {
    insert: String,
    put: String,
}

impl Insertions {
    pub fn new(table: &str, columns: &[&str], key_length: usize) -> Self {
        let insert = format!(
            "INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, ?::json)"
        );
        let (key, rest) = columns.split_at(key_length);
        let changes: String =
            rest.iter().map(|column| format!("{column} = excluded.{column}, ")).collect();
        let put = format!(
            "{insert} ON CONFLICT ({}) DO UPDATE SET {changes}seal = excluded.seal",
            key.join(", ")
        );
        Self { insert, put }
    }
}

struct Object<'a>(&'a Table, &'a [Value]);

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = |value: &Value| match value.clone() {
            Value::Text(text) => Value::Text(escaped(text)),
            other => other,
        };
        serializer
            .collect_map(self.0.columns.iter().chain(&["seal"]).zip(self.1.iter().map(stored)))
    }
}

fn objects(table: &Table, rows: &[Vec<Value>]) -> Vec<Value> {
    vec![Value::Text(json(&Vec::from_iter(rows.iter().map(|row| Object(table, row)))))]
}

/// One statement may not replace a row twice.
fn keep_last_of_each_key(table: &Table, rows: &mut Vec<Vec<Value>>) {
    let mut keys = HashSet::default();
    rows.reverse();
    rows.retain(|row| keys.insert(json(&&row[..table.key_length])));
}

impl Session for PgConnection {
    fn rows(&mut self, sql: String, values: Vec<Value>) -> Rows<'_> {
        query(&sql, values).fetch(self).and_then(|row| std::future::ready(values_of(row))).boxed()
    }

    /// Each statement is a trip to the server, so neighbours that add to one table go as one.
    async fn apply(&mut self, statements: Vec<Statement>) -> sqlx::Result<u64> {
        let (mut statements, mut changed) = (statements.into_iter().peekable(), 0);
        while let Some(statement) = statements.next() {
            let (sql, values) = match statement {
                Statement::Sql(sql, values) => (sql, values),
                Statement::Insert(table, row) => {
                    let mut rows = vec![row];
                    let is_alike = |next: &Statement| matches!(next, Statement::Insert(it, _) if it.name == table.name);
                    while let Some(Statement::Insert(_, row)) = statements.next_if(is_alike) {
                        rows.push(row);
                    }
                    (table.postgres.insert.as_str(), objects(table, &rows))
                }
                Statement::Put(table, mut rows) => {
                    let is_alike = |next: &Statement| matches!(next, Statement::Put(it, _) if it.name == table.name);
                    while let Some(Statement::Put(_, more)) = statements.next_if(is_alike) {
                        rows.extend(more);
                    }
                    keep_last_of_each_key(table, &mut rows);
                    (table.postgres.put.as_str(), objects(table, &rows))
                }
            };
            changed = query(sql, values).execute(&mut *self).await?.rows_affected();
        }
        Ok(changed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_comes_back_as_it_was() {
        for text in ["plain", "a\0b", "\u{1}0", "\u{1}1\0", "\u{1}\u{1}\u{0}0\u{1}"] {
            let stored = escaped(text.into());
            assert!(!stored.contains('\0'));
            assert_eq!(unescaped(stored), text);
        }
    }
}
