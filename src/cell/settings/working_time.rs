//! Arithmetic on the time in which each machine works.
//!
//! Own shifts go on for ever, so they are laid out only around the work that is asked about. Work
//! that waits for decades then costs no more than work that starts at once.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;

use super::{OffHours, Station, WEEK_MICROS};
use crate::cell::{Machine, Ruler, Timeline};
use crate::solver::MAX_DUE;
use crate::solver::shop::OffTime;

/// Moments and amounts count from the timeline's start.
pub struct WorkingTime<'a> {
    off_hours: Cow<'a, OffHours>,
    ruler: Ruler<'a>,
    is_in_micros: bool,
    /// For a machine with the resources that an operation needs there.
    stations: HashMap<(Machine, Vec<usize>), LaidOut>,
}

/// A station's off time in the window that was last asked about.
#[derive(Default)]
struct LaidOut {
    window: Range<i64>,
    off: OffTime,
    /// How much further than was asked the window reaches.
    margin: i64,
}

impl<'a> WorkingTime<'a> {
    pub fn in_slots(off_hours: &'a OffHours, timeline: &'a Timeline) -> Self {
        let off_hours = Cow::Borrowed(off_hours);
        Self {
            off_hours,
            ruler: timeline.ruler(),
            is_in_micros: false,
            stations: HashMap::default(),
        }
    }

    /// In microseconds of the cell's working time.
    pub fn in_micros(off_hours: OffHours, timeline: &'a Timeline) -> Self {
        let off_hours = Cow::Owned(off_hours);
        Self {
            off_hours,
            ruler: timeline.ruler(),
            is_in_micros: true,
            stations: HashMap::default(),
        }
    }

    pub fn off_hours(&self) -> &OffHours {
        &self.off_hours
    }

    /// When `work` runs if it can begin at `ready`.
    pub fn run(&mut self, station: Station, ready: i64, work: i64) -> Range<i64> {
        let mut end = ready + work;
        loop {
            let laid_out = self.lay_out(station, ready..end);
            let run = laid_out.off.run(ready, work);
            if run.end <= laid_out.window.end {
                return run;
            }
            end = run.end;
        }
    }

    /// How much of the period the station works.
    pub fn within(&mut self, station: Station, period: Range<i64>) -> i64 {
        let off = self.off_within(station, period.clone());
        (off.worked_by(period.end) - off.worked_by(period.start)).max(0)
    }

    /// It is complete only within the period.
    pub fn off_within(&mut self, station: Station, period: Range<i64>) -> &OffTime {
        &self.lay_out(station, period).off
    }

    fn lay_out(&mut self, station: Station, period: Range<i64>) -> &LaidOut {
        let Self { off_hours, ruler, is_in_micros, stations } = self;
        let known = stations.entry((station.machine, off_hours.roster.needs(station))).or_default();
        if known.window.start <= period.start && period.end <= known.window.end {
            return known;
        }
        // Work that goes on and on gets ever longer windows, so that it needs few of them.
        let goes_on = period.start <= known.window.end.saturating_add(known.margin);
        let slot_micros = ruler.calendar().slot_micros;
        let each_slot = if *is_in_micros { slot_micros } else { 1 };
        let margin = if goes_on { known.margin.saturating_mul(2) } else { 0 };
        let margin = margin.max((WEEK_MICROS / slot_micros).max(1) * each_slot);
        let window = period.start..period.end.max(period.start).saturating_add(margin);
        let [first, last] = [window.start, window.end].map(|it| it.min(MAX_DUE) / each_slot);
        let off = off_hours.pauses(station, ruler, first..last);
        let off = if *is_in_micros { ruler.off_micros(&off) } else { off };
        // Downtime alone is always laid out whole.
        let recurs = off_hours.own_shifts(station.machine).is_some() || off_hours.roster.recurs();
        *known = LaidOut { window: if recurs { window } else { i64::MIN..i64::MAX }, off, margin };
        known
    }
}

impl OffHours {
    /// The slot by which the station has had `work` working slots.
    pub fn end_of(&self, work: i64, station: Station, timeline: &Timeline) -> i64 {
        WorkingTime::in_slots(self, timeline).run(station, 0, work).end
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cell::{Downtime, Hours, MachineShifts, Pacing, Settings, Shift, Shop, Time};

    const HOUR: i64 = 3600 * Time::SECOND;
    const YEAR: i64 = 365 * 24;
    const SAW: Machine = Machine(0);

    /// The cell is always open, in slots of an hour. The saw works nights, and is down in these hours.
    fn night_saw(down: Range<i64>) -> (OffHours, Timeline) {
        let shifts = vec![Shift { days: vec![0, 1, 2, 5], start: 22 * 60, end: 6 * 60 }];
        let times = Time(down.start * HOUR)..Time(down.end * HOUR);
        let (id, reason) = Default::default();
        let shop = Shop {
            machine_shifts: vec![MachineShifts { machine: "saw".into(), shifts }],
            downtime: vec![Downtime { id, machine: "saw".into(), times, reason }],
            ..Shop::with_machines(vec!["saw".into()])
        };
        let time_zone = "America/Havana".into();
        let hours = Hours { slot_micros: Some(HOUR), time_zone, ..Hours::default() };
        let settings = Settings::new("c".into(), shop, Pacing::Flow, hours).unwrap();
        (OffHours::of(&settings, Time(0)), Timeline::starting(settings.calendar.unwrap(), Time(0)))
    }

    #[test]
    fn it_agrees_with_laying_out_all_shifts_at_once() {
        let (off_hours, timeline) = night_saw(YEAR..3 * YEAR);
        let whole = off_hours.slots(SAW, &mut timeline.ruler(), 0..20 * YEAR);
        let mut in_slots = WorkingTime::in_slots(&off_hours, &timeline);
        let mut in_micros = WorkingTime::in_micros(off_hours.clone(), &timeline);
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (ready, work) = (rng.i64(0..5 * YEAR), rng.i64(1..8) << rng.u32(..9));
            let run = whole.run(ready, work);
            assert_eq!(in_slots.within(SAW.into(), ready..run.end), work);
            assert_eq!(in_slots.run(SAW.into(), ready, work), run);
            assert_eq!(in_micros.run(SAW.into(), ready * HOUR, work * HOUR).end, run.end * HOUR);
        }
    }

    #[test]
    fn work_that_waits_for_decades_has_only_a_few_weeks_laid_out() {
        let (off_hours, timeline) = night_saw(100..70 * YEAR);
        let mut working = WorkingTime::in_slots(&off_hours, &timeline);
        let run = working.run(SAW.into(), 0, 60);
        assert!(run.start < 100 && (70 * YEAR..70 * YEAR + 400).contains(&run.end));
        assert!(working.off_within(SAW.into(), run).stretches().len() < 50);
    }
}
