//! Puts the daemon together: the store, the engine, and a listener each for gRPC and the board.

mod connection;
mod leadership;
mod listener;
mod local_health;
pub mod tls;
mod watchdog;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail};
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::access::Keyring;
use crate::config::Config;
use crate::engine::Options;
use crate::grpc::Gate;
use crate::store::{Candidacy, Database};
use crate::web;
use leadership::{Leadership, Outlets};
use listener::Listener;
pub(crate) use local_health::LocalHealth;

const LONGEST_SCRUB_AT_START: Duration = Duration::from_secs(3);

/// The daemon, ready to run inside a tokio program.
///
/// ```no_run
/// # async fn embed() -> Result<(), taktd::StartError> {
/// let server = taktd::Server::bind("database = 'plant.db'\nlisten = '127.0.0.1:0'").await?;
/// println!("gRPC on {}", server.grpc_address());
/// server.run(std::future::pending()).await;
/// # Ok(())
/// # }
/// ```
pub struct Server {
    config: Config,
    database: Database,
    leadership: Leadership,
    is_serving: watch::Receiver<bool>,
    gate: Arc<Gate>,
    grpc: Listener,
    board: Option<(Listener, axum::Router)>,
}

/// Why the daemon could not start.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct StartError(anyhow::Error);

impl Server {
    /// Opens the database, picks up its cells and binds the addresses. `config` is the text of a
    /// configuration file; `TAKTD_*` variables are not read. If another daemon leads on the same
    /// PostgreSQL database, this one stands by.
    pub async fn bind(config: &str) -> Result<Self, StartError> {
        async { Self::start(Config::parse(config, [])?, None).await }.await.map_err(StartError)
    }

    pub(crate) async fn start(config: Config, demo: Option<web::Demo>) -> anyhow::Result<Self> {
        let grpc_address = resolve(&config, "listen", &config.listen).await?;
        let http_address = match config.http_listen.as_str() {
            "off" => None,
            address => Some(resolve(&config, "http_listen", address).await?),
        };
        let acceptor =
            |protocol| config.tls.as_ref().map(|files| tls::acceptor(files, protocol)).transpose();
        let (grpc_tls, http_tls) = (acceptor("h2")?, acceptor("http/1.1")?);
        let grpc = Listener::bind(grpc_address, grpc_tls, "--listen");
        let http = http_address.map(|address| Listener::bind(address, http_tls, "--http-listen"));
        let board = http.iter().flatten().find_map(|listener| board_url(&config, listener.address));
        let database = config.database()?;
        let mut candidate = database.clone().candidate(Candidacy { lease: config.lease, board })?;
        // A second daemon on one file is told of that, rather than of the ports.
        let store = candidate.try_to_lead(crate::engine::now()).await?;
        let (grpc, http) = (grpc?, http.transpose()?);

        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let options = Options {
            limits: config.limits,
            workers: if config.workers == 0 { cores } else { config.workers },
            cache_bytes: config.cache_bytes,
            heartbeat: config.heartbeat,
            retention: config.retention,
            longest_scrub_before_serving: LONGEST_SCRUB_AT_START,
        };
        let keyring = Arc::new(Keyring::new(&config.tokens));
        let gate = Arc::new(Gate::new(config.limits, keyring.clone())?);
        let policy = web::Policy {
            keyring,
            address: http.as_ref().unwrap_or(&grpc).address.ip(),
            has_tls: config.tls.is_some(),
            hosts: config.http_hosts.clone(),
            actions: config.http_actions,
        };
        let (peers, is_serving) = (watch::Sender::new(None), watch::Sender::new(false));
        let site = Arc::new(web::Site::new(policy, demo, peers.subscribe()));
        let board = http.map(|listener| (listener, site.router()));
        let outlets = Outlets { gate: gate.clone(), site, peers, is_serving };
        let is_serving = outlets.is_serving.subscribe();
        let leadership = Leadership::begin(candidate, store, options, outlets).await?;
        Ok(Self { config, database, leadership, is_serving, gate, grpc, board })
    }

    /// Where gRPC is served.
    pub fn grpc_address(&self) -> SocketAddr {
        self.grpc.address
    }

    /// Where the board and the metrics are served, unless they are off.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.board.as_ref().map(|(listener, _)| listener.address)
    }

    /// Serves until `shutdown` completes, then ends the streams and closes the database.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let Self { config, database, mut leadership, is_serving, gate, grpc, board } = self;
        let stopping = CancellationToken::new();
        let terms = connection::Terms {
            limits: config.limits,
            keepalive: config.keepalive,
            stopping: stopping.clone(),
        };
        let grpc = grpc.serve(&terms, |link| connection::grpc(link, gate.clone()));
        let board = async {
            if let Some((listener, router)) = &board {
                listener.serve(&terms, |link| connection::http(link, router.clone())).await;
            }
        };
        let local_health = async {
            match LocalHealth::bind(&database) {
                Ok(socket) => socket.serve(is_serving).await,
                Err(error) => tracing::info!(%error, "`taktd health --local` has no socket to ask"),
            }
            std::future::pending().await
        };
        let stop = async {
            tokio::select! { () = shutdown => {}, () = local_health => {} }
            stopping.cancel();
        };
        tokio::join!(stop, leadership.keep(&stopping), grpc, board);
        leadership.finish().await;
    }
}

/// Where other daemons' boards send a browser: to the first of `http_hosts`, or else to its own address.
fn board_url(config: &Config, address: SocketAddr) -> Option<String> {
    let scheme = if config.tls.is_some() { "https" } else { "http" };
    match config.http_hosts.first() {
        Some(host) => Some(format!("{scheme}://{host}:{}", address.port())),
        None => (!address.ip().is_unspecified()).then(|| format!("{scheme}://{address}")),
    }
}

/// Any address but loopback needs encryption and a way to tell who is calling.
async fn resolve(config: &Config, key: &str, address: &str) -> anyhow::Result<SocketAddr> {
    let found = tokio::net::lookup_host(address).await.ok().and_then(|found| found.min());
    let found = found
        .with_context(|| format!("{key}: {address:?} is not an address such as 127.0.0.1:50051"))?;
    let guarded =
        config.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some() || !config.tokens.is_empty());
    if !found.ip().to_canonical().is_loopback() && !guarded && !config.insecure {
        bail!(
            "{key}: {address} is not a loopback address, so it needs TLS ([tls]) and credentials \
             ([[tokens]] or tls.client_ca); to do without them, set insecure = true"
        );
    }
    Ok(found)
}
