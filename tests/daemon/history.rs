//! What people ask of history.

use crate::support::*;

#[tokio::test]
async fn batches_and_schedules_are_listed_by_time_in_pages_either_way() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for seed in 0..7 {
        client.submit("", &format!("b{seed}"), random_jobs(seed, 2)).await;
    }
    let all = client.batches(ListBatchesRequest { page_size: 2, ..Default::default() }).await;
    assert!(all.iter().map(|batch| batch.revision).eq(1..=7));
    for newest_first in [false, true] {
        for (start, end) in [(Some(2), Some(6)), (None, Some(3)), (Some(4), None), (None, None)] {
            let [start_time, end_time] =
                [start, end].map(|index: Option<usize>| all[index?].accept_time);
            let mut expected = all[start.unwrap_or(0)..end.unwrap_or(7)].to_vec();
            if newest_first {
                expected.reverse();
            }
            let request = ListBatchesRequest {
                page_size: 2,
                start_time,
                end_time,
                newest_first,
                ..Default::default()
            };
            assert_eq!(client.batches(request).await, expected);
            let revisions = pages(async |page_token| {
                let request = ListSchedulesRequest {
                    page_size: 3,
                    page_token,
                    start_time,
                    end_time,
                    newest_first,
                    ..Default::default()
                };
                let page = client.history().list_schedules(request).await?.into_inner();
                Ok((
                    page.schedules.iter().map(|schedule| schedule.revision).collect(),
                    page.next_page_token,
                ))
            });
            assert!(revisions.await.into_iter().eq(expected.iter().map(|batch| batch.revision)));
        }
    }

    let first = client
        .history()
        .list_batches(ListBatchesRequest { page_size: 1, ..Default::default() })
        .await
        .unwrap();
    let foreign = ListSchedulesRequest {
        page_token: first.into_inner().next_page_token,
        ..Default::default()
    };
    refused(
        client.history().list_schedules(foreign).await,
        Code::InvalidArgument,
        "INVALID_PAGE_TOKEN",
        &["page_token"],
    );
    let missing = GetScheduleRequest { revision: 8, ..Default::default() };
    refused(
        client.history().get_schedule(missing).await,
        Code::NotFound,
        "REVISION_NOT_FOUND",
        &["8"],
    );
}

#[tokio::test]
async fn jobs_and_operations_agree_with_the_streams() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let mut large = random_jobs(1, 1200);
    large.iter_mut().step_by(50).for_each(|job| job.due = Some(job::Due::DueSlots(0)));
    let first = client.submit("", "large", large).await;
    client.submit("", "small", random_jobs(2, 9)).await;

    let operations = client
        .operations(ListOperationsRequest { revision: 1, page_size: 333, ..Default::default() })
        .await;
    assert_eq!(operations.len() as i64, first.operation_count);
    assert!(operations.is_sorted_by_key(|operation| (operation.slot, operation.machine.clone())));
    let on_b = client
        .operations(ListOperationsRequest {
            revision: 1,
            machine: "B".into(),
            ..Default::default()
        })
        .await;
    let log = client.log_after("", "B", None).await;
    let streamed = log
        .iter()
        .filter(|event| event.revision == 1)
        .map(|event| (event.sequence, event.slot, &event.job_id, event.operation));
    assert!(streamed.eq(on_b.iter().map(|step| (
        step.sequence,
        step.slot,
        &step.job_id,
        step.operation
    ))));

    let jobs = client.jobs(ListJobsRequest { page_size: 500, ..Default::default() }).await;
    assert_eq!(jobs.len(), 1209);
    let late: Vec<_> = jobs.iter().filter(|job| job.lateness > Some(0)).cloned().collect();
    assert_eq!(
        client.jobs(ListJobsRequest { page_size: 7, late_only: true, ..Default::default() }).await,
        late
    );
    let of_first = client
        .jobs(ListJobsRequest { page_size: 7, late_only: true, revision: 1, ..Default::default() })
        .await;
    assert!(
        of_first.len() as i64 == first.late_job_count
            && first.late_job_count > 7
            && late.starts_with(&of_first)
    );

    let last = operations.iter().rfind(|operation| operation.job_id == "j1100").unwrap();
    let status = client.job("", "", "j1100").await.unwrap();
    assert_eq!((status.state(), status.completion_slot), (JobState::Released, Some(last.slot + 1)));
    assert_eq!(status.lateness, Some(last.slot + 1 - status.due_slot.unwrap()));
    assert_eq!(client.job("", "", "j3").await.unwrap().batch_id, "small");
    assert_eq!(client.job("", "large", "j3").await.unwrap(), jobs[3]);
    refused(client.job("", "small", "j1100").await, Code::NotFound, "JOB_NOT_FOUND", &["j1100"]);
    refused(client.batch("", "none").await, Code::NotFound, "BATCH_NOT_FOUND", &["none"]);
}

#[tokio::test]
async fn done_covers_earlier_events_and_is_all_that_other_pacings_take() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client
        .submit("", "b", vec![job("x", "A", 1, 1), job("y", "A", 1, 2), job("z", "A", 1, 3)])
        .await;
    refused(
        client.report("", "A", 1, Outcome::Retry).await,
        Code::FailedPrecondition,
        "OUTCOME_NOT_ALLOWED",
        &["handshake"],
    );
    assert_eq!(client.report("", "A", 2, Outcome::Done).await.unwrap(), 2);
    assert_eq!(client.report("", "A", 1, Outcome::Done).await.unwrap(), 2);
    assert_eq!(client.log_after("", "A", None).await[0].job_id, "z");
    let plan = client.plan("", 0).await;
    assert_eq!(
        plan.iter().map(Operation::outcome).collect::<Vec<_>>(),
        [Outcome::Done, Outcome::Done, Outcome::Unspecified]
    );
    assert_eq!(
        client.job("", "b", "x").await.unwrap().report_time,
        Some(plan[1].report_time.unwrap())
    );
    assert_eq!(client.batch("", "b").await.unwrap().state(), BatchState::Released);
    client.confirm("").await;
    assert_eq!(client.batch("", "b").await.unwrap().state(), BatchState::Done);
}
