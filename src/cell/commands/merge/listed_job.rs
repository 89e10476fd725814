//! What one job takes from its rows on a list.

use super::steps::{Versions, is_same_work, matched};
use super::{Field, Objection};
use crate::cell::commands::edit::{JobEdit, Made};
use crate::cell::{Entry, Headway, Job, JobState, Listing, OrderLists, Pacing, Step, rescale};

pub(super) struct ListedJob<'a, 'b> {
    pub edit: JobEdit<'a>,
    /// The job's entry, with the due date that it is to have.
    pub entry: Entry,
    pub listed: &'b Job,
    /// What differs on the list and was not taken, and why.
    pub refused: Vec<Field>,
    pub objection: Option<Objection>,
}

/// The job must be left as it is, for this field's sake.
pub(super) type Refusal = (Field, Objection);

impl ListedJob<'_, '_> {
    pub fn take(&mut self) -> Result<(), Refusal> {
        let (routing, listed) = (&mut self.edit.job.routing, self.listed.routing.priority);
        let last = routing.listed_priority.unwrap_or(routing.priority);
        if self.entry.remaining > 0 && listed != last {
            routing.priority = routing.priority.following(last, listed);
            routing.listed_priority = Some(listed).filter(|&listed| listed != routing.priority);
        }
        match self.edit.settings.shop.order_lists {
            None => self.take_plainly(),
            Some(lists) => self.take_what_differs(lists),
        }
    }

    fn has_started(&self) -> bool {
        self.edit.placed_step_count() > 0
    }

    /// The list's dates count, and its steps only until the job has started.
    fn take_plainly(&mut self) -> Result<(), Refusal> {
        let (is_open, listed) = (self.entry.remaining > 0, self.listed);
        let routing = &mut self.edit.job.routing;
        match listed.work.due != self.entry.due {
            true if is_open => {
                (self.entry.due, self.entry.is_due_overridden) = (listed.work.due, false)
            }
            differs => self.refused.extend(differs.then_some(Field::Due)),
        }
        match listed.routing.release != routing.release {
            true if is_open && (listed.routing.release.is_some() || !routing.is_held) => {
                (routing.release, routing.is_held) = (listed.routing.release, false);
            }
            differs => self.refused.extend(differs.then_some(Field::Release)),
        }
        if self.has_started() {
            self.name_differences();
        } else {
            self.replace_route();
        }
        let places = matched(&self.edit.job.routing.steps, &listed.routing.steps, false);
        match places {
            _ if self.edit.settings.pacing != Pacing::Flow
                && self.entry.released > self.edit.job.routing.done_count() =>
            {
                Ok(())
            }
            Some(places) => self.take_progress(&listed.routing.steps, &places, None),
            None if listed.routing.has_headway() => Err((Field::Progress, Objection::StepsInDoubt)),
            None => Ok(()),
        }
    }

    fn replace_route(&mut self) {
        let (job, listed) = (&mut self.edit.job, self.listed);
        let steps: Vec<_> = listed.routing.steps.iter().map(Step::unbegun).collect();
        if !steps.iter().cloned().eq(job.routing.steps.iter().map(Step::unbegun))
            || steps.is_empty()
        {
            (job.routing.steps, job.routing.resolved) = (steps, listed.routing.resolved.clone());
            (job.work.first_machine, job.work.operation_count) =
                (listed.work.first_machine, listed.work.operation_count);
        }
        (job.attributes, job.routing.quantity) =
            (listed.attributes.clone(), listed.routing.quantity);
    }

    /// Notes what differs on the list for a job that has started, and so keeps its route. Ordinary progress
    /// is not noted: neither done steps that the list has dropped, nor attributes such as its status.
    fn name_differences(&mut self) {
        let (job, listed, sent) =
            (&self.edit.job, self.listed, self.edit.progress.sent_count() as usize);
        let (own, steps) = (&job.routing.steps, &listed.routing.steps);
        let kept = &own[own.len().saturating_sub(steps.len()).min(sent)..];
        let has_status = listed.routing.has_headway() || job.routing.has_headway();
        let is_same = |(own, listed): (&Step, &Step)| {
            is_same_work(own, listed) && (has_status || own.attributes == listed.attributes)
        };
        let shape = |job: &Job| {
            job.routing
                .steps
                .is_empty()
                .then_some((job.work.first_machine, job.work.operation_count))
        };
        if kept.len() != steps.len()
            || !kept.iter().zip(steps).all(is_same)
            || shape(job) != shape(listed)
            || job
                .routing
                .quantity
                .zip(listed.routing.quantity)
                .is_some_and(|(own, listed)| own != listed)
        {
            self.refused.push(Field::Route);
        }
        if job.attributes != listed.attributes && !has_status && kept.len() == own.len() {
            self.refused.push(Field::Attributes);
        }
        if self.edit.settings.pacing == Pacing::Flow
            && self.refused.iter().any(|it| matches!(it, Field::Route | Field::Attributes))
        {
            self.objection = Some(Objection::NoSetting);
        }
    }

