//! The solver alone.

use std::process::Command;

use anyhow::{Result, ensure};
use taktd::solver::{solve, solve_plain};

use crate::measure::{Samples, header, memory};
use crate::shapes::{self, SHAPES};
use crate::textbook;

const ROUNDS: usize = 5;

/// Runs one solver once in a process of its own, so that none inherits another's heap.
/// Gives milliseconds, peak bytes with the input, and the maximum lateness.
fn trial(solver: &str, shape: &str, operations: u32) -> Result<[f64; 3]> {
    let args = ["--trial", solver, shape, &operations.to_string()];
    let output = Command::new(std::env::current_exe()?).args(args).output()?;
    Ok(serde_json::from_slice(&output.stdout)?)
}

pub fn print_trial(solver: &str, shape: &str, operations: u32) -> Result<()> {
    let before = memory(std::process::id(), "VmRSS")?;
    let (jobs, mut samples) = (shapes::jobs(shape, operations), Samples::default());
    let optimum = match solver {
        "linked" => samples.time(|| textbook::linked(&jobs)).max_lateness(&jobs),
        "vectors" => samples.time(|| textbook::vectors(&jobs)).max_lateness(&jobs),
        "plain" => samples.time(|| solve_plain(&jobs))?.max_lateness(),
        _ => samples.time(|| solve(&jobs))?.max_lateness(),
    };
    let peak = memory(std::process::id(), "VmHWM")? - before;
    println!("{}", serde_json::json!([samples.median(), peak, optimum]));
    Ok(())
}

pub fn beside_the_textbook() -> Result<()> {
    println!(
        "10^7 operations; ns an operation, and how many times faster than linked lists / vectors.\n"
    );
    header(&["Shape", "Linked lists", "Vectors", "Plain", "Faster", "Default", "Faster"]);
    for shape in SHAPES {
        let (mut samples, mut optima) = (<[Samples; 4]>::default(), Vec::new());
        for _ in 0..ROUNDS {
            for (samples, solver) in
                samples.iter_mut().zip(["linked", "vectors", "plain", "default"])
            {
                let [time, _, optimum] = trial(solver, shape, 10_000_000)?;
                samples.0.push(time);
                optima.push(optimum);
            }
        }
        ensure!(
            optima.iter().all(|optimum| *optimum == optima[0]),
            "the optima differ: {optima:?}"
        );
        let [linked, vectors, plain, default] = samples.map(|samples| samples.median() / 10.0);
        let faster =
            |ours: f64| format!("{ours:.1} | {:.1}× / {:.1}×", linked / ours, vectors / ours);
        println!(
            "| {shape} | {linked:.1} | {vectors:.1} | {} | {} |",
            faster(plain),
            faster(default)
        );
    }
    Ok(())
}

pub fn growth() -> Result<()> {
    println!("The default solve; memory is the peak, the input included.\n");
    header(&[
        "Shape",
        "10^6, ms",
        "10^7, ms",
        "Time grows",
        "Memory grows",
        "Bytes an operation at 10^7",
    ]);
    for shape in SHAPES {
        let mut samples: [[Samples; 2]; 2] = Default::default();
        for _ in 0..ROUNDS {
            for (figures, operations) in samples.iter_mut().zip([1_000_000, 10_000_000]) {
                let figures = figures.iter_mut().zip(trial("default", shape, operations)?);
                figures.for_each(|(samples, figure)| samples.0.push(figure));
            }
        }
        let [[small, small_peak], [large, peak]] =
            samples.map(|figures| figures.map(|samples| samples.median()));
        println!(
            "| {shape} | {small:.1} | {large:.0} | {:.1}× | {:.1}× | {:.1} |",
            large / small,
            peak / small_peak,
            peak / 1e7
        );
    }
    Ok(())
}
