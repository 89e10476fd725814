//! A rush order into a busy shop, through the daemon.

use std::collections::HashMap;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use taktd::api;

use crate::daemon::{Client, Daemon};
use crate::measure::header;
use crate::order_books::Book;
use crate::shop::{Order, Shop};

/// So long that no slot passes meanwhile.
const SLOT: Duration = Duration::from_secs(3600);

/// Each operation, by job and number: its machine and the operation before it there.
type Places = HashMap<(String, i64), (String, Option<(String, i64)>)>;

pub async fn rush_order() -> Result<()> {
    println!("One urgent job into 5,000 operations, from the call until its revision is stored.\n");
    header(&["Order book", "Seconds", "Maximum lateness", "Moved", "Afresh", "Moved", "Share"]);
    for seed in 1..=2 {
        for book in Book::kinds(5000, seed) {
            let (daemon, shop) = (Daemon::start()?, book.shop());
            let client = daemon.client().await?;
            let steps = shop.orders[0].steps.clone();
            let due = steps.iter().map(|step| step.alternatives[0].duration).sum::<i64>() * 5 / 4;
            let rush = job("rush".into(), &Order { steps, release: 0, due });
            let jobs: Vec<_> = shop
                .orders
                .iter()
                .enumerate()
                .map(|(index, order)| job(index.to_string(), order))
                .collect();
            for id in ["live", "afresh"] {
                client.create_cell(cell(id, &shop)).await?;
                client.pause(id).await?;
            }
            submit(&client, "live", jobs.clone()).await?;
            let (before, start) = (places(&client, "live").await?, Instant::now());
            let steady = submit(&client, "live", vec![rush.clone()]).await?;
            let (seconds, moved) = (start.elapsed().as_secs_f64(), steady.moved_operation_count());

            let fresh = submit(&client, "afresh", [jobs, vec![rush]].concat()).await?;
            let afresh = places(&client, "afresh").await?;
            let all =
                before.iter().filter(|&(operation, place)| afresh[operation] != *place).count();
            let share = 100.0 * moved as f64 / all as f64;
            println!(
                "| {}, seed {seed} | {seconds:.2} | {} | {moved} | {} | {all} | {share:.0}% |",
                shop.name,
                steady.max_lateness(),
                fresh.max_lateness()
            );
        }
    }
    Ok(())
}

fn cell(id: &str, shop: &Shop) -> api::Cell {
    let rules = shop.machines.iter().enumerate().filter_map(|(index, machine)| {
        let length =
            Some(api::changeover::Length::DurationSlots(machine.changeovers.first()?.slots));
        Some(api::Changeover {
            machine: index.to_string(),
            from_family: "*".into(),
            to_family: "*".into(),
            length,
        })
    });
    let now = SystemTime::now();
    let time = |slot: i64| Some((now + SLOT * slot as u32).into());
    let downtime = shop.machines.iter().enumerate().flat_map(|(index, machine)| {
        machine.off.iter().map(move |off| api::Downtime {
            machine: index.to_string(),
            start_time: time(off.start),
            end_time: time(off.end),
            ..Default::default()
        })
    });
    api::Cell {
        id: id.into(),
        slot_duration: SLOT.try_into().ok(),
        downtime: downtime.collect(),
        machines: (0..shop.machines.len()).map(|index| index.to_string()).collect(),
        changeovers: rules.collect(),
        pacing: api::Pacing::Handshake.into(),
        ..Default::default()
    }
}

fn job(id: String, order: &Order) -> api::Job {
    let route = order.steps.iter().map(|step| {
        let alternatives = step.alternatives.iter().map(|it| api::Alternative {
            machine: it.machine.to_string(),
            length: Some(api::alternative::Length::DurationSlots(it.duration)),
            ..Default::default()
        });
        let family = step.family.map(|family| family.to_string()).unwrap_or_default();
        api::Step { alternatives: alternatives.collect(), family, ..Default::default() }
    });
    api::Job {
        id,
        route: route.collect(),
        release: Some(api::job::Release::ReleaseSlots(order.release)),
        due: Some(api::job::Due::DueSlots(order.due)),
        ..Default::default()
    }
}

async fn submit(client: &Client, cell: &str, jobs: Vec<api::Job>) -> Result<api::Schedule> {
    let request =
        api::SubmitBatchRequest { cell_id: cell.into(), jobs, wait: true, ..Default::default() };
    client.submit(request).await?.schedule.context("no schedule")
}

/// Leaves the rush order aside.
async fn places(client: &Client, cell: &str) -> Result<Places> {
    let request = api::ListOperationsRequest {
        cell_id: cell.into(),
        page_size: 10_000,
        ..Default::default()
    };
    let (page, mut last) =
        (client.history().list_operations(request).await?.into_inner(), HashMap::new());
    let place = |it: api::Operation| {
        let before = last.insert(it.machine.clone(), (it.job_id.clone(), it.operation));
        ((it.job_id, it.operation), (it.machine, before))
    };
    Ok(page.operations.into_iter().filter(|it| it.job_id != "rush").map(place).collect())
}
