//! How good the search's schedules are for the time that it takes.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use taktd::solver::shop::{self, Effort, Options};

use crate::daemon::THIS_BUILD;
use crate::instances;
use crate::measure::{Samples, header, memory};
use crate::order_books::Book;
use crate::peer::Peer;
use crate::shop::Shop;

const PEER_SECONDS: u64 = 60;
/// What CP-SAT is made for, and one for each of two cores.
const PEER_WORKERS: &str = "8,2";
const LEAST_OPERATIONS_FOR_THE_PEER: usize = 300;

/// Of a checked schedule.
#[derive(Deserialize)]
struct Run {
    max_lateness: i64,
    total_tardiness: i64,
    lower_bound: i64,
    #[serde(skip)]
    seconds: f64,
    /// Of a run in a process of its own.
    #[serde(skip)]
    peak_bytes: Option<f64>,
}

/// The folder's instances and the order books, or those whose names start with one of `names`.
/// `efforts` are seconds with commas between. The peer runs if `PYJOBSHOP_PYTHON` names its Python.
pub fn compare(folder: &Path, efforts: &str, names: &[&str]) -> Result<()> {
    let efforts: Vec<f64> = efforts.split(',').map(str::parse).collect::<Result<_, _>>()?;
    let workers = std::env::var("PYJOBSHOP_WORKERS").unwrap_or(PEER_WORKERS.into());
    let workers = workers.split(',').map(str::parse).collect::<Result<_, _>>()?;
    let python = std::env::var("PYJOBSHOP_PYTHON").ok();
    let peer = python.map(|python| Peer { python, seconds: PEER_SECONDS, workers });
    let books = [1000, 5000].into_iter().flat_map(|operations| Book::kinds(operations, 1));
    let shops = instances::read_all(folder)?.into_iter().chain(books.map(|book| book.shop()));

    println!(
        "Above the best known makespan; or for an order book, maximum lateness / total tardiness.\n"
    );
    let columns: Vec<_> = efforts.iter().map(|effort| format!("{effort} s")).collect();
    header(&[
        "Shop",
        "Operations",
        &columns.join(" | "),
        "Bound",
        "Above it",
        "Seconds",
        "MB",
        "PyJobShop, 60 s",
    ]);
    let mut gaps = Vec::new();
    for shop in shops
        .filter(|shop| names.is_empty() || names.iter().any(|name| shop.name.starts_with(name)))
    {
        let runs: Vec<_> =
            efforts.iter().map(|&effort| solve(&shop, effort)).collect::<Result<_>>()?;
        let figure = |lateness: i64, tardiness: i64| match shop.published {
            Some((_, best_known)) => format!("{:.2}%", percent_above(lateness, best_known)),
            None => format!("{lateness} / {tardiness}"),
        };
        let theirs = match peer
            .as_ref()
            .filter(|_| shop.operation_count() >= LEAST_OPERATIONS_FOR_THE_PEER)
        {
            None => String::new(),
            Some(peer) => peer.best(&shop)?.map_or("no schedule".into(), |it| {
                let own = figure(it.figures.max_lateness.unwrap_or(0), it.figures.total_tardiness);
                format!(
                    "{own}{}, {} workers",
                    if it.is_optimal { ", proven" } else { "" },
                    it.workers
                )
            }),
        };
        let each = |text: &dyn Fn(&Run) -> String| runs.iter().map(text).collect::<Vec<_>>();
        gaps.push(percent_above(runs[0].max_lateness, runs[0].lower_bound));
        println!(
            "| {} | {} | {} | {} | {:.1}% | {} | {} | {theirs} |",
            shop.name,
            shop.operation_count(),
            each(&|run| figure(run.max_lateness, run.total_tardiness)).join(" | "),
            runs[0].lower_bound,
            gaps[gaps.len() - 1],
            each(&|run| format!("{:.1}", run.seconds)).join(", "),
            runs.iter()
                .filter_map(|run| run.peak_bytes)
                .reduce(f64::max)
                .map_or(String::new(), |bytes| format!("{:.0}", bytes / 1e6)),
        );
    }
    let mean = gaps.iter().sum::<f64>() / gaps.len() as f64;
    println!("\nAt {}, schedules are {mean:.1}% above their bounds on average.", columns[0]);
    Ok(())
}

fn percent_above(value: i64, other: i64) -> f64 {
    100.0 * (value as f64 / other as f64 - 1.0)
}

fn solve(shop: &Shop, effort: f64) -> Result<Run> {
    if let Some((file, _)) = &shop.published {
        return solve_file(file, effort);
    }
    let (mut problem, start) = (shop.problem(), Instant::now());
    if std::env::var("BOOK_GOAL").as_deref() == Ok("tardiness") {
        problem.set_goal(shop::Goal::Tardiness);
    }
    let schedule =
        shop::solve(&problem, &Options::new(Effort::Counted(Duration::from_secs_f64(effort))))?;
    Ok(Run {
        max_lateness: schedule.figures().max_lateness.context("no lateness")?,
        total_tardiness: schedule.figures().total_tardiness,
        lower_bound: schedule.proof().context("no bound")?.lower_bound,
        seconds: start.elapsed().as_secs_f64(),
        peak_bytes: None,
    })
}

/// One `taktd solve`, from reading to the checked JSON.
fn solve_file(file: &Path, effort: f64) -> Result<Run> {
    let (output, start, mut peak_bytes) = (tempfile::NamedTempFile::new()?, Instant::now(), None);
    let mut command = Command::new(THIS_BUILD);
    command.arg("solve").arg(file).args(["--format", "json", "--effort", &effort.to_string()]);
    let mut child = command.stdout(output.reopen()?).stderr(Stdio::null()).spawn()?;
    let status = loop {
        peak_bytes = memory(child.id(), "VmHWM").ok().or(peak_bytes);
        match child.try_wait()? {
            Some(status) => break status,
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    };
    let seconds = start.elapsed().as_secs_f64();
    ensure!(status.success(), "{} was not solved", file.display());
    Ok(Run { seconds, peak_bytes, ..serde_json::from_slice(&std::fs::read(&output)?)? })
}

pub fn growth() -> Result<()> {
    println!("`taktd solve --effort 0` on job shops of 100 machines; medians of five.\n");
    header(&["Operations", "Seconds", "MB"]);
    for jobs in [1000, 10_000] {
        let (mut text, mut rng) = (format!("{jobs} 100\n"), fastrand::Rng::with_seed(14));
        for _ in 0..jobs {
            let mut machines: Vec<_> = (0..100).collect();
            rng.shuffle(&mut machines);
            text.extend(
                machines
                    .iter()
                    .map(|machine| format!("{machine} {} ", rng.u32(1..1000)))
                    .chain(["\n".into()]),
            );
        }
        let (mut file, [mut seconds, mut bytes]) =
            (tempfile::NamedTempFile::new()?, <[Samples; 2]>::default());
        file.write_all(text.as_bytes())?;
        for _ in 0..5 {
            let run = solve_file(file.path(), 0.0)?;
            seconds.0.push(run.seconds);
            bytes.0.extend(run.peak_bytes);
        }
        println!("| {} | {:.2} | {:.0} |", jobs * 100, seconds.median(), bytes.median() / 1e6);
    }
    Ok(())
}
