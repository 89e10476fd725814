//! The board's first page: every cell and its state.

use std::sync::Arc;

use axum::Extension;
use axum::extract::{Query, State};
use axum::response::{IntoResponse, Redirect, Response};
use maud::{Markup, html};

use crate::cell::{BatchNumber, DEFAULT_CELL};
use crate::engine::{CellHandle, Engine, now};
use crate::web::Board;
use crate::web::access::{Need, Visitor};
use crate::web::condition::{self, Condition};
use crate::web::layout::{self, Frame};
use crate::web::visit::cell_link;

const CELLS_PER_PAGE: usize = 120;

#[derive(serde::Deserialize)]
pub struct Params {
    #[serde(default)]
    after: String,
}

/// An operator lands on their machine instead, or on a choice of theirs.
pub(in crate::web) async fn page(
    State(board): State<Arc<Board>>,
    Extension(visitor): Extension<Visitor>,
    Query(params): Query<Params>,
) -> Response {
    let (title, content) = match visitor.own_machines(&board.engine).as_deref() {
        Some([(only, _)]) => return Redirect::to(only).into_response(),
        Some(several) => ("Your machines", machines(several)),
        None => ("Cells", cells(&board, &visitor, &params).await),
    };
    layout::page(title, Frame { footer: visitor.footer(), ..Frame::default() }, content)
        .into_response()
}

fn machines(links: &[(String, String)]) -> Markup {
    html! {
        h1 { "Your machines" }
        div.cells { @for (link, name) in links { a.card.cell href=(link) { h2 { (name) } } } }
    }
}

async fn cells(board: &Board, visitor: &Visitor, params: &Params) -> Markup {
    let cells = board.engine.cells(&params.after, CELLS_PER_PAGE + 1);
    let mut cards = Vec::new();
    for cell in cells.iter().take(CELLS_PER_PAGE) {
        cards.push(card(&board.engine, cell).await);
    }
    let may_set_up = visitor.require(&board.engine, Need::Plan, "", None).is_ok();
    let is_unused = |cell: &Arc<CellHandle>| {
        cell.view().id() == DEFAULT_CELL && cell.view().cell.position.last_batch == BatchNumber(0)
    };
    html! {
        @if may_set_up && params.after.is_empty() && cells.iter().all(is_unused) {
            section.card.welcome {
                h1 { "From an order list to a running shop" }
                p { "Upload a list of your open orders. taktd finds the machines in it, asks for your hours, and shows you the plan before anything is stored." }
                div { a.button.primary.large href="/setup" { "Set up a shop" } }
            }
            h2 { "Cells" }
        } @else {
            div.row.wrap { h1 { "Cells" } @if may_set_up { a.button href="/setup" { "Set up a shop" } } }
        }
        div #cells data-live {
            div.cells { @for card in cards { (card) } }
            @if cells.len() > CELLS_PER_PAGE {
                p { a href={ "/?after=" (cells[CELLS_PER_PAGE - 1].view().id()) } { "More cells" } }
            }
        }
    }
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
