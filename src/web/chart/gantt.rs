//! A chart as HTML.

use std::ops::Range;

use console::measure_text_width;
use maud::{Markup, html};

use super::window::Params;
use crate::cell::Machine;
use crate::present::chart::{Bar, Caption, Chart, Column, Lane, Phase};
use crate::present::labels::Labels;
use crate::present::names::{self, NamePart};
use crate::present::{self, Wording, axis, words};

const MOST_TICKS: i64 = 9;
/// With more, the lanes are low ones that share the height of the screen.
pub const MANY_LANES: usize = 12;
/// Cutting so little from a name would save no room.
const BRIEF_LETTERS: usize = 3;
/// About so much of the width goes to the words beside closed hours, which keep clear of the present.
const CLOSURE_LABEL_PERCENT: f64 = 20.0;
const HUES: u32 = 8;
/// More to a lane leave no room for borders.
const ROOMY_BARS: usize = 64;
/// For all lanes together.
const MOST_COLUMNS: usize = 4096;

/// What is drawn over the lanes.
#[derive(Default)]
pub struct Marks<'a> {
    /// The present or the frontier, in slots from the chart's first, with its label.
    pub line: Option<(f64, &'static str)>,
    /// Slots that follow closed hours, each with a description of them.
    pub closures: Vec<(i64, String)>,
    /// The batch and the id of a job to pick out, and where its operations are.
    pub found: Option<(&'a str, &'a str)>,
    pub path: Vec<(Machine, Range<i64>)>,
    /// Likewise its parts and assemblies, and where each part ends and is next needed.
    pub related: Vec<(&'a str, &'a str)>,
    pub handovers: Vec<[(Machine, i64); 2]>,
    /// For each lane, or for none. So are the heads.
    pub machines: Vec<Machine>,
    pub heads: Vec<LaneHead>,
    /// The page's address and its window, from which a bar's link is made.
    pub address: Option<(&'a Params, Range<i64>)>,
}

pub struct LaneHead {
    pub link: String,
    pub is_stuck: bool,
}

/// How many columns a chart of so many lanes may have.
pub fn most_columns(lanes: usize) -> usize {
    (MOST_COLUMNS / lanes.max(1)).clamp(8, 256)
}

pub fn html(chart: &Chart, marks: &Marks, wording: &Wording) -> Markup {
    let span = chart.slots.end - chart.slots.start;
    let share = |offset: f64| offset * 100.0 / span.max(1) as f64;
    let left = |offset: f64| format!("left:{:.3}%", share(offset));
    let drawing = Drawing { chart, marks, wording, labels: Labels::shortest(chart) };
    let ticks = axis::ticks(chart, MOST_TICKS, wording);
    let is_dense =
        !chart.is_detailed || chart.lanes.iter().any(|lane| lane.bars.len() > ROOMY_BARS);
    let window = marks.address.as_ref().map_or(&chart.slots, |(_, window)| window);
    let names = names::parted(&Vec::from_iter(chart.lanes.iter().map(|lane| lane.name.as_str())));
    html! {
        div.gantt.dense[is_dense].several[chart.lanes.len() > 3].many[chart.lanes.len() > MANY_LANES].tracing[marks.found.is_some()] data-from=(window.start) data-span=(window.end - window.start) {
            div.machines {
                @for (index, (lane, parts)) in chart.lanes.iter().zip(&names).enumerate() {
                    @let head = marks.heads.get(index);
                    div.stuck[head.is_some_and(|it| it.is_stuck)] title=(lane.name) { a href=[head.map(|it| &it.link)] tabindex="-1" { (name(parts)) } }
                }
            }
            div.plot {
                div.axis {
                    @for tick in ticks.iter().filter(|tick| share(tick.offset) < 92.0) {
                        span.near-end[share(tick.offset) > 72.0] style=(left(tick.offset)) { @if let Some(day) = &tick.day { small { (day) } } b { (tick.label) } }
                    }
                }
                @for lane in &chart.lanes { (drawing.lane(lane)) }
                @if !marks.path.is_empty() { (path(chart, marks)) }
                @for (slot, text) in &marks.closures {
                    @let offset = (slot - chart.slots.start) as f64;
                    @let to_line = marks.line.map_or(f64::MAX, |(line, _)| share(line - offset));
                    @let is_leftwards = share(offset) > 70.0 || (2.0..CLOSURE_LABEL_PERCENT).contains(&to_line);
                    @let has_room = marks.closures.len() <= 2 && !(is_leftwards && (-CLOSURE_LABEL_PERCENT..2.0).contains(&to_line));
                    div.closed.at-line[to_line.abs() < 2.0].leftwards[is_leftwards] style=(left(offset)) title=(text) { @if has_room { span { (text) } } }
                }
                @if let Some((offset, label)) = marks.line.filter(|(offset, _)| (0.0..=span as f64).contains(offset)) {
                    div.frontier style=(left(offset)) { span { (label) } }
                }
            }
        }
    }
}

/// The style sheet cuts short only the parts that other names share.
fn name(parts: &[NamePart]) -> Markup {
    let is_brief = |part: &NamePart| !part.is_telling && part.text.chars().count() <= BRIEF_LETTERS;
    html! { @for part in parts { span.telling[part.is_telling].brief[is_brief(part)] { (part.text) } } }
}

struct Drawing<'a> {
    chart: &'a Chart,
    marks: &'a Marks<'a>,
    wording: &'a Wording,
    labels: Labels<'a>,
}

