//! The board and the metrics, over HTTP. Pages are made on the server and actions are plain forms; a
//! small script keeps the pages live.

mod access;
mod assets;
mod chart;
mod condition;
mod cookie;
mod errors;
mod layout;
mod notices;
mod pages;
pub mod report;
mod shop;
mod site;
mod uploads;
mod visit;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::response::IntoResponse;
use axum::routing::{MethodRouter, get, post};
use axum::{Router, middleware};
use http::header::CONTENT_TYPE;
use tokio::sync::watch;

pub use access::Policy;
pub use chart::gantt::most_columns;
pub use site::Site;

use crate::engine::{Engine, Peers};
use crate::error::{Reason, Result};
use access::Need;
use assets::BASE_STYLE;
use pages::{
    board, breakdown, compare, control, downtime, facts, improve, job, jobs, load, machine, manual,
    operator, orders, overview, preview, quote, results, shortfalls, sign_in, steps, what_if,
    work_list,
};
use shop::{settings, setup};

/// How the board differs in `taktd demo`.
#[derive(Clone, Debug, PartialEq)]
pub struct Demo {
    /// The one that the visitor runs.
    pub machine: &'static str,
    /// How long one of the shop's hours really takes.
    pub hour_micros: i64,
}

struct Board {
    engine: Arc<Engine>,
    policy: Arc<Policy>,
    demo: Option<Demo>,
    peers: watch::Receiver<Option<Peers>>,
    notices: notices::Notices,
    proposals: improve::Proposals,
    uploads: Arc<uploads::Uploads>,
}

/// Every route, with what its visitor needs to be allowed.
fn routes() -> Vec<(&'static str, Need, MethodRouter<Arc<Board>>)> {
    // The handler holds the file to the reader's limit, with a message that says so.
    let large = || DefaultBodyLimit::max(uploads::MAX_BODY_BYTES);
    vec![
        ("/board.css", Need::Nothing, get(assets::style)),
        ("/board.js", Need::Nothing, get(assets::script)),
        ("/icon.svg", Need::Nothing, get(assets::icon)),
        ("/sign-in", Need::Nothing, get(sign_in::page)),
        ("/sign-in", Need::Nothing, post(sign_in::sign_in)),
        ("/sign-out", Need::Nothing, post(sign_in::sign_out)),
        ("/", Need::AnyRole, get(overview::page)),
        ("/metrics", Need::View, get(metrics)),
        ("/setup", Need::Plan, get(setup::begin)),
        ("/setup", Need::Plan, post(setup::upload).layer(large())),
        ("/setup/{upload}", Need::Plan, get(setup::describe)),
        ("/setup/{upload}", Need::Plan, post(setup::create)),
        ("/cells/{cell}", Need::View, get(board::page)),
        ("/cells/{cell}/jobs", Need::View, get(jobs::page)),
        ("/cells/{cell}/job", Need::View, get(job::page)),
        ("/cells/{cell}/downtime", Need::View, get(downtime::page)),
        ("/cells/{cell}/load", Need::View, get(load::page)),
        ("/cells/{cell}/settings", Need::View, get(settings::page)),
        ("/cells/{cell}/settings", Need::Plan, post(settings::save)),
        ("/cells/{cell}/what-if", Need::Plan, get(what_if::page)),
        ("/cells/{cell}/what-if", Need::Plan, post(what_if::apply)),
        ("/cells/{cell}/quote", Need::Plan, get(quote::page)),
        ("/cells/{cell}/quote", Need::Plan, post(quote::upload).layer(large())),
        ("/cells/{cell}/cell.toml", Need::View, get(settings::download)),
        ("/cells/{cell}/compare", Need::View, get(compare::page)),
        ("/cells/{cell}/results", Need::View, get(results::page)),
        ("/cells/{cell}/facts.csv", Need::View, get(facts::csv)),
        ("/cells/{cell}/work", Need::View, get(work_list::page)),
        ("/cells/{cell}/work.csv", Need::View, get(work_list::csv)),
        ("/cells/{cell}/orders", Need::Plan, get(orders::page)),
        ("/cells/{cell}/orders", Need::Plan, post(orders::upload).layer(large())),
        ("/cells/{cell}/orders/{upload}", Need::Plan, get(preview::page)),
        ("/cells/{cell}/orders/{upload}", Need::Plan, post(orders::accept)),
        ("/cells/{cell}/job/due", Need::Plan, post(control::change_due)),
        ("/cells/{cell}/job/release", Need::Plan, post(control::change_release)),
        ("/cells/{cell}/job/cancel", Need::Plan, post(control::cancel)),
        ("/cells/{cell}/job/progress", Need::Plan, post(steps::set_progress)),
        ("/cells/{cell}/job/update", Need::Plan, post(steps::update)),
        ("/cells/{cell}/job/dismiss", Need::Plan, post(shortfalls::dismiss)),
        ("/cells/{cell}/job/again", Need::Plan, post(shortfalls::make_again)),
        ("/cells/{cell}/pause", Need::Plan, post(control::pause)),
        ("/cells/{cell}/resume", Need::Plan, post(control::resume)),
        ("/cells/{cell}/improve", Need::Plan, get(improve::page)),
        ("/cells/{cell}/improve", Need::Plan, post(improve::adopt)),
        ("/cells/{cell}/downtime", Need::Plan, post(downtime::set)),
        ("/cells/{cell}/downtime/end", Need::Plan, post(downtime::move_or_end)),
        ("/cells/{cell}/machines/{machine}", Need::ViewMachine, get(machine::page)),
        ("/cells/{cell}/machines/{machine}/work", Need::ViewMachine, get(work_list::page)),
        ("/cells/{cell}/machines/{machine}/work.csv", Need::ViewMachine, get(work_list::csv)),
        ("/cells/{cell}/machines/{machine}/report", Need::Report, post(operator::report)),
        ("/cells/{cell}/machines/{machine}/start", Need::Report, post(manual::start)),
        ("/cells/{cell}/machines/{machine}/did", Need::Report, get(manual::already_did_page)),
        ("/cells/{cell}/machines/{machine}/did", Need::Report, post(manual::already_did)),
        ("/cells/{cell}/machines/{machine}/back", Need::Report, post(manual::take_back)),
        ("/cells/{cell}/machines/{machine}/down", Need::MarkDown, post(breakdown::down)),
        ("/cells/{cell}/machines/{machine}/up", Need::MarkDown, post(breakdown::up)),
    ]
}

/// The pages of a daemon that leads.
fn pages(engine: Arc<Engine>, site: &Site) -> Router {
    let guarded = routes().into_iter().fold(Router::new(), |router, (path, need, route)| {
        router.route(
            path,
            route.route_layer(middleware::from_fn_with_state(
                (need, engine.clone()),
                access::permit,
            )),
        )
    });
    guarded.fallback(async || Reason::UnknownMethod.because("there is no such page")).with_state(
        Arc::new(Board {
            engine,
            policy: site.policy.clone(),
            demo: site.demo.clone(),
            peers: site.peers.clone(),
            notices: Default::default(),
            proposals: Default::default(),
            uploads: Default::default(),
        }),
    )
}

async fn metrics(State(board): State<Arc<Board>>) -> Result<impl IntoResponse> {
    let peers = board.peers.borrow().clone();
    Ok(exposition(board.engine.clone().metrics(peers).await?))
}

fn exposition(metrics: String) -> impl IntoResponse {
    ([(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], metrics)
}
