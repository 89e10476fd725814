//! Parts that must rest after their last step, before they go into an assembly.

use crate::browsing::shows;
use crate::fabrication::after;
use crate::floor::*;
use crate::formats::{resumed_at, seconds_until_after};
use crate::support::*;

const YEAR: i64 = 365 * 86_400;

/// It takes ten minutes in the booth, and dries for two hours.
fn door() -> Job {
    let elapsed_rest = Some(step::ElapsedRest::ElapsedWaitSlots(100));
    let rest = Some(step::Rest::WaitSlots(20));
    routed("door", [Step { rest, elapsed_rest, ..step("booth", 10) }], None)
}

fn cabinet() -> Job {
    routed("cabinet", [after(&["door"], step("saw", 5))], 500)
}

/// By the plan and by the forecast.
async fn assert_cabinet_is_ready_in(client: &Client, minutes: i64) {
    let cabinet = client.job("c", "", "cabinet").await.unwrap();
    for time in [cabinet.completion_time, cabinet.expected_time] {
        let left = (time.unwrap().seconds - ago(Default::default()).unwrap().seconds) / 60;
        assert!((minutes - 2..=minutes + 2).contains(&left), "{left} for {minutes}: {cabinet:?}");
    }
}

/// A revision, after which the plan no longer has a finished job.
async fn replan(client: &Client, id: &str) {
    client.submit("c", id, vec![routed(id, [step("lathe-1", 1)], 900)]).await;
}

#[tokio::test]
async fn an_assembly_is_planned_and_sent_only_once_its_part_has_dried() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client.submit("c", "b", vec![door(), cabinet()]).await;
    assert_cabinet_is_ready_in(&client, 135).await;
    replan(&client, "while-painting").await;
    assert_cabinet_is_ready_in(&client, 135).await;

    client.finish("c", "booth", Outcome::Done).await;
    assert_eq!(client.state_of("door").await, JobState::Done);
    for id in ["while-drying", "again"] {
        replan(&client, id).await;
        assert_cabinet_is_ready_in(&client, 125).await;
    }
    let saw = client.machine("c", "saw").await.description;
    assert!(saw.starts_with("waits for door, a part of cabinet"), "{saw}");
    shows(daemon.get("/cells/c/job?job=cabinet"), 200, &["complete, and rests until"]);
    let diff = daemon.run("diff --cell c");
    assert!(!diff.contains("cabinet"), "the drying is no news: {diff}");

    assert_eq!(daemon.restart_with_clock_ahead(118 * 60).running("c").await[0], "");
    let client = daemon.restart_with_clock_ahead(121 * 60);
    eventually(async || (client.running("c").await[0] == "cabinet/1").then_some(())).await;
}

#[tokio::test]
async fn an_assembly_that_comes_later_waits_for_a_part_that_a_planner_called_done() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "doors", vec![door()]).await;
    client.state(stating("door", 1, true)).await.unwrap();
    replan(&client, "other").await;
    client.submit("c", "cabinets", vec![cabinet()]).await;
    assert_cabinet_is_ready_in(&client, 125).await;
    let early = client.start(starting("saw", "cabinet", 1)).await;
    refused(early, Code::FailedPrecondition, "NOT_READY", &["door", "still resting"]);

    // It had in fact been painted three hours before.
    client.state(stating("door", 1, false)).await.unwrap();
    assert_cabinet_is_ready_in(&client, 135).await;
    let done = SetProgressRequest { report_time: ago(180 * MINUTE), ..stating("door", 1, true) };
    client.state(done).await.unwrap();
    client.make("saw", "cabinet").await;
}

#[tokio::test]
async fn a_clock_that_was_far_ahead_keeps_a_finished_part_for_one_more_rest_and_no_longer() {
    let mut daemon = Daemon::start();
    daemon.restart_with_clock_ahead(YEAR);
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", vec![door(), cabinet()]).await;
    client.make("booth", "door").await;
    replan(&client, "other").await;
    for (minutes, is_ready) in [(0, false), (118, false), (122, true)] {
        let client = daemon.restart_with_clock_ahead(minutes * 60);
        replan(&client, &format!("at-{minutes}")).await;
        let start = client.start(starting("saw", "cabinet", 1)).await;
        assert_eq!(start.is_ok(), is_ready, "{minutes}: {start:?}");
    }
}

/// The door was painted just before, and dries for two hours. The plan no longer has it.
#[tokio::test]
async fn a_part_that_rests_in_a_database_of_format_5_goes_on_resting() {
    let last_change = "2027-01-01T06:38:59Z";
    let (mut daemon, client) =
        resumed_at(include_bytes!("../fixtures/format-5-resting.db"), last_change);
    let saw = client.machine("c", "saw").await.description;
    assert!(saw.starts_with("waits for door") && saw.ends_with("1 Jan 08:38"), "{saw}");
    daemon.run("check");

    // Under a clock that is set back, only the stored length can end the rest.
    let a_year_before = seconds_until_after(last_change) - YEAR;
    let client = daemon.restart_with_clock_ahead(a_year_before);
    // The rest's new end is stored with the next commit, which must come before the next kill.
    replan(&client, "other").await;
    assert_eq!(client.running("c").await[0], "");
    let client = daemon.restart_with_clock_ahead(a_year_before + 122 * 60);
    eventually(async || (client.running("c").await[0] == "cabinet/1").then_some(())).await;
}
