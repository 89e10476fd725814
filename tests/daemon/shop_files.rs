//! Routing files and cell files on the command line.

use serde_json::{Value, json};

use crate::support::*;

const CELL: &str = r#"machines = ["saw", "booth"]

[[changeovers]]
machine = "booth"
from = "black"
to = "white"
duration = 2

[[downtime]]
machine = "saw"
start = 2
end = 6
"#;
const JOBS: &str =
    "id,machine,duration,due,family\ndoor,saw,4,20,\ndoor,booth,8,,white\nrim,booth,8,8,black\n";

fn with_example(daemon: Daemon) -> Daemon {
    daemon.write("orders.csv", include_str!("../../examples/machine-shop/orders.csv"));
    daemon.write("shop.toml", include_str!("../../examples/machine-shop/cell.toml"));
    daemon
}

fn with_small_shop() -> Daemon {
    let shell = Daemon::stopped("");
    shell.write("cell.toml", CELL);
    shell.write("jobs.csv", JOBS);
    shell
}

#[test]
fn solve_shows_changeovers_and_off_time_in_every_format() {
    let shell = with_small_shop();
    let solve = "solve jobs.csv --cell-file cell.toml";
    let result = shell.json(solve);
    assert_eq!(
        ["max_lateness", "lower_bound", "optimal", "total_tardiness", "makespan"]
            .map(|key| &result[key]),
        [&json!(0), &json!(0), &json!(true), &json!(0), &json!(18)]
    );
    assert_eq!(
        result["operations"][2],
        json!({"job_id": "door", "operation": 2, "machine": "booth", "slot": 8, "end_slot": 18, "changeover_slots": 2, "family": "white"})
    );
    let table = shell.run(&format!("{solve} --html report.html"));
    assert!(
        table.contains("[door█████░░░░░░░░░░░░░░░░░░░░██████████·")
            && table.contains("█~~~~~~~~~~[door█"),
        "{table}"
    );
    let report = std::fs::read_to_string(shell.path("report.html")).unwrap();
    assert!(report.contains("off, slots 2 to 5") && report.contains("2 slots of changeover"));
    let csv = shell.run(&format!("{solve} --format csv"));
    assert!(
        csv.contains(",end_time,end_slot,changeover_slots,step,family\r\n")
            && csv.ends_with("door,2,booth,8,,-2,,18,2,,white\r\n"),
        "{csv}"
    );
    assert!(shell.fails(&format!("{solve} --plain")).contains("--effort 0"));
    assert_eq!(shell.json(&format!("{solve} --time-limit 0"))["makespan"], 18);
}

#[test]
fn verify_rejects_each_false_claim_about_a_shop() {
    let shell = with_small_shop();
    let result = shell.json("solve jobs.csv --cell-file cell.toml");
    for (path, value, problem) in [
        ("/lower_bound", json!(-1), "witness"),
        ("/optimal", json!(false), "optimal"),
        ("/total_tardiness", json!(1), "total_tardiness"),
        ("/operations/0/end_slot", json!(4), "wrong end"),
        ("/operations/0/slot", json!(3), "machine that is off"),
        ("/operations/2/changeover_slots", json!(0), "wrong changeover"),
        ("/operations/2/machine", json!("saw"), "wrong machine"),
        ("/operations/2/family", json!("black"), "wrong step_name or family"),
    ] {
        let mut changed = result.clone();
        *changed.pointer_mut(path).unwrap() = value;
        shell.write("result.json", changed.to_string());
        let message = shell.fails("verify jobs.csv result.json");
        assert!(message.contains(problem), "{path}: {message}");
    }
    shell.write("result.json", result.to_string());
    assert!(shell.run("verify jobs.csv result.json --cell-file cell.toml").starts_with("Verified"));
    shell.write("cell.toml", CELL.replace("duration = 2", "duration = 1"));
    assert!(
        shell
            .fails("verify jobs.csv result.json --cell-file cell.toml")
            .contains("wrong changeover")
    );
}

