//! Sealing the rows of a database from before there were seals.

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, SqliteConnection};

use crate::store::record::Table;
use crate::store::session::Session;
use crate::store::value::{Value, json, values};
use crate::store::{log, rows, sqlite};

const ROWS_PER_UPDATE: usize = 10_000;

pub async fn seal_all(connection: &mut SqliteConnection) -> sqlx::Result<()> {
    for table in rows::tables() {
        seal_table(table, connection).await?;
    }
    // A log id that cannot be read stays unsealed, and is replaced when the database is opened.
    let log_id = sqlx::query_scalar::<_, String>("SELECT log_id FROM meta");
    if let Ok(log_id) = log_id.fetch_one(&mut *connection).await {
        connection.apply(log::set_id(&log_id)).await?;
    }
    Ok(())
}

async fn seal_table(table: &Table, connection: &mut SqliteConnection) -> sqlx::Result<()> {
    let mut rows =
        sqlite::rows(&mut *connection, table.select(), values![]).try_chunks(ROWS_PER_UPDATE);
    let mut chunks = Vec::new();
    while let Some(rows) = rows.try_next().await.map_err(|error| error.1)? {
        let sealed = |row: &Vec<Value>| (table.seal_of(row), row[..table.key_length].to_vec());
        chunks.push(json(&rows.iter().map(sealed).collect::<Vec<_>>()));
    }
    drop(rows);
    let (name, key) = (table.name, &table.columns[..table.key_length]);
    let is_same = |(index, column)| format!("{name}.{column} = sealed.value ->> '$[1][{index}]'");
    let filter = key.iter().enumerate().map(is_same).collect::<Vec<_>>().join(" AND ");
    for chunk in chunks {
        let update = format!(
            "UPDATE {name} SET seal = sealed.value ->> 0 FROM json_each(?) AS sealed WHERE {filter}"
        );
        sqlx::query(AssertSqlSafe(update)).bind(chunk).execute(&mut *connection).await?;
    }
    Ok(())
}
