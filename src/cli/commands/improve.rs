//! `taktd improve`.

use std::time::Duration;

use anyhow::Result;

use super::preview::{self, Preview};
use crate::api;
use crate::cellfile::parse_seconds;
use crate::cli::client::Target;
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::tables;

#[derive(clap::Args)]
pub struct Args {
    /// How long to search [default: 10]
    #[arg(long, visible_alias = "for", value_name = "SECONDS", value_parser = parse_seconds)]
    time_limit: Option<Duration>,
    #[command(flatten)]
    preview: Preview,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let time_limit = args.time_limit.map(TryInto::try_into).transpose()?;
    let progress = output::progress(1, "searching");
    let request = api::ImproveScheduleRequest {
        cell_id: cell.id.clone(),
        time_limit,
        preview: args.preview.is_wanted,
    };
    let answer = client.planning().improve_schedule(request).await?.into_inner();
    drop(progress);
    args.output.print(out, &answer, |out| match answer.adopted {
        true => tables::revision(out, answer.schedule.as_ref()),
        false if answer.comparison.is_some() => {
            let api::ImproveScheduleResponse { schedule, comparison, .. } = answer.clone();
            preview::print(
                out,
                &cell,
                &api::ApplyChangesResponse { schedule, baseline: None, comparison },
            )
        }
        false => Ok(writeln!(out, "No better schedule was found, so nothing has changed.")?),
    })
}
