//! The part of a cell's timeline that a page shows.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::gantt::{self, Marks};
use crate::cell::{Outcome, Plan, Position, Slot, Step, Time};
use crate::chart::{Caption, Chart, Phase};
use crate::engine::{Engine, View};
use crate::error::Result;
use crate::solver::Machine;

const DEFAULT_SPAN: i64 = 16;
const SPANS: Range<i64> = 4..1 << 32;
const MOST_COLUMNS: usize = 256;
/// Each earlier revision in a window is a plan to read.
const MOST_PLANS: usize = 64;
const MOST_CLOSURES: usize = 60;

/// A cell page's query string.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Params {
    /// The first slot. Without it the window follows the frontier.
    pub from: Option<i64>,
    pub span: Option<i64>,
    pub revision: Option<i64>,
    pub batch: Option<String>,
    pub job: Option<String>,
    /// Lists the revisions before this one.
    pub before: Option<i64>,
}

impl Params {
    pub fn link(&self) -> String {
        format!("?{}", serde_urlencoded::to_string(self).unwrap_or_default())
    }

    pub fn with_job(&self, batch: &str, job: &str) -> Self {
        Self { batch: Some(batch.into()), job: Some(job.into()), ..self.clone() }
    }

    pub fn showing(&self, slots: Range<i64>) -> Self {
        Self { from: Some(slots.start.max(0)), span: Some(slots.end - slots.start), ..self.clone() }
    }

    pub fn span(&self) -> i64 {
        self.span.unwrap_or(DEFAULT_SPAN).clamp(SPANS.start, SPANS.end)
    }

    /// Unless `from` is set, `focus` is a quarter of the way in.
    pub fn slots(&self, focus: Slot, end: Slot) -> Range<i64> {
        let span = self.span();
        let from = self.from.unwrap_or((focus.0 - span / 4).min(end.0 + 1 - span)).clamp(0, end.0);
        from..from + span
    }
}

pub struct Drawn<'a> {
    pub chart: Chart,
    pub marks: Marks<'a>,
    /// Slots before this are in the window and not drawn.
    pub drawn_from: Option<Slot>,
}

