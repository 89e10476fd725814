//! `taktd show`.

use anyhow::{Context, Result, bail};

use crate::cli::client::{self, Client, Target, gather};
use crate::cli::files::saved::Listed;
use crate::cli::print::output::{self, Out, ScheduleFormat, Wire};
use crate::cli::print::{self, changes, gantt, tables};
use crate::present::{Outlook, Wording, words};
use crate::{api, grpc};

/// A table charts this many operations at most, and looks among this many late jobs for the worst.
const CHARTED: usize = 20_000;
const LISTED_JOBS: usize = 50;
const BATCHES_SEARCHED: i32 = 1000;
const PAGE: i32 = 10_000;

#[derive(clap::Args)]
pub struct Args {
    /// The revision to show [default: the latest]
    #[arg(conflicts_with_all = ["batch", "job"], value_parser = clap::value_parser!(i64).range(1..))]
    revision: Option<i64>,
    /// Show this batch and its jobs instead
    #[arg(long, value_name = "ID")]
    batch: Option<String>,
    /// Show this job instead, from --batch or else the latest batch that has it
    #[arg(long, value_name = "ID")]
    job: Option<String>,
    /// Show this machine's work list instead, from the operation under way on
    #[arg(long, value_name = "NAME", conflicts_with_all = ["revision", "batch", "job"])]
    machine: Option<String>,
    /// How to print it; csv gives a revision's operations with planned and reported times, or a work list
    #[arg(long, value_enum, default_value = "table")]
    format: ScheduleFormat,
    #[command(flatten)]
    target: Target,
}

struct Show {
    client: Client,
    cell: api::Cell,
    format: ScheduleFormat,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    if let Some(machine) = &args.machine {
        return super::work_list::show(&client, &cell, machine, args.format, out).await;
    }
    let show = Show { client, cell, format: args.format };
    match (args.batch, args.job) {
        (None, None) => show.schedule(args.revision.unwrap_or(0), out).await,
        _ if args.format == ScheduleFormat::Csv => {
            bail!("--format csv is for a revision or a machine; use json for a batch or a job")
        }
        (batch, Some(job)) => show.job(batch.unwrap_or_default(), job, out).await,
        (Some(batch), None) => show.batch(batch, out).await,
    }
}

impl Show {
    async fn job(&self, batch_id: String, job_id: String, out: Out<'_>) -> Result<()> {
        let request = api::GetJobRequest { cell_id: self.cell.id.clone(), batch_id, job_id };
        let answer = self.client.history().get_job(request).await?.into_inner();
        if self.format == ScheduleFormat::Json {
            return output::json(out, &Wire(&answer));
        }
        tables::jobs(out, answer.job.as_slice(), 1, &client::zone_of(&self.cell)?)?;
        for (key, value) in answer
            .job
            .iter()
            .filter_map(|status| status.job.as_ref())
            .flat_map(|job| &job.attributes)
        {
            writeln!(out, "  {}: {value:?}", key.escape_debug())?;
        }
        tables::route(
            out,
            answer
                .job
                .as_ref()
                .and_then(|status| status.job.as_ref())
                .map_or(&[], |job| &job.route),
        )
    }

