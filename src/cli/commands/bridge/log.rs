//! What the daemon says of one machine's log.

use std::time::Duration;

use tonic::{Status, Streaming};

use super::payloads::Report;
use crate::api::{self, DispatchEvent, SubscribeRequest, SubscribeResponse};
use crate::cli::client::Client;
use crate::cli::client::follow::{CALL_TIMEOUT, longest_silence, report_in, within};

/// Between attempts to reach the daemon.
const RETRY: Duration = Duration::from_secs(1);

pub struct Log {
    pub client: Client,
    /// With no cursor, so that each stream begins at the first unreported event.
    pub request: SubscribeRequest,
    /// That of the last look, with the head then and how long it may be silent.
    stream: Option<(Streaming<SubscribeResponse>, i64, Duration)>,
}

pub struct Position {
    pub reported: i64,
    pub head: i64,
    pub pacing: api::Pacing,
    pub unreported: Option<DispatchEvent>,
}

impl Log {
    pub fn new(client: Client, cell_id: &str, machine: &str, log_id: &str) -> Self {
        let [cell_id, machine, log_id] = [cell_id, machine, log_id].map(Into::into);
        let request = SubscribeRequest { cell_id, machine, log_id, after_sequence: None };
        Self { client, request, stream: None }
    }

    /// Asks anew, since a stream does not tell when someone else reports.
    pub async fn look(&mut self) -> Result<Position, Status> {
        let _until_replaced = self.stream.take();
        let (stream, first) = self.subscribe().await?;
        let (head, pacing) = (first.head_sequence, first.pacing());
        self.stream = Some((stream, head, longest_silence(&first)));
        let unreported = first.events.into_iter().next();
        let reported = unreported.as_ref().map_or(head, |event| event.sequence - 1);
        Ok(Position { reported, head, pacing, unreported })
    }

    async fn subscribe(&self) -> Result<(Streaming<SubscribeResponse>, SubscribeResponse), Status> {
        within(CALL_TIMEOUT, async {
            let request = self.request.clone();
            let mut stream = self.client.dispatch().subscribe(request).await?.into_inner();
            let first = stream.message().await?;
            Ok((stream, first.ok_or_else(|| Status::unavailable("the stream ended"))?))
        })
        .await
    }

    /// Completes when it is time to look again: an event was released, or the daemon was lost.
    pub async fn change(&mut self) {
        if let Some((stream, head, silence)) = &mut self.stream {
            while let Ok(Ok(Some(message))) = tokio::time::timeout(*silence, stream.message()).await
            {
                if message.head_sequence > *head {
                    return;
                }
            }
        }
        tokio::time::sleep(RETRY).await;
    }

    pub async fn report(&mut self, report: &Report) -> Result<(), Status> {
        let request = api::ReportRequest {
            good_quantity: report.good_quantity,
            scrap_quantity: report.scrap_quantity,
            ..report_in(&self.request, report.sequence, report.outcome)
        };
        within(CALL_TIMEOUT, self.client.dispatch().report(request)).await.map(drop)
    }
}

pub async fn cell(client: &Client, id: &str) -> Result<api::Cell, Status> {
    within(CALL_TIMEOUT, client.cell(id.into()))
        .await?
        .ok_or_else(|| Status::internal("the daemon sent no cell"))
}

pub async fn current_id(client: &Client, cell_id: &str, machine: &str) -> Result<String, Status> {
    Ok(Log::new(client.clone(), cell_id, machine, "").subscribe().await?.1.log_id)
}
