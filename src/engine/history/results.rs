//! History's answer about how a period went.

use std::ops::Range;
use std::sync::Arc;

use super::History;
use crate::cell::{
    BatchNumber, Machine, MachineResults, Outcome, Plan, Results, Sequence, Spell, Time,
};
use crate::engine::{View, Window, now};
use crate::error::{Reason, Result, invalid};
use crate::store::ReportRow;

const DAY_MICROS: i64 = 86_400 * Time::SECOND;
const MOST_DAYS: i64 = 3700;
const REPORTS_AT_ONCE: usize = 5000;

/// Reads one machine's reports in order, with the plans that released their events.
struct Reader<'a> {
    history: &'a History,
    view: &'a View,
    machine: Machine,
    period: Range<Time>,
    /// The plan that was read last, and the last event that it released.
    plan: Option<(Arc<Plan>, Sequence)>,
    previous_report: Option<Time>,
    spells: Vec<Spell>,
    operation_count: usize,
}

impl History {
    /// As far as it has passed. Without a start it is a week long, or as long as the cell has had work.
    pub async fn period(
        &self,
        view: &View,
        start: Option<Time>,
        end: Option<Time>,
    ) -> Result<Range<Time>> {
        if start.zip(end).is_some_and(|(start, end)| end < start) {
            return Err(invalid("end_time", "is before start_time"));
        }
        let now = now();
        if start > Some(now) {
            return Err(invalid("start_time", "is in the future"));
        }
        let end = end.unwrap_or(now).min(now);
        let first_batch = self.batches(view, Window { limit: 1, ..Window::default() }).await?.pop();
        let in_use_since = first_batch
            .filter(|it| it.record.number == BatchNumber(1))
            .map(|it| it.record.accepted_at);
        let start = start
            .unwrap_or((end + -7 * DAY_MICROS).max(in_use_since.unwrap_or(Time(i64::MIN))))
            .min(end);
        if end - start > MOST_DAYS * DAY_MICROS {
            return Err(invalid(
                "start_time",
                format!("is more than {MOST_DAYS} days before the end"),
            ));
        }
        Ok(start..end)
    }

    /// The period must not reach into the future.
    pub async fn results(&self, view: &View, period: Range<Time>) -> Result<Results> {
        let (mut results, settings) = (Results::default(), &view.cell.settings);
        let past_downtime = self.store.past_downtime(view.id(), period.start).await?;
        for machine in settings.shop.all() {
            let (plan, previous_report, spells, operation_count) = Default::default();
            let period = period.clone();
            let mut reader = Reader {
                history: self,
                view,
                machine,
                period,
                plan,
                previous_report,
                spells,
                operation_count,
            };
            reader.read(&mut results).await?;
            let Reader { period, spells, operation_count, .. } = reader;
            let own = past_downtime.iter().filter(|(down, _)| *down == machine);
            let (down, settings): (Vec<_>, _) =
                (own.map(|(_, times)| times.clone()).collect(), settings.clone());
            let size = spells.len();
            let times = move || Ok(MachineResults::of(&settings, machine, period, &spells, &down));
            results
                .machines
                .push(MachineResults { operation_count, ..self.pool.run(size, times).await? });
        }
        Ok(results)
    }
}

impl Reader<'_> {
    async fn read(&mut self, results: &mut Results) -> Result<()> {
        let (store, cell, machine) = (&self.history.store, &self.view.cell, self.machine);
        let (id, reported) = (self.view.id(), cell.position.reported[machine]);
        let before = store.last_report_before(id, machine, self.period.start).await?;
        let mut cursor = before.map_or(Sequence(0), |(event, _)| event);
        self.previous_report = before.map(|(_, time)| time);
        while cursor < reported {
            let rows =
                store.report_rows(id, machine, cursor + 1..=reported, REPORTS_AT_ONCE).await?;
            let firsts: Vec<_> = rows.iter().map(|row| row.first_sequence).collect();
            cursor = rows.last().map_or(reported, |row| row.sequence);
            for (row, released) in rows.iter().zip(store.release_times(id, machine, &firsts).await?)
            {
                self.add(row, released, results).await?;
                if row.reported_at >= self.period.end {
                    return Ok(());
                }
            }
        }
        if cell.settings.pacing.awaits_reports() && !cell.is_reported(machine) {
            let event = cell.position.heads[machine];
            let running = ReportRow {
                machine,
                first_sequence: event,
                sequence: event,
                outcome: Outcome::Done,
                reported_at: self.period.end,
            };
            self.add(&running, Some(cell.machine_since(machine)), results).await?;
        }
        Ok(())
    }

    async fn add(
        &mut self,
        row: &ReportRow,
        released: Option<Time>,
        results: &mut Results,
    ) -> Result<()> {
        let (is_within, last_done) = (
            self.period.contains(&row.reported_at),
            row.sequence + -i64::from(row.outcome != Outcome::Done),
        );
        let (mut event, mut changeover_micros, mut planned_micros) =
            (row.first_sequence, 0_i64, None);
        while event <= row.sequence
            && let Some((plan, last)) = self.plan_of(event).await?
        {
            let position =
                |event: Sequence| (event - plan.summary.heads_before[self.machine]) as usize;
            let positions = position(event) - 1..position(last.min(row.sequence));
            if is_within {
                results.add_done(
                    &plan,
                    self.machine,
                    positions.start..position(last.min(last_done)),
                    row.reported_at,
                );
            }
            if let Some(slot_micros) = plan.work.timeline.as_ref().map(|it| it.calendar.slot_micros)
            {
                let (changeover, slots) = (plan.lane(self.machine).range(positions)).fold(
                    (0, 0),
                    |(changeover, slots), it| {
                        (changeover + it.changeover, slots + it.end - it.start)
                    },
                );
                changeover_micros =
                    changeover_micros.saturating_add(changeover.saturating_mul(slot_micros));
                planned_micros = Some(
                    slots.saturating_mul(slot_micros).saturating_add(planned_micros.unwrap_or(0)),
                );
            }
            event = last + 1;
        }
        if is_within {
            results.add_outcome(row.outcome);
            self.operation_count += (row.sequence - row.first_sequence + 1) as usize;
        }
        // Where a machine is not waited for, a report does not say when it began.
        let is_timed = self.view.cell.settings.pacing.awaits_reports() && released.is_some();
        let as_planned =
            planned_micros.filter(|_| !is_timed).map(|micros| row.reported_at + -micros);
        let start = released
            .max(as_planned)
            .max(self.previous_report.replace(row.reported_at))
            .unwrap_or(row.reported_at);
        let changeover_micros = changeover_micros.min(row.reported_at - start).max(0);
        self.spells.push(Spell { start, end: row.reported_at, changeover_micros });
        Ok(())
    }

    /// `None` if retention has removed it.
    async fn plan_of(&mut self, event: Sequence) -> Result<Option<(Arc<Plan>, Sequence)>> {
        let (history, view) = (self.history, self.view);
        if self.plan.as_ref().is_none_or(|(_, last)| *last < event) {
            let Some(revision) =
                history.store.revision_after(view.id(), self.machine, event + -1).await?
            else {
                return Ok(None);
            };
            let plan = history.plan(view, revision).await?;
            let last = history.last_position(view, &plan).await?.heads[self.machine];
            if last < event {
                return Err(
                    Reason::Damaged.because(format!("revision {revision} lacks released events"))
                );
            }
            self.plan = Some((plan, last));
        }
        Ok(self.plan.clone())
    }
}