impl Drawing<'_> {
    fn lane(&self, lane: &Lane) -> Markup {
        let chart = self.chart;
        // Off time far narrower than a column could not be seen, and there may be years of it.
        let off = lane.off.stretches().iter().map(|off| chart.clip(off));
        let off = off.filter(|off| off.end - off.start > chart.slots_per_column / 2);
        let busy = lane.columns.iter().enumerate().filter(|(_, column)| column.busy_slots > 0);
        let rows =
            lane.bars.iter().map(|(_, caption)| caption.row + 1).max().filter(|&rows| rows > 1);
        html! {
            div.lane.stacked[rows.is_some()] style=[rows.map(|rows| format!("--rows:{rows}"))] role="group" aria-label=(lane.name) {
                @for (bar, caption) in &lane.bars { (self.bar(bar, caption, lane)) }
                @for (index, column) in busy.filter(|_| !chart.is_detailed) { (self.column(column, chart.slots_of(index))) }
                @for off in off { i.off style=(place(&off, &chart.slots)) role="img" aria-label={ "off, " (self.when(&off)) } {} }
            }
        }
    }

    fn when(&self, slots: &Range<i64>) -> String {
        self.wording.stretch(self.chart.times_of(slots), slots.clone())
    }

    fn column(&self, column: &Column, slots: Range<i64>) -> Markup {
        let (chart, class) = (self.chart, class_and_sign(column.phase).0);
        let title = format!(
            "{}, {} of late jobs",
            words::count(column.operations, "operation"),
            column.late_operations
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

    fn title(&self, bar: &Bar, caption: &Caption) -> String {
        let Caption { job_id, operation, operation_count, step_name, .. } = caption;
        let facts = [
            Some(format!("{job_id}: operation {operation} of {operation_count}")),
            (!step_name.is_empty()).then(|| present::step(step_name, operation)),
            Some(caption.family.clone()),
            Some(
                caption
                    .times
                    .clone()
                    .map_or_else(|| self.when(&bar.slots), |it| self.wording.period(it)),
            ),
            (bar.changeover > 0).then(|| {
                format!("{} of changeover", words::amount(bar.changeover, self.chart.slot_micros()))
            }),
            Some(class_and_sign(bar.phase).0.replace('-', " ")),
            Some(self.wording.lateness(caption.delay, caption.lateness)),
        ];
        facts.into_iter().flatten().filter(|fact| !fact.is_empty()).collect::<Vec<_>>().join(", ")
    }

    fn bar(&self, bar: &Bar, caption: &Caption, lane: &Lane) -> Markup {
        let Caption { batch_id, job_id, operation, operation_count, serial, .. } = caption;
        let (chart, (class, sign)) = (self.chart, class_and_sign(bar.phase));
        let address = self.marks.address.as_ref();
        let link = address.map(|(params, window)| {
            params.showing(window.clone()).with_job(batch_id, job_id).link()
        });
        let found = self.marks.found == Some((batch_id, job_id));
        let (shown, changeover) = (chart.clip(&bar.slots), chart.clip(&lane.changeover_of(bar)));
        // The style sheet shows whichever label fits whole, since one cut short could be another job's.
        let short = self.labels.get(job_id).unwrap_or(job_id);
        let [long_width, short_width] = [job_id, short].map(measure_text_width);
        let row = if caption.row > 0 { format!(";--row:{}", caption.row) } else { String::new() };
        let style = format!(
            "{};--long:{long_width};--short:{short_width}{row}",
            place(&shown, &chart.slots)
        );
        let is_related = !found && self.marks.related.contains(&(batch_id, job_id));
        html! {
            a.op.{ "hue" (serial % HUES) }.running[bar.phase == Phase::Overdue].(class).late[bar.is_late].found[found].related[is_related] title=(self.title(bar, caption)) href=[link] tabindex="-1" style=(style) {
                @if !changeover.is_empty() { i.changeover style=(place(&changeover, &shown)) {} }
                span { b { (job_id) } em data-label=(short) {} } small { (sign) (operation) "/" (operation_count) }
            }
        }
    }
}

/// Lines from each of a job's operations to its next. Where the chart has no bars, they get one too.
fn path(chart: &Chart, marks: &Marks) -> Markup {
    let point = |slot: i64, machine: Machine| {
        let lane = marks.machines.partition_point(|&it| it < machine);
        format!("{:.3},{lane}.5", percent(slot, &chart.slots).clamp(-1e4, 1e4))
    };
    let line = |from: String, to: String| format!("M{from}L{to}");
    let links = marks.path.iter().zip(marks.path.iter().skip(1)).map(
        |((machine, slots), (next, next_slots))| {
            line(point(slots.end, *machine), point(next_slots.start, *next))
        },
    );
    let bars = marks
        .path
        .iter()
        .map(|(machine, it)| line(point(it.start, *machine), point(it.end, *machine)));
    let handovers =
        marks.handovers.iter().map(|&[from, to]| line(point(from.1, from.0), point(to.1, to.0)));
    html! {
        svg.path viewBox={ "0 0 100 " (chart.lanes.len()) } preserveAspectRatio="none" aria-hidden="true" {
            path d=(links.collect::<String>()) {}
            @if !marks.handovers.is_empty() { path.handovers d=(handovers.collect::<String>()) {} }
            @if !chart.is_detailed { path.bars d=(bars.collect::<String>()) {} }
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
        Phase::SetAside => ("put-aside", "‖ "),
        Phase::Scrapped => ("scrapped", "✕ "),
        Phase::Overdue => ("overdue", "! "),
        Phase::Running => ("running", "▶\u{fe0e} "),
        Phase::Sent => ("sent", "→ "),
        Phase::Away => ("away", "⇢ "),
        Phase::DueBack => ("due-back", "? "),
        Phase::Planned => ("planned", ""),
    }
}

/// Of the signs that the chart has.
pub fn legend(chart: &Chart, marks: &Marks) -> Markup {
    let columns =
        || chart.lanes.iter().flat_map(|lane| &lane.columns).filter(|column| column.operations > 0);
    let bars = || chart.lanes.iter().flat_map(|lane| &lane.bars);
    let has = |phase| {
        bars().any(|(bar, _)| bar.phase == phase) || columns().any(|column| column.phase == phase)
    };
    let phases = [
        (Phase::Done, "Done"),
        (Phase::Retried, "Retried"),
        (Phase::SetAside, "Put aside"),
        (Phase::Scrapped, "Scrapped"),
        (Phase::Running, "Running"),
        (Phase::Overdue, "Over its time"),
        (Phase::Sent, "Sent, not running"),
        (Phase::Away, "Away"),
        (Phase::DueBack, "Due back"),
        (Phase::Planned, "Planned"),
    ];
    html! {
        ul.legend {
            @for (phase, name) in phases.into_iter().filter(|&(phase, _)| has(phase)) {
                @let (class, sign) = class_and_sign(phase);
                li { i.op.(class) { (sign) } (name) }
            }
            @if columns().any(|column| column.late_operations > 0) { li { i.op.planned.late {} "Late job" } }
            @if columns().any(|column| column.changeover_slots > 0) { li { i.changeover {} "Changeover" } }
            @if chart.lanes.iter().any(|lane| !lane.off.stretches().is_empty()) { li { i.off {} "Machine off" } }
            @if !marks.handovers.is_empty() { li { "Dashed lines lead from parts to their assemblies" } }
            @if !marks.closures.is_empty() { li { i.closed {} "Closed hours" } }
            @if !chart.is_detailed { li { "Height shows how busy; zoom in for jobs" } }
        }
    }
}
