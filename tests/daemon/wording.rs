//! What people read: dates and lengths in place of slots, and flags in place of fields.

use std::time::Duration;

use crate::support::*;

const ORDERS: &str =
    "id,machine,duration,due\nFA-26001,saw,20h,2099-12-21\nFA-26002,saw,1h,2099-12-22 12:00\n";

#[test]
fn solve_speaks_in_dates_and_hours_of_the_cell_s_zone() {
    let shell = Daemon::stopped("");
    shell.write("orders.csv", ORDERS);
    let table = shell.run("solve orders.csv --slot-duration 15m --time-zone Asia/Tokyo --start 2099-12-21T12:00 --html report.html");
    let report = std::fs::read_to_string(shell.path("report.html")).unwrap();
    for text in [&table, &report] {
        // From noon, 20 hours of sawing end at 08:00, which is 8 hours after the due day's end.
        for expected in
            ["8 h late", "has until the end of Mon 21 Dec 2099", "Tue 22 Dec 2099 08:00"]
        {
            assert!(text.contains(expected), "{expected} is not in {text}");
        }
        assert!(!text.contains("22 Dec 2099 00:00") && !text.contains("32 late"), "{text}");
    }
    assert!(table.contains("FA-26001  Mon 21 Dec 2099  Tue"), "{table}");
}

#[tokio::test]
async fn a_client_prints_times_in_the_cell_s_zone_and_due_dates_as_given() {
    let daemon = Daemon::start();
    daemon.write(
        "orders.csv",
        "id,machine,duration,due,release\nFA-1,saw,2h,2099-12-21,2099-12-20 09:00\n",
    );
    daemon.run("cell create shop --machines saw --slot-duration 1h --time-zone Asia/Tokyo --shift 09:00-17:00");
    daemon.run("submit orders.csv --cell shop");
    let event = daemon.run("watch saw --no-follow --cell shop");
    assert!(event.contains("starts 2099-12-20 09:00:00  takes 2 h"), "{event}");
    let job = daemon.run("show --job FA-1 --cell shop");
    assert!(
        job.contains(" 2099-12-21 ") && !job.contains("2099-12-22") && !job.contains("slot"),
        "{job}"
    );
}

#[tokio::test]
async fn work_that_is_released_for_a_later_day_is_not_called_running() {
    let daemon = Daemon::start();
    let client = daemon.client();
    let today = jiff::Timestamp::now().to_zoned_datetime(jiff::tz::TimeZone::UTC).date();
    let closed_dates = [today, today.tomorrow().unwrap()].map(|date| date.to_string());
    for (id, pacing) in [("immediate", Pacing::Immediate), ("handshake", Pacing::Handshake)] {
        let closed = Cell {
            closed_dates: closed_dates.to_vec(),
            ..shop(id, pacing, Some(Duration::from_secs(300)))
        };
        client.create(closed).await.unwrap();
        client.submit(id, "b", vec![routed("x", [step("saw", 3)], 9)]).await;
        let saw = client.machine(id, "saw").await;
        assert_eq!((saw.head_sequence, saw.state()), (1, MachineState::AwaitingClock), "{saw:?}");
        let page = daemon.get(&format!("/cells/{id}")).1;
        assert!(
            page.contains("hue3 sent")
                && !page.contains("hue3 running")
                && !page.contains("runs x"),
            "{page}"
        );
    }
}

#[test]
fn errors_name_flags_and_the_address() {
    let mut daemon = Daemon::start();
    daemon.write("cell.toml", "machines = ['saw']\npacing = 'flow'");
    daemon.run("cell create timed --slot-duration 5m");
    for (line, expected) in [
        ("show --cell nowhere", "error: --cell: there is no cell"),
        ("show --job nothing", "error: --job: "),
        ("cell create x --pacing flow", "error: --slot-duration: "),
        ("cell create x --time-zone Mars/Olympus", "error: --time-zone: "),
        ("cell apply x cell.toml", "slot_duration: "),
        ("downtime set A --until 2020-01-01 --cell timed", "error: --until: has passed"),
        ("downtime set C --for 1h --cell timed", "error: machine: unknown"),
        ("results --since 2021-01-01 --until 2020-01-01", "error: --until: is before --since"),
        ("watch A --after 7", "error: --after: 7 is beyond"),
        ("report A 1 --log-id other", "error: --log-id: "),
        ("due nothing 5", "error: job: "),
    ] {
        let message = daemon.fails(line);
        assert!(
            message.contains(expected)
                && !message.contains("_id")
                && !message.contains("cell.slot"),
            "{line}: {message}"
        );
    }
    daemon.kill();
    assert!(
        daemon.fails("show").contains(&format!("cannot reach the daemon at {}", daemon.address))
    );
}
