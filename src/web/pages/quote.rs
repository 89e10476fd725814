//! "When can we promise this?", for a file or for one more like a known job.

use axum::extract::{Multipart, Query};
use axum::response::{Html, Redirect};
use http::StatusCode;
use maud::{Markup, html};
use serde::Deserialize;

use super::compare;
use super::reading::{self, Choices, Read};
use crate::cell::Due;
use crate::engine::Quotation;
use crate::error::{Result, invalid};
use crate::present::words;
use crate::web::layout::{self, hidden};
use crate::web::visit::{self, Visit};
use crate::web::{errors, uploads};

/// What to quote: an upload, or else one more like a job.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Subject {
    upload: String,
    batch: String,
    job: String,
    quantity: String,
}

impl Subject {
    async fn read(&self, visit: &Visit, choices: &Choices) -> Result<Read> {
        if !self.upload.is_empty() {
            let upload = visit.board.uploads.get(Some(visit.view.id()), &self.upload)?;
            return reading::read(visit, upload, choices, "quote".into()).await;
        }
        let like = visit.history().job(&visit.view, &self.batch, self.job.trim()).await?;
        let quantity = visit::pieces("quantity", &self.quantity)?;
        if quantity.is_some_and(|pieces| {
            pieces == 0 || like.batch.routing(like.job.index).is_none_or(|it| it.quantity.is_none())
        }) {
            return Err(invalid(
                "quantity",
                "takes one piece or more, for a job whose pieces are counted",
            ));
        }
        Ok(Read {
            batch: like.batch.one_more_like(like.job.index, quantity, Due::Never),
            notes: Vec::new(),
        })
    }
}

pub async fn upload(visit: Visit, form: Multipart) -> Result<Redirect> {
    let (key, _) = visit.board.uploads.receive(visit.view.id(), form).await?;
    Ok(Redirect::to(&visit.link(&format!("/quote?upload={key}"))))
}

pub async fn page(
    visit: Visit,
    Query(subject): Query<Subject>,
    Query(choices): Query<Choices>,
) -> (StatusCode, Html<String>) {
    let (here, is_file) = (visit.link("/quote"), !subject.upload.is_empty());
    let quote = async {
        let Read { batch, notes } = subject.read(&visit, &choices).await?;
        let permit = visit.engine().preview_permit()?;
        Ok((visit.engine().quote(&visit.view, batch, permit).await?, notes))
    };
    let quoted: Option<Result<_>> =
        if is_file || !subject.job.is_empty() { Some(quote.await) } else { None };
    let content = html! {
        h1 { "When can we promise this?" }
        @match &quoted {
            None => {}
            Some(Ok((quotation, notes))) => { (reading::notes(notes)) (answer(&visit, quotation, is_file)) },
            Some(Err(error)) if is_file => section.card.problems { (reading::problems(error)) },
            Some(Err(error)) => p.alert role="alert" { (errors::sentence(error)) },
        }
        div.columns {
            form.card action=(here) data-wait="Planning…" {
                h2 { "One more like a job" }
                div.fields {
                    label { "Job" input name="job" value=(subject.job) required; }
                    label { "Pieces, if not as many" input type="number" name="quantity" min="1" value=(subject.quantity); }
                }
                div.row { button.primary { "Quote it" } }
            }
            form.card method="post" action=(here) enctype="multipart/form-data" data-wait="Reading the file and planning with it…" {
                h2 { "New orders" }
                (uploads::file_field())
                div.row { button.primary { "Quote the file" } span.muted { "Its due dates are ignored." } }
            }
        }
        @if is_file {
            form.card #choices action=(here) data-wait="Planning…" {
                h2 { "Read it another way" }
                (hidden(&[("upload", &subject.upload)])) (choices.reading_fields())
                div { button { "Quote again" } }
            }
        }
    };
    let refusal = quoted.and_then(Result::err);
    let status = refusal.map_or(StatusCode::OK, |error| errors::status(error.reason).0);
    (status, visit.page("/quote", "Quote", content))
}

fn answer(visit: &Visit, quotation: &Quotation, is_file: bool) -> Markup {
    let (Quotation { jobs, times, cost_of_rush }, wording) = (quotation, &visit.wording);
    let gains = times.iter().any(|times| times.rush < times.safe);
    html! {
        section.card #quote {
            @if let Some(last) = times.iter().map(|times| times.safe).max() {
                p.verdict {
                    strong { (if times.len() > 1 { "All can" } else { "It can" }) " be promised for " (wording.moment(last)) ". " }
                    "That makes no other job late, or later. Nothing has been stored."
                }
            }
            table {
                tr { th { "Job" } th { "Can be promised for" } th { "If expedited" } }
                @for (id, times) in jobs.ids().zip(times) { tr {
                    td.id { @if !is_file { "One more like " } b { (id) } }
                    td { (wording.moment(times.safe)) }
                    td { @if times.rush < times.safe { (wording.moment(times.rush)) } @else { span.muted { "no sooner" } } }
                } }
            }
        }
        @if gains { section.card #paying {
            h2 { "Expediting would make " (words::count(cost_of_rush.job_count, "job")) " late, or later" }
            @if cost_of_rush.job_count > 0 { (compare::shifts(visit, cost_of_rush, |_| true)) }
            @if let unlisted @ 1.. = cost_of_rush.job_count - cost_of_rush.jobs.len() {
                p.muted { "The list goes on with " (layout::number(unlisted)) " that are not shown." }
            }
        } }
    }
}
