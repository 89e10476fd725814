//! Which jobs the assemblies of a plan wait for.

use super::{Ending, OpenWork};
use crate::cell::{Cell, JobRef, Plan, Slot};

/// One id in the `after` of a step, and what it stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    pub assembly: JobRef,
    pub operation: u32,
    /// `None` if the cell has no such job, as when a list brought it finished or cancelled. A part that
    /// has left the plan is complete, unless it is `lost`.
    pub part: Option<JobRef>,
    /// It was cancelled or scrapped.
    pub lost: Option<Ending>,
    /// If the part is finished but still rests: for how many slots, from the plan's first. Otherwise 0.
    pub rest_slots: i64,
}

/// A part, as it stands.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    pub id: &'a str,
    pub link: Link,
    pub state: PartState,
}

/// In order of how much the part holds its assembly up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PartState {
    Complete,
    /// With its planned completion.
    Open(Slot),
    Held,
    Cancelled,
    Scrapped,
}

impl Ending {
    pub fn is_loss(self) -> bool {
        self != Self::Done
    }
}

impl OpenWork {
    /// One for each of [`Routing::part_ids`](crate::cell::Routing::part_ids).
    pub fn links_of(&self, assembly: JobRef) -> &[Link] {
        let rest = &self.links[self.links.partition_point(|link| link.assembly < assembly)..];
        &rest[..rest.partition_point(|link| link.assembly == assembly)]
    }

    /// The entries of the parts that the job's operation `number` waits for, where the plan has them.
    pub fn entries_of_parts(&self, job: JobRef, number: u32) -> impl Iterator<Item = usize> {
        let own = self.links_of(job).iter().filter(move |link| link.operation == number);
        own.filter_map(|link| self.entry_of_part(link))
    }

    pub fn entry_of_part(&self, link: &Link) -> Option<usize> {
        self.entry_of(link.part?)
    }

    /// Whether the part is lost or on hold, so that no one can say when it will come.
    pub fn is_stuck(&self, link: &Link) -> bool {
        link.lost.is_some() || self.entry_of_part(link).is_some_and(|it| self.entries[it].is_held)
    }
}

impl Cell {
    /// Of a job of the latest plan.
    pub fn parts_of(&self, job: JobRef) -> Vec<Part<'_>> {
        let Some((plan, batch)) = self.plan.as_ref().zip(self.routed.get(&job.batch)) else {
            return Vec::new();
        };
        let state = |link: &Link| match (link.lost, plan.work.entry_of_part(link)) {
            (Some(Ending::Scrapped), _) => PartState::Scrapped,
            (Some(_), _) => PartState::Cancelled,
            _ if plan.work.is_stuck(link) => PartState::Held,
            (_, Some(entry)) if !self.is_complete(plan, link) => {
                PartState::Open(plan.completion(entry))
            }
            _ => PartState::Complete,
        };
        let links = batch.part_ids(job.index).zip(plan.work.links_of(job));
        links.map(|((_, id), link)| Part { id, link: *link, state: state(link) }).collect()
    }

    /// Of the parts that the job's unsent steps wait for, the one that will come last.
    pub fn holding_part(&self, job: JobRef) -> Option<Part<'_>> {
        let plan = self.plan.as_ref().filter(|plan| !plan.work.links_of(job).is_empty())?;
        let entry = Some(&plan.work.entries[plan.entry_of(job)?]).filter(|it| it.remaining > 0)?;
        let sent = self.progress.get(job).map_or(entry.released, |it| it.sent_count());
        let awaited = self.parts_of(job).into_iter().filter(|part| part.link.operation > sent);
        awaited.max_by_key(|part| part.state).filter(|part| part.state != PartState::Complete)
    }

    /// The assemblies of the latest plan that name the job, each with the operation that needs it.
    pub fn assemblies_of(&self, job: JobRef) -> impl Iterator<Item = (JobRef, u32)> {
        let links = self.plan.iter().flat_map(|plan| &plan.work.links);
        links.filter(move |link| link.part == Some(job)).map(|link| (link.assembly, link.operation))
    }

    /// For a link of its latest plan.
    pub fn is_complete(&self, plan: &Plan, link: &Link) -> bool {
        let is_done = |entry: usize| {
            let entry = &plan.work.entries[entry];
            let is_out = self.progress.get(entry.job).is_some_and(|it| it.out().is_some());
            let is_through =
                !is_out && self.progress.done_count(entry) == entry.released + entry.remaining;
            entry.ending.map_or(is_through, |ending| !ending.is_loss())
        };
        link.lost.is_none() && plan.work.entry_of_part(link).is_none_or(is_done)
    }

    /// The position among the job's links of the first part that its operation `number` still waits for.
    pub fn missing_part(&self, plan: &Plan, job: JobRef, number: u32) -> Option<usize> {
        let is_missing = |link: &Link| link.operation == number && !self.is_complete(plan, link);
        plan.work.links_of(job).iter().position(is_missing)
    }
}
