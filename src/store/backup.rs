//! Copying a database out and back in. A copy gets its final name only when it is whole.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use sqlx::Connection;
use tempfile::TempPath;

use super::open::{self, Lock, beside};
use crate::cell::Time;

/// Copies one consistent state of the database, which may be in use, to a new file.
pub async fn backup(database: &Path, destination: &Path) -> Result<()> {
    ensure!(!destination.exists(), "{} already exists", destination.display());
    copy(database, destination).await?.persist_noclobber(destination)?;
    sync(folder(destination))
}

/// Puts a backup in place under a new log id, with every cell paused if `pause_at` is given.
/// Returns where the database that was there has gone.
pub async fn restore(
    backup: &Path,
    database: &Path,
    pause_at: Option<Time>,
) -> Result<Option<PathBuf>> {
    let database = &database.canonicalize().unwrap_or(database.into());
    let _lock = Lock::take(database)?;
    let staged = copy(backup, database).await?;
    let mut connection = open::for_writing(&staged).await?;
    sqlx::query(
        "UPDATE meta SET log_id = lower(hex(randomblob(16)));
         UPDATE positions SET paused_since = coalesce(paused_since, ?)",
    )
    .bind(pause_at.map(|time| time.0))
    .execute(&mut connection)
    .await?;
    connection.close().await?;

    let aside = (1..)
        .map(|number| beside(database, &format!(".replaced-{number}")))
        .find(|path| !path.exists());
    let aside = aside.context("no free name for the old database")?;
    let replaced = database.exists().then(|| aside.clone());
    // The old write-ahead log must go too, or SQLite would replay it into the restored file.
    for suffix in ["", "-wal", "-shm"] {
        if beside(database, suffix).exists() {
            fs::rename(beside(database, suffix), beside(&aside, suffix))?;
        }
    }
    staged.persist(database)?;
    sync(folder(database))?;
    Ok(replaced)
}

/// A checked copy of `source`, in the folder of `destination`.
async fn copy(source: &Path, destination: &Path) -> Result<TempPath> {
    ensure!(source.is_file(), "there is no database at {}", source.display());
    let mut connection = open::for_reading(source).await?;
    if sqlx::query("SELECT log_id FROM meta").fetch_one(&mut connection).await.is_err() {
        bail!("{} is not a taktd database", source.display());
    }
    let staged = tempfile::Builder::new().prefix(".taktd-").tempfile_in(folder(destination));
    let staged =
        staged.with_context(|| format!("cannot write {}", destination.display()))?.into_temp_path();
    let name = staged.to_str().context("the destination's path is not UTF-8")?;
    let copied = sqlx::query("VACUUM INTO ?").bind(name).execute(&mut connection).await;
    copied.with_context(|| format!("cannot copy {}", source.display()))?;
    connection.close().await?;

    let mut connection = open::for_reading(&staged).await?;
    let verdict: String =
        sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&mut connection).await?;
    ensure!(verdict == "ok", "{} is damaged: {verdict}", source.display());
    connection.close().await?;
    sync(&staged)?;
    Ok(staged)
}

fn folder(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|file| file.sync_all())
        .with_context(|| format!("cannot sync {}", path.display()))
}
