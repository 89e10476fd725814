//! The release binary with a database on the build's disk, and a client for it.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use taktd::api::dispatch_service_client::DispatchServiceClient;
use taktd::api::history_service_client::HistoryServiceClient;
use taktd::api::planning_service_client::PlanningServiceClient;
use taktd::api::{self, SubscribeResponse};
use tempfile::TempDir;
use tonic::Streaming;
use tonic::transport::{Channel, Endpoint};

/// Only so that ten million one-operation jobs can be one batch.
const LIMITS: [(&str, &str); 3] = [
    ("TAKTD_LIMITS__JOBS_PER_BATCH", "10000000"),
    ("TAKTD_LIMITS__REQUEST_BYTES", "400000000"),
    ("TAKTD_LIMITS__INBOUND_BYTES", "400000000"),
];

const DATA_LIMIT: &str = "DATA_LIMIT_KIB";

pub const THIS_BUILD: &str = env!("CARGO_BIN_EXE_taktd");

pub struct Daemon {
    build: PathBuf,
    folder: TempDir,
    child: Child,
    variables: Vec<(String, String)>,
    pub address: String,
}

impl Daemon {
    pub fn start() -> Result<Self> {
        Self::of(THIS_BUILD.as_ref())
    }

    pub fn of(build: &Path) -> Result<Self> {
        Self::with(build, Vec::new())
    }

    /// `variables` go into its environment.
    pub fn with(build: &Path, variables: Vec<(String, String)>) -> Result<Self> {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        File::create(folder.path().join("taktd.toml"))?;
        let (child, address) = launch(build, &folder, &variables)?;
        Ok(Self { build: build.into(), folder, child, variables, address })
    }

    pub fn signal(&self, signal: Signal) -> Result<()> {
        Ok(kill_process(Pid::from_child(&self.child), signal)?)
    }

