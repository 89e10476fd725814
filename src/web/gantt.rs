//! A chart as HTML.

use maud::{Markup, html};

use super::window::Params;
use crate::chart::{Block, Caption, Chart, Phase};
use crate::words;

const MOST_TICKS: usize = 8;
const HUES: u32 = 8;

/// What is drawn over the lanes.
#[derive(Default)]
pub struct Marks<'a> {
    pub frontier: Option<i64>,
    /// The start time of each of [`ticks`].
    pub times: Vec<String>,
    /// Slots that follow closed hours, each with a description of them.
    pub closures: Vec<(i64, String)>,
    /// The batch and id of a job to pick out.
    pub found: Option<(String, String)>,
    /// The page that a block leads to, with its job picked.
    pub params: Option<&'a Params>,
}

/// Round slot numbers within the chart.
pub fn ticks(chart: &Chart) -> impl Iterator<Item = i64> + use<> {
    let span = chart.slots.end - chart.slots.start;
    let steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| digit * 10_i64.pow(power)));
    let step = steps.into_iter().find(|step| span / step <= MOST_TICKS as i64).unwrap_or(span);
    ((chart.slots.start + step - 1) / step * step..chart.slots.end - span / 20)
        .step_by(step as usize)
}

pub fn html(chart: &Chart, marks: &Marks) -> Markup {
    let columns = chart.lanes[0].len();
    let span = (columns as i64 * chart.slots_per_column) as f64;
    let left = |slot: i64| format!("left:{:.3}%", (slot - chart.slots.start) as f64 * 100.0 / span);
    let visible = |slot: &i64| (chart.slots.start..=chart.slots.end).contains(slot);
    html! {
        div.gantt.dense[columns > 64 || !chart.is_detailed()] data-from=(chart.slots.start) data-span=(chart.slots.end - chart.slots.start) {
            div.machines { @for name in &chart.machines { div title=(name) { span { (name) } } } }
            div.plot style={ "--columns:" (columns) } {
                div.axis {
                    @for (index, slot) in ticks(chart).enumerate() {
                        span style=(left(slot)) { b { (words::grouped(slot)) } @if let Some(time) = marks.times.get(index) { small { (time) } } }
                    }
                }
                @for (name, lane) in chart.machines.iter().zip(&chart.lanes) {
                    div.lane role="group" aria-label=(name) {
                        @for (column, block) in lane.iter().enumerate() {
                            @match block {
                                None => { i {} }
                                Some(block) => { (self::block(block, chart, column, marks)) }
                            }
                        }
                    }
                }
                @for (slot, text) in &marks.closures {
                    div.closed.at-frontier[marks.frontier == Some(*slot)].near-end[(slot - chart.slots.start) as f64 > span * 0.7] style=(left(*slot)) title=(text) { @if marks.closures.len() <= 3 { span { (text) } } }
                }
                @if let Some(frontier) = marks.frontier.filter(visible) {
                    div.frontier style=(left(frontier)) { span { "frontier" } }
                }
            }
        }
    }
}

fn block(block: &Block, chart: &Chart, column: usize, marks: &Marks) -> Markup {
    let (class, sign) = match block.phase {
        Phase::Done => ("done", "✓ "),
        Phase::Retried => ("retried", "↻ "),
        Phase::Scrapped => ("scrapped", "✕ "),
        Phase::Running => ("running", "▶\u{fe0e} "),
        Phase::Planned => ("planned", ""),
    };
    let (slot, late) = (chart.first_slot_of(column), block.late_operations > 0);
    let Some(Caption { batch_id, job_id, operation, operation_count, lateness, serial }) =
        &block.job
    else {
        let operations = words::count(block.operations, "operation");
        let title = format!(
            "from slot {slot}: {operations}, {class}, {} of late jobs",
            block.late_operations
        );
        let height = format!(
            "height:{}%",
            (100 * i64::from(block.operations) / chart.slots_per_column).max(8)
        );
        return html! { div.op.(class).late[late] title=(title) style=(height) {} };
    };
    let lateness = lateness.map_or("no due date".into(), words::lateness);
    let title = format!(
        "{job_id}: operation {operation} of {operation_count}, slot {slot}, {class}, {lateness}"
    );
    let link = marks.params.map(|params| params.with_job(batch_id, job_id).link());
    let found =
        marks.found.as_ref().is_some_and(|found| (&found.0, &found.1) == (batch_id, job_id));
    let hue = serial % HUES;
    html! {
        a.op.{ "hue" (hue) }.(class).late[late].found[found] title=(title) href=[link] {
            b { (job_id) } small { (sign) (operation) "/" (operation_count) }
        }
    }
}

pub fn legend(live: bool) -> Markup {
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
            @if live { li { i.closed {} "Closed hours" } }
        }
    }
}
