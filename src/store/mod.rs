//! All SQL. One task writes, a transaction holds whole state changes, and nothing here decides.

mod backup;
mod batches;
mod blobs;
mod cells;
mod check;
mod codec;
mod commit;
mod facts;
mod fingerprints;
mod log;
mod merges;
mod migrations;
mod open;
mod past;
mod progress;
mod prune;
mod reading;
mod recent_batches;
mod record;
mod reports;
mod requests;
mod revisions;
mod rows;
mod scrub;
mod seal;
mod shortfalls;
mod sqlite;
mod transaction;
mod upgrade;
mod value;
mod wal;
mod writer;

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::AtomicI64;

use sqlx::{SqliteConnection, SqlitePool};
use tokio::sync::watch;

pub use backup::{IfDamaged, backup, restore};
pub use batches::{BatchRecord, MAX_INDEXED_JOBS};
pub use cells::StoredCell;
pub use check::check;
pub use codec::{Blob, encode_batch};
pub use commit::Blobs;
pub use facts::FactFilter;
pub use fingerprints::Fingerprints;
pub use open::beside;
pub use reading::Window;
pub use reports::ReportRecord;
pub use requests::JobAnswer;
pub use revisions::Part;
pub use rows::ReportRow;
pub use scrub::Damage;
pub use writer::Refusal;

use crate::cell::Time;
use crate::error::{Error, Reason};

pub struct Store {
    readers: SqlitePool,
    writer: writer::Writer,
    log_id: String,
    /// A row's seal covers the id of its blob, so the ids are given out here and not by the database.
    last_blob: AtomicI64,
    recent_batches: recent_batches::RecentBatches,
    damage_watcher: OnceLock<Box<dyn Fn(Damage) + Send + Sync>>,
    _lock: Option<open::Lock>,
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
        mut connection: SqliteConnection,
        path: &Path,
        log_id: String,
        _lock: Option<open::Lock>,
    ) -> anyhow::Result<Self> {
        let last_blob = sqlx::query_scalar("SELECT coalesce(max(id), 0) FROM blobs");
        let last_blob = AtomicI64::new(last_blob.fetch_one(&mut connection).await?);
        let (readers, writer) = (open::readers(path).await?, writer::Writer::start(connection));
        Ok(Self {
            readers,
            writer,
            log_id,
            last_blob,
            recent_batches: Default::default(),
            damage_watcher: OnceLock::new(),
            _lock,
        })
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
