//! `taktd facts`.

use anyhow::Result;
use jiff::tz::TimeZone;

use super::history::Period;
use crate::cli::client::{self, Target};
use crate::cli::print::output::{self, Out, ScheduleFormat, Wire, or_blank};
use crate::present::facts::{self, FactLine};
use crate::present::{self, words};
use crate::{api, grpc};

#[derive(clap::Args)]
#[command(
    after_help = "To book work in another system, keep the last number that you have booked and give it as --after."
)]
pub struct Args {
    /// Only facts after this number; fails if retention has removed any of them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    after: Option<i64>,
    /// Fail unless the log has this id, which a restore changes
    #[arg(long, value_name = "ID")]
    log_id: Option<String>,
    /// Only facts about this job
    #[arg(long, value_name = "ID")]
    job: Option<String>,
    /// Only this machine's facts
    #[arg(long, value_name = "NAME")]
    machine: Option<String>,
    #[command(flatten)]
    period: Period,
    /// How to print the result
    #[arg(long, value_enum, default_value = "table")]
    format: ScheduleFormat,
    #[command(flatten)]
    target: Target,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let (client, cell) = args.target.open().await?;
    let zone = client::zone_of(&cell)?;
    let (start_time, end_time) = args.period.times(&zone)?;
    let mut request = api::ListFactsRequest {
        cell_id: cell.id.clone(),
        after_number: args.after,
        log_id: args.log_id.unwrap_or_default(),
        job_id: args.job.unwrap_or_default(),
        machine: args.machine.map(|name| client::machine_named(&cell, &name)).unwrap_or_default(),
        start_time,
        end_time,
        page_size: 10_000,
        page_token: String::new(),
    };
    let mut all = Vec::new();
    let last_page = loop {
        let mut page = client.history().list_facts(request.clone()).await?.into_inner();
        all.append(&mut page.facts);
        if page.next_page_token.is_empty() {
            break page;
        }
        request.page_token = page.next_page_token;
    };
    if args.format == ScheduleFormat::Json {
        return output::json(out, &Wire(&api::ListFactsResponse { facts: all, ..last_page }));
    }
    let lines: Vec<_> = all.into_iter().map(grpc::fact_line).collect();
    match args.format {
        ScheduleFormat::Csv => Ok(facts::csv(out, &lines, &zone)?),
        _ if lines.is_empty() => Ok(writeln!(out, "No facts.")?),
        _ => {
            table(out, lines, &zone)?;
            Ok(writeln!(
                out,
                "\nTimes are in {}. The log's id is {}.",
                cell.time_zone, last_page.log_id
            )?)
        }
    }
}

fn table(out: Out, lines: Vec<FactLine>, zone: &TimeZone) -> Result<()> {
    let if_any = |number: i64| or_blank((number > 0).then_some(number));
    let row = |fact: FactLine| {
        [
            fact.number.to_string(),
            or_blank(fact.time.map(|time| words::local(time, zone))),
            match fact.corrects_number {
                0 => fact.kind.replace('_', " "),
                number => format!("corrects {number}"),
            },
            fact.job_id,
            present::step(&fact.step_name, fact.operation),
            fact.machine,
            if_any(fact.sequence),
            if_any(fact.good_quantity),
            if_any(fact.scrap_quantity),
            fact.actor,
        ]
    };
    let header = ["number", "time", "what", "job", "step", "machine", "event", "good", "bad", "by"];
    output::table(out, header, lines.into_iter().map(row))
}
