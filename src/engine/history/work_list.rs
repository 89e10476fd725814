//! What a machine has yet to do: its unreported events, and then its part of the latest plan.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{History, JobView, Placed};
use crate::cell::{Forecast, Machine, Operation, Plan, ReadyOperation, Sequence, Stage, Step};
use crate::engine::Event;
use crate::engine::{View, now};
use crate::error::{Reason, Result};
use crate::present::work_list::{Progress, Task};
use crate::store::Part;

pub struct WorkItem {
    pub placed: Placed,
    pub job: JobView,
    /// Its event, or the one that it will be if the plan holds.
    pub sequence: Sequence,
    pub progress: Progress,
}

pub struct WorkList {
    pub items: Vec<WorkItem>,
    /// How many operations follow them.
    pub more: usize,
}

impl History {
    /// Where a machine's work list begins. One that has never reported, and need not, is taken to
    /// have kept to the plan.
    pub async fn work_behind(&self, view: &View, machine: Machine) -> Result<Sequence> {
        let (cell, now) = (&view.cell, now());
        if !cell.is_silent(machine) || cell.settings.calendar.is_none() {
            return Ok(cell.position.reported[machine]);
        }
        let mut behind = cell.position.heads[machine];
        while behind > Sequence(0) {
            let (plan, _) = self.plan_of_event(view, machine, behind).await?;
            let Some(timeline) = &plan.work.timeline else { break };
            let present = timeline.ruler().slots_by(now);
            let ended = plan.lane(machine).overlapping(present..i64::MAX).start;
            behind = behind.min(plan.summary.heads_before[machine] + ended as i64);
            if ended > 0 {
                break;
            }
        }
        Ok(behind)
    }

    /// The length of the machine's whole work list.
    pub async fn work_count(&self, view: &View, machine: Machine) -> Result<usize> {
        let last = self.whole_cell(view).await?.plan.map(|plan| last_event(&plan, machine));
        Ok((last.unwrap_or_default() - self.work_behind(view, machine).await?).max(0) as usize)
    }

    /// Up to `limit` operations after the machine's event `after`.
    pub async fn work_list(
        &self,
        view: &View,
        machine: Machine,
        after: Sequence,
        limit: usize,
    ) -> Result<WorkList> {
        let whole = self.whole_cell(view).await?;
        let Some(latest) = &whole.plan else { return Ok(WorkList { items: Vec::new(), more: 0 }) };
        let end = last_event(latest, machine);
        let (mut cursor, mut placed) = (after, Vec::new());
        while cursor < end && placed.len() < limit {
            let (plan, last) = self.plan_of_event(view, machine, cursor + 1).await?;
            let first = (cursor - plan.summary.heads_before[machine]) as usize;
            let positions = first..first + (limit - placed.len()).min((last - cursor) as usize);
            let operations = positions.clone().zip(plan.lane(machine).range(positions.clone()));
            let operations = operations.map(|(position, operation)| (machine, position, operation));
            placed.extend(self.place(view, &plan, operations.collect()).await?);
            cursor = cursor + positions.len() as i64;
        }
        let jobs = Vec::from_iter(BTreeSet::from_iter(placed.iter().map(|placed| placed.job)));
        let views = self.views_of(view, &jobs).await?;
        let running = self.activity(view, machine, now()).await?.running_event;
        let item = |(placed, offset): (Placed, i64)| {
            let (job, sequence) =
                (views.get(jobs.binary_search(&placed.job).ok()?)?.clone(), after + offset);
            let progress = match sequence {
                _ if sequence > whole.position.heads[machine] => Progress::Planned,
                _ if Some(sequence) == running => Progress::Running,
                _ => Progress::Sent,
            };
            Some(WorkItem { placed, job, sequence, progress })
        };
        let items = placed.into_iter().zip(1..).filter_map(item).collect();
        Ok(WorkList { items, more: (end - cursor).max(0) as usize })
    }

