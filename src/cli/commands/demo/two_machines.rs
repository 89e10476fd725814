//! A paint booth and its oven in step, with a rush order five slots into each shift.

use std::time::Duration;

use anyhow::Result;

use crate::api;
use crate::cli::client::follow::Follower;
use crate::cli::client::{Client, has_reason};
use crate::cli::print::output::Out;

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

pub async fn play(client: &Client, slot: Duration, out: Out<'_>) -> Result<()> {
    let [booth, oven] = MACHINES.map(|machine| control(client, machine, slot));
    tokio::try_join!(plan(client, slot, out), booth, oven).map(drop)
}

pub async fn create_cell(client: &Client, slot: Duration) -> Result<&'static str> {
    let cell = api::Cell {
        id: CELL.into(),
        machines: MACHINES.map(String::from).into(),
        pacing: api::Pacing::Handshake.into(),
        slot_duration: Some(slot.try_into()?),
        time_zone: super::local_zone(),
        ..Default::default()
    };
    client.planning().create_cell(api::CreateCellRequest { cell: Some(cell) }).await?;
    Ok(CELL)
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
    let schedule =
        super::submit(client, CELL, batch_id, orders.iter().map(job).collect(), out).await?;
    Ok(schedule.map_or(0, |schedule| schedule.first_slot))
}

async fn wait_until(
    client: &Client,
    slot: Duration,
    ready: impl Fn(&api::CellStatus) -> bool,
) -> Result<()> {
    loop {
        let cell = client.cell(CELL.into()).await?;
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