    async fn batch(&self, batch_id: String, out: Out<'_>) -> Result<()> {
        let request =
            api::GetBatchRequest { cell_id: self.cell.id.clone(), batch_id: batch_id.clone() };
        let batch = self
            .client
            .history()
            .get_batch(request)
            .await?
            .into_inner()
            .batch
            .context("the daemon sent no batch")?;
        let jobs =
            self.jobs(api::ListJobsRequest { batch_id, ..Default::default() }, LISTED_JOBS).await?;
        if self.format == ScheduleFormat::Json {
            #[derive(serde::Serialize)]
            struct Shown<'a, L> {
                batch: Wire<'a, api::Batch>,
                jobs: L,
            }
            return output::json(
                out,
                &Shown { batch: Wire(&batch), jobs: Listed(|| jobs.iter().map(Wire)) },
            );
        }
        let zone = client::zone_of(&self.cell)?;
        tables::batches(out, std::slice::from_ref(&batch), &zone)?;
        writeln!(out)?;
        tables::jobs(out, &jobs, batch.job_count, &zone)
    }

    async fn schedule(&self, revision: i64, out: Out<'_>) -> Result<()> {
        let request = api::GetScheduleRequest { cell_id: self.cell.id.clone(), revision };
        let schedule = self
            .client
            .history()
            .get_schedule(request)
            .await?
            .into_inner()
            .schedule
            .context("the daemon sent no schedule")?;
        let operations = self.operations(&schedule).await?;
        let (revision, late_only) = (schedule.revision, self.format == ScheduleFormat::Table);
        let outlook = self.outlook(&schedule).filter(|_| late_only);
        let jobs = async {
            match outlook {
                Some(_) => self.really_late_jobs(&schedule).await,
                None => {
                    self.jobs(
                        api::ListJobsRequest { revision, late_only, ..Default::default() },
                        CHARTED,
                    )
                    .await
                }
            }
        };
        match self.format {
            ScheduleFormat::Table => {
                self.print(&schedule, outlook.as_ref(), &operations, jobs.await?, out)
            }
            ScheduleFormat::Csv => print::operations::csv(out, &self.cell, &operations),
            ScheduleFormat::Json => {
                #[derive(serde::Serialize)]
                struct Shown<'a, J, O> {
                    schedule: Wire<'a, api::Schedule>,
                    jobs: J,
                    operations: O,
                }
                let jobs = jobs.await?;
                let (jobs, operations) =
                    (Listed(|| jobs.iter().map(Wire)), Listed(|| operations.iter().map(Wire)));
                output::json(out, &Shown { schedule: Wire(&schedule), jobs, operations })
            }
        }
    }

    /// For the latest revision of a cell with times.
    fn outlook(&self, schedule: &api::Schedule) -> Option<Outlook> {
        let status =
            self.cell.status.as_ref().filter(|status| status.revision == schedule.revision)?;
        Some(Outlook {
            job_count: status.job_count,
            late_job_count: status.late_job_count,
            worst_delay: Some(grpc::signed_micros(status.worst_delay?)),
            planned_late_count: schedule.late_job_count,
        })
    }

    /// By the forecast, and without those that were done before the revision.
    async fn really_late_jobs(&self, schedule: &api::Schedule) -> Result<Vec<api::JobStatus>> {
        let mut late = Vec::new();
        let wanted = self
            .cell
            .status
            .as_ref()
            .map_or(0, |status| status.late_job_count as usize)
            .min(CHARTED);
        let request = api::ListBatchesRequest {
            cell_id: self.cell.id.clone(),
            newest_first: true,
            page_size: BATCHES_SEARCHED,
            ..Default::default()
        };
        for batch in self.client.history().list_batches(request).await?.into_inner().batches {
            if late.len() >= wanted {
                break;
            }
            let filter =
                api::ListJobsRequest { batch_id: batch.id, late_only: true, ..Default::default() };
            let is_counted = |job: &api::JobStatus| {
                job.revision >= schedule.revision || job.report_time.is_none()
            };
            late.extend(self.jobs(filter, CHARTED).await?.into_iter().filter(is_counted));
        }
        Ok(late)
    }

    /// A table is a summary; the other formats are whole.
    fn most(&self, in_a_table: usize) -> usize {
        if self.format == ScheduleFormat::Table { in_a_table } else { usize::MAX }
    }

    async fn jobs(
        &self,
        filter: api::ListJobsRequest,
        in_a_table: usize,
    ) -> Result<Vec<api::JobStatus>> {
        let most = self.most(in_a_table);
        gather(most, async |page_token| {
            let (cell_id, page_size) = (self.cell.id.clone(), most.min(PAGE as usize) as i32);
            let request = api::ListJobsRequest { cell_id, page_size, page_token, ..filter.clone() };
            let page = self.client.history().list_jobs(request).await?.into_inner();
            Ok((page.jobs, page.next_page_token))
        })
        .await
    }

    async fn operations(&self, schedule: &api::Schedule) -> Result<Vec<api::Operation>> {
        let (most, revision) = (self.most(CHARTED), schedule.revision);
        let progress =
            output::progress((schedule.operation_count as u64).min(most as u64), "fetching");
        gather(most, async |page_token| {
            let request = api::ListOperationsRequest {
                cell_id: self.cell.id.clone(),
                revision,
                page_size: PAGE,
                page_token,
                ..Default::default()
            };
            let page = self.client.history().list_operations(request).await?.into_inner();
            progress.inc(page.operations.len() as u64);
            Ok((page.operations, page.next_page_token))
        })
        .await
    }

    fn print(
        &self,
        schedule: &api::Schedule,
        outlook: Option<&Outlook>,
        operations: &[api::Operation],
        mut late: Vec<api::JobStatus>,
        out: Out,
    ) -> Result<()> {
        let (chart, zone) = (
            print::operations::chart(&self.cell, schedule, operations, &late)?,
            client::zone_of(&self.cell)?,
        );
        let headline =
            match outlook.and_then(|it| Some((it.sentence()?, it.agrees_with_the_plan()))) {
                Some((sentence, true)) => {
                    format!("{sentence}\nThe plan: {}", tables::verdict(schedule))
                }
                Some((sentence, false)) => sentence,
                None => tables::verdict(schedule),
            };
        let wording = Wording::timeless(&client::settings_of(&self.cell)?);
        gantt::print(out, &headline, &chart, &wording)?;
        let delay =
            |job: &api::JobStatus| job.delay.filter(|_| outlook.is_some()).map(grpc::signed_micros);
        late.sort_by_key(|job| std::cmp::Reverse(delay(job).or(job.lateness)));
        late.truncate(gantt::LISTED_LATE_JOBS);
        if !late.is_empty() {
            writeln!(out)?;
        }
        tables::jobs(
            out,
            &late,
            outlook.map_or(schedule.late_job_count, |it| it.late_job_count),
            &zone,
        )?;

        let (reason, made) = (changes::cause(schedule), tables::local(schedule.create_time, &zone));
        let size = format!(
            "{} in {}",
            words::count(schedule.operation_count, "operation"),
            words::amount(schedule.makespan, schedule.slot_duration.map(grpc::micros_from))
        );
        writeln!(
            out,
            "\nRevision {} ({reason}, {made}): {size}. Times are in {}.",
            schedule.revision, self.cell.time_zone
        )?;
        if (operations.len() as i64) < schedule.operation_count {
            writeln!(
                out,
                "The chart has the first {}; --format csv or json lists everything.",
                words::count(operations.len(), "operation")
            )?;
        }
        Ok(())
    }
}
