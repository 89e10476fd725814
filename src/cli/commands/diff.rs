//! `taktd diff`.

use anyhow::Result;

use crate::api;
use crate::cli::client::{self, Target};
use crate::cli::print::changes;
use crate::cli::print::output::{Format, Formatted, Out};

#[derive(clap::Args)]
pub struct Args {
    /// The earlier revision [default: the one before the latest]
    #[arg(value_parser = clap::value_parser!(i64).range(1..))]
    from: Option<i64>,
    /// The later revision [default: the latest]
    #[arg(value_parser = clap::value_parser!(i64).range(1..))]
    to: Option<i64>,
    /// The most jobs to list in a table; 0 lists all
    #[arg(long, default_value_t = 30, value_name = "N")]
    limit: usize,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let most =
        if args.limit == 0 || args.output.format == Format::Json { usize::MAX } else { args.limit };
    let mut request = api::CompareSchedulesRequest {
        cell_id: cell.id.clone(),
        from_revision: args.from.unwrap_or(0),
        to_revision: args.to.unwrap_or(0),
        page_size: most.min(10_000) as i32,
        page_token: String::new(),
    };
    let mut answer = client.history().compare_schedules(request.clone()).await?.into_inner();
    let comparison = answer.comparison.get_or_insert_default();
    while !answer.next_page_token.is_empty() && comparison.jobs.len() < most {
        request.page_token = answer.next_page_token;
        let page = client.history().compare_schedules(request.clone()).await?.into_inner();
        comparison.jobs.extend(page.comparison.unwrap_or_default().jobs);
        answer.next_page_token = page.next_page_token;
    }
    comparison.jobs.truncate(most);
    args.output
        .print(out, &answer, |out| changes::revisions(out, &answer, &client::zone_of(&cell)?))
}
