//! When machines are off: outside their own shifts, in other machines' extra hours, and during downtime.

use std::ops::Range;
use std::sync::Arc;

use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::overtime::Overtime;
use super::{Settings, Shop};
use crate::cell::calendar::{Calendar, Pattern};
use crate::cell::{Hours, Machine, Ruler, Shift, Time, Timeline, ranges};
use crate::error::{Result, invalid, quoted};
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
        }
    }

    pub fn with_downtime(mut self, more: Vec<(Machine, Range<Time>)>) -> Self {
        self.downtime.extend(more.into_iter().map(|(machine, times)| (vec![machine], times)));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.shifts.is_empty() && self.downtime.is_empty() && self.overtime.is_empty()
    }

    pub fn memory_bytes(&self) -> usize {
        let shifts =
            self.shifts.iter().map(|(machines, shifts)| 2 * machines.len() + 64 * shifts.len());
        shifts
            .chain(self.downtime.iter().map(|(machines, _)| 2 * machines.len()))
            .map(|bytes| bytes + 96)
            .sum::<usize>()
            + self.overtime.memory_bytes()
    }

    /// Whether there is off time without end, so that only a part of it can be listed.
    pub fn recurs(&self) -> bool {
        !self.shifts.is_empty()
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
            let (zone, last) =
                (ruler.calendar().zone(), ruler.start() + self.weeks_ahead() * WEEK_MICROS);
            for slots in windows {
                let within = ruler.slot_start(slots.start).min(last + -1)
                    ..ruler.slot_end(slots.end).min(last);
                let up = ranges::without(within, &downtime);
                gaps.extend(up.into_iter().flat_map(|up| pattern.gaps(&zone, up)));
            }
        }
        let gaps = self.overtime.time_off(machine, gaps);
        let touched =
            |off: &Range<Time>| ruler.slots_by(off.start)..ruler.slots_begun_before(off.end);
        OffTime::new(&downtime.iter().chain(&gaps).map(touched).collect::<Vec<_>>())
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
        MOST_WEEKS.min(MOST_STRETCHES / each_week.sum::<usize>().max(1) as i64).max(4)
    }
}

impl Settings {
    pub fn has_off_time(&self, since: Time) -> bool {
        !self.shop.machine_shifts.is_empty()
            || self.shop.downtime.iter().any(|downtime| downtime.times.end > since)
            || self.overtime.reaches_beyond(since)
    }

    /// Whether even work in the short form is beyond the exact scheduler.
    pub fn needs_search(&self, now: Time) -> bool {
        !self.shop.goal.is_default() || self.has_off_time(now)
    }
}

impl Shop {
    /// Refuses own shifts that leave a machine no slot, since its work would never end.
    pub(super) fn require_working_slots(&self, hours: &Hours) -> Result<()> {
        let regular = Hours {
            shifts: hours.shifts.clone(),
            slot_micros: hours.slot_micros,
            ..Hours::default()
        };
        let Some(calendar) = Calendar::new(&regular)?.map(Arc::new) else { return Ok(()) };
        let timeline = Timeline::starting(calendar, Time(0));
        let mut ruler = timeline.ruler();
        let weeks = ruler.slots_by(Time(WEEK_MICROS))..ruler.slots_by(Time(2 * WEEK_MICROS));
        for (index, own) in self.machine_shifts.iter().enumerate() {
            let Some(pattern) = Pattern::of(&own.shifts) else { continue };
            let problem = if Pattern::of(&hours.shifts).is_some() {
                let alone = OffHours {
                    shifts: vec![(vec![Machine(0)], own.shifts.clone())],
                    ..OffHours::default()
                };
                let off = alone.slots(Machine(0), &mut ruler, weeks.clone());
                (off.worked_by(weeks.end) == off.worked_by(weeks.start))
                    .then_some("no slot of the cell's hours lies wholly within them")
            } else {
                // A cell that is always open lays its slots from any moment.
                (pattern.longest_micros() < 2 * timeline.calendar.slot_micros)
                    .then_some("in a cell without shifts, one must be as long as two slots")
            };
            if let Some(problem) = problem {
                let problem = format!("{} could never work: {problem}", quoted(&own.machine));
                return Err(invalid(&format!("cell.machine_shifts[{index}].shifts"), problem));
            }
        }
        Ok(())
    }
}
