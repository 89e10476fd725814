//! Cells with any machines, and jobs with routes.

use std::time::Duration;

use crate::invariants::Record;
use crate::support::*;

/// Each event's job, operation, slot, end and changeover.
fn placed(events: &[DispatchEvent]) -> Vec<(&str, i64, i64, i64, i64)> {
    events
        .iter()
        .map(|it| (it.job_id.as_str(), it.operation, it.slot, it.end_slot, it.changeover_slots))
        .collect()
}

async fn log(client: &Client, machine: &str) -> Vec<DispatchEvent> {
    client.log_after("shop", machine, Some(0)).await
}

fn painted(id: &str, colour: &str, slots: i64) -> Job {
    routed(id, [Step { family: colour.into(), ..step("booth", slots) }], 0)
}

#[tokio::test]
async fn routed_jobs_reach_every_machine_and_give_the_same_answers_after_a_kill() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Immediate, None)).await.unwrap();
    let (jobs, mut record) = (random_routed_jobs(1, 12), Record::new(&SHOP_MACHINES));
    let preview = client.preview("shop", jobs.clone()).await.unwrap();
    let schedule = client.submit("shop", "b", jobs.clone()).await;
    record.batches.insert("b".into(), jobs.clone());
    record.check(&client, "shop").await;

    let statuses =
        client.jobs(ListJobsRequest { cell_id: "shop".into(), ..Default::default() }).await;
    let latenesses = || statuses.iter().map(|status| status.lateness.unwrap());
    assert_eq!(statuses.iter().map(|status| status.job.clone().unwrap()).collect::<Vec<_>>(), jobs);
    assert_eq!(
        (schedule.max_lateness, preview.max_lateness_after),
        (latenesses().max(), latenesses().max())
    );
    assert_eq!(schedule.total_tardiness, Some(latenesses().map(|lateness| lateness.max(0)).sum()));
    let request =
        ListOperationsRequest { cell_id: "shop".into(), page_size: 3, ..Default::default() };
    assert_eq!(client.operations(request).await, client.plan("shop", 1).await);

    let before = client.everything("shop").await;
    daemon.run("backup copy.db");
    assert_eq!(daemon.crash_and_restart().everything("shop").await, before);
    daemon.kill();
    daemon.run("restore copy.db");
    assert_eq!(daemon.crash_and_restart().everything("shop").await, before);
}

#[tokio::test]
async fn a_schedule_that_misses_its_bound_gives_both_figures() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Immediate, None)).await.unwrap();
    // Two lathes could share 15 slots of work by slot 8, but no job can be split.
    let schedule = client
        .submit("shop", "b", ["x", "y", "z"].map(|id| routed(id, [step("lathe", 5)], 6)).into())
        .await;
    let proof = schedule.proof.unwrap();
    assert_eq!((schedule.max_lateness, proof.lower_bound, schedule.optimal), (Some(4), 2, false));
    let machines = vec!["lathe-1".into(), "lathe-2".into()];
    let bottleneck =
        Bottleneck { machines, work_slots: 15, from_slot: 0, due_by_slot: 6, ..Default::default() };
    assert_eq!(proof.witness, Some(proof::Witness::Bottleneck(bottleneck)));

    let metrics = daemon.get("/metrics").1;
    assert!(
        metrics.contains("max_lateness_slots{cell=\"shop\"} 4")
            && metrics.contains("lower_bound_slots{cell=\"shop\"} 2")
    );
    assert!(metrics.contains("unreported_events{cell=\"shop\",machine=\"booth\"} 0"));
    for text in [daemon.get("/cells/shop").1, daemon.run("show --cell shop")] {
        assert!(
            text.contains("at worst by 4 slots") && !text.contains("lateness smaller"),
            "{text}"
        );
        assert!(
            text.contains("below 2 slots, because the 2 machines of lathe have 15 slots of work"),
            "{text}"
        );
    }
}

