//! The read-only board and the metrics, over HTTP. Pages are made on the server; a small script
//! fetches them again to keep them live.

mod cell_page;
mod door;
mod gantt;
mod job_panel;
mod layout;
mod overview;
pub mod report;
mod scene;
mod window;

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Router, middleware};
use http::StatusCode;
use http::header::{CONTENT_TYPE, WWW_AUTHENTICATE};
use maud::html;

pub use door::Door;
pub use gantt::most_columns;

use crate::engine::Engine;
use crate::error::{Error, Reason, Result};

const STYLE: &str = include_str!("assets/board.css");
const SCRIPT: &str = include_str!("assets/board.js");
const ICON: &str = include_str!("assets/icon.svg");

pub fn router(engine: Arc<Engine>, door: Door) -> Router {
    let asset = |kind: &'static str, body: &'static str| {
        get(move || async move { ([(CONTENT_TYPE, kind)], body) })
    };
    Router::new()
        .route("/", get(overview::page))
        .route("/cells/{id}", get(cell_page::page))
        .route("/metrics", get(metrics))
        .route("/board.css", asset("text/css; charset=utf-8", STYLE))
        .route("/board.js", asset("text/javascript; charset=utf-8", SCRIPT))
        .route("/icon.svg", asset("image/svg+xml", ICON))
        .fallback(async || Reason::UnknownMethod.because("there is no such page"))
        .layer(middleware::from_fn_with_state(Arc::new(door), door::admit))
        .with_state(engine)
}

async fn metrics(State(engine): State<Arc<Engine>>) -> Result<impl IntoResponse> {
    let text = engine.metrics().await?;
    Ok(([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], text))
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = match self.reason {
            Reason::CellNotFound
            | Reason::RevisionNotFound
            | Reason::Pruned
            | Reason::UnknownMethod => StatusCode::NOT_FOUND,
            Reason::InvalidField => StatusCode::BAD_REQUEST,
            Reason::Unauthenticated => StatusCode::UNAUTHORIZED,
            Reason::Forbidden => StatusCode::FORBIDDEN,
            Reason::Busy | Reason::StorageFailed | Reason::ShuttingDown => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let title = status.canonical_reason().unwrap_or("Error");
        let page = layout::page(
            title,
            html! { section.card { h1 { (title) } p { (self.message) } a href="/" { "All cells" } } },
        );
        let challenge = (status == StatusCode::UNAUTHORIZED)
            .then_some([(WWW_AUTHENTICATE, "Basic realm=\"taktd: a token as the password\"")]);
        (status, challenge, page).into_response()
    }
}
