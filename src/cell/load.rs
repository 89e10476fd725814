//! Hours of work against hours available, for each machine or resource and period.

use super::forecast::Expected;
use super::{Cell, DispatchLog, Era, Machine, MachineResults, OffHours, Plan, Revision, Time};

/// In microseconds of working time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Load {
    pub available: i64,
    /// What the forecast has the machine do within the period, with changeovers.
    pub planned: i64,
    /// Its work for the jobs that are due within the period, whenever that is planned.
    pub due: i64,
}

/// The periods as one plan sees them.
struct Periods {
    revision: Revision,
    /// In working time from the plan's start: the present, and then the end of each period.
    bounds: Vec<i64>,
    /// For each entry, the period in which it is due.
    due_in: Vec<usize>,
}

impl Cell {
    /// For each machine and then each resource, the periods from `now` up to each of the `ends`. One more follows them, with
    /// no hours: it has all later work, and that which is never due. Overdue work is due in the first.
    pub fn load(&self, log: &DispatchLog, now: Time, ends: &[Time]) -> Vec<Vec<Load>> {
        let off_hours = OffHours::of(&self.settings, now);
        let mut loads: Vec<_> =
            self.settings.shop.all().map(|it| self.available(it, &off_hours, now, ends)).collect();
        let (roster, machine_count) = (&self.settings.roster, loads.len());
        loads.extend(
            (0..roster.resources.len()).map(|it| self.available_of(it, &off_hours, now, ends)),
        );
        let mut known: Option<Periods> = None;
        let mut count = |Expected { plan, station, entry, micros, off, .. }: Expected| {
            known.take_if(|periods| periods.revision != plan.summary.revision);
            let Periods { bounds, due_in, .. } =
                known.get_or_insert_with(|| Periods::of(plan, now, ends));
            let resources = roster.needs(station).into_iter().map(|it| machine_count + it);
            let rows: Vec<_> = resources.chain([station.machine.index()]).collect();
            for (period, &start) in bounds.iter().enumerate() {
                let end = bounds.get(period + 1).map_or(micros.end, |&end| end.min(micros.end));
                let work = (off.worked_by(end) - off.worked_by(start.max(micros.start))).max(0);
                for &row in &rows {
                    let loads = &mut loads[row];
                    loads[period].planned = loads[period].planned.saturating_add(work);
                    loads[due_in[entry]].due = loads[due_in[entry]].due.saturating_add(work);
                }
            }
        };
        if let Some(plan) = &self.plan {
            plan.dispatcher().forecast(self, plan, log, now, &mut count);
        }
        loads
    }

    fn available(
        &self,
        machine: Machine,
        off_hours: &OffHours,
        now: Time,
        ends: &[Time],
    ) -> Vec<Load> {
        let downtime = Vec::from_iter(off_hours.downtime_of(machine));
        let period = |(&start, &end): (&Time, &Time)| {
            let era = [Era { settings: self.settings.clone(), end }];
            let unused = MachineResults::of(&era, machine, start..end, Vec::new(), &downtime);
            Load { available: unused.idle, ..Load::default() }
        };
        [&now].into_iter().chain(ends).zip(ends).map(period).chain([Load::default()]).collect()
    }

    /// The hours of all of a resource together, while the cell is open.
    fn available_of(
        &self,
        resource: usize,
        off_hours: &OffHours,
        now: Time,
        ends: &[Time],
    ) -> Vec<Load> {
        let presence = &off_hours.roster.resources[resource];
        let period = |(&start, &end): (&Time, &Time)| {
            let Some(calendar) = &self.settings.calendar else { return Load::default() };
            let (mut ruler, mut from, mut available) = (calendar.ruler_from(now), start, 0_i64);
            while from < end {
                let (count, until) = presence.at(&calendar.zone(), from);
                let until = until.map_or(end, |until| until.min(end));
                let micros = ruler.micros_by(until) - ruler.micros_by(from);
                (available, from) =
                    (available.saturating_add(micros.saturating_mul(count.into())), until);
            }
            Load { available, ..Load::default() }
        };
        [&now].into_iter().chain(ends).zip(ends).map(period).chain([Load::default()]).collect()
    }
}

impl Periods {
    fn of(plan: &Plan, now: Time, ends: &[Time]) -> Self {
        let (mut ruler, mut rulers) =
            (plan.work.timeline.as_ref().map(|it| it.ruler()), plan.rulers());
        let bound = |&time: &Time| ruler.as_mut().map_or(0, |ruler| ruler.micros_by(time));
        let due_in = |entry| match plan.due_time(entry, &mut rulers) {
            Some(due) => ends.partition_point(|&end| end < due),
            None => ends.len(),
        };
        Self {
            revision: plan.summary.revision,
            bounds: [&now].into_iter().chain(ends).map(bound).collect(),
            due_in: (0..plan.work.entries.len()).map(due_in).collect(),
        }
    }
}
