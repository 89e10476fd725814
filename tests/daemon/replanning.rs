//! Rush orders, cancellations, new due dates and previews.

use crate::handshake::handshake_cell;
use crate::support::*;

#[tokio::test]
async fn a_preview_says_what_the_rush_order_then_does() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client
        .submit("h", "b", vec![job("x", "A", 1, 1), job("y", "A", 1, 2), job("z", "A", 1, 9)])
        .await;
    let (before, rush) = (client.everything("h").await, vec![job("rush", "A", 1, 0)]);

    // Slot 0 is out. The rush job is due at slot 1 and takes it, which pushes y to complete at 3.
    let preview = client.preview("h", rush.clone()).await.unwrap();
    assert_eq!((preview.max_lateness_before, preview.max_lateness_after), (Some(0), Some(1)));
    let ends = |jobs: &[JobStatus]| {
        jobs.iter()
            .map(|job| (job.job.clone().unwrap().id, job.completion_slot.unwrap()))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (ends(&preview.jobs), ends(&preview.newly_late_jobs)),
        (vec![("rush".into(), 2)], vec![("y".into(), 3)])
    );
    assert_eq!(client.everything("h").await, before);

    let schedule = client.submit("h", "rush", rush).await;
    assert_eq!((schedule.first_slot, schedule.max_lateness, schedule.job_count), (1, Some(1), 3));
    let actual =
        [client.job("h", "", "rush").await.unwrap(), client.job("h", "", "y").await.unwrap()];
    assert_eq!(ends(&actual), [ends(&preview.jobs), ends(&preview.newly_late_jobs)].concat());
    assert_eq!(client.log_after("h", "A", Some(0)).await[0].job_id, "x");
}

#[tokio::test]
async fn batches_that_wait_together_share_one_replan() {
    let mut daemon = Daemon::stopped("");
    daemon.launch(&[("TEST_PANIC_IN_CELL", "h")]);
    let client = handshake_cell(&daemon).await;
    for seed in 0..3 {
        let request = SubmitBatchRequest {
            cell_id: "h".into(),
            jobs: random_jobs(seed, 2),
            ..Default::default()
        };
        client.planning().submit_batch(request).await.unwrap();
    }
    let client = daemon.crash_and_restart();
    eventually(async || (client.status("h").await.queued_batch_count == 0).then_some(())).await;
    let batches =
        client.batches(ListBatchesRequest { cell_id: "h".into(), ..Default::default() }).await;
    assert_eq!(batches.iter().map(|batch| batch.revision).collect::<Vec<_>>(), [1, 1, 1]);
}

#[tokio::test]
async fn cancelling_drops_what_is_unreleased_and_names_what_is_not() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client
        .submit("h", "b", vec![job("x", "A", 3, 3), job("y", "A", 2, 9), job("z", "A", 2, 12)])
        .await;
    refused(
        client.cancel("h", "b", &["y", "w"]).await,
        Code::NotFound,
        "JOB_NOT_FOUND",
        &["job_ids[1]", "\"w\""],
    );

    let some = client.cancel("h", "b", &["y", "x"]).await.unwrap();
    assert_eq!(
        (some.cancelled_job_count, some.dropped_operation_count, some.released_job_count),
        (2, 4, 1)
    );
    assert_eq!(
        (some.released_jobs[0].state(), some.released_jobs[0].released_operation_count),
        (JobState::Cancelled, 1)
    );
    assert_eq!(some.schedule.unwrap().operation_count, 2);
    let again = client.cancel("h", "b", &["x"]).await.unwrap();
    assert_eq!(
        (again.cancelled_job_count, again.schedule, again.released_jobs.len()),
        (0, None, 1)
    );

    let rest = client.cancel("h", "b", &[]).await.unwrap().schedule.unwrap();
    assert_eq!(
        (rest.reason(), rest.operation_count, rest.max_lateness),
        (ReplanReason::Cancel, 0, None)
    );
    // A cancelled job stays cancelled even if its machine asks for a retry.
    client.report("h", "A", 1, Outcome::Retry).await.unwrap();
    assert_eq!(client.submit("h", "next", vec![job("n", "B", 1, 1)]).await.first_slot, 1);
    assert_eq!(client.batch("h", "b").await.unwrap().state(), BatchState::Cancelled);
    assert_eq!(client.job("h", "b", "y").await.unwrap().state(), JobState::Cancelled);
    assert_eq!(client.logs("h").await.iter().map(Vec::len).collect::<Vec<_>>(), [1, 1]);
}

