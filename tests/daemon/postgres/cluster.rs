//! A PostgreSQL of a test's own, on loopback.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tempfile::TempDir;

use crate::support::succeeded;

/// PostgreSQL does not run as root.
const NOBODY: u32 = 65534;
/// Only processes are killed here, so nothing is lost for want of a sync.
const SETTINGS: &str = "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off
shared_buffers = 16MB\nmax_wal_size = 64MB\nwal_retrieve_retry_interval = 50ms\n";

pub struct Cluster {
    folder: TempDir,
    pub port: u16,
}

/// It blocks, so that it can be used anywhere.
pub fn execute(address: &str, sql: &str) {
    let run = async {
        let mut connection = PgConnection::connect(address).await.unwrap();
        connection.execute(AssertSqlSafe(sql)).await.unwrap();
        connection.close().await.unwrap();
    };
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    std::thread::scope(|scope| drop(scope.spawn(|| runtime().block_on(run))));
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Debian keeps the server's programs off the path.
pub fn program(name: &str) -> Command {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let found = versions.map(|it| it.path().join("bin").join(name)).filter(|it| it.exists()).max();
    let mut command = Command::new(found.unwrap_or(name.into()));
    command.current_dir("/");
    if is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}

fn hand_over(path: &Path) {
    if is_root() {
        chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
}

impl Cluster {
    /// With an empty database `plant`, which a role `taktd` owns. That has no other rights.
    pub fn start() -> Self {
        let cluster = Self::empty(free_port());
        let options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale", "C", "--no-sync"];
        succeeded(program("initdb").args(options).arg(cluster.data()).output().unwrap());
        cluster.configure(SETTINGS);
        cluster.control("start");
        cluster.as_owner("CREATE ROLE taktd LOGIN PASSWORD 'sesame'");
        cluster.as_owner("CREATE DATABASE plant OWNER taktd");
        cluster
    }

    fn empty(port: u16) -> Self {
        let folder = TempDir::new().unwrap();
        hand_over(folder.path());
        Self { folder, port }
    }

    /// A copy as of now, which is not started. With `follows`, it will be a replica of this one.
    pub fn copy(&self, port: u16, follows: bool) -> Self {
        let (copy, source) = (Self::empty(port), self.port.to_string());
        let mut command = program("pg_basebackup");
        command.args([
            "-h",
            "127.0.0.1",
            "-p",
            &source,
            "-U",
            "postgres",
            "-c",
            "fast",
            "--no-sync",
            "-D",
        ]);
        succeeded(command.arg(copy.data()).args(follows.then_some("-R")).output().unwrap());
        copy
    }

    pub fn replica(&self, port: u16) -> Self {
        let replica = self.copy(port, true);
        replica.control("start");
        replica
    }

    pub fn data(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// A file among its data that only the server may read.
    pub fn write(&self, name: &str, content: &str) {
        let path = self.data().join(name);
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, std::os::unix::fs::PermissionsExt::from_mode(0o600)).unwrap();
        hand_over(&path);
    }

    /// For its next start.
    pub fn configure(&self, lines: &str) {
        let before = fs::read_to_string(self.data().join("postgresql.conf")).unwrap();
        self.write("postgresql.conf", &format!("{before}\n{lines}\n"));
    }

    fn pg_ctl(&self, action: &str) -> std::process::Output {
        let mut command = program("pg_ctl");
        command
            .args(action.split(' '))
            .arg("-D")
            .arg(self.data())
            .arg("-l")
            .arg(self.folder.path().join("log"));
        command.args(["-o", &format!("-p {}", self.port)]).output().unwrap()
    }

    /// Such as `promote` or `stop -m immediate`. It waits until that is done.
    pub fn control(&self, action: &str) {
        let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(self.pg_ctl(action).status.success(), "{action}: {}", log());
    }

    pub fn as_owner(&self, sql: &str) {
        execute(&format!("postgres://postgres@127.0.0.1:{}/postgres", self.port), sql);
    }

    pub fn address(&self) -> String {
        address_at(&[self.port])
    }
}

pub fn address_at(ports: &[u16]) -> String {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("postgres://taktd@{}/plant", hosts.join(","))
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.pg_ctl("stop -m immediate");
    }
}
