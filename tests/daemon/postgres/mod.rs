//! Daemons that share a PostgreSQL. Each test starts its own, so they are ignored unless asked for:
//! `cargo test --test daemon postgres -- --ignored`.

mod cluster;
mod losses;
mod moves;
mod relay;
mod setups;
mod standby;
mod takeovers;

pub use cluster::execute;

use crate::support::*;

const LEADING: &str = r#""message":"leading""#;

fn daemon_on(address: &str, config: &str) -> Daemon {
    let mut daemon = Daemon::stopped_sharing(address, config);
    daemon.launch(&[]);
    daemon
}

/// Waits until the daemon has begun to lead for this time in its life.
async fn leads(daemon: &Daemon, time: usize) -> Client {
    eventually(async || (daemon.times_logged(LEADING) >= time).then_some(())).await;
    eventually(async || daemon.client().try_status("").await.ok()).await;
    daemon.client()
}

async fn log_id(client: &Client) -> String {
    client.subscribe("", "A", None).await.unwrap().message().await.unwrap().unwrap().log_id
}
