//! A machine's work list on the wire.

use super::schedule_wire::operation;
use super::time_wire::{duration, nearest_timestamp, signed_micros, time_from};
use crate::api;
use crate::cell::Slot;
use crate::engine::{View, WorkItem};
use crate::present::work_list::{Progress, Task};

pub fn work_item(item: &WorkItem, view: &View) -> api::WorkItem {
    let task = item.task(view);
    api::WorkItem {
        operation: Some(operation(&item.placed, &view.cell.settings)),
        running: task.progress == Progress::Running,
        cancelled: task.is_cancelled,
        withdrawn: task.is_withdrawn,
        quantity: task.quantity.unwrap_or(0),
        operation_count: task.operation_count,
        attributes: task.attributes,
        due_slot: task.due_slot.map(|slot| slot.0),
        due_time: task.due_time.map(nearest_timestamp),
        lateness: task.lateness,
        delay: task.delay.map(duration),
    }
}

pub fn task_from(item: api::WorkItem) -> Task {
    let time = |time: Option<_>| time_from(time?, String::new).ok();
    let operation = item.operation.unwrap_or_default();
    Task {
        quantity: Some(item.quantity).filter(|&quantity| quantity > 0),
        progress: match operation.state() {
            _ if item.running => Progress::Running,
            api::OperationState::Planned => Progress::Planned,
            _ => Progress::Sent,
        },
        machine: operation.machine,
        batch_id: operation.batch_id,
        job_id: operation.job_id,
        is_cancelled: item.cancelled,
        is_withdrawn: item.withdrawn,
        operation: operation.operation,
        operation_count: item.operation_count,
        step_name: operation.step_name,
        family: operation.family,
        slots: Slot(operation.slot)..Slot(operation.end_slot),
        times: time(operation.start_time)
            .zip(time(operation.end_time))
            .map(|(start, end)| start..end),
        changeover: operation.changeover_slots,
        due_slot: item.due_slot.map(Slot),
        due_time: time(item.due_time),
        delay: item.delay.map(signed_micros),
        lateness: item.lateness,
        attributes: item.attributes,
    }
}
