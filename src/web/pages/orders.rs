//! Uploading an order list, and accepting it once it has been previewed.

use std::time::Duration;

use axum::Form;
use axum::extract::multipart::MultipartError;
use axum::extract::{Multipart, Path, Query};
use axum::response::{Html, Redirect};
use http::StatusCode;
use maud::html;
use serde::Deserialize;

use super::reading::{self, Choices, Mode};
use crate::access::random_hex;
use crate::cell::Action;
use crate::engine::{Submission, order_list};
use crate::error::{Error, Reason, Result, invalid};
use crate::jobfile::MAX_FILE_BYTES;
use crate::present::{self, words};
use crate::web::layout::number;
use crate::web::uploads::Upload;
use crate::web::visit::Visit;

/// With room for the rest of the form.
pub const MAX_BODY_BYTES: usize = MAX_FILE_BYTES + (64 << 10);
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(120);
const NAME_LETTERS: usize = 200;

pub async fn page(visit: Visit) -> Html<String> {
    let content = html! {
        h1 { "Upload orders" }
        form.card.narrow method="post" action=(visit.link("/orders")) enctype="multipart/form-data" data-wait="Reading the list and planning with it…" {
            label.drop {
                "An order list as Excel, OpenDocument, CSV or JSON, with a row for each step"
                input type="file" name="file" required data-most-bytes=(MAX_FILE_BYTES);
            }
            (Choices::default().mode_fields())
            div.row { button.primary { "Preview" } span.muted { "Nothing changes until you accept the preview." } }
        }
    };
    visit.page("/orders", "Upload orders", content)
}

pub async fn upload(visit: Visit, form: Multipart) -> Result<Redirect> {
    let _permit = visit.board.uploads.permit()?;
    let received = tokio::time::timeout(UPLOAD_TIMEOUT, receive(form)).await;
    let (name, bytes, mode) = received
        .map_err(|_| Reason::Interrupted.because("the file took over two minutes to arrive"))??;
    let key = random_hex(16)?;
    let query = serde_urlencoded::to_string([("mode", mode)]).unwrap_or_default();
    let next = visit.link(&format!("/orders/{key}?{query}"));
    visit.board.uploads.keep(Upload { key, cell: visit.view.id().into(), name, bytes });
    Ok(Redirect::to(&next))
}

/// The file's name and bytes, and the mode.
async fn receive(mut form: Multipart) -> Result<(String, Vec<u8>, Mode)> {
    let (mut file, mut mode) = (None, Mode::default());
    while let Some(field) = form.next_field().await.map_err(broken)? {
        match field.name() {
            Some("file") if file.is_none() => {
                let name: String =
                    field.file_name().unwrap_or_default().chars().take(NAME_LETTERS).collect();
                file = Some((name, Vec::from(field.bytes().await.map_err(broken)?)));
            }
            Some("mode") => {
                let text = serde_json::Value::String(field.text().await.map_err(broken)?);
                mode = serde_json::from_value(text)
                    .map_err(|_| invalid("mode", "must be update, replace or add"))?;
            }
            _ => return Err(invalid("form", "it takes one file and a mode")),
        }
    }
    match file {
        Some((_, bytes)) if bytes.len() > MAX_FILE_BYTES => Err(too_large()),
        Some((name, bytes)) if !name.is_empty() || !bytes.is_empty() => Ok((name, bytes, mode)),
        _ => Err(invalid("file", "choose one first")),
    }
}

fn broken(error: MultipartError) -> Error {
    match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => too_large(),
        _ => invalid("form", error.body_text()),
    }
}

fn too_large() -> Error {
    Reason::LimitExceeded
        .because(format!("the file is over the limit of {} MiB", MAX_FILE_BYTES >> 20))
}

#[derive(Deserialize)]
pub struct Acceptance {
    /// What the preview showed, as [`reading::effect`] gives it.
    effect: String,
}

pub async fn accept(
    visit: Visit,
    Path((_, key)): Path<(String, String)>,
    Query(choices): Query<Choices>,
    Form(seen): Form<Acceptance>,
) -> Result<Redirect> {
    let (engine, settings) = (visit.engine(), visit.cell().settings.clone());
    let upload = visit.board.uploads.get(visit.view.id(), &key)?;
    let batch = reading::read(&visit, upload.clone(), &choices).await?.batch;
    let (size, cancels_missing) = (batch.operation_count(), choices.mode == Mode::Replace);
    let taken = |error: Error| match error.reason {
        Reason::BatchExists => error
            .reason
            .because("this upload was already accepted with other choices; upload the file again"),
        _ => error,
    };
    if choices.mode == Mode::Add {
        let jobs = words::count(batch.work().len(), "job");
        let submission =
            engine.pool.run(size, move || Ok(Submission::new(batch, &settings.shop))).await?;
        engine.submit(&visit.handle, submission, true).await.map_err(taken)?;
        return Ok(
            visit.done(&visit.link(""), format!("{} is accepted, with {jobs}.", upload.name))
        );
    }
    let list = engine.pool.run(size, move || order_list(batch, cancels_missing, &settings)).await?;
    let expected = engine.expected_merge(&visit.handle, list.clone()).await.map_err(taken)?;
    if expected.is_none_or(|merged| reading::effect(&merged) != seen.effect) {
        let again = visit.link(&format!("/orders/{key}?{}", choices.query()));
        return Ok(visit.done(
            &again,
            "Nothing was accepted: the cell's jobs have changed since that preview. Look again.",
        ));
    }
    let merged =
        engine.merge(&visit.handle, list, visit.visitor.name()).await.map_err(taken)?.merged;
    let [added, changed, cancelled] = [
        &[Action::Added, Action::AddedAgain][..],
        &[Action::Changed, Action::Reopened],
        &[Action::Cancelled],
    ]
    .map(|actions| number(merged.count(actions)));
    let mut news = format!(
        "{} is accepted: {added} added, {changed} changed, {cancelled} cancelled.",
        upload.name
    );
    if let completed @ 1.. = merged.count(&[Action::Completed]) {
        news += &format!(" {}", present::completed_jobs(completed as i64));
    }
    if let withdrawn @ 1.. = merged.count(&[Action::Withdrawn]) {
        news += &format!(" {}", present::withdrawn_jobs(withdrawn as i64));
    }
    Ok(visit.done(&visit.link(""), news))
}
