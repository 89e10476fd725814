//! Databases that earlier versions wrote.

use std::time::SystemTime;

use crate::invariants::Record;
use crate::support::*;

/// Every field that the released version gave must still come back, and new ones may join them.
fn contains(now: &serde_json::Value, then: &serde_json::Value) -> bool {
    use serde_json::Value::{Array, Object};
    match (now, then) {
        (_, Object(then)) => {
            then.iter().all(|(key, value)| key == "explanation" || contains(&now[key], value))
        }
        (Array(now), Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| contains(now, then))
        }
        _ => now == then,
    }
}

pub fn answers_as_then(daemon: &Daemon, answers: &str) {
    let answers: Vec<(String, serde_json::Value)> = serde_json::from_str(answers).unwrap();
    assert!(!answers.is_empty());
    for (command, then) in answers {
        let lines = daemon.run(&format!("{command} --format json"));
        let now = lines
            .lines()
            .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap())
            .collect();
        assert!(contains(&now, &then), "{command}: {now}");
    }
}

/// Gives how many operations were open. Each must be added to a log once.
async fn run_to_the_end(client: &Client, cell: &str) -> i64 {
    let (before, open) = (client.logs(cell).await, client.status(cell).await.open_operation_count);
    client.resume(cell).await;
    eventually(async || {
        client.confirm(cell).await;
        (client.status(cell).await.state() == CellState::Idle).then_some(())
    })
    .await;
    let after = client.logs(cell).await;
    assert!(after.iter().zip(&before).all(|(after, before)| after.starts_with(before)));
    assert_eq!(after.concat().len() - before.concat().len(), open as usize, "{cell}");
    open
}

/// It has rows in every table. What depends on the clock is left out of its answers.
#[tokio::test]
async fn a_database_of_format_4_opens_whole_and_goes_on() {
    let mut daemon = Daemon::stopped_on_a_file("");
    daemon.write("taktd.db", include_bytes!("../fixtures/format-4.db"));
    daemon.launch(&[]);
    answers_as_then(&daemon, include_str!("../fixtures/format-4.json"));
    daemon.run("check");

    let always_open = "machines = ['saw', 'lathe-1', 'lathe-2', 'booth']
        groups.lathe = ['lathe-1', 'lathe-2']";
    daemon.write("cell.toml", always_open);
    daemon.run("cell apply shop cell.toml --pacing handshake");
    let client = daemon.client();
    for cell in ["shop", "line"] {
        assert!(run_to_the_end(&client, cell).await > 0);
    }
}

#[tokio::test]
async fn the_first_release_s_database_opens_whole_and_goes_on() {
    let mut daemon = Daemon::stopped_on_a_file("");
    daemon.write("taktd.db", include_bytes!("../fixtures/release-0.1.db"));
    let mut database = daemon.sql_kept_open("SELECT 1").await;
    let log_id: String =
        sqlx::query_scalar("SELECT log_id FROM meta").fetch_one(&mut database).await.unwrap();
    sqlx::Connection::close(database).await.unwrap();
    daemon.launch(&[]);
    let client = daemon.client();
    eventually(async || (client.status("queued").await.revision == 1).then_some(())).await;
    answers_as_then(&daemon, include_str!("../fixtures/release-0.1.json"));
    let unreported = client
        .status("paint")
        .await
        .machines
        .into_iter()
        .find(|machine| machine.reported_sequence < machine.head_sequence)
        .unwrap();
    client
        .report("paint", &unreported.machine, unreported.head_sequence, Outcome::Retry)
        .await
        .unwrap();
    assert_eq!(client.schedules("paint").await.pop().unwrap().reason(), ReplanReason::Retry);

    daemon.run("check");
    let first = client.subscribe("", "A", None).await.unwrap().message().await.unwrap().unwrap();
    assert_eq!(first.log_id, log_id);
    daemon.run("cell update line --slot-duration 5ms");
    for cell in ["paint", "line", "queued"] {
        let open = run_to_the_end(&client, cell).await;
        assert!(cell == "queued" || open > 0);
        assert!(
            client
                .schedules(cell)
                .await
                .iter()
                .all(|schedule| schedule.optimal == schedule.proof.is_some())
        );
    }
}

