//! `taktd report`, `taktd cancel`, `taktd due` and `taktd release`.

use anyhow::{Result, anyhow, bail, ensure};

use super::floor::{Counts, time_in};
use super::preview::{self, Preview};
use crate::api::change::Request;
use crate::api::{self, change_due_date_request, change_release_request};
use crate::cell::Due;
use crate::cli::client::{self, Client, Target};
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::{gantt, tables};
use crate::grpc;
use crate::jobfile::{self, DateOrder};
use crate::present::{self, words};

#[derive(clap::Args)]
pub struct ReportArgs {
    /// The machine's name
    machine: String,
    /// The event's sequence number
    sequence: i64,
    /// What became of it
    #[arg(value_enum, default_value = "done")]
    outcome: Outcome,
    #[command(flatten)]
    counts: Counts,
    /// When it happened, if not just now (flow cells)
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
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
    /// It must be run again (handshake and flow cells)
    Retry,
    /// The part is lost and the job ends (handshake and flow cells)
    Scrap,
    /// It is given back unfinished (flow cells)
    SetAside,
}

pub async fn report(args: ReportArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let outcome = match args.outcome {
        Outcome::Done => api::Outcome::Done,
        Outcome::Retry => api::Outcome::Retry,
        Outcome::Scrap => api::Outcome::Scrap,
        Outcome::SetAside => api::Outcome::SetAside,
    };
    let machine = client::machine_named(&cell, &args.machine);
    let request = api::ReportRequest {
        good_quantity: args.counts.good,
        scrap_quantity: args.counts.bad,
        report_time: time_in(&cell, "--at", args.at.as_deref())?,
        cell_id: cell.id,
        machine: machine.clone(),
        sequence: args.sequence,
        outcome: outcome.into(),
        log_id: args.log_id.unwrap_or_default(),
    };
    let answer = client.dispatch().report(request.clone()).await?.into_inner();
    let event = reported_event(&client, request).await;
    let ended_job = match event.as_ref().filter(|_| outcome == api::Outcome::Retry) {
        Some(event) => {
            is_cancelled(&client, &args.target.cell, event).await.then(|| event.job_id.clone())
        }
        None => None,
    };
    args.output.print(out, &answer, |out| {
        let work = event.map(|event| {
            format!(", {} ({}),", event.job_id, present::step(&event.step_name, event.operation))
        });
        let (work, word) = (work.unwrap_or_default(), output::word(outcome.as_str_name(), 1));
        writeln!(out, "Event {} of {machine}{work} is reported as {word}.", args.sequence)?;
        ended_job
            .iter()
            .try_for_each(|job| Ok(writeln!(out, "{job} is cancelled, so it is not run again.")?))
    })
}

/// False too for a controller's token, which may not ask.
async fn is_cancelled(client: &Client, cell: &str, event: &api::DispatchEvent) -> bool {
    let request = api::GetJobRequest {
        cell_id: cell.into(),
        batch_id: event.batch_id.clone(),
        job_id: event.job_id.clone(),
    };
    let job =
        client.history().get_job(request).await.ok().and_then(|answer| answer.into_inner().job);
    job.is_some_and(|job| job.state() == api::JobState::Cancelled)
}

/// The report is stored by now, so a failure here must not fail the command.
async fn reported_event(client: &Client, report: api::ReportRequest) -> Option<api::DispatchEvent> {
    let api::ReportRequest { cell_id, machine, sequence, log_id, .. } = report;
    let request =
        api::SubscribeRequest { cell_id, machine, after_sequence: Some(sequence - 1), log_id };
    let mut stream = client.dispatch().subscribe(request).await.ok()?.into_inner();
    stream.message().await.ok()??.events.into_iter().next()
}

