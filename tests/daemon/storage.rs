//! The database file: damage, backups and retention.

use crate::handshake::handshake_cell;

use crate::support::*;

#[tokio::test]
async fn damage_is_reported_and_never_dispatched() {
    let mut daemon = Daemon::on_a_file("");
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 3, 3)]).await;
    for id in ["one", "two", "three", "four", "five"] {
        client.submit("", id, vec![job(id, "A", 1, 1)]).await;
    }
    daemon.terminate().await;
    daemon
        .sql(
            "UPDATE blobs SET data = unhex(hex(data) || '7801')
         WHERE id IN (SELECT blob FROM revisions WHERE cell = 'h' OR number IN (2, 3));
         UPDATE blobs SET data = unhex(replace(hex(data), hex('four'), hex('fool')))",
        )
        .await;

    let client = daemon.crash_and_restart();
    let mut stream = client.subscribe("", "A", Some(0)).await.unwrap();
    assert_eq!(events(&mut stream, 1).await.len(), 1);
    refused(stream.message().await, Code::DataLoss, "DAMAGED", &["revision 2"]);
    refused(client.subscribe("", "A", Some(2)).await, Code::DataLoss, "DAMAGED", &["revision 3"]);
    refused(
        client.subscribe("", "A", Some(3)).await.unwrap().message().await,
        Code::DataLoss,
        "DAMAGED",
        &["four"],
    );
    assert_eq!(client.log_after("", "A", Some(4)).await[0].job_id, "five");

    assert_eq!(client.status("h").await.state(), CellState::Faulted);
    refused(client.subscribe("h", "A", None).await, Code::DataLoss, "DAMAGED", &["revision 1"]);
    refused(
        client.report("h", "A", 1, Outcome::Done).await,
        Code::DataLoss,
        "DAMAGED",
        &["backup"],
    );
    refused(
        client.try_submit("h", "new", random_jobs(2, 3)).await,
        Code::DataLoss,
        "DAMAGED",
        &["backup"],
    );
}

#[tokio::test]
async fn a_damaged_summary_cannot_bring_cancelled_work_into_a_replay() {
    let mut daemon = Daemon::start();
    let client = handshake_cell(&daemon).await;
    client.submit("h", "old", vec![job("x", "A", 1, 1), job("y", "A", 1, 2)]).await;
    client.cancel("h", "old", &[]).await.unwrap();
    client.confirm("h").await;
    client.submit("h", "new", vec![job("z", "A", 1, 1)]).await;
    daemon.terminate().await;
    daemon.sql("UPDATE revisions SET heads = '[2,0]' WHERE number = 2").await;
    refused(
        daemon.crash_and_restart().subscribe("h", "A", Some(0)).await,
        Code::DataLoss,
        "DAMAGED",
        &["row [2] in revisions"],
    );
}

#[tokio::test]
async fn a_cell_outlives_its_zone_s_removal_from_the_system() {
    let mut daemon = Daemon::start();
    daemon.run("cell create east --slot-duration 1h --time-zone Europe/Kiev");
    std::fs::create_dir_all(daemon.path("zones/Etc")).unwrap();
    daemon.write("zones/Etc/Other", "TZif");
    daemon.kill();
    daemon.launch(&[("TZDIR", daemon.path("zones").to_str().unwrap())]);
    assert_eq!(daemon.client().status("east").await.state(), CellState::Idle);
}

#[tokio::test]
async fn a_busy_newer_or_foreign_database_is_refused_untouched() {
    let mut daemon = Daemon::on_a_file("");
    std::os::unix::fs::symlink("taktd.db", daemon.path("link.db")).unwrap();
    for database in ["taktd.db", "link.db"] {
        assert!(
            daemon
                .fails(&format!("serve --database {database}"))
                .contains("in use by another taktd")
        );
    }
    daemon.terminate().await;

    let refuses = |daemon: &Daemon, why: &str| {
        let before = std::fs::read(daemon.path("taktd.db")).unwrap();
        let message = daemon.fails("serve");
        assert!(message.contains(why), "{message}");
        assert_eq!(std::fs::read(daemon.path("taktd.db")).unwrap(), before);
    };
    daemon.sql("INSERT INTO _sqlx_migrations VALUES (9999, 'future', 0, 1, x'', 0)").await;
    refuses(&daemon, "a newer taktd wrote it");
    let foreign = Daemon::stopped_on_a_file("");
    foreign.sql("CREATE TABLE invoices (id)").await;
    refuses(&foreign, "not a taktd database");
    foreign.write("taktd.db", "some notes that happen to have this name");
    refuses(&foreign, "not a database");
}

