//! Cells that keep time.

use std::time::{Duration, SystemTime};

use crate::support::*;

const SLOT: Duration = Duration::from_millis(40);
const HOUR: Duration = Duration::from_secs(3600);

fn start(event: &DispatchEvent) -> SystemTime {
    event.start_time.unwrap().try_into().unwrap()
}

fn timed(id: &str, operation_count: i64, due: prost_types::Timestamp) -> Job {
    Job { due: Some(job::Due::DueTime(due)), ..job(id, "A", operation_count, 0) }
}

#[tokio::test]
async fn slots_come_on_a_grid_never_early_and_a_rush_order_gets_in() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("c", Pacing::Clock, Some(SLOT))).await.unwrap();
    let mut stream = client.subscribe("c", "A", None).await.unwrap();
    client
        .submit("c", "b", (0..1000).map(|index| job(&format!("j{index}"), "A", 1, 5000)).collect())
        .await;
    let mut log = events(&mut stream, 3).await;
    let rush = client.submit("c", "rush", vec![job("rush", "A", 1, 1)]).await;
    while log.len() < rush.first_slot as usize + 10 {
        log.extend(events(&mut stream, 1).await);
        assert!(start(log.last().unwrap()) <= SystemTime::now(), "released early");
    }
    assert_eq!(log[rush.first_slot as usize].job_id, "rush");
    for pair in log.windows(2) {
        // A stalled test machine may force a new start, which is a new revision.
        let gap = start(&pair[1]).duration_since(start(&pair[0])).unwrap();
        assert!(gap == SLOT || (gap > SLOT && pair[1].revision > pair[0].revision), "{pair:?}");
    }
}

#[tokio::test]
async fn after_an_outage_the_cell_starts_anew_and_judges_due_times_from_there() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("c", Pacing::Clock, Some(SLOT))).await.unwrap();
    let first = client.submit("c", "b", vec![timed("j", 1000, SystemTime::now().into())]).await;
    events(&mut client.subscribe("c", "A", None).await.unwrap(), 1).await;
    daemon.kill();
    let back = SystemTime::now() + 10 * SLOT;
    eventually(async || (SystemTime::now() >= back).then_some(())).await;

    let client = daemon.crash_and_restart();
    let anew = eventually(async || {
        client
            .schedules("c")
            .await
            .pop()
            .filter(|last| SystemTime::try_from(last.create_time.unwrap()).unwrap() >= back)
    })
    .await;
    assert_eq!(anew.reason(), ReplanReason::Delay);
    assert!(anew.max_lateness.unwrap() >= first.max_lateness.unwrap() + 8);
    let log = events(
        &mut client.subscribe("c", "A", Some(0)).await.unwrap(),
        anew.first_slot as usize / 2 + 3,
    )
    .await;
    assert!(log.iter().map(|event| event.operation).eq((1..).step_by(2).take(log.len())));
    assert!(
        log.iter()
            .filter(|event| event.slot >= anew.first_slot)
            .all(|event| (back..=SystemTime::now()).contains(&start(event)))
    );
}

#[tokio::test]
async fn work_waits_for_working_hours_and_crosses_the_clock_change() {
    // One Saturday night shift a week, closed until the last one before the next change to summer time.
    let berlin = jiff::tz::TimeZone::get("Europe/Berlin").unwrap();
    let soon = jiff::Timestamp::now() + 72 * HOUR;
    let change = berlin.following(soon).find(|change| change.dst().is_dst()).unwrap().timestamp();
    let saturday = berlin.to_datetime(change).date().yesterday().unwrap();
    let earlier = saturday.series(jiff::Span::new().weeks(-1)).skip(1).take(60);
    let shifts = vec![Shift {
        days: vec![Weekday::Saturday.into()],
        start: "22:00".into(),
        end: "06:00".into(),
    }];
    let closed_dates = earlier.map(|date| date.to_string()).collect();
    let nights = Cell {
        time_zone: "Europe/Berlin".into(),
        shifts,
        closed_dates,
        ..cell("c", Pacing::Clock, Some(HOUR))
    };
    let at =
        |hours: i64| timestamp(&(change + jiff::SignedDuration::from_hours(hours)).to_string());

    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(nights.clone()).await.unwrap();
    // The clocks jump at 02:00, four hours in, so the shift has 7 slots and the eighth waits a week.
    let schedule = client
        .submit(
            "c",
            "b",
            vec![timed("j", 8, at(24)), timed("far", 1, timestamp("9999-12-31T00:00:00Z"))],
        )
        .await;
    assert_eq!((schedule.start_time, schedule.max_lateness), (Some(at(-4)), Some(1)));
    assert_eq!(client.job("c", "b", "j").await.unwrap().completion_time, Some(at(-4 + 167 + 1)));
    let status = client.status("c").await;
    assert_eq!((status.state(), status.frontier), (CellState::AwaitingClock, 0));
    assert!(daemon.get("/cells/c").1.contains("closed Sun 06:00 – Sat 22:00"));

    let planned = client.plan("c", 1).await;
    client
        .update(
            Cell { slot_duration: Some((HOUR / 2).try_into().unwrap()), ..nights.clone() },
            &["slot_duration"],
        )
        .await
        .unwrap();
    refused(
        client.update(Cell { slot_duration: None, ..nights }, &["*"]).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["removed"],
    );
    let client = daemon.crash_and_restart();
    let updated = client.schedules("c").await.pop().unwrap();
    assert_eq!((updated.reason(), updated.max_lateness), (ReplanReason::CellUpdate, Some(8 - 14)));
    assert!(
        client
            .plan("c", 1)
            .await
            .iter()
            .map(|step| step.end_time)
            .eq(planned.iter().map(|step| step.end_time))
    );
}

