//! A chart as HTML.

use std::ops::Range;

use jiff::tz::TimeZone;
use maud::{Markup, html};

use super::window::Params;
use crate::cell::Time;
use crate::present::chart::{Bar, Caption, Chart, Column, Lane, Phase};
use crate::present::labels::Labels;
use crate::present::words;

const MOST_TICKS: usize = 8;
/// As much of an id as a narrow bar shows.
const LABEL_WIDTH: usize = 8;
const HUES: u32 = 8;
/// More to a lane leave no room for borders.
const ROOMY_BARS: usize = 64;
/// For all lanes together.
const MOST_COLUMNS: usize = 4096;

/// What is drawn over the lanes.
#[derive(Default)]
pub struct Marks<'a> {
    pub frontier: Option<i64>,
    /// The start time of each of the axis's ticks.
    pub times: Vec<String>,
    /// Slots that follow closed hours, each with a description of them.
    pub closures: Vec<(i64, String)>,
    /// The batch and id of a job to pick out.
    pub found: Option<(String, String)>,
    /// The page that a bar leads to, with its job picked.
    pub params: Option<&'a Params>,
}

/// How many columns a chart of so many lanes may have.
pub fn most_columns(lanes: usize) -> usize {
    (MOST_COLUMNS / lanes.max(1)).clamp(8, 256)
}

/// Round slot numbers within the chart.
fn ticks(chart: &Chart) -> impl Iterator<Item = i64> + use<> {
    let span = chart.slots.end - chart.slots.start;
    let steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    let step = steps.into_iter().find(|step| span / step <= MOST_TICKS as i64).unwrap_or(span);
    ((chart.slots.start + step - 1) / step * step..chart.slots.end - span / 20)
        .step_by(step as usize)
}

/// For [`Marks::times`], as exact as the chart's length calls for.
pub fn tick_times(
    chart: &Chart,
    zone: &TimeZone,
    start_of: impl Fn(i64) -> Option<Time>,
) -> Vec<String> {
    let times: Vec<_> = ticks(chart).map(start_of).collect();
    let known = || times.iter().flatten().copied();
    let format = match known().max().zip(known().min()).map_or(0, |(last, first)| last - first)
        / Time::SECOND
    {
        ..3600 => "%H:%M:%S",
        3600..432_000 => "%a %H:%M",
        _ => "%-d %b %H:%M",
    };
    let local = |time: Time| zone.to_datetime(time.timestamp()).strftime(format).to_string();
    times.iter().map(|time| time.map(local).unwrap_or_default()).collect()
}

pub fn html(chart: &Chart, marks: &Marks) -> Markup {
    let span = chart.slots.end - chart.slots.start;
    let left = |slot: i64| format!("left:{:.3}%", percent(slot, &chart.slots));
    let visible = |slot: &i64| (chart.slots.start..=chart.slots.end).contains(slot);
    let labels = Labels::of(chart, LABEL_WIDTH);
    let is_dense =
        !chart.is_detailed || chart.lanes.iter().any(|lane| lane.bars.len() > ROOMY_BARS);
    html! {
        div.gantt.dense[is_dense].several[chart.lanes.len() > 3].many[chart.lanes.len() > 12] data-from=(chart.slots.start) data-span=(span) {
            div.machines { @for lane in &chart.lanes { div title=(lane.name) { span { (lane.name) } } } }
            div.plot {
                div.axis {
                    @for (index, slot) in ticks(chart).enumerate() {
                        span style=(left(slot)) { b { (words::grouped(slot)) } @if let Some(time) = marks.times.get(index) { small { (time) } } }
                    }
                }
                @for lane in &chart.lanes { (self::lane(lane, chart, marks, &labels)) }
                @for (slot, text) in &marks.closures {
                    div.closed.at-frontier[marks.frontier == Some(*slot)].near-end[percent(*slot, &chart.slots) > 70.0] style=(left(*slot)) title=(text) { @if marks.closures.len() <= 3 { span { (text) } } }
                }
                @if let Some(frontier) = marks.frontier.filter(visible) {
                    div.frontier style=(left(frontier)) { span { "frontier" } }
                }
            }
        }
    }
}

fn lane(lane: &Lane, chart: &Chart, marks: &Marks, labels: &Labels) -> Markup {
    // Off time far narrower than a column could not be seen, and there may be years of it.
    let off = lane.off.stretches().iter().map(|off| chart.clip(off));
    let off = off.filter(|off| off.end - off.start > chart.slots_per_column / 2);
    let busy = lane.columns.iter().enumerate().filter(|(_, column)| column.busy_slots > 0);
    html! {
        div.lane role="group" aria-label=(lane.name) {
            @for (bar, caption) in &lane.bars { (self::bar(bar, caption, lane, chart, marks, labels)) }
            @for (index, column) in busy.filter(|_| !chart.is_detailed) { (self::column(column, chart.slots_of(index), chart)) }
            @for off in off { i.off style=(place(&off, &chart.slots)) title={ "off from slot " (off.start) " until " (off.end) } {} }
        }
    }
}

