//! A shop that has run for a long time: 20 machines on two shifts, with 400 reports and one merged
//! order list a day. The daemon's clocks are faked.

use std::collections::VecDeque;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use taktd::api::dispatch_service_client::DispatchServiceClient;
use taktd::api::planning_service_client::PlanningServiceClient;
use taktd::api::{self, Pacing};

use crate::daemon::{Client, Daemon, THIS_BUILD};
use crate::faked_clock::{DAY, FakedClock, NO_CACHE};
use crate::measure::{Samples, header};

const CELL: &str = "shop";
const MACHINES: usize = 20;
const STEPS: usize = 5;
const REPORTS_A_DAY: usize = 400;
const SHIFTS: std::ops::Range<i64> = 6 * 3600..22 * 3600;
const DATA_LIMIT: u64 = 256 << 20;
const COLUMNS: [&str; 9] = [
    "Pacing",
    "Open operations",
    "Days",
    "Reports",
    "Revisions",
    "A week's results",
    "All days' results",
    "Peak memory",
    "Database",
];

pub async fn a_year() -> Result<()> {
    println!("Processor time of GetResults after a restart, under a data limit of 256 MiB.\n");
    header(&COLUMNS);
    for (pacing, operations, days) in
        [(Pacing::Flow, 3000, 365), (Pacing::Flow, 30_000, 365), (Pacing::Handshake, 30_000, 28)]
    {
        run(pacing, operations, days, THIS_BUILD.as_ref()).await?;
    }
    Ok(())
}

/// If an older `build` makes the history, the upgrade is timed and its results are compared.
pub async fn one(pacing: &str, operations: usize, days: i64, build: Option<&&str>) -> Result<()> {
    let pacing = Pacing::from_str_name(&format!("PACING_{}", pacing.to_uppercase()))
        .context("no such pacing")?;
    header(&COLUMNS);
    run(pacing, operations, days, &std::path::absolute(build.unwrap_or(&THIS_BUILD))?).await
}

/// The same shop with only manual machines, where one start in three is not the plan's next.
pub async fn with_people(shops: &[(usize, i64)]) -> Result<()> {
    println!("From StartOperation to its answer, in ms: the median and p99.\n");
    header(&[
        "Open operations",
        "Days",
        "Starts",
        "Out of order",
        "As planned",
        "Out of order",
        "Revisions",
        "Database",
    ]);
    for &(operations, days) in shops {
        let clock = FakedClock::new()?;
        let mut daemon = Daemon::with(THIS_BUILD.as_ref(), clock.variables()?)?;
        let mut shop = Shop::open(&daemon, &clock, Pacing::Flow, Some(Starts::default())).await?;
        for day in 0..days {
            shop.work_a_day(day, operations).await?;
        }
        let (revisions, starts) =
            (shop.status().await?.revision, shop.starts.take().unwrap_or_default());
        drop(shop);
        let [planned, other] =
            starts.times.map(|it| format!("{:.1}, {:.1}", it.quantile(0.5), it.quantile(0.99)));
        let ([followed, chosen], disk) = (starts.counts, daemon.stop().await? / 1e6);
        println!(
            "| {operations} | {days} | {} | {chosen} | {planned} | {other} | {revisions} | {disk:.0} MB |",
            followed + chosen
        );
    }
    Ok(())
}

/// Those that follow the plan, and the others.
#[derive(Default)]
struct Starts {
    counts: [usize; 2],
    times: [Samples; 2],
}

async fn run(pacing: Pacing, operations: usize, days: i64, build: &Path) -> Result<()> {
    let clock = FakedClock::new()?;
    let mut daemon = Daemon::with(build, clock.variables()?)?;
    let mut shop = Shop::open(&daemon, &clock, pacing, None).await?;
    for day in 0..days {
        shop.work_a_day(day, operations).await?;
    }
    clock.set(days * DAY)?;
    let (reports, revisions) = (shop.reported.iter().sum::<i64>(), shop.status().await?.revision);
    let before = results(&daemon.client().await?, &clock, 0..days).await?;
    drop(shop);
    let mut disk = daemon.stop().await?;
    if build != Path::new(THIS_BUILD) {
        daemon.change_build(THIS_BUILD.as_ref());
        let start = Instant::now();
        daemon.restart()?;
        println!("The upgrade took {:.1} s.", start.elapsed().as_secs_f64());
        disk = daemon.stop().await?;
    }
    // Reading the clock's file at each look at the time would be most of what is measured.
    daemon.remove_variable(NO_CACHE);
    daemon.limit_data(DATA_LIMIT);
    daemon.restart()?;
    let client = daemon.client().await?;
    // The check of every row, which follows a start, is no part of what is measured.
    daemon.come_to_rest().await?;
    let mut costs = Vec::new();
    for (period, rounds) in [(days - 7..days, 10), (0..days, 3)] {
        let start = daemon.processor_time()?;
        for _ in 0..rounds {
            results(&client, &clock, period.clone()).await?;
        }
        costs.push((daemon.processor_time()? - start) / f64::from(rounds));
    }
    let after = results(&client, &clock, 0..days).await?;
    ensure!(after == before, "the results have changed from {before:?} to {after:?}");
    println!(
        "| {pacing:?} | {operations} | {days} | {reports} | {revisions} | {:.0} ms | {:.0} ms | {:.0} MB | {:.0} MB |",
        costs[0],
        costs[1],
        daemon.memory("VmHWM")? / 1e6,
        disk / 1e6
    );
    Ok(())
}

