//! Failing disks, panics, and clients that vanish or stall.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::handshake::handshake_cell;
use crate::support::*;

const PREFACE_AND_SETTINGS: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_failed_write_acknowledges_nothing_and_the_daemon_recovers() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let daemon = Daemon::on_a_file("");
    let limit_files = |current| {
        prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap()
    };
    let is_healthy = || daemon.command("health").output().unwrap().status.success();
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 3, 3)]).await;
    let before = client.everything("h").await;
    assert!(is_healthy());

    limit_files(Some(0));
    refused(
        client.try_submit("h", "new", random_jobs(1, 3)).await,
        Code::Unavailable,
        "STORAGE_FAILED",
        &["disk"],
    );
    for outcome in [Outcome::Done, Outcome::Retry] {
        refused(
            client.report("h", "A", 1, outcome).await,
            Code::Unavailable,
            "STORAGE_FAILED",
            &["disk"],
        );
    }
    eventually(async || (!is_healthy()).then_some(())).await;
    assert!(daemon.get("/metrics").1.contains("taktd_database_writable 0"));
    assert_eq!(client.everything("h").await, before);

    limit_files(None);
    eventually(async || is_healthy().then_some(())).await;
    client.report("h", "A", 1, Outcome::Done).await.unwrap();
    assert_eq!(client.submit("h", "new", random_jobs(1, 3)).await.revision, 2);
}

#[tokio::test]
async fn a_panic_in_one_cell_spares_the_others_and_its_batch_is_picked_up_later() {
    let mut daemon = Daemon::stopped("");
    daemon.launch(&[("TEST_PANIC_IN_CELL", "h")]);
    let client = handshake_cell(&daemon).await;
    refused(
        client.try_submit("h", "b", random_jobs(1, 3)).await,
        Code::Internal,
        "INTERNAL",
        &["stored but not yet scheduled"],
    );
    assert_eq!(client.status("h").await.state(), CellState::Faulted);
    assert_eq!(client.job("h", "b", "j1").await.unwrap().state(), JobState::Queued);
    assert_eq!(client.submit("", "b", random_jobs(1, 3)).await.revision, 1);

    let client = daemon.crash_and_restart();
    eventually(async || {
        (client.batch("h", "b").await.unwrap().state() == BatchState::Running).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_client_that_gives_up_leaves_all_or_nothing() {
    let daemon = Daemon::start();
    let (jobs, mut rng) = (random_jobs(1, 300), fastrand::Rng::with_seed(6));
    for attempt in 0..40 {
        let (client, id) = (daemon.client(), format!("b{attempt}"));
        let patience = Duration::from_micros(rng.u64(..500 * (attempt + 1)));
        tokio::time::timeout(patience, client.try_submit("", &id, jobs.clone())).await.ok();
    }
    let client = daemon.client();
    let mut record = crate::invariants::Record::default();
    for attempt in 0..40 {
        client.submit("", &format!("b{attempt}"), jobs.clone()).await;
        record.batches.insert(format!("b{attempt}"), jobs.clone());
    }
    record.check(&client, "").await;
}

#[tokio::test]
async fn sigterm_ends_the_process_with_streams_and_silent_connections_open() {
    // Nothing but the shutdown itself would end these connections.
    let mut daemon = Daemon::on_a_file("keepalive = '1h'");
    let client = daemon.client();
    client.submit("", "b", vec![job("long", "A", 400_000, 0)]).await;
    let mut reading = client.subscribe("", "A", Some(200_000)).await.unwrap();
    reading.message().await.unwrap();
    let _never_read = daemon.client().subscribe("", "B", None).await.unwrap();
    let _watching = tonic_health::pb::health_client::HealthClient::new(client.0.clone())
        .watch(tonic_health::pb::HealthCheckRequest::default())
        .await
        .unwrap();
    let _silent =
        [&daemon.address, &daemon.board].map(|address| TcpStream::connect(address).unwrap());

    let (ended, ()) = tokio::join!(reading.message(), daemon.terminate());
    refused(ended, Code::Unavailable, "SHUTTING_DOWN", &[]);
    assert!(!daemon.path("taktd.db-wal").exists());
}

#[test]
fn peers_that_never_speak_or_never_answer_a_ping_are_dropped() {
    let daemon = Daemon::with("keepalive = '50ms'");
    for (address, greeting) in
        [(&daemon.address, &[][..]), (&daemon.address, PREFACE_AND_SETTINGS), (&daemon.board, &[])]
    {
        let mut peer = TcpStream::connect(address).unwrap();
        peer.set_read_timeout(Some(PATIENCE)).unwrap();
        peer.write_all(greeting).unwrap();
        assert!(peer.read_to_end(&mut Vec::new()).is_ok());
    }
}

#[tokio::test]
async fn keepalive_finds_a_subscriber_that_has_frozen() {
    let daemon = Daemon::with("keepalive = '200ms'");
    let client = daemon.client();
    let subscribers = async |count| {
        eventually(async || {
            (client.try_status("").await.ok()?.machines[0].subscriber_count == count).then_some(())
        })
        .await
    };
    let mut watch = daemon.command("watch A").spawn().unwrap();
    subscribers(1).await;
    rustix::process::kill_process(
        rustix::process::Pid::from_child(&watch),
        rustix::process::Signal::STOP,
    )
    .unwrap();
    subscribers(0).await;
    watch.kill().unwrap();
    watch.wait().unwrap();
}

#[tokio::test]
async fn a_subscriber_that_never_reads_costs_bounded_memory_and_delays_no_other() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let mut stalled = daemon.client().subscribe("", "A", None).await.unwrap();
    // 80 MB of events for each subscriber.
    let heavy = Job {
        attributes: [("drawing".into(), "x".repeat(16_000))].into(),
        ..job("long", "A", 10_000, 0)
    };
    client.submit("", "b", vec![heavy]).await;
    assert_eq!(client.log_after("", "A", None).await.len(), 5000);

    let metrics = daemon.get("/metrics").1;
    let lag = metrics.lines().find_map(|line| {
        line.strip_prefix(r#"taktd_subscriber_lag_events{cell="default",machine="A"} "#)
    });
    assert!(lag.unwrap().parse::<i64>().unwrap() > 4500, "the daemon ran ahead of the reader");
    assert!(events(&mut stalled, 5000).await.iter().map(|event| event.sequence).eq(1..=5000));
}
