//! An ERP's export, read with what the cell says of it.

use serde_json::json;

use crate::support::*;

const CELL: &str = r#"machines = ["Säge", "booth"]
pacing = "handshake"
slot_duration = "1m"

[groups]
cutting = ["Sa\u0308ge"]

[columns]
id = ["Beleg", "Pos"]
machine = "Platz"
time_per_piece = "Vorgabe"
due = "Wunsch"

[import]
decimal_mark = "comma"
duration_unit = "min"
"#;
const EXPORT: &str = "Offene Aufträge
Beleg;Pos;Platz;Vorgabe;Menge;Wunsch
SO-17;10;Säge;1,500;4,000;40
SO-17;20;Säge;0,25;1.000;00.00.0000
Summe;;;;1.004;
";

fn completions(result: &serde_json::Value) -> Vec<(&str, i64)> {
    let jobs = result["jobs"].as_array().unwrap().iter();
    jobs.map(|job| (job["id"].as_str().unwrap(), job["completion"].as_i64().unwrap())).collect()
}

#[test]
fn solve_and_verify_read_an_export_by_the_cell_file_and_a_flag_goes_over_it() {
    let shell = Daemon::stopped("");
    shell.write("cell.toml", CELL);
    shell.write("export.csv", EXPORT);
    let result = shell.json("solve export.csv --cell-file cell.toml");
    assert_eq!(completions(&result), [("SO-17-10", 6), ("SO-17-20", 256)]);
    shell.write("result.json", result.to_string());
    shell.run("verify export.csv result.json");

    let result =
        shell.json("solve export.csv --cell-file cell.toml --column id=Pos --duration-unit h");
    assert_eq!(completions(&result), [("10", 360), ("20", 15_360)]);
    for (right, wrong, problem) in [
        ("\"comma\"", "\"komma\"", "decimal_mark: \"komma\" is not one of comma, point"),
        ("\"Platz\"", "\"Plaz\"", "lacks columns that the cell names: \"Plaz\" for machine"),
        ("due =", "dew =", "\"dew\" is not a field"),
        ("due =", "job_id =", "id is named twice"),
        ("\"Wunsch\"", "7", "expected a header"),
        ("\"booth\"]", "\"Sa\\u0308ge\"]", "comes twice"),
    ] {
        shell.write("wrong.toml", CELL.replace(right, wrong));
        let message = shell.fails("solve export.csv --cell-file wrong.toml");
        assert!(message.contains(problem), "{message}");
    }
}

#[tokio::test]
async fn a_cell_keeps_its_settings_for_tomorrow_s_export() {
    let mut daemon = Daemon::start();
    daemon.write("cell.toml", CELL);
    daemon.write("export.csv", EXPORT);
    daemon.run("cell apply shop cell.toml");
    daemon.crash_and_restart();
    daemon.run("submit export.csv --cell shop");
    daemon.write("rush.csv", "id,machine,duration,due\nrush,booth,5,9");
    daemon.run("submit rush.csv --cell shop");
    let before = daemon.json("cell get shop");
    assert_eq!(
        (&before["status"]["job_count"], &before["import_settings"]["columns"]["id"]),
        (&json!(3), &json!("Beleg+Pos"))
    );

    let file = daemon.run("cell get shop --format toml");
    daemon.write("cell.toml", file.replace("Wunsch", "Kundenwunsch"));
    daemon.run("cell apply shop cell.toml");
    daemon.write("export.csv", EXPORT.replace("Wunsch", "Kundenwunsch"));
    daemon.run("submit export.csv --cell shop --update");
    let after = daemon.json("cell get shop");
    assert_eq!(after["import_settings"]["columns"]["due"], "Kundenwunsch");
    assert_eq!(after["status"]["revision"], before["status"]["revision"]);
}

#[test]
fn charts_tell_apart_ids_that_start_alike() {
    let shell = Daemon::stopped("");
    let rows = (1..=3).map(|job| format!("WERK-NORD-2027-AUFTRAG-{job:04},A,2,9\n"));
    shell.write(
        "jobs.csv",
        format!("id,first_machine,operations,due\n{}", rows.collect::<String>()),
    );
    let chart = shell.run("solve jobs.csv --html report.html");
    let report = std::fs::read_to_string(shell.path("report.html")).unwrap();
    for label in ["…0001", "…0002", "…0003"] {
        assert!(
            chart.contains(label) && report.contains(&format!("data-label=\"…{}\"", &label[4..])),
            "{chart}"
        );
    }
}
