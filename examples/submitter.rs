//! Submits a small batch: `cargo run --example submitter -- CELL BATCH_ID`.

mod support;

use anyhow::Context;
use taktd::api::planning_service_client::PlanningServiceClient;
use taktd::api::{GetCellRequest, Job, SubmitBatchRequest, job};

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let Ok([cell_id, batch_id]) = <[String; 2]>::try_from(Vec::from_iter(std::env::args().skip(1)))
    else {
        anyhow::bail!("usage: submitter CELL BATCH_ID");
    };
    let mut client =
        PlanningServiceClient::with_interceptor(support::channel()?, support::bearer()?);
    let cell = client
        .get_cell(GetCellRequest { cell_id: cell_id.clone() })
        .await?
        .into_inner()
        .cell
        .context("no cell")?;
    let job = |(id, machine, operation_count, due): (&str, usize, i64, i64)| Job {
        id: id.into(),
        first_machine: cell.machines[machine].clone(),
        operation_count,
        due: Some(job::Due::DueSlots(due)),
        attributes: [("colour".into(), "signal white".into())].into(),
        ..Default::default()
    };
    let jobs = [("door", 0, 4, 4), ("hinge", 0, 2, 3), ("rim", 1, 3, 5)].map(job).into();
    let request = SubmitBatchRequest { cell_id, batch_id, jobs, wait: true, ..Default::default() };

    // The batch id makes it safe to send the same request until it is answered.
    let mut failures = 0;
    let answer = loop {
        match client.submit_batch(request.clone()).await {
            Ok(answer) => break answer.into_inner(),
            Err(status) => support::back_off(status, &mut failures).await?,
        }
    };
    let schedule = answer.schedule.context("no schedule")?;
    println!("revision {}: {}", schedule.revision, schedule.proof.unwrap_or_default().explanation);
    Ok(())
}
