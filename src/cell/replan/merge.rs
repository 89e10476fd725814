//! Bringing a cell's open work into line with an updated order list.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::cell::{Batch, BatchNumber, Cell, Due, Entry, JobRef, Plan, Revision, Rewrite, Work};

/// An answer lists so many jobs at most, which keeps it within one message.
const JOBS_LISTED: usize = 1000;

/// An order list, and what the cell knows of its ids.
#[derive(Debug)]
pub struct OrderList {
    /// Sorted by id, so that the order of its rows does not matter.
    pub jobs: Arc<Batch>,
    pub cancels_missing: bool,
    /// Tells a repeat of the request from another under the same id.
    pub digest: String,
    /// Sorted.
    pub known: Vec<Known>,
    /// The latest plan's batches, as it has them.
    pub batches: BTreeMap<BatchNumber, Arc<Batch>>,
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

/// What a merge does to the open work.
#[derive(Debug, Default)]
pub struct Amendment {
    pub dues: Vec<(JobRef, Due)>,
    /// Batches in which some job has another route, release or attributes.
    pub editions: BTreeMap<BatchNumber, Arc<Batch>>,
    /// All the jobs with a new due date, route, release or attributes.
    pub changed: Vec<JobRef>,
    /// Whether any of those changed in more than its attributes.
    pub is_for_the_plan: bool,
    /// Sorted.
    pub cancelled: Vec<JobRef>,
    pub added: Option<Arc<Batch>>,
    pub merged: Merged,
}

/// A merge's answer, which is stored so that a repeat gets it again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Merged {
    pub id: String,
    pub digest: String,
    /// `None` if it changed nothing.
    pub revision: Option<Revision>,
    pub counts: BTreeMap<Action, usize>,
    /// Those with a note come first.
    pub jobs: Vec<MergedJob>,
    /// The ids of all the finished jobs and of their batches, to be remembered while lists have them.
    #[serde(skip)]
    pub finished: Vec<(String, String)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MergedJob {
    pub batch_id: String,
    pub job_id: String,
    pub action: Action,
    /// The fields that it took from the list, and those that differ and that it could not take.
    pub taken: Vec<Field>,
    pub refused: Vec<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// Every earlier job of its id was cancelled or scrapped.
    AddedAgain,
    Cancelled,
    Changed,
    Added,
    /// All its operations have gone out.
    Finished,
    Unchanged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Field {
    Due,
    Release,
    Route,
    Attributes,
}

struct Merger<'a> {
    list: &'a OrderList,
    amendment: Amendment,
    rewrites: BTreeMap<BatchNumber, BTreeMap<u32, Rewrite>>,
}

/// A job that is not finished, with its released operations counted up to now.
struct Unfinished {
    entry: Entry,
    /// Otherwise its last operation is out, and only a retry could bring it back.
    is_open: bool,
}

impl Cell {
    /// The queue must be empty.
    pub fn amendment(&self, list: &OrderList) -> Amendment {
        let mut jobs =
            self.plan.as_ref().map(|plan| self.unfinished_jobs(plan)).unwrap_or_default();
        let mut merger =
            Merger { list, amendment: Amendment::default(), rewrites: BTreeMap::new() };
        let (mut known, mut added) = (list.known.as_slice(), Vec::new());
        for listed in 0..list.jobs.work().len() as u32 {
            let same;
            (same, known) = known.split_at(known.partition_point(|it| it.listed == listed));
            let matches: Vec<_> = same.iter().filter_map(|it| jobs.remove(&it.job)).collect();
            let id = list.jobs.job_id(listed);
            match same.iter().rfind(|it| !it.has_ended) {
                _ if !matches.is_empty() => {
                    matches.iter().for_each(|job| merger.compare(listed, job))
                }
                Some(finished) => {
                    merger.record(&finished.batch_id, id, Action::Finished);
                    merger.amendment.merged.finished.push((id.into(), finished.batch_id.clone()));
                }
                None => {
                    let action = if same.is_empty() { Action::Added } else { Action::AddedAgain };
                    merger.record(&list.jobs.id, id, action);
                    added.push(listed);
                }
            }
        }
        for (job, Unfinished { is_open, .. }) in jobs.into_iter().filter(|_| list.cancels_missing) {
            merger.amendment.cancelled.push(job);
            if let Some(batch) = list.batches.get(&job.batch).filter(|_| is_open) {
                merger.record(&batch.id, batch.job_id(job.index), Action::Cancelled);
            }
        }
        merger.finish(&added)
    }

