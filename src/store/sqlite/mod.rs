//! The default back end: one file, which one daemon holds.

mod migrations;
pub mod open;
mod session;
mod upgrade;
pub mod wal;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use sqlx::{Connection, Executor, SqliteConnection};

pub use session::{Insertions, rows};

use super::readers::Readers;
use super::session::{Session, Statement};
use super::writer::{self, Committer, Refusal, Write};
use super::{Store, Tenure, log};
use crate::cell::Time;
use crate::error::Result;

const PROBE_INTERVAL: Duration = Duration::from_millis(250);

/// Creates or migrates the database, and keeps other daemons out until the store is dropped.
pub async fn open_store(path: &Path, now: Time) -> anyhow::Result<Store> {
    let path = &open::resolved(path);
    let lock = open::Lock::take(path)?;
    open::sync_all(path)?;
    let has_lost_commits = wal::has_lost_commits(path)?;
    let mut connection = open::for_writing(path).await?;
    let log_id = match log::id(&mut connection).await? {
        Some(log_id) if !has_lost_commits => log_id,
        _ => {
            log::warn_of_replacement(match has_lost_commits {
                true => "write-ahead log has lost commits",
                false => "log id is damaged",
            });
            replace_log(&mut connection, Some(now)).await?
        }
    };
    if has_lost_commits {
        wal::forget_loss(path)?;
    }
    Ok(Store { _lock: Some(lock), ..store_of(connection, path, log_id).await? })
}

pub async fn store_of(
    connection: SqliteConnection,
    path: &Path,
    log_id: String,
) -> anyhow::Result<Store> {
    let readers = Readers::Sqlite(open::readers(path).await?);
    Ok(Store::of(readers, connection, log_id, Arc::new(Tenure::endless())).await?)
}

/// Stores [`log::replacement`], and empties the WAL.
pub async fn replace_log(
    connection: &mut SqliteConnection,
    pause_at: Option<Time>,
) -> anyhow::Result<String> {
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    let (log_id, statements) = log::replacement(&mut *transaction, pause_at).await?;
    transaction.apply(statements).await?;
    transaction.commit().await?;
    open::checkpoint(connection).await?;
    Ok(log_id)
}

impl Committer for SqliteConnection {
    /// The transaction is plain SQL because sqlx loses count of one that SQLite rolls back by itself.
    async fn commit(&mut self, writes: Vec<Write>) -> Result<Vec<Option<Refusal>>> {
        let plain = |sql| Statement::Sql(sql, Vec::new());
        let mut pending = vec![plain("BEGIN IMMEDIATE")];
        let committed = async {
            let refusals = writer::pass_fences(self, writes, &mut pending).await?;
            // A commit of nothing would not show whether the disk takes writes.
            let is_empty = refusals.iter().all(Option::is_some);
            pending.extend(is_empty.then(|| plain("UPDATE meta SET probes = probes + 1")));
            pending.push(plain("COMMIT"));
            self.apply(pending).await.map(|_| refusals)
        };
        let committed = committed.await;
        if committed.is_err() {
            // SQLite may have rolled back already, so this may fail too.
            self.execute("ROLLBACK").await.ok();
        }
        Ok(committed?)
    }

    fn longest_rest(&self, is_failing: bool) -> Option<Duration> {
        is_failing.then_some(PROBE_INTERVAL)
    }

    async fn finish(self) -> sqlx::Result<()> {
        self.close().await
    }
}
