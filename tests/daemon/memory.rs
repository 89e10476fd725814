//! The daemon's budget of memory.

use crate::support::*;

/// Room for one plan of `LARGE` operations and its replan, and not for two.
const BUDGET: &str = "limits.memory_bytes = 5_000_000";
const LARGE: i64 = 100_000;

async fn handshake_cells(client: &Client, ids: &[&str]) {
    for id in ids {
        client.create(cell(id, Pacing::Handshake, None)).await.unwrap();
    }
}

fn large() -> Vec<Job> {
    vec![job("long", "A", LARGE, 5)]
}

#[track_caller]
fn over_budget<T>(result: Result<T, Status>) {
    refused(result, Code::ResourceExhausted, "LIMIT_EXCEEDED", &["limits.memory_bytes"]);
}

#[tokio::test]
async fn work_beyond_the_budget_is_refused_unstored_until_there_is_room() {
    let daemon = Daemon::with(BUDGET);
    let client = daemon.client();
    handshake_cells(&client, &["one", "two"]).await;
    client.submit("one", "large", large()).await;
    over_budget(client.try_submit("two", "large", large()).await);
    daemon.write("list.csv", format!("id,first_machine,operations,due\nlong,A,{LARGE},5\n"));
    for flag in ["--update", "--preview"] {
        let refusal = daemon.fails(&format!("submit --cell two list.csv {flag}"));
        assert!(refusal.contains("limits.memory_bytes"), "{flag}: {refusal}");
    }
    assert!(client.batch("two", "large").await.is_err());
    client.submit("two", "small", random_jobs(1, 3)).await;

    client.cancel("one", "large", &[]).await.unwrap();
    client.submit("two", "large", large()).await;
}

#[tokio::test]
async fn a_plan_with_nothing_left_to_release_takes_no_room_and_still_answers() {
    let mut daemon = Daemon::with(&format!("cache_bytes = 1\n{BUDGET}"));
    let (client, ids) = (daemon.client(), ["a", "b", "c", "d", "e", "f"]);
    for id in ids {
        client.create(cell(id, Pacing::Immediate, Some(HOUR))).await.unwrap();
        client.submit(id, "large", large()).await;
    }
    let client = daemon.crash_and_restart();
    assert_eq!(client.status("a").await.late_job_count, 1);
    assert_eq!(client.job("b", "", "long").await.unwrap().lateness, Some(LARGE - 5));
    let last = client.log_after("c", "B", Some(LARGE / 2 - 1)).await;
    assert_eq!((last[0].operation, last[0].slot), (LARGE, LARGE - 1));
    client.report("d", "A", 2, Outcome::Done).await.unwrap();
    assert_eq!(client.machine("d", "A").await.operation, 5);
    assert_eq!(client.submit("e", "next", random_jobs(1, 3)).await.first_slot, LARGE);
    assert_eq!(client.job("e", "large", "long").await.unwrap().lateness, Some(LARGE - 5));
    assert_eq!(client.batch("f", "large").await.unwrap().state(), BatchState::Released);
    assert!(daemon.get("/cells/f").1.contains("long"));
    daemon.run("check");
}

#[tokio::test]
async fn a_database_that_holds_too_much_serves_what_fits_and_lets_the_rest_be_cancelled() {
    let mut daemon = Daemon::stopped("");
    daemon.launch(&[("TEST_PANIC_IN_CELL", "queued")]);
    let client = daemon.client();
    handshake_cells(&client, &["a", "b", "c", "queued", "small"]).await;
    for id in ["a", "b", "c"] {
        client.submit(id, "large", large()).await;
    }
    client.submit("c", "again", vec![job("long", "A", 1, 5)]).await;
    client.try_submit("queued", "large", vec![job("huge", "A", 100 * LARGE, 5)]).await.unwrap_err();
    client.submit("small", "batch", random_jobs(1, 3)).await;

    daemon.write("taktd.toml", BUDGET);
    let client = daemon.crash_and_restart();
    let is_faulted = async |id| client.status(id).await.state() == CellState::Faulted;
    for (id, fits) in [("small", true), ("a", true), ("b", false), ("c", false), ("queued", false)]
    {
        assert_eq!(is_faulted(id).await, !fits, "{id}");
    }
    client.confirm("a").await;
    over_budget(client.report("b", "A", 1, Outcome::Done).await);
    assert_eq!(client.log_after("b", "A", Some(0)).await.len(), 1);
    assert!(daemon.run("history --cell b").contains("large"));

    assert_eq!(client.status("b").await.open_operation_count, LARGE - 1);
    assert!(daemon.fails("cancel --cell c long").contains("again"), "it is open in two batches");
    client.cancel("c", "again", &[]).await.unwrap();
    assert!(is_faulted("c").await);
    for id in ["c", "queued"] {
        client.cancel(id, "large", &[]).await.unwrap();
        assert!(!is_faulted(id).await, "{id}");
        assert_eq!(client.status(id).await.open_operation_count, 0);
    }
    client.cancel("a", "large", &[]).await.unwrap();
    eventually(async || (!is_faulted("b").await).then_some(())).await;
    client.confirm("b").await;
    assert_eq!(client.status("b").await.open_operation_count, LARGE - 2);
    daemon.run("check");
}

#[tokio::test]
async fn a_replay_reads_none_of_the_large_plans_that_rush_orders_replaced() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    handshake_cells(&client, &["h"]).await;
    client.submit("h", "large", large()).await;
    for order in 0..10 {
        client.submit("h", &format!("rush-{order}"), vec![job("rush", "A", 1, -LARGE)]).await;
        client.confirm("h").await;
    }
    let logs = client.logs("h").await;
    assert_eq!(logs[0].last().unwrap().revision, 11);
    daemon.terminate().await;
    daemon
        .sql("DELETE FROM blobs WHERE id IN (SELECT blob FROM revisions WHERE number < 11)")
        .await;
    assert_eq!(daemon.crash_and_restart().logs("h").await, logs);
}

#[tokio::test]
async fn cells_themselves_count_against_the_budget() {
    let daemon = Daemon::with("limits.memory_bytes = 1_100_000");
    let client = daemon.client();
    let machines: Vec<_> = (0..1000).map(|number| format!("m{number}")).collect();
    let wide = |id| Cell { machines: machines.clone(), ..cell(id, Pacing::Immediate, None) };
    for id in ["a", "b", "c", "d"] {
        client.create(wide(id)).await.unwrap();
    }
    over_budget(client.create(wide("e")).await);
    client.create(cell("e", Pacing::Immediate, None)).await.unwrap();
}
