//! What an uploaded order list would do, before it is accepted.

use std::sync::Arc;

use axum::extract::{Path, Query};
use axum::response::Html;
use http::StatusCode;
use maud::{Markup, html};

use super::reading::{self, Choices, Mode, Read};
use super::{compare, jobs};
use crate::cell::{Action, Batch, Command, FieldChange, Merged, MergedJob, Turn};
use crate::engine::{Outlook, order_list};
use crate::error::Result;
use crate::present::{self, Verdict, words};
use crate::web::errors;
use crate::web::layout::{self, figure, hidden, number};
use crate::web::visit::Visit;

const LISTED_JOBS: usize = 1000;

pub async fn page(
    visit: Visit,
    Path((_, key)): Path<(String, String)>,
    Query(choices): Query<Choices>,
) -> Result<(StatusCode, Html<String>)> {
    let upload = visit.board.uploads.get(visit.view.id(), &key)?;
    let (notes, outlook) = match reading::read(&visit, upload.clone(), &choices).await {
        Ok(Read { batch, notes }) => (notes, outlook(&visit, batch, choices.mode).await),
        Err(error) => (Vec::new(), Err(error)),
    };
    let own_link = visit.link(&format!("/orders/{key}"));
    let content = html! {
        div.row.wrap { h1 { "Preview of " (upload.name) } a.button href=(visit.link("/orders")) { "Upload another file" } }
        @if !notes.is_empty() {
            section.card.notes { h2 { "Check how it was read" } ul { @for note in &notes { li { (layout::capitalised(note)) } } } }
        }
        @match &outlook {
            Ok(outlook) => {
                (summary(&visit, outlook, &format!("{own_link}?{}", choices.query())))
                (details(&visit, outlook))
            },
            Err(error) => {
                @let text = errors::sentence(error);
                section.card.problems {
                    h2 { "The list cannot be taken as it is" }
                    p #problem { (text.lines().next().unwrap_or_default()) }
                    ul { @for line in text.lines().skip(1) { li { (line.trim()) } } }
                }
            },
        }
        form.card action=(own_link) {
            h2 { "Read it another way" }
            (choices.mode_fields())
            (choices.reading_fields())
            div { button { "Preview again" } }
        }
    };
    let status = outlook.map_or_else(|error| errors::status(error.reason).0, |_| StatusCode::OK);
    Ok((status, visit.page("/orders", "Preview", content)))
}

async fn outlook(visit: &Visit, mut batch: Batch, mode: Mode) -> Result<Outlook> {
    let (engine, settings, size) =
        (visit.engine(), visit.cell().settings.clone(), batch.operation_count());
    let propose = move || match mode {
        Mode::Add => batch.resolve(&settings.shop).map(|()| Command::Submit(Arc::new(batch))),
        _ => order_list(batch, mode == Mode::Replace, &settings).map(Command::Merge),
    };
    let proposed = engine.pool.run(size, propose).await?;
    engine
        .preview(&visit.handle.view(), proposed, 0..2 * LISTED_JOBS, engine.preview_permit()?)
        .await
}

fn added_count(outlook: &Outlook) -> usize {
    outlook.job_count.saturating_sub(outlook.comparison.newly_late_count)
}

