//! When machines are off: outside their own shifts, in other machines' extra hours, and during downtime.

use std::ops::Range;
use std::sync::Arc;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::overtime::Overtime;
use super::{Roster, Settings, Shop, Station};
use crate::cell::calendar::Pattern;
use crate::cell::{Machine, Ruler, Shift, Time, ranges};
use crate::solver::shop::OffTime;

pub const WEEK_MICROS: i64 = 7 * 86_400 * Time::SECOND;
/// Own shifts are laid out this far ahead at most. Beyond that a machine keeps the cell's hours.
const MOST_WEEKS: i64 = 5218;
const MOST_STRETCHES: i64 = 2_000_000;
/// In the cell's working time.
const LONGEST_DRAWN_PAUSE_MICROS: i64 = 26 * WEEK_MICROS;

/// A shop's off time with its groups resolved. Each plan keeps the one that it was made under.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OffHours {
    /// In both lists, the machines are sorted.
    shifts: Vec<(Vec<Machine>, Vec<Shift>)>,
    downtime: Vec<(Vec<Machine>, Range<Time>)>,
    #[serde(default, skip_serializing_if = "Overtime::is_empty")]
    overtime: Overtime,
    #[serde(default, skip_serializing_if = "Roster::is_empty")]
    pub roster: Arc<Roster>,
}

impl OffHours {
    /// Leaves out what is over by `since`.
    pub fn of(settings: &Settings, since: Time) -> Self {
        if !settings.has_off_time(since) {
            return Self::default();
        }
        let (shop, directory) = (&settings.shop, settings.shop.directory());
        let machines = |name: &str| {
            let mut machines = directory.machines(name).to_vec();
            machines.sort_unstable();
            machines
        };
        let coming = shop.downtime.iter().filter(|downtime| downtime.times.end > since);
        Self {
            shifts: shop
                .machine_shifts
                .iter()
                .map(|own| (machines(&own.machine), own.shifts.clone()))
                .collect(),
            downtime: coming
                .map(|downtime| (machines(&downtime.machine), downtime.times.clone()))
                .collect(),
            overtime: settings.overtime.since(since),
            roster: settings.roster.clone(),
        }
    }

    /// Only what comes back every week.
    pub(super) fn weekly(settings: &Settings) -> Self {
        let shop = Shop { downtime: Vec::new(), ..settings.shop.clone() };
        let shifts = Self::of(settings, Time(i64::MAX)).shifts;
        Self { shifts, roster: Arc::new(Roster::of(&shop)), ..Self::default() }
    }

    pub fn with_downtime(mut self, more: Vec<(Machine, Range<Time>)>) -> Self {
        self.downtime.extend(more.into_iter().map(|(machine, times)| (vec![machine], times)));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.shifts.is_empty()
            && self.downtime.is_empty()
            && self.overtime.is_empty()
            && self.roster.is_empty()
    }

    pub fn memory_bytes(&self) -> usize {
        let shifts =
            self.shifts.iter().map(|(machines, shifts)| 2 * machines.len() + 64 * shifts.len());
        shifts
            .chain(self.downtime.iter().map(|(machines, _)| 2 * machines.len()))
            .map(|bytes| bytes + 96)
            .sum::<usize>()
            + self.overtime.memory_bytes()
            + self.roster.memory_bytes()
    }

    /// Whether there is off time without end, so that only a part of it can be listed.
    pub fn recurs(&self) -> bool {
        !self.shifts.is_empty() || self.roster.recurs()
    }

    /// The ruler's slots that the machine's off time touches: all of those in `slots`, and maybe
    /// others.
    pub fn slots(&self, machine: Machine, ruler: &mut Ruler, slots: Range<i64>) -> OffTime {
        self.slots_in(machine, ruler, [slots])
    }

    /// As [`Self::slots`], for several windows. Only the time in which the machine is up costs anything.
    pub fn slots_in(
        &self,
        machine: Machine,
        ruler: &mut Ruler,
        windows: impl IntoIterator<Item = Range<i64>>,
    ) -> OffTime {
        let downtime = ranges::merged(self.downtime_of(machine).collect());
        let mut gaps = Vec::new();
        if let Some(pattern) = self.pattern_of(machine) {
            let zone = ruler.calendar().zone();
            for within in self.periods(ruler, windows) {
                let up = ranges::without(within, &downtime);
                gaps.extend(up.into_iter().flat_map(|up| pattern.gaps(&zone, up)));
            }
        }
        let gaps = self.overtime.time_off(machine, gaps);
        OffTime::new(&Vec::from_iter(
            downtime.iter().chain(&gaps).map(|it| ruler.slots_touching(it)),
        ))
    }

    /// As [`Self::slots`], for an operation, which also pauses while a resource that it needs is absent.
    pub fn pauses(&self, station: Station, ruler: &mut Ruler, slots: Range<i64>) -> OffTime {
        let (own, needs) =
            (self.slots(station.machine, ruler, slots.clone()), self.roster.needs(station));
        if needs.is_empty() {
            return own;
        }
        let periods = self.periods(ruler, [slots]);
        let absent = needs
            .iter()
            .flat_map(|&it| self.roster.resources[it].slots_without_any(ruler, &periods));
        OffTime::new(&Vec::from_iter(absent.chain(own.stretches().iter().cloned())))
    }

