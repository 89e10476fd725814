//! A flow cell's chart: its facts before now, and its forecast after.

use std::ops::Range;

use super::axis::{CellSlots, slots_of};
use super::gantt::{self, Marks};
use super::spells::{Spell, Spells};
use super::{Drawn, MOST_CLOSURES, Subject};
use crate::cell::{Cell, ExpectedLanes, Machine, Plan, Time, Timeline};
use crate::engine::{PastWork, Placed};
use crate::error::{Reason, Result};
use crate::present::chart::{self, Bar, Caption, Chart};

const MOST_FACTS: usize = 10_000;
const SAMPLED_STEPS: usize = 1000;
/// Work that began in closed hours opens them on the chart for so many times its planned length at
/// most, so that a tap that was forgotten on Saturday does not bring in the whole weekend.
const OVERTIME_FACTOR: i64 = 2;

pub(super) async fn draw<'a>(subject: &Subject<'a>, lanes: &ExpectedLanes) -> Result<Drawn<'a>> {
    let (visit, cell) = (subject.visit, subject.visit.cell());
    let calendar = cell.settings.calendar.as_deref();
    let calendar = calendar.ok_or_else(|| Reason::Internal.because("a flow cell has no hours"))?;
    let mut cell_slots = CellSlots::new(calendar, subject.plan, visit.now);
    let trips = subject.forecast.iter().flat_map(|forecast| &forecast.trips);
    let last = trips.map(|trip| trip.end).fold(lanes.end(), Time::max);
    let (present, end) = (cell_slots.slot_at(visit.now), cell_slots.slot_at(last) + 1);
    let window = window(subject, &mut cell_slots, present..end);
    let times = cell_slots.times_of(&window);
    let past = visit.history().past_work(&visit.view, times.clone(), MOST_FACTS).await?;

    let worked = worked_times(cell, &past, visit.now);
    let timeline = cell_slots.fine_timeline(times.start, window.end - window.start, &worked)?;
    let (mut ruler, is_cut_short) = (timeline.ruler(), past.is_cut_short);
    let slots = 0..ruler.slots_by(times.end).max(1);
    let chart = chart(subject, (timeline.clone(), slots.clone()), times, past).await?;

    let is_closed = !ruler.closed_within(visit.now..visit.now + 1).is_empty();
    let closures = super::closures(&mut ruler, slots, None, &visit.wording);
    let line = Some((ruler.slots_by(visit.now) as f64, if is_closed { "opens" } else { "now" }));
    let mut slots_of_placed = |placed: &Placed| {
        Some(slots_of(&placed.real_times(subject.forecast.map(|it| &**it))?, &mut ruler))
    };
    let marks = Marks {
        line,
        closures: if closures.len() > MOST_CLOSURES { Vec::new() } else { closures },
        path: super::legs(subject.path, &mut slots_of_placed),
        handovers: subject
            .handovers
            .iter()
            .filter_map(|[part, assembly]| {
                Some([
                    (part.machine, slots_of_placed(part)?.end),
                    (assembly.machine, slots_of_placed(assembly)?.start),
                ])
            })
            .collect(),
        ..Marks::default()
    };
    let whole_plan = subject.plan.summary.first_slot.0.min(present)..end.max(present + 1);
    Ok(Drawn { chart, marks, window, whole_plan, is_cut_short })
}

