//! Updated order lists, and finding jobs by their ids alone.

use crate::support::*;

fn order(id: &str, machine: &str, due: i64, colour: &str) -> Job {
    let steps = [Step { name: format!("on {machine}"), ..step(machine, 2) }, step("booth", 1)];
    Job { attributes: [("colour".into(), colour.into())].into(), ..routed(id, steps, due) }
}

/// `done` is finished, `running` has started, and the others have not.
async fn monday(daemon: &Daemon, cell: &str) -> Client {
    let client = daemon.client();
    client.create(shop(cell, Pacing::Flow, Some(HOUR))).await.unwrap();
    let mut jobs = vec![routed("done", [step("saw", 1)], 1), order("running", "saw", 4, "red")];
    jobs.extend(["same", "rerouted", "missing"].map(|id| order(id, "saw", 50, "red")));
    client.submit(cell, "monday", jobs).await;
    client.finish(cell, "saw", Outcome::Done).await;
    client
}

fn tuesday() -> Vec<Job> {
    vec![
        routed("done", [step("saw", 1)], 1),
        order("running", "lathe", 7, "blue"),
        order("same", "saw", 50, "red"),
        order("rerouted", "lathe-1", 50, "blue"),
        order("new-2", "saw", 30, "red"),
        order("new-1", "saw", 30, "red"),
    ]
}

#[tokio::test]
async fn a_list_adds_changes_cancels_and_leaves_alone_in_one_revision() {
    let mut daemon = Daemon::start();
    let client = monday(&daemon, "cell").await;
    let (first_plan, saw_log) =
        (client.plan("cell", 1).await, client.log_after("cell", "saw", Some(0)).await);
    let request = PreviewBatchRequest {
        cell_id: "cell".into(),
        batch_id: "tuesday".into(),
        jobs: tuesday(),
        merge: Merge::Replace.into(),
        ..Default::default()
    };
    let preview = client.planning().preview_batch(request).await.unwrap().into_inner();
    assert_eq!(client.status("cell").await.revision, 1);

    let answer = client.merge("cell", "tuesday", &tuesday(), Merge::Replace).await.unwrap();
    let (result, schedule) =
        (answer.merge_result.clone().unwrap(), answer.schedule.clone().unwrap());
    assert_eq!((schedule.revision, schedule.reason()), (2, ReplanReason::Merge));
    assert_eq!((preview.merge_result.as_ref(), preview.jobs.len()), (Some(&result), 2));
    let line = |it: &MergedJob| {
        format!("{} {:?} {:?} {:?}", it.job_id, it.action(), it.changed_fields, it.ignored_fields)
    };
    assert_eq!(
        result.jobs.iter().map(line).collect::<Vec<_>>(),
        [
            "missing Cancelled [] []",
            r#"running Changed ["due"] ["route", "attributes"]"#,
            r#"rerouted Changed ["route", "attributes"] []"#,
            "new-1 Added [] []",
            "new-2 Added [] []",
            "done Finished [] []",
            "same Unchanged [] []",
        ]
    );

    let client = daemon.crash_and_restart();
    let rerouted = client.job("cell", "", "rerouted").await.unwrap();
    assert_eq!((rerouted.batch_id.as_str(), rerouted.job), ("monday", Some(tuesday().remove(3))));
    let event = &client.log_after("cell", "lathe-1", Some(0)).await[0];
    assert_eq!(
        (event.step_name.as_str(), event.attributes["colour"].as_str()),
        ("on lathe-1", "blue")
    );
    assert_eq!(
        client.job("cell", "", "running").await.unwrap().job,
        Some(order("running", "saw", 7, "red"))
    );
    assert_eq!(client.log_after("cell", "saw", Some(0)).await, saw_log);
    let names = |plan: Vec<Operation>| plan.into_iter().map(|it| it.step_name).collect::<Vec<_>>();
    assert_eq!(names(client.plan("cell", 1).await), names(first_plan));

    let mut shuffled = tuesday();
    shuffled.reverse();
    let repeat = client.merge("cell", "tuesday", &shuffled, Merge::Replace).await.unwrap();
    assert_eq!((repeat.merge_result, repeat.schedule), (Some(result), Some(schedule)));
    let again = client.merge("cell", "again", &shuffled, Merge::Replace).await.unwrap();
    assert_eq!(
        (again.batch, again.schedule, again.merge_result.unwrap().unchanged_count),
        (None, None, 5)
    );
    for (id, merge) in
        [("tuesday", Merge::Update), ("again", Merge::Unspecified), ("monday", Merge::Replace)]
    {
        refused(
            client.merge("cell", id, &shuffled, merge).await,
            Code::AlreadyExists,
            "BATCH_EXISTS",
            &[id],
        );
    }
    assert_eq!(client.status("cell").await.revision, 2);

    shuffled.push(order("missing", "saw", 60, "red"));
    let back = client
        .merge("cell", "wednesday", &shuffled, Merge::Update)
        .await
        .unwrap()
        .merge_result
        .unwrap();
    assert!(
        back.jobs.iter().any(|it| it.job_id == "missing" && it.action() == MergeAction::AddedAgain)
    );
}

