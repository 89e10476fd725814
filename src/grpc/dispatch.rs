//! `DispatchService`.

use futures_util::stream::{self, BoxStream};
use tonic::{Request, Response, Status};

use super::generated::dispatch_service_server::DispatchService;
use super::time_wire::{duration, timestamp};
use super::{Answer, Api, caller, cell_or_default, job_wire};
use crate::access::Role;
use crate::api;
use crate::cell::{Outcome, Report, Sequence};
use crate::engine::{Event, Subscription};
use crate::error::{Result, invalid};

/// A message is closed once it is about this large. It is also most of what a subscriber that does
/// not read can cost.
const MESSAGE_BYTES: usize = 128 << 10;
/// More than an event's numbers and framing take.
const EVENT_BYTES: usize = 64;

#[tonic::async_trait]
impl DispatchService for Api {
    type SubscribeStream = BoxStream<'static, Result<api::SubscribeResponse, Status>>;

    async fn subscribe(
        &self,
        request: Request<api::SubscribeRequest>,
    ) -> Answer<Self::SubscribeStream> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        caller.require_own(cell_or_default(&request.cell_id), Some(&request.machine))?;
        self.engine.require_log(&request.log_id)?;
        let handle = self.engine.cell(&request.cell_id)?;
        let machine = handle.view().cell.settings.machine(&request.machine, || "machine".into())?;
        if request.after_sequence.is_some_and(|sequence| sequence < 0) {
            return Err(invalid("after_sequence", "must not be negative").into());
        }
        let may_report = caller.require_role(&[Role::Controller], "report").is_ok();
        let after = request.after_sequence.map(Sequence);
        let subscription = self.engine.subscribe(handle, machine, after, may_report).await?;

        let heartbeat = api::SubscribeResponse {
            log_id: self.engine.log_id().into(),
            heartbeat_interval: Some(duration(self.engine.options.heartbeat.as_micros() as i64)),
            ..Default::default()
        };
        let messages = stream::try_unfold(subscription, move |mut subscription| {
            let message = heartbeat.clone();
            async move { Ok(Some((next_message(&mut subscription, message).await?, subscription))) }
        });
        Ok(Response::new(Box::pin(messages)))
    }

    async fn report(&self, request: Request<api::ReportRequest>) -> Answer<api::ReportResponse> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        caller.require_own(cell_or_default(&request.cell_id), Some(&request.machine))?;
        self.engine.require_log(&request.log_id)?;
        let handle = self.engine.cell(&request.cell_id)?;
        let machine = handle.view().cell.settings.machine(&request.machine, || "machine".into())?;
        let outcome = match request.outcome() {
            api::Outcome::Done => Outcome::Done,
            api::Outcome::Retry => Outcome::Retry,
            api::Outcome::Scrap => Outcome::Scrap,
            api::Outcome::Unspecified => {
                return Err(invalid("outcome", "must be done, retry or scrap").into());
            }
        };
        if request.sequence < 1 {
            return Err(invalid("sequence", "must be at least 1").into());
        }
        let report = Report { machine, sequence: Sequence(request.sequence), outcome };
        let reported_sequence = self.engine.report(&handle, report).await?.0;
        Ok(Response::new(api::ReportResponse { reported_sequence }))
    }
}

async fn next_message(
    subscription: &mut Subscription,
    mut message: api::SubscribeResponse,
) -> Result<api::SubscribeResponse> {
    let mut bytes = 0;
    let take = |event: Event| {
        let event = api::DispatchEvent {
            sequence: event.sequence.0,
            slot: event.slot.0,
            batch_id: event.batch.id.clone(),
            job_id: event.batch.job_id(event.index).into(),
            operation: event.number.into(),
            revision: event.revision.0,
            start_time: event.start.and_then(timestamp),
            attributes: job_wire::attributes(event.batch, event.index),
        };
        let attributes = event.attributes.iter().map(|(key, value)| key.len() + value.len() + 16);
        bytes +=
            EVENT_BYTES + event.batch_id.len() + event.job_id.len() + attributes.sum::<usize>();
        message.events.push(event);
        bytes < MESSAGE_BYTES
    };
    message.head_sequence = subscription.next(take).await?.0;
    Ok(message)
}
