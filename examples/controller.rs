//! A machine's controller: `cargo run --example controller -- CELL MACHINE`.
//!
//! It runs each event once and reports it, through lost connections, restarts and takeovers.

mod support;

use std::time::Duration;

use taktd::api::dispatch_service_client::DispatchServiceClient;
use taktd::api::{DispatchEvent, Outcome, ReportRequest, SubscribeRequest};
use tokio::time::timeout;
use tonic::Status;

const CALL_TIMEOUT: Duration = Duration::from_secs(15);

/// Drive the machine here, and answer with the outcome. A retry or a scrap needs a handshake or flow
/// cell. A flow cell also takes `Outcome::SetAside`, and counts of the event's `quantity` pieces.
async fn run(event: &DispatchEvent) -> ReportRequest {
    println!("{} {} {} {}", event.sequence, event.batch_id, event.job_id, event.operation);
    // With bad pieces, set `scrap_quantity` too. When putting work aside, set `good_quantity`.
    ReportRequest { outcome: Outcome::Done.into(), ..Default::default() }
}

async fn within<T>(
    limit: Duration,
    call: impl Future<Output = Result<T, Status>>,
) -> Result<T, Status> {
    timeout(limit, call).await.unwrap_or_else(|_| Err(Status::unavailable("the daemon is silent")))
}

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let Ok([cell_id, machine]) = <[String; 2]>::try_from(Vec::from_iter(std::env::args().skip(1)))
    else {
        anyhow::bail!("usage: controller CELL MACHINE");
    };
    let (mut next_channel, bearer) = (support::channels()?, support::bearer()?);
    // With no cursor yet, the stream starts after the machine's last report.
    let mut subscription = SubscribeRequest { cell_id, machine, ..Default::default() };
    let (mut owed, mut failures) = (None::<ReportRequest>, 0);
    loop {
        let mut client = DispatchServiceClient::with_interceptor(next_channel(), bearer.clone());
        let session = async {
            // A report that got no answer is sent again, before the event could be received again.
            if let Some(report) = owed.clone() {
                within(CALL_TIMEOUT, client.report(report)).await?;
            }
            let mut stream =
                within(CALL_TIMEOUT, client.subscribe(subscription.clone())).await?.into_inner();
            let mut silence = CALL_TIMEOUT;
            while let Some(message) = within(silence, stream.message()).await? {
                let heartbeat = message
                    .heartbeat_interval
                    .and_then(|interval| Duration::try_from(interval).ok());
                (silence, failures) = (heartbeat.map_or(silence, |interval| 3 * interval), 0);
                subscription.log_id = message.log_id;
                for event in message.events {
                    let result = run(&event).await;
                    subscription.after_sequence = Some(event.sequence);
                    let SubscribeRequest { cell_id, machine, log_id, .. } = subscription.clone();
                    let report = owed.insert(ReportRequest {
                        cell_id,
                        machine,
                        sequence: event.sequence,
                        log_id,
                        ..result
                    });
                    within(CALL_TIMEOUT, client.report(report.clone())).await?;
                    owed = None;
                }
            }
            Ok(())
        };
        let lost = session.await.err().unwrap_or(Status::unavailable("the stream ended"));
        support::back_off(lost, &mut failures).await?;
    }
}
