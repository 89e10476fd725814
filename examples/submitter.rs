//! Submits a small batch: `cargo run --example submitter -- CELL BATCH_ID`.

mod support;

use anyhow::Context;
use taktd::api::planning_service_client::PlanningServiceClient;
use taktd::api::{GetCellRequest, Job, SubmitBatchRequest, SubmitBatchResponse, job};
use tonic::Status;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Channel;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let Ok([cell_id, batch_id]) = <[String; 2]>::try_from(Vec::from_iter(std::env::args().skip(1)))
    else {
        anyhow::bail!("usage: submitter CELL BATCH_ID");
    };
    let (mut next_channel, bearer, mut failures) = (support::channels()?, support::bearer()?, 0);
    // The batch id makes it safe to send the same request until it is answered.
    let answer = loop {
        let client = PlanningServiceClient::with_interceptor(next_channel(), bearer.clone());
        match submit(client, cell_id.clone(), batch_id.clone()).await {
            Ok(answer) => break answer,
            Err(status) => support::back_off(status, &mut failures).await?,
        }
    };
    let schedule = answer.schedule.context("no schedule")?;
    println!("revision {}: {}", schedule.revision, schedule.proof.unwrap_or_default().explanation);
    Ok(())
}

async fn submit(
    mut client: PlanningServiceClient<InterceptedService<Channel, impl Interceptor>>,
    cell_id: String,
    batch_id: String,
) -> Result<SubmitBatchResponse, Status> {
    let cell =
        client.get_cell(GetCellRequest { cell_id: cell_id.clone() }).await?.into_inner().cell;
    let cell = cell.ok_or_else(|| Status::not_found("no cell"))?;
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
    Ok(client.submit_batch(request).await?.into_inner())
}
