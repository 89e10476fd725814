//! `taktd demo`: the real daemon, with a planner and two controllers played over gRPC.

use std::time::Duration;

use anyhow::{Context, Result};

use super::serve;
use crate::api;
use crate::cli::client::follow::Follower;
use crate::cli::client::{Client, Connection, has_reason};
use crate::cli::print::output::Out;
use crate::cli::print::tables;
use crate::config::{Config, parse_duration};
use crate::present::words;
use crate::server::Server;

const CELL: &str = "coat-and-cure";
const MACHINES: [&str; 2] = ["booth", "oven"];
/// One cure in this many has to be repeated.
const RETRY_EVERY: i64 = 23;

/// Part, colour, operations (a coat and a cure for each layer) and due date in slots. A part with
/// an odd count is degassed in the oven first.
type Order = (&'static str, &'static str, i64, Option<i64>);

const SHIFT_ORDERS: [Order; 12] = [
    ("door", "signal white", 4, Some(9)),
    ("hinge", "jet black", 2, Some(6)),
    ("rim", "silver", 5, Some(14)),
    ("frame", "flame red", 6, Some(14)),
    ("panel", "light grey", 4, Some(17)),
    ("rail", "anthracite", 2, Some(14)),
    ("hub", "silver", 3, Some(22)),
    ("fork", "gentian blue", 6, Some(22)),
    ("gate", "moss green", 4, Some(22)),
    ("hood", "flame red", 6, Some(28)),
    ("pump", "gentian blue", 3, Some(28)),
    ("shelf", "light grey", 4, None),
];
const RUSH_ORDER: [Order; 2] =
    [("guard", "signal yellow", 4, Some(5)), ("cage", "signal yellow", 6, Some(8))];

#[derive(clap::Args)]
pub struct Args {
    /// How long each simulated operation takes
    #[arg(long, default_value = "3s", value_name = "DURATION", value_parser = parse_duration)]
    slot_duration: Duration,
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
    let server = Server::start(Config {
        database,
        listen: args.listen,
        http_listen: args.http_listen,
        ..Config::default()
    })
    .await?;
    let (grpc, board) =
        (server.grpc_address(), server.http_address().context("the demo needs the board")?);
    let client = Connection { server: grpc.to_string(), ..Connection::default() }.open()?;

    let play = async {
        create_cell(&client, args.slot_duration).await?;
        writeln!(out, "Open the board: http://{board}/cells/{CELL}")?;
        writeln!(out, "Or ask the daemon: taktd show --server {grpc} --cell {CELL}")?;
        writeln!(
            out,
            "A rush order comes in after five slots. Ctrl-C ends the demo and removes its database."
        )?;
        out.flush()?;
        let [booth, oven] = MACHINES.map(|machine| control(&client, machine, args.slot_duration));
        tokio::try_join!(plan(&client, args.slot_duration, out), booth, oven).map(drop)
    };
    let mut played = Ok(());
    server
        .run(async {
            tokio::select! { () = stop => {}, result = play => played = result }
        })
        .await;
    played
}

async fn create_cell(client: &Client, slot: Duration) -> Result<()> {
    let cell = api::Cell {
        id: CELL.into(),
        machines: MACHINES.map(String::from).into(),
        pacing: api::Pacing::Handshake.into(),
        slot_duration: Some(slot.try_into()?),
        time_zone: jiff::tz::TimeZone::system().iana_name().unwrap_or("UTC").into(),
        ..Default::default()
    };
    client.planning().create_cell(api::CreateCellRequest { cell: Some(cell) }).await?;
    Ok(())
}

async fn plan(client: &Client, slot: Duration, out: Out<'_>) -> Result<()> {
    let mut order_number = 100;
    for round in 1.. {
        let first_slot =
            submit(client, format!("shift-{round}"), &SHIFT_ORDERS, &mut order_number, out).await?;
        wait_until(client, slot, |status| status.frontier > first_slot + 5).await?;
        submit(client, format!("rush-{round}"), &RUSH_ORDER, &mut order_number, out).await?;
        wait_until(client, slot, |status| status.open_operation_count <= 4).await?;
    }
    Ok(())
}

/// Gives the first slot of the new revision.
async fn submit(
    client: &Client,
    batch_id: String,
    orders: &[Order],
    order_number: &mut u64,
    out: Out<'_>,
) -> Result<i64> {
    let job = |&(part, colour, operation_count, due): &Order| {
        *order_number += 1;
        api::Job {
            id: format!("{part}-{order_number}"),
            first_machine: MACHINES[operation_count as usize % 2].into(),
            operation_count,
            due: due.map(api::job::Due::DueSlots),
            attributes: [("colour".into(), colour.into())].into(),
            ..Default::default()
        }
    };
    writeln!(out, "\nBatch {batch_id} comes in with {}.", words::count(orders.len(), "job"))?;
    let request = api::SubmitBatchRequest {
        cell_id: CELL.into(),
        batch_id,
        jobs: orders.iter().map(job).collect(),
        wait: true,
        ..Default::default()
    };
    let schedule = client.planning().submit_batch(request).await?.into_inner().schedule;
    tables::revision(out, schedule.as_ref())?;
    out.flush()?;
    Ok(schedule.map_or(0, |schedule| schedule.first_slot))
}

async fn wait_until(
    client: &Client,
    slot: Duration,
    ready: impl Fn(&api::CellStatus) -> bool,
) -> Result<()> {
    loop {
        let cell = client
            .planning()
            .get_cell(api::GetCellRequest { cell_id: CELL.into() })
            .await?
            .into_inner()
            .cell;
        if cell.and_then(|cell| cell.status).as_ref().is_some_and(&ready) {
            return Ok(());
        }
        tokio::time::sleep(slot / 4).await;
    }
}

async fn control(client: &Client, machine: &str, slot: Duration) -> Result<()> {
    let request = api::SubscribeRequest {
        cell_id: CELL.into(),
        machine: machine.into(),
        ..Default::default()
    };
    let mut follower = Follower::new(client.clone(), request);
    loop {
        for event in follower.next().await?.events {
            tokio::time::sleep(slot).await;
            let failed = machine == "oven" && event.sequence % RETRY_EVERY == 0;
            match follower
                .report(
                    event.sequence,
                    if failed { api::Outcome::Retry } else { api::Outcome::Done },
                )
                .await
            {
                // The visitor may have reported the event by hand.
                Err(status) if has_reason(&status, "REPORT_CONFLICT") => {}
                result => result?,
            }
        }
    }
}
