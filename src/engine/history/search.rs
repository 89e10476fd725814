//! Finding jobs by any part of their ids or attributes.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Arc;

use super::{History, JobView};
use crate::cell::{Batch, BatchNumber, Cell, JobRef, Revision, Time};
use crate::engine::{View, Window};
use crate::error::Result;
use crate::spelling::folded;

/// One search reads so much of the batches that have left the plan, and then offers to go on.
const PAST_BATCHES_READ: usize = 5000;
const PAST_JOBS_READ: usize = 500_000;

#[derive(Clone, Copy)]
pub enum Scope {
    /// The batches that are queued or in the latest plan. They have every open job.
    Current,
    /// Those, and then the others from the newest on.
    All,
    /// Only the others, from before this one.
    Before(BatchNumber),
}

pub struct Matches {
    pub count: usize,
    /// The page that was asked for.
    pub jobs: Vec<JobView>,
    /// Where to go on, if older batches were not read.
    pub older: Option<BatchNumber>,
}

/// In the order of the answer: a whole id, then open jobs, and then the newest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Match {
    is_partial: bool,
    has_ended: bool,
    batch: Reverse<BatchNumber>,
    index: u32,
}

/// Text to look for, in any letter case.
#[derive(Clone)]
pub struct Needle(Arc<str>);

impl Needle {
    pub fn new(text: &str) -> Self {
        Self(searchable(text.trim()).into())
    }

    fn is_in(&self, text: &str) -> bool {
        let needle = self.0.as_bytes();
        match text.is_ascii() {
            true => text
                .as_bytes()
                .windows(needle.len().max(1))
                .any(|it| it.eq_ignore_ascii_case(needle)),
            false => searchable(text).contains(&*self.0),
        }
    }

    /// The first attribute of the job, or of one of its steps, that has it.
    pub fn attribute<'a>(&self, batch: &'a Batch, index: u32) -> Option<(&'a str, &'a str)> {
        let of_steps = batch.route(index).iter().flat_map(|step| &step.attributes);
        let mut all =
            batch.attributes(index).chain(of_steps.map(|(key, value)| (&**key, &**value)));
        all.find(|(_, value)| self.is_in(value))
    }

    fn matches(&self, cell: &Cell, number: BatchNumber, batch: &Batch) -> Vec<Match> {
        let has_it =
            |&(index, id): &(u32, &str)| self.is_in(id) || self.attribute(batch, index).is_some();
        let found = |(index, id): (u32, &str)| Match {
            is_partial: searchable(id) != *self.0,
            has_ended: !cell.is_open(JobRef { batch: number, index }),
            batch: Reverse(number),
            index,
        };
        (0..).zip(batch.ids()).filter(has_it).map(found).collect()
    }
}

/// By way of capitals, so that "GROSS" finds "Groß".
fn searchable(text: &str) -> String {
    folded(&text.to_uppercase())
}

impl History {
    pub async fn search(
        &self,
        view: &View,
        needle: &Needle,
        scope: Scope,
        page: Range<usize>,
    ) -> Result<Matches> {
        let ((batches, older), cell) =
            (self.batches_to_read(view, scope).await?, self.with_open_work(view).await?.cell);
        let (mut count, mut best) = (0, Vec::new());
        for (number, edition) in batches {
            let batch = self.batch(view.id(), number, edition).await?;
            let (size, needle, cell) = (batch.work().len(), needle.clone(), cell.clone());
            let search = move || {
                let found = needle.matches(&cell, number, &batch);
                count += found.len();
                best.extend(found);
                if best.len() > page.end {
                    best.select_nth_unstable(page.end);
                    best.truncate(page.end);
                }
                Ok((count, best))
            };
            (count, best) = self.pool.run(size, search).await?;
        }
        best.sort_unstable();
        let listed =
            best.iter().skip(page.start).map(|it| JobRef { batch: it.batch.0, index: it.index });
        Ok(Matches { count, jobs: self.views_in_order(view, listed.collect()).await?, older })
    }

    /// Each with its latest edition; and the last of them, if older ones are left out.
    async fn batches_to_read(
        &self,
        view: &View,
        scope: Scope,
    ) -> Result<(Vec<(BatchNumber, Revision)>, Option<BatchNumber>)> {
        let queued = view.cell.queue.iter().map(|queued| (queued.number, Revision(0)));
        let planned = view.cell.plan.iter().flat_map(|plan| &plan.work.members);
        let current = queued.chain(planned.map(|member| (member.batch, member.edition)));
        let (mut batches, before): (Vec<_>, _) = match scope {
            Scope::Current => return Ok((current.collect(), None)),
            Scope::All => (current.collect(), None),
            Scope::Before(number) => (Vec::new(), Some((Time(0), number.0))),
        };
        let limit = PAST_BATCHES_READ + 1;
        let window = Window { newest_first: true, after: before, limit, ..Window::default() };
        let records =
            self.store.batch_records(view.id(), view.cell.position.last_batch, window).await?;
        let mut job_count = 0;
        for (read, record) in records.iter().enumerate() {
            if read == PAST_BATCHES_READ || job_count >= PAST_JOBS_READ {
                return Ok((batches, Some(record.number + 1)));
            }
            if !view.holds(record) && !view.cell.is_queued(record.number) {
                batches.push((record.number, record.edition));
                job_count += record.job_count as usize;
            }
        }
        Ok((batches, None))
    }

    async fn views_in_order(&self, view: &View, jobs: Vec<JobRef>) -> Result<Vec<JobView>> {
        let mut sorted = jobs.clone();
        sorted.sort_unstable();
        let mut views = self.views_of(view, &sorted).await?;
        views.sort_by_cached_key(|view| jobs.iter().position(|&job| job == view.job));
        Ok(views)
    }
}