async fn results(
    client: &Client,
    clock: &FakedClock,
    days: std::ops::Range<i64>,
) -> Result<api::GetResultsResponse> {
    let (start_time, end_time) =
        (Some(clock.at(days.start * DAY)), Some(clock.at(days.end * DAY - 60)));
    let request = api::GetResultsRequest { cell_id: CELL.into(), start_time, end_time };
    Ok(client.history().get_results(request).await?.into_inner())
}

struct Shop<'a> {
    daemon: &'a Daemon,
    clock: &'a FakedClock,
    client: Client,
    rng: Rng,
    /// The orders that the list has, oldest first.
    orders: VecDeque<api::Job>,
    order_count: usize,
    /// Each machine's last reported event.
    reported: [i64; MACHINES],
    /// If the machines are manual.
    starts: Option<Starts>,
}

impl<'a> Shop<'a> {
    async fn open(
        daemon: &'a Daemon,
        clock: &'a FakedClock,
        pacing: Pacing,
        starts: Option<Starts>,
    ) -> Result<Self> {
        let client = daemon.client().await?;
        let shift =
            api::Shift { days: (1..=7).collect(), start: "06:00".into(), end: "22:00".into() };
        let centre = |first: usize| api::Group {
            name: format!("centre-{}", first / 4),
            machines: (first..first + 4).map(machine).collect(),
        };
        client
            .create_cell(api::Cell {
                id: CELL.into(),
                machines: (0..MACHINES).map(machine).collect(),
                groups: (0..MACHINES).step_by(4).map(centre).collect(),
                pacing: pacing.into(),
                manual_machines: (0..MACHINES).filter(|_| starts.is_some()).map(machine).collect(),
                shifts: vec![shift],
                slot_duration: Some(Duration::from_secs(300).try_into()?),
                search_effort: Some(Duration::from_millis(1).try_into()?),
                ..Default::default()
            })
            .await?;
        Ok(Self {
            daemon,
            clock,
            client,
            rng: Rng::with_seed(22),
            orders: VecDeque::new(),
            order_count: 0,
            reported: [0; MACHINES],
            starts,
        })
    }

    /// Each machine that has an operation reports it, in as many rounds as the day's reports take.
    async fn work_a_day(&mut self, day: i64, backlog: usize) -> Result<()> {
        let mut seconds = day * DAY + SHIFTS.start - 600;
        self.move_clock(seconds).await?;
        self.merge_list(day, backlog).await?;
        let mut left = REPORTS_A_DAY;
        while left > 0 && seconds < day * DAY + SHIFTS.end - 600 {
            let round_seconds =
                (day * DAY + SHIFTS.end - seconds) / (2 + left as i64 * 2 / MACHINES as i64);
            seconds += round_seconds.max(300);
            self.move_clock(seconds).await?;
            for index in 0..MACHINES {
                let sequence = self.reported[index] + 1;
                if left > 0 && self.client.report(CELL, &machine(index), sequence).await.is_ok() {
                    (self.reported[index], left) = (sequence, left - 1);
                }
                self.start_something(index).await?;
            }
        }
        Ok(())
    }

