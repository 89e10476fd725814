//! Plans that reach decades ahead. What they cost is in the benchmarks.

use std::time::Duration;

use crate::support::*;

const NIGHT_BOOTH: &str = r#"
machines = ["saw", "booth"]
time_zone = "Europe/Berlin"
slot_duration = "1h"
pacing = "flow"

[machine_shifts]
booth = ["mon-fri 22:00-06:00"]

[[downtime]]
machine = "saw"
start = "2020-01-01 00:00"
end = "2099-06-01 08:00"
"#;

#[tokio::test]
async fn own_shifts_hold_before_and_after_a_downtime_until_2099() {
    let daemon = Daemon::start();
    daemon.write("shop.toml", NIGHT_BOOTH);
    daemon.write(
        "jobs.csv",
        "id,step,machine,duration\nnow,1,booth,30h\nfar,1,saw,2h\nfar,2,booth,12h\n",
    );
    let solve = "solve jobs.csv --cell-file shop.toml --start 2027-01-04T08:00";
    daemon.write("plan.json", daemon.json(solve).to_string());
    daemon.run("verify jobs.csv plan.json --cell-file shop.toml");
    let ends = daemon.json(solve)["jobs"].as_array().unwrap().clone();
    let ends: Vec<_> = ends.iter().map(|job| job["completion_time"].as_str().unwrap()).collect();
    assert_eq!(ends, ["2027-01-08T03:00:00Z", "2099-06-03T00:00:00Z"]);

    daemon.run("cell apply c shop.toml");
    daemon.run("submit jobs.csv --cell c");
    let far = daemon.client().job("c", "", "far").await.unwrap();
    assert_eq!(far.expected_time, far.completion_time);
    // A live cell's slots start at any moment, so a night may have one fewer.
    let later = far.expected_time.unwrap().seconds - timestamp("2099-06-03T00:00:00Z").seconds;
    assert!((0..7200).contains(&later), "{later}");
}

#[tokio::test]
async fn steps_of_a_thousand_days_in_slots_of_a_millisecond_among_a_hundred_shifts_get_a_plan() {
    let (daemon, days) = (Daemon::start(), 1000 * 24 * HOUR);
    let time = |minute: i32| format!("{:02}:{:02}", minute / 60, minute % 60);
    let shift =
        |index| Shift { days: vec![1], start: time(14 * index), end: time(14 * index + 12) };
    let slot = Some(Duration::from_millis(1));
    let cell = Cell { shifts: (0..100).map(shift).collect(), ..shop("c", Pacing::Flow, slot) };
    let client = daemon.client();
    client.create(cell).await.unwrap();
    let long = |index| routed(&format!("j{index}"), [step("saw", days.as_millis() as i64)], None);
    let schedule = client.submit("c", "b", (0..20).map(long).collect()).await;
    // Each Monday has 20 hours of work.
    let weeks =
        (schedule.end_time.unwrap().seconds - schedule.start_time.unwrap().seconds) / 604_800;
    assert!((23_999..=24_000).contains(&weeks), "{weeks}");
}
