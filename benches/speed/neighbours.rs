//! How long a small flow cell waits while others keep the daemon busy.

use std::time::{Duration, Instant};

use anyhow::Result;
use taktd::api;
use taktd::api::dispatch_service_client::DispatchServiceClient;

use crate::calendars::{book, flow_cell, results, shifts_a_day};
use crate::daemon::{Client, Daemon, THIS_BUILD, news};
use crate::faked_clock::{DAY, FakedClock};
use crate::measure::{Samples, header};
use crate::shop_wire::{cell, jobs, submit};

const ROUNDS: usize = 9;
const TEN_YEARS: i64 = 3650 * DAY;

pub async fn waits() -> Result<()> {
    println!("Two workers; a flow cell of 100 operations; ms until its change has taken effect.\n");
    header(&["Change", "Meanwhile", "Median", "Slowest"]);
    for busy_cells in [0, 8] {
        let samples = retries(busy_cells).await?;
        print_row("a retry, until the next event", &format!("{busy_cells} cells search"), &samples);
    }
    for reads in [0, 2] {
        let samples = merges(reads).await?;
        print_row("a merged list", &format!("{reads} ten-year reads are given up"), &samples);
    }
    Ok(())
}

fn print_row(change: &str, meanwhile: &str, samples: &Samples) {
    println!("| {change} | {meanwhile} | {:.0} | {:.0} |", samples.median(), samples.quantile(1.0));
}

fn two_workers() -> Vec<(String, String)> {
    vec![("TAKTD_WORKERS".into(), "2".into())]
}

async fn small_cell(client: &Client) -> Result<Vec<api::Job>> {
    let shop = book(100);
    let jobs: Vec<_> =
        jobs(&shop).into_iter().map(|job| api::Job { release: None, ..job }).collect();
    client.create_cell(flow_cell("small", &shop)).await?;
    submit(client, "small", jobs.clone()).await?;
    Ok(jobs)
}

/// Each busy cell has 3,000 operations and an effort of 5 s.
async fn retries(busy_cells: usize) -> Result<Samples> {
    let daemon = Daemon::with(THIS_BUILD.as_ref(), two_workers())?;
    let (client, shop, mut samples) = (daemon.client().await?, book(3000), Samples::default());
    small_cell(&client).await?;
    let mut stream = client.subscribe("small", "0", 0).await?;
    let mut sequence = news(&mut stream).await?.head_sequence;
    for id in (0..busy_cells).map(|index| format!("busy-{index}")) {
        let search_effort = Duration::from_secs(5).try_into().ok();
        client.create_cell(api::Cell { search_effort, ..cell(&id, &shop) }).await?;
        let jobs = jobs(&shop);
        client.submit(api::SubmitBatchRequest { cell_id: id, jobs, ..Default::default() }).await?;
    }
    for _ in 0..ROUNDS {
        let (cell_id, machine, outcome) = ("small".into(), "0".into(), api::Outcome::Retry.into());
        let retry =
            api::ReportRequest { cell_id, machine, sequence, outcome, ..Default::default() };
        let start = Instant::now();
        DispatchServiceClient::new(client.0.clone()).report(retry).await?;
        sequence = news(&mut stream).await?.head_sequence;
        samples.since(start);
    }
    Ok(samples)
}

/// The reads are of 20 machines with 100 shifts a day.
async fn merges(reads: usize) -> Result<Samples> {
    let clock = FakedClock::new()?;
    let daemon = Daemon::with(THIS_BUILD.as_ref(), [two_workers(), clock.variables()?].concat())?;
    let old = api::Cell { shifts: shifts_a_day(100), ..flow_cell("old", &book(100)) };
    daemon.client().await?.create_cell(old).await?;
    clock.set(TEN_YEARS)?;
    let (client, mut samples) = (daemon.client().await?, Samples::default());
    let mut jobs = small_cell(&client).await?;
    for round in 0..ROUNDS {
        for _ in 0..reads {
            let read = results(&client, "old", clock.at(0));
            tokio::time::timeout(Duration::from_millis(20), read).await.ok().transpose()?;
        }
        jobs[0].due = Some(api::job::Due::DueSlots(1000 + round as i64));
        let list = api::SubmitBatchRequest {
            cell_id: "small".into(),
            jobs: jobs.clone(),
            merge: api::Merge::Update.into(),
            wait: true,
            ..Default::default()
        };
        let start = Instant::now();
        client.submit(list).await?;
        samples.since(start);
    }
    Ok(samples)
}
