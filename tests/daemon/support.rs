//! A daemon under test, and short ways to call it.

use std::collections::HashMap;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use taktd::api::dispatch_service_client::DispatchServiceClient;
use taktd::api::history_service_client::HistoryServiceClient;
use taktd::api::planning_service_client::PlanningServiceClient;
pub use taktd::api::*;
use tempfile::TempDir;
use tonic::transport::{Channel, Endpoint};
pub use tonic::{Code, Status, Streaming};
use tonic_types::StatusExt;

pub use crate::live::*;
use crate::postgres::execute;
pub use crate::routes::*;

/// Only a hang takes this long.
pub const PATIENCE: Duration = Duration::from_secs(60);

pub struct Daemon {
    pub folder: TempDir,
    pub address: String,
    pub board: String,
    pub log: Arc<Mutex<String>>,
    storage: Storage,
    child: Option<Child>,
}

enum Storage {
    File,
    /// On the server of `TEST_POSTGRES`, with the database's name.
    OwnDatabase(String, String),
    Shared(String),
}

impl Daemon {
    pub fn start() -> Self {
        Self::with("")
    }

    pub fn with(config: &str) -> Self {
        let mut daemon = Self::stopped(config);
        daemon.launch(&[]);
        daemon
    }

    pub fn stopped(config: &str) -> Self {
        let Ok(server) = std::env::var("TEST_POSTGRES") else {
            return Self::stopped_on_a_file(config);
        };
        let name = format!("test_{}", getrandom::u64().unwrap());
        execute(&format!("{server}/postgres"), &format!("CREATE DATABASE {name}"));
        Self::stopped_on(Storage::OwnDatabase(server, name), config)
    }

    /// For a test of what only SQLite has.
    pub fn on_a_file(config: &str) -> Self {
        let mut daemon = Self::stopped_on_a_file(config);
        daemon.launch(&[]);
        daemon
    }

    pub fn stopped_on_a_file(config: &str) -> Self {
        Self::stopped_on(Storage::File, config)
    }

    pub fn stopped_sharing(database: &str, config: &str) -> Self {
        Self::stopped_on(Storage::Shared(database.into()), config)
    }

    fn postgres(&self) -> Option<String> {
        match &self.storage {
            Storage::File => None,
            Storage::OwnDatabase(server, name) => Some(format!("{server}/{name}")),
            Storage::Shared(address) => Some(address.clone()),
        }
    }

    fn stopped_on(storage: Storage, config: &str) -> Self {
        let (address, board) = Default::default();
        let daemon = Self {
            folder: TempDir::new().unwrap(),
            address,
            board,
            storage,
            log: Arc::default(),
            child: None,
        };
        daemon.write("taktd.toml", config);
        daemon
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// `taktd` in the daemon's folder, aimed at the daemon. `line` is split at spaces; `~` is a space.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_taktd"));
        command
            .args(line.split(' ').map(|word| word.replace('~', " ")))
            .current_dir(&self.folder)
            .env_clear();
        command.envs([
            ("TAKTD_CONFIG", "taktd.toml"),
            ("TAKTD_SERVER", &self.address),
            ("TAKTD_LOG_FORMAT", "json"),
        ]);
        command.envs([("TAKTD_LISTEN", "127.0.0.1:0"), ("TAKTD_HTTP_LISTEN", "127.0.0.1:0")]);
        command.envs(self.postgres().map(|address| ("TAKTD_DATABASE", address)));
        if matches!(self.storage, Storage::OwnDatabase(..)) {
            // A busy machine must not cost the daemon its lease.
            command.env("TAKTD_LEASE", "1m");
        }
        // No result may depend on the server's own zone.
        command.env("TZ", "Pacific/Chatham").stdin(Stdio::null());
        command
    }