    /// What the machine could start now, with the plan's choice first: at most `limit` operations of jobs
    /// with `text` in their ids, in any case.
    pub async fn ready_work(
        &self,
        view: &View,
        machine: Machine,
        text: &str,
        limit: usize,
    ) -> Result<WorkList> {
        let cell = self.whole_cell(view).await?;
        let Some(plan) = cell.plan.clone() else {
            return Ok(WorkList { items: Vec::new(), more: 0 });
        };
        let size = cell.open_operation_count() / 4;
        let all = self.pool.run(size, move || Ok(cell.ready_operations(machine, now()))).await?;
        let (mut names, text, mut ready) = (self.names(view.id()), text.to_lowercase(), Vec::new());
        for ReadyOperation { machine, position, operation } in all {
            let job = plan.entry(&operation).job;
            if text.is_empty()
                || names.of(&plan, job).await?.job_id(job.index).to_lowercase().contains(&text)
            {
                ready.push((machine, position, operation));
            }
        }
        let more = ready.len().saturating_sub(limit);
        ready.truncate(limit);
        let placed = self.place(view, &plan, ready).await?;
        let jobs = Vec::from_iter(BTreeSet::from_iter(placed.iter().map(|placed| placed.job)));
        let (views, sequence) =
            (self.views_of(view, &jobs).await?, view.cell.position.heads[machine] + 1);
        let item = |placed: Placed| {
            let job = views.get(jobs.binary_search(&placed.job).ok()?)?.clone();
            Some(WorkItem { placed, job, sequence, progress: Progress::Planned })
        };
        Ok(WorkList { items: placed.into_iter().filter_map(item).collect(), more })
    }

    /// Hands one event of the machine's log to `take`.
    pub async fn event<T>(
        &self,
        view: &View,
        machine: Machine,
        sequence: Sequence,
        take: impl FnOnce(Event) -> T,
    ) -> Result<T> {
        let (plan, operation) = self.operation_of_event(view, machine, sequence).await?;
        let mut names = self.names(view.id());
        let batch = names.of(&plan, plan.entry(&operation).job).await?;
        let mut ruler = plan.work.timeline.as_ref().map(|it| it.ruler());
        Ok(take(Event::of(&plan, &operation, sequence, batch, ruler.as_mut())))
    }

    pub(super) async fn operation_of_event(
        &self,
        view: &View,
        machine: Machine,
        sequence: Sequence,
    ) -> Result<(Arc<Plan>, Operation)> {
        let (plan, _) = self.plan_of_event(view, machine, sequence).await?;
        let operation =
            plan.lane(machine).get((sequence - plan.summary.heads_before[machine] - 1) as usize);
        let operation = operation
            .ok_or_else(|| Reason::Damaged.because("a revision lacks an event that it sent"))?;
        Ok((plan, operation))
    }

    /// The plan that released the event or is yet to, and the last event that it accounts for.
    async fn plan_of_event(
        &self,
        view: &View,
        machine: Machine,
        event: Sequence,
    ) -> Result<(Arc<Plan>, Sequence)> {
        let before = |plan: &Plan| plan.summary.heads_before[machine];
        if view.cell.plan.as_ref().is_some_and(|latest| before(latest) < event) {
            let plan = self.plan(view, view.cell.position.revision).await?;
            return Ok((plan.clone(), last_event(&plan, machine)));
        }
        let Some(revision) = self.store.revision_after(view.id(), machine, event + -1).await?
        else {
            return Err(self.store.pruned(view.id(), machine).await);
        };
        let plan = self.part_of_plan(view, revision, Part::Released).await?;
        match self.last_position(view, &plan).await?.heads[machine] {
            last if last >= event => Ok((plan, last)),
            _ => Err(Reason::Damaged.because(format!("revision {revision} lacks released events"))),
        }
    }
}

/// Once all of the plan has gone out.
fn last_event(plan: &Plan, machine: Machine) -> Sequence {
    plan.summary.heads_before[machine] + plan.lane(machine).len() as i64
}

impl WorkItem {
    /// With the times that a flow cell's forecast gives it, in place of the plan's.
    pub fn expected_task(&self, view: &View, forecast: Option<&Forecast>) -> Task {
        let task = self.task(view);
        Task { times: self.placed.real_times(forecast).or(task.times), ..task }
    }

    pub fn task(&self, view: &View) -> Task {
        let Self { placed, job, progress, .. } = self;
        let (batch, index) = (&placed.batch, placed.job.index);
        let step = batch.step(index, placed.number);
        let (step_name, family) = Step::labels(step);
        Task {
            machine: view.cell.settings.shop.name(placed.machine).into(),
            progress: *progress,
            batch_id: batch.id.clone(),
            job_id: batch.job_id(index).into(),
            is_cancelled: job.stage == Stage::Cancelled,
            is_withdrawn: job.is_withdrawn,
            operation: placed.number.into(),
            operation_count: batch.work()[index as usize].operation_count.into(),
            step_name: step_name.into(),
            family: family.into(),
            slots: placed.slots.clone(),
            times: placed.times.clone(),
            changeover: placed.changeover,
            due_slot: job.standing.due_slot,
            due_time: job.due_time(),
            delay: job.delay,
            lateness: job.standing.lateness(),
            attributes: batch.attributes_with(index, step),
            quantity: batch.quantity_left(index, placed.number),
        }
    }
}
