//! `taktd start`, `progress` and `job`: what people say of one job of a flow cell.

use anyhow::{Context, Result, anyhow, bail};
use prost_types::{FieldMask, Timestamp};

use super::preview::{self, Preview};
use crate::access::random_hex;
use crate::api::change::Request;
use crate::cell::{Length, listed};
use crate::cli::client::{self, Client, Target};
use crate::cli::print::output::{Formatted, Out};
use crate::cli::print::tables;
use crate::jobfile::{self, Unit};
use crate::present::{self, words};
use crate::{api, grpc};

#[derive(clap::Args)]
pub struct Counts {
    /// The good pieces, if not all
    #[arg(long, value_name = "N")]
    pub good: Option<i64>,
    /// The pieces that are scrapped
    #[arg(long, value_name = "N")]
    pub bad: Option<i64>,
}

#[derive(clap::Args)]
struct Common {
    /// The job's batch, if its id is open in several
    #[arg(long, value_name = "ID")]
    batch: Option<String>,
    /// Names this request, so that running the command again changes nothing [default: a new one]
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

impl Common {
    /// The batch's id and the request's.
    fn ids(&self) -> Result<(String, String)> {
        Ok((
            self.batch.clone().unwrap_or_default(),
            self.request_id.clone().map_or_else(|| random_hex(8), Ok)?,
        ))
    }