    pub fn run(&self, line: &str) -> String {
        succeeded(self.command(line).output().unwrap())
    }

    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{line} --format json"))).unwrap()
    }

    pub fn fails(&self, line: &str) -> String {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            matches!(output.status.code(), Some(1 | 2)) && !message.contains("panicked"),
            "{line}: {message}"
        );
        message
    }

    pub fn launch(&mut self, variables: &[(&str, &str)]) {
        let mut child = self
            .command("serve")
            .envs(variables.iter().copied())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (stderr, log, (ready, readiness)) =
            (child.stderr.take().unwrap(), self.log.clone(), mpsc::channel());
        self.child = Some(child);
        std::thread::spawn(move || {
            for line in BufReader::new(stderr).lines().map_while(Result::ok) {
                log.lock().unwrap().push_str(&format!("{line}\n"));
                if line.contains(r#""message":"ready""#) {
                    ready.send(serde_json::from_str::<Value>(&line).unwrap()).unwrap();
                }
            }
        });
        let ready = readiness
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| panic!("{}", self.log.lock().unwrap()));
        self.address = ready["grpc"].as_str().unwrap().into();
        self.board = ready["board"].as_str().unwrap().split_once("//").unwrap().1.into();
    }

    pub fn times_logged(&self, text: &str) -> usize {
        self.log.lock().unwrap().matches(text).count()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(self.child.as_ref().unwrap())
    }

    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
            if let (Storage::OwnDatabase(..), Some(address)) = (&self.storage, self.postgres()) {
                // So that the next start need not wait for the lease to run out.
                execute(&address, "UPDATE lease SET holder = NULL");
            }
        }
    }

    pub fn crash_and_restart(&mut self) -> Client {
        self.kill();
        self.launch(&[]);
        self.client()
    }

    /// Starts it again with its clock so many seconds ahead of the system's.
    pub fn restart_with_clock_ahead(&mut self, seconds: i64) -> Client {
        self.kill();
        self.launch(&[("TEST_CLOCK_OFFSET_SECONDS", &seconds.to_string())]);
        self.client()
    }

    pub async fn terminate(&mut self) {
        self.signal(Signal::TERM);
        let child = self.child.as_mut().unwrap();
        assert!(eventually(async || child.try_wait().unwrap()).await.success());
        self.child = None;
    }

    pub fn client(&self) -> Client {
        Client(Endpoint::from_shared(format!("http://{}", self.address)).unwrap().connect_lazy())
    }

    /// Reaches into the database behind the daemon's back.
    pub async fn sql(&self, statement: &str) {
        match self.postgres() {
            Some(address) => execute(&address, statement),
            None => sqlx::Connection::close(self.sql_kept_open(statement).await).await.unwrap(),
        }
    }

    pub async fn sql_kept_open(&self, statement: &str) -> sqlx::SqliteConnection {
        let options = sqlx::sqlite::SqliteConnectOptions::new().filename(self.path("taktd.db"));
        let mut connection =
            sqlx::ConnectOptions::connect(&options.create_if_missing(true)).await.unwrap();
        sqlx::query(sqlx::AssertSqlSafe(statement)).execute(&mut connection).await.unwrap();
        connection
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        let storage = std::mem::replace(&mut self.storage, Storage::File);
        self.kill();
        if let Storage::OwnDatabase(server, name) = storage {
            execute(&format!("{server}/postgres"), &format!("DROP DATABASE {name} WITH (FORCE)"));
        }
    }
}

pub fn succeeded(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Waits until the condition gives a value.
pub async fn eventually<T>(mut condition: impl AsyncFnMut() -> Option<T>) -> T {
    let polling = async {
        let mut interval = tokio::time::interval(Duration::from_millis(5));
        loop {
            interval.tick().await;
            if let Some(value) = condition().await {
                return value;
            }
        }
    };
    tokio::time::timeout(PATIENCE, polling).await.expect("the condition never held")
}

/// Gives the error's metadata.
#[track_caller]
pub fn refused<T>(
    result: Result<T, Status>,
    code: Code,
    reason: &str,
    naming: &[&str],
) -> HashMap<String, String> {
    let status = result.err().expect("the call should have been refused");
    let given = status.get_details_error_info().map(|info| info.reason);
    assert_eq!((status.code(), given.as_deref()), (code, Some(reason)), "{status}");
    assert!(
        naming.iter().all(|name| status.message().contains(name)),
        "{} lacks one of {naming:?}",
        status.message()
    );
    status.get_details_error_info().unwrap().metadata
}

pub fn job(
    id: &str,
    first_machine: &str,
    operation_count: i64,
    due: impl Into<Option<i64>>,
) -> Job {
    let due = due.into().map(job::Due::DueSlots);
    Job {
        id: id.into(),
        first_machine: first_machine.into(),
        operation_count,
        due,
        ..Default::default()
    }
}

pub fn random_jobs(seed: u64, count: usize) -> Vec<Job> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let random = |index| {
        job(
            &format!("j{index}"),
            ["A", "B"][rng.usize(..2)],
            rng.i64(1..6),
            rng.i64(0..2 * count as i64),
        )
    };
    (0..count).map(random).collect()
}

pub fn operation_count(jobs: &[Job]) -> i64 {
    jobs.iter().map(|job| job.operation_count + job.route.len() as i64).sum()
}

