//! The daemon's state for Prometheus. Gauges are read off the cells at each scrape.

use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

use super::{CellHandle, Engine, Peers, View, now};
use crate::cell::{Activity, Cell, Forecast, Machine, Time};
use crate::error::Result;

pub(super) struct Timings {
    pub solve: Histogram,
    pub commit: Histogram,
}

impl Default for Timings {
    fn default() -> Self {
        let from_100_microseconds = || Histogram::new(exponential_buckets(0.0001, 2.5, 14));
        Self { solve: from_100_microseconds(), commit: from_100_microseconds() }
    }
}

type Gauges = Family<Vec<(&'static str, String)>, Gauge<i64, AtomicI64>>;
type CellGauge = (&'static str, &'static str, fn(&View) -> Option<i64>);
type ForecastGauge = (&'static str, &'static str, fn(&View, Option<&Forecast>) -> Option<i64>);
type MachineGauge = (&'static str, &'static str, fn(&CellHandle, &View, Machine) -> i64);

const CELL_GAUGES: [CellGauge; 8] = [
    ("queued_batches", "Batches accepted and not yet scheduled", |view| {
        Some(view.cell.queue.len() as i64)
    }),
    ("open_operations", "Unreleased operations", |view| {
        Some(view.cell.open_operation_count() as i64)
    }),
    ("frontier_slot", "The first unreleased slot", |view| Some(view.cell.position.frontier.0)),
    ("max_lateness_slots", "Maximum lateness of the latest revision", |view| {
        view.cell.plan.as_ref()?.summary.max_lateness
    }),
    (
        "lateness_lower_bound_slots",
        "What no schedule of the latest revision's work can beat",
        |view| Some(view.cell.plan.as_ref()?.summary.proof.as_ref()?.lower_bound),
    ),
    ("cell_paused", "1 while the cell is paused", |view| {
        Some(view.cell.position.paused_since.is_some().into())
    }),
    ("cell_faulted", "1 while the cell cannot go on", |view| Some(view.fault.is_some().into())),
    (
        "cell_waiting_seconds",
        "How long the cell has waited for an overdue report or a replan",
        |view| {
            let (cell, now) = (&view.cell, now());
            let micros = match cell.activity(now) {
                (Activity::Planning, since) => now - since,
                // Without times, nothing says how long an operation may take.
                (Activity::AwaitingReport, since) if cell.settings.calendar.is_none() => {
                    now - since
                }
                (Activity::AwaitingReport | Activity::Flowing, _) => {
                    cell.overdue_reports(now).first().map_or(0, |report| report.late_micros)
                }
                _ => 0,
            };
            Some(micros.max(0) / Time::SECOND)
        },
    ),
];

const FORECAST_GAUGES: [ForecastGauge; 2] = [
    ("late_jobs", "Jobs of the latest revision that were or will be late", |view, forecast| {
        Some(view.late_job_count(forecast)? as i64)
    }),
    ("worst_delay_seconds", "How long after its due time the latest job ends", |_, forecast| {
        Some(forecast?.worst_delay?.div_euclid(Time::SECOND))
    }),
];

struct Scraped {
    view: Arc<View>,
    cell: Arc<CellHandle>,
    forecast: Option<Arc<Forecast>>,
    late_open_count: usize,
}

const MACHINE_GAUGES: [MachineGauge; 4] = [
    (
        "controller_needed",
        "1 if the machine has work to be sent or reported",
        |_, view, machine| needs_controller(&view.cell, machine).into(),
    ),
    ("subscribers", "Open streams that may report for the machine", |cell, _, machine| {
        cell.controller_count(machine) as i64
    }),
    (
        "subscriber_lag_events",
        "Released events not yet sent to the slowest subscriber",
        |cell, view, machine| {
            let head = view.cell.position.heads[machine];
            cell.slowest_cursor(machine).map_or(0, |cursor| (head - cursor).max(0))
        },
    ),
    (
        "unreported_events",
        "Released events that the machine has not reported",
        |_, view, machine| view.cell.position.heads[machine] - view.cell.position.reported[machine],
    ),
];

/// A manual machine's operator needs no stream.
fn needs_controller(cell: &Cell, machine: Machine) -> bool {
    let has_unsent = cell
        .plan
        .as_ref()
        .is_some_and(|plan| plan.next_operation(machine, &cell.position.heads).is_some());
    let is_awaited = cell.settings.pacing.awaits_reports() && !cell.is_reported(machine);
    (has_unsent || is_awaited) && !cell.settings.is_manual(machine)
}

impl Engine {
    /// In the OpenMetrics text format.
    pub async fn metrics(self: Arc<Self>, peers: Option<Peers>) -> Result<String> {
        let mut cells = Vec::new();
        for cell in self.cells("", usize::MAX) {
            let view = cell.view();
            let forecast = self.history.forecast(&view).await.unwrap_or(None);
            let late_open_count = match &forecast {
                Some(forecast) => forecast.late_open_count,
                None => {
                    self.history.with_unreported_work(&view).await.cell.planned_late_open_count()
                }
            };
            cells.push(Scraped { view, cell, forecast, late_open_count });
        }
        let engine = self.clone();
        self.pool.run(0, move || Ok(engine.exposition(&cells, peers))).await
    }

    fn exposition(&self, cells: &[Scraped], peers: Option<Peers>) -> String {
        let mut registry = registry_of(true);
        let (is_shared, standbys) = (peers.is_some(), peers.unwrap_or_default().standby_count);
        registry.register(
            "database_shared",
            "1 if the database can have standbys",
            ConstGauge::new(i64::from(is_shared)),
        );
        registry.register(
            "standbys",
            "Daemons that are ready to take over",
            ConstGauge::new(standbys),
        );
        registry.register(
            "solve_seconds",
            "Time to solve and check a revision",
            self.timings.solve.clone(),
        );
        registry.register(
            "commit_seconds",
            "Time to make a change durable",
            self.timings.commit.clone(),
        );
        for (name, help, bytes) in [
            ("memory_budget_bytes", "limits.memory_bytes", self.memory.budget()),
            (
                "memory_used_bytes",
                "What the cells and the work under way take of that",
                self.memory.used(),
            ),
        ] {
            registry.register(name, help, ConstGauge::new(bytes.min(i64::MAX as usize) as i64));
        }
        let writable: Gauge = Gauge::default();
        writable.set((*self.writable().borrow()).into());
        registry.register(
            "database_writable",
            "0 from a failed write until one succeeds",
            writable,
        );

        let mut for_each_cell = |name, help, read: &dyn Fn(&Scraped) -> Option<i64>| {
            let gauges = Gauges::default();
            for (view, value) in cells.iter().filter_map(|cell| Some((&cell.view, read(cell)?))) {
                gauges.get_or_create(&vec![("cell", view.id().into())]).set(value);
            }
            registry.register(name, help, gauges);
        };
        for (name, help, read) in CELL_GAUGES {
            for_each_cell(name, help, &|cell| read(&cell.view));
        }
        for (name, help, read) in FORECAST_GAUGES {
            for_each_cell(name, help, &|cell| read(&cell.view, cell.forecast.as_deref()));
        }
        let help = "Unfinished jobs that will be late, by the forecast";
        for_each_cell("late_open_jobs", help, &|cell| Some(cell.late_open_count as i64));
        for (name, help, read) in MACHINE_GAUGES {
            let gauges = Gauges::default();
            for (Scraped { view, cell, .. }, machine) in cells.iter().flat_map(|cell| {
                cell.view.cell.settings.shop.all().map(move |machine| (cell, machine))
            }) {
                let labels = vec![
                    ("cell", view.id().into()),
                    ("machine", view.cell.settings.shop.name(machine).into()),
                ];
                gauges.get_or_create(&labels).set(read(cell, view, machine));
            }
            registry.register(name, help, gauges);
        }
        encoded(&registry)
    }
}

/// All that a daemon has to say while it does not lead.
pub fn standby_metrics() -> String {
    encoded(&registry_of(false))
}

fn registry_of(is_leader: bool) -> Registry {
    let mut registry = Registry::with_prefix("taktd");
    registry.register(
        "leader",
        "1 while this daemon runs the cells",
        ConstGauge::new(i64::from(is_leader)),
    );
    registry
}

fn encoded(registry: &Registry) -> String {
    let mut text = String::new();
    prometheus_client::encoding::text::encode(&mut text, registry)
        .expect("a string takes any write");
    text
}
