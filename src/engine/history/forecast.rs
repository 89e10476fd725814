//! Gathering what is needed for a cell's forecast, and keeping a dear one for a while.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use foldhash::HashMap;
use tokio::sync::Mutex as AsyncMutex;

use super::History;
use crate::cell::{DispatchLog, Forecast, Load, Machine, Plan, Position, Sequence, Settings, Time};
use crate::engine::{View, now};
use crate::error::Result;

/// Where reports are optional, a forecast goes back so far for jobs that have none.
const MOST_EARLIER_PLANS: usize = 64;
const MOST_EARLIER_OPERATIONS: u32 = 2_000_000;
/// The forecast of so many operations is used again, for so many times as long as it took.
const DEAR_OPERATIONS: usize = 20_000;
const REUSE_FACTOR: u32 = 20;

/// A cell's lock is held while its forecast is made, so that its readers share one.
#[derive(Default)]
pub(super) struct KeptForecasts(Mutex<HashMap<String, Arc<AsyncMutex<Option<KeptForecast>>>>>);

impl KeptForecasts {
    fn of(&self, cell: &str) -> Arc<AsyncMutex<Option<KeptForecast>>> {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .entry(cell.into())
            .or_default()
            .clone()
    }
}

struct KeptForecast {
    forecast: Arc<Forecast>,
    position: Position,
    settings: Arc<Settings>,
    good_until: Instant,
}

impl KeptForecast {
    fn serves(&self, view: &View) -> bool {
        let position = &view.cell.position;
        let is_final = self.position == *position
            && position.reported == position.heads
            && view.cell.open_operation_count() == 0;
        Arc::ptr_eq(&self.settings, &view.cell.settings)
            && self.position.revision == position.revision
            && (is_final || Instant::now() < self.good_until)
    }
}

impl History {
    /// `None` for a cell without times. It writes nothing.
    pub async fn forecast(&self, view: &View) -> Result<Option<Arc<Forecast>>> {
        let Some(plan) = view.cell.plan.as_ref().filter(|plan| plan.work.timeline.is_some()) else {
            return Ok(None);
        };
        if view.damage().is_some() {
            return Ok(None);
        }
        let mut kept = self.forecasts.of(view.id()).lock_owned().await;
        if let Some(kept) = kept.as_ref().filter(|kept| kept.serves(view)) {
            return Ok(Some(kept.forecast.clone()));
        }
        let started = Instant::now();
        let (log, cell) = (self.dispatch_log(view, plan).await?, self.whole_cell(view).await?);
        let plans = log.earlier.iter().map(|(plan, _)| plan).chain([plan]);
        let size = plans.map(|plan| plan.summary.operation_count as usize).sum();
        let forecast =
            self.pool.run(size, move || Ok(cell.forecast(&log, now()))).await?.map(Arc::new);
        *kept = forecast.clone().map(|forecast| KeptForecast {
            forecast,
            position: view.cell.position.clone(),
            settings: view.cell.settings.clone(),
            good_until: started
                + started.elapsed() * if size >= DEAR_OPERATIONS { REUSE_FACTOR } else { 0 },
        });
        Ok(forecast)
    }

    /// See [`Cell::load`](crate::cell::Cell::load).
    pub async fn load(&self, view: &View, now: Time, ends: Vec<Time>) -> Result<Vec<Vec<Load>>> {
        if let Some(error) = view.damage() {
            return Err(error);
        }
        let (cell, mut size) =
            (self.whole_cell(view).await?, 100 * view.cell.settings.shop.machines.len());
        let log = match &cell.plan {
            Some(plan) => self.dispatch_log(view, plan).await?,
            None => DispatchLog::default(),
        };
        let plans = log.earlier.iter().map(|(plan, _)| plan).chain(&cell.plan);
        size += plans.map(|plan| plan.summary.operation_count as usize).sum::<usize>();
        self.pool.run(size, move || Ok(cell.load(&log, now, &ends))).await
    }

    async fn dispatch_log(&self, view: &View, latest: &Plan) -> Result<DispatchLog> {
        let (cell, mut log, mut operations) = (&view.cell, DispatchLog::default(), 0);
        if latest.work.is_flow {
            return Ok(log);
        }
        let (mut first, reported) = (latest.summary.clone(), &cell.position.reported);
        while !cell.settings.pacing.awaits_reports()
            && cell
                .settings
                .shop
                .all()
                .any(|machine| reported[machine] < first.heads_before[machine])
            && latest.summary.revision - first.revision < MOST_EARLIER_PLANS as i64
            && let Some(before) = self.store.summary(view.id(), first.revision + -1).await?
        {
            if before.heads_before != first.heads_before {
                operations += before.operation_count;
                if operations > MOST_EARLIER_OPERATIONS {
                    break;
                }
                log.earlier
                    .insert(0, (self.plan(view, before.revision).await?, first.heads_before));
            }
            first = before;
        }
        let from = |machine: Machine| first.heads_before[machine].max(Sequence(1));
        let wanted =
            cell.settings.shop.all().map(|machine| (machine, from(machine), reported[machine]));
        let wanted: Vec<_> = wanted.filter(|(_, first, last)| first <= last).collect();
        log.reports =
            self.store.report_times(view.id(), cell.settings.shop.machines.len(), &wanted).await?;
        Ok(log)
    }
}