pub fn cell(id: &str, pacing: Pacing, slot: Option<Duration>) -> Cell {
    let (machines, slot_duration) =
        (vec!["A".into(), "B".into()], slot.map(|slot| slot.try_into().unwrap()));
    Cell { id: id.into(), machines, pacing: pacing.into(), slot_duration, ..Default::default() }
}

pub fn timestamp(text: &str) -> prost_types::Timestamp {
    text.parse().unwrap()
}

/// At least `count` more events of the stream.
pub async fn events(stream: &mut Streaming<SubscribeResponse>, count: usize) -> Vec<DispatchEvent> {
    let reading = async {
        let mut events = Vec::new();
        while events.len() < count {
            events.extend(stream.message().await.unwrap().unwrap().events);
        }
        events
    };
    tokio::time::timeout(PATIENCE, reading).await.expect("the events never came")
}

/// Each call is for the cell that it is given; "" is the default cell.
#[derive(Clone)]
pub struct Client(pub Channel);

impl Client {
    pub fn planning(&self) -> PlanningServiceClient<Channel> {
        PlanningServiceClient::new(self.0.clone())
    }

    pub fn dispatch(&self) -> DispatchServiceClient<Channel> {
        DispatchServiceClient::new(self.0.clone())
    }

    pub fn history(&self) -> HistoryServiceClient<Channel> {
        HistoryServiceClient::new(self.0.clone())
    }

    pub async fn create(&self, cell: Cell) -> Result<Cell, Status> {
        Ok(self
            .planning()
            .create_cell(CreateCellRequest { cell: Some(cell) })
            .await?
            .into_inner()
            .cell
            .unwrap())
    }

    pub async fn update(&self, cell: Cell, paths: &[&str]) -> Result<Cell, Status> {
        let update_mask =
            Some(prost_types::FieldMask { paths: paths.iter().map(|&path| path.into()).collect() });
        Ok(self
            .planning()
            .update_cell(UpdateCellRequest { cell: Some(cell), update_mask })
            .await?
            .into_inner()
            .cell
            .unwrap())
    }

    pub async fn try_status(&self, cell: &str) -> Result<CellStatus, Status> {
        Ok(self
            .planning()
            .get_cell(GetCellRequest { cell_id: cell.into() })
            .await?
            .into_inner()
            .cell
            .unwrap()
            .status
            .unwrap())
    }

    pub async fn status(&self, cell: &str) -> CellStatus {
        self.try_status(cell).await.unwrap()
    }

    pub async fn pause(&self, cell: &str) {
        self.planning().pause_cell(PauseCellRequest { cell_id: cell.into() }).await.unwrap();
    }

    pub async fn resume(&self, cell: &str) {
        self.planning().resume_cell(ResumeCellRequest { cell_id: cell.into() }).await.unwrap();
    }

    pub async fn try_submit(
        &self,
        cell: &str,
        batch: &str,
        jobs: Vec<Job>,
    ) -> Result<SubmitBatchResponse, Status> {
        let request = SubmitBatchRequest {
            cell_id: cell.into(),
            batch_id: batch.into(),
            jobs,
            wait: true,
            ..Default::default()
        };
        Ok(self.planning().submit_batch(request).await?.into_inner())
    }

    pub async fn submit(&self, cell: &str, batch: &str, jobs: Vec<Job>) -> Schedule {
        self.try_submit(cell, batch, jobs).await.unwrap().schedule.unwrap()
    }

    pub async fn preview(
        &self,
        cell: &str,
        jobs: Vec<Job>,
    ) -> Result<PreviewBatchResponse, Status> {
        let request = PreviewBatchRequest { cell_id: cell.into(), jobs, ..Default::default() };
        Ok(self.planning().preview_batch(request).await?.into_inner())
    }

    pub async fn cancel(
        &self,
        cell: &str,
        batch: &str,
        jobs: &[&str],
    ) -> Result<CancelJobsResponse, Status> {
        let job_ids = jobs.iter().map(|&id| id.into()).collect();
        Ok(self
            .planning()
            .cancel_jobs(CancelJobsRequest {
                cell_id: cell.into(),
                batch_id: batch.into(),
                job_ids,
                whole_batch: jobs.is_empty(),
            })
            .await?
            .into_inner())
    }

    pub async fn subscribe(
        &self,
        cell: &str,
        machine: &str,
        after_sequence: Option<i64>,
    ) -> Result<Streaming<SubscribeResponse>, Status> {
        let request = SubscribeRequest {
            cell_id: cell.into(),
            machine: machine.into(),
            after_sequence,
            ..Default::default()
        };
        Ok(self.dispatch().subscribe(request).await?.into_inner())
    }

