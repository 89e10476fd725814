//! Bringing a cell's open work into line with an updated order list.

mod answer;
mod changes;
mod listed_job;
mod steps;

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

pub use answer::{Action, Field, Merged, MergedJob, Objection};
pub use changes::{FieldChange, Value};

use super::Selection;
use super::edit::{JobEdit, Made};
use crate::cell::replan::{Impact, Replan};
use crate::cell::{
    Batch, Entry, FactKind, Job, JobRef, JobState, OrderLists, Routing, Source, Work,
};
use crate::error::Result;
use changes::{Changes, Version};
use listed_job::ListedJob;

#[derive(Clone, Debug)]
pub struct OrderList {
    /// Sorted by id, so that the order of its rows does not matter.
    pub jobs: Arc<Batch>,
    pub cancels_missing: bool,
    /// Tells a repeat of the request from another under the same id.
    pub digest: String,
    /// The [`Merged::effect`] that a planner has approved. With any other it is refused.
    pub approved_effect: Option<String>,
}

/// A job of the cell with an id that is on the list.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Known {
    /// The position of its id on the list.
    pub listed: u32,
    pub job: JobRef,
    pub batch_id: String,
    /// It was cancelled or scrapped.
    pub has_ended: bool,
}

struct Merger<'a, 'b> {
    replan: &'a mut Replan<'b>,
    list: &'a Batch,
    /// Empty unless the cell has assemblies.
    listed_ids: HashMap<&'a str, u32>,
    answer: Merged,
    /// The positions on the list of the jobs to add.
    added: Vec<u32>,
    cancelled: Vec<JobRef>,
}

impl Replan<'_> {
    pub(super) fn merge(&mut self, list: &OrderList) -> Result<()> {
        self.take_queue_through(self.cell().position.last_batch);
        let (mut known, mut unlisted) =
            (self.request.known_jobs.as_slice(), self.unfinished_jobs());
        let answer =
            Merged { id: list.jobs.id.clone(), digest: list.digest.clone(), ..Merged::default() };
        let has_assemblies = self.cell().routed.values().any(|batch| batch.has_assemblies());
        let mut merger = Merger {
            listed_ids: if has_assemblies { list.jobs.indices_by_id() } else { HashMap::default() },
            replan: self,
            list: &list.jobs,
            answer,
            added: Vec::new(),
            cancelled: Vec::new(),
        };
        for listed in 0..list.jobs.work().len() as u32 {
            let same_id;
            (same_id, known) = known.split_at(known.partition_point(|it| it.listed == listed));
            let unfinished: Vec<_> =
                same_id.iter().filter_map(|it| unlisted.remove(&it.job)).collect();
            if unfinished.is_empty() {
                merger.add_unless_finished(listed, same_id)?;
            }
            unfinished.into_iter().try_for_each(|entry| merger.update(listed, entry))?;
        }
        if list.cancels_missing {
            unlisted.into_values().try_for_each(|entry| merger.drop_unlisted(entry))?;
        }
        merger.finish()
    }

    /// The open jobs, and those whose last step is out and may yet come back.
    fn unfinished_jobs(&self) -> BTreeMap<JobRef, Entry> {
        let entries = &self.work.entries;
        let out = self.work.machines.iter().filter_map(|carried| carried.unreported);
        let out = out.map(|index| &entries[index as usize]).filter(|entry| entry.ending.is_none());
        let open = entries.iter().filter(|entry| entry.remaining > 0);
        open.chain(out).map(|entry| (entry.job, *entry)).collect()
    }
}

impl Merger<'_, '_> {
    /// For an id that no unfinished job has.
    fn add_unless_finished(&mut self, listed: u32, same_id: &[Known]) -> Result<()> {
        let (list, id) = (self.list, self.list.job_id(listed));
        let is_open = list.open_step_count(listed) > 0;
        let latest = same_id.last().and_then(|known| Some((known, self.remembered(known.job)?)));
        match (same_id.iter().rfind(|it| !it.has_ended), latest) {
            (_, Some((known, old))) if is_open && old.routing.is_unlisted && !known.has_ended => {
                return self.reopen(listed, known.job);
            }
            (Some(finished), _) => {
                self.answer.add(MergedJob::new(&finished.batch_id, id, Action::Finished));
                self.answer.finished.push((id.into(), finished.batch_id.clone()));
            }
            _ if !is_open => {
                let is_cancelled = list.routing(listed).is_some_and(|it| it.is_cancelled);
                self.answer.add(MergedJob::new(
                    &list.id,
                    id,
                    if is_cancelled { Action::Unchanged } else { Action::Finished },
                ));
            }
            (_, Some((known, old))) if is_as_last_listed(&old, &list.job(listed)) => {
                self.answer.add(MergedJob::new(&known.batch_id, id, Action::NotAdded));
            }
            _ => {
                self.answer.add(MergedJob::new(
                    &list.id,
                    id,
                    if same_id.is_empty() { Action::Added } else { Action::AddedAgain },
                ));
                self.added.push(listed);
            }
        }
        Ok(())
    }