    /// Only what differs from the last list counts, so that it undoes nothing that a planner did since.
    fn take_what_differs(&mut self, lists: OrderLists) -> Result<(), Refusal> {
        let (listed, last) = (self.listed, self.edit.job.routing.last_listing());
        let job = &mut self.edit.job;
        if listed.work.due
            != if self.entry.is_due_overridden { job.work.due } else { self.entry.due }
        {
            (self.entry.due, self.entry.is_due_overridden) = (listed.work.due, false);
        }
        let keeps_planner_s = listed.routing.release.is_none() && job.routing.is_held;
        if listed.routing.release != last.release && !keeps_planner_s {
            (job.routing.release, job.routing.is_held) = (listed.routing.release, false);
        }
        (job.work.due, job.attributes) = (listed.work.due, listed.attributes.clone());

        let is_short_form = job.routing.steps.is_empty() || listed.routing.steps.is_empty();
        let mut steps = match self.with_dropped_steps(&last, lists).filter(|_| !is_short_form) {
            Some(steps) => steps,
            None if !self.has_started() && (is_short_form || lists == OrderLists::WholeRoutes) => {
                self.replace_route();
                self.edit.job.routing.listing = None;
                let steps = &listed.routing.steps;
                return self.take_progress(
                    steps,
                    &Vec::from_iter((0..steps.len()).map(Some)),
                    None,
                );
            }
            None if is_short_form => {
                self.name_differences();
                self.objection = None;
                return Ok(());
            }
            None => return Err((Field::Route, Objection::StepsInDoubt)),
        };
        self.take_route(&last, &steps)?;
        // Pieces of a step that is out were not taken, so the next list must still bring them.
        let places = matched(&self.edit.job.routing.steps, &steps, false).unwrap_or_default();
        let out = self.edit.progress.out().map(|(number, _)| number as usize - 1);
        for (step, _) in
            steps.iter_mut().zip(places).filter(|(_, place)| out.is_some() && *place == out)
        {
            step.headway = Headway { is_done: step.headway.is_done, ..Headway::default() };
        }
        let routing = &mut self.edit.job.routing;
        let listing =
            Listing { release: listed.routing.release, quantity: listed.routing.quantity, steps };
        routing.listing = None;
        routing.listing = (listing != routing.last_listing()).then(|| Box::new(listing));
        Ok(())
    }

    /// The list's steps, after those that it had before and has dropped as done. `None` if they cannot
    /// be matched.
    fn with_dropped_steps(&self, last: &Listing, lists: OrderLists) -> Option<Vec<Step>> {
        let (listed, may_lack_front) = (&self.listed.routing, lists == OrderLists::OpenSteps);
        let places = matched(&last.steps, &listed.steps, may_lack_front)?;
        let dropped = if may_lack_front { places.into_iter().flatten().min()? } else { 0 };
        let as_done = |step: &Step| Step {
            headway: Headway { is_done: true, ..Headway::default() },
            ..step.clone()
        };
        let mut steps: Vec<_> = last.steps[..dropped].iter().map(as_done).collect();
        rescale(&mut steps, last.quantity, listed.quantity);
        steps.extend_from_slice(&listed.steps);
        Some(steps)
    }

    fn take_route(&mut self, last: &Listing, listed: &[Step]) -> Result<(), Refusal> {
        let in_doubt = || (Field::Route, Objection::StepsInDoubt);
        let listed_quantity = self.listed.routing.quantity;
        self.take_quantity(last)?;
        let places = matched(&self.edit.job.routing.steps, listed, false).ok_or_else(in_doubt)?;
        self.take_progress(listed, &places, Some(last))?;

        let (routing, mut last_listed, mut steps) =
            (&self.edit.job.routing, last.steps.clone(), listed.to_vec());
        rescale(&mut last_listed, last.quantity, routing.quantity);
        rescale(&mut steps, listed_quantity, routing.quantity);
        let versions = Versions { own: &routing.steps, last_listed: &last_listed, listed: &steps };
        let (placed, sent) =
            (self.edit.placed_step_count(), self.edit.progress.sent_count() as usize);
        let merged = versions.merged(placed, sent).ok_or_else(in_doubt)?;
        if merged
            .iter()
            .flat_map(|step| &step.alternatives)
            .any(|it| it.duration.in_range().is_err())
        {
            return Err((
                Field::Route,
                Objection::Refused("a step would be over the limit".into()),
            ));
        }
        if !merged.is_empty() && !matches!(self.edit.progress.state, JobState::Finished(_)) {
            self.edit.job.routing.steps = merged;
            self.edit.job.take_meanings(self.listed);
            self.edit.settle_route();
            // Steps that were just added may come with progress of their own.
            let places =
                matched(&self.edit.job.routing.steps, listed, false).ok_or_else(in_doubt)?;
            self.take_progress(listed, &places, Some(last))?;
        }
        Ok(())
    }

