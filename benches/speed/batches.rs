//! Large batches through the daemon.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};
use taktd::solver::{Job, solve};

use crate::daemon::{self, Client, Daemon, THIS_BUILD, news};
use crate::measure::{Samples, header};
use crate::shapes::{self, SHAPES};

const ROUNDS: usize = 5;

/// For one batch in a new daemon: milliseconds to the first event, peak memory and database growth.
pub async fn first_event(build: &Path, jobs: &[Job], figures: &mut [Samples; 3]) -> Result<()> {
    let mut daemon = Daemon::of(build)?;
    let empty = daemon.stop().await?;
    daemon.restart()?;
    let (client, request) = (daemon.client().await?, shapes::request("", jobs));
    let (mut stream, idle) = (client.subscribe("", "A", 0).await?, daemon.memory("VmRSS")?);
    let start = Instant::now();
    tokio::try_join!(client.submit(request), async {
        news(&mut stream).await.map(|_| figures[0].since(start))
    })?;
    figures[1].0.push(daemon.memory("VmHWM")? - idle);
    drop((stream, client));
    figures[2].0.push(daemon.stop().await? - empty);
    Ok(())
}

pub async fn submit() -> Result<()> {
    println!("10^6 operations, from the client's call to the first event, durable.\n");
    header(&[
        "Shape",
        "Default solve, ms",
        "To the first event, ms",
        "Ratio",
        "Database bytes an operation",
    ]);
    for shape in SHAPES {
        let jobs = shapes::jobs(shape, 1_000_000);
        let (mut alone, mut figures) = Default::default();
        for _ in 0..ROUNDS {
            Samples::time(&mut alone, || solve(&jobs))?;
            first_event(THIS_BUILD.as_ref(), &jobs, &mut figures).await?;
        }
        let (alone, [time, _, bytes]) = (alone.median(), figures.map(|samples| samples.median()));
        println!(
            "| {shape} | {alone:.1} | {time:.1} | {:.1}× | {:.2} |",
            time / alone,
            bytes / 1e6
        );
    }
    Ok(())
}

pub async fn growth() -> Result<()> {
    println!(
        "From the client's call to the first event; memory is the daemon's peak above idle.\n"
    );
    header(&["Shape", "10^6, ms", "10^7, ms", "Time grows", "Memory at 10^7, MB", "Memory grows"]);
    for shape in SHAPES {
        let batches = [1_000_000, 10_000_000].map(|operations| shapes::jobs(shape, operations));
        let mut figures: [[Samples; 3]; 2] = Default::default();
        for _ in 0..3 {
            for (jobs, figures) in batches.iter().zip(&mut figures) {
                first_event(THIS_BUILD.as_ref(), jobs, figures).await?;
            }
        }
        let [[small, small_peak, _], [large, peak, _]] =
            figures.map(|figures| figures.map(|samples| samples.median()));
        println!(
            "| {shape} | {small:.0} | {large:.0} | {:.1}× | {:.0} | {:.1}× |",
            large / small,
            peak / 1e6,
            peak / small_peak
        );
    }
    Ok(())
}

pub async fn replay() -> Result<()> {
    println!(
        "One machine's log of a past revision of 2 × 10^6 operations; millions of events a second.\n"
    );
    header(&["Shape", "Bare tonic", "taktd", "Share", "Just after a restart", "Share"]);
    for shape in SHAPES {
        let mut daemon = Daemon::start()?;
        for operations in [2_000_000, 100] {
            daemon
                .client()
                .await?
                .submit(shapes::request("", &shapes::jobs(shape, operations)))
                .await?;
        }
        let mut command = Command::new(std::env::current_exe()?);
        let mut bare =
            command.args(["--bare-copy-of", &daemon.address]).stdout(Stdio::piped()).spawn()?;
        let bare_address = BufReader::new(bare.stdout.take().context("no pipe")?)
            .lines()
            .next()
            .context("no address")??;

        let (mut samples, mut events) = (<[Samples; 3]>::default(), 0);
        for _ in 0..ROUNDS {
            daemon.stop().await?;
            daemon.restart()?;
            for (samples, address) in
                samples.iter_mut().zip([&daemon.address, &daemon.address, &bare_address])
            {
                let (client, start) = (Client::connect(address).await?, Instant::now());
                events = 0;
                daemon::replay(&client, |message| events += message.events.len()).await?;
                samples.since(start);
            }
        }
        bare.kill().and_then(|()| bare.wait())?;
        let [cold, warm, floor] = samples.map(|samples| events as f64 / samples.median() / 1e3);
        println!(
            "| {shape} | {floor:.1} | {warm:.1} | {:.0}% | {cold:.1} | {:.0}% |",
            100.0 * warm / floor,
            100.0 * cold / floor
        );
    }
    Ok(())
}
