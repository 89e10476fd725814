//! A flow cell's record of what happened.

use std::time::Duration;

use crate::browsing::shows;
use crate::support::*;

fn door() -> Job {
    let named = |name: &str, machine| Step { name: name.into(), ..step(machine, 1) };
    routed("door", [named("cut", "saw"), named("paint", "booth")], 5)
}

fn request(after_number: Option<i64>) -> ListFactsRequest {
    ListFactsRequest { cell_id: "c".into(), after_number, ..Default::default() }
}

fn told(facts: &[Fact]) -> Vec<String> {
    let line = |it: &Fact| {
        format!(
            "{} {:?} {}/{} {}#{}",
            it.number,
            it.kind(),
            it.job_id,
            it.operation,
            it.machine,
            it.sequence
        )
    };
    facts.iter().map(line).collect()
}

/// The door is cut twice and painted, and the lid is scrapped.
async fn after_a_morning(daemon: &Daemon) -> Client {
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    client.submit("c", "monday", vec![door(), routed("=lid", [step("saw", 1)], 9)]).await;
    for (machine, outcome) in [
        ("saw", Outcome::Retry),
        ("saw", Outcome::Done),
        ("saw", Outcome::Scrap),
        ("booth", Outcome::Done),
    ] {
        client.finish("c", machine, outcome).await;
    }
    client
}

#[tokio::test]
async fn all_that_is_sent_and_reported_is_listed_once_in_order_from_any_cursor() {
    let mut daemon = Daemon::start();
    after_a_morning(&daemon).await.report("c", "saw", 2, Outcome::Done).await.unwrap();
    let client = daemon.crash_and_restart();
    let all = client.facts(ListFactsRequest { page_size: 3, ..request(None) }).await;
    assert_eq!(
        told(&all),
        [
            "1 Sent door/1 saw#1",
            "2 Retry door/1 saw#1",
            "3 Sent door/1 saw#2",
            "4 Done door/1 saw#2",
            "5 Sent =lid/1 saw#3",
            "6 Sent door/2 booth#1",
            "7 Scrap =lid/1 saw#3",
            "8 Done door/2 booth#1",
        ]
    );
    assert_eq!((all[7].batch_id.as_str(), all[7].step_name.as_str()), ("monday", "paint"));
    assert_eq!([all[0].source(), all[1].source()], [FactSource::Cell, FactSource::Floor]);
    assert_eq!(client.job("c", "", "door").await.unwrap().report_time, all[7].time);

    let numbers =
        async |request| Vec::from_iter(client.facts(request).await.iter().map(|it| it.number));
    assert_eq!(numbers(request(Some(6))).await, [7, 8]);
    assert_eq!(
        numbers(ListFactsRequest { job_id: "=lid".into(), page_size: 1, ..request(None) }).await,
        [5, 7]
    );
    assert_eq!(
        numbers(ListFactsRequest { machine: "booth".into(), ..request(None) }).await,
        [6, 8]
    );
    assert_eq!(
        numbers(ListFactsRequest {
            start_time: all[3].time,
            end_time: all[7].time,
            ..request(None)
        })
        .await,
        [4, 5, 6, 7]
    );
    let list = async |request| client.history().list_facts(request).await;
    let idle = list(ListFactsRequest { machine: "lathe-1".into(), ..request(Some(0)) })
        .await
        .unwrap()
        .into_inner();
    assert_eq!((idle.facts.len(), idle.last_number), (0, 8));

    refused(list(request(Some(9))).await, Code::OutOfRange, "NOT_RELEASED", &["after_number", "8"]);
    refused(
        list(request(Some(-1))).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["after_number"],
    );
    refused(
        list(ListFactsRequest { machine: "mill".into(), ..request(None) }).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["mill"],
    );
    refused(
        list(ListFactsRequest::default()).await,
        Code::FailedPrecondition,
        "NEEDS_FLOW",
        &["immediate", "flow"],
    );
    daemon.run("cell update c --pacing handshake");
    assert_eq!(client.all_facts("c").await, all);
}

#[tokio::test]
async fn the_command_line_and_the_board_give_the_same_csv() {
    let daemon = Daemon::start();
    after_a_morning(&daemon).await;
    let csv = daemon.run("facts --cell c --after 6 --format csv");
    let rows: Vec<_> = csv.lines().collect();
    assert!(
        rows.len() == 3
            && rows[0].starts_with(
                "number,kind,batch_id,job_id,operation,step_name,machine,sequence,time"
            )
    );
    assert!(
        rows[1].starts_with("7,scrap,monday,'=lid,1,,saw,3,20")
            && rows[1].ends_with(",,floor,0,0,"),
        "{csv}"
    );
    assert!(shows(daemon.get("/cells/c/facts.csv?after=6"), 200, &["text/csv"]).ends_with(&csv));
    assert!(daemon.run("facts --cell c --job door --machine BOOTH").contains("paint"));
    assert_eq!(daemon.json("facts --cell c")["last_number"], 8);
    assert!(daemon.fails("facts --cell c --after 99").contains("--after: 99 is beyond"));
    shows(daemon.get("/cells/default/facts.csv"), 409, &["only a flow cell keeps facts"]);
}

