//! History's answer about how a period went.

mod logs;

use std::ops::Range;
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::History;
use crate::cell::{
    BatchNumber, Era, Fact, FactKind, FactNumber, FinishedJob, Machine, MachineResults, OffHours,
    Results, Revision, Spell, Time,
};
use crate::engine::{View, Window, now};
use crate::error::{Result, invalid};

const DAY_MICROS: i64 = 86_400 * Time::SECOND;
const MOST_DAYS: i64 = 3700;
const ROWS_AT_ONCE: usize = 2000;

/// The time that results are about.
#[derive(Clone, Debug)]
pub struct Period {
    pub times: Range<Time>,
    /// Where the cell's history begins, if the period that was asked for began before that.
    pub known_since: Option<Time>,
}

/// What has been counted so far.
struct Tally {
    period: Range<Time>,
    now: Time,
    results: Results,
    /// For each machine, like the counts.
    spells: Vec<Vec<Spell>>,
    operation_counts: Vec<usize>,
}

impl History {
    /// As far as it has passed and is known. Without a start it is a week long, or as long as the
    /// cell has had work.
    pub async fn period(
        &self,
        view: &View,
        start: Option<Time>,
        end: Option<Time>,
    ) -> Result<Period> {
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
        let in_use_since = in_use_since.filter(|&time| time <= now);
        let start = start
            .unwrap_or((end + -7 * DAY_MICROS).max(in_use_since.unwrap_or(Time(i64::MIN))))
            .min(end);
        if end - start > MOST_DAYS * DAY_MICROS {
            return Err(invalid(
                "start_time",
                format!("is more than {MOST_DAYS} days before the end"),
            ));
        }
        let known_since =
            self.known_since(view, in_use_since, now).await?.filter(|&time| time > start);
        Ok(Period { times: known_since.unwrap_or(start).min(end)..end, known_since })
    }

    /// When the cell was created, or when the last work that retention has removed was over. A time
    /// in the future was read off a wrong clock, and says nothing.
    async fn known_since(
        &self,
        view: &View,
        in_use_since: Option<Time>,
        now: Time,
    ) -> Result<Option<Time>> {
        let position = &view.cell.position;
        let unused_since = (position.last_batch == BatchNumber(0)).then_some(position.released_at);
        let created = self.store.horizon(view.id()).await?.cell_created_at;
        // An older format did not record that, but a cell is made some time before its first batch.
        let first_day = in_use_since.map(|time| start_of_day(time, &view.cell.settings.zone()));
        let mut times = Vec::from_iter(created.or(first_day).or(unused_since));
        if let Some(kept) =
            self.store.earliest_summary(view.id()).await?.filter(|it| it.revision > Revision(1))
        {
            times.push(kept.created);
            let last_pruned = Machine::first(kept.heads_before.len()).zip(kept.heads_before.iter());
            let logged: Vec<_> =
                last_pruned.map(|(machine, event)| (machine, event, event)).collect();
            let reports =
                self.store.report_times(view.id(), kept.heads_before.len(), &logged).await?;
            times.extend(reports.into_iter().flatten().map(|(_, time)| time + 1));
        }
        Ok(times.into_iter().filter(|&time| time <= now).max())
    }

    /// The period must not reach into the future.
    pub async fn results(&self, view: &View, period: Range<Time>) -> Result<Results> {
        let (settings, machines) =
            (view.cell.settings.clone(), view.cell.settings.shop.machines.len());
        let mut tally = Tally {
            period: period.clone(),
            now: now().max(period.end),
            results: Results::default(),
            spells: vec![Vec::new(); machines],
            operation_counts: vec![0; machines],
        };
        let past_eras = self.store.past_eras(view.id(), period.start).await?;
        let (now, present) = (tally.now, settings.clone());
        let eras = self
            .pool
            .run(past_eras.len() * 100, move || Ok(Era::up_to(now, past_eras, &present)))
            .await?;
        self.tally_facts(view, &mut tally).await?;
        self.tally_logs(view, &eras, &mut tally).await?;
        let past_downtime = self.store.past_downtime(view.id(), period.start).await?;
        let Tally { mut results, spells, operation_counts, .. } = tally;
        let off_hours = OffHours::of(&settings, Time(i64::MIN)).with_downtime(past_downtime);
        let (eras, days) = (Arc::new(eras), ((period.end - period.start) / DAY_MICROS) as usize);
        for ((machine, spells), operation_count) in
            settings.shop.all().zip(spells).zip(operation_counts)
        {
            let shifts =
                settings.hours.shifts.len() + off_hours.own_shifts(machine).map_or(0, <[_]>::len);
            let size = spells.len() + days * shifts;
            let (eras, period) = (eras.clone(), period.clone());
            let downtime = Vec::from_iter(off_hours.downtime_of(machine));
            let times = move || Ok(MachineResults::of(&eras, machine, period, spells, &downtime));
            let times = self.pool.run(size, times).await?;
            results.machines.push(MachineResults { operation_count, ..times });
        }
        Ok(results)
    }

