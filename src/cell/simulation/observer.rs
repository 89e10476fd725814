//! The invariants, each by its name. The observer sees only what is stored.

use std::collections::{BTreeMap, BTreeSet};

use super::SLOT;
use super::books::{Event, JobBook, MachineBook};
use crate::cell::*;
use crate::solver::{self, Witness};

const GRACE: i64 = 2 * Time::SECOND;
/// The one machine that is ever off, apart from others' overtime.
const SOMETIMES_OFF: Machine = Machine(1);

#[derive(Default)]
pub struct Observer {
    /// That of the revision that is being stored.
    pub request: Option<Request>,
    pub first_pacing: Option<Pacing>,
    pub has_changed_pacing: bool,
    pub(super) log: DispatchLog,
    pub misses: Vec<Miss>,
    /// The rarer cases that this history met.
    pub seen: BTreeSet<&'static str>,
    pub timing_unsaved: bool,
    pub(super) jobs: BTreeMap<JobRef, JobBook>,
    pub(super) machines: Vec<MachineBook>,
    departed_jobs: BTreeMap<JobRef, Standing>,
    departed_batches: BTreeMap<BatchNumber, BatchProgress>,
    last_release_elapsed: Option<i64>,
    has_had_off_time: bool,
    has_had_overtime: bool,
}

impl Observer {
    pub fn has_ended(&self, job: JobRef) -> bool {
        self.jobs[&job].ending.is_some()
    }

    pub fn held_jobs(&self) -> Vec<JobRef> {
        self.jobs
            .iter()
            .filter(|(_, book)| book.is_on_hold && book.is_open())
            .map(|(&job, _)| job)
            .collect()
    }

    pub fn delivered(&mut self, elapsed: i64) {
        (self.last_release_elapsed, self.timing_unsaved) = (Some(elapsed), true);
    }

    /// A crash loses what the cell had noticed of the time and not yet stored.
    pub fn restarted(&mut self) {
        if std::mem::take(&mut self.timing_unsaved) {
            self.last_release_elapsed = None;
            self.machines
                .iter_mut()
                .flat_map(|machine| &mut machine.log)
                .for_each(|event| (event.over_at, event.reported_at) = (i64::MIN / 2, None));
        }
    }

    pub fn observe(&mut self, before: &Cell, change: &Change, now: Time, elapsed: i64) {
        let after = &change.next;
        self.timing_unsaved = false;
        self.machines.resize_with(after.settings.shop.machines.len(), MachineBook::default);
        self.log.reports.resize(self.machines.len(), Vec::new());
        self.has_had_off_time |=
            after.settings.has_off_time(Time(0)) || before.settings.has_off_time(Time(0));
        self.has_had_overtime |= !after.settings.hours.machine_hours.is_empty();
        self.what_is_told_is_stored_first(before, change);
        for Accepted { number, batch, .. } in &change.accepted {
            for index in 0..batch.work().len() as u32 {
                self.jobs.insert(
                    JobRef { batch: *number, index },
                    JobBook::new(batch, index, &after.settings.shop),
                );
            }
        }
        for NewReport { report, .. } in &change.reports {
            let book = &mut self.machines[report.machine.index()];
            book.reported = report.sequence.0 as usize;
            book.log[book.reported - 1].reported_at =
                (after.settings.pacing == Pacing::Flow).then_some(elapsed);
            self.log.reports[report.machine.index()].push((report.sequence, now));
        }
        if let Some(departures) = &change.departures {
            let request = self.request.take().unwrap();
            if let Command::Merge(list) = &request.commands[0] {
                let merged = change.merged.as_ref().unwrap();
                self.a_list_changes_open_jobs_and_makes_no_finished_one_again(
                    list, &request, before, merged,
                );
            }
            for command in &request.commands {
                self.revised(command, before, after, departures);
            }
            self.a_revision_counts_its_moves(before, after);
            self.a_sequence_names_one_event_for_ever(before, after);
            self.the_revision_holds_all_open_work_with_its_proof(after);
        }
        if after.position.heads.iter().ne(self.heads().iter()) {
            self.releases_follow_the_pacing(after, now, elapsed);
            let plan = after.plan.as_ref().unwrap();
            let heads = self.heads();
            let released = |machine| {
                plan.released_count(machine, &heads)
                    ..plan.released_count(machine, &after.position.heads)
            };
            for (machine, position, operation) in plan.in_order(released) {
                self.no_machine_or_part_is_booked_twice(after, machine, operation, elapsed);
                self.nothing_goes_out_too_soon_or_to_a_machine_that_is_off(
                    after, machine, operation, now,
                );
                self.each_operation_is_released_once_as_its_step_says(
                    plan, machine, operation, elapsed,
                );
                assert_eq!(plan.sequence(machine, position), self.heads()[machine]);
            }
        }
        assert_eq!(after.position.heads, self.heads());
        assert!(after.plan.as_ref().is_none_or(|plan| plan.admits(&after.position)));
        // The slowest check, so it skips some of the plain releases.
        if change.departures.is_some() || after.position.frontier.0 % 5 == 0 {
            self.history_tells_the_truth(after);
            self.no_overdue_job_is_called_on_time(after, now);
        }
        self.the_facts_tell_what_was_sent_and_reported(before, change, now);
        self.a_flow_cell_never_deadlocks(after, now);
    }

