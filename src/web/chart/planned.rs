//! A chart of operations where they were planned, gathered from the revisions that its window spans.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::gantt::{self, Marks};
use super::{Drawn, MOST_CLOSURES, Subject};
use crate::cell::{
    Forecast, Machine, MachineActivity, Operation, Pacing, Plan, Position, Sequence, Slot, Time,
};
use crate::engine::{Engine, Stint, View};
use crate::error::Result;
use crate::present::chart::{self, Bar, Caption, Chart, Phase, Stretch};
use crate::solver::shop::OffTime;

/// Each earlier revision in a window is a plan to read.
const MOST_PLANS: usize = 64;

/// The window as the subject's plan saw it: its own operations, after what earlier revisions sent.
pub(super) async fn draw<'a>(subject: &Subject<'a>) -> Result<Drawn<'a>> {
    let (visit, latest, slots) = (subject.visit, subject.plan, window(subject));
    let (history, view, window) =
        (visit.history(), &*visit.view, Slot(slots.start)..Slot(slots.end));
    let stints =
        history.plans_over(view, latest.summary.revision, window.clone(), MOST_PLANS).await?;
    let position = history.last_position(view, latest).await?;
    let is_live = latest.summary.revision == view.cell.position.revision;
    let line = match present_slot(latest, visit.now).filter(|_| is_live) {
        Some((slot, part)) => {
            let label = if view.cell.closed_until(visit.now).is_some() { "opens" } else { "now" };
            ((slot.0 - slots.start) as f64 + part, label)
        }
        None => ((position.frontier.0 - slots.start) as f64, "released up to here"),
    };
    let (forecast, activities) = (subject.forecast.cloned(), subject.activities.to_vec());
    let scene = Scene { stints: stints.clone(), window, position, forecast, activities };
    let mut chart = scene.chart(visit.engine(), view).await?;

    let stretch = |stint: &Stint| {
        let (timeline, first_slot) =
            (stint.plan.work.timeline.clone()?, stint.plan.summary.first_slot.0);
        Some(Stretch { slots: stint.slots.start.0..stint.slots.end.0, first_slot, timeline })
    };
    chart.times = stints.iter().rev().filter_map(stretch).collect();
    let closures = |Stint { plan, slots, .. }: &Stint| {
        let offsets = plan.offset(slots.start)..plan.offset(slots.end.min(plan.end()));
        let mut ruler = plan.work.timeline.as_ref()?.ruler();
        let mut found =
            super::closures(&mut ruler, offsets, plan.work.previous_end, &visit.wording);
        found.iter_mut().for_each(|(slot, _)| *slot = plan.slot(*slot).0);
        Some(found)
    };
    let closures: Vec<_> =
        stints.iter().filter_map(closures).flatten().take(MOST_CLOSURES + 1).collect();
    let marks = Marks {
        line: Some(line),
        closures: if closures.len() > MOST_CLOSURES { Vec::new() } else { closures },
        path: super::legs(subject.path, |it| Some(it.slots.start.0..it.slots.end.0)),
        ..Marks::default()
    };
    let is_cut_short = stints.last().is_some_and(|stint| stint.slots.start.0 > slots.start);
    let whole_plan = latest.summary.first_slot.0..latest.end().0;
    Ok(Drawn { chart, marks, window: slots, whole_plan, is_cut_short })
}

fn window(Subject { visit, params, plan, path, .. }: &Subject) -> Range<i64> {
    let (cell, end) = (visit.cell(), plan.end().0);
    let focus = match present_slot(plan, visit.now) {
        _ if params.revision.is_some() => plan.summary.first_slot,
        // A handshake cell's slots move with its reports, and not with the clock.
        Some((slot, _)) if cell.settings.pacing != Pacing::Handshake => slot,
        _ => cell.position.frontier,
    };
    let path =
        path.first().zip(path.last()).map(|(first, last)| first.slots.start.0..last.slots.end.0);
    params.window(typical_length(plan), path, 0..=end, |span| {
        (focus.0 - span / 4).min(end + 1 - span)
    })
}

pub(super) fn typical_length(plan: &Plan) -> i64 {
    let sample = plan.machines().flat_map(|machine| plan.lane(machine).range(0..16));
    chart::typical_length(sample.map(|operation| operation.end - operation.start))
}

/// The slot of the plan that the clock is in, and how much of it has passed.
fn present_slot(plan: &Plan, now: Time) -> Option<(Slot, f64)> {
    let timeline = plan.work.timeline.as_ref()?;
    let (passed, length) = (timeline.ruler().micros_by(now), timeline.calendar.slot_micros);
    Some((plan.slot(passed / length), (passed % length) as f64 / length as f64))
}

struct Scene {
    stints: Vec<Stint>,
    window: Range<Slot>,
    /// As of the latest of the stints.
    position: Position,
    /// Unless the scene is of a past revision, which is shown as it was planned.
    forecast: Option<Arc<Forecast>>,
    activities: Vec<MachineActivity>,
}

struct Shown<'a> {
    plan: &'a Plan,
    operation: Operation,
    sequence: Sequence,
    bar: Bar,
}

