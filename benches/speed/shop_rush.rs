//! A rush order into a busy shop, through the daemon.

use std::collections::HashMap;
use std::time::Instant;

use anyhow::Result;
use taktd::api;

use crate::daemon::{Client, Daemon};
use crate::measure::header;
use crate::order_books::Book;
use crate::shop::Order;
use crate::shop_wire::{cell, job, jobs, submit};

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
            let jobs = jobs(&shop);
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
