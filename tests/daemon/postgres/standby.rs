//! What a standby says, and how clients find the leader.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::Signal;

use super::cluster::Cluster;
use super::{daemon_on, execute, leads, log_id};
use crate::support::*;

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_standby_says_that_it_is_one_and_is_let_in_at_a_sigterm() {
    let cluster = Cluster::start();
    // No test lasts as long as this lease.
    let [mut leader, standby] = [(); 2].map(|()| daemon_on(&cluster.address(), "lease = '10m'"));
    leader.client().submit("", "b", random_jobs(1, 5)).await;
    let before = (leader.client().everything("").await, log_id(&leader.client()).await);

    refused(standby.client().try_status("").await, Code::Unavailable, "STANDBY", &["standby"]);
    for line in ["health", "health --local"] {
        assert!(standby.fails(line).contains("standby") && leader.run(line).contains("serving"));
    }
    let (status, page) = standby.get("/cells/default");
    let link = format!("href=\"http://{}/cells/default\"", leader.board);
    assert!(status == 503 && page.contains("This is a standby") && page.contains(&link), "{page}");
    assert_eq!([&leader, &standby].map(|it| it.get("/leader").0), [200, 503]);
    assert!(standby.get("/metrics").1.contains("taktd_leader 0"));
    let is_known = |metrics: String| {
        metrics.contains("taktd_leader 1") && metrics.contains("taktd_standbys 1")
    };
    eventually(async || is_known(leader.get("/metrics").1).then_some(())).await;

    leader.terminate().await;
    let client = leads(&standby, 1).await;
    assert_eq!((client.everything("").await, log_id(&client).await), before);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_command_with_both_addresses_follows_the_leader_through_a_freeze() {
    let cluster = Cluster::start();
    let [leader, standby] = [(); 2].map(|()| daemon_on(&cluster.address(), "lease = '2s'"));
    let both = format!("--server {},{}", standby.address, leader.address);
    let submit = |id: &str| {
        leader.write("jobs.csv", format!("id,first_machine,operations,due\n{id},A,1,9"));
        leader.run(&format!("submit jobs.csv {both}"));
    };
    let mut watch = leader
        .command(&format!("watch A --count 2 {both}"))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(watch.stdout.take().unwrap()).lines().map(Result::unwrap);
    submit("before");
    assert!(lines.next().unwrap().contains("job before"));

    leader.signal(Signal::STOP);
    submit("after");
    assert!(lines.next().unwrap().contains("job after") && watch.wait().unwrap().success());
    assert_eq!(standby.client().status("").await.machines[0].head_sequence, 2);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn while_the_database_is_away_nothing_is_answered_and_then_all_goes_on() {
    let cluster = Cluster::start();
    let daemon = daemon_on(&cluster.address(), "lease = '2s'");
    let client = daemon.client();
    client.submit("", "b", random_jobs(1, 5)).await;
    let (before, mut stream) =
        (client.everything("").await, client.subscribe("", "A", Some(0)).await.unwrap());

    cluster.control("stop -m immediate");
    let ended = eventually(async || stream.message().await.err()).await;
    assert_eq!(ended.code(), Code::Unavailable);
    refused(client.try_status("").await, Code::Unavailable, "STORAGE_FAILED", &[]);
    assert_eq!(daemon.get("/").0, 503);

    cluster.control("start");
    assert_eq!(leads(&daemon, 2).await.everything("").await, before);
    assert!(!client.status("").await.paused);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_standby_does_not_take_over_a_format_that_came_after_it_started() {
    let cluster = Cluster::start();
    let [mut leader, standby] = [(); 2].map(|()| daemon_on(&cluster.address(), "lease = '10m'"));
    execute(&cluster.address(), "UPDATE _sqlx_migrations SET version = 99");
    leader.terminate().await;
    eventually(async || (standby.times_logged("a newer taktd wrote it") > 0).then_some(())).await;
    assert_eq!(standby.client().try_status("").await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_nul_in_a_name_is_not_found_as_on_sqlite() {
    let cluster = Cluster::start();
    let daemon = daemon_on(&cluster.address(), "");
    let client = daemon.client();
    client.submit("", "b", random_jobs(1, 2)).await;
    assert_eq!(client.batch("", "b\0").await.unwrap_err().code(), Code::NotFound);
    assert_eq!(client.job("", "", "j\0").await.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_idle_connection_that_the_server_has_ended_fails_no_call() {
    let cluster = Cluster::start();
    let daemon = daemon_on(&cluster.address(), "lease = '10m'");
    let client = daemon.client();
    client.submit("", "b", random_jobs(1, 2)).await;
    let before = client.schedules("").await;
    cluster.as_owner(
        "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = 'plant' AND query <> 'COMMIT'",
    );
    assert_eq!(client.schedules("").await, before);
}
