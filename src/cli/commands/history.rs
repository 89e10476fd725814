//! `taktd history`.

use anyhow::{Result, anyhow};
use jiff::tz::TimeZone;
use prost_types::Timestamp;

use crate::cli::client::{self, Target, gather};
use crate::cli::print::output::{self, Format, Formatted, Out, Wire};
use crate::cli::print::tables;
use crate::{api, grpc, jobfile};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    period: Period,
    /// The most batches and the most schedules to list, counted from the latest; 0 lists all
    #[arg(long, default_value_t = 20, value_name = "N")]
    limit: usize,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

#[derive(clap::Args)]
pub struct Period {
    /// From this date or time on, in the cell's zone
    #[arg(long, value_name = "TIME")]
    since: Option<String>,
    /// Up to this time, or to the end of this date
    #[arg(long, value_name = "TIME")]
    until: Option<String>,
}

impl Period {
    pub fn times(&self, zone: &TimeZone) -> Result<(Option<Timestamp>, Option<Timestamp>)> {
        let time = |flag: &str, text: &Option<String>| {
            let time = text
                .as_ref()
                .map(|text| jobfile::parse_time(text, zone, flag == "--until"))
                .transpose();
            time.map(|time| time.map(grpc::nearest_timestamp))
                .map_err(|problem| anyhow!("{flag}: {problem}"))
        };
        Ok((time("--since", &self.since)?, time("--until", &self.until)?))
    }
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let (start_time, end_time) = args.period.times(&zone)?;
    let most = if args.limit == 0 { usize::MAX } else { args.limit };
    let (page_size, newest_first) = (most.min(1000) as i32, true);

    let mut batches = gather(most, async |page_token| {
        let request = api::ListBatchesRequest {
            cell_id: cell.id.clone(),
            page_size,
            page_token,
            start_time,
            end_time,
            newest_first,
        };
        let page = client.history().list_batches(request).await?.into_inner();
        Ok((page.batches, page.next_page_token))
    })
    .await?;
    let mut schedules = gather(most, async |page_token| {
        let request = api::ListSchedulesRequest {
            cell_id: cell.id.clone(),
            page_size,
            page_token,
            start_time,
            end_time,
            newest_first,
        };
        let page = client.history().list_schedules(request).await?.into_inner();
        Ok((page.schedules, page.next_page_token))
    })
    .await?;
    batches.reverse();
    schedules.reverse();
    if batches.len().max(schedules.len()) == most {
        output::note(format_args!("these are the latest {most}; --limit 0 lists all"));
    }

    if args.output.format == Format::Json {
        let (batches, schedules): (Vec<_>, Vec<_>) =
            (batches.iter().map(Wire).collect(), schedules.iter().map(Wire).collect());
        return output::json(
            out,
            &serde_json::json!({ "batches": batches, "schedules": schedules }),
        );
    }
    if batches.is_empty() && schedules.is_empty() {
        return Ok(writeln!(out, "No batches or schedules.")?);
    }
    tables::batches(out, &batches, &zone)?;
    writeln!(out)?;
    tables::schedules(out, &schedules, &zone)?;
    Ok(writeln!(out, "\nTimes are in {}.", cell.time_zone)?)
}