    /// The times of the windows, as far as shifts are laid out.
    pub fn periods(
        &self,
        ruler: &mut Ruler,
        windows: impl IntoIterator<Item = Range<i64>>,
    ) -> Vec<Range<Time>> {
        let last = ruler.start() + self.weeks_ahead() * WEEK_MICROS;
        let period = |slots: Range<i64>| {
            ruler.slot_start(slots.start).min(last + -1)..ruler.slot_end(slots.end).min(last)
        };
        windows.into_iter().map(period).collect()
    }

    /// As [`Self::slots`], for a chart. Where years pass between the machine's `bars`, its shifts
    /// are left out: they would be too fine to see.
    pub fn slots_to_draw(
        &self,
        machine: Machine,
        ruler: &mut Ruler,
        window: Range<i64>,
        bars: impl IntoIterator<Item = Range<i64>>,
    ) -> OffTime {
        let longest_drawn = LONGEST_DRAWN_PAUSE_MICROS / ruler.calendar().slot_micros;
        if window.end - window.start <= longest_drawn || self.own_shifts(machine).is_none() {
            return self.slots(machine, ruler, window);
        }
        let widened = |bar: Range<i64>| {
            (bar.start - longest_drawn / 2).max(window.start)
                ..(bar.end + longest_drawn / 2).min(window.end)
        };
        let edges = [window.start..window.start, window.end..window.end];
        let windows = ranges::merged(edges.into_iter().chain(bars).map(widened).collect());
        self.slots_in(machine, ruler, windows)
    }

    /// The first moment from `time` on at which the machine is not off.
    pub fn back_on(&self, machine: Machine, zone: &TimeZone, mut time: Time) -> Time {
        let mut downtime = Vec::from_iter(self.downtime_of(machine));
        downtime.sort_by_key(|down| down.start);
        let mut downtime = downtime.into_iter().peekable();
        loop {
            while let Some(down) = downtime.next_if(|down| down.start <= time) {
                time = time.max(down.end);
            }
            match self.gaps_between_shifts(machine, zone, time..time + 1).pop() {
                Some(gap) => time = gap.end,
                None => return time,
            }
        }
    }

    /// When a machine that is on at `time` next goes off, unless that is weeks away.
    pub fn next_off(&self, machine: Machine, zone: &TimeZone, time: Time) -> Option<Time> {
        let gaps = self.gaps_between_shifts(machine, zone, time..time + 2 * WEEK_MICROS);
        self.downtime_of(machine).chain(gaps).map(|off| off.start).filter(|&it| it > time).min()
    }

    /// Whether the machine is down at the same times in both, as far as `within` goes.
    pub fn has_same_downtime(&self, other: &Self, machine: Machine, within: &Range<Time>) -> bool {
        let [own, others] = [self, other].map(|hours| {
            let clip = |down: Range<Time>| {
                down.start - within.start..down.end.min(within.end) - within.start
            };
            OffTime::new(&hours.downtime_of(machine).map(clip).collect::<Vec<_>>())
        });
        own.stretches() == others.stretches()
    }

    pub fn gaps_between_shifts(
        &self,
        machine: Machine,
        zone: &TimeZone,
        within: Range<Time>,
    ) -> Vec<Range<Time>> {
        let gaps = self.pattern_of(machine).map(|pattern| pattern.gaps(zone, within.clone()));
        ranges::overlapping(&self.overtime.time_off(machine, gaps.unwrap_or_default()), &within)
            .to_vec()
    }

    pub fn downtime_of(&self, machine: Machine) -> impl Iterator<Item = Range<Time>> {
        let own = self
            .downtime
            .iter()
            .filter(move |(machines, _)| machines.binary_search(&machine).is_ok());
        own.map(|(_, times)| times.clone())
    }

    pub fn own_shifts(&self, machine: Machine) -> Option<&[Shift]> {
        Some(&self.shifts.iter().find(|(machines, _)| machines.binary_search(&machine).is_ok())?.1)
    }

    fn pattern_of(&self, machine: Machine) -> Option<Pattern> {
        Pattern::of(self.own_shifts(machine)?)
    }

    fn weeks_ahead(&self) -> i64 {
        let each_week = self.shifts.iter().map(|(machines, shifts)| {
            machines.len() * shifts.iter().map(|shift| shift.days.len()).sum::<usize>()
        });
        let each_week = each_week.sum::<usize>() + self.roster.shifts_each_week();
        MOST_WEEKS.min(MOST_STRETCHES / each_week.max(1) as i64).max(4)
    }
}

impl Settings {
    pub fn has_off_time(&self, since: Time) -> bool {
        !self.shop.machine_shifts.is_empty()
            || !self.roster.is_empty()
            || self.shop.downtime.iter().any(|downtime| downtime.times.end > since)
            || self.overtime.reaches_beyond(since)
    }

    /// Whether even work in the short form is beyond the exact scheduler.
    pub fn needs_search(&self, now: Time) -> bool {
        !self.shop.goal.is_default() || self.has_off_time(now)
    }
}
