//! Following a machine's log through lost connections and restarts.

use std::time::Duration;

use anyhow::{Result, ensure};
use tonic::{Code, Status, Streaming};

use crate::api::{self, SubscribeRequest, SubscribeResponse};
use crate::cli::client::{self, Client};
use crate::cli::print::output;

const FIRST_BACKOFF: Duration = Duration::from_millis(50);
const LAST_BACKOFF: Duration = Duration::from_secs(2);
const MISSED_HEARTBEATS: u32 = 3;
/// Also the least silence that counts as a lost stream, however short the heartbeat.
pub const CALL_TIMEOUT: Duration = Duration::from_secs(15);

pub struct Follower {
    client: Client,
    request: SubscribeRequest,
    stream: Option<Streaming<SubscribeResponse>>,
    silence: Duration,
}

/// Whether the same call may succeed later.
pub fn is_transient(status: &Status) -> bool {
    let from_transport = std::error::Error::source(status).is_some();
    from_transport
        || matches!(status.code(), Code::Unavailable | Code::Cancelled | Code::Unknown)
        || client::has_reason(status, "BUSY")
}

/// After which a stream counts as lost.
pub fn longest_silence(message: &SubscribeResponse) -> Duration {
    let heartbeat =
        message.heartbeat_interval.and_then(|interval| Duration::try_from(interval).ok());
    CALL_TIMEOUT.max(heartbeat.unwrap_or_default().saturating_mul(MISSED_HEARTBEATS))
}

/// A call that takes longer fails like one that could not be made.
pub async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    let result = tokio::time::timeout(limit, call).await;
    result.unwrap_or_else(|_| Err(Status::unavailable("the daemon has gone silent")))
}

/// For an event of the log that this subscription reads.
pub fn report_in(
    log: &SubscribeRequest,
    sequence: i64,
    outcome: api::Outcome,
) -> api::ReportRequest {
    let SubscribeRequest { cell_id, machine, log_id, .. } = log.clone();
    api::ReportRequest {
        cell_id,
        machine,
        sequence,
        outcome: outcome.into(),
        log_id,
        ..Default::default()
    }
}

/// Repeats a call for as long as it may succeed later.
pub async fn persist<T>(
    server: &str,
    mut call: impl AsyncFnMut() -> Result<T, Status>,
) -> Result<T, Status> {
    let mut backoff = FIRST_BACKOFF;
    loop {
        match call().await {
            Err(status) if is_transient(&status) && backoff == FIRST_BACKOFF => {
                output::note(format_args!("{}; trying again", client::describe(&status, server)));
            }
            Err(status) if is_transient(&status) => {}
            result => return result,
        }
        tokio::time::sleep(backoff).await;
        backoff = LAST_BACKOFF.min(backoff * 2);
    }
}

impl Follower {
    pub fn new(client: Client, request: SubscribeRequest) -> Self {
        Self { client, request, stream: None, silence: CALL_TIMEOUT }
    }

    /// The next message, which carries on exactly where the last one ended.
    pub async fn next(&mut self) -> Result<SubscribeResponse> {
        let server = self.client.server.clone();
        let message = persist(&server, async || within(self.silence, self.receive()).await).await?;
        // With no event yet there is no cursor, and others may report meanwhile: the head is one.
        let first =
            message.events.first().map_or(message.head_sequence, |event| event.sequence - 1);
        let mut cursor = self.request.after_sequence.unwrap_or(first);
        for event in &message.events {
            cursor += 1;
            ensure!(
                event.sequence == cursor,
                "the daemon sent event {} where {cursor} was due",
                event.sequence
            );
        }
        self.request.after_sequence = Some(cursor);
        self.request.log_id.clone_from(&message.log_id);
        self.silence = longest_silence(&message);
        Ok(message)
    }

    pub async fn report(&mut self, sequence: i64, outcome: api::Outcome) -> Result<(), Status> {
        let request = report_in(&self.request, sequence, outcome);
        let call =
            async || within(self.silence, self.client.dispatch().report(request.clone())).await;
        persist(&self.client.server, call).await.map(drop)
    }

    async fn receive(&mut self) -> Result<SubscribeResponse, Status> {
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => self.client.dispatch().subscribe(self.request.clone()).await?.into_inner(),
        };
        let message =
            stream.message().await?.ok_or_else(|| Status::unavailable("the stream ended"))?;
        self.stream = Some(stream);
        Ok(message)
    }
}