/// The window as `latest` saw it: its own plan, after what earlier revisions released.
pub async fn draw<'a>(
    engine: &Engine,
    view: &View,
    latest: &Plan,
    slots: Range<i64>,
) -> Result<Drawn<'a>> {
    let (settings, revision) = (&view.cell.settings, latest.summary.revision);
    let plans =
        engine.plans_over(view, revision, Slot(slots.start)..Slot(slots.end), MOST_PLANS).await?;
    let position =
        Position { frontier: engine.released_until(view, latest).await?, ..view.cell.position };
    let mut chart = Chart::new(settings.machines.clone(), slots.clone(), MOST_COLUMNS);
    if chart.is_detailed() {
        let (mut names, shown) =
            (engine.names(view), operations(&plans, &position).collect::<Vec<_>>());
        let events: Vec<_> = shown
            .iter()
            .map(|&(plan, machine, step, phase)| {
                (phase == Phase::Done)
                    .then(|| (machine, plan.head_at(machine, plan.slot(step.offset + 1))))
            })
            .collect();
        let reports = engine.reports(view, &events).await?;
        for ((plan, machine, step, phase), report) in shown.into_iter().zip(reports) {
            let phase = match report.map(|report| report.outcome) {
                Some(Outcome::Retry) => Phase::Retried,
                Some(Outcome::Scrap) => Phase::Scrapped,
                _ => phase,
            };
            let (job, lateness) = (plan.entry(step).job, plan.lateness(step.entry as usize));
            let batch = names.of(job).await?;
            if let Some(caption) =
                chart.add(machine, plan.slot(step.offset).0, phase, lateness > Some(0))
            {
                *caption = Some(Caption {
                    batch_id: batch.id.clone(),
                    job_id: batch.job_id(job.index).into(),
                    operation: step.number,
                    operation_count: batch.work()[job.index as usize].operation_count,
                    lateness,
                    serial: job.index.wrapping_add((job.batch.0 as u32).wrapping_mul(3)),
                });
            }
        }
    } else {
        let plans = plans.clone();
        let summarise = move || {
            for (plan, machine, step, phase) in operations(&plans, &position) {
                chart.add(
                    machine,
                    plan.slot(step.offset).0,
                    phase,
                    plan.lateness(step.entry as usize) > Some(0),
                );
            }
            Ok(chart)
        };
        chart = engine.pool.run((slots.end - slots.start) as usize / 8, summarise).await?;
    }

    let zone = settings.zone();
    let local =
        |time: Time, format| zone.to_datetime(time.timestamp()).strftime(format).to_string();
    let time = |slot: i64| {
        let (plan, _) = plans.iter().find(|(_, slots)| slots.contains(&Slot(slot)))?;
        plan.slot_start(Slot(slot))
    };
    let times: Vec<_> = gantt::ticks(&chart).map(time).collect();
    let known = || times.iter().flatten().copied();
    let format = match known().max().zip(known().min()).map_or(0, |(last, first)| last - first)
        / Time::SECOND
    {
        ..3600 => "%H:%M:%S",
        3600..432_000 => "%a %H:%M",
        _ => "%-d %b %H:%M",
    };
    let closures = plans
        .iter()
        .flat_map(|(plan, slots)| closures(plan, slots.clone()))
        .take(MOST_CLOSURES + 1);
    let describe = |(slot, hours): (Slot, Range<Time>)| {
        (
            slot.0,
            format!("closed {} – {}", local(hours.start, "%a %H:%M"), local(hours.end, "%a %H:%M")),
        )
    };
    let closures: Vec<_> = closures.map(describe).collect();
    let marks = Marks {
        frontier: Some(position.frontier.0),
        times: times
            .iter()
            .map(|time| time.map(|time| local(time, format)).unwrap_or_default())
            .collect(),
        closures: if closures.len() > MOST_CLOSURES { Vec::new() } else { closures },
        ..Marks::default()
    };
    let drawn_from =
        plans.last().map(|(_, slots)| slots.start).filter(|start| start.0 > slots.start);
    Ok(Drawn { chart, marks, drawn_from })
}

fn operations<'a>(
    plans: &'a [(Arc<Plan>, Range<Slot>)],
    position: &'a Position,
) -> impl Iterator<Item = (&'a Plan, Machine, &'a Step, Phase)> {
    let lanes = plans
        .iter()
        .flat_map(|(plan, slots)| Machine::BOTH.map(|machine| (&**plan, slots, machine)));
    lanes.flat_map(move |(plan, slots, machine)| {
        (plan.steps_before(machine, slots.start)..plan.steps_before(machine, slots.end)).map(
            move |index| {
                let step = &plan.lane(machine)[index];
                let phase = match plan.slot(step.offset) < position.frontier {
                    true if plan.sequence(machine, index) <= position.reported[machine.index()] => {
                        Phase::Done
                    }
                    true => Phase::Running,
                    false => Phase::Planned,
                };
                (plan, machine, step, phase)
            },
        )
    })
}

/// The slots that follow closed hours, and those hours.
fn closures(plan: &Plan, slots: Range<Slot>) -> Vec<(Slot, Range<Time>)> {
    let Some(timeline) = &plan.backlog.timeline else { return Vec::new() };
    let (first_slot, mut ruler) = (plan.summary.first_slot, timeline.ruler());
    let mut found = Vec::new();
    let (mut offset, end) = (slots.start - first_slot, slots.end.min(plan.end()) - first_slot);
    if offset > 0 {
        offset = ruler.next_opening(offset - 1);
    }
    while offset < end && found.len() <= MOST_CLOSURES {
        found.extend(
            ruler
                .closed_before(offset, plan.backlog.previous_end)
                .map(|hours| (first_slot + offset, hours)),
        );
        offset = ruler.next_opening(offset);
    }
    found
}