impl Scene {
    async fn chart(self, engine: &Engine, view: &View) -> Result<Chart> {
        let count: usize = self.lanes().map(|(.., positions)| positions.len()).sum();
        let settings = view.cell.settings.clone();
        let summarise = move || {
            let (machines, slots) =
                (&settings.shop.machines, self.window.start.0..self.window.end.0);
            let mut chart =
                Chart::new(machines, slots, gantt::most_columns(machines.len()), |machine| {
                    self.off(machine)
                });
            chart.is_detailed = super::shows_bars(count, machines.len());
            if !chart.is_detailed {
                self.operations().for_each(|shown| chart.add(shown.bar, Caption::default));
            }
            Ok((self, chart))
        };
        let (scene, mut chart) = engine.pool.run(count / 8, summarise).await?;
        if chart.is_detailed {
            scene.add_bars(&mut chart, engine, view).await?;
        }
        Ok(chart)
    }

    async fn add_bars(&self, chart: &mut Chart, engine: &Engine, view: &View) -> Result<()> {
        let (mut names, shown) =
            (engine.history.names(view.id()), self.operations().collect::<Vec<_>>());
        let event = |shown: &Shown| {
            (shown.bar.phase == Phase::Done).then_some((shown.bar.machine, shown.sequence))
        };
        let events: Vec<_> = shown.iter().map(event).collect();
        let reports = engine.history.reports(view, &events).await?;
        let jobs = shown
            .iter()
            .map(|it| it.plan.entry(&it.operation).job)
            .filter(|_| self.forecast.is_some());
        let jobs =
            engine.history.views_of(view, &Vec::from_iter(jobs.collect::<BTreeSet<_>>())).await?;
        for (Shown { plan, operation, bar, .. }, report) in shown.into_iter().zip(reports) {
            let phase = report.map_or(bar.phase, |report| report.outcome.into());
            let job = plan.entry(&operation).job;
            let batch = names.of(plan, job).await?;
            let found = jobs.binary_search_by_key(&job, |it| it.job).ok().map(|index| &jobs[index]);
            let is_late = found.map_or(bar.is_late, |job| job.is_late());
            chart.add(Bar { phase, is_late, ..bar }, || Caption {
                delay: found.and_then(|job| job.delay),
                lateness: plan.lateness(operation.entry as usize),
                serial: Caption::serial_of(job),
                ..Caption::of(batch, job.index, operation.number)
            });
        }
        Ok(())
    }

    /// The positions in each stint's lanes that are in the window and were not replaced.
    fn lanes(&self) -> impl Iterator<Item = (&Plan, Machine, Range<usize>)> {
        self.stints.iter().flat_map(move |Stint { plan, heads, .. }| {
            plan.machines().map(move |machine| {
                let within = plan
                    .lane(machine)
                    .overlapping(plan.offset(self.window.start)..plan.offset(self.window.end));
                let kept =
                    heads.as_ref().map_or(usize::MAX, |heads| plan.released_count(machine, heads));
                (&**plan, machine, within.start..within.end.min(kept))
            })
        })
    }

    fn operations(&self) -> impl Iterator<Item = Shown<'_>> {
        self.lanes().flat_map(move |(plan, machine, positions)| {
            plan.lane(machine).range(positions.clone()).zip(positions).map(
                move |(operation, position)| {
                    let sequence = plan.sequence(machine, position);
                    let activity = &self.activities[machine.index()];
                    let phase = match sequence <= self.position.heads[machine] {
                        true if sequence <= self.position.reported[machine] => Phase::Done,
                        true if Some(sequence) == activity.running_event => {
                            super::phase_of(activity)
                        }
                        true => Phase::Sent,
                        false => Phase::Planned,
                    };
                    let end =
                        self.carried_until(machine, sequence).unwrap_or(plan.slot(operation.end));
                    let slots = plan.slot(operation.start).0..end.0;
                    let job = plan.entry(&operation).job;
                    let is_late = match self.forecast.as_ref().zip(self.stints.first()) {
                        Some((forecast, latest)) if latest.plan.entry_of(job).is_some() => {
                            forecast.is_late(job)
                        }
                        _ => plan.lateness(operation.entry as usize) > Some(0),
                    };
                    Shown {
                        plan,
                        operation,
                        sequence,
                        bar: Bar {
                            machine,
                            slots,
                            changeover: operation.changeover,
                            phase,
                            is_late,
                        },
                    }
                },
            )
        })
    }

    /// The end that a later revision gave the event, as when its machine broke down under it.
    fn carried_until(&self, machine: Machine, event: Sequence) -> Option<Slot> {
        let later = self
            .stints
            .iter()
            .map(|stint| &stint.plan)
            .take_while(|plan| plan.summary.heads_before[machine] >= event);
        let mut carrying = later.filter(|plan| plan.summary.heads_before[machine] == event);
        carrying.find_map(|plan| {
            Some(plan.work.carried(machine).busy_until)
                .filter(|&slots| slots > 0)
                .map(|slots| plan.slot(slots))
        })
    }

    fn off(&self, machine: Machine) -> OffTime {
        let mut stretches = Vec::new();
        for Stint { plan, slots, .. } in
            self.stints.iter().filter(|stint| !stint.plan.work.off_hours.is_empty())
        {
            let Some(timeline) = &plan.work.timeline else { continue };
            let window = plan.offset(slots.start)..plan.offset(slots.end);
            let lane = plan.lane(machine);
            let bars = lane.range(lane.overlapping(window.clone())).map(|it| it.start..it.end);
            let off =
                plan.work.off_hours.slots_to_draw(machine, &mut timeline.ruler(), window, bars);
            let within = |off: &Range<i64>| {
                plan.slot(off.start).max(slots.start).0..plan.slot(off.end).min(slots.end).0
            };
            stretches.extend(off.stretches().iter().map(within));
        }
        OffTime::new(&stretches)
    }
}