    /// A job that is not open, in a cell that goes by what the last list said.
    fn remembered(&self, job: JobRef) -> Option<Job> {
        self.replan.cell().settings.shop.order_lists?;
        Some(self.replan.batch(job.batch).ok()?.job(job.index))
    }

    fn update(&mut self, listed: u32, entry: Entry) -> Result<()> {
        let (list, job) = (self.list, entry.job);
        if list.routing(listed).is_some_and(|it| it.is_cancelled) {
            return self.cancel(entry, |routing| routing.is_cancelled = true);
        }
        let old = self.replan.batch(job.batch)?.clone();
        let mut answer = MergedJob::new(&old.id, old.job_id(job.index), Action::Unchanged);
        let is_same = list.work()[listed as usize]
            == Work { due: entry.due, ..old.work()[job.index as usize] }
            && !entry.is_due_overridden
            && list.routing(listed) == old.routing(job.index)
            && list.attributes(listed).eq(old.attributes(job.index));
        if !is_same {
            let edit = self.replan.edit(job, Source::List)?;
            let mut listed = list.job(listed);
            if old.has_assemblies() {
                let (last, done) =
                    (edit.job.routing.last_listing().steps, edit.progress.done as usize);
                let is_listed = |id: &str| self.listed_ids.contains_key(id);
                steps::keep_unlisted_parts(
                    &mut listed.routing.steps,
                    &last,
                    |it| it < done,
                    is_listed,
                );
            }
            self.take(edit, entry, &listed, &mut answer)?;
        }
        if entry.remaining == 0 && answer.action == Action::Unchanged {
            answer.action = Action::Finished;
        }
        if self.replan.reinstate(job) {
            answer.action = Action::Reinstated;
        }
        self.answer.add(answer);
        Ok(())
    }

    fn take(
        &mut self,
        edit: JobEdit,
        entry: Entry,
        listed: &Job,
        answer: &mut MergedJob,
    ) -> Result<()> {
        let (old, done) = (edit.job.clone(), edit.progress.done);
        let mut new = ListedJob { edit, entry, listed, refused: Vec::new(), objection: None };
        if let Err((field, objection)) = new.take() {
            (answer.refused, answer.objection) = (vec![field], Some(objection));
            return Ok(());
        }
        let ListedJob {
            mut edit,
            entry: Entry { due, is_due_overridden, .. },
            refused,
            objection,
            ..
        } = new;
        edit.job.routing.is_unlisted = false;
        let out = edit.progress.out().map(|(number, _)| number);
        let after = Version { job: &edit.job, due, done: edit.progress.done, out };
        let Changes { fields, listed: changes } = Changes::between(
            Version { job: &old, due: entry.due, done, out },
            after,
            entry.is_due_overridden,
        );
        if matches!(edit.progress.state, JobState::Finished(_)) {
            answer.action = Action::Completed;
        } else if !fields.is_empty() {
            answer.action = Action::Changed;
        }
        let position = self.replan.revive(entry.job)?;
        let own = &mut self.replan.work.entries[position];
        own.due_slot = own.due_slot.filter(|_| own.due == due);
        (own.due, own.is_due_overridden) = (due, is_due_overridden);
        if !self.replan.store(edit)? && !fields.is_empty() {
            self.replan.changed_jobs.push(entry.job);
        }
        if !fields.is_empty() {
            self.replan.raise(Impact::reorders_if(fields != [Field::Attributes]));
        }
        (answer.taken, answer.changes, answer.refused, answer.objection) =
            (fields, changes, refused, objection);
        Ok(())
    }

