//! What a shared PostgreSQL costs, and how long a takeover is. `TEST_POSTGRES` has a server's address.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::{Resource, Rlimit, Signal, getrlimit, setrlimit};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use taktd::api::Pacing;
use taktd::solver::{Job, Machine};

use crate::daemon::{Daemon, THIS_BUILD, news};
use crate::live::Line;
use crate::measure::{Samples, header};
use crate::shapes;

const CELLS: usize = 1000;

/// Gives its address.
async fn create_database(name: &str) -> Result<String> {
    let server = std::env::var("TEST_POSTGRES").context("TEST_POSTGRES")?;
    let mut connection = PgConnection::connect(&format!("{server}/postgres")).await?;
    connection.execute(AssertSqlSafe(format!("CREATE DATABASE {name}"))).await?;
    Ok(format!("{server}/{name}"))
}

fn daemon_on(address: &str) -> Result<Daemon> {
    Daemon::with(THIS_BUILD.as_ref(), vec![("TAKTD_DATABASE".into(), address.into())])
}

pub async fn beside_sqlite() -> Result<()> {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files })?;
    report_to_event().await?;
    takeovers().await
}

async fn report_to_event() -> Result<()> {
    println!("From a report to the next event in ms; the two take turns in 20 rounds of 100.\n");
    header(&["Pacing", "SQLite, median", "p99", "PostgreSQL, median", "p99", "Ratio of medians"]);
    let daemons = [Daemon::start()?, daemon_on(&create_database("reports").await?)?];
    for (name, pacing) in [("handshake", Pacing::Handshake), ("flow", Pacing::Flow)] {
        let mut runs = Vec::new();
        for daemon in &daemons {
            runs.push((Line::open(daemon, name, pacing, 2100).await?, Samples::default()));
        }
        for _ in 0..20 {
            for (line, samples) in &mut runs {
                for _ in 0..100 {
                    line.step(samples).await?;
                }
            }
        }
        let [(own, own_p99), (shared, shared_p99)] =
            [0, 1].map(|side| (runs[side].1.median(), runs[side].1.quantile(0.99)));
        println!(
            "| {name} | {own:.2} | {own_p99:.1} | {shared:.2} | {shared_p99:.1} | {:.2} |",
            shared / own
        );
    }
    Ok(())
}

async fn takeovers() -> Result<()> {
    println!(
        "\nFrom the signal until the standby streams the last of 1,000 flow cells, in s; five times each.\n"
    );
    header(&["The leader is", "Median", "Slowest"]);
    let address = create_database("takeovers").await?;
    let mut leader = daemon_on(&address)?;
    let (client, jobs) = (leader.client().await?, vec![Job::new(Machine::First, 10, None); 10]);
    for cell in (0..CELLS).map(|index| format!("cell-{index}")) {
        client.create(&cell, Pacing::Flow).await?;
        client.submit(shapes::request(&cell, &jobs)).await?;
    }
    for (name, signal) in
        [("stopped", Signal::TERM), ("killed", Signal::KILL), ("frozen", Signal::STOP)]
    {
        let mut samples = Samples::default();
        for _ in 0..5 {
            let standby = daemon_on(&address)?;
            let (client, last) = (standby.client().await?, format!("cell-{}", CELLS - 1));
            leader.come_to_rest().await?;
            let start = Instant::now();
            leader.signal(signal)?;
            loop {
                match client.subscribe(&last, "A", 0).await {
                    Ok(mut stream) => break drop(news(&mut stream).await?),
                    Err(_) => tokio::time::sleep(Duration::from_millis(5)).await,
                }
            }
            samples.since(start);
            leader = standby;
        }
        println!("| {name} | {:.1} | {:.1} |", samples.median() / 1e3, samples.quantile(1.0) / 1e3);
    }
    Ok(())
}
