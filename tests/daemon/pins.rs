//! Operations that a planner holds to a machine, or has run next.

use crate::floor::*;
use crate::support::*;

async fn pin(
    client: &Client,
    job: &str,
    operation: i64,
    machine: &str,
    next: bool,
) -> Result<PinOperationResponse, Status> {
    let (cell_id, job_id, machine) = ("c".into(), job.into(), machine.into());
    let request =
        PinOperationRequest { cell_id, job_id, operation, machine, next, ..Default::default() };
    Ok(client.planning().pin_operation(request).await?.into_inner())
}

#[tokio::test]
async fn a_pin_holds_a_step_to_its_machine_until_it_is_removed_and_the_bound_says_so() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", ["x", "y"].map(|id| routed(id, [step("lathe", 10)], 10)).into()).await;
    pin(&client, "x", 1, "lathe-2", false).await.unwrap();
    let told = daemon.run("pin y 1 lathe-2 --next --cell c");
    assert!(told.contains("with these pins, no schedule"), "{told}");
    let pinned = pin(&client, "y", 1, "lathe-2", false).await.unwrap();
    assert_eq!(
        pinned.schedule.map(|it| (it.max_lateness, it.proof.unwrap().assumes_pins)),
        Some((Some(10), true))
    );
    assert_eq!(
        pinned.job.unwrap().pins,
        [Pin { operation: 1, machine: "lathe-2".into(), next: false }]
    );
    assert_eq!(pin(&client, "y", 1, "lathe-2", false).await.unwrap().schedule, None);

    let client = daemon.crash_and_restart();
    daemon.run("improve --cell c --time-limit 0.05");
    let machines =
        async || Vec::from_iter(client.plan("c", 0).await.into_iter().map(|it| it.machine));
    assert_eq!(machines().await, ["lathe-2", "lathe-2"]);
    daemon.run("pin y 1 none --cell c");
    assert_eq!(machines().await, ["lathe-1", "lathe-2"]);
}

#[tokio::test]
async fn a_pin_that_cannot_hold_is_refused_and_stores_nothing() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client.submit("c", "b", vec![routed("x", [step("saw", 5), step("lathe", 5)], 99)]).await;
    let before = client.schedules("c").await;
    for (operation, machine, reason, words) in [
        (2, "booth", "INVALID_FIELD", "cannot run job \"x\", step 2; \"lathe-1\" and"),
        (3, "saw", "INVALID_FIELD", "no step"),
        (0, "saw", "INVALID_FIELD", "operation"),
        (1, "saw", "JOB_STARTED", "already gone out"),
    ] {
        let code =
            if reason == "JOB_STARTED" { Code::FailedPrecondition } else { Code::InvalidArgument };
        refused(pin(&client, "x", operation, machine, true).await, code, reason, &[words]);
    }
    assert_eq!(client.schedules("c").await, before);
}

#[tokio::test]
async fn a_part_that_is_to_run_next_does_so_once_it_is_ready_and_holds_up_nothing_before() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let mut jobs: Vec<_> =
        (1..=4).map(|due| routed(&format!("j{due}"), [step("booth", 10)], due)).collect();
    jobs.push(routed("door", [step("saw", 500), step("booth", 10)], None));
    jobs[3].expedite = true;
    client.submit("c", "b", jobs).await;
    pin(&client, "door", 2, "booth", true).await.unwrap();
    let booth_after = async |sequence| {
        client.report("c", "booth", sequence, Outcome::Done).await.unwrap();
        let mut stream = client.subscribe("c", "booth", Some(sequence)).await.unwrap();
        events(&mut stream, 1).await.remove(0).job_id
    };
    assert_eq!(booth_after(1).await, "j1");
    // The saw is hours early.
    client.report("c", "saw", 1, Outcome::Done).await.unwrap();
    assert_eq!(booth_after(2).await, "door");
    daemon.run("job j2 --cell c --expedite");
    daemon.run("pin j3 1 booth --next --cell c");
    assert_eq!(booth_after(3).await, "j3");
}

#[tokio::test]
async fn what_a_person_starts_beats_a_pin() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", ["x", "y"].map(|id| routed(id, [step("lathe", 10)], 50)).into()).await;
    pin(&client, "x", 1, "lathe-1", true).await.unwrap();
    assert_eq!(client.make("lathe-1", "y").await.job_id, "y");
    assert_eq!(client.make("lathe-2", "x").await.job_id, "x");
}
