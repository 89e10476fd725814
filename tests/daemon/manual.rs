//! Machines whose operators take their work.

use crate::browsing::shows;
use crate::floor::*;
use crate::support::*;

async fn two_orders(daemon: &Daemon) -> Client {
    let client = floor(daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client
        .submit(
            "c",
            "b",
            vec![lot("soon", 10, &["saw", "lathe"], 60), lot("later", 20, &["saw", "lathe"], 900)],
        )
        .await;
    client
}

#[tokio::test]
async fn nothing_runs_until_it_is_started_and_the_plan_s_choice_makes_no_revision() {
    let daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    let status = client.status("c").await;
    assert_eq!(
        (status.state(), status.machines[0].state()),
        (CellState::AwaitingStart, MachineState::AwaitingStart)
    );
    assert_eq!(client.state_of("soon").await, JobState::Planned);

    let event = client.start(starting("saw", "soon", 1)).await.unwrap();
    assert_eq!((event.sequence, event.quantity, event.revision), (1, 10, 1));
    assert_eq!(client.start(starting("saw", "soon", 1)).await.unwrap(), event);
    assert_eq!(client.logs("c").await.concat(), [event]);
    assert_eq!(client.all_facts("c").await[0].source(), FactSource::Floor);
}

#[tokio::test]
async fn the_plan_follows_another_job_and_another_machine() {
    let mut daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    assert_eq!(client.make("saw", "later").await.revision, 2);
    let planned = client
        .plan("c", 2)
        .await
        .into_iter()
        .find(|it| it.job_id == "later" && it.operation == 2)
        .unwrap();
    let other = if planned.machine == "lathe-1" { "lathe-2" } else { "lathe-1" };
    client.start(starting(other, "later", 2)).await.unwrap();
    assert_eq!(client.schedules("c").await.pop().unwrap().reason(), ReplanReason::Start);

    let client = daemon.crash_and_restart();
    let second = client.start(starting(&planned.machine, "later", 2)).await;
    refused(second, Code::FailedPrecondition, "OPERATION_OUT", &["later", other]);
    assert_eq!(client.planned("soon").await, minutes(&[("saw", 15), ("lathe", 15)]));
}

#[tokio::test]
async fn a_start_that_cannot_be_is_refused_with_its_cause_and_stores_nothing() {
    let daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    let not_ready = async |request, why| {
        refused(client.start(request).await, Code::FailedPrecondition, "NOT_READY", &["soon", why])
    };
    not_ready(starting("lathe-1", "soon", 2), "step before").await;
    client.pause("c").await;
    not_ready(starting("saw", "soon", 1), "paused").await;
    client.resume("c").await;
    refused(
        client.start(starting("booth", "soon", 1)).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["cannot run"],
    );
    refused(
        client.start(starting("saw", "soon", 7)).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["no step 7"],
    );
    let ahead =
        StartOperationRequest { start_time: Some(from_now(HOUR)), ..starting("saw", "soon", 1) };
    refused(
        client.start(ahead).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["start_time", "future"],
    );
    assert_eq!(client.all_facts("c").await, []);

    client.make("saw", "soon").await;
    not_ready(starting("saw", "soon", 1), "already done").await;
    let early = StartOperationRequest { start_time: ago(HOUR), ..starting("lathe-1", "soon", 2) };
    refused(
        client.start(early).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["start_time", "soon", "step 2"],
    );
    client.down("c", "lathe-1", from_now(HOUR)).await.unwrap();
    refused(
        client.start(starting("lathe-1", "soon", 2)).await,
        Code::FailedPrecondition,
        "MACHINE_UNAVAILABLE",
        &["is down"],
    );
    client.start(starting("lathe-2", "soon", 2)).await.unwrap();
    client.make("saw", "later").await;
    refused(
        client.start(starting("lathe-2", "later", 2)).await,
        Code::FailedPrecondition,
        "MACHINE_UNAVAILABLE",
        &["is busy"],
    );

    client.submit("", "plain", vec![job("x", "A", 1, 1)]).await;
    let elsewhere = StartOperationRequest { cell_id: String::new(), ..starting("A", "x", 1) };
    refused(client.start(elsewhere).await, Code::FailedPrecondition, "NEEDS_FLOW", &[]);
    assert!(daemon.fails("cell update c --pacing handshake").contains("manual_machines"));
}

#[tokio::test]
async fn a_delayed_repeat_of_a_start_makes_no_part_twice() {
    let mut daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    let request = StartOperationRequest { request_id: "tap".into(), ..starting("saw", "later", 1) };
    let event = client.start(request.clone()).await.unwrap();
    client.report("c", "saw", 1, Outcome::SetAside).await.unwrap();
    let client = daemon.crash_and_restart();
    assert_eq!(client.start(request.clone()).await.unwrap(), event);
    assert_eq!(client.running("c").await, ["", "", "", ""]);
    let other = StartOperationRequest { job_id: "soon".into(), ..request };
    refused(client.start(other).await, Code::AlreadyExists, "REQUEST_EXISTS", &["tap"]);
}

#[tokio::test]
async fn work_that_is_tapped_late_counts_when_it_was_done() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("monday", 10, &["saw"], 600)]).await;
    let client = daemon.restart_with_clock_ahead(24 * 3600);
    let start =
        StartOperationRequest { start_time: Some(from_now(HOUR)), ..starting("saw", "monday", 1) };
    client.start(start).await.unwrap();
    let done =
        |time| ReportRequest { report_time: time, ..counting("saw", 1, Outcome::Done, None, None) };
    refused(
        client.count(done(ago(MINUTE))).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["report_time", "monday"],
    );
    client.count(done(Some(from_now(3 * HOUR)))).await.unwrap();
    let results = client.results("c", None, None).await;
    assert_eq!(
        (results.on_time_job_count, results.machines[0].busy_duration.unwrap().seconds),
        (1, 7200)
    );
}

