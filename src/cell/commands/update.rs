//! Changing what a job is to make, until it is finished.

use super::edit::JobEdit;
use crate::cell::replan::{Impact, Replan};
use crate::cell::{Due, Job, JobRef, JobState, MAX_QUANTITY, Release, Source, Step, rescale};
use crate::error::{Reason, Result, invalid};

/// New values for some of a job's fields.
#[derive(Clone, Debug)]
pub struct JobUpdate {
    pub job: JobRef,
    pub due: Option<Due>,
    pub release: Option<Option<Release>>,
    pub quantity: Option<i64>,
    /// A job with all its steps, and the quantity that their times are for.
    pub route: Option<Job>,
    /// A held job stays open and none of it is planned. An operation that is out stays so.
    pub is_held: Option<bool>,
}

impl JobUpdate {
    /// One that changes nothing.
    pub fn of(job: JobRef) -> Self {
        Self { job, due: None, release: None, quantity: None, route: None, is_held: None }
    }
}

impl Replan<'_> {
    pub(super) fn update_job(&mut self, update: &JobUpdate) -> Result<()> {
        let job = update.job;
        if self.work.is_flow {
            self.update_in_flow(update)?;
        } else if update.quantity.is_some() || update.route.is_some() {
            self.cell().settings.require_flow("changes a job's quantity and steps")?;
        } else {
            update.due.into_iter().try_for_each(|due| self.change_due(job, due))?;
            update.release.into_iter().try_for_each(|release| self.change_release(job, release))?;
        }
        update.is_held.into_iter().try_for_each(|is_held| self.hold(job, is_held))
    }

    fn update_in_flow(&mut self, update: &JobUpdate) -> Result<()> {
        let (mut edit, name) =
            (self.edit(update.job, Source::Planner)?, self.request.name_of(update.job, None));
        let entry = self.work.entry_of(update.job);
        let is_open = matches!(edit.progress.state, JobState::Waiting | JobState::Out(_));
        let Some(entry) = entry.filter(|_| is_open && !self.cell().is_withdrawn(update.job)) else {
            return Err(Reason::JobNotOpen.because(format!("job_id: {name} is not open")));
        };
        if let Some(release) = update.release.filter(|&it| it != edit.job.routing.release) {
            (edit.job.routing.release, edit.job.routing.is_held) = (release, release.is_some());
        }
        let placed = edit.placed_step_count();
        update.quantity.into_iter().try_for_each(|quantity| edit.set_quantity(quantity))?;
        update.route.iter().try_for_each(|route| edit.set_steps(route, placed))?;
        edit.settle_route();
        let entry = &mut self.work.entries[entry];
        let new_due = update.due.filter(|&due| due != entry.due);
        if let Some(due) = new_due {
            (entry.due, entry.due_slot, entry.is_due_overridden) = (due, None, true);
            self.changed_jobs.push(update.job);
        }
        if self.store(edit)? || new_due.is_some() {
            self.raise(Impact::Reorders);
        }
        Ok(())
    }
}

