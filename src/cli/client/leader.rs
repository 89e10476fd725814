//! Sending each call to whichever of several daemons leads.
//!
//! Each daemon's health is watched. When another one begins to serve, the connection to the last is
//! cut, so that calls and streams that hang on a frozen daemon fail at once and can be made again.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use futures_util::future::BoxFuture;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::body::Body;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Channel, Endpoint, Error};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use tower::{Service, ServiceExt};

use super::Bearer;

/// A takeover is over by then, and a call goes to a standby to be told what is wrong.
const PATIENCE: Duration = Duration::from_secs(12);
const RETRY_INTERVAL: Duration = Duration::from_millis(250);

/// The greatest is the best to call.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Health {
    Unreachable,
    Unknown,
    NotServing,
    ServingSince(Instant),
}

#[derive(Clone)]
pub enum Route {
    One(Channel),
    Several(Arc<Daemons>),
}

pub struct Daemons {
    endpoints: Vec<Endpoint>,
    health: watch::Receiver<Vec<Health>>,
    line: Arc<Mutex<Option<Line>>>,
    _watchers: JoinSet<()>,
}

/// A connection to the daemon at a position, which is cut when this is dropped.
struct Line(usize, Channel, #[expect(dead_code, reason = "it acts when it is dropped")] DropGuard);

#[derive(Clone)]
struct UntilCancelled(CancellationToken);

impl hyper::rt::Executor<BoxFuture<'static, ()>> for UntilCancelled {
    fn execute(&self, task: BoxFuture<'static, ()>) {
        tokio::spawn(self.0.clone().run_until_cancelled_owned(task));
    }
}

impl Route {
    pub fn to(endpoints: Vec<Endpoint>, bearer: &Bearer) -> Self {
        if let [only] = &endpoints[..] {
            return Self::One(only.connect_lazy());
        }
        let (sender, health) = watch::channel(vec![Health::Unknown; endpoints.len()]);
        let (mut watchers, line) = (JoinSet::new(), Arc::<Mutex<Option<Line>>>::default());
        for (position, endpoint) in endpoints.iter().enumerate() {
            let (sender, line) = (sender.clone(), line.clone());
            watchers.spawn(watch_health(endpoint.connect_lazy(), bearer.clone(), move |health| {
                sender.send_modify(|all| all[position] = health);
                if matches!(health, Health::ServingSince(_)) {
                    line.lock()
                        .unwrap_or_else(PoisonError::into_inner)
                        .take_if(|line| line.0 != position);
                }
            }));
        }
        Self::Several(Arc::new(Daemons { endpoints, health, line, _watchers: watchers }))
    }
}

impl Daemons {
    async fn leader(&self) -> Channel {
        let is_settled = |all: &Vec<Health>| {
            matches!(all.iter().max(), Some(Health::ServingSince(_) | Health::Unreachable))
        };
        tokio::time::timeout(PATIENCE, self.health.clone().wait_for(is_settled)).await.ok();
        let mut line = self.line.lock().unwrap_or_else(PoisonError::into_inner);
        let health = self.health.borrow();
        let best = (0..health.len()).rev().max_by_key(|&position| health[position]).unwrap_or(0);
        line.take_if(|line| line.0 != best);
        let connect = || {
            let cut = CancellationToken::new();
            let endpoint = self.endpoints[best].clone().executor(UntilCancelled(cut.clone()));
            Line(best, endpoint.connect_lazy(), cut.drop_guard())
        };
        line.get_or_insert_with(connect).1.clone()
    }
}

async fn watch_health(channel: Channel, bearer: Bearer, tell: impl Fn(Health)) {
    let mut client = HealthClient::new(InterceptedService::new(channel, bearer));
    loop {
        if let Ok(answers) = client.watch(HealthCheckRequest::default()).await {
            let mut answers = answers.into_inner();
            while let Ok(Some(answer)) = answers.message().await {
                tell(match answer.status() {
                    ServingStatus::Serving => Health::ServingSince(Instant::now()),
                    _ => Health::NotServing,
                });
            }
        }
        tell(Health::Unreachable);
        tokio::time::sleep(RETRY_INTERVAL).await;
    }
}

impl Service<http::Request<Body>> for Route {
    type Response = http::Response<Body>;
    type Error = Error;
    type Future = BoxFuture<'static, Result<Self::Response, Error>>;

    fn poll_ready(&mut self, _: &mut Context) -> Poll<Result<(), Error>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: http::Request<Body>) -> Self::Future {
        let route = self.clone();
        Box::pin(async move {
            let channel = match &route {
                Self::One(channel) => channel.clone(),
                Self::Several(daemons) => daemons.leader().await,
            };
            channel.oneshot(request).await
        })
    }
}
