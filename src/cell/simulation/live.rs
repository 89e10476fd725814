//! The invariants of a cell that does not go to plan, each by its name.

use std::collections::BTreeMap;

use super::books::JobBook;
use super::observer::Observer;
use crate::cell::*;

impl Observer {
    /// Works out from the books what a list does to each job, and holds the merge's counts to that.
    pub(super) fn a_list_changes_open_jobs_and_makes_no_finished_one_again(
        &mut self,
        list: &OrderList,
        request: &Request,
        cell: &Cell,
        merged: &Merged,
    ) {
        let (mut cancelled, mut added) = (0, list.jobs.work().len());
        let mut is_wanted = vec![true; added];
        for (job, book) in
            self.jobs.iter_mut().filter(|(job, _)| job.batch <= cell.position.last_batch)
        {
            let listed = list.jobs.find(&book.id);
            if let Some(listed) = listed.filter(|_| book.ending.is_none()) {
                added -= usize::from(std::mem::take(&mut is_wanted[listed as usize]));
            }
            match listed {
                None if list.cancels_missing && !book.is_open() => book.cancellation_sent = true,
                Some(_) if !book.is_open() => book.cancellation_sent = false,
                _ if !book.is_open() => {}
                None if list.cancels_missing => {
                    (book.cancellation_sent, cancelled) = (true, cancelled + 1)
                }
                None => {}
                Some(listed) => {
                    let new = JobBook::new(&list.jobs, listed, &cell.settings.shop);
                    book.work.due = new.work.due;
                    if new.release != book.release && (new.release.is_some() || !book.is_held) {
                        (book.release, book.is_held) = (new.release, false);
                    }
                    let old = &request.batches[&job.batch];
                    let is_same = old.route(job.index) == list.jobs.route(listed)
                        && old.attributes(job.index).eq(list.jobs.attributes(listed))
                        && (book.work.first_machine, book.work.operation_count)
                            == (new.work.first_machine, new.work.operation_count);
                    if book.released == 0 && !is_same {
                        (book.work, book.steps) = (new.work, new.steps);
                    }
                }
            }
        }
        let counts = [&[Action::Added, Action::AddedAgain][..], &[Action::Cancelled]]
            .map(|it| merged.count(it));
        assert_eq!(counts, [added, cancelled]);
    }

    pub(super) fn a_revision_counts_its_moves(&self, before: &Cell, after: &Cell) {
        let (Some(old), Some(new)) = (&before.plan, &after.plan) else { return };
        let routed = before.routed.clone();
        let unreleased = |plan: &Plan| -> Vec<_> {
            let operations =
                plan.in_order(|it| plan.released_count(it, &before.position.heads)..usize::MAX);
            let length = |entry: &Entry| entry.released + entry.remaining;
            operations
                .map(|(machine, _, it)| {
                    (machine, (plan.entry(&it).job, it.number, length(plan.entry(&it))))
                })
                .collect()
        };
        let (old_ones, new_ones) = (unreleased(old), unreleased(new));
        let [before, after] =
            [(&old_ones, &new_ones), (&new_ones, &old_ones)].map(|(own, others)| {
                let mut last = BTreeMap::new();
                let shared = own
                    .iter()
                    .filter(|(_, operation)| others.iter().any(|other| other.1 == *operation));
                shared
                    .map(|&(machine, operation)| {
                        (operation, (machine, last.insert(machine, operation)))
                    })
                    .collect::<BTreeMap<_, _>>()
            });
        let moved = before.iter().filter(|(operation, place)| after[operation] != **place).count();
        assert_eq!(new.summary.moved_count, Some(moved as u32));
        assert_eq!(new.compared_with(old, &new.summary.heads_before, &routed).moved_count, moved);
        assert!(moved > 0 || !matches!(new.summary.cause, Cause::Drift | Cause::Improve));
    }

    pub(super) fn no_overdue_job_is_called_on_time(&mut self, cell: &Cell, now: Time) {
        let Some((plan, forecast)) = cell.plan.as_ref().zip(cell.forecast(&self.log, now)) else {
            return;
        };
        let standings = plan.standings(0..plan.work.entries.len(), &cell.position.heads);
        for (entry, standing) in plan.work.entries.iter().zip(standings) {
            let Some((finish, due)) = standing.finish().zip(standing.due_time) else { continue };
            let mut reports = self.log.reports[finish.machine.index()].iter();
            let is_late = forecast.is_late(entry.job);
            match reports.find(|(event, _)| *event >= finish.sequence) {
                Some(&(_, time)) => assert_eq!(is_late, time > due, "the fact is not told"),
                None => {
                    assert!(is_late || now <= due, "an overdue job is called on time");
                    assert_eq!(is_late, forecast.end_of(finish, now).unwrap() > due);
                }
            }
            self.seen.extend(
                (is_late && standing.lateness() <= Some(0)).then_some("late against the plan"),
            );
        }
    }

    /// The books must be up to date with the change.
    pub(super) fn the_facts_tell_what_was_sent_and_reported(
        &self,
        before: &Cell,
        change: &Change,
        now: Time,
    ) {
        let (after, mut expected) = (&change.next, Vec::new());
        if after.settings.pacing == Pacing::Flow {
            expected.extend(
                change
                    .reports
                    .iter()
                    .map(|it| (it.report.outcome.into(), it.report.machine, it.report.sequence)),
            );
            let sent = after
                .settings
                .shop
                .all()
                .filter(|&it| after.position.heads[it] > before.position.heads[it]);
            expected.extend(
                sent.map(|machine| (FactKind::Sent, machine, after.position.heads[machine])),
            );
        }
        let told: Vec<_> = change
            .facts
            .iter()
            .map(|it| (it.kind, it.attempt.machine, it.attempt.sequence))
            .collect();
        assert_eq!(told, expected);
        assert_eq!(after.position.last_fact, before.position.last_fact + told.len() as i64);
        for (fact, count) in change.facts.iter().zip(1..) {
            let event = &self.machines[fact.attempt.machine.index()].log
                [fact.attempt.sequence.0 as usize - 1];
            assert_eq!(
                (fact.number, fact.job, &fact.attempt.slots, fact.time),
                (before.position.last_fact + count, event.job, &event.slots, now)
            );
            assert_eq!(
                (fact.operation, fact.attempt.is_last_step),
                (event.operation, event.is_last)
            );
        }
        let Some(plan) = &after.plan else { return };
        assert!(after.progress.fits(plan, &after.position));
        for (job, progress) in after.progress.iter() {
            let book = &self.jobs[&job];
            assert_eq!(progress.sent_count(), book.released);
            assert_eq!(progress.state == JobState::Scrapped, book.ending == Some(Ending::Scrapped));
        }
    }

    /// Whatever has been stored, a flow cell with work waits for a report, the time or a replan.
    pub(super) fn a_flow_cell_never_deadlocks(&self, cell: &Cell, now: Time) {
        let is_waiting = cell.position.reported != cell.position.heads
            || cell.position.paused_since.is_some()
            || cell.own_command(now).is_some()
            || cell.next_send(now) > Some(now);
        assert!(cell.settings.pacing != Pacing::Flow || cell.open_plan().is_none() || is_waiting);
    }
}