    /// For a job that counted as finished only because a list lacked it.
    fn reopen(&mut self, listed: u32, job: JobRef) -> Result<()> {
        let (mut edit, batch) =
            (self.replan.edit(job, Source::List)?, self.replan.batch(job.batch)?.clone());
        let mut answer = MergedJob::new(&batch.id, batch.job_id(job.index), Action::Finished);
        let last = edit
            .standing_facts
            .last()
            .filter(|fact| fact.source == Source::List)
            .map(|fact| fact.record_time);
        let of_that_list = edit
            .standing_facts
            .iter()
            .filter(|it| it.kind == FactKind::Done && Some(it.record_time) == last);
        if let Some(first) = of_that_list.map(|fact| fact.operation).min() {
            edit.reopen(first)?;
            edit.job.routing.steps.iter_mut().for_each(|step| step.headway.is_reopened = false);
            let due = self
                .replan
                .request
                .records
                .get(&job)
                .map_or(edit.job.work.due, |it| it.standing.due);
            let entry = Entry {
                due,
                is_due_overridden: due != edit.job.work.due,
                ..Entry::unstarted(job, &edit.job.work)
            };
            self.take(edit, entry, &self.list.job(listed), &mut answer)?;
            if answer.objection.is_none() {
                answer.action = Action::Reopened;
                self.replan.raise(Impact::Reorders);
            }
        }
        self.answer.add(answer);
        Ok(())
    }

    /// For an unfinished job that a list of all open orders lacks.
    fn drop_unlisted(&mut self, entry: Entry) -> Result<()> {
        let is_withdrawn = self.replan.cell().is_withdrawn(entry.job);
        if self.replan.cell().settings.shop.order_lists != Some(OrderLists::OpenSteps)
            || is_withdrawn
        {
            return self.cancel(entry, |routing| routing.is_unlisted = true);
        }
        let (mut edit, batch) = (
            self.replan.edit(entry.job, Source::List)?,
            self.replan.batch(entry.job.batch)?.clone(),
        );
        let mut answer =
            MergedJob::new(&batch.id, batch.job_id(entry.job.index), Action::Unchanged);
        let is_corrected = edit
            .job
            .routing
            .steps
            .iter()
            .skip(edit.progress.done as usize)
            .any(|it| it.headway.is_reopened);
        edit.job.routing.keep_listing();
        edit.job.routing.is_unlisted = true;
        answer.objection = match edit.finish_through(edit.job.operation_count(), Made::default()) {
            _ if is_corrected => Some(Objection::Corrected),
            result => result.err().map(listed_job::refused),
        };
        if answer.objection.is_some() {
            answer.refused.push(Field::Progress);
        } else {
            answer.action = Action::Completed;
            self.replan.store(edit)?;
            self.replan.raise(Impact::Reorders);
        }
        self.answer.add(answer);
        Ok(())
    }

    /// `mark` notes why, for a cell that compares each list with the last.
    fn cancel(&mut self, entry: Entry, mark: impl FnOnce(&mut Routing)) -> Result<()> {
        let job = entry.job;
        let action = match entry.remaining {
            0 if self.replan.cell().is_withdrawn(job) => return Ok(()),
            0 => Action::Withdrawn,
            _ => Action::Cancelled,
        };
        if let Some(mut changed) = self.remembered(job).filter(|_| action == Action::Cancelled) {
            mark(&mut changed.routing);
            self.replan.rewrites.entry(job.batch).or_default().insert(job.index, changed);
        }
        let batch = self.replan.batch(job.batch)?;
        self.answer.add(MergedJob::new(&batch.id, batch.job_id(job.index), action));
        self.replan.raise(Impact::reorders_if(action == Action::Cancelled));
        self.cancelled.push(job);
        Ok(())
    }

    fn finish(self) -> Result<()> {
        let Self { replan, list, mut answer, added, mut cancelled, .. } = self;
        cancelled.sort_unstable();
        replan.cancel(&Selection::Jobs(cancelled));
        replan.make_editions()?;
        match added.is_empty() {
            true => replan.causes.add_batch(&list.id),
            false => replan.add_batch(Arc::new(list.selection(&added)))?,
        }
        if replan.impact > Impact::None {
            replan.require_within_limits()?;
            answer.revision = Some(replan.cell().position.revision + 1);
        }
        answer.trim();
        replan.change.merged = Some(Arc::new(answer));
        Ok(())
    }
}

/// Whether a list still says of a job that has ended what the last one did. Its progress may have moved.
fn is_as_last_listed(old: &Job, listed: &Job) -> bool {
    let (last, steps) = (old.routing.last_listing(), &listed.routing.steps);
    let kept = &last.steps[last.steps.len().saturating_sub(steps.len())..];
    !(old.routing.is_unlisted || old.routing.is_cancelled)
        && (old.work.due, last.release, last.quantity)
            == (listed.work.due, listed.routing.release, listed.routing.quantity)
        && kept.len() == steps.len()
        && kept.iter().zip(steps).all(|(last, listed)| steps::is_same_work(last, listed))
}