    fn unfinished_jobs(&self, plan: &Plan) -> BTreeMap<JobRef, Unfinished> {
        let (entries, heads) = (&plan.work.entries, &self.position.heads);
        let released = plan.released(0..entries.len(), heads);
        let running = plan.machines().filter(|&machine| !self.is_withdrawn(plan, machine));
        let running =
            running.filter_map(|machine| Some(self.unreported_entry(plan, machine)? as usize));
        let running =
            running.filter(|&index| entries[index].ending.is_none()).map(|index| (index, false));
        let job = |(index, is_open): (usize, bool)| {
            let entry = Entry { released: released[index], ..entries[index] };
            (entry.job, Unfinished { entry, is_open })
        };
        // Where a job is in both, the later one counts.
        let mut jobs = BTreeMap::from_iter(running.map(job));
        jobs.extend(plan.open_entries(heads).map(|index| job((index, true))));
        jobs
    }
}

impl Merger<'_> {
    fn compare(&mut self, listed: u32, &Unfinished { entry, is_open }: &Unfinished) {
        let (new, job) = (&*self.list.jobs, entry.job);
        let Some(old) = self.list.batches.get(&job.batch) else { return };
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
            self.amendment.dues.push((job, work.due));
        }
        let takes_release = taken.contains(&Field::Release);
        let takes_route = taken.contains(&Field::Route) || taken.contains(&Field::Attributes);
        if takes_release || takes_route {
            let rewrite = Rewrite { from: listed, takes_release, takes_route };
            self.rewrites.entry(job.batch).or_default().insert(job.index, rewrite);
        }
        self.amendment.is_for_the_plan |= taken.iter().any(|&field| field != Field::Attributes);
        let action = match (is_open, taken.is_empty()) {
            (false, _) => Action::Finished,
            (true, true) => Action::Unchanged,
            (true, false) => Action::Changed,
        };
        self.amendment.changed.extend((action == Action::Changed).then_some(job));
        let (batch_id, job_id) = (old.id.clone(), old.job_id(job.index).into());
        self.amendment.merged.add(MergedJob { batch_id, job_id, action, taken, refused });
    }

    fn record(&mut self, batch_id: &str, job_id: &str, action: Action) {
        let (batch_id, job_id) = (batch_id.into(), job_id.into());
        self.amendment.merged.add(MergedJob {
            batch_id,
            job_id,
            action,
            taken: vec![],
            refused: vec![],
        });
    }

    fn finish(self, added: &[u32]) -> Amendment {
        let Self { list, mut amendment, rewrites } = self;
        for (number, rewrites) in rewrites {
            let edition =
                list.batches[&number].edition(&list.jobs, |index| rewrites.get(&index).copied());
            amendment.editions.insert(number, Arc::new(edition));
        }
        amendment.added = (!added.is_empty()).then(|| Arc::new(list.jobs.selection(added)));
        amendment.changed.sort_unstable();
        amendment.merged.trim();
        (amendment.merged.id, amendment.merged.digest) =
            (list.jobs.id.clone(), list.digest.clone());
        amendment
    }
}

impl Field {
    pub fn name(self) -> &'static str {
        match self {
            Self::Due => "due",
            Self::Release => "release",
            Self::Route => "route",
            Self::Attributes => "attributes",
        }
    }
}

impl Amendment {
    pub fn is_empty(&self) -> bool {
        self.changed.is_empty() && self.cancelled.is_empty() && self.added.is_none()
    }
}

impl Merged {
    pub fn count(&self, actions: &[Action]) -> usize {
        actions.iter().filter_map(|action| self.counts.get(action)).sum()
    }

    fn add(&mut self, job: MergedJob) {
        *self.counts.entry(job.action).or_default() += 1;
        self.jobs.push(job);
        if self.jobs.len() >= 4 * JOBS_LISTED {
            self.trim();
        }
    }

    fn trim(&mut self) {
        self.jobs.sort_by_key(|job| (job.refused.is_empty(), job.action));
        self.jobs.truncate(JOBS_LISTED);
    }
}
