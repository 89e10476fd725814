//! The Gantt chart: which slots it shows, what is in them, and its HTML.
//!
//! A flow cell's `day` is drawn from its facts and its forecast. Any other cell, and any past
//! revision, is drawn as it was `planned`.

mod axis;
mod day;
pub mod gantt;
mod outside;
mod planned;
mod spells;
pub mod window;

use std::ops::Range;
use std::sync::Arc;

use crate::cell::{Cell, Forecast, Machine, MachineActivity, Plan, Ruler, Time};
use crate::engine::Placed;
use crate::error::Result;
use crate::present::Wording;
use crate::present::chart::{Chart, Phase};
use crate::web::visit::Visit;
use gantt::Marks;
use window::Params;

/// A window with more bars shows how busy the machines are instead. Each lane allows some more.
const MOST_BARS: Range<usize> = 512..2048;
const BARS_PER_LANE: usize = 24;
const MOST_CLOSURES: usize = 60;

/// What a chart is to show.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub visit: &'a Visit,
    pub params: &'a Params,
    pub plan: &'a Plan,
    /// Unless the plan is a past revision.
    pub forecast: Option<&'a Arc<Forecast>>,
    pub activities: &'a [MachineActivity],
    /// The operations of a job to pick out.
    pub path: &'a [Placed],
    /// From each of its parts to it, and from it to what it feeds.
    pub handovers: &'a [[Placed; 2]],
}

pub struct Drawn<'a> {
    pub chart: Chart,
    pub marks: Marks<'a>,
    /// In the cell's slots, as an address has them: what is shown, and all the work in hand.
    pub window: Range<i64>,
    pub whole_plan: Range<i64>,
    /// Whether the start of the window has work that is not drawn.
    pub is_cut_short: bool,
}

pub async fn draw<'a>(subject: &Subject<'a>) -> Result<Drawn<'a>> {
    let mut drawn = match subject.forecast.and_then(|forecast| forecast.lanes.as_ref()) {
        Some(lanes) => day::draw(subject, lanes).await?,
        None => planned::draw(subject).await?,
    };
    drawn.marks.address = Some((subject.params, drawn.window.clone()));
    drawn.marks.found =
        subject.path.first().map(|it| (&*it.batch.id, it.batch.job_id(it.job.index)));
    drawn.marks.related = subject
        .handovers
        .iter()
        .flatten()
        .map(|it| (&*it.batch.id, it.batch.job_id(it.job.index)))
        .collect();
    drawn.keep_lanes_in_use(subject.visit.cell());
    if !outside::add_lane(subject, &mut drawn.chart) {
        drawn.marks.path.retain(|(machine, _)| *machine != Machine::OUTSIDE);
        drawn
            .marks
            .handovers
            .retain(|ends| ends.iter().all(|(machine, _)| *machine != Machine::OUTSIDE));
    }
    Ok(drawn)
}

impl Drawn<'_> {
    /// A retired machine keeps its lane only where the window shows its work.
    fn keep_lanes_in_use(&mut self, cell: &Cell) {
        let lanes = cell.settings.shop.all().zip(std::mem::take(&mut self.chart.lanes));
        (self.marks.machines, self.chart.lanes) = lanes
            .filter(|(machine, lane)| !cell.settings.is_retired(*machine) || !lane.bars.is_empty())
            .unzip();
    }
}

fn shows_bars(operations: usize, machines: usize) -> bool {
    operations <= MOST_BARS.end.min(MOST_BARS.start + machines * BARS_PER_LANE)
}

/// Of the operation that a machine has, and has not reported.
fn phase_of(activity: &MachineActivity) -> Phase {
    match activity {
        MachineActivity { running_event: None, .. } => Phase::Sent,
        MachineActivity { overdue_micros: None, .. } => Phase::Running,
        _ => Phase::Overdue,
    }
}

/// Those of the ruler's slots that follow closed hours, each with those hours in words. It stops
/// soon after there are too many to mark.
fn closures(
    ruler: &mut Ruler,
    slots: Range<i64>,
    previous_end: Option<Time>,
    wording: &Wording,
) -> Vec<(i64, String)> {
    let local = |time: Time| wording.zone.to_datetime(time.timestamp()).strftime("%a %H:%M");
    let mut slot = if slots.start > 0 { ruler.next_opening(slots.start - 1) } else { slots.start };
    let mut found = Vec::new();
    while slot < slots.end && found.len() <= MOST_CLOSURES {
        found.extend(
            ruler.closed_before(slot, previous_end).map(|hours| {
                (slot, format!("closed {} – {}", local(hours.start), local(hours.end)))
            }),
        );
        // Beyond the calendar's end there is no later opening.
        slot = Some(ruler.next_opening(slot)).filter(|&next| next > slot).unwrap_or(slots.end);
    }
    found
}

fn legs(
    path: &[Placed],
    mut slots: impl FnMut(&Placed) -> Option<Range<i64>>,
) -> Vec<(Machine, Range<i64>)> {
    path.iter().filter_map(|placed| Some((placed.machine, slots(placed)?))).collect()
}