#[tokio::test]
async fn an_event_has_its_step_and_a_machine_keeps_its_family_across_revisions_and_restarts() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Immediate, None)).await.unwrap();
    let mut door = painted("door", "black", 2);
    door.attributes = [("part".into(), "door".into()), ("nozzle".into(), "any".into())].into();
    (door.route[0].name, door.route[0].attributes) =
        ("coat".into(), [("nozzle".into(), "fine".into())].into());
    client.submit("shop", "one", vec![door]).await;
    client.submit("shop", "two", vec![painted("dry", "", 1)]).await;
    let client = daemon.crash_and_restart();
    client.submit("shop", "three", vec![painted("rim", "white", 2)]).await;

    let events = log(&client, "booth").await;
    assert_eq!(placed(&events), [("door", 1, 0, 2, 0), ("dry", 1, 2, 3, 0), ("rim", 1, 3, 8, 3)]);
    assert_eq!((events[0].step_name.as_str(), events[0].family.as_str()), ("coat", "black"));
    assert_eq!(
        events[0].attributes,
        [("part".into(), "door".into()), ("nozzle".into(), "fine".into())].into()
    );
}

#[tokio::test]
async fn a_replan_leaves_a_running_operation_its_machine_and_its_part() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Handshake, None)).await.unwrap();
    let cut = Step { rest: Some(step::Rest::WaitSlots(5)), ..step("saw", 100) };
    client.submit("shop", "one", vec![routed("long", [cut, step("booth", 10)], 200)]).await;
    let client = daemon.crash_and_restart();
    client
        .submit("shop", "rush", vec![routed("rush", [step("lathe-1", 4), step("saw", 3)], 0)])
        .await;

    // The lathe goes ahead, and the saw's next operation waits for the saw alone.
    assert_eq!(placed(&log(&client, "lathe-1").await), [("rush", 1, 1, 5, 0)]);
    client.report("shop", "lathe-1", 1, Outcome::Done).await.unwrap();
    assert!(client.status("shop").await.description.starts_with("saw has not reported event 1"));
    client.report("shop", "saw", 1, Outcome::Done).await.unwrap();
    client.confirm("shop").await;
    assert_eq!(
        placed(&log(&client, "saw").await),
        [("long", 1, 0, 100, 0), ("rush", 2, 100, 103, 0)]
    );
    assert_eq!(placed(&log(&client, "booth").await), [("long", 2, 105, 115, 0)]);
    assert!(
        daemon
            .get("/cells/shop?from=50&span=10")
            .1
            .contains("long: operation 1 of 2, slots 0 to 99")
    );
}

#[tokio::test]
async fn routed_jobs_are_retried_scrapped_cancelled_and_given_new_due_dates() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Handshake, None)).await.unwrap();
    let job = |id, due| routed(id, [step("saw", 5), step("booth", 2)], due);
    client.submit("shop", "b", vec![job("x", 7), job("y", 30), job("z", 40), job("w", 50)]).await;
    client.report("shop", "saw", 1, Outcome::Retry).await.unwrap();
    daemon.run("due b z 0 --cell shop");
    client.report("shop", "saw", 2, Outcome::Scrap).await.unwrap();
    assert_eq!(client.cancel("shop", "b", &["y"]).await.unwrap().dropped_operation_count, 2);
    for _ in 0..3 {
        client.confirm("shop").await;
    }
    assert_eq!(
        placed(&log(&client, "saw").await),
        [("x", 1, 0, 5, 0), ("x", 1, 5, 10, 0), ("z", 1, 10, 15, 0), ("w", 1, 15, 20, 0)]
    );
    let jobs = client.jobs(ListJobsRequest { cell_id: "shop".into(), ..Default::default() }).await;
    assert_eq!(
        jobs.iter().map(|job| (job.state(), job.completion_slot)).collect::<Vec<_>>(),
        [
            (JobState::Scrapped, None),
            (JobState::Cancelled, None),
            (JobState::Done, Some(17)),
            (JobState::Done, Some(22))
        ]
    );
}

