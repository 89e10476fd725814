//! The lane of a flow cell's work that is away, or will be.

use super::Subject;
use super::axis::slots_of;
use crate::cell::Machine;
use crate::present::chart::{Bar, Caption, Chart, Lane, Phase};
use crate::solver::shop::OffTime;

/// Jobs that are away together are stacked. With more than this, they hide each other.
const MOST_ROWS: usize = 4;

/// For a chart with the forecast's times. Answers whether there is any such work.
pub(super) fn add_lane(subject: &Subject, chart: &mut Chart) -> bool {
    let (cell, plan, now) = (subject.visit.cell(), subject.plan, subject.visit.now);
    let forecast = subject.forecast.filter(|it| it.lanes.is_some() && !it.trips.is_empty());
    let Some((forecast, timeline)) =
        forecast.zip(chart.times.first().map(|it| it.timeline.clone()))
    else {
        return false;
    };
    let name =
        if let [only] = &cell.settings.shop.outside[..] { only.clone() } else { "outside".into() };
    let (machine, columns) =
        (Machine(chart.lanes.len() as u16), vec![Default::default(); chart.column_count()]);
    chart.lanes.push(Lane { name, off: OffTime::default(), columns, bars: Vec::new() });

    let mut trips: Vec<_> =
        plan.lane(Machine::OUTSIDE).range(0..usize::MAX).zip(&forecast.trips).collect();
    trips.sort_by_key(|(_, times)| times.start);
    let (mut ruler, mut row_ends) = (timeline.ruler(), Vec::new());
    for (operation, times) in trips {
        let (job, slots) = (plan.entry(&operation).job, slots_of(times, &mut ruler));
        let Some(batch) = cell.routed.get(&job.batch).filter(|_| !chart.clip(&slots).is_empty())
        else {
            continue;
        };
        let phase = match cell.trip_of(job).filter(|trip| trip.operation == operation.number) {
            Some(trip) if cell.due_back(trip) <= now => Phase::DueBack,
            Some(_) => Phase::Away,
            None => Phase::Planned,
        };
        if row_ends.len() < MOST_ROWS && row_ends.iter().all(|&end| end > slots.start) {
            row_ends.push(i64::MIN);
        }
        let row =
            (0..row_ends.len()).min_by_key(|&row| row_ends[row].max(slots.start)).unwrap_or(0);
        row_ends[row] = slots.end;
        let (delay, times, serial) =
            (forecast.late_by(job), Some(times.clone()), Caption::serial_of(job));
        let caption = || Caption {
            delay,
            times,
            serial,
            row,
            ..Caption::of(batch, job.index, operation.number)
        };
        chart.add(Bar { machine, slots, changeover: 0, phase, is_late: delay.is_some() }, caption);
    }
    true
}