#[tokio::test]
async fn the_order_of_rows_does_not_matter_and_a_refused_list_changes_nothing() {
    let daemon = Daemon::with("limits.unreleased_operations = 14");
    let (mut list, mut orders) = (tuesday(), Vec::new());
    for cell in ["one", "other"] {
        let client = monday(&daemon, cell).await;
        let before = client.order(cell).await;
        let too_long = [&list[..], &[routed("long", vec![step("saw", 1); 9], 9)]].concat();
        refused(
            client.merge(cell, "t", &too_long, Merge::Update).await,
            Code::ResourceExhausted,
            "LIMIT_EXCEEDED",
            &["unreleased_operations"],
        );
        assert_eq!(client.order(cell).await, before);
        client.merge(cell, "t", &list, Merge::Update).await.unwrap();
        orders.push(client.order(cell).await);
        list.reverse();
    }
    assert_eq!(orders[0], orders[1]);
}

#[tokio::test]
async fn a_plain_submit_warns_of_open_ids_and_an_id_alone_will_do_where_it_is_clear() {
    let daemon = Daemon::start();
    let client = monday(&daemon, "cell").await;
    assert_eq!(client.preview("cell", tuesday()).await.unwrap().open_id_count, 3);
    assert_eq!(client.try_submit("cell", "twice", tuesday()).await.unwrap().open_id_count, 3);
    refused(
        client.due("cell", "same", 9).await,
        Code::FailedPrecondition,
        "AMBIGUOUS_JOB",
        &["monday", "twice"],
    );
    daemon.run("cancel twice same --cell cell");
    assert_eq!(client.job("cell", "", "same").await.unwrap().batch_id, "monday");
    assert_eq!(daemon.json("due same -3 --cell cell")["job"]["batch_id"], "monday");
    for dropped in [2, 0] {
        assert_eq!(daemon.json("cancel missing new-2 --cell cell")["cancelled_job_count"], dropped);
    }
    assert!(daemon.fails("cancel nothing --cell cell").contains("no job \"nothing\""));
}

#[tokio::test]
async fn the_command_line_updates_a_two_machine_cell_and_counts_slots_from_each_job_s_batch() {
    let daemon = Daemon::start();
    let client = daemon.client();
    daemon.run("cell create cell --pacing handshake");
    daemon.write("one.csv", "id,first_machine,operations,due\nx,A,5,5\ny,A,2,9\nz,A,2,20");
    daemon.write("two.csv", "id,first_machine,operations,due\ny,B,3,12\nx,A,5,5\nw,B,1,30");
    daemon.run("submit one.csv --cell cell");
    let notes = daemon.command("submit two.csv --preview --cell cell").output().unwrap().stderr;
    assert!(String::from_utf8(notes).unwrap().contains("2 of the file's ids are already open"));
    let text = daemon.run("submit two.csv --update --cancel-missing --cell cell");
    assert!(text.contains("1 added, 1 changed, 1 cancelled, 1 left alone"), "{text}");
    let [y, w] =
        [client.job("cell", "", "y").await.unwrap(), client.job("cell", "", "w").await.unwrap()];
    assert_eq!((y.due_slot, y.job.unwrap().operation_count, w.due_slot), (Some(12), 3, Some(31)));
    assert!(client.schedules("cell").await[1].optimal);
}