#[tokio::test]
async fn a_clock_cell_releases_each_operation_at_its_time_and_none_before_its_part_is_free() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Clock, Some(Duration::from_millis(10)))).await.unwrap();
    let mut booth = client.subscribe("shop", "booth", None).await.unwrap();
    client.submit("shop", "one", vec![routed("x", [step("saw", 40), step("booth", 1)], 0)]).await;
    events(&mut client.subscribe("shop", "saw", None).await.unwrap(), 1).await;
    client.submit("shop", "two", vec![routed("y", [step("lathe", 2)], 0)]).await;

    let (painting, received) =
        (events(&mut booth, 1).await.remove(0), std::time::SystemTime::now());
    let cutting = log(&client, "saw").await.remove(0);
    let [cut_at, painted_at] = [&cutting, &painting]
        .map(|it| std::time::SystemTime::try_from(it.start_time.unwrap()).unwrap());
    assert!(
        painting.slot >= 40
            && painted_at >= cut_at + Duration::from_millis(400)
            && received >= painted_at
    );
}

#[tokio::test]
async fn a_handshake_cell_holds_work_whose_release_time_has_not_come_or_whose_machine_is_down() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let (start_time, end_time) =
        (Some(timestamp("2020-01-01T00:00:00Z")), Some(timestamp("2200-01-01T00:00:00Z")));
    let downtime =
        vec![Downtime { machine: "saw".into(), start_time, end_time, ..Default::default() }];
    let cell = shop("shop", Pacing::Handshake, Some(Duration::from_secs(60)));
    client.create(Cell { downtime, ..cell.clone() }).await.unwrap();
    let later = Job {
        release: Some(job::Release::ReleaseTime(timestamp("2201-01-01T00:00:00Z"))),
        ..routed("later", [step("booth", 1)], None)
    };
    client.submit("shop", "b", vec![routed("now", [step("saw", 1)], None), later]).await;
    let status = client.status("shop").await;
    assert_eq!((status.state(), status.open_operation_count), (CellState::AwaitingClock, 2));
    let causes = ["saw is off;", "booth waits for its next job's release time;"];
    assert!(status.description.starts_with(causes[0]), "{}", status.description);

    client.update(cell, &["downtime"]).await.unwrap();
    client.confirm("shop").await;
    assert_eq!((log(&client, "saw").await.len(), log(&client, "booth").await.len()), (1, 0));
    let status = client.status("shop").await;
    assert!(status.description.starts_with(causes[1]), "{}", status.description);
}

#[tokio::test]
async fn an_operation_pauses_outside_its_machine_s_own_shifts_however_long_it_is() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let daily =
        |end: &str| vec![Shift { days: (1..=7).collect(), start: "06:00".into(), end: end.into() }];
    let cell = Cell {
        shifts: daily("22:00"),
        machine_shifts: vec![MachineShifts { machine: "lathe".into(), shifts: daily("14:30") }],
        ..shop("shop", Pacing::Immediate, Some(Duration::from_secs(3600)))
    };
    client.create(cell).await.unwrap();
    // The cell has 16 slots a day, and a lathe the first 8 of them.
    let release = Some(job::Release::ReleaseTime(timestamp("2070-01-01T13:30:00Z")));
    let length = Some(alternative::Length::Duration(
        Duration::from_secs(8000 * 3600 + 1).try_into().unwrap(),
    ));
    let turning = Step {
        alternatives: vec![Alternative { machine: "lathe-2".into(), length, ..Default::default() }],
        ..Default::default()
    };
    client.submit("shop", "b", vec![Job { release, ..routed("x", [turning], None) }]).await;
    let operation = client.plan("shop", 1).await.remove(0);
    assert_eq!(operation.end_slot - operation.slot, 1000 * 16 + 1);
    assert_eq!(
        (operation.start_time, operation.end_time),
        (Some(timestamp("2070-01-02T06:00:00Z")), Some(timestamp("2072-09-28T07:00:00Z")))
    );
}

