//! Uploading an order list, and accepting it once it has been previewed.

use axum::extract::{Multipart, Path, Query};
use axum::response::{Html, Redirect};
use bytes::Bytes;
use maud::html;
use serde::Deserialize;

use super::reading::{self, Choices, Mode};
use crate::cell::{Action, Batch, Merged, OrderList};
use crate::engine::{Submission, order_list};
use crate::error::{Reason, Result, invalid};
use crate::present::{self, words};
use crate::web::layout::number;
use crate::web::uploads;
use crate::web::visit::Visit;

pub async fn page(visit: Visit) -> Html<String> {
    let content = html! {
        h1 { "Upload orders" }
        form.card.narrow method="post" action=(visit.link("/orders")) enctype="multipart/form-data" data-wait="Reading the list and planning with it…" {
            (uploads::file_field())
            (Choices::default().mode_fields())
            div.row { button.primary { "Preview" } span.muted { "Nothing changes until you accept the preview." } }
        }
    };
    visit.page("/orders", "Upload orders", content)
}

pub async fn upload(visit: Visit, form: Multipart) -> Result<Redirect> {
    let (key, mode) = visit.board.uploads.receive(visit.view.id(), form).await?;
    let mode = mode.map(|text| serde_json::from_value::<Mode>(text.into())).transpose();
    let mode = mode.map_err(|_| invalid("mode", "must be update, replace or add"))?;
    let query = serde_urlencoded::to_string([("mode", mode.unwrap_or_default())]);
    Ok(Redirect::to(&visit.link(&format!("/orders/{key}?{}", query.unwrap_or_default()))))
}

/// What the preview showed.
#[derive(Deserialize)]
struct Shown {
    /// See [`Merged::effect`].
    effect: String,
    /// The choices that it was made with, as a query. Without them, they are in the address.
    choices: Option<String>,
    /// See [`reading::batch_id`].
    #[serde(default)]
    round: u32,
    /// Stands for the form's own fields for the choices, which a planner may have changed since.
    mode: Option<Mode>,
}

pub async fn accept(
    visit: Visit,
    Path((_, key)): Path<(String, String)>,
    Query(in_address): Query<Choices>,
    form: Bytes,
) -> Result<Redirect> {
    let unreadable = |problem| invalid("form", problem);
    let shown: Shown = serde_urlencoded::from_bytes(&form).map_err(unreadable)?;
    let choices = shown.choices.as_deref().map_or(Ok(in_address), serde_urlencoded::from_str);
    let (choices, upload) =
        (choices.map_err(unreadable)?, visit.board.uploads.get(Some(visit.view.id()), &key)?);
    let look_again = |choices: &Choices, why: &str| {
        let preview = visit.link(&format!("/orders/{key}?{}", choices.query()));
        visit.warn(&preview, format!("Nothing was accepted: {why}. Look again."))
    };
    if shown.mode.is_some() {
        let chosen: Choices = serde_urlencoded::from_bytes(&form).map_err(unreadable)?;
        if chosen.query() != choices.query() {
            return Ok(look_again(&chosen, "you have changed the choices since that preview"));
        }
    }
    let id = reading::batch_id(&upload, shown.round);
    let batch = reading::read(&visit, upload.clone(), &choices, id).await?.batch;
    let stored = match choices.mode {
        Mode::Add => add(&visit, batch).await,
        mode => merge(&visit, batch, mode == Mode::Replace, shown.effect).await,
    };
    let (board, name) = (visit.link(""), &upload.name);
    match stored {
        Ok(Some(news)) => Ok(visit.done(&board, format!("{name} is accepted{news}"))),
        Ok(None) => {
            Ok(visit.done(&board, format!("{name} was already accepted, so this did nothing.")))
        }
        Err(error) if error.reason == Reason::ChangedMeanwhile => {
            Ok(look_again(&choices, "the cell's jobs have changed since that preview"))
        }
        Err(error) if error.reason == Reason::BatchExists => {
            Ok(look_again(&choices, "this upload was accepted with other choices meanwhile"))
        }
        Err(error) => Err(error),
    }
}

/// Gives the end of a sentence about what was done, or `None` for a repeat. So does `merge`.
async fn add(visit: &Visit, batch: Batch) -> Result<Option<String>> {
    let (engine, settings) = (visit.engine(), visit.cell().settings.clone());
    let (size, jobs) = (batch.operation_count(), words::count(batch.work().len(), "job"));
    let submission =
        engine.pool.run(size, move || Ok(Submission::new(batch, &settings.shop))).await?;
    let is_repeat = engine.submit(&visit.handle, submission, true).await?.is_repeat;
    Ok((!is_repeat).then(|| format!(", with {jobs}.")))
}

async fn merge(
    visit: &Visit,
    batch: Batch,
    cancels_missing: bool,
    effect: String,
) -> Result<Option<String>> {
    let (engine, settings, size) =
        (visit.engine(), visit.cell().settings.clone(), batch.operation_count());
    let list = engine.pool.run(size, move || order_list(batch, cancels_missing, &settings)).await?;
    let list = OrderList { approved_effect: Some(effect), ..list };
    let outcome = engine.merge(&visit.handle, list, visit.visitor.name()).await?;
    Ok((!outcome.is_repeat).then(|| format!(": {}", counts(&outcome.merged))))
}

fn counts(merged: &Merged) -> String {
    let [added, changed, cancelled] = [
        &[Action::Added, Action::AddedAgain][..],
        &[Action::Changed, Action::Reopened],
        &[Action::Cancelled],
    ]
    .map(|actions| number(merged.count(actions)));
    let mut news = format!("{added} added, {changed} changed, {cancelled} cancelled.");
    if let completed @ 1.. = merged.count(&[Action::Completed]) {
        news += &format!(" {}", present::completed_jobs(completed as i64));
    }
    if let withdrawn @ 1.. = merged.count(&[Action::Withdrawn]) {
        news += &format!(" {}", present::withdrawn_jobs(withdrawn as i64));
    }
    news
}
