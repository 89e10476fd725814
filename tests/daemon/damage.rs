//! Damaged rows, logs and backups.

use sqlx::AssertSqlSafe;

use crate::handshake::handshake_cell;
use crate::support::*;

/// Cell `h` has a value in every column, and the default cell has work beside it. The daemon is stopped.
async fn with_every_kind_of_row() -> Daemon {
    let mut daemon = Daemon::on_a_file("");
    let client = daemon.client();
    client.submit("", "other", random_jobs(1, 3)).await;
    client.create(cell("h", Pacing::Handshake, Some(HOUR))).await.unwrap();
    client.submit("h", "first", vec![job("done", "A", 1, 1)]).await;
    client.confirm("h").await;
    let jobs = vec![
        job("a", "A", 1, 1),
        job("b", "B", 1, 1),
        job("c", "A", 1500, 2000),
        job("d", "A", 1, None),
    ];
    client.submit("h", "second", jobs).await;
    client.confirm("h").await;
    daemon.run("due --cell h c 2001");
    client.confirm("h").await;
    daemon.run("due --cell h c 2002");
    client.pause("h").await;
    for (name, note) in [("monday", "red"), ("tuesday", "blue")] {
        daemon.write(
            &format!("{name}.csv"),
            format!("id,first_machine,operations,due,note\ndone,A,1,1,\ne,A,1,,{note}\n"),
        );
        daemon.run(&format!("submit --cell h {name}.csv --update"));
    }
    client.confirm("h").await;
    daemon.run("cell update h --pacing flow");
    client.resume("h").await;
    client.confirm("h").await;
    daemon.write("cell.toml", "machines = ['A', 'B']\nmanual_machines = ['A', 'B']");
    daemon.run("cell apply h cell.toml");
    client.confirm("h").await;
    daemon.write("lot.csv", "id,machine,duration,quantity\nlot,A,1,9");
    daemon.run("submit lot.csv --cell h");
    daemon.run("start A lot --cell h");
    let started = client.status("h").await.machines[0].head_sequence;
    daemon.run(&format!("report A {started} --bad 2 --cell h"));
    client.pause("h").await;
    daemon.run("downtime set --cell h B --for 1h --id stop");
    daemon.run("downtime remove --cell h stop");
    daemon.terminate().await;
    daemon.run("check");
    daemon
}

async fn texts(daemon: &Daemon, query: &str) -> Vec<(String, String, String)> {
    let mut database = daemon.sql_kept_open("SELECT 1").await;
    let rows = sqlx::query_as(AssertSqlSafe(query)).fetch_all(&mut database).await.unwrap();
    sqlx::Connection::close(database).await.unwrap();
    rows
}

async fn log_id(client: &Client) -> String {
    client.subscribe("", "A", None).await.unwrap().message().await.unwrap().unwrap().log_id
}

