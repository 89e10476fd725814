//! `taktd submit`.

use anyhow::{Context, Result};
use jiff::tz::TimeZone;

use crate::access::random_hex;
use crate::cli::client::follow::is_transient;
use crate::cli::client::{self, Client, Target};
use crate::cli::files::input::Input;
use crate::cli::print::output::{self, Format, Formatted, Out, or_blank};
use crate::cli::print::{changes, gantt, tables};
use crate::present::words;
use crate::{api, grpc};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    /// Names the batch. Sending the same jobs under the same id again is safe [default: generated]
    #[arg(long, alias = "batch", value_name = "ID")]
    batch_id: Option<String>,
    /// Match jobs by id with those of the cell: add new ones, update open ones, and leave finished ones alone
    #[arg(long, conflicts_with = "no_wait")]
    update: bool,
    /// Also cancel the open jobs that the file lacks
    #[arg(long, requires = "update")]
    cancel_missing: bool,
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
    let file = args.input.read_for(&client, &cell).await.context("nothing was submitted")?;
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

    let merge = match (args.update, args.cancel_missing) {
        (false, _) => api::Merge::Unspecified,
        (true, false) => api::Merge::Update,
        (true, true) => api::Merge::Replace,
    };
    if args.preview {
        let request = api::PreviewBatchRequest {
            cell_id: cell.id,
            batch_id: args.batch_id.unwrap_or_default(),
            jobs,
            merge: merge.into(),
            ..Default::default()
        };
        let answer = preview(&client, request, args.output.format == Format::Json).await?;
        drop(progress);
        warn_of_open_ids(answer.open_id_count, "would be");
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
        merge: merge.into(),
    };
    let answer = client.planning().submit_batch(request).await;
    drop(progress);
    if answer.as_ref().is_err_and(is_transient) {
        output::note(format_args!(
            "the batch may be stored; to send it again safely, add --batch-id {batch_id}"
        ));
    }
    let answer = answer?.into_inner();
    warn_of_open_ids(answer.open_id_count, "will be");
    args.output.print(out, &answer, |out| {
        if let Some(result) = &answer.merge_result {
            changes::merge(out, result)?;
            return tables::revision(out, answer.schedule.as_ref());
        }
        let (jobs, operations) = (
            words::count(file.batch.work().len(), "job"),
            words::count(file.batch.operation_count(), "operation"),
        );
        writeln!(out, "Batch {batch_id} is in cell {}: {jobs}, {operations}.", cell.id)?;
        tables::revision(out, answer.schedule.as_ref())
    })
}

fn warn_of_open_ids(count: i64, verb: &str) {
    if count > 0 {
        let (ids, is) = (words::grouped(count), if count == 1 { "is" } else { "are" });
        output::note(format_args!(
            "{ids} of the file's ids {is} already open in the cell, and {verb} made twice; --update matches them instead"
        ));
    }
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
    if let Some(result) = &answer.merge_result {
        changes::merge(out, result)?;
        if answer.schedule.is_none() {
            return Ok(writeln!(out, "The list would change nothing. Nothing was stored.")?);
        }
        writeln!(out)?;
    }
    writeln!(out, "With this batch: {}", or_blank(answer.schedule.as_ref().map(tables::verdict)))?;
    let lateness = |slots| {
        let worst = answer.schedule.as_ref().and_then(|schedule| tables::worst(slots, schedule));
        worst.unwrap_or("none".into())
    };
    let (before, after) =
        (lateness(answer.max_lateness_before), lateness(answer.max_lateness_after));
    writeln!(out, "The worst job: {before} now, {after} with the batch.\n")?;
    let listed = |jobs: &[api::JobStatus]| jobs[..jobs.len().min(gantt::LISTED_LATE_JOBS)].to_vec();
    tables::jobs(
        out,
        &listed(&answer.jobs),
        answer.merge_result.as_ref().map_or(job_count as i64, |it| it.added_count),
        zone,
    )?;
    writeln!(
        out,
        "\n{} would become late.",
        words::count(answer.newly_late_job_count, "existing job")
    )?;
    if let Some(comparison) = &answer.comparison {
        let jobs = &comparison.jobs[..comparison.jobs.len().min(gantt::LISTED_LATE_JOBS)];
        changes::comparison(out, comparison, jobs, zone)?;
    }
    Ok(writeln!(out, "Nothing was stored.")?)
}
