//! `--preview`, which every command that changes a plan takes.

use anyhow::Result;

use crate::api::{self, change::Request};
use crate::cli::client::{self, Client};
use crate::cli::print::output::{Formatted, Out};
use crate::cli::print::{changes, tables};

const JOBS_LISTED: usize = 20;

#[derive(clap::Args)]
pub struct Preview {
    /// Only show what it would do to the plan
    #[arg(long = "preview")]
    pub is_wanted: bool,
}

pub async fn show(
    client: &Client,
    cell: &api::Cell,
    requests: impl IntoIterator<Item = Request>,
    output: &Formatted,
    out: Out<'_>,
) -> Result<()> {
    let changes = requests.into_iter().map(|request| api::Change { request: Some(request) });
    let (cell_id, changes) = (cell.id.clone(), changes.collect());
    let request =
        api::ApplyChangesRequest { cell_id, changes, preview: true, request_id: String::new() };
    let answer = client.planning().apply_changes(request).await?.into_inner();
    output.print(out, &answer, |out| print(out, cell, &answer))
}

pub fn print(out: Out, cell: &api::Cell, answer: &api::ApplyChangesResponse) -> Result<()> {
    let (Some(schedule), Some(comparison)) = (&answer.schedule, &answer.comparison) else {
        return Ok(writeln!(out, "That would not change the plan.")?);
    };
    writeln!(out, "With it: {}", tables::verdict(schedule))?;
    if let Some(baseline) = &answer.baseline {
        writeln!(out, "Without it: {}", tables::verdict(baseline))?;
    }
    let listed = &comparison.jobs[..comparison.jobs.len().min(JOBS_LISTED)];
    changes::comparison(out, comparison, listed, &client::zone_of(cell)?)?;
    Ok(writeln!(out, "This was a preview, and nothing has changed.")?)
}
