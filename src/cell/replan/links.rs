//! Finding the jobs that assemblies name as their parts, and holding those whose parts will not come.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::{Impact, Replan};
use crate::cell::{
    Accepted, Batch, BatchNumber, Cell, Command, Ending, Entry, JobRef, Link, OpenWork, cycle,
};
use crate::error::{Result, invalid, quoted};
use crate::solver::shop::parts_first;

/// What an id stands for: [`Link::part`] and [`Link::lost`].
type Meaning = (Option<JobRef>, Option<Ending>);

/// A batch that this revision plans for the first time.
struct Arrival<'a> {
    number: BatchNumber,
    indices: HashMap<&'a str, u32>,
    /// The ids that its own assemblies wait for.
    spoken_for: HashSet<&'a str>,
}

struct Linker<'a> {
    replan: &'a Replan<'a>,
    before: &'a Cell,
    arrivals: Vec<Arrival<'a>>,
    /// The jobs of a merged list that it calls cancelled (true) or not (false).
    listed: HashMap<&'a str, bool>,
}

impl Replan<'_> {
    /// Once all commands are applied to `before`. An id keeps the meaning that it had there.
    pub(super) fn link_assemblies(&mut self, before: &Cell) -> Result<()> {
        let has_links = before.plan.as_ref().is_some_and(|plan| !plan.work.links.is_empty());
        if !has_links && !self.cell().routed.values().any(|batch| batch.has_assemblies()) {
            return Ok(());
        }
        self.work.links = Linker::new(self, before).links()?;
        for position in self.assembly_order()? {
            let (work, entry) = (&self.work, self.work.entries[position]);
            let is_stuck = |link: &Link| link.operation > entry.released && work.is_stuck(link);
            let is_planner_s = entry.is_held && !entry.lacks_part;
            let lacks_part = !is_planner_s
                && entry.remaining > 0
                && work.links_of(entry.job).iter().any(is_stuck);
            let is_held = is_planner_s || lacks_part;
            self.work.entries[position] = Entry { is_held, lacks_part, ..entry };
            if is_held != entry.is_held {
                self.changed_jobs.push(entry.job);
                self.raise(Impact::Reorders);
            }
        }
        Ok(())
    }

    /// The entries, each after its parts.
    fn assembly_order(&self) -> Result<Vec<usize>> {
        let (work, routed) = (&self.work, &self.cell().routed);
        let parts = |entry: usize| {
            work.links_of(work.entries[entry].job)
                .iter()
                .filter_map(|it| work.entry_of_part(it))
                .collect()
        };
        let id = |&entry: &usize| {
            let job = work.entries[entry].job;
            routed.get(&job.batch).map_or("", |batch| batch.job_id(job.index))
        };
        parts_first(work.entries.len(), parts).map_err(|entries| cycle(entries.iter().map(id)))
    }
}

