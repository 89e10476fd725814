//! Stating how far a job is, and changing what is left of it.

use crate::browsing::shows;
use crate::floor::*;
use crate::support::*;

#[tokio::test]
async fn a_mistaken_done_comes_again_under_a_new_sequence_long_after_its_batch_has_gone() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client
        .submit("c", "first", vec![lot("A", 10, &["saw"], 99), lot("B", 10, &["booth"], 99)])
        .await;
    client.confirm("c").await;
    for batch in ["second", "third"] {
        client.submit("c", batch, vec![lot(batch, 1, &["lathe"], 99)]).await;
    }
    for round in 2..4 {
        let request =
            SetProgressRequest { request_id: format!("back-{round}"), ..stating("A", 1, false) };
        let client = daemon.crash_and_restart();
        let first = client.state(request.clone()).await.unwrap();
        assert_eq!(client.running("c").await[0], "A/1");
        assert_eq!(
            (client.state_of("B").await, client.results("c", None, None).await.finished_job_count),
            (JobState::Done, 1)
        );
        assert_eq!(client.report("c", "saw", round, Outcome::Done).await.unwrap(), round);
        client.submit("c", &format!("more-{round}"), vec![lot("C", 1, &["lathe"], 99)]).await;
        assert_eq!(client.state(request).await.unwrap().schedule, first.schedule);
        assert_eq!(
            (client.state_of("A").await, client.batch("c", "first").await.unwrap().state()),
            (JobState::Done, BatchState::Done)
        );
    }
    let facts = daemon.client().all_facts("c").await;
    let correction = facts.iter().find(|it| it.kind() == FactKind::Correction).unwrap();
    let reversed = &facts[correction.corrects_number as usize - 1];
    assert_eq!(
        (reversed.kind(), &*reversed.job_id, correction.good_quantity),
        (FactKind::Done, "A", 10)
    );
    daemon.run("check");
}

#[tokio::test]
async fn a_mistaken_scrap_is_taken_back_unless_the_job_has_been_added_again() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("A", 10, &["saw", "booth"], 99)]).await;
    client.report("c", "saw", 1, Outcome::Scrap).await.unwrap();
    client.state(stating("A", 1, true)).await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "A/2"]);
    assert_eq!(
        (
            client.results("c", None, None).await.scrap_count,
            client.batch("c", "b").await.unwrap().scrapped_job_count
        ),
        (0, 0)
    );
    assert!(!daemon.get("/cells/c").1.contains("is scrapped, since"));

    client.report("c", "booth", 1, Outcome::Scrap).await.unwrap();
    client.submit("c", "again", vec![lot("A", 10, &["saw"], 99)]).await;
    let old = SetProgressRequest { batch_id: "b".into(), ..stating("A", 2, false) };
    refused(client.state(old).await, Code::FailedPrecondition, "JOB_NOT_OPEN", &["added again"]);
}

#[tokio::test]
async fn a_correction_ends_a_person_s_event_and_never_a_program_s() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &["saw"], OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("A", 10, &["saw", "booth", "saw"], 99)]).await;
    client.start(starting("saw", "A", 1)).await.unwrap();
    client.state(stating("A", 1, true)).await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "A/2"]);
    for contradiction in [stating("A", 1, false), stating("A", 2, true), stating("A", 3, true)] {
        refused(
            client.state(contradiction).await,
            Code::FailedPrecondition,
            "OPERATION_OUT",
            &["step 2", "booth"],
        );
    }
    assert_eq!(client.state(stating("A", 2, false)).await.unwrap().schedule, None);

    client.confirm("c").await;
    client.start(starting("saw", "A", 3)).await.unwrap();
    client.state(stating("A", 2, false)).await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "A/2"]);
    refused(
        client.report("c", "saw", 2, Outcome::Done).await,
        Code::FailedPrecondition,
        "REPORT_CONFLICT",
        &["set aside"],
    );
}

#[tokio::test]
async fn work_that_was_never_sent_is_recorded_with_its_times_and_counts() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("A", 10, &["saw", "lathe", "booth"], 300)]).await;
    let client = daemon.restart_with_clock_ahead(24 * 3600);
    let too_many = SetProgressRequest { done_quantity: Some(11), ..stating("A", 2, true) };
    refused(
        client.state(too_many).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["done_quantity", "step 2", "only 10"],
    );
    client
        .state(SetProgressRequest { done_quantity: Some(4), ..stating("A", 1, false) })
        .await
        .unwrap();
    assert_eq!(client.planned("A").await[0], ("saw".into(), 11));
    client
        .state(SetProgressRequest { done_quantity: Some(0), ..stating("A", 1, false) })
        .await
        .unwrap();

    let (start_time, report_time) = (Some(from_now(HOUR)), Some(from_now(2 * HOUR)));
    let last = SetProgressRequest {
        machine: "booth".into(),
        start_time,
        report_time,
        ..stating("A", 3, true)
    };
    let job = client.state(last).await.unwrap().job.unwrap();
    assert_eq!(
        (job.state(), job.report_time.unwrap().seconds),
        (JobState::Done, report_time.unwrap().seconds)
    );
    let results = client.results("c", None, None).await;
    assert_eq!(
        (results.on_time_job_count, results.machines[3].busy_duration.unwrap().seconds),
        (1, 3600)
    );

    let recounted = client
        .state(SetProgressRequest { done_quantity: Some(8), ..stating("A", 3, true) })
        .await
        .unwrap();
    assert_eq!(
        (
            recounted.job.unwrap().missing_quantity,
            client.results("c", None, None).await.on_time_job_count
        ),
        (2, 1)
    );
    assert!(client.logs("c").await.concat().is_empty());
}

