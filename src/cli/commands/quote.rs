//! `taktd quote`.

use anyhow::Result;

use crate::cli::client::{self, Target};
use crate::cli::files::input::Input;
use crate::cli::print::output::{self, Formatted, Out};
use crate::cli::print::{changes, tables};
use crate::present::words;
use crate::{api, grpc};

const JOBS_LISTED: usize = 20;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    output: Formatted,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let file = args.input.read_for(&client, &cell).await?;
    file.notes.iter().for_each(output::note);
    let job = |index| grpc::job(&file.batch, index, &file.machines);
    let jobs = (0..file.batch.work().len() as u32).map(job).collect();
    let request = api::QuoteJobsRequest { cell_id: cell.id, jobs };
    let answer = client.planning().quote_jobs(request).await?.into_inner();
    args.output.print(out, &answer, |out| {
        let row = |quote: &api::Quote| {
            let rush = quote.rush_time.filter(|_| quote.rush_time != quote.safe_time);
            [
                quote.job_id.clone(),
                tables::local(quote.safe_time, &zone),
                tables::local(rush, &zone),
            ]
        };
        output::table(
            out,
            ["job", "can be promised for", "if expedited"],
            answer.quotes.iter().map(row),
        )?;
        let Some(rushed) = answer.quotes.iter().find(|it| it.rush_time != it.safe_time) else {
            return Ok(writeln!(
                out,
                "\nThat makes no other job late, or later. Expediting would gain nothing."
            )?);
        };
        let paying = words::count(rushed.paying_job_count, "job");
        writeln!(
            out,
            "\nThe promise makes no other job late, or later. Expediting would do that to {paying}."
        )?;
        let listed = &rushed.paying_jobs[..rushed.paying_jobs.len().min(JOBS_LISTED)];
        changes::shifts(out, listed, rushed.paying_job_count, &zone)
    })
}