#[tokio::test]
async fn a_fact_names_the_token_that_it_came_under() {
    let mut daemon = Daemon::stopped("");
    let [planner, saw] = ["planner", "controller --machine c/saw --name sawyer"].map(|role| {
        format!(
            "--token {}",
            daemon.run(&format!("token --config taktd.toml --role {role}")).trim()
        )
    });
    daemon.launch(&[]);
    daemon.run(&format!(
        "cell create c --machines saw,booth --pacing flow --slot-duration 1h {planner}"
    ));
    daemon.write("jobs.csv", "id,first_machine,operations,due\nx,saw,1,2");
    daemon.run(&format!("submit jobs.csv --cell c {planner}"));
    daemon.run(&format!("report saw 1 retry --cell c {saw}"));
    daemon.run(&format!("report saw 2 --cell c {saw}"));
    let facts = daemon.json(&format!("facts --cell c {planner}"));
    let actors: Vec<_> =
        facts["facts"].as_array().unwrap().iter().map(|it| it["actor"].as_str().unwrap()).collect();
    assert_eq!(actors, ["", "sawyer", "", "sawyer"]);
}

#[tokio::test]
async fn a_backup_has_the_facts_and_a_cursor_from_before_its_restore_is_refused() {
    let mut daemon = Daemon::start();
    let before = after_a_morning(&daemon)
        .await
        .history()
        .list_facts(request(None))
        .await
        .unwrap()
        .into_inner();
    daemon.run("backup copy.db");
    daemon.kill();
    daemon.run("restore copy.db");
    let client = daemon.crash_and_restart();
    assert_eq!(client.all_facts("c").await, before.facts);
    let stale = ListFactsRequest { log_id: before.log_id, ..request(Some(8)) };
    refused(
        client.history().list_facts(stale).await,
        Code::FailedPrecondition,
        "LOG_REPLACED",
        &["restored"],
    );
}

#[tokio::test]
async fn retention_removes_facts_with_their_batch_and_refuses_a_cursor_that_would_miss_them() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    let drying = Step { rest: Some(step::Rest::WaitSlots(9999)), ..step("booth", 1) };
    client.submit("c", "open", vec![routed("slow", [drying, step("lathe-1", 1)], 99_999)]).await;
    for batch in ["one", "two"] {
        client.submit("c", batch, vec![routed(batch, [step("saw", 1)], 9)]).await;
        client.confirm("c").await;
    }
    client.due("c", "slow", 88_888).await.unwrap();
    let all = client.all_facts("c").await;
    daemon.write("taktd.toml", "retention = '1d'");
    let client = daemon.restart_with_clock_ahead(2 * 86_400);
    eventually(async || client.batch("c", "two").await.err()).await;

    let pruned = refused(
        client.history().list_facts(request(Some(4))).await,
        Code::OutOfRange,
        "PRUNED",
        &["number 6"],
    );
    assert_eq!(pruned["earliest_number"], "6");
    for after in [None, Some(5)] {
        assert_eq!(client.facts(request(after)).await, all[5..]);
    }
    let own = client.facts(ListFactsRequest { job_id: "slow".into(), ..request(None) }).await;
    assert_eq!(own.iter().map(Fact::kind).collect::<Vec<_>>(), [FactKind::Sent, FactKind::Done]);
    assert!(
        client.facts(ListFactsRequest { job_id: "one".into(), ..request(None) }).await.is_empty()
    );
    assert_eq!(client.report("c", "saw", 2, Outcome::Done).await.unwrap(), 2);
    shows(daemon.get("/cells/c/job?job=slow"), 200, &["booth</a>", "done "]);
    daemon.run("check");
}

#[tokio::test]
async fn a_lost_record_of_progress_faults_the_cell_and_makes_nothing_twice() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    client.submit("c", "monday", vec![door()]).await;
    client.pause("c").await;
    client.confirm("c").await;
    daemon.terminate().await;
    daemon.sql("DELETE FROM job_progress").await;
    assert!(daemon.fails("check").contains("progress"));
    assert_eq!(daemon.crash_and_restart().status("c").await.state(), CellState::Faulted);
}

#[tokio::test]
async fn a_job_s_page_has_every_attempt_however_many_revisions_ago() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for pacing in [Pacing::Handshake, Pacing::Flow] {
        let id = pacing.as_str_name();
        let search_effort = Some(Duration::from_millis(1).try_into().unwrap());
        client.create(Cell { search_effort, ..shop(id, pacing, Some(HOUR)) }).await.unwrap();
        client
            .submit(
                id,
                "b",
                vec![routed("door", [step("saw", 1), step("booth", 1), step("lathe-1", 1)], 5)],
            )
            .await;
        client.finish(id, "saw", Outcome::Retry).await;
        client.finish(id, "saw", Outcome::Done).await;
        for slots in 6..220 {
            client.due(id, "door", slots).await.unwrap();
        }
        let has_all = |states: &[&str]| {
            let page = shows(daemon.get(&format!("/cells/{id}/job?job=door")), 200, states);
            assert_eq!(
                ["saw</a>", "booth</a>", "lathe-1</a>"].map(|it| page.matches(it).count()),
                [2, 1, 1],
                "{page}"
            );
        };
        has_all(&["put back for a retry", "<td>done ", "<td>sent", "<td>planned"]);
        client.confirm(id).await;
        client.confirm(id).await;
        client.submit(id, "next", vec![routed("lid", [step("lathe-2", 1)], 5)]).await;
        has_all(&["put back for a retry"]);
    }
}