#[tokio::test]
async fn an_operator_finds_starts_finishes_and_takes_back_on_the_machine_s_page() {
    let daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    shows(
        daemon.get("/cells/c/machines/saw"),
        200,
        &["Ready: due", "to spare", "soon", "later", "I already did this one"],
    );
    let found = shows(daemon.get("/cells/c/machines/saw?q=LAT"), 200, &["Nothing else is ready"]);
    let running = shows(
        daemon.press(&found, "Start"),
        200,
        &["later is started", "Pieces to make", "Put aside"],
    );
    shows(daemon.press(&found, "Start"), 200, &[]);
    let done = shows(daemon.press(&running, "Done"), 200, &["Last tap: later"]);
    shows(daemon.press(&done, "Take back"), 200, &["later is open again"]);
    shows(daemon.get("/cells/c/job?job=later"), 200, &["done, and taken back"]);
    assert_eq!(client.planned("later").await, minutes(&[("saw", 25), ("lathe", 25)]));

    let form = shows(
        daemon.get("/cells/c/machines/saw/did?batch=b&job=soon&operation=1"),
        200,
        &["Began"],
    );
    shows(daemon.press(&form, "Record it as done"), 200, &["soon is recorded as done"]);
    assert_eq!(client.planned("soon").await, minutes(&[("lathe", 15)]));
    assert_eq!(client.logs("c").await.concat().len(), 1);
}

#[tokio::test]
async fn ready_work_leaves_a_broken_machine_for_an_idle_one() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(5 * MINUTE))).await.unwrap();
    let jobs = vec![
        routed("P1", [step("lathe", 12), step("booth", 4)], 1728),
        routed("P2", [step("saw", 36), step("booth", 36)], 80),
    ];
    client.submit("c", "b", jobs).await;
    let broken = if client.running("c").await[1].is_empty() { 2 } else { 1 };
    let name = format!("lathe-{broken}");
    client.down("c", &name, from_now(4 * HOUR)).await.unwrap();
    client.report("c", &name, 1, Outcome::Retry).await.unwrap();
    assert_eq!(client.running("c").await[3 - broken], "P1/1");
}

#[tokio::test]
async fn a_retired_machine_gets_no_work_and_strands_none() {
    let daemon = Daemon::start();
    let client = two_orders(&daemon).await;
    let retire = async |name: &str| {
        client
            .update(
                Cell { id: "c".into(), retired_machines: vec![name.into()], ..Default::default() },
                &["retired_machines"],
            )
            .await
    };
    refused(
        retire("saw").await,
        Code::FailedPrecondition,
        "MACHINE_UNAVAILABLE",
        &["soon", "later"],
    );
    retire("lathe-1").await.unwrap();
    assert!(client.plan("c", 2).await.iter().all(|it| it.machine != "lathe-1"));
    let stranded = client.try_submit("c", "new", vec![lot("x", 1, &["lathe-1"], 9)]).await;
    refused(stranded, Code::FailedPrecondition, "MACHINE_UNAVAILABLE", &["\"x\""]);
    for page in ["/cells/c", "/cells/c?job=soon"] {
        assert!(!shows(daemon.get(page), 200, &["lathe-2"]).contains("machines/lathe-1"), "{page}");
    }
    assert!(!daemon.get("/cells/c/work").1.contains("lathe-1"));
}