#[tokio::test]
async fn a_change_to_any_column_faults_its_cell_alone_and_fails_the_check() {
    let mut daemon = with_every_kind_of_row().await;
    let whole = std::fs::read(daemon.path("taktd.db")).unwrap();
    let columns = "SELECT tables.name, columns.name, columns.type
         FROM sqlite_schema AS tables, pragma_table_info(tables.name) AS columns
         WHERE tables.type = 'table' AND tables.name NOT IN ('meta', 'blobs', 'job_fingerprints', '_sqlx_migrations')";
    let columns = texts(&daemon, columns).await;
    assert!(columns.len() > 90);
    for (table, column, kind) in columns {
        let changed = match kind.as_str() {
            "TEXT" => format!("coalesce({column}, '') || ' '"),
            _ => format!("coalesce({column}, 0) + 1048576"),
        };
        let owner = if table == "cells" { "id" } else { "cell" };
        daemon.sql(&format!("UPDATE {table} SET {column} = {changed} WHERE {owner} = 'h'")).await;
        println!("{table}.{column}");
        assert!(daemon.fails("check").contains("\"h"));

        daemon.log.lock().unwrap().clear();
        let client = daemon.crash_and_restart();
        assert_eq!(client.status("h").await.state(), CellState::Faulted, "{table}.{column}");
        let naming = [table.as_str(), "cell \"h\""];
        refused(client.subscribe("h", "A", Some(0)).await, Code::DataLoss, "DAMAGED", &naming);
        refused(client.job("h", "", "done").await, Code::DataLoss, "DAMAGED", &naming);
        refused(
            client.try_submit("h", "new", random_jobs(1, 1)).await,
            Code::DataLoss,
            "DAMAGED",
            &naming,
        );
        assert!(
            daemon.log.lock().unwrap().contains(&format!(r#"{table} of cell \"h\" is damaged"#))
        );
        assert_eq!(client.submit("", "new", random_jobs(1, 1)).await.revision, 2);
        let cells = client.planning().list_cells(ListCellsRequest::default()).await.unwrap();
        assert_eq!(cells.into_inner().cells.len(), 2, "{table}.{column}");
        daemon.kill();
        for suffix in ["-wal", "-shm"] {
            std::fs::remove_file(daemon.path(&format!("taktd.db{suffix}"))).ok();
        }
        daemon.write("taktd.db", &whole);
    }
}

#[tokio::test]
async fn damage_while_serving_stops_the_cell_and_its_streams_once_it_is_read() {
    let daemon = Daemon::on_a_file("");
    let client = handshake_cell(&daemon).await;
    client.submit("h", "b", vec![job("x", "A", 3, 3)]).await;
    client.confirm("h").await;
    let mut stream = client.subscribe("h", "B", None).await.unwrap();
    events(&mut stream, 1).await;
    daemon.sql("UPDATE reports SET outcome = 'scrap'").await;
    refused(
        client.report("h", "A", 1, Outcome::Done).await,
        Code::DataLoss,
        "DAMAGED",
        &["reports"],
    );
    assert_eq!(client.status("h").await.state(), CellState::Faulted);
    refused(stream.message().await, Code::DataLoss, "DAMAGED", &["reports"]);
}

#[tokio::test]
async fn a_fact_that_is_no_longer_text_is_named_by_whatever_reads_it() {
    let daemon = Daemon::on_a_file("");
    let client = daemon.client();
    for id in ["listed", "summed"] {
        client.create(cell(id, Pacing::Flow, Some(HOUR))).await.unwrap();
        client.submit(id, "b", vec![job("x", "A", 1, 3)]).await;
        client.confirm(id).await;
    }
    daemon.sql("UPDATE facts SET step_name = CAST(x'ff' AS TEXT)").await;
    let listing = ListFactsRequest { cell_id: "listed".into(), ..Default::default() };
    refused(client.history().list_facts(listing).await, Code::DataLoss, "DAMAGED", &["facts"]);
    let summing = GetResultsRequest { cell_id: "summed".into(), ..Default::default() };
    refused(client.history().get_results(summing).await, Code::DataLoss, "DAMAGED", &["facts"]);
}

#[tokio::test]
async fn a_flipped_bit_in_the_index_of_batches_cannot_double_one() {
    let mut daemon = Daemon::on_a_file("");
    daemon.client().submit("", "order-7", random_jobs(1, 3)).await;
    daemon.terminate().await;
    let page = "SELECT '', '', '' || ((rootpage - 1) * page_size) FROM sqlite_schema, pragma_page_size WHERE name = 'batches_by_id'";
    let page: usize = texts(&daemon, page).await[0].2.parse().unwrap();
    let mut file = std::fs::read(daemon.path("taktd.db")).unwrap();
    let id = page + file[page..].windows(7).position(|bytes| bytes == b"order-7").unwrap();
    file[id] ^= 1;
    daemon.write("taktd.db", file);
    assert!(daemon.fails("check").contains("batches_by_id"));
    let again = daemon.crash_and_restart().try_submit("", "order-7", random_jobs(1, 3)).await;
    refused(again, Code::DataLoss, "DAMAGED", &["index"]);
}

#[tokio::test]
async fn lost_commits_or_a_damaged_log_id_pause_every_cell_under_a_new_log_id() {
    for fault in ["frame", "last frame", "header", "cut short", "removed", "log id", "none"] {
        let mut daemon = Daemon::on_a_file("");
        daemon.terminate().await;
        let client = daemon.crash_and_restart();
        for batch in ["one", "two", "three"] {
            client.submit("", batch, random_jobs(1, 3)).await;
        }
        let before = log_id(&client).await;
        daemon.kill();
        let mut wal = std::fs::read(daemon.path("taktd.db-wal")).unwrap();
        let length = wal.len();
        match fault {
            "frame" => wal[length / 2] ^= 1,
            "last frame" => wal[length - 1] ^= 1,
            "header" => wal[17] ^= 1,
            "cut short" => wal.truncate(length / 2),
            "removed" => wal.clear(),
            // What a commit leaves that a power cut tears.
            _ => wal.extend_from_within(length - 6000..),
        }
        daemon.write("taktd.db-wal", wal);
        if ["frame", "header"].contains(&fault) {
            std::fs::remove_file(daemon.path("taktd.db-shm")).unwrap();
        }
        match fault {
            "log id" => daemon.sql("UPDATE meta SET log_id = log_id || '0'").await,
            // Reading the database must not hide the loss from the daemon.
            "cut short" => {
                for command in ["backup copy.db", "check"] {
                    assert!(daemon.fails(command).contains("lost commits"));
                }
            }
            _ => {}
        }

        let client = daemon.crash_and_restart();
        let (after, is_damaged) = (log_id(&client).await, fault != "none");
        assert_eq!(
            (after != before, client.status("").await.paused),
            (is_damaged, is_damaged),
            "{fault}"
        );
        assert_eq!(log_id(&daemon.crash_and_restart()).await, after, "{fault}");
    }
}

#[tokio::test]
async fn a_damaged_database_is_copied_only_on_purpose() {
    for damage in
        ["UPDATE positions SET frontier = 7", "UPDATE blobs SET checksum = 7 WHERE id = 1"]
    {
        let mut daemon = Daemon::on_a_file("");
        daemon.client().submit("", "batch", random_jobs(1, 3)).await;
        daemon.terminate().await;
        daemon.sql(damage).await;
        assert!(daemon.fails("backup copy.db").contains("of cell \"default\" is damaged"));
        assert!(!daemon.path("copy.db").exists());
        daemon.run("backup copy.db --allow-damaged");
        assert!(daemon.fails("restore copy.db").contains("--allow-damaged"));
        daemon.run("restore copy.db --allow-damaged --pause");
        assert!(daemon.fails("check").contains("is damaged"));
    }
}

#[tokio::test]
async fn a_backup_of_the_first_release_s_database_is_checked_and_keeps_its_format() {
    let daemon = Daemon::stopped_on_a_file("");
    daemon.write("taktd.db", include_bytes!("../fixtures/release-0.1.db"));
    daemon.run("backup copy.db");
    daemon.sql("UPDATE blobs SET checksum = 7 WHERE id = 1; SELECT head_0 FROM positions").await;
    assert!(daemon.fails("check").contains("is damaged"));
    std::fs::rename(daemon.path("copy.db"), daemon.path("taktd.db")).unwrap();
    daemon.sql("SELECT head_0 FROM positions").await;
}

#[tokio::test]
async fn a_restore_moves_a_hot_journal_aside() {
    let mut daemon = Daemon::on_a_file("");
    daemon.client().submit("", "kept", random_jobs(1, 3)).await;
    daemon.run("backup copy.db");
    daemon.terminate().await;
    // The journal of a database that was being created says that it should be empty.
    let new = Daemon::stopped_on_a_file("");
    let _creating = new.sql_kept_open("PRAGMA synchronous = OFF; BEGIN; CREATE TABLE t (id)").await;
    std::fs::copy(new.path("taktd.db-journal"), daemon.path("taktd.db-journal")).unwrap();
    daemon.run("restore copy.db");
    assert_eq!(daemon.crash_and_restart().batch("", "kept").await.unwrap().revision, 1);
}

#[tokio::test]
async fn a_restore_that_runs_out_of_room_changes_nothing() {
    let mut daemon = Daemon::stopped_on_a_file("");
    daemon.write("old.db", include_bytes!("../fixtures/release-0.1.db"));
    let before = log_id(&daemon.crash_and_restart()).await;
    daemon.terminate().await;
    let whole = std::fs::read(daemon.path("taktd.db")).unwrap();
    let restores = |blocks: &u32| {
        let script =
            format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" restore old.db --pause");
        let mut command = std::process::Command::new("sh");
        command.args(["-c", &script, env!("CARGO_BIN_EXE_taktd")]).current_dir(&daemon.folder);
        let is_restored = command.output().unwrap().status.success();
        assert!(is_restored || std::fs::read(daemon.path("taktd.db")).unwrap() == whole);
        is_restored
    };
    assert!((8..4000).step_by(8).find(restores).unwrap() > 8);
    let client = daemon.crash_and_restart();
    assert!(log_id(&client).await != before && client.status("").await.paused);
}

#[tokio::test]
async fn a_link_to_a_database_that_is_yet_to_be_made_shares_its_lock() {
    let daemon = &mut Daemon::stopped_on_a_file("");
    std::os::unix::fs::symlink("real.db", daemon.path("taktd.db")).unwrap();
    daemon.launch(&[]);
    daemon.run("backup copy.db");
    for command in ["serve", "serve --database real.db", "restore copy.db"] {
        assert!(daemon.fails(command).contains("in use by another taktd"), "{command}");
    }
}
