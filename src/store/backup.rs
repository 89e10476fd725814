//! Copying a database out and back in. A copy gets its final name only when it is whole.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use sqlx::Connection;
use tempfile::{TempDir, TempPath};

use super::check::{check, lost_commits};
use super::log;
use super::open::{self, Lock, beside, folder, sync};
use crate::cell::Time;

/// Each of these would be applied to whatever file next has the database's name.
const SIDE_FILES: [&str; 4] = ["-wal", "-shm", "-journal", "-lost"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfDamaged {
    Refuse,
    Copy,
}

/// Copies one consistent state of the database, which may be in use, to a new file. Gives the damage
/// that it was told to copy.
pub async fn backup(
    database: &Path,
    destination: &Path,
    if_damaged: IfDamaged,
) -> Result<Vec<String>> {
    ensure!(!destination.exists(), "{} already exists", destination.display());
    for side_file in SIDE_FILES.map(|suffix| beside(destination, suffix)) {
        ensure!(
            !side_file.exists(),
            "{} is left from another database, and would be applied to the backup; remove it or choose another name",
            side_file.display()
        );
    }
    let staged = Staged::copy(database, destination, if_damaged).await?;
    TempPath::try_from_path(&staged.file)?.persist_noclobber(destination)?;
    sync(folder(destination))?;
    Ok(staged.damage)
}

/// Puts a backup in place under a new log id, with every cell paused if `pause_at` is given.
/// Returns where the database that was there has gone, and the damage that it was told to copy.
pub async fn restore(
    backup: &Path,
    database: &Path,
    pause_at: Option<Time>,
    if_damaged: IfDamaged,
) -> Result<(Option<PathBuf>, Vec<String>)> {
    let database = &open::resolved(database);
    let _lock = Lock::take(database)?;
    let staged = Staged::copy(backup, database, if_damaged).await?;
    let renew = async {
        let mut connection = open::for_writing(&staged.file).await?;
        log::replace(&mut connection, pause_at).await?;
        open::close(connection).await
    };
    renew.await.context("cannot give the copy a new log id, so nothing was restored")?;

    let suffixes = || [""].into_iter().chain(SIDE_FILES);
    let aside = (1..)
        .map(|number| beside(database, &format!(".replaced-{number}")))
        .find(|path| suffixes().all(|suffix| !beside(path, suffix).exists()));
    let aside = aside.context("no free name for the old database")?;
    let replaced = database.exists().then(|| aside.clone());
    for suffix in suffixes().filter(|suffix| beside(database, suffix).exists()) {
        fs::rename(beside(database, suffix), beside(&aside, suffix))?;
    }
    sync(folder(database))?;
    fs::rename(&staged.file, database)?;
    sync(folder(database))?;
    Ok((replaced, staged.damage))
}

/// A checked copy in a folder of its own, which goes with whatever SQLite leaves there.
struct Staged {
    file: PathBuf,
    damage: Vec<String>,
    _folder: TempDir,
}

impl Staged {
    async fn copy(source: &Path, destination: &Path, if_damaged: IfDamaged) -> Result<Self> {
        let mut damage = Vec::from_iter(lost_commits(source));
        let own = tempfile::Builder::new().prefix(".taktd-").tempdir_in(folder(destination));
        let own = own.with_context(|| format!("cannot write {}", destination.display()))?;
        let file = own.path().join("copy");
        snapshot(source, &file).await?;
        damage.extend(check(&file, own.path()).await?);
        ensure!(
            damage.is_empty() || if_damaged == IfDamaged::Copy,
            "{} is damaged: {}. --allow-damaged copies it all the same",
            source.display(),
            damage.join("; ")
        );
        sync(&file)?;
        Ok(Self { file, damage, _folder: own })
    }
}

pub(super) async fn snapshot(source: &Path, copy: &Path) -> Result<()> {
    let mut connection = open::existing(source).await?;
    open::create_private(copy)?;
    let name = std::path::absolute(copy)?;
    let name = name.to_str().context("the destination's path is not UTF-8")?;
    let copied = sqlx::query("VACUUM INTO ?").bind(name).execute(&mut connection).await;
    copied.with_context(|| format!("cannot copy {}", source.display()))?;
    Ok(connection.close().await?)
}
