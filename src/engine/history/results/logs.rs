//! Results of the pacings that keep no facts. A report names only its events, so the plans that sent
//! them must be read. They are read in order and one at a time, since each may be very large.

use std::sync::Arc;

use super::{ROWS_AT_ONCE, Tally};
use crate::cell::{
    Era, FinishedJob, Machine, Outcome, Pacing, Plan, Revision, Sequence, Sequences, Spell, Time,
};
use crate::engine::{History, View};
use crate::error::{Reason, Result};
use crate::store::ReportRow;

/// A report, with what the plans say of its events.
struct Covered {
    row: ReportRow,
    sent_at: Option<Time>,
    /// In working time. A cell without times has no length.
    planned_micros: Option<i64>,
    changeover_micros: i64,
}

struct LogReader<'a> {
    history: &'a History,
    view: &'a View,
    eras: &'a [Era],
    tally: &'a mut Tally,
    /// The one that was read last, which the next reports are likely to need too.
    plan: Option<Arc<Plan>>,
    /// For each machine, its last report so far: the event and the time.
    previous: Vec<Option<(Sequence, Time)>>,
}

impl History {
    pub(super) async fn tally_logs(
        &self,
        view: &View,
        eras: &[Era],
        tally: &mut Tally,
    ) -> Result<()> {
        let (cell, period, now) = (&view.cell, tally.period.clone(), tally.now);
        let mut reader =
            LogReader { history: self, view, eras, tally, plan: None, previous: Vec::new() };
        if !self.store.has_reports(view.id()).await? && cell.settings.pacing == Pacing::Flow {
            return Ok(());
        }
        for machine in cell.settings.shop.all() {
            reader
                .previous
                .push(self.store.last_report_before(view.id(), machine, period.start).await?);
        }
        let mut after = Some((period.start, Machine(0), Sequence(0)));
        while let Some(cursor) = after {
            let mut rows =
                self.store.reports_by_time(view.id(), cursor, period.end, ROWS_AT_ONCE).await?;
            after =
                rows.get(ROWS_AT_ONCE - 1).map(|row| (row.reported_at, row.machine, row.sequence));
            rows.retain(|row| row.sequence <= cell.position.reported[row.machine]);
            reader.add(rows).await?;
        }
        // What each machine had when the period ended.
        let mut rows = Vec::new();
        for machine in cell.settings.shop.all() {
            let last = reader.previous[machine.index()].unwrap_or_default().0;
            let next = self.store.next_report(view.id(), machine, last, period.end..=now).await?;
            let is_running = cell.settings.pacing.awaits_reports()
                && !cell.is_reported(machine)
                && cell.progress.out_on(machine).is_none();
            let head = cell.position.heads[machine];
            let running = ReportRow {
                machine,
                sequence: head,
                first_sequence: head,
                outcome: Outcome::Done,
                reported_at: period.end,
            };
            rows.extend(
                next.filter(|row| row.sequence <= cell.position.reported[machine])
                    .or(is_running.then_some(running)),
            );
        }
        reader.add(rows).await
    }
}

