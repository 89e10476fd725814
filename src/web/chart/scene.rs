//! A window's operations and off time, gathered from the revisions that it spans.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::gantt;
use crate::cell::{
    Forecast, Machine, Operation, Outcome, Plan, Position, Sequence, Sequences, Slot,
};
use crate::engine::{Engine, Stint, View};
use crate::error::Result;
use crate::present::chart::{Bar, Caption, Chart, Phase};
use crate::solver::shop::OffTime;

/// A window with more bars shows how busy the machines are instead. Each lane allows some more.
const MOST_BARS: Range<usize> = 512..2048;
const BARS_PER_LANE: usize = 24;

pub struct Scene {
    pub stints: Vec<Stint>,
    pub window: Range<Slot>,
    /// As of the latest of the stints.
    pub position: Position,
    /// Unless the scene is of a past revision, which is shown as it was planned.
    pub forecast: Option<Arc<Forecast>>,
    /// The event that each machine is at work on.
    pub running: Sequences,
}

struct Shown<'a> {
    plan: &'a Plan,
    operation: Operation,
    sequence: Sequence,
    bar: Bar,
}

impl Scene {
    pub async fn chart(self, engine: &Engine, view: &View) -> Result<Chart> {
        let count: usize = self.lanes().map(|(.., positions)| positions.len()).sum();
        let settings = view.cell.settings.clone();
        let summarise = move || {
            let (machines, slots) =
                (&settings.shop.machines, self.window.start.0..self.window.end.0);
            let mut chart =
                Chart::new(machines, slots, gantt::most_columns(machines.len()), |machine| {
                    self.off(machine)
                });
            chart.is_detailed =
                count <= MOST_BARS.end.min(MOST_BARS.start + machines.len() * BARS_PER_LANE);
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
            let phase = match report.map(|report| report.outcome) {
                Some(Outcome::Retry) => Phase::Retried,
                Some(Outcome::Scrap) => Phase::Scrapped,
                _ => bar.phase,
            };
            let job = plan.entry(&operation).job;
            let batch = names.of(plan, job).await?;
            let found = jobs.binary_search_by_key(&job, |it| it.job).ok().map(|index| &jobs[index]);
            let is_late = found.map_or(bar.is_late, |job| job.is_late());
            chart.add(Bar { phase, is_late, ..bar }, || Caption {
                delay: found.and_then(|job| job.delay),
                lateness: plan.lateness(operation.entry as usize),
                serial: job.index.wrapping_add((job.batch.0 as u32).wrapping_mul(3)),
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
                    let phase = match sequence <= self.position.heads[machine] {
                        true if sequence <= self.position.reported[machine] => Phase::Done,
                        true if sequence == self.running[machine] => Phase::Running,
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
            let off = plan.work.off_hours.slots(
                machine,
                &mut timeline.ruler(),
                plan.offset(slots.start)..plan.offset(slots.end),
            );
            let within = |off: &Range<i64>| {
                plan.slot(off.start).max(slots.start).0..plan.slot(off.end).min(slots.end).0
            };
            stretches.extend(off.stretches().iter().map(within));
        }
        OffTime::new(&stretches)
    }
}
