//! The board's first page: every cell and its state.

use std::sync::Arc;

use axum::extract::{Query, State};
use axum::response::Html;
use maud::{Markup, html};

use super::layout;
use crate::engine::{CellHandle, Engine};
use crate::present::words;

const CELLS_PER_PAGE: usize = 120;

#[derive(serde::Deserialize)]
pub struct Params {
    #[serde(default)]
    after: String,
}

pub async fn page(State(engine): State<Arc<Engine>>, Query(params): Query<Params>) -> Html<String> {
    let cells = engine.cells(&params.after, CELLS_PER_PAGE + 1);
    let mut cards = Vec::new();
    for cell in cells.iter().take(CELLS_PER_PAGE) {
        cards.push(card(&engine, cell).await);
    }
    let content = html! {
        h1 { "Cells" }
        div #cells data-live {
            div.cells { @for card in cards { (card) } }
            @if cells.len() > CELLS_PER_PAGE {
                p { a href={ "/?after=" (cells[CELLS_PER_PAGE - 1].view().id()) } { "More cells" } }
            }
        }
    };
    layout::page("Cells", content)
}

async fn card(engine: &Engine, handle: &CellHandle) -> Markup {
    let view = handle.view();
    let late =
        view.late_job_count(engine.forecast(&view).await.unwrap_or(None).as_deref()).unwrap_or(0);
    html! {
        a.card.cell href={ "/cells/" (view.id()) } {
            div.row { h2 { (view.id()) } (layout::badge(handle, &view)) }
            p.waiting { (layout::waiting(&view)) }
            dl.figures {
                div { dt { "Open operations" } dd { (words::grouped(view.cell.open_operation_count() as i64)) } }
                div { dt { "Late jobs" } dd.over[late > 0] { (words::grouped(late as i64)) } }
                div { dt { "Frontier" } dd { (words::grouped(view.cell.position.frontier.0)) } }
            }
            p.links { (layout::controllers(handle, &view)) }
            p.muted { (layout::setup(&view.cell.settings)) }
        }
    }
}
