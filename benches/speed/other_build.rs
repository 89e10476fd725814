//! Two-machine work on this build and on another, in turns.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};
use taktd::api::Pacing;
use taktd::solver::{Job, Machine};

use crate::batches::first_event;
use crate::daemon::{self, Daemon, THIS_BUILD};
use crate::live::Line;
use crate::measure::{Samples, header};
use crate::shapes::{self, SHAPES};

const ROUNDS: usize = 25;
const CALLS: usize = 3000;

pub async fn compare(other: &Path) -> Result<()> {
    println!("This build as a share of the other, for 10^6 operations; less is better.\n");
    header(&[
        "Shape",
        "To the first event",
        "Peak memory",
        "Disk",
        "Replay",
        "Rush order",
        "`taktd solve`",
        "as JSON",
    ]);
    let builds = [Path::new(THIS_BUILD), other];
    for shape in SHAPES {
        let (jobs, file) = (shapes::jobs(shape, 1_000_000), tempfile::NamedTempFile::new()?);
        std::fs::write(&file, shapes::job_file(&jobs))?;
        let mut figures: [([Samples; 3], [Samples; 4]); 2] = Default::default();
        for _ in 0..ROUNDS {
            for (build, (large, [replay, rush, solve, json])) in builds.iter().zip(&mut figures) {
                first_event(build, &jobs, large).await?;
                replay_and_rush(build, &jobs, replay, rush).await?;
                let mut command = Command::new(build);
                command.arg("solve").arg(file.path()).stdout(Stdio::null()).stderr(Stdio::null());
                ensure!(solve.time(|| command.status())?.success(), "solve failed");
                command.args(["--format", "json"]);
                ensure!(json.time(|| command.status())?.success(), "solve failed");
            }
        }
        let [this, other] = figures.map(|(large, rest)| large.into_iter().chain(rest));
        let shares = this.zip(other).map(|(this, other)| format!("{:.0}%", percent(&this, &other)));
        println!("| {shape} | {} |", shares.collect::<Vec<_>>().join(" | "));
    }
    compare_small_calls(other).await
}

pub async fn compare_small_calls(other: &Path) -> Result<()> {
    let builds = [Path::new(THIS_BUILD), other];
    small_calls(builds).await?;
    flow_reports(builds).await
}

async fn flow_reports(builds: [&Path; 2]) -> Result<()> {
    let mut sides = Vec::new();
    for build in builds {
        let daemon = Daemon::of(build)?;
        sides.push((
            Line::open(&daemon, "line", Pacing::Flow, 10_000).await?,
            Samples::default(),
            daemon,
        ));
    }
    for _ in 0..CALLS {
        for (line, report, _) in &mut sides {
            line.step(report).await?;
        }
    }
    let [this, other] = [0, 1].map(|side| sides[side].1.median());
    println!(
        "A report to the next event in a flow cell: {:.0}% ({this:.2} ms).",
        100.0 * this / other
    );
    Ok(())
}

/// Taken round by round, since a shared machine's speed drifts.
fn percent(this: &Samples, other: &Samples) -> f64 {
    // A batch that fits in the empty database's pages grows neither file.
    let shares = this.0.iter().zip(&other.0).map(|(this, other)| this.max(1.0) / other.max(1.0));
    100.0 * Samples(shares.collect()).median()
}

async fn replay_and_rush(
    build: &Path,
    jobs: &[Job],
    replay: &mut Samples,
    rush: &mut Samples,
) -> Result<()> {
    let daemon = Daemon::of(build)?;
    let client = daemon.client().await?;
    client.create("line", Pacing::Handshake).await?;
    for cell in ["", "line"] {
        client.submit(shapes::request(cell, jobs)).await?;
    }
    let start = Instant::now();
    daemon::replay(&client, drop).await?;
    replay.since(start);
    let start = Instant::now();
    client.submit(shapes::request("line", &[Job::new(Machine::First, 4, Some(4))])).await?;
    rush.since(start);
    Ok(())
}

async fn small_calls(builds: [&Path; 2]) -> Result<()> {
    let (mut sides, request) = (Vec::new(), shapes::request("", &shapes::jobs("spread", 100)));
    for build in builds {
        let daemon = Daemon::of(build)?;
        let (line, client) =
            (Line::open(&daemon, "line", Pacing::Handshake, 10_000).await?, daemon.client().await?);
        sides.push((daemon, line, client, <[Samples; 2]>::default()));
    }
    for _ in 0..CALLS {
        for (_, line, client, [report, submit]) in &mut sides {
            line.step(report).await?;
            let start = Instant::now();
            client.submit(request.clone()).await?;
            submit.since(start);
        }
    }
    let mut figures = Vec::new();
    for (mut daemon, line, client, [report, submit]) in sides {
        drop((line, client));
        figures.push([report.median(), submit.median(), daemon.stop().await?]);
    }
    let [report, submit, disk] =
        [0, 1, 2].map(|figure| 100.0 * figures[0][figure] / figures[1][figure]);
    println!(
        "\nA report to the next event: {report:.0}%. A small batch: {submit:.0}%. Disk for both: {disk:.0}%."
    );
    Ok(())
}