async fn chart(
    subject: &Subject<'_>,
    (timeline, slots): (Timeline, Range<i64>),
    times: Range<Time>,
    PastWork { attempts, off_hours, .. }: PastWork,
) -> Result<Chart> {
    let (visit, settings) = (subject.visit, subject.visit.cell().settings.clone());
    let spells = Spells::new(subject, times, attempts);
    let count = spells.count();
    let lay_out = move || {
        let (names, mut ruler, mut bars) = (&settings.shop.machines, timeline.ruler(), Vec::new());
        let off = |machine| {
            let mut ruler = timeline.ruler();
            let bars = spells.on(machine).map(move |spell| slots_of(&spell.times, &mut ruler));
            off_hours.slots_to_draw(machine, &mut timeline.ruler(), slots.clone(), bars)
        };
        let mut chart = Chart::new(names, slots.clone(), gantt::most_columns(names.len()), off);
        chart.is_detailed = super::shows_bars(count, names.len());
        for machine in settings.shop.all() {
            // Times that people give may overlap, and bars must not.
            let mut free_from = Time(i64::MIN);
            for spell in spells.on(machine) {
                let start = spell.times.start.max(free_from);
                free_from = spell.times.end.max(start);
                let bar = Bar {
                    machine,
                    slots: slots_of(&(start..free_from), &mut ruler),
                    changeover: spell.changeover_micros / timeline.calendar.slot_micros,
                    phase: spell.phase,
                    is_late: spell.delay > Some(0),
                };
                match chart.is_detailed {
                    true => bars.push((bar, spell)),
                    false => chart.add(bar, Caption::default),
                }
            }
        }
        Ok((chart.timed(Some(timeline.clone()), 0), bars))
    };
    let (mut chart, bars) = visit.engine().pool.run(count / 8, lay_out).await?;
    let mut names = visit.history().names(visit.view.id());
    for (bar, Spell { job, operation, times, delay, fact, .. }) in bars {
        let caption = match (names.of(subject.plan, job).await, fact) {
            (Ok(batch), _) => Caption::of(batch, job.index, operation),
            (Err(error), Some(fact)) if error.reason == Reason::Pruned => Caption::of_fact(&fact),
            (Err(error), _) => return Err(error),
        };
        let (times, serial) = (Some(times), Caption::serial_of(job));
        chart.add(bar, || Caption { delay, times, serial, ..caption });
    }
    Ok(chart)
}

/// `ahead` is from the present slot to the end of all work.
fn window(subject: &Subject, cell_slots: &mut CellSlots, ahead: Range<i64>) -> Range<i64> {
    let times = subject
        .path
        .iter()
        .chain(subject.handovers.iter().flatten())
        .filter_map(|placed| placed.real_times(subject.forecast.map(|it| &**it)));
    let path = times.reduce(|all, next| all.start.min(next.start)..all.end.max(next.end));
    let path = path.map(|times| cell_slots.slot_at(times.start)..cell_slots.slot_at(times.end) + 1);
    let starts = cell_slots.earliest_slot()..=ahead.start.max(ahead.end);
    let following = |span: i64| (ahead.start - span / 4).max(ahead.start.min(0));
    subject.params.window(
        typical_length(subject.visit.cell(), subject.plan),
        path,
        starts,
        following,
    )
}

/// By the routes, so that the scale does not change with every replan.
fn typical_length(cell: &Cell, plan: &Plan) -> i64 {
    let routings = cell.routed.values().flat_map(|batch| batch.routings());
    let first_ways =
        routings.flat_map(|(_, it)| &it.steps).filter_map(|it| it.alternatives.first());
    let lengths = first_ways.map(|it| it.duration.slots(cell.settings.hours.slot_micros));
    let mut lengths = lengths.take(SAMPLED_STEPS).peekable();
    match lengths.peek() {
        Some(_) => chart::typical_length(lengths),
        None => super::planned::typical_length(plan),
    }
}

fn worked_times(cell: &Cell, past: &PastWork, now: Time) -> Vec<Range<Time>> {
    let ended = past.attempts.iter().map(|it| (it.start_time..it.time, &it.attempt));
    let under_way = cell.settings.shop.all().filter_map(move |machine| {
        Some((cell.machine_since(machine)..now, cell.progress.out_on(machine)?.attempt))
    });
    let known = ended.chain(under_way).filter(|(_, attempt)| attempt.machine != Machine::UNKNOWN);
    let capped =
        known.map(|(times, attempt)| match attempt.length_micros.saturating_mul(OVERTIME_FACTOR) {
            0 => times,
            longest => times.start..times.end.min(times.start + longest),
        });
    capped.collect()
}
