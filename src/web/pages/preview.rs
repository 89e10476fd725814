//! What an uploaded order list would do, before it is accepted.

use std::sync::Arc;

use axum::extract::{Path, Query};
use axum::response::Html;
use http::StatusCode;
use maud::{Markup, html};

use super::reading::{self, Choices, Mode, Read};
use super::{compare, jobs};
use crate::cell::{Action, Batch, Command, Due, FieldChange, Merged, MergedJob, Step, Turn};
use crate::engine::{JobView, Outlook, order_list};
use crate::error::{Reason, Result};
use crate::present::{self, Verdict, Wording, words};
use crate::web::errors;
use crate::web::layout::{figure, hidden, number, pair};
use crate::web::visit::Visit;

const LISTED_JOBS: usize = 1000;
const LISTED_STEPS: usize = 12;

pub async fn page(
    visit: Visit,
    Path((_, key)): Path<(String, String)>,
    Query(choices): Query<Choices>,
) -> Result<(StatusCode, Html<String>)> {
    let (upload, mut round) = (visit.board.uploads.get(Some(visit.view.id()), &key)?, 0);
    while visit.engine().is_batch_id_used(&visit.view, &reading::batch_id(&upload, round)).await? {
        round += 1;
    }
    let read = reading::read(&visit, upload.clone(), &choices, reading::batch_id(&upload, round));
    let (notes, outlook) = match read.await {
        Ok(Read { batch, mut notes }) => {
            notes.extend(past_due_dates(&visit, &batch));
            (notes, outlook(&visit, batch, choices.mode).await)
        }
        Err(error) => (Vec::new(), Err(error)),
    };
    let effect = outlook.as_ref().ok().and_then(|it| it.merged.as_ref()).map(Merged::effect);
    let (effect, shown_choices) = (effect.unwrap_or_default(), choices.query());
    let content = html! {
        div.row.wrap { h1 { "Preview of " (upload.name) } a.button href=(visit.link("/orders")) { "Upload another file" } }
        @if round > 0 { p.alert { "This upload has been accepted before. Here is what it would change now." } }
        (reading::notes(&notes))
        // It is one form, so that Accept knows of any choice that was changed since.
        form.parts method="post" action=(visit.link(&format!("/orders/{key}"))) data-wait="Planning…" {
            (hidden(&[("effect", &effect), ("choices", &shown_choices), ("round", &round.to_string())]))
            @match &outlook {
                Ok(outlook) => { (summary(&visit, outlook)) (details(&visit, outlook)) },
                Err(error) => section.card.problems {
                    (reading::problems(error))
                    @if error.reason == Reason::InvalidField {
                        p { "Is it another shop's list? " a href={ "/setup/" (key) } { "Set up a new shop from it" } "." }
                    }
                },
            }
            section.card #choices {
                h2 { "Read it another way" }
                (choices.mode_fields())
                (choices.reading_fields())
                div { button #again formmethod="get" { "Preview again" } }
            }
        }
    };
    let status = outlook.map_or_else(|error| errors::status(error.reason).0, |_| StatusCode::OK);
    Ok((status, visit.page("/orders", "Preview", content)))
}

fn past_due_dates(visit: &Visit, batch: &Batch) -> Option<String> {
    let passed = (0..).zip(batch.work()).filter_map(|(index, work)| match work.due {
        Due::Time(time) if time < visit.now && batch.open_step_count(index) > 0 => {
            Some((time, index))
        }
        _ => None,
    });
    let (count, (time, index)) = (passed.clone().count(), passed.min()?);
    let (id, due) = (batch.job_id(index), visit.wording.due(time));
    Some(match count {
        1 => format!("job {id} is due {due}, which is in the past"),
        _ => format!(
            "{} are due in the past, the earliest {id} on {due}",
            words::count(count, "job")
        ),
    })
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

fn summary(visit: &Visit, outlook: &Outlook) -> Markup {
    let count =
        |actions: &[Action]| outlook.merged.as_ref().map_or(0, |merged| merged.count(actions));
    let (cancelled, made_late) = (count(&[Action::Cancelled]), outlook.comparison.newly_late_count);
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
                p.verdict.late[summary.late_job_count > 0] {
                    strong { "With this list, " (number(summary.late_job_count as usize)) " of " (words::count(summary.job_count, "job")) " would be late. " }
                    "The plan: " (Verdict::of(summary, &visit.cell().settings))
                }
                p.muted {
                    @if let Some(before) = outlook.max_lateness_before {
                        "Without it, the worst job is " (visit.wording.lateness(None, Some(before))) @if visit.has_times() { ", in working time" } ". "
                    }
                    "Jobs whose last operation has gone out are not counted."
                }
                div { button.primary.large #accept { "Accept" } }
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
            section.card { h2 { "Added" } (added_jobs(visit, new)) (unlisted(added_count(outlook) - new.len())) }
        }
    }
}

fn added_jobs(visit: &Visit, jobs: &[JobView]) -> Markup {
    let wording = &visit.wording;
    html! {
        table.stacking {
            tr { th { "Job" } th { "Steps, and how long each takes" } th { "Due" } th.optional { "Ends" } th.number { "Lateness" } }
            @for job in jobs {
                tr {
                    td.id { b { (job.batch.job_id(job.job.index)) } }
                    td { (steps(job, wording)) }
                    td { (wording.deadline(job.due_time(), job.standing.due_slot)) }
                    td.optional { (jobs::end(job, wording)) }
                    td.number.over[job.is_late()] { (wording.lateness(job.delay, job.standing.lateness())) }
                }
            }
        }
    }
}

/// Those that are left to do, as they would be planned.
fn steps(job: &JobView, wording: &Wording) -> Markup {
    let Some(routing) = job.batch.routing(job.job.index).filter(|it| !it.steps.is_empty()) else {
        let slots = job.batch.work()[job.job.index as usize].operation_count;
        return html! { (words::count(slots, "operation")) ", " (wording.amount(slots.into())) " in all" };
    };
    let open = routing.steps.iter().zip(routing.pieces()).skip(routing.done_count() as usize);
    let step = |(step, pieces): (&Step, _)| {
        let first = step.alternatives.first()?;
        let slots = step.length_on(first, pieces).slots(wording.slot_micros);
        Some(pair(&first.machine, &wording.amount(slots)))
    };
    let unlisted =
        (routing.steps.len() - routing.done_count() as usize).saturating_sub(LISTED_STEPS);
    html! {
        @for step in open.take(LISTED_STEPS).filter_map(step) { (step) }
        @if unlisted > 0 { "and " (number(unlisted)) " more" }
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
                td.id { @if job.action == Action::AddedAgain { (job.job_id) } @else { a href=(visit.job_link("/job", &job.batch_id, &job.job_id)) { (job.job_id) } } }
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
