//! The one task that writes. No request can cancel it, and writes that wait together share a commit.

use std::time::Duration;

use sqlx::{Connection, Executor, SqliteConnection};
use tokio::sync::{mpsc, oneshot, watch};

use super::record::Statement;
use super::sqlite::execute;
use crate::error::{Error, Reason, Result};

const MAX_GROUP: usize = 256;
const PROBE_INTERVAL: Duration = Duration::from_millis(250);

pub struct Write {
    pub fence: Option<Fence>,
    pub statements: Vec<Statement>,
}

/// The update of a cell's position, which comes first. If it finds no row, the write is refused.
pub struct Fence {
    pub update: Statement,
    pub cell: String,
    /// The version that the write was made from.
    pub version: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The change brings a batch whose id is taken.
    Exists,
    /// The cell is not at the version that the change was made from.
    Stale,
}

/// `Some` if the write was turned down before it changed anything.
type Written = Result<Option<Refusal>>;

enum Request {
    Write(Write, oneshot::Sender<Written>),
    Close,
}

pub struct Writer {
    // Each cell has at most one write here, which bounds the queue.
    requests: mpsc::UnboundedSender<Request>,
    pub writable: watch::Receiver<bool>,
}

impl Writer {
    pub fn start(connection: SqliteConnection) -> Self {
        let (requests, inbox) = mpsc::unbounded_channel();
        let (health, writable) = watch::channel(true);
        tokio::spawn(run(connection, inbox, health));
        Self { requests, writable }
    }

    pub async fn write(&self, write: Write) -> Written {
        let (reply, written) = oneshot::channel();
        self.requests.send(Request::Write(write, reply)).ok();
        written
            .await
            .unwrap_or_else(|_| Err(Reason::ShuttingDown.because("the database is closed")))
    }

    pub async fn close(&self) {
        self.requests.send(Request::Close).ok();
        self.requests.closed().await;
    }
}

async fn run(
    mut connection: SqliteConnection,
    mut inbox: mpsc::UnboundedReceiver<Request>,
    health: watch::Sender<bool>,
) {
    let mut open = true;
    while open {
        let mut requests = Vec::new();
        let failing = !*health.borrow();
        tokio::select! {
            received = inbox.recv_many(&mut requests, MAX_GROUP) => if received == 0 { break },
            () = async { tokio::time::sleep(PROBE_INTERVAL).await }, if failing => {}
        }
        let (mut writes, mut replies) = (Vec::new(), Vec::new());
        for request in requests {
            match request {
                Request::Write(write, reply) => {
                    writes.push(write);
                    replies.push(reply);
                }
                Request::Close => open = false,
            }
        }

        let outcome = commit(&mut connection, writes, failing).await.map_err(Error::from);
        match &outcome {
            Ok(_) if failing => tracing::info!("the database takes writes again"),
            Ok(_) => {}
            Err(error) => {
                // SQLite may have rolled back already, so this may fail too.
                connection.execute("ROLLBACK").await.ok();
                if !failing {
                    tracing::error!(%error, "a write failed");
                }
            }
        }
        health
            .send_if_modified(|writable| std::mem::replace(writable, outcome.is_ok()) != *writable);
        for (index, reply) in replies.into_iter().enumerate() {
            reply.send(outcome.as_ref().map(|refusals| refusals[index]).map_err(Error::clone)).ok();
        }
    }
    if let Err(error) = connection.close().await {
        tracing::warn!(%error, "the database did not close cleanly");
    }
}

/// The transaction is plain SQL because sqlx loses count of one that SQLite rolls back by itself.
async fn commit(
    connection: &mut SqliteConnection,
    writes: Vec<Write>,
    probe: bool,
) -> sqlx::Result<Vec<Option<Refusal>>> {
    let plain = |sql| Statement { sql, values: Vec::new() };
    let (mut pending, mut refusals) = (vec![plain("BEGIN IMMEDIATE")], Vec::new());
    pending.extend(probe.then(|| plain("UPDATE meta SET probes = probes + 1")));
    for Write { fence, statements } in writes {
        if let Some(Fence { update, cell, version }) = fence {
            pending.push(update);
            if execute(connection, std::mem::take(&mut pending)).await? != 1 {
                let query = sqlx::query_scalar("SELECT version FROM positions WHERE cell = ?");
                let stored = query.bind(cell).fetch_optional(&mut *connection).await?;
                let refusal =
                    if stored == Some(version) { Refusal::Exists } else { Refusal::Stale };
                refusals.push(Some(refusal));
                continue;
            }
        }
        pending.extend(statements);
        refusals.push(None);
    }
    pending.push(plain("COMMIT"));
    execute(connection, pending).await?;
    Ok(refusals)
}