    /// As [`Results::take_listed_jobs`], each with its ids.
    pub async fn finished_jobs(
        &self,
        view: &View,
        results: &mut Results,
    ) -> Result<Vec<FinishedJob>> {
        let (mut jobs, mut names) = (results.take_listed_jobs(), self.names(view.id()));
        for FinishedJob { job, ids, .. } in jobs.iter_mut().filter(|job| job.ids.is_none()) {
            let batch = names.in_edition(Revision(0), *job).await?;
            *ids = Some((batch.id.clone(), batch.job_id(job.index).into()));
        }
        Ok(jobs)
    }

    async fn tally_facts(&self, view: &View, tally: &mut Tally) -> Result<()> {
        let (cell, end, last) = (&view.cell, tally.period.end, view.cell.position.last_fact);
        let mut after = Some((tally.period.start, FactNumber(0))).filter(|_| last > FactNumber(0));
        let reversed = match after {
            Some(_) => self.store.reversed_facts(view.id(), last).await?,
            None => Vec::new(),
        };
        while let Some(cursor) = after {
            let facts = self.store.attempts_ended(view.id(), cursor, end, ROWS_AT_ONCE).await?;
            after = facts.get(ROWS_AT_ONCE - 1).map(|fact| (fact.time, fact.number));
            for fact in facts.iter().filter(|fact| fact.number <= last) {
                tally.add_fact(fact, reversed.binary_search(&fact.number).is_err());
            }
        }
        // What each machine had when the period ended.
        for machine in cell.settings.shop.all().filter(|_| last > FactNumber(0)) {
            let spell =
                match cell.progress.out_on(machine).filter(|_| cell.machine_since(machine) < end) {
                    Some(out) => Some((cell.machine_since(machine), out.attempt.changeover_micros)),
                    None => {
                        let fact = self.store.attempt_begun_before(view.id(), machine, end).await?;
                        let reaches_on = |fact: &Fact| {
                            fact.kind != FactKind::Sent && (end..=tally.now).contains(&fact.time)
                        };
                        fact.filter(reaches_on)
                            .map(|fact| (fact.start_time, fact.attempt.changeover_micros))
                    }
                };
            tally.spells[machine.index()].extend(spell.map(|(start, changeover_micros)| Spell {
                start,
                end,
                changeover_micros,
            }));
        }
        Ok(())
    }
}

fn start_of_day(time: Time, zone: &TimeZone) -> Time {
    let midnight = zone.to_datetime(time.timestamp()).start_of_day();
    zone.to_timestamp(midnight).map_or(time, Time::of).min(time)
}

impl Tally {
    /// For one that ends an attempt within the period. A machine was busy with an event even if its
    /// report no longer `stands`.
    fn add_fact(&mut self, fact: &Fact, stands: bool) {
        let Fact { kind, attempt, time, start_time, .. } = fact;
        if stands && fact.finishes_job() {
            self.results.add_finished(FinishedJob {
                job: fact.job,
                ids: Some((fact.batch_id.clone(), fact.job_id.clone())),
                time: *time,
                due_time: attempt.due_time,
                lateness: None,
            });
        }
        let Some(outcome) = kind.outcome().filter(|_| stands || attempt.is_event()) else { return };
        if stands {
            self.results.add_outcome(outcome);
        }
        let spell =
            Spell { start: *start_time, end: *time, changeover_micros: attempt.changeover_micros };
        self.add_spell(attempt.machine, spell, usize::from(stands && *kind != FactKind::SetAside));
    }

    fn add_spell(&mut self, machine: Machine, spell: Spell, operation_count: usize) {
        if let Some(spells) = self.spells.get_mut(machine.index()) {
            spells.push(spell);
            self.operation_counts[machine.index()] += operation_count;
        }
    }
}
