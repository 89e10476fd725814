//! The id that names a database's history.

use sqlx::{Row, SqliteConnection};

use super::seal::{self, Value};
use super::{Script, open};
use crate::cell::Time;

/// `None` if it is damaged.
pub async fn id(connection: &mut SqliteConnection) -> sqlx::Result<Option<String>> {
    let row = sqlx::query("SELECT * FROM meta").fetch_optional(connection).await?;
    row.filter(seal::is_whole).map(|row| row.try_get("log_id")).transpose()
}

/// Gives the history a new id, pauses every cell if `pause_at` is given, and empties the WAL.
pub async fn replace(
    connection: &mut SqliteConnection,
    pause_at: Option<Time>,
) -> anyhow::Result<String> {
    let new: String =
        sqlx::query_scalar("SELECT lower(hex(randomblob(16)))").fetch_one(&mut *connection).await?;
    let mut script = Script::default();
    script.add("BEGIN IMMEDIATE").add("DELETE FROM meta");
    script
        .add("INSERT INTO meta (id, log_id, seal) VALUES (?, ?, ?)")
        .column("id", 1_i64)
        .column("log_id", &new)
        .seal();
    if let Some(Time(time)) = pause_at {
        script
            .add("UPDATE positions SET paused_since = ?, seal = (seal + ?) % 2147483647 WHERE paused_since IS NULL")
            .bind(time)
            .bind(time.term("paused_since"));
    }
    script.add("COMMIT");
    script.run(connection).await?;
    open::checkpoint(connection).await?;
    Ok(new)
}
