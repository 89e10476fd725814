//! Watching the lease, and taking it.
//!
//! A lease has run out once this daemon has watched it stand still for its whole length. So no two
//! clocks need agree. It also lets a leader that has lost its connection come back before any standby
//! steps in, and that leader alone knows exactly which commits the database must have.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use sqlx::{AssertSqlSafe, PgConnection, Row};
use tokio::time::Instant;

use super::connect::Primary;
use super::leader::{IS_REPLICATED, Leader};
use super::{Address, Pool, migrations, plainly, within};
use crate::access::random_hex;
use crate::cell::Time;
use crate::store::readers::Readers;
use crate::store::session::Statement;
use crate::store::writer::{Committer, Write};
use crate::store::{Candidacy, Peers, Store, log};

const PATIENCE: Duration = Duration::from_secs(3);
const LOCK_NOT_AVAILABLE: &str = "55P03";

pub struct Candidate {
    address: Address,
    candidacy: Candidacy,
    id: String,
    /// Taken out while it is in use, so that a failure or a cancellation drops it.
    watch: Option<Watch>,
    commits_seen: Arc<AtomicI64>,
    pub peers: Peers,
}

struct Watch {
    primary: Primary,
    /// The lease's beats, and since when this connection has seen them.
    still: Option<(i64, Instant)>,
}

pub(super) struct Lease {
    pub holder: Option<String>,
    pub beats: i64,
    pub length: Duration,
    commits: i64,
}

impl Lease {
    pub async fn read(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let query = sqlx::query_as("SELECT holder, beats, millis, commits FROM lease");
        let (holder, beats, millis, commits): (_, _, i64, _) = query.fetch_one(connection).await?;
        Ok(Self { holder, beats, length: Duration::from_millis(millis.unsigned_abs()), commits })
    }
}

impl Candidate {
    pub fn new(address: Address, candidacy: Candidacy) -> Result<Self> {
        let (watch, commits_seen, peers) = Default::default();
        Ok(Self { address, candidacy, id: random_hex(16)?, watch, commits_seen, peers })
    }

    pub async fn look_around(&mut self) -> Result<()> {
        self.watch = Some(self.look().await?.0);
        Ok(())
    }

    pub async fn try_to_lead(&mut self, now: Time) -> Result<Option<Store>> {
        let attempt = async {
            let (watch, lease) = self.look().await?;
            let has_run_out = watch.still.is_some_and(|(_, since)| since.elapsed() >= lease.length);
            if lease.holder.as_ref().is_none_or(|holder| *holder == self.id) || has_run_out {
                return self.take(watch, lease.beats, now).await;
            }
            self.watch = Some(watch);
            Ok(None)
        };
        attempt.await.with_context(|| format!("cannot open the database {}", self.address))
    }

    async fn look(&mut self) -> Result<(Watch, Lease)> {
        let mut watch = match self.watch.take() {
            Some(watch) => watch,
            None => Watch { primary: self.connect().await?, still: None },
        };
        let connection = &mut watch.primary.connection;
        let look = async { Ok((self.read_lease(connection).await?, self.meet(connection).await?)) };
        let (lease, peers) = within(PATIENCE, look).await.map_err(plainly)?;
        watch.still = watch
            .still
            .filter(|&(beats, _)| beats == lease.beats)
            .or(Some((lease.beats, Instant::now())));
        self.peers = peers;
        Ok((watch, lease))
    }

    async fn connect(&self) -> Result<Primary> {
        let mut primary = Primary::find(&self.address).await?;
        if format_of(&mut primary.connection).await? == 0 {
            migrations::run(&mut primary.connection).await?;
        }
        Ok(primary)
    }

    /// If it counts fewer commits than this daemon has seen, that is written into it, which also
    /// deposes any leader that does not know.
    async fn read_lease(&self, connection: &mut PgConnection) -> sqlx::Result<Lease> {
        let seen = self.commits_seen.load(Ordering::SeqCst);
        let lease = Lease::read(connection).await?;
        if lease.commits >= seen {
            self.commits_seen.fetch_max(lease.commits, Ordering::SeqCst);
            return Ok(lease);
        }
        tracing::error!(seen, stored = lease.commits, "the database has fewer commits than it had");
        let mark = "UPDATE lease SET needs_new_log = true, token = NULL, beats = beats + 1, commits = $1 WHERE commits < $1";
        sqlx::query(mark).bind(seen).execute(&mut *connection).await?;
        Lease::read(connection).await
    }

    /// Says that this daemon is there, and sees who else is. It does not wait for a disk or a replica.
    async fn meet(&self, connection: &mut PgConnection) -> sqlx::Result<Peers> {
        let announce = "WITH gone AS (DELETE FROM daemons WHERE seen_at < now() - interval '1 day' AND id <> $1)
            INSERT INTO daemons VALUES ($1, $2, now()) ON CONFLICT (id) DO UPDATE SET seen_at = now()
            RETURNING set_config('synchronous_commit', 'off', true)";
        let Candidacy { lease, board } = &self.candidacy;
        sqlx::query(announce).bind(&self.id).bind(board).execute(&mut *connection).await?;
        let others = "SELECT count(*) FILTER (WHERE id IS DISTINCT FROM holder AND seen_at > now() - $2),
                max(board) FILTER (WHERE id = holder AND board IS DISTINCT FROM $1),
                coalesce(array_agg(DISTINCT board) FILTER (WHERE board IS DISTINCT FROM $1 AND board IS NOT NULL), '{}')
            FROM daemons, lease";
        let recently = Duration::from_secs(lease.as_secs() + 1);
        let query = sqlx::query_as(others).bind(board).bind(recently);
        let (standby_count, leader_board, boards) = query.fetch_one(connection).await?;
        Ok(Peers { standby_count, leader_board, boards })
    }

