//! Orders that are scrapped or short. They stay on the board until they are made again or dismissed.

use axum::Form;
use axum::response::Redirect;
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Due, Routing, Shortfall, Stage};
use crate::engine::{JobName, Submission};
use crate::error::Reason;
use crate::error::Result;
use crate::present::words;
use crate::web::access::Need;
use crate::web::layout::hidden;
use crate::web::visit::Visit;

const LISTED: usize = 20;

pub async fn list(visit: &Visit) -> Result<Markup> {
    let shortfalls = visit.history().shortfalls(&visit.view, LISTED + 1).await?;
    let row = |Shortfall { batch_id, job_id, missing_quantity, since }: &Shortfall| {
        html! {
            div.alert.row.wrap {
                p {
                    a href=(visit.job_link("/job", batch_id, job_id)) { b { (job_id) } }
                    @match missing_quantity {
                        Some(missing) => { " is " (words::count(*missing, "piece")) " short" },
                        None => " is scrapped",
                    }
                    ", since " (visit.wording.moment(*since))
                }
                @if visit.may(Need::Plan) {
                    div.row {
                        @for (action, label) in [("/job/again", "Make again"), ("/job/dismiss", "Dismiss")] {
                            form method="post" action=(visit.link(action)) { (hidden(&[("batch", batch_id), ("job", job_id)])) button { (label) } }
                        }
                    }
                }
            }
        }
    };
    Ok(html! {
        @for shortfall in shortfalls.iter().take(LISTED) { (row(shortfall)) }
        @if shortfalls.len() > LISTED { p.muted { "More are listed once these are dealt with." } }
    })
}

#[derive(Deserialize)]
pub struct JobForm {
    batch: String,
    job: String,
}

pub async fn dismiss(visit: Visit, Form(form): Form<JobForm>) -> Result<Redirect> {
    visit
        .engine()
        .dismiss_shortfall(&visit.view, JobName { batch_id: &form.batch, job_id: &form.job })
        .await?;
    Ok(visit.done(&visit.link(""), format!("{} is dismissed.", form.job)))
}

/// A new job of the same id, for what is missing. Its batch is named after the old job, so a form that
/// is sent twice makes one.
pub async fn make_again(visit: Visit, Form(form): Form<JobForm>) -> Result<Redirect> {
    let old = visit.history().job(&visit.view, &form.batch, &form.job).await?;
    if !matches!(old.stage, Stage::Scrapped | Stage::Done) {
        let problem = "the job is still open, so raise its quantity on its page instead";
        return Err(Reason::JobStarted.because(problem));
    }
    let missing = old.batch.routing(old.job.index).map(Routing::missing_quantity);
    let missing = missing.filter(|&missing| missing > 0 && old.stage == Stage::Done);
    let due = old.due_time().map_or(Due::Never, Due::Time);
    let mut batch = old.batch.one_more_like(old.job.index, missing, due);
    batch.id = format!("again-{}-{}", old.job.batch, old.job.index + 1);
    visit
        .engine()
        .submit(&visit.handle, Submission::new(batch, &visit.cell().settings.shop), true)
        .await?;
    Ok(visit.done(&visit.link(""), format!("{} is to be made again.", form.job)))
}