    fn heads(&self) -> Sequences {
        self.machines.iter().map(|machine| Sequence(machine.log.len() as i64)).collect()
    }

    fn revised(&mut self, command: &Command, before: &Cell, after: &Cell, departures: &Departures) {
        for (batch, jobs) in &departures.jobs {
            let standings =
                jobs.iter().map(|job| (JobRef { batch: *batch, index: job.index }, *job));
            self.departed_jobs.extend(standings);
        }
        for (batch, progress) in &departures.batches {
            self.departed_batches.insert(*batch, progress.clone());
            self.departed_jobs.extend(standings(before, *batch));
        }

        for (job, book) in &mut self.jobs {
            if !after.is_queued(job.batch) {
                book.origin.get_or_insert(after.plan.as_ref().unwrap().summary.first_slot);
            }
            match command {
                Command::UpdateJob(update) if update.job == *job => {
                    book.is_on_hold = update.is_held.unwrap_or(book.is_on_hold);
                }
                Command::Cancel(selection) => book.cancellation_sent |= selection.contains(*job),
                Command::ChangeDue { job: changed, due } if changed == job => book.work.due = *due,
                Command::ChangeRelease { job: changed, release, .. }
                    if changed == job && book.release != *release =>
                {
                    (book.release, book.is_held) = (*release, release.is_some())
                }

                Command::Report(Report { machine, sequence, outcome, .. })
                    if self.machines[machine.index()].log[sequence.0 as usize - 1].job == *job =>
                {
                    match outcome {
                        Outcome::Scrap => book.ending = Some(Ending::Scrapped),
                        _ => (book.released, book.rests) = (book.released - 1, 0),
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
        let (old, new) = (&before.position, &change.next.position);
        assert_eq!(new.last_batch != old.last_batch, !change.accepted.is_empty());
        let total =
            |position: &Position| position.reported.iter().map(|sequence| sequence.0).sum::<i64>();
        assert_eq!(total(new) != total(old), !change.reports.is_empty());
        assert_eq!(new.revision != old.revision, change.departures.is_some());
    }

    fn a_sequence_names_one_event_for_ever(&mut self, before: &Cell, after: &Cell) {
        let plan = after.plan.as_ref().unwrap();
        assert_eq!(plan.summary.revision, before.position.revision + 1);
        assert_eq!(plan.summary.heads_before, self.heads());
        assert!(plan.summary.first_slot >= before.position.frontier);
        if let Some(old) = &before.plan {
            assert!(old.can_end_at(plan.summary.first_slot, &plan.summary.heads_before));
            let events = |plan: &Plan| -> Vec<_> {
                let released = plan
                    .in_order(|machine| 0..plan.released_count(machine, &before.position.heads));
                released
                    .map(|(machine, place, it)| {
                        (machine, place, plan.entry(&it).job, Operation { entry: 0, ..it })
                    })
                    .collect()
            };
            assert_eq!(events(&old.excerpt(&before.position.heads).unwrap()), events(old));
        }
        let cases = [
            (plan.summary.first_slot > before.position.frontier, "slots went by"),
            (plan.work.machines.iter().any(|machine| machine.busy_until > 0), "a machine was held"),
            (plan.work.held_parts.iter().any(|part| part.machine.is_none()), "a part was resting"),
            (plan.summary.proof.is_some() && !plan.summary.is_optimal(), "the bound was not met"),
        ];
        self.seen.extend(cases.into_iter().filter(|&(met, _)| met).map(|(_, case)| case));
    }

    fn the_revision_holds_all_open_work_with_its_proof(&self, after: &Cell) {
        let plan = after.plan.as_ref().unwrap();
        let open: Vec<_> =
            self.jobs.iter().filter(|(_, book)| book.is_open() && !book.is_on_hold).collect();
        let due = |book: &JobBook| match book.work.due {
            Due::Never => None,
            Due::Slots(slots) => Some(plan.offset(book.origin.unwrap() + slots)),
            Due::Time(time) => Some(plan.work.timeline.as_ref().unwrap().ruler().slots_by(time)),
        };
        let (mut operations, mut latenesses) = (Vec::new(), Vec::new());
        for (machine, _, operation) in plan.in_order(|_| 0..usize::MAX) {
            let job = open.iter().position(|(job, _)| **job == plan.entry(&operation).job).unwrap();
            let book = open[job].1;
            operations.push((job, operation.number - book.released, machine, operation.start));
            latenesses.extend(
                due(book)
                    .filter(|_| operation.number == book.work.operation_count)
                    .map(|due| operation.end - due),
            );
        }
        let summary = &plan.summary;
        assert_eq!(
            operations.len() as u32,
            open.iter().map(|(_, book)| book.work.operation_count - book.released).sum::<u32>()
        );
        assert_eq!(summary.max_lateness, latenesses.iter().copied().max());
        assert_eq!(
            summary.total_tardiness,
            Some(latenesses.iter().map(|&lateness| lateness.max(0)).sum())
        );
        assert!(summary.proof.as_ref().map(|proof| proof.lower_bound) <= summary.max_lateness);
        // An overdue operation holds its machine, which the bucket scheduler has no way to say.
        let is_held = plan.work.machines.iter().any(|machine| machine.busy_until > 0);
        if !after.settings.shop.groups.is_empty() || (is_held && plan.work.is_flow) {
            return;
        }

        let side = |machine: Machine| solver::Machine::BOTH[machine.index()];
        let rest = |(_, book): &(&JobRef, &JobBook)| {
            let machine = side(book.work.first_machine.alternated(book.released));
            solver::Job::new(machine, book.work.operation_count - book.released, due(book))
        };
        let jobs: Vec<_> = open.iter().map(rest).collect();
        let operations = operations.into_iter().map(|(job, number, machine, slot)| {
            solver::Operation::new(job, number, side(machine), slot as u32)
        });
        let proof = plan.summary.proof.as_ref().map(|proof| {
            let &Proof { lower_bound, operation_count, due_by_slot, .. } = proof;
            let is_named = |job: &solver::Job| {
                (job.operation_count, job.due) == (operation_count, Some(due_by_slot))
            };
            let witness = match proof.subject {
                Subject::LongJob { .. } => {
                    Witness::LongJob { job: jobs.iter().position(is_named).unwrap() }
                }
                Subject::Bottleneck { .. } | Subject::Resource { .. } => {
                    panic!("the search took exact work")
                }
                Subject::Overload { machine, first_slot_idle } => {
                    let machine = solver::Machine::BOTH[machine.index()];
                    Witness::Overload { machine, due_by_slot, operation_count, first_slot_idle }
                }
            };
            solver::Proof::new(lower_bound, witness)
        });
        solver::check(&jobs, operations, proof).unwrap();
    }

    fn releases_follow_the_pacing(&mut self, after: &Cell, now: Time, elapsed: i64) {
        let (plan, frontier) = (after.plan.as_ref().unwrap(), after.position.frontier);
        assert!(after.position.paused_since.is_none(), "a paused cell released");
        match after.settings.pacing {
            Pacing::Immediate => assert_eq!(frontier, plan.end()),
            Pacing::Flow => {
                assert!(is_open(after, now), "released while closed");
                let is_ahead =
                    |(_, next): (Machine, Operation)| plan.slot(next.start) > frontier + 1;
                let is_ahead = plan.next_operations(&self.heads()).all(is_ahead);
                self.seen.extend(is_ahead.then_some("ahead of the plan"));
            }
            Pacing::Handshake if self.has_changed_pacing => {}
            Pacing::Handshake => {
                for machine in after.settings.shop.all().filter(|&machine| !self.may_pause(machine))
                {
                    let book = &self.machines[machine.index()];
                    let is_awaited = |event: &Event| event.slots.end < frontier;
                    assert!(
                        !book.log[book.reported..].iter().any(is_awaited),
                        "the cell is out of step"
                    );
                }
            }
            Pacing::Clock => {
                assert!(
                    (0..=GRACE).contains(&(now - plan.slot_start(frontier + -1).unwrap())),
                    "drift"
                );
                let previous = self.last_release_elapsed.replace(elapsed);
                assert!(
                    self.has_changed_pacing
                        || previous.is_none_or(|previous| elapsed - previous >= SLOT - GRACE),
                    "burst"
                );
                assert!(is_open(after, now), "released while closed");
            }
        }
    }

    /// Off time that changes under a running operation changes its end.
    fn may_pause(&self, machine: Machine) -> bool {
        self.has_had_overtime || (machine == SOMETIMES_OFF && self.has_had_off_time)
    }

    fn no_machine_or_part_is_booked_twice(
        &self,
        after: &Cell,
        machine: Machine,
        operation: Operation,
        elapsed: i64,
    ) {
        let plan = after.plan.as_ref().unwrap();
        let job = &self.jobs[&plan.entry(&operation).job];
        let on_machine = (machine, self.machines[machine.index()].log.len());
        for ((machine, event), rests) in
            job.last_event.map(|last| (last, job.rests)).into_iter().chain([(on_machine, 0)])
        {
            let book = &self.machines[machine.index()];
            let Some(before) = event.checked_sub(1).map(|index| &book.log[index]) else { continue };
            let least_end =
                if self.may_pause(machine) { before.slots.start + 1 } else { before.slots.end };
            let keeps_slots = after.settings.pacing != Pacing::Flow && !self.has_changed_pacing;
            assert!(
                !keeps_slots || plan.slot(operation.start) >= least_end + rests,
                "slots overlap"
            );
            let rested = before.reported_at.map(|reported| elapsed - reported);
            assert!(
                after.settings.pacing != Pacing::Flow || rested.is_none_or(|it| it >= rests * SLOT),
                "a rest was cut short"
            );
            match after.settings.pacing {
                Pacing::Immediate => {}
                Pacing::Handshake | Pacing::Flow => {
                    assert!(event <= book.reported, "a part is in two places")
                }
                Pacing::Clock
                    if event <= book.reported
                        && (self.may_pause(machine) || self.has_changed_pacing) => {}
                Pacing::Clock => {
                    assert!(elapsed >= before.over_at + rests * SLOT - GRACE, "work was cut short")
                }
            }
        }
    }

    fn nothing_goes_out_too_soon_or_to_a_machine_that_is_off(
        &mut self,
        after: &Cell,
        machine: Machine,
        operation: Operation,
        now: Time,
    ) {
        let (plan, shop) = (after.plan.as_ref().unwrap(), &after.settings.shop);
        let (job, slot) = (&self.jobs[&plan.entry(&operation).job], plan.slot(operation.start));
        let Some(start) = (if after.settings.pacing == Pacing::Immediate {
            plan.slot_start(slot)
        } else {
            Some(now)
        }) else {
            return;
        };
        match job.release.filter(|_| job.last_event.is_none()) {
            Some(Release::Slots(slots)) => assert!(slot >= job.origin.unwrap() + slots),
            Some(Release::Time(time)) => {
                assert!(start >= time, "released too soon");
                self.seen.insert("a release time");
            }
            None => {}
        }

        let has_overtime = overtime_at(after, start).any(|it| it.machine == shop.name(machine));
        if !is_open_to_all(after, start) && overtime_at(after, start).next().is_some() {
            assert!(has_overtime, "it is another machine's overtime");
            self.seen.insert("overtime");
        }
        if machine == SOMETIMES_OFF {
            assert!(
                !shop.downtime.iter().any(|downtime| downtime.times.contains(&start)),
                "the machine is down"
            );
            assert!(
                has_overtime
                    || shop.machine_shifts.iter().all(|own| is_within(&own.shifts, after, start)),
                "the machine is off"
            );
        }
    }

    fn each_operation_is_released_once_as_its_step_says(
        &mut self,
        plan: &Plan,
        machine: Machine,
        operation: Operation,
        elapsed: i64,
    ) {
        let (job, may_pause) = (plan.entry(&operation).job, self.may_pause(machine));
        let (book, lane) = (self.jobs.get_mut(&job).unwrap(), &mut self.machines[machine.index()]);
        assert!(book.is_open() && !book.is_on_hold);
        assert_eq!(operation.number, book.released + 1);
        let (durations, family, wait) = &book.steps[book.released as usize];
        let changeover = match (lane.family.as_str(), family.as_str()) {
            (from, to)
                if machine != Machine(0) || from.is_empty() || to.is_empty() || from == to =>
            {
                0
            }
            ("black", "white") => 3,
            _ => 1,
        };
        let work = changeover
            + durations
                .iter()
                .find(|(allowed, _)| *allowed == machine)
                .expect("the wrong machine")
                .1;
        let length = operation.end - operation.start;
        assert!(
            operation.changeover == changeover && (length == work || (may_pause && length > work))
        );
        self.seen.extend(
            (changeover > 0 && lane.log.last().is_some_and(|last| last.slots.start < plan.slot(0)))
                .then_some("a family was carried"),
        );
        self.seen.extend((length > work).then_some("an operation paused"));
        if !family.is_empty() {
            lane.family.clone_from(family);
        }
        lane.log.push(Event {
            job,
            operation: operation.number,
            is_last: operation.number == book.work.operation_count,
            slots: plan.slot(operation.start)..plan.slot(operation.end),
            over_at: elapsed + work * SLOT,
            reported_at: None,
        });
        (book.released, book.last_event, book.rests) =
            (operation.number, Some((machine, lane.log.len())), *wait);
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
                    let (finish, end) = (
                        standing.finish().unwrap(),
                        self.machines[machine.index()].log[event - 1].slots.end,
                    );
                    assert_eq!(
                        (finish.machine, finish.sequence),
                        (machine, Sequence(event as i64))
                    );
                    let has_flowed =
                        self.has_changed_pacing || cell.settings.pacing == Pacing::Flow;
                    assert!(finish.completion == end || self.may_pause(machine) || has_flowed);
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
                member.map_or_else(|| &self.departed_batches[&batch], |(_, progress)| progress);
            let started = cell.plan.as_ref().unwrap().has_started(batch, &cell.position);
            assert_eq!(progress.stage(stages.len() as u32, started, &cell.position), expected);
        }
    }

    fn stage(&self, book: &JobBook) -> Stage {
        match (book.ending, book.last_event) {
            (Some(Ending::Cancelled), _) => Stage::Cancelled,
            (Some(Ending::Scrapped), _) => Stage::Scrapped,
            _ if book.released == 0 => Stage::Planned,
            _ if book.is_open() => Stage::Running,
            (_, Some((machine, event))) if event <= self.machines[machine.index()].reported => {
                Stage::Done
            }
            _ => Stage::Released,
        }
    }

    pub fn every_live_job_is_wholly_released(&self) {
        for book in self.jobs.values() {
            assert!(book.ending.is_some() || book.released == book.work.operation_count);
        }
    }
}

fn is_open(cell: &Cell, time: Time) -> bool {
    is_open_to_all(cell, time) || overtime_at(cell, time).next().is_some()
}

fn overtime_at(cell: &Cell, time: Time) -> impl Iterator<Item = &MachineHours> {
    let local = cell.settings.zone().to_datetime(time.timestamp());
    cell.settings.hours.machine_hours.iter().filter(move |it| it.times.contains(&local))
}

fn is_open_to_all(cell: &Cell, time: Time) -> bool {
    let (hours, local) = (&cell.settings.hours, cell.settings.zone().to_datetime(time.timestamp()));
    let covers = |dated: &[std::ops::Range<_>]| dated.iter().any(|times| times.contains(&local));
    (is_within(&hours.shifts, cell, time) || covers(&hours.extra_hours))
        && !covers(&hours.closed_hours)
}

/// Each simulated shift is daily.
fn is_within(shifts: &[Shift], cell: &Cell, time: Time) -> bool {
    let local = cell.settings.zone().to_datetime(time.timestamp());
    let minute = local.hour() as u16 * 60 + local.minute() as u16;
    shifts.iter().all(|shift| {
        (minute + 1440 - shift.start) % 1440 <= (shift.end + 1440 - shift.start) % 1440
    })
}

fn standings(cell: &Cell, batch: BatchNumber) -> impl Iterator<Item = (JobRef, Standing)> {
    let plan = cell.plan.as_ref().unwrap();
    let standings = plan.standings(plan.entries_of(batch, 0..u32::MAX), &cell.position.heads);
    standings.into_iter().map(move |standing| (JobRef { batch, index: standing.index }, standing))
}
