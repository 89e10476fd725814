//! Outside work, and waits by the clock.

use std::time::Duration;

use crate::browsing::shows;
use crate::fabrication::*;
use crate::floor::*;
use crate::support::*;

const DAY: Duration = Duration::from_secs(86_400);

/// It is at the galvaniser for two days.
fn gate(id: &str) -> Job {
    routed(id, [step("saw", 10), step("galvaniser", 2880), step("booth", 10)], 9000)
}

fn is_near(timestamp: Option<prost_types::Timestamp>, ahead: Duration) -> bool {
    let [least, most] = [ahead - 3 * MINUTE, ahead + 3 * MINUTE].map(|it| time(Some(from_now(it))));
    (least..most).contains(&time(timestamp))
}

#[tokio::test]
async fn a_job_is_away_then_due_back_and_goes_on_only_when_someone_says_that_it_is_back() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 4)).await.unwrap();
    client.submit("c", "b", vec![gate("one"), gate("two")]).await;
    client.confirm("c").await;
    client.confirm("c").await;
    for id in ["one", "two"] {
        let job = client.job("c", "", id).await.unwrap();
        assert!(job.description.starts_with("is away at galvaniser until"), "{job:?}");
        assert!(is_near(job.due_back_time, 2 * DAY), "both are there at once: {job:?}");
    }
    assert_eq!(client.status("c").await.state(), CellState::AwaitingSupplier);
    assert!(client.machine("c", "booth").await.description.contains("away at galvaniser"));
    assert!(client.subscribe("c", "galvaniser", None).await.is_err());
    shows(daemon.get("/cells/c"), 200, &["galvaniser"]);

    let client = daemon.restart_with_clock_ahead(3 * 86_400);
    let job = client.job("c", "", "two").await.unwrap();
    assert!(job.description.starts_with("is due back from galvaniser since"), "{job:?}");
    assert_eq!(client.running("c").await, ["", "", "", ""]);
    client.state(stating("two", 2, true)).await.unwrap();
    assert_eq!(client.running("c").await, ["", "", "", "two/3"]);
    assert_eq!(client.job("c", "", "two").await.unwrap().due_back_time, None);
}

#[tokio::test]
async fn a_planner_can_give_a_later_day_which_the_forecast_follows() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 4)).await.unwrap();
    client.submit("c", "b", vec![gate("one")]).await;
    let later = || SetProgressRequest {
        due_back_time: Some(from_now(9 * DAY)),
        ..stating("one", 2, false)
    };
    refused(client.state(later()).await, Code::FailedPrecondition, "NOT_READY", &["not away"]);
    client.confirm("c").await;
    assert_eq!(client.late_jobs("c").await, [""; 0]);
    client.state(later()).await.unwrap();

    let client = daemon.crash_and_restart();
    assert!(is_near(client.job("c", "", "one").await.unwrap().due_back_time, 9 * DAY));
    assert_eq!(client.late_jobs("c").await, ["one"]);
}

#[tokio::test]
async fn a_job_is_back_when_a_person_starts_its_next_step_or_a_list_says_so() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let manual_machines = vec!["booth".into()];
    let order_lists = OrderLists::WholeRoutes.into();
    client.create(Cell { manual_machines, order_lists, ..fabrication_shop("c", 4) }).await.unwrap();
    let mut list = [gate("one"), gate("two")];
    client.merge("c", "monday", &list, Merge::Update).await.unwrap();
    client.confirm("c").await;
    client.confirm("c").await;
    assert_eq!(client.make("booth", "one").await.operation, 3);

    list[1].route[..2].iter_mut().for_each(|step| step.done = true);
    client.merge("c", "tuesday", &list, Merge::Update).await.unwrap();
    assert_eq!(client.job("c", "", "two").await.unwrap().due_back_time, None);
    assert_eq!(client.machine("c", "booth").await.state(), MachineState::AwaitingStart);
}

#[tokio::test]
async fn the_plan_lists_outside_work_once_whatever_the_page_size() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 4)).await.unwrap();
    client.submit("c", "b", vec![gate("one"), gate("two"), gate("three")]).await;
    let whole = client.plan("c", 1).await;
    let request = ListOperationsRequest { cell_id: "c".into(), page_size: 2, ..Default::default() };
    assert_eq!(client.operations(request).await, whole);
    assert_eq!((whole.len(), whole.iter().filter(|it| it.machine == "galvaniser").count()), (9, 3));
}

