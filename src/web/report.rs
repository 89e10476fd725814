//! One schedule as a page that needs nothing beside it.

use std::ops::Range;

use maud::{PreEscaped, html};

use super::gantt::{self, Marks};
use super::{STYLE, layout};
use crate::cell::Timeline;
use crate::present::chart::Chart;
use crate::present::words;

pub const LISTED_JOBS: usize = 2000;

/// A band has about so many operations in each lane, and all bands together so many lanes.
const BAND_OPERATIONS: i64 = 20;
const BANDED_LANES: usize = 50;
/// A chart with more operations shows how busy its machines are instead.
pub const DETAILED_OPERATIONS: usize = 2500;

pub struct Report {
    pub title: String,
    pub verdict: String,
    pub late: bool,
    pub size: String,
    pub timeline: Option<Timeline>,
    pub overview: Chart,
    /// The schedule from its start, more closely.
    pub bands: Vec<Chart>,
    pub job_count: usize,
    /// Id, due slot, due time, completion, completion time and lateness.
    pub jobs: Vec<[String; 6]>,
}

/// The slots of the bands for a schedule.
pub fn bands(makespan: i64, typical_length: i64, lanes: usize) -> impl Iterator<Item = Range<i64>> {
    let span = typical_length.max(1).saturating_mul(BAND_OPERATIONS);
    let starts = (0..makespan).step_by(span as usize).take((BANDED_LANES / lanes).clamp(2, 25));
    starts.map(move |start| start..start + span)
}

pub fn page(report: &Report) -> String {
    let timed = report.jobs.iter().any(|job| !job[4].is_empty());
    let drawn = |chart: &Chart| {
        let times = report.timeline.as_ref().map(|timeline| {
            gantt::tick_times(chart, &timeline.calendar.zone(), |slot| {
                Some(timeline.ruler().slot_start(slot))
            })
        });
        gantt::html(chart, &Marks { times: times.unwrap_or_default(), ..Marks::default() })
    };
    let charted = report.bands.last().map_or(0, |band| band.slots.end);
    let body = html! {
        main {
            h1 { (report.title) }
            p.muted { (words::count(report.job_count, "job")) ", " (report.size) }
            section.card {
                (layout::headline(&report.verdict, report.late))
                (drawn(&report.overview))
                (gantt::legend(false, &report.overview))
            }
            @if report.bands.len() > 1 && !(report.overview.is_detailed && report.bands.len() == 2) {
                section.card {
                    h2 { "In detail" }
                    @for band in &report.bands { (drawn(band)) }
                    @if charted < report.overview.slots.end { p.muted { "The first " (charted) " slots are shown." } }
                }
            }
            section.card {
                h2 { "Jobs, the latest first" }
                table {
                    tr { th { "Job" } th.number { "Due" } @if timed { th.number { "Due at" } } th.number { "Completes" } @if timed { th.number { "At" } } th.number { "Lateness" } }
                    @for [id, due, due_time, completion, time, lateness] in &report.jobs {
                        @let slots = lateness.parse::<i64>().ok();
                        tr {
                            td { (id) } td.number { (due) } @if timed { td.number { (due_time) } } td.number { (completion) } @if timed { td.number { (time) } }
                            td.number.over[slots > Some(0)] { (slots.map_or("no due date".into(), words::lateness)) }
                        }
                    }
                }
                @if report.job_count > report.jobs.len() { p.muted { "and " (words::grouped((report.job_count - report.jobs.len()) as i64)) " more" } }
            }
        }
    };
    layout::document(&report.title, html! { style { (PreEscaped(STYLE)) } }, body)
}