#[tokio::test]
async fn an_immediate_cell_plans_each_batch_after_the_work_before_it() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("i", Pacing::Immediate, Some(HOUR))).await.unwrap();
    let first = client.submit("i", "one", vec![job("j", "A", 3, 3)]).await;
    let second = client.submit("i", "two", vec![timed("j", 2, first.end_time.unwrap())]).await;
    assert_eq!((second.start_time, second.max_lateness), (first.end_time, Some(2)));
}

#[tokio::test]
async fn a_slot_that_a_slow_commit_held_up_still_gets_its_whole_length() {
    let (daemon, slot) = (Daemon::on_a_file(""), Duration::from_millis(400));
    let client = daemon.client();
    client.create(cell("c", Pacing::Clock, Some(slot))).await.unwrap();
    client
        .submit("c", "b", (0..100).map(|index| job(&format!("j{index}"), "A", 1, 0)).collect())
        .await;
    let lock = daemon.sql_kept_open("BEGIN IMMEDIATE").await;
    let held_up = client.status("c").await.frontier as usize;
    let freed = SystemTime::now() + 3 * slot;
    eventually(async || (SystemTime::now() >= freed).then_some(())).await;
    drop(lock);
    let log = events(&mut client.subscribe("c", "A", Some(0)).await.unwrap(), held_up + 2).await;
    assert!(start(&log[held_up]) > freed || start(&log[held_up + 1]) >= freed + slot);
}

#[tokio::test]
async fn a_mistyped_slot_duration_can_be_corrected() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("c", Pacing::Clock, Some(15 * HOUR))).await.unwrap();
    client.submit("c", "b", vec![job("j", "A", 2, 2)]).await;
    client.confirm("c").await;
    client.update(cell("c", Pacing::Clock, Some(SLOT)), &[]).await.unwrap();
    assert_eq!(events(&mut client.subscribe("c", "B", None).await.unwrap(), 1).await[0].slot, 1);
}

#[tokio::test]
async fn a_preview_does_not_blame_the_order_for_time_already_lost() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("h", Pacing::Handshake, Some(SLOT))).await.unwrap();
    let due = SystemTime::now() + 6 * SLOT;
    client.submit("h", "b", vec![timed("j", 2, due.into())]).await;
    eventually(async || (SystemTime::now() > due).then_some(())).await;
    let preview = client.preview("h", vec![job("stock", "A", 1, None)]).await.unwrap();
    assert!(preview.max_lateness_before > Some(0));
    assert_eq!(
        (preview.max_lateness_after, preview.newly_late_job_count),
        (preview.max_lateness_before, 0)
    );
}

#[tokio::test]
async fn a_handshake_cell_that_releases_while_closed_does_not_plan_the_same_hour_twice() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let today = jiff::tz::TimeZone::UTC.to_datetime(jiff::Timestamp::now()).date();
    let closed_dates =
        today.series(jiff::Span::new().days(1)).take(2).map(|date| date.to_string()).collect();
    client.create(Cell { closed_dates, ..cell("h", Pacing::Handshake, Some(HOUR)) }).await.unwrap();
    let first = client.submit("h", "one", vec![job("j", "A", 1, 1)]).await;
    assert_eq!(
        client.submit("h", "two", vec![job("j", "A", 1, 1)]).await.start_time,
        first.end_time
    );
}

#[tokio::test]
async fn a_new_machine_costs_a_running_clock_cell_no_time() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("cell", Pacing::Clock, Some(Duration::from_secs(6)))).await.unwrap();
    let first = client.submit("cell", "b", vec![job("long", "A", 9, 9)]).await;
    let beyond_grace = time(first.start_time) + Duration::from_millis(2100);
    eventually(async || (std::time::SystemTime::now() > beyond_grace).then_some(())).await;
    daemon.run("cell update cell --add-machines C");
    assert_eq!(client.schedules("cell").await[1].end_time, first.end_time);
}
