//! A leader's connections for reading.

use std::sync::Arc;
use std::time::Duration;

use futures_util::{StreamExt, TryStreamExt, stream};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{Connection, Executor, PgConnection, PgPool};
use tokio::sync::mpsc;

use super::connect::SETTINGS;
use super::within;
use crate::store::Tenure;
use crate::store::session::{Rows, Session};
use crate::store::value::Value;

const READERS: u32 = 4;
const ROWS_AHEAD: usize = 256;
const PATIENCE_FOR_A_PING: Duration = Duration::from_secs(2);
const PATIENCE_FOR_A_ROW: Duration = Duration::from_secs(30);
const PATIENCE_FOR_CLOSING: Duration = Duration::from_millis(500);

/// `None` follows the last.
type RowSender = mpsc::Sender<sqlx::Result<Option<Vec<Value>>>>;

pub struct Pool {
    pool: PgPool,
    tenure: Arc<Tenure>,
}

impl Pool {
    pub fn new(host: PgConnectOptions, token: String, tenure: Arc<Tenure>) -> Self {
        let options = PgPoolOptions::new().max_connections(READERS).test_before_acquire(false);
        // The server may have ended it, or a firewall forgotten it. sqlx's own test would wait too long.
        let options = options.before_acquire(|connection, _| {
            Box::pin(async { within(PATIENCE_FOR_A_PING, connection.ping()).await.map(|()| true) })
        });
        let options = options
            .after_connect(move |connection, _| Box::pin(prepare(connection, token.clone())));
        Self { pool: options.connect_lazy_with(host), tenure }
    }

    /// A task reads them, so that a connection that is left in the middle of an answer is dropped,
    /// and not put back.
    pub fn rows(&self, sql: String, values: Vec<Value>) -> Rows<'static> {
        let (pool, tenure, (sender, rows)) =
            (self.pool.clone(), self.tenure.clone(), mpsc::channel(ROWS_AHEAD));
        tokio::spawn(async move {
            let mut held = None;
            let read = async {
                let connection = held.insert(pool.acquire().await?);
                forward(connection, sql, values, &sender).await
            };
            let read = tokio::select! {
                read = read => read,
                why = tenure.ended() => Err(std::io::Error::other(why).into()),
            };
            if read.is_err() {
                drop(held.map(|connection| connection.detach()));
            }
            sender.send(read.map(|()| None)).await.ok();
        });
        let next = async |mut rows: mpsc::Receiver<sqlx::Result<Option<_>>>| {
            let row = rows.recv().await.unwrap_or(Err(sqlx::Error::WorkerCrashed))?;
            Ok(row.map(|row| (row, rows)))
        };
        stream::try_unfold(rows, next).boxed()
    }

    pub async fn close(&self) {
        tokio::time::timeout(PATIENCE_FOR_CLOSING, self.pool.close()).await.ok();
    }
}

async fn forward(
    connection: &mut PgConnection,
    sql: String,
    values: Vec<Value>,
    sender: &RowSender,
) -> sqlx::Result<()> {
    let mut rows = connection.rows(sql, values);
    while let Some(row) = within(PATIENCE_FOR_A_ROW, rows.try_next()).await? {
        sender.send(Ok(Some(row))).await.map_err(|_| sqlx::Error::WorkerCrashed)?;
    }
    Ok(())
}

/// The host's name may have come to mean a replica, or a server that another daemon leads on.
async fn prepare(connection: &mut PgConnection, token: String) -> sqlx::Result<()> {
    connection.execute(SETTINGS).await?;
    let ours =
        sqlx::query("SELECT FROM lease WHERE token = $1 AND NOT pg_is_in_recovery()").bind(token);
    ours.fetch_one(connection).await.map(drop)
}
