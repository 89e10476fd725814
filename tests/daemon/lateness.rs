//! Forecasts, facts and results.

use std::time::{Duration, SystemTime};

use crate::support::*;

const SLOT: Duration = Duration::from_millis(100);

fn gauge(daemon: &Daemon, name: &str, cell: &str) -> i64 {
    let (metrics, series) = (daemon.get("/metrics").1, format!("taktd_{name}{{cell=\"{cell}\"}} "));
    metrics.lines().find_map(|line| line.strip_prefix(&series)).unwrap().parse().unwrap()
}

#[tokio::test]
async fn an_overdue_job_is_late_everywhere_in_every_pacing_and_stays_so_once_done() {
    let mut daemon = Daemon::start();
    let pacings = [Pacing::Immediate, Pacing::Clock, Pacing::Handshake, Pacing::Flow];
    let cells: Vec<_> = pacings.iter().map(|it| it.as_str_name()).chain(["paused"]).collect();
    for (&id, pacing) in cells.iter().zip(pacings.into_iter().cycle()) {
        let client = daemon.client();
        client.create(cell(id, pacing, Some(SLOT))).await.unwrap();
        if id == "paused" {
            client.pause(id).await;
        }
        let schedule = client
            .submit(id, "b", vec![job("tight", "A", 1, 5), job("easy", "B", 1, 36_000)])
            .await;
        assert_eq!(schedule.late_job_count, 0);
    }
    for &id in &cells {
        let client = daemon.client();
        eventually(async || (client.late_jobs(id).await == ["tight"]).then_some(())).await;
        let asked = SystemTime::now();
        let (tight, status) = (client.job(id, "", "tight").await.unwrap(), client.status(id).await);
        assert!(
            time(tight.expected_time) >= asked
                && seconds(tight.delay) > 0.0
                && tight.lateness < Some(0)
        );
        assert!(status.late_job_count == 1 && seconds(status.worst_delay) > 0.0, "{status:?}");
        // Where machines need not report and never have, no one is alerted to work that may be done.
        let is_unconfirmed = id.ends_with("IMMEDIATE") || id.ends_with("CLOCK");
        assert_eq!(
            ["late_jobs", "late_open_jobs"].map(|name| gauge(&daemon, name, id)),
            [1, (!is_unconfirmed).into()]
        );
        for text in
            [daemon.get(&format!("/cells/{id}")).1, daemon.run(&format!("show --cell {id}"))]
        {
            assert!(text.contains("1 of 2 jobs late") && !text.contains("0 of 2"), "{text}");
        }
        assert_eq!(status.revision, 1, "reading a forecast wrote something");

        client.resume(id).await;
        client.confirm(id).await;
        assert_eq!(["late_open_jobs"].map(|name| gauge(&daemon, name, id)), [0]);
        client.submit(id, "later", vec![job("stock", "A", 1, None)]).await;
    }
    let client = daemon.crash_and_restart();
    for id in cells {
        let (tight, first) =
            (client.job(id, "", "tight").await.unwrap(), &client.schedules(id).await[0]);
        let late_by =
            time(tight.report_time).duration_since(time(first.start_time) + 5 * SLOT).unwrap();
        assert_eq!(
            (tight.expected_time, tight.delay),
            (tight.report_time, late_by.try_into().ok())
        );
        assert_eq!(client.late_jobs(id).await, ["tight"]);
    }
}

#[tokio::test]
async fn an_unreported_job_counts_after_later_batches_have_replaced_its_plan() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(cell("cell", Pacing::Immediate, Some(SLOT))).await.unwrap();
    client.submit("cell", "first", vec![job("old", "A", 1, 2)]).await;
    client.submit("cell", "second", vec![job("new", "A", 1, 36_000)]).await;
    let status =
        eventually(async || Some(client.status("cell").await).filter(|it| it.late_job_count > 0))
            .await;
    assert_eq!((status.job_count, status.late_job_count), (2, 1));
    assert!(daemon.run("show --cell cell").contains("old"));
}