fn percent(slot: i64, within: &Range<i64>) -> f64 {
    (slot - within.start) as f64 * 100.0 / (within.end - within.start).max(1) as f64
}

fn place(slots: &Range<i64>, within: &Range<i64>) -> String {
    let [start, end] = [slots.start, slots.end].map(|slot| percent(slot, within));
    format!("left:{start:.3}%;width:{:.3}%", end - start)
}

fn class_and_sign(phase: Phase) -> (&'static str, &'static str) {
    match phase {
        Phase::Done => ("done", "✓ "),
        Phase::Retried => ("retried", "↻ "),
        Phase::Scrapped => ("scrapped", "✕ "),
        Phase::Running => ("running", "▶\u{fe0e} "),
        Phase::Planned => ("planned", ""),
    }
}

fn column(column: &Column, slots: Range<i64>, chart: &Chart) -> Markup {
    let (class, operations) =
        (class_and_sign(column.phase).0, words::count(column.operations, "operation"));
    let title = format!(
        "from slot {}: {operations}, {class}, {} of late jobs",
        slots.start, column.late_operations
    );
    let height = percent(column.busy_slots, &(0..chart.slots_per_column)).max(8.0);
    let style = format!("{};height:{height:.0}%", place(&chart.clip(&slots), &chart.slots));
    let changeover = percent(column.changeover_slots, &(0..column.busy_slots));
    html! {
        div.op.(class).late[column.late_operations > 0] title=(title) style=(style) {
            @if changeover >= 1.0 { i.changeover style={ "width:100%;height:" (changeover as u8) "%" } {} }
        }
    }
}

fn bar(
    bar: &Bar,
    caption: &Caption,
    lane: &Lane,
    chart: &Chart,
    marks: &Marks,
    labels: &Labels,
) -> Markup {
    let Caption {
        batch_id,
        job_id,
        operation,
        operation_count,
        step_name,
        family,
        lateness,
        delay,
        serial,
    } = caption;
    let (class, sign) = class_and_sign(bar.phase);
    let slots = match bar.slots.end - bar.slots.start {
        1 => format!("slot {}", bar.slots.start),
        _ => format!("from slot {} until {}", bar.slots.start, bar.slots.end),
    };
    let facts = [
        format!("{job_id}: operation {operation} of {operation_count}"),
        if step_name.is_empty() { String::new() } else { format!("step {step_name}") },
        family.clone(),
        slots,
        if bar.changeover > 0 {
            format!("{} of changeover", words::count(bar.changeover, "slot"))
        } else {
            String::new()
        },
        class.into(),
        delay.map(words::delay).or(lateness.map(words::lateness)).unwrap_or("no due date".into()),
    ];
    let title = facts.into_iter().filter(|fact| !fact.is_empty()).collect::<Vec<_>>().join(", ");
    let link = marks.params.map(|params| params.with_job(batch_id, job_id).link());
    let found =
        marks.found.as_ref().is_some_and(|found| (&found.0, &found.1) == (batch_id, job_id));
    let (shown, changeover) = (chart.clip(&bar.slots), chart.clip(&lane.changeover_of(bar)));
    html! {
        a.op.{ "hue" (serial % HUES) }.(class).late[bar.is_late].found[found] title=(title) href=[link] style=(place(&shown, &chart.slots)) {
            @if !changeover.is_empty() { i.changeover style=(place(&changeover, &shown)) {} }
            b { (labels.get(job_id).unwrap_or(job_id)) } small { (sign) (operation) "/" (operation_count) }
        }
    }
}

pub fn legend(live: bool, chart: &Chart) -> Markup {
    let has_changeover =
        chart.lanes.iter().flat_map(|lane| &lane.columns).any(|column| column.changeover_slots > 0);
    html! {
        ul.legend {
            @if live {
                li { i.op.done { "✓" } "Done" }
                li { i.op.retried { "↻" } "Retried" }
                li { i.op.scrapped { "✕" } "Scrapped" }
                li { i.op.running { "▶\u{fe0e}" } "Running: released, not reported" }
            }
            li { i.op.planned {} "Planned" }
            li { i.op.planned.late {} "Late job" }
            @if has_changeover { li { i.changeover {} "Changeover" } }
            @if chart.lanes.iter().any(|lane| !lane.off.stretches().is_empty()) { li { i.off {} "Machine off" } }
            @if live { li { i.closed {} "Closed hours" } }
        }
    }
}
