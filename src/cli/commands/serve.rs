//! `taktd serve`.

use std::io::IsTerminal;
use std::path::PathBuf;

use anyhow::Result;
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::config::{Config, LogFormat};
use crate::server::Server;

/// Where the database is.
#[derive(clap::Args)]
pub struct Storage {
    /// A TOML configuration file
    #[arg(long, env = "TAKTD_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// The SQLite file, or a postgres:// address [default: taktd.db]
    #[arg(long, value_name = "PATH")]
    database: Option<PathBuf>,
}

impl Storage {
    pub fn config(self) -> Result<Config> {
        let config = Config::load(self.config.as_deref())?;
        Ok(Config { database: self.database.unwrap_or(config.database), ..config })
    }
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    storage: Storage,
    /// Where to serve gRPC [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Where to serve the board and the metrics, or "off" [default: 127.0.0.1:8051]
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<String>,
}

pub async fn run(args: Args) -> Result<()> {
    let mut config = args.storage.config()?;
    config.listen = args.listen.unwrap_or(config.listen);
    config.http_listen = args.http_listen.unwrap_or(config.http_listen);
    start_logging(&config)?;

    allow_many_files();
    // With a handler, a write past a file size limit fails instead of killing the process.
    let _file_too_large = signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?;
    let stop = stop_signal()?;

    let scheme = if config.tls.is_some() { "https" } else { "http" };
    let (database, insecure) = (config.database()?.to_string(), config.insecure);
    let server = Server::start(config, None).await?;
    if insecure {
        tracing::warn!("insecure is set: any address may be served without TLS or credentials");
    }
    let board = server.http_address().map(|address| format!("{scheme}://{address}"));
    tracing::info!(grpc = %server.grpc_address(), board, database, "ready");
    server.run(stop).await;
    tracing::info!("stopped");
    Ok(())
}

/// The usual soft limit of 1,024 files is below the connections of a large shop.
pub fn allow_many_files() {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files }).ok();
}

/// Completes at SIGTERM or Ctrl-C, counting from this call.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
    })
}

/// Libraries log warnings only, since their lower levels can show request headers.
fn start_logging(config: &Config) -> Result<()> {
    let level: LevelFilter = config.log_level.parse()?;
    let filter =
        Targets::new().with_default(level.min(LevelFilter::WARN)).with_target("taktd", level);
    let colour = std::io::stderr().is_terminal() && console::colors_enabled_stderr();
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    let lines = match config.log_format {
        LogFormat::Text => lines.with_ansi(colour).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
    };
    Ok(tracing_subscriber::registry().with(filter).with(lines).try_init()?)
}