#[test]
fn a_result_of_the_first_release_is_still_verified() {
    let shell = Daemon::stopped("");
    shell.write("jobs.csv", include_str!("../fixtures/release-0.1-jobs.csv"));
    shell.write("result.json", include_str!("../fixtures/release-0.1-result.json"));
    assert!(
        shell
            .run("verify jobs.csv result.json")
            .contains("no schedule has a maximum lateness below 1")
    );
}

#[test]
fn the_example_shop_is_solved_verified_submitted_and_streamed() {
    let daemon = with_example(Daemon::start());
    let result =
        daemon.json("solve orders.csv --cell-file shop.toml --start 2027-03-01T06:00 --effort 0.2");
    daemon.write("result.json", result.to_string());
    assert!(
        daemon.run("verify orders.csv result.json --cell-file shop.toml").starts_with("Verified")
    );
    let mut changed = result.clone();
    changed["jobs"][0]["completion_time"] = json!("2027-03-01T05:00:00Z");
    daemon.write("result.json", changed.to_string());
    assert!(daemon.fails("verify orders.csv result.json").contains("wrong completion_time"));

    daemon.run("cell apply shop shop.toml");
    daemon.run("cell update shop --search-effort 0.2");
    assert!(daemon.run("submit orders.csv --cell shop").contains("16 jobs, 72 operations"));
    let events = |machine: &Value| {
        daemon
            .run(&format!("watch {} --no-follow --cell shop", machine.as_str().unwrap()))
            .lines()
            .count()
    };
    let counts: Vec<_> = result["machines"].as_array().unwrap().iter().map(events).collect();
    assert!(counts.iter().sum::<usize>() == 72 && !counts.contains(&0), "{counts:?}");
    assert!(
        daemon
            .run("show --job W103 --cell shop")
            .contains("mill-1 for 2 h 50 min, or mill-2 for 3 h 35 min")
    );
    assert!(
        daemon.run("show --cell shop").contains("░ off")
            && daemon.get("/cells/shop?from=0&span=300").1.contains("Machine off")
    );
}

#[test]
fn a_cell_is_written_as_a_file_that_applies_as_the_same_cell() {
    let daemon = with_example(Daemon::start());
    let downtime = "[[downtime]]\nmachine = 'saw'\nstart = 2027-10-31T02:30:00+01:00\nend = '2027-11-02'\nreason = 'blade'\n";
    let example = std::fs::read_to_string(daemon.path("shop.toml")).unwrap();
    daemon.write(
        "down.toml",
        format!("closed_dates = [2027-12-24]\nsearch_effort = 0.5\n{example}{downtime}"),
    );
    let mut first = daemon.json("cell apply down.toml --cell one --pacing handshake");
    assert_eq!(first["downtime"][0]["end_time"], "2027-11-02T23:00:00Z");
    daemon.write("written.toml", daemon.run("cell get one --format toml"));
    let second = daemon.json("cell apply two written.toml");
    (first["id"], first["status"]) = (second["id"].clone(), second["status"].clone());
    assert_eq!(first, second);

    // What the file does not speak of stays, and a new machine goes last wherever it is listed.
    daemon.write("more.toml", example.replace("[\"saw\",", "[\"drill\", \"saw\","));
    let more = daemon.json("cell apply two more.toml");
    assert_eq!(
        [&more["pacing"], &more["downtime"], &more["machines"][8]],
        [&first["pacing"], &first["downtime"], &json!("drill")]
    );
    assert!(
        daemon.fails("cell apply two shop.toml").contains("has \"drill\", which the file lacks")
    );
    for (content, problem) in [
        (CELL, "downtime in slots"),
        ("machines = ['a']\nshift = []", "shift"),
        ("machines = []", "at least one"),
    ] {
        daemon.write("bad.toml", content);
        assert!(daemon.fails("cell apply bad bad.toml").contains(problem), "{problem}");
    }
}
