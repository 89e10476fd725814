//! How a period went, with a chart of its jobs and one of its machines.

use std::collections::BTreeMap;
use std::ops::Range;

use axum::extract::Query;
use axum::response::Html;
use jiff::ToSpan;
use jiff::civil::Date;
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Finished, FinishedJob, Results, Time};
use crate::engine::Period;
use crate::error::Result;
use crate::present::{self, words};
use crate::web::layout::{figure, number};
use crate::web::visit::Visit;

/// A longer period gets a column for several days.
const MOST_COLUMNS: i64 = 31;
const ROOMY_COLUMNS: usize = 10;
const USES: [(&str, &str); 4] =
    [("busy", "Busy"), ("changing", "Changeover"), ("down", "Down"), ("idle", "Idle")];

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Params {
    since: String,
    until: String,
}

pub async fn page(visit: Visit, Query(params): Query<Params>) -> Result<Html<String>> {
    let (engine, wording) = (visit.engine(), &visit.wording);
    let (since, until) = visit.period(&params.since, &params.until)?;
    let Period { times: period, known_since } =
        engine.history.period(&visit.view, since, until).await?;
    let mut results = engine.history.results(&visit.view, period.clone()).await?;
    let jobs = engine.history.finished_jobs(&visit.view, &mut results).await?;

    // A period that is wholly before the cell's history is still shown as it was asked for.
    let start = since.filter(|_| period.is_empty()).unwrap_or(period.start).min(period.end);
    let period = start..period.end;

    let monday = wording.monday_of(visit.now);
    let choices = [
        ("Last 7 days", String::new(), String::new()),
        ("This week", monday.to_string(), String::new()),
        (
            "Last week",
            monday.saturating_sub(7.days()).to_string(),
            monday.saturating_sub(1.day()).to_string(),
        ),
    ];
    let days = wording.date(period.start)..wording.date(period.start.max(period.end + -1));
    let content = html! {
        div.row.wrap {
            div { h1 { "Results" } p.muted { (heading(&visit, period.clone())) } }
            nav.choices.on-screen aria-label="Period" {
                @for (name, since, until) in &choices {
                    a.button href={ (visit.link("/results")) "?since=" (since) "&until=" (until) } aria-current=[((since, until) == (&params.since, &params.until)).then_some("page")] { (name) }
                }
            }
            form.row.wrap.on-screen {
                label.inline { "From" input type="date" name="since" value=(days.start); }
                label.inline { "to" input type="date" name="until" value=(days.end); }
                button { "Show" }
                @if visit.cell().position.last_fact.0 > 0 {
                    a.button href={ (visit.link("/facts.csv")) "?since=" (days.start) "&until=" (days.end) } download { "Download facts" }
                }
            }
        }
        @if let Some(time) = known_since {
            p.muted #known { (present::unknown_before(&wording.moment(time))) }
        }
        section.card { (figures(&visit, &results)) }
        div.columns.uneven {
            section.card { h2 { "Jobs finished" } (jobs_chart(&visit, &results, days)) }
            section.card { h2 { "Working hours" } (machines_chart(&visit, &results)) }
        }
        section.card #orders { h2 { "Orders finished, the late ones first" } (orders(&visit, &jobs, results.finished_count)) }
    };
    Ok(visit.page("/results", "Results", content))
}

/// Whole days are named as days.
fn heading(visit: &Visit, period: Range<Time>) -> String {
    let wording = &visit.wording;
    match [period.start, period.end].map(|time| words::ends_a_day(time, &wording.zone)) {
        _ if period.is_empty() => format!("Up to {}", wording.due(period.end)),
        [true, true] => format!("{} to {}", wording.day(period.start), wording.due(period.end)),
        _ => wording.period(period),
    }
}

fn figures(visit: &Visit, results: &Results) -> Markup {
    let delay =
        |delay: Option<i64>| delay.map_or("–".into(), |micros| visit.wording.delay(micros));
    let (on_time, dated) = (results.on_time_count, results.dated_count);
    let share = html! {
        @if let Some(percent) = (on_time * 100).checked_div(dated) { (percent) "%" small { " " (number(on_time)) " of " (number(dated)) } } @else { "–" }
    };
    html! {
        dl.figures {
            (figure("Jobs finished", number(results.finished_count), false))
            (figure("On time", share, false))
            (figure("Worst job", delay(results.worst_delay), results.worst_delay > Some(0)))
            (figure("On average", delay(results.mean_delay()), results.mean_delay() > Some(0)))
            (figure("Retries", number(results.retry_count), false))
            (figure("Scrapped", number(results.scrap_count), results.scrap_count > 0))
        }
    }
}

