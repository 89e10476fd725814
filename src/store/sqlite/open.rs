//! Opening the database file: the lock, the version check, the migrations.

use std::fs::{File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::{Access, access};
use sqlx::sqlite::{
    SqliteConnectOptions, SqliteJournalMode, SqliteLockingMode, SqlitePoolOptions,
    SqliteSynchronous,
};
use sqlx::{ConnectOptions, Connection, SqliteConnection, SqlitePool};

use super::{migrations, upgrade, wal};

const READERS: u32 = 4;
const MOST_LINKS: usize = 40;

/// Held on a file beside the database, because SQLite's own locks last only a transaction.
pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(database: &Path) -> Result<Self> {
        let path = beside(&resolved(database), ".lock");
        let file = create_private(&path);
        let file =
            file.with_context(|| format!("cannot open the database {}", database.display()))?;
        match file.try_lock() {
            Ok(()) => Ok(Self { _file: file }),
            Err(TryLockError::WouldBlock) => {
                bail!("the database {} is in use by another taktd", database.display())
            }
            Err(TryLockError::Error(error)) => {
                Err(error).context(format!("cannot lock {}", path.display()))
            }
        }
    }
}

/// The file that a path leads to, even if that does not exist yet.
pub fn resolved(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(folder(link).join(link.read_link().ok()?));
    std::iter::successors(Some(path.into()), follow).take(MOST_LINKS).last().unwrap_or(path.into())
}

pub fn folder(file: &Path) -> &Path {
    file.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn sync(path: &Path) -> Result<()> {
    File::open(path)
        .and_then(|file| file.sync_all())
        .with_context(|| format!("cannot sync {}", path.display()))
}

/// A daemon that was killed during a commit may have left it unsynced, and recovery accepts it.
pub fn sync_all(database: &Path) -> Result<()> {
    let files = [database.into(), beside(database, "-wal"), folder(database).into()];
    files.iter().filter(|file| file.exists()).try_for_each(|file| sync(file))
}

/// SQLite gives a database's other files the same permissions.
pub fn create_private(path: &Path) -> std::io::Result<File> {
    File::options().create(true).append(true).mode(0o600).open(path)
}

pub fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// An absolute path keeps SQLite from reading names such as `:memory:` as anything but a file.
fn options(path: &Path) -> Result<SqliteConnectOptions> {
    Ok(SqliteConnectOptions::new().filename(std::path::absolute(path)?).disable_statement_logging())
}

/// SQLite's readers share an index beside the database, and fail if they cannot make it.
fn read_options(path: &Path) -> Result<SqliteConnectOptions> {
    let options = options(path)?.read_only(true);
    Ok(match (is_cold_and_read_only(path), beside(&resolved(path), "-wal").exists()) {
        (false, _) => options,
        (true, false) => options.immutable(true),
        // This keeps the index in memory, where `immutable` would ignore the log.
        (true, true) => options.vfs("unix-none").locking_mode(SqliteLockingMode::Exclusive),
    })
}

/// Whether it is in a folder that we cannot write to, and not in use: one in use has a `-shm` file.
pub fn is_cold_and_read_only(path: &Path) -> bool {
    let path = resolved(path);
    access(folder(&path), Access::WRITE_OK).is_err() && !beside(&path, "-shm").exists()
}

/// Opens a database without changing it, unless it is not ours or is newer than this binary.
pub async fn for_reading(path: &Path) -> Result<SqliteConnection> {
    let inspect = async {
        let mut connection = read_options(path)?.connect().await?;
        let tables: Vec<String> =
            sqlx::query_scalar("SELECT name FROM sqlite_schema WHERE type = 'table'")
                .fetch_all(&mut connection)
                .await?;
        let has = |table: &str| tables.iter().any(|name| name == table);
        let (version, known) = (format_of(&mut connection).await?, migrations::LATEST_FORMAT);
        if version > known {
            bail!("a newer taktd wrote it (format {version}; this one knows up to {known})");
        }
        if !has("positions") && tables.iter().any(|name| name != "_sqlx_migrations") {
            bail!("it is not a taktd database");
        }
        Ok(connection)
    };
    inspect.await.with_context(|| format!("cannot open the database {}", path.display()))
}

/// The same for a file that must hold a database already.
pub async fn existing(path: &Path) -> Result<SqliteConnection> {
    ensure!(path.is_file(), "there is no database at {}", path.display());
    wal::refuse_foreign_log(&resolved(path))?;
    let mut connection = for_reading(path).await?;
    ensure!(format_of(&mut connection).await? > 0, "{} is not a taktd database", path.display());
    Ok(connection)
}

/// 0 for an empty database.
pub async fn format_of(connection: &mut SqliteConnection) -> sqlx::Result<i64> {
    let table = sqlx::query("SELECT 1 FROM sqlite_schema WHERE name = '_sqlx_migrations'");
    if table.fetch_optional(&mut *connection).await?.is_none() {
        return Ok(0);
    }
    let latest = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations");
    latest.fetch_one(connection).await
}

pub async fn is_current(connection: &mut SqliteConnection) -> Result<bool> {
    Ok(format_of(connection).await? == migrations::LATEST_FORMAT)
}

/// Moves all of the WAL into the database file.
pub async fn checkpoint(connection: &mut SqliteConnection) -> Result<()> {
    let is_busy: bool =
        sqlx::query_scalar("PRAGMA wal_checkpoint(TRUNCATE)").fetch_one(connection).await?;
    ensure!(!is_busy, "another program has the database open");
    Ok(())
}

/// SQLite's own close does not say if its checkpoint failed.
pub async fn close(mut connection: SqliteConnection) -> Result<()> {
    checkpoint(&mut connection).await?;
    Ok(connection.close().await?)
}

/// The test of power cuts needs a control that loses commits. Debug builds only.
fn synchronous() -> SqliteSynchronous {
    match cfg!(debug_assertions) && std::env::var_os("TEST_UNSYNCED_COMMITS").is_some() {
        true => SqliteSynchronous::Normal,
        false => SqliteSynchronous::Full,
    }
}

pub async fn for_writing(path: &Path) -> Result<SqliteConnection> {
    // A journal is left only by a crash while the file was being created; a writer rolls it back.
    if path.exists() && !beside(path, "-journal").exists() {
        for_reading(path).await?.close().await?;
    }
    let connect = async {
        if !path.exists() {
            create_private(path)?;
        }
        let mut connection = options(path)?
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            .synchronous(synchronous())
            .pragma("fullfsync", "ON")
            // A longer log lets a checkpoint write a busy page once for many commits.
            .pragma("wal_autocheckpoint", "4000")
            .pragma("journal_size_limit", (32 << 20).to_string())
            .pragma("cache_size", "-32768")
            .connect()
            .await?;
        upgrade::run(&mut connection).await?;
        anyhow::Ok(connection)
    };
    connect.await.with_context(|| format!("cannot open the database {}", path.display()))
}

pub async fn readers(path: &Path) -> Result<SqlitePool> {
    let pool = SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false);
    Ok(pool.connect_with(read_options(path)?).await?)
}
