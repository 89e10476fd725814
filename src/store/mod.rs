//! All SQL. One task writes, a transaction holds whole state changes, and nothing here decides.

mod backup;
mod batches;
mod blobs;
mod cells;
mod check;
mod codec;
mod commit;
mod copy;
mod database;
mod facts;
mod fingerprints;
mod log;
mod merges;
mod past;
mod postgres;
mod progress;
mod prune;
mod readers;
mod reading;
mod recent_batches;
mod record;
mod reports;
mod requests;
mod revisions;
mod rows;
mod scrub;
mod seal;
mod session;
mod shortfalls;
mod sqlite;
mod tenure;
mod transaction;
mod value;
mod writer;

use std::sync::atomic::AtomicI64;
use std::sync::{Arc, OnceLock};

use tokio::sync::watch;

pub use backup::{IfDamaged, backup, restore};
pub use batches::{BatchRecord, MAX_INDEXED_JOBS};
pub use cells::StoredCell;
pub use check::check;
pub use codec::{Blob, encode_batch};
pub use commit::Blobs;
pub use database::{Candidacy, Candidate, Database, Peers};
pub use facts::FactFilter;
pub use fingerprints::Fingerprints;
pub use reading::Window;
pub use reports::ReportRecord;
pub use requests::JobAnswer;
pub use revisions::Part;
pub use rows::ReportRow;
pub use scrub::Damage;
pub use tenure::Tenure;
pub use writer::Refusal;

use crate::error::{Error, Reason};

pub struct Store {
    readers: readers::Readers,
    tenure: Arc<Tenure>,
    writer: writer::Writer,
    log_id: String,
    /// A row's seal covers the id of its blob, so the ids are given out here and not by the database.
    last_blob: AtomicI64,
    recent_batches: recent_batches::RecentBatches,
    damage_watcher: OnceLock<Box<dyn Fn(Damage) + Send + Sync>>,
    _lock: Option<sqlite::open::Lock>,
}

impl Store {
    async fn of(
        readers: readers::Readers,
        connection: impl writer::Committer,
        log_id: String,
        tenure: Arc<Tenure>,
    ) -> crate::error::Result<Self> {
        let mut store = Self {
            readers,
            tenure,
            writer: writer::Writer::start(connection),
            log_id,
            last_blob: AtomicI64::new(0),
            recent_batches: Default::default(),
            damage_watcher: OnceLock::new(),
            _lock: None,
        };
        let last_blob = store.column("SELECT coalesce(max(id), 0) FROM blobs", Vec::new()).await?;
        store.last_blob = AtomicI64::new(last_blob.into_iter().next().unwrap_or(0));
        Ok(store)
    }

    pub fn tenure(&self) -> &Tenure {
        &self.tenure
    }

    /// Lets a standby take over at once, if there can be one. The writes under way are finished first.
    pub async fn hand_over(&self) {
        if self.tenure.deadline().is_some() {
            self.writer.close().await;
        }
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
        const POSTGRES_CORRUPT: [&str; 2] = ["XX001", "XX002"];
        let Some(cause) = error.as_database_error() else {
            return match error {
                sqlx::Error::ColumnDecode { .. } => damaged(format!("a stored value ({error})")),
                _ => Reason::StorageFailed.because(format!("the database failed: {error}")),
            };
        };
        let code = cause.code().unwrap_or_default();
        let is_corrupt = match cause.try_downcast_ref::<sqlx::sqlite::SqliteError>() {
            Some(_) => code.parse::<i32>().is_ok_and(|code| code & 0xff == SQLITE_CORRUPT),
            None => POSTGRES_CORRUPT.contains(&&*code),
        };
        match is_corrupt {
            true => damaged("the database"),
            false => {
                Reason::StorageFailed.because(format!("the database failed: {}", cause.message()))
            }
        }
    }
}

fn damaged(what: impl std::fmt::Display) -> Error {
    tracing::error!("{what} is damaged");
    Reason::Damaged.because(format!("{what} is damaged; restore the database from a backup"))
}
