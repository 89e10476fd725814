//! Writing under the lease. Every transaction begins by renewing it, on condition that it is still ours.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use sqlx::postgres::{PgDatabaseError, PgSeverity};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::time::Instant;

use super::connect::IS_REPLICATED;
use super::within;
use crate::error::{Reason, Result};
use crate::store::session::Session;
use crate::store::writer::{self, Committer, Write};
use crate::store::{Refusal, Tenure};

const RENEWALS_PER_LEASE: u32 = 5;
/// The leader stops a little before a standby may start, in case their clocks run at different speeds.
const SHARE_OF_LEASE_TRUSTED: f64 = 0.95;
const PATIENCE_FOR_HANDING_OVER: Duration = Duration::from_secs(1);

pub struct Leader {
    pub connection: PgConnection,
    /// Hexadecimal, so it is safe within SQL.
    pub token: String,
    pub lease: Duration,
    /// From before the last renewal was sent, and so before any standby saw it.
    pub renewed_at: Instant,
    pub tenure: Arc<Tenure>,
    /// The lease's count, as of our last commit.
    pub commits: i64,
    /// The most that this daemon has ever known it to be.
    pub commits_seen: Arc<AtomicI64>,
}

/// The test of takeovers needs a control in which a deposed leader goes on. Debug builds only.
fn is_fenced() -> bool {
    !cfg!(debug_assertions) || std::env::var_os("TEST_NO_FENCE").is_none()
}

impl Leader {
    pub fn extend_tenure(&self) {
        let trusted = self.lease.mul_f64(if is_fenced() { SHARE_OF_LEASE_TRUSTED } else { 1e3 });
        self.tenure.last_until(self.renewed_at + trusted);
    }

    async fn transact(&mut self, writes: Vec<Write>) -> Result<Vec<Option<Refusal>>> {
        let (sent_at, count) = (Instant::now(), i64::from(!writes.is_empty()));
        let staged = match self.stage(writes, count).await {
            Ok(staged) => staged,
            Err(error)
                if is_one_statement_s(&error)
                    && self.connection.execute("ROLLBACK").await.is_ok() =>
            {
                return Err(error.into());
            }
            Err(error) => return Err(self.tenure.end(error.into())),
        };
        let Some(refusals) = staged else {
            self.connection.execute("ROLLBACK").await.ok();
            return Err(self.tenure.end(Reason::Standby.because("this daemon has lost the lease")));
        };
        // A commit that fails may have been stored all the same. Taking the lease anew settles that.
        self.connection.execute("COMMIT").await.map_err(|error| self.tenure.end(error.into()))?;
        self.commits += count;
        self.commits_seen.fetch_max(self.commits, Ordering::SeqCst);
        self.tenure.require()?;
        self.renewed_at = sent_at;
        self.extend_tenure();
        Ok(refusals)
    }

    /// All but the commit. `None` if the lease is no longer ours.
    async fn stage(
        &mut self,
        writes: Vec<Write>,
        count: i64,
    ) -> sqlx::Result<Option<Vec<Option<Refusal>>>> {
        let fence = if is_fenced() { format!("token = '{}'", self.token) } else { "true".into() };
        let begin = format!(
            "BEGIN; UPDATE lease SET beats = beats + 1, commits = commits + {count}, is_replicated = {IS_REPLICATED}
             WHERE {fence}"
        );
        if self.connection.execute(AssertSqlSafe(begin)).await?.rows_affected() != 1 {
            return Ok(None);
        }
        let mut pending = Vec::new();
        let refusals = writer::pass_fences(&mut self.connection, writes, &mut pending).await?;
        self.connection.apply(pending).await?;
        Ok(Some(refusals))
    }
}

/// Whether the server refused a statement, and the connection is as good as before.
fn is_one_statement_s(error: &sqlx::Error) -> bool {
    let cause = error.as_database_error().and_then(|it| it.try_downcast_ref::<PgDatabaseError>());
    cause.is_some_and(|it| it.severity() == PgSeverity::Error)
}

impl Committer for Leader {
    async fn commit(&mut self, writes: Vec<Write>) -> Result<Vec<Option<Refusal>>> {
        self.tenure.require()?;
        let (tenure, deadline) =
            (self.tenure.clone(), self.tenure.deadline().unwrap_or_else(Instant::now));
        tokio::time::timeout_at(deadline, self.transact(writes))
            .await
            .unwrap_or_else(|_| Err(tenure.run_out()))
    }

    fn longest_rest(&self, is_failing: bool) -> Option<Duration> {
        let rested = if is_failing { Duration::ZERO } else { self.renewed_at.elapsed() };
        Some((self.lease / RENEWALS_PER_LEASE).saturating_sub(rested))
    }

    /// Gives the lease up. One that has ended is left as it is, for the same daemon to take again.
    async fn finish(mut self) -> sqlx::Result<()> {
        if self.tenure.require().is_err() {
            return Ok(());
        }
        self.tenure.end(Reason::ShuttingDown.because("the daemon is handing over"));
        let release =
            "UPDATE lease SET holder = NULL, token = NULL, beats = beats + 1 WHERE token = $1";
        within(PATIENCE_FOR_HANDING_OVER, async move {
            sqlx::query(release).bind(&self.token).execute(&mut self.connection).await?;
            self.connection.close().await
        })
        .await
    }
}
