//! The example machine shop, sped up. Each round of its orders has a breakdown and a rush order.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow};
use futures_util::future::try_join_all;
use tokio::sync::watch;

use super::simulated_machine::SimulatedMachine;
use super::submit;
use crate::api::{self, alternative, changeover, step};
use crate::cell::{Length, Settings};
use crate::cellfile::CellFile;
use crate::cli::client::{self, Client};
use crate::cli::print::output::Out;
use crate::cli::print::tables;
use crate::jobfile::{self, Options};
use crate::{grpc, web};

pub const VISITORS_MACHINE: &str = "booth";
const CELL: &str = "machine-shop";
const CELL_FILE: &str = include_str!("../../../../examples/machine-shop/cell.toml");
const ORDERS: &str = include_str!("../../../../examples/machine-shop/orders.csv");
const RUSH_ORDER: &str = "id,step,machine,duration,due,family,part
RUSH-1,10,saw,15m,36,,coupling
RUSH-1,20,mill,50m,,,coupling
RUSH-1,30,booth,20m,,red,coupling
RUSH-1,40,inspection,10m,,,coupling";
const TOUCH_UP: &str = "id,step,machine,duration,due,part
PAINT-1,10,booth,45m,36,guard
PAINT-1,20,inspection,5m,,guard";
const CUSTOMERS: [&str; 5] =
    ["Harbour Cranes", "Alpine Lifts", "Delta Pumps", "Northern Rail", "Orchard Machinery"];
const SLOTS_PER_HOUR: u32 = 12;
const BREAKING_MACHINE: &str = "lathe-1";
/// In slots: from a round's start to its breakdown, the repair, and from the breakdown to the rush order.
const UNTIL_BREAKDOWN: u32 = 20;
const REPAIR: u32 = 18;
const UNTIL_RUSH_ORDER: u32 = 25;
/// The next round comes when so little is left.
const FEW_OPERATIONS: i64 = 8;
const LOOKS_PER_SLOT: u32 = 4;

/// The shop as its file has it, in whose slots its times are counted.
fn example() -> Result<(api::Cell, Settings)> {
    let (cell, _) = toml::from_str::<CellFile>(CELL_FILE)?.cell(CELL.into(), "UTC")?;
    Ok((
        cell.clone(),
        client::settings_of(&api::Cell { pacing: api::Pacing::Flow.into(), ..cell })?,
    ))
}

fn in_slots(time: prost_types::Duration, example: &Settings) -> i64 {
    Length::Micros(grpc::micros_from(time)).slots(example.hours.slot_micros)
}

pub fn on_the_board(slot: Duration) -> web::Demo {
    let hour_micros = slot.saturating_mul(SLOTS_PER_HOUR).as_micros().try_into();
    web::Demo { machine: VISITORS_MACHINE, hour_micros: hour_micros.unwrap_or(i64::MAX) }
}

pub async fn create_cell(client: &Client, slot: Duration) -> Result<&'static str> {
    let (mut cell, example) = example()?;
    for rule in &mut cell.changeovers {
        if let Some(changeover::Length::Duration(time)) = rule.length {
            rule.length = Some(changeover::Length::DurationSlots(in_slots(time, &example)));
        }
    }
    let cell = api::Cell {
        pacing: api::Pacing::Flow.into(),
        slot_duration: Some(slot.try_into()?),
        time_zone: super::local_zone(),
        // It is open whenever someone comes to look.
        shifts: Vec::new(),
        machine_shifts: Vec::new(),
        // A replan must be as much quicker as the machines are.
        search_effort: Some(
            (slot / 20).clamp(Duration::from_millis(1), Duration::from_secs(1)).try_into()?,
        ),
        ..cell
    };
    client.planning().create_cell(api::CreateCellRequest { cell: Some(cell) }).await?;
    Ok(CELL)
}

pub async fn play(client: &Client, slot: Duration, out: Out<'_>) -> Result<()> {
    let ((cell, example), status) = (example()?, watch::Sender::default());
    let machines = cell.machines.into_iter().enumerate().map(|(index, name)| {
        let gives_way = name == VISITORS_MACHINE;
        SimulatedMachine { cell_id: CELL.into(), name, index, slot, gives_way }
            .run(client, status.subscribe())
    });
    let planner = plan(client, slot, &example, status.subscribe(), out);
    let visitors_work = keep_visitor_busy(client, &example, status.subscribe());
    tokio::try_join!(try_join_all(machines), look(client, slot, &status), planner, visitors_work)
        .map(drop)
}

