//! Results cover what is known, by the hours of the time, whatever the clock once said.

use std::time::{Duration, SystemTime};

use crate::browsing::shows;
use crate::support::*;

const DAY: i64 = 86_400;
const YEAR: i64 = 365 * DAY;
const AWAITING: [Pacing; 2] = [Pacing::Handshake, Pacing::Flow];

fn days_from_now(days: i64) -> Option<prost_types::Timestamp> {
    let now = prost_types::Timestamp::from(SystemTime::now());
    Some(prost_types::Timestamp { seconds: now.seconds + days * DAY, nanos: 0 })
}

fn hours(machine: &MachineResults) -> f64 {
    let lengths = [
        machine.busy_duration,
        machine.changeover_duration,
        machine.down_duration,
        machine.idle_duration,
    ];
    lengths.map(seconds).iter().sum::<f64>() / 3600.0
}

#[tokio::test]
async fn a_report_made_while_the_clock_is_a_year_out_hides_no_other() {
    for (pacing, error) in AWAITING.into_iter().flat_map(|pacing| [(pacing, YEAR), (pacing, -YEAR)])
    {
        let mut daemon = Daemon::start();
        let mut client = daemon.client();
        client.create(shop("c", pacing, Some(HOUR))).await.unwrap();
        let jobs = (0..20).map(|index| routed(&format!("j{index}"), [step("saw", 1)], 99));
        client.submit("c", "b", jobs.collect()).await;
        for sequence in 1..=20 {
            if let 3 | 4 = sequence {
                client = daemon.restart_with_clock_ahead(if sequence == 3 { error } else { 0 });
            }
            eventually(async || client.report("c", "saw", sequence, Outcome::Done).await.ok())
                .await;
        }
        let week = client.results("c", None, None).await;
        assert_eq!(
            (week.finished_job_count, week.machines[0].operation_count),
            (19, 19),
            "{pacing:?} {error}"
        );
        assert!(seconds(week.machines[0].idle_duration) >= 0.0, "{week:?}");
    }
}

#[tokio::test]
async fn past_weeks_keep_their_shifts_and_their_machines() {
    let mut daemon = Daemon::start();
    daemon.run("cell create c --machines saw,booth --pacing flow --slot-duration 1h --shift mon-sun~06:00-14:00");
    let client = daemon.restart_with_clock_ahead(9 * DAY);
    let (start, end) = (days_from_now(1), days_from_now(8));
    let before = client.results("c", start, end).await;
    assert_eq!(hours(&before.machines[0]).round(), 56.0);

    daemon.run("cell update c --shift mon-sun~06:00-22:00 --add-machines lathe");
    let client = daemon.restart_with_clock_ahead(20 * DAY);
    let after = client.results("c", start, end).await;
    assert_eq!((&after.machines[..2], hours(&after.machines[2])), (&before.machines[..], 0.0));
    let later = client.results("c", days_from_now(10), days_from_now(17)).await;
    assert!(later.machines.iter().all(|machine| hours(machine).round() == 112.0), "{later:?}");
}

#[tokio::test]
async fn closing_today_keeps_the_hours_that_were_worked() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    client.submit("c", "b", vec![routed("door", [step("saw", 2)], None)]).await;
    client.confirm("c").await;
    let before = client.results("c", None, None).await;
    let today = jiff::Timestamp::now().strftime("%F");
    daemon.run(&format!("hours close {today} --cell c"));
    assert_eq!(client.results("c", None, before.end_time).await.machines, before.machines);
    assert!(seconds(before.machines[0].busy_duration) > 0.0);
}

#[tokio::test]
async fn time_before_the_cell_existed_is_not_idle_and_the_answer_says_so() {
    let (daemon, created) = (Daemon::start(), SystemTime::now());
    let client = daemon.client();
    client.create(shop("c", Pacing::Flow, Some(HOUR))).await.unwrap();
    let month = client.results("c", days_from_now(-30), None).await;
    assert!(
        time(month.start_time) + Duration::from_millis(1) > created
            && month.known_since_time == month.start_time
    );
    let length = time(month.end_time).duration_since(time(month.start_time)).unwrap();
    assert!((seconds(month.machines[0].idle_duration) - length.as_secs_f64()).abs() < 1e-5);
    let earlier = client.results("c", days_from_now(-30), days_from_now(-20)).await;
    assert_eq!((hours(&earlier.machines[0]), earlier.known_since_time), (0.0, month.start_time));
    assert_eq!(client.results("c", month.end_time, None).await.known_since_time, None);
    assert!(
        daemon
            .run("results --cell c --since 2020-01-01")
            .contains("nothing before that is counted")
    );
    shows(
        daemon.get("/cells/c/results?since=2020-01-01"),
        200,
        &["nothing before that is counted"],
    );
}

#[tokio::test]
async fn after_pruning_a_late_job_is_still_late_and_the_pruned_time_is_not_idle() {
    for pacing in AWAITING {
        let mut daemon = Daemon::start();
        let client = daemon.client();
        client.create(shop("c", pacing, Some(HOUR))).await.unwrap();
        let on_saw = |id: &str, due| routed(id, [step("saw", 1)], due);
        let held = Job {
            release: Some(job::Release::ReleaseTime(days_from_now(900).unwrap())),
            ..on_saw("held", 99_999)
        };
        client
            .submit(
                "c",
                "b",
                vec![on_saw("late", 1), on_saw("second", 50), on_saw("third", 60), held],
            )
            .await;
        let client = daemon.restart_with_clock_ahead(DAY);
        for slots in [99_998, 99_997, 99_996] {
            client.finish("c", "saw", Outcome::Done).await;
            client.due("c", "held", slots).await.unwrap();
        }
        let late = client.job("c", "", "late").await.unwrap();
        assert!(seconds(late.delay) > 0.0 && late.lateness == Some(0));

        daemon.write("taktd.toml", "retention = '1d'");
        let client = daemon.restart_with_clock_ahead(3 * DAY);
        let kept =
            eventually(async || Some(client.schedules("c").await).filter(|it| it.len() == 1)).await;
        assert_eq!(client.job("c", "", "late").await.unwrap().delay, late.delay, "{pacing:?}");
        assert_eq!(client.late_jobs("c").await, ["late"]);
        let results = client.results("c", days_from_now(-1), None).await;
        assert_eq!(
            (results.start_time, results.known_since_time),
            (kept[0].create_time, kept[0].create_time)
        );
        assert_eq!((results.finished_job_count, hours(&results.machines[0]).round()), (0, 48.0));
    }
}
