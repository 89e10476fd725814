//! Bringing a job that has left the plan back into the open work, for a correction.

use std::sync::Arc;

use super::{Replan, bug};
use crate::cell::{BatchNumber, Ending, Entry, Fate, JobRef, Member, Plan, Sequences, Standing};
use crate::error::Result;

/// A batch as the last plan that holds it has it.
#[derive(Clone, Debug)]
pub struct DepartedBatch {
    /// Its past covers all its jobs.
    member: Member,
    standings: Vec<Standing>,
}

impl Plan {
    pub fn departed_batch(&self, batch: BatchNumber, heads: &Sequences) -> Option<DepartedBatch> {
        let (member, progress) = self.member(batch)?;
        let standings = self.standings(member.entries.clone(), heads);
        let member = Member {
            past: progress.clone(),
            anchor: self.anchor_of(batch),
            entries: 0..0,
            ..*member
        };
        Some(DepartedBatch { member, standings })
    }
}

impl Replan<'_> {
    /// The position of the job's entry. One that is brought back has nothing to plan yet.
    pub(in crate::cell) fn revive(&mut self, job: JobRef) -> Result<usize> {
        if let Some(position) = self.work.entry_of(job) {
            return Ok(position);
        }
        let standing = self
            .request
            .records
            .get(&job)
            .ok_or_else(|| bug("the job was not looked up"))?
            .standing;
        let position = self.work.entries.partition_point(|entry| entry.job < job);
        let place = self.work.members.partition_point(|member| member.batch < job.batch);
        if self.work.member(job.batch).is_none() {
            let member = self.take_back_batch(job.batch)?;
            self.work.members.insert(place, Member { entries: position..position, ..member });
        }
        let work = &mut self.work;
        let member = &mut work.members[place];
        match standing.fate {
            Fate::Ended(Ending::Scrapped) => {
                member.past.scrapped = member.past.scrapped.saturating_sub(1)
            }
            Fate::Ended(Ending::Cancelled) => {
                member.past.cancelled = member.past.cancelled.saturating_sub(1)
            }
            _ => {}
        }
        member.entries.end += 1;
        for later in &mut work.members[place + 1..] {
            later.entries = later.entries.start + 1..later.entries.end + 1;
        }
        let unreported = work.machines.iter_mut().filter_map(|it| it.unreported.as_mut());
        for entry in unreported.chain(work.held_parts.iter_mut().map(|part| &mut part.entry)) {
            *entry += u32::from(*entry as usize >= position);
        }
        let nothing = crate::cell::Work::routed(0, standing.due);
        work.entries.insert(
            position,
            Entry { due_slot: standing.due_slot, ..Entry::unstarted(job, &nothing) },
        );
        Ok(position)
    }

    /// The plan that answered for the batch's other jobs no longer will, so they depart on their own.
    fn take_back_batch(&mut self, batch: BatchNumber) -> Result<Member> {
        let departed =
            self.request.departed.get(&batch).ok_or_else(|| bug("the batch was not looked up"))?;
        let departures = self.change.departures.as_mut().and_then(Arc::get_mut);
        let departures = departures.ok_or_else(|| bug("the departures are shared"))?;
        departures.batches.retain(|(number, _)| *number != batch);
        departures.jobs.push((batch, departed.standings.clone()));
        departures.returning.push(batch);
        Ok(departed.member.clone())
    }
}