impl LogReader<'_> {
    async fn add(&mut self, rows: Vec<ReportRow>) -> Result<()> {
        let (mut by_machine, cell) =
            (Vec::from_iter(self.previous.iter().map(|_| Vec::new())), &self.view.cell);
        for row in rows {
            by_machine[row.machine.index()].push(Covered {
                row,
                sent_at: None,
                planned_micros: None,
                changeover_micros: 0,
            });
        }
        for (machine, reports) in cell.settings.shop.all().zip(&mut by_machine) {
            reports.sort_by_key(|report| report.row.sequence);
            let firsts: Vec<_> = reports.iter().map(|report| report.row.first_sequence).collect();
            let times = self.history.store.release_times(self.view.id(), machine, &firsts).await?;
            for (report, time) in reports.iter_mut().zip(times) {
                let is_running = report.row.sequence > cell.position.reported[machine];
                report.sent_at = if is_running { Some(cell.machine_since(machine)) } else { time };
            }
        }
        self.read_plans(&mut by_machine).await?;
        by_machine.iter().flatten().for_each(|report| self.add_spell(report));
        Ok(())
    }

    /// Goes through the revisions that sent the reports' events. Those that are pruned are left out.
    async fn read_plans(&mut self, by_machine: &mut [Vec<Covered>]) -> Result<()> {
        let (store, view) = (&self.history.store, self.view);
        let mut read_through =
            store.earliest_summary(view.id()).await?.map(|it| it.heads_before).unwrap_or_default();
        let mut revision = Revision(0);
        loop {
            let unread = view.cell.settings.shop.all().zip(by_machine.iter()).filter_map(
                |(machine, reports)| {
                    let next = reports.get(
                        reports.partition_point(|it| it.row.sequence <= read_through[machine]),
                    )?;
                    Some((machine, read_through[machine].max(next.row.first_sequence + -1)))
                },
            );
            let unread: Vec<_> = unread.collect();
            let Some(next) = self.first_revision_after(&unread, revision).await? else {
                return Ok(());
            };
            let plan = self.plan_of(next).await?;
            let heads = self.history.last_position(view, &plan).await?.heads;
            if next <= revision {
                return Err(
                    Reason::Damaged.because(format!("revision {next} lacks released events"))
                );
            }
            for (machine, reports) in plan.machines().zip(by_machine.iter_mut()) {
                self.read_lane(&plan, machine, &heads, reports);
            }
            (revision, read_through) = (next, heads);
        }
    }

    /// The first revision that sent one of these machines' events after their cursors.
    async fn first_revision_after(
        &self,
        cursors: &[(Machine, Sequence)],
        last_read: Revision,
    ) -> Result<Option<Revision>> {
        let (store, view) = (&self.history.store, self.view);
        if cursors.is_empty() {
            return Ok(None);
        }
        // Most often it is simply the next.
        let heads =
            self.history.stored_summary(view, last_read + 2).await?.map(|it| it.heads_before);
        if last_read > Revision(0)
            && heads.is_some_and(|heads| {
                cursors.iter().any(|&(machine, cursor)| heads[machine] > cursor)
            })
        {
            return Ok(Some(last_read + 1));
        }
        let mut revisions = Vec::new();
        for &(machine, cursor) in cursors {
            revisions.extend(store.revision_after(view.id(), machine, cursor).await?);
        }
        Ok(revisions.into_iter().min())
    }

    async fn plan_of(&mut self, revision: Revision) -> Result<Arc<Plan>> {
        let plan = match self.plan.take().filter(|plan| plan.summary.revision == revision) {
            Some(plan) => plan,
            None => self.history.plan_in_passing(self.view, revision).await?,
        };
        Ok(self.plan.insert(plan).clone())
    }

    /// Takes what the plan, which was sent up to `heads`, says of the machine's reports.
    fn read_lane(
        &mut self,
        plan: &Plan,
        machine: Machine,
        heads: &Sequences,
        reports: &mut [Covered],
    ) {
        let (before, last, mut rulers) =
            (plan.summary.heads_before[machine], heads[machine], plan.rulers());
        let slot_micros = plan.work.timeline.as_ref().map(|timeline| timeline.calendar.slot_micros);
        let first = reports.partition_point(|report| report.row.sequence <= before);
        for Covered { row, planned_micros, changeover_micros, .. } in
            reports[first..].iter_mut().take_while(|it| it.row.first_sequence <= last)
        {
            let positions = (row.first_sequence - before - 1).max(0) as usize
                ..(row.sequence.min(last) - before) as usize;
            for (position, operation) in positions.clone().zip(plan.lane(machine).range(positions))
            {
                let (index, entry) = (operation.entry as usize, plan.entry(&operation));
                let is_done =
                    row.outcome == Outcome::Done || plan.sequence(machine, position) < row.sequence;
                if is_done
                    && operation.number == entry.released + entry.remaining
                    && self.tally.period.contains(&row.reported_at)
                {
                    self.tally.results.add_finished(FinishedJob {
                        job: entry.job,
                        ids: None,
                        time: row.reported_at,
                        due_time: plan.due_time(index, &mut rulers),
                        lateness: plan.lateness(index),
                    });
                }
                if let Some(slot_micros) = slot_micros {
                    let add = |total: &mut i64, slots: i64| {
                        *total = total.saturating_add(slots.saturating_mul(slot_micros))
                    };
                    add(changeover_micros, operation.changeover);
                    add(planned_micros.get_or_insert(0), operation.end - operation.start);
                }
            }
        }
    }

    fn add_spell(&mut self, report: &Covered) {
        let ReportRow { machine, sequence, first_sequence, outcome, reported_at: end } = report.row;
        let is_within = self.tally.period.contains(&end);
        if is_within {
            self.tally.results.add_outcome(outcome);
        }
        let previous =
            self.previous[machine.index()].replace((sequence, end)).map(|(_, time)| time);
        // Where a machine is not waited for, a report does not say when it began.
        let era = self.eras.iter().find(|era| end <= era.end).or(self.eras.last());
        let is_timed =
            era.is_some_and(|era| era.settings.pacing.awaits_reports()) && report.sent_at.is_some();
        let as_planned = report.planned_micros.filter(|_| !is_timed).map(|micros| end + -micros);
        let start = report.sent_at.max(as_planned).max(previous).unwrap_or(end);
        let operation_count = if is_within { (sequence - first_sequence + 1) as usize } else { 0 };
        self.tally.add_spell(
            machine,
            Spell { start, end, changeover_micros: report.changeover_micros },
            operation_count,
        );
    }
}
