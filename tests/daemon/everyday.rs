//! Downtime, releases, dated hours and longer searches.

use std::time::Duration;

use crate::support::*;

#[tokio::test]
async fn a_machine_that_is_down_gets_nothing_and_its_operation_pauses() {
    let mut daemon = Daemon::start();
    for pacing in [Pacing::Handshake, Pacing::Flow] {
        let (id, client) = (pacing.as_str_name(), daemon.client());
        client.create(shop(id, pacing, Some(Duration::from_secs(60)))).await.unwrap();
        client
            .submit(
                id,
                "b",
                vec![routed("a", [step("saw", 30)], 40), routed("b", [step("saw", 5)], 900)],
            )
            .await;
        let delay = async |client: &Client| {
            (seconds(client.job(id, "", "a").await.unwrap().delay) / 600.0).round() * 10.0
        };
        assert_eq!(delay(&client).await, -10.0);

        let first = client.down(id, "saw", from_now(HOUR)).await.unwrap();
        let schedule = first.schedule.unwrap();
        assert_eq!(
            (schedule.revision, schedule.reason(), &schedule.cause_machines[..]),
            (2, ReplanReason::Downtime, &["saw".to_owned()][..])
        );
        assert_eq!(
            (delay(&client).await, client.late_jobs(id).await),
            (50.0, vec!["a".to_owned()])
        );

        let end = from_now(2 * HOUR);
        let longer = client.down(id, "saw", end).await.unwrap();
        assert_eq!(
            (longer.downtime.unwrap().start_time, longer.schedule.unwrap().revision),
            (first.downtime.unwrap().start_time, 3)
        );
        assert_eq!(
            (client.down(id, "saw", end).await.unwrap().schedule, delay(&client).await),
            (None, 110.0)
        );

        let client = daemon.crash_and_restart();
        client.finish(id, "saw", Outcome::Done).await;
        let saw = client.machine(id, "saw").await;
        assert_eq!((saw.state(), saw.head_sequence), (MachineState::Off, 1));
        assert!(daemon.run(&format!("downtime end saw --cell {id}")).contains("Revision"));
        assert_eq!(client.running(id).await[0], "b/1");

        client.remove_downtime(id).await.unwrap();
        refused(
            client.remove_downtime(id).await,
            Code::NotFound,
            "DOWNTIME_NOT_FOUND",
            &["repair"],
        );
        refused(
            client.down(id, "drill", end).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &["downtime.machine", "drill"],
        );
        refused(
            client.down(id, "saw", timestamp("2020-01-01T00:00:00Z")).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &["has passed"],
        );
    }
    refused(
        daemon.client().down("", "A", from_now(HOUR)).await,
        Code::FailedPrecondition,
        "NO_SLOT_DURATION",
        &["downtime"],
    );
}

#[tokio::test]
async fn a_job_whose_material_is_late_waits_and_the_others_go_on() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("cell", Pacing::Flow, Some(HOUR))).await.unwrap();
    let jobs = vec![job("first", "A", 2, 2), job("second", "A", 1, 3), job("third", "A", 1, 4)];
    client.submit("cell", "b", jobs.clone()).await;
    assert!(daemon.fails("release first 2099-01-01 --cell cell").contains("already started"));
    let answer = daemon.json("release second 2099-01-01 --cell cell");
    assert_eq!(answer["schedule"]["reason"], "REPLAN_REASON_RELEASE_CHANGE");
    assert_eq!(answer["job"]["job"]["release_time"], "2099-01-01T00:00:00Z");

    let client = daemon.crash_and_restart();
    client.confirm("cell").await;
    assert_eq!(client.running("cell").await, ["third/1", "first/2"]);
    client.confirm("cell").await;
    assert_eq!(
        client.machine("cell", "A").await.until_time,
        Some(timestamp("2099-01-01T00:00:00Z"))
    );
    daemon.run("release b second none --cell cell");
    assert_eq!(client.running("cell").await, ["second/1", ""]);
    // The batch is still the one that was submitted.
    assert_eq!(client.submit("cell", "b", jobs).await.revision, 1);
}

#[tokio::test]
async fn an_extra_saturday_a_half_day_and_a_shutdown_each_take_one_replan() {
    let daemon = Daemon::start();
    let client = daemon.client();
    daemon.run(
        "cell create cell --pacing flow --slot 1h --zone Europe/Berlin --shift mon-fri~08:00-16:00",
    );
    // Friday 6 March 2099.
    let release = Some(job::Release::ReleaseTime(timestamp("2099-03-06T07:00:00Z")));
    client
        .submit("cell", "b", vec![Job { release, ..routed("long", [step("A", 12)], None) }])
        .await;
    for (revision, (change, end)) in (2..).zip([
        ("extra 2099-03-07 6:00-12:00", "2099-03-07T09:00:00Z"),
        ("close 2099-03-06 12:00-24:00", "2099-03-09T09:00:00Z"),
        ("close 2099-03-09..2099-03-20", "2099-03-23T09:00:00Z"),
        ("regular 2099-03-06..2099-03-22", "2099-03-09T11:00:00Z"),
    ]) {
        let schedule = &daemon.json(&format!("hours {change} --cell cell"))["schedule"];
        assert_eq!((&schedule["revision"], &schedule["end_time"]), (&revision.into(), &end.into()));
        daemon.write("cell.toml", daemon.run("cell get cell --format toml"));
        daemon.run("cell apply cell cell.toml");
    }
    assert_eq!(client.status("cell").await.revision, 5);
    for (change, problem) in [
        ("close 2099-03-09..2099-03-01", "before the start"),
        ("extra 2099-02-30", "not a date"),
        ("extra 2099-03-07 6:00-25:00", "not a local time"),
    ] {
        assert!(daemon.fails(&format!("hours {change} --cell cell")).contains(problem), "{change}");
    }
}

