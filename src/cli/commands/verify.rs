//! `taktd verify`.

use std::collections::HashMap;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jiff::tz::TimeZone;

use crate::cell::{Goal, Machine, Shop, ShopProblem, Step, Timeline, time_zone};
use crate::cellfile::CellFile;
use crate::cli::files::input::Input;
use crate::cli::files::instance::{Instance, Machines};
use crate::cli::files::saved;
use crate::cli::print::output::{self, Format, Formatted, Out};
use crate::jobfile;
use crate::solver::MAX_DUE;
use crate::solver::shop::{self, Figures, Violation, Witness};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// What `taktd solve --format json` wrote
    result: PathBuf,
    /// The cell to check against [default: the one that the result says it was solved for]
    #[arg(long, value_name = "FILE")]
    cell_file: Option<PathBuf>,
    #[command(flatten)]
    output: Formatted,
}

type Claimed<'a> = saved::Solution<Vec<saved::Job<'a>>, Vec<saved::Operation<'a>>>;

pub fn run(args: Args, out: Out) -> Result<()> {
    let unreadable =
        || format!("{} is not a result of `taktd solve --format json`", args.result.display());
    let bytes = std::fs::read(&args.result)
        .with_context(|| format!("cannot read {}", args.result.display()))?;
    let (text, _) = jobfile::decode_text(&bytes).with_context(unreadable)?;
    let claimed: Claimed = serde_json::from_str(&text).with_context(unreadable)?;
    let mut instance = instance(&args, &claimed)?;
    instance.settings.shop.goal = claimed.goal;
    instance.notes.iter().for_each(output::note);

    let (verdict, lower_bound) = (check(&instance, &claimed), claimed.lower_bound());
    let is_optimal =
        verdict.is_ok() && claimed.goal_figures().is_some_and(|(value, bound)| value == bound);
    match (args.output.format, &verdict, claimed.goal_figures()) {
        (Format::Json, verdict, _) => {
            let answer = serde_json::json!({
                "valid": verdict.is_ok(),
                "max_lateness": claimed.max_lateness,
                "lower_bound": lower_bound,
                "goal": claimed.goal,
                "goal_value": claimed.goal_figures().map(|(value, _)| value),
                "goal_bound": claimed.goal_figures().map(|(_, bound)| bound),
                "optimal": is_optimal,
                "problem": verdict.as_ref().err().map(ToString::to_string),
            });
            output::json(out, &answer)?;
        }
        (Format::Table, Ok(()), Some((value, bound))) => {
            let measure = match claimed.goal {
                Goal::MaxLateness => "a maximum lateness",
                Goal::Tardiness => "a weighted tardiness",
                Goal::OnTime => "a weight of late jobs",
            };
            let reached =
                if is_optimal { String::new() } else { format!(" with {measure} of {value}") };
            writeln!(
                out,
                "Verified: the schedule is feasible{reached}, and no schedule has {measure} below {bound}."
            )?;
        }
        (Format::Table, Ok(()), None) => {
            writeln!(out, "Verified: the schedule is feasible; no job has a due date.")?
        }
        (Format::Table, Err(_), _) => {}
    }
    verdict.context("the result is wrong")
}

fn instance(args: &Args, claimed: &Claimed) -> Result<Instance> {
    let clock = claimed.clock.as_ref();
    let zone = clock.map_or(Some(TimeZone::UTC), |clock| time_zone(&clock.time_zone));
    let given = args.cell_file.as_deref().map(CellFile::read).transpose()?;
    if let Some(given) = &given {
        let slot_millis = given.slot_duration()?.map(|slot| slot.as_millis() as i64);
        let (slot, zone) =
            (clock.map(|clock| clock.slot_milliseconds), clock.map(|clock| &clock.time_zone));
        if slot_millis.is_some_and(|own| Some(own) != slot)
            || given.time_zone.as_ref().zip(zone).is_some_and(|(own, zone)| own != zone)
        {
            output::note(
                "the result has another slot duration or zone than the cell file, and is checked by its own",
            );
        }
    } else if claimed.cell.is_some() {
        output::note("the cell is taken from the result; --cell-file checks against your own");
    }
    let machines = match (given.as_ref().or(claimed.cell.as_ref()), &claimed.machines) {
        (Some(file), _) => Machines::CellFile(file),
        (None, Some(names)) => Machines::Listed(names.clone()),
        (None, None) => Machines::JobFile,
    };
    Instance::read(
        &args.input,
        machines,
        clock,
        zone.context("the result's time zone is not known")?,
    )
}

/// The checker knows jobs and machines by position only.
struct Positions<'a> {
    jobs: HashMap<&'a str, usize>,
    machines: HashMap<&'a str, usize>,
    shop: &'a Shop,
}

