//! What many shifts, far dates and idle nights cost.

use std::time::{Duration, Instant};

use anyhow::Result;
use prost_types::Timestamp;
use taktd::api;
use taktd::api::planning_service_client::PlanningServiceClient;

use crate::board::fetch;
use crate::daemon::{Client, Daemon, THIS_BUILD};
use crate::faked_clock::{DAY, FakedClock, NO_CACHE};
use crate::measure::{Samples, header};
use crate::order_books::Book;
use crate::shop::Shop;
use crate::shop_wire::{cell, jobs, submit};

const HOUR: i64 = 3600;
const WATCHED: Duration = Duration::from_secs(120);

pub async fn costs() -> Result<()> {
    println!("Flow cells of 20 machines; median ms.\n");
    header(&["A year's results, with shifts a day", "ms"]);
    for count in [1, 10, 100] {
        println!("| {count} | {:.0} |", year_of_results(count).await?);
    }
    println!("\n5,000 operations; each machine has its own shifts, and the first is down.\n");
    header(&["Down for", "Replan", "The board", "The whole plan", "The load"]);
    for (name, days) in [("a week", 7), ("a year", 365), ("73 years", 73 * 365)] {
        println!("| {name} | {} |", downtime(days).await?.map(|it| format!("{it:.0}")).join(" | "));
    }
    println!("\nTwenty steps of 1,000 days on one machine, in slots of 1 ms.\n");
    header(&["100 shifts a day are", "Planned in", "The board"]);
    for (name, are_own) in [("the cell's", false), ("the machine's own", true)] {
        let [planned, shown] = long_steps(are_own).await?;
        println!("| {name} | {planned:.0} | {shown:.0} |");
    }
    Ok(())
}

/// The cell has worked a day without any report, so it is far off its plan.
pub async fn night() -> Result<()> {
    println!("A flow cell of 20 machines and 5,000 operations, watched for two minutes.\n");
    header(&["At night", "Processor seconds an hour"]);
    let (shop, day_shift) = (book(5000), vec![shift(6 * 60, 14 * 60)]);
    let plain = flow_cell("shop", &shop);
    for (name, cell) in [
        ("the cell is closed", api::Cell { shifts: day_shift.clone(), ..plain.clone() }),
        ("all machines are off", with_own_shifts(plain.clone(), &day_shift)),
    ] {
        let clock = FakedClock::new()?;
        clock.set(7 * HOUR)?;
        let mut daemon = Daemon::with(THIS_BUILD.as_ref(), clock.variables()?)?;
        let client = daemon.client().await?;
        client.create_cell(cell).await?;
        submit(&client, "shop", jobs(&shop)).await?;
        drop(client);
        daemon.stop().await?;
        clock.set(22 * HOUR)?;
        daemon.remove_variable(NO_CACHE);
        daemon.restart()?;
        // After a start, the drift of the day gets its one search.
        tokio::time::sleep(Duration::from_secs(30)).await;
        let before = daemon.processor_time()?;
        tokio::time::sleep(WATCHED).await;
        let each_second = (daemon.processor_time()? - before) / 1e3 / WATCHED.as_secs_f64();
        println!("| {name} | {:.1} |", each_second * HOUR as f64);
    }
    Ok(())
}

async fn year_of_results(shift_count: i64) -> Result<f64> {
    let clock = FakedClock::new()?;
    let daemon = Daemon::with(THIS_BUILD.as_ref(), clock.variables()?)?;
    let cell = api::Cell { shifts: shifts_a_day(shift_count), ..flow_cell("shop", &book(100)) };
    daemon.client().await?.create_cell(cell).await?;
    clock.set(365 * DAY)?;
    let (client, mut samples) = (daemon.client().await?, Samples::default());
    for _ in 0..5 {
        let start = Instant::now();
        results(&client, "shop", clock.at(0)).await?;
        samples.since(start);
    }
    Ok(samples.median())
}