    /// The machine's events after the cursor, as far as they are released now.
    pub async fn log_after(
        &self,
        cell: &str,
        machine: &str,
        after: Option<i64>,
    ) -> Vec<DispatchEvent> {
        let mut stream = self.subscribe(cell, machine, after).await.unwrap();
        let SubscribeResponse { events: mut log, head_sequence, .. } =
            stream.message().await.unwrap().unwrap();
        let missing = log.last().map_or(0, |last| head_sequence - last.sequence);
        log.extend(events(&mut stream, missing as usize).await);
        log
    }

    pub async fn logs(&self, cell: &str) -> Vec<Vec<DispatchEvent>> {
        let mut logs = Vec::new();
        for machine in self.status(cell).await.machines {
            logs.push(self.log_after(cell, &machine.machine, Some(0)).await);
        }
        logs
    }

    pub async fn report(
        &self,
        cell: &str,
        machine: &str,
        sequence: i64,
        outcome: Outcome,
    ) -> Result<i64, Status> {
        let request = ReportRequest {
            cell_id: cell.into(),
            machine: machine.into(),
            sequence,
            outcome: outcome.into(),
            ..Default::default()
        };
        Ok(self.dispatch().report(request).await?.into_inner().reported_sequence)
    }

    /// Reports done whatever is released now.
    pub async fn confirm(&self, cell: &str) {
        for machine in self.status(cell).await.machines {
            if machine.reported_sequence < machine.head_sequence {
                self.report(cell, &machine.machine, machine.head_sequence, Outcome::Done)
                    .await
                    .unwrap();
            }
        }
    }

    pub async fn batch(&self, cell: &str, batch: &str) -> Result<Batch, Status> {
        Ok(self
            .history()
            .get_batch(GetBatchRequest { cell_id: cell.into(), batch_id: batch.into() })
            .await?
            .into_inner()
            .batch
            .unwrap())
    }

    pub async fn job(&self, cell: &str, batch: &str, job: &str) -> Result<JobStatus, Status> {
        let request =
            GetJobRequest { cell_id: cell.into(), batch_id: batch.into(), job_id: job.into() };
        Ok(self.history().get_job(request).await?.into_inner().job.unwrap())
    }

    pub async fn batches(&self, request: ListBatchesRequest) -> Vec<Batch> {
        pages(async |page_token| {
            let page = self
                .history()
                .list_batches(ListBatchesRequest { page_token, ..request.clone() })
                .await?
                .into_inner();
            Ok((page.batches, page.next_page_token))
        })
        .await
    }

    pub async fn jobs(&self, request: ListJobsRequest) -> Vec<JobStatus> {
        pages(async |page_token| {
            let page = self
                .history()
                .list_jobs(ListJobsRequest { page_token, ..request.clone() })
                .await?
                .into_inner();
            Ok((page.jobs, page.next_page_token))
        })
        .await
    }

    pub async fn schedules(&self, cell: &str) -> Vec<Schedule> {
        pages(async |page_token| {
            let request =
                ListSchedulesRequest { cell_id: cell.into(), page_token, ..Default::default() };
            let page = self.history().list_schedules(request).await?.into_inner();
            Ok((page.schedules, page.next_page_token))
        })
        .await
    }

    pub async fn operations(&self, request: ListOperationsRequest) -> Vec<Operation> {
        pages(async |page_token| {
            let page = self
                .history()
                .list_operations(ListOperationsRequest { page_token, ..request.clone() })
                .await?
                .into_inner();
            Ok((page.operations, page.next_page_token))
        })
        .await
    }

    pub async fn plan(&self, cell: &str, revision: i64) -> Vec<Operation> {
        self.operations(ListOperationsRequest {
            cell_id: cell.into(),
            revision,
            ..Default::default()
        })
        .await
    }

    /// All that history and the streams say about a cell.
    pub async fn everything(&self, cell: &str) -> String {
        let (schedules, mut plans) = (self.schedules(cell).await, Vec::new());
        for schedule in &schedules {
            plans.push(self.plan(cell, schedule.revision).await);
        }
        let batches =
            self.batches(ListBatchesRequest { cell_id: cell.into(), ..Default::default() }).await;
        let jobs = self.jobs(ListJobsRequest { cell_id: cell.into(), ..Default::default() }).await;
        format!("{:?}", (schedules, plans, batches, jobs, self.logs(cell).await))
    }
}

pub async fn pages<T>(page: impl AsyncFn(String) -> Result<(Vec<T>, String), Status>) -> Vec<T> {
    let (mut items, mut token) = page(String::new()).await.unwrap();
    while !token.is_empty() {
        let more;
        (more, token) = page(token).await.unwrap();
        items.extend(more);
    }
    items
}
