//! How many of each resource are present when, and which of them an operation needs.

use std::collections::BTreeSet;
use std::ops::Range;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::{Resource, Shop, WEEK_MICROS};
use crate::cell::calendar::Pattern;
use crate::cell::{Machine, Ruler, Shift, Step, Time, ranges};

const DAY_MINUTES: usize = 24 * 60;

/// A shop's resources with their names resolved.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roster {
    pub resources: Vec<Presence>,
    /// For each machine, unless none has any.
    needs: Vec<Vec<usize>>,
}

#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Presence {
    pub name: String,
    /// The most that are ever present.
    pub count: u32,
    /// Groups that are not always present: how many are in each, and its shifts.
    crews: Vec<(u32, Vec<Shift>)>,
    /// In each of these periods, one of them is away.
    pub downtime: Vec<Range<Time>>,
}

/// Where an operation runs, with what its step needs there.
#[derive(Clone, Copy)]
pub struct Station<'a> {
    pub machine: Machine,
    pub step_needs: &'a [String],
}

impl<'a> Station<'a> {
    pub fn of(machine: Machine, step: Option<&'a Step>) -> Self {
        Self { machine, step_needs: step.map_or(&[], |step| &step.needs) }
    }
}

impl From<Machine> for Station<'_> {
    fn from(machine: Machine) -> Self {
        Self::of(machine, None)
    }
}

impl Roster {
    /// The shop must be valid.
    pub(super) fn of(shop: &Shop) -> Self {
        let resources = shop.resources.iter().map(|it| Presence::of(it, shop)).collect();
        let mut roster = Self { resources, needs: Vec::new() };
        if shop.needs.is_empty() {
            return roster;
        }
        let directory = shop.directory();
        roster.needs.resize(shop.machines.len(), Vec::new());
        for needs in &shop.needs {
            let positions = Vec::from_iter(roster.positions(&needs.resources));
            for machine in directory.machines(&needs.machine) {
                roster.needs[machine.index()].extend(&positions);
            }
        }
        roster
    }

    pub fn is_empty(&self) -> bool {
        self.resources.is_empty()
    }

    /// Whether some are absent week after week.
    pub fn recurs(&self) -> bool {
        self.resources.iter().any(Presence::recurs)
    }

    pub fn positions(&self, names: &[String]) -> impl Iterator<Item = usize> {
        names.iter().filter_map(|name| self.resources.iter().position(|it| it.name == *name))
    }

    /// In rising order.
    pub fn needs(&self, station: Station) -> Vec<usize> {
        if self.is_empty() {
            return Vec::new();
        }
        let own = self.needs.get(station.machine.index()).into_iter().flatten().copied();
        let mut needs: Vec<_> = own.chain(self.positions(station.step_needs)).collect();
        needs.sort_unstable();
        needs.dedup();
        needs
    }

    pub(super) fn shifts_each_week(&self) -> usize {
        self.resources.iter().flat_map(|it| &it.crews).map(|(_, shifts)| shifts.len()).sum()
    }

    pub(super) fn memory_bytes(&self) -> usize {
        let downtime: usize = self.resources.iter().map(|it| it.downtime.len()).sum();
        160 * self.resources.len()
            + 48 * self.needs.len()
            + 64 * self.shifts_each_week()
            + 16 * downtime
    }
}

impl Presence {
    fn of(resource: &Resource, shop: &Shop) -> Self {
        let own = shop.downtime.iter().filter(|it| it.machine == resource.name);
        let (name, downtime) = (resource.name.clone(), own.map(|it| it.times.clone()).collect());
        if resource.shifts.is_empty() {
            return Self { name, count: resource.count, crews: Vec::new(), downtime };
        }
        let (counts, mut crews, mut fewer) = (counts_by_minute(resource), Vec::new(), 0);
        for count in BTreeSet::from_iter(counts.iter().copied()) {
            if counts.iter().any(|&other| other < count) {
                crews.push((count - fewer, shifts_with(count, &counts)));
            }
            fewer = count;
        }
        Self { name, count: fewer, crews, downtime }
    }

    pub fn recurs(&self) -> bool {
        !self.crews.is_empty()
    }

