//! `taktd submit`.

use anyhow::{Context, Result};
use jiff::tz::TimeZone;

use crate::access::random_hex;
use crate::cli::client::follow::is_transient;
use crate::cli::client::{self, Client, Target};
use crate::cli::files::input::Input;
use crate::cli::print::output::{self, Format, Formatted, Out, or_blank};
use crate::cli::print::{gantt, tables};
use crate::present::words;
use crate::{api, grpc};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Names the batch. Sending the same jobs under the same id again is safe [default: generated]
    #[arg(long, alias = "batch", value_name = "ID")]
    batch_id: Option<String>,
    /// Show what the batch would do to the cell, and store nothing
    #[arg(long)]
    preview: bool,
    /// Return once the batch is stored, without waiting for its schedule
    #[arg(long, conflicts_with = "preview")]
    no_wait: bool,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let progress = output::progress(2, "reading");
    let file = args
        .input
        .read(Some(client::settings_of(&cell)?.shop), zone.clone())
        .context("nothing was submitted")?;
    progress.suspend(|| file.notes.iter().for_each(output::note));
    let job = |index| grpc::job(&file.batch, index, &file.machines);
    let jobs = (0..file.batch.work().len() as u32).map(job).collect();
    progress.inc(1);
    progress.set_message("scheduling");

    if let Some(batch_id) = args.batch_id.clone()
        && client
            .history()
            .get_batch(api::GetBatchRequest { cell_id: cell.id.clone(), batch_id })
            .await
            .is_ok()
    {
        progress.suspend(|| {
            output::note("the cell already has a batch of this id, so submitting adds nothing")
        });
    }
    if cell.status.as_ref().is_some_and(|status| status.paused) {
        progress.suspend(|| {
            output::note("the cell is paused, and releases nothing until `taktd cell resume`")
        });
    }

    if args.preview {
        let request = api::PreviewBatchRequest {
            cell_id: cell.id,
            batch_id: args.batch_id.unwrap_or_default(),
            jobs,
            ..Default::default()
        };
        let answer = preview(&client, request, args.output.format == Format::Json).await?;
        drop(progress);
        return args.output.print(out, &answer, |out| {
            print_preview(out, &answer, file.batch.work().len(), &zone)
        });
    }
    let batch_id = args.batch_id.map_or_else(|| random_hex(4), Ok)?;
    let request = api::SubmitBatchRequest {
        cell_id: cell.id.clone(),
        batch_id: batch_id.clone(),
        jobs,
        wait: !args.no_wait,
        ..Default::default()
    };
    let answer = client.planning().submit_batch(request).await;
    drop(progress);
    if answer.as_ref().is_err_and(is_transient) {
        output::note(format_args!(
            "the batch may be stored; to send it again safely, add --batch-id {batch_id}"
        ));
    }
    let answer = answer?.into_inner();
    args.output.print(out, &answer, |out| {
        let (jobs, operations) = (
            words::count(file.batch.work().len(), "job"),
            words::count(file.batch.operation_count(), "operation"),
        );
        writeln!(out, "Batch {batch_id} is in cell {}: {jobs}, {operations}.", cell.id)?;
        tables::revision(out, answer.schedule.as_ref())
    })
}

async fn preview(
    client: &Client,
    mut request: api::PreviewBatchRequest,
    whole: bool,
) -> Result<api::PreviewBatchResponse> {
    let mut answer = client.planning().preview_batch(request.clone()).await?.into_inner();
    while whole && !answer.next_page_token.is_empty() {
        request.page_token = answer.next_page_token;
        let page = client.planning().preview_batch(request.clone()).await?.into_inner();
        answer.newly_late_jobs.extend(page.newly_late_jobs);
        answer.jobs.extend(page.jobs);
        answer.next_page_token = page.next_page_token;
    }
    Ok(answer)
}

fn print_preview(
    out: Out,
    answer: &api::PreviewBatchResponse,
    job_count: usize,
    zone: &TimeZone,
) -> Result<()> {
    writeln!(out, "With this batch: {}", or_blank(answer.schedule.as_ref().map(tables::verdict)))?;
    let lateness = |slots: Option<i64>| slots.map_or("none".into(), |slots| slots.to_string());
    let (before, after) =
        (lateness(answer.max_lateness_before), lateness(answer.max_lateness_after));
    writeln!(out, "Maximum lateness: {before} now, {after} with the batch.\n")?;
    let listed = |jobs: &[api::JobStatus]| jobs[..jobs.len().min(gantt::LISTED_LATE_JOBS)].to_vec();
    tables::jobs(out, &listed(&answer.jobs), job_count as i64, zone)?;
    writeln!(
        out,
        "\n{} would become late.",
        words::count(answer.newly_late_job_count, "existing job")
    )?;
    tables::jobs(out, &listed(&answer.newly_late_jobs), answer.newly_late_job_count, zone)?;
    Ok(writeln!(out, "Nothing was stored.")?)
}