fn check(instance: &Instance, claimed: &Claimed) -> Result<()> {
    let machines = instance.settings.shop.machines.iter().map(String::as_str);
    let positions = Positions {
        jobs: instance.batch.ids().zip(0..).collect(),
        machines: machines.zip(0..).collect(),
        shop: &instance.settings.shop,
    };
    let witness = claimed.proof.as_ref().map(|proof| positions.witness(proof)).transpose()?;
    ensure!(
        witness.is_some() == claimed.max_lateness.is_some()
            && witness.is_some() == claimed.lower_bound().is_some(),
        "max_lateness, lower_bound and proof must come together"
    );
    let proof =
        claimed.lower_bound().zip(witness).map(|(bound, witness)| shop::Proof::new(bound, witness));

    let (mut operations, mut completions) = (Vec::new(), vec![0; positions.jobs.len()]);
    for stated in &claimed.operations {
        let (job, shop) = (positions.job(&stated.job_id)?, positions.shop);
        let place = instance.batch.place_name(shop, Machine::OUTSIDE, job as u32, stated.operation);
        let is_outside = shop.is_outside(&stated.machine) && place == stated.machine;
        let machine =
            if is_outside { shop.machines.len() } else { positions.machine(&stated.machine)? };
        let slots = stated.slot..stated.end_slot.unwrap_or(stated.slot.saturating_add(1));
        completions[job] = slots.end.max(completions[job]);
        operations.push(shop::Operation::new(
            job,
            stated.operation,
            machine,
            slots,
            stated.changeover_slots,
        ));
    }
    let mut problem = instance.problem();
    let goal_proof = claimed.goal_proof.as_ref().zip(claimed.goal_bound);
    let goal_proof =
        goal_proof.map(|(proof, bound)| positions.goal_proof(proof, bound)).transpose()?;
    let limits =
        goal_proof.iter().flat_map(|proof| &proof.limits).map(|limit| limit.by_slot.min(MAX_DUE));
    let horizon = completions.iter().copied().chain(limits).max().unwrap_or(0);
    // A job whose figures are wrong tells more than the proof that fails with it.
    let figures = match shop::check(problem.up_to(horizon), operations, proof.as_ref()) {
        verdict @ (Ok(_) | Err(Violation::FalseWitness | Violation::NoProof)) => verdict,
        Err(violation) => return Err(named(violation, instance)),
    };
    check_jobs(claimed, &positions, &problem, &completions)?;
    check_labels(claimed, &positions, instance)?;
    check_figures(claimed, figures?)?;
    match proof.zip(goal_proof) {
        Some((proof, goal_proof)) => {
            Ok(shop::check_goal(problem.up_to(horizon), &proof, &goal_proof)?)
        }
        None if claimed.goal_bound.is_none() => Ok(()),
        None if claimed.goal.is_default() && claimed.goal_bound == claimed.lower_bound() => Ok(()),
        None => bail!("goal_bound has no proof"),
    }
}

/// What a result repeats from its input, and what it tells by the clock.
fn check_labels(claimed: &Claimed, positions: &Positions, instance: &Instance) -> Result<()> {
    for stated in &claimed.operations {
        let step = instance.batch.step(positions.job(&stated.job_id)? as u32, stated.operation);
        let (name, family) = Step::labels(step);
        ensure!(
            [(&stated.step_name, name), (&stated.family, family)]
                .iter()
                .all(|(stated, actual)| stated.is_empty() || stated == actual),
            "operation {} of job {:?} has the wrong step_name or family",
            stated.operation,
            stated.job_id
        );
    }
    let mut ruler = instance.timeline.as_ref().map(Timeline::ruler);
    for stated in claimed.jobs.iter().filter(|job| job.completion_time.is_some()) {
        let time = ruler.as_mut().map(|ruler| ruler.slot_end(stated.completion - 1).timestamp());
        ensure!(
            stated.completion_time == time,
            "job {:?} has the wrong completion_time",
            stated.id
        );
    }
    Ok(())
}

fn check_jobs(
    claimed: &Claimed,
    positions: &Positions,
    problem: &ShopProblem,
    completions: &[i64],
) -> Result<()> {
    let mut listed = vec![false; completions.len()];
    for stated in &claimed.jobs {
        let job = positions.job(&stated.id)?;
        let actual = (completions[job], problem.job(job).due.map(|due| completions[job] - due));
        ensure!(
            (stated.completion, stated.lateness) == actual,
            "job {:?} has the wrong completion or lateness",
            stated.id
        );
        listed[job] = true;
    }
    ensure!(
        claimed.jobs.len() == listed.len() && !listed.contains(&false),
        "jobs does not list each job once"
    );
    Ok(())
}

