//! What the board's address serves whether or not the daemon leads, and how a browser finds the one that does.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use http::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_SECURITY_POLICY};
use http::{HeaderValue, StatusCode, Uri};
use maud::html;
use tokio::sync::watch;
use tower::ServiceExt;

use super::access::{self, Visitor};
use super::layout::{self, Frame};
use super::{Demo, Policy, assets, errors, exposition, pages};
use crate::engine::{self, Engine, Peers, Switch};
use crate::error::{Error, Result};

/// `assets/leader.js` reads it.
const OTHER_BOARDS: &str = "taktd-other-boards";
const RELOAD_SECONDS: u32 = 2;

pub struct Site {
    pub(super) policy: Arc<Policy>,
    pub(super) demo: Option<Demo>,
    pub(super) peers: watch::Receiver<Option<Peers>>,
    pages: Switch<Router>,
}

impl Site {
    pub fn new(policy: Policy, demo: Option<Demo>, peers: watch::Receiver<Option<Peers>>) -> Self {
        Self { policy: Arc::new(policy), demo, peers, pages: Switch::default() }
    }

    /// With an error, every page says that.
    pub fn set_engine(&self, engine: Result<Arc<Engine>>) {
        self.pages.set(engine, |engine| pages(engine, self));
    }

    pub fn router(self: &Arc<Self>) -> Router {
        Router::new()
            .route("/leader", get(is_leader))
            .fallback(page)
            .layer(middleware::from_fn_with_state(self.policy.clone(), access::admit))
            .layer(middleware::from_fn_with_state(self.clone(), name_other_boards))
            .with_state(self.clone())
    }

    /// It loads itself again, and so turns into the board when this daemon takes over.
    fn waiting_page(&self, why: &Error, wanted: Option<&Uri>) -> Response {
        let (status, title) = errors::status(why.reason);
        let leader = self.peers.borrow().as_ref().and_then(|peers| peers.leader_board.clone());
        let path = wanted.and_then(Uri::path_and_query).map_or("/", |it| it.as_str());
        let head =
            html! { @if wanted.is_some() { meta http-equiv="refresh" content=(RELOAD_SECONDS); } };
        let content = html! {
            section.card.narrow {
                h1 { (title) }
                p #problem { (errors::sentence(why)) }
                @if let Some(leader) = leader {
                    p.row.wrap.start { a.button.primary href={ (leader) (path) } { "Go to the leader's board" } }
                }
            }
        };
        (status, layout::page(title, Frame { head, ..Frame::default() }, content)).into_response()
    }
}

async fn page(
    State(site): State<Arc<Site>>,
    Extension(visitor): Extension<Visitor>,
    request: Request,
) -> Response {
    let wanted = request.method().is_safe().then(|| request.uri().clone());
    let why = match site.pages.answer(|pages| pages.oneshot(request)).await {
        Ok(Ok(response)) => return response,
        Err(why) => why,
    };
    match wanted.as_ref().map(Uri::path) {
        Some("/board.css") => assets::style().await,
        Some("/board.js") => assets::script().await,
        Some("/icon.svg") => assets::icon().await,
        Some("/metrics") => {
            visitor.require_viewer().map(|()| exposition(engine::standby_metrics())).into_response()
        }
        _ => site.waiting_page(&why, wanted.as_ref()),
    }
}

/// For load balancers, and for the pages of another daemon's board.
async fn is_leader(State(site): State<Arc<Site>>) -> impl IntoResponse {
    let (status, answer) = match site.pages.answer(async |_| ()).await {
        Ok(()) => (StatusCode::OK, "yes\n"),
        Err(_) => (StatusCode::SERVICE_UNAVAILABLE, "no\n"),
    };
    (status, [(ACCESS_CONTROL_ALLOW_ORIGIN, "*")], answer)
}

/// Tells a page of the other daemons' boards, and lets it ask them.
async fn name_other_boards(
    State(site): State<Arc<Site>>,
    request: Request,
    next: Next,
) -> Response {
    let mut response = next.run(request).await;
    let boards =
        site.peers.borrow().as_ref().map(|peers| peers.boards.join(" ")).unwrap_or_default();
    if !boards.is_empty() {
        let policy =
            access::CONTENT_POLICY.replace("connect-src", &format!("connect-src {boards}"));
        if let (Ok(boards), Ok(policy)) = (HeaderValue::try_from(boards), policy.try_into()) {
            response.headers_mut().insert(OTHER_BOARDS, boards);
            response.headers_mut().insert(CONTENT_SECURITY_POLICY, policy);
        }
    }
    response
}
