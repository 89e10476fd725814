//! Bringing the open work, the facts and the progress into line with an edited job.

use super::edit::JobEdit;
use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Attempt, Batch, BatchNumber, Carried, Ending, Fact, FactKind, HeldPart, Job, JobProgress,
    JobRef, JobState, Machine, Shortfall, Source, Step, Time, Work,
};
use crate::error::Result;

impl Replan<'_> {
    /// Answers whether the edit changes anything.
    pub(super) fn store(&mut self, edit: JobEdit) -> Result<bool> {
        let JobEdit {
            id,
            mut job,
            progress,
            standing_facts,
            new_facts,
            before: (old_job, old_progress),
            ..
        } = edit;
        let is_moved = progress != old_progress || !new_facts.is_empty();
        if !is_moved && job == old_job {
            return Ok(false);
        }
        job.routing.drop_pins_of_changed_steps(&old_job.routing);
        self.take_remaining_time(id, &old_job, &job)?;
        let position = self.revive(id)?;
        let entry = &mut self.work.entries[position];
        entry.ending = None;
        entry.place(
            Work { operation_count: job.operation_count(), ..job.work },
            progress.sent_count(),
        );
        entry.is_held &= entry.remaining > 0;
        match progress.state {
            JobState::Finished(_) => entry.end(Ending::Done),
            JobState::Scrapped => entry.end(Ending::Scrapped),
            JobState::Waiting | JobState::Out(_) => {}
        }
        if let Some((_, attempt)) = old_progress.out().filter(|_| progress.out().is_none()) {
            self.free(attempt.machine, position);
        }
        if self.work.is_flow {
            let is_scrapped = |progress: &JobProgress| progress.state == JobState::Scrapped;
            self.note_shortfall(
                id,
                (&old_job, is_scrapped(&old_progress)),
                (&job, is_scrapped(&progress)),
            )?;
        }
        if is_moved && self.work.is_flow {
            if progress.done != old_progress.done {
                let done = standing_facts
                    .iter()
                    .chain(&new_facts)
                    .rfind(|it| it.kind == FactKind::Done && it.operation == progress.done);
                let step = job.routing.steps.get((progress.done as usize).wrapping_sub(1));
                self.rest(position, step.zip(done.map(|fact| fact.time)));
            }
            self.record(position, new_facts);
            self.change.next.progress.set(id, progress);
            self.change.corrected_jobs.push(id);
        }
        self.rewrites.entry(id.batch).or_default().insert(id.index, job);
        self.changed_jobs.push(id);
        self.raise(Impact::KeepsOrder);
        Ok(true)
    }

    fn record(&mut self, position: usize, facts: Vec<Fact>) {
        for mut fact in facts {
            if fact.finishes_job() {
                fact.attempt.due_time = self.work.due_time(position, self.start.slot);
            }
            self.change.record(fact);
        }
    }

    /// The machine no longer has the entry's operation.
    fn free(&mut self, machine: Machine, position: usize) {
        let carried = &mut self.work.machines[machine.index()];
        let Carried { withdrawn, family, .. } = std::mem::take(carried);
        carried.family = family;
        self.work.held_parts.retain(|part| part.entry as usize != position);
        if withdrawn && self.work.entries[position].ending.is_none() {
            self.work.entries[position].end(Ending::Cancelled);
        }
    }

    /// The part has moved to another step. It rests for what is left of the wait after the step that is `done`.
    pub(super) fn rest(&mut self, position: usize, done: Option<(&Step, Time)>) {
        let (cell, entry) = (&mut self.change.next, self.work.entries[position]);
        let times = done.and_then(|(step, time)| Some(time..cell.rest_until(step, time)?));
        let times = times.filter(|times| times.end > self.now);
        let until = times.as_ref().map(|times| times.end);
        let is_last = entry.ending == Some(Ending::Done);
        cell.position.floor.set_rest(entry.job, times, is_last);
        let parts = &mut self.work.held_parts;
        parts.retain(|part| part.entry as usize != position || part.machine.is_some());
        let slots = until
            .zip(self.work.timeline.as_ref())
            .map(|(until, it)| it.ruler().slots_begun_before(until));
        if let (Some(until @ 1..), Err(place)) =
            (slots, parts.binary_search_by_key(&position, |it| it.entry as usize))
        {
            parts.insert(place, HeldPart { entry: position as u32, machine: None, until });
        }
    }

    /// Puts the job on the board's list of scrapped and short orders, or takes it off. `before` and `after`
    /// each have the job, and whether it is scrapped.
    pub(super) fn note_shortfall(
        &mut self,
        id: JobRef,
        before: (&Job, bool),
        after: (&Job, bool),
    ) -> Result<()> {
        let [before, after] =
            [before, after].map(|(job, is_scrapped)| (is_scrapped, job.routing.missing_quantity()));
        if before != after {
            let batch = self.batch(id.batch)?;
            let shortfall = (after != (false, 0)).then(|| Shortfall {
                batch_id: batch.id.clone(),
                job_id: batch.job_id(id.index).into(),
                missing_quantity: (!after.0).then_some(after.1),
                since: self.now,
            });
            self.change.shortfalls.push((id, shortfall));
        }
        Ok(())
    }

    /// A job may arrive with steps or pieces already made. They are never sent, so a fact must say why.
    pub(super) fn record_arrivals(&mut self, number: BatchNumber, batch: &Batch) {
        let begun = batch
            .routings()
            .iter()
            .filter(|(index, it)| it.has_headway() && batch.open_step_count(*index) > 0);
        for (index, routing) in begun.filter(|_| self.work.is_flow).collect::<Vec<_>>() {
            let id = JobRef { batch: number, index: *index };
            for ((operation, step), pieces) in (1..).zip(&routing.steps).zip(routing.pieces()) {
                let (kind, good_quantity) = match step.headway.is_done {
                    true => (FactKind::Done, pieces.map_or(0, |it| it.expected)),
                    false if step.headway.done_quantity > 0 => {
                        (FactKind::SetAside, step.headway.done_quantity)
                    }
                    false => continue,
                };
                let attempt = Attempt::unsent(
                    None,
                    pieces.map(|it| it.expected + step.headway.lost_quantity),
                );
                let fact = Fact::sent(
                    crate::cell::OperationOut { job: id, number: operation, attempt: &attempt },
                    Some(step),
                    self.now,
                );
                let actor = self.request.actor.clone();
                self.change.record(Fact {
                    kind,
                    good_quantity,
                    actor,
                    source: Source::List,
                    ..fact
                });
            }
        }
    }
}