/// `days` includes its end.
fn jobs_chart(visit: &Visit, results: &Results, days: Range<Date>) -> Markup {
    let index = |day: Date| day.duration_since(days.start).as_hours() / 24;
    let width = index(days.end) / MOST_COLUMNS + 1;
    let mut columns: BTreeMap<_, _> =
        (0..=index(days.end) / width).map(|column| (column, Finished::default())).collect();
    for (&time, finished) in &results.finished_at {
        let column = columns.entry(index(visit.wording.date(time)).max(0) / width).or_default();
        (column.jobs, column.late) = (column.jobs + finished.jobs, column.late + finished.late);
    }
    let tallest = columns.values().map(|column| column.jobs).max().unwrap_or(0).max(1);
    let height = |jobs: usize| format!("height:{:.1}%", jobs as f64 * 78.0 / tallest as f64);
    let format = match columns.len() {
        _ if days.start.year() != days.end.year() && width > 1 => "%-d %b %Y",
        ..=8 => "%a %-d",
        _ => "%-d %b",
    };
    html! {
        div.days.crowded[columns.len() > ROOMY_COLUMNS] role="list" {
            @for (&column, Finished { jobs, late }) in &columns {
                @let day = days.start.saturating_add((column * width).days());
                div role="listitem" title={ (day) ": " (words::count(*jobs, "job")) ", " (late) " late" } {
                    div.stack { b { @if *jobs > 0 { (jobs) } @if *late > 0 && columns.len() <= ROOMY_COLUMNS { span.over { (late) " late" } } } i.tardy style=(height(*late)) {} i.busy style=(height(jobs - late)) {} }
                    small { (day.strftime(format)) }
                }
            }
        }
        ul.legend { li { i.busy {} "On time or stock" } li { i.tardy {} "Late" } @if width > 1 { li { "One column is " (width) " days" } } }
    }
}

fn machines_chart(visit: &Visit, results: &Results) -> Markup {
    html! {
        table.uses {
            tr {
                th { "Machine" } th.optional {}
                @for (_, label) in USES { th.number { (label) ", h" } }
                th.number { "Busy" } th.number.optional { "Operations" }
            }
            @for (name, machine) in visit.cell().settings.shop.machines.iter().zip(&results.machines) {
                @let lengths = [machine.busy, machine.changeover, machine.down, machine.idle];
                @let share = |micros: i64| micros as f64 * 100.0 / lengths.iter().sum::<i64>().max(1) as f64;
                tr {
                    td.id { (name) }
                    td.optional { div.bar { @for ((class, label), micros) in USES.into_iter().zip(lengths) {
                        i.(class) style={ "width:" (format!("{:.2}", share(micros))) "%" } title={ (label) " " (words::hours(micros)) } {}
                    } } }
                    @for micros in lengths { td.number { (words::rough_hours(micros)) } }
                    td.number { (format!("{:.0}%", share(machine.busy))) }
                    td.number.optional { (number(machine.operation_count)) }
                }
            }
        }
        ul.legend { @for (class, label) in USES { li { i.(class) {} (label) } } }
    }
}

fn orders(visit: &Visit, jobs: &[FinishedJob], total: usize) -> Markup {
    let wording = &visit.wording;
    html! {
        @if jobs.is_empty() { p.muted { "None." } } @else {
            table {
                thead { tr { th { "Job" } th { "Finished" } th.optional { "Due" } th.number { "Lateness" } } }
                @for job in jobs {
                    @let (batch_id, id) = job.ids.clone().unwrap_or_default();
                    tr {
                        td.id { a href=(visit.job_link("/job", &batch_id, &id)) { (id) } }
                        td { (wording.moment(job.time)) }
                        td.optional { (wording.deadline(job.due_time, None)) }
                        td.number.over[job.delay().or(job.lateness) > Some(0)] { (wording.lateness(job.delay(), job.lateness)) }
                    }
                }
            }
        }
        @if total > jobs.len() { p.muted { "Choose a shorter period to see the other " (number(total - jobs.len())) "." } }
    }
}
