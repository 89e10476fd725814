//! What every call passes before a byte of it is decoded: who may make it, and how large it may be.

use std::convert::Infallible;
use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::{Frame, Incoming};
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::body::Body;
use tonic::service::Routes;
use tonic_health::server::HealthReporter;
use tower::ServiceExt;

use super::{refusal, routes, set_health, standard_routes};
use crate::access::Role::{Controller, Planner, Viewer};
use crate::access::{Keyring, Refused, Role, credentials};
use crate::engine::{Engine, Switch};
use crate::error::{Reason, Result, invalid, quoted};
use crate::limits::{Limits, limit};

/// For requests that carry no jobs and no cell.
pub const SMALL_REQUEST_BYTES: usize = 128 << 10;
/// A cell with all its lists full fits.
const CELL_REQUEST_BYTES: usize = 3 << 20;
/// Reports and queries must get through while uploads fill the budget.
const UNBUDGETED_BYTES: usize = 4 << 10;
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(120);
/// A compression flag and a length come before each message.
const PREFIX_BYTES: usize = 5;
const UNPACKED_AT_ONCE: u64 = 256 << 10;

enum Rule {
    /// Needs no token.
    Probe,
    /// Any role, with many small requests on one stream.
    Reflection,
    Small(&'static [Role]),
    Cell(&'static [Role]),
    Jobs(&'static [Role]),
}

/// A method that is not listed here cannot be called.
fn rule(path: &str) -> Option<Rule> {
    Some(match path.strip_prefix('/')?.split_once('/')? {
        ("grpc.health.v1.Health", "Check" | "Watch") => Rule::Probe,
        ("grpc.reflection.v1.ServerReflection" | "grpc.reflection.v1alpha.ServerReflection", _) => {
            Rule::Reflection
        }
        ("taktd.v1.PlanningService", "GetCell")
        | ("taktd.v1.HistoryService", "ListWork")
        | ("taktd.v1.DispatchService", "Subscribe") => Rule::Small(&[Viewer, Planner, Controller]),
        ("taktd.v1.PlanningService", "ListCells")
        | (
            "taktd.v1.HistoryService",
            "GetBatch" | "ListBatches" | "GetJob" | "ListJobs" | "GetSchedule" | "ListSchedules"
            | "ListOperations" | "CompareSchedules" | "GetResults" | "ListFacts",
        ) => Rule::Small(&[Viewer, Planner]),
        (
            "taktd.v1.PlanningService",
            "PauseCell" | "ResumeCell" | "ChangeDueDate" | "ChangeRelease" | "UpdateJob"
            | "PinOperation" | "ImproveSchedule" | "SetDowntime" | "RemoveDowntime" | "ChangeHours",
        ) => Rule::Small(&[Planner]),
        ("taktd.v1.PlanningService", "CreateCell" | "UpdateCell") => Rule::Cell(&[Planner]),
        (
            "taktd.v1.PlanningService",
            "SubmitBatch" | "PreviewBatch" | "QuoteJobs" | "CancelJobs" | "ApplyChanges",
        ) => Rule::Jobs(&[Planner]),
        ("taktd.v1.DispatchService", "Report" | "StartOperation") => Rule::Small(&[Controller]),
        ("taktd.v1.PlanningService", "SetProgress") => Rule::Small(&[Planner, Controller]),
        _ => return None,
    })
}

pub struct Gate {
    routes: Switch<Routes>,
    standard_routes: Routes,
    health: HealthReporter,
    keyring: Arc<Keyring>,
    limits: Limits,
    inbound_bytes: Semaphore,
}

impl Gate {
    pub fn new(limits: Limits, keyring: Arc<Keyring>) -> anyhow::Result<Self> {
        let (standard_routes, health) = standard_routes()?;
        Ok(Self {
            routes: Switch::default(),
            standard_routes,
            health,
            keyring,
            limits,
            inbound_bytes: Semaphore::new(limits.inbound_bytes),
        })
    }

    /// With an error, every call gets that.
    pub fn set_engine(&self, engine: Result<Arc<Engine>>) {
        self.routes.set(engine, routes);
    }

    pub async fn set_serving(&self, serving: bool) {
        set_health(&self.health, serving).await;
    }

    pub fn knows(&self, headers: &http::HeaderMap) -> bool {
        self.keyring.identify(credentials(headers, "Bearer")).is_ok()
    }

    pub async fn serve(&self, request: http::Request<Incoming>) -> http::Response<Body> {
        let peer = request.extensions().get().copied();
        match self.admit(request).await {
            Ok((request, _)) if request.uri().path().starts_with("/grpc.") => {
                let Ok(response) = self.standard_routes.clone().oneshot(request).await;
                response
            }
            Ok((request, _budget)) => {
                match self.routes.answer(|routes| routes.oneshot(request)).await {
                    Ok(Ok(response)) => response,
                    Err(error) => refusal(error),
                }
            }
            Err(error) => {
                if matches!(error.reason, Reason::Unauthenticated | Reason::Forbidden) {
                    Refused::Token.log(peer, &error);
                }
                refusal(error)
            }
        }
    }

    async fn admit(
        &self,
        request: http::Request<Incoming>,
    ) -> Result<(http::Request<Body>, Option<SemaphorePermit<'_>>)> {
        let (mut head, body) = request.into_parts();
        let path = head.uri.path();
        let unknown =
            || Reason::UnknownMethod.because(format!("there is no method {}", quoted(path)));
        let identify = || self.keyring.identify(credentials(&head.headers, "Bearer"));
        let (roles, most_bytes) = match rule(path).ok_or_else(unknown)? {
            Rule::Small(roles) => (roles, SMALL_REQUEST_BYTES),
            Rule::Cell(roles) => (roles, CELL_REQUEST_BYTES),
            Rule::Jobs(roles) => (roles, usize::MAX),
            open => {
                if matches!(open, Rule::Reflection) {
                    identify()?;
                }
                return Ok((http::Request::from_parts(head, Body::new(body)), None));
            }
        };
        let caller = identify()?;
        caller.require_role(roles, &format!("call {}", path.rsplit('/').next().unwrap_or(path)))?;
        head.extensions.insert(caller);

        let received = tokio::time::timeout(UPLOAD_TIMEOUT, self.receive(body, most_bytes)).await;
        let slow = |_| Reason::Interrupted.because("the request took over two minutes to arrive");
        let (mut chunks, mut budget) = received.map_err(slow)??;
        let encoding = head.headers.remove("grpc-encoding");
        if chunks.iter().flatten().next() == Some(&1) {
            (chunks, budget) =
                self.unpack(encoding, &chunks.concat()[PREFIX_BYTES..], most_bytes).await?;
        }
        let frames = chunks.into_iter().map(|chunk| Ok::<_, Infallible>(Frame::data(chunk)));
        let body = Body::new(StreamBody::new(futures_util::stream::iter(frames)));
        Ok((http::Request::from_parts(head, body), budget))
    }

    /// Takes in one message, judging its size from its first bytes.
    async fn receive(
        &self,
        mut body: Incoming,
        most_bytes: usize,
    ) -> Result<(Vec<Bytes>, Option<SemaphorePermit<'_>>)> {
        let (mut chunks, mut received) = (Vec::<Bytes>::new(), 0);
        let (mut length, mut budget) = (None, None);
        while length.is_none_or(|length| received < PREFIX_BYTES + length) {
            let frame = body.frame().await.and_then(Result::ok);
            let chunk = frame.and_then(|frame| frame.into_data().ok());
            let chunk =
                chunk.ok_or_else(|| invalid("request", "it ended before its message did"))?;
            received += chunk.len();
            // Many tiny frames would cost far more memory than the bytes that they carry.
            match chunks.last_mut().filter(|last| last.len() + chunk.len() < 1024) {
                Some(last) => *last = [&last[..], &chunk].concat().into(),
                None => chunks.push(chunk),
            }
            if length.is_none() && received >= PREFIX_BYTES {
                let prefix = chunks.iter().flatten().take(PREFIX_BYTES).skip(1);
                let bytes = prefix.fold(0, |bytes, &byte| bytes << 8 | usize::from(byte));
                (length, budget) = (Some(bytes), self.reserve(bytes, most_bytes)?);
            }
        }
        if length.is_some_and(|length| received > PREFIX_BYTES + length) {
            return Err(invalid("request", "it has more than one message"));
        }
        Ok((chunks, budget))
    }

    /// The message as if it had been sent plain. It is held to the limits as it grows.
    async fn unpack(
        &self,
        encoding: Option<http::HeaderValue>,
        packed: &[u8],
        most_bytes: usize,
    ) -> Result<(Vec<Bytes>, Option<SemaphorePermit<'_>>)> {
        let mut reader: Box<dyn Read + Send> =
            match encoding.as_ref().map(http::HeaderValue::as_bytes) {
                Some(b"gzip") => Box::new(flate2::bufread::GzDecoder::new(packed)),
                Some(b"deflate") => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
                _ => {
                    return Err(Reason::UnknownMethod
                        .because("a request may be compressed with gzip or deflate only"));
                }
            };
        let (mut chunks, mut length, mut budget) = (vec![Bytes::new()], 0, None);
        loop {
            let mut chunk = Vec::new();
            let read = reader.by_ref().take(UNPACKED_AT_ONCE).read_to_end(&mut chunk);
            length += read
                .map_err(|error| invalid("request", format!("it cannot be unpacked: {error}")))?;
            if chunk.is_empty() {
                chunks[0] = [&[0][..], &(length as u32).to_be_bytes()].concat().into();
                return Ok((chunks, budget));
            }
            drop(budget);
            budget = self.reserve(length, most_bytes)?;
            chunks.push(chunk.into());
            tokio::task::yield_now().await;
        }
    }

    fn reserve(&self, bytes: usize, most_bytes: usize) -> Result<Option<SemaphorePermit<'_>>> {
        let limits = &self.limits;
        limit!(limits.request_bytes).check(bytes, "the request's bytes")?;
        if bytes > most_bytes {
            let problem = format!("this method's request may have {most_bytes} bytes, not {bytes}");
            return Err(Reason::LimitExceeded.because(problem));
        }
        let permit =
            (bytes > UNBUDGETED_BYTES).then(|| self.inbound_bytes.try_acquire_many(bytes as u32));
        permit
            .transpose()
            .map_err(|_| limit!(limits.inbound_bytes).busy("the size of all requests under way"))
    }
}
