//! Signing in with a token, and out again.

use std::sync::Arc;

use axum::Form;
use axum::extract::{Request, State};
use axum::response::{Html, IntoResponse, Redirect, Response};
use http::header::{ACCEPT, AUTHORIZATION, SET_COOKIE, WWW_AUTHENTICATE};
use http::{HeaderMap, StatusCode};
use maud::{Markup, html};
use serde::Deserialize;

use crate::access::{Caller, Role};
use crate::error::Error;
use crate::web::layout::{self, Frame, hidden};
use crate::web::{Board, cookie, errors};

pub const PATH: &str = "/sign-in";
/// A browser opens a prompt of its own for the first, and shows the page for the second.
const PROMPTING: &str = "Basic realm=\"taktd: a token as the password\"";
const NOT_PROMPTING: &str = "Bearer realm=\"taktd\"";

pub async fn page() -> Html<String> {
    form("", None)
}

/// `next` is the page to go on to.
fn form(next: &str, problem: Option<&Error>) -> Html<String> {
    let content = html! {
        form.card.sign-in method="post" action=(PATH) data-plain {
            h1 { "Sign in" }
            @if let Some(error) = problem { p.over #problem { (errors::sentence(error)) } }
            (hidden(&[("next", next)]))
            label { "Token" input type="password" name="token" required autofocus autocomplete="current-password"; }
            button.primary.large { "Sign in" }
            p.muted { "Whoever runs taktd makes one with " code { "taktd token" } ". This browser stays signed in until you sign out." }
        }
    };
    layout::page("Sign in", Frame::default(), content)
}

pub fn sign_out_form(name: &str) -> Markup {
    html! { form.row.wrap.end method="post" action="/sign-out" data-plain { span.muted { "Signed in as " (name) } button { "Sign out" } } }
}

/// The answer to a request with no token that is known. A bookmark with the token in its address
/// works only if the browser is asked to prompt, so it is, except where people begin and where they
/// have used the form before.
pub fn challenge(request: &Request, error: Error) -> Response {
    let (headers, uri) = (request.headers(), request.uri());
    let is_browser = headers.get(ACCEPT).is_some_and(|it| it.as_bytes().starts_with(b"text/html"));
    let prefers_form = cookie::token(headers).is_some() || (is_browser && uri.path() == "/");
    let next =
        uri.path_and_query().filter(|_| request.method().is_safe()).map_or("", |it| it.as_str());
    let page = form(next, headers.contains_key(AUTHORIZATION).then_some(&error));
    refusal(if prefers_form { NOT_PROMPTING } else { PROMPTING }, page, error)
}

fn refusal(challenge: &'static str, page: Html<String>, error: Error) -> Response {
    let mut response =
        (StatusCode::UNAUTHORIZED, [(WWW_AUTHENTICATE, challenge)], page).into_response();
    response.extensions_mut().insert(error);
    response
}

#[derive(Deserialize)]
pub struct SignInForm {
    token: String,
    #[serde(default)]
    next: String,
}

pub(in crate::web) async fn sign_in(
    State(board): State<Arc<Board>>,
    headers: HeaderMap,
    Form(SignInForm { token, next }): Form<SignInForm>,
) -> Response {
    match board.policy.keyring.identify(Some(token.trim())) {
        Ok(Caller::Anyone) => Redirect::to("/").into_response(),
        Ok(Caller::Holder(grant)) => {
            // Only to a page of a cell, so that no link can lead to another site by way of this one.
            let is_own =
                next.starts_with("/cells/") && next.bytes().all(|it| it.is_ascii_graphic());
            let is_allowed = grant.role != Role::Controller || next.contains("/machines/");
            keep(&board, &headers, token.trim(), if is_own && is_allowed { &next } else { "/" })
        }
        Err(error) => refusal(NOT_PROMPTING, form(&next, Some(&error)), error),
    }
}

pub(in crate::web) async fn sign_out(
    State(board): State<Arc<Board>>,
    headers: HeaderMap,
) -> Response {
    keep(&board, &headers, "", PATH)
}

fn keep(board: &Board, headers: &HeaderMap, token: &str, next: &str) -> Response {
    let is_secure =
        board.policy.has_tls || headers.get("x-forwarded-proto").is_some_and(|it| it == "https");
    ([(SET_COOKIE, cookie::keeping(token, is_secure))], Redirect::to(next)).into_response()
}
