//! Several changes as one revision, and previews of them.

use taktd::api::change::Request;

use crate::browsing::*;
use crate::floor::*;
use crate::support::*;

async fn apply(
    client: &Client,
    request_id: &str,
    requests: &[Request],
    preview: bool,
) -> Result<ApplyChangesResponse, Status> {
    let changes = requests.iter().map(|it| Change { request: Some(it.clone()) }).collect();
    let request = ApplyChangesRequest {
        cell_id: "c".into(),
        request_id: request_id.into(),
        changes,
        preview,
    };
    Ok(client.planning().apply_changes(request).await?.into_inner())
}

/// The saw has just time for x and then y.
async fn full_saw(daemon: &Daemon) -> Client {
    let client = floor(daemon, ALL_MANUAL, OrderLists::Unspecified).await;
    let jobs = [("x", 10), ("y", 20)].map(|(id, due)| routed(id, [step("saw", 10)], due));
    client.submit("c", "b", jobs.into()).await;
    client
}

fn due(job: &str, slots: i64) -> Request {
    let due = Some(change_due_date_request::Due::DueSlots(slots));
    Request::ChangeDueDate(ChangeDueDateRequest { job_id: job.into(), due, ..Default::default() })
}

fn submit(batch: &str, jobs: Vec<Job>) -> Request {
    Request::SubmitBatch(SubmitBatchRequest { batch_id: batch.into(), jobs, ..Default::default() })
}

fn aim_at(goal: Goal) -> Request {
    let cell = Some(Cell { goal: goal.into(), ..Default::default() });
    Request::UpdateCell(UpdateCellRequest { cell, update_mask: None })
}

fn rush() -> Request {
    submit("rush", vec![routed("z", [step("saw", 10)], 10)])
}

async fn order(client: &Client) -> Vec<String> {
    client.plan("c", 0).await.into_iter().map(|it| it.job_id).collect()
}

#[tokio::test]
async fn changes_are_previewed_without_a_trace_and_then_made_as_one_revision_and_once() {
    let mut daemon = Daemon::start();
    let client = full_saw(&daemon).await;
    let (before, changes) =
        (client.everything("c").await, [rush(), due("x", 100), aim_at(Goal::OnTime)]);
    let preview = apply(&client, "", &changes, true).await.unwrap();
    assert_eq!(client.everything("c").await, before);
    let (schedule, comparison) = (preview.schedule.unwrap(), preview.comparison.unwrap());
    assert_eq!((schedule.revision, schedule.max_lateness, schedule.job_count), (0, Some(0), 3));
    assert_eq!(preview.baseline.unwrap().job_count, 2);
    assert_eq!((comparison.added_job_count, comparison.newly_late_job_count), (1, 0));
    assert_eq!(
        Vec::from_iter(comparison.jobs.iter().map(|it| (&*it.job_id, it.shift_slots))),
        [("x", 20)]
    );

    let made = apply(&client, "r", &changes, false).await.unwrap();
    assert_eq!(made.schedule.as_ref().map(|it| (it.revision, it.goal())), Some((2, Goal::OnTime)));
    assert_eq!(made.comparison.as_ref().unwrap().added_job_count, 1);
    let client = daemon.crash_and_restart();
    assert_eq!(order(&client).await, ["z", "y", "x"]);
    let again = apply(&client, "r", &changes, false).await.unwrap();
    assert_eq!(again.schedule.unwrap().revision, 2);
    assert_eq!(client.schedules("c").await.len(), 2);
    assert!(apply(&client, "r", &changes[1..], false).await.is_err());
    daemon.terminate().await;
    daemon.run("check");
}

#[tokio::test]
async fn one_refused_change_refuses_them_all_and_is_named() {
    let daemon = Daemon::with("[limits]\njobs_per_batch = 3\n");
    let client = full_saw(&daemon).await;
    let before = client.everything("c").await;
    let pin = PinOperationRequest {
        job_id: "y".into(),
        operation: 1,
        machine: "booth".into(),
        ..Default::default()
    };
    let elsewhere = RemoveDowntimeRequest { cell_id: "other".into(), downtime_id: "d".into() };
    let four = Vec::from_iter((0..4).map(|it| routed(&format!("j{it}"), [step("saw", 1)], 9)));
    for (bad, words) in [
        (due("nobody", 5), "changes[3]: "),
        (Request::PinOperation(pin), "cannot run job \"y\""),
        (Request::RemoveDowntime(elsewhere), "is not the request's cell"),
        (submit("four", four), "jobs_per_batch"),
        (submit("b", vec![routed("w", [step("saw", 1)], 9)]), "\"b\""),
        (rush(), "\"rush\""),
    ] {
        for preview in [true, false] {
            let changes = [rush(), due("x", 100), aim_at(Goal::OnTime), bad.clone()];
            let refusal = apply(&client, "", &changes, preview).await.unwrap_err();
            assert!(refusal.message().contains(words), "{refusal:?}");
        }
    }
    for count in [0, 101] {
        let answer = apply(&client, "", &vec![due("x", 5); count], false).await;
        refused(answer, Code::InvalidArgument, "INVALID_FIELD", &["1 to 100"]);
    }
    assert_eq!(client.everything("c").await, before);
}

