//! From a SQLite file into PostgreSQL, and back.

use super::cluster::Cluster;
use super::{daemon_on, execute};
use crate::formats::{
    FABRICATION_WRITTEN_AT, answers_as_then, seconds_until_after, the_fabrication_shop_is_whole,
};
use crate::support::*;

async fn history_of(daemon: &Daemon) -> String {
    let client = daemon.client();
    format!(
        "{:?}",
        (client.logs("shop").await, client.logs("line").await, client.all_facts("shop").await)
    )
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_old_file_moves_in_and_out_with_every_event_and_answer() {
    let (cluster, answers) = (Cluster::start(), include_str!("../../fixtures/format-4.json"));
    let mut shared = Daemon::stopped_sharing(&cluster.address(), "");
    shared.write("old.db", include_bytes!("../../fixtures/format-4.db"));
    assert!(!shared.run("restore old.db").contains("that was there"));
    shared.launch(&[]);
    answers_as_then(&shared, answers);
    shared.run("check");
    shared.run("backup out.db");

    let mut back = Daemon::stopped_on_a_file("");
    back.run(&format!("restore {}", shared.path("out.db").display()));
    back.launch(&[]);
    answers_as_then(&back, answers);
    assert_eq!(history_of(&back).await, history_of(&shared).await);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_restore_needs_the_daemons_stopped_and_keeps_what_it_replaces() {
    let cluster = Cluster::start();
    let mut daemon = daemon_on(&cluster.address(), "lease = '2s'");
    daemon.run("backup empty.db");
    daemon.client().submit("", "later", random_jobs(1, 3)).await;
    assert!(daemon.fails("restore empty.db").contains("in use by another taktd"));

    daemon.kill();
    assert!(daemon.run("restore empty.db").contains("is now taktd.replaced-1"));
    daemon.launch(&[]);
    assert_eq!(daemon.client().batch("", "later").await.unwrap_err().code(), Code::NotFound);
    daemon.terminate().await;
    daemon.run("restore taktd.replaced-1");
    daemon.launch(&[]);
    daemon.client().batch("", "later").await.unwrap();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_changed_row_breaks_its_seal() {
    let cluster = Cluster::start();
    let daemon = daemon_on(&cluster.address(), "");
    daemon.client().submit("", "b", random_jobs(1, 3)).await;
    execute(&cluster.address(), "UPDATE batches SET job_count = 4");
    assert!(daemon.fails("check").contains("row [1] in batches"));
    assert!(daemon.fails("backup copy.db").contains("--allow-damaged"));
    assert_eq!(daemon.client().batch("", "b").await.unwrap_err().code(), Code::DataLoss);
}

/// It is `format-5-fabrication.db`, restored and then dumped.
#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_database_of_format_1_opens_whole() {
    let cluster = Cluster::start();
    execute(&cluster.address(), include_str!("../../fixtures/postgres-format-1.sql"));
    let mut daemon = Daemon::stopped_sharing(&cluster.address(), "");
    daemon.restart_with_clock_ahead(seconds_until_after(FABRICATION_WRITTEN_AT));
    the_fabrication_shop_is_whole(&daemon).await;
}
