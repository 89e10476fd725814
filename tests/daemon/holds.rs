//! Jobs that are open and not planned.

use crate::browsing::shows;
use crate::support::*;

async fn hold(
    client: &Client,
    cell: &str,
    id: &str,
    hold: bool,
) -> Result<UpdateJobResponse, Status> {
    let request = UpdateJobRequest {
        cell_id: cell.into(),
        job: Some(Job { id: id.into(), hold, ..Default::default() }),
        update_mask: Some(prost_types::FieldMask { paths: vec!["hold".into()] }),
        ..Default::default()
    };
    Ok(client.planning().update_job(request).await?.into_inner())
}

#[tokio::test]
async fn a_held_job_stays_open_and_unsent_until_its_hold_is_lifted() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    let jobs = [
        routed("door", [step("saw", 1), step("booth", 1)], 3),
        routed("lid", [step("saw", 1)], 90),
    ];
    client.submit("c", "b", jobs.to_vec()).await;
    let held = hold(&client, "c", "door", true).await.unwrap();
    assert_eq!(
        held.schedule.map(|it| (it.reason(), it.operation_count)),
        Some((ReplanReason::JobUpdate, 1))
    );
    assert_eq!(hold(&client, "c", "door", true).await.unwrap().schedule, None);
    client.confirm("c").await;
    client.confirm("c").await;
    let merged =
        client.merge("c", "list", &jobs, Merge::Replace).await.unwrap().merge_result.unwrap();
    assert_eq!((merged.unchanged_count, merged.finished_count), (1, 1));

    let client = daemon.restart_with_clock_ahead(5 * 3600);
    let (door, status) = (client.job("c", "", "door").await.unwrap(), client.status("c").await);
    assert_eq!(
        (door.state(), door.completion_slot, door.job.unwrap().hold),
        (JobState::Running, None, true)
    );
    assert_eq!(
        (status.open_job_count, status.open_operation_count, status.late_job_count),
        (1, 1, 1)
    );
    assert_eq!(client.late_jobs("c").await, ["door"]);
    assert_eq!(client.batch("c", "b").await.unwrap().state(), BatchState::Running);
    assert_eq!(client.running("c").await, ["", "", "", ""]);
    shows(daemon.get("/cells/c/jobs"), 200, &["On hold, with 1 of 2 operations sent"]);
    assert!(daemon.run("show --cell c --job door").contains("on hold"));
    assert!(daemon.fails("cell update c --pacing handshake").contains("lift the holds first"));

    hold(&client, "c", "door", false).await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "door/2"]);
    refused(hold(&client, "c", "door", true).await, Code::FailedPrecondition, "JOB_NOT_OPEN", &[]);
}

#[tokio::test]
async fn a_hold_that_cannot_be_kept_is_refused() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.pause("").await;
    client.submit("", "b", vec![job("x", "A", 1, 1)]).await;
    refused(
        hold(&client, "", "x", true).await,
        Code::FailedPrecondition,
        "NEEDS_FLOW",
        &["immediate"],
    );
    let submitted =
        client.try_submit("", "held", vec![Job { hold: true, ..job("y", "A", 1, 1) }]).await;
    refused(submitted, Code::InvalidArgument, "INVALID_FIELD", &["hold"]);
    let request = UpdateJobRequest { job: Some(job("x", "A", 1, None)), ..Default::default() };
    refused(
        client.planning().update_job(request).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["update_mask"],
    );
}
