//! What a change is blamed for.

use crate::browsing::shows;
use crate::support::*;

async fn latest_change(client: &Client, cell: &str) -> Comparison {
    let request = CompareSchedulesRequest { cell_id: cell.into(), ..Default::default() };
    client.history().compare_schedules(request).await.unwrap().into_inner().comparison.unwrap()
}

fn due_in(hours: u32, job: Job) -> Job {
    Job { due: Some(job::Due::DueTime(from_now(hours * HOUR))), ..job }
}

#[tokio::test]
async fn downtime_makes_a_job_in_its_last_step_newly_late() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for pacing in [Pacing::Clock, Pacing::Handshake, Pacing::Flow] {
        let id = pacing.as_str_name();
        client.create(shop(id, pacing, Some(HOUR))).await.unwrap();
        client.submit(id, "b", vec![due_in(5, routed("door", [step("saw", 3)], None))]).await;
        client.down(id, "saw", from_now(8 * HOUR)).await.unwrap();
        let change = latest_change(&client, id).await;
        assert_eq!(
            (change.newly_late_job_count, change.jobs[0].job_id.as_str()),
            (1, "door"),
            "{id}"
        );
        assert!(daemon.run(&format!("diff --cell {id}")).contains("1 newly late"));
        shows(daemon.get(&format!("/cells/{id}/compare")), 200, &["newly late", "door"]);
    }
}

#[tokio::test]
async fn a_change_is_not_blamed_for_time_that_was_already_lost() {
    for pacing in [Pacing::Handshake, Pacing::Flow] {
        let mut daemon = Daemon::start();
        let client = daemon.client();
        client.create(shop("c", pacing, Some(HOUR))).await.unwrap();
        let jobs = vec![
            due_in(2, routed("overruns", [step("saw", 1)], None)),
            due_in(4, routed("Q", [step("saw", 1)], None)),
            due_in(9, routed("R", [step("saw", 1)], None)),
            due_in(90, routed("unrelated", [step("saw", 1), step("booth", 1)], None)),
        ];
        client.submit("c", "b", jobs).await;
        let client = daemon.restart_with_clock_ahead(5 * 3600);
        assert_eq!(client.late_jobs("c").await, ["overruns", "Q"]);
        client.cancel("c", "b", &["unrelated"]).await.unwrap();
        let change = latest_change(&client, "c").await;
        assert_eq!(
            (change.newly_late_job_count, change.shifted_job_count),
            (0, 0),
            "{pacing:?}: {change:?}"
        );

        let rush = due_in(0, routed("rush", [step("saw", 4)], None));
        let preview = client.preview("c", vec![rush.clone()]).await.unwrap().comparison.unwrap();
        client.submit("c", "rush", vec![rush]).await;
        for change in [preview, latest_change(&client, "c").await] {
            assert_eq!(
                (change.newly_late_job_count, change.jobs[0].job_id.as_str()),
                (1, "R"),
                "{pacing:?}"
            );
        }
    }
}

#[tokio::test]
async fn the_latest_revision_can_be_compared_when_the_one_before_is_pruned() {
    let daemon = Daemon::with("retention = '100ms'");
    let client = daemon.client();
    client.pause("").await;
    client.submit("", "b", vec![job("x", "A", 1, 1)]).await;
    client.due("", "x", 2).await.unwrap();
    eventually(async || (client.schedules("").await.len() == 1).then_some(())).await;
    assert_eq!(latest_change(&client, "").await.shifted_job_count, 0);
    shows(daemon.get("/cells/default/compare"), 200, &["no longer stored"]);
}

#[tokio::test]
async fn a_retry_of_a_last_step_is_blamed_only_for_the_time_that_it_adds() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    client.submit("c", "b", vec![due_in(3, routed("door", [step("saw", 2)], None))]).await;
    let client = daemon.restart_with_clock_ahead(9 * 3600);
    client.report("c", "saw", 1, Outcome::Retry).await.unwrap();
    let change = latest_change(&client, "c").await;
    assert_eq!((change.newly_late_job_count, change.shifted_job_count), (0, 1));
    assert!(daemon.run("diff --cell c").contains("2 h later"));
}
