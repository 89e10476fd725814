//! `taktd demo`: the real daemon, with a planner and the machines played over gRPC.

mod machine_shop;
mod simulated_machine;
mod two_machines;

use std::time::Duration;

use anyhow::{Context, Result};

use super::serve;
use crate::api;
use crate::cli::client::{Client, Connection};
use crate::cli::print::output::Out;
use crate::cli::print::tables;
use crate::config::{Config, parse_duration};
use crate::present::words;
use crate::server::Server;

#[derive(clap::Args)]
pub struct Args {
    /// Run a paint booth and its oven instead, where every schedule is optimal
    #[arg(long, alias = "two-machine")]
    two_machines: bool,
    /// How long a slot takes: five minutes of the shop's, or one operation of the two machines' [default: 1s, or 3s]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    slot_duration: Option<Duration>,
    /// Where to serve gRPC [default: a free port]
    #[arg(long, default_value = "127.0.0.1:0", hide_default_value = true, value_name = "ADDR")]
    listen: String,
    /// Where to serve the board [default: a free port]
    #[arg(long, default_value = "127.0.0.1:0", hide_default_value = true, value_name = "ADDR")]
    http_listen: String,
}

pub async fn run(args: Args, out: Out<'_>) -> Result<()> {
    let stop = serve::stop_signal()?;
    let folder = tempfile::Builder::new().prefix("taktd-demo-").tempdir()?;
    let database = folder.path().join("taktd.db");
    let usual_slot = Duration::from_secs(if args.two_machines { 3 } else { 1 });
    let slot = args.slot_duration.unwrap_or(usual_slot);
    let config = Config {
        database,
        listen: args.listen,
        http_listen: args.http_listen,
        ..Config::default()
    };
    let demo = (!args.two_machines).then(|| machine_shop::on_the_board(slot));
    let server = Server::start(config, demo).await?;
    let (grpc, board) =
        (server.grpc_address(), server.http_address().context("the demo needs the board")?);
    let client = Connection { server: grpc.to_string(), ..Connection::default() }.open()?;

    let play = async {
        let cell = match args.two_machines {
            true => two_machines::create_cell(&client, slot).await?,
            false => machine_shop::create_cell(&client, slot).await?,
        };
        writeln!(out, "Open the board: http://{board}/cells/{cell}")?;
        if !args.two_machines {
            let machine = machine_shop::VISITORS_MACHINE;
            writeln!(
                out,
                "Take over the {machine}: http://{board}/cells/{cell}/machines/{machine}"
            )?;
            writeln!(out, "  While that page is open, the {machine} waits for your taps.")?;
        }
        writeln!(out, "Or ask the daemon: taktd show --server {grpc} --cell {cell}")?;
        writeln!(out, "Ctrl-C ends the demo and removes its database.")?;
        out.flush()?;
        match args.two_machines {
            true => two_machines::play(&client, slot, out).await,
            false => machine_shop::play(&client, slot, out).await,
        }
    };
    let mut played = Ok(());
    server
        .run(async {
            tokio::select! { () = stop => {}, result = play => played = result }
        })
        .await;
    played
}

async fn submit(
    client: &Client,
    cell: &str,
    batch_id: String,
    jobs: Vec<api::Job>,
    out: Out<'_>,
) -> Result<Option<api::Schedule>> {
    writeln!(out, "\nBatch {batch_id} comes in with {}.", words::count(jobs.len(), "job"))?;
    let request = api::SubmitBatchRequest {
        cell_id: cell.into(),
        batch_id,
        jobs,
        wait: true,
        ..Default::default()
    };
    let schedule = client.planning().submit_batch(request).await?.into_inner().schedule;
    tables::revision(out, schedule.as_ref())?;
    out.flush()?;
    Ok(schedule)
}

fn local_zone() -> String {
    jiff::tz::TimeZone::system().iana_name().unwrap_or("UTC").into()
}