#[derive(clap::Args)]
pub struct CancelArgs {
    /// The batch's id; or the first job's, if their ids alone say which are meant
    #[arg(value_name = "BATCH|JOB")]
    batch: String,
    /// The jobs to cancel
    jobs: Vec<String>,
    /// Cancel the whole batch
    #[arg(long, conflicts_with = "jobs")]
    all: bool,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn cancel(args: CancelArgs, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let named = api::GetBatchRequest { cell_id: cell.id.clone(), batch_id: args.batch.clone() };
    let batch = client.history().get_batch(named).await;
    let names_only_jobs =
        !args.all && batch.is_err_and(|status| client::has_reason(&status, "BATCH_NOT_FOUND"));
    let (batch_id, job_ids): (_, Vec<_>) = match names_only_jobs {
        true => (String::new(), [args.batch.clone()].into_iter().chain(args.jobs).collect()),
        false => (args.batch.clone(), args.jobs),
    };
    ensure!(
        args.all || !job_ids.is_empty(),
        "name the jobs to cancel, or give --all for the whole batch"
    );
    let request = api::CancelJobsRequest {
        cell_id: cell.id.clone(),
        batch_id,
        job_ids,
        whole_batch: args.all,
    };
    if args.preview.is_wanted {
        let change = [Request::CancelJobs(request)];
        return preview::show(&client, &cell, change, &args.output, out).await;
    }
    let answer = client.planning().cancel_jobs(request).await;
    if names_only_jobs
        && answer.as_ref().is_err_and(|status| client::has_reason(status, "JOB_NOT_FOUND"))
    {
        output::note(format_args!(
            "the cell has no batch {:?}, so that was taken for a job",
            args.batch
        ));
    }
    let answer = answer?.into_inner();
    args.output.print(out, &answer, |out| {
        let (jobs, operations) = (
            words::count(answer.cancelled_job_count, "job"),
            words::count(answer.dropped_operation_count, "operation"),
        );
        if answer.cancelled_job_count > 0 || answer.withdrawn_job_count == 0 {
            writeln!(out, "Cancelled {jobs} and dropped {operations}.")?;
        }
        if answer.withdrawn_job_count > 0 {
            writeln!(out, "{}", present::withdrawn_jobs(answer.withdrawn_job_count))?;
        }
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

/// A job and a date. clap cannot leave out the first of three arguments, so they are one list.
#[derive(clap::Args)]
pub struct DateArgs {
    /// The job's batch, unless its id is open in only one; the job; and the date. As in a job file, that is slots from the batch's first slot, a date or a time; or "none"
    #[arg(required = true, num_args = 1..=3, value_name = "[BATCH] JOB DATE", allow_negative_numbers = true, value_parser = clap::builder::NonEmptyStringValueParser::new())]
    words: Vec<String>,
    /// How to read a date such as 01/02/2027
    #[arg(long, value_enum)]
    date_order: Option<DateOrder>,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

impl DateArgs {
    /// The batch's id, the job's, and the date, which is empty for none.
    fn parts(&self) -> Result<(String, String, &str)> {
        let (batch, job, date) = match self.words.as_slice() {
            [job, date] => ("", job, date),
            [batch, job, date] => (batch.as_str(), job, date),
            _ => bail!("give a job and a date, or a batch, a job and a date"),
        };
        Ok((batch.into(), job.clone(), if date == "none" { "" } else { date }))
    }
}

pub async fn release(args: DateArgs, out: Out<'_>) -> Result<()> {
    let (batch_id, job_id, text) = args.parts()?;
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let release = jobfile::parse_release(text, args.date_order, &zone)
        .map_err(|problem| anyhow!("{text:?}: {problem}"))?;
    let release = match release {
        Due::Never => None,
        Due::Slots(slots) => Some(change_release_request::Release::ReleaseSlots(slots)),
        Due::Time(time) => {
            Some(change_release_request::Release::ReleaseTime(grpc::nearest_timestamp(time)))
        }
    };
    let request = api::ChangeReleaseRequest { cell_id: cell.id.clone(), batch_id, job_id, release };
    if args.preview.is_wanted {
        let change = [Request::ChangeRelease(request)];
        return preview::show(&client, &cell, change, &args.output, out).await;
    }
    let answer = client.planning().change_release(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        tables::revision(out, answer.schedule.as_ref())?;
        tables::jobs(out, answer.job.as_slice(), 1, &zone)
    })
}

pub async fn due(args: DateArgs, out: Out<'_>) -> Result<()> {
    let (batch_id, job_id, text) = args.parts()?;
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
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
    let request = api::ChangeDueDateRequest { cell_id: cell.id.clone(), batch_id, job_id, due };
    if args.preview.is_wanted {
        let change = [Request::ChangeDueDate(request)];
        return preview::show(&client, &cell, change, &args.output, out).await;
    }
    let answer = client.planning().change_due_date(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        tables::revision(out, answer.schedule.as_ref())?;
        tables::jobs(out, answer.job.as_slice(), 1, &zone)
    })
}
