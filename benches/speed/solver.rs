//! The solver alone.

use std::process::Command;

use anyhow::{Result, ensure};
use taktd::solver::{solve, solve_plain};

use crate::measure::{Samples, header, memory};
use crate::shapes::{self, SHAPES};
use crate::textbook;

const ROUNDS: usize = 5;

pub fn beside_the_textbook() -> Result<()> {
    println!(
        "10^7 operations; ns an operation, and how many times faster than linked lists / vectors.\n"
    );
    header(&["Shape", "Linked lists", "Vectors", "Plain", "Faster", "Default", "Faster"]);
    for shape in SHAPES {
        let jobs = shapes::jobs(shape, 10_000_000);
        let mut samples: [Samples; 4] = Default::default();
        for _ in 0..ROUNDS {
            let optima = [
                samples[0].time(|| textbook::linked(&jobs)).max_lateness(&jobs),
                samples[1].time(|| textbook::vectors(&jobs)).max_lateness(&jobs),
                samples[2].time(|| solve_plain(&jobs))?.max_lateness(),
                samples[3].time(|| solve(&jobs))?.max_lateness(),
            ];
            ensure!(
                optima.iter().all(|optimum| *optimum == optima[0]),
                "the optima differ: {optima:?}"
            );
        }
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

/// Each solve has a process of its own, so that both sizes pay for fresh memory alike.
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
            for (figures, operations) in samples.iter_mut().zip(["1000000", "10000000"]) {
                let output = Command::new(std::env::current_exe()?)
                    .args(["--peak-of", shape, operations])
                    .output()?;
                for (samples, figure) in
                    figures.iter_mut().zip(String::from_utf8(output.stdout)?.split_whitespace())
                {
                    samples.0.push(figure.parse()?);
                }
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

pub fn print_peak(shape: &str, operations: u32) -> Result<()> {
    let before = memory(std::process::id(), "VmRSS")?;
    let (jobs, mut samples) = (shapes::jobs(shape, operations), Samples::default());
    samples.time(|| solve(&jobs))?;
    println!("{} {}", samples.median(), memory(std::process::id(), "VmHWM")? - before);
    Ok(())
}
