//! Finding the primary among an address's hosts, and refusing a server that is not fit for a shop.

use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Executor, PgConnection, Row};

use super::address::place;
use super::{Address, plainly, within};

const PATIENCE: Duration = Duration::from_secs(5);
/// Once a primary has answered, a host that is dead holds things up no longer than this.
const PATIENCE_WITH_OTHERS: Duration = Duration::from_millis(300);
const LOOKS_FOR_A_REPLICA: u32 = 50;
const OLDEST_VERSION: i32 = 15;

/// Every query is written for loops over indexes, which is all that SQLite has. The planner would often
/// rather read a cell's whole history. `synchronous_commit` is pinned, so that a reload cannot turn it off unseen.
pub const SETTINGS: &str = "SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off; SET jit = off;
    SET default_transaction_isolation = 'read committed';
    SET lock_timeout = '500ms'; SET statement_timeout = 0; SET idle_session_timeout = 0;
    SELECT set_config('synchronous_commit', current_setting('synchronous_commit'), false)";

/// Whether a commit returns only once a replica has it.
pub const IS_REPLICATED: &str = "current_setting('synchronous_standby_names') <> '' AND current_setting('synchronous_commit') <> 'local'";

pub struct Primary {
    pub connection: PgConnection,
    pub host: PgConnectOptions,
}

impl Primary {
    pub async fn find(address: &Address) -> Result<Self> {
        let mut attempts: FuturesUnordered<_> = address.hosts.iter().map(Self::at).collect();
        let mut failures = Vec::new();
        let primary = loop {
            match attempts.next().await {
                Some(Ok(primary)) => break primary,
                Some(Err((_, error))) if address.hosts.len() == 1 => return Err(error),
                Some(Err((host, error))) => failures.push(format!("{host}: {error:#}")),
                None => {
                    failures.sort();
                    bail!("{}", failures.join("; "))
                }
            }
        };
        let others = attempts.filter_map(|attempt| std::future::ready(attempt.ok()));
        if let Ok(Some(other)) = tokio::time::timeout(PATIENCE_WITH_OTHERS, { others }.next()).await
        {
            let (one, other) = (place(&primary.host), place(&other.host));
            bail!("both {one} and {other} are primaries; stop the one that was replaced");
        }
        Ok(primary)
    }

    /// A replica that has just started gets a moment to connect.
    pub async fn require_its_replica(&mut self) -> Result<()> {
        let sql =
            format!("SELECT {IS_REPLICATED} AND NOT EXISTS (SELECT FROM pg_stat_replication)");
        for _ in 0..LOOKS_FOR_A_REPLICA {
            let is_missing = sqlx::query_scalar::<_, bool>(AssertSqlSafe(sql.as_str()))
                .fetch_one(&mut self.connection);
            if !within(PATIENCE, is_missing).await.map_err(plainly)? {
                return Ok(());
            }
            tokio::time::sleep(PATIENCE / LOOKS_FOR_A_REPLICA).await;
        }
        bail!(
            "its commits wait for a replica, and none is connected; start one, or clear synchronous_standby_names"
        )
    }

    async fn at(host: &PgConnectOptions) -> Result<Self, (String, anyhow::Error)> {
        let connect = async {
            let mut connection = within(PATIENCE, host.connect()).await.map_err(plainly)?;
            within(PATIENCE, async { Ok(require_fit(&mut connection, host).await) })
                .await
                .map_err(plainly)??;
            Ok(Self { connection, host: host.clone() })
        };
        connect.await.map_err(|error| (place(host), error))
    }
}

/// Nothing is prepared here, since that is what a pooler may get wrong.
async fn require_fit(connection: &mut PgConnection, host: &PgConnectOptions) -> Result<()> {
    let sql = "SELECT current_setting('server_version_num')::int / 10000, pg_is_in_recovery(),
        current_setting('server_encoding'), current_setting('synchronous_commit'),
        current_setting('transaction_read_only')::boolean";
    let row = connection.fetch_one(sql).await.map_err(plainly)?;
    let (version, encoding): (i32, &str) = (row.try_get(0)?, row.try_get(2)?);
    ensure!(
        version >= OLDEST_VERSION,
        "it is PostgreSQL {version}, and taktd needs {OLDEST_VERSION} or later"
    );
    ensure!(!row.try_get::<bool, _>(1)?, "it is a replica, in recovery; taktd needs the primary");
    ensure!(
        encoding == "UTF8",
        "its encoding is {encoding}, and not UTF-8; create the database with ENCODING 'UTF8'"
    );
    ensure!(
        row.try_get::<&str, _>(3)? != "off",
        "synchronous_commit is off, so a crash would lose events that machines have run; turn it on for this role"
    );
    ensure!(!row.try_get::<bool, _>(4)?, "it is read-only, as default_transaction_read_only is on");
    require_own_session(connection, host).await?;
    connection.execute(SETTINGS).await.map(drop).map_err(plainly)
}

/// A pooler that lends a server out for one transaction gives two clients the same one, or one client two.
async fn require_own_session(connection: &mut PgConnection, host: &PgConnectOptions) -> Result<()> {
    let server = async |connection: &mut PgConnection| {
        let row = connection.fetch_one("SELECT pg_backend_pid()").await.map_err(plainly)?;
        anyhow::Ok(row.try_get::<i32, _>(0)?)
    };
    let mut second = host.connect().await.map_err(plainly).context("a second connection")?;
    let (first, again) = (server(connection).await?, server(connection).await?);
    let (other, last) = (server(&mut second).await?, server(connection).await?);
    second.close().await.ok();
    ensure!(
        first == again && first == last && first != other,
        "a pooler such as pgbouncer shares its connections between transactions, which is not safe; \
         set pool_mode = session, or connect without it"
    );
    Ok(())
}
