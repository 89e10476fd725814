//! Every row from one back end into the other, as it is and with its seal.

use futures_util::TryStreamExt;

use super::session::{Session, Statement};
use super::transaction::INSERT_BLOB;
use super::value::Value;
use super::{log, rows};

const ROWS_AT_ONCE: usize = 1000;

/// Both must be of the latest format, and in a transaction. Whatever `destination` held is removed.
pub async fn replace_all(
    source: &mut impl Session,
    destination: &mut impl Session,
) -> sqlx::Result<()> {
    for name in rows::tables().map(|table| table.name).into_iter().chain(["blobs", "meta"]) {
        destination.rows(format!("DELETE FROM {name}"), Vec::new()).try_next().await?;
    }
    for table in rows::tables() {
        copy(source, table.select(), ROWS_AT_ONCE, destination, |row| {
            Statement::Insert(table, row)
        })
        .await?;
    }
    let blobs = "SELECT id, checksum, data FROM blobs".into();
    copy(source, blobs, 1, destination, |row| Statement::Sql(INSERT_BLOB, row)).await?;
    copy(source, log::SELECT_META.into(), 1, destination, |row| {
        Statement::Sql(log::INSERT_META, row)
    })
    .await
}

async fn copy(
    source: &mut impl Session,
    query: String,
    rows_at_once: usize,
    destination: &mut impl Session,
    insert: impl Fn(Vec<Value>) -> Statement,
) -> sqlx::Result<()> {
    let mut chunks = source.rows(query, Vec::new()).try_chunks(rows_at_once);
    while let Some(rows) = chunks.try_next().await.map_err(|error| error.1)? {
        destination.apply(rows.into_iter().map(&insert).collect()).await?;
    }
    Ok(())
}
