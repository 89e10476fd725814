//! A chart's time axis: round times where slots have them, and else round slot numbers.

use std::ops::Range;

use jiff::ToSpan;
use jiff::civil::DateTime;

use super::chart::Chart;
use super::{Wording, words};
use crate::cell::Time;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const ROUND_SECONDS: [i64; 17] = [
    1,
    2,
    5,
    10,
    15,
    30,
    60,
    120,
    300,
    600,
    900,
    1800,
    HOUR,
    2 * HOUR,
    4 * HOUR,
    6 * HOUR,
    12 * HOUR,
];

pub struct Tick {
    /// From the chart's first slot. A round time can lie within a slot.
    pub offset: f64,
    pub label: String,
    /// The day of a label that is a time of day.
    pub day: Option<String>,
}

/// About `most` of them.
pub fn ticks(chart: &Chart, most: i64, wording: &Wording) -> Vec<Tick> {
    let slots = &chart.slots;
    let span = slots.end - slots.start;
    let (mut ticks, mut from) = (Vec::new(), slots.start);
    for stretch in &chart.times {
        let (mut ruler, slot_micros) =
            (stretch.timeline.ruler(), stretch.timeline.calendar.slot_micros);
        let least = (span / most).max(1).saturating_mul(slot_micros) / Time::SECOND;
        let step = ROUND_SECONDS.into_iter().find(|&step| step >= least).unwrap_or(DAY);
        loop {
            from = from.max(stretch.slots.start);
            let start = ruler.slot_start(from - stretch.first_slot);
            let Some(round) = round_up(start, step, wording) else { break };
            let ended = ruler.slots_by(round).max(from - stretch.first_slot);
            let (slot, begins) = (stretch.first_slot + ended, ruler.slot_start(ended));
            if slot >= stretch.slots.end {
                break;
            }
            // A round time in closed hours gives way to the opening.
            let time = round.max(begins);
            let offset = (slot - slots.start) as f64 + (time - begins) as f64 / slot_micros as f64;
            ticks.push(match step {
                DAY => Tick { offset, label: wording.day(time), day: None },
                _ => {
                    Tick { offset, label: wording.time_of_day(time), day: Some(wording.day(time)) }
                }
            });
            from = slot + (span / most / 4 * 3).max(1);
        }
    }
    if ticks.is_empty() { slot_ticks(slots, most) } else { ticks }
}

fn round_up(time: Time, step_seconds: i64, wording: &Wording) -> Option<Time> {
    let local = wording.zone.to_datetime(jiff::Timestamp::from_microsecond(time.0).ok()?);
    let (midnight, step): (DateTime, _) = (local.start_of_day(), step_seconds * Time::SECOND);
    let steps = (local.duration_since(midnight).as_micros() as i64 + step - 1) / step;
    let round = midnight.checked_add((steps * step_seconds).seconds()).ok()?;
    Some(Time::of(wording.zone.to_timestamp(round).ok()?).max(time))
}

fn slot_ticks(slots: &Range<i64>, most: i64) -> Vec<Tick> {
    let span = slots.end - slots.start;
    let mut steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    let step = steps.find(|step| span / step <= most).unwrap_or(span);
    let tick = |slot: i64| Tick {
        offset: (slot - slots.start) as f64,
        label: words::grouped(slot),
        day: None,
    };
    ((slots.start + step - 1) / step * step..slots.end).step_by(step as usize).map(tick).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cell::{Hours, Pacing, Settings, Shift, Shop, Timeline};

    #[test]
    fn ticks_are_round_times_that_skip_closed_hours_and_name_another_year() {
        let hours = Hours {
            slot_micros: Some(900 * Time::SECOND),
            time_zone: "Europe/Berlin".into(),
            shifts: vec![Shift { days: (0..5).collect(), start: 6 * 60, end: 14 * 60 }],
            ..Hours::default()
        };
        let shop = Shop::with_machines(vec!["saw".into()]);
        let settings = Settings::new("shop".into(), shop, Pacing::Flow, hours).unwrap();
        let start = Time::of("2026-12-31T09:40+01".parse().unwrap());
        let timeline = Timeline::starting(settings.calendar.clone().unwrap(), start);
        let chart =
            Chart::new(&[], 100..132, 32, |_| Default::default()).timed(Some(timeline), 100);
        let ticks = ticks(&chart, 4, &Wording::at(&settings, start));
        let text = |tick: &Tick| {
            format!("{:.1} {} {}", tick.offset, tick.day.clone().unwrap(), tick.label)
        };
        // Thursday has 17 whole slots left.
        assert_eq!(
            ticks.iter().map(text).collect::<Vec<_>>(),
            [
                "1.3 Thu 31 Dec 10:00",
                "9.3 Thu 31 Dec 12:00",
                "17.0 Fri 1 Jan 2027 06:00",
                "25.0 Fri 1 Jan 2027 08:00"
            ]
        );
    }
}