#[tokio::test]
async fn a_new_due_date_reorders_the_plan() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client
        .submit("h", "b", vec![job("x", "A", 1, 1), job("y", "A", 1, 5), job("z", "A", 1, 9)])
        .await;
    let change = async |job: &str, due| {
        let request = ChangeDueDateRequest {
            cell_id: "h".into(),
            batch_id: "b".into(),
            job_id: job.into(),
            due,
        };
        client.planning().change_due_date(request).await.map(tonic::Response::into_inner)
    };
    let answer = change("z", Some(change_due_date_request::Due::DueSlots(1))).await.unwrap();
    assert_eq!(
        (answer.job.unwrap().completion_slot, answer.schedule.unwrap().max_lateness),
        (Some(2), Some(1))
    );
    assert_eq!(change("z", None).await.unwrap().job.unwrap().completion_slot, Some(3));
    refused(change("x", None).await, Code::FailedPrecondition, "JOB_NOT_OPEN", &["unreleased"]);
    let timed = Some(change_due_date_request::Due::DueTime(Default::default()));
    refused(change("y", timed).await, Code::FailedPrecondition, "NO_SLOT_DURATION", &["due_time"]);
}

#[tokio::test]
async fn pacing_changes_only_when_no_part_is_unaccounted_for() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 4, 4)]).await;
    let immediate = cell("h", Pacing::Immediate, None);
    refused(
        client.update(immediate.clone(), &[]).await,
        Code::FailedPrecondition,
        "UNREPORTED_EVENTS",
        &["pacing"],
    );
    refused(
        client
            .update(
                Cell { machines: vec!["B".into(), "A".into()], ..immediate.clone() },
                &["machines"],
            )
            .await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["machines"],
    );
    let no_pacing = cell("h", Pacing::Unspecified, None);
    refused(
        client.update(no_pacing, &["*"]).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["pacing"],
    );
    client.pause("h").await;
    client.confirm("h").await;
    client.update(immediate, &["pacing"]).await.unwrap();
    client.resume("h").await;
    assert_eq!(client.status("h").await.frontier, 4);
}

#[tokio::test]
async fn a_retry_does_not_revive_a_job_that_was_cancelled_at_its_last_operation() {
    let daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 1, 1), job("y", "B", 1, 1)]).await;
    let nothing_named =
        CancelJobsRequest { cell_id: "h".into(), batch_id: "b".into(), ..Default::default() };
    refused(
        client.planning().cancel_jobs(nothing_named).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["whole_batch"],
    );
    assert_eq!(client.cancel("h", "b", &[]).await.unwrap().cancelled_job_count, 0);
    client.report("h", "A", 1, Outcome::Retry).await.unwrap();
    client.confirm("h").await;
    let jobs = client.jobs(ListJobsRequest { cell_id: "h".into(), ..Default::default() }).await;
    assert_eq!(
        jobs.iter().map(JobStatus::state).collect::<Vec<_>>(),
        [JobState::Cancelled, JobState::Done]
    );
}

/// Starts a solve that outlasts a few calls, and gives whether it is still under way when asked.
async fn start_long_solve(client: &Client) -> impl AsyncFn() -> bool {
    let request = SubmitBatchRequest {
        batch_id: "long".into(),
        jobs: vec![job("x", "A", 2_000_000, 1)],
        ..Default::default()
    };
    client.planning().submit_batch(request).await.unwrap();
    async || client.status("").await.queued_batch_count == 1
}

#[tokio::test]
async fn a_batch_that_is_cancelled_while_queued_never_goes_out() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let _ = start_long_solve(&client).await;
    client
        .planning()
        .submit_batch(SubmitBatchRequest {
            batch_id: "next".into(),
            jobs: random_jobs(1, 3),
            ..Default::default()
        })
        .await
        .unwrap();
    let (solving, queued) =
        tokio::join!(client.cancel("", "long", &[]), client.cancel("", "next", &[]));
    assert_eq!((solving.unwrap().cancelled_job_count, queued.unwrap().cancelled_job_count), (1, 3));
    assert_eq!(client.status("").await.frontier, 0);
}

#[tokio::test]
async fn a_pause_is_not_undone_by_a_resume_that_was_sent_before_it() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.pause("").await;
    let is_solving = start_long_solve(&client).await;
    let pause_again = async {
        eventually(async || (!client.status("").await.paused).then_some(())).await;
        client.pause("").await;
        assert!(is_solving().await);
    };
    tokio::join!(client.resume(""), pause_again);
    let status = client.status("").await;
    assert_eq!((status.paused, status.revision, status.frontier), (true, 1, 0));
}
