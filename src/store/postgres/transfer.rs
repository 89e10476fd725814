//! Backups out of PostgreSQL, and into it.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use sqlx::{Executor, PgConnection};
use tokio::time::Instant;

use super::connect::Primary;
use super::lease::Lease;
use super::{Address, migrations, plainly};
use crate::store::copy;
use crate::store::session::Session;

const IN_USE: &str = "it is in use by another taktd; stop the leader and every standby first";
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

/// Copies one consistent state of a database that may be in use.
pub async fn save(address: &Address, destination: &mut impl Session) -> Result<()> {
    let mut connection = Primary::find(address).await?.connection;
    connection.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await.map_err(plainly)?;
    ensure!(migrations::format_of(&mut connection).await? > 0, "it is empty");
    copy::replace_all(&mut connection, destination).await.map_err(plainly)
}

/// A database that no daemon leads on.
pub struct Vacancy {
    connection: PgConnection,
    beats: i64,
}

impl Vacancy {
    /// After a leader's crash, this waits for its lease to run out.
    pub async fn find(address: &Address) -> Result<Self> {
        let find = async {
            let mut primary = Primary::find(address).await?;
            primary.require_its_replica().await?;
            let mut connection = primary.connection;
            if migrations::format_of(&mut connection).await? == 0 {
                migrations::run(&mut connection).await?;
            }
            let (lease, since) =
                (Lease::read(&mut connection).await.map_err(plainly)?, Instant::now());
            while lease.holder.is_some() && since.elapsed() < lease.length {
                tokio::time::sleep(LOOK_INTERVAL).await;
                ensure!(
                    Lease::read(&mut connection).await.map_err(plainly)?.beats == lease.beats,
                    IN_USE
                );
            }
            Ok(Self { connection, beats: lease.beats })
        };
        find.await.with_context(|| format!("cannot restore the database {address}"))
    }

    pub async fn has_cells(&mut self) -> Result<bool> {
        let any = sqlx::query_scalar("SELECT EXISTS (SELECT FROM cells)");
        any.fetch_one(&mut self.connection).await.map_err(plainly)
    }

    /// Replaces all that it holds, in one transaction. A daemon that starts meanwhile has to wait.
    pub async fn load(self, source: &mut impl Session) -> Result<()> {
        let Self { mut connection, beats } = self;
        let stage = async {
            let begin = "BEGIN; SET LOCAL lock_timeout = '10s'; LOCK TABLE lease";
            connection.execute(begin).await.map_err(plainly)?;
            let vacate = "UPDATE lease SET holder = NULL, token = NULL, beats = beats + 1, commits = commits + 1,
                needs_new_log = false WHERE beats = $1";
            let vacated =
                sqlx::query(vacate).bind(beats).execute(&mut connection).await.map_err(plainly)?;
            ensure!(vacated.rows_affected() == 1, IN_USE);
            copy::replace_all(source, &mut connection).await.map_err(plainly)
        };
        stage.await.context("nothing was restored")?;
        let committed = connection.execute("COMMIT").await.map_err(plainly);
        committed.context("the restore may or may not have been stored; run it again")?;
        // PostgreSQL would get round to it, but the first queries are planned now.
        connection.execute("SET client_min_messages = error; ANALYZE").await.ok();
        Ok(())
    }
}
