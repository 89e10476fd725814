//! The part of a cell's page that finds a job and lists the late ones.

use std::sync::Arc;

use maud::{Markup, html};

use super::cell_page::{LISTED_ROWS, Page};
use super::layout::more;
use super::window::Params;
use crate::cell::{Due, Forecast, Plan};
use crate::engine::JobView;
use crate::error::{Reason, Result};
use crate::present::words;

impl Page<'_> {
    pub(super) async fn search(&self) -> Result<Option<JobView>> {
        let Some(id) = self.params.job.as_deref().filter(|id| !id.is_empty()) else {
            return Ok(None);
        };
        match self.engine.job(self.view, self.params.batch.as_deref().unwrap_or(""), id).await {
            Err(error) if matches!(error.reason, Reason::JobNotFound | Reason::BatchNotFound) => {
                Ok(None)
            }
            found => found.map(Some),
        }
    }

    pub(super) async fn near_misses(&self) -> Result<Markup> {
        let Some(text) = self.params.job.as_ref().filter(|text| !text.is_empty()) else {
            return Ok(html! {});
        };
        let alike = self.engine.jobs_like(self.view, text, LISTED_ROWS).await?;
        Ok(html! {
            p.links {
                span.muted { "No job has the id “" (text) "”." @if !alike.is_empty() { " These contain it:" } }
                @for (batch, index) in &alike { a href=(self.params.with_job(&batch.id, batch.job_id(*index)).link()) { (batch.job_id(*index)) } }
            }
        })
    }

    pub(super) fn found(
        &self,
        JobView { job, batch, standing, stage, reported_at, expected, delay }: &JobView,
    ) -> Markup {
        let span = self.params.span(self.view.cell.plan.as_deref());
        html! {
            dl.facts {
                dt { "Job" } dd { b { (batch.job_id(job.index)) } " of batch " (batch.id) }
                dt { "State" } dd { (format!("{stage:?}")) ", " (standing.released) " of " (batch.work()[job.index as usize].operation_count) " operations released" }
                @if let Some(finish) = standing.finish() {
                    @let end = finish.completion.0 + span / 4;
                    dt { "Planned end" }
                    dd {
                        a href=(Params { revision: None, ..self.params.showing(end - span..end) }.link()) { "slot " (finish.completion) }
                        @if let Some(time) = finish.time { ", " (self.local(time)) }
                    }
                }
                @if let Some(due) = standing.due_slot {
                    dt { "Due" } dd { "slot " (due) @if let Due::Time(time) = standing.due { ", " (self.local(time)) } @if let Some(slots) = standing.lateness().filter(|_| delay.is_none()) { ", " b.over[slots > 0] { (self.wording().lateness(None, Some(slots))) } } }
                }
                @if let Some(time) = expected {
                    dt { (if reported_at.is_some() { "Reported" } else { "Expected" }) }
                    dd { (self.local(*time)) @if let Some(micros) = *delay { ", " b.over[micros > 0] { (words::delay(micros)) } } }
                }
                @for (key, value) in batch.attributes(job.index) { dt { (key) } dd { (value) } }
            }
        }
    }

    pub(super) async fn late_jobs(&self, plan: &Arc<Plan>) -> Result<Markup> {
        if let Some(forecast) = self.forecast {
            return self.really_late_jobs(plan, forecast).await;
        }
        let (searched, total) = (plan.clone(), plan.summary.late_job_count as usize);
        if total == 0 {
            return Ok(html! {});
        }
        let size = plan.backlog.entries.len() / 8;
        let worst =
            self.engine.pool.run(size, move || Ok(searched.latest_entries(LISTED_ROWS))).await?;
        let (mut names, mut rows) = (self.engine.names(self.view.id()), Vec::new());
        for (entry, lateness) in worst {
            let job = plan.backlog.entries[entry];
            let batch = names.of(plan, job.job).await?;
            let (id, due) = (batch.job_id(job.job.index), job.due_slot.unwrap_or_default());
            rows.push(html! {
                tr {
                    td { a href=(self.params.with_job(&batch.id, id).link()) { (id) } } td.optional { (batch.id) }
                    td.number { (due) } td.number { (due + lateness) } td.number.over { (words::amount(lateness, plan.summary.slot_micros)) }
                }
            });
        }
        Ok(html! {
            h2 { "Late jobs" }
            table {
                tr { th { "Job" } th.optional { "Batch" } th.number { "Due" } th.number { "Completes" } th.number { "Late by" } }
                @for row in &rows { (row) }
            }
            (more(total, rows.len()))
        })
    }

    async fn really_late_jobs(&self, plan: &Plan, forecast: &Forecast) -> Result<Markup> {
        let (mut names, mut rows) = (self.engine.names(self.view.id()), Vec::new());
        for late in &forecast.latest {
            let batch = names.of(plan, late.job).await?;
            let id = batch.job_id(late.job.index);
            rows.push(html! {
                tr {
                    td { a href=(self.params.with_job(&batch.id, id).link()) { (id) } } td.optional { (self.local(late.due)) }
                    td.optional { (self.local(late.end)) } td.number.over { (words::span(late.end - late.due)) }
                }
            });
        }
        Ok(html! {
            @if !rows.is_empty() {
                h2 { "Late jobs" }
                table {
                    tr { th { "Job" } th.optional { "Due" } th.optional { "Ends" } th.number { "Late by" } }
                    @for row in &rows { (row) }
                }
                (more(forecast.late_count, rows.len()))
            }
        })
    }
}