    fn take_quantity(&mut self, last: &Listing) -> Result<(), Refusal> {
        let quantity = self.listed.routing.quantity.filter(|&it| Some(it) != last.quantity);
        let result = quantity.map_or(Ok(()), |quantity| self.edit.set_quantity(quantity));
        result.map_err(|error| (Field::Route, refused(error)))
    }

    /// A list lags behind the floor, so it moves a job only forwards. `places` are those of the listed
    /// steps in the job.
    fn take_progress(
        &mut self,
        listed: &[Step],
        places: &[Option<usize>],
        last: Option<&Listing>,
    ) -> Result<(), Refusal> {
        let pieces = crate::cell::Routing {
            steps: listed.to_vec(),
            quantity: self.listed.routing.quantity,
            ..Default::default()
        };
        let steps = listed.iter().zip(places).zip(pieces.pieces()).enumerate();
        let routing = &self.edit.job.routing;
        let is_raised_here =
            routing.listing.as_ref().is_some_and(|it| it.quantity < routing.quantity);
        let mut is_behind = false;
        for (index, ((step, place), pieces)) in steps {
            let Some(number) =
                place.map(|place| place as u32 + 1).filter(|&it| it > self.edit.progress.done)
            else {
                continue;
            };
            let (edit, Headway { is_done, done_quantity, remaining_micros, .. }) =
                (&mut self.edit, step.headway);
            let own = edit.job.routing.pieces_of(number);
            let is_out = edit.progress.out().is_some_and(|(out, _)| out == number);
            let Some(own_step) = edit.step_mut(number) else { continue };
            own_step.headway.is_reopened &= is_done;
            is_behind |= own_step.headway.is_reopened;
            let had = own_step.headway.done_quantity;
            let last_step = last.and_then(|last| match step.name.is_empty() {
                true => last.steps.get(index),
                false => last.steps.iter().find(|it| it.name == step.name),
            });
            let is_as_before = last_step.is_some_and(|it| it.headway == step.headway);
            // If the quantity was raised after the list called the step done, that "done" does not cover
            // the extra pieces.
            let is_for_fewer = is_raised_here
                && pieces.zip(own).is_some_and(|(listed, own)| listed.wanted < own.wanted);
            let is_outdated = had > 0 && (is_as_before || is_for_fewer);
            let result = if is_done && (is_behind || is_outdated) {
                Ok(())
            } else if is_done {
                let good = pieces.zip(own).filter(|_| step.headway.lost_quantity > 0);
                let good_quantity = good.map(|(listed, own)| {
                    listed.expected.clamp(had.min(own.expected), own.expected)
                });
                edit.finish_through(number, Made { good_quantity, ..Made::default() })
            } else if is_out || is_as_before {
                Ok(())
            } else {
                let has_more =
                    own.is_some_and(|own| (had + 1..own.expected).contains(&done_quantity));
                let made = Made { good_quantity: Some(done_quantity), ..Made::default() };
                let result = if has_more { edit.add_pieces(number, made) } else { Ok(()) };
                if let Some(own_step) = edit.step_mut(number).filter(|_| remaining_micros.is_some())
                {
                    own_step.headway.remaining_micros = remaining_micros;
                }
                result
            };
            result.map_err(|error| (Field::Progress, refused(error)))?;
        }
        if is_behind && !self.refused.contains(&Field::Progress) {
            self.refused.push(Field::Progress);
            self.objection = Some(Objection::Corrected);
        }
        Ok(())
    }
}

/// Without the name of the request's field, which a list does not have.
pub(super) fn refused(error: crate::error::Error) -> Objection {
    Objection::Refused(
        error.message.split_once(": ").map_or(error.message.as_str(), |(_, why)| why).into(),
    )
}
