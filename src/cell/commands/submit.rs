//! Taking new work, within the limits: first into the queue, and from there into the plan.

use std::sync::Arc;

use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Accepted, Batch, BatchNumber, Cell, Change, Due, JobRef, MAX_DUE_SLOTS, Pacing, Slot, Time,
};
use crate::error::{Reason, Result};
use crate::limits::{Limits, limit};

/// From here on a cell takes no batch, so that no slot or lateness can overflow.
const LAST_FRONTIER: Slot = Slot(MAX_DUE_SLOTS / 100);

impl Change {
    pub(super) fn submit(&mut self, batch: &Arc<Batch>, limits: &Limits, now: Time) -> Result<()> {
        let cell = &self.next;
        if let Some(field) = batch.timed_field() {
            cell.settings.require_calendar(field)?;
        }
        require_slots_left(cell)?;
        cell.settings.require_runnable_batch(batch)?;
        require_sendable(cell.open_operation_count() + batch.operation_count(), limits)?;
        if cell.queue.len() >= limits.queued_batches {
            return Err(limit!(limits.queued_batches).busy("one more queued batch"));
        }
        let queued: usize = cell.queue.iter().map(|queued| queued.batch.memory_bytes()).sum();
        if queued > 0 && queued + batch.memory_bytes() > limits.queued_bytes {
            return Err(limit!(limits.queued_bytes).busy("the size of the queue with this batch"));
        }
        self.enqueue(batch.clone(), now);
        require_room_to_search(&self.next, limits, now)
    }

    fn enqueue(&mut self, batch: Arc<Batch>, now: Time) {
        let accepted = Accepted { number: self.next.position.last_batch + 1, at: now, batch };
        self.next.position.last_batch = accepted.number;
        self.next.queue.push(accepted.clone());
        self.accepted.push(accepted);
    }
}

impl Replan<'_> {
    /// An immediate cell sends each batch before it plans the next.
    pub(super) fn plan_queue(&mut self) {
        let cell = self.cell();
        let last = match cell.settings.pacing {
            Pacing::Immediate => cell.last_scheduled_batch() + 1,
            _ => cell.position.last_batch,
        };
        self.take_queue_through(last);
    }

    /// Plans a new batch without its waiting in the queue, which must be empty.
    pub(super) fn add_batch(&mut self, batch: Arc<Batch>) -> Result<()> {
        require_slots_left(self.cell())?;
        self.cell().settings.require_runnable_batch(&batch)?;
        self.change.enqueue(batch, self.now);
        self.take_queue_through(self.cell().position.last_batch);
        Ok(())
    }

    pub(super) fn take_queue_through(&mut self, last: BatchNumber) {
        let (next, old_count) = (&mut self.change.next, self.work.entries.len());
        let count = next.queue.partition_point(|queued| queued.number <= last);
        for Accepted { number, batch, .. } in next.queue.drain(..count).collect::<Vec<_>>() {
            self.work.add(number, &batch, self.start.slot);
            self.causes.add_batch(&batch.id);
            if batch.is_routed() {
                self.record_arrivals(number, &batch);
                Arc::make_mut(&mut self.change.next.routed).insert(number, batch);
            }
        }
        if count > 0 {
            // Work without a due date is no reason to move work that has one.
            let (old, new) = self.work.entries.split_at(old_count);
            let is_expedited = |job: JobRef| {
                let routing =
                    self.cell().routed.get(&job.batch).and_then(|it| it.routing(job.index));
                routing.is_some_and(|it| it.priority.is_expedited)
            };
            let is_stock =
                new.iter().all(|entry| entry.due == Due::Never && !is_expedited(entry.job));
            let keeps_order = is_stock && old.iter().any(|entry| entry.is_open_and_dated());
            self.impact = self.impact.max(Impact::reorders_if(!keeps_order));
        }
    }

    pub(super) fn require_within_limits(&self) -> Result<()> {
        let (cell, operations) = (self.cell(), self.work.size().1 + self.work.held_size().1);
        require_sendable(operations, &self.request.limits)?;
        if cell.routed.is_empty() && !cell.settings.needs_search(self.now) {
            return Ok(());
        }
        require_searchable(operations, cell.routed.values(), &self.request.limits)
    }
}

pub(super) fn require_room_to_search(cell: &Cell, limits: &Limits, now: Time) -> Result<()> {
    match cell.may_need_search(now) {
        true => require_searchable(cell.open_operation_count(), cell.open_routed_batches(), limits),
        false => Ok(()),
    }
}

fn require_slots_left(cell: &Cell) -> Result<()> {
    match cell.position.frontier > LAST_FRONTIER {
        true => Err(Reason::LimitExceeded.because("cell_id: the cell has used up its 10^16 slots")),
        false => Ok(()),
    }
}

fn require_sendable(operations: usize, limits: &Limits) -> Result<()> {
    limit!(limits.unreleased_operations).check(operations, "the cell's unreleased operations")
}

/// The search needs far more memory for an operation than the exact scheduler does.
fn require_searchable<'a>(
    operations: usize,
    routed: impl Iterator<Item = &'a Arc<Batch>>,
    limits: &Limits,
) -> Result<()> {
    let further: usize = routed.map(|batch| batch.further_alternatives()).sum();
    let what = "the cell's unreleased operations, each counted for every machine that it may run on and every part that it waits for";
    limit!(limits.unreleased_alternatives).check(operations + further, what)
}
