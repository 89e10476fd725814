//! Flow pacing.

use std::time::Duration;

use crate::support::*;

/// The machines are saw, lathe-1, lathe-2 and booth.
async fn flowing(slot: Duration, jobs: Vec<Job>) -> (Daemon, Client) {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("flow", Pacing::Flow, Some(slot))).await.unwrap();
    client.submit("flow", "batch", jobs).await;
    (daemon, client)
}

#[tokio::test]
async fn a_slow_machine_holds_up_only_what_depends_on_it_and_a_fast_one_goes_ahead() {
    let jobs = vec![
        routed("slow", [step("saw", 1), step("booth", 1)], 2),
        routed("fast", [step("lathe-1", 5), step("lathe-2", 5), step("lathe-1", 5)], 15),
    ];
    let (mut daemon, client) = flowing(HOUR, jobs).await;
    assert_eq!(client.running("flow").await, ["slow/1", "fast/1", "", ""]);
    client.finish("flow", "lathe-1", Outcome::Done).await;
    assert_eq!(client.running("flow").await, ["slow/1", "", "fast/2", ""]);

    let client = daemon.crash_and_restart();
    let booth = client.machine("flow", "booth").await;
    assert_eq!((booth.state(), booth.job_id.as_str()), (MachineState::AwaitingPart, "slow"));
    assert!(
        daemon
            .run("cell get flow")
            .contains("waits for slow (operation 2), which saw has yet to finish")
    );
    let mut stream = client.subscribe("flow", "lathe-1", None).await.unwrap();
    client.finish("flow", "lathe-2", Outcome::Done).await;
    let event = &events(&mut stream, 1).await[0];
    assert_eq!((event.sequence, event.operation, event.slot), (2, 3, 10));
    client.finish("flow", "saw", Outcome::Done).await;
    assert_eq!(client.running("flow").await, ["", "fast/3", "", "slow/2"]);

    let operations = client.plan("flow", 1).await;
    let [saw, booth] =
        ["saw", "booth"].map(|name| operations.iter().find(|it| it.machine == name).unwrap());
    assert!(
        time(saw.release_time) < time(saw.report_time)
            && time(saw.report_time) <= time(booth.release_time)
    );
    assert!(time(booth.release_time) + HOUR / 2 < time(booth.start_time));
}

#[tokio::test]
async fn a_retry_runs_again_and_a_scrapped_part_goes_no_further() {
    let route = || [step("saw", 1), step("booth", 1)];
    let (_daemon, client) =
        flowing(HOUR, vec![routed("a", route(), 2), routed("b", route(), 9)]).await;
    client.finish("flow", "saw", Outcome::Retry).await;
    assert_eq!(client.running("flow").await, ["a/1", "", "", ""]);
    client.finish("flow", "saw", Outcome::Scrap).await;
    assert_eq!(client.running("flow").await, ["b/1", "", "", ""]);
    let scrap = client.schedules("flow").await.pop().unwrap();
    assert_eq!(
        (scrap.cause_jobs[0].job_id.as_str(), scrap.cause_machines),
        ("a", vec!["saw".to_owned()])
    );
    let handshake =
        Cell { id: "flow".into(), pacing: Pacing::Handshake.into(), ..Default::default() };
    refused(
        client.update(handshake, &[]).await,
        Code::FailedPrecondition,
        "UNREPORTED_EVENTS",
        &["flow"],
    );
    refused(
        client.create(cell("timeless", Pacing::Flow, None)).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["slot_duration"],
    );
}

#[tokio::test]
async fn a_part_rests_from_its_report_even_across_a_crash() {
    let wet = Step { rest: Some(step::Rest::WaitSlots(15)), ..step("booth", 1) };
    let (mut daemon, client) =
        flowing(Duration::from_millis(100), vec![routed("door", [wet, step("saw", 1)], 99)]).await;
    client.finish("flow", "booth", Outcome::Done).await;
    let client = daemon.crash_and_restart();
    events(&mut client.subscribe("flow", "saw", None).await.unwrap(), 1).await;
    let operations = client.plan("flow", 1).await;
    assert!(
        time(operations[0].report_time) + Duration::from_millis(1500)
            <= time(operations[1].release_time)
    );
}

#[tokio::test]
async fn a_machine_that_waits_for_an_overdue_part_takes_another_and_slots_follow_the_clock() {
    let jobs = vec![
        routed("urgent", [step("saw", 2), step("booth", 2)], 4),
        routed("waiting", [step("booth", 6)], 500),
    ];
    let (_daemon, client) = flowing(Duration::from_millis(50), jobs).await;
    let log = events(&mut client.subscribe("flow", "booth", None).await.unwrap(), 1).await;
    assert_eq!(log[0].job_id, "waiting");
    let [first, second] = &client.schedules("flow").await[..] else { panic!("two revisions") };
    assert_eq!((second.reason(), second.moved_operation_count), (ReplanReason::Drift, Some(2)));
    assert_eq!(second.cause_machines, ["saw"]);
    let between = time(second.start_time).duration_since(time(first.start_time)).unwrap();
    assert_eq!(second.first_slot, between.as_millis() as i64 / 50);
}

#[tokio::test]
async fn two_machines_stay_exact_while_operations_are_under_way() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("flow", Pacing::Flow, Some(HOUR))).await.unwrap();
    for seed in 0..6 {
        let schedule = client.submit("flow", &format!("b{seed}"), random_jobs(seed, 20)).await;
        assert!(
            schedule.optimal
                && !matches!(schedule.proof.unwrap().witness, Some(proof::Witness::Bottleneck(_)))
        );
        client.confirm("flow").await;
    }
}

#[tokio::test]
async fn changes_that_change_nothing_leave_jobs_without_slack_on_time() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let route = |first, second| [step(first, 1), step(second, 1), step(first, 1)];
    let short = vec![job("x", "A", 3, 3), job("y", "B", 3, 3)];
    let routes = vec![routed("x", route("A", "B"), 3), routed("y", route("B", "A"), 3)];
    for (id, jobs) in [("short", short), ("routes", routes)] {
        client.create(cell(id, Pacing::Flow, Some(HOUR))).await.unwrap();
        client.submit(id, "batch", jobs).await;
        daemon.run(&format!("due --cell {id} y 3"));
        assert_eq!(client.schedules(id).await.len(), 1, "{id}");
        daemon.run(&format!("downtime set --cell {id} A --from 2099-03-06 --for 4h"));
        let [first, second] = &client.schedules(id).await[..] else { panic!("two revisions") };
        assert_eq!((second.max_lateness, second.end_time), (Some(0), first.end_time), "{id}");
        assert_eq!(client.status(id).await.late_job_count, 0, "{id}");
    }
}
