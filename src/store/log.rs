//! The id that names a database's history.

use futures_util::TryStreamExt;

use super::record::{self, Record};
use super::rows::PositionRow;
use super::seal;
use super::session::{Session, Statement};
use super::value::{FromValue, Value, values};
use crate::access::random_hex;
use crate::cell::Time;

pub const SELECT_META: &str = "SELECT id, log_id, seal FROM meta";
pub const INSERT_META: &str = "INSERT INTO meta (id, log_id, seal) VALUES (?, ?, ?)";

/// The seal of the one row of `meta`. Its count of probes decides nothing, and is left out.
fn seal_of(id_and_log_id: &[Value]) -> i64 {
    seal::of(id_and_log_id.iter().zip(["id", "log_id"].map(seal::weight)))
}

/// `None` if it is damaged.
pub async fn id(session: &mut impl Session) -> sqlx::Result<Option<String>> {
    let row = session.rows(SELECT_META.into(), values![]).try_next().await?;
    let whole = row.filter(|row| row[2] == Value::Integer(seal_of(row)));
    Ok(whole.and_then(|row| String::from_value(row[1].clone())))
}

pub fn set_id(log_id: &str) -> Vec<Statement> {
    let mut row = values![1_i64, log_id];
    row.push(Value::Integer(seal_of(&row)));
    vec![Statement::Sql("DELETE FROM meta", values![]), Statement::Sql(INSERT_META, row)]
}

/// A new id for the history, and the statements that store it. They pause every cell if `pause_at` is given.
pub async fn replacement(
    session: &mut impl Session,
    pause_at: Option<Time>,
) -> anyhow::Result<(String, Vec<Statement>)> {
    let new = random_hex(16)?;
    let mut statements = set_id(&new);
    if let Some(time) = pause_at {
        let positions: Vec<_> =
            session.rows(PositionRow::table().select(), values![]).try_collect().await?;
        statements.extend(positions.into_iter().filter_map(|row| paused(row, time)));
    }
    Ok((new, statements))
}

pub fn warn_of_replacement(cause: &str) {
    tracing::error!(
        "the database's {cause}, so it has a new log id and every cell is paused; \
         compare each with the shop floor before resuming it"
    );
}

/// A damaged row is left as it is: a new seal would hide the damage, and its cell sends nothing.
fn paused(row: Vec<Value>, time: Time) -> Option<Statement> {
    let mut values = PositionRow::table().is_whole(&row).then_some(row)?.into_iter();
    let cell = String::from_value(values.next()?)?;
    let mut position = PositionRow::from_values(values)?;
    position.paused_since.get_or_insert(time);
    Some(record::update(&cell, &position))
}
