//! `DispatchService`.

use std::sync::Arc;

use futures_util::stream::{self, BoxStream};
use prost::Message;
use tonic::{Request, Response, Status};

use super::generated::dispatch_service_server::DispatchService;
use super::progress_wire::{count_from, operation_from, optional_time};
use super::time_wire::{duration, timestamp};
use super::{Answer, Api, Encoded, caller};
use crate::access::{Caller, Role};
use crate::api;
use crate::cell::{Machine, Outcome, Report, Sequence, Step};
use crate::engine::JobName;
use crate::engine::{CellHandle, Event, Subscription};
use crate::error::{Result, invalid};

/// A message is closed once it is about this large. It is also most of what a subscriber that does
/// not read can cost.
const MESSAGE_BYTES: usize = 64 << 10;
const EVENTS_FIELD: u32 = 1;

#[tonic::async_trait]
impl DispatchService for Api {
    type SubscribeStream = BoxStream<'static, Result<Encoded, Status>>;

    async fn subscribe(
        &self,
        request: Request<api::SubscribeRequest>,
    ) -> Answer<Self::SubscribeStream> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        let (handle, machine) =
            self.open_log(&caller, &request.cell_id, &request.machine, &request.log_id)?;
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
        let (handle, machine) =
            self.open_log(&caller, &request.cell_id, &request.machine, &request.log_id)?;
        let outcome = match request.outcome() {
            api::Outcome::Done => Outcome::Done,
            api::Outcome::Retry => Outcome::Retry,
            api::Outcome::Scrap => Outcome::Scrap,
            api::Outcome::SetAside => Outcome::SetAside,
            api::Outcome::Unspecified => {
                return Err(invalid("outcome", "must be done, retry, scrap or set aside").into());
            }
        };
        if request.sequence < 1 {
            return Err(invalid("sequence", "must be at least 1").into());
        }
        let report = Report {
            good_quantity: count_from(request.good_quantity, "good_quantity")?,
            scrap_quantity: count_from(request.scrap_quantity, "scrap_quantity")?,
            time: optional_time(request.report_time, "report_time")?,
            ..Report::new(machine, Sequence(request.sequence), outcome)
        };
        let reported_sequence = self.engine.report(&handle, report, caller.name()).await?.0;
        Ok(Response::new(api::ReportResponse { reported_sequence }))
    }

    async fn start_operation(
        &self,
        request: Request<api::StartOperationRequest>,
    ) -> Answer<api::StartOperationResponse> {
        let (caller, request) = (caller(&request)?, request.into_inner());
        let (handle, machine) =
            self.open_log(&caller, &request.cell_id, &request.machine, &request.log_id)?;
        let operation =
            (request.operation != 0).then(|| operation_from(request.operation)).transpose()?;
        let name = JobName { batch_id: &request.batch_id, job_id: &request.job_id };
        let time = optional_time(request.start_time, "start_time")?;
        let content = api::StartOperationRequest { log_id: String::new(), ..request.clone() };
        let origin = self.origin(&caller, &request.request_id, &content)?;
        let sequence = self
            .engine
            .start_operation(&handle, (name, operation), (machine, time), origin)
            .await?;
        let mut wire = api::DispatchEvent::default();
        self.engine
            .history
            .event(&handle.view(), machine, sequence, |event| fill(&mut wire, event))
            .await?;
        Ok(Response::new(api::StartOperationResponse {
            event: Some(wire),
            log_id: self.engine.log_id().into(),
        }))
    }
}

impl Api {
    /// The machine that a call names, if it is the caller's and its log is the one that they know.
    fn open_log(
        &self,
        caller: &Caller,
        cell_id: &str,
        machine: &str,
        log_id: &str,
    ) -> Result<(Arc<CellHandle>, Machine)> {
        self.engine.require_own(caller, cell_id, Some(machine))?;
        self.engine.require_log(log_id)?;
        let handle = self.engine.cell(cell_id)?;
        let machine = handle.view().cell.settings.shop.machine(machine, || "machine".into())?;
        Ok((handle, machine))
    }
}

/// Each event is encoded as it comes, from one struct whose strings are reused.
async fn next_message(
    subscription: &mut Subscription,
    rest: api::SubscribeResponse,
) -> Result<Encoded> {
    let (mut bytes, mut wire) = (Vec::new(), api::DispatchEvent::default());
    let take = |event: Event| {
        fill(&mut wire, event);
        prost::encoding::message::encode(EVENTS_FIELD, &wire, &mut bytes);
        bytes.len() < MESSAGE_BYTES
    };
    let head_sequence = subscription.next(take).await?.0;
    let pacing = super::cell_wire::pacing(subscription.pacing()).into();
    bytes.extend(api::SubscribeResponse { head_sequence, pacing, ..rest }.encode_to_vec());
    Ok(Encoded(bytes.into()))
}

fn fill(wire: &mut api::DispatchEvent, event: Event) {
    wire.sequence = event.sequence.0;
    let step = event.batch.step(event.index, event.number);
    (wire.slot, wire.end_slot) = (event.slots.start.0, event.slots.end.0);
    wire.changeover_slots = event.changeover;
    let (step_name, family) = Step::labels(step);
    step_name.clone_into(&mut wire.step_name);
    family.clone_into(&mut wire.family);
    wire.batch_id.clone_from(&event.batch.id);
    event.batch.job_id(event.index).clone_into(&mut wire.job_id);
    wire.operation = event.number.into();
    wire.quantity = event.batch.quantity_left(event.index, event.number).unwrap_or(0);
    wire.revision = event.revision.0;
    wire.start_time = event.start.and_then(timestamp);
    wire.attributes = event.batch.attributes_with(event.index, step);
}
