//! Searching for a better plan, showing what it would change, and adopting it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::extract::Query;
use axum::response::{Html, Redirect};
use hashlink::LruCache;
use maud::html;
use serde::Deserialize;

use super::what_if;
use crate::access::random_hex;
use crate::cell::Command;
use crate::engine::IMPROVING_SECONDS;
use crate::error::{Reason, Result};
use crate::present;
use crate::web::visit::Visit;

const PROPOSALS_KEPT: usize = 4;

/// The plans that were shown last, by their cells and random keys. They are in memory only.
pub struct Proposals(Mutex<LruCache<(String, String), Command>>);

impl Default for Proposals {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(PROPOSALS_KEPT)))
    }
}

impl Proposals {
    fn kept(&self) -> MutexGuard<'_, LruCache<(String, String), Command>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn search(visit: &Visit) -> Result<Option<Command>> {
    let seconds = IMPROVING_SECONDS.min(visit.engine().options.limits.search_effort_seconds);
    visit.engine().search_for_better(&visit.handle, Duration::from_secs(seconds as u64)).await
}

pub async fn page(visit: Visit) -> Result<Html<String>> {
    let (engine, key, mut effect) = (visit.engine(), random_hex(8)?, None);
    if let Some(adopt) = search(&visit).await? {
        effect =
            engine.try_out(&visit.handle.view(), adopt.clone(), engine.preview_permit()?).await?;
        visit.board.proposals.kept().insert((visit.view.id().into(), key.clone()), adopt);
    }
    let content = html! {
        h1 { "Improve" }
        section.card #effect {
            @if effect.is_some() { (what_if::outcome(&visit, effect.as_ref())) }
            @else { p.verdict { strong { "No better plan was found." } } }
            form.row.wrap.start method="post" action=(visit.link(&format!("/improve?proposal={key}"))) {
                @if effect.is_some() { button.primary.large { "Use this plan" } }
                a.button href=(visit.link("")) { "Keep the present plan" }
            }
        }
    };
    Ok(visit.page("", "Improve", content))
}

#[derive(Deserialize)]
pub struct Shown {
    /// Without one there is a search first.
    proposal: Option<String>,
}

pub async fn adopt(visit: Visit, Query(shown): Query<Shown>) -> Result<Redirect> {
    let gone =
        || Reason::ChangedMeanwhile.because("that plan is no longer kept; press Improve again");
    let (adopt, otherwise) = match shown.proposal {
        Some(key) => {
            let kept = visit.board.proposals.kept().get(&(visit.view.id().into(), key)).cloned();
            (Some(kept.ok_or_else(gone)?), "That plan is no longer better than the present one.")
        }
        None => (search(&visit).await?, "No better plan was found."),
    };
    let news = match visit.engine().adopt(&visit.handle, adopt).await?.0 {
        Some(it) => {
            format!("A better plan was found: {}.", present::improvement(&it, &visit.wording))
        }
        None => otherwise.into(),
    };
    Ok(visit.done(&visit.link(""), news))
}