#[tokio::test]
async fn a_new_route_means_the_group_as_it_is_now_and_a_planner_s_hold_outlasts_the_list() {
    let mut daemon = Daemon::start();
    let client = monday(&daemon, "cell").await;
    client
        .merge("cell", "tuesday", &[order("same", "lathe", 50, "red")], Merge::Update)
        .await
        .unwrap();
    client.pause("cell").await;
    daemon.run("release missing 2099-01-01 --cell cell");
    let groups = vec![Group { name: "lathe".into(), machines: vec!["booth".into()] }];
    client.update(Cell { id: "cell".into(), groups, ..Default::default() }, &[]).await.unwrap();
    let list = [order("rerouted", "lathe", 50, "red"), order("missing", "saw", 50, "red")];
    let result = client
        .merge("cell", "wednesday", &list, Merge::Update)
        .await
        .unwrap()
        .merge_result
        .unwrap();
    assert_eq!(
        (result.jobs[0].job_id.as_str(), &result.jobs[0].ignored_fields[..]),
        ("missing", &["release".to_owned()][..])
    );

    let client = daemon.crash_and_restart();
    client.due("cell", "rerouted", 40).await.unwrap();
    assert!(client.order("cell").await.contains(&("booth".into(), "rerouted".into(), 1)));
    assert!(client.job("cell", "", "missing").await.unwrap().job.unwrap().release.is_some());
}

#[tokio::test]
async fn a_job_that_is_missing_while_its_last_operation_runs_does_not_come_back_for_a_retry() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("cell", Pacing::Flow, Some(HOUR))).await.unwrap();
    client.submit("cell", "b", vec![job("listed", "A", 1, 1), job("missing", "B", 1, 1)]).await;
    for (id, is_revised) in [("first", true), ("second", false)] {
        let answer =
            client.merge("cell", id, &[job("listed", "A", 1, 5)], Merge::Replace).await.unwrap();
        assert_eq!(answer.schedule.is_some(), is_revised);
        assert_eq!(answer.merge_result.unwrap().jobs.pop().unwrap().ignored_fields, ["due"]);
    }
    client.finish("cell", "B", Outcome::Retry).await;
    assert_eq!(client.running("cell").await, ["listed/1", ""]);
}

#[tokio::test]
async fn a_finished_job_is_remembered_for_as_long_as_it_stays_on_the_list() {
    let daemon = Daemon::with("retention = '400ms'");
    let (client, list) = (daemon.client(), [job("old", "A", 1, 1)]);
    client.submit("", "first", list.to_vec()).await;
    client.confirm("").await;
    client.submit("", "second", vec![job("new", "A", 1, 1)]).await;
    eventually(async || {
        let is_pruned = client.batch("", "first").await.is_err();
        let result = client.merge("", "", &list, Merge::Update).await.ok()?.merge_result?;
        assert_eq!((result.added_count, result.finished_count), (0, 1));
        is_pruned.then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_merge_reads_no_past_batch_that_cannot_change_its_answer() {
    let mut daemon = Daemon::on_a_file("");
    let client = daemon.client();
    let large = |prefix: &str| {
        Vec::from_iter((0..1001).map(|index| job(&format!("{prefix}{index}"), "A", 1, None)))
    };
    for (batch, prefix) in [("superseded", "b"), ("unrelated", "a"), ("latest", "b")] {
        client.submit("", batch, large(prefix)).await;
    }
    client.submit("", "small", vec![job("small", "A", 1, None)]).await;
    let mut database = daemon.sql_kept_open("SELECT 1").await;
    eventually(async || {
        let count = sqlx::query_scalar::<_, i64>("SELECT count(*) FROM job_fingerprints");
        (count.fetch_one(&mut database).await.unwrap() == 3).then_some(())
    })
    .await;
    sqlx::Connection::close(database).await.unwrap();
    daemon.terminate().await;
    daemon.run("check");
    daemon.sql("DELETE FROM blobs WHERE id IN (SELECT blob FROM batches WHERE number < 3 UNION SELECT blob FROM revisions WHERE number < 4)").await;

    let list = [job("b7", "A", 1, None), job("new", "A", 1, None)];
    let result = daemon
        .crash_and_restart()
        .merge("", "list", &list, Merge::Update)
        .await
        .unwrap()
        .merge_result
        .unwrap();
    assert_eq!(
        (result.added_count, result.finished_count, result.jobs[1].batch_id.as_str()),
        (1, 1, "latest")
    );
    daemon.terminate().await;
    daemon.sql("UPDATE job_fingerprints SET blob = 1").await;
    assert!(daemon.fails("check").contains("job_fingerprints"));
}