    async fn job(&self, client: &Client, cell: &api::Cell, id: &str) -> Result<api::Job> {
        let request = api::GetJobRequest {
            cell_id: cell.id.clone(),
            batch_id: self.ids()?.0,
            job_id: id.into(),
        };
        let status = client.history().get_job(request).await?.into_inner().job;
        status.and_then(|status| status.job).context("the answer has no job")
    }
}

pub fn time_in(cell: &api::Cell, flag: &str, text: Option<&str>) -> Result<Option<Timestamp>> {
    let Some(text) = text else { return Ok(None) };
    let time = jobfile::parse_time(text, &client::zone_of(cell)?, false);
    Ok(Some(grpc::nearest_timestamp(
        time.map_err(|problem| anyhow!("{flag} {text:?}: {problem}"))?,
    )))
}

/// A step's name goes before its place in the route, since steps are often called 10 and 20.
fn place_of(job: &api::Job, step: &str) -> Result<usize> {
    let names: Vec<_> = job.route.iter().map(|it| it.name.as_str()).collect();
    let count = names.len().max(job.operation_count as usize);
    match names.iter().filter(|name| **name == step).count() {
        0 => step.parse().ok().filter(|place| (1..=count).contains(place)).with_context(|| {
            format!(
                "job {:?} has no step {step:?}; give its place from 1 to {count}, or its name: {}",
                job.id,
                listed(&names)
            )
        }),
        1 => Ok(names.iter().position(|name| *name == step).unwrap_or_default() + 1),
        _ => {
            bail!("job {:?} has several steps called {step:?}; give its place in the route", job.id)
        }
    }
}

#[derive(clap::Args)]
pub struct StartArgs {
    /// The machine's name
    machine: String,
    /// The job's id
    job: String,
    /// When it began, if not just now
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    #[command(flatten)]
    common: Common,
}

pub async fn start(args: StartArgs, out: Out<'_>) -> Result<()> {
    let ((client, cell), (batch_id, request_id)) =
        (args.common.target.open().await?, args.common.ids()?);
    let machine = client::machine_named(&cell, &args.machine);
    let request = api::StartOperationRequest {
        start_time: time_in(&cell, "--at", args.at.as_deref())?,
        cell_id: cell.id,
        machine: machine.clone(),
        job_id: args.job,
        batch_id,
        request_id,
        ..Default::default()
    };
    let answer = client.dispatch().start_operation(request).await?.into_inner();
    args.common.output.print(out, &answer, |out| {
        let event = answer.event.clone().unwrap_or_default();
        let pieces = (event.quantity > 0)
            .then(|| format!(", for {}", words::count(event.quantity, "piece")));
        let (step, pieces) =
            (present::step(&event.step_name, event.operation), pieces.unwrap_or_default());
        Ok(writeln!(
            out,
            "{} ({step}) is started as event {} of {machine}{pieces}.",
            event.job_id, event.sequence
        )?)
    })
}

#[derive(clap::Args)]
pub struct ProgressArgs {
    /// The job's id
    job: String,
    /// The step's name, or its place in the route
    step: String,
    /// What the step really is
    #[arg(value_enum)]
    state: State,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    counts: Counts,
    /// Where it was made
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    /// When it began
    #[arg(long, value_name = "TIME")]
    from: Option<String>,
    /// When it ended, if not just now
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// For outside work that is not done: when it is now expected back
    #[arg(long, value_name = "TIME")]
    due_back: Option<String>,
    #[command(flatten)]
    common: Common,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum State {
    /// It is done, and so are the steps before it
    Done,
    /// It is not done, and nor are the steps after it; --good gives the pieces that it has made
    Open,
}

pub async fn progress(args: ProgressArgs, out: Out<'_>) -> Result<()> {
    let ((client, cell), (batch_id, request_id)) =
        (args.common.target.open().await?, args.common.ids()?);
    // A controller's token may not read the job, and must give the place.
    let operation = match (args.common.job(&client, &cell, &args.job).await, args.step.parse()) {
        (Ok(job), _) => place_of(&job, &args.step)? as i64,
        (Err(_), Ok(place)) => place,
        (Err(error), Err(_)) => return Err(error),
    };
    let zone = client::zone_of(&cell)?;
    let due_back = args.due_back.as_deref().map(|text| {
        crate::jobfile::parse_time(text, &zone, true)
            .map_err(|problem| anyhow::anyhow!("--due-back: {text:?}: {problem}"))
    });
    let request = api::SetProgressRequest {
        cell_id: cell.id.clone(),
        job_id: args.job,
        operation,
        done: args.state == State::Done,
        done_quantity: args.counts.good,
        scrap_quantity: args.counts.bad,
        machine: args.machine.map(|name| client::machine_named(&cell, &name)).unwrap_or_default(),
        start_time: time_in(&cell, "--from", args.from.as_deref())?,
        report_time: time_in(&cell, "--at", args.at.as_deref())?,
        due_back_time: due_back.transpose()?.map(crate::grpc::nearest_timestamp),
        batch_id,
        request_id,
        log_id: String::new(),
    };
    if args.preview.is_wanted {
        let change = [Request::SetProgress(request)];
        return preview::show(&client, &cell, change, &args.common.output, out).await;
    }
    let answer = client.planning().set_progress(request).await?.into_inner();
    args.common
        .output
        .print(out, &answer, |out| print(out, &cell, answer.schedule.as_ref(), &answer.job))
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("change").required(true).multiple(true).args(["quantity", "release", "hold", "lift_hold", "priority", "expedite", "no_expedite", "add_step", "remove_step"]))]
pub struct JobArgs {
    /// The job's id
    job: String,
    /// How many pieces it is for; more go through the steps that are done too
    #[arg(long, value_name = "N")]
    quantity: Option<i64>,
    /// When its next step may start, or "none"
    #[arg(long, value_name = "TIME")]
    release: Option<String>,
    /// Keep it open and plan none of it
    #[arg(long, conflicts_with = "lift_hold")]
    hold: bool,
    /// Plan it again
    #[arg(long)]
    lift_hold: bool,
    /// How many times its lateness counts, from 1 to 1,000
    #[arg(long, alias = "priority-weight", value_name = "WEIGHT", value_parser = clap::value_parser!(i32).range(1..=1000))]
    priority: Option<i32>,
    /// Have it end as early as it can, ahead of the cell's goal
    #[arg(long, conflicts_with = "no_expedite")]
    expedite: bool,
    /// Plan it like any other again
    #[arg(long)]
    no_expedite: bool,
    /// Add a step at the end, or where --before says
    #[arg(long, num_args = 3, value_names = ["NAME", "MACHINE", "DURATION"], conflicts_with = "quantity")]
    add_step: Option<Vec<String>>,
    /// The step that the new one goes before
    #[arg(long, value_name = "STEP", requires = "add_step")]
    before: Option<String>,
    /// Remove a step that has not gone out
    #[arg(long, value_name = "STEP", conflicts_with = "quantity")]
    remove_step: Option<String>,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    common: Common,
}

pub async fn job(args: JobArgs, out: Out<'_>) -> Result<()> {
    let ((client, cell), (batch_id, request_id)) =
        (args.common.target.open().await?, args.common.ids()?);
    let mut job = args.common.job(&client, &cell, &args.job).await?;
    if let Some(step) = &args.remove_step {
        let place = place_of(&job, step)?;
        job.route =
            job.route.into_iter().zip(1..).filter(|it| it.1 != place).map(|it| it.0).collect();
    }
    if let Some([name, machine, duration]) = args.add_step.as_deref() {
        anyhow::ensure!(!job.route.is_empty(), "job {:?} has no route to add a step to", job.id);
        let length = match jobfile::parse_length(duration, Unit::Slots)
            .map_err(|problem| anyhow!("{duration:?}: {problem}"))?
        {
            Length::Slots(slots) => api::alternative::Length::DurationSlots(slots),
            Length::Micros(micros) => api::alternative::Length::Duration(grpc::duration(micros)),
        };
        let alternative = api::Alternative {
            machine: client::machine_named(&cell, machine),
            length: Some(length),
            ..Default::default()
        };
        let place =
            args.before.as_ref().map_or(Ok(job.route.len() + 1), |step| place_of(&job, step))?;
        job.route.insert(
            place - 1,
            api::Step { name: name.clone(), alternatives: vec![alternative], ..Default::default() },
        );
    }
    let is_rerouted = args.add_step.is_some() || args.remove_step.is_some();
    let changes = [
        ("quantity", args.quantity.is_some()),
        ("release_time", args.release.is_some()),
        ("hold", args.hold || args.lift_hold),
        ("priority_weight", args.priority.is_some()),
        ("expedite", args.expedite || args.no_expedite),
        ("route", is_rerouted),
    ];
    let paths = changes
        .into_iter()
        .filter(|(_, is_changed)| *is_changed)
        .map(|(path, _)| path.into())
        .collect();
    let route = if is_rerouted { job.route } else { Vec::new() };
    let release = time_in(&cell, "--release", args.release.as_deref().filter(|it| *it != "none"))?
        .map(api::job::Release::ReleaseTime);
    let job = api::Job {
        id: args.job,
        quantity: args.quantity.unwrap_or(0),
        hold: args.hold,
        priority_weight: args.priority.unwrap_or(0),
        expedite: args.expedite,
        route,
        release,
        ..Default::default()
    };
    let request = api::UpdateJobRequest {
        cell_id: cell.id.clone(),
        job: Some(job),
        update_mask: Some(FieldMask { paths }),
        batch_id,
        request_id,
        log_id: String::new(),
    };
    if args.preview.is_wanted {
        let change = [Request::UpdateJob(request)];
        return preview::show(&client, &cell, change, &args.common.output, out).await;
    }
    let answer = client.planning().update_job(request).await?.into_inner();
    args.common
        .output
        .print(out, &answer, |out| print(out, &cell, answer.schedule.as_ref(), &answer.job))
}

#[derive(clap::Args)]
pub struct PinArgs {
    /// The job's id
    job: String,
    /// The step's name, or its place in the route
    step: String,
    /// The only machine to plan it on, or "none" to remove the pin
    machine: String,
    /// Once the part is ready, the machine gets nothing else first
    #[arg(long)]
    next: bool,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    common: Common,
}

pub async fn pin(args: PinArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.common.target.open().await?;
    let job = args.common.job(&client, &cell, &args.job).await?;
    let is_removal = args.machine == "none" && !cell.machines.contains(&args.machine);
    let request = api::PinOperationRequest {
        cell_id: cell.id.clone(),
        operation: place_of(&job, &args.step)? as i64,
        job_id: args.job,
        machine: if is_removal {
            String::new()
        } else {
            client::machine_named(&cell, &args.machine)
        },
        next: args.next,
        batch_id: args.common.ids()?.0,
    };
    if args.preview.is_wanted {
        let change = [Request::PinOperation(request)];
        return preview::show(&client, &cell, change, &args.common.output, out).await;
    }
    let answer = client.planning().pin_operation(request).await?.into_inner();
    args.common
        .output
        .print(out, &answer, |out| print(out, &cell, answer.schedule.as_ref(), &answer.job))
}

fn print(
    out: Out,
    cell: &api::Cell,
    schedule: Option<&api::Schedule>,
    status: &Option<api::JobStatus>,
) -> Result<()> {
    match schedule {
        Some(_) => tables::revision(out, schedule)?,
        None => writeln!(out, "Nothing has changed.")?,
    }
    tables::jobs(out, status.as_slice(), 1, &client::zone_of(cell)?)?;
    status.iter().flat_map(|status| &status.job).try_for_each(|job| tables::route(out, &job.route))
}
