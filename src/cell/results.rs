//! How a period went, from what was really released and reported.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Machine, OffHours, Outcome, Plan, Ruler, Settings, Time};
use crate::solver::shop::OffTime;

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

impl Results {
    pub fn mean_delay(&self) -> Option<i64> {
        self.delay_sum.checked_div(self.delay_count as i128).map(|mean| mean as i64)
    }

    /// Counts the jobs that these operations of a lane finish, which were reported done at `time`.
    pub fn add_done(&mut self, plan: &Plan, machine: Machine, positions: Range<usize>, time: Time) {
        let mut rulers = plan.rulers();
        for operation in plan.lane(machine).range(positions) {
            let (index, entry) = (operation.entry as usize, plan.entry(&operation));
            if operation.number < entry.released + entry.remaining {
                continue;
            }
            self.finished_count += 1;
            let delay = plan.due_time(index, &mut rulers).map(|due| time - due);
            let quarter =
                self.finished_at.entry(time + -time.0.rem_euclid(900 * Time::SECOND)).or_default();
            quarter.jobs += 1;
            // A cell without times has only the plan to say whether a job was late.
            if let Some(lateness) = delay.or(plan.lateness(index)) {
                self.dated_count += 1;
                self.on_time_count += usize::from(lateness <= 0);
                quarter.late += usize::from(lateness > 0);
            }
            self.worst_delay = self.worst_delay.max(delay);
            self.delay_sum += i128::from(delay.unwrap_or(0));
            self.delay_count += usize::from(delay.is_some());
        }
    }

    pub fn add_outcome(&mut self, outcome: Outcome) {
        self.retry_count += usize::from(outcome == Outcome::Retry);
        self.scrap_count += usize::from(outcome == Outcome::Scrap);
    }
}

impl MachineResults {
    /// `spells` are in order, and `past_downtime` is what the settings no longer list.
    pub fn of(
        settings: &Settings,
        machine: Machine,
        period: Range<Time>,
        spells: &[Spell],
        past_downtime: &[Range<Time>],
    ) -> Self {
        let from = spells.first().map_or(period.start, |first| first.start.min(period.start));
        let span = |times: &Range<Time>| times.start - from..times.end - from;
        let off_hours = OffHours::of(&settings.shop, from);
        let mut ruler = settings.calendar.as_ref().map(|calendar| calendar.ruler_from(from));
        let closed = ruler.as_mut().map(|ruler: &mut Ruler| ruler.closed_within(from..period.end));
        let gaps = off_hours.gaps_between_shifts(machine, &settings.zone(), from..period.end);
        let mut off: Vec<_> = closed.iter().flatten().chain(&gaps).map(span).collect();
        let unworked = OffTime::new(&off);
        off.extend(
            off_hours.downtime_of(machine).chain(past_downtime.iter().cloned()).map(|it| span(&it)),
        );
        let (off, period) = (OffTime::new(&off), span(&period));
        let worked = |off: &OffTime, Range { start, end }: Range<i64>| {
            (off.worked_by(end.min(period.end)) - off.worked_by(start.max(period.start))).max(0)
        };

        let up = worked(&off, period.clone());
        let mut results =
            Self { down: worked(&unworked, period.clone()) - up, idle: up, ..Self::default() };
        let mut free_from = 0;
        for spell in spells {
            let Range { start, end } = span(&(spell.start..spell.end));
            let start = start.max(std::mem::replace(&mut free_from, end.max(start)));
            let changed_over = match spell.changeover_micros {
                0 => start,
                micros => off.run(start, micros).end.min(end),
            };
            results.changeover += worked(&off, start..changed_over);
            results.busy += worked(&off, changed_over.max(start)..end);
        }
        results.idle -= results.busy + results.changeover;
        results
    }
}
