//! The command line, as people and scripts use it.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::*;

const JOBS: &str = "id,first_machine,operations,due\n=x,booth,2,2\ntür,booth,2,2\n0012,oven,1,\n";

fn with_jobs(daemon: Daemon) -> Daemon {
    daemon.write("jobs.csv", JOBS);
    daemon
}

#[test]
fn solve_prints_a_table_json_csv_and_a_report() {
    let shell = with_jobs(Daemon::stopped(""));
    let table = shell.run("solve jobs.csv --html report.html");
    let verdict = "1 of 3 jobs late, at worst by 1 slot; no schedule can make the worst lateness smaller, because booth must run 2 operations before slot 1";
    assert!(
        table.starts_with(verdict)
            && table.contains("oven   0012  =x    tür*")
            && !table.contains('\x1b'),
        "{table}"
    );
    let report = std::fs::read_to_string(shell.path("report.html")).unwrap();
    assert!(
        report.contains("booth must run 2 operations")
            && !report.contains("src=")
            && !report.contains("href=")
    );

    let result = shell.json("solve jobs.csv");
    let overload = json!({"overload": {"machine": "booth", "due_by_slot": 1, "operation_count": 2, "first_slot_idle": false}});
    assert_eq!(
        [&result["max_lateness"], &result["makespan"], &result["late_job_count"], &result["proof"]],
        [&json!(1), &json!(3), &json!(1), &overload]
    );
    assert_eq!(result["jobs"][2], json!({"id": "0012", "completion": 1, "lateness": null}));
    assert_eq!(
        result["operations"][0],
        json!({"job_id": "=x", "operation": 1, "machine": "booth", "slot": 0, "end_slot": 1, "changeover_slots": 0})
    );
    assert!(shell.run("solve jobs.csv --format csv").starts_with(
        "\u{feff}job_id,operation,machine,slot,start_time,job_lateness\r\n'=x,1,booth,0,,0\r\n"
    ));

    shell.write("truck.csv", include_str!("../cases/one-truck.csv"));
    assert_eq!(
        ["solve truck.csv --plain", "solve truck.csv"]
            .map(|line| shell.json(line)["late_job_count"].clone()),
        [100, 11]
    );
    assert!(shell.run("solve truck.csv").lines().count() < 30);
    assert!(shell.fails("solve jobs.csv --html jobs.csv").contains("is the job file"));
}

#[test]
fn solve_turns_dates_into_slots_and_verify_knows_how() {
    let shell = Daemon::stopped("");
    shell.write("jobs.csv", "id;first_machine;operations;due\nx;A;30;28.03.2027\n");
    assert!(shell.fails("solve jobs.csv").contains("--slot-duration"));
    // That day has 23 hours.
    let result = shell
        .json("solve jobs.csv --start 2027-03-28 --slot-duration 1h --time-zone Europe/Berlin");
    assert_eq!(
        (&result["max_lateness"], &result["jobs"][0]["completion_time"]),
        (&json!(7), &json!("2027-03-29T05:00:00Z"))
    );
    shell.write("result.json", result.to_string());
    assert!(shell.run("verify jobs.csv result.json").starts_with("Verified"));
}

#[test]
fn verify_rejects_each_false_claim() {
    let shell = with_jobs(Daemon::stopped(""));
    let result = shell.json("solve jobs.csv");
    for (path, value, problem) in [
        ("/max_lateness", json!(0), "witness"),
        ("/proof/overload/operation_count", json!(3), "witness"),
        ("/proof", Value::Null, "together"),
        ("/makespan", json!(2), "makespan"),
        ("/late_job_count", json!(0), "late_job_count"),
        ("/jobs/1/completion", json!(2), "\"tür\""),
        ("/operations/2/slot", json!(0), "booth has two operations"),
        ("/operations/0/job_id", json!("y"), "no job \"y\""),
    ] {
        let mut changed = result.clone();
        *changed.pointer_mut(path).unwrap() = value;
        shell.write("result.json", changed.to_string());
        let message = shell.fails("verify jobs.csv result.json");
        assert!(message.contains(problem), "{path}: {message}");
    }
}

