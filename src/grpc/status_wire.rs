//! What a cell is doing, and how a period went, on the wire.

use super::time_wire::{duration, timestamp};
use crate::api;
use crate::cell::{Activity, Machine, MachineResults, MachineState, Results, Shop};
use crate::engine::{CellHandle, MachineView, Period, Status, View};

pub fn cell_status(handle: &CellHandle, view: &View, status: &Status) -> api::CellStatus {
    let (cell, position, forecast) = (&view.cell, &view.cell.position, status.forecast.as_deref());
    let state = match cell.activity(status.now).0 {
        _ if view.fault.is_some() => api::CellState::Faulted,
        Activity::Idle => api::CellState::Idle,
        Activity::Planning => api::CellState::Planning,
        Activity::AwaitingReport | Activity::Flowing => api::CellState::AwaitingReport,
        Activity::AwaitingStart => api::CellState::AwaitingStart,
        Activity::AwaitingSupplier => api::CellState::AwaitingSupplier,
        Activity::AwaitingClock(..) => api::CellState::AwaitingClock,
        Activity::Paused => api::CellState::Paused,
    };
    let machine = |(machine, shown): (Machine, &MachineView)| api::MachineStatus {
        machine: cell.settings.shop.name(machine).into(),
        head_sequence: position.heads[machine].0,
        reported_sequence: position.reported[machine].0,
        subscriber_count: handle.controller_count(machine) as i32,
        ..machine_activity(shown)
    };
    let (description, since) = view.describe(status.now);
    api::CellStatus {
        state: state.into(),
        description,
        since_time: timestamp(since),
        frontier: position.frontier.0,
        revision: position.revision.0,
        open_job_count: cell.open_job_count() as i64,
        open_operation_count: cell.open_operation_count() as i64,
        queued_batch_count: cell.queue.len() as i64,
        machines: cell.settings.shop.all().zip(&status.machines).map(machine).collect(),
        paused: position.paused_since.is_some(),
        job_count: forecast
            .map_or(cell.plan.as_ref().map_or(0, |it| it.summary.job_count.into()), |it| {
                it.job_count as i64
            }),
        late_job_count: view.late_job_count(forecast).unwrap_or(0) as i64,
        worst_delay: forecast.and_then(|forecast| forecast.worst_delay).map(duration),
    }
}

fn machine_activity(
    MachineView { activity, batch, description }: &MachineView,
) -> api::MachineStatus {
    let (state, until) = match activity.state {
        MachineState::Idle => (api::MachineState::Idle, None),
        MachineState::Running => (api::MachineState::Running, None),
        MachineState::Off { until, .. } => (api::MachineState::Off, Some(until)),
        MachineState::AwaitingPart(_) | MachineState::AwaitingOtherJob(_) => {
            (api::MachineState::AwaitingPart, None)
        }
        MachineState::AwaitingSupplier(due_back) => (api::MachineState::AwaitingPart, due_back),
        MachineState::AwaitingResource { shortage, .. } => {
            (api::MachineState::AwaitingResource, shortage.until.filter(|_| shortage.present == 0))
        }
        MachineState::AwaitingClock(until, _) | MachineState::Closed { until } => {
            (api::MachineState::AwaitingClock, Some(until))
        }
        MachineState::AwaitingCell => (api::MachineState::AwaitingCell, None),
        MachineState::AwaitingStart => (api::MachineState::AwaitingStart, None),
    };
    let operation = activity.operation.zip(batch.as_ref());
    api::MachineStatus {
        state: state.into(),
        description: description.clone(),
        batch_id: operation.map_or(String::new(), |(_, batch)| batch.id.clone()),
        job_id: operation.map_or("", |((job, _), batch)| batch.job_id(job.index)).into(),
        operation: operation.map_or(0, |((_, number), _)| number.into()),
        until_time: until.and_then(timestamp),
        ..api::MachineStatus::default()
    }
}

pub fn results(results: &Results, period: Period, shop: &Shop) -> api::GetResultsResponse {
    let machine = |(name, it): (&String, &MachineResults)| api::MachineResults {
        machine: name.clone(),
        operation_count: it.operation_count as i64,
        busy_duration: Some(duration(it.busy)),
        changeover_duration: Some(duration(it.changeover)),
        down_duration: Some(duration(it.down)),
        idle_duration: Some(duration(it.idle)),
    };
    let (dated, on_time) = (results.dated_count, results.on_time_count);
    api::GetResultsResponse {
        start_time: timestamp(period.times.start),
        end_time: timestamp(period.times.end),
        known_since_time: period.known_since.and_then(timestamp),
        finished_job_count: results.finished_count as i64,
        dated_job_count: dated as i64,
        on_time_job_count: on_time as i64,
        on_time_share: (dated > 0).then(|| on_time as f64 / dated as f64),
        worst_delay: results.worst_delay.map(duration),
        mean_delay: results.mean_delay().map(duration),
        retry_count: results.retry_count as i64,
        scrap_count: results.scrap_count as i64,
        machines: shop.machines.iter().zip(&results.machines).map(machine).collect(),
    }
}
