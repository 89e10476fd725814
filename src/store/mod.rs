//! All SQL. One task writes, a transaction holds whole state changes, and nothing here decides.

mod backup;
mod batches;
mod cells;
mod check;
mod codec;
mod downtime;
mod log;
mod merges;
mod migrations;
mod open;
mod prune;
mod releases;
mod reports;
mod revisions;
mod script;
mod scrub;
mod seal;
mod wal;
mod writer;

use std::path::Path;
use std::sync::OnceLock;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::query::Query;
use sqlx::sqlite::{SqliteArguments, SqliteRow};
use sqlx::{AssertSqlSafe, Sqlite, SqliteConnection, SqlitePool};
use tokio::sync::watch;

pub use backup::{IfDamaged, backup, restore};
pub use batches::BatchRecord;
pub use cells::{Blobs, Refusal, StoredCell};
pub use check::check;
pub use codec::{Blob, encode_batch};
pub use open::beside;
pub use reports::{ReportRecord, ReportRow};
pub use revisions::{EncodedRevision, Part};
pub use scrub::Damage;

use script::Script;

use crate::cell::Time;
use crate::error::{Error, Reason, Result};

pub struct Store {
    readers: SqlitePool,
    writer: writer::Writer,
    log_id: String,
    damage_watcher: OnceLock<Box<dyn Fn(Damage) + Send + Sync>>,
    _lock: Option<open::Lock>,
}

/// Which rows of a cell's batches or revisions to list.
#[derive(Clone, Copy, Debug, Default)]
pub struct Window {
    pub start: Option<Time>,
    pub end: Option<Time>,
    pub newest_first: bool,
    /// The time and number of the last row of the page before.
    pub after: Option<(Time, i64)>,
    pub limit: usize,
}

impl Store {
    /// Creates or migrates the database, and keeps other daemons out until it is dropped.
    pub async fn open(path: &Path, now: Time) -> anyhow::Result<Self> {
        let path = &open::resolved(path);
        let lock = open::Lock::take(path)?;
        open::sync_all(path)?;
        let has_lost_commits = wal::has_lost_commits(path)?;
        let mut connection = open::for_writing(path).await?;
        let log_id = match log::id(&mut connection).await? {
            Some(log_id) if !has_lost_commits => log_id,
            _ => {
                let what = if has_lost_commits {
                    "write-ahead log has lost commits"
                } else {
                    "log id is damaged"
                };
                tracing::error!(
                    "the database's {what}, so it has a new log id and every cell is paused; \
                     compare each with the shop floor before resuming it"
                );
                log::replace(&mut connection, Some(now)).await?
            }
        };
        if has_lost_commits {
            wal::forget_loss(path)?;
        }
        Self::of(connection, path, log_id, Some(lock)).await
    }

    async fn of(
        connection: SqliteConnection,
        path: &Path,
        log_id: String,
        _lock: Option<open::Lock>,
    ) -> anyhow::Result<Self> {
        let (readers, writer) = (open::readers(path).await?, writer::Writer::start(connection));
        Ok(Self { readers, writer, log_id, damage_watcher: OnceLock::new(), _lock })
    }

    pub fn log_id(&self) -> &str {
        &self.log_id
    }

    /// False from a failed write until one succeeds.
    pub fn writable(&self) -> watch::Receiver<bool> {
        self.writer.writable.clone()
    }

    /// Finishes the writes under way and leaves the database as one file.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }

    /// Rows numbered up to `last`. A clock can step back, so only a time range sorts by time.
    async fn list(
        &self,
        table: &str,
        cell: &str,
        last: i64,
        window: Window,
    ) -> Result<Vec<SqliteRow>> {
        let (beyond, order) = if window.newest_first { ("<", "DESC") } else { (">", "ASC") };
        let (start, end) =
            (window.start.unwrap_or(Time(i64::MIN)), window.end.unwrap_or(Time(i64::MAX)));
        let edge = if window.newest_first { (end, i64::MAX) } else { (start, 0) };
        let (time, number) = window.after.unwrap_or(edge);
        // A unary plus keeps SQLite from choosing that term as the index range.
        let filter = if window.start.or(window.end).is_some() {
            let (from, to) = if window.newest_first { ("", "+") } else { ("+", "") };
            format!(
                "(created_at, number) {beyond} (?3, ?4) AND {from}created_at >= ?5 AND {to}created_at < ?6
                 ORDER BY created_at {order}, number {order}"
            )
        } else {
            format!("number {beyond} ?4 ORDER BY number {order}")
        };
        let sql = format!(
            "SELECT * FROM {table} WHERE cell = ?1 AND +number <= ?2 AND {filter} LIMIT ?7"
        );
        let query = sqlx::query(AssertSqlSafe(sql)).bind(cell).bind(last).bind(time.0).bind(number);
        self.rows(table, cell, query.bind(start.0).bind(end.0).bind(window.limit as i64)).await
    }

    /// The whole rows of a cell's that a query selects from a table, each checked against its seal.
    async fn rows(
        &self,
        table: &str,
        cell: &str,
        query: Query<'_, Sqlite, SqliteArguments>,
    ) -> Result<Vec<SqliteRow>> {
        let rows = query.fetch_all(&self.readers).await?;
        rows.iter().try_for_each(|row| self.require_whole(table, cell, row))?;
        Ok(rows)
    }
}

impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        const SQLITE_CORRUPT: i32 = 11;
        let Some(cause) = error.as_database_error() else {
            return match error {
                sqlx::Error::ColumnDecode { .. } => damaged(format!("a stored value ({error})")),
                _ => Reason::StorageFailed.because(format!("the database failed: {error}")),
            };
        };
        match cause.code().and_then(|code| code.parse::<i32>().ok()) {
            Some(code) if code & 0xff == SQLITE_CORRUPT => damaged("the database"),
            _ => Reason::StorageFailed.because(format!("the database failed: {}", cause.message())),
        }
    }
}

fn damaged(what: impl std::fmt::Display) -> Error {
    tracing::error!("{what} is damaged");
    Reason::Damaged.because(format!("{what} is damaged; restore the database from a backup"))
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("stored types have no maps or fallible parts")
}

fn from_json<T: DeserializeOwned>(text: &str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| damaged(format!("a stored value ({error})")))
}

/// An enum's variant as a bare word.
fn word(value: &impl Serialize) -> String {
    json(value).trim_matches('"').into()
}

fn from_word<T: DeserializeOwned>(word: &str) -> Result<T> {
    from_json(&json(&word))
}

/// The statement that follows finds the blob's id as `last_insert_rowid()`.
fn insert_blob(script: &mut Script, checksum: u32, blob: Blob) {
    script.add("INSERT INTO blobs (checksum, data) VALUES (?, ?)").bind(checksum).bind(blob.data);
}

/// Checks and decodes a blob, off the async threads unless it is tiny.
async fn decoded<T: Send + 'static>(
    row: &SqliteRow,
    what: String,
    decode: impl FnOnce(&Blob, u32) -> Option<T> + Send + 'static,
) -> Result<T> {
    use sqlx::Row;
    let (data, checksum): (Vec<u8>, u32) = (row.try_get("data")?, row.try_get("checksum")?);
    let value = if Blob::is_tiny(&data) {
        decode(&Blob::new(data), checksum)
    } else {
        let task = tokio::task::spawn_blocking(move || decode(&Blob::new(data), checksum));
        task.await.map_err(|error| Reason::Internal.because(format!("reading {what}: {error}")))?
    };
    value.ok_or_else(|| damaged(what))
}
