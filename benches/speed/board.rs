//! The board's pages for a large shop.

use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use taktd::api;

use crate::daemon::{Daemon, THIS_BUILD};
use crate::measure::{Samples, header};

const MACHINES: usize = 50;
const JOBS: i64 = 10_000;
const STEPS: usize = 10;

/// Of this build, unless another is given.
pub async fn large_shop(build: Option<&Path>) -> Result<()> {
    println!("A flow cell of 50 machines and 100,000 operations; ms and kB for one page.\n");
    header(&["Page", "Median", "Slowest", "kB"]);
    let (daemon, mut rng) =
        (Daemon::of(build.unwrap_or(THIS_BUILD.as_ref()))?, fastrand::Rng::with_seed(13));
    let client = daemon.client().await?;
    let machines: Vec<_> = (0..MACHINES).map(|index| format!("m{index}")).collect();
    let job = |index: i64| {
        let step = |_| {
            let length = Some(api::alternative::Length::DurationSlots(rng.i64(10..35)));
            let alternative = api::Alternative {
                machine: machines[rng.usize(..MACHINES)].clone(),
                length,
                ..Default::default()
            };
            api::Step { alternatives: vec![alternative], ..Default::default() }
        };
        let (route, due) =
            ((0..STEPS).map(step).collect(), api::job::Due::DueSlots(4 * index + 250));
        api::Job { id: format!("FA-{index:05}"), route, due: Some(due), ..Default::default() }
    };
    let jobs = (0..JOBS).map(job).collect();
    let slot_duration = Some(prost_types::Duration { seconds: 60, nanos: 0 });
    client
        .create_cell(api::Cell {
            id: "shop".into(),
            machines,
            pacing: api::Pacing::Flow.into(),
            slot_duration,
            ..Default::default()
        })
        .await?;
    client
        .submit(api::SubmitBatchRequest {
            cell_id: "shop".into(),
            jobs,
            wait: true,
            ..Default::default()
        })
        .await?;

    for (name, rest) in [
        ("the board", ""),
        ("the whole plan", "?from=0&span=50000"),
        ("a job's path", "?job=FA-05000"),
        ("a machine", "/machines/m7"),
        ("all work lists", "/work"),
        ("a search that finds 100 jobs", "/jobs?q=FA-050"),
        ("the load", "/load"),
    ] {
        let (mut samples, mut bytes) = (Samples::default(), 0);
        for _ in 0..41 {
            bytes = samples.time(|| fetch(&daemon.board()?, &format!("/cells/shop{rest}")))?;
        }
        println!(
            "| {name} | {:.0} | {:.0} | {} |",
            samples.median(),
            samples.quantile(1.0),
            bytes / 1000
        );
    }
    Ok(())
}

/// Gives the size of the response.
pub fn fetch(address: &str, path: &str) -> Result<usize> {
    let (mut stream, mut response) = (std::net::TcpStream::connect(address)?, Vec::new());
    stream.write_all(
        format!("GET {path} HTTP/1.1\r\nHost: {address}\r\nConnection: close\r\n\r\n").as_bytes(),
    )?;
    stream.read_to_end(&mut response)?;
    ensure!(response.starts_with(b"HTTP/1.1 200"), "{path} was refused");
    Ok(response.len())
}
