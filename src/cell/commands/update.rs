//! Changing what a job is to make, until it is finished.

use super::edit::JobEdit;
use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Attempt, Due, FactKind, Job, JobRef, JobState, MAX_QUANTITY, Pieces, Release, Source, Step,
    rescale,
};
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
    pub weight: Option<Option<u16>>,
    pub is_expedited: Option<bool>,
}

impl JobUpdate {
    /// One that changes nothing.
    pub fn of(job: JobRef) -> Self {
        let (due, release, quantity, route, is_held, weight, is_expedited) = Default::default();
        Self { job, due, release, quantity, route, is_held, weight, is_expedited }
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
        if update.weight.is_some() || update.is_expedited.is_some() {
            self.change_priority(job, update.weight, update.is_expedited)?;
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
        counted.max(self.progress.out().map_or(self.progress.sent_count(), |(out, _)| out) as usize)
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
        self.go_to_first_missing_pieces()
    }

    /// An operation that is out is taken to make its pieces.
    fn go_to_first_missing_pieces(&mut self) -> Result<()> {
        let out = self.progress.out().map(|(number, attempt)| (number, attempt.quantity));
        let count_out = |edit: &mut Self, sign: i64| {
            if let Some((step, event)) =
                out.and_then(|(number, event)| edit.step_mut(number).zip(event))
            {
                step.headway.done_quantity += sign * event;
            }
        };
        if self.progress.counted_operation.is_none() {
            count_out(self, 1);
        }
        let routing = &self.job.routing;
        let lacks = |((number, step), pieces): ((u32, &Step), Option<Pieces>)| {
            out != Some((number, None))
                && pieces.is_none_or(|it| it.expected > step.headway.done_quantity)
        };
        let lacking: Vec<_> = (1..).zip(&routing.steps).zip(routing.pieces()).map(lacks).collect();
        let whole = lacking.iter().take_while(|&&lacks| !lacks).count() as u32;
        let is_out_last = out.is_some_and(|(number, _)| whole >= number);
        let behind = out.filter(|_| is_out_last).map_or(whole, |(number, _)| number);
        if let Some(index) = (behind as usize..lacking.len()).find(|&index| !lacking[index]) {
            let name = self.name(index as u32 + 1);
            return Err(invalid(
                "job.quantity",
                format!("{name} would have no pieces left to make, while a step before it has"),
            ));
        }
        if is_out_last {
            count_out(self, -1);
        }
        let done = behind - u32::from(is_out_last);
        for number in self.progress.done + 1..=done {
            if !self
                .standing_facts
                .iter()
                .any(|it| (it.kind, it.operation) == (FactKind::Done, number))
            {
                self.add(self.fact(FactKind::Done, number, Attempt::unsent(None, None)));
            }
        }
        self.job
            .routing
            .steps
            .iter_mut()
            .skip(done as usize)
            .for_each(|step| step.headway.is_done = false);
        self.progress.done = done;
        self.progress.counted_operation = out.filter(|_| !is_out_last).map(|(number, _)| number);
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
