//! The board's first page: every cell and its state.

use std::sync::Arc;

use axum::extract::{Query, State};
use axum::response::Html;
use maud::{Markup, html};

use crate::engine::{CellHandle, Engine, now};
use crate::web::Board;
use crate::web::condition::{self, Condition};
use crate::web::layout::{self, Frame};
use crate::web::visit::cell_link;

const CELLS_PER_PAGE: usize = 120;

#[derive(serde::Deserialize)]
pub struct Params {
    #[serde(default)]
    after: String,
}

pub(in crate::web) async fn page(
    State(board): State<Arc<Board>>,
    Query(params): Query<Params>,
) -> Html<String> {
    let cells = board.engine.cells(&params.after, CELLS_PER_PAGE + 1);
    let mut cards = Vec::new();
    for cell in cells.iter().take(CELLS_PER_PAGE) {
        cards.push(card(&board.engine, cell).await);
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
    layout::page("Cells", Frame::default(), content)
}

async fn card(engine: &Engine, handle: &CellHandle) -> Markup {
    let (view, now) = (handle.view(), now());
    let forecast = engine.history.forecast(&view).await.unwrap_or(None);
    let activities = engine.history.activities(&view, forecast.as_deref(), now).await;
    let condition = Condition::of(handle, &view, activities, now);
    html! {
        a.card.cell href=(cell_link(view.id())) {
            div.row { h2 { (view.id()) } (condition.badge()) }
            p.waiting { (condition.sentence()) }
            (condition.figures(forecast.as_deref(), None))
            p.muted { (condition::setup(&view.cell.settings)) }
        }
    }
}