    /// Gives the size of the database at rest.
    pub async fn stop(&mut self) -> Result<f64> {
        self.signal(Signal::TERM)?;
        // Clients in this process must go on answering while the daemon takes its leave.
        while self.child.try_wait()?.is_none() {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        Ok(self.folder.path().join("taktd.db").metadata()?.len() as f64)
    }

    pub fn restart(&mut self) -> Result<()> {
        (self.child, self.address) = launch(&self.build, &self.folder, &self.variables)?;
        Ok(())
    }

    /// Takes effect at the next start.
    pub fn change_build(&mut self, build: &Path) {
        self.build = build.into();
    }

    /// Takes effect at the next start.
    pub fn remove_variable(&mut self, name: &str) {
        self.variables.retain(|(other, _)| other != name);
    }

    /// Lets the process have no more data than this, as `ulimit -d` does. Takes effect at the next start.
    pub fn limit_data(&mut self, bytes: u64) {
        self.variables.push((DATA_LIMIT.into(), (bytes >> 10).to_string()));
    }

    /// In milliseconds, for all its threads so far.
    pub fn processor_time(&self) -> Result<f64> {
        crate::measure::processor_time(self.child.id())
    }

    pub async fn come_to_rest(&self) -> Result<()> {
        loop {
            let busy = self.processor_time()?;
            tokio::time::sleep(Duration::from_millis(300)).await;
            if self.processor_time()? == busy {
                return Ok(());
            }
        }
    }

    /// Takes effect at the next start.
    pub fn configure(&self, config: &str) -> Result<()> {
        Ok(std::fs::write(self.folder.path().join("taktd.toml"), config)?)
    }

    pub fn board(&self) -> Result<String> {
        let log = std::fs::read_to_string(self.folder.path().join("log"))?;
        let address = log.split_once("http://").and_then(|(_, rest)| rest.split(['"', ' ']).next());
        Ok(address.context("the log names no board")?.into())
    }

    pub fn memory(&self, key: &str) -> Result<f64> {
        crate::measure::memory(self.child.id(), key)
    }

    pub async fn client(&self) -> Result<Client> {
        Client::connect(&self.address).await
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

fn launch(
    build: &Path,
    folder: &TempDir,
    variables: &[(String, String)],
) -> Result<(Child, String)> {
    let log = folder.path().join("log");
    let mut command = Command::new(build);
    if variables.iter().any(|(name, _)| name == DATA_LIMIT) {
        command = Command::new("sh");
        command.args(["-c", &format!("ulimit -d ${DATA_LIMIT}; exec \"$0\" \"$@\"")]).arg(build);
    }
    let mut child = command
        .args([
            "serve",
            "--config",
            "taktd.toml",
            "--listen",
            "127.0.0.1:0",
            "--http-listen",
            "127.0.0.1:0",
        ])
        .envs(LIMITS)
        .envs(variables.iter().cloned())
        .current_dir(folder)
        .stderr(File::create(&log)?)
        .spawn()?;
    loop {
        let text = std::fs::read_to_string(&log)?;
        if let Some((address, _)) =
            text.split_once("grpc=").and_then(|(_, rest)| rest.split_once(' '))
        {
            return Ok((child, address.into()));
        }
        ensure!(child.try_wait()?.is_none(), "the daemon did not start: {text}");
        std::thread::sleep(Duration::from_micros(200));
    }
}

#[derive(Clone)]
pub struct Client(pub Channel);

impl Client {
    pub async fn connect(address: &str) -> Result<Self> {
        Ok(Self(Endpoint::from_shared(format!("http://{address}"))?.connect().await?))
    }

    pub fn history(&self) -> HistoryServiceClient<Channel> {
        HistoryServiceClient::new(self.0.clone())
    }

    pub async fn create(&self, id: &str, pacing: api::Pacing) -> Result<()> {
        let machines = vec!["A".into(), "B".into()];
        let slot_duration = (pacing == api::Pacing::Flow)
            .then_some(prost_types::Duration { seconds: 3600, nanos: 0 });
        self.create_cell(api::Cell {
            id: id.into(),
            machines,
            pacing: pacing.into(),
            slot_duration,
            ..Default::default()
        })
        .await
    }

    pub async fn create_cell(&self, cell: api::Cell) -> Result<()> {
        PlanningServiceClient::new(self.0.clone())
            .create_cell(api::CreateCellRequest { cell: Some(cell) })
            .await?;
        Ok(())
    }

    pub async fn pause(&self, cell: &str) -> Result<()> {
        PlanningServiceClient::new(self.0.clone())
            .pause_cell(api::PauseCellRequest { cell_id: cell.into() })
            .await?;
        Ok(())
    }

    pub async fn submit(
        &self,
        request: api::SubmitBatchRequest,
    ) -> Result<api::SubmitBatchResponse> {
        Ok(PlanningServiceClient::new(self.0.clone()).submit_batch(request).await?.into_inner())
    }

    pub async fn subscribe(
        &self,
        cell: &str,
        machine: &str,
        after: i64,
    ) -> Result<Streaming<SubscribeResponse>> {
        let request = api::SubscribeRequest {
            cell_id: cell.into(),
            machine: machine.into(),
            after_sequence: Some(after),
            ..Default::default()
        };
        Ok(DispatchServiceClient::new(self.0.clone()).subscribe(request).await?.into_inner())
    }

    pub async fn report(&self, cell: &str, machine: &str, sequence: i64) -> Result<()> {
        let outcome = api::Outcome::Done.into();
        let request = api::ReportRequest {
            cell_id: cell.into(),
            machine: machine.into(),
            sequence,
            outcome,
            ..Default::default()
        };
        DispatchServiceClient::new(self.0.clone()).report(request).await?;
        Ok(())
    }
}

/// The next message that is no heartbeat.
pub async fn news(stream: &mut Streaming<SubscribeResponse>) -> Result<SubscribeResponse> {
    loop {
        let message = stream.message().await?.context("the stream ended")?;
        if !message.events.is_empty() {
            return Ok(message);
        }
    }
}

/// Hands each message of machine A's whole log to `each`.
pub async fn replay(client: &Client, mut each: impl FnMut(SubscribeResponse)) -> Result<()> {
    let mut stream = client.subscribe("", "A", 0).await?;
    loop {
        let message = news(&mut stream).await?;
        let last =
            message.events.last().is_some_and(|event| event.sequence == message.head_sequence);
        each(message);
        if last {
            return Ok(());
        }
    }
}
