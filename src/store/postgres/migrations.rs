//! The files of `migrations/postgres/`.

use anyhow::{Result, ensure};
use sqlx::migrate::{Migration, MigrationType, Migrator};
use sqlx::{Connection, Executor, PgConnection, SqlStr};

use super::plainly;

const MIGRATIONS: [(&str, &str); 1] =
    [("tables and lease", include_str!("../../../migrations/postgres/0001_tables_and_lease.sql"))];

pub const LATEST_FORMAT: i64 = MIGRATIONS.len() as i64;

/// 0 for an empty database. One that is not ours, or is newer than this binary, is refused.
pub async fn format_of(connection: &mut PgConnection) -> Result<i64> {
    let tables = sqlx::query_scalar(
        "SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()",
    );
    let tables: Vec<String> = tables.fetch_all(&mut *connection).await.map_err(plainly)?;
    let has = |table: &str| tables.iter().any(|name| name == table);
    ensure!(
        (has("lease") && has("positions")) || tables.iter().all(|name| name == "_sqlx_migrations"),
        "it is not a taktd database: it has other tables"
    );
    if !has("_sqlx_migrations") {
        return Ok(0);
    }
    let format = sqlx::query_scalar("SELECT coalesce(max(version), 0) FROM _sqlx_migrations");
    let format = format.fetch_one(connection).await.map_err(plainly)?;
    ensure!(
        format <= LATEST_FORMAT,
        "a newer taktd wrote it (format {format}; this one knows up to {LATEST_FORMAT})"
    );
    Ok(format)
}

/// For the holder of the lease. The lock keeps any standby from taking over, however long it lasts.
pub async fn upgrade(connection: &mut PgConnection) -> Result<()> {
    let mut transaction = connection.begin().await.map_err(plainly)?;
    transaction.execute("LOCK TABLE lease").await.map_err(plainly)?;
    run(&mut transaction).await?;
    transaction.commit().await.map_err(plainly)
}

/// On an empty database it needs no lease, since sqlx lets one daemon in at a time.
pub async fn run(connection: &mut PgConnection) -> Result<()> {
    let migration = |(format, (name, sql)): (i64, (&'static str, _))| {
        Migration::new(format, name.into(), MigrationType::Simple, SqlStr::from_static(sql), false)
    };
    let migrator = Migrator::with_migrations((1..).zip(MIGRATIONS).map(migration).collect());
    connection.execute("SET lock_timeout = '1min'").await.map_err(plainly)?;
    let migrated = migrator.run_direct(None, connection, false).await;
    migrated.map_err(|error| anyhow::anyhow!("cannot make its tables: {error}"))?;
    connection.execute(super::connect::SETTINGS).await.map(drop).map_err(plainly)
}
