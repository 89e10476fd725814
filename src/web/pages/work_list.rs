//! Work lists to print or download, for one machine or for all.

use axum::extract::Query;
use axum::response::{Html, IntoResponse};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::Machine;
use crate::error::{Reason, Result};
use crate::present::work_list::{self, Progress, Task};
use crate::web::layout::{self, number};
use crate::web::visit::Visit;

/// Shared among the machines of a page.
const ROWS_PER_PAGE: usize = 2000;
const FEWEST_ROWS: usize = 5;
const MOST_CSV_ROWS: usize = 500_000;
const ROW_BYTES: usize = 2048;

#[derive(Deserialize)]
pub struct Params {
    #[serde(default)]
    skip: u32,
}

fn machines(visit: &Visit) -> Vec<Machine> {
    visit
        .machine
        .map_or_else(|| visit.cell().settings.machines_in_use().collect(), |machine| vec![machine])
}

/// With how many follow them.
async fn tasks(
    visit: &Visit,
    machine: Machine,
    skip: u32,
    limit: usize,
) -> Result<(Vec<Task>, usize)> {
    let (engine, view) = (visit.engine(), &*visit.view);
    let list = engine
        .history
        .work_list(
            view,
            machine,
            engine.history.work_behind(view, machine).await? + skip.into(),
            limit,
        )
        .await?;
    Ok((list.items.iter().map(|item| item.task(view)).collect(), list.more))
}

pub async fn page(visit: Visit, Query(Params { skip }): Query<Params>) -> Result<Html<String>> {
    let (machines, mut sheets) = (machines(&visit), Vec::new());
    for &machine in &machines {
        let (tasks, more) =
            tasks(&visit, machine, skip, (ROWS_PER_PAGE / machines.len()).max(FEWEST_ROWS)).await?;
        let rest =
            format!("{}/work?skip={}", visit.machine_link(machine), skip as usize + tasks.len());
        sheets.push(html! { section.card.sheet { (sheet(&visit, machine, &tasks)) (layout::more(more, &rest)) } });
    }
    let own = visit.machine.map_or_else(|| visit.link(""), |machine| visit.machine_link(machine));
    let title = if visit.machine.is_some() { "Work list" } else { "Work lists" };
    let content = html! {
        div.row.wrap.on-screen {
            h1 { (title) }
            div.row {
                @if let Some(machine) = visit.machine { a.button href=(own) { "Back to " (visit.name(machine)) } }
                a.button href={ (own) "/work.csv" } download { "Download CSV" }
                button.primary #print hidden { "Print" }
            }
        }
        @for sheet in sheets { (sheet) }
    };
    Ok(visit.page("/work", title, content))
}

fn sheet(visit: &Visit, machine: Machine, tasks: &[Task]) -> Markup {
    let wording = &visit.wording;
    let row = |task: &Task| {
        let changeover = task.changeover(wording);
        html! {
            tr.shown[task.progress == Progress::Running] {
                td.tick {}
                td { (task.when(wording)) @if task.progress != Progress::Planned { small { (task.state()) } } }
                td { b { (task.job_id) } small { (task.step()) } }
                td { (task.family) @if !changeover.is_empty() { small { "changeover " (changeover) } } }
                td { @for (key, value) in &task.attributes { span.pair { span.muted { (key) } " " (value) } " " } }
                td { span.due { (task.due(wording)) } small.over { (task.late_by(wording)) } }
            }
        }
    };
    html! {
        div.row.wrap {
            h2 { a href={ (visit.machine_link(machine)) "/work" } { (visit.name(machine)) } }
            span.muted { (visit.view.id()) " · revision " (visit.cell().position.revision) " · as of " (wording.moment(visit.now)) }
        }
        @if tasks.is_empty() { p.muted { "Nothing to do." } } @else {
            table.stacking {
                thead { tr { th.tick {} th { "Planned for" } th { "Job" } th { "Family" } th { "Attributes" } th { "Due" } } }
                @for task in tasks { (row(task)) }
            }
        }
    }
}

pub async fn csv(visit: Visit) -> Result<impl IntoResponse> {
    let (machines, mut total) = (machines(&visit), 0);
    for &machine in &machines {
        total += tasks(&visit, machine, 0, 0).await?.1;
    }
    if total > MOST_CSV_ROWS {
        let (total, most) = (number(total), number(MOST_CSV_ROWS));
        let problem = format!(
            "the list has {total} rows, and the board gives {most} at most; use `taktd show --machine`"
        );
        return Err(Reason::LimitExceeded.because(problem));
    }
    let (_room, mut all) =
        (visit.engine().require_room(total * ROW_BYTES, "the list").await?, Vec::new());
    for &machine in &machines {
        all.extend(tasks(&visit, machine, 0, MOST_CSV_ROWS).await?.0);
    }
    let wording = visit.wording.clone();
    let write = move || {
        let mut bytes = Vec::new();
        work_list::csv(&mut bytes, &all, &wording)
            .map_err(|error| Reason::Internal.because(error.to_string()))?;
        Ok(bytes)
    };
    let bytes = visit.engine().pool.run(total * 16, write).await?;
    let name = visit.machine.map_or("all", |machine| visit.name(machine));
    let name = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "-");
    let disposition = format!("attachment; filename=\"{}-{name}-work.csv\"", visit.view.id());
    Ok((
        [(CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()), (CONTENT_DISPOSITION, disposition)],
        bytes,
    ))
}
