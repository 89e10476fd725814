//! The invariants, each by its name. The observer sees only what is stored.

use std::collections::BTreeMap;

use super::SLOT;
use crate::cell::*;
use crate::solver::{self, Machine, Witness};

#[derive(Default)]
pub struct Observer {
    pub edit_under_way: Option<Edit>,
    pub misses: Vec<Miss>,
    pub timing_unsaved: bool,
    jobs: BTreeMap<JobRef, Book>,
    logs: [Vec<(Slot, JobRef)>; 2],
    reported: [usize; 2],
    departed_jobs: BTreeMap<JobRef, Standing>,
    departed_batches: BTreeMap<BatchNumber, Progress>,
    last_release_elapsed: Option<i64>,
}

struct Book {
    work: Work,
    origin: Option<Slot>,
    released: u32,
    ending: Option<Ending>,
    cancellation_sent: bool,
    last_event: Option<(Machine, usize)>,
}

impl Book {
    fn is_open(&self) -> bool {
        self.origin.is_some() && self.ending.is_none() && self.released < self.work.operation_count
    }
}

impl Observer {
    pub fn delivered(&mut self, elapsed: i64) {
        (self.last_release_elapsed, self.timing_unsaved) = (Some(elapsed), true);
    }

    /// A crash loses what the cell had noticed of the time and not yet stored.
    pub fn restarted(&mut self) {
        if std::mem::take(&mut self.timing_unsaved) {
            self.last_release_elapsed = None;
        }
    }

    pub fn observe(&mut self, before: &Cell, change: &Change, now: Time, elapsed: i64) {
        let after = &change.next;
        self.timing_unsaved = false;
        self.what_is_told_is_stored_first(before, change);
        if let Some(Accepted { number, batch, .. }) = &change.accepted {
            for (index, &work) in (0..).zip(batch.work()) {
                let book = Book {
                    work,
                    origin: None,
                    released: 0,
                    ending: None,
                    cancellation_sent: false,
                    last_event: None,
                };
                self.jobs.insert(JobRef { batch: *number, index }, book);
            }
        }
        if let Some((report, _)) = change.report {
            self.reported[report.machine.index()] = report.sequence.0 as usize;
        }
        if let Some(departures) = &change.departures {
            self.revised(before, after, departures);
            self.a_sequence_names_one_event_for_ever(before, after);
            self.the_revision_holds_all_open_work_with_its_proof(after);
        }
        if after.position.frontier != before.position.frontier {
            self.releases_follow_the_pacing(before, after, now, elapsed);
            self.each_operation_is_released_once_after_its_predecessor(before, after);
        }
        // The slowest check, so it skips some of the plain releases.
        if change.departures.is_some() || after.position.frontier.0 % 5 == 0 {
            self.history_tells_the_truth(after);
        }
    }

    fn revised(&mut self, before: &Cell, after: &Cell, departures: &Departures) {
        for (batch, jobs) in &departures.jobs {
            let standings =
                jobs.iter().map(|job| (JobRef { batch: *batch, index: job.index }, *job));
            self.departed_jobs.extend(standings);
        }
        for &(batch, progress) in &departures.batches {
            self.departed_batches.insert(batch, progress);
            self.departed_jobs.extend(standings(before, batch));
        }
        let edit = self.edit_under_way.take();
        for (job, book) in &mut self.jobs {
            if !after.is_queued(job.batch) {
                book.origin.get_or_insert(before.position.frontier);
            }
            match &edit {
                Some(Edit::Cancel { batch, jobs }) if *batch == job.batch => {
                    book.cancellation_sent |=
                        jobs.as_ref().is_none_or(|jobs| jobs.contains(&job.index));
                }
                Some(Edit::Due { job: changed, due }) if changed == job => book.work.due = *due,
                Some(Edit::Report(Report { machine, sequence, outcome }))
                    if self.logs[machine.index()][sequence.0 as usize - 1].1 == *job =>
                {
                    match outcome {
                        Outcome::Scrap => book.ending = Some(Ending::Scrapped),
                        _ => book.released -= 1,
                    }
                }
                _ => {}
            }
            if book.cancellation_sent && book.is_open() {
                book.ending = Some(Ending::Cancelled);
            }
        }
    }

