//! The board's styles, scripts and icon.

use axum::response::{IntoResponse, Response};
use http::header::CONTENT_TYPE;

/// All that a report needs.
pub const BASE_STYLE: &str =
    concat!(include_str!("assets/base.css"), include_str!("assets/chart.css"));
const STYLE: &str = concat!(
    include_str!("assets/base.css"),
    include_str!("assets/chart.css"),
    include_str!("assets/board.css"),
    include_str!("assets/shop.css"),
    include_str!("assets/machine.css"),
    include_str!("assets/print.css"),
);
const SCRIPT: &str = concat!(
    include_str!("assets/leader.js"),
    include_str!("assets/live.js"),
    include_str!("assets/chart.js"),
    include_str!("assets/forms.js"),
    include_str!("assets/taps.js"),
);
const ICON: &str = include_str!("assets/icon.svg");

pub async fn style() -> Response {
    ([(CONTENT_TYPE, "text/css; charset=utf-8")], STYLE).into_response()
}

pub async fn script() -> Response {
    ([(CONTENT_TYPE, "text/javascript; charset=utf-8")], SCRIPT).into_response()
}

pub async fn icon() -> Response {
    ([(CONTENT_TYPE, "image/svg+xml")], ICON).into_response()
}
