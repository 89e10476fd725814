//! `taktd results`.

use anyhow::Result;
use jiff::tz::TimeZone;

use super::history::Period;
use crate::cli::client::{self, Target};
use crate::cli::print::output::{self, Formatted, Out, or_blank};
use crate::cli::print::tables;
use crate::present::{self, words};
use crate::{api, grpc};

#[derive(clap::Args)]
#[command(after_help = "Without --since, the period is a week long.")]
pub struct Args {
    #[command(flatten)]
    period: Period,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let (start_time, end_time) = args.period.times(&zone)?;
    let request = api::GetResultsRequest { cell_id: cell.id.clone(), start_time, end_time };
    let answer = client.history().get_results(request).await?.into_inner();
    args.output.print(out, &answer, |out| print(out, &answer, &cell, &zone))
}

fn print(
    out: Out,
    results: &api::GetResultsResponse,
    cell: &api::Cell,
    zone: &TimeZone,
) -> Result<()> {
    let [start, end] = [results.start_time, results.end_time].map(|time| tables::local(time, zone));
    writeln!(out, "Cell {} from {start} to {end}, in {}:", cell.id, cell.time_zone)?;
    if results.known_since_time.is_some() {
        writeln!(
            out,
            "{}",
            present::unknown_before(&tables::local(results.known_since_time, zone))
        )?;
    }
    let delay = |delay: Option<_>| or_blank(delay.map(|it| words::delay(grpc::signed_micros(it))));
    let on_time = results.on_time_share.map(|share| {
        let [on_time, dated] =
            [results.on_time_job_count, results.dated_job_count].map(words::grouped);
        format!("{on_time} of the {dated} with a due date ({:.0}%)", (share * 100.0).floor())
    });
    for (name, value) in [
        ("finished", words::count(results.finished_job_count, "job")),
        ("on time", or_blank(on_time)),
        ("worst job", delay(results.worst_delay)),
        ("on average", delay(results.mean_delay)),
        ("retries", words::grouped(results.retry_count)),
        ("scraps", words::grouped(results.scrap_count)),
    ] {
        if !value.is_empty() {
            writeln!(out, "  {name:<11} {value}")?;
        }
    }
    writeln!(out)?;
    let row = |it: &api::MachineResults| {
        let lengths =
            [it.busy_duration, it.changeover_duration, it.down_duration, it.idle_duration]
                .map(|length| length.map_or(0, grpc::signed_micros));
        let share = |micros: i64| micros as f64 * 100.0 / lengths.iter().sum::<i64>() as f64;
        let [busy, changeover, down, idle] = lengths.map(|micros| match micros {
            0 => "-".into(),
            _ => format!("{} ({:.0}%)", words::hours(micros), share(micros)),
        });
        [it.machine.clone(), words::grouped(it.operation_count), busy, changeover, down, idle]
    };
    let header = ["machine", "operations", "busy", "changeover", "down", "idle"];
    output::table(out, header, results.machines.iter().map(row))
}