#[tokio::test]
async fn a_machine_is_added_later_and_a_group_is_resolved_when_a_batch_is_accepted() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    let group = |machines: &[&str]| {
        vec![Group { name: "any".into(), machines: machines.iter().map(|&it| it.into()).collect() }]
    };
    let two = Cell { groups: group(&["A"]), ..cell("shop", Pacing::Handshake, None) };
    client.create(two.clone()).await.unwrap();
    let old = vec![
        job("short", "B", 3, 99),
        routed("x", [step("any", 4)], 0),
        routed("y", [step("any", 4)], 1),
    ];
    let first = client.submit("shop", "old", old.clone()).await;

    let three = Cell {
        machines: vec!["A".into(), "B".into(), "C".into()],
        groups: group(&["C"]),
        ..two.clone()
    };
    client.update(three, &[]).await.unwrap();
    // A client from before groups existed sends none, and must not clear them.
    let kept = client
        .update(Cell { machines: vec![], groups: vec![], ..two.clone() }, &["*"])
        .await
        .unwrap();
    assert_eq!((kept.machines.len(), kept.groups), (3, group(&["C"])));
    refused(
        client.update(two, &[]).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["cell.machines"],
    );
    let client = daemon.crash_and_restart();
    assert_eq!(client.submit("shop", "old", old.clone()).await, first);
    refused(
        client.try_submit("shop", "again", old).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["two machines"],
    );

    client.submit("shop", "new", vec![routed("z", [step("any", 4)], 0)]).await;
    for _ in 0..5 {
        client.confirm("shop").await;
    }
    let logs = client.logs("shop").await;
    let jobs: Vec<Vec<_>> =
        logs.iter().map(|log| log.iter().map(|event| event.job_id.as_str()).collect()).collect();
    assert_eq!(jobs, [vec!["x", "y", "short"], vec!["short", "short"], vec!["z"]]);
}

#[tokio::test]
async fn a_bad_route_names_its_job_step_and_field_and_stores_nothing() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("shop", Pacing::Immediate, None)).await.unwrap();
    type Spoil = fn(&mut Job);
    let cases: [(Spoil, &str); 13] = [
        (|job| job.route.clear(), "route"),
        (|job| job.first_machine = "saw".into(), "route"),
        (|job| job.operation_count = 2, "route"),
        (|job| *job = crate::support::job("door", "booth", 1, 1), "first_machine"),
        (|job| job.release = Some(job::Release::ReleaseSlots(i64::MIN)), "release_slots"),
        (|job| job.route[1].alternatives.clear(), "route[1].alternatives"),
        (|job| job.route[1] = step("mill", 1), "route[1].alternatives[0].machine"),
        (
            |job| job.route[1].alternatives.extend(step("lathe", 2).alternatives),
            "route[1].alternatives[1].machine",
        ),
        (|job| job.route[1].alternatives[0].length = None, "route[1].alternatives[0].duration"),
        (|job| job.route[1] = step("saw", 0), "route[1].alternatives[0].duration_slots"),
        (|job| job.route[1] = step("saw", i64::MAX), "route[1].alternatives[0].duration_slots"),
        (|job| job.route[1].rest = Some(step::Rest::WaitSlots(-1)), "route[1].wait_slots"),
        (|job| job.route[1].family = "*".into(), "route[1].family"),
    ];
    let good = routed("door", [step("saw", 1), step("lathe", 1)], 9);
    for (spoil, field) in cases {
        let mut jobs = vec![painted("fine", "black", 1), good.clone()];
        spoil(&mut jobs[1]);
        let naming = format!("jobs[1] (\"door\").{field}:");
        refused(
            client.preview("shop", jobs.clone()).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &[&naming],
        );
        let metadata = refused(
            client.try_submit("shop", "b", jobs).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &[&naming],
        );
        assert_eq!(metadata["field"], format!("jobs[1].{field}"));
    }
    let mut timed = good;
    timed.route[0].rest = Some(step::Rest::Wait(Duration::from_secs(1).try_into().unwrap()));
    refused(
        client.try_submit("shop", "b", vec![timed]).await,
        Code::FailedPrecondition,
        "NO_SLOT_DURATION",
        &["route[0].wait"],
    );
    assert_eq!(
        client.batches(ListBatchesRequest { cell_id: "shop".into(), ..Default::default() }).await,
        []
    );
}

