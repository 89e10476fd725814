//! `taktd verify`.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use jiff::tz::TimeZone;

use super::input::Input;
use super::output::{self, Format, Formatted, Out};
use super::saved::{self, Clock};
use crate::cell::time_zone;
use crate::jobfile::{self, JobFile};
use crate::solver::{self, Job, Machine, Violation, Witness};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// What `taktd solve --format json` wrote
    result: PathBuf,
    #[command(flatten)]
    output: Formatted,
}

type Claimed<'a> = saved::Solution<Vec<saved::Job<'a>>, Vec<saved::Operation<'a>>>;

pub fn run(args: Args, out: Out) -> Result<()> {
    let unreadable =
        || format!("{} is not a result of `taktd solve --format json`", args.result.display());
    let bytes = std::fs::read(&args.result)
        .with_context(|| format!("cannot read {}", args.result.display()))?;
    let text = jobfile::decode_text(&bytes).with_context(unreadable)?;
    let claimed: Claimed = serde_json::from_str(&text).with_context(unreadable)?;
    let zone = claimed
        .clock
        .as_ref()
        .map_or(Some(TimeZone::UTC), |clock| time_zone(&clock.time_zone))
        .context("the result's time zone is not known")?;
    let timeline = claimed.clock.as_ref().map(Clock::timeline).transpose()?;
    let file = args.input.read(claimed.machines.clone(), zone)?;
    file.notes.iter().for_each(output::note);

    let verdict = check(&file, &saved::problem(&file.batch, timeline.as_ref())?, &claimed);
    match (args.output.format, &verdict, claimed.max_lateness) {
        (Format::Json, verdict, max_lateness) => {
            let problem = verdict.as_ref().err().map(ToString::to_string);
            output::json(
                out,
                &serde_json::json!({ "valid": verdict.is_ok(), "max_lateness": max_lateness, "problem": problem }),
            )?;
        }
        (Format::Table, Ok(()), Some(lateness)) => {
            writeln!(
                out,
                "Verified: the schedule is feasible, and no schedule has a maximum lateness below {lateness}."
            )?;
        }
        (Format::Table, Ok(()), None) => {
            writeln!(out, "Verified: the schedule is feasible; no job has a due date.")?
        }
        (Format::Table, Err(_), _) => {}
    }
    verdict.context("the result is wrong")
}

fn check(file: &JobFile, jobs: &[Job], claimed: &Claimed) -> Result<()> {
    let positions: HashMap<_, _> = file.batch.ids().zip(0..).collect();
    let job = |id: &str| {
        positions.get(id).copied().with_context(|| format!("the job file has no job {id:?}"))
    };
    let machine = |name: &str| {
        let known =
            Machine::BOTH.into_iter().find(|machine| file.machines[machine.index()] == name);
        known.with_context(|| format!("there is no machine {name:?}"))
    };
    let witness = match &claimed.proof {
        None => None,
        Some(saved::Proof::LongJob { job_id }) => Some(Witness::LongJob { job: job(job_id)? }),
        &Some(saved::Proof::Overload {
            machine: ref name,
            due_by_slot,
            operation_count,
            first_slot_idle,
        }) => Some(Witness::Overload {
            machine: machine(name)?,
            due_by_slot,
            operation_count,
            first_slot_idle,
        }),
    };
    ensure!(
        witness.is_some() == claimed.max_lateness.is_some(),
        "max_lateness and proof must come together"
    );
    let proof = claimed
        .max_lateness
        .zip(witness)
        .map(|(bound, witness)| solver::Proof::new(bound, witness));

    let (mut operations, mut completions) = (Vec::new(), vec![0; jobs.len()]);
    for step in &claimed.operations {
        let job = job(&step.job_id)?;
        operations.push(solver::Operation::new(
            job,
            step.operation,
            machine(&step.machine)?,
            step.slot,
        ));
        completions[job] = step.slot.saturating_add(1).max(completions[job]);
    }
    // A job whose figures are wrong tells more than the proof that fails with it.
    let proven = match solver::check(jobs, operations, proof) {
        verdict @ (Ok(_) | Err(Violation::FalseWitness | Violation::NotProven)) => verdict,
        Err(violation) => return Err(named(violation, file)),
    };

    let mut listed = vec![false; jobs.len()];
    for stated in &claimed.jobs {
        let job = job(&stated.id)?;
        let actual = (completions[job], jobs[job].lateness(completions[job]));
        ensure!(
            (stated.completion, stated.lateness) == actual,
            "job {:?} has the wrong completion or lateness",
            stated.id
        );
        listed[job] = true;
    }
    ensure!(
        claimed.jobs.len() == jobs.len() && !listed.contains(&false),
        "jobs does not list each job once"
    );
    let late = claimed.jobs.iter().filter(|job| job.lateness > Some(0)).count();
    ensure!(claimed.late_job_count == late, "late_job_count should be {late}");
    let makespan = completions.into_iter().max().unwrap_or(0);
    ensure!(claimed.makespan == makespan, "makespan should be {makespan}");
    Ok(proven.map(drop)?)
}

/// The checker knows jobs and machines by position only.
fn named(violation: Violation, file: &JobFile) -> anyhow::Error {
    let id = |job: usize| file.batch.job_id(job as u32);
    match violation {
        Violation::DoubleBooked(machine, slot) => {
            anyhow!("{} has two operations in slot {slot}", file.machines[machine.index()])
        }
        Violation::WrongMachine(job, slot) => {
            anyhow!("job {:?} is on the wrong machine in slot {slot}", id(job))
        }
        Violation::OutOfOrder(job, slot) => {
            anyhow!("job {:?} runs out of order in slot {slot}", id(job))
        }
        Violation::WrongOperationCount(job) => {
            anyhow!("job {:?} has the wrong number of operations", id(job))
        }
        other => other.into(),
    }
}
