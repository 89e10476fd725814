//! A cell that waits for its machines.

use crate::invariants::Record;
use crate::support::*;

pub async fn handshake_cell(daemon: &Daemon) -> Client {
    let client = daemon.client();
    client.create(cell("h", Pacing::Handshake, None)).await.unwrap();
    client
}

#[tokio::test]
async fn a_slot_waits_for_both_reports_and_says_so() {
    let mut daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    let mut stream = client.subscribe("h", "A", None).await.unwrap();
    client.submit("h", "b", vec![job("x", "A", 2, 2), job("y", "B", 2, 2)]).await;
    let first = events(&mut stream, 1).await;
    client.report("h", "B", 1, Outcome::Done).await.unwrap();

    let status = client.status("h").await;
    assert_eq!(
        (status.state(), status.frontier, status.open_operation_count),
        (CellState::AwaitingReport, 1, 2)
    );
    assert!(status.description.starts_with("A has not reported event 1 for "));
    assert_eq!(
        status.machines.iter().map(|machine| machine.subscriber_count).collect::<Vec<_>>(),
        [1, 0]
    );
    drop(stream);
    eventually(async || (client.status("h").await.machines[0].subscriber_count == 0).then_some(()))
        .await;

    let client = daemon.crash_and_restart();
    assert_eq!(client.status("h").await.since_time, status.since_time);
    assert_eq!(client.log_after("h", "A", None).await, first);
    let mut stream = client.subscribe("h", "B", None).await.unwrap();
    client.report("h", "A", 1, Outcome::Done).await.unwrap();
    let next = &events(&mut stream, 1).await[0];
    assert_eq!((next.sequence, next.slot, next.job_id.as_str(), next.operation), (2, 1, "x", 2));
}

#[tokio::test]
async fn a_retry_comes_back_a_scrap_ends_the_job_and_reports_cannot_change() {
    let mut daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 1, 1), job("y", "B", 3, 3)]).await;
    // This replan finds x wholly released, and must still be able to take it back.
    client.submit("h", "stock", vec![job("s", "A", 1, None)]).await;
    let client = daemon.crash_and_restart();
    client.report("h", "A", 1, Outcome::Retry).await.unwrap();
    client.report("h", "B", 1, Outcome::Scrap).await.unwrap();
    let again = &client.log_after("h", "A", None).await[0];
    assert_eq!(
        (again.sequence, again.slot, again.job_id.as_str(), again.operation, again.revision),
        (2, 1, "x", 1, 4)
    );

    client.report("h", "A", 1, Outcome::Retry).await.unwrap();
    refused(
        client.report("h", "A", 1, Outcome::Done).await,
        Code::FailedPrecondition,
        "REPORT_CONFLICT",
        &["retry"],
    );
    refused(
        client.report("h", "B", 2, Outcome::Done).await,
        Code::OutOfRange,
        "NOT_RELEASED",
        &["2"],
    );
    refused(
        client.report("h", "A", 2, Outcome::Unspecified).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["outcome"],
    );
    client.confirm("h").await;
    client.confirm("h").await;

    let reasons: Vec<_> = client.schedules("h").await.iter().map(Schedule::reason).collect();
    assert_eq!(
        reasons,
        [ReplanReason::Batch, ReplanReason::Batch, ReplanReason::Retry, ReplanReason::Scrap]
    );
    let (x, y) =
        (client.job("h", "b", "x").await.unwrap(), client.job("h", "b", "y").await.unwrap());
    assert_eq!(
        (x.state(), x.lateness, y.state(), y.completion_slot),
        (JobState::Done, Some(1), JobState::Scrapped, None)
    );
    let batch = client.batch("h", "b").await.unwrap();
    assert_eq!((batch.state(), batch.scrapped_job_count), (BatchState::Done, 1));
    let fates: Vec<_> =
        client.plan("h", 1).await.iter().map(|step| (step.state(), step.outcome())).collect();
    let replaced = (OperationState::Replaced, Outcome::Unspecified);
    assert_eq!(
        fates,
        [
            (OperationState::Reported, Outcome::Retry),
            (OperationState::Reported, Outcome::Scrap),
            replaced,
            replaced
        ]
    );
    let as_first_planned = client
        .jobs(ListJobsRequest { cell_id: "h".into(), revision: 1, ..Default::default() })
        .await;
    assert_eq!(
        (as_first_planned[0].state(), as_first_planned[0].lateness),
        (JobState::Released, Some(0))
    );
}

#[tokio::test]
async fn two_controllers_run_a_cell_while_orders_keep_coming() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    let mut record = Record {
        batches: (0..12).map(|seed| (format!("b{seed}"), random_jobs(seed, 6))).collect(),
        ..Default::default()
    };
    let control = async |side: usize| {
        let mut stream = client.subscribe("h", ["A", "B"][side], None).await.unwrap();
        loop {
            for event in events(&mut stream, 1).await {
                client.report("h", ["A", "B"][side], event.sequence, Outcome::Done).await.unwrap();
            }
        }
    };
    let plan = async {
        futures_util::future::join_all(
            record.batches.iter().map(|(id, jobs)| client.submit("h", id, jobs.clone())),
        )
        .await;
        eventually(async || (client.status("h").await.state() == CellState::Idle).then_some(()))
            .await;
    };
    tokio::select! { () = plan => {}, _ = control(0) => {}, _ = control(1) => {} }
    record.logs = client.logs("h").await;
    record.check(&client, "h").await;
    let jobs = client.jobs(ListJobsRequest { cell_id: "h".into(), ..Default::default() }).await;
    assert!(
        jobs.len() == 72
            && jobs.iter().all(|job| job.state() == JobState::Done && job.report_time.is_some())
    );
}

#[tokio::test]
async fn a_pause_holds_every_pacing_and_survives_a_crash() {
    let mut daemon = Daemon::start();
    let cells = [("i", Pacing::Immediate), ("c", Pacing::Clock), ("h", Pacing::Handshake)];
    let client = daemon.client();
    for (id, pacing) in cells {
        client.create(cell(id, pacing, Some(std::time::Duration::from_secs(60)))).await.unwrap();
        client.pause(id).await;
        client.submit(id, "first", vec![job("slack", "A", 1, 9)]).await;
        client.submit(id, "second", vec![job("rush", "A", 1, 1)]).await;
    }
    let client = daemon.crash_and_restart();
    for (id, _) in cells {
        let status = client.status(id).await;
        assert_eq!(
            (status.state(), status.frontier, status.open_job_count),
            (CellState::Paused, 0, 2)
        );
        client.resume(id).await;
        assert_eq!(
            events(&mut client.subscribe(id, "A", None).await.unwrap(), 1).await[0].job_id,
            "rush"
        );
    }
}
