//! How far each job of a flow cell has really come. Only facts move it.

use rpds::RedBlackTreeMapSync;
use serde::{Deserialize, Serialize};

use super::{Attempt, Entry, Fact, FactKind, JobRef, Machine, Plan, Position, Time};

/// Has a record for each job of the latest plan that a fact is about. Any other job is where the
/// plan's entry for it says. A clone shares the records, so it is cheap however many there are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    jobs: RedBlackTreeMapSync<JobRef, JobProgress>,
    /// For each machine, the job that it has an operation of.
    out: Vec<Option<JobRef>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JobProgress {
    /// How many of its operations are done.
    pub done: u32,
    pub state: JobState,
    /// The operation that is out, if the job goes back for more pieces afterwards. Its step already
    /// counts the event's pieces as made.
    pub counted_operation: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    /// For its next operation to be sent.
    Waiting,
    Out(Attempt),
    Finished(Time),
    Scrapped,
}

/// An operation that a machine has, and has not reported.
#[derive(Clone, Copy)]
pub struct OperationOut<'a> {
    pub job: JobRef,
    pub number: u32,
    pub attempt: &'a Attempt,
}

impl Progress {
    pub fn get(&self, job: JobRef) -> Option<&JobProgress> {
        self.jobs.get(&job)
    }

    pub fn iter(&self) -> impl Iterator<Item = (JobRef, &JobProgress)> {
        self.jobs.iter().map(|(&job, progress)| (job, progress))
    }

    pub fn record_count(&self) -> usize {
        self.jobs.size()
    }

    pub fn done_count(&self, entry: &Entry) -> u32 {
        self.get(entry.job).map_or(entry.released, |progress| progress.done)
    }

    pub fn out_on(&self, machine: Machine) -> Option<OperationOut<'_>> {
        let job = (*self.out.get(machine.index())?)?;
        let (number, attempt) = self.get(job)?.out()?;
        Some(OperationOut { job, number, attempt })
    }

    /// Whether a cell with this plan and position can have it. A lost record would have a job's
    /// operation made twice, so each must agree with what the plan has sent.
    pub fn fits(&self, plan: &Plan, position: &Position) -> bool {
        if !plan.work.is_flow {
            return self.jobs.is_empty();
        }
        let sent = plan.released(0..plan.work.entries.len(), &position.heads);
        let has_sent = |(entry, sent): (&Entry, u32)| {
            self.get(entry.job).map_or(entry.released, JobProgress::sent_count) == sent
        };
        let has_out = |machine| {
            let unreported =
                Some(position.heads[machine]).filter(|&head| head > position.reported[machine]);
            self.out_on(machine).map(|out| out.attempt.sequence) == unreported
        };
        plan.work.entries.iter().zip(sent).all(has_sent) && plan.machines().all(has_out)
    }

    /// For a fact about an event.
    pub fn take_in(&mut self, fact: &Fact) {
        let (before, attempt) = (fact.operation - 1, &fact.attempt);
        let goes_back_to =
            self.get(fact.job).filter(|it| it.counted_operation.is_some()).map(|it| it.done);
        let (done, state) = match fact.kind {
            FactKind::Sent => (before, JobState::Out(attempt.clone())),
            FactKind::Done if attempt.is_last_step => {
                (fact.operation, JobState::Finished(fact.time))
            }
            FactKind::Done => (fact.operation, JobState::Waiting),
            FactKind::Scrap => (before, JobState::Scrapped),
            FactKind::Retry | FactKind::SetAside | FactKind::Correction => {
                (before, JobState::Waiting)
            }
        };
        self.set(fact.job, JobProgress::new(goes_back_to.unwrap_or(done), state));
    }

    pub fn set(&mut self, job: JobRef, progress: JobProgress) {
        self.remove(job);
        if let JobState::Out(Attempt { machine, .. }) = progress.state {
            self.out.resize(self.out.len().max(machine.index() + 1), None);
            self.out[machine.index()] = Some(job);
        }
        self.jobs.insert_mut(job, progress);
    }

    /// Gives the jobs whose records it removed.
    pub fn retain(&mut self, is_kept: impl Fn(JobRef) -> bool) -> Vec<JobRef> {
        let gone: Vec<_> = self.jobs.keys().copied().filter(|&job| !is_kept(job)).collect();
        gone.iter().for_each(|&job| self.remove(job));
        gone
    }

    fn remove(&mut self, job: JobRef) {
        if let Some(JobProgress { state: JobState::Out(attempt), .. }) = self.jobs.get(&job) {
            self.out[attempt.machine.index()] = None;
        }
        self.jobs.remove_mut(&job);
    }
}

impl JobProgress {
    pub fn new(done: u32, state: JobState) -> Self {
        Self { done, state, counted_operation: None }
    }

    /// The operations that have gone out, without any that was put back or must be run again.
    pub fn sent_count(&self) -> u32 {
        let has_next = matches!(self.state, JobState::Out(_) | JobState::Scrapped);
        self.done + u32::from(has_next && self.counted_operation.is_none())
    }

    /// The number of the operation that is out, and its event.
    pub fn out(&self) -> Option<(u32, &Attempt)> {
        let JobState::Out(attempt) = &self.state else { return None };
        Some((self.counted_operation.unwrap_or(self.done + 1), attempt))
    }
}