async fn improve(client: &Client, length: Duration) -> Result<ImproveScheduleResponse, Status> {
    let request = ImproveScheduleRequest {
        cell_id: "cell".into(),
        time_limit: length.try_into().ok(),
        preview: false,
    };
    Ok(client.planning().improve_schedule(request).await?.into_inner())
}

async fn unsearched(daemon: &Daemon, jobs: usize) -> (Client, Schedule) {
    let (client, search_effort) = (daemon.client(), Some(Default::default()));
    client.create(Cell { search_effort, ..shop("cell", Pacing::Flow, Some(HOUR)) }).await.unwrap();
    let first = client.submit("cell", "b", random_routed_jobs(4, jobs)).await;
    (client, first)
}

#[tokio::test]
async fn a_longer_search_is_adopted_only_if_it_is_better() {
    let daemon = Daemon::start();
    let (client, first) = unsearched(&daemon, 25).await;
    assert!(!improve(&client, Duration::ZERO).await.unwrap().adopted);
    let adopted =
        async || improve(&client, Duration::from_millis(100)).await.ok().filter(|it| it.adopted);
    let better = eventually(adopted).await.schedule.unwrap();
    assert_eq!((better.revision, better.reason()), (2, ReplanReason::Improve));
    let goals = |it: &Schedule| (it.max_lateness, it.total_tardiness, it.makespan);
    assert!(goals(&better) < goals(&first) && better.moved_operation_count > Some(0));
    refused(
        improve(&client, HOUR).await,
        Code::ResourceExhausted,
        "LIMIT_EXCEEDED",
        &["time_limit", "search_effort_seconds"],
    );
}

#[tokio::test]
async fn the_machines_go_on_during_a_search_and_a_caller_that_leaves_ends_it() {
    let daemon = Daemon::start();
    let (client, _) = unsearched(&daemon, 60).await;
    let searching = async { while improve(&client, Duration::from_secs(60)).await.is_err() {} };
    let working = async {
        eventually(async || improve(&client, Duration::ZERO).await.err()).await;
        while client.status("cell").await.open_operation_count > 130 {
            client.confirm("cell").await;
        }
        client.submit("cell", "rush", vec![routed("rush", [step("saw", 1)], 0)]).await;
        refused(
            improve(&client, Duration::ZERO).await,
            Code::ResourceExhausted,
            "BUSY",
            &["being improved"],
        );
    };
    tokio::select! {
        () = searching => panic!("the search ended first"),
        () = working => {}
    }
    eventually(async || improve(&client, Duration::ZERO).await.ok()).await;
}

#[tokio::test]
async fn machines_go_on_during_a_batch_s_long_search_and_a_change_ends_it() {
    let daemon = Daemon::start();
    let (client, search_effort) = (daemon.client(), Duration::from_secs(60).try_into().ok());
    client.create(Cell { search_effort, ..shop("cell", Pacing::Flow, Some(HOUR)) }).await.unwrap();
    client
        .submit("cell", "few", ["a", "b", "c"].map(|id| routed(id, [step("saw", 1)], 3)).into())
        .await;
    let jobs = random_routed_jobs(4, 80)
        .into_iter()
        .map(|job| Job { due: Some(job::Due::DueSlots(5)), ..job });
    let request =
        SubmitBatchRequest { cell_id: "cell".into(), jobs: jobs.collect(), ..Default::default() };
    client.planning().submit_batch(request).await.unwrap();
    client.finish("cell", "saw", Outcome::Done).await;
    let status = client.status("cell").await;
    assert_eq!((status.queued_batch_count, status.machines[0].head_sequence), (1, 2));

    let update =
        Cell { id: "cell".into(), search_effort: Some(Default::default()), ..Default::default() };
    let down = async {
        (
            client.update(update, &[]).await.unwrap(),
            client.down("cell", "saw", from_now(HOUR)).await.unwrap(),
        )
    };
    tokio::time::timeout(PATIENCE / 2, down).await.expect("the search went on");
    client.finish("cell", "saw", Outcome::Done).await;
    assert_eq!(client.machine("cell", "saw").await.head_sequence, 2);
}
