//! Many cells, and a long history.

use std::time::Instant;

use anyhow::{Context, Result};
use futures_util::future::try_join_all;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use taktd::api;

use crate::daemon::{Daemon, news};
use crate::live::Line;
use crate::measure::{Samples, header};
use crate::shapes;

pub async fn many_cells() -> Result<()> {
    let files = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: files.maximum, ..files })?;
    let (daemon, mut lines) = (Daemon::start()?, Vec::new());
    let idle = daemon.memory("VmRSS")?;
    for index in 0..1000 {
        lines.push(
            Line::open(&daemon, &format!("cell-{index}"), api::Pacing::Handshake, 1000).await?,
        );
    }
    println!(
        "1,000 handshake cells with 2,000 subscribers on 2,000 connections; report to next event in ms.\n"
    );
    header(&["Reports", "Median", "p99"]);
    let (mut in_turn, mut at_once) = (Samples::default(), Samples::default());
    for _ in 0..5 {
        for line in &mut lines {
            line.step(&mut in_turn).await?;
        }
        let step = async |line: &mut Line| {
            let mut samples = Samples::default();
            line.step(&mut samples).await.map(|()| samples.0)
        };
        at_once.0.extend(try_join_all(lines.iter_mut().map(step)).await?.concat());
    }
    for (name, samples) in
        [("one cell at a time", in_turn), ("all 1,000 at the same instant", at_once)]
    {
        println!("| {name} | {:.2} | {:.2} |", samples.median(), samples.quantile(0.99));
    }
    println!(
        "\nThe daemon's memory: {:.0} MB idle, {:.0} MB at its peak.",
        idle / 1e6,
        daemon.memory("VmHWM")? / 1e6
    );
    Ok(())
}

pub async fn long_history() -> Result<()> {
    println!(
        "One cell's batches of 3 jobs; medians in ms, each query for another place in history.\n"
    );
    header(&[
        "Batches",
        "Start-up",
        "GetBatch",
        "GetJob by id alone",
        "ListBatches from a time",
        "ListSchedules",
        "Subscribe",
        "Database, MB",
    ]);
    let (mut daemon, mut stored) = (Daemon::start()?, Vec::new());
    // A short history would fit in the cache, and seem quicker for that alone.
    daemon.configure("cache_bytes = 0")?;
    let jobs = shapes::jobs("spread", 1000);
    for total in [1000, 100_000] {
        let client = daemon.client().await?;
        for index in stored.len()..total {
            let mut request = shapes::request("", &jobs[..3]);
            request.jobs.iter_mut().for_each(|job| job.id = format!("{index}-{}", job.id));
            stored.push(client.submit(request).await?.batch.context("no batch")?);
        }
        let (mut samples, mut bytes) = (<[Samples; 6]>::default(), 0.0);
        for _ in 0..9 {
            bytes = daemon.stop().await?;
            samples[0].time(|| daemon.restart())?;
        }
        let (client, mut rng) = (daemon.client().await?, fastrand::Rng::with_seed(8));
        for index in (0..101).map(|_| rng.usize(..total - 100)) {
            let (batch, mut history) = (&stored[index], client.history());
            let start_time = batch.accept_time;
            macro_rules! time {
                ($column:literal, $call:expr) => {
                    let start = Instant::now();
                    $call.await?;
                    samples[$column].since(start);
                };
            }
            time!(
                1,
                history.get_batch(api::GetBatchRequest {
                    batch_id: batch.id.clone(),
                    ..Default::default()
                })
            );
            time!(
                2,
                history.get_job(api::GetJobRequest {
                    job_id: format!("{index}-job-1"),
                    ..Default::default()
                })
            );
            time!(
                3,
                history.list_batches(api::ListBatchesRequest { start_time, ..Default::default() })
            );
            time!(
                4,
                history.list_schedules(api::ListSchedulesRequest {
                    newest_first: true,
                    ..Default::default()
                })
            );
            time!(5, async { news(&mut client.subscribe("", "A", index as i64 * 3).await?).await });
        }
        let medians = samples.map(|samples| format!("{:.2}", samples.median()));
        println!("| {total} | {} | {:.1} |", medians.join(" | "), bytes / 1e6);
    }
    Ok(())
}
