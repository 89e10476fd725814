//! Order lists between their upload and their acceptance. They are in memory only, and nothing is
//! promised about them: one that is gone is uploaded again.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::extract::Multipart;
use axum::extract::multipart::MultipartError;
use bytes::Bytes;
use http::StatusCode;
use maud::{Markup, html};
use tokio::sync::Semaphore;

use crate::access::random_hex;
use crate::error::{Error, Reason, Result, invalid};
use crate::jobfile::MAX_FILE_BYTES;

const KEPT_FOR: Duration = Duration::from_secs(3600);
const MOST_ARRIVING: usize = 2;
const MOST_FILES: usize = 32;
const MOST_BYTES: usize = 2 * MAX_FILE_BYTES;

/// With room for the rest of the form.
pub const MAX_BODY_BYTES: usize = MAX_FILE_BYTES + (64 << 10);
const UPLOAD_TIMEOUT: Duration = Duration::from_secs(120);
const NAME_LETTERS: usize = 200;

#[derive(Clone)]
pub struct Upload {
    /// Random, so that only its uploader knows it.
    pub key: String,
    /// Empty while its cell is yet to be set up.
    pub cell: String,
    pub name: String,
    pub bytes: Bytes,
    /// Where orders and their routings came as two files, in either order.
    pub companion: Option<Bytes>,
}

pub struct Uploads {
    /// The oldest first.
    kept: Mutex<VecDeque<Arc<Upload>>>,
    arriving: Semaphore,
}

impl Default for Uploads {
    fn default() -> Self {
        Self { kept: Mutex::default(), arriving: Semaphore::new(MOST_ARRIVING) }
    }
}

impl Uploads {
    /// Keeps the form's file. Gives its key, and the form's `mode` if it has one.
    pub async fn receive(
        self: &Arc<Self>,
        cell: &str,
        form: Multipart,
    ) -> Result<(String, Option<String>)> {
        let busy = |_| Reason::Busy.because("other files are being uploaded; try again soon");
        let _while_arriving = self.arriving.try_acquire().map_err(busy)?;
        let received = tokio::time::timeout(UPLOAD_TIMEOUT, read_form(form)).await;
        let Received { name, bytes, companion, mode } = received.map_err(|_| {
            Reason::Interrupted.because("the file took over two minutes to arrive")
        })??;
        let key = random_hex(16)?;
        self.keep(Upload { key: key.clone(), cell: cell.into(), name, bytes, companion });
        Ok((key, mode))
    }

    pub fn keep(self: &Arc<Self>, upload: Upload) {
        let (key, uploads) = (upload.key.clone(), Arc::downgrade(self));
        let mut kept = self.kept();
        kept.retain(|earlier| earlier.key != key);
        kept.push_back(Arc::new(upload));
        while kept.len() > MOST_FILES
            || kept
                .iter()
                .map(|it| it.bytes.len() + it.companion.as_ref().map_or(0, Bytes::len))
                .sum::<usize>()
                > MOST_BYTES
        {
            kept.pop_front();
        }
        tokio::spawn(async move {
            tokio::time::sleep(KEPT_FOR).await;
            if let Some(uploads) = uploads.upgrade() {
                uploads.kept().retain(|upload| upload.key != key);
            }
        });
    }

    /// Without a `cell`, whichever it was uploaded to.
    pub fn get(&self, cell: Option<&str>, key: &str) -> Result<Arc<Upload>> {
        let is_it = |it: &&Arc<Upload>| it.key == key && cell.is_none_or(|cell| it.cell == cell);
        let found = self.kept().iter().find(is_it).cloned();
        found.ok_or_else(|| {
            Reason::BatchNotFound.because("that upload is no longer kept; upload the file again")
        })
    }

    fn kept(&self) -> MutexGuard<'_, VecDeque<Arc<Upload>>> {
        self.kept.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub fn file_field() -> Markup {
    html! {
        label.drop {
            "An order list as Excel, OpenDocument, CSV or JSON, with a row for each step. If the steps are in a file of routings, choose both."
            input type="file" name="file" multiple required data-most-bytes=(MAX_FILE_BYTES);
        }
    }
}

struct Received {
    name: String,
    bytes: Bytes,
    companion: Option<Bytes>,
    mode: Option<String>,
}

async fn read_form(mut form: Multipart) -> Result<Received> {
    let (mut file, mut companion, mut mode) = (None, None, None);
    while let Some(field) = form.next_field().await.map_err(broken)? {
        match field.name() {
            Some("file") if file.is_none() => {
                let name: String =
                    field.file_name().unwrap_or_default().chars().take(NAME_LETTERS).collect();
                file = Some((name, field.bytes().await.map_err(broken)?));
            }
            Some("file") if companion.is_none() => {
                companion = Some(field.bytes().await.map_err(broken)?)
            }
            Some("mode") => mode = Some(field.text().await.map_err(broken)?),
            _ => return Err(invalid("form", "it takes one or two files and a mode")),
        }
    }
    match file {
        Some((_, bytes)) if bytes.len() > MAX_FILE_BYTES => Err(too_large()),
        Some((name, bytes)) if !name.is_empty() || !bytes.is_empty() => {
            Ok(Received { name, bytes, companion, mode })
        }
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