#[tokio::test]
async fn a_part_rests_by_the_clock_while_the_cell_is_closed() {
    let mut daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 4)).await.unwrap();
    let elapsed_rest = Some(step::ElapsedRest::ElapsedWait((3 * DAY).try_into().unwrap()));
    let route = [Step { elapsed_rest, ..step("saw", 10) }, step("booth", 10)];
    client.submit("c", "b", vec![routed("casting", route, None)]).await;
    client.confirm("c").await;
    let tomorrow = &from_now(DAY).to_string()[..10];
    daemon.run(&format!("cell update c --closed {tomorrow}"));

    let client = daemon.restart_with_clock_ahead(71 * 3600);
    assert_eq!(client.machine("c", "booth").await.state(), MachineState::AwaitingClock);
    let client = daemon.restart_with_clock_ahead(72 * 3600 + 120);
    eventually(async || (client.running("c").await[3] == "casting/2").then_some(())).await;
}

#[tokio::test]
async fn time_away_is_never_lost_in_a_night() {
    let daemon = Daemon::stopped("");
    let cell = "machines = ['brake']\noutside = ['plater']\nslot_duration = '5m'\nshifts = ['mon-fri 07:00-16:00']";
    daemon.write("cell.toml", cell);
    for (steps, end) in [
        ("1,plater,20h,,\nj,2,brake,1h,,", "2027-03-02 08:00"),
        ("1,plater,20h,,\nj,2,plater,14h,,\nj,3,brake,1h,,", "2027-03-03 08:00"),
        ("1,plater,20h,12h,\nj,2,brake,1h,,", "2027-03-03 08:00"),
        ("1,plater,3h,,2027-03-02 07:00\nj,2,brake,1h,,", "2027-03-02 11:00"),
        ("1,brake,1h,,\nj,2,plater,20h,,", "2027-03-02 07:05"),
    ] {
        daemon
            .write("jobs.csv", format!("id,step,machine,duration,elapsed_wait,release\nj,{steps}"));
        let plan = daemon
            .run("solve jobs.csv --cell-file cell.toml --start 2027-03-01T07:00 --format csv");
        assert!(plan.lines().last().unwrap().contains(end), "{plan}");
    }
}

#[tokio::test]
async fn an_export_ends_a_trip_when_the_part_is_back_even_if_the_shop_is_closed() {
    let daemon = Daemon::start();
    let [first, last] = [1, 3].map(|days| from_now(days * DAY).to_string()[..10].to_owned());
    let cell = format!(
        "machines = ['saw']\noutside = ['plater']\npacing = 'flow'\nslot_duration = '5m'\ntime_zone = 'UTC'\nclosed_dates = ['{first}..{last}']"
    );
    daemon.write("cell.toml", cell);
    daemon.write("jobs.csv", "id,step,machine,duration\nj,1,plater,48h\nj,2,saw,1h");
    daemon.run("cell apply c cell.toml");
    daemon.run("submit jobs.csv --cell c");
    for command in ["show --cell c", "solve jobs.csv --cell-file cell.toml"] {
        let export = daemon.run(&format!("{command} --format csv"));
        let trip = export.lines().find(|row| row.contains("plater")).unwrap();
        let times: Vec<jiff::civil::DateTime> =
            trip.split(',').filter_map(|it| it.parse().ok()).collect();
        assert_eq!(times[1].duration_since(times[0]).as_mins(), 48 * 60, "{export}");
    }
}

#[tokio::test]
async fn the_forecast_adds_up_two_trips_that_meet_in_closed_hours() {
    let daemon = Daemon::start();
    let client = daemon.client();
    client.create(fabrication_shop("c", 4)).await.unwrap();
    let [first, last] = [1, 3].map(|days| from_now(days * DAY).to_string()[..10].to_owned());
    daemon.run(&format!("cell update c --closed {first}..{last}"));
    let route = [step("galvaniser", 2880), step("galvaniser", 5760)];
    client.submit("c", "b", vec![routed("twice", route, None)]).await;
    let job = client.job("c", "", "twice").await.unwrap();
    assert!(is_near(job.expected_time, 6 * DAY), "{job:?}");
    assert!(time(job.completion_time) >= time(job.expected_time), "{job:?}");

    let removed = client.update(Cell { id: "c".into(), ..Default::default() }, &["outside"]).await;
    refused(removed, Code::InvalidArgument, "INVALID_FIELD", &["twice", "galvaniser"]);
    let too_soon = SetProgressRequest { due_back_time: ago(DAY), ..stating("twice", 1, false) };
    refused(client.state(too_soon).await, Code::InvalidArgument, "INVALID_FIELD", &["left"]);
}
