//! When a flow cell's jobs will end: from their progress on, in the plan's order.

use crate::cell::forecast::{Retiming, Watcher};
use crate::cell::{Cell, Forecast, JobState, Machine, Plan, Time};

pub(super) fn of(cell: &Cell, plan: &Plan, now: Time, watch: Watcher) -> Forecast {
    let mut forecast = Forecast::default();
    let Some(mut timing) = Retiming::new(cell, plan, now) else { return forecast };
    start_from_progress(cell, plan, &mut timing, watch);
    let unsent = |machine| plan.released_count(machine, &cell.position.heads)..usize::MAX;
    for (machine, position, operation) in plan.in_order(unsent) {
        let (release, entry) = (timing.release(operation), plan.entry(&operation));
        let is_last = operation.number == entry.released + entry.remaining;
        if machine == Machine::OUTSIDE {
            let (trip, entry) = (timing.trip(operation), operation.entry as usize);
            let (back, end) = (trip.end, timing.ruler.micros_by(trip.end));
            forecast.trips.push(trip);
            timing.rest(entry, operation.number, end, Some(back));
            if is_last {
                timing.will_finish_at(entry, back);
            }
            continue;
        }
        let (station, micros) = (
            cell.station_for(plan, machine, operation),
            timing.unsent(machine, operation, release),
        );
        let (event, end) = ((station, plan.sequence(machine, position)), micros.end);
        watch(timing.expected(event, operation.entry as usize, micros, operation.end));
        timing.occupy(machine, operation.entry, operation.number, end);
        if is_last {
            timing.finish(machine, operation.entry, end, operation.end, None);
        }
    }
    forecast.add(timing, true);
    forecast.add_held_jobs(plan, now);
    forecast
}

fn start_from_progress<'a>(cell: &'a Cell, plan: &Plan, timing: &mut Retiming<'a>, watch: Watcher) {
    for &(job, until) in &cell.position.floor.rests {
        if let Some(entry) = plan.entry_of(job) {
            timing.parts_ready[entry] = timing.ruler.micros_by(until);
        }
    }
    for (job, progress) in cell.progress.iter() {
        let Some(entry) = plan.entry_of(job) else { continue };
        match &progress.state {
            &JobState::Finished(time) => timing.finished_at(entry, time),
            JobState::Out(attempt) => {
                let (machine, carried) = (attempt.machine, plan.work.carried(attempt.machine));
                let (start, length, planned_end) =
                    match attempt.sequence > plan.summary.heads_before[machine] {
                        true => (
                            timing.ruler.micros_by(cell.machine_since(machine)),
                            attempt.length_micros,
                            plan.offset(attempt.slots.end),
                        ),
                        false => (0, carried.work_left, carried.busy_until),
                    };
                let end = timing.unreported_end(machine, start, length);
                let station = cell.station_at(machine);
                timing.hold_resources(station, end);
                watch(timing.expected((station, attempt.sequence), entry, start..end, planned_end));
                timing.occupy(
                    machine,
                    entry as u32,
                    progress.counted_operation.unwrap_or(progress.done + 1),
                    end,
                );
                if attempt.is_last_step {
                    timing.finish(machine, entry as u32, end, planned_end, None);
                }
            }
            JobState::Waiting | JobState::Scrapped => {}
        }
    }
}
