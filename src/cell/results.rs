//! How a period went, from what was really sent and reported.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{Hours, JobRef, Machine, OffHours, Outcome, Ruler, Settings, Time, Update};
use crate::solver::shop::OffTime;

const JOBS_LISTED: usize = 1000;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Results {
    pub finished_count: usize,
    /// Those of the finished jobs that had a due date, and those of them that kept it.
    pub dated_count: usize,
    pub on_time_count: usize,
    pub worst_delay: Option<i64>,
    delay_sum: i128,
    delay_count: usize,
    pub retry_count: usize,
    pub scrap_count: usize,
    pub machines: Vec<MachineResults>,
    /// By the start of each quarter of an hour, which no zone's midnight lies within.
    pub finished_at: BTreeMap<Time, Finished>,
    /// See [`Results::take_listed_jobs`].
    jobs: Vec<FinishedJob>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct FinishedJob {
    pub job: JobRef,
    /// Its batch's id and its own, once they are known.
    pub ids: Option<(String, String)>,
    /// When it was reported done.
    pub time: Time,
    /// A cell without times has none, and only its plan's `lateness` to say whether the job was late.
    pub due_time: Option<Time>,
    pub lateness: Option<i64>,
}

impl FinishedJob {
    pub fn delay(&self) -> Option<i64> {
        self.due_time.map(|due| self.time - due)
    }

    fn rank(&self) -> impl Ord + use<> {
        (Reverse((self.delay().or(self.lateness).unwrap_or(0).max(0), self.time)), self.job)
    }
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Finished {
    pub jobs: usize,
    pub late: usize,
}

/// The four lengths add up to the machine's working hours in the period.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct MachineResults {
    pub operation_count: usize,
    pub busy: i64,
    pub changeover: i64,
    pub down: i64,
    pub idle: i64,
}

/// The time in which a machine had some operations.
#[derive(Clone, Copy, Debug)]
pub struct Spell {
    pub start: Time,
    pub end: Time,
    /// As planned.
    pub changeover_micros: i64,
}

/// Settings that a cell had until some time. Only its machines, its hours and its pacing count.
#[derive(Clone, Debug)]
pub struct Era {
    pub settings: Arc<Settings>,
    pub end: Time,
}

impl Era {
    /// The cell's eras up to `now`, in order, from the `past` ones and its `present` settings.
    pub fn up_to(now: Time, past: Vec<Self>, present: &Arc<Settings>) -> Vec<Self> {
        let mut eras = vec![Self { settings: present.clone(), end: now }];
        for Self { settings, end } in past.into_iter().rev() {
            // One that a wrong clock ended late must not swallow those that came after it.
            let end = end.min(eras[eras.len() - 1].end);
            eras.push(Self {
                settings: with_dated_hours(&settings, end, &present.hours)
                    .map_or(settings, Arc::new),
                end,
            });
        }
        eras.reverse();
        eras
    }
}

/// Hours for a given date say what was so on that date, even if they were entered afterwards. But
/// closing a day that has begun does not take away the hours worked before the era's `end`.
fn with_dated_hours(settings: &Settings, end: Time, later: &Hours) -> Option<Settings> {
    fn joined<T: Clone + PartialEq>(
        own: &[T],
        later: &[T],
        counts: impl Fn(&T) -> bool,
    ) -> Option<Vec<T>> {
        Some(
            own.iter()
                .chain(later.iter().filter(|it| counts(it) && !own.contains(it)))
                .cloned()
                .collect(),
        )
    }
    let (own, end) = (&settings.hours, settings.zone().to_datetime(end.timestamp()));
    let update = Update {
        closed_dates: joined(&own.closed_dates, &later.closed_dates, |&date| date < end.date()),
        extra_hours: joined(&own.extra_hours, &later.extra_hours, |_| true),
        machine_hours: joined(&own.machine_hours, &later.machine_hours, |hours| {
            !settings.shop.directory().machines(&hours.machine).is_empty()
        }),
        closed_hours: joined(&own.closed_hours, &later.closed_hours, |hours| hours.end <= end),
        ..Update::default()
    };
    settings.updated(update).ok()
}

impl Results {
    pub fn mean_delay(&self) -> Option<i64> {
        self.delay_sum.checked_div(self.delay_count as i128).map(|mean| mean as i64)
    }

    /// Some of the finished jobs: the late ones, the worst first, and then those that ended last.
    pub fn take_listed_jobs(&mut self) -> Vec<FinishedJob> {
        self.jobs.sort_unstable_by_key(FinishedJob::rank);
        self.jobs.truncate(JOBS_LISTED);
        std::mem::take(&mut self.jobs)
    }

    pub fn add_finished(&mut self, job: FinishedJob) {
        let (time, delay, lateness) = (job.time, job.delay(), job.lateness);
        self.finished_count += 1;
        self.jobs.push(job);
        if self.jobs.len() == 4 * JOBS_LISTED {
            self.jobs.select_nth_unstable_by_key(JOBS_LISTED, FinishedJob::rank);
            self.jobs.truncate(JOBS_LISTED);
        }
        let quarter =
            self.finished_at.entry(time + -time.0.rem_euclid(900 * Time::SECOND)).or_default();
        quarter.jobs += 1;
        if let Some(lateness) = delay.or(lateness) {
            self.dated_count += 1;
            self.on_time_count += usize::from(lateness <= 0);
            quarter.late += usize::from(lateness > 0);
        }
        self.worst_delay = self.worst_delay.max(delay);
        self.delay_sum += i128::from(delay.unwrap_or(0));
        self.delay_count += usize::from(delay.is_some());
    }

    pub fn add_outcome(&mut self, outcome: Outcome) {
        self.retry_count += usize::from(outcome == Outcome::Retry);
        self.scrap_count += usize::from(outcome == Outcome::Scrap);
    }
}

impl MachineResults {
    /// Each part of the period goes by the hours that the machine had then, and has none before the
    /// machine was added.
    pub fn of(
        eras: &[Era],
        machine: Machine,
        period: Range<Time>,
        mut spells: Vec<Spell>,
        downtime: &[Range<Time>],
    ) -> Self {
        spells.retain(|spell| spell.start < spell.end);
        spells.sort_by_key(|spell| spell.start);
        // A spell that a wrong clock ended late is over when the next begins.
        for index in 1..spells.len() {
            spells[index - 1].end = spells[index - 1].end.min(spells[index].start);
        }
        let (mut results, mut start) = (Self::default(), period.start);
        for Era { settings, end } in eras {
            let part = start..period.end.min(*end);
            if !part.is_empty() && machine.index() < settings.shop.machines.len() {
                let first = spells.partition_point(|spell| spell.end <= part.start);
                let within = &spells
                    [first..spells.partition_point(|spell| spell.start < part.end).max(first)];
                results.add(settings, machine, part, within, downtime);
            }
            start = start.max(*end);
        }
        results
    }

    /// `spells` are in order, and do not overlap.
    fn add(
        &mut self,
        settings: &Settings,
        machine: Machine,
        period: Range<Time>,
        spells: &[Spell],
        downtime: &[Range<Time>],
    ) {
        let from = spells.first().map_or(period.start, |first| first.start.min(period.start));
        let span = |times: &Range<Time>| times.start - from..times.end - from;
        let off_hours = OffHours::of(settings, from);
        let mut ruler = settings.calendar.as_ref().map(|calendar| calendar.ruler_from(from));
        let closed = ruler.as_mut().map(|ruler: &mut Ruler| ruler.closed_within(from..period.end));
        let gaps = off_hours.gaps_between_shifts(machine, &settings.zone(), from..period.end);
        let mut off: Vec<_> = closed.iter().flatten().chain(&gaps).map(span).collect();
        let unworked = OffTime::new(&off);
        off.extend(downtime.iter().map(span));
        let (off, period) = (OffTime::new(&off), span(&period));
        let worked = |off: &OffTime, Range { start, end }: Range<i64>| {
            (off.worked_by(end.min(period.end)) - off.worked_by(start.max(period.start))).max(0)
        };

        let up = worked(&off, period.clone());
        self.down += worked(&unworked, period.clone()) - up;
        self.idle += up;
        for spell in spells {
            let Range { start, end } = span(&(spell.start..spell.end));
            let changed_over = match spell.changeover_micros {
                0 => start,
                micros => off.run(start, micros).end.min(end),
            };
            let (changeover, busy) =
                (worked(&off, start..changed_over), worked(&off, changed_over.max(start)..end));
            (self.changeover, self.busy) = (self.changeover + changeover, self.busy + busy);
            self.idle -= changeover + busy;
        }
    }
}