    /// Updating the lease waits for any commit that the last leader has under way, and its own commit
    /// waits for the replica. So all that is loaded afterwards is there for good.
    async fn take(&mut self, mut watch: Watch, beats: i64, now: Time) -> Result<Option<Store>> {
        let connection = &mut watch.primary.connection;
        let format = format_of(connection).await?;
        let (token, sent_at) = (random_hex(16)?, Instant::now());
        let claimed =
            within(PATIENCE, self.claim(connection, &token, beats)).await.map_err(plainly)?;
        let Some((commits, needs_new_log)) = claimed else {
            self.watch = Some(watch);
            return Ok(None);
        };
        if format < migrations::LATEST_FORMAT {
            migrations::run(connection).await?;
        }
        let Primary { connection, host } = watch.primary;
        let (lease, commits_seen) = (self.candidacy.lease, self.commits_seen.clone());
        let mut leader =
            Leader { connection, token, lease, tenure: Arc::default(), commits, commits_seen };
        leader.renewed(sent_at);
        let log_id = settle_log(&mut leader, needs_new_log, now).await?;
        let tenure = leader.tenure.clone();
        let readers = Readers::Postgres(Pool::new(host, leader.token.clone(), tenure.clone()));
        self.peers.standby_count -= 1;
        Ok(Some(Store::of(readers, leader, log_id, tenure).await?))
    }

    /// Gives the count of commits and whether some may be lost, or `None` if the lease has moved on.
    ///
    /// Another daemon's last commits may be lost if they went to another cluster, or to a primary that
    /// has been replaced and did not wait for its replica.
    async fn claim(
        &self,
        connection: &mut PgConnection,
        token: &str,
        beats: i64,
    ) -> sqlx::Result<Option<(i64, bool)>> {
        let claim = format!(
            "UPDATE lease SET holder = $1, token = $2, millis = $3, beats = beats + 1,
                 cluster = here.cluster, timeline = here.timeline, is_replicated = {IS_REPLICATED},
                 needs_new_log = needs_new_log OR (coalesce(holder <> $1, false)
                     AND (lease.cluster <> here.cluster OR (lease.timeline <> here.timeline AND NOT is_replicated)))
             FROM (SELECT system_identifier::text AS cluster, left(pg_walfile_name(pg_current_wal_lsn()), 8) AS timeline
                 FROM pg_control_system()) AS here
             WHERE beats = $4 RETURNING commits, needs_new_log"
        );
        let millis = self.candidacy.lease.as_millis() as i64;
        let claim =
            sqlx::query(AssertSqlSafe(claim)).bind(&self.id).bind(token).bind(millis).bind(beats);
        // Only the whole answer shows that the statement has been committed.
        match claim.fetch_all(&mut *connection).await {
            Ok(rows) => rows.first().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).transpose(),
            Err(error)
                if error.as_database_error().and_then(|it| it.code()).as_deref()
                    == Some(LOCK_NOT_AVAILABLE) =>
            {
                end_stalled_writes(connection, beats).await.map(|()| None)
            }
            Err(error) => Err(error),
        }
    }
}

async fn format_of(connection: &mut PgConnection) -> Result<i64> {
    within(PATIENCE, async { Ok(migrations::format_of(connection).await) })
        .await
        .map_err(plainly)?
}

/// A leader that was frozen or cut off in a transaction keeps the lease's row locked.
async fn end_stalled_writes(connection: &mut PgConnection, beats: i64) -> sqlx::Result<()> {
    let end = "SELECT pg_terminate_backend(pid) FROM pg_locks, lease
        WHERE relation = 'lease'::regclass AND mode = 'RowExclusiveLock' AND pid <> pg_backend_pid() AND beats = $1
            AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
    sqlx::query(end).bind(beats).execute(connection).await.map(drop)
}

/// Gives the log's id, which is a new one if events may have been lost.
async fn settle_log(leader: &mut Leader, needs_new_log: bool, now: Time) -> Result<String> {
    let log_id = within(PATIENCE, log::id(&mut leader.connection)).await.map_err(plainly)?;
    match log_id {
        Some(log_id) if !needs_new_log => return Ok(log_id),
        Some(_) => log::warn_of_replacement("latest commits may have been lost"),
        None if leader.commits > 0 => log::warn_of_replacement("log id is damaged"),
        None => {}
    }
    let replacement =
        within(PATIENCE, async { Ok(log::replacement(&mut leader.connection, Some(now)).await) });
    let (log_id, mut statements) = replacement.await.map_err(plainly)??;
    statements.push(Statement::Sql("UPDATE lease SET needs_new_log = false", Vec::new()));
    leader.commit(vec![Write { fence: None, statements }]).await?;
    Ok(log_id)
}
