//! Copying a database out and back in. A copy gets its final name only when it is whole.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use sqlx::Connection;
use tempfile::{TempDir, TempPath};

use super::check::{check_file, lost_commits};
use super::sqlite::open::{self, Lock, beside, folder, sync};
use super::{Database, postgres, sqlite};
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
    database: &Database,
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
    database: &Database,
    pause_at: Option<Time>,
    if_damaged: IfDamaged,
) -> Result<(Option<PathBuf>, Vec<String>)> {
    let backup = &Database::Sqlite(backup.into());
    let address = match database {
        Database::Sqlite(path) => return restore_file(backup, path, pause_at, if_damaged).await,
        Database::Postgres(address) => address,
    };
    let mut vacancy = postgres::Vacancy::find(address).await?;
    let staged = Staged::copy(backup, &std::env::temp_dir().join("taktd"), if_damaged).await?;
    staged.renew(pause_at).await?;
    let replaced =
        vacancy.has_cells().await?.then(|| unused_name(&database.beside(""))).transpose()?;
    if let Some(aside) = &replaced {
        let kept = self::backup(database, aside, IfDamaged::Copy).await;
        kept.context("cannot keep what the database holds, so nothing was restored")?;
    }
    vacancy.load(&mut open::existing(&staged.file).await?).await?;
    Ok((replaced, staged.damage))
}

async fn restore_file(
    backup: &Database,
    database: &Path,
    pause_at: Option<Time>,
    if_damaged: IfDamaged,
) -> Result<(Option<PathBuf>, Vec<String>)> {
    let database = &open::resolved(database);
    let _lock = Lock::take(database)?;
    let staged = Staged::copy(backup, database, if_damaged).await?;
    staged.renew(pause_at).await?;
    let aside = unused_name(database)?;
    let replaced = database.exists().then(|| aside.clone());
    for suffix in suffixes().filter(|suffix| beside(database, suffix).exists()) {
        fs::rename(beside(database, suffix), beside(&aside, suffix))?;
    }
    sync(folder(database))?;
    fs::rename(&staged.file, database)?;
    sync(folder(database))?;
    Ok((replaced, staged.damage))
}

/// Of a database's files.
fn suffixes() -> impl Iterator<Item = &'static str> {
    [""].into_iter().chain(SIDE_FILES)
}

/// For a database that a restore replaces.
fn unused_name(database: &Path) -> Result<PathBuf> {
    let mut names = (1..).map(|number| beside(database, &format!(".replaced-{number}")));
    let unused = names.find(|path| suffixes().all(|suffix| !beside(path, suffix).exists()));
    unused.context("no free name for the old database")
}

/// A checked copy in a folder of its own, which goes with whatever SQLite leaves there.
struct Staged {
    file: PathBuf,
    damage: Vec<String>,
    _folder: TempDir,
}

impl Staged {
    async fn copy(source: &Database, destination: &Path, if_damaged: IfDamaged) -> Result<Self> {
        let mut damage = match source {
            Database::Sqlite(path) => Vec::from_iter(lost_commits(path)),
            Database::Postgres(_) => Vec::new(),
        };
        let own = tempfile::Builder::new().prefix(".taktd-").tempdir_in(folder(destination));
        let own = own.with_context(|| format!("cannot write {}", destination.display()))?;
        let file = own.path().join("copy");
        snapshot(source, &file).await?;
        damage.extend(check_file(&file, own.path()).await?);
        ensure!(
            damage.is_empty() || if_damaged == IfDamaged::Copy,
            "{source} is damaged: {}. --allow-damaged copies it all the same",
            damage.join("; ")
        );
        sync(&file)?;
        Ok(Self { file, damage, _folder: own })
    }

    async fn renew(&self, pause_at: Option<Time>) -> Result<()> {
        let renew = async {
            let mut connection = open::for_writing(&self.file).await?;
            sqlite::replace_log(&mut connection, pause_at).await?;
            open::close(connection).await
        };
        renew.await.context("cannot give the copy a new log id, so nothing was restored")
    }
}

/// Writes one consistent state of the database as a SQLite file.
pub(super) async fn snapshot(source: &Database, copy: &Path) -> Result<()> {
    match source {
        Database::Sqlite(path) => copy_file(path, copy).await,
        Database::Postgres(address) => {
            let mut file = open::for_writing(copy).await?;
            let mut transaction = file.begin().await?;
            postgres::save(address, &mut *transaction)
                .await
                .with_context(|| format!("cannot copy {source}"))?;
            transaction.commit().await?;
            open::close(file).await
        }
    }
}

async fn copy_file(source: &Path, copy: &Path) -> Result<()> {
    let mut connection = open::existing(source).await?;
    open::create_private(copy)?;
    let name = std::path::absolute(copy)?;
    let name = name.to_str().context("the destination's path is not UTF-8")?;
    let copied = sqlx::query("VACUUM INTO ?").bind(name).execute(&mut connection).await;
    copied.with_context(|| format!("cannot copy {}", source.display()))?;
    Ok(connection.close().await?)
}
