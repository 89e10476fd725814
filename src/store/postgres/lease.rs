//! The lease's row, and the table in which daemons see each other.

use std::time::Duration;

use sqlx::{AssertSqlSafe, PgConnection};

use super::connect::IS_REPLICATED;
use crate::store::{Candidacy, Peers};

const LOCK_NOT_AVAILABLE: &str = "55P03";
/// A promotion changes the timeline, and the name of the log's file has the new one at once.
const HERE: &str = "(SELECT system_identifier::text AS cluster, left(pg_walfile_name(pg_current_wal_lsn()), 8) AS timeline
    FROM pg_control_system()) AS here";

pub struct Lease {
    pub holder: Option<String>,
    pub beats: i64,
    pub length: Duration,
    pub commits: i64,
    /// The holder wrote to another cluster, or to a primary that has been replaced and did not wait for its replica.
    pub may_lack_commits: bool,
}

pub struct Claim<'a> {
    pub holder: &'a str,
    pub token: &'a str,
    pub length: Duration,
    pub needs_new_log: bool,
}

impl Lease {
    pub async fn read(connection: &mut PgConnection) -> sqlx::Result<Self> {
        let sql = format!(
            "SELECT holder, beats, millis, commits, holder IS NOT NULL
                 AND (lease.cluster <> here.cluster OR (lease.timeline <> here.timeline AND NOT is_replicated))
             FROM lease, {HERE}"
        );
        let (holder, beats, millis, commits, may_lack_commits): (_, _, i64, _, _) =
            sqlx::query_as(AssertSqlSafe(sql)).fetch_one(connection).await?;
        Ok(Self {
            holder,
            beats,
            length: Duration::from_millis(millis.unsigned_abs()),
            commits,
            may_lack_commits,
        })
    }

    /// Records that it once counted so many commits. That also deposes any leader that does not know.
    pub async fn record_loss(connection: &mut PgConnection, commits: i64) -> sqlx::Result<()> {
        let sql = "UPDATE lease SET needs_new_log = true, token = NULL, beats = beats + 1, commits = $1 WHERE commits < $1";
        sqlx::query(sql).bind(commits).execute(connection).await.map(drop)
    }

    /// Gives whether the log needs a new id, or `None` if the lease has moved on since it was read.
    ///
    /// The update waits for any commit that the last leader has under way, and its own commit waits
    /// for the replica. So all that is loaded afterwards is there for good.
    pub async fn claim(
        &self,
        connection: &mut PgConnection,
        claim: Claim<'_>,
    ) -> sqlx::Result<Option<bool>> {
        let sql = format!(
            "UPDATE lease SET holder = $1, token = $2, millis = $3, needs_new_log = needs_new_log OR $4, beats = beats + 1,
                 cluster = here.cluster, timeline = here.timeline, is_replicated = {IS_REPLICATED}
             FROM {HERE} WHERE beats = $5 RETURNING needs_new_log"
        );
        let query = sqlx::query_scalar(AssertSqlSafe(sql)).bind(claim.holder).bind(claim.token);
        let query =
            query.bind(claim.length.as_millis() as i64).bind(claim.needs_new_log).bind(self.beats);
        // Only the whole answer shows that the statement has been committed.
        match query.fetch_all(&mut *connection).await {
            Ok(mut rows) => Ok(rows.pop()),
            Err(error)
                if error.as_database_error().and_then(|it| it.code()).as_deref()
                    == Some(LOCK_NOT_AVAILABLE) =>
            {
                self.end_stalled_writes(connection).await.map(|()| None)
            }
            Err(error) => Err(error),
        }
    }

    /// A leader that was frozen or cut off in a transaction keeps the row locked.
    async fn end_stalled_writes(&self, connection: &mut PgConnection) -> sqlx::Result<()> {
        let sql = "SELECT pg_terminate_backend(pid) FROM pg_locks, lease
            WHERE relation = 'lease'::regclass AND mode = 'RowExclusiveLock' AND pid <> pg_backend_pid() AND beats = $1
                AND database = (SELECT oid FROM pg_database WHERE datname = current_database())";
        sqlx::query(sql).bind(self.beats).execute(connection).await.map(drop)
    }
}

/// Says that a daemon is there. This does not wait for a disk or a replica.
pub async fn check_in(
    connection: &mut PgConnection,
    id: &str,
    board: Option<&str>,
) -> sqlx::Result<()> {
    let sql = format!(
        "WITH gone AS (DELETE FROM daemons WHERE seen_at < now() - interval '1 day' AND id <> $1)
         INSERT INTO daemons SELECT $1, $2, cluster || timeline, now() FROM {HERE}
         ON CONFLICT (id) DO UPDATE SET server = excluded.server, seen_at = excluded.seen_at
         RETURNING set_config('synchronous_commit', 'off', true)"
    );
    sqlx::query(AssertSqlSafe(sql)).bind(id).bind(board).execute(connection).await.map(drop)
}

/// Also gives the ids of the daemons that have checked in on this server within the length of a lease.
pub async fn peers(
    connection: &mut PgConnection,
    own: &Candidacy,
) -> sqlx::Result<(Peers, Vec<String>)> {
    let sql = format!(
        "SELECT count(*) FILTER (WHERE is_present AND id IS DISTINCT FROM holder),
             max(other_board) FILTER (WHERE id = holder),
             array_remove(array_agg(DISTINCT other_board), NULL),
             coalesce(array_agg(id) FILTER (WHERE is_present), '{{}}')
         FROM lease, (
             SELECT id, nullif(board, $1) AS other_board, seen_at > now() - $2 AND server = cluster || timeline AS is_present
             FROM daemons, {HERE}) AS known"
    );
    let recently = Duration::from_secs(own.lease.as_secs() + 1);
    let query = sqlx::query_as(AssertSqlSafe(sql)).bind(&own.board).bind(recently);
    let (standby_count, leader_board, boards, present) = query.fetch_one(connection).await?;
    Ok((Peers { standby_count, leader_board, boards }, present))
}