#[tokio::test]
async fn the_forecast_is_the_plan_until_something_happens() {
    let daemon = Daemon::start();
    let client = daemon.client();
    for pacing in [Pacing::Immediate, Pacing::Clock, Pacing::Handshake, Pacing::Flow] {
        let id = pacing.as_str_name();
        client.create(shop(id, pacing, Some(HOUR))).await.unwrap();
        let schedule = client.submit(id, "b", random_routed_jobs(3, 12)).await;
        for job in client.jobs(ListJobsRequest { cell_id: id.into(), ..Default::default() }).await {
            // A flow cell releases nothing later than planned, and some of it sooner.
            assert!(time(job.expected_time) <= time(job.completion_time), "{id}: {job:?}");
            assert!(
                pacing == Pacing::Flow
                    || seconds(job.delay) == job.lateness.unwrap() as f64 * 3600.0,
                "{id}: {job:?}"
            );
        }
        assert_eq!(client.status(id).await.late_job_count, schedule.late_job_count);
    }
}

#[tokio::test]
async fn results_count_what_was_reported_and_account_for_every_machine_s_time() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(shop("cell", Pacing::Flow, Some(Duration::from_millis(1)))).await.unwrap();
    let paint = |family: &str| [Step { family: family.into(), ..step("booth", 9) }];
    let jobs = vec![
        routed("late", paint("black"), -60_000),
        routed("early", paint("white"), 600_000),
        routed("lost", [step("saw", 9), step("lathe-1", 9)], 700_000),
    ];
    let start = client.submit("cell", "b", jobs).await.start_time;
    let down = client.down("cell", "lathe-2", from_now(HOUR)).await.unwrap().downtime.unwrap();
    for (machine, outcome) in [
        ("booth", Outcome::Done),
        ("saw", Outcome::Retry),
        ("saw", Outcome::Scrap),
        ("booth", Outcome::Done),
    ] {
        client.finish("cell", machine, outcome).await;
    }
    let before_removal = SystemTime::now();
    client.remove_downtime("cell").await.unwrap();

    let results = async |start_time, end_time| {
        client
            .history()
            .get_results(GetResultsRequest { cell_id: "cell".into(), start_time, end_time })
            .await
    };
    let week = results(start, None).await.unwrap().into_inner();
    let counts =
        [week.finished_job_count, week.on_time_job_count, week.retry_count, week.scrap_count];
    assert_eq!((counts, week.on_time_share), ([2, 1, 1, 1], Some(0.5)));
    let [late, early] = [
        client.job("cell", "", "late").await.unwrap(),
        client.job("cell", "", "early").await.unwrap(),
    ];
    assert_eq!(week.worst_delay, late.delay);
    assert!(
        (2.0 * seconds(week.mean_delay) - seconds(late.delay) - seconds(early.delay)).abs() < 1e-5
    );

    let length = time(week.end_time).duration_since(time(start)).unwrap().as_secs_f64();
    let lengths = |it: &MachineResults| {
        [it.busy_duration, it.changeover_duration, it.down_duration, it.idle_duration].map(seconds)
    };
    let machines: Vec<_> = week.machines.iter().map(lengths).collect();
    assert!(
        machines.iter().all(|lengths| (lengths.iter().sum::<f64>() - length).abs() < 1e-5),
        "{week:?}"
    );
    let painting = time(early.report_time)
        .duration_since(time(client.plan("cell", 1).await[0].release_time))
        .unwrap();
    assert!(
        (machines[3][0] + machines[3][1] - painting.as_secs_f64()).abs() < 1e-5
            && machines[3][1] == 0.003
    );
    assert!(
        machines[2][2]
            >= before_removal.duration_since(time(down.start_time)).unwrap().as_secs_f64()
    );
    assert_eq!(machines[1][..3], [0.0; 3]);

    assert_eq!(results(start, late.report_time).await.unwrap().into_inner().finished_job_count, 0);
    refused(
        results(week.end_time, start).await,
        Code::InvalidArgument,
        "INVALID_FIELD",
        &["end_time"],
    );
    assert!(daemon.run("results --cell cell").contains("1 of the 2 with a due date (50%)"));
}