#[tokio::test]
async fn a_restore_brings_history_back_under_a_new_log_id() {
    let mut daemon = Daemon::on_a_file("");
    let client = daemon.client();
    client.submit("", "kept", random_jobs(1, 4)).await;
    let log_id =
        client.subscribe("", "A", None).await.unwrap().message().await.unwrap().unwrap().log_id;
    let kept = client.everything("").await;
    daemon.run("backup copy.db");
    assert!(daemon.fails("backup copy.db").contains("already exists"));
    client.submit("", "lost", random_jobs(2, 4)).await;
    assert!(daemon.fails("restore copy.db").contains("in use"));

    daemon.kill();
    assert!(daemon.fails("restore taktd.toml").contains("not a taktd database"));
    assert!(daemon.run("restore copy.db --pause").contains("taktd.db.replaced-1"));
    let client = daemon.crash_and_restart();
    assert_eq!(client.everything("").await, kept);
    assert!(client.status("").await.paused);
    let subscribe =
        SubscribeRequest { machine: "A".into(), log_id: log_id.clone(), ..Default::default() };
    refused(
        client.dispatch().subscribe(subscribe).await,
        Code::FailedPrecondition,
        "LOG_REPLACED",
        &["restored"],
    );
    let report = ReportRequest {
        machine: "A".into(),
        sequence: 1,
        outcome: Outcome::Done.into(),
        log_id,
        ..Default::default()
    };
    refused(
        client.dispatch().report(report).await,
        Code::FailedPrecondition,
        "LOG_REPLACED",
        &["restored"],
    );

    daemon.kill();
    daemon.launch(&[("TAKTD_DATABASE", "taktd.db.replaced-1")]);
    assert_eq!(daemon.client().batch("", "lost").await.unwrap().revision, 2);
}

#[tokio::test]
async fn retention_prunes_only_what_is_finished() {
    let mut daemon = Daemon::with("retention = '100ms'");
    let client = handshake_cell(&daemon).await;
    client.submit("h", "open", vec![job("soon", "A", 1, 1), job("later", "A", 1, 99)]).await;
    for id in ["rush-1", "rush-2"] {
        client.submit("h", id, vec![job(id, "A", 1, 1)]).await;
        client.confirm("h").await;
    }
    for id in ["one", "two", "three", "four"] {
        client.submit("", id, vec![job(id, "A", 1, 1)]).await;
    }
    client.report("", "A", 2, Outcome::Done).await.unwrap();
    let earliest = async |cell, revision| {
        eventually(async || (client.schedules(cell).await[0].revision == revision).then_some(()))
            .await
    };
    earliest("", 3).await;
    earliest("h", 3).await;

    let client = daemon.crash_and_restart();
    let pruned = refused(
        client.subscribe("", "A", Some(1)).await,
        Code::OutOfRange,
        "PRUNED",
        &["earliest sequence left is 3"],
    );
    assert_eq!(pruned["earliest_sequence"], "3");
    assert_eq!(client.log_after("", "A", None).await.len(), 2);
    refused(client.job("", "", "two").await, Code::NotFound, "JOB_NOT_FOUND", &[]);
    assert_eq!(client.batches(Default::default()).await.len(), 2);
    let open = client
        .jobs(ListJobsRequest {
            cell_id: "h".into(),
            batch_id: "open".into(),
            ..Default::default()
        })
        .await;
    assert_eq!(
        open.iter().map(JobStatus::state).collect::<Vec<_>>(),
        [JobState::Done, JobState::Planned]
    );
}

const DAY: i64 = 86_400;

async fn finish_batches(client: &Client, cell: &str, ids: [&str; 3]) {
    for id in ids {
        client.submit(cell, id, vec![job(id, "A", 1, 1)]).await;
        client.confirm(cell).await;
    }
}

#[tokio::test]
async fn starts_with_the_clock_a_year_ahead_prune_nothing() {
    let mut daemon = Daemon::with("retention = '90d'");
    finish_batches(&handshake_cell(&daemon).await, "h", ["a", "b", "c"]).await;
    // The second start finds what the first has written, under the same wrong clock.
    for (start, ids) in [(1, ["d", "e", "f"]), (2, ["g", "h", "i"])] {
        let client = daemon.restart_with_clock_ahead(365 * DAY);
        let waits = || daemon.log.lock().unwrap().matches("in case the clock is wrong").count();
        eventually(async || (waits() >= start).then_some(())).await;
        assert_eq!(client.schedules("h").await[0].revision, 1);
        finish_batches(&client, "h", ids).await;
    }
}

#[tokio::test]
async fn work_under_a_clock_that_was_behind_does_not_make_recent_history_old() {
    let mut daemon = Daemon::start();
    daemon.restart_with_clock_ahead(-200 * DAY);
    finish_batches(&handshake_cell(&daemon).await, "h", ["a", "b", "c"]).await;
    finish_batches(&daemon.restart_with_clock_ahead(-2 * DAY), "h", ["d", "e", "f"]).await;
    finish_batches(&daemon.restart_with_clock_ahead(-100 * DAY), "h", ["g", "h", "i"]).await;

    daemon.write("taktd.toml", "retention = '90d'");
    let client = daemon.crash_and_restart();
    eventually(async || daemon.log.lock().unwrap().contains("pruned history").then_some(())).await;
    assert!(client.batch("h", "a").await.is_err());
    assert!(client.batch("h", "d").await.is_ok());
}
