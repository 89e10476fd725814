//! A quote and a preview in a busy shop, and whether the quote's promise is then kept.

use std::time::{Instant, SystemTime};

use anyhow::{Context, Result};
use taktd::api;
use taktd::api::planning_service_client::PlanningServiceClient;

use crate::daemon::Daemon;
use crate::measure::header;
use crate::order_books::Book;
use crate::shop::Order;
use crate::shop_wire::{SLOT, cell, job, jobs, submit};

pub async fn quote_and_submit() -> Result<()> {
    header(&[
        "Order book",
        "Goal",
        "Preview, s",
        "Quote, s",
        "Own work",
        "Rush",
        "Safe",
        "Plan's end",
        "Paying",
        "Lateness",
        "Moved",
    ]);
    for book in Book::kinds(5000, 1) {
        for goal in [api::Goal::MaxLateness, api::Goal::OnTime] {
            let (daemon, shop) = (Daemon::start()?, book.shop());
            let client = daemon.client().await?;
            let mut planning = PlanningServiceClient::new(client.0.clone());
            client.create_cell(api::Cell { goal: goal.into(), ..cell("c", &shop) }).await?;
            let before = submit(&client, "c", jobs(&shop)).await?;
            let steps = shop.orders[0].steps.clone();
            let work: i64 = steps.iter().map(|step| step.alternatives[0].duration).sum();
            let mut new = job("new".into(), &Order { steps, release: 0, due: 0 });

            let batch = api::SubmitBatchRequest { jobs: vec![new.clone()], ..Default::default() };
            let changes =
                vec![api::Change { request: Some(api::change::Request::SubmitBatch(batch)) }];
            let start = Instant::now();
            planning
                .apply_changes(api::ApplyChangesRequest {
                    cell_id: "c".into(),
                    changes,
                    preview: true,
                    ..Default::default()
                })
                .await?;
            let (preview, start) = (start.elapsed().as_secs_f64(), Instant::now());
            let request = api::QuoteJobsRequest { cell_id: "c".into(), jobs: vec![new.clone()] };
            let quote = planning.quote_jobs(request).await?.into_inner().quotes.remove(0);
            let seconds = start.elapsed().as_secs_f64();

            new.due = quote.safe_time.map(api::job::Due::DueTime);
            let moved = submit(&client, "c", vec![new]).await?.moved_operation_count();
            let request = api::GetJobRequest {
                cell_id: "c".into(),
                job_id: "new".into(),
                ..Default::default()
            };
            let lateness = client
                .history()
                .get_job(request)
                .await?
                .into_inner()
                .job
                .context("no job")?
                .lateness();
            let slots = |time: Option<prost_types::Timestamp>| -> Result<u64> {
                Ok(SystemTime::try_from(time.context("no time")?)?
                    .duration_since(SystemTime::now())?
                    .as_secs()
                    / SLOT.as_secs())
            };
            println!(
                "| {} | {goal:?} | {preview:.2} | {seconds:.2} | {work} | {} | {} | {} | {} | {lateness} | {moved} |",
                shop.name,
                slots(quote.rush_time)?,
                slots(quote.safe_time)?,
                before.makespan,
                quote.paying_job_count
            );
        }
    }
    Ok(())
}