    fn what_is_told_is_stored_first(&self, before: &Cell, change: &Change) {
        let (old, new) = (before.position, change.next.position);
        assert_eq!(new.last_batch != old.last_batch, change.accepted.is_some());
        assert_eq!(new.reported != old.reported, change.report.is_some());
        assert_eq!(new.revision != old.revision, change.departures.is_some());
    }

    fn a_sequence_names_one_event_for_ever(&self, before: &Cell, after: &Cell) {
        let summary = &after.plan.as_ref().unwrap().summary;
        assert_eq!(summary.revision, before.position.revision + 1);
        assert_eq!(summary.first_slot, before.position.frontier);
        assert_eq!(
            summary.heads_before,
            self.logs.each_ref().map(|log| Sequence(log.len() as i64))
        );
    }

    fn the_revision_holds_all_open_work_with_its_proof(&self, after: &Cell) {
        let plan = after.plan.as_ref().unwrap();
        let first_slot = plan.summary.first_slot;
        let open: Vec<_> = self.jobs.iter().filter(|(_, book)| book.is_open()).collect();
        let rest = |(_, book): &(&JobRef, &Book)| {
            let due = match book.work.due {
                Due::Never => None,
                Due::Slots(slots) => Some(book.origin.unwrap() + slots - first_slot),
                Due::Time(time) => {
                    Some(plan.backlog.timeline.as_ref().unwrap().ruler().slots_by(time))
                }
            };
            let machine = book.work.first_machine.after(book.released);
            solver::Job::new(machine, book.work.operation_count - book.released, due)
        };
        let jobs: Vec<_> = open.iter().map(rest).collect();
        let mut operations = Vec::new();
        for machine in Machine::BOTH {
            for step in plan.lane(machine) {
                let job = open.iter().position(|(job, _)| **job == plan.entry(step).job).unwrap();
                let number = step.number - open[job].1.released;
                operations.push(solver::Operation::new(job, number, machine, step.offset));
            }
        }
        let proof = plan.summary.proof.as_ref().map(|proof| {
            let &Proof { lower_bound, operation_count, due_by_slot, .. } = proof;
            let is_named = |job: &solver::Job| {
                (job.operation_count, job.due) == (operation_count, Some(due_by_slot))
            };
            let witness = match proof.subject {
                Subject::LongJob { .. } => {
                    Witness::LongJob { job: jobs.iter().position(is_named).unwrap() }
                }
                Subject::Overload { machine, first_slot_idle } => {
                    let machine = Machine::BOTH[machine];
                    Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle }
                }
            };
            solver::Proof::new(lower_bound, witness)
        });
        solver::check(&jobs, operations, proof).unwrap();
    }

    fn releases_follow_the_pacing(&mut self, before: &Cell, after: &Cell, now: Time, elapsed: i64) {
        let (plan, slot) = (after.plan.as_ref().unwrap(), before.position.frontier);
        assert!(after.position.paused_since.is_none(), "a paused cell released");
        let moved = after.position.frontier - slot;
        match after.settings.pacing {
            Pacing::Immediate => assert_eq!(after.position.frontier, plan.end()),
            Pacing::Handshake => {
                assert_eq!(moved, 1);
                assert_eq!(
                    self.reported,
                    self.logs.each_ref().map(Vec::len),
                    "a part is in two places"
                );
            }
            Pacing::Clock => {
                assert_eq!(moved, 1);
                let grace = 2 * Time::SECOND;
                assert!((0..=grace).contains(&(now - plan.slot_start(slot).unwrap())), "drift");
                let previous = self.last_release_elapsed.replace(elapsed);
                assert!(
                    previous.is_none_or(|previous| elapsed - previous >= SLOT - grace),
                    "burst"
                );
                let local = after.settings.zone().to_datetime(now.timestamp());
                let minute = local.hour() as u16 * 60 + local.minute() as u16;
                let inside = |shift: &Shift| (minute + 1440 - shift.start) % 1440 <= 95;
                assert!(after.settings.hours.shifts.iter().all(inside), "released while closed");
            }
        }
    }

    fn each_operation_is_released_once_after_its_predecessor(
        &mut self,
        before: &Cell,
        after: &Cell,
    ) {
        let plan = after.plan.as_ref().unwrap();
        for slot in (before.position.frontier.0..after.position.frontier.0).map(Slot) {
            for machine in Machine::BOTH {
                let position = plan.steps_before(machine, slot);
                let step = plan.lane(machine).get(position);
                let Some(step) = step.filter(|step| plan.slot(step.offset) == slot) else {
                    continue;
                };
                let job = plan.entry(step).job;
                let book = self.jobs.get_mut(&job).unwrap();
                assert!(book.is_open());
                assert_eq!(step.number, book.released + 1);
                assert_eq!(machine, book.work.first_machine.after(book.released));
                let earlier = |(machine, event): (Machine, usize)| {
                    self.logs[machine.index()][event - 1].0 < slot
                };
                assert!(book.last_event.is_none_or(earlier));
                let log = &mut self.logs[machine.index()];
                log.push((slot, job));
                assert_eq!(plan.sequence(machine, position), Sequence(log.len() as i64));
                (book.released, book.last_event) = (step.number, Some((machine, log.len())));
            }
        }
        assert_eq!(
            after.position.heads,
            self.logs.each_ref().map(|log| Sequence(log.len() as i64))
        );
    }

    fn history_tells_the_truth(&self, cell: &Cell) {
        let batches = (1..=cell.position.last_batch.0).map(BatchNumber);
        for batch in batches.filter(|&batch| !cell.is_queued(batch)) {
            let planned: BTreeMap<_, _> = standings(cell, batch).collect();
            let mut stages = Vec::new();
            for (job, book) in self.jobs.iter().filter(|(job, _)| job.batch == batch) {
                let standing = planned.get(job).unwrap_or_else(|| &self.departed_jobs[job]);
                let stage = self.stage(book);
                assert_eq!(
                    (standing.stage(&cell.position), standing.released),
                    (stage, book.released)
                );
                if let (Stage::Done | Stage::Released, Some((machine, event))) =
                    (stage, book.last_event)
                {
                    let slot = self.logs[machine.index()][event - 1].0;
                    assert_eq!(standing.finish().unwrap().completion, slot + 1);
                }
                stages.push((stage, book.last_event.is_some()));
            }
            let all_in =
                |allowed: &[Stage]| stages.iter().all(|(stage, _)| allowed.contains(stage));
            let order = [Stage::Cancelled, Stage::Scrapped, Stage::Done, Stage::Released];
            let started = stages.iter().any(|(_, started)| *started);
            let under_way = if started { Stage::Running } else { Stage::Planned };
            let expected =
                (0..4).find(|&last| all_in(&order[..=last])).map_or(under_way, |last| order[last]);
            let member = cell.plan.as_ref().unwrap().member(batch);
            let progress =
                member.map_or_else(|| self.departed_batches[&batch], |(_, progress)| progress);
            assert_eq!(progress.stage(stages.len() as u32, &cell.position), expected);
        }
    }

    fn stage(&self, book: &Book) -> Stage {
        match (book.ending, book.last_event) {
            (Some(Ending::Cancelled), _) => Stage::Cancelled,
            (Some(Ending::Scrapped), _) => Stage::Scrapped,
            _ if book.released == 0 => Stage::Planned,
            _ if book.is_open() => Stage::Running,
            (_, Some((machine, event))) if event <= self.reported[machine.index()] => Stage::Done,
            _ => Stage::Released,
        }
    }

    pub fn every_live_job_is_wholly_released(&self) {
        for book in self.jobs.values() {
            assert!(book.ending.is_some() || book.released == book.work.operation_count);
        }
    }
}

fn standings(cell: &Cell, batch: BatchNumber) -> impl Iterator<Item = (JobRef, Standing)> {
    let plan = cell.plan.as_ref().unwrap();
    let standings = plan.standings(plan.entries_of(batch, 0..u32::MAX), cell.position.frontier);
    standings.into_iter().map(move |standing| (JobRef { batch, index: standing.index }, standing))
}
