//! Values into SQLite and out of it.

use futures_util::{Stream, StreamExt, TryStreamExt};
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{Arguments, AssertSqlSafe, Executor, Row, Sqlite, SqliteConnection, TypeInfo, ValueRef};

use crate::store::session::{Rows, Session, Statement};
use crate::store::value::{Value, json};

/// Few enough that the texts recur, and stay prepared.
const STATEMENTS_PER_CALL: usize = 10;

fn arguments(values: impl IntoIterator<Item = Value>) -> SqliteArguments {
    let mut arguments = SqliteArguments::default();
    for value in values {
        let added = match value {
            Value::Null => arguments.add(None::<i64>),
            Value::Integer(number) => arguments.add(number),
            Value::Text(text) => arguments.add(text),
            Value::Bytes(bytes) => arguments.add(bytes),
        };
        added.expect("sqlx encodes these types without fail");
    }
    arguments
}

/// Each value as it is stored, whatever damage has done to its type or its encoding.
fn values_of(row: SqliteRow) -> sqlx::Result<Vec<Value>> {
    let value = |index: usize| {
        let raw = row.try_get_raw(index)?;
        Ok(match raw.type_info().name() {
            _ if raw.is_null() => Value::Null,
            "INTEGER" => Value::Integer(row.try_get_unchecked(index)?),
            "BLOB" => Value::Bytes(row.try_get_unchecked(index)?),
            _ => String::from_utf8(row.try_get_unchecked(index)?)
                .map_or_else(|invalid| Value::Bytes(invalid.into_bytes()), Value::Text),
        })
    };
    (0..row.len()).map(value).collect()
}

/// The rows of a query, one at a time.
pub fn rows<'a>(
    executor: impl Executor<'a, Database = Sqlite> + 'a,
    sql: String,
    values: Vec<Value>,
) -> impl Stream<Item = sqlx::Result<Vec<Value>>> + Unpin + 'a {
    let rows = sqlx::query_with(AssertSqlSafe(sql), arguments(values)).fetch(executor);
    rows.and_then(|row| std::future::ready(values_of(row)))
}

/// The SQL that adds rows to one table.
pub struct Insertions {
    insert: String,
    put: String,
    put_all: String,
}

impl Insertions {
    pub fn new(table: &str, columns: &[&str]) -> Self {
        let list = |item: &dyn Fn(usize) -> String| {
            (0..=columns.len()).map(item).collect::<Vec<_>>().join(", ")
        };
        let into = format!("INTO {table} ({}, seal)", columns.join(", "));
        let (one_row, elements) =
            (list(&|_| "?".into()), list(&|index| format!("value ->> {index}")));
        Self {
            insert: format!("INSERT {into} VALUES ({one_row})"),
            put: format!("REPLACE {into} VALUES ({one_row})"),
            put_all: format!("REPLACE {into} SELECT {elements} FROM json_each(?)"),
        }
    }
}

fn spelt_out(statement: Statement) -> (&'static str, Vec<Value>) {
    match statement {
        Statement::Sql(sql, values) => (sql, values),
        Statement::Insert(table, row) => (&table.sqlite.insert, row),
        Statement::Put(table, mut rows) if rows.len() == 1 => (&table.sqlite.put, rows.remove(0)),
        Statement::Put(table, rows) => (&table.sqlite.put_all, vec![Value::Text(json(&rows))]),
    }
}

impl Session for SqliteConnection {
    fn rows(&mut self, sql: String, values: Vec<Value>) -> Rows<'_> {
        rows(self, sql, values).boxed()
    }

    /// They go in groups, since waking SQLite's thread costs more than a small statement does. Across
    /// statements sqlx misbinds numbered parameters, which is why a [`Statement`] has none.
    async fn apply(&mut self, statements: Vec<Statement>) -> sqlx::Result<u64> {
        let (mut statements, mut changed) = (statements.into_iter(), 0);
        while statements.len() > 0 {
            let group = statements.by_ref().take(STATEMENTS_PER_CALL).map(spelt_out);
            let (texts, values): (Vec<_>, Vec<_>) = group.unzip();
            let arguments = arguments(values.into_iter().flatten());
            let mut results =
                self.execute_many(sqlx::query_with(AssertSqlSafe(texts.join(";")), arguments));
            // A sum would be wrong: after `BEGIN`, SQLite repeats the count of the change before.
            while let Some(result) = results.try_next().await? {
                changed = result.rows_affected();
            }
        }
        Ok(changed)
    }
}
