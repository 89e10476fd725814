//! Timing and memory.

use std::time::Instant;

use anyhow::{Context, Result};

/// Milliseconds, unless said otherwise.
#[derive(Default)]
pub struct Samples(pub Vec<f64>);

impl Samples {
    pub fn since(&mut self, start: Instant) {
        self.0.push(start.elapsed().as_secs_f64() * 1e3);
    }

    /// The result is dropped outside the time.
    pub fn time<T>(&mut self, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = std::hint::black_box(work());
        self.since(start);
        result
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted[((sorted.len() - 1) as f64 * share).round() as usize]
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

pub fn header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A process's `VmHWM` (its peak) or `VmRSS`, in bytes. Linux only.
pub fn memory(pid: u32, key: &str) -> Result<f64> {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status"))?;
    let line = status.lines().find(|line| line.starts_with(key)).context("no such figure")?;
    Ok(line.split_whitespace().nth(1).context("no value")?.parse::<f64>()? * 1024.0)
}

/// A process's user and system time in milliseconds, to the nearest ten. Linux only.
pub fn processor_time(pid: u32) -> Result<f64> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat"))?;
    let ticks = stat.rsplit(')').next().context("no figures")?.split_whitespace().skip(11).take(2);
    Ok(10.0 * ticks.map(str::parse::<f64>).sum::<Result<f64, _>>()?)
}