/// The replans have no search, which would be most of their time.
async fn downtime(days: i64) -> Result<[f64; 4]> {
    let (daemon, shop) = (Daemon::start()?, book(5000));
    let cell = with_own_shifts(flow_cell("shop", &shop), &[shift(6 * 60, 14 * 60)]);
    let (client, search_effort) =
        (daemon.client().await?, Duration::from_millis(1).try_into().ok());
    client.create_cell(api::Cell { search_effort, ..cell }).await?;
    submit(&client, "shop", jobs(&shop)).await?;
    let mut replans = Samples::default();
    for round in 0..9 {
        let end = std::time::SystemTime::now() + Duration::from_secs(((days + round) * DAY) as u64);
        let (id, machine, end_time) = ("repair".into(), "0".into(), Some(end.into()));
        let downtime = Some(api::Downtime { id, machine, end_time, ..Default::default() });
        let request = api::SetDowntimeRequest { cell_id: "shop".into(), downtime };
        let start = Instant::now();
        PlanningServiceClient::new(client.0.clone()).set_downtime(request).await?;
        replans.since(start);
    }
    let whole_plan = format!("?from=0&span={}", (days + 365) * 1440);
    let pages = [page(&daemon, "")?, page(&daemon, &whole_plan)?, page(&daemon, "/load")?];
    Ok([replans.median(), pages[0], pages[1], pages[2]])
}

async fn long_steps(are_own: bool) -> Result<[f64; 2]> {
    let (daemon, mut shop, shifts) = (Daemon::start()?, book(200), shifts_a_day(100));
    shop.machines.truncate(1);
    shop.orders.truncate(20);
    for order in &mut shop.orders {
        order.steps = vec![taktd::solver::shop::Step::new([(0, 1000 * DAY * 1000)])];
    }
    let slot_duration = Duration::from_millis(1).try_into().ok();
    let cell = api::Cell { slot_duration, ..flow_cell("shop", &shop) };
    let cell = if are_own { with_own_shifts(cell, &shifts) } else { api::Cell { shifts, ..cell } };
    let client = daemon.client().await?;
    client.create_cell(cell).await?;
    let (start, mut planned) = (Instant::now(), Samples::default());
    submit(&client, "shop", jobs(&shop)).await?;
    planned.since(start);
    Ok([planned.median(), page(&daemon, "")?])
}

fn page(daemon: &Daemon, rest: &str) -> Result<f64> {
    let mut samples = Samples::default();
    for _ in 0..9 {
        samples.time(|| fetch(&daemon.board()?, &format!("/cells/shop{rest}")))?;
    }
    Ok(samples.median())
}

pub fn book(operations: usize) -> Shop {
    Book { operations, has_changeovers: false, has_off_time: false, seed: 1 }.shop()
}

/// With slots of a minute.
pub fn flow_cell(id: &str, shop: &Shop) -> api::Cell {
    let slot_duration = Duration::from_secs(60).try_into().ok();
    api::Cell { pacing: api::Pacing::Flow.into(), slot_duration, ..cell(id, shop) }
}

fn with_own_shifts(cell: api::Cell, shifts: &[api::Shift]) -> api::Cell {
    let own = |name: &String| api::MachineShifts { machine: name.clone(), shifts: shifts.to_vec() };
    api::Cell { machine_shifts: cell.machines.iter().map(own).collect(), ..cell }
}

/// With two minutes between them.
pub fn shifts_a_day(count: i64) -> Vec<api::Shift> {
    let each = 1440 / count;
    (0..count).map(|index| shift(index * each, (index + 1) * each - 2)).collect()
}

/// In minutes after midnight, on every day.
fn shift(start: i64, end: i64) -> api::Shift {
    let [start, end] = [start, end].map(|it| format!("{:02}:{:02}", it / 60, it % 60));
    api::Shift { days: (1..=7).collect(), start, end }
}

pub async fn results(client: &Client, cell: &str, since: Timestamp) -> Result<()> {
    let request =
        api::GetResultsRequest { cell_id: cell.into(), start_time: Some(since), end_time: None };
    client.history().get_results(request).await?;
    Ok(())
}