fn check_figures(claimed: &Claimed, figures: Figures) -> Result<()> {
    let Figures { max_lateness, total_tardiness, late_job_count, makespan, .. } = figures;
    ensure!(
        claimed.max_lateness >= claimed.lower_bound(),
        "max_lateness is below the bound that the witness proves"
    );
    ensure!(
        claimed.max_lateness == max_lateness,
        "max_lateness should be {}",
        output::or_blank(max_lateness)
    );
    ensure!(claimed.late_job_count == late_job_count, "late_job_count should be {late_job_count}");
    ensure!(claimed.makespan == makespan, "makespan should be {makespan}");
    ensure!(
        claimed.total_tardiness.is_none_or(|stated| stated == total_tardiness),
        "total_tardiness should be {total_tardiness}"
    );
    let value = figures.value_of(claimed.goal.into());
    let may_lack_it = claimed.goal.is_default() && claimed.goal_value.is_none();
    ensure!(
        may_lack_it || claimed.goal_value == value,
        "goal_value should be {}",
        output::or_blank(value)
    );
    ensure!(
        claimed.goal_figures().is_some() == value.is_some(),
        "goal_value and goal_bound must come together"
    );
    let optimal = claimed.goal_figures().is_some_and(|(value, bound)| value == bound);
    ensure!(claimed.optimal.is_none_or(|stated| stated == optimal), "optimal should be {optimal}");
    Ok(())
}

impl Positions<'_> {
    fn job(&self, id: &str) -> Result<usize> {
        self.jobs.get(id).copied().with_context(|| format!("the job file has no job {id:?}"))
    }

    fn machine(&self, name: &str) -> Result<usize> {
        self.machines.get(name).copied().with_context(|| format!("there is no machine {name:?}"))
    }

    fn resource(&self, name: &str) -> Result<usize> {
        Ok(self.shop.resource(name, || "the proof".into())?)
    }

    fn goal_proof(&self, proof: &saved::GoalProof, bound: i64) -> Result<shop::GoalProof> {
        let limit = |limit: &saved::PricedLimit| {
            let machines = limit.machines.iter().map(|name| self.machine(name));
            let mut machines = machines.collect::<Result<Vec<_>>>()?;
            machines.sort_unstable();
            let mut priced =
                shop::PricedLimit::new(machines, limit.from_slot..limit.by_slot, limit.price);
            priced.resource =
                limit.resource.as_deref().map(|name| self.resource(name)).transpose()?;
            Ok(priced)
        };
        Ok(shop::GoalProof::new(
            bound,
            proof.limits.iter().map(limit).collect::<Result<_>>()?,
            proof.divisor,
        ))
    }

    fn witness(&self, proof: &saved::Proof) -> Result<Witness> {
        Ok(match *proof {
            saved::Proof::LongJob { ref job_id } => Witness::LongJob { job: self.job(job_id)? },
            saved::Proof::Overload {
                ref machine,
                due_by_slot,
                operation_count,
                first_slot_idle,
            } => Witness::Bottleneck {
                machines: vec![self.machine(machine)?],
                work_slots: operation_count.into(),
                from_slot: first_slot_idle.into(),
                due_by_slot,
            },
            saved::Proof::Resource { ref resource, work_slots, from_slot, due_by_slot } => {
                Witness::Resource {
                    resource: self.resource(resource)?,
                    work_slots,
                    from_slot,
                    due_by_slot,
                }
            }
            saved::Proof::Bottleneck { ref machines, work_slots, from_slot, due_by_slot } => {
                let mut machines =
                    machines.iter().map(|name| self.machine(name)).collect::<Result<Vec<_>>>()?;
                machines.sort_unstable();
                Witness::Bottleneck { machines, work_slots, from_slot, due_by_slot }
            }
        })
    }
}

fn named(violation: Violation, instance: &Instance) -> anyhow::Error {
    let id = |job: usize| instance.batch.job_id(job as u32);
    let (operation, problem) = match violation {
        Violation::WrongOperationCount(job) => {
            return anyhow!("job {:?} has the wrong number of operations", id(job));
        }
        Violation::DoubleBooked(operation) => {
            let machine = &instance.settings.shop.machines[operation.machine];
            return anyhow!("{machine} has two operations in slot {}", operation.start);
        }
        Violation::BeforeItsPart(operation, part) => {
            return anyhow!(
                "job {:?} starts in slot {} before its part {:?} is complete",
                id(operation.job),
                operation.start,
                id(part)
            );
        }
        Violation::Overbooked { resource, slot, .. } => {
            return anyhow!(
                "slot {slot} needs more of {} than there are",
                instance.settings.shop.resources[resource].name
            );
        }
        Violation::ResourceAbsent(operation, _) => (operation, "starts while a resource is absent"),
        Violation::OutOfOrder(operation) => (operation, "runs out of order"),
        Violation::TooEarly(operation) => {
            (operation, "starts before its release or the end of its wait")
        }
        Violation::WrongMachine(operation) => (operation, "is on the wrong machine"),
        Violation::MachineOff(operation) => (operation, "starts on a machine that is off"),
        Violation::WrongChangeover(operation) => (operation, "has the wrong changeover"),
        Violation::WrongLength(operation) => (operation, "has the wrong end for its operation"),
        other => return other.into(),
    };
    anyhow!("job {:?} {problem} in slot {}", id(operation.job), operation.start)
}
