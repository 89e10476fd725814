//! The gRPC services: wire forms in, engine calls, wire forms out.

mod cell_wire;
mod change_wire;
mod counts;
mod dispatch;
mod encoded;
mod fact_wire;
mod gate;
mod history;
mod hours_wire;
mod job_wire;
mod merge_wire;
mod page;
mod planning;
mod progress_wire;
mod resource_wire;
mod route_wire;
mod schedule_wire;
mod shop_wire;
mod status;
mod status_wire;
mod time_wire;
mod work_wire;

mod generated {
    #![allow(clippy::all)]
    include!(concat!(env!("OUT_DIR"), "/server/taktd.v1.rs"));
}

use std::sync::Arc;

use tonic::codec::CompressionEncoding;
use tonic::server::NamedService;
use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

pub use cell_wire::{cell_settings, goal, goal_from, late_limit, settings_from, update_from};
pub use encoded::Encoded;
pub use fact_wire::{fact, fact_line};
pub use gate::Gate;
pub use hours_wire::change_from;
pub use job_wire::{checked_batch, due, due_from, job};
pub use progress_wire::pin_from;
pub use route_wire::release_from;
pub use shop_wire::set_downtime_from;
pub use status::refusal;
pub use time_wire::{duration, micros_from, nearest_timestamp, signed_micros, time_from};
pub use work_wire::task_from;

use crate::access::Caller;
use crate::cell::cell_or_default;
use crate::engine::Engine;
use crate::error::{Reason, Result};
use generated::dispatch_service_server::DispatchServiceServer;
use generated::history_service_server::HistoryServiceServer;
use generated::planning_service_server::PlanningServiceServer;

pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

type Answer<T> = Result<tonic::Response<T>, tonic::Status>;

#[derive(Clone)]
struct Api {
    engine: Arc<Engine>,
}

/// The services that need an engine. They go behind a [`Gate`], which is what limits a request's size.
fn routes(engine: Arc<Engine>) -> Routes {
    let api = Api { engine };
    Routes::new(PlanningServiceServer::new(api.clone()).max_decoding_message_size(usize::MAX))
        .add_service(DispatchServiceServer::new(api.clone()))
        .add_service(HistoryServiceServer::new(api))
        .prepare()
}

/// Health and reflection, which a standby serves too.
fn standard_routes() -> anyhow::Result<(Routes, HealthReporter)> {
    let (health, health_service) = tonic_health::server::health_reporter();
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    // The gate passes these services' streams through as they come.
    macro_rules! ungated {
        ($service:expr) => {
            $service
                .max_decoding_message_size(gate::SMALL_REQUEST_BYTES)
                .accept_compressed(CompressionEncoding::Gzip)
                .accept_compressed(CompressionEncoding::Deflate)
        };
    }
    let routes = Routes::new(ungated!(health_service))
        .add_service(ungated!(reflection().build_v1()?))
        .add_service(ungated!(reflection().build_v1alpha()?));
    Ok((routes.prepare(), health))
}

async fn set_health(health: &HealthReporter, serving: bool) {
    let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
    let services = [
        "",
        PlanningServiceServer::<Api>::NAME,
        DispatchServiceServer::<Api>::NAME,
        HistoryServiceServer::<Api>::NAME,
    ];
    for service in services {
        health.set_service_status(service, status).await;
    }
}

fn caller<T>(request: &tonic::Request<T>) -> Result<Caller> {
    let caller = request.extensions().get().cloned();
    caller.ok_or_else(|| Reason::Internal.because("the request did not pass the gate"))
}
