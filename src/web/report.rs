//! One schedule as a page that needs nothing beside it.

use std::ops::Range;

use maud::{PreEscaped, html};

use super::chart::gantt::{self, Marks};
use super::{BASE_STYLE, layout};
use crate::present::chart::Chart;
use crate::present::{Wording, words};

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
    pub wording: Wording,
    pub overview: Chart,
    /// The schedule from its start, more closely.
    pub bands: Vec<Chart>,
    pub job_count: usize,
    pub jobs: Vec<JobLine>,
}

/// A job's figures in words.
pub struct JobLine {
    pub id: String,
    pub due: String,
    pub end: String,
    pub lateness: String,
    pub is_late: bool,
}

/// The slots of the bands for a schedule.
pub fn bands(makespan: i64, typical_length: i64, lanes: usize) -> impl Iterator<Item = Range<i64>> {
    let span = typical_length.max(1).saturating_mul(BAND_OPERATIONS);
    let starts = (0..makespan).step_by(span as usize).take((BANDED_LANES / lanes).clamp(2, 25));
    starts.map(move |start| start..start + span)
}

pub fn page(report: &Report) -> String {
    let drawn = |chart: &Chart| gantt::html(chart, &Marks::default(), &report.wording);
    let charted = report.bands.last().map_or(0, |band| band.slots.end);
    let body = html! {
        main {
            h1 { (report.title) }
            p.muted { (words::count(report.job_count, "job")) ", " (report.size) @if !report.overview.times.is_empty() { ". Times are in " (report.wording.zone.iana_name().unwrap_or("UTC")) "." } }
            section.card {
                (layout::headline(&report.verdict, report.late))
                (drawn(&report.overview))
                (gantt::legend(&report.overview, &Marks::default()))
            }
            @if report.bands.len() > 1 && !(report.overview.is_detailed && report.bands.len() == 2) {
                section.card {
                    h2 { "In detail" }
                    @for band in &report.bands { (drawn(band)) }
                    @if charted < report.overview.slots.end { p.muted { "The first " (report.wording.amount(charted)) " are shown." } }
                }
            }
            section.card {
                h2 { "Jobs, the latest first" }
                table {
                    tr { th { "Job" } th { "Due" } th { "Ends" } th.number { "By the plan" } }
                    @for job in &report.jobs {
                        tr { td { (job.id) } td { (job.due) } td { (job.end) } td.number.over[job.is_late] { (job.lateness) } }
                    }
                }
                @if report.job_count > report.jobs.len() { p.muted { "and " (words::grouped((report.job_count - report.jobs.len()) as i64)) " more" } }
            }
        }
    };
    layout::document(&report.title, html! { style { (PreEscaped(BASE_STYLE)) } }, "report", body)
}