#[test]
fn standard_input_a_closed_pipe_and_no_color_are_honoured() {
    let shell = with_jobs(Daemon::stopped(""));
    for format in ["table", "json", "csv"] {
        let mut command = shell.command(&format!("solve - --format {format}"));
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        child
            .stdin
            .take()
            .unwrap()
            .write_all(b"id,first_machine,operations,due\nx,A,90000,1")
            .unwrap();
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
    let coloured = |variables: &[(&str, &str)]| {
        succeeded(shell.command("solve jobs.csv").envs(variables.iter().copied()).output().unwrap())
            .contains('\x1b')
    };
    assert!(
        coloured(&[("CLICOLOR_FORCE", "1")])
            && !coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")])
    );
    assert!(shell.run("completions bash").contains("--slot-duration"));
}

#[test]
fn a_planner_runs_a_cell_from_the_command_line() {
    let daemon = with_jobs(Daemon::start());
    daemon.run("cell create paint --machines Booth,Oven --pacing handshake --slot-duration 10m --shift fri-mon~22:00-06:00 --closed 2020-01-01");
    assert!(daemon.run("cell get paint").contains("mon,fri,sat,sun 22:00-06:00"));
    assert_eq!(
        daemon.json("cell update paint --shift none --time-zone Asia/Tokyo")["closed_dates"],
        json!(["2020-01-01"])
    );
    assert!(daemon.fails("submit jobs.csv").contains("nothing was submitted"));

    let paint = |line: &str| daemon.run(&format!("{line} --cell paint"));
    assert!(
        paint("submit jobs.csv --preview")
            .contains("The worst job: none now, 10 min late with the batch")
    );
    assert!(paint("history").contains("No batches"));
    assert!(paint("submit jobs.csv --batch-id b").contains("Revision 1: 1 of 3 jobs late"));
    assert!(paint("watch oven --confirm --count 1").contains("job 0012"));
    assert!(
        paint("report booth 1 retry")
            .contains("Event 1 of Booth, =x (operation 1), is reported as retry")
    );
    assert!(paint("due b tür -5").contains("at worst by 1 h 30 min of working time"));
    assert!(paint("cancel b =x tür").contains("Cancelled 2 jobs and dropped 3 operations"));
    assert!(
        daemon.run("cell pause paint").contains("paused")
            && !daemon.run("cell resume paint").contains("paused")
    );

    assert!(
        paint("show 1").contains("tür*")
            && paint("show --job 0012").contains("done")
            && paint("show --batch b").contains("cancelled")
    );
    assert!(paint("show 1 --format csv").contains("b,'=x,1,Booth,0,reported,1,"));
    let history = daemon.json("history --cell paint --since 2020-01-01");
    assert_eq!(
        (&history["batches"][0]["state"], &history["schedules"][3]["reason"]),
        (&json!("BATCH_STATE_DONE"), &json!("REPLAN_REASON_CANCEL"))
    );
    assert_eq!(daemon.json("history --cell paint --until 2020-01-01")["batches"], json!([]));
    assert_eq!(daemon.json("show 1 --cell paint")["operations"].as_array().unwrap().len(), 5);
}

#[tokio::test]
async fn watch_resumes_by_itself_after_a_crash() {
    let mut daemon = Daemon::start();
    daemon.client().submit("", "one", vec![job("x", "A", 3, 1)]).await;
    let mut watch = daemon
        .command("watch A --count 4 --format json")
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let lines = BufReader::new(watch.stdout.take().unwrap()).lines();
    let mut sequences = lines
        .map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap()["sequence"].clone());
    assert_eq!(sequences.by_ref().take(2).collect::<Vec<_>>(), [1, 2]);

    daemon.kill();
    daemon.launch(&[("TAKTD_LISTEN", &daemon.address.clone())]);
    daemon.client().submit("", "two", vec![job("x", "A", 3, 1)]).await;
    assert_eq!(sequences.collect::<Vec<_>>(), [3, 4]);
    assert!(watch.wait().unwrap().success());
}

#[test]
fn flags_beat_variables_and_a_mistaken_key_is_named() {
    let shell = Daemon::stopped_on_a_file("database = 'file/db'");
    let start = |line: &str| {
        String::from_utf8(
            shell.command(line).env("TAKTD_DATABASE", "variable/db").output().unwrap().stderr,
        )
        .unwrap()
    };
    assert!(shell.fails("serve").contains("file/db") && start("serve").contains("variable/db"));
    assert!(start("serve --database flag/db").contains("flag/db"));
    assert!(Daemon::stopped("[limits]\nstrems = 1").fails("serve").contains("strems"));
}

#[test]
fn each_demo_plays_round_after_round_and_cleans_up() {
    for (flags, cell, events) in [
        ("", "machine-shop", &["lathe-1 breaks down", "rush-1", "orders-2"][..]),
        (" --two-machines", "coat-and-cure", &["rush-2"]),
    ] {
        let shell = Daemon::stopped("");
        let mut demo = shell
            .command(&format!("demo --slot-duration 5ms{flags}"))
            .env("TMPDIR", shell.folder.path())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(demo.stdout.take().unwrap()).lines().map(Result::unwrap);
        let first = lines.next().unwrap();
        assert!(
            first.starts_with("Open the board: http://127.0.0.1:") && first.ends_with(cell),
            "{first}"
        );
        for event in events {
            assert!(lines.any(|line| line.contains(event)), "{event}");
        }
        rustix::process::kill_process(
            rustix::process::Pid::from_child(&demo),
            rustix::process::Signal::INT,
        )
        .unwrap();
        assert!(demo.wait().unwrap().success());
        assert_eq!(shell.folder.path().read_dir().unwrap().count(), 1);
    }
}