#[tokio::test]
async fn a_migration_that_fails_leaves_the_first_release_s_database_as_it_was() {
    let mut daemon = Daemon::stopped_on_a_file("");
    daemon.write("taktd.db", include_bytes!("../fixtures/release-0.1.db"));
    // In the way of the last table that any migration makes.
    daemon.sql("CREATE TABLE listed_finished_jobs (id)").await;
    assert!(daemon.fails("serve").contains("listed_finished_jobs"));
    daemon
        .sql("SELECT machine_0, head_0 FROM cells, positions; DROP TABLE listed_finished_jobs")
        .await;
    daemon.launch(&[]);
    assert_eq!(daemon.client().schedules("paint").await.len(), 7);
}

/// A daemon on the database, with its clock just after the database's last change.
pub fn resumed_at(database: &[u8], last_change: &str) -> (Daemon, Client) {
    let mut daemon = Daemon::stopped_on_a_file("");
    daemon.write("taktd.db", database);
    let client = daemon.restart_with_clock_ahead(seconds_until_after(last_change));
    (daemon, client)
}

pub fn seconds_until_after(time: &str) -> i64 {
    timestamp(time).seconds - prost_types::Timestamp::from(SystemTime::now()).seconds + 60
}

/// The lathe has an operation of an earlier revision, and the saw one of the latest. B is finished,
/// and W1 was scrapped after a list had been told that it was finished.
pub fn running_floor_of_format_4() -> (Daemon, Client) {
    resumed_at(include_bytes!("../fixtures/format-4-running.db"), "2026-12-25T00:31:00Z")
}

#[tokio::test]
async fn the_flow_history_of_format_4_becomes_facts_and_goes_on_from_them() {
    let (daemon, client) = running_floor_of_format_4();
    answers_as_then(&daemon, include_str!("../fixtures/format-4-running.json"));
    let facts = client.all_facts("floor").await;
    let told = |it: &Fact| format!("{:?} {} {}", it.kind(), it.job_id, it.step_name);
    assert_eq!(
        facts.iter().map(told).collect::<Vec<_>>(),
        [
            "Sent A cut",
            "Sent W1 paint",
            "Retry A cut",
            "Sent A cut",
            "Done A cut",
            "Sent B cut",
            "Sent A turn",
            "Scrap W1 paint",
            "Done B cut",
            "Sent C cut",
        ]
    );
    assert_eq!(client.running("floor").await, ["C/1", "A/2", ""]);
    assert_eq!(client.job("floor", "", "B").await.unwrap().report_time, facts[8].time);
    assert_eq!(client.status("floor").await.job_count, 4);

    assert_eq!(run_to_the_end(&client, "floor").await, 4);
    let record = Record { facts, ..Record::new(&["saw", "lathe", "booth"]) };
    record.the_facts_are_what_clients_saw(
        &client.all_facts("floor").await,
        &client.logs("floor").await,
    );
    assert_eq!(client.results("floor", None, None).await.finished_job_count, 4);
    daemon.run("check");
}

/// Every machine has an operation out. C is on hold, and W2 is withdrawn.
#[tokio::test]
async fn a_database_of_format_5_opens_whole_and_goes_on() {
    let (daemon, client) =
        resumed_at(include_bytes!("../fixtures/format-5.db"), "2026-12-25T03:35:36Z");
    answers_as_then(&daemon, include_str!("../fixtures/format-5.json"));
    assert_eq!(client.running("floor").await, ["C/1", "H/2", "W2/1"]);
    assert!(client.job("floor", "", "C").await.unwrap().job.unwrap().hold);
    assert!(client.job("floor", "", "W2").await.unwrap().withdrawn);
    daemon.run("cancel C --cell floor");
    assert_eq!(run_to_the_end(&client, "floor").await, 2);
    daemon.run("check");
}

pub const FABRICATION_WRITTEN_AT: &str = "2027-03-01T07:01:00Z";

/// It has a goal, priorities, a pin, extra hours, assemblies, and a welder who is sick.
pub async fn the_fabrication_shop_is_whole(daemon: &Daemon) {
    answers_as_then(daemon, include_str!("../fixtures/format-5-fabrication.json"));
    let client = daemon.client();
    let job = async |id| client.job("fab", "", id).await.unwrap();
    assert!(job("R1").await.due_back_time.is_some());
    assert!(job("S1").await.description.starts_with("is on hold, since its part S1-T"));
    assert_eq!(job("P1").await.pins[0].machine, "bay-5");
    daemon.run("cancel S1 --cell fab");
    daemon.run("check");
}

#[tokio::test]
async fn a_fabrication_shop_of_format_5_opens_whole() {
    let (daemon, _) =
        resumed_at(include_bytes!("../fixtures/format-5-fabrication.db"), FABRICATION_WRITTEN_AT);
    the_fabrication_shop_is_whole(&daemon).await;
}
