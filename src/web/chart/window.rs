//! The part of a cell's timeline that a page shows.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::gantt::Marks;
use super::scene::Scene;
use crate::cell::{Cell, Pacing, Plan, Slot, Time};
use crate::engine::{Engine, Placed, Stint, View, now};
use crate::error::Result;
use crate::present::chart::{self, Chart, Stretch};

/// The operations of typical length that fit across a screen, unless the browser says otherwise.
const DEFAULT_FIT: i64 = 16;
const SPANS: Range<i64> = 4..1 << 60;
/// Each earlier revision in a window is a plan to read.
const MOST_PLANS: usize = 64;
const MOST_CLOSURES: usize = 60;

/// A cell page's query string.
#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Params {
    /// The first slot. Without it the window follows the frontier.
    pub from: Option<i64>,
    pub span: Option<i64>,
    /// Without a span: how many operations of typical length fit across the screen.
    #[serde(skip_serializing)]
    pub fit: Option<i64>,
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

    fn span(&self, plan: &Plan) -> i64 {
        let fitted = || self.fit.unwrap_or(DEFAULT_FIT).saturating_mul(typical_length(plan));
        self.span.unwrap_or_else(fitted).clamp(SPANS.start, SPANS.end)
    }

    /// Unless the address says which, those of a chosen job's `path`, or else those that have the
    /// present a quarter of the way in.
    pub fn slots(&self, cell: &Cell, plan: &Plan, path: &[Placed]) -> Range<i64> {
        let (span, end) = (self.span(plan), plan.end());
        if let (Some(first), Some(last), None, None) =
            (path.first(), path.last(), self.from, self.span)
        {
            let length = last.slots.end - first.slots.start;
            let margin = (length / 20).max((span - length) / 2).max(1);
            return (first.slots.start.0 - margin).max(0)..last.slots.end.0 + margin;
        }
        let focus = match present_slot(plan) {
            _ if self.revision.is_some() => plan.summary.first_slot,
            // Its frontier is the plan's end from the start.
            Some((slot, _)) if cell.settings.pacing == Pacing::Immediate => slot,
            _ => cell.position.frontier,
        };
        let from = self.from.unwrap_or((focus.0 - span / 4).min(end.0 + 1 - span)).clamp(0, end.0);
        from..from + span
    }
}

fn typical_length(plan: &Plan) -> i64 {
    let sample = plan.machines().flat_map(|machine| plan.lane(machine).range(0..16));
    chart::typical_length(sample.map(|operation| operation.end - operation.start))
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
    let (settings, window) = (&view.cell.settings, Slot(slots.start)..Slot(slots.end));
    let stints = engine
        .history
        .plans_over(view, latest.summary.revision, window.clone(), MOST_PLANS)
        .await?;
    let position = engine.history.last_position(view, latest).await?;
    let frontier = position.frontier;
    let is_live = latest.summary.revision == view.cell.position.revision;
    let forecast = if is_live { engine.history.forecast(view).await? } else { None };
    let running = engine.history.with_unreported_work(view).await.cell.running_events(now());
    let mut chart = Scene { stints: stints.clone(), window, position, forecast, running }
        .chart(engine, view)
        .await?;

    let zone = settings.zone();
    let local =
        |time: Time, format| zone.to_datetime(time.timestamp()).strftime(format).to_string();
    let stretch = |stint: &Stint| {
        let (timeline, first_slot) =
            (stint.plan.work.timeline.clone()?, stint.plan.summary.first_slot.0);
        Some(Stretch { slots: stint.slots.start.0..stint.slots.end.0, first_slot, timeline })
    };
    chart.times = stints.iter().rev().filter_map(stretch).collect();
    let present = if view.cell.closed_until(now()).is_some() { "opens" } else { "now" };
    let line = match present_slot(latest).filter(|_| is_live) {
        Some((slot, part)) => Some(((slot.0 - slots.start) as f64 + part, present)),
        None => Some(((frontier.0 - slots.start) as f64, "released up to here")),
    };
    let closures = stints
        .iter()
        .flat_map(|stint| closures(&stint.plan, stint.slots.clone()))
        .take(MOST_CLOSURES + 1);
    let describe = |(slot, hours): (Slot, Range<Time>)| {
        (
            slot.0,
            format!("closed {} – {}", local(hours.start, "%a %H:%M"), local(hours.end, "%a %H:%M")),
        )
    };
    let closures: Vec<_> = closures.map(describe).collect();
    let marks = Marks {
        line,
        closures: if closures.len() > MOST_CLOSURES { Vec::new() } else { closures },
        ..Marks::default()
    };
    let drawn_from =
        stints.last().map(|stint| stint.slots.start).filter(|start| start.0 > slots.start);
    Ok(Drawn { chart, marks, drawn_from })
}

/// The slot of the plan that the clock is in, and how much of it has passed.
fn present_slot(plan: &Plan) -> Option<(Slot, f64)> {
    let timeline = plan.work.timeline.as_ref()?;
    let (passed, length) = (timeline.ruler().micros_by(now()), timeline.calendar.slot_micros);
    Some((plan.slot(passed / length), (passed % length) as f64 / length as f64))
}

/// The slots that follow closed hours, and those hours.
fn closures(plan: &Plan, slots: Range<Slot>) -> Vec<(Slot, Range<Time>)> {
    let Some(timeline) = &plan.work.timeline else { return Vec::new() };
    let (first_slot, mut ruler) = (plan.summary.first_slot, timeline.ruler());
    let mut found = Vec::new();
    let (mut offset, end) = (slots.start - first_slot, slots.end.min(plan.end()) - first_slot);
    if offset > 0 {
        offset = ruler.next_opening(offset - 1);
    }
    while offset < end && found.len() <= MOST_CLOSURES {
        found.extend(
            ruler
                .closed_before(offset, plan.work.previous_end)
                .map(|hours| (first_slot + offset, hours)),
        );
        // Beyond the calendar's end there is no later opening.
        offset = Some(ruler.next_opening(offset)).filter(|&next| next > offset).unwrap_or(end);
    }
    found
}
