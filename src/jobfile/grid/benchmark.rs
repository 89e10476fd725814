//! The two forms in which job-shop instances are published, as the rows of a routing file.
//!
//! Every job is due at 0, which makes the maximum lateness the makespan.

use anyhow::{Context, Result, bail, ensure};

use super::RowSink;
use crate::error::quoted;
use crate::jobfile::options::InputFormat;
use crate::jobfile::row::Row;
use crate::limits::MAX_MACHINES;

/// The lines that are not blank or comments, numbered from 1.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// An instance has numbers alone, two or three of them on its first line.
pub fn recognise(text: &str) -> InputFormat {
    let is_numeric =
        |line: &str| line.bytes().all(|byte| byte.is_ascii_digit() || b" \t.-".contains(&byte));
    let first = lines(text).next().filter(|_| lines(text).all(|(_, line)| is_numeric(line)));
    match first.map(|(_, line)| line.split_whitespace().count()) {
        Some(2) => InputFormat::Jsp,
        Some(3) => InputFormat::Fjs,
        _ => InputFormat::Table,
    }
}

pub fn read(text: &str, format: InputFormat, sink: &mut dyn RowSink) -> Result<()> {
    let mut lines = lines(text);
    let (first_line, sizes) = lines.next().context("the file has no jobs")?;
    let sizes: Vec<_> =
        sizes.split_whitespace().take(2).map_while(|size| size.parse::<usize>().ok()).collect();
    let [job_count, machine_count] = sizes[..] else {
        bail!("line {first_line}: expected the numbers of jobs and of machines")
    };
    ensure!(
        machine_count <= MAX_MACHINES,
        "line {first_line}: over the limit of {MAX_MACHINES} machines"
    );
    let (first_machine, flag) = if format == InputFormat::Fjs { (1, "fjs") } else { (0, "jsp") };
    let machines = first_machine..first_machine + machine_count as i64;
    sink.begin_instance(machines.clone().map(|machine| machine.to_string()).collect());

    let mut jobs = 0;
    for (line, numbers) in lines {
        jobs += 1;
        let steps = steps(numbers, format)
            .with_context(|| format!("line {line}, read as --input-format {flag}"))?;
        for (step, machine, duration) in steps {
            ensure!(
                machines.contains(&machine),
                "line {line}: there is no machine {machine}; --input-format {flag} has {machine_count}, counted from {first_machine}"
            );
            let cells = [
                format!("j{jobs}"),
                step.to_string(),
                machine.to_string(),
                duration.to_string(),
                "0".into(),
            ];
            sink.row(Row::of_texts(line, cells.iter().map(String::as_str)))?;
        }
    }
    ensure!(
        jobs == job_count,
        "line {first_line} announces {job_count} jobs, and the file has {jobs}"
    );
    Ok(())
}

/// One job's alternatives, each as its step's number, its machine and its duration.
fn steps(line: &str, format: InputFormat) -> Result<Vec<(i64, i64, i64)>> {
    let number = |word: &str| {
        word.parse::<i64>().ok().with_context(|| format!("{} is not a whole number", quoted(word)))
    };
    let numbers = line.split_whitespace().map(number).collect::<Result<Vec<_>>>()?;
    let mut steps = Vec::new();
    if format == InputFormat::Fjs {
        let mut numbers = numbers.into_iter();
        let mut next = || numbers.next().context("the job ends before its last step");
        for step in 1..=next()? {
            let alternatives = next()?;
            ensure!(alternatives > 0, "step {step} has no machine");
            for _ in 0..alternatives {
                steps.push((step, next()?, next()?));
            }
        }
        ensure!(next().is_err(), "the job goes on after its last step");
    } else {
        let (pairs, odd) = numbers.strip_suffix(&[-1, -1]).unwrap_or(&numbers).as_chunks();
        ensure!(odd.is_empty(), "the last machine has no duration");
        steps
            .extend((1..).zip(pairs).map(|(step, &[machine, duration])| (step, machine, duration)));
    }
    ensure!(!steps.is_empty(), "the job has no steps");
    Ok(steps)
}
