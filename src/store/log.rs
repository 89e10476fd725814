//! The id that names a database's history.

use futures_util::TryStreamExt;
use sqlx::{Connection, SqliteConnection};

use super::record::{self, Record, Statement};
use super::rows::PositionRow;
use super::value::{FromValue, Value, values};
use super::{open, seal, sqlite};
use crate::cell::Time;

/// The seal of the one row of `meta`. Its count of probes decides nothing, and is left out.
fn seal_of(id_and_log_id: &[Value]) -> i64 {
    seal::of(id_and_log_id.iter().zip(["id", "log_id"].map(seal::weight)))
}

/// `None` if it is damaged.
pub async fn id(connection: &mut SqliteConnection) -> sqlx::Result<Option<String>> {
    let sql = "SELECT id, log_id, seal FROM meta".into();
    let row = sqlite::rows(connection, sql, values![]).try_next().await?;
    let whole = row.filter(|row| row[2] == Value::Integer(seal_of(row)));
    Ok(whole.and_then(|row| String::from_value(row[1].clone())))
}

pub fn set_id(log_id: &str) -> Vec<Statement> {
    let mut row = values![1_i64, log_id];
    row.push(Value::Integer(seal_of(&row)));
    vec![
        Statement { sql: "DELETE FROM meta", values: values![] },
        Statement { sql: "INSERT INTO meta (id, log_id, seal) VALUES (?, ?, ?)", values: row },
    ]
}

/// Gives the history a new id, pauses every cell if `pause_at` is given, and empties the WAL.
pub async fn replace(
    connection: &mut SqliteConnection,
    pause_at: Option<Time>,
) -> anyhow::Result<String> {
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    let new: String = sqlx::query_scalar("SELECT lower(hex(randomblob(16)))")
        .fetch_one(&mut *transaction)
        .await?;
    let mut statements = set_id(&new);
    if let Some(time) = pause_at {
        let positions = sqlite::rows(&mut *transaction, PositionRow::table().select(), values![]);
        let positions: Vec<_> = positions.try_collect().await?;
        statements.extend(positions.into_iter().filter_map(|row| paused(row, time)));
    }
    sqlite::execute(&mut transaction, statements).await?;
    transaction.commit().await?;
    open::checkpoint(connection).await?;
    Ok(new)
}

/// A damaged row is left as it is: a new seal would hide the damage, and its cell sends nothing.
fn paused(row: Vec<Value>, time: Time) -> Option<Statement> {
    let mut values = PositionRow::table().is_whole(&row).then_some(row)?.into_iter();
    let cell = String::from_value(values.next()?)?;
    let mut position = PositionRow::from_values(values)?;
    position.paused_since.get_or_insert(time);
    Some(record::update(&cell, &position))
}
