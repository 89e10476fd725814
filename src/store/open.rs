//! Opening the database file: the lock, the version check, the migrations.

use std::fs::{File, TryLockError};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use sqlx::migrate::Migrator;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, SqliteConnection, SqlitePool};

static MIGRATOR: Migrator = sqlx::migrate!();
const READERS: u32 = 4;

/// Held on a file beside the database, because SQLite's own locks last only a transaction.
pub struct Lock {
    _file: File,
}

impl Lock {
    pub fn take(database: &Path) -> Result<Self> {
        let path = beside(&database.canonicalize().unwrap_or(database.into()), ".lock");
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

/// SQLite gives a database's other files the same permissions.
fn create_private(path: &Path) -> std::io::Result<File> {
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

/// Opens a database without changing it, unless it is not ours or is newer than this binary.
pub async fn for_reading(path: &Path) -> Result<SqliteConnection> {
    let inspect = async {
        let mut connection = options(path)?.read_only(true).connect().await?;
        let tables: Vec<String> =
            sqlx::query_scalar("SELECT name FROM sqlite_schema WHERE type = 'table'")
                .fetch_all(&mut connection)
                .await?;
        let has = |table: &str| tables.iter().any(|name| name == table);
        if has("_sqlx_migrations") {
            let version: Option<i64> =
                sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations")
                    .fetch_one(&mut connection)
                    .await?;
            let known = MIGRATOR.iter().map(|migration| migration.version).max();
            if let Some((version, known)) =
                version.zip(known).filter(|(version, known)| version > known)
            {
                bail!("a newer taktd wrote it (format {version}; this one knows up to {known})");
            }
        }
        if !has("positions") && tables.iter().any(|name| name != "_sqlx_migrations") {
            bail!("it is not a taktd database");
        }
        Ok(connection)
    };
    inspect.await.with_context(|| format!("cannot open the database {}", path.display()))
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
            .synchronous(SqliteSynchronous::Full)
            .pragma("fullfsync", "ON")
            // A longer log lets a checkpoint write a busy page once for many commits.
            .pragma("wal_autocheckpoint", "4000")
            .pragma("journal_size_limit", (32 << 20).to_string())
            .pragma("cache_size", "-32768")
            .connect()
            .await?;
        MIGRATOR.run(&mut connection).await?;
        anyhow::Ok(connection)
    };
    connect.await.with_context(|| format!("cannot open the database {}", path.display()))
}

pub async fn readers(path: &Path) -> Result<SqlitePool> {
    let pool = SqlitePoolOptions::new().max_connections(READERS).test_before_acquire(false);
    Ok(pool.connect_with(options(path)?.read_only(true)).await?)
}