#[tokio::test]
async fn limits_count_the_changes_together() {
    let daemon = Daemon::with("[limits]\nunreleased_operations = 4\n");
    let client = full_saw(&daemon).await;
    let before = client.everything("c").await;
    let two = |id: &str| submit(id, vec![routed(id, [step("saw", 1), step("booth", 1)], 99)]);
    let refusal = apply(&client, "", &[two("p"), two("q")], false).await.unwrap_err();
    assert!(refusal.message().contains("unreleased_operations"), "{refusal:?}");
    assert_eq!(client.everything("c").await, before);
    apply(&client, "", &[two("p")], false).await.unwrap();
}

#[tokio::test]
async fn settings_change_in_a_cell_with_no_work_and_a_batch_sees_those_before_it() {
    let daemon = Daemon::start();
    let client = floor(&daemon, &[], OrderLists::Unspecified).await;
    let answer = apply(&client, "", &[aim_at(Goal::Tardiness)], false).await.unwrap();
    assert_eq!(answer, ApplyChangesResponse::default());
    let machines = ["saw", "lathe-1", "lathe-2", "booth", "press"].map(String::from).into();
    let add_press = UpdateCellRequest {
        cell: Some(Cell { machines, ..Default::default() }),
        update_mask: None,
    };
    let changes =
        [Request::UpdateCell(add_press), submit("b", vec![routed("x", [step("press", 5)], 9)])];
    let schedule = apply(&client, "", &changes, false).await.unwrap().schedule.unwrap();
    assert_eq!((schedule.revision, schedule.goal()), (1, Goal::Tardiness));
    let mut stream = client.subscribe("c", "press", None).await.unwrap();
    assert_eq!(events(&mut stream, 1).await[0].job_id, "x");
}

#[tokio::test]
async fn every_command_that_changes_a_plan_can_only_show_it() {
    let daemon = Daemon::start();
    let client = full_saw(&daemon).await;
    daemon.run("downtime set booth --for 1h --id paint --cell c");
    daemon.write(
        "cell.toml",
        daemon.run("cell get c --format toml").replace("\"flow\"", "\"flow\"\ngoal = \"on-time\""),
    );
    let stored = async || (client.everything("c").await, daemon.run("cell get c --format toml"));
    let before = stored().await;
    for (line, words) in [
        ("job y --expedite", "1 newly late"),
        ("pin y 1 saw --next", "1 newly late"),
        ("due x 100", "With it: "),
        ("release x 100", "1 newly late"),
        ("cancel x", "1 gone"),
        ("cancel b --all", "2 gone"),
        ("progress x 1 done", "With it: "),
        ("downtime set saw --for 5h", "With it: "),
        ("downtime end booth", "With it: "),
        ("downtime remove paint", "With it: "),
        ("hours close 2099-01-01", "With it: "),
        ("cell update --goal on-time", "With it: "),
        ("cell apply cell.toml", "With it: "),
        ("improve --time-limit 0.01", "No better schedule"),
    ] {
        let told = daemon.run(&format!("{line} --cell c --preview"));
        assert!(told.contains(words), "{line}: {told}");
        assert_eq!(stored().await, before, "{line}");
    }
}

#[tokio::test]
async fn the_what_if_page_names_a_refused_change_and_applies_a_list_once() {
    let daemon = Daemon::start();
    let client = full_saw(&daemon).await;
    shows(
        daemon.get("/cells/c/what-if?kind=weight&job=y&weight=0"),
        400,
        &["y gets priority 0", "Leave out"],
    );
    shows(daemon.get("/cells/c/what-if?changes=%5B"), 400, &["Changes"]);
    let page = shows(
        daemon.get("/cells/c/what-if?kind=expedite&job=y"),
        200,
        &["1 job would become late"],
    );
    assert_eq!(order(&client).await, ["x", "y"]);
    for _ in 0..2 {
        shows(daemon.press(&page, "Apply"), 200, &["y is expedited"]);
    }
    assert_eq!(order(&client).await, ["y", "x"]);
    assert_eq!(client.schedules("c").await.len(), 2);
}