#[tokio::test]
async fn a_job_changes_until_it_is_finished_and_its_release_holds_its_next_step() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("A", 10, &["saw"], 99)]).await;
    client.change(lot("A", 0, &["saw", "booth"], 0), "route").await.unwrap();
    let moved = client.change(lot("A", 0, &["booth", "saw"], 0), "route").await;
    refused(moved, Code::FailedPrecondition, "JOB_STARTED", &["step 1"]);
    let release = Some(job::Release::ReleaseTime(from_now(HOUR)));
    client.change(Job { release, ..lot("A", 0, &[], 0) }, "release_time").await.unwrap();
    client.confirm("c").await;
    assert_eq!(
        (client.state_of("A").await, client.running("c").await[3].as_str()),
        (JobState::Running, "")
    );
    daemon.run("job A --release none --cell c");
    assert_eq!(client.running("c").await[3], "A/2");

    client.change(lot("A", 0, &[], -5), "due_slots").await.unwrap();
    client.confirm("c").await;
    let results = client.results("c", None, None).await;
    assert_eq!((results.finished_job_count, results.on_time_job_count), (1, 0));
}

#[tokio::test]
async fn a_job_s_page_shows_each_step_s_state_and_corrects_it() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client.submit("c", "b", vec![lot("A", 10, &["saw", "lathe", "booth"], 99)]).await;
    let post = |action: &str, fields: &str| {
        let page = daemon.get("/cells/c/job?job=A").1;
        let hidden = |name: &str| {
            page.split(&format!("name=\"{name}\" value=\""))
                .nth(1)
                .unwrap()
                .split('"')
                .next()
                .unwrap()
                .to_owned()
        };
        let body =
            format!("log_id={}&route={}&batch=b&job=A&{fields}", hidden("log_id"), hidden("route"));
        daemon.post(&format!("/cells/c/job/{action}"), &body)
    };
    shows(
        post("progress", "operation=1&done=true&good=9"),
        200,
        &["9 of 10", "1 lost", "by a planner", "1 short"],
    );
    shows(post("update", "remove=2"), 200, &["A is changed"]);
    shows(post("update", "add_at=2&name=rework&machine=saw&duration=45"), 200, &["rework"]);
    assert_eq!(client.planned("A").await, minutes(&[("rework", 41), ("booth", 14)]));
    shows(post("update", "quantity=many"), 400, &["not a number of pieces"]);
    shows(post("update", "hold=true"), 200, &["on hold", "Lift the hold"]);
}

#[tokio::test]
async fn a_controller_starts_and_takes_back_on_its_own_machine_only() {
    let mut daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    client
        .submit(
            "c",
            "b",
            vec![lot("A", 10, &["saw", "booth"], 99), lot("B", 10, &["booth", "saw"], 99)],
        )
        .await;
    client.make("booth", "B").await;
    daemon.terminate().await;
    let token =
        daemon.run("token --config taktd.toml --name sawyer --role controller --machine c/saw");
    daemon.launch(&[]);
    let as_sawyer = |line: &str| {
        daemon
            .command(&format!("{line} --cell c"))
            .env("TAKTD_TOKEN", token.trim())
            .output()
            .unwrap()
    };
    for allowed in ["start saw A", "report saw 1", "progress A 1 open", "progress A 1 done"] {
        succeeded(as_sawyer(allowed));
    }
    for forbidden in [
        "start booth A",
        "progress B 1 open",
        "progress A 2 done",
        "progress A 2 done --machine booth",
        "job A --hold",
    ] {
        assert!(!as_sawyer(forbidden).status.success(), "{forbidden}");
    }
}

#[tokio::test]
async fn a_part_goes_on_resting_when_a_later_step_is_taken_back() {
    let daemon = Daemon::start();
    let client = floor(&daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    let mut job = lot("A", 10, &["saw", "booth"], 999);
    job.route[0].rest = Some(step::Rest::WaitSlots(120));
    client.submit("c", "b", vec![job]).await;
    client.make("saw", "A").await;
    for done in [true, false] {
        client.state(stating("A", 2, done)).await.unwrap();
    }
    refused(
        client.start(starting("booth", "A", 2)).await,
        Code::FailedPrecondition,
        "NOT_READY",
        &["resting"],
    );
}
