//! `taktd report`, `taktd cancel` and `taktd due`.

use anyhow::{Result, anyhow, ensure};

use crate::api::{self, change_due_date_request};
use crate::cell::Due;
use crate::cli::client::{self, Target};
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::{gantt, tables};
use crate::grpc;
use crate::jobfile::{self, DateOrder};
use crate::present::words;

#[derive(clap::Args)]
pub struct ReportArgs {
    /// The machine's name
    machine: String,
    /// The event's sequence number
    sequence: i64,
    /// What became of it
    #[arg(value_enum, default_value = "done")]
    outcome: Outcome,
    /// Refuse the report unless the log has this id
    #[arg(long, value_name = "ID")]
    log_id: Option<String>,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Outcome {
    /// It was run, and so were the machine's earlier events
    Done,
    /// It must be run again (handshake cells)
    Retry,
    /// The part is lost and the job ends (handshake cells)
    Scrap,
}

pub async fn report(args: ReportArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let outcome = match args.outcome {
        Outcome::Done => api::Outcome::Done,
        Outcome::Retry => api::Outcome::Retry,
        Outcome::Scrap => api::Outcome::Scrap,
    };
    let machine = client::machine_named(&cell, &args.machine);
    let request = api::ReportRequest {
        cell_id: cell.id,
        machine: machine.clone(),
        sequence: args.sequence,
        outcome: outcome.into(),
        log_id: args.log_id.unwrap_or_default(),
    };
    let answer = client.dispatch().report(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        Ok(writeln!(
            out,
            "Event {} of {machine} is reported as {}.",
            args.sequence,
            output::word(outcome.as_str_name(), 1)
        )?)
    })
}

#[derive(clap::Args)]
pub struct CancelArgs {
    /// The batch's id
    batch: String,
    /// The jobs to cancel
    jobs: Vec<String>,
    /// Cancel the whole batch
    #[arg(long, conflicts_with = "jobs")]
    all: bool,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn cancel(args: CancelArgs, out: Out<'_>) -> Result<()> {
    ensure!(
        args.all || !args.jobs.is_empty(),
        "name the jobs to cancel, or give --all for the whole batch"
    );
    let (client, cell) = args.target.open().await?;
    let request = api::CancelJobsRequest {
        cell_id: cell.id.clone(),
        batch_id: args.batch,
        job_ids: args.jobs,
        whole_batch: args.all,
    };
    let answer = client.planning().cancel_jobs(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        let (jobs, operations) = (
            words::count(answer.cancelled_job_count, "job"),
            words::count(answer.dropped_operation_count, "operation"),
        );
        writeln!(out, "Cancelled {jobs} and dropped {operations}.")?;
        tables::revision(out, answer.schedule.as_ref())?;
        if answer.released_job_count > 0 {
            writeln!(
                out,
                "\nOperations of {} had already gone out:",
                words::count(answer.released_job_count, "job")
            )?;
        }
        let listed =
            &answer.released_jobs[..answer.released_jobs.len().min(gantt::LISTED_LATE_JOBS)];
        tables::jobs(out, listed, answer.released_job_count, &client::zone_of(&cell)?)
    })
}

#[derive(clap::Args)]
pub struct DueArgs {
    /// The batch's id
    batch: String,
    /// The job's id
    job: String,
    /// As in a job file: slots from the batch's first slot, a date or a time; "none" makes it stock work
    #[arg(allow_negative_numbers = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    due: String,
    /// How to read a date such as 01/02/2027
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn due(args: DueArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let text = if args.due == "none" { "" } else { &args.due };
    let due = jobfile::parse_due(text, args.date_order, &zone)
        .map_err(|problem| anyhow!("{text:?}: {problem}"))?;
    if let Some(doubt) = jobfile::caveat(text, due, 0, true) {
        output::note(format_args!("{text:?} {doubt}"));
    }
    let due = match due {
        Due::Never => None,
        Due::Slots(slots) => Some(change_due_date_request::Due::DueSlots(slots)),
        Due::Time(time) => {
            Some(change_due_date_request::Due::DueTime(grpc::nearest_timestamp(time)))
        }
    };
    let request =
        api::ChangeDueDateRequest { cell_id: cell.id, batch_id: args.batch, job_id: args.job, due };
    let answer = client.planning().change_due_date(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        tables::revision(out, answer.schedule.as_ref())?;
        tables::jobs(out, answer.job.as_slice(), 1, &zone)
    })
}
