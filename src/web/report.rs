//! One schedule as a page that needs nothing beside it.

use maud::{PreEscaped, html};

use super::gantt::{self, Marks};
use super::{STYLE, layout};
use crate::chart::Chart;
use crate::words;

pub const OVERVIEW_COLUMNS: usize = 200;
pub const BAND_SLOTS: usize = 20;
pub const BANDS: usize = 25;
pub const LISTED_JOBS: usize = 2000;

pub struct Report {
    pub title: String,
    pub verdict: String,
    pub late: bool,
    pub size: String,
    pub overview: Chart,
    /// The schedule from its start, slot by slot.
    pub bands: Vec<Chart>,
    pub job_count: usize,
    /// Id, due slot, due time, completion, completion time and lateness.
    pub jobs: Vec<[String; 6]>,
}

pub fn page(report: &Report) -> String {
    let (marks, timed) = (Marks::default(), report.jobs.iter().any(|job| !job[4].is_empty()));
    let charted = report.bands.last().map_or(0, |band| band.slots.end);
    let body = html! {
        main {
            h1 { (report.title) }
            p.muted { (words::count(report.job_count, "job")) ", " (report.size) }
            section.card {
                (layout::headline(&report.verdict, report.late))
                (gantt::html(&report.overview, &marks))
                (gantt::legend(false))
            }
            @if report.bands.len() > 1 {
                section.card {
                    h2 { "Slot by slot" }
                    @for band in &report.bands { (gantt::html(band, &marks)) }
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
