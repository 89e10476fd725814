//! The one task that writes. No request can cancel it, and writes that wait together share a commit.

use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::sync::{mpsc, oneshot, watch};

use super::session::{Session, Statement};
use super::value::values;
use crate::error::{Error, Reason, Result};

const MAX_GROUP: usize = 256;

/// A back end's connection for writing.
pub trait Committer: Send + 'static {
    /// Stores the writes in one transaction. With none, it shows whether the database would take one.
    fn commit(
        &mut self,
        writes: Vec<Write>,
    ) -> impl Future<Output = Result<Vec<Option<Refusal>>>> + Send;

    /// After so long with no write, it wants to commit all the same.
    fn longest_rest(&self, is_failing: bool) -> Option<Duration>;

    fn finish(self) -> impl Future<Output = sqlx::Result<()>> + Send;
}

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
    pub fn start(connection: impl Committer) -> Self {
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
    mut connection: impl Committer,
    mut inbox: mpsc::UnboundedReceiver<Request>,
    health: watch::Sender<bool>,
) {
    let mut open = true;
    while open {
        let mut requests = Vec::new();
        let failing = !*health.borrow();
        let rest = connection.longest_rest(failing);
        tokio::select! {
            received = inbox.recv_many(&mut requests, MAX_GROUP) => if received == 0 { break },
            () = async { tokio::time::sleep(rest.unwrap_or_default()).await }, if rest.is_some() => {}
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

        if !open && writes.is_empty() {
            break;
        }

        let outcome = connection.commit(writes).await;
        match &outcome {
            Ok(_) if failing => tracing::info!("the database takes writes again"),
            Err(error) if !failing => tracing::error!(%error, "a write failed"),
            _ => {}
        }
        health
            .send_if_modified(|writable| std::mem::replace(writable, outcome.is_ok()) != *writable);
        for (index, reply) in replies.into_iter().enumerate() {
            reply.send(outcome.as_ref().map(|refusals| refusals[index]).map_err(Error::clone)).ok();
        }
    }
    if let Err(error) = connection.finish().await {
        tracing::warn!(%error, "the database did not close cleanly");
    }
}

/// Runs each write's fence, after whatever is `pending`. That is left with what has yet to be run.
pub async fn pass_fences(
    session: &mut impl Session,
    writes: Vec<Write>,
    pending: &mut Vec<Statement>,
) -> sqlx::Result<Vec<Option<Refusal>>> {
    let mut refusals = Vec::new();
    for Write { fence, statements } in writes {
        if let Some(Fence { update, cell, version }) = fence {
            pending.push(update);
            if session.apply(std::mem::take(pending)).await? != 1 {
                let sql = "SELECT version FROM positions WHERE cell = ?".into();
                let stored: Vec<_> = session.rows(sql, values![cell]).try_collect().await?;
                let is_current = stored == [values![version]];
                refusals.push(Some(if is_current { Refusal::Exists } else { Refusal::Stale }));
                continue;
            }
        }
        pending.extend(statements);
        refusals.push(None);
    }
    Ok(refusals)
}