fn summary(visit: &Visit, outlook: &Outlook, accept: &str) -> Markup {
    let count =
        |actions: &[Action]| outlook.merged.as_ref().map_or(0, |merged| merged.count(actions));
    let (cancelled, made_late) = (count(&[Action::Cancelled]), outlook.comparison.newly_late_count);
    let effect = outlook.merged.as_ref().map(reading::effect).unwrap_or_default();
    html! {
        section.card #preview {
            dl.figures {
                (figure("Added", number(added_count(outlook)), false))
                (figure("Changed", number(count(&[Action::Changed, Action::Reopened])), false))
                @if count(&[Action::Completed]) > 0 { (figure("Finished elsewhere", number(count(&[Action::Completed])), false)) }
                (figure("Cancelled", number(cancelled), cancelled > 0))
                (figure("Left alone", number(count(&[Action::Unchanged, Action::Finished, Action::Reinstated, Action::NotAdded])), false))
                (figure("Made late", number(made_late), made_late > 0))
            }
            @if count(&[Action::Withdrawn]) > 0 {
                p.alert { (present::withdrawn_jobs(count(&[Action::Withdrawn]) as i64)) }
            }
            @if outlook.open_id_count > 0 {
                p.alert { "Already open in the cell, and so made twice: " (words::count(outlook.open_id_count, "job")) "." }
            }
            @if let Some(summary) = &outlook.summary {
                (layout::headline(&format!("With this list, {}", Verdict::of(summary, &visit.cell().settings)), summary.late_job_count > 0))
                p.muted {
                    @if let Some(before) = outlook.max_lateness_before {
                        "Without it, the worst job is " (visit.wording.lateness(None, Some(before))) @if visit.has_times() { ", in working time" } ". "
                    }
                    "Jobs whose last operation has gone out are not counted."
                }
                form method="post" action=(accept) data-wait="Planning…" { (hidden(&[("effect", &effect)])) button.primary.large { "Accept" } }
            } @else {
                p.verdict { strong { "The list would change nothing." } }
            }
        }
    }
}

fn details(visit: &Visit, outlook: &Outlook) -> Markup {
    let made_late = outlook.comparison.newly_late_count;
    let new = outlook.jobs.get(made_late..).unwrap_or_default();
    let new = &new[..new.len().min(LISTED_JOBS)];
    let unlisted = |count: usize| html! { @if count > 0 { p.muted { "The list goes on with " (number(count)) " that are not shown." } } };
    html! {
        @if made_late > 0 {
            section.card {
                h2 { "Made late" }
                (compare::shifts(visit, &outlook.comparison, |shift| shift.turn() == Turn::BecameLate))
                (unlisted(made_late.saturating_sub(outlook.comparison.jobs.len())))
            }
        }
        @if let Some(merged) = &outlook.merged { (changes(visit, merged)) }
        @if added_count(outlook) > 0 {
            section.card { h2 { "Added" } (jobs::table(visit, new, jobs::Rows::Proposed)) (unlisted(added_count(outlook) - new.len())) }
        }
    }
}

fn changes(visit: &Visit, merged: &Merged) -> Markup {
    let is_news = |job: &&MergedJob| {
        !matches!(job.action, Action::Added | Action::Unchanged) || !job.refused.is_empty()
    };
    let change = |change: &FieldChange| {
        let [old, new] = present::changed_values(change, &visit.wording.zone);
        present::change(&change.subject, [&old, &new])
    };
    let row = |job: &MergedJob| {
        let action = match job.action {
            Action::Added | Action::AddedAgain => "added again".into(),
            Action::Cancelled => "cancelled".into(),
            Action::Withdrawn => "withdrawn".into(),
            Action::Reinstated => "wanted again".into(),
            Action::Changed => Vec::from_iter(job.changes.iter().map(change)).join("; "),
            Action::Completed => "finished elsewhere".into(),
            Action::Reopened => "open again".into(),
            Action::Finished | Action::Unchanged | Action::NotAdded => "left alone".into(),
        };
        html! {
            tr {
                td { @if job.action == Action::AddedAgain { (job.job_id) } @else { a href=(visit.job_link("/job", &job.batch_id, &job.job_id)) { (job.job_id) } } }
                td.over[matches!(job.action, Action::Cancelled | Action::Withdrawn)] { (action) }
                td.muted.over[job.changes.iter().any(|it| it.undoes_planner)] { (present::merge_note(job)) }
            }
        }
    };
    html! {
        @if merged.jobs.iter().any(|job| is_news(&job)) {
            section.card {
                h2 { "Jobs that the cell knows" }
                table { tr { th { "Job" } th { "Change" } th {} } @for job in merged.jobs.iter().filter(is_news) { (row(job)) } }
                @if merged.counts.values().sum::<usize>() > merged.jobs.len() { p.muted { "Of a list this long, only the first changes are shown." } }
            }
        }
    }
}