#[tokio::test]
async fn a_bad_shop_names_its_field() {
    fn own(start: &str, end: &str) -> MachineShifts {
        MachineShifts {
            machine: "lathe".into(),
            shifts: vec![Shift { days: vec![1], start: start.into(), end: end.into() }],
        }
    }
    let daemon = Daemon::start();
    type Spoil = fn(&mut Cell);
    let cases: [(Spoil, &str); 11] = [
        (|cell| cell.groups[0].name = "SAW".into(), "groups[0].name"),
        (|cell| cell.groups[0].machines.push("mill".into()), "groups[0].machines"),
        (|cell| cell.changeovers[0].machine = "mill".into(), "changeovers[0].machine"),
        (|cell| cell.changeovers[0].length = None, "changeovers[0].duration"),
        (|cell| cell.changeovers.push(cell.changeovers[0].clone()), "changeovers[2]"),
        (|cell| cell.machine_shifts = vec![own("06:00", "07:30")], "as long as two slots"),
        (|cell| cell.machine_shifts = vec![own("06:00", "14:00"); 2], "machine_shifts[1].machine"),
        (
            |cell| {
                (cell.shifts, cell.machine_shifts) =
                    (own("14:00", "22:00").shifts, vec![own("06:00", "14:30")])
            },
            "no slot",
        ),
        (
            |cell| (cell.slot_duration, cell.machine_shifts) = (None, vec![own("06:00", "14:00")]),
            "slot_duration",
        ),
        (
            |cell| cell.downtime.push(Downtime { machine: "saw".into(), ..Default::default() }),
            "downtime[0].start_time",
        ),
        (
            |cell| cell.search_effort = Some(prost_types::Duration { seconds: -1, nanos: 0 }),
            "search_effort",
        ),
    ];
    for (spoil, field) in cases {
        let mut cell = shop("shop", Pacing::Immediate, Some(Duration::from_secs(3600)));
        spoil(&mut cell);
        refused(
            daemon.client().create(cell).await,
            Code::InvalidArgument,
            "INVALID_FIELD",
            &[field],
        );
    }
}

#[tokio::test]
async fn a_replay_needs_only_what_a_large_revision_released_and_retention_prunes_that_too() {
    let mut daemon = Daemon::on_a_file("");
    let client = daemon.client();
    client
        .create(Cell {
            search_effort: Some(Default::default()),
            ..shop("shop", Pacing::Handshake, None)
        })
        .await
        .unwrap();
    client.submit("shop", "large", random_routed_jobs(2, 600)).await;
    client.confirm("shop").await;
    client.submit("shop", "rush", vec![painted("rush", "white", 1)]).await;
    let logs = client.logs("shop").await;
    daemon.terminate().await;
    daemon.sql("UPDATE blobs SET data = x'00' WHERE id = (SELECT blob FROM revisions WHERE number = 1)").await;
    let client = daemon.crash_and_restart();
    assert!(logs.iter().flatten().any(|event| event.revision == 1));
    assert_eq!(client.logs("shop").await, logs);

    while client
        .logs("shop")
        .await
        .iter()
        .any(|log| log.last().is_none_or(|last| last.revision == 1))
    {
        client.confirm("shop").await;
    }
    daemon.kill();
    daemon.launch(&[("TAKTD_RETENTION", "100ms")]);
    let client = daemon.client();
    eventually(async || (client.schedules("shop").await[0].revision == 2).then_some(())).await;
    let mut database = daemon.sql_kept_open("SELECT 1").await;
    let unused = "SELECT count(*) FROM blobs WHERE id NOT IN
        (SELECT blob FROM revisions UNION SELECT blob FROM batches UNION SELECT blob FROM departed_jobs)";
    assert_eq!(sqlx::query_scalar::<_, i64>(unused).fetch_one(&mut database).await.unwrap(), 0);
}
