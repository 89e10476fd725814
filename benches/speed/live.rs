//! Small calls, and what large ones do to them.

use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use futures_util::future::try_join_all;
use taktd::api::{Pacing, SubmitBatchRequest, SubscribeResponse};
use taktd::solver::{Job, Machine};
use tonic::Streaming;

use crate::daemon::{Client, Daemon, news};
use crate::measure::{Samples, header};
use crate::shapes::{self, SHAPES};

/// A cell with one long job, so that each report sends the other machine its next operation.
pub struct Line {
    client: Client,
    cell: String,
    streams: [Streaming<SubscribeResponse>; 2],
    slot: usize,
}

impl Line {
    /// Each machine's stream has a connection of its own.
    pub async fn open(
        daemon: &Daemon,
        cell: &str,
        pacing: Pacing,
        operations: u32,
    ) -> Result<Self> {
        let client = daemon.client().await?;
        client.create(cell, pacing).await?;
        client.submit(shapes::request(cell, &[Job::new(Machine::First, operations, None)])).await?;
        let mut streams = [
            client.subscribe(cell, "A", 0).await?,
            daemon.client().await?.subscribe(cell, "B", 0).await?,
        ];
        news(&mut streams[0]).await?;
        Ok(Self { client, cell: cell.into(), streams, slot: 0 })
    }

    /// Times one report until the other machine has its event.
    pub async fn step(&mut self, samples: &mut Samples) -> Result<()> {
        let (start, side) = (Instant::now(), self.slot % 2);
        let report = self.client.report(&self.cell, ["A", "B"][side], self.slot as i64 / 2 + 1);
        tokio::try_join!(report, async {
            news(&mut self.streams[1 - side]).await.map(|_| samples.since(start))
        })?;
        self.slot += 1;
        Ok(())
    }
}

pub async fn small_batches() -> Result<()> {
    println!("Batches of 10 jobs a second; each client has its own connection and cell.\n");
    header(&["Answered when", "1 client", "64 clients", "Ratio"]);
    let (daemon, jobs) = (Daemon::start()?, shapes::jobs("spread", 1000));
    let mut clients = Vec::new();
    for cell in (0..64).map(|index| format!("cell-{index}")) {
        let client = daemon.client().await?;
        client.create(&cell, Pacing::Immediate).await?;
        clients.push((client, shapes::request(&cell, &jobs[..10])));
    }
    for (name, wait) in [("stored", false), ("stored and scheduled", true)] {
        let mut rates: [Samples; 2] = Default::default();
        for _ in 0..5 {
            for (rates, count) in rates.iter_mut().zip([1, 64]) {
                let start = Instant::now();
                let submit = async |(client, request): &(Client, SubmitBatchRequest)| {
                    let mut batches = 1.0;
                    while start.elapsed() < Duration::from_secs(1) {
                        client.submit(SubmitBatchRequest { wait, ..request.clone() }).await?;
                        batches += 1.0;
                    }
                    // The last one waits, so that no unscheduled work is left out of the time.
                    client.submit(request.clone()).await.map(|_| batches)
                };
                let batches: f64 =
                    try_join_all(clients[..count].iter().map(submit)).await?.iter().sum();
                rates.0.push(batches / start.elapsed().as_secs_f64());
            }
        }
        let [one, many] = rates.map(|rates| rates.median());
        println!("| {name} | {one:.0} | {many:.0} | {:.1}× |", many / one);
    }
    Ok(())
}

pub async fn isolation() -> Result<()> {
    println!("Report to next event in ms, idle and while another cell takes 10^7 operations.\n");
    header(&[
        "Shape",
        "Idle median",
        "Idle p99",
        "Busy median",
        "Busy p99",
        "p99 ratio",
        "Busy maximum",
    ]);
    for shape in SHAPES {
        let (daemon, jobs) = (Daemon::start()?, shapes::jobs(shape, 10_000_000));
        let mut line = Line::open(&daemon, "line", Pacing::Handshake, 1_000_000).await?;
        let (mut idle, mut busy) = (Samples::default(), Samples::default());
        for _ in 0..3 {
            let (address, request) = (daemon.address.clone(), shapes::request("", &jobs));
            for _ in 0..1500 {
                line.step(&mut idle).await?;
            }
            let planner = std::thread::spawn(move || {
                let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
                runtime.block_on(async { Client::connect(&address).await?.submit(request).await })
            });
            while !planner.is_finished() {
                line.step(&mut busy).await?;
            }
            planner.join().map_err(|_| anyhow!("the planner panicked"))??;
        }
        let [idle_p99, busy_p99] = [&idle, &busy].map(|samples| samples.quantile(0.99));
        let (ratio, worst) = (busy_p99 / idle_p99, busy.quantile(1.0));
        println!(
            "| {shape} | {:.2} | {idle_p99:.2} | {:.2} | {busy_p99:.2} | {ratio:.1}× | {worst:.0} |",
            idle.median(),
            busy.median()
        );
    }
    Ok(())
}

pub async fn rush_order() -> Result<()> {
    const ORDERS: usize = 9;
    println!(
        "One job into a handshake cell, until its revision is stored: ms and kB, by backlog.\n"
    );
    header(&["Shape", "10^4 operations", "10^5 operations", "10^6 operations"]);
    for shape in SHAPES {
        print!("| {shape} |");
        for operations in [10_000, 100_000, 1_000_000] {
            let mut daemon = Daemon::start()?;
            daemon.client().await?.create("line", Pacing::Handshake).await?;
            daemon
                .client()
                .await?
                .submit(shapes::request("line", &shapes::jobs(shape, operations)))
                .await?;
            let before = daemon.stop().await?;
            daemon.restart()?;
            let (client, mut samples) = (daemon.client().await?, Samples::default());
            for _ in 0..ORDERS {
                let start = Instant::now();
                client
                    .submit(shapes::request("line", &[Job::new(Machine::First, 4, Some(4))]))
                    .await?;
                samples.since(start);
            }
            print!(
                " {:.1} ms, {:.0} kB |",
                samples.median(),
                (daemon.stop().await? - before) / 1e3 / ORDERS as f64
            );
        }
        println!();
    }
    Ok(())
}