    /// How many are present, and when that may next change. With none, that is when one may be back.
    pub fn at(&self, zone: &TimeZone, time: Time) -> (u32, Option<Time>) {
        let crews = self.crews.iter().flat_map(|(count, shifts)| {
            let gaps = Pattern::of(shifts).map(|it| it.gaps(zone, time..time + 2 * WEEK_MICROS));
            gaps.into_iter().flatten().map(|gap| (gap, *count))
        });
        let absences: Vec<_> =
            crews.chain(self.downtime.iter().map(|it| (it.clone(), 1))).collect();
        let edges = absences
            .iter()
            .flat_map(|(times, by)| [(times.start, -i64::from(*by)), (times.end, i64::from(*by))]);
        let mut edges = Vec::from_iter(edges);
        edges.sort_unstable();
        let (past, coming) = edges.split_at(edges.partition_point(|edge| edge.0 <= time));
        let present = i64::from(self.count) + past.iter().map(|edge| edge.1).sum::<i64>();
        let mut later = present;
        let change = coming.chunk_by(|one, next| one.0 == next.0).find(|edges| {
            later += edges.iter().map(|edge| edge.1).sum::<i64>();
            present > 0 || later > 0
        });
        (present.max(0) as u32, change.map(|edges| edges[0].0))
    }

    /// The slots that absences touch, each with how many are missing: all within the periods, and maybe
    /// others.
    pub fn absences(&self, ruler: &mut Ruler, periods: &[Range<Time>]) -> Vec<(Range<i64>, u32)> {
        let zone = ruler.calendar().zone();
        let mut absences: Vec<_> =
            self.downtime.iter().map(|it| (ruler.slots_touching(it), 1)).collect();
        for (count, pattern) in self.crews.iter().filter_map(|it| Some((it.0, Pattern::of(&it.1)?)))
        {
            let gaps = periods.iter().flat_map(|period| pattern.gaps(&zone, period.clone()));
            let slots = ranges::merged(gaps.map(|gap| ruler.slots_touching(&gap)).collect());
            absences.extend(slots.into_iter().map(|slots| (slots, count)));
        }
        absences.retain(|(slots, _)| !slots.is_empty());
        absences
    }

    /// Likewise, the slots in which none is present.
    pub(super) fn slots_without_any(
        &self,
        ruler: &mut Ruler,
        periods: &[Range<Time>],
    ) -> Vec<Range<i64>> {
        let absences = self.absences(ruler, periods).into_iter();
        let edges = absences
            .flat_map(|(slots, by)| [(slots.start, i64::from(by)), (slots.end, -i64::from(by))]);
        let (mut edges, mut absent) = (Vec::from_iter(edges), 0);
        edges.sort_unstable();
        let without_any = |pair: &[(i64, i64)]| {
            absent += pair[0].1;
            (absent >= self.count.into()).then(|| pair[0].0..pair[1].0)
        };
        edges.windows(2).filter_map(without_any).collect()
    }
}

/// For each minute of the week, from Monday on.
fn counts_by_minute(resource: &Resource) -> Vec<u32> {
    let mut counts = vec![None; 7 * DAY_MINUTES];
    for (Shift { days, start, end }, count) in &resource.shifts {
        let (start, end) = (usize::from(*start), usize::from(*end));
        let minutes = start..if end > start { end } else { end + DAY_MINUTES };
        for minute in days
            .iter()
            .flat_map(|&day| minutes.clone().map(move |it| usize::from(day) * DAY_MINUTES + it))
        {
            let own = &mut counts[minute % (7 * DAY_MINUTES)];
            *own = Some(*count).max(*own);
        }
    }
    counts.into_iter().map(|count| count.unwrap_or(resource.count)).collect()
}

/// The times of the week with at least so many.
fn shifts_with(least: u32, counts: &[u32]) -> Vec<Shift> {
    let mut shifts = Vec::new();
    for (day, counts) in (0..).zip(counts.chunks(DAY_MINUTES)) {
        let mut start = 0;
        for alike in counts.chunk_by(|one, next| (*one >= least) == (*next >= least)) {
            let end = start + alike.len() as u16;
            shifts.extend((alike[0] >= least).then(|| Shift { days: vec![day], start, end }));
            start = end;
        }
    }
    shifts
}
