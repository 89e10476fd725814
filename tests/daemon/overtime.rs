//! Extra hours that only some machines work.

use std::time::SystemTime;

use crate::support::*;

const CELL: &str = "
machines = ['saw', 'weld-1', 'weld-2']
groups.weld = ['weld-1', 'weld-2']
machine_shifts.weld = ['mon-fri 06:00-12:00']
shifts = ['mon-fri 06:00-14:00']
pacing = 'flow'
slot_duration = '1h'
search_effort = 0.002
";

fn at(daemon: &mut Daemon, moment: &str) -> Client {
    let now = prost_types::Timestamp::from(SystemTime::now());
    daemon.kill();
    daemon.restart_with_clock_ahead(timestamp(moment).seconds - now.seconds + 1)
}

/// On a Friday evening.
async fn with_work(daemon: &mut Daemon) -> Client {
    let client = at(daemon, "2031-03-07T18:00:00Z");
    daemon.write("cell.toml", CELL);
    daemon.run("cell apply c cell.toml");
    client
        .submit(
            "c",
            "b",
            vec![routed("cut", [step("saw", 2)], 9), routed("join", [step("weld", 2)], 9)],
        )
        .await;
    client
}

async fn ends(client: &Client) -> [String; 2] {
    let end =
        async |id| client.job("c", "", id).await.unwrap().completion_time.unwrap().to_string();
    [end("cut").await, end("join").await]
}

const ON_MONDAY: &str = "2031-03-10T08:00:00Z";

#[tokio::test]
async fn a_saturday_for_the_welders_beats_their_shifts_and_leaves_the_saw_off() {
    let mut daemon = Daemon::start();
    let client = with_work(&mut daemon).await;
    assert_eq!(ends(&client).await, [ON_MONDAY; 2]);
    daemon.run("hours extra 2031-03-08 06:00-14:00 --machine weld --cell c");
    assert_eq!(ends(&client).await, [ON_MONDAY, "2031-03-08T08:00:00Z"]);
    let file = daemon.run("cell get c --format toml");
    assert!(file.contains("\"2031-03-08 06:00-14:00 for weld\""), "{file}");
    daemon.write("same.toml", file);
    daemon.run("cell apply c same.toml");
    assert_eq!(client.schedules("c").await.len(), 2);

    let client = at(&mut daemon, "2031-03-08T06:00:00Z");
    eventually(async || client.running("c").await.contains(&"join/1".into()).then_some(())).await;
    let saw = client.machine("c", "saw").await;
    assert_eq!((saw.state(), saw.head_sequence), (MachineState::Off, 0));

    let client = at(&mut daemon, "2031-03-09T06:00:00Z");
    let saturday = ["2031-03-08T00:00:00Z", "2031-03-09T00:00:00Z"].map(|it| Some(timestamp(it)));
    let results = client.results("c", saturday[0], saturday[1]).await;
    let hours = results
        .machines
        .iter()
        .map(|it| ((seconds(it.busy_duration) + seconds(it.idle_duration)) / 3600.0).round());
    assert_eq!(Vec::from_iter(hours), [0.0, 8.0, 8.0]);
    daemon.terminate().await;
    daemon.run("check");
}

#[tokio::test]
async fn the_later_word_on_an_hour_holds_for_the_machines_that_it_names() {
    let mut daemon = Daemon::start();
    let client = with_work(&mut daemon).await;
    let saturday = |hour: &str| format!("2031-03-08T{hour}:00:00Z");
    for (change, expected) in [
        ("close 2031-03-08 00:00-24:00", [ON_MONDAY.into(), ON_MONDAY.into()]),
        ("extra 2031-03-08 06:00-14:00 --machine weld", [ON_MONDAY.into(), saturday("08")]),
        ("regular 2031-03-08 06:00-07:00 --machine weld", [ON_MONDAY.into(), saturday("09")]),
        ("extra 2031-03-08 06:00-14:00", [saturday("08"), saturday("09")]),
        ("close 2031-03-08", [ON_MONDAY.into(), ON_MONDAY.into()]),
    ] {
        daemon.run(&format!("hours {change} --cell c"));
        assert_eq!(ends(&client).await, expected, "{change}");
    }
    for (change, problem) in [
        ("extra 2031-03-08 --machine kiln", "unknown machine or group \"kiln\""),
        ("close 2031-03-08 --machine saw", "downtime"),
    ] {
        assert!(daemon.fails(&format!("hours {change} --cell c")).contains(problem), "{change}");
    }
    daemon.write("bad.toml", format!("{CELL}closed_hours = ['2031-03-08 06:00-07:00 for saw']"));
    assert!(daemon.fails("cell apply c bad.toml").contains("downtime"));
}