impl<'a> Linker<'a> {
    fn new(replan: &'a Replan<'a>, before: &'a Cell) -> Self {
        let batches = before.queue.iter().chain(&replan.change.accepted);
        let arrival = |Accepted { number, batch, .. }: &'a Accepted| Arrival {
            number: *number,
            indices: batch.indices_by_id(),
            spoken_for: batch.all_part_ids().into_iter().collect(),
        };
        let arrivals =
            batches.filter(|it| replan.work.member(it.number).is_some()).map(arrival).collect();
        let lists = replan.request.commands.iter().filter(|it| matches!(it, Command::Merge(_)));
        let listed = lists.filter_map(Command::jobs).flat_map(|list: &Arc<Batch>| {
            let is_cancelled = |index| list.routing(index).is_some_and(|it| it.is_cancelled);
            list.ids().zip((0..).map(is_cancelled))
        });
        Self { replan, before, arrivals, listed: listed.collect() }
    }

    fn work(&self) -> &'a OpenWork {
        &self.replan.work
    }

    fn links(&self) -> Result<Vec<Link>> {
        let (work, mut links) = (self.work(), Vec::new());
        for member in &work.members {
            let batch = self.replan.cell().routed.get(&member.batch);
            let Some(batch) = batch.filter(|batch| batch.has_assemblies()) else { continue };
            for entry in &work.entries[member.entries.clone()] {
                let known = self.known_meanings(entry.job);
                for (operation, id) in batch.part_ids(entry.job.index) {
                    let meaning = known.get(id).copied();
                    let meaning =
                        meaning.map_or_else(|| self.find(entry, batch, operation, id), Ok)?;
                    let (part, lost) = self.brought_up_to_date(meaning, id);
                    let rest_slots = part.and_then(|it| self.rest_slots(it)).unwrap_or(0);
                    links.push(Link { assembly: entry.job, operation, part, lost, rest_slots });
                }
            }
        }
        Ok(links)
    }

    fn rest_slots(&self, part: JobRef) -> Option<i64> {
        let is_finished = self.entry(part).is_none_or(|it| it.remaining == 0);
        let timeline = self.work().timeline.as_ref().filter(|_| is_finished)?;
        let until = self.replan.cell().position.floor.rest_of(part)?;
        Some(timeline.ruler().slots_begun_before(until).max(0))
    }

    fn known_meanings(&self, job: JobRef) -> HashMap<&'a str, Meaning> {
        let ids =
            self.before.routed.get(&job.batch).into_iter().flat_map(|it| it.part_ids(job.index));
        let links = self.before.plan.iter().flat_map(|plan| plan.work.links_of(job));
        ids.zip(links).map(|((_, id), link)| (id, (link.part, link.lost))).collect()
    }

    /// A job that is added again takes the place of a lost part, unless its own batch has a use for it.
    fn brought_up_to_date(&self, (part, lost): Meaning, id: &str) -> Meaning {
        let lost = part.and_then(|job| self.entry(job)).map_or(lost, loss_of);
        let spare = self.arrivals.iter().filter(|it| lost.is_some() && !it.spoken_for.contains(id));
        let successor = spare
            .filter_map(|it| it.job(id))
            .find(|&job| self.entry(job).and_then(loss_of).is_none());
        successor.map_or((part, lost), |job| (Some(job), None))
    }

    fn entry(&self, job: JobRef) -> Option<&'a Entry> {
        Some(&self.work().entries[self.work().entry_of(job)?])
    }

    /// For an id that is new to the assembly.
    fn find(&self, assembly: &Entry, batch: &Batch, operation: u32, id: &str) -> Result<Meaning> {
        let own_arrival = self.arrivals.iter().find(|it| it.number == assembly.job.batch);
        if let Some(job) = own_arrival.and_then(|it| it.job(id)) {
            return Ok((Some(job), None));
        }
        let known = self.replan.request.known_parts.get(id).into_iter().flatten();
        let known = known.map(|it| (it.job, it.has_ended.then_some(Ending::Cancelled)));
        let arriving = self.arrivals.iter().filter_map(|it| Some((it.job(id)?, None)));
        let jobs: Vec<_> = known.chain(arriving).collect();
        let is_open = |job: &JobRef| self.entry(*job).is_some_and(|it| it.ending.is_none());
        let mut open: Vec<_> = jobs.iter().map(|it| it.0).filter(is_open).collect();
        if open.iter().any(|job| job.batch == assembly.job.batch) {
            open.retain(|job| job.batch == assembly.job.batch);
        }
        let latest = jobs.iter().max_by_key(|it| it.0);
        let latest = latest.map(|&(job, lost)| (Some(job), self.entry(job).map_or(lost, loss_of)));

        // A step that is done waits for nothing, and a job that comes back was accepted once.
        let is_back = own_arrival.is_none()
            && self.before.plan.as_ref().is_none_or(|it| it.entry_of(assembly.job).is_none());
        let is_excused = is_back || operation <= assembly.released || assembly.ending.is_some();
        let problem = match (&open[..], latest, self.listed.get(id)) {
            (&[job], ..) => return Ok((Some(job), None)),
            (&[.., job], ..) if is_excused => return Ok((Some(job), None)),
            ([_, ..], ..) => "could mean two open jobs, in different batches",
            (_, Some(done @ (_, None)), _) => return Ok(done),
            (_, _, Some(true)) => return Ok((None, Some(Ending::Cancelled))),
            (_, Some(lost), listed) if is_excused || listed.is_some() => return Ok(lost),
            (_, Some(_), _) => "is cancelled or scrapped",
            (_, None, listed) if is_excused || listed.is_some() => return Ok((None, None)),
            (_, None, _) => "is not in this batch, nor open or done in the cell",
        };
        let field = format!(
            "job {}, route[{}].after",
            quoted(batch.job_id(assembly.job.index)),
            operation - 1
        );
        Err(invalid(&field, format!("{} {problem}", quoted(id))))
    }
}

impl Arrival<'_> {
    fn job(&self, id: &str) -> Option<JobRef> {
        Some(JobRef { batch: self.number, index: *self.indices.get(id)? })
    }
}

fn loss_of(entry: &Entry) -> Option<Ending> {
    entry.ending.filter(|ending| ending.is_loss())
}
