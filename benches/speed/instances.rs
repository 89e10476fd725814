//! `taktd solve` on published instances, at the default effort.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::daemon::THIS_BUILD;
use crate::measure::{header, memory};

/// The folder's `bounds.csv` lists the files, as `file,lower,best_known`.
pub fn solve_all(folder: &Path) -> Result<()> {
    header(&[
        "Instance",
        "Operations",
        "Makespan",
        "Above the best known",
        "Above our bound",
        "s",
        "MB",
    ]);
    for row in csv::Reader::from_path(folder.join("bounds.csv"))?.records() {
        let (row, output) = (row?, tempfile::NamedTempFile::new()?);
        let (name, best_known) = (&row[0], row[2].parse::<f64>()?);
        let (start, mut peak) = (Instant::now(), 0.0);
        let mut command = Command::new(THIS_BUILD);
        command.arg("solve").arg(folder.join(name)).args(["--format", "json"]);
        let mut child = command.stdout(output.reopen()?).stderr(Stdio::null()).spawn()?;
        let status = loop {
            peak = memory(child.id(), "VmHWM").unwrap_or(peak);
            match child.try_wait()? {
                Some(status) => break status,
                None => std::thread::sleep(std::time::Duration::from_millis(2)),
            }
        };
        let seconds = start.elapsed().as_secs_f64();
        ensure!(status.success(), "{name} was not solved");

        let result: serde_json::Value = serde_json::from_slice(&std::fs::read(&output)?)?;
        let figure =
            |key: &str| result[key].as_f64().with_context(|| format!("{name} has no {key}"));
        let (makespan, operations) =
            (figure("makespan")?, result["operations"].as_array().map_or(0, Vec::len));
        let [gap, bound_gap] =
            [best_known, figure("lower_bound")?].map(|other| 100.0 * (makespan / other - 1.0));
        println!(
            "| {name} | {operations} | {makespan} | {gap:.1}% | {bound_gap:.1}% | {seconds:.2} | {:.0} |",
            peak / 1e6
        );
    }
    Ok(())
}
