//! Collecting changes, comparing them with doing nothing, and applying them as one.
//!
//! The changes so far travel in the page's address, so the daemon keeps nothing and a link can be shared.

mod forms;
mod wish;

use axum::Form;
use axum::extract::Query;
use axum::http::StatusCode;
use axum::response::{Html, Redirect};
use maud::{Markup, html};
use serde::Deserialize;

use super::compare;
use crate::access::random_hex;
use crate::cell::Command;
use crate::engine::{Effect, MAX_CHANGES};
use crate::error::{Error, Result, invalid};
use crate::present::{Verdict, words};
use crate::web::errors;
use crate::web::layout::hidden;
use crate::web::visit::Visit;
pub use forms::of_job;
use wish::Wish;

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub struct Changes {
    /// Those so far, as JSON.
    changes: String,
    /// One to add.
    #[serde(flatten)]
    new: Wish,
    log_id: String,
    request_id: String,
}

impl Changes {
    fn wishes(&self) -> Result<Vec<Wish>> {
        let earlier = Some(&self.changes).filter(|text| !text.is_empty());
        let earlier = earlier.map(|text| serde_json::from_str(text)).transpose();
        let mut wishes: Vec<_> =
            earlier.map_err(|problem| invalid("changes", problem))?.unwrap_or_default();
        wishes.extend(self.new.kind.map(|_| self.new.clone()));
        match wishes.len() <= MAX_CHANGES {
            true => Ok(wishes),
            false => Err(invalid("changes", format!("there are more than {MAX_CHANGES}"))),
        }
    }
}

fn carried(wishes: &[Wish]) -> Markup {
    hidden(&[("changes", &serde_json::to_string(wishes).unwrap_or_default())])
}

async fn commands(visit: &Visit, wishes: &[Wish]) -> Result<Vec<Command>> {
    let mut commands = Vec::new();
    for wish in wishes {
        let named = |error: Error| Error {
            message: format!("{}: {}", wish.describe(), error.message),
            ..error
        };
        commands.push(wish.command(visit).await.map_err(named)?);
    }
    Ok(commands)
}

pub async fn page(
    visit: Visit,
    Query(changes): Query<Changes>,
) -> Result<(StatusCode, Html<String>)> {
    let (wishes, here, request_id) = (changes.wishes()?, visit.link("/what-if"), random_hex(8)?);
    let trial = async {
        let together = Command::Together(commands(&visit, &wishes).await?);
        visit.engine().try_out(&visit.view, together, visit.engine().preview_permit()?).await
    };
    let effect = if wishes.is_empty() { None } else { Some(trial.await) };
    let content = html! {
        h1 { "What if" }
        section.card #changes {
            @if wishes.is_empty() { p { "Add some changes below, and see what they would do. Nothing happens until you apply them." } }
            @for (index, wish) in wishes.iter().enumerate() {
                form.row.wrap action=(here) data-wait="Planning…" {
                    (carried(&[&wishes[..index], &wishes[index + 1..]].concat()))
                    span { (wish.describe()) } button { "Leave out" }
                }
            }
        }
        @match &effect {
            None => {}
            Some(Err(error)) => p.alert role="alert" { (error) },
            Some(Ok(effect)) => section.card #effect {
                (outcome(&visit, effect.as_ref()))
                form method="post" action=(here) data-wait="Planning…" {
                    (carried(&wishes)) (hidden(&[("log_id", visit.engine().log_id()), ("request_id", &request_id)]))
                    button.primary.large { "Apply" }
                }
            },
        }
        (forms::of_shop(&visit, &carried(&wishes)))
    };
    let refusal = effect.and_then(Result::err);
    let status = refusal.map_or(StatusCode::OK, |error| errors::status(error.reason).0);
    Ok((status, visit.page("/what-if", "What if", content)))
}

pub fn outcome(visit: &Visit, effect: Option<&Effect>) -> Markup {
    let Some(Effect { schedule, baseline, comparison }) = effect else {
        return html! { p.verdict { strong { "The plan would stay as it is." } } };
    };
    let (settings, made_late) = (&visit.cell().settings, comparison.newly_late_count);
    html! {
        p.verdict.late[made_late > 0] { strong {
            (words::count(made_late, "job")) " would become late, and " (words::grouped(comparison.newly_on_time_count as i64)) " on time. "
            (words::count(comparison.moved_count, "operation")) " would move."
        } }
        p { "With the changes: " (Verdict::of(schedule, settings)) }
        @if let Some(baseline) = baseline { p.muted { "Without them: " (Verdict::of(baseline, settings)) } }
        @if comparison.held_count > 0 { p.over { (crate::present::newly_held(comparison.held_count)) } }
        @if comparison.job_count > 0 { (compare::shifts(visit, comparison, |_| true)) }
    }
}

pub async fn apply(visit: Visit, Form(changes): Form<Changes>) -> Result<Redirect> {
    visit.require_log(&changes.log_id)?;
    let (wishes, origin) = (changes.wishes()?, visit.origin(&changes.request_id, &changes)?);
    if wishes.is_empty() {
        return Err(invalid("changes", "there are none to apply"));
    }
    visit.engine().apply_together(&visit.handle, commands(&visit, &wishes), origin).await?;
    let described = Vec::from_iter(wishes.iter().map(Wish::describe)).join(". ");
    Ok(visit.done(&visit.link(""), format!("{described}.")))
}