/// Parts take a minute to reach the booth. So that no visitor waits for them, it gets a small order
/// at the start, and whenever it stands idle with its page open.
async fn keep_visitor_busy(
    client: &Client,
    example: &Settings,
    mut status: watch::Receiver<api::CellStatus>,
) -> Result<()> {
    let booth = example.shop.machine(VISITORS_MACHINE, String::new)?.index();
    let mut last_event = 0;
    status.wait_for(|status| status.revision > 0).await?;
    for number in 1_u64.. {
        let request = api::SubmitBatchRequest {
            cell_id: CELL.into(),
            batch_id: format!("touch-up-{number}"),
            jobs: jobs(&TOUCH_UP.replace("PAINT-1", &format!("PAINT-{number}")), example)?,
            ..Default::default()
        };
        client.planning().submit_batch(request).await?;
        let is_waiting = |status: &api::CellStatus| {
            let booth = &status.machines[booth];
            booth.subscriber_count > 1
                && booth.head_sequence > last_event
                && booth.reported_sequence == booth.head_sequence
        };
        last_event = status.wait_for(is_waiting).await?.machines[booth].head_sequence;
    }
    Ok(())
}

async fn look(
    client: &Client,
    slot: Duration,
    status: &watch::Sender<api::CellStatus>,
) -> Result<()> {
    loop {
        let cell = client.cell(CELL.into()).await?;
        status
            .send_replace(cell.and_then(|cell| cell.status).context("the daemon sent no status")?);
        tokio::time::sleep((slot / LOOKS_PER_SLOT).min(Duration::from_secs(1))).await;
    }
}

async fn plan(
    client: &Client,
    slot: Duration,
    example: &Settings,
    mut status: watch::Receiver<api::CellStatus>,
    out: Out<'_>,
) -> Result<()> {
    for round in 1_u64.. {
        let orders = ORDERS.replace("\nW1", &format!("\nW{round}"));
        submit(client, CELL, format!("orders-{round}"), jobs(&orders, example)?, out).await?;
        tokio::time::sleep(slot * UNTIL_BREAKDOWN).await;
        break_down(client, slot * REPAIR, out).await?;
        tokio::time::sleep(slot * UNTIL_RUSH_ORDER).await;
        let rush_order = RUSH_ORDER.replace("RUSH-1", &format!("RUSH-{round}"));
        submit(client, CELL, format!("rush-{round}"), jobs(&rush_order, example)?, out).await?;
        status.wait_for(|status| status.open_operation_count <= FEW_OPERATIONS).await?;
    }
    Ok(())
}

/// With their times as slots, so that they speed up with the cell.
fn jobs(file: &str, example: &Settings) -> Result<Vec<api::Job>> {
    let usual =
        Options::of_import(&example.shop.import).map_err(|(_, problem)| anyhow!(problem))?;
    let file =
        jobfile::read(file.as_bytes(), &Options { shop: Some(example.shop.clone()), ..usual })?;
    let job = |index| grpc::job(&file.batch, index, &file.machines);
    let mut jobs: Vec<_> = (0..file.batch.work().len() as u32).map(job).collect();
    for (job, customer) in jobs.iter_mut().zip(CUSTOMERS.iter().cycle()) {
        job.attributes.insert("customer".into(), customer.to_string());
    }
    for step in jobs.iter_mut().flat_map(|job| &mut job.route) {
        if let Some(step::Rest::Wait(time)) = step.rest {
            step.rest = Some(step::Rest::WaitSlots(in_slots(time, example)));
        }
        for alternative in &mut step.alternatives {
            if let Some(alternative::Length::Duration(time)) = alternative.length {
                alternative.length =
                    Some(alternative::Length::DurationSlots(in_slots(time, example)));
            }
        }
    }
    Ok(jobs)
}

async fn break_down(client: &Client, length: Duration, out: Out<'_>) -> Result<()> {
    writeln!(out, "\n{BREAKING_MACHINE} breaks down.")?;
    let now = SystemTime::now();
    let downtime = api::Downtime {
        id: "spindle".into(),
        machine: BREAKING_MACHINE.into(),
        start_time: Some(now.into()),
        end_time: Some((now + length).into()),
        reason: "spindle bearing".into(),
    };
    let request = api::SetDowntimeRequest { cell_id: CELL.into(), downtime: Some(downtime) };
    tables::revision(
        out,
        client.planning().set_downtime(request).await?.into_inner().schedule.as_ref(),
    )?;
    Ok(out.flush()?)
}
