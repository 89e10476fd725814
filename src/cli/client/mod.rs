//! Reaching a daemon.

mod errors;
pub mod follow;
mod leader;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use jiff::tz::TimeZone;
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};
use tonic_types::StatusExt;

pub use errors::{Invocation, describe};

use crate::api::dispatch_service_client::DispatchServiceClient;
use crate::api::history_service_client::HistoryServiceClient;
use crate::api::planning_service_client::PlanningServiceClient;
use crate::api::{self, GetCellRequest};
use crate::cell::Settings;
use crate::credentials::pem;
use crate::grpc;
use crate::limits::Limits;

const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Connection {
    /// The daemon, as HOST:PORT, or https://HOST:PORT for TLS; several, with commas, to follow the leader
    #[arg(long, env = "TAKTD_SERVER", default_value = "127.0.0.1:50051", value_name = "ADDR")]
    pub server: String,
    /// A bearer token; the variable keeps it out of process lists
    #[arg(long, env = "TAKTD_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// Trust this PEM certificate authority instead of the system's
    #[arg(long, env = "TAKTD_CA", value_name = "FILE")]
    pub ca: Option<PathBuf>,
    /// A PEM client certificate
    #[arg(long, env = "TAKTD_CLIENT_CERT", value_name = "FILE", requires = "client_key")]
    pub client_cert: Option<PathBuf>,
    /// Its private key
    #[arg(long, env = "TAKTD_CLIENT_KEY", value_name = "FILE", requires = "client_cert")]
    pub client_key: Option<PathBuf>,
}

/// A cell on a daemon.
#[derive(clap::Args)]
pub struct Target {
    /// The cell
    #[arg(long, env = "TAKTD_CELL", default_value = "default")]
    pub cell: String,
    #[command(flatten)]
    pub connection: Connection,
}

#[derive(Clone)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

type Transport = InterceptedService<leader::Route, Bearer>;

#[derive(Clone)]
pub struct Client {
    pub transport: Transport,
    /// Its address, for messages.
    pub server: String,
}

impl Connection {
    /// Connects at the first call, and again after a loss.
    pub fn open(&self) -> Result<Client> {
        let endpoints = self.server.split(',').map(|server| self.endpoint(server.trim()));
        let endpoints = endpoints.collect::<Result<_>>()?;
        let bearer = self
            .token
            .as_ref()
            .map(|token| format!("Bearer {}", token.trim()).parse::<MetadataValue<_>>());
        let mut bearer =
            bearer.transpose().context("the token has characters that no token has")?;
        bearer.iter_mut().for_each(|value| value.set_sensitive(true));
        let bearer = Bearer(bearer);
        let transport = InterceptedService::new(leader::Route::to(endpoints, &bearer), bearer);
        Ok(Client { transport, server: self.server.clone() })
    }

    fn endpoint(&self, server: &str) -> Result<Endpoint> {
        let wants_tls = self.ca.is_some() || self.client_cert.is_some();
        let url = match server.contains("://") {
            true => server.into(),
            false => format!("{}://{server}", if wants_tls { "https" } else { "http" }),
        };
        let endpoint = Endpoint::from_shared(url.clone())
            .with_context(|| format!("--server: {server:?} is not an address"))?
            .connect_timeout(PATIENCE)
            .http2_keep_alive_interval(PATIENCE)
            .keep_alive_timeout(PATIENCE);
        if url.starts_with("https://") {
            return endpoint.tls_config(self.tls()?).context("cannot set up TLS");
        }
        ensure!(!wants_tls, "certificates were given, but {url} is not an https:// address");
        Ok(endpoint)
    }

    fn tls(&self) -> Result<ClientTlsConfig> {
        let tls = match &self.ca {
            Some(ca) => {
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem("--ca", ca)?))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        Ok(match self.client_cert.as_ref().zip(self.client_key.as_ref()) {
            Some((cert, key)) => tls.identity(Identity::from_pem(
                pem("--client-cert", cert)?,
                pem("--client-key", key)?,
            )),
            None => tls,
        })
    }
}

impl Target {
    /// The client, and the cell as it is now.
    pub async fn open(&self) -> Result<(Client, api::Cell)> {
        let client = self.connection.open()?;
        let cell = client.cell(self.cell.clone()).await?.context("the daemon sent no cell")?;
        Ok((client, cell))
    }
}

impl Client {
    pub fn planning(&self) -> PlanningServiceClient<Transport> {
        PlanningServiceClient::new(self.transport.clone())
    }

    pub fn dispatch(&self) -> DispatchServiceClient<Transport> {
        DispatchServiceClient::new(self.transport.clone())
    }

    pub fn history(&self) -> HistoryServiceClient<Transport> {
        HistoryServiceClient::new(self.transport.clone())
    }

    pub async fn cell(&self, cell_id: String) -> Result<Option<api::Cell>, Status> {
        Ok(self.planning().get_cell(GetCellRequest { cell_id }).await?.into_inner().cell)
    }
}

pub fn zone_of(cell: &api::Cell) -> Result<TimeZone> {
    crate::cell::time_zone(&cell.time_zone)
        .with_context(|| format!("the cell's zone {:?} is not known here", cell.time_zone))
}

pub fn settings_of(cell: &api::Cell) -> Result<Settings> {
    let any_effort = Limits { search_effort_seconds: usize::MAX, ..Limits::default() };
    grpc::settings_from(cell.clone(), &any_effort)
        .context("the cell's settings are not understood here")
}

/// The cell's own spelling of a machine's name.
pub fn machine_named(cell: &api::Cell, name: &str) -> String {
    cell.machines
        .iter()
        .chain(cell.resources.iter().map(|resource| &resource.name))
        .find(|known| crate::jobfile::folded(known) == crate::jobfile::folded(name))
        .map_or(name, |known| known)
        .into()
}

/// Follows page tokens until the list ends or `most` items are in.
pub async fn gather<T>(
    most: usize,
    mut page: impl AsyncFnMut(String) -> Result<(Vec<T>, String), Status>,
) -> Result<Vec<T>> {
    let (mut items, mut token) = (Vec::new(), String::new());
    loop {
        let (more, next) = page(token).await?;
        items.extend(more);
        if next.is_empty() || items.len() >= most {
            items.truncate(most);
            return Ok(items);
        }
        token = next;
    }
}

pub fn has_reason(status: &Status, reason: &str) -> bool {
    status.get_details_error_info().is_some_and(|info| info.reason == reason)
}