impl JobEdit<'_> {
    /// How many steps keep their place in the route, because facts name them by it.
    pub fn placed_step_count(&self) -> usize {
        let has_facts = |step: &Step| step.headway.done_quantity + step.headway.lost_quantity > 0;
        let counted = self.job.routing.steps.iter().rposition(has_facts).map_or(0, |last| last + 1);
        counted.max(self.progress.sent_count() as usize)
    }

    /// More pieces must go through every step, so the job goes back to the first that lacks some.
    pub fn set_quantity(&mut self, quantity: i64) -> Result<()> {
        let (routing, name) = (&mut self.job.routing, self.request.name_of(self.id, None));
        if routing.steps.is_empty() {
            return Err(invalid(
                "job.quantity",
                format!("{name} has no route, and so counts no pieces"),
            ));
        }
        let Some(old) = routing.quantity.filter(|&old| old != quantity) else {
            routing.quantity = Some(quantity);
            return Ok(());
        };
        let (done, pieces) = (self.progress.done as usize, Vec::from_iter(routing.pieces()));
        let mut no_longer_needed = (old - quantity).max(0);
        for (index, (step, pieces)) in routing.steps.iter_mut().zip(pieces).enumerate() {
            let headway = &mut step.headway;
            if index < done {
                headway.done_quantity =
                    headway.done_quantity.max(pieces.map_or(0, |it| it.expected));
            }
            let made_up = headway.lost_quantity.min(no_longer_needed);
            (headway.lost_quantity, no_longer_needed) =
                (headway.lost_quantity - made_up, no_longer_needed - made_up);
            headway.remaining_micros = None;
        }
        rescale(&mut routing.steps, Some(old), Some(quantity));
        routing.quantity = Some(quantity);
        let is_in_range = |step: &Step| {
            step.quantity <= Some(MAX_QUANTITY)
                && step.alternatives.iter().all(|it| it.duration.in_range().is_ok())
        };
        if let Some(index) = routing.steps.iter().position(|step| !is_in_range(step)) {
            return Err(invalid(
                "job.quantity",
                format!("{} would be over the limit of a step", self.name(index as u32 + 1)),
            ));
        }
        self.go_back_for_missing_pieces()
    }

    fn go_back_for_missing_pieces(&mut self) -> Result<()> {
        let uncounted = self.progress.out().filter(|_| self.progress.counted_operation.is_none());
        let uncounted = uncounted.map(|(number, attempt)| (number, attempt.quantity));
        let routing = &self.job.routing;
        let lacks =
            |((number, step), pieces): ((u32, &Step), Option<crate::cell::Pieces>)| match uncounted
            {
                Some((out, None)) if out == number => false,
                Some((out, Some(event))) if out == number => {
                    pieces.is_some_and(|it| it.expected > step.headway.done_quantity + event)
                }
                _ => pieces.is_none_or(|it| it.expected > step.headway.done_quantity),
            };
        let lacking: Vec<_> = (1..).zip(&routing.steps).zip(routing.pieces()).map(lacks).collect();
        let sent = self.progress.sent_count() as usize;
        let first = lacking.iter().position(|&lacks| lacks).map_or(sent, |first| first.min(sent));
        if let Some(index) = (first..lacking.len()).find(|&index| !lacking[index]) {
            let name = self.name(index as u32 + 1);
            return Err(invalid(
                "job.quantity",
                format!("{name} would have no pieces left to make; correct its progress first"),
            ));
        }
        if first < sent {
            self.undo_steps_from(first as u32 + 1);
            self.progress.done = first as u32;
            if let Some((number, event)) = uncounted {
                self.progress.counted_operation = Some(number);
                self.step_mut(number)
                    .into_iter()
                    .for_each(|it| it.headway.done_quantity += event.unwrap_or(0));
            }
        }
        Ok(())
    }

    /// Takes the steps of `route` that have not gone out. The first `placed` must keep their names.
    fn set_steps(&mut self, route: &Job, placed: usize) -> Result<()> {
        let (sent, mut steps) = (self.progress.sent_count() as usize, route.routing.steps.clone());
        let (name, own) = (self.request.name_of(self.id, None), &self.job.routing.steps);
        if own.is_empty() && sent > 0 {
            return Err(Reason::JobStarted
                .because(format!("job.route: {name} has started without a route")));
        }
        rescale(&mut steps, route.routing.quantity, self.job.routing.quantity);
        let machines =
            |step: &Step| step.alternatives.iter().map(|it| it.machine.clone()).collect::<Vec<_>>();
        let is_kept = |index: usize| {
            steps.get(index).is_some_and(|it| {
                it.name == own[index].name
                    && (index >= sent || machines(it) == machines(&own[index]))
            })
        };
        if let Some(index) = (0..placed.min(own.len())).find(|&index| !is_kept(index)) {
            let name = self.name(index as u32 + 1);
            return Err(Reason::JobStarted.because(format!(
                "job.route: {name} has begun, so it must stay as and where it is"
            )));
        }
        if steps.len() == self.progress.done as usize {
            return Err(invalid(
                "job.route",
                format!(
                    "{name} would have no step left; cancel it, or leave a step and mark that done"
                ),
            ));
        }
        for (index, step) in steps.iter_mut().enumerate() {
            let same = own.get(index).filter(|it| index < placed || it.unbegun() == step.unbegun());
            match same {
                Some(own) if index < sent => *step = own.clone(),
                same => step.headway = same.map(|it| it.headway).unwrap_or_default(),
            }
        }
        self.job.routing.steps = steps;
        self.job.take_meanings(route);
        Ok(())
    }
}
