//! The connections for reading, and the few reads that differ between the back ends.

use futures_util::{StreamExt, TryStreamExt};
use sqlx::SqlitePool;

use super::session::Rows;
use super::value::{FromValue, Value};
use super::{postgres, sqlite};

pub enum Readers {
    Sqlite(SqlitePool),
    Postgres(postgres::Pool),
}

impl Readers {
    pub fn rows(&self, sql: String, values: Vec<Value>) -> Rows<'_> {
        match self {
            Self::Sqlite(pool) => sqlite::rows(pool, sql, values).boxed(),
            Self::Postgres(pool) => pool.rows(sql, values),
        }
    }

    /// The rows of a query for these columns and the seal, if there is a quicker way than one by one.
    /// Handing each row over from SQLite's thread costs several times what reading it does, so there
    /// they come as one JSON text. Damage can leave a value that JSON cannot hold.
    pub async fn rows_at_once(
        &self,
        columns: &[&str],
        sql: &str,
        values: &[Value],
    ) -> Option<Vec<Vec<Value>>> {
        let Self::Sqlite(pool) = self else { return None };
        let sql = format!(
            "SELECT json_group_array(json_array({}, seal)) FROM ({sql})",
            columns.join(", ")
        );
        let mut rows: Vec<_> = sqlite::rows(pool, sql, values.into()).try_collect().await.ok()?;
        serde_json::from_str(&String::from_value(rows.pop()?.pop()?)?).ok()
    }

    /// The index of batches by id is what keeps a repeated batch from being made twice. PostgreSQL's
    /// indexes are left to its own checksums.
    pub async fn cells_with_unindexed_batches(&self) -> sqlx::Result<Vec<String>> {
        let Self::Sqlite(pool) = self else { return Ok(Vec::new()) };
        // The count makes SQLite read the outer rows from the table.
        let query = sqlx::query_scalar(
            "SELECT cell, max(job_count) FROM batches AS batch NOT INDEXED WHERE NOT EXISTS (
                 SELECT 1 FROM batches INDEXED BY batches_by_id
                 WHERE cell = batch.cell AND id = batch.id AND +number = batch.number) GROUP BY cell",
        );
        query.fetch_all(pool).await
    }

    pub async fn close(&self) {
        match self {
            Self::Sqlite(pool) => pool.close().await,
            Self::Postgres(pool) => pool.close().await,
        }
    }
}
