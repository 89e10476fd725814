//! Bringing a cell's open work into line with an updated order list.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Action, Field, Merged, MergedJob, Selection};
use crate::cell::replan::{Impact, Replan};
use crate::cell::{Batch, Entry, Job, JobRef, Routing, Work};
use crate::error::Result;

#[derive(Clone, Debug)]
pub struct OrderList {
    /// Sorted by id, so that the order of its rows does not matter.
    pub jobs: Arc<Batch>,
    pub cancels_missing: bool,
    /// Tells a repeat of the request from another under the same id.
    pub digest: String,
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
    answer: Merged,

    /// The positions on the list of the jobs to add.
    added: Vec<u32>,
}

impl Replan<'_> {
    pub(super) fn merge(&mut self, list: &OrderList) -> Result<()> {
        self.take_queue_through(self.cell().position.last_batch);
        let (mut known, mut unlisted) =
            (self.request.known_jobs.as_slice(), self.unfinished_jobs());
        let answer =
            Merged { id: list.jobs.id.clone(), digest: list.digest.clone(), ..Merged::default() };
        let mut merger = Merger { replan: self, list: &list.jobs, answer, added: Vec::new() };
        for listed in 0..list.jobs.work().len() as u32 {
            let same_id;
            (same_id, known) = known.split_at(known.partition_point(|it| it.listed == listed));
            let unfinished: Vec<_> =
                same_id.iter().filter_map(|it| unlisted.remove(&it.job)).collect();
            if unfinished.is_empty() {
                merger.add_unless_finished(listed, same_id);
            }
            unfinished.into_iter().try_for_each(|entry| merger.update(listed, entry))?;
        }
        if list.cancels_missing {
            merger.cancel(&unlisted)?;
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
    fn add_unless_finished(&mut self, listed: u32, same_id: &[Known]) {
        let (list, id) = (self.list, self.list.job_id(listed));
        match same_id.iter().rfind(|it| !it.has_ended) {
            Some(finished) => {
                self.record(&finished.batch_id, id, Action::Finished);
                self.answer.finished.push((id.into(), finished.batch_id.clone()));
            }
            None => {
                self.record(
                    &list.id,
                    id,
                    if same_id.is_empty() { Action::Added } else { Action::AddedAgain },
                );
                self.added.push(listed);
            }
        }
    }

    fn update(&mut self, listed: u32, entry: Entry) -> Result<()> {
        let (new, job, is_open) = (self.list, entry.job, entry.remaining > 0);
        let old = self.replan.batch(job.batch)?.clone();
        let shape = |work: Work| (work.first_machine, work.operation_count);
        let (work, release) = (new.work()[listed as usize], new.release(listed));
        let is_rerouted = shape(work) != shape(old.work()[job.index as usize])
            || new.route(listed) != old.route(job.index);
        let stays_held = release.is_none() && old.routing(job.index).is_some_and(|it| it.is_held);
        let (mut taken, mut refused) = (Vec::new(), Vec::new());
        for (field, differs, may_change) in [
            (Field::Due, work.due != entry.due, is_open),
            (Field::Release, release != old.release(job.index), is_open && !stays_held),
            (Field::Route, is_rerouted, entry.released == 0),
            (
                Field::Attributes,
                new.attributes(listed).ne(old.attributes(job.index)),
                entry.released == 0,
            ),
        ] {
            if may_change { &mut taken } else { &mut refused }.extend(differs.then_some(field));
        }
        if taken.contains(&Field::Due) {
            self.replan.open_entry(job)?.due = work.due;
        }
        let takes_release = taken.contains(&Field::Release);
        let takes_route = taken.contains(&Field::Route) || taken.contains(&Field::Attributes);
        if takes_release || takes_route {
            let (mut changed, listed) = (old.job(job.index), new.job(listed));
            if takes_release {
                (changed.routing.release, changed.routing.is_held) = (release, false);
            }
            if takes_route {
                let Routing { release, is_held, .. } = changed.routing;
                self.replan.open_entry(job)?.take_headway(listed.work, &listed.routing);
                changed = Job { routing: Routing { release, is_held, ..listed.routing }, ..listed };
            }
            self.replan.rewrites.entry(job.batch).or_default().insert(job.index, changed);
        }
        if !taken.is_empty() {
            self.replan.raise(Impact::reorders_if(taken != [Field::Attributes]));
            self.replan.changed_jobs.push(job);
        }
        let action = match (is_open, taken.is_empty()) {
            (false, _) if self.replan.reinstate(job) => Action::Reinstated,
            (false, _) => Action::Finished,
            (true, true) => Action::Unchanged,
            (true, false) => Action::Changed,
        };
        let (batch_id, job_id) = (old.id.clone(), old.job_id(job.index).into());
        self.answer.add(MergedJob { batch_id, job_id, action, taken, refused });
        Ok(())
    }

    fn cancel(&mut self, unlisted: &BTreeMap<JobRef, Entry>) -> Result<()> {
        for (&job, entry) in unlisted {
            let action = match entry.remaining {
                0 if self.replan.cell().is_withdrawn(job) => continue,
                0 => Action::Withdrawn,
                _ => Action::Cancelled,
            };
            let batch = self.replan.batch(job.batch)?.clone();
            self.record(&batch.id, batch.job_id(job.index), action);
            self.replan.raise(Impact::reorders_if(action == Action::Cancelled));
        }
        self.replan.cancel(&Selection::Jobs(unlisted.keys().copied().collect()));
        Ok(())
    }

    fn record(&mut self, batch_id: &str, job_id: &str, action: Action) {
        let (batch_id, job_id) = (batch_id.into(), job_id.into());
        self.answer.add(MergedJob { batch_id, job_id, action, taken: vec![], refused: vec![] });
    }

    fn finish(self) -> Result<()> {
        let Self { replan, list, mut answer, added } = self;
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