    /// The first that is ready on a manual machine's work list, which for one start in three is not its head.
    async fn start_something(&mut self, index: usize) -> Result<()> {
        let Some(starts) = &mut self.starts else { return Ok(()) };
        let request = api::ListWorkRequest {
            cell_id: CELL.into(),
            machine: machine(index),
            page_size: 12,
            ..Default::default()
        };
        let items = self.client.history().list_work(request).await?.into_inner().items;
        if items.first().is_none_or(|item| item.running) {
            return Ok(());
        }
        let is_other = starts.counts[1] * 2 < starts.counts[0];
        let candidates = if is_other { &items[1..] } else { &items[..1] };
        for operation in candidates.iter().filter_map(|item| item.operation.clone()) {
            let request = api::StartOperationRequest {
                cell_id: CELL.into(),
                machine: machine(index),
                job_id: operation.job_id,
                operation: operation.operation,
                request_id: format!("{:016x}", self.rng.u64(..)),
                ..Default::default()
            };
            let (mut dispatch, begun) =
                (DispatchServiceClient::new(self.client.0.clone()), Instant::now());
            if dispatch.start_operation(request).await.is_ok() {
                starts.times[usize::from(is_other)].since(begun);
                starts.counts[usize::from(is_other)] += 1;
                break;
            }
        }
        Ok(())
    }

    /// To the daemon the old connection has then been silent for long, so it is replaced.
    async fn move_clock(&mut self, seconds: i64) -> Result<()> {
        self.clock.set(seconds)?;
        self.client = self.daemon.client().await?;
        Ok(())
    }

    /// New orders top the backlog up, and as many old ones leave the list.
    async fn merge_list(&mut self, day: i64, backlog: usize) -> Result<()> {
        let missing =
            backlog.saturating_sub(self.status().await?.open_operation_count as usize) / STEPS;
        for _ in 0..missing {
            let order = self.next_order();
            self.orders.push_back(order);
        }
        self.orders.drain(..self.orders.len().saturating_sub(backlog / STEPS));
        let jobs = self.orders.iter().cloned().collect();
        let request = api::SubmitBatchRequest {
            cell_id: CELL.into(),
            batch_id: format!("list-{day}"),
            jobs,
            wait: true,
            merge: api::Merge::Update.into(),
        };
        self.client.submit(request).await.map(drop)
    }

    fn next_order(&mut self) -> api::Job {
        let mut centres: Vec<_> = (0..STEPS).collect();
        self.rng.shuffle(&mut centres);
        let step = |centre: usize| {
            let length = Some(api::alternative::Length::DurationSlots(self.rng.i64(4..=14)));
            let alternatives = vec![api::Alternative {
                machine: format!("centre-{centre}"),
                length,
                ..Default::default()
            }];
            api::Step { name: format!("step at {centre}"), alternatives, ..Default::default() }
        };
        let route = centres.into_iter().map(step).collect();
        self.order_count += 1;
        let due = self.clock.at((self.order_count * STEPS / REPORTS_A_DAY + 2) as i64 * DAY);
        api::Job {
            id: format!("WO-{:06}", self.order_count),
            route,
            due: Some(api::job::Due::DueTime(due)),
            ..Default::default()
        }
    }

    async fn status(&self) -> Result<api::CellStatus> {
        let mut planning = PlanningServiceClient::new(self.daemon.client().await?.0);
        let cell = planning
            .get_cell(api::GetCellRequest { cell_id: CELL.into() })
            .await?
            .into_inner()
            .cell;
        cell.and_then(|cell| cell.status).context("the cell has no status")
    }
}

fn machine(index: usize) -> String {
    format!("m{index}")
}

pub async fn merge_after_large_batches() -> Result<()> {
    println!("A list of 1,000 new jobs, after 200 batches of 10,000 and a restart.\n");
    let jobs = |prefix: String, count: usize| {
        let job = |index| api::Job {
            id: format!("{prefix}-{index}"),
            first_machine: "A".into(),
            operation_count: 2,
            ..Default::default()
        };
        api::SubmitBatchRequest {
            jobs: (0..count).map(job).collect(),
            batch_id: prefix.clone(),
            wait: true,
            ..Default::default()
        }
    };
    let (mut daemon, mut merges) = (Daemon::start()?, Samples::default());
    for batch in 0..200 {
        daemon.client().await?.submit(jobs(format!("batch-{batch}"), 10_000)).await?;
    }
    tokio::time::sleep(Duration::from_secs(2)).await;
    daemon.stop().await?;
    daemon.restart()?;
    for list in 0..5 {
        let request = api::SubmitBatchRequest {
            merge: api::Merge::Update.into(),
            ..jobs(format!("list-{list}"), 1000)
        };
        let (client, start) = (daemon.client().await?, Instant::now());
        client.submit(request).await?;
        merges.since(start);
    }
    println!(
        "The slowest of five: {:.0} ms. Peak memory: {:.0} MB.",
        merges.quantile(1.0),
        daemon.memory("VmHWM")? / 1e6
    );
    Ok(())
}
