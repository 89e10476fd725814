//! Work lists to print or download, for one machine or for all.

use axum::extract::Query;
use axum::response::{Html, IntoResponse};
use http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use maud::{Markup, html};
use serde::Deserialize;

use crate::cell::{Forecast, Machine};
use crate::engine::Room;
use crate::error::{Reason, Result};
use crate::present::words;
use crate::present::work_list::{self, Progress, Task};
use crate::web::layout::{self, number};
use crate::web::visit::Visit;

/// Lists of so many rows in all are shown whole. Longer ones share a smaller page, and are whole on request.
const MOST_UNASKED_ROWS: usize = 10_000;
const ROWS_PER_PAGE: usize = 2000;
const FEWEST_ROWS: usize = 5;
const MOST_ROWS: usize = 500_000;
const ROW_BYTES: usize = 2048;

#[derive(Deserialize)]
pub struct Params {
    #[serde(default)]
    skip: u32,
    #[serde(default)]
    whole: bool,
}

fn machines(visit: &Visit) -> Vec<Machine> {
    visit
        .machine
        .map_or_else(|| visit.cell().settings.machines_in_use().collect(), |machine| vec![machine])
}

/// The times of a flow cell's operations are the `forecast`'s, if it is given. With how many follow them.
async fn tasks(
    visit: &Visit,
    machine: Machine,
    (skip, limit): (u32, usize),
    forecast: Option<&Forecast>,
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
    Ok((list.items.iter().map(|item| item.expected_task(view, forecast)).collect(), list.more))
}

async fn row_count(visit: &Visit, machines: &[Machine]) -> Result<usize> {
    let mut total = 0;
    for &machine in machines {
        total += visit.history().work_count(&visit.view, machine).await?;
    }
    Ok(total)
}

async fn room_for(visit: &Visit, rows: usize) -> Result<Option<Room>> {
    if rows > MOST_ROWS {
        let (rows, most) = (number(rows), number(MOST_ROWS));
        let problem = format!(
            "the list has {rows} rows, and the board gives {most} at most; use `taktd show --machine`"
        );
        return Err(Reason::LimitExceeded.because(problem));
    }
    visit.engine().require_room(rows * ROW_BYTES, "the list").await
}

pub async fn page(
    visit: Visit,
    Query(Params { skip, whole }): Query<Params>,
) -> Result<Html<String>> {
    let (machines, mut sheets) = (machines(&visit), Vec::new());
    let total = row_count(&visit, &machines).await?;
    let is_whole = whole || total <= MOST_UNASKED_ROWS;
    let limit =
        if is_whole { MOST_ROWS } else { (ROWS_PER_PAGE / machines.len()).max(FEWEST_ROWS) };
    let _room = if whole { room_for(&visit, total).await? } else { None };
    let forecast = visit.history().forecast(&visit.view).await?;
    for &machine in &machines {
        let (tasks, more) = tasks(&visit, machine, (skip, limit), forecast.as_deref()).await?;
        let rest =
            format!("{}/work?skip={}", visit.machine_link(machine), skip as usize + tasks.len());
        sheets.push(html! { section.card.sheet { (sheet(&visit, machine, &tasks)) (layout::more(more, &rest)) } });
    }
    let own = visit.machine.map_or_else(|| visit.link(""), |machine| visit.machine_link(machine));
    let title = if visit.machine.is_some() { "Work list" } else { "Work lists" };
    let content = html! {
        div.row.wrap.on-screen {
            h1 { (title) }
            div.row.wrap {
                @if visit.machine.is_some() { a.button href=(own) { "Back to the machine" } }
                a.button href={ (own) "/work.csv" } download { "Download CSV" }
                @if is_whole { button.primary #print hidden { "Print" } }
                @else { a.button.primary href={ (own) "/work?whole=true" } { "Show all " (number(total)) " rows, to print" } }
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
                td { (task.when(wording)) @if task.progress != Progress::Planned { small { (task.state()) } } @else if visit.is_behind(task.times.as_ref()) { small.over { "behind these times" } } }
                td.id { b { (task.job_id) } small { (task.step()) @if let Some(quantity) = task.quantity { ", " (words::count(quantity, "piece")) } } }
                td { (task.family) @if !changeover.is_empty() { small { "changeover " (changeover) } } }
                td { @for (key, value) in &task.attributes { (layout::pair(key, value)) } }
                td { span.due { (task.due(wording)) } small.over { (task.late_by(wording)) } }
            }
        }
    };
    // A browser repeats a table's head on each sheet of paper, so the machine's name is in it.
    html! {
        table.stacking {
            thead {
                tr.heading { td colspan="6" { div.row.wrap {
                    h2 { a href={ (visit.machine_link(machine)) "/work" } { (visit.name(machine)) } }
                    span.muted { (visit.view.id()) " · revision " (visit.cell().position.revision) " · as of " (wording.moment(visit.now)) }
                } } }
                @if !tasks.is_empty() { tr { th.tick {} th { "When" } th { "Job" } th { "Family" } th { "Attributes" } th { "Due" } } }
            }
            @for task in tasks { (row(task)) }
        }
        @if tasks.is_empty() { p.muted { "Nothing to do." } }
    }
}

pub async fn csv(visit: Visit) -> Result<impl IntoResponse> {
    let machines = machines(&visit);
    let total = row_count(&visit, &machines).await?;
    let (_room, mut all) = (room_for(&visit, total).await?, Vec::new());
    for &machine in &machines {
        all.extend(tasks(&visit, machine, (0, MOST_ROWS), None).await?.0);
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
